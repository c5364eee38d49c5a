"""The results of arXiv:2105.10941, counted from our own bloqs.

Run as `python tests/benchmarks/paper.py`. It prints the tables, writes those that
docs/explanation/paper-results.md has marks for, and draws docs/figures/paper-*.svg.
"""

import math
import re
from pathlib import Path

import matplotlib
import numpy as np
import sympy
from matplotlib.figure import Figure
from paper_data import LOG_LOCAL, MODELS

import fockbloqs as fb
from fockbloqs.costs import leading_order
from fockbloqs.steps import log_local_count

DOCS = Path(__file__).parents[2] / "docs"
FITTED = (110, 132, 158, 190, 228)
LARGE = (1000, 2000, 5000, 10_000)
SIZES = (*LOG_LOCAL[MODELS[2]], 500, *LARGE)
LAST_SCANNED = 300
BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#666666"


def at_equal_time(model):
    """The paper's comparison: K lattice points, or one fewer, and K occupied modes."""
    return lambda K: model((K + 1) // 2 - 1, max_modes=K, max_occupation=K)


THEORIES = dict(
    zip(
        MODELS,
        (
            fb.models.phi4_light_front,
            at_equal_time(fb.models.phi4_equal_time),
            fb.models.yukawa_light_front,
            at_equal_time(fb.models.yukawa_equal_time),
        ),
        strict=True,
    )
)
PAPER_SLOPES = dict(zip(MODELS, (3, 4, 3, 3), strict=True))
DIAGONALISED = dict(
    zip(MODELS, ((4, 6, 8, 12, 17, 24, 30), (3, 5), (3, 4, 6, 8, 10, 12), (3, 5)), strict=True)
)


def bits(count):
    return (count - 1).bit_length()


def slope(counts, sizes):
    """The exponent of the least-squares power law."""
    return np.polyfit(np.log(sizes), np.log([float(counts[K]) for K in sizes]), 1)[0]


def order(count_of, theory):
    K = sympy.Symbol("K", positive=True, integer=True)
    text = str(leading_order(count_of(theory(K)), K))
    return f"`{text}`"


def light_front_qubits(h, K):
    """The Fock register: ours, the paper's formula, its direct encoding, and the least direct."""
    species = h.encoding.species
    bosons = sum(bits(K // n + 1) for n in range(1, K + 1))
    return (
        h.encoding.qubits,
        math.isqrt(2 * K) * (bits(len(species)) + 2 * bits(K)),
        K * len(species) * bits(K),
        sum(K if s.fermion else bosons for s in species),
    )


def crossover(counts, column):
    """The K from which the compact encoding stays the smaller."""
    return 1 + max(K for K, row in counts.items() if row[0] >= row[column])


def sparsity_bound(h):
    """The paper's bound, with its constants, summed over the terms of a theory in one dimension."""
    slots, (momenta,) = h.encoding.max_modes, h.encoding.sizes(h.encoding.species[0])
    return sum(
        math.comb(slots + len(t.incoming) - 1, len(t.incoming))
        * momenta ** max(len(t.outgoing) - 1, 0)
        for t in h.terms
    )


def most_non_zeros(h):
    return int(np.diff(h.matrix().indptr).max())


def qubits(tables):
    figure, panels = new_figure(1, "Qubits of the Fock register")
    labels = ("compact, ours", "compact, paper", "direct, paper", "direct, least")
    styles = ((BLUE, "-"), (BLUE, ":"), (ORANGE, ":"), (ORANGE, "-"))
    rows, crossings = [], []
    for panel, name in zip(panels, MODELS[::2], strict=True):
        sizes = (*range(2, LAST_SCANNED), *LARGE)
        counts = {K: light_front_qubits(THEORIES[name](K), K) for K in sizes}
        for column, (label, (colour, line)) in enumerate(zip(labels, styles, strict=True)):
            panel.loglog(sizes, [counts[K][column] for K in sizes], line, c=colour, label=label)
        panel.axvline(crossover(counts, 3), c=GREY, lw=0.8, label="crossover with least")
        panel.set_title(name)
        rows += [(name, K, *counts[K]) for K in (8, 24, 100, 10_000)]
        crossings.append((name, crossover(counts, 2), crossover(counts, 3)))
    tables["qubits"] = table(("Model", "K", *map(str.capitalize, labels)), rows)
    tables["crossover"] = table(
        ("Compact is smaller from K =", "Against the paper's direct", "Against the least direct"),
        crossings,
    )
    rows = []
    for dimensions in (1, 2, 3):
        slot = fb.Encoding((fb.Species("a"),), ((-15, 15),) * dimensions, 1, 7).qubits
        direct = 31**dimensions * bits(7 + 1)
        rows.append((dimensions, 31**dimensions, slot, direct, (direct - 1) // slot))
    tables["dimensions"] = table(
        ("d", "Modes", "Compact, per occupied mode", "Direct", "Compact is smaller up to I ="), rows
    )
    return figure


def sparsity(tables):
    figure, panels = new_figure(2, "Sparsity")
    rows = []
    for panel, (name, theory) in zip(panels, THEORIES.items(), strict=True):
        exact = {K: most_non_zeros(theory(K)) for K in DIAGONALISED[name]}
        sizes = sorted({*exact, *(K for K in SIZES if K <= 1000)})
        ours = {K: fb.Enumerator(theory(K)).sparsity for K in sizes}
        bound = {K: sparsity_bound(theory(K)) for K in sizes}
        plot(panel, bound, ":", c=ORANGE, label="paper's bound")
        plot(panel, ours, "-", c=BLUE, label="our index range")
        plot(panel, exact, "o", c=GREEN, ms=4, label="most non-zeros in a column")
        panel.set_title(name)
        K = max(exact)
        growth = order(lambda h: fb.Enumerator(h).sparsity, theory)
        rows.append((name, K, exact[K], ours[K], bound[K], growth))
    header = (
        "Model",
        "K",
        "Most non-zeros",
        "Our index range",
        "Paper's bound",
        "Our range grows as",
    )
    tables["sparsity"] = table(header, rows)
    return figure


def log_local(tables):
    figure, panels = new_figure(1, "Log-local operations of the enumerator")
    rows, slopes = [], []
    for number, (name, theory) in enumerate(THEORIES.items()):
        ours = {K: log_local_count(fb.Enumerator(theory(K))) for K in SIZES}
        theirs, panel = LOG_LOCAL[name], panels[number // 2]
        model, kind = name.split(", ")
        colour, mark = ((BLUE, "o"), (ORANGE, "x"))[number % 2]
        plot(panel, {K: ours[K] for K in SIZES if K <= 500}, "-", c=colour, label=f"{kind}, ours")
        plot(panel, theirs, mark, c=colour, ms=4, label=f"{kind}, authors")
        panel.set_title(model)
        rows += [(name, K, theirs[K], ours[K], f"{ours[K] / theirs[K]:.2f}") for K in (10, 30, 228)]
        fits = (slope(theirs, FITTED), slope(ours, FITTED), slope(ours, LARGE))
        growth = order(lambda h: log_local_count(fb.Enumerator(h)), theory)
        slopes.append((name, PAPER_SLOPES[name], *(f"{fit:.2f}" for fit in fits), growth))
    guide = np.array([20.0, 500.0])
    for panel in panels:
        panel.loglog(guide, guide**3, "--", c=GREY, lw=0.8, label="K³")
    panels[0].loglog(guide, guide**4 / 5, ":", c=GREY, lw=0.8, label="K⁴/5")
    tables["log-local"] = table(("Model", "K", "Authors", "Ours", "Ratio"), rows)
    header = ("Authors, K = 110 to 228", "Ours, K = 110 to 228", "Ours, K = 1,000 to 10,000")
    tables["slopes"] = table(("Model", "Paper", *header, "Our formula"), slopes)
    return figure


def toffolis(tables):
    figure, panels = new_figure(2, "Toffolis")
    circuits = {
        "walk, sparse": (ORANGE, lambda h: fb.Walk(fb.block_encoding(h, method="sparse"))),
        "enumerator": (BLUE, fb.Enumerator),
        "walk, factored": (GREEN, lambda h: fb.Walk(fb.block_encoding(h, method="factored"))),
    }
    sizes, rows = (3, 5, 10, 17, 30, 53, 110, 228, 500, *LARGE), []
    for panel, (name, theory) in zip(panels, THEORIES.items(), strict=True):
        for label, (colour, circuit) in circuits.items():
            counts = {K: fb.estimate(circuit(theory(K))).toffoli for K in sizes}
            plot(panel, counts, ".-", c=colour, label=label)
            shown = (counts[K] for K in (10, 30, 228))
            rows.append((name, label, *shown, f"{slope(counts, LARGE):.2f}"))
        panel.set_title(name)
    header = ("Model", "Circuit", "K = 10", "K = 30", "K = 228", "Slope, K = 1,000 to 10,000")
    tables["toffoli"] = table(header, rows)
    return figure


def new_figure(rows, quantity):
    figure = Figure(figsize=(9, 0.6 + 3.2 * rows), layout="constrained")
    panels = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    for panel in panels[-1]:
        panel.set_xlabel("K")
    for panel in panels[:, 0]:
        panel.set_ylabel(quantity)
    return figure, list(panels.flat)


def plot(panel, counts, *args, **style):
    panel.loglog(list(counts), [float(count) for count in counts.values()], *args, **style)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([f"{v:,}" if isinstance(v, int) else v for v in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def main():
    tables = {}
    for draw in (qubits, sparsity, log_local, toffolis):
        figure = draw(tables)
        for panel in figure.axes:
            panel.grid(alpha=0.25)
            panel.legend(fontsize=8, loc="upper left")
        path = DOCS / "figures" / f"paper-{draw.__name__.replace('_', '-')}.svg"
        with matplotlib.rc_context({"svg.hashsalt": "fockbloqs"}):
            figure.savefig(path, metadata={"Date": None})
    page = DOCS / "explanation" / "paper-results.md"
    marked = re.compile(r"(<!-- table: (\S+) -->).*?(<!-- end -->)", re.DOTALL)
    text = marked.sub(lambda m: f"{m[1]}\n\n{tables[m[2]]}\n\n{m[3]}", page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    print(*tables.values(), sep="\n\n")


if __name__ == "__main__":
    main()
