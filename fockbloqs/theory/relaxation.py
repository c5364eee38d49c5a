"""Bounds on the states of a sector from a linear program, with occupations taken as real."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import scipy
from numpy.typing import NDArray

from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.modes import ModeValues

MAX_LABELS = 200_000
MAX_VARIABLES = 20_000
"""Past these sizes no program is solved, and simpler bounds stand."""


@attrs.frozen(eq=False)
class Relaxation:
    """Sums over the particles, as linear forms in the occupations of classes of like modes.

    Args:
        forms: A row for each sum that was asked for, then the momentum, then the slots.
        room: The most particles in each class.
        species: The species of each class.
        limits: The most momentum and slots.
    """

    forms: NDArray[np.float64]
    room: NDArray[np.float64]
    species: NDArray[Any]
    limits: tuple[float, float]

    @classmethod
    def of(
        cls,
        encoding: Encoding,
        sums: Sequence[Sequence[ModeValues]],
        budget: tuple[int, Any] | None,
        most: Sequence[int],
    ) -> "Relaxation | None":
        """The program, or None if it is too large.

        Args:
            encoding: The encoding.
            sums: The values of each sum, by species.
            budget: An axis with no negative momenta, and its total.
            most: A bound on the particles of each species.
        """
        rows, room = [], []
        for index, box in enumerate(encoding.boxes):
            values, capacity = [each[index] for each in sums], encoding.capacity(box.species)
            axes = {*box.axes(box.mask), *(axis for v in values for axis in v.axes)}
            momentum: Any = 0.0
            if budget:
                axis, sizes = budget[0], list(box.sizes)
                if axis not in axes:  # Its levels are alike, so only the lowest can be of use.
                    sizes[axis] = max(1, min(sizes[axis], -(-most[index] // capacity)))
                box, axes = attrs.evolve(box, sizes=tuple(sizes)), axes | {axis}
            if math.prod(box.sizes[axis] for axis in axes) > MAX_LABELS:
                return None
            if budget:
                momentum = box.tabulate(box.symbols[budget[0]]).real
            tables = [*(v.table for v in values), momentum, 1 / capacity]
            classes, counts, repeats = box.distinct(tables)
            rows.append(classes)
            room.append(np.minimum(counts * float(repeats * capacity), float(most[index])))
        if sum(map(len, rows)) > MAX_VARIABLES:
            return None
        species = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        limits = float(budget[1] if budget else 0), float(encoding.max_modes)
        return cls(np.vstack(rows).T, np.concatenate(room), species, limits)

    def maximum(self, gain: Any, equal: dict[int, int], at_most: dict[int, int]) -> float:
        """A bound on an integer form, with some sums fixed and some capped; −inf if none fits."""
        gain, fixed = np.asarray(gain, dtype=float), self.forms[list(equal)]
        capped = self.forms[[*at_most, -2, -1]]
        totals, limits = np.array(list(equal.values())), np.array([*at_most.values(), *self.limits])
        bounds = np.column_stack([0 * self.room, self.room])
        result = scipy.optimize.linprog(-gain, capped, limits, fixed, totals, bounds)
        if not result.success:
            return -math.inf if result.status == 2 else math.inf
        # Any multipliers give a true bound by weak duality, however well the program was solved.
        free, prices = -result.eqlin.marginals, np.maximum(-result.ineqlin.marginals, 0)
        profit = np.maximum(gain - free @ fixed - prices @ capped, 0)
        bound = free @ totals + prices @ limits + profit @ self.room
        return math.floor(bound + 1e-9 * (1 + abs(bound)))
