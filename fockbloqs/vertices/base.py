"""What all kinds of vertex share: their registers, and profiles, factors, cutoffs and signs."""

import abc
import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import attrs
import sympy

from fockbloqs.arithmetic import integers, rotations
from fockbloqs.arithmetic.preparation import PrepareState, filled_below, prepare_uniform
from fockbloqs.arithmetic.rotations import Source
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.particles.selection import Branch, Key, Selection, grouped
from fockbloqs.planning.angles import AmplitudeAngles, Flattened, PhaseAngles
from fockbloqs.planning.channels import Channel, Factor, Profile, most_legs
from fockbloqs.planning.indices import Index
from fockbloqs.planning.samples import typical
from fockbloqs.sizes import Size, bits_for, is_symbolic, largest, plain, smallest
from fockbloqs.theory import Encoding
from fockbloqs.vertices import momenta
from fockbloqs.vertices.momenta import Labels

Kind = TypeVar("Kind", bound=Channel)
Round = dict[Factor, list[Branch]]
"""Factors that share one rotation, because no branch has two of them."""


def transfer_bits(channels: tuple[Channel, ...]) -> tuple[Size, ...]:
    """By axis, the width of the transfer of one-way channels; nothing for two-way ones."""
    sizes = [leg.sizes for channel in channels for leg in channel.sides[1] if leg.draw is None]
    return tuple(largest(*map(bits_for, axis)) for axis in zip(*sizes, strict=True))


def register_widths(encoding: Encoding, channels: tuple[Channel, ...]) -> dict[str, Size]:
    """The registers of a vertex, but for `work`."""
    leg, selection = sum(encoding.momentum_bits), {"ctrl": 1, "channel": len(channels)}
    if not (transfer := transfer_bits(channels)):
        return selection | {"side": 1, "legs": most_legs(channels) * leg}
    incoming, outgoing = (max(len(ch.draws(side)) for ch in channels) * leg for side in (0, 1))
    return selection | {"incoming": incoming, "outgoing": outgoing, "transfer": sum(transfer)}


@attrs.frozen(cache_hash=True)
class PartialVertex(DescribedBloq, Generic[Kind]):
    """The part of a vertex that acts on the channels whose numbers are in `served`.

    On any other channel, and where `ctrl` is zero, it does nothing. For two-way channels it is
    Hermitian, with the registers of `Vertex`. For one-way channels it has `incoming`, which it
    clears, and `outgoing` and `transfer`, which it fills. `work` is zero in the block.
    """

    encoding: Encoding
    channels: tuple[Kind, ...]
    served: tuple[int, ...]
    bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return register_widths(self.encoding, self.channels) | {"work": sum(self._work_fields)}

    def adjoint(self) -> Any:
        return super().adjoint() if self._is_one_way else self

    @property
    @abc.abstractmethod
    def _work_fields(self) -> tuple[Size, ...]:
        """The widths of the parts of `work`."""

    @property
    def _is_one_way(self) -> bool:
        return bool(transfer_bits(self.channels))

    @property
    def _positions(self) -> int:
        return most_legs(tuple(self.channels[n] for n in self.served))

    def _one_way_labels(self, incoming: Wires, outgoing: Wires, transfer: Wires) -> list[Labels]:
        """The label registers by side, the transfer being the first leg of side 1."""
        bits, transfers = self.encoding.momentum_bits, transfer_bits(self.channels)
        first, second = (
            momenta.labels(legs, bits, max(len(ch.draws(side)) for ch in self.channels))
            for side, legs in enumerate((incoming, outgoing))
        )
        return [first, [transfer.fields(*transfers), *second]]

    def _grouped(
        self, keys: Callable[[Kind, int], Iterable[Key]], sides: Sequence[int] = (0, 1)
    ) -> dict[Key, list[Branch]]:
        return grouped(self.channels, keys, self.served, sides)

    def _flag(self, c: Builder, on: Selection, test: Callable[[Kind], bool]) -> Wire:
        """Whether the selected channel is served here and passes the test."""
        return on.flag(c, self._grouped(lambda ch, _: [test(ch)]).get(True, []))

    def _constants(
        self, c: Builder, on: Selection, values: Iterable[tuple[Size, Branch]]
    ) -> list[tuple[Wire, Size]]:
        """Each value other than zero that a branch has, with the flag that says when."""
        groups = defaultdict(list)
        for value, branch in values:
            groups[plain(sympy.S(value))].append(branch)
        groups.pop(0, None)
        return list(zip(on.flags(c, groups), groups, strict=True))

    def _flag_past_end(
        self,
        c: Builder,
        label: Wires,
        sizes: Iterable[tuple[Size, Branch]],
        on: Selection,
        bad: Wire,
        control: Control = None,
    ) -> None:
        """Flip `bad` unless the label is below its branch's size, or zero if there is none."""
        with c.record() as test:
            limit = c.allocate(label.width)
            for flag, value in self._constants(c, on, ((n - 1, branch) for n, branch in sizes)):
                integers.xor_constant(c, limit, value, flag)
            past = integers.less_than(c, limit, label)
        c.x(bad, past, control)
        c.undo(test)

    def _prepare(
        self, c: Builder, groups: dict[Profile, list[Branch]], sides: list[Labels], on: Selection
    ) -> None:
        """Prepare the profiles of the selected branch on `sides[1]`, but for their shifts."""
        limits: dict[int, dict[Branch, Index]] = defaultdict(dict)
        for profile, branches in groups.items():
            if profile.limit:
                limits[profile.targets[0].axis] |= dict.fromkeys(branches, profile.limit)
        with c.record() as bounds:
            used = {axis: self._used_bits(c, own, axis, sides, on) for axis, own in limits.items()}
        for key in dict.fromkeys((p.targets, p.given) for p in groups):
            here = {p: b for p, b in groups.items() if (p.targets, p.given) == key}
            bits = used[key[0][0].axis] if any(profile.limit for profile in here) else None
            self._prepare_one(c, here, sides, on, bits)
        c.undo(bounds)

    def _prepare_one(
        self,
        c: Builder,
        groups: dict[Profile, list[Branch]],
        sides: list[Labels],
        on: Selection,
        used: Wires | None,
    ) -> None:
        """Prepare the same labels in whichever of these profiles is selected."""
        uniform: dict[Size, list[Branch]] = defaultdict(list)
        tables: dict[Flattened, list[Branch]] = defaultdict(list)
        shapes = [p.amplitudes.sizes for p in groups if not p.is_uniform]
        widths = tuple(largest(*map(bits_for, axis)) for axis in zip(*shapes, strict=True))
        for profile, branches in groups.items():
            if profile.is_uniform:
                uniform[None if profile.limit else profile.amplitudes.sizes[0]].extend(branches)
            else:
                tables[Flattened(profile.amplitudes, widths)].extend(branches)
        given, fields = profile.given, [momenta.label_of(sides, x) for x in profile.targets]
        with c.record() as choice:
            flags = dict(zip(uniform, on.flags(c, uniform), strict=True))
            select = on.flags(c, tables)
            rows = [momenta.index_value(c, *x, sides) for x in zip(given, widths, strict=False)]
        if used is not None and None in flags:
            with c.controlled(flags.pop(None)):
                for i in c.range(smallest(used.width - 1, fields[0].width)):
                    c.h(fields[0][i], used[i])
        prepare_uniform(c, fields[0], [(flag, size) for size, flag in flags.items()], rounded=True)
        if tables:
            own = (field[:n] for field, n in zip(fields, widths[len(given) :], strict=True))
            fixed, limited = sum(widths[: len(given)]), 0 if used is None else used.width
            state = PrepareState(tuple(tables), self.bits, given=fixed, limited=limited)
            c.add(state, select=select, x=Wires.join(*rows, *own), used=used)
        c.undo(choice)

    def _used_bits(
        self, c: Builder, limits: dict[Branch, Index], axis: int, sides: list[Labels], on: Selection
    ) -> Wires:
        """Bit i says whether the limit reaches 2**i. The top one says that there is no limit."""
        limit, unlimited = self._limit(c, limits, axis, sides, on), on.flag(c, limits)
        c.x(unlimited)
        return filled_below(c, Wires.join(unlimited, limit))

    def _limit(
        self, c: Builder, limits: dict[Branch, Index], axis: int, sides: list[Labels], on: Selection
    ) -> Wires:
        """The selected branch's limit, in a vertex whose profiles have any."""
        raise NotImplementedError

    def _deal(
        self, factors: Callable[[Kind, int], Iterable[Factor]], sides: Sequence[int] = (0, 1)
    ) -> list[Round]:
        """Deal the factors of all branches into rounds, the most widely shared first."""
        rounds: list[Round] = []
        groups = self._grouped(factors, sides)
        for factor, branches in sorted(groups.items(), key=lambda x: -len(x[1])):
            for branch in branches:
                free = [r for r in rounds if not any(branch in taken for taken in r.values())]
                if not free:
                    rounds.append({})
                    free = rounds[-1:]
                alike = (r for r in free if any(other.samples == factor.samples for other in r))
                next(alike, free[0]).setdefault(factor, []).append(branch)
        return rounds

    def _weigh(
        self, c: Builder, factors: Round, sides: Sequence[Labels], on: Selection, flag: Wire
    ) -> None:
        """Leave `flag` at zero with the amplitude of the selected branch's factor.

        The factor's phase goes to side 0 and its conjugate to side 1.
        """
        with c.record() as arguments:
            magnitudes, phases = [], []
            for factor, index, when in self._addresses(c, factors, sides, on):
                magnitudes.append(Source(AmplitudeAngles(factor.samples, factor.peak), index, when))
                if not factor.samples.is_real:
                    phases.append(Source(PhaseAngles(factor.samples), index, when))
        turns = [(rotations.ry, magnitudes, flag), (rotations.rz, phases, on.side)]
        for rotate, sources, target in turns[: 2 if phases else 1]:
            with c.record() as look_up:
                angle = rotations.load_angle(c, sources, self.bits)
            rotate(c, angle, target)
            c.undo(look_up)
        c.undo(arguments)

    def _addresses(
        self, c: Builder, factors: Round, sides: Sequence[Labels], on: Selection
    ) -> list[tuple[Factor, Wires, Wire]]:
        """Each table, its index and when it applies. Call it inside `record`.

        A table that several branches read at different indices is read once, at the selected one.
        """
        values: dict[tuple[Index, Size], Wires] = {}
        tables: dict[Factor, list[tuple[Wires, list[Branch]]]] = defaultdict(list)
        for factor, branches in factors.items():
            keys = list(zip(factor.indices, map(bits_for, factor.samples.sizes), strict=True))
            values |= {k: momenta.index_value(c, *k, sides) for k in keys if k not in values}
            large = math.prod(map(typical, factor.samples.sizes)) > 4
            table = attrs.evolve(factor, indices=()) if large else factor
            tables[table].append((Wires.join(*(values[k] for k in keys)), branches))
        addresses = []
        if len(tables) > 1 and any(table.samples.is_symbolic for table in tables):
            # With numbers, some of them may turn out to be equal.
            c.allocate(largest(*(readers[0][0].width for readers in tables.values())) + 1)
        for table, readers in tables.items():
            index = readers[0][0]
            if len(readers) > 1:
                index = c.allocate(index.width)
                for k, (own, branches) in enumerate(readers):
                    when = on.flag(c, branches)
                    for i in c.range(own.width):
                        (c.x if k else c.and_)(index[i], when, own[i])
            addresses.append((table, index, on.flag(c, (b for _, own in readers for b in own))))
        return addresses

    def _apply_signs(self, c: Builder, on: Selection, test: Callable[[Kind], bool]) -> None:
        """Give each channel the phase of its constant on side 0, and the conjugate on side 1."""
        groups = self._grouped(lambda ch, _: _phases(ch.constant) if test(ch) else [])
        for angle, branches in groups.items():
            with c.record() as choice:
                flag = on.flag(c, branches)
            c.phase(angle, flag)
            if len(on.sides) > 1:
                c.phase(-2 * angle, flag, on.side)
            c.undo(choice)


def _phases(constant: Any) -> list[float]:
    """The phase, unless it is zero. A symbol's sign is not known, but costs no more than a flag."""
    angle = cmath.pi if is_symbolic(constant) else cmath.phase(constant)
    return [angle] if angle else []
