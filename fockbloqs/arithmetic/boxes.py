"""States that follow an envelope: pick a box, and spread evenly over it."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.amplitudes import WeighByFormula, digits_for
from fockbloqs.arithmetic.lookup import look_up
from fockbloqs.arithmetic.preparation import PrepareState
from fockbloqs.building import Builder, DescribedBloq, Wire, Wires
from fockbloqs.planning.envelopes import COIN_BITS, Box, Envelope
from fockbloqs.sizes import Size, bits_for
from fockbloqs.tables import Table


@attrs.frozen(cache_hash=True)
class _ByBox(Table):
    """The amplitude of each box."""

    envelope: Envelope

    @property
    def shape(self) -> tuple[Size, ...]:
        return (2**self.envelope.index_bits,)

    @property
    def is_symbolic(self) -> bool:
        return bool(self.envelope.formula.parameters)

    def values(self) -> np.ndarray:
        probabilities = self.envelope.layout.probabilities
        return np.sqrt(np.pad(probabilities, (0, self.shape[0] - len(probabilities))))


@attrs.frozen(cache_hash=True)
class _Records(_ByBox):
    """For each box its gain, its corner, its free bits and the axes on which it takes a sign."""

    weigh: WeighByFormula

    @property
    def fields(self) -> tuple[Size, ...]:
        codes = self.envelope.widths
        return self.weigh.widths["gain"], *codes, *codes, *map(int, self.envelope.signed)

    def values(self) -> np.ndarray:
        layout, records = self.envelope.layout, np.zeros(self.shape, object)
        for number, (box, gain) in enumerate(zip(layout.boxes, layout.gains, strict=True)):
            masks = (2**free - 1 for free in box.free)
            values = self.weigh.code(gain), *box.corner, *masks, *self.envelope.has_sign(box)
            for value, width in zip(values, self.fields, strict=True):
                records[number] = records[number] << width | value
        return records

    def spread(self, c: Builder, record: Wires, codes: list[Wires], signs: list[Wires]) -> Wires:
        """Take the codes and signs from zero to all those of a box, and return its gain."""
        gain, *rest = record.fields(*self.fields)
        for axis, (code, sign) in enumerate(zip(codes, signs, strict=True)):
            corner, free, has_sign = rest[axis :: len(codes)]
            integers.xor(c, code, corner)
            for i in c.range(code.width):
                c.h(code[i], free[i])
            if sign.width:
                c.h(sign[0], has_sign[0])
        return gain


@attrs.frozen(cache_hash=True)
class _Aliases(_Records):
    """Walker's alias table: the shares that keep a record, it, and what turns it into another."""

    def values(self) -> np.ndarray:
        records, width, full = super().values(), sum(self.fields), 2**COIN_BITS
        shares = np.rint(_ByBox(self.envelope).values() ** 2 * full * len(records)).astype(int)
        entries = records << width
        while len(poor := np.flatnonzero(shares < full)):
            own, other = poor[0], shares.argmax()
            entries[own] |= int(shares[own]) << 2 * width | records[own] ^ records[other]
            shares[other] -= full - shares[own]
            shares[own] = full
        return entries


class Sample(NamedTuple):
    """The registers that `sample` fills. Those of one axis are its magnitude and its sign."""

    column: Wires
    coin: Wires
    codes: list[Wires]
    signs: list[Wires]

    @staticmethod
    def widths(envelope: Envelope) -> tuple[Size, ...]:
        return envelope.index_bits, COIN_BITS, *envelope.widths, *[1] * len(envelope.widths)

    @classmethod
    def within(cls, envelope: Envelope, register: Wires) -> "Sample":
        column, coin, *rest = register.fields(*cls.widths(envelope))
        return cls(column, coin, rest[: len(rest) // 2], rest[len(rest) // 2 :])


def sample(
    c: Builder, envelope: Envelope, weigh: WeighByFormula, into: Sample, control: Wire
) -> Wires:
    """Give each code its probability, with junk, and return its gain. Call it inside `record`.

    It is exact and takes no rotation (Babbush et al., arXiv:1805.03662).
    """
    table, dice = _Aliases(envelope, weigh), Wires.join(into.column, into.coin)
    for i in c.range(dice.width):
        c.h(dice[i])
    entry = c.allocate(COIN_BITS + 2 * sum(table.fields))
    look_up(c, table, [into.column], entry, control)
    shares, record, change = entry.fields(COIN_BITS, *[sum(table.fields)] * 2)
    aliased = integers.less_than(c, into.coin, shares)
    c.x(aliased)
    integers.xor(c, record, integers.masked(c, change, aliased))
    return table.spread(c, record, into.codes, into.signs)


@attrs.frozen(cache_hash=True)
class PrepareByEnvelope(DescribedBloq):
    """|0⟩ → Σ f(x)|x⟩/norm where `bad` stays zero, and other states where it does not.

    Registers:
        ctrl: Nothing happens where it is zero.
        x: The labels, the first most significant.
        work: Starts at zero, and ends so unless `bad` is flipped.
        bad: Flipped with the rest of the probability.
    """

    envelope: Envelope
    bits: Size

    @property
    def _weigh(self) -> WeighByFormula:
        envelope = self.envelope
        return WeighByFormula(envelope.formula, digits_for(self.bits), envelope.largest_gain)

    @property
    def widths(self) -> dict[str, Size]:
        work = self.envelope.index_bits + self._weigh.digits
        return {"ctrl": 1, "x": self._weigh.widths["arguments"], "work": work, "bad": 1}

    def build(self, c: Builder, ctrl: Wires, x: Wires, work: Wires, bad: Wires) -> None:
        envelope, weigh, sizes = self.envelope, self._weigh, self.envelope.formula.sizes
        table, labels = _Records(envelope, weigh), x.fields(*map(bits_for, sizes))
        index, digit = work.fields(envelope.index_bits, weigh.digits)
        codes = [label[:width] for label, width in zip(labels, envelope.widths, strict=True)]
        signs = [label.fields(int(s))[0] for label, s in zip(labels, envelope.signed, strict=True)]
        c.add(PrepareState((_ByBox(envelope),), self.bits), select=ctrl, x=index)
        with c.record() as loading:
            record = c.allocate(sum(table.fields))
            look_up(c, table, [index], record, ctrl[0])
        gain = table.spread(c, record, codes, signs)
        with c.record() as decoding:
            self._decode(c, labels, ctrl[0])
        c.add(weigh, ctrl=ctrl, arguments=x, gain=gain, digit=digit)
        c.undo(decoding)
        c.undo(loading)
        if table.is_symbolic:
            c.bound(toffoli=table.shape[0] - 1, scratch=sum(envelope.widths))
        else:
            _erase_number(c, list(enumerate(envelope.layout.boxes)), codes, index, ctrl[0])
        self._decode(c, labels, ctrl[0])
        with c.record() as test:
            inside = (integers.less_than_constant(c, *y) for y in zip(labels, sizes, strict=True))
            good = integers.is_zero(c, work, c.conjunction(*inside))
            c.x(good)
        c.x(bad[0], good, ctrl[0])
        c.undo(test)

    def _decode(self, c: Builder, labels: list[Wires], control: Wire) -> None:
        """Turn signs and magnitudes into labels. A negative zero falls past the end."""
        f = self.envelope.formula
        for label, lowest, signed in zip(labels, f.lowest, self.envelope.signed, strict=True):
            if signed:
                with c.record() as test:
                    negative = c.conjunction(label.top, control)
                integers.flip(c, label[: label.width - 1], negative)
                integers.increment(c, label[: label.width - 1], negative)
                c.undo(test)
                integers.add_constant(c, label, -1 if c.counting else -int(lowest), control)


def _erase_number(
    c: Builder, boxes: Sequence[tuple[int, Box]], codes: list[Wires], index: Wires, active: Wire
) -> None:
    """index ^= the number of the box that holds the codes, for a Toffoli a box."""
    if len(boxes) == 1:
        integers.xor_constant(c, index, boxes[0][0], active)
        return
    axis, bit = next(
        (axis, bit)
        for axis, code in enumerate(codes)
        for bit in reversed(range(max(box.free[axis] for _, box in boxes), code.width))
        if len({box.corner[axis] >> bit & 1 for _, box in boxes}) > 1
    )
    with c.record() as test:
        flag = c.conjunction(active, codes[axis][bit])
    for value in (1, 0):
        half = [item for item in boxes if item[1].corner[axis] >> bit & 1 == value]
        _erase_number(c, half, codes, index, flag)
        c.x(flag, active)
    c.undo(test)
