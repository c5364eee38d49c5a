"""The ways to use one factor of a monomial: as an amplitude, or as a state on one side or both.

An amplitude adds its largest magnitude to alpha. A profile adds its 2-norm, in place of the √size
of each label that would otherwise be prepared uniformly.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
import sympy

from fockbloqs.planning.channels import Factor, Profile
from fockbloqs.planning.indices import Index, Label, Pivot, substituted
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.samples import Samples, typical

_MAX_ROWS_ENTRIES = 4096
"""The largest table that is prepared row by row."""
_SURCHARGE = 1.05
"""What a profile that depends on the other side must gain in alpha, to pay for its gates."""


class Use(NamedTuple):
    """Profiles and an amplitude whose product is the factor.

    Attributes:
        score: What they add to alpha at an example size, with any surcharge.
        displaced: What uniform states on the same labels would add.
    """

    profiles: tuple[Profile, ...]
    factor: Factor | None
    score: float
    displaced: float

    @property
    def targets(self) -> frozenset[Label]:
        return frozenset(label for profile in self.profiles for label in profile.targets)

    @property
    def is_plain(self) -> bool:
        return not any(profile.shifts or profile.given for profile in self.profiles)


class Reading(NamedTuple):
    """A factor as one side sees it: by axis of its table, an index and the label that it moves."""

    indices: tuple[Index, ...]
    targets: tuple[Label | None, ...]

    @property
    def rows(self) -> list[int]:
        """The axes that the other side fixes."""
        return [axis for axis, target in enumerate(self.targets) if target is None]


def uses(legs: Legs, factor: Factor, pivots: Sequence[Sequence[Pivot]]) -> Iterator[Use]:
    """Every use that is worth listing, given by side the labels that are computed."""
    yield scored_use(legs, (), factor)
    whole = attrs.evolve(factor, samples=attrs.evolve(factor.samples, skipped=0))
    readings = [found for s in (0, 1) if (found := reading_of(legs, whole, pivots[s], s))]
    for chosen in [[reading] for reading in readings] + [readings] * (len(readings) == 2):
        by_rows = any(reading.rows for reading in chosen)
        for profiles, rest in (_by_rows if by_rows else _whole)(whole, chosen):
            yield scored_use(legs, profiles, rest)


def scored_use(legs: Legs, profiles: tuple[Profile, ...], factor: Factor | None) -> Use:
    score = factor.samples.example.peak or 1.0 if factor else 1.0
    for profile in profiles:
        score *= 1 if profile.given else profile.amplitudes.example.norm
        score *= _SURCHARGE if profile.shifts or profile.given else 1
    sizes = (typical(legs.size(label), 16) for profile in profiles for label in profile.targets)
    return Use(profiles, factor, score, math.sqrt(math.prod(sizes)))


def addressed(legs: Legs, factor: Factor, pivots: Sequence[Pivot]) -> tuple[Index, ...] | None:
    """The factor's indices without the labels that a side computes; None if they stay."""
    indices = []
    for index in factor.indices:
        found = substituted(index, pivots)
        if found.is_label and found.modulus is None:
            wrapped = substituted(attrs.evolve(found, modulus=legs.size(found.labels[0])), pivots)
            found = found if wrapped.weights == found.weights else wrapped
        indices.append(found)
    stuck = any(index.weight(label) for index in indices for label, _ in pivots)
    return None if stuck else tuple(indices)


def reading_of(legs: Legs, factor: Factor, pivots: Sequence[Pivot], side: int) -> Reading | None:
    """None unless each index moves one label of this side at most, by steps of one, and some do."""
    indices, targets = addressed(legs, factor, pivots), list[Label | None]()
    for index in indices or ():
        moved = [x for x in index.labels if x.side == side]
        label = moved[0] if moved else None
        if len(moved) > 1 or label and label in targets:
            return None
        if label and (
            abs(index.weight(label)) != 1 or index.modulus not in (None, legs.size(label))
        ):
            return None
        targets.append(label)
    return Reading(indices, tuple(targets)) if indices and any(targets) else None


def profile(samples: Samples, reading: Reading) -> Profile:
    """The profile that gives each assignment the amplitude that `samples` has for it."""
    shifts = {}
    for axis, (index, label) in enumerate(zip(*reading, strict=True)):
        if label is None:
            continue
        if index.weight(label) < 0:
            index, samples = (-index).shifted(samples.sizes[axis] - 1), samples.reflected(axis)
        if not index.is_label and index.modulus is None:
            start, cropped = samples.cropped(axis)
            if math.prod(cropped.sizes) != 1:
                index, samples = index.shifted(-start), cropped
        shifts[label] = axis, -index.without(label)
    targets = sorted(shifts)
    samples = samples.transposed(reading.rows + [shifts[label][0] for label in targets])
    moved = any(shift.weights or shift.offset for _, shift in shifts.values())
    given = tuple(reading.indices[axis] for axis in reading.rows)
    return Profile(tuple(targets), samples, tuple(shifts[x][1] for x in targets) * moved, given)


Split = tuple[tuple[Profile, ...], Factor | None]


def _whole(factor: Factor, readings: list[Reading]) -> Iterator[Split]:
    """The function on one side, or its root on both. A complex one leaves its phase behind."""
    samples, rest = factor.samples, None
    function = samples.function
    if not samples.is_real:
        rest = Factor(samples.with_function(function / sympy.Abs(function)), factor.indices, 1)
        function = sympy.Abs(function)
    root = sympy.sqrt(sympy.Abs(function))
    shares = [function] if len(readings) == 1 else [sympy.sign(function) * root, root]
    tables = list(map(samples.with_function, shares))
    if all(table.can_be_prepared for table in tables):
        yield tuple(map(profile, tables, readings)), rest


def _by_rows(factor: Factor, readings: list[Reading]) -> Iterator[Split]:
    """A small matrix, such as a colour generator, whose rows are prepared given the other side.

    With weights from its leading singular vectors, alpha is the norm of its magnitudes (the Schur
    test). An amplitude makes up what the rows' norms differ by, and the phases.
    """
    samples = factor.samples
    if not samples.is_listable or math.prod(samples.sizes) > _MAX_ROWS_ENTRIES:
        return
    values, axes = samples.values(), set(range(len(samples.sizes)))
    summed = [tuple(axes - set(reading.rows)) for reading in readings]
    tables = [np.abs(values)]
    if len(readings) == 2:
        if set(summed[0]) != axes - set(summed[1]):
            return
        weights = [np.ones_like(tables[0])] * 2
        for side in (0, 1) * 30:
            total = (tables[0] * weights[side]).sum(summed[side], keepdims=True)
            weights[1 - side] = np.maximum(total / total.max(), 1e-6)
        tables = [np.sqrt(tables[0] * weight) for weight in weights]
    if any(math.prod(values.shape[axis] for axis in own) == 1 for own in summed):
        return
    rest, reached = values, np.ones(values.shape, bool)
    for table, own in zip(tables, summed, strict=True):
        norms = np.sqrt((table**2).sum(own, keepdims=True))
        rest = rest * norms / np.where(table, table, 1)
        # A row of zeros is prepared as its first entry.
        reached &= (table != 0) | (norms == 0) & (np.indices(values.shape)[list(own)].sum(0) == 0)
    profiles = map(profile, map(Samples.of, tables), readings)
    yield tuple(profiles), _on_fewest_axes(rest, reached, factor.indices)


def _on_fewest_axes(values: np.ndarray, reached: np.ndarray, indices: Sequence[Index]) -> Factor:
    """The factor of a table whose entries matter only where they are `reached`."""
    kept = list(indices)
    for axis in reversed(range(values.ndim)):
        first = np.take_along_axis(values, reached.argmax(axis, keepdims=True), axis)
        if len(kept) > 1 and np.abs(values - first)[reached].max() <= 4e-15 * np.abs(values).max():
            values, reached = first.squeeze(axis), np.asarray(reached.any(axis))
            del kept[axis]
    return Factor(Samples.of(values), tuple(kept))
