"""`steps.Vertex`: the vertex of a Hamiltonian's factored encoding, as a bloq of its own."""

from functools import cached_property

import attrs

from fockbloqs.arguments import positive
from fockbloqs.arithmetic.rotations import angle_bits
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.planning.arguments import require_hamiltonian
from fockbloqs.planning.channels import Channel
from fockbloqs.planning.plans import rounding
from fockbloqs.sizes import Real, Size, plain
from fockbloqs.theory import Hamiltonian
from fockbloqs.vertices.assembly import plan_of
from fockbloqs.vertices.kinds import Vertices


@attrs.frozen(cache_hash=True)
class Vertex(DescribedBloq):
    """A reflection on momentum registers whose block holds the coefficient of every channel.

    With `work` zero before and after, it takes side 0 and the incoming momenta of a channel to
    side 1 and the outgoing ones, with an amplitude v in proportion to the coefficient, and back
    with the conjugate. For a square the side stays, and the block is ±(2|v| − 1). A one-body term
    that moves nothing has its range stretched to −1..1 in the same way.

    Args:
        hamiltonian: The Hamiltonian.
        eps: The error allowed in the operator norm.

    Registers:
        ctrl: Nothing happens where it is zero.
        channel: One-hot, bit i selecting `channels[i]`.
        side: Which side of the channel `legs` holds.
        legs: Momentum labels, the first leg most significant, and zero for the legs not in use.
        work: Zero in the block.
        system: The Fock register after the extractions. Only a diagonal vertex has it, to read.
    """

    hamiltonian: Hamiltonian = attrs.field(validator=require_hamiltonian)
    eps: Real = attrs.field(default=1e-6, converter=plain, validator=positive)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Each has `incoming` and `outgoing` species, in the order of `legs`, and an `alpha`."""
        return plan_of(self.hamiltonian).channels

    @cached_property
    def _vertices(self) -> Vertices:
        bits = angle_bits(self.eps / rounding(self.channels))
        return Vertices(self.hamiltonian.encoding, self.channels, bits)

    @property
    def widths(self) -> dict[str, Size]:
        return self._vertices.widths

    def build(self, c: Builder, **registers: Wires) -> None:
        self._vertices.build(c, **registers)

    def adjoint(self) -> "Vertex":
        return self
