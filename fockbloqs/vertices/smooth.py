"""The coupled vertex, with some of its profiles, amplitudes and phases computed from formulas."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs

from fockbloqs.arithmetic.amplitudes import WeighByFormula, digits_for, linear_phase
from fockbloqs.arithmetic.boxes import PrepareByEnvelope
from fockbloqs.building import Builder, Wires
from fockbloqs.particles.selection import Branch, Selection
from fockbloqs.planning.channels import ProductChannel, Profile
from fockbloqs.planning.formulas import Formula
from fockbloqs.planning.smooth import SmoothChannel, SmoothProfile
from fockbloqs.sizes import Size, bits_for, largest
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import Round
from fockbloqs.vertices.coupled import CoupledVertex
from fockbloqs.vertices.momenta import Labels


@attrs.frozen(cache_hash=True)
class SmoothVertex(CoupledVertex):
    """A smooth profile may fail, which one more check records. A computed amplitude has digits."""

    def _envelopes(self, sides: Sequence[int]) -> dict[SmoothProfile, list[Branch]]:
        """The smooth profiles, without their shifts."""

        def smooth(channel: ProductChannel, side: int) -> list[SmoothProfile]:
            own = channel.recipes[1 - side].profiles
            return [attrs.evolve(p, shifts=()) for p in own if isinstance(p, SmoothProfile)]

        return self._grouped(smooth, sides)

    @cached_property
    def _formula_rounds(self) -> list[Round]:
        return self._deal(lambda channel, _: _smooth(channel).formulas, self._directions[0])

    def _checks(self, sides: Sequence[int]) -> int:
        return super()._checks(sides) + len(self._envelopes(sides))

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        others, overflow, checks, flags, discard = super()._work_fields
        profiles = (profile for sides in self._directions for profile in self._envelopes(sides))
        shared = (PrepareByEnvelope(p.envelope, self.bits).widths["work"] for p in profiles)
        digits = len(self._formula_rounds) * digits_for(self.bits)
        return others, overflow + largest(0, *shared), checks, flags + digits, discard

    def _make(
        self, c: Builder, sides: list[Labels], overflow: Wires, bad: Wires, on: Selection
    ) -> None:
        envelopes = self._envelopes(on.sides)
        failures, bad = bad.fields(len(envelopes), bad.width - len(envelopes))
        for (profile, branches), failure in zip(envelopes.items(), failures, strict=True):
            prepare = PrepareByEnvelope(profile.envelope, self.bits)
            sizes = zip(profile.targets, profile.amplitudes.sizes, strict=True)
            x = Wires.join(*(self._field(sides, overflow, on, *target) for target in sizes))
            with c.record() as choice:
                flag = on.flag(c, branches)
            c.add(prepare, ctrl=flag, x=x, work=overflow[: prepare.widths["work"]], bad=failure)
            c.undo(choice)
        super()._make(c, sides, overflow, bad, on)

    def _field(
        self, sides: list[Labels], overflow: Wires, on: Selection, label: Any, size: Size
    ) -> Wires:
        """The bits in which a label is prepared, with those that it has until it is shifted."""
        extra = self._overflow_bits(on.sides)
        above = dict(zip(extra, overflow.fields(*extra.values()), strict=True)).get(label, Wires())
        return Wires.join(above, momenta.label_of(sides, label))[: bits_for(size)]

    def _prepare(
        self, c: Builder, groups: dict[Profile, list[Branch]], sides: list[Labels], on: Selection
    ) -> None:
        tables = {p: branches for p, branches in groups.items() if not isinstance(p, SmoothProfile)}
        super()._prepare(c, tables, sides, on)

    def _weigh_all(self, c: Builder, sides: list[Labels], on: Selection, flags: Wires) -> None:
        digits = digits_for(self.bits)
        *registers, flags = flags.fields(*[digits] * len(self._formula_rounds), len(self._rounds))
        super()._weigh_all(c, sides, on, flags)
        for factors, digit in zip(self._formula_rounds, registers, strict=True):
            with c.record() as arguments:
                addresses = self._addresses(c, factors, sides, on)
            for factor, index, when in addresses:
                formula = Formula.of(factor.samples)
                weigh = WeighByFormula(
                    attrs.evolve(formula, function=formula.function / factor.peak), digits
                )
                c.add(weigh, ctrl=when, arguments=index, digit=digit)
            c.undo(arguments)
        self._turn(c, sides, on)

    def _turn(self, c: Builder, sides: list[Labels], on: Selection) -> None:
        """Give side 0 the linear phases, and side 1 their conjugates."""
        by_index: dict[Any, dict[Any, list[Branch]]] = defaultdict(dict)
        for wave, branches in self._grouped(lambda ch, _: _smooth(ch).waves, on.sides).items():
            by_index[wave.argument, bits_for(wave.size)][wave.slope] = branches
        for (index, width), slopes in by_index.items():
            with c.record() as arguments:
                x, flags = momenta.index_value(c, index, width, sides), on.flags(c, slopes)
            linear_phase(c, x, on.side, list(zip(flags, slopes, strict=True)), self.bits)
            c.undo(arguments)


def _smooth(channel: ProductChannel) -> SmoothChannel:
    assert isinstance(channel, SmoothChannel)
    return channel
