"""What the sector says about drawing one particle at random from a Fock state."""

import itertools
from collections.abc import Iterable, Sequence
from functools import lru_cache

import attrs
import sympy

from fockbloqs.sizes import (
    Size,
    bits_for,
    ceil,
    distinct_parts,
    floor,
    is_symbolic,
    largest,
    log2,
    smallest,
)
from fockbloqs.theory import Hamiltonian, Species


@attrs.frozen(cache_hash=True)
class Draw:
    """A draw among `reach` tickets, of which each particle of the species holds one.

    If `weighted`, a particle holds as many as its momentum on the first axis.
    """

    species: Species
    reach: Size
    weighted: bool


def _total(hamiltonian: Hamiltonian) -> Size:
    """The total momentum on the first axis, or None if it is free."""
    return hamiltonian.total_momentum[0]


def draws(hamiltonian: Hamiltonian, species: Sequence[Species]) -> tuple[Draw, ...]:
    """A draw for each of these particles, to be made in order but with all fermions first."""
    result = []
    for position, kind in enumerate(species):
        before = [
            s for i, s in enumerate(species) if (not s.fermion, i) < (not kind.fermion, position)
        ]
        weighted = is_weighted(hamiltonian, kind)
        if weighted:
            taken = sum(hamiltonian.encoding.lowest(s)[0] for s in before)
            reach = _total(hamiltonian) - taken
            reach = reach if is_symbolic(reach) and isinstance(taken, int) else floor(reach)
        else:
            reach = hamiltonian.max_particles(kind) - before.count(kind)
            if is_symbolic(reach) and kind in before:
                reach = largest(1, reach)  # Keeps the formulas defined where the term cannot act.
        result.append(Draw(kind, reach, weighted))
    return tuple(result)


@lru_cache(maxsize=256)
def is_weighted(hamiltonian: Hamiltonian, species: Species) -> bool:
    """Whether to draw a species in proportion to its momentum.

    On the light front K bosons of momentum 1 set the number of tickets either way, so the extra
    tickets are free. They spare the vertex a factor √n a leg, which turns the norm of a profile
    1/√n from √(log K) into a constant. That pays for the multiplications once there is a profile.
    """
    encoding, total = hamiltonian.encoding, _total(hamiltonian)
    lowest = [encoding.lowest(s)[0] for s in encoding.species]
    if species.fermion or total is None or encoding.conservation[0] != "sum":
        return False
    if is_symbolic(*lowest) or min(lowest) <= 0 or encoding.lowest(species)[0] != 1:
        return False
    spare = sympy.S(2 * hamiltonian.max_particles(species) - total)
    crowded = spare.subs(dict.fromkeys(spare.free_symbols, 1000)) >= 0
    sides = (side for term in hamiltonian.terms for side in (term.incoming, term.outgoing))
    return bool(crowded) and any(len(side) > 1 and species in side for side in sides)


@lru_cache(maxsize=256)
def has_fixed_fermions(hamiltonian: Hamiltonian) -> bool:
    """Whether all particles are fermions whose numbers never change, as in a molecule."""
    return all(
        species.fermion and hamiltonian.fixed_particles(species) is not None
        for species in hamiltonian.encoding.species
    ) and all(term.incoming == term.outgoing for term in hamiltonian.terms)


def occupation_runs(
    hamiltonian: Hamiltonian, drawn: Iterable[Draw]
) -> tuple[tuple[Size, Size], ...]:
    """The slots in order, as runs of (how many, the occupation bits that these draws can meet).

    A draw moves only the slots from its own species on. With one kind of boson on a
    one-dimensional light front, slot j has a momentum above j and so few particles; with symbols
    the width of those slots is a bound on their mean.
    """
    encoding, total = hamiltonian.encoding, _total(hamiltonian)
    slots, bits = encoding.max_modes, encoding.occupation_bits
    start = min(encoding.index(draw.species) for draw in drawn)
    first, *others = encoding.species
    if all(species.fermion for species in encoding.species[start:]):
        return ((slots, 1),)
    tapers = encoding.dimensions == 1 and all(species.fermion for species in others)
    if not (tapers and is_weighted(hamiltonian, first)):
        return ((slots, bits),)
    if is_symbolic(slots, bits, total):
        bosonic = smallest(slots, distinct_parts(total))
        runs = (
            (bosonic, smallest(bits, ceil(log2(total / bosonic) + sympy.Rational(5, 4)))),
            (slots - bosonic, 1),
        )
        return tuple(run for run in runs if run[0] != 0)
    most = (max(1, (total - j * (j + 1) // 2) // (j + 1)) for j in range(slots))
    widths = (min(bits, bits_for(int(w) + 1)) for w in most)
    return tuple((len(list(run)), width) for width, run in itertools.groupby(widths))
