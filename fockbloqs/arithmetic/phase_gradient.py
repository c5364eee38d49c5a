"""The phase-gradient state, Σ exp(−2πik/2ᵇ)|k⟩, and the addition that turns it into a rotation.

Adding a number a into that state multiplies it by exp(2πia/2ᵇ), and changes nothing else (Gidney,
arXiv:1709.06648; Sanders et al., arXiv:2007.07391).
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, DescribedBloq, Wire, Wires
from fockbloqs.sizes import Size, is_symbolic


@attrs.frozen(cache_hash=True)
class PrepareGradient(DescribedBloq):
    """|0⟩ → the phase gradient on `bits` qubits, three or more, for bits − 3 rotations."""

    bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"x": self.bits}

    def build(self, c: Builder, x: Wires) -> None:
        if is_symbolic(self.bits):
            c.bound(t=1, rotations=self.bits - 3)
            return
        for depth, qubit in enumerate(reversed(list(x))):
            c.h(qubit)
            c.phase(math.ldexp(-math.pi, -depth), qubit)


@contextmanager
def prepared_gradient(c: Builder, bits: Size) -> Iterator[None]:
    """Hold a phase gradient in scratch for what is described inside; none if `bits` is zero."""
    if bits == 0:
        yield
        return
    with c.record() as preparation:
        resource = c.allocate(bits)
        c.add(PrepareGradient(bits), x=resource)
    with c.using_gradient(resource):
        yield
    c.undo(preparation)


@attrs.frozen(cache_hash=True)
class AddIntoGradient(DescribedBloq):
    """Multiply by exp(±2πi·a/2**bits), for bits − 2 Toffolis and bits − 1 scratch qubits.

    Qualtran's `AddIntoPhaseGrad` has this cost, but no circuit.

    Args:
        bits: The digits of a.
        signed: Whether there is a `sign` register.
        values: If given, `angle` is one-hot, and its bit i stands for a = values[i]. Each digit is
            then a parity of those bits, and needs no qubit of its own.

    Registers:
        sign: Where it is zero, a is subtracted.
        angle: a, which is kept.
        resource: The phase gradient.
    """

    bits: Size
    signed: bool = attrs.field(default=False, kw_only=True)
    values: tuple[int, ...] | None = attrs.field(default=None, kw_only=True)
    _symbols = {"sign": "±", "resource": "∇"}

    @property
    def widths(self) -> dict[str, Size]:
        angle = self.bits if self.values is None else len(self.values)
        return {"sign": int(self.signed), "angle": angle, "resource": self.bits}

    def build(self, c: Builder, sign: Wires, angle: Wires, resource: Wires) -> None:
        def digit(i: int) -> list[Wire]:
            if self.values is None or c.counting:
                return [angle[i]]
            return [wire for wire, value in zip(angle, self.values, strict=True) if value >> i & 1]

        def xor_digit(target: Wire, i: int) -> None:
            for wire in digit(i):
                c.x(target, wire)

        last = self.bits - 2
        with c.record() as complement:  # Complementing before and after an addition subtracts.
            if self.signed:
                c.x(sign[0])
                integers.flip(c, resource[: last + 1], sign[0])
        carries = c.allocate(last + 1)
        for i in c.range(last):  # The next carry is this one, unless both others differ from it.
            c.x(resource[i], carries[i])
            xor_digit(carries[i], i)
            c.and_(carries[i + 1], carries[i], resource[i])
            c.x(carries[i + 1], carries[i])
            xor_digit(carries[i + 1], i)
        # The top qubit is in the state |−⟩, so the carry into it is a sign and needs no Toffoli.
        c.z(carries[last], resource[last])
        c.x(resource[last], carries[last])
        for wire in digit(last):
            c.z(wire, resource[last])
        xor_digit(resource[last], last)
        xor_digit(resource.top, last + 1)
        for i in c.range(last, reverse=True):
            xor_digit(carries[i + 1], i)
            c.x(carries[i + 1], carries[i])
            c.unand(carries[i + 1], carries[i], resource[i])
            xor_digit(carries[i], i)
            xor_digit(resource[i], i)
        c.free(carries)
        c.undo(complement)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        with c.record() as masking:
            angle = integers.masked(c, registers.pop("angle"), control)
        c.add(self, angle=angle, **registers)
        c.undo(masking)
