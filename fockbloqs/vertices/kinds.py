"""The vertex of a set of channels: one part for each kind among them."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import attrs

from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.planning.channels import Channel, ProductChannel
from fockbloqs.planning.one_body import OneBodyChannel
from fockbloqs.sizes import Size, largest
from fockbloqs.theory import Encoding
from fockbloqs.vertices.array import ArrayVertex
from fockbloqs.vertices.base import PartialVertex, register_widths, transfer_bits
from fockbloqs.vertices.coupled import CoupledVertex
from fockbloqs.vertices.diagonal import DiagonalVertex
from fockbloqs.vertices.fourier import FourierVertex
from fockbloqs.vertices.one_body import OneBodyVertex
from fockbloqs.vertices.separable import SeparableVertex
from fockbloqs.vertices.smooth import SmoothVertex
from fockbloqs.vertices.transfer import TransferVertex

KINDS: dict[str, type[PartialVertex[Any]]] = {
    "one-body": OneBodyVertex,
    "separable": SeparableVertex,
    "coupled": CoupledVertex,
    "diagonal": DiagonalVertex,
    "fourier": FourierVertex,
    "transfer": TransferVertex,
    "array": ArrayVertex,
    "smooth": SmoothVertex,
}
"""The bloq for each `Channel.vertex`."""


def shared_out(channels: tuple[Channel, ...]) -> dict[tuple[str, Any], list[int]]:
    """The channels that each part serves. Some kinds need a part for each shape.

    Where a coupled vertex is needed anyway it takes all that it can, since it reads each factor
    once and the separable one twice. One-body channels join a part that has a rotation to share.
    """
    needed = any(channel.vertex == "coupled" for channel in channels)

    def home(channel: Channel) -> tuple[str, Any]:
        if channel.vertex == "fourier":
            return "fourier", channel.sides[0][0].sizes
        if channel.vertex != "separable" or not isinstance(channel, ProductChannel):
            return channel.vertex, None
        stays = channel.is_square or not needed
        return ("separable", channel.conservation) if stays else ("coupled", None)

    homes = list(map(home, channels))
    hosts = (
        (kind, totals)
        for (kind, totals), channel in zip(homes, channels, strict=True)
        if kind == "coupled" or kind == "separable" and "none" not in totals
        if isinstance(channel, ProductChannel) and channel.factors
    )
    host, served = min(hosts, default=("one-body", None)), defaultdict(list)
    for number, key in enumerate(homes):
        served[host if key[0] == "one-body" else key].append(number)
    return served


@attrs.frozen(cache_hash=True)
class Vertices(DescribedBloq):
    """Every kind of vertex in turn, on the registers of `PartialVertex`. They share `work`."""

    encoding: Encoding
    channels: tuple[Channel, ...]
    bits: Size

    @cached_property
    def _parts(self) -> list[PartialVertex[Any]]:
        parts = []
        for (kind, _), numbers in shared_out(self.channels).items():
            channels = tuple(
                ch.as_square()
                if kind == "separable"
                and ch.vertex == "one-body"
                and isinstance(ch, OneBodyChannel)
                else ch
                for ch in self.channels
            )
            parts.append(KINDS[kind](self.encoding, channels, tuple(numbers), self.bits))
        return parts

    @property
    def widths(self) -> dict[str, Size]:
        work = largest(0, *(part.widths["work"] for part in self._parts))
        reads = any("system" in part.widths for part in self._parts)
        read = {"system": self.encoding.qubits} if reads else {}
        return register_widths(self.encoding, self.channels) | {"work": work} | read

    def build(self, c: Builder, work: Wires, **registers: Wires) -> None:
        for part in self._parts:
            own = {name: wires for name, wires in registers.items() if name in part.widths}
            c.add(part, work=work[: part.widths["work"]], **own)

    def adjoint(self) -> Any:
        return super().adjoint() if transfer_bits(self.channels) else self

    def __str__(self) -> str:
        return "Vertex"
