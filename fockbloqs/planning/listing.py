"""A term as a sparse matrix, from the labels of its incoming legs to those of its outgoing ones."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache

import attrs
import numpy as np
from scipy.sparse import coo_array, csr_array, eye_array, hstack

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.indices import Index, Label, Pivot
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples
from fockbloqs.tables import MAX_ENTRIES
from fockbloqs.theory import Species
from fockbloqs.theory.coefficients import evaluate

NOISE = 1e-13
"""Entries below this share of the largest are dropped."""
_CHUNK = 2**20

Points = Mapping[Label, np.ndarray]
"""Assignments: for each label that has several values, its value in each."""


def _free_labels(legs: Legs, pivots: Iterable[Pivot]) -> dict[Label, int]:
    """The labels that no constraint fixes, and their sizes."""
    fixed = {pivot.label for pivot in pivots}
    return {x: legs.size(x) for x in legs.labels if x not in fixed}


def value_of(index: Index, points: Points) -> np.ndarray:
    value = sum((weight * points[x] for x, weight in index.weights), np.array([int(index.offset)]))
    return value if index.modulus is None else value % index.modulus


def count_assignments(legs: Legs, pivots: Iterable[Pivot]) -> int:
    """The number of assignments of the free labels."""
    return math.prod(_free_labels(legs, pivots).values())


def assignments(legs: Legs, pivots: Sequence[Pivot], numbers: np.ndarray) -> Points:
    """Of these assignments of the free labels, those that the constraints can complete."""
    free = _free_labels(legs, pivots)
    columns = np.unravel_index(numbers, (1, *free.values()))[1:]
    points, waiting = dict(zip(free, columns, strict=True)), list(pivots)
    inside = np.ones(len(numbers), bool)
    while waiting:
        pivot = next(p for p in waiting if points.keys() >= set(p.value.labels))
        waiting.remove(pivot)
        points[pivot.label] = value = np.broadcast_to(value_of(pivot.value, points), inside.shape)
        inside &= (value >= 0) & (value < legs.size(pivot.label))
    return {label: column[inside] for label, column in points.items()} if inside.any() else {}


def can_occur(legs: Legs, side: int, points: Points) -> np.ndarray:
    """Whether the particles of a side are on listed modes and within the total momentum."""
    room, allowed, total = legs.rooms[side], np.ones(1, bool), np.zeros(1)
    for position, species in enumerate(legs.species[side]):
        if species is None:
            continue
        listed = room.encoding.box(species).listed
        own = [points.get(Label(side, position, axis), 0) for axis in range(listed.ndim)]
        allowed = (
            allowed & listed[tuple(x * (n > 1) for x, n in zip(own, listed.shape, strict=True))]
        )
        total = total + own[0] + float(room.encoding.lowest(species)[0])
    return allowed if room.total is None else allowed & (total <= float(room.total))


def entries(monomial: Monomial, numbers: np.ndarray) -> tuple[Points, np.ndarray]:
    """Those of some `assignments` that can occur, and the product of the factors at each."""
    legs = monomial.legs
    points = assignments(legs, monomial.pivots, numbers)
    if legs.labels and not points:
        return dict.fromkeys(legs.labels, np.zeros(0, int)), np.zeros(0)
    kept = can_occur(legs, 0, points) & can_occur(legs, 1, points)
    kept, *columns = np.broadcast_arrays(kept, *points.values())
    points = {label: column[kept] for label, column in zip(points, columns, strict=True)}
    values = np.ones(np.count_nonzero(kept))
    for factor in monomial.factors:
        values = values * _at(factor.samples, [value_of(x, points) for x in factor.indices])
    return points, values


def _at(samples: Samples, labels: list[np.ndarray]) -> np.ndarray:
    if samples.is_listable and math.prod(samples.sizes) <= 16 * len(labels[0]):
        return samples.values()[tuple(labels)]
    starts = enumerate(zip(samples.lowest, labels, strict=True))
    values = evaluate(samples.function, {argument(i): float(low) + x for i, (low, x) in starts})
    values = np.where(np.isfinite(values), values, 0)
    return values.real if samples.is_real else values


def side_sizes(legs: Legs, side: int) -> tuple[int, ...]:
    """The number of values of each label of a side, leg by leg."""
    return tuple(size for leg in legs.sides[side] for size in leg.sizes)


def ordered_matrix(monomials: Mapping[Monomial, complex]) -> csr_array | None:
    """The sum of monomials with like legs and these constants, by outgoing and incoming labels.

    It is the coefficient of a†(out 0) a†(out 1) … a(in 1) a(in 0), as a channel holds it. None
    means that it has too many entries that are not zero.
    """
    legs = next(iter(monomials)).legs
    sign = legs.sign([range(len(legs.species[0]))[::-1], range(len(legs.species[1]))])
    total = csr_array(tuple(math.prod(side_sizes(legs, side)) for side in (1, 0)))
    for monomial, constant in monomials.items():
        count = count_assignments(legs, monomial.pivots)
        for start in range(0, count, _CHUNK):
            points, values = entries(monomial, np.arange(start, min(start + _CHUNK, count)))
            kept, places = np.flatnonzero(values), np.zeros((2, np.count_nonzero(values)), int)
            for label in legs.labels:
                places[label.side] = places[label.side] * legs.size(label) + points[label][kept]
            total = total + csr_array((sign * constant * values[kept], places[::-1]), total.shape)
            if total.nnz > MAX_ENTRIES:
                return None
    return total


def without_noise(matrix: csr_array, source: float = 0.0) -> csr_array:
    """The matrix less its noise. `source` is the largest number that went into an entry."""
    matrix = csr_array(matrix, copy=True)
    matrix.sum_duplicates()
    floor = NOISE * max(largest_entry(matrix), source / 50)
    matrix.data[np.abs(matrix.data) <= floor] = 0
    matrix.eliminate_zeros()
    return matrix if (np.abs(matrix.data.imag) > floor).any() else matrix.real


def largest_entry(matrix: csr_array) -> float:
    return float(np.abs(matrix.data).max(initial=0))


@attrs.frozen(cache_hash=True, slots=False)
class Basis:
    """The states of the legs of one side that a table tells apart.

    A *pair* of neighbouring legs is held sorted, with an *order* bit: 0 for the sum of its two
    orders and 1 for their difference. Like legs need only one of those, and an operator that treats
    two unlike legs alike does not mix them.

    Attributes:
        kinds: The species of each leg, or None for a transfer.
        sizes: By leg and axis, the number of labels.
        pairs: The first leg of each pair.
    """

    kinds: tuple[Species | None, ...]
    sizes: tuple[tuple[int, ...], ...]
    pairs: tuple[int, ...]

    @classmethod
    def of(cls, legs: Legs, side: int, *, unlike: bool = False) -> "Basis":
        """Like legs are paired; and if `unlike`, so are a side's only two, if of one size."""
        kinds, sizes = legs.species[side], tuple(leg.sizes for leg in legs.sides[side])
        pairs = [k for run in _runs(kinds) for k in run[:-1:2]]
        if unlike and len(kinds) == 2 and None not in kinds and sizes[0] == sizes[1]:
            pairs = [0]
        return _shared(cls(kinds, sizes, tuple(pairs)))

    @property
    def shape(self) -> tuple[int, ...]:
        """A state is numbered by its order bits and then its labels."""
        return (2,) * len(self.pairs) + sum(self.sizes, ())

    def labels(self, states: np.ndarray) -> np.ndarray:
        """The order bits and the labels, a row for each state."""
        return np.stack(np.unravel_index(states, (1, *self.shape)), axis=1)[:, 1:]

    def has_ties(self, states: np.ndarray, first: int) -> bool:
        """Whether the two legs of a pair are equal in some of these states."""
        modes = np.unravel_index(states, (2 ** len(self.pairs), *map(math.prod, self.sizes)))[1:]
        return bool((modes[first] == modes[first + 1]).any())

    @cached_property
    def vectors(self) -> csr_array:
        """A column for each state: its part that has the symmetry of like particles."""
        counts = list(map(math.prod, self.sizes))
        places = np.arange(math.prod(counts))
        one = eye_array(len(places), format="csr")

        def exchanged(first: int, second: int) -> np.ndarray:
            return places.reshape(counts).swapaxes(first, second).ravel()

        symmetric = one
        for run in _runs(self.kinds):
            sign = -1 if (kind := self.kinds[run[0]]) and kind.fermion else 1
            for count, last in enumerate(run[1:], 1):
                swaps = sum(one[exchanged(k, last)] for k in run[:count])
                symmetric = symmetric @ (one + sign * swaps) / (count + 1)
        columns = [symmetric]
        for first in self.pairs:
            other = exchanged(first, first + 1)
            share = np.where(other == places, 0.5, math.sqrt(0.5))
            ends = places, np.minimum(places, other)
            both = [
                coo_array((share * x, ends), shape=one.shape)
                for x in (1 + (other == places), np.sign(other - places))
            ]
            columns = [column @ x for column in columns for x in both]
        return without_noise(hstack(columns, format="csr"))


@lru_cache(maxsize=32)
def _shared(basis: Basis) -> Basis:
    return basis


def _runs(kinds: Sequence[Species | None]) -> list[list[int]]:
    return [list(run) for _, run in itertools.groupby(range(len(kinds)), key=kinds.__getitem__)]


def in_bases(legs: Legs, matrix: csr_array) -> tuple[tuple[Basis, Basis], csr_array]:
    """An `ordered_matrix` in the bases, by side, in which it has the fewest entries.

    Of an operator whose sides are alike this is the Hermitian part.
    """
    if legs.species[0] == legs.species[1]:
        matrix = (matrix + matrix.conj().T) / 2
    choices = dict.fromkeys(
        (Basis.of(legs, 0, unlike=x), Basis.of(legs, 1, unlike=x)) for x in (False, True)
    )
    found = (
        ((a, b), without_noise(b.vectors.T @ matrix @ a.vectors, largest_entry(matrix)))
        for a, b in choices
    )
    return min(found, key=lambda choice: choice[1].nnz)
