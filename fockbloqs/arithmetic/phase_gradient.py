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
    """Multiply by exp(±2πi·angle/2**bits), for bits − 2 Toffolis.

    Qualtran's `AddIntoPhaseGrad` has this cost, but no circuit.

    Registers:
        sign: Where it is zero the angle is subtracted. Absent unless `signed`.
        angle: An integer, which is kept.
        resource: The phase gradient.
    """

    bits: Size
    signed: bool = attrs.field(default=False, kw_only=True)
    _symbols = {"sign": "±", "resource": "∇"}

    @property
    def widths(self) -> dict[str, Size]:
        return {"sign": int(self.signed), "angle": self.bits, "resource": self.bits}

    def build(self, c: Builder, sign: Wires, angle: Wires, resource: Wires) -> None:
        last = self.bits - 2
        low = resource[: last + 1]
        with c.record() as complement:  # Complementing before and after an addition subtracts.
            if self.signed:
                c.x(sign[0])
                integers.flip(c, low, sign[0])
        carries = c.allocate(last + 1)
        for i in c.range(last):
            c.x(angle[i], carries[i])
            c.x(low[i], carries[i])
            c.and_(carries[i + 1], angle[i], low[i])
            c.x(carries[i + 1], carries[i])
        c.x(angle[last], carries[last])
        c.x(low[last], carries[last])
        # The top qubit is in the state |−⟩, so the carry into it is a sign and needs no Toffoli.
        c.z(angle[last], low[last])
        c.z(carries[last])
        c.x(resource.top, angle.top)
        c.x(angle[last], carries[last])
        c.x(low[last], angle[last])
        for i in c.range(last, reverse=True):
            c.x(carries[i + 1], carries[i])
            c.unand(carries[i + 1], angle[i], low[i])
            c.x(angle[i], carries[i])
            c.x(low[i], angle[i])
        c.free(carries)
        c.undo(complement)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        with c.record() as masking:
            angle = integers.masked(c, registers.pop("angle"), control)
        c.add(self, angle=angle, **registers)
        c.undo(masking)
