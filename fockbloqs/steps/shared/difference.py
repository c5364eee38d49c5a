"""The particles that one Fock state has and another lacks."""

from typing import NamedTuple

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wires
from fockbloqs.particles.slots import slot
from fockbloqs.sizes import Size
from fockbloqs.steps.shared.base import Step
from fockbloqs.steps.shared.legs import leg, legs, per_leg
from fockbloqs.steps.shared.log_local import log_local
from fockbloqs.steps.shared.partitions import greater
from fockbloqs.theory import Encoding, Hamiltonian


class Excess(NamedTuple):
    """What `FindExcess` writes. Fields run over legs or over slots, the first most significant."""

    particles: Wires  # Per leg: the particles in excess, sorted, as many as a move can take.
    occupations: Wires  # Per leg: the occupation of its mode just before it is taken.
    picks: Wires  # Per leg: its slot, with bit j for slot j.
    partners: Wires  # Per slot: the occupation of its mode in the other state.
    kept: Wires  # Per slot: the occupation that is left.
    surplus: Wires  # Bit j: whether slot j has an excess still.


@attrs.frozen(cache_hash=True)
class FindExcess(Step):
    """|F⟩|F′⟩|0⟩ → |F⟩|F′⟩|F − F′⟩, with the registers of `Excess`.

    Two states that one move connects hold a common mode at most `legs` slots apart, so only those
    pairs are compared. For other states this can only overstate the excess, which is too large.
    """

    @property
    def widths(self) -> dict[str, Size]:
        encoding, count = self._encoding, self._moves.legs
        return {
            **dict.fromkeys(("state", "other"), encoding.qubits),
            "particles": self._moves.widths["incoming"],
            "occupations": count * encoding.occupation_bits,
            "picks": count * encoding.max_modes,
            **dict.fromkeys(("partners", "kept"), encoding.max_modes * encoding.occupation_bits),
            "surplus": encoding.max_modes,
        }

    def build(self, c: Builder, state: Wires, other: Wires, **registers: Wires) -> None:
        moves, encoding, found = self._moves, self._encoding, Excess(**registers)
        slots, bits = encoding.max_modes, encoding.occupation_bits
        for distance in range(-moves.legs, moves.legs + 1):
            for step in c.range(greater(slots - abs(distance), 0)):
                mine, theirs = step + max(-distance, 0), step + max(distance, 0)
                _find_partner(
                    c,
                    encoding,
                    mode=slot(encoding, state, mine).mode,
                    other=slot(encoding, other, theirs).wires,
                    partner=found.partners.chunk(mine, bits),
                )
        for index in c.range(slots):
            integers.xor(c, found.kept.chunk(index, bits), slot(encoding, state, index).occupation)
        for particle, occupation, picks in zip(
            legs(moves, found.particles),
            per_leg(moves, found.occupations, bits),
            per_leg(moves, found.picks, slots),
            strict=True,
        ):
            for index in c.range(slots):
                _take_excess(
                    c,
                    encoding,
                    mode=slot(encoding, state, index).mode,
                    kept=found.kept.chunk(index, bits),
                    partner=found.partners.chunk(index, bits),
                    pick=picks[index],
                    particle=particle.wires,
                    occupation=occupation,
                )
        for index in c.range(slots):
            kept, partner = found.kept.chunk(index, bits), found.partners.chunk(index, bits)
            _has_excess(c, kept=kept, partner=partner, answer=found.surplus[index])


def find_excess(c: Builder, hamiltonian: Hamiltonian, state: Wires, other: Wires) -> Excess:
    """Apply `FindExcess` on fresh scratch. Call it inside `record`."""
    bloq = FindExcess(hamiltonian)
    found = Excess(*(c.allocate(bloq.widths[name]) for name in Excess._fields))
    c.add(bloq, state=state, other=other, **found._asdict())
    return found


@log_local
def _find_partner(
    c: Builder, encoding: Encoding, *, mode: Wires, other: Wires, partner: Wires
) -> None:
    with c.record() as test:
        same = integers.equals(c, mode, slot(encoding, other).mode)
    integers.xor(c, partner, slot(encoding, other).occupation, same)
    c.undo(test)


@log_local
def _take_excess(
    c: Builder,
    encoding: Encoding,
    *,
    mode: Wires,
    kept: Wires,
    partner: Wires,
    pick: Wires,
    particle: Wires,
    occupation: Wires,
) -> None:
    """If the leg is still free and the slot has an excess, move one particle to the leg."""
    taken = leg(encoding, particle)
    with c.record() as test:
        c.x(taken.present)
        more = integers.less_than(c, partner, kept)
    c.x(pick[0], more, taken.present)
    c.undo(test)
    c.x(taken.present, pick[0])
    integers.xor(c, taken.mode, mode, pick[0])
    integers.flip(c, taken.mode, pick[0])
    integers.xor(c, occupation, kept, pick[0])
    integers.decrement(c, kept, pick[0])


@log_local
def _has_excess(c: Builder, *, kept: Wires, partner: Wires, answer: Wires) -> None:
    with c.record() as test:
        more = integers.less_than(c, partner, kept)
    c.x(answer[0], more)
    c.undo(test)
