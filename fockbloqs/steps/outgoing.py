"""Step 4 of the enumerator: share the incoming momentum among the outgoing particles."""

import attrs
import numpy as np

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.lookup import look_up
from fockbloqs.building import Builder, Wires
from fockbloqs.sizes import Size
from fockbloqs.steps.shared.base import Flags, Step
from fockbloqs.steps.shared.charges import keeps_charge
from fockbloqs.steps.shared.legs import has_pattern, leg, legs, table_rows, total_labels
from fockbloqs.steps.shared.log_local import log_local
from fockbloqs.steps.shared.moves import Pattern
from fockbloqs.tables import Table
from fockbloqs.theory import Encoding


@attrs.frozen(cache_hash=True)
class _Outgoing(Table):
    """A(Q, i): a one and then the labels of the outgoing legs, or zero where there is no entry."""

    pattern: Pattern

    @property
    def shape(self) -> tuple[Size, ...]:
        return (*self.pattern.rows, self.pattern.entries)

    def values(self) -> np.ndarray:
        table = np.zeros(self.shape, dtype=object)
        boxes = [self.pattern.encoding.box(species) for species in self.pattern.outgoing]
        for row, entry, modes in self.pattern.table():
            if not all(box.holds(labels) for box, labels in zip(boxes, modes, strict=True)):
                continue
            value = 1
            for labels in modes:
                for label, bits in zip(labels, self.pattern.encoding.momentum_bits, strict=True):
                    value = value << bits | label
            table[(*row, entry)] = value
        return table


@attrs.frozen(cache_hash=True)
class LookUpOutgoing(Step):
    """|R⟩|i⟩|0⟩ → |R⟩|i⟩|A(Q, i)⟩, where Q is the momentum of the incoming particles R.

    For each Q the table lists the sorted lists of outgoing modes that carry it, each once.

    Args:
        hamiltonian: The Hamiltonian whose moves are made.

    Registers:
        incoming: R, which is kept.
        entry: i, which is kept.
        outgoing: Has the species of the outgoing particles, and gets their momenta.
        flag: Becomes non-zero if there is no such entry, if it shares a mode with R, or if its
            charges differ from R's.
    """

    _registers = ("incoming", "entry", "outgoing", "flag")
    _symbols = {"incoming": "Q = ΣR", "outgoing": "⊕ A(Q, i)", "flag": "⊕ invalid"}

    def build(
        self, c: Builder, incoming: Wires, entry: Wires, outgoing: Wires, flag: Wires
    ) -> None:
        moves = self._moves
        if not moves.patterns:
            return
        flags = Flags.of(moves, flag)
        with c.record() as summing:
            totals = total_labels(c, moves, incoming)
        for pattern in moves.patterns:
            with c.record() as selection:
                active = has_pattern(c, moves, pattern, incoming, outgoing)
                rows = table_rows(c, pattern, totals)
                listed = c.qubit()
                _check_range(
                    c,
                    (*pattern.rows, pattern.entries),
                    tuple(axis.width for axis in (*rows, entry)),
                    ctrl=active,
                    position=Wires.join(*rows, entry),
                    inside=listed,
                )
            momenta = [one.momentum for one in legs(moves, outgoing)[: len(pattern.outgoing)]]
            c.x(flags.unlisted, active)
            target = Wires.join(flags.unlisted, *momenta)
            look_up(c, _Outgoing(pattern), [*rows, entry], target, listed)
            c.undo(selection)
        c.undo(summing)
        self._check_disjoint(c, incoming, outgoing, flags)
        if moves.charges:
            with c.record() as test:
                kept = [keeps_charge(c, moves, name, incoming, outgoing) for name in moves.charges]
            c.x(flags.charged[0], *kept)
            c.x(flags.charged[0])
            c.undo(test)

    def _check_disjoint(self, c: Builder, incoming: Wires, outgoing: Wires, flags: Flags) -> None:
        moves = self._moves
        pairs = {
            (i, o)
            for pattern in moves.patterns
            for i, removed in enumerate(pattern.incoming)
            for o, added in enumerate(pattern.outgoing)
            if removed == added
        }
        if not pairs:
            return
        taken, given = legs(moves, incoming), legs(moves, outgoing)
        with c.record() as test:
            same = c.allocate(len(pairs))
            for number, (i, o) in enumerate(sorted(pairs)):
                compare_legs(
                    c,
                    moves.encoding,
                    first=taken[i].wires,
                    second=given[o].wires,
                    same=same[number],
                )
            shared = integers.is_nonzero(c, same)
        c.x(flags.returned, shared)
        c.undo(test)


@log_local
def _check_range(
    c: Builder,
    shape: tuple[Size, ...],
    widths: tuple[Size, ...],
    *,
    ctrl: Wires,
    position: Wires,
    inside: Wires,
) -> None:
    with c.record() as test:
        axes = zip(position.fields(*widths), shape, strict=True)
        below = [integers.less_than_constant(c, x, n) for x, n in axes if x.width != 0]
    c.x(inside[0], ctrl[0], *below)
    c.undo(test)


@log_local
def compare_legs(
    c: Builder, encoding: Encoding, *, first: Wires, second: Wires, same: Wires
) -> None:
    """same ^= both particles are present and in one mode."""
    one, other = leg(encoding, first), leg(encoding, second)
    with c.record() as test:
        equal = integers.equals(c, one.mode, other.mode, c.conjunction(one.present, other.present))
    c.x(same[0], equal)
    c.undo(test)
