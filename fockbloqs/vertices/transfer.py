"""The vertex of a potential, which samples a transfer and moves the legs in place."""

from functools import cached_property
from typing import NamedTuple

import attrs

from fockbloqs.arithmetic import integers, kept
from fockbloqs.arithmetic.amplitudes import WeighByFormula, digits_for, linear_phase
from fockbloqs.arithmetic.boxes import Sample, sample
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.particles.selection import Branch, Selection
from fockbloqs.planning.envelopes import Envelope, halved
from fockbloqs.planning.transfers import TransferChannel
from fockbloqs.sizes import Size, bits_for, floor, is_symbolic, largest
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex


class _Move(NamedTuple):
    """One component of the transfer.

    Attributes:
        size: That of the labels.
        first, second: The labels of the legs. The second is None if no channel has one.
        code, sign: The sample, which is the transfer modulo the size.
        down: Gets one if the first label falls.
    """

    size: Size
    first: Wires
    second: Wires | None
    code: Wires
    sign: Wire
    down: Wire


@attrs.frozen(cache_hash=True)
class TransferVertex(PartialVertex[TransferChannel]):
    """Sample a transfer, bring the legs to its lower end, weigh it, and leave by the other end.

    Both sides of a move have the same lower end, at which the first leg has the lesser of its two
    momenta. So the middle only turns `side` and the direction round, and the whole is Hermitian.
    """

    @cached_property
    def _potentials(self) -> dict[tuple[Envelope, tuple[int, ...]], list[Branch]]:
        return self._grouped(lambda channel, _: [(channel.envelope, channel.axes)])

    def _fields(self, envelope: Envelope) -> tuple[Size, ...]:
        return sum(Sample.widths(envelope)), len(envelope.widths), digits_for(self.bits), 1

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return (largest(*(sum(self._fields(envelope)) for envelope, _ in self._potentials)),)

    def build(
        self, c: Builder, ctrl: Wires, channel: Wires, side: Wires, legs: Wires, work: Wires
    ) -> None:
        own = momenta.labels(legs, self.encoding.momentum_bits, self._positions)
        for (envelope, axes), branches in self._potentials.items():
            labels = [[leg[axis] for leg in own] for axis in axes]
            self._scatter(c, envelope, branches, labels, Selection(channel, side[0], ctrl[0]), work)

    def _scatter(
        self,
        c: Builder,
        envelope: Envelope,
        branches: list[Branch],
        labels: list[list[Wires]],
        on: Selection,
        work: Wires,
    ) -> None:
        register, down, digit, discard = work.fields(*self._fields(envelope))
        drawn, weigh = Sample.within(envelope, register), self._weigher(envelope)
        pairs = [branch for branch in branches if len(self.channels[branch[0]].sides[0]) == 2]
        moves = []
        for k, (first, *second) in enumerate(labels):
            size = halved(envelope.formula.sizes[k] + 1)
            partner = second[0][: bits_for(size)] if pairs else None
            own = drawn.codes[k], drawn.signs[k][0], down[k]
            moves.append(_Move(size, first[: bits_for(size)], partner, *own))
        with c.record() as lower_end:
            active = on.flag(c, branches)
            gain = sample(c, envelope, weigh, drawn, active)
            recoils = None if len(pairs) in (0, len(branches)) else on.flag(c, pairs)
            distances = [_descend(c, move, on.side, recoils) for move in moves]
            tests = (_is_valid(c, *x, recoils) for x in zip(moves, distances, strict=True))
            allowed = c.conjunction(active, *tests)
        with c.record() as reading:
            arguments = [
                distance if lowest == 0 else _label(c, move, distance, on.side)
                for move, distance, lowest in zip(
                    moves, distances, weigh.formula.lowest, strict=True
                )
            ]
        c.add(weigh, ctrl=allowed, arguments=Wires.join(*arguments), gain=gain, digit=digit)
        c.undo(reading)
        on = on._replace(control=allowed)
        for k, (move, distance) in enumerate(zip(moves, distances, strict=True)):
            with c.record() as choice:
                values = ((self.channels[n].slopes[k], (n, side)) for n, side in branches)
                slopes = self._constants(c, on, values)
            linear_phase(c, distance, move.down, slopes, self.bits)
            c.undo(choice)
        self._apply_signs(c, on, lambda channel: channel.envelope == envelope)
        integers.flip(c, Wires.join(on.side, down, discard), allowed)
        c.x(discard[0], active)
        c.undo(lower_end)

    def _weigher(self, envelope: Envelope) -> WeighByFormula:
        """It reads the magnitude of each component in which the formula is even."""
        f = envelope.formula
        box = [
            (0, halved(size + 1)) if f.is_even(axis) else (lowest, size)
            for axis, (lowest, size) in enumerate(zip(f.lowest, f.sizes, strict=True))
        ]
        lowests, sizes = zip(*box, strict=True)
        formula = attrs.evolve(f, lowest=lowests, sizes=sizes)
        return WeighByFormula(formula, digits_for(self.bits), envelope.largest_gain)


def _descend(c: Builder, move: _Move, side: Wire, recoils: Control) -> Wires:
    """Take the labels to the lower end of the move, and return its length.

    The length stays as it is when `side` and `down` are both flipped.
    """
    code = integers.padded(c, move.code, move.first.width)
    with c.record() as test:
        backwards = integers.parity(c, [move.sign, side])
        forwards = integers.parity(c, [backwards])
        c.x(forwards)
        turning_point = kept.subtracted_from(c, move.size - 1, code, forwards)
        falls = integers.less_than(c, turning_point, move.first, or_equal=backwards)
    c.x(move.down, falls)
    c.undo(test)
    wraps = integers.parity(c, [move.sign, side, move.down])
    distance = kept.subtracted_from(c, move.size, code, wraps)
    with c.record() as masking:
        step = integers.masked(c, distance, move.down)
    integers.subtract(c, move.first, step)
    if move.second is not None:
        integers.add(c, move.second, step, recoils)
    c.undo(masking)
    return distance


def _is_valid(c: Builder, move: _Move, distance: Wires, recoils: Control) -> Wire:
    """Whether the sample is no copy of another, and the second label is in range at both ends."""
    tests = [integers.is_zero(c, move.code, move.sign)]
    if is_symbolic(move.size) or move.size + 1 != 2**move.first.width:
        last = integers.constant(c, floor(move.size / 2), move.code.width)
        twice = move.sign if is_symbolic(move.size) or move.size % 2 == 0 else None
        tests.append(integers.less_than(c, last, move.code, twice))
    if move.second is not None:
        last = integers.constant(c, move.size - 1, move.second.width)
        ends = ((move.second, distance), (last, move.second))
        tests += [c.conjunction(recoils, integers.less_than(c, *end)) for end in ends]
    return integers.is_zero(c, Wires.join(*tests))


def _label(c: Builder, move: _Move, distance: Wires, side: Wire) -> Wires:
    """The transfer plus its largest value. Call it inside `record`."""
    negative = integers.parity(c, [side, move.down])
    signed = kept.subtracted_from(c, 0, integers.padded(c, distance, distance.width + 1), negative)
    return kept.plus(c, signed, move.size - 1, signed.width)[: bits_for(2 * move.size - 1)]
