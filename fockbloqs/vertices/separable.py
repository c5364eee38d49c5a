"""The vertex of coefficients that are a function of one side times a function of the other."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wires
from fockbloqs.particles.selection import Branch, Selection
from fockbloqs.planning.channels import ProductChannel, most_legs
from fockbloqs.planning.indices import Index
from fockbloqs.sizes import Size, bits_for, smallest
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex, Round
from fockbloqs.vertices.momenta import Labels


@attrs.frozen(cache_hash=True)
class SeparableVertex(PartialVertex[ProductChannel]):
    """Merge the legs into their total momentum, turn to the other side, and split it again.

    For a square there is no turn: the branches that did not merge are negated. All the channels
    that one such vertex serves conserve the same totals.
    """

    @cached_property
    def _rounds(self) -> list[Round]:
        def own(channel: ProductChannel, side: int) -> list[Any]:
            factors = (factor for factor in channel.factors if side in factor.sides)
            return [factor.renamed(lambda label: label._replace(side=0)) for factor in factors]

        return self._deal(own)

    @property
    def _conserved(self) -> dict[int, Size]:
        """The axes that have a total, each with its modulus or None."""
        served = (self.channels[n] for n in self.served)
        kinds = next(ch.conservation for ch in served if ch.vertex == "separable")
        sizes = self.encoding.sizes(self.encoding.species[0])
        return {
            axis: sizes[axis] if kind == "modular" else None
            for axis, kind in enumerate(kinds or ())
            if kind != "none"
        }

    @property
    def _total_widths(self) -> list[Size]:
        served = [self.channels[n] for n in self.served]
        legs = max(most_legs((c,)) if c.is_square else sum(map(len, c.sides)) for c in served)
        bits = self.encoding.momentum_bits
        return [
            bits[a] + bits_for(legs) * (modulus is None) for a, modulus in self._conserved.items()
        ]

    @property
    def _turns(self) -> bool:
        return not all(self.channels[n].is_square for n in self.served)

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return sum(self._total_widths), len(self._conserved), len(self._rounds), int(self._turns)

    def _values(self, value: Callable[[ProductChannel, int], Size]) -> list[tuple[Size, Branch]]:
        return [(value(self.channels[n], side), (n, side)) for n in self.served for side in (0, 1)]

    def build(
        self, c: Builder, ctrl: Wires, channel: Wires, side: Wires, legs: Wires, work: Wires
    ) -> None:
        totals, bad, flags, discard = work.fields(*self._work_fields)
        own = momenta.labels(legs, self.encoding.momentum_bits, self._positions)
        on = Selection(channel, side[0], ctrl[0])
        with c.record() as merge:
            for factors, flag in zip(self._rounds, flags, strict=True):
                self._weigh(c, factors, [own], on, flag)
            fields = totals.fields(*self._total_widths)
            for axis, total, flag in zip(self._conserved, fields, bad, strict=True):
                self._flag_past_end(
                    c, own[0][axis], self._values(partial(_first_size, axis)), on, flag
                )
                self._trade(c, axis, [leg[axis] for leg in own], total, on)
            by_axis = dict(zip(self._conserved, fields, strict=True))
            known = [[by_axis.get(axis, Wires()) for axis in range(self.encoding.dimensions)]]
            with c.inverted():
                self._prepare(
                    c, self._grouped(lambda ch, s: ch.recipes[s].profiles), [known, own], on
                )
            used = legs.fields(self._positions * sum(self.encoding.momentum_bits))[0]
            merged = integers.is_zero(c, Wires.join(used, bad, flags))
            square = self._flag(c, on, lambda ch: ch.is_square)
        c.z(square)
        c.z(square, merged)
        self._apply_signs(c, on, lambda ch: ch.is_square)
        if self._turns:
            with c.record() as test:
                turning = self._flag(c, on, lambda ch: not ch.is_square)
                turned = c.conjunction(turning, merged)
            self._apply_signs(c, on._replace(control=turned), lambda ch: not ch.is_square)
            c.x(on.side, turned)
            c.x(discard[0], turning)
            c.x(discard[0], turned)
            c.undo(test)
        c.undo(merge)

    def _limit(
        self, c: Builder, limits: dict[Branch, Index], axis: int, sides: list[Labels], on: Selection
    ) -> Wires:
        starts = ((-_start(axis, self.channels[n], side), (n, side)) for n, side in limits)
        constants, total = self._constants(c, on, starts), sides[0][0][axis]
        return momenta.balance(c, [total], [], constants, self.encoding.momentum_bits[axis])

    def _trade(
        self, c: Builder, axis: int, labels: list[Wires], total: Wires, on: Selection
    ) -> None:
        """Trade the first leg's label for the total."""
        start = partial(_start, axis)
        steps: tuple[Any, ...] = (
            (total, labels, [], start),
            (labels[0], [total], labels[1:], lambda channel, side: -start(channel, side)),
        )
        for target, added, subtracted, constant in steps:
            with c.record() as scratch:
                constants = self._constants(c, on, self._values(constant))
                value = momenta.balance(
                    c, added, subtracted, constants, total.width, self._conserved[axis]
                )
            integers.xor(c, target, value[: target.width])
            c.undo(scratch)


def _first_size(axis: int, channel: ProductChannel, side: int) -> Size:
    return channel.sides[side][0].sizes[axis] if channel.sides[side] else 1


def _start(axis: int, channel: ProductChannel, side: int) -> Size:
    """The total when every label is zero, counted from the same zero on both sides."""
    lowest = [sum(leg.lowest[axis] for leg in legs) for legs in channel.sides]
    return lowest[side] - smallest(*lowest)
