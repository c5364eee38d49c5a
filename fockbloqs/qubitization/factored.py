"""The factored block encoding."""

from functools import cached_property

import attrs

from fockbloqs.arguments import positive
from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.lookup import LookUp
from fockbloqs.arithmetic.preparation import PrepareState
from fockbloqs.arithmetic.rotations import angle_bits
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.errors import LimitError
from fockbloqs.particles.extract_legs import ExtractFixedLegs, ExtractLegs
from fockbloqs.planning.arguments import require_hamiltonian
from fockbloqs.planning.channels import Channel, most_legs
from fockbloqs.planning.draws import has_fixed_fermions
from fockbloqs.planning.factorise import channels_of
from fockbloqs.qubitization.base import HamiltonianEncoding
from fockbloqs.sizes import Real, Size, bits_for, is_symbolic, plain, sqrt
from fockbloqs.tables import Listed
from fockbloqs.theory import Hamiltonian
from fockbloqs.vertices.vertex import Vertex, rounding_errors

_FINEST = 1e-14


@attrs.frozen(cache_hash=True)
class PickChannel(DescribedBloq):
    """Pick each channel with a probability in proportion to its alpha, and either side of it.

    Registers:
        number, side: Start at zero.
        channel: Starts at zero and receives `number`, one-hot.
    """

    alphas: tuple[Real, ...]
    bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"number": bits_for(len(self.alphas)), "side": 1, "channel": len(self.alphas)}

    def build(self, c: Builder, number: Wires, side: Wires, channel: Wires) -> None:
        amplitudes = Listed(map(sqrt, self.alphas))
        c.add(PrepareState((amplitudes,), self.bits, conditional=False), x=number)
        c.h(side[0])
        one_hot = Listed(1 << n for n in range(len(self.alphas)))
        c.add(LookUp(one_hot, channel.width), index=number, target=channel)


@attrs.frozen(cache_hash=True)
class SettleFailure(DescribedBloq):
    """Where a particle was missing T gives zero: so 2T − 1 gives −1, and T leaves the block."""

    channels: tuple[Channel, ...]

    @property
    def widths(self) -> dict[str, Size]:
        return {"ctrl": 1, "channel": len(self.channels), "discard": 1}

    def build(self, c: Builder, ctrl: Wires, channel: Wires, discard: Wires) -> None:
        bits = list(zip(channel, self.channels, strict=True))
        for bit, ch in bits:
            if ch.is_square and (is_symbolic(ch.constant) or ch.constant > 0):
                c.z(ctrl[0], bit)
        with c.record() as choice:
            leaves = integers.parity(c, [bit for bit, ch in bits if not ch.is_square])
        c.x(discard[0], ctrl[0], leaves)
        c.undo(choice)


@attrs.frozen(cache_hash=True)
class FactoredEncoding(HamiltonianEncoding):
    """U = E† S E on one Fock register.

    E picks a channel and a side, and extracts that side's particles. S is the vertex, which puts
    the other side's momenta in their place; where an extraction failed it leaves the block.
    """

    hamiltonian: Hamiltonian = attrs.field(validator=require_hamiltonian)
    eps: Real = attrs.field(converter=plain, validator=positive)

    @property
    def _channels(self) -> tuple[Channel, ...]:
        return channels_of(self.hamiltonian)

    @cached_property
    def alpha(self) -> Real:
        return sum(channel.alpha for channel in self._channels) if self._channels else self.eps

    @cached_property
    def offset(self) -> Real:
        return self.hamiltonian.constant + sum(channel.offset for channel in self._channels)

    @cached_property
    def _parts(self) -> tuple[PickChannel, DescribedBloq, Vertex]:
        h, channels = self.hamiltonian, self._channels
        errors = bits_for(len(channels)) + 3 * most_legs(channels) + rounding_errors(channels)
        each = self.eps / self.alpha / errors
        bits, vertex = angle_bits(each), Vertex(h, each * rounding_errors(channels))
        extraction = ExtractFixedLegs if has_fixed_fermions(h) else ExtractLegs
        return (
            PickChannel(tuple(channel.alpha for channel in channels), bits),
            extraction(h, bits, vertex.widths["work"]),
            vertex,
        )

    @cached_property
    def _ancilla_fields(self) -> tuple[Size, ...]:
        if not self._channels:
            return (1,)
        pick, extract, _ = self._parts
        shared = (extract.widths[name] for name in ("side", "legs", "work", "failed"))
        return pick.widths["number"], *shared, min(1, extract.widths["failed"])

    @property
    def ancilla_bitsize(self) -> Size:
        return sum(self._ancilla_fields)

    def build(self, c: Builder, system: Wires, ancilla: Wires) -> None:
        self._build(c, None, system, ancilla)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        self._build(c, control, **registers)

    def _build(self, c: Builder, control: Control, system: Wires, ancilla: Wires) -> None:
        if not self._channels:
            c.x(ancilla[0], control)
            return
        if not c.counting and self.eps < _FINEST * self.alpha:
            raise LimitError(
                f"eps={self.eps:g} is below {_FINEST:g} of alpha={self.alpha:g}, which angles in "
                "double precision cannot meet; raise eps, or use estimate() for the cost alone"
            )
        pick, extract, vertex = self._parts
        number, side, legs, work, failed, discard = ancilla.fields(*self._ancilla_fields)
        with c.record("E") as e:
            channel = c.allocate(len(self._channels))
            c.add(pick, number=number, side=side, channel=channel)
            chosen = {"channel": channel, "side": side, "legs": legs}
            c.add(extract, **chosen, system=system, work=work, failed=failed)
            failure = c.conjunction(control, failed.top) if failed.width else None
            success = c.qubit()
            c.x(success, control)
            if failure is not None:
                c.x(success, failure)
        c.add(vertex, ctrl=success, **chosen, work=work[: vertex.widths["work"]])
        if failure is not None:
            c.add(SettleFailure(self._channels), ctrl=failure, channel=channel, discard=discard)
        c.undo(e)
