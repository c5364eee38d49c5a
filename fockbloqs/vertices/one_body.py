"""The vertex of Σ f(n) a†ₙaₙ, which only weighs the extracted particle."""

import attrs

from fockbloqs.building import Builder, Wires
from fockbloqs.particles.selection import Selection
from fockbloqs.planning.one_body import OneBodyChannel
from fockbloqs.sizes import Size
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex


@attrs.frozen(cache_hash=True)
class OneBodyVertex(PartialVertex[OneBodyChannel]):
    """Reflect a flag about an axis that the particle's momentum sets. `side` stays as it is."""

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return (1,)

    def build(
        self, c: Builder, ctrl: Wires, channel: Wires, side: Wires, legs: Wires, work: Wires
    ) -> None:
        on, own = (
            Selection(channel, side[0], ctrl[0]),
            momenta.labels(legs, self.encoding.momentum_bits, 1),
        )
        for factors in self._deal(lambda ch, _: ch.factors):
            with c.record() as choice:
                active = self._flag(c, on, lambda ch: bool(ch.factors))
            c.z(work[0], active)
            c.undo(choice)
            self._weigh(c, factors, [own], on, work[0])
        self._apply_signs(c, on, lambda _: True)
