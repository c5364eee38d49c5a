"""The vertex: what turns the extracted momenta into the ones to insert."""

import attrs

from fockbloqs.arguments import positive
from fockbloqs.arithmetic.rotations import angle_bits
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.planning.arguments import require_hamiltonian
from fockbloqs.planning.channels import Channel
from fockbloqs.planning.factorise import channels_of
from fockbloqs.sizes import Real, Size, bits_for, largest, plain
from fockbloqs.theory import Hamiltonian
from fockbloqs.vertices.base import PartialVertex, selection_widths
from fockbloqs.vertices.coupled import CoupledVertex
from fockbloqs.vertices.separable import SeparableVertex


@attrs.frozen(cache_hash=True)
class Vertex(DescribedBloq):
    """A reflection on momentum registers whose block holds the coefficient of every channel.

    With `work` zero before and after, it takes side 0 and the incoming momenta of a channel to
    side 1 and the outgoing ones, with an amplitude v in proportion to the coefficient, and back
    with the conjugate. For a channel that is a square the side stays, and the block is ±(2|v| − 1).

    Args:
        hamiltonian: The Hamiltonian.
        eps: The error allowed in the operator norm.

    Registers:
        ctrl: Nothing happens where it is zero.
        channel: One-hot, bit i selecting `channels[i]`.
        side: Which side of the channel `legs` holds.
        legs: Momentum labels, the first leg most significant, and zero for the legs not in use.
        work: Zero in the block.
    """

    hamiltonian: Hamiltonian = attrs.field(validator=require_hamiltonian)
    eps: Real = attrs.field(default=1e-6, converter=plain, validator=positive)

    @property
    def channels(self) -> tuple[Channel, ...]:
        """Each has `incoming` and `outgoing` species, in the order of `legs`, and an `alpha`."""
        return channels_of(self.hamiltonian)

    @property
    def _parts(self) -> list[PartialVertex]:
        # Where a coupled vertex is needed anyway, it takes all that it can: it reads each factor
        # once, and the separable one twice.
        needed = not all(channel.is_separable for channel in self.channels)
        coupled = tuple(
            n
            for n, channel in enumerate(self.channels)
            if needed and not (channel.is_square or channel.skips_lowest)
        )
        separable = tuple(n for n in range(len(self.channels)) if n not in coupled)
        kinds = ((SeparableVertex, separable), (CoupledVertex, coupled))
        encoding, bits = (
            self.hamiltonian.encoding,
            angle_bits(self.eps / rounding_errors(self.channels)),
        )
        return [kind(encoding, self.channels, own, bits) for kind, own in kinds if own]

    @property
    def widths(self) -> dict[str, Size]:
        work = largest(0, *(part.widths["work"] for part in self._parts))
        return selection_widths(self.hamiltonian.encoding, self.channels) | {"work": work}

    def build(self, c: Builder, work: Wires, **registers: Wires) -> None:
        for part in self._parts:
            c.add(part, work=work[: part.widths["work"]], **registers)

    def adjoint(self) -> "Vertex":
        return self


def rounding_errors(channels: tuple[Channel, ...]) -> Real:
    """The vertex's error, in units of the error of one rounded angle; a rotation makes half."""

    def rotations(channel: Channel) -> Size:
        tables = (profile.amplitudes for profile in channel.profiles if not profile.is_uniform)
        return sum(bits_for(n) + 1 for t in tables for n in t.sizes) + 2 * len(channel.factors)

    return largest(2, *map(rotations, channels)) / 2
