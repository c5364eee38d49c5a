"""Print the Toffolis of typical coefficients under each strategy of `AddFormula`."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from formulas import FIELD_THEORY

from fockbloqs.arithmetic import AddFormula
from fockbloqs.building.described import tally

NAMES = ("phi4 light front", "yukawa seagull", "phi4 equal time", "yukawa equal time")
STRATEGIES = ("table", "arithmetic", "auto")


def main():
    print("| Formula | K |", " | ".join(f"`{s}`" for s in STRATEGIES), "|")
    print("|---|--:|--:|--:|--:|")
    for name in NAMES:
        for size in (6, 10_000):
            formula = FIELD_THEORY[name](size)
            bloqs = (AddFormula(*formula, 24, 14, eps=1e-4, strategy=s) for s in STRATEGIES)
            print(f"| {name} | {size:,} |", " | ".join(f"{tally(b).toffoli:,}" for b in bloqs), "|")


if __name__ == "__main__":
    main()
