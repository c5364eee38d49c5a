"""Assignments of momenta to a term's legs, as arrays indexed by leg, axis and point."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.modes import ModeValues
from fockbloqs.theory.sector import Sector
from fockbloqs.theory.species import Species
from fockbloqs.theory.terms import Term

TOLERANCE = 1e-10
"""What counts as zero in a coefficient, relative to the largest of its term."""
SAMPLE = 3_000
_CHUNK = 250_000

Momenta: TypeAlias = NDArray[np.float64]


def count_assignments(encoding: Encoding, term: Term) -> float:
    """How many assignments `all_moves` tries."""
    return float(_free_sizes(encoding, term).prod())


def all_moves(encoding: Encoding, term: Term) -> Momenta:
    """Every ordered assignment that the term sums over."""
    return np.concatenate(list(moves_in_chunks(encoding, term)), axis=-1)


def moves_in_chunks(encoding: Encoding, term: Term) -> Iterator[Momenta]:
    """The same, a few at a time."""
    sizes = _free_sizes(encoding, term)
    count, shape = int(sizes.prod()), [1, *(int(size) for size in sizes[sizes > 1])]
    for start in range(0, count, _CHUNK):
        points = np.arange(start, min(start + _CHUNK, count))
        labels = np.zeros((*sizes.shape, len(points)))
        labels[sizes > 1] = np.array(np.unravel_index(points, shape))[1:]
        yield _conserving(encoding, term, labels)


def imbalance(encoding: Encoding, term: Term, momenta: Any, axis: int) -> NDArray[np.float64]:
    """The momentum that moves create on an axis, as far as the axis conserves it."""
    kind, split = encoding.conservation[axis], len(term.outgoing)
    made = sum(leg[axis] if i < split else -leg[axis] for i, leg in enumerate(momenta))
    return made % encoding.axis_period(axis) if kind == "modular" else made * (kind == "sum")


def conserves(encoding: Encoding, term: Term, momenta: Momenta) -> NDArray[np.bool_]:
    """Which moves conserve momentum on every axis."""
    return ~np.any([imbalance(encoding, term, momenta, a) for a in range(encoding.dimensions)], 0)


def are_modes(encoding: Encoding, species: Sequence[Species], momenta: Momenta) -> NDArray[Any]:
    """Whether every leg of a move is on its species' list."""
    listed = np.ones(momenta.shape[-1], dtype=bool)
    for box, leg in zip(map(encoding.box, species), momenta, strict=True):
        if box.mask != 1:
            listed &= ModeValues(box, box.mask).on(leg) == 1
    return listed


def sampled_moves(encoding: Encoding, term: Term) -> Momenta:
    """A seeded sample of them, rich in the ends of each axis and the momenta around zero."""
    sizes = _free_sizes(encoding, term)[..., None]
    rng, shape = np.random.default_rng(0), (*sizes.shape[:2], SAMPLE)
    zero = np.floor(-_lowest(encoding, term))
    anchors = np.choose(rng.integers(4, size=shape), [0 * zero, sizes - 1, zero, zero])
    edges = anchors + rng.integers(-1, 3, size=shape)
    at_edge = rng.random(shape) < np.linspace(0, 1.5, SAMPLE)
    labels = np.where(at_edge, edges, np.floor(rng.random(shape) * sizes))
    return _conserving(encoding, term, labels.clip(0, sizes - 1))


def is_allowed(sector: Sector, term: Term, momenta: Momenta) -> NDArray[np.bool_]:
    """Whether each side of a move fits the encoding and the total momentum."""
    made, lost = np.split(momenta, [len(term.outgoing)])
    return _fits(sector, term.outgoing, made) & _fits(sector, term.incoming, lost)


def show(momenta: NDArray[Any]) -> str:
    """One move, indexed by leg and axis, as text."""
    legs = [", ".join(f"{k:.15g}" for k in leg) for leg in momenta]
    return "(" + ", ".join(f"({leg})" if "," in leg else leg for leg in legs) + ")"


def _lowest(encoding: Encoding, term: Term) -> Momenta:
    species = term.outgoing + term.incoming
    return np.array([encoding.lowest(s) for s in species], dtype=float)[..., None]


def _free_sizes(encoding: Encoding, term: Term) -> NDArray[np.float64]:
    """By leg and axis, the number of free choices: conservation leaves the last leg one."""
    sizes = np.array([encoding.sizes(s) for s in term.outgoing + term.incoming], dtype=float)
    sizes[-1, (np.array(encoding.conservation) != "none") & term.conserves] = 1
    return sizes


def _conserving(encoding: Encoding, term: Term, labels: NDArray[np.float64]) -> Momenta:
    """Gives the last leg whatever conserves momentum, and drops the points where it cannot."""
    lowest, sizes = _lowest(encoding, term), encoding.sizes((term.outgoing + term.incoming)[-1])
    signs = np.array([1] * len(term.outgoing) + [-1] * len(term.incoming))
    inside = np.ones(labels.shape[-1], dtype=bool)
    for axis, (kind, size) in enumerate(zip(encoding.conservation, sizes, strict=True)):
        if kind != "none" and term.conserves:
            last = -signs[-1] * (signs[:-1] @ (labels + lowest)[:-1, axis]) - lowest[-1, axis]
            labels[-1, axis] = last = last % size if kind == "modular" else last
            inside &= (last >= 0) & (last < size) & (last % 1 == 0)
    return (labels + lowest)[..., inside]


def _fits(sector: Sector, species: Sequence[Species], momenta: Momenta) -> NDArray[np.bool_]:
    copies = np.ones((len(species), momenta.shape[-1]), dtype=int)
    for i, j in itertools.combinations(range(len(species)), 2):
        if species[i] == species[j]:
            copies[j] += (momenta[i] == momenta[j]).all(axis=0)
    fits = (copies == 1).sum(axis=0) <= sector.encoding.max_modes
    for s, count in zip(species, copies, strict=True):
        fits &= count <= sector.encoding.capacity(s)
    fits &= are_modes(sector.encoding, species, momenta)
    for cap in sector.encoding.caps:
        weights = (cap.weights[sector.encoding.index(s)] for s in species)
        fits &= sum(w.on(leg) for w, leg in zip(weights, momenta, strict=True)) <= cap.limit
    for axis, total in sector.budgets():
        fits &= momenta[:, axis].sum(axis=0) <= float(total)
    return fits
