"""A sparse matrix as a state for each of its rows, and the rotations that prepare those states.

Let A be Hermitian, v positive, and |A|v ≤ v. Row a has the state with the probabilities
|A[b, a]|·v[b]/v[a], and what those lack of one goes to a *void* position. Preparing b given a,
exchanging them and un-preparing gives |A[b, a]|. The best v is the leading eigenvector of |A|.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import attrs
import numpy as np
from scipy.sparse import block_array, csr_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from fockbloqs.planning.listing import NOISE, Basis, largest_entry
from fockbloqs.sizes import bits_for

_POWER_STEPS, _INVERSE_STEPS = 30, 20
_TYPICAL_BITS = 20


def schur_test(matrix: csr_array) -> tuple[float, np.ndarray]:
    """The norm of the magnitudes of a Hermitian matrix, and positive weights that prove it a bound.

    Inverse iteration from just above the latest bound keeps every weight positive, however small.
    """
    sizes, weights = abs(matrix), np.ones(matrix.shape[0])
    norm = float((sizes @ weights).max())
    for _ in range(_POWER_STEPS if norm else 0):
        weights += 4 * sizes @ weights / norm
        norm = float((sizes @ weights / weights).max())
    for _ in range(_INVERSE_STEPS if norm else 0):
        above = norm * (1 + 1e-11) * eye_array(len(weights))
        solver = splu((above - sizes).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        weights = solver.solve(weights / weights.max())
        last, norm = norm, float((sizes @ weights / weights).max())
        if norm > last * (1 - 1e-10):
            break
    return norm, weights


def positions(groups: np.ndarray) -> np.ndarray:
    """For each item, how many before it are in the same group."""
    order, counts = np.argsort(groups, kind="stable"), np.bincount(groups)
    result = np.empty_like(order)
    result[order] = np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups[order]]
    return result


class Entries(NamedTuple):
    """The amplitudes of the states of some rows. Those at a row's `length` are void."""

    row: np.ndarray
    position: np.ndarray
    probability: np.ndarray
    phase: np.ndarray
    length: np.ndarray


@attrs.frozen(eq=False, slots=False)
class Rows:
    """The states that an operator takes in or gives out, and a Hermitian matrix between them.

    Two are equal if they are so to rounding, whatever species they were made for.

    Attributes:
        labels: By side, the order bits and the labels of each state. If the operator is Hermitian
            there is one side. If not, the matrix holds both the operator and its adjoint.
        pairs: By side, the first leg of each pair and whether its two labels can be equal.
        matrix: Its largest magnitude is one.
    """

    labels: tuple[np.ndarray, ...]
    pairs: tuple[tuple[tuple[int, bool], ...], ...]
    matrix: csr_array

    @classmethod
    def of(cls, bases: Sequence[Basis], matrix: csr_array) -> "Rows":
        """The rows of a matrix, from states of the first basis to those of the last."""
        used = [np.unique(axis) for axis in matrix.nonzero()[::-1]]
        used = [np.union1d(*used)] if len(bases) == 1 else used
        matrix = matrix[used[-1]][:, used[0]] / largest_entry(matrix)
        if len(bases) == 2:
            matrix = block_array([[None, matrix.conj().T], [matrix, None]], format="csr")
        sides = list(zip(bases, used, strict=True))
        pairs = tuple(tuple((k, b.has_ties(states, k)) for k in b.pairs) for b, states in sides)
        return cls(tuple(basis.labels(states) for basis, states in sides), pairs, matrix)

    @cached_property
    def _structure(self) -> tuple[object, ...]:
        return self.pairs, *((x.shape, x.tobytes()) for x in self.labels)

    def __hash__(self) -> int:
        return hash(self._structure)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Rows)
            and self._structure == other._structure
            and largest_entry(self.matrix - other.matrix) <= NOISE / 4
        )

    def __len__(self) -> int:
        return self.matrix.shape[0]

    @cached_property
    def sides(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.labels)), list(map(len, self.labels)))

    @cached_property
    def blocks(self) -> np.ndarray:
        """For each row, the number of the set of rows that it is connected to."""
        return connected_components(abs(self.matrix), directed=False)[1]

    @cached_property
    def positions(self) -> np.ndarray:
        """Each row's number among those of its block and side."""
        return positions(2 * self.blocks + self.sides)

    @cached_property
    def counts(self) -> np.ndarray:
        """By block, the number of incoming and of outgoing states."""
        counts = np.bincount(2 * self.blocks + self.sides, minlength=2 * self.blocks.max() + 2)
        return counts.reshape(-1, 2)[:, [0, len(self.labels) - 1]]

    @cached_property
    def _test(self) -> tuple[float, np.ndarray]:
        return schur_test(self.matrix)

    @property
    def norm(self) -> float:
        return self._test[0]

    @cached_property
    def entries(self) -> Entries:
        moves, weights = self.matrix.tocoo(), self._test[1]
        shares = np.abs(moves.data) * weights[moves.row] / weights[moves.col] / self.norm
        lacking = 1 - np.bincount(moves.col, shares, len(self))
        (short,) = np.nonzero(lacking > NOISE / 4)
        lengths, rows = self.counts[self.blocks, 1 - self.sides], np.append(moves.col, short)
        # Only rows on side 0 carry phases, which those on side 1 get from being un-prepared.
        phases = np.angle(moves.data) % (2 * np.pi) * (self.sides[moves.col] == 0)
        return Entries(
            rows,
            np.append(self.positions[moves.row], lengths[short]),
            np.append(shares, lacking[short]),
            np.append(phases, np.zeros(len(short))),
            lengths[rows],
        )


class Level(NamedTuple):
    """The rotation of one bit of the position.

    Attributes:
        angles: By wire, and by the value of the higher bits that no wire tells.
        splits: The wires that this bit then splits in two. The new ones are numbered in turn.
    """

    angles: np.ndarray
    splits: np.ndarray


class Tree(NamedTuple):
    """The preparation of the states of all rows, starting from a one-hot wire for each row.

    The high bits of the position split those wires further, for one Toffoli a wire. The low bits
    choose between angles, for one Toffoli a digit. The cheapest division takes about 2√(nb)
    Toffolis for the whole tree of n entries with b digits.

    Attributes:
        levels: From the top bit down.
        phases: By wire, and by the value of the low bits.
        toffolis: Roughly its cost.
    """

    levels: tuple[Level, ...]
    phases: np.ndarray
    toffolis: int


@lru_cache(maxsize=64)
def tree_of(tables: tuple[Rows, ...]) -> Tree:
    """One tree for the rows of these tables, which are numbered in turn."""
    starts = np.cumsum([0, *map(len, tables)])
    parts = (
        t.entries._replace(row=t.entries.row + n) for t, n in zip(tables, starts, strict=False)
    )
    wire, position, probability, phase, length = map(np.concatenate, zip(*parts, strict=True))
    depth, wires, real = bits_for(position.max() + 1), int(starts[-1]), position < length
    ordered = np.sort((wire.astype(int) << depth | position)[real])
    turned = _TYPICAL_BITS if (phase % np.pi).any() else 1

    def toffolis(low: int) -> int:
        choices = np.minimum(2**low, position.max() + 1)
        digits = _TYPICAL_BITS * sum((choices - 1) >> level + 1 for level in range(low))
        return int(np.count_nonzero(np.diff(ordered >> low)) + digits + (1 + turned) * choices)

    low = min(range(depth + 1), key=toffolis)
    levels, cost = [], toffolis(low)
    for level in reversed(range(depth)):
        bit, above = position >> level & 1, position % 2**low >> level + 1
        shape = wires, above.max() + 1, 2
        cells = np.ravel_multi_index((wire, above, bit), shape)
        halves = np.bincount(cells, probability, math.prod(shape)).reshape(shape)
        angles, splits = 2 * np.arctan2(*np.sqrt(halves).transpose(2, 0, 1)[::-1]), np.zeros(0, int)
        if level >= low:
            # A void position that starts a subtree stays void, whatever happens to the lower bits.
            kept = (position < length) | (length % 2**level != 0)
            wire, bit, position, probability, phase, length = (
                x[kept] for x in (wire, bit, position, probability, phase, length)
            )
            splits = np.flatnonzero(
                np.bincount(wire, bit, wires) * np.bincount(wire, 1 - bit, wires)
            )
            moved = np.isin(wire, splits) & (bit == 1)
            wire = np.where(moved, wires + np.searchsorted(splits, wire), wire)
            wires += len(splits)
        levels.append(Level(angles, splits))
    phases = np.zeros((wires, (position % 2**low).max() + 1))
    phases[wire, position % 2**low] = phase
    return Tree(tuple(levels), phases, cost)
