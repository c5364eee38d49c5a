"""With fixed numbers of particles, one-body terms as parts of the matrices between pairs.

If a sector has τ ordered pairs of some kind, the identity on those pairs is τ, and X on one leg of
the species s is τ/N_s times the one-body operator X. So a one-body term can be shared out between
the kinds of pair in any way, and each can give a multiple of the identity to the offset. Alpha is a
convex function of those choices.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
from scipy.sparse import coo_array, csr_array, diags_array, eye_array, kron, vstack
from scipy.sparse.csgraph import connected_components

from fockbloqs.planning.channels import tickets
from fockbloqs.planning.indices import Label
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.listing import (
    Basis,
    can_occur,
    in_bases,
    largest_entry,
    side_sizes,
    without_noise,
)
from fockbloqs.planning.rows import positions, schur_test
from fockbloqs.theory import Species

_BUDGET = 2e10
"""The sum of the cubes of the sizes of all the blocks that are diagonalised in one search."""
_STEPS = 40
_POWERS = (24, 400)
"""The search lowers the p-norms of the eigenvalues, for these p in turn."""

Directions = dict[Legs, dict[Species, csr_array]]
"""By term and species, a stack of matrices: what each direction gives a leg, times the term's τ."""


class Folded(NamedTuple):
    """A term as `offset` plus the operator of `matrix`."""

    legs: Legs
    basis: Basis
    matrix: csr_array
    offset: float


def folded(terms: Mapping[Legs, csr_array], singles: Mapping[Species, csr_array]) -> list[Folded]:
    """The same sum with a low alpha, given each term's `ordered_matrix`.

    Args:
        terms: Terms of one or two particles, which keep their species.
        singles: One-body terms to fold into them.
    """
    tuples = {legs: tickets(legs.sides) for legs in terms}
    whole = {legs: tuples[legs] * (x + x.conj().T) / 2 for legs, x in terms.items()}
    for species, single in singles.items():
        hosts = {legs: _weight(legs, species) for legs in terms if species in legs.species[0]}
        share = (single + single.conj().T) / 2 / sum(tuples[x] * w for x, w in hosts.items())
        for legs in hosts:
            whole[legs] = whole[legs] + tuples[legs] * _lifted(legs, {species: share})
    starts = {legs: _start(legs, matrix) for legs, matrix in whole.items()}
    count, directions = _directions(whole)
    best, found = list(starts.values()), []
    amounts, offsets = _search(best, count, directions)
    for (legs, basis, matrix, offset), more in zip(starts.values(), offsets, strict=True):
        shares = {
            species: kron(amounts[None], eye_array(stack.shape[1]), "csr") @ stack
            for species, stack in directions[legs].items()
        }
        change = _in_basis(legs, basis, _lifted(legs, shares) - more * _identity(legs))
        moved = without_noise(matrix + change, largest_entry(matrix))
        found.append(Folded(legs, basis, moved, offset + more))
    if (amounts.any() or offsets.any()) and _alpha(found) < _alpha(best) * (1 - 1e-6):
        best = found
    return [term._replace(matrix=term.matrix / tuples[term.legs]) for term in best]


def _alpha(terms: list[Folded]) -> float:
    return sum(schur_test(term.matrix)[0] for term in terms if term.matrix.nnz)


def _species(legs: Legs) -> tuple[Species, ...]:
    return legs.term.incoming


def _weight(legs: Legs, species: Species) -> float:
    """The multiple of a one-body operator that comes of putting it on a term's legs, over τ."""
    room = legs.rooms[0]
    return _species(legs).count(species) / room.particles[room.encoding.index(species)]


def _counts(legs: Legs) -> list[int]:
    return [math.prod(leg.sizes) for leg in legs.sides[0]]


def _identity(legs: Legs) -> csr_array:
    return eye_array(math.prod(_counts(legs)), format="csr")


def _lifted(legs: Legs, shares: Mapping[Species, csr_array], count: int = 1) -> csr_array:
    """The sum of one-body matrices on every leg of their species; or a stack of such sums."""
    sizes = _counts(legs)
    pairs = np.arange(math.prod(sizes)).reshape(sizes)
    total = csr_array((count * pairs.size, pairs.size))
    for k, species in enumerate(_species(legs)):
        if species in shares:
            share, states = shares[species].tocoo(), np.moveaxis(pairs, k, 0)
            number, out = np.divmod(share.row.astype(int), sizes[k])
            places = (number[:, None] * pairs.size + states[out]).ravel(), states[share.col].ravel()
            total = total + csr_array((share.data.repeat(sizes[1 - k]), places), total.shape)
    return total


def _occurring(legs: Legs) -> csr_array:
    """The projector on the labels that the sector can have."""
    sizes = side_sizes(legs, 0)
    labels = (Label(0, *at) for at in np.ndindex(len(legs.sides[0]), len(legs.sides[0][0].sizes)))
    points = dict(zip(labels, np.indices(sizes).reshape(len(sizes), -1), strict=True))
    return diags_array(can_occur(legs, 0, points) * np.ones(math.prod(sizes)), format="csr")


def _in_basis(legs: Legs, basis: Basis, matrix: csr_array) -> csr_array:
    vectors = _occurring(legs) @ basis.vectors
    return vectors.T @ matrix @ vectors


def _start(legs: Legs, matrix: csr_array) -> Folded:
    """The term less the middle of its diagonal."""
    occurring = _occurring(legs)
    (basis, _), inside = in_bases(legs, occurring @ matrix @ occurring)
    one = without_noise(_in_basis(legs, basis, occurring))
    diagonal = inside.diagonal().real[one.diagonal() > 0]
    middle = float(diagonal.max() + diagonal.min()) / 2 if len(diagonal) else 0.0
    return Folded(legs, basis, without_noise(inside - middle * one, abs(middle)), middle)


def _mean_field(legs: Legs, matrix: csr_array, species: Species) -> csr_array:
    """The trace of a pair matrix over the leg that is not of this species."""
    moves, counts, k = matrix.tocoo(), _counts(legs), _species(legs).index(species)
    out, into = (np.unravel_index(x, counts) for x in (moves.row, moves.col))
    watching = out[1 - k] == into[1 - k]
    places = out[k][watching], into[k][watching]
    return csr_array((moves.data[watching], places), shape=(counts[k],) * 2)


def _directions(terms: Mapping[Legs, csr_array]) -> tuple[int, Directions]:
    """Changes that leave the sum as it is: an entry moved from one kind of pair to another.

    Entries that the mean field lacks are left out, since they would break its symmetries. Species
    that look alike move together, which keeps their tables equal.
    """
    count, starts, moves = 0, dict[Any, int](), defaultdict[Any, list[Any]](list)
    for species in dict.fromkeys(s for legs in terms for s in _species(legs)):
        hosts = [legs for legs in terms if species in _species(legs)]
        first, *others = sorted(hosts, key=lambda legs: -_weight(legs, species))
        if not others:
            continue
        field = without_noise(sum(_mean_field(x, terms[x], species) for x in hosts))
        look, size = _coarse(field.toarray() / (largest_entry(field) or 1)), field.shape[0]
        p, q = np.nonzero(np.triu(look, 1) + np.eye(size))
        units = np.where(p == q, 0.5, np.sign(field.toarray()[p, q]))
        for rank, other in enumerate(others):
            if (key := (look.tobytes(), rank)) not in starts:
                starts[key], count = count, count + len(p)
            rows = size * (starts[key] + np.arange(len(p)))
            for legs, sign in (first, 1), (other, -1):
                values = sign * units / _weight(legs, species)
                moves[legs, species, size] += [(values, rows + p, q), (values.conj(), rows + q, p)]
    directions: Directions = {legs: {} for legs in terms}
    for (legs, species, size), parts in moves.items():
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        directions[legs][species] = csr_array((values, places), (count * size, size))
    return count, directions


def _coarse(values: np.ndarray) -> np.ndarray:
    """Without the rounding errors by which two spellings differ, and which a search would grow."""
    return np.round(values * 2**24) / 2**24 + 0.0


def _search(
    starts: list[Folded], count: int, directions: Directions
) -> tuple[np.ndarray, np.ndarray]:
    """How far to go in each direction, and what more to take off each term's diagonal."""
    scale = max(largest_entry(start.matrix) for start in starts) or 1.0
    blocks = (connected_components(abs(start.matrix))[1] for start in starts)
    work = sum((np.bincount(numbers) ** 3.0).sum() for numbers in blocks)
    if (steps := min(_STEPS, int(_BUDGET / work / len(_POWERS)))) < 2:
        return np.zeros(count), np.zeros(len(starts))
    norms = [_smooth_norm(start, count, directions, scale) for start in starts]
    # Terms with equal matrices get equal offsets.
    looks = [(_coarse(s.matrix.data / scale).tobytes(), s.matrix.shape) for s in starts]
    own = count + np.array([looks.index(look) for look in looks])
    columns = [np.append(np.arange(count), k) for k in own]

    def alpha(x: np.ndarray, power: int) -> tuple[float, np.ndarray]:
        total, gradient = 0.0, np.zeros_like(x)
        for norm, used in zip(norms, columns, strict=True):
            value, slope = norm(x[used], power)
            total += value
            gradient[used] += slope
        return total, gradient

    x = np.zeros(count + len(starts))
    for power in _POWERS:
        options = {"maxfun": steps, "ftol": 1e-5}
        x = scipy.optimize.minimize(alpha, x, (power,), "L-BFGS-B", True, options=options).x
    return scale * x[:count], scale * x[own]


def _smooth_norm(
    start: Folded, count: int, directions: Directions, scale: float
) -> Callable[[np.ndarray, int], tuple[float, np.ndarray]]:
    """A term's alpha, smoothed, with its gradient, as a function of the amounts and the power."""
    legs, basis, matrix, _ = start
    vectors, size = _occurring(legs) @ basis.vectors, matrix.shape[0]
    stack = vstack([_lifted(legs, directions[legs], count), -_identity(legs)], "csr")
    half = (stack @ vectors).tocoo()
    number, pair = np.divmod(half.row.astype(int), vectors.shape[0])
    beside = csr_array(
        (half.data, (pair, number * size + half.col)), (vectors.shape[0], (count + 1) * size)
    )
    changes, given = without_noise(vectors.T @ beside).tocoo(), matrix.tocoo()
    which, column = np.divmod(changes.col, size)
    links = np.append(changes.row, given.row), np.append(column, given.col)
    blocks = connected_components(coo_array((np.ones(len(links[0])), links), (size, size)))[1]
    # The blocks lie in one vector as dense matrices, those of one size together.
    counts, place = np.bincount(blocks), positions(blocks)
    order = np.argsort(counts, kind="stable")
    ends = np.cumsum(counts[order] ** 2)
    first = (ends - counts[order] ** 2)[np.argsort(order)]

    def flat(row: np.ndarray, column: np.ndarray) -> np.ndarray:
        return first[blocks[row]] + place[row] * counts[blocks[row]] + place[column]

    shape = ends[-1], count + 1
    design = csr_array((_coarse(changes.data), (flat(changes.row, column), which)), shape)
    base = np.zeros(ends[-1], given.dtype)
    base[flat(given.row, given.col)] = _coarse(given.data / scale)
    sizes, repeats = np.unique(counts, return_counts=True)
    cuts, backwards = np.cumsum(sizes**2 * repeats)[:-1], design.conj().T.tocsr()

    def norm(x: np.ndarray, power: int) -> tuple[float, np.ndarray]:
        values = base + design @ x
        magnitudes = np.hypot(np.abs(values), 0.3 / power / sizes[-1])
        pieces = zip(np.split(magnitudes, cuts), sizes, strict=True)
        spectra = [np.linalg.eigh(piece.reshape(-1, n, n)) for piece, n in pieces]
        top = max(levels.max() for levels, _ in spectra)
        total = top * sum(((levels / top) ** power).sum() for levels, _ in spectra) ** (1 / power)
        slopes = [v * (w[:, None] / total) ** (power - 1) @ v.swapaxes(1, 2) for w, v in spectra]
        slope = np.concatenate([piece.ravel() for piece in slopes])
        return total, (backwards @ (slope * values / magnitudes)).real

    return norm
