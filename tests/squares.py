"""Seeded sums of squares, on encodings whose truncations bite."""

import functools

import numpy as np
import sympy

from fockbloqs.theory import Encoding, Hamiltonian, Interaction, Species, SumOfSquares

SPECIES = {
    "a": Species("a"),
    "b": Species("b", fermion=True, charges={"Q": 1}),
    "d": Species("d", fermion=True, charges={"Q": -1}),
    "f": Species("f", fermion=True, shift=0.5),
}

# Species, cutoffs, conservation, max_modes, max_occupation, momentum, Q, and the parts of B.
SHAPES = [
    ("a", [(1, 4)], "sum", 2, 2, 4, None, ">aa a>a"),
    ("a", [(-1, 1)], "sum", 2, 2, 0, None, "> a> >a a>a"),
    ("bd", [(0, 2)], "modular", 2, 1, 1, 0, "b>b d>d >db bd>"),
    ("ab", [(0, 1)], "none", 2, 1, None, None, ">b a>b ab>"),
    ("af", [(0.5, 3)], "sum", 2, 2, 3, None, ">f >a f>a >fa"),
    ("b", [(1, 2), (0, 1)], ("sum", "none"), 2, 1, (3, None), 2, "b>b"),
    ("a", [(0, 1)], "modular", 1, 3, None, None, "aa> aa>a >a"),
    ("b", [(-2, 2)], "sum", 2, 1, 0, None, ">bb bb> b>b"),
    ("ab", [(0, 1), (0, 1)], ("modular", "sum"), 2, 1, (0, 1), 1, ">b a>b"),
    ("ab", [(1, 3)], "sum", 2, 2, 4, 1, ">b >ba a>b aa>b"),
]


@functools.cache
def random_squares(seed):
    """One square or two, and a one-body term of both signs."""
    rng = np.random.default_rng(seed)
    names, cutoffs, kinds, slots, occupation, momentum, charge, parts = SHAPES[seed % len(SHAPES)]
    species = [SPECIES[name] for name in names]
    encoding = Encoding(species, cutoffs, slots, occupation, conservation=kinds)
    conserved = [axis for axis, kind in enumerate(encoding.conservation) if kind != "none"]

    def part(written):
        outgoing, incoming = ([SPECIES[name] for name in side] for side in written.split(">"))
        shape = [size for s in outgoing + incoming for size in encoding.sizes(s)]
        strength = complex(*rng.normal(size=2).round(2)) if rng.random() < 0.4 else rng.normal()
        shifts = rng.uniform(-1, 1, 3).round(2).tolist()

        def product(*legs):
            factors = (sympy.cos(np.sum(k) * x + 0.3) for k, x in zip(legs, shifts, strict=False))
            return strength * sympy.Mul(*factors)

        tensor = shape and rng.random() < 0.4
        return Interaction(
            outgoing, incoming, strength * rng.normal(size=shape) if tensor else product
        )

    def weight(q):
        q = sum(np.ravel(q)[axis] for axis in conserved)
        return 1 / (1 + (q - 0.3) ** 2) if seed % 3 else sympy.Piecewise((1, q >= 0), (0, True))

    squares = [SumOfSquares([part(x) for x in parts.split()], weight)]
    if seed >= len(SHAPES):
        squares.append(SumOfSquares([part(parts.split()[-1])], 0.7))
    one_body = Interaction(
        species[0], species[0], np.diag(rng.normal(size=2)) if kinds == "none" else -0.3
    )
    charges = {} if charge is None else {"Q": charge}
    return Hamiltonian(encoding, [*squares, one_body], momentum, charges=charges)
