"""Our costs beside the strongest peer's.

`python tests/benchmarks/compare.py FOLDER` rewrites the tables of docs/comparison.md and of the
README, and the figure. FOLDER holds fcidump/ and shell_model/, with the files that the page names.
"""

import math
import re
import sys
from pathlib import Path

import peers
from matplotlib.figure import Figure

import fockbloqs as fb
from fockbloqs import models

ROOT = Path(__file__).parents[2]
EPS = 1e-3
ROTATIONS = ("direct", "gradient")
LIGHT_FRONT = {
    "φ⁴": lambda K: K * models.phi4_light_front(K, coupling=24),
    "Yukawa": lambda K: (
        K * models.yukawa_light_front(K, coupling=1 / math.sqrt(4 * math.pi), antiperiodic=True)
    ),
}
RESOLUTIONS = (4, 6, 8, 12, 16, 24, 32, 64)
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")


def short(number):
    return re.sub(r"e\+0?", "e", f"{number:.1e}")


def cell(point):
    return "" if point is None else f"{short(point[0])} ({point[1]:,})"


def verdict(ours, theirs):
    ratio = max(ours, theirs) / min(ours, theirs)
    times = f"{float(f'{ratio:.2g}'):,g}×"
    return f"{times} less" if ours < theirs else f"**{times} more**"


def table(header, rows, left=1):
    lines = [header, ["---"] * left + ["--:"] * (len(header) - left), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def step(h):
    """The work and qubits of a step of the walk, with the cheaper kind of rotation."""
    costs = (fb.estimate(fb.Walk(fb.block_encoding(h, EPS, rotations=r))) for r in ROTATIONS)
    return min((cost.work, cost.qubits) for cost in costs)


def hubbard(side, per_spin):
    return models.fermi_hubbard((side, side), per_spin, per_spin, basis="position")


def crystal():
    sites = [(0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]
    nuclei = [(3, site) for site in sites] + [(1, ((x + 0.5) % 1, y, z)) for x, y, z in sites]
    return models.electron_gas(31, 8, 8, rs=1.9005, nuclei=nuclei)


def magnesium(folder):
    return fb.load(folder / "shell_model" / "usdb.snt", protons=4, neutrons=4)


def molecule(folder, name):
    return fb.load(folder / "fcidump" / f"{name}.fcidump")


def step_table(folder):
    instances = [("²⁴Mg, USDB", magnesium(folder), peers.MAGNESIUM)]
    for label, name in zip(
        ("H₂, cc-pVTZ", "LiH, STO-3G", "N₂, STO-3G"), peers.MOLECULES, strict=True
    ):
        instances.append((label, molecule(folder, name), peers.MOLECULES[name]))
    for n, side, rs in [
        (7, 15, 1),
        (7, 31, 1),
        (7, 63, 1),
        (7, 31, 5),
        (27, 15, 1),
        (27, 63, 1),
        (27, 63, 5),
    ]:
        h, peer = models.electron_gas(side, n, n, rs), peers.plane_waves(2 * n, side, rs)
        instances.append((f"Electron gas, {n}+{n}, {side}³, rs={rs}", h, peer))
    instances.append(("LiH crystal, 31³", crystal(), peers.plane_waves(16, 31, "LiH")))
    for n, peer in peers.PIONLESS.items():
        instances.append((f"Pionless, {n} nucleons, 8³", models.pionless(8, (n // 4,) * 4), peer))
    for side, n in [(4, 8), (8, 8), (32, 8), (32, 32), (32, 512)]:
        instances.append(
            (f"Hubbard {side}×{side}, {n}+{n}", hubbard(side, n), peers.hubbard(side, n))
        )
    rows = []
    for label, h, peer in instances:
        ours = step(h)
        theirs = cell((peer.work, peer.qubits))
        rows.append(
            [label, f"{peer.name} ({peer.origin})", cell(ours), theirs, verdict(ours[0], peer.work)]
        )
    return table(["Instance", "Strongest peer", "Ours", "Theirs", "Our work"], rows, left=2)


def task_rows(folder):
    """For each task: its label, precision, ceiling, price, price with no ceiling, and peer."""
    phi4, yukawa = LIGHT_FRONT.values()
    tasks = [
        ("φ⁴, K=24", phi4(24), 0.01, 8, peers.lobe("φ⁴", 24)),
        ("φ⁴, K=256", phi4(256), 0.01, 8, None),
        ("Yukawa, K=24", yukawa(24), 0.01, 2, peers.lobe("Yukawa", 24)),
        ("Schwinger, K=24", 24 * models.schwinger_light_front(24), 0.01, 8, None),
        ("SU(3), K=24", 24 * models.qcd_light_front(24, mass=1.6), 0.01, 16, None),
        ("Hubbard 32×32, 8+8", hubbard(32, 8), 0.001, -62.9, peers.hubbard(32, 8)),
        ("²⁴Mg", magnesium(folder), 0.1, None, peers.MAGNESIUM),
        (
            "Electron gas, 7+7, 31³",
            models.electron_gas(31, 7, 7),
            0.0016,
            None,
            peers.plane_waves(14, 31, 1),
        ),
        ("N₂, STO-3G", molecule(folder, "n2_sto3g"), 0.0016, None, peers.MOLECULES["n2_sto3g"]),
    ]
    for label, h, precision, ceiling, peer in tasks:
        task, plain = (fb.PhaseEstimation(h, precision, below=x) for x in (ceiling, None))
        row = {"label": label, "precision": precision, "ceiling": ceiling, "peer": peer}
        row |= {"price": fb.costs.physical_cost(task), "plain": fb.costs.t_count(plain).total}
        if peer:  # The peer's step, as often as our own phase estimation would take it.
            row["theirs"] = row["their plain"] = peer.work * plain.walk_steps / plain.block.alpha
        if peer and label.startswith("Hubbard"):
            alpha, offset = peers.HUBBARD_RANGE.values()
            row["theirs"] *= math.sqrt(1 - ((ceiling - offset) / alpha) ** 2)
        yield row


def task_tables(rows):
    prices, beside, headline = [], [], []
    for row in rows:
        price, peer, label = row["price"], row["peer"], row["label"]
        total, ceiling = price.gates.total, str(row["ceiling"] or "").replace("-", "−")
        own = [short(total), f"{price.gates.qubits:,}", f"{float(f'{price.hours:.2g}'):,g}"]
        prices.append([label, row["precision"], ceiling, *own, short(price.physical_qubits)])
        if peer:
            theirs = [short(row["theirs"]), verdict(total, row["theirs"])]
            plain = [short(row["plain"]), short(row["their plain"])] if ceiling else ["", ""]
            beside.append([label, peer.name, short(total), *theirs, *plain])
        if not label.endswith("256"):
            rival = (
                f"{short(row['theirs'])} ({peer.qubits:,}): {theirs[1]}" if peer else "none known"
            )
            headline.append([f"{label}, to {row['precision']}", *own, rival])
    columns = ["T gates", "Qubits", "Hours"]
    return {
        "prices": table(["Instance", "Precision", "Ceiling", *columns, "Physical qubits"], prices),
        "tasks": table(
            [
                "Instance",
                "Strongest peer",
                "Ours",
                "Theirs",
                "We take",
                "Ours, no ceiling",
                "Theirs",
            ],
            beside,
            left=2,
        ),
        "headline": table(
            ["Lowest level of", *columns, "Strongest peer's T (qubits): we take"], headline
        ),
    }


def light_front_series(model):
    def point(K, method):
        cost = fb.estimate(
            fb.block_encoding(LIGHT_FRONT[model](K), K * EPS, method=method).controlled()
        )
        return cost.work, cost.qubits

    ours = {m: {K: point(K, m) for K in RESOLUTIONS} for m in ("factored", "sparse")}
    return ours | {
        "LOBE, 3 bosons a mode": peers.LOBE_CUT[model],
        "LOBE, uncut": peers.LOBE_UNCUT[model],
    }


def growth_table():
    rows = []
    for K, side in zip((16, 64, 256, 1024, 4096), (15, 63, 255, 1023, 4095), strict=True):
        total = fb.costs.t_count(fb.PhaseEstimation(LIGHT_FRONT["φ⁴"](K), 0.01, below=8)).total
        gas = fb.block_encoding(models.electron_gas(side, 7, 7), EPS, rotations="gradient")
        scaled = total / (K * math.log2(K)) ** 2
        rows.append([K, short(total), short(scaled), side, f"{fb.estimate(gas).toffoli:,}"])
    return table(
        ["K", "φ⁴: T gates of a mass", "over (K log₂K)²", "Side", "Gas: Toffolis"], rows, left=0
    )


def plot(series):
    figure = Figure(figsize=(8, 6), layout="constrained")
    panels = figure.subplots(2, 2, sharex="col")
    for column, (model, lines) in enumerate(series.items()):
        for (label, points), colour in zip(lines.items(), COLOURS, strict=True):
            for row in (0, 1):
                values = [point[row] for point in points.values()]
                panels[row, column].loglog(
                    list(points), values, "o-", ms=4, color=colour, label=label
                )
        panels[0, column].set_title(f"Light-front {model}")
        panels[1, column].set_xlabel("K")
        panels[1, column].set_xticks([4, 8, 16, 32, 64], [4, 8, 16, 32, 64])
    panels[0, 0].set_ylabel("work")
    panels[1, 0].set_ylabel("qubits")
    for panel in panels.flat:
        panel.grid(alpha=0.25)
        panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    handles, _ = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(ROOT / "docs" / "figures" / "comparison.png", dpi=110)


def main(folder):
    series = {model: light_front_series(model) for model in LIGHT_FRONT}
    tables = task_tables(task_rows(folder)) | {
        "steps": step_table(folder),
        "growth": growth_table(),
    }
    rows = [
        [f"{model}, K={K}", *(cell(points.get(K)) for points in lines.values())]
        for model, lines in series.items()
        for K in (4, 8, 16, 24, 32)
    ]
    tables["light front"] = table(["Instance", *series["φ⁴"]], rows)
    for page in (ROOT / "README.md", ROOT / "docs" / "comparison.md"):
        text = page.read_text(encoding="utf-8")
        for name, content in tables.items():
            text = re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*", rf"\g<1>{content}\n", text)
        page.write_text(text, encoding="utf-8")
    print(*tables.values(), sep="\n\n")
    plot(series)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
