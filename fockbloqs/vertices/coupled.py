"""The vertex of any product of factors, which sees the momenta of both sides at once."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.particles.selection import Branch, Selection
from fockbloqs.planning.channels import ProductChannel
from fockbloqs.planning.indices import Index, Label
from fockbloqs.sizes import Size, bits_for, largest
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex, Round
from fockbloqs.vertices.momenta import Labels


class Step(NamedTuple):
    """One adder, which gives a label its value or shifts the value that was prepared.

    Attributes:
        depth: 0 for a shift. A value comes after those of the labels that it names.
    """

    depth: int
    target: Label
    modulus: Size


Steps = dict[Step, dict[Branch, Index]]


@attrs.frozen(cache_hash=True)
class CoupledVertex(PartialVertex[ProductChannel]):
    """Make the other side's momenta from these, weigh the pair, and unmake these from the others.

    For two-way channels the two sides are exchanged in the middle, so that one circuit does both.
    """

    @cached_property
    def _directions(self) -> list[tuple[int, ...]]:
        """For each circuit that makes momenta, the sides that it may start from."""
        return [(0,), (1,)] if self._is_one_way else [(0, 1)]

    @cached_property
    def _rounds(self) -> list[Round]:
        return self._deal(lambda channel, _: channel.factors, self._directions[0])

    def _steps(self, sides: Sequence[int]) -> Steps:
        steps: Steps = defaultdict(dict)
        for branch in self._grouped(lambda *_: [True], sides)[True]:
            recipe, depths = self.channels[branch[0]].recipes[1 - branch[1]], dict[Label, int]()
            for profile in recipe.profiles:
                for label, shift in zip(profile.targets, profile.shifts, strict=False):
                    steps[Step(0, label, shift.modulus)][branch] = shift
            for label, value in recipe.pivots:
                depths[label] = 1 + max((depths.get(x, 0) for x in value.labels), default=0)
                steps[Step(depths[label], label, value.modulus)][branch] = value
        return dict(sorted(steps.items(), key=lambda item: item[0][:2]))

    def _overflow_bits(self, sides: Sequence[int]) -> dict[Label, Size]:
        """The bits that a label needs on top of its own, until its shift is checked."""
        extra: dict[Label, Size] = defaultdict(int)
        for step, indices in self._steps(sides).items():
            if step.depth == 0 and step.modulus is None:
                extra[step.target] = max(extra[step.target], self._spare_bits(indices, 1))
            elif step.depth == 0 and momenta.needs_reduction(step.modulus):
                extra[step.target] = max(extra[step.target], 1)
        return extra

    def _spare_bits(self, indices: dict[Branch, Index], least: int = 0) -> int:
        """The bits on top of a label's that tell whether a sum is in its range."""
        terms = max(sum(abs(w) for _, w in index.weights) for index in indices.values())
        return max(least, bits_for(1 + terms + self._is_one_way * 2))

    def _size(self, branch: Branch, label: Label) -> Size:
        """The number of values of a label, whose side is counted from the branch's own."""
        legs = self.channels[branch[0]].sides[branch[1] ^ label.side]
        return legs[label.position].sizes[label.axis] if label.position < len(legs) else 1

    def _is_checked(self, step: Step, indices: dict[Branch, Index]) -> bool:
        """Whether the result can be out of range. A copy of a like label cannot."""

        def is_copy(branch: Branch, index: Index) -> bool:
            if not index.weights:
                return True
            return index.is_label and self._size(branch, index.labels[0]) == self._size(
                branch, step.target
            )

        return step.modulus is None and not (
            step.depth and all(is_copy(*x) for x in indices.items())
        )

    def _checks(self, sides: Sequence[int]) -> int:
        return sum(self._is_checked(*item) for item in self._steps(sides).items())

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        others = 0 if self._is_one_way else self._positions * sum(self.encoding.momentum_bits)
        overflow = largest(*(sum(self._overflow_bits(s).values()) for s in self._directions))
        checks = sum(map(self._checks, self._directions))
        return others, overflow, checks, len(self._rounds), int(not self._is_one_way)

    def build(self, c: Builder, ctrl: Wires, channel: Wires, work: Wires, **legs: Wires) -> None:
        build: Any = self._one_way if self._is_one_way else self._two_way
        build(c, ctrl[0], channel, *work.fields(*self._work_fields), **legs)

    def _two_way(
        self,
        c: Builder,
        ctrl: Wire,
        channel: Wires,
        other_legs: Wires,
        overflow: Wires,
        bad: Wires,
        flags: Wires,
        discard: Wires,
        side: Wires,
        legs: Wires,
    ) -> None:
        bits, on = self.encoding.momentum_bits, Selection(channel, side[0], ctrl)
        own, other = (momenta.labels(x, bits, self._positions) for x in (legs, other_legs))
        with c.record() as both_sides:
            self._make(c, [own, other], overflow, bad, on)
            active = self._flag(c, on, lambda _: True)
            allowed = integers.is_zero(c, bad, active)
            # Now `own` is the incoming side. Undone after the turn below, this is the exchange.
            integers.swap(c, legs.fields(other_legs.width)[0], other_legs, on.side)
        on = on._replace(control=allowed)
        self._weigh_all(c, [own, other], on, flags)
        self._apply_signs(c, on, lambda _: True)
        c.x(on.side, allowed)
        c.x(discard[0], active)
        c.x(discard[0], allowed)
        c.undo(both_sides)

    def _one_way(
        self,
        c: Builder,
        ctrl: Wire,
        channel: Wires,
        _: Wires,
        overflow: Wires,
        bad: Wires,
        flags: Wires,
        __: Wires,
        **legs: Wires,
    ) -> None:
        sides, zero = self._one_way_labels(**legs), c.qubit()
        there, back = (Selection(channel, zero, ctrl, sides) for sides in self._directions)
        first, second = bad.fields(*map(self._checks, self._directions))
        self._make(c, sides, overflow, first, there)
        self._weigh_all(c, sides, there, flags)
        self._apply_signs(c, there, lambda _: True)
        with c.inverted():
            self._make(c, sides[::-1], overflow, second, back)
        c.free(zero)

    def _weigh_all(self, c: Builder, sides: list[Labels], on: Selection, flags: Wires) -> None:
        for factors, flag in zip(self._rounds, flags, strict=True):
            if not self._is_one_way:
                c.z(flag, on.control)  # With this, the rotation that follows is its own inverse.
            self._weigh(c, factors, sides, on, flag)

    def _make(
        self, c: Builder, sides: list[Labels], overflow: Wires, bad: Wires, on: Selection
    ) -> None:
        """Fill `sides[1]` by the selected recipe, and flag the labels that are out of range."""
        extra, wide = self._overflow_bits(on.sides), [sides[0], [list(leg) for leg in sides[1]]]
        for label, bits in zip(extra, overflow.fields(*extra.values()), strict=True):
            wide[1][label.position][label.axis] = Wires.join(bits, momenta.label_of(sides, label))
        profiles = self._grouped(lambda ch, side: ch.recipes[1 - side].profiles, on.sides)
        self._prepare(c, profiles, wide, on)
        flags = iter(bad)
        for step, indices in self._steps(on.sides).items():
            flag = next(flags) if self._is_checked(step, indices) else None
            target = momenta.label_of(sides if step.depth else wide, step.target)
            self._step(c, step, indices, target, sides, on, flag)

    def _step(
        self,
        c: Builder,
        step: Step,
        indices: dict[Branch, Index],
        target: Wires,
        sides: list[Labels],
        on: Selection,
        bad: Control,
    ) -> None:
        # A two-way vertex undoes whatever it does to the branches that it does not serve.
        always = not self._is_one_way and len(indices) == 2 * len(self.served)
        spare = self._spare_bits(indices) if step.depth and bad is not None else 0
        with c.record() as total:
            when = on.flag(c, indices)
            value = self._sum(c, indices, sides, on, target.width + spare, step.modulus)
        control = None if always else when
        if step.depth:
            integers.xor(c, target, integers.low(value, target.width), control)
        elif step.modulus is None:
            integers.add(c, target, value, control)
        else:
            momenta.add_modulo(c, target, value, step.modulus, when)
        if bad is not None:
            sizes = ((self._size(branch, step.target), branch) for branch in indices)
            self._flag_past_end(c, value if step.depth else target, sizes, on, bad, control)
        c.undo(total)

    def _limit(
        self, c: Builder, limits: dict[Branch, Index], axis: int, sides: list[Labels], on: Selection
    ) -> Wires:
        width = largest(
            *(
                bits_for(self._size(b, Label(1, k, axis)))
                for b in limits
                for k in range(len(sides[1]))
            )
        )
        return self._sum(c, limits, sides, on, width, None)

    def _sum(
        self,
        c: Builder,
        indices: dict[Branch, Index],
        sides: list[Labels],
        on: Selection,
        width: Size,
        modulus: Size,
    ) -> Wires:
        """The selected branch's index. Each label is added once, for all that name it."""
        users: dict[tuple[Label, bool, int], list[Branch]] = defaultdict(list)
        for branch, index in indices.items():
            for label, weight in index.weights:
                for repeat in range(abs(weight)):
                    users[label, weight > 0, repeat].append(branch)
        terms: dict[bool, list[Wires]] = {True: [], False: []}
        for (label, positive, _), branches in users.items():
            needless = all(b in branches or self._size(b, label) == 1 for b in indices)
            control = None if needless else on.flag(c, branches)
            terms[positive].append(integers.masked(c, momenta.label_of(sides, label), control))
        constants = self._constants(c, on, ((x.offset, branch) for branch, x in indices.items()))
        return momenta.balance(c, terms[True], terms[False], constants, width, modulus)
