"""Solve for the small tables of which some values are products. The caller checks the answer."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg
from scipy.sparse import coo_array, csr_array, hstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from fockbloqs.planning.listing import NOISE

_MAX_GUESSES = 48
_MAX_FLIPS = 8
_MAX_UNKNOWNS = 1500
_STEPS = 25
_CLOSE = 1e-8
"""What a solution may be off by before it is refined."""

Shape = tuple[int, ...]


def _incidence(places: np.ndarray, unknowns: int) -> csr_array:
    """The matrix that adds up, for each equation, the unknowns that it names."""
    rows = np.broadcast_to(np.arange(places.shape[1]), places.shape)
    return csr_array(
        (np.ones(places.size), (rows.ravel(), places.ravel())), (places.shape[1], unknowns)
    )


def _numbered(shapes: Sequence[Shape]) -> list[np.ndarray]:
    """The entries of these tables, numbered in turn."""
    starts = np.cumsum([0, *map(math.prod, shapes)])
    return [n + np.arange(math.prod(x)).reshape(x) for n, x in zip(starts, shapes, strict=False)]


def product_tables(
    values: np.ndarray, places: Sequence[np.ndarray], shapes: Sequence[Shape]
) -> list[np.ndarray] | None:
    """Tables with values = Π table.flat[place], each with a peak of 1 but for a last, constant one.

    Many may do, since e^λk · e^−λn is a function of k − n. This picks those that are constant along
    axes, equal to each other, or even, in that order of preference.
    """
    numbers = _numbered([*shapes, ()])
    named = np.stack([n.flat[x] for n, x in zip(numbers, [*places, 0 * places[0]], strict=True)])
    size, kept = int(numbers[-1]) + 1, np.abs(values) > NOISE / 4 * np.abs(values).max()
    touched, live = (np.bincount(x.ravel(), minlength=size) > 0 for x in (named, named[:, kept]))
    named, values = named[:, kept], values[kept]
    if (solution := _propagated(named, values, size)) is None:
        return None
    (logs, freedom, flips), sums = solution, _incidence(named, size)
    ties = [pairs for pairs in _ties(numbers[:-1]) if live[pairs].all(axis=0).any()]
    for _ in range(2):
        errors = np.log(values * np.exp(-(sums @ logs)))
        if not np.abs(errors).max() < _CLOSE:
            return None
        normal = (sums.T @ sums).astype(complex)
        logs = logs + cg(normal, sums.T @ errors, rtol=1e-3, maxiter=100)[0]
        logs.real, held = _gauged(logs.real, freedom, ties, live)
    phases = _smoothest(np.exp(1j * logs.imag) * live, flips, numbers)
    phases = np.sign(phases.real) if np.isrealobj(values) else phases
    # Tied entries become exactly equal, and give their value to those that no equation names.
    first, second = np.hstack([np.zeros((2, 0), int), *held])
    group = connected_components(coo_array((np.ones(len(first)), (first, second)), (size, size)))[1]
    leader = np.full(group.max() + 1, -1)
    leader[group[live][::-1]] = np.flatnonzero(live)[::-1]
    found = np.where(touched, live, leader[group] >= 0) * np.exp(logs.real[leader[group]])
    tables = [found[n] * phases[np.where(live, np.arange(size), leader[group])[n]] for n in numbers]
    peaks = [table.flat[np.abs(table).argmax()] for table in tables]
    return [*(t / x for t, x in zip(tables[:-1], peaks, strict=False)), np.array(math.prod(peaks))]


def _propagated(named: np.ndarray, values: np.ndarray, size: int) -> tuple[np.ndarray, ...] | None:
    """The logarithms of one solution, and how its magnitudes and its signs are free to change.

    An equation with one unknown left gives it. Where there is none, an unknown is guessed; so each
    is a number plus whole multiples of the guesses, which the other equations then constrain.
    """
    logs, multiples = np.zeros(size, complex), np.zeros((size, _MAX_GUESSES), int)
    known, guesses, left = np.zeros(size, bool), 0, np.arange(len(values))
    given = np.log(values.astype(complex))
    while (missing := ~known[named[:, left]]).any():
        counts = missing.sum(axis=0)
        fewest = np.flatnonzero(counts == counts[counts > 0].min())
        targets = named[missing[:, fewest].argmax(axis=0), left[fewest]]
        if counts[fewest[0]] == 1:
            targets, first = np.unique(targets, return_index=True)
            used = left[fewest[first]]
            logs[targets] = given[used] - logs[named[:, used]].sum(axis=0)
            multiples[targets] = -multiples[named[:, used]].sum(axis=0)
        elif guesses < _MAX_GUESSES:
            targets, guesses = targets[0], guesses + 1
            multiples[targets, guesses - 1] = 1
        else:
            return None
        known[targets], left = True, left[counts > 0]
    multiples = multiples[:, :guesses]
    hashes = multiples @ np.random.default_rng(0).integers(2**40, size=guesses)
    used = np.unique(hashes[named].sum(axis=0), return_index=True)[1][: 8 * _MAX_GUESSES]
    relations, rest = (
        multiples[named[:, used]].sum(axis=0),
        given[used] - logs[named[:, used]].sum(0),
    )
    sizes = np.linalg.lstsq(relations, rest.real, rcond=1e-10)[0]
    twice = 2 * np.eye(guesses, dtype=int)[: guesses * np.isrealobj(values)]  # Signs are 0 or π.
    angles = _angles(np.vstack([relations, twice]), np.append(rest.imag, np.zeros(len(twice))))
    logs += multiples @ (sizes + 1j * angles)
    flips = np.arange(2 ** min(guesses, _MAX_FLIPS)) >> np.arange(guesses)[::-1, None] & 1
    flips = flips[:, ~(relations @ flips % 2).any(axis=0)]
    return logs, multiples @ scipy.linalg.null_space(relations, 1e-10), multiples @ flips % 2


def _smoothest(phases: np.ndarray, flips: np.ndarray, numbers: list[np.ndarray]) -> np.ndarray:
    """The phases under that column of sign flips which leaves neighbours most alike."""
    choices = phases[:, None] * (1 - 2 * flips)
    steps = (np.diff(choices[n], axis=axis) for n in numbers for axis in range(n.ndim))
    roughness = sum(np.abs(step).reshape(-1, flips.shape[1]).sum(axis=0) for step in steps)
    return choices[:, np.round(roughness, 6).argmin()]


def _angles(relations: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Angles whose whole multiples have these totals modulo 2π, by Euclid's algorithm."""
    pivots = []
    for column in range(relations.shape[1])[::-1]:
        while len(rows := np.flatnonzero(relations[:, column])):
            row = rows[np.abs(relations[rows, column]).argmin()]
            relation, total = relations[row].copy(), math.remainder(totals[row], 2 * math.pi)
            times = relations[:, column] // relation[column]
            relations, totals = relations - np.outer(times, relation), totals - times * total
            if not relations[:, column].any():
                pivots.append((column, relation, total))
            else:
                relations[row], totals[row] = relation, total
    angles = np.zeros(relations.shape[1])
    for column, relation, total in reversed(pivots):
        angles[column] = math.remainder(total - relation @ angles, 2 * math.pi) / relation[column]
    return angles


def _ties(numbers: list[np.ndarray]) -> Iterator[np.ndarray]:
    """Sets of pairs of entries that had better be equal."""
    for table in reversed(numbers):
        for axis in range(table.ndim):
            start = np.broadcast_to(table.take([table.shape[axis] // 2], axis), table.shape)
            yield np.stack([table.ravel(), start.ravel()])
    for first, second in itertools.combinations(numbers, 2):
        if first.shape == second.shape:
            yield np.stack([first.ravel(), second.ravel()])
    for table in reversed(numbers):
        yield np.stack([table.ravel(), table.ravel()[::-1]])


def _gauged(
    logs: np.ndarray, freedom: np.ndarray, ties: list[np.ndarray], live: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The solution that keeps each set of ties in turn if it still can; and those that it keeps."""
    held, freedom = [], scipy.linalg.orth(freedom, 1e-10) if freedom.size else freedom
    for pairs in ties:
        first, second = pairs[:, live[pairs].all(axis=0)]
        gaps, effects = logs[first] - logs[second], freedom[first] - freedom[second]
        left, sizes, right = np.linalg.svd(np.pad(effects, ((0, freedom.shape[1]), (0, 0))), False)
        rank = np.count_nonzero(sizes > _CLOSE)
        step = right[:rank].T @ (gaps @ left[: len(gaps), :rank] / sizes[:rank])
        if np.abs(gaps - effects @ step).max() < _CLOSE / 100:
            logs, freedom = logs - freedom @ step, freedom @ right[rank:].T
            held.append(pairs)
    return logs - freedom @ np.linalg.lstsq(freedom[:-1], logs[:-1], rcond=_CLOSE)[0], held


def weighted_sum_tables(
    values: np.ndarray, sums: csr_array, places: Sequence[np.ndarray], size: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """A vector v and `size` positive weights with values = (sums @ v) · Π weights[place].

    It takes Gauss–Newton steps from weights of 1, which need not find them.
    """
    if size + sums.shape[1] > _MAX_UNKNOWNS:
        return None
    products, logs, last = _incidence(np.stack(places), size), np.zeros(size), math.inf
    for step in range(_STEPS):
        scaled = sums * np.exp(products @ logs)[:, None]
        vector = _least_squares(scaled, values)
        vector += _least_squares(scaled, values - scaled @ vector)
        model = scaled @ vector
        error = np.abs(values - model).max() / np.abs(values).max()
        if error < NOISE / 50 or step > 3 and error > 0.9 * last:
            break
        change = _least_squares(hstack([products * model[:, None], scaled]), values - model)[:size]
        logs, last = logs + change / max(1, np.abs(change).max()), error
    named = np.bincount(np.concatenate(places), minlength=size) > 0
    return vector, np.exp(logs) * named


def _least_squares(matrix: csr_array, values: np.ndarray) -> np.ndarray:
    normal = (matrix.T @ matrix).toarray()
    scales = np.sqrt(normal.diagonal())
    scales[scales == 0] = 1
    scaled = normal / np.outer(scales, scales)
    return (
        scipy.linalg.lstsq(scaled, matrix.T @ values / scales, 1e-11, lapack_driver="gelsy")[0]
        / scales
    )
