"""The vertex of contact terms, which counts the drawn particle's partners in the Fock register."""

from collections.abc import Iterator

import attrs
import numpy as np

from fockbloqs.arithmetic import integers, rotations
from fockbloqs.arithmetic.rotations import Source
from fockbloqs.building import Builder, Wire, Wires
from fockbloqs.particles.selection import Selection
from fockbloqs.particles.slots import slot
from fockbloqs.planning.angles import AmplitudeAngles
from fockbloqs.planning.diagonal import DiagonalChannel, Partner
from fockbloqs.sizes import Size, bits_for
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex
from fockbloqs.vertices.momenta import Labels


@attrs.frozen(cache_hash=True)
class DiagonalVertex(PartialVertex[DiagonalChannel]):
    """Compare the drawn particle's site with each slot's, and reflect a flag by the counts.

    Where there is one partner at most the amplitude is ±1, and one pass of signs does it. The Fock
    register, `system`, is only read.
    """

    @property
    def widths(self) -> dict[str, Size]:
        return super().widths | {"system": self.encoding.qubits}

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return (int(not all(_is_a_sign(self.channels[n]) for n in self.served)),)

    def build(
        self,
        c: Builder,
        ctrl: Wires,
        channel: Wires,
        side: Wires,
        legs: Wires,
        work: Wires,
        system: Wires,
    ) -> None:
        on = Selection(channel, side[0], ctrl[0])
        drawn = momenta.labels(legs, self.encoding.momentum_bits, 1)
        for number in self.served:
            own = self.channels[number]
            with c.record() as choice:
                active = on.flag(c, [(number, 0), (number, 1)])
            if _is_a_sign(own):
                for match, _ in self._matches(c, own, 0, drawn, system, active):
                    c.z(match)
                if own.factor.samples.example.values()[0] < 0:
                    c.z(active)
            else:
                self._reflect(c, own, drawn, system, active, work[0])
            c.undo(choice)
        self._apply_signs(c, on, lambda _: True)

    def _reflect(
        self,
        c: Builder,
        own: DiagonalChannel,
        drawn: Labels,
        system: Wires,
        active: Wire,
        flag: Wire,
    ) -> None:
        samples = own.factor.samples
        with c.record() as counting:
            counts = [c.allocate(bits_for(size)) for size in samples.sizes]
            for k, count in enumerate(counts):
                for match, occupation in self._matches(c, own, k, drawn, system, None):
                    if count.width == 0:
                        continue
                    if own.partners[k].species.fermion:
                        integers.increment(c, count, match)
                    else:
                        integers.add(c, count, integers.low(occupation, count.width), match)
            source = Source(AmplitudeAngles(samples, own.factor.peak), Wires.join(*counts), active)
            angle = rotations.load_angle(c, [source], self.bits)
        c.z(flag, active)
        rotations.ry(c, angle, flag)
        c.undo(counting)

    def _matches(
        self,
        c: Builder,
        own: DiagonalChannel,
        number: int,
        drawn: Labels,
        system: Wires,
        control: Wire | None,
    ) -> Iterator[tuple[Wire, Wires]]:
        """For each slot, whether the control is on and it holds a partner; and its occupation."""
        encoding, partner, slots = self.encoding, own.partners[number], own.slots[number]
        with c.record() as site:
            wanted, control = self._stored_site(c, partner, drawn, control, slots is None)
        first, count = slots or (0, encoding.max_modes)
        for j in c.range(count):
            here = slot(encoding, system, first + j)
            labels = here.momentum.fields(*encoding.momentum_bits)
            found = [labels[axis] for axis, _ in partner.site]
            single = slots is None and encoding.capacity(partner.species) == 1
            with c.record() as test:
                occupied = c.conjunction(control, here.occupation[0]) if single else control
                stored = Wires.join(*[here.species] * (slots is None), *found)
                match = integers.equals(c, stored, wanted, occupied)
            yield match, here.occupation
            c.undo(test)
        c.undo(site)

    def _stored_site(
        self, c: Builder, partner: Partner, drawn: Labels, control: Wire | None, with_species: bool
    ) -> tuple[Wires, Wire | None]:
        """The partner's site as a slot stores it; and the control, unless that is off the edge."""
        encoding = self.encoding
        fields = [integers.constant(c, encoding.index(partner.species), encoding.species_bits)]
        fields = fields if with_species else []
        for axis, index in partner.site:
            bits = encoding.momentum_bits[axis]
            spare = 0 if index.is_label or index.modulus is not None else 2
            value = momenta.index_value(c, index, bits + spare, [drawn])
            fields.append(integers.padded(c, integers.low(value, bits), bits))
            control = integers.is_zero(c, value[bits:], control) if spare else control
        wanted = Wires.join(*fields)
        integers.flip(c, wanted)
        return wanted, control


def _is_a_sign(channel: DiagonalChannel) -> bool:
    """Whether there is one partner or none, and the two amplitudes are 1 and −1."""
    samples = channel.factor.samples
    if samples.sizes != (2,) or not channel.partners[0].species.fermion:
        return False
    return bool(
        np.isclose(samples.example.values().sum(), 0, rtol=0, atol=1e-15 * samples.example.peak)
    )
