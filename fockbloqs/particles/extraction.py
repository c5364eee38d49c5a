"""The circuit that draws one particle, which all the draws for one leg share."""

from collections.abc import Callable
from functools import cached_property

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.preparation import (
    PrepareUniformUpTo,
    prepare_nearly_uniform,
    prepare_uniform,
)
from fockbloqs.building import Builder, DescribedBloq, Wire, Wires
from fockbloqs.particles import tickets
from fockbloqs.particles.position import Position
from fockbloqs.particles.slots import is_fermion
from fockbloqs.planning.draws import Draw, Room, Runs
from fockbloqs.sizes import Size, bits_for, is_symbolic, largest, smallest
from fockbloqs.theory import Encoding


@attrs.frozen
class _Choice:
    """Which draw is selected, as wires."""

    bits: dict[Draw, Wire]
    enabled: Wire
    boson: Wire
    fermion: Wire
    weighted: Wire
    species: Wires


@attrs.frozen(cache_hash=True)
class Extraction(DescribedBloq):
    """`ExtractParticle`, for whichever of several draws is selected.

    Args:
        room: The states.
        draws: The draws.
        bits: The digits of a rounded angle.

    Registers:
        select: One-hot, bit i making draw i. If it is zero, nothing happens.
        state, momentum, work: As for `ExtractParticle`.
    """

    room: Room
    draws: tuple[Draw, ...]
    bits: Size

    @property
    def encoding(self) -> Encoding:
        return self.room.encoding

    @property
    def _bosons(self) -> list[Draw]:
        return [draw for draw in self.draws if not draw.species.fermion]

    @property
    def _fermions(self) -> list[Draw]:
        return [draw for draw in self.draws if draw.species.fermion]

    @cached_property
    def _runs(self) -> Runs:
        return self.room.occupation_runs(self.draws)

    @property
    def _boson_slots(self) -> Size:
        return sum(count for count, _ in self._runs)

    def _may_look_empty(self, draws: list[Draw]) -> bool:
        """Whether a particle can have the very last key, whose slot is zero but for occupation."""
        encoding = self.encoding
        return any(
            encoding.index(draw.species) == 2**encoding.species_bits - 1
            and all(
                is_symbolic(size, bits) or size == 2**bits
                for size, bits in zip(
                    encoding.sizes(draw.species), encoding.momentum_bits, strict=True
                )
            )
            for draw in draws
        )

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        """The ticket, the marks, the species and occupation in hand, `kept`, `tie`, `blocked`."""
        layout = self.room.layout
        return (
            bits_for(largest(*(draw.reach for draw in self.draws))),
            (layout.max_modes if self._fermions else self._boson_slots) - 1,
            self.encoding.species_bits,
            layout.occupation_bits if self._runs else 1,
            int(bool(self._bosons)),
            int(bool(self._fermions)),
            1,
        )

    @property
    def widths(self) -> dict[str, Size]:
        return {
            "select": len(self.draws),
            "state": self.room.layout.qubits,
            "momentum": sum(self.encoding.momentum_bits),
            "work": sum(self._work_fields),
        }

    def build(self, c: Builder, select: Wires, state: Wires, momentum: Wires, work: Wires) -> None:
        ticket, marks, species, count, kept, tie, (blocked,) = work.fields(*self._work_fields)
        layout, mode = self.room.layout, Wires.join(species, momentum)
        with c.record() as settings:
            on = self._choice(c, select)
        runs = (*self._runs, (layout.max_modes - self._boson_slots, 1))
        position = Position(layout, state, runs, Wires.join(on.enabled, marks))

        with c.stage("Draw"):
            if self._bosons:
                prepare_nearly_uniform(c, ticket, [(on.bits[d], d.reach) for d in self._bosons])
            if self._fermions:  # The two ways to break a tie must have equal amplitudes.
                prepare_uniform(c, ticket, [(on.bits[d], d.reach) for d in self._fermions])
        with c.stage("Find"):
            self._find(c, position, on, ticket, blocked)
            self._count_fermions(c, position, on)
        with c.stage("Take"):
            position.pull_occupation(c, count)
            if self._bosons:
                integers.decrement(c, count, on.enabled)
                self._take_mode(c, position, on, mode, count, kept[0])
            else:
                c.x(count[0], on.enabled)
                position.pull_mode(c, mode)
        if self._bosons:
            with c.stage("Erase ticket"):
                self._erase_ticket(c, on, ticket, momentum, count)
            with c.stage("Put back"):
                self._flag_full(c, on, count, blocked)
                self._put_back(c, position, on, mode, count, kept[0])
        with c.stage("Erase slot"):
            self._erase_position(c, position, on, mode, tie)
            integers.xor(c, species, on.species)
            integers.flip(c, momentum, on.enabled)
        c.undo(settings)

    def _choice(self, c: Builder, select: Wires) -> _Choice:
        bits = dict(zip(self.draws, select, strict=True))

        def flag(test: Callable[[Draw], bool], otherwise: Wire | None = None) -> Wire:
            chosen = [bit for draw, bit in bits.items() if test(draw)]
            if otherwise is not None and len(chosen) in (0, len(bits)):
                return otherwise
            return chosen[0] if len(chosen) == 1 else integers.parity(c, chosen)

        enabled, species = flag(lambda _: True), c.allocate(self.encoding.species_bits)
        for draw, bit in bits.items():
            integers.xor_constant(c, species, ~self.encoding.index(draw.species), bit)
        return _Choice(
            bits,
            enabled,
            flag(lambda draw: not draw.species.fermion, enabled),
            flag(lambda draw: draw.species.fermion, enabled),
            flag(lambda draw: draw.weighted, enabled),
            species,
        )

    def _find(
        self, c: Builder, position: Position, on: _Choice, ticket: Wires, blocked: Wire
    ) -> None:
        """Mark the slot that holds the ticket, and leave the ticket's number within that slot."""
        marks = position.marks
        found = marks[: marks.width - 1]
        if self._bosons:
            kinds = {draw.weighted for draw in self._bosons}
            weighted = kinds.pop() if len(kinds) == 1 else on.weighted
            tickets.find_boson(
                c, position, self._runs, ticket, found, on.species, on.boson, weighted
            )
        if self._fermions:
            with c.record() as tests:
                holds = self._holds(c, position, on.species)
            for reach in dict.fromkeys(draw.reach for draw in self._fermions):
                with c.record() as choice:
                    own = (on.bits[draw] for draw in self._fermions if draw.reach == reach)
                    control = integers.parity(c, own)
                tickets.find_fermion(c, holds, ticket, found, reach, control)
                tickets.flag_shared_ticket(c, holds, reach, control, blocked)
                c.undo(choice)
            c.undo(tests)
        for j in c.range(found.width, reverse=True):
            c.x(marks[j], marks[j + 1])

    def _holds(self, c: Builder, position: Position, species: Wires) -> Wires:
        """For each slot, whether it holds a fermion of this species. Call it inside `record`."""
        last = 2**self.encoding.species_bits - 1
        looks_empty = any(self.encoding.index(draw.species) == last for draw in self._fermions)
        holds = c.allocate(self.room.layout.max_modes)
        for j in c.range(holds.width):
            here = position[j]
            with c.record() as comparison:
                integers.xor(c, here.species, species)
                integers.flip(c, here.species)
            tests = [*here.species, *[here.occupation[0]] * looks_empty]
            c.and_(holds[j], tests[0], c.conjunction(*tests[1:]) if tests[1:] else None)
            c.undo(comparison)
        return holds

    def _count_fermions(self, c: Builder, position: Position, on: _Choice) -> None:
        """A sign for each fermion before the one that is drawn."""
        mixed = not all(species.fermion for species in self.encoding.species)
        for j in c.range(self.room.layout.max_modes - 1 if self._fermions else 0):
            with c.record() as test:
                c.x(position.marks[j], on.enabled)
                counts = is_fermion(c, self.encoding, position[j].species) if mixed else None
            c.z(position.marks[j], counts, on.fermion if self._bosons else None)
            c.undo(test)

    def _take_mode(
        self, c: Builder, position: Position, on: _Choice, mode: Wires, count: Wires, kept: Wire
    ) -> None:
        """Copy the mode if particles remain in it, and else move it out."""
        integers.flag_nonzero(c, count, kept)
        with c.record() as choice:
            stays = position.where(c, kept)
        stays.copy_mode(c, mode, self._boson_slots)
        with c.record() as otherwise:
            integers.xor(c, stays.marks, position.marks)
        stays.pull_mode(c, mode)
        c.undo(otherwise)
        c.undo(choice)
        if self._may_look_empty(self._bosons):  # Emptied, that mode goes back as an empty slot.
            with c.record() as test:
                same = integers.is_zero(c, Wires.join(mode, count), on.boson)
            c.x(kept, same)
            c.undo(test)

    def _erase_ticket(
        self, c: Builder, on: _Choice, ticket: Wires, momentum: Wires, others: Wires
    ) -> None:
        """The ticket is now uniform over those of its mode. Un-preparing it gives the root."""
        capacity = self.room.layout.capacity
        most = largest(
            *(
                d.reach if d.weighted else smallest(d.reach, capacity(d.species))
                for d in self._bosons
            )
        )
        if most == 1:
            return
        width = bits_for(most)
        with c.record() as count:
            last = others[:width]
            if any(draw.weighted for draw in self.draws):
                integers.flip(c, momentum, on.enabled)
                when = None if all(draw.weighted for draw in self.draws) else on.weighted
                extra = integers.low(tickets.extra_tickets(c, self.encoding, momentum, when), width)
                last = c.allocate(width)
                integers.xor(c, last, extra)
                integers.multiply_add(c, last, extra, integers.low(others, width), plus_one=True)
        uniform = PrepareUniformUpTo(most, self.bits)
        c.add(uniform.adjoint(), ctrl=on.boson, last=last, x=ticket[:width])
        c.undo(count)

    def _flag_full(self, c: Builder, on: _Choice, others: Wires, blocked: Wire) -> None:
        """Flag a mode that had no particle, or that has no room for one more."""
        with c.record() as test:
            most = c.allocate(others.width)
            for draw in self._bosons:
                capacity = self.room.layout.capacity(draw.species)
                integers.xor_constant(c, most, capacity - 1, on.bits[draw])
            full = integers.less_than(c, most, others)
        c.x(blocked, full)
        c.undo(test)

    def _put_back(
        self, c: Builder, position: Position, on: _Choice, mode: Wires, count: Wires, kept: Wire
    ) -> None:
        """Return the other particles, if any. The slot then tells whether there were."""
        with c.record() as choice:
            stays = position.where(c, kept)
        with c.inverted():
            stays.pull_occupation(c, count)
        c.undo(choice)
        position.flag_match(c, mode, kept, self._boson_slots, on.boson if self._fermions else None)

    def _erase_position(
        self, c: Builder, position: Position, on: _Choice, mode: Wires, tie: Wires
    ) -> None:
        """An inserted fermion goes before and after its twin at once, and the two ways cancel."""
        if not self._fermions:
            with c.record() as copy:
                or_equal = integers.parity(c, [on.enabled])
            position.erase(c, mode, or_equal, past_empty=False)
            c.undo(copy)
            return
        with c.record() as both_ways:
            c.h(tie[0], on.fermion)
            if self._bosons:
                c.x(tie[0], on.boson)
        position.erase(c, mode, tie[0], self._may_look_empty(self._fermions))
        c.undo(both_ways)
