"""Listing the states of a sector, in time proportional to their number.

Each occupied mode adds a vector to a running *tally*: one slot, and its share of every cap and
of every fixed momentum and charge. A forward pass over the modes counts the ways to reach each
tally and notes the first mode that reaches it. Walking back from the sector's tally then never
meets a dead end.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from fockbloqs.errors import LimitError
from fockbloqs.theory.modes import ModeValues
from fockbloqs.theory.sector import Sector
from fockbloqs.theory.state import FockState
from fockbloqs.theory.values import Integers

MAX_STATES = 1_000_000
MAX_MODES = 20_000
MAX_SEARCH = 10_000_000
"""The most tallies that the forward pass may try."""


@attrs.frozen(eq=False)
class Modes:
    """Every mode of an encoding, in order, as arrays."""

    species: Integers
    labels: Integers
    momenta: NDArray[np.float64]

    @classmethod
    def of(cls, sector: Sector) -> "Modes":
        encoding = sector.encoding
        if (count := count_modes(sector)) > MAX_MODES:
            raise _too_large(f"the encoding has {count:,} modes, past the limit of {MAX_MODES:,}")
        grids = [box.all_labels() for box in encoding.boxes]
        species = np.repeat(np.arange(len(grids)), [len(grid) for grid in grids])
        lowest = np.array([encoding.lowest(s) for s in encoding.species], dtype=float)
        labels = np.concatenate(grids)
        return cls(species, labels, labels + lowest[species])

    def values(self, by_species: Sequence[ModeValues]) -> NDArray[np.float64]:
        """A charge or a weight of every mode."""
        return np.concatenate(
            [each.on(self.momenta[self.species == i].T) for i, each in enumerate(by_species)]
        )


@attrs.frozen(eq=False)
class Basis:
    """A sector's states, a row each: the mode and occupation of every slot, zeros where empty."""

    sector: Sector
    modes: Modes
    slots: Integers
    occupations: Integers

    @classmethod
    def of(cls, sector: Sector) -> "Basis":
        search = _Search(sector, MAX_SEARCH)
        if not search.size:
            raise sector.empty_error()
        states = sorted(search.states())
        width = max(2, *map(len, states))
        table = np.array([state + (0,) * (width - len(state)) for state in states])
        return cls(sector, search.modes, table[:, 0::2], table[:, 1::2])

    def states(self) -> list[FockState]:
        encoding = self.sector.encoding
        names = [encoding.species[index].name for index in self.modes.species]
        momenta = list(map(encoding.momentum, names, self.modes.labels.tolist()))
        return [
            FockState([(names[m], momenta[m], n) for m, n in zip(*row, strict=True) if n])
            for row in zip(self.slots.tolist(), self.occupations.tolist(), strict=True)
        ]


def count_modes(sector: Sector) -> int:
    return sum(box.count for box in sector.encoding.boxes)


def count_states(sector: Sector) -> int:
    """The size of a sector, without listing it."""
    if size := _Search(sector, MAX_SEARCH).size:
        return size
    raise sector.empty_error()


def is_known_empty(sector: Sector) -> bool:
    """Whether the sector is empty, as far as a few milliseconds can tell."""
    if sector.is_plainly_empty():
        return True
    try:
        return count_modes(sector) <= 64 and not _Search(sector, 50_000).size
    except LimitError:
        return False


def _too_large(cause: str) -> LimitError:
    return LimitError(
        f"the sector is too large to list: {cause}; lower the cutoffs or fix more quantum numbers "
        "(circuits and cost estimates need no basis)"
    )


class _Search:
    """Counts the states of a sector, and lists them on request."""

    def __init__(self, sector: Sector, budget: int) -> None:
        encoding = sector.encoding
        self.modes = modes = Modes.of(sector)
        most = [min(encoding.capacity(s), sector.max_particles(s)) for s in encoding.species]
        if max(most) > budget:
            raise _too_large(f"one mode may hold {max(most):,} particles")
        self.capacity = np.array(most, dtype=np.int64).clip(min=0)[modes.species]
        self.max_slots = min(encoding.max_modes, len(modes.species))

        # The first columns, of slots and caps, have limits. The others have totals to meet, and
        # their momenta are doubled to make them integers.
        columns, target = [np.zeros(len(modes.species))], [self.max_slots]
        for cap in sector.biting_caps():
            columns.append(modes.values(cap.weights))
            target.append(cap.limit)
            fitting = np.where(columns[-1] > 0, cap.limit // columns[-1].clip(min=1), np.inf)
            self.capacity = np.minimum(self.capacity, fitting).astype(np.int64)
        self.limited, periods = len(columns), [0] * len(columns)
        for axis, total in enumerate(sector.momentum):
            if total is not None:
                columns.append(2 * modes.momenta[:, axis])
                target.append(int(2 * total))
                periods.append(2 * encoding.axis_period(axis))
        for name, total in sector.charges.items():
            columns.append(modes.values(sector.carried(name)))
            periods.append(encoding.period(name))
            target.append(total % periods[-1] if periods[-1] else total)
        self.vectors = np.array(columns, dtype=np.int64).T
        self.target, self.periods = np.array(target), np.array(periods)
        self.size = self._count(budget)

    def _add(self, tallies: Integers, change: Integers, slots: int) -> Integers:
        result = tallies + change
        result[..., 0] += slots
        modular = self.periods > 0
        result[..., modular] %= self.periods[modular]
        return result

    def _viable(self, tallies: Integers, start: int) -> NDArray[np.bool_]:
        """Which tallies the modes from `start` on might still bring to the target."""
        free = self.max_slots - tallies[:, :1]
        missing, viable = self.target - tallies, free >= 0
        for sign, (largest, total) in self._reach.items():
            viable = viable & (sign * missing <= np.minimum(free * largest[start], total[start]))
        exempt = self.periods > 0
        exempt[: self.limited] = True
        return (viable | exempt).all(axis=1) & (missing[:, : self.limited] >= 0).all(axis=1)

    @functools.cached_property
    def _reach(self) -> dict[int, tuple[Integers, Integers]]:
        """By direction, the most that one of the remaining modes can add, and that all can."""
        full = np.vstack([self.vectors * self.capacity[:, None], np.zeros_like(self.target)])
        backwards = {sign: np.maximum(sign * full, 0)[::-1] for sign in (1, -1)}
        return {
            sign: (np.maximum.accumulate(steps)[::-1], np.cumsum(steps, axis=0)[::-1])
            for sign, steps in backwards.items()
        }

    def _count(self, budget: int) -> int:
        tallies = np.zeros((1, len(self.target)), dtype=np.int64)
        ways: NDArray[Any] = np.ones(1)
        seen, size = [tallies], 0
        for mode, (vector, capacity) in enumerate(zip(self.vectors, self.capacity, strict=True)):
            budget -= len(tallies) * (capacity + 1)
            if budget < 0 or len(tallies) * capacity > MAX_SEARCH // 4:
                raise _too_large(f"counting its states takes more than {MAX_SEARCH:,} steps")
            change = np.arange(1, capacity + 1)[:, None, None] * vector
            grown = self._add(tallies, change, 1).reshape(-1, len(self.target))
            candidates = np.vstack([tallies, grown])
            kept = np.flatnonzero(self._viable(candidates, mode + 1))
            if not len(kept):
                return 0
            codes = _Box(candidates[kept]).codes(candidates[kept])
            _, first, group = np.unique(codes, return_index=True, return_inverse=True)
            seen.append(candidates[kept[first][kept[first] >= len(tallies)]])
            ways = np.bincount(group, weights=ways[kept % len(tallies)])
            tallies = candidates[kept[first]]
            size = int(min(ways[self._is_target(tallies)].sum(), MAX_STATES + 1))
            if size > MAX_STATES:
                raise _too_large(f"it has more than {MAX_STATES:,} states")
        self.seen = seen
        self.ends = tallies[self._is_target(tallies)]
        return size

    def _is_target(self, tallies: Integers) -> NDArray[np.bool_]:
        return (tallies[:, self.limited :] == self.target[self.limited :]).all(axis=1)

    def states(self) -> Iterator[tuple[int, ...]]:
        """Each state as (mode, occupation, mode, occupation, ...), by increasing mode."""
        tallies = np.vstack(self.seen)
        needs = np.repeat(np.arange(len(self.seen)), [len(new) for new in self.seen])
        box = _Box(tallies)
        codes, first = np.unique(box.codes(tallies), return_index=True)
        tallies, needs = tallies[first], needs[first]
        modes = np.repeat(np.arange(len(self.capacity)), self.capacity)
        counts = np.concatenate([np.arange(1, capacity + 1) for capacity in self.capacity])
        changes = counts[:, None] * self.vectors[modes]

        @functools.cache
        def last_slots(tally: int) -> list[tuple[int, int, int]]:
            """The (mode, occupation, earlier tally) that can end a state with this tally."""
            before = box.codes(self._add(tallies[tally], -changes, -1))
            found = np.searchsorted(codes, before).clip(max=len(codes) - 1)
            valid = (codes[found] == before) & (needs[found] <= modes)
            return list(zip(*(x[valid].tolist() for x in (modes, counts, found)), strict=True))

        used = tallies[:, 0].tolist()
        ends = np.searchsorted(codes, box.codes(self.ends)).tolist()
        stack: list[tuple[int, int, tuple[int, ...]]] = [(t, len(self.capacity), ()) for t in ends]
        while stack:
            tally, below, tail = stack.pop()
            if not used[tally]:
                yield tail
                continue
            for mode, count, earlier in last_slots(tally):
                if mode >= below:
                    break
                stack.append((earlier, mode, (mode, count, *tail)))


class _Box:
    """Numbers the integer points in the bounding box of some rows."""

    def __init__(self, rows: Integers) -> None:
        self.corner = rows.min(axis=0)
        self.shape = rows.max(axis=0) - self.corner + 1
        if math.prod(self.shape.tolist()) >= 2**62:
            raise _too_large("its momenta and charges take more than 2⁶² values")

    def codes(self, rows: Integers) -> Integers:
        """The number of each row, or −1 outside the box."""
        offsets = rows - self.corner
        inside = ((offsets >= 0) & (offsets < self.shape)).all(axis=1)
        return np.where(inside, np.ravel_multi_index(offsets.T, self.shape, mode="clip"), -1)
