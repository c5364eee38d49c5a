"""The legs of one term: which values they can take, and tables of functions of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy

from fockbloqs.planning.channels import Factor, Index, Label
from fockbloqs.planning.draws import Draw, draws
from fockbloqs.planning.products import Arguments
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import Size, floor, is_symbolic, plain, smallest
from fockbloqs.theory import Hamiltonian
from fockbloqs.theory.terms import Term

Place = tuple[int, int]
"""The number of a leg, and an axis."""
Positions = Mapping[int, tuple[int, int]]
"""The side and the position that each leg has in a channel."""


class TermLegs:
    """Legs are numbered as in the term, outgoing first; `sides` lists the incoming ones first."""

    def __init__(self, hamiltonian: Hamiltonian, term: Term) -> None:
        self.hamiltonian, self.encoding, self.term = hamiltonian, hamiltonian.encoding, term
        self.species = term.outgoing + term.incoming
        split = len(term.outgoing)
        self.sides = (range(split, len(self.species)), range(split))
        self.places = {s: (i, a) for i, leg in enumerate(term.legs) for a, s in enumerate(leg)}
        self.conserved = [kind != "none" for kind in self.encoding.conservation]

    def lowest(self, leg: int, axis: int) -> Any:
        return self.encoding.lowest(self.species[leg])[axis]

    def size(self, leg: int, axis: int) -> Size:
        return self.encoding.sizes(self.species[leg])[axis]

    def draws(self, legs: Sequence[int]) -> tuple[Draw, ...]:
        return draws(self.hamiltonian, [self.species[i] for i in legs])

    def weights(self, form: sympy.Expr) -> dict[Place, int]:
        return {self.places[s]: int(weight) for s, weight in form.as_coefficients_dict().items()}

    def can_happen(self) -> bool:
        """False if the sector has too few particles, or no momenta are conserved."""
        reaches = [draw.reach for side in self.sides for draw in self.draws(side)]
        if any(not is_symbolic(reach) and reach < 1 for reach in reaches):
            return False
        for axis, kind in enumerate(self.encoding.conservation):
            lows = [sum(self.lowest(i, axis) for i in side) for side in self.sides]
            spans = [sum(self.size(i, axis) - 1 for i in side) for side in self.sides]
            gap = plain(sympy.S(lows[0] - lows[1]))
            if kind == "none" or is_symbolic(gap):
                continue
            if gap % 1:
                return False
            if kind == "sum" and not is_symbolic(*spans) and not -spans[0] <= gap <= spans[1]:
                return False
        return True

    def samples(self, leg: int, axes: tuple[int, ...], function: sympy.Expr) -> Samples:
        """A function of some axes of one leg, on all their labels."""
        lowest, sizes = (tuple(f(leg, axis) for axis in axes) for f in (self.lowest, self.size))
        return Samples(function, lowest, sizes)

    def factor(self, arguments: Arguments, function: sympy.Expr, positions: Positions) -> Factor:
        """A function of linear forms, on the values that they can take."""
        indices, lowest, sizes = [], [], []
        for weights in map(self.weights, arguments):
            offset = sum(-w * (self.size(*p) - 1) for p, w in weights.items() if w < 0)
            low = sum(w * self.lowest(*p) for p, w in weights.items()) - offset
            size = 1 + sum(abs(w) * (self.size(*p) - 1) for p, w in weights.items())
            total = self._cap(weights, positions)
            lowest.append(low)
            sizes.append(size if total is None else smallest(size, floor(total - low) + 1))
            labels = sorted((Label(*positions[leg], axis), w) for (leg, axis), w in weights.items())
            indices.append(Index(tuple(labels), offset))
        samples = Samples(function, tuple(lowest), tuple(sizes), self._skipped(arguments[0]))
        return Factor(samples, tuple(indices))

    def _cap(self, weights: dict[Place, int], positions: Positions) -> Any:
        """The total momentum, if it bounds this plain sum of several legs of one side."""
        (_, axis), *others = {(positions[leg][0], axis) for leg, axis in weights}
        lows = [self.encoding.lowest(species)[axis] for species in self.encoding.species]
        plain_sum = len(weights) > 1 and not others and set(weights.values()) == {1}
        positive = not is_symbolic(*lows) and min(lows) > 0
        if plain_sum and positive and self.encoding.conservation[axis] == "sum":
            return self.hamiltonian.total_momentum[axis]
        return None

    def _skipped(self, form: sympy.Expr) -> int:
        """The labels that a leg alone on its side cannot have, as it carries the other side's."""
        if form not in self.places:
            return 0
        leg, axis = self.places[form]
        near, far = self.sides if leg in self.sides[0] else self.sides[::-1]
        if len(near) > 1 or self.encoding.conservation[axis] != "sum":
            return 0
        gap = sum(self.lowest(i, axis) for i in far) - self.lowest(leg, axis)
        return 0 if is_symbolic(gap) else max(0, int(gap))
