"""The vertex of any coefficient, which sees the momenta of both sides at once."""

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wire, Wires
from fockbloqs.particles.selection import Branch, Selection
from fockbloqs.planning.channels import Channel, Index, Leg
from fockbloqs.sizes import Size, bits_for
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex, Round
from fockbloqs.vertices.momenta import Labels


@attrs.frozen(cache_hash=True)
class CoupledVertex(PartialVertex):
    """Prepare the other side's momenta, weigh the pair, exchange the sides, and un-prepare."""

    def _prepared_legs(self, channel: Channel, side: int) -> tuple[Leg, ...]:
        return channel.sides[1 - side]

    @property
    def _rounds(self) -> list[Round]:
        return self._deal(lambda channel, _: channel.factors)

    @property
    def _shifts(self) -> dict[tuple[int, int], dict[Index, list[Branch]]]:
        """By position and axis, what is added to a prepared momentum transfer, and when."""
        shifts: dict[tuple[int, int], dict[Index, list[Branch]]] = {}
        for k in range(self._positions):
            for profile, branches in self._profiles(k).items():
                for axis, shift in zip(profile.axes, profile.shifts, strict=False):
                    shifts.setdefault((k, axis), {}).setdefault(shift, []).extend(branches)
        return shifts

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        others, shifted = self._positions * sum(self.encoding.momentum_bits), len(self._shifts)
        return others, shifted, shifted + len(self._conserved), len(self._rounds), 1

    def build(
        self, c: Builder, ctrl: Wires, channel: Wires, side: Wires, legs: Wires, work: Wires
    ) -> None:
        other_legs, overflow, bad, flags, (discard,) = work.fields(*self._work_fields)
        own, other = (momenta.labels(self.encoding, x, self._positions) for x in (legs, other_legs))
        on = Selection(channel, side[0], ctrl[0])
        with c.record() as both_sides:
            self._prepare_others(c, own, other, overflow, bad, on)
            for axis, flag in zip(self._conserved, bad[overflow.width :], strict=True):
                self._conserve(c, axis, [x[axis] for x in own], [x[axis] for x in other], on, flag)
            active = self._flag(c, on, lambda _: True)
            allowed = integers.is_zero(c, bad, active)
            # Now `own` is the incoming side. Undone after the turn below, this is the exchange.
            integers.swap(c, legs.fields(other_legs.width)[0], other_legs, on.side)
        on = on._replace(control=allowed)
        for factors, flag in zip(self._rounds, flags, strict=True):
            c.z(flag, allowed)  # With this, the rotation that follows is its own inverse.
            self._weigh(c, factors, [own, other], on, flag)
        self._apply_signs(c, on, lambda _: True)
        c.x(on.side, allowed)
        c.x(discard, active)
        c.x(discard, allowed)
        c.undo(both_sides)

    def _prepare_others(
        self, c: Builder, own: Labels, other: Labels, overflow: Wires, bad: Wires, on: Selection
    ) -> None:
        """Prepare every profile. A transfer needs one more bit than a label, and a check."""
        wide = [list(leg) for leg in other]
        for (k, axis), extra in zip(self._shifts, overflow, strict=True):
            wide[k][axis] = Wires.join(extra, other[k][axis])
        for k, leg in enumerate(wide):
            self._prepare(c, leg, k, on)
        for ((k, axis), shifts), flag in zip(self._shifts.items(), bad, strict=False):
            for shift, branches in shifts.items():
                with c.record() as choice:
                    when = on.flag(c, branches)
                momenta.add_labels(c, wide[k][axis], shift, [own, own], when)
                integers.add_constant(c, wide[k][axis], shift.offset, when)
                c.undo(choice)
            self._flag_past_end(c, wide[k][axis], k, axis, on, flag)

    def _conserve(
        self, c: Builder, axis: int, own: list[Wires], other: list[Wires], on: Selection, bad: Wire
    ) -> None:
        """Give the other side's first leg the momentum that is left over."""

        def gap(ch: Channel, side: int) -> Size:
            return self._lowest(ch.sides[side], axis) - self._lowest(ch.sides[1 - side], axis)

        legs = max(sum(map(len, self.channels[n].sides)) for n in self.served)
        with c.record() as total:
            gaps, width = self._constants(c, on, gap), other[0].width + bits_for(legs)
            left = momenta.balance(c, self.encoding, axis, own, other[1:], gaps, width)
        integers.xor(c, other[0], left[: other[0].width])
        self._flag_past_end(c, left, 0, axis, on, bad)
        c.undo(total)
