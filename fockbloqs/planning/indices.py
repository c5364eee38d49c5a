"""Linear combinations of the labels of legs, and the solving of equations between them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import sympy

from fockbloqs.sizes import Size, is_symbolic, plain


class Label(NamedTuple):
    """Names the label of one leg on one axis. Side 0 is incoming and side 1 outgoing."""

    side: int
    position: int
    axis: int


@attrs.frozen(cache_hash=True)
class Index:
    """offset + Σ weight · label, reduced by the `modulus` if there is one.

    As a constraint, it says that this is zero.
    """

    weights: tuple[tuple[Label, int], ...]
    offset: Size = 0
    modulus: Size = None

    @classmethod
    def of(cls, weights: Mapping[Label, int], offset: Any = 0, modulus: Size = None) -> "Index":
        """The index in its one standard form."""
        offset = offset if type(offset) is int else plain(sympy.S(offset))
        if isinstance(offset, float) and offset.is_integer():
            offset = int(offset)
        if modulus is not None and not is_symbolic(modulus, offset):
            offset %= modulus
        return cls(tuple(sorted((x, w) for x, w in weights.items() if w)), offset, modulus)

    @property
    def labels(self) -> list[Label]:
        return [label for label, _ in self.weights]

    @property
    def is_label(self) -> bool:
        """Whether it is one label as it stands, and so needs no adder."""
        return self.offset == 0 and [weight for _, weight in self.weights] == [1]

    def weight(self, label: Label) -> int:
        return dict(self.weights).get(label, 0)

    def plus(self, other: "Index", times: int = 1) -> "Index":
        weights = Counter(dict(self.weights))
        weights.update({label: times * weight for label, weight in other.weights})
        return Index.of(weights, self.offset + times * other.offset, self.modulus)

    def shifted(self, change: Any) -> "Index":
        return Index.of(dict(self.weights), self.offset + change, self.modulus)

    def __neg__(self) -> "Index":
        return Index.of({x: -w for x, w in self.weights}, -self.offset, self.modulus)

    def renamed(self, name: Callable[[Label], Label]) -> "Index":
        return Index.of({name(x): w for x, w in self.weights}, self.offset, self.modulus)

    def without(self, label: Label) -> "Index":
        return attrs.evolve(self, weights=tuple(x for x in self.weights if x[0] != label))

    def can_use(self, constraint: "Index") -> bool:
        """Whether adding the constraint keeps its value, and a modular one to its own axis."""
        if self.modulus is None:
            return constraint.modulus is None
        one_axis = len({label.axis for label in constraint.labels}) == 1
        return one_axis and constraint.modulus in (None, self.modulus)


class Pivot(NamedTuple):
    """A constraint that is solved for one label, whose weight in it is 1."""

    label: Label
    constraint: Index

    @property
    def value(self) -> Index:
        return -self.constraint.without(self.label)


def substituted(index: Index, pivots: Iterable[Pivot]) -> Index:
    """The same value without the pivots' labels, where their moduli allow it."""
    for label, constraint in pivots:
        if (weight := index.weight(label)) and index.can_use(constraint):
            index = index.plus(constraint, -weight)
    return index


def solve(
    constraints: Iterable[Index], unknowns: Sequence[Label], size: Callable[[Label], Size]
) -> tuple[list[Pivot], dict[Index, Index]]:
    """Gaussian elimination with unit pivots, each the first of the `unknowns` that will do.

    Returns:
        The pivots, of which each may name the labels of later ones only; and the constraints that
        gave none, each with what was left of it.
    """
    pivots: list[Pivot] = []
    unsolved = {}
    for original in sorted(constraints, key=lambda constraint: constraint.modulus is not None):
        left = substituted(original, pivots)
        fits = (x for x in unknowns if abs(left.weight(x)) == 1 and left.modulus in (None, size(x)))
        label = next(fits, None)
        if label is None or any(left.weight(pivot.label) for pivot in pivots):
            unsolved[original] = left
            continue
        pivot = Pivot(label, left if left.weight(label) == 1 else -left)
        pivots = [Pivot(x, substituted(earlier, [pivot])) for x, earlier in pivots] + [pivot]
    return pivots, unsolved


def shortest(index: Index, pivots: Sequence[Pivot]) -> Index:
    """An index of the same value with few labels, which depends on that value alone."""

    def length(index: Index) -> tuple[int, list[Label]]:
        return sum(abs(weight) for _, weight in index.weights), index.labels

    index = substituted(index, pivots)
    usable = [constraint for _, constraint in pivots if index.can_use(constraint)]
    while True:
        steps = (index.plus(constraint, sign) for constraint in usable for sign in (1, -1))
        best = min(index, *steps, key=length) if usable else index
        if best is index:
            return index
        index = best
