"""The vertex of a dispersion in position modes: a one-body vertex between Fourier transforms."""

import math

import attrs

from fockbloqs.building import Builder, Wires
from fockbloqs.sizes import bits_for
from fockbloqs.vertices import momenta
from fockbloqs.vertices.one_body import OneBodyVertex


@attrs.frozen(cache_hash=True)
class FourierVertex(OneBodyVertex):
    """|x⟩ → Σ exp(−2πi·px/L)|p⟩ on each axis that a channel reads; weigh p; and transform back.

    A channel does not mind the transform of an axis that it does not read. All that one such vertex
    serves have the same L on an axis.
    """

    def build(
        self, c: Builder, ctrl: Wires, channel: Wires, side: Wires, legs: Wires, work: Wires
    ) -> None:
        (leg,) = momenta.labels(legs, self.encoding.momentum_bits, 1)
        sizes = {
            label.axis: self.channels[n].sides[0][0].sizes[label.axis]
            for n in self.served
            for label in self.channels[n].factors[0].labels
        }
        with c.record("Transform") as transform:
            for axis, size in sorted(sizes.items()):
                _transform(c, leg[axis][: bits_for(size)])
        super().build(c, ctrl, channel, side, legs, work)
        c.undo(transform)


def _transform(c: Builder, x: Wires) -> None:
    for high in reversed(range(x.width)):
        c.h(x[high])
        for low in reversed(range(high)):
            c.phase(-math.pi / 2 ** (high - low), x[high], x[low])
    for i in range(x.width // 2):
        c.swap(x[i], x[x.width - 1 - i])
