"""Truncations that cap a sum over the particles, and the register that they leave."""

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.errors import EncodingError
from fockbloqs.sizes import Real, Size, floor, is_symbolic, plain, smallest
from fockbloqs.theory.modes import MAX_VALUE, Box, ModeValues
from fockbloqs.theory.values import Named, integer, per_species, real


@attrs.frozen
class Cap:
    """Keeps the states with Σ weight(mode)·occupation(mode) ≤ limit.

    Args:
        weight: Not negative. A number; a function of one momentum, as SymPy symbols; an array over
            the cutoffs; or a mapping from the names of species to any of those, or to a mapping
            from momenta. What a mapping leaves out weighs nothing.
        limit: The largest sum.
        unit: Without it the weights and the limit are integers. With it each weight is rounded to
            the nearest multiple of the unit, and the limit is rounded down to one.
    """

    weight: Any
    limit: Real
    unit: Real | None = None

    def in_integers(self, boxes: Sequence[Box]) -> "Cap":
        """The same cap in multiples of its unit, with an expression for each species."""
        given = per_species(self.weight, [box.species for box in boxes], "a cap's weight", 0)
        weights = {
            name: box.expression(given[name], f"the weight of {name!r}")
            for name, box in zip(given, boxes, strict=True)
        }
        limit = self.limit
        if self.unit is not None:
            unit = real(self.unit, "a cap's unit", EncodingError)
            if unit.is_nonpositive:
                raise EncodingError(f"a cap's unit must be positive, not {self.unit!r}")
            half = sympy.S.Half
            weights = {name: sympy.floor(w / unit + half) for name, w in weights.items()}
            limit = plain(real(limit, "a cap's limit", EncodingError) / unit)
            # 0.3/0.1 is just under 3 in floating point.
            limit = floor(limit if is_symbolic(limit) else limit * (1 + 1e-12))
        what = "a cap's limit" + (", with no unit," if self.unit is None else "")
        return Cap(Named(weights), integer(limit, what, 0, EncodingError))


@attrs.frozen(cache_hash=True)
class WeightCap:
    """The normal form of any cap: a limit, and integer weights for each species in order."""

    limit: Size
    weights: tuple[ModeValues, ...]
    name: str = attrs.field(eq=False)

    @classmethod
    def of(cls, cap: Cap, boxes: Sequence[Box], name: str) -> "WeightCap":
        """The form of a cap that is `in_integers`, checked."""
        weights = tuple(ModeValues(box, cap.weight[box.species.name]) for box in boxes)
        for weight in weights:
            what = f"in {name}, the weight of {weight.box.species.name!r}"
            weight.require_integers(what, "give the cap a unit to round to, or a coarser one")
            if not is_symbolic(weight.least) and weight.least < 0:
                raise EncodingError(
                    f"{what} goes down to {weight.least}; shift the weights up to 0 or more"
                )
        if all(weight.most == 0 for weight in weights):
            raise EncodingError(f"every weight in {name} is 0; give weights, or a finer unit")
        if not is_symbolic(cap.limit) and cap.limit > MAX_VALUE:
            raise EncodingError(f"the limit of {name} is {cap.limit}, past 2⁴⁰; use a coarser unit")
        return cls(cap.limit, weights, name)

    @property
    def is_listable(self) -> bool:
        return not is_symbolic(self.limit) and all(w.is_listable for w in self.weights)


def quotient(total: Size, weight: Size) -> Size:
    """How many particles of a weight fit in a total."""
    if weight == 1:
        return total
    return floor(sympy.S(total) / weight) if is_symbolic(total, weight) else total // weight


def particle_bounds(caps: Iterable[WeightCap], index: int) -> list[Size]:
    """The most particles of a species under each cap that bounds them."""
    return [quotient(c.limit, c.weights[index].least) for c in caps if c.weights[index].least != 0]


def most_slots(caps: Sequence[WeightCap], boxes: Sequence[Box]) -> Size:
    """The most modes that a state under these caps can occupy, as far as each cap alone shows."""
    counts = [box.count for box in boxes]
    if is_symbolic(*counts) or not all(cap.is_listable for cap in caps):
        own = [smallest(*particle_bounds(caps, i) or [n]) for i, n in enumerate(counts)]
        totals = [sum(own)] if len(caps) > 1 else []
        for cap in caps:
            if heavy := [w.least for w in cap.weights if w.least != 0]:
                free = sum(n for n, w in zip(own, cap.weights, strict=True) if w.least == 0)
                totals.append(quotient(cap.limit, smallest(*heavy)) + free)
        return smallest(*totals or [sum(own)])
    own = [
        min(_lightest(cap.limit, [(cap.weights[i], count)]) for cap in caps)
        for i, count in enumerate(counts)
    ]
    return min(_lightest(cap.limit, zip(cap.weights, own, strict=True)) for cap in caps)


def _lightest(limit: int, species: Iterable[tuple[ModeValues, int]]) -> int:
    """How many modes fit in a limit, lightest first, with at most so many of each species."""
    offers: list[tuple[int, int]] = []
    for weights, most in species:
        values, counts, repeats = weights.box.distinct([weights.table])
        taken = np.diff(np.minimum(counts.cumsum() * float(repeats), float(most)), prepend=0)
        offers += zip(values[taken > 0, 0].tolist(), map(int, taken[taken > 0]), strict=True)
    slots = 0
    for weight, count in sorted(offers):
        fitting = min(count, limit // weight) if weight else count
        slots, limit = slots + fitting, limit - fitting * weight
    return slots
