"""What the two kinds of vertex share: profiles, factors, cutoffs and signs."""

import abc
import cmath
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import sympy

from fockbloqs.arithmetic import integers, rotations
from fockbloqs.arithmetic.preparation import PrepareState, prepare_uniform
from fockbloqs.arithmetic.rotations import Source
from fockbloqs.building import Builder, DescribedBloq, Wire, Wires
from fockbloqs.particles.selection import Branch, Key, Selection, grouped
from fockbloqs.planning.channels import Channel, Factor, Index, Leg, Profile, most_legs
from fockbloqs.planning.samples import AmplitudeAngles, Flattened, PhaseAngles
from fockbloqs.sizes import Size, bits_for, is_symbolic, plain
from fockbloqs.theory import Encoding
from fockbloqs.vertices.momenta import Labels, index_value

Round = dict[Factor, list[Branch]]
"""Factors that share one rotation, because no branch has two of them."""


def selection_widths(encoding: Encoding, channels: tuple[Channel, ...]) -> dict[str, Size]:
    legs = most_legs(channels) * sum(encoding.momentum_bits)
    return {"ctrl": 1, "channel": len(channels), "side": 1, "legs": legs}


@attrs.frozen(cache_hash=True)
class PartialVertex(DescribedBloq):
    """The part of `Vertex` that acts on the channels whose numbers are in `served`."""

    encoding: Encoding
    channels: tuple[Channel, ...]
    served: tuple[int, ...]
    bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return selection_widths(self.encoding, self.channels) | {"work": sum(self._work_fields)}

    def adjoint(self) -> "PartialVertex":
        return self

    @property
    @abc.abstractmethod
    def _work_fields(self) -> tuple[Size, ...]:
        """The widths of the parts of `work`."""

    @abc.abstractmethod
    def _prepared_legs(self, channel: Channel, side: int) -> tuple[Leg, ...]:
        """The legs whose profiles are used in this branch."""

    @property
    def _positions(self) -> int:
        return most_legs(tuple(self.channels[n] for n in self.served))

    @property
    def _conserved(self) -> list[int]:
        return [axis for axis, kind in enumerate(self.encoding.conservation) if kind != "none"]

    def _grouped(self, keys: Callable[[Channel, int], Iterable[Key]]) -> dict[Key, list[Branch]]:
        return grouped(self.channels, keys, self.served)

    def _flag(self, c: Builder, on: Selection, test: Callable[[Channel], bool]) -> Wire:
        """Whether the selected channel is served here and passes the test."""
        return on.flag(c, self._grouped(lambda ch, _: [test(ch)]).get(True, []))

    def _constants(
        self, c: Builder, on: Selection, value: Callable[[Channel, int], Size]
    ) -> list[tuple[Wire, Size]]:
        """Each value other than zero that a branch has, with the flag that says when."""
        groups = self._grouped(lambda ch, side: [plain(sympy.S(value(ch, side)))])
        groups.pop(0, None)
        return list(zip(on.flags(c, groups), groups, strict=True))

    def _lowest(self, legs: Iterable[Leg], axis: int) -> Any:
        return sum(self.encoding.lowest(leg.draw.species)[axis] for leg in legs)

    def _profiles(self, position: int) -> dict[Profile, list[Branch]]:
        def at(channel: Channel, side: int) -> tuple[Profile, ...]:
            legs = self._prepared_legs(channel, side)
            return legs[position].profiles if position < len(legs) else ()

        return self._grouped(at)

    def _flag_past_end(
        self, c: Builder, label: Wires, position: int, axis: int, on: Selection, bad: Wire
    ) -> None:
        """Flip `bad` if the label is past its leg's cutoff, or is not zero for a leg not in use."""

        def last(channel: Channel, side: int) -> Size:
            legs = self._prepared_legs(channel, side)
            used = position < len(legs)
            return self.encoding.sizes(legs[position].draw.species)[axis] - 1 if used else 0

        with c.record() as test:
            limit = c.allocate(label.width)
            for flag, value in self._constants(c, on, last):
                integers.xor_constant(c, limit, value, flag)
            past = integers.less_than(c, limit, label)
        c.x(bad, past)
        c.undo(test)

    def _prepare(self, c: Builder, leg: list[Wires], position: int, on: Selection) -> None:
        """Prepare one leg in the profiles of the selected branch, but for their shifts."""
        groups = self._profiles(position)
        for axes in dict.fromkeys(profile.axes for profile in groups):
            fields = [leg[axis] for axis in axes]
            uniform: dict[Size, list[Branch]] = {}
            tables: dict[Flattened, list[Branch]] = {}
            for profile, branches in groups.items():
                if profile.axes == axes and profile.is_uniform:
                    uniform.setdefault(profile.amplitudes.sizes[0], []).extend(branches)
                elif profile.axes == axes:
                    table = Flattened(profile.amplitudes, tuple(f.width for f in fields))
                    tables.setdefault(table, []).extend(branches)
            with c.record() as choice:
                sizes = list(zip(on.flags(c, uniform), uniform, strict=True))
                select = on.flags(c, tables)
            prepare_uniform(c, fields[0], sizes)
            if tables:
                state = PrepareState(tuple(tables), self.bits)
                c.add(state, select=select, x=Wires.join(*fields)[: state.widths["x"]])
            c.undo(choice)

    def _deal(self, factors: Callable[[Channel, int], Iterable[Factor]]) -> list[Round]:
        """Deal the factors of all branches into rounds, the most widely shared first."""
        rounds: list[Round] = []
        for factor, branches in sorted(self._grouped(factors).items(), key=lambda x: -len(x[1])):
            for branch in branches:
                free = [r for r in rounds if not any(branch in taken for taken in r.values())]
                if not free:
                    rounds.append({})
                best = next((r for r in free if factor in r), free[0] if free else rounds[-1])
                best.setdefault(factor, []).append(branch)
        return rounds

    def _weigh(
        self, c: Builder, factors: Round, sides: Sequence[Labels], on: Selection, flag: Wire
    ) -> None:
        """Leave `flag` at zero with the amplitude of the selected branch's factor.

        The factor's phase goes to side 0 and its conjugate to side 1.
        """
        with c.record() as arguments:
            indices: dict[tuple[Index, Size], Wires] = {}
            magnitudes, phases = [], []
            for factor, branches in factors.items():
                keys = list(zip(factor.indices, map(bits_for, factor.samples.sizes), strict=True))
                indices |= {k: index_value(c, *k, sides) for k in keys if k not in indices}
                index, when = Wires.join(*(indices[k] for k in keys)), on.flag(c, branches)
                magnitudes.append(Source(AmplitudeAngles(factor.samples), index, when))
                if not factor.samples.is_real:
                    phases.append(Source(PhaseAngles(factor.samples), index, when))
        turns = [(rotations.ry, magnitudes, flag), (rotations.rz, phases, on.side)]
        for rotate, sources, target in turns[: 2 if phases else 1]:
            with c.record() as look_up:
                angle = rotations.load_angle(c, sources, self.bits)
            rotate(c, angle, target)
            c.undo(look_up)
        c.undo(arguments)

    def _apply_signs(self, c: Builder, on: Selection, test: Callable[[Channel], bool]) -> None:
        """Give each channel the phase of its constant on side 0, and the conjugate on side 1."""
        groups = self._grouped(lambda ch, _: _phases(ch.constant) if test(ch) else [])
        for angle, branches in groups.items():
            with c.record() as choice:
                flag = on.flag(c, branches)
            c.phase(angle, flag)
            c.phase(-2 * angle, flag, on.side)
            c.undo(choice)


def _phases(constant: Any) -> list[float]:
    """The phase, unless it is zero. A symbol's sign is not known, but costs no more than a flag."""
    angle = cmath.pi if is_symbolic(constant) else cmath.phase(constant)
    return [angle] if angle else []
