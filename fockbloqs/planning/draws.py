"""What the sector says about drawing one particle at random from a Fock state."""

import itertools
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import attrs
import sympy

from fockbloqs.planning.samples import typical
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
from fockbloqs.theory import Encoding, Hamiltonian, Species

Runs = tuple[tuple[Size, Size], ...]
"""Neighbouring slots, as pairs of how many there are and the occupation bits that each can use."""


@attrs.frozen(cache_hash=True)
class Draw:
    """A draw among `reach` tickets, of which each particle of the species holds one.

    If `weighted`, a particle holds as many as its momentum on the first axis.
    """

    species: Species
    reach: Size
    weighted: bool

    @property
    def rounding(self) -> float:
        """Its error in units of that of one rounded angle. A boson takes two uniform states."""
        return 0 if self.species.fermion else 3


@attrs.frozen(cache_hash=True)
class Layout:
    """The slots of an encoding, or of a register that holds more, as the middle of a square may.

    Attributes:
        encoding: Gives the modes.
        max_modes: The number of slots.
        capacities: By species, the most particles in one mode.
    """

    encoding: Encoding
    max_modes: Size
    capacities: tuple[Size, ...]

    def capacity(self, species: Species) -> Size:
        return self.capacities[self.encoding.index(species)]

    @property
    def occupation_bits(self) -> Size:
        own = self.encoding
        grown = (
            n for s, n in zip(own.species, self.capacities, strict=True) if n != own.capacity(s)
        )
        return largest(own.occupation_bits, *(bits_for(n + 1) for n in grown))

    @property
    def slot_bits(self) -> Size:
        return self.encoding.mode_bits + self.occupation_bits

    @property
    def qubits(self) -> Size:
        return self.max_modes * self.slot_bits


@attrs.frozen(cache_hash=True)
class Room:
    """Bounds on the states from which particles are drawn.

    Attributes:
        layout: Their register.
        total: A bound on their momentum along the first axis, if every particle's is positive.
        particles: By species, a bound on their number.
        weighted: The species that are drawn in proportion to their momentum.
        certain: The species whose first draw never fails.
        fixed_fermions: Whether each species keeps to slots of its own.
    """

    layout: Layout
    total: Any
    particles: tuple[Size, ...]
    weighted: frozenset[Species]
    certain: frozenset[Species] = frozenset()
    fixed_fermions: bool = False

    @property
    def encoding(self) -> Encoding:
        return self.layout.encoding

    def draws(self, species: Sequence[Species]) -> tuple[Draw, ...]:
        """A draw for each of these particles, to be made in order but with all fermions first."""
        result = []
        for position, kind in enumerate(species):
            turn = not kind.fermion, position
            before = [s for i, s in enumerate(species) if (not s.fermion, i) < turn]
            if kind in self.weighted:
                taken = sum(self.encoding.lowest(s)[0] for s in before)
                reach = whole(self.total - taken)
            else:
                reach = self.particles[self.encoding.index(kind)] - before.count(kind)
                if is_symbolic(reach) and kind in before:
                    reach = largest(1, reach)  # Keeps formulas defined where the term cannot act.
            result.append(Draw(kind, reach, kind in self.weighted))
        return tuple(result)

    def after(self, taken: Sequence[Species], added: Sequence[Species], least: Any) -> "Room":
        """The states that an operator leaves if it takes the momentum `least` away, or more."""
        encoding, layout = self.encoding, self.layout
        total = None if self.total is None else self.total - least
        particles, capacities = [], []
        for s, most in zip(encoding.species, self.particles, strict=True):
            most += added.count(s) - taken.count(s)
            if total is not None and s in added and not s.fermion:
                most = min(most, floor(total / sympy.S(encoding.lowest(s)[0])), key=typical)
            grown = min(layout.capacity(s) + added.count(s) * (not s.fermion), most, key=typical)
            particles.append(most)
            capacities.append(max(layout.capacity(s), grown, key=typical))
        slots = layout.max_modes + len(added) - sum(s.fermion for s in taken)
        one_kind = len(encoding.species) == encoding.dimensions == 1
        if total is not None and one_kind and encoding.lowest(encoding.species[0])[0] >= 1:
            slots = min(
                slots, distinct_parts(whole(max(self.total, total, key=typical))), key=typical
            )
        wider = Layout(encoding, max(layout.max_modes, slots, key=typical), tuple(capacities))
        return Room(wider, total, tuple(particles), self.weighted)

    def joined(self, others: Iterable["Room"]) -> "Room":
        """Bounds that hold for the states of all these rooms."""
        rooms = [self, *others]

        def most(values: Iterable[tuple[Size, ...]]) -> tuple[Size, ...]:
            return tuple(max(column, key=typical) for column in zip(*values, strict=True))

        slots, *capacities = most((r.layout.max_modes, *r.layout.capacities) for r in rooms)
        total = None if self.total is None else max((r.total for r in rooms), key=typical)
        layout = Layout(self.encoding, slots, tuple(capacities))
        return Room(layout, total, most(r.particles for r in rooms), self.weighted)

    def occupation_runs(self, drawn: Iterable[Draw]) -> Runs:
        """The slots, from the first on, in which these draws can meet a boson.

        The first slot is a run by itself. A draw moves only the slots from its own species on. With
        one kind of boson on a one-dimensional light front, slot j has a momentum above j and so few
        particles; with symbols the width of those slots is a bound on their mean.
        """
        encoding, total = self.encoding, self.total
        slots, bits = self.layout.max_modes, self.layout.occupation_bits
        start = min(encoding.index(draw.species) for draw in drawn)
        first, *others = encoding.species
        if all(species.fermion for species in encoding.species[start:]):
            return ()
        tapers = encoding.dimensions == 1 and all(species.fermion for species in others)
        if not (tapers and first in self.weighted):
            return (1, bits), (slots - 1, bits)
        slots = smallest(slots, distinct_parts(whole(total)))
        if is_symbolic(slots, bits, total):
            return (1, bits), (slots - 1, smallest(bits, ceil(log2(total / slots) + 1)))
        most = ((total - j * (j + 1) // 2) // (j + 1) for j in range(1, slots))
        widths = (min(bits, bits_for(int(w) + 1)) for w in most)
        return (1, bits), *((len(list(run)), width) for width, run in itertools.groupby(widths))


def whole(value: Any) -> Size:
    """The floor. Symbols for sizes stand for integers, so only a fraction beside them needs one."""
    return value if is_symbolic(value) and value.as_coeff_Add()[0].is_Integer else floor(value)


@lru_cache(maxsize=256)
def room_of(hamiltonian: Hamiltonian, as_squares: bool = False) -> Room:
    """The bounds that hold in a Hamiltonian's sector.

    A lone weighted species holds every ticket. That raises the floor of squares, but otherwise
    gains too little to pay for shifting its tables.
    """
    encoding, total = hamiltonian.encoding, hamiltonian.total_momentum[0]
    species = encoding.species
    lowest = [encoding.lowest(s)[0] for s in species]
    if encoding.conservation[0] != "sum" or is_symbolic(*lowest) or min(lowest) <= 0:
        total = None
    weighted = frozenset(s for s in species if total is not None and _is_weighted(hamiltonian, s))
    lone = as_squares and len(species) == 1
    certain = frozenset(
        s
        for s in species
        if (lone if s in weighted else hamiltonian.fixed_particles(s) is not None)
    )
    layout = Layout(encoding, encoding.max_modes, tuple(map(encoding.capacity, species)))
    fixed = _has_fixed_fermions(hamiltonian) and not (as_squares and hamiltonian.squared.squares)
    particles = tuple(map(hamiltonian.max_particles, species))
    return Room(layout, total, particles, weighted, certain, fixed)


def _is_weighted(hamiltonian: Hamiltonian, species: Species) -> bool:
    """Whether to draw a species in proportion to its light-front momentum.

    K bosons of momentum 1 set the number of tickets either way, so the extra tickets are free.
    They spare the vertex a factor √n a leg, which turns the norm of a profile 1/√n from √(log K)
    into a constant. That pays for the multiplications once there is a profile.
    """
    if species.fermion or hamiltonian.encoding.lowest(species)[0] != 1:
        return False
    crowded = typical(2 * hamiltonian.max_particles(species) - hamiltonian.total_momentum[0]) >= 0
    sides = (side for term in hamiltonian.terms for side in (term.incoming, term.outgoing))
    return crowded and any(len(side) > 1 and species in side for side in sides)


def _has_fixed_fermions(hamiltonian: Hamiltonian) -> bool:
    """Whether all particles are fermions whose numbers never change, as in a molecule."""
    return all(
        species.fermion and hamiltonian.fixed_particles(species) is not None
        for species in hamiltonian.encoding.species
    ) and all(term.incoming == term.outgoing for term in hamiltonian.terms)
