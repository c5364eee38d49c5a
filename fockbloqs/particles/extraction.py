"""The circuit that draws one particle, which all the draws for one leg share."""

from collections.abc import Iterator

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.preparation import PrepareUniformUpTo, prepare_uniform
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.particles.slots import Slot, is_fermion, slot
from fockbloqs.planning.draws import Draw, Layout
from fockbloqs.sizes import Size, bits_for, is_symbolic, largest, smallest
from fockbloqs.theory import Encoding

Runs = tuple[tuple[Size, Size], ...]


@attrs.frozen(cache_hash=True)
class Extraction(DescribedBloq):
    """`ExtractParticle`, for whichever of several draws is selected.

    Args:
        layout: The register.
        draws: The draws.
        runs: The slots' occupation widths, from `occupation_runs`.
        bits: The digits of a rounded angle.

    Registers:
        select: One-hot, bit i making draw i. If it is zero, nothing happens.
        state, momentum, work: As for `ExtractParticle`.
    """

    layout: Layout
    draws: tuple[Draw, ...]
    runs: Runs
    bits: Size

    @property
    def encoding(self) -> Encoding:
        return self.layout.encoding

    @property
    def _weighted(self) -> bool:
        return any(draw.weighted for draw in self.draws)

    @property
    def _ticket_bits(self) -> Size:
        """Enough for a ticket, a weight, and a sign."""
        weights = [self.encoding.sizes(s)[0] for s in self.encoding.species if self._weighted]
        return bits_for(largest(*weights, *(draw.reach for draw in self.draws))) + 1

    @property
    def _most_tickets(self) -> Size:
        """The most tickets that the particles of one mode can hold."""
        return largest(
            *(
                d.reach if d.weighted else smallest(d.reach, self.layout.capacity(d.species))
                for d in self.draws
            )
        )

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return self._ticket_bits, self.layout.max_modes, self.layout.slot_bits, 1, 1

    @property
    def widths(self) -> dict[str, Size]:
        return {
            "select": len(self.draws),
            "state": self.layout.qubits,
            "momentum": sum(self.encoding.momentum_bits),
            "work": sum(self._work_fields),
        }

    def build(self, c: Builder, select: Wires, state: Wires, momentum: Wires, work: Wires) -> None:
        ticket, past, held, (kept,), (blocked,) = work.fields(*self._work_fields)
        hand, found = slot(self.layout, held), past.top
        choices = list(zip(select, self.draws, strict=True))
        with c.record() as settings:
            enabled = integers.parity(c, [bit for bit, _ in choices])
            weighted = integers.parity(c, [bit for bit, draw in choices if draw.weighted])
            species = c.allocate(self.encoding.species_bits)
            for bit, draw in choices:
                integers.xor_constant(c, species, ~self.encoding.index(draw.species), bit)
            slots = _Slots(self.layout, self.runs, state, Wires.join(past, c.qubit()))
        mode = Wires.join(species, momentum)

        with c.stage("Draw"):
            prepare_uniform(c, ticket, [(bit, draw.reach) for bit, draw in choices])
        with c.stage("Find"):
            self._find_holder(c, slots, ticket, enabled, weighted, species)
            self._count_fermions(c, slots, [bit for bit, draw in choices if draw.species.fermion])
        with c.stage("Take"):
            slots.pull(c, hand)
            integers.xor(c, momentum, hand.momentum)
            integers.decrement(c, hand.occupation, found)
        with c.stage("Erase ticket"):
            self._erase_ticket(c, ticket, hand, found, weighted)
        with c.stage("Put back"):
            if all(self.layout.capacity(draw.species) == 1 for draw in self.draws):
                integers.xor(c, hand.mode, mode, found)
                slots.flag_match(c, mode, blocked, occupied=True)
            else:
                for bit, draw in choices:
                    with c.record() as test:
                        capacity = self.layout.capacity(draw.species)
                        full = integers.equals_constant(c, hand.occupation, capacity, bit)
                    c.x(blocked, full)
                    c.undo(test)
                self._put_back(c, slots, hand, mode, found, kept)
        with c.stage("Erase slot"):
            slots.erase_position(c, mode)
            integers.flip(c, momentum, found)
            c.x(found, enabled)
        c.undo(settings)

    def _find_holder(
        self, c: Builder, slots: "_Slots", ticket: Wires, on: Wire, weighted: Wire, species: Wires
    ) -> None:
        """Subtract each slot's tickets until the sign turns, and mark the slots from there on."""
        for here, bits, before, mark in slots.each(c):
            with c.record() as test:
                counts = integers.parity(c, [on, before])
                if species.width:
                    counts = integers.equals(c, here.species, species, counts)
                weight = self._minus_weight(c, here, counts, weighted) if self._weighted else None
            occupation = _low(here.occupation[:bits], ticket.width)
            if weight is None:
                integers.subtract(c, ticket, occupation, counts)
            else:
                integers.multiply_add(c, ticket, weight, occupation)
            c.undo(test)
            c.x(mark, ticket.top)

    def _minus_weight(self, c: Builder, mode: Slot, control: Wire, weighted: Wire) -> Wires:
        """Minus the tickets of one particle: the complement of its label, or of zero."""
        stored = mode.momentum.fields(*self.encoding.momentum_bits)[0]
        everyone = all(draw.weighted for draw in self.draws)
        counts = control if everyone else c.conjunction(control, weighted)
        integers.flip(c, stored)
        weight = integers.padded(c, integers.masked(c, stored, counts), self._ticket_bits)
        integers.flip(c, stored)
        integers.flip(c, weight, control)
        return weight

    def _count_fermions(self, c: Builder, slots: "_Slots", selects: list[Wire]) -> None:
        """A sign for each fermion before the one that is drawn."""
        if not selects:
            return
        with c.record() as kind:
            drawn = integers.parity(c, selects)
        for here, _, _, mark in slots.each(c):
            with c.record() as test:
                c.x(mark)
                mixed = not all(species.fermion for species in self.encoding.species)
                counts = is_fermion(c, self.encoding, here.species) if mixed else None
            c.z(drawn, mark, counts)
            c.undo(test)
        c.undo(kind)

    def _erase_ticket(
        self, c: Builder, ticket: Wires, hand: Slot, found: Wire, weighted: Wire
    ) -> None:
        """The ticket is now uniform over those of its mode. Un-preparing it gives the root."""
        integers.flip(c, ticket, found)
        if self._most_tickets == 1:
            return
        with c.record() as count:
            last = hand.occupation
            if self._weighted:
                weight = self._minus_weight(c, hand, found, weighted)
                last = c.allocate(ticket.width)
                integers.xor(c, last, weight)
                others = _low(hand.occupation, last.width)
                integers.multiply_add(c, last, weight, others)
                integers.flip(c, last, found)
        width = bits_for(self._most_tickets)
        uniform = PrepareUniformUpTo(self._most_tickets, self.bits)
        c.add(uniform.adjoint(), ctrl=found, last=last[:width], x=ticket[:width])
        c.undo(count)

    def _put_back(
        self, c: Builder, slots: "_Slots", hand: Slot, mode: Wires, found: Wire, kept: Wire
    ) -> None:
        """Return the mode to its slot unless it is now empty, and clear the hand either way."""
        with c.record() as test:
            # Emptied, the very last mode is the pattern of an empty slot, and goes back as one.
            other = integers.is_nonzero(c, hand.mode)
            emptied = integers.is_zero(c, hand.occupation, other)
            c.x(emptied)
        c.x(kept, found, emptied)
        c.undo(test)
        with c.inverted():
            slots.pull(c, hand, kept)
        with c.record() as test:
            dropped = integers.parity(c, [found, kept])
        integers.xor(c, hand.mode, mode, dropped)
        c.undo(test)
        slots.flag_match(c, mode, kept, occupied=False)


def _low(occupation: Wires, width: Size) -> Wires:
    """An occupation without the bits past `width`, which the sector keeps at zero."""
    if is_symbolic(occupation.width, width):
        return occupation
    return occupation[: min(occupation.width, width)]


@attrs.frozen
class _Slots:
    """A Fock register with a position in it: marks[j + 1] is one from that slot on."""

    layout: Layout
    runs: Runs
    state: Wires
    marks: Wires

    def each(self, c: Builder, reverse: bool = False) -> Iterator[tuple[Slot, Size, Wire, Wire]]:
        """Each slot, the bits its occupation can use, the mark before its own, and its own."""
        starts = [sum(count for count, _ in self.runs[:i]) for i in range(len(self.runs))]
        runs = list(zip(starts, self.runs, strict=True))
        for start, (count, bits) in reversed(runs) if reverse else runs:
            for step in c.range(count, reverse=reverse):
                j = start + step
                yield slot(self.layout, self.state, j), bits, self.marks[j], self.marks[j + 1]

    def pull(self, c: Builder, hand: Slot, control: Control = None) -> None:
        """Move the slot at the position into the hand, and the later ones down."""
        for here, bits, _, mark in self.each(c, reverse=True):
            with c.controlled(control), c.controlled(mark):
                integers.swap(c, here.mode, hand.mode)
                integers.swap(c, here.occupation[:bits], hand.occupation[:bits])

    def flag_match(self, c: Builder, mode: Wires, flag: Wire, occupied: bool) -> None:
        """Flip the flag if the slot at the position holds this mode."""
        for here, _, before, mark in self.each(c):
            with c.record() as test:
                at = integers.parity(c, [before, mark])
                at = c.conjunction(at, here.occupation[0] if occupied else None)
                match = integers.equals(c, here.mode, mode, at)
            c.x(flag, match)
            c.undo(test)

    def erase_position(self, c: Builder, mode: Wires) -> None:
        """Clear all marks but the last: the position is where the mode belongs."""
        for j in c.range(self.layout.max_modes - 1):
            with c.record() as test:
                stored = slot(self.layout, self.state, j).mode
                after = integers.less_than(c, stored, mode, or_equal=self.marks.top)
            c.x(self.marks[j + 1], after)
            c.undo(test)
