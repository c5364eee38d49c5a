"""The qubitized walk."""

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.qubitization.base import HamiltonianEncoding, require_block
from fockbloqs.sizes import Size


@attrs.frozen(cache_hash=True)
class Reflect(DescribedBloq):
    """2|0⟩⟨0| − 1 on a register of `width` qubits."""

    width: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"ancilla": self.width}

    def build(self, c: Builder, ancilla: Wires) -> None:
        with c.record() as test:
            outside = integers.is_nonzero(c, ancilla)
        c.z(outside)
        c.undo(test)

    def adjoint(self) -> "Reflect":
        return self


@attrs.frozen(cache_hash=True)
class Walk(DescribedBloq):
    """W = (2|0⟩⟨0| − 1)·U, with eigenphases ±arccos((E − offset)/alpha) for each energy E.

    Args:
        block: The block encoding U, from `block_encoding`.

    Registers:
        system: The Fock register.
        ancilla: The block encoding's ancillas, which start at zero.
        resource: The block encoding's phase gradient, if it has one.

    References:
        Low and Chuang, Hamiltonian Simulation by Qubitization, arXiv:1610.06546.
    """

    block: HamiltonianEncoding = attrs.field(validator=require_block)

    @property
    def widths(self) -> dict[str, Size]:
        return self.block.widths

    @property
    def gradient_bits(self) -> Size:
        return self.block.gradient_bits

    def build(self, c: Builder, system: Wires, ancilla: Wires) -> None:
        c.add(self.block, system=system, ancilla=ancilla)
        c.add(Reflect(ancilla.width), ancilla=ancilla)
