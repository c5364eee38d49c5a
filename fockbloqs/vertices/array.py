"""The vertex of a sparse matrix: prepare the state of a row, exchange, and un-prepare."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from fockbloqs.arithmetic import integers, rotations
from fockbloqs.arithmetic.rotations import FREE_BITS, Angle
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.particles.selection import Selection
from fockbloqs.planning.arrays import ArrayChannel
from fockbloqs.planning.rows import Rows, Tree, tree_of
from fockbloqs.sizes import Size, bits_for, is_symbolic
from fockbloqs.vertices import momenta
from fockbloqs.vertices.base import PartialVertex
from fockbloqs.vertices.momenta import Labels

_FEW_ANGLES = 14
"""Up to so many different angles have a one-hot code, which is exact."""


def _split(c: Builder, wire: Wire, bit: Wire, zero: Wire) -> None:
    """Move a one-hot wire's value to another where the bit is one."""
    c.and_(zero, wire, bit)
    c.x(wire, zero)


def _decode(c: Builder, keys: np.ndarray, bits: Sequence[Wire], wires: Sequence[Wire]) -> None:
    """Move the value of the first wire to that of the row of `keys` that the bits spell.

    The keys are sorted, and take one Toffoli each. Bits that spell no key pick some other.
    """
    if c.counting:
        for _ in c.range(len(keys) - 1):
            _split(c, wires[0], bits[0], wires[0])
        return
    columns = (keys[1:] != keys[:-1]).argmax(axis=1).tolist()
    splits, open_rows = [], [(-1, 0)]
    for row, column in enumerate(columns, 1):
        while open_rows[-1][0] > column:
            open_rows.pop()
        splits.append((column, open_rows[-1][1], row))
        open_rows.append((column, row))
    for column, parent, row in sorted(splits):
        _split(c, wires[parent], bits[column], wires[row])


def _digits(values: np.ndarray, width: int) -> np.ndarray:
    """The binary digits of each value, the most significant first."""
    return (values[:, None] >> np.arange(width)[::-1] & 1).astype(bool)


def _write(c: Builder, target: Wires, values: np.ndarray, wires: Sequence[Wire]) -> None:
    """target ^= the value of the one-hot wire that is on."""
    for k in () if c.counting else np.flatnonzero(values).tolist():
        integers.xor_constant(c, target, int(values[k]), wires[k])


def _load(
    c: Builder, values: np.ndarray, wires: list[Wire], products: list[Wire], width: Size
) -> Wires:
    """values[the wire that is on, y], given the products of the bits of y that 1, 2, 3… name.

    Its Ands are kept, so undoing it is free. Call it inside `record`.
    """
    values = values.copy()
    for bit in range(bits_for(values.shape[1])):  # To coefficients of a polynomial in y's bits.
        (upper,) = np.nonzero(np.arange(values.shape[1]) >> bit & 1)
        values[:, upper] ^= values[:, upper - 2**bit]
    target, term = c.allocate(width), c.allocate(width if products else 0)
    _write(c, target, values[:, 0], wires)
    for y in range(1, values.shape[1]):
        _write(c, term, values[:, y] ^ values[:, y - 1] * (y > 1), wires)
        integers.xor(c, target, integers.masked(c, term, products[y - 1]))
    return target


def _products(c: Builder, y: Wires, count: int) -> list[Wire]:
    """For 1, 2, 3… below `count`, the product of those bits of y. Call it inside `record`."""
    products: list[Wire] = []
    for number in range(1, count):
        top = number.bit_length() - 1
        rest = number - 2**top
        products.append(c.conjunction(y[top], products[rest - 1] if rest else None))
    return products


@attrs.frozen(cache_hash=True)
class PrepareRow(DescribedBloq):
    """|row⟩|0⟩ → |row⟩ Σ amplitude·|position⟩, for the rows of some tables.

    Registers:
        row: One-hot, or zero to do nothing.
        side: The amplitudes have their phases where it is zero.
        position: Starts at zero.
    """

    tables: tuple[Rows, ...]
    bits: Size

    @property
    def _tree(self) -> Tree:
        return tree_of(self.tables)

    @property
    def widths(self) -> dict[str, Size]:
        return {"row": sum(map(len, self.tables)), "side": 1, "position": len(self._tree.levels)}

    def build(self, c: Builder, row: Wires, side: Wires, position: Wires) -> None:
        wires, splittings = list(row), []
        for level, (angles, splits) in zip(
            range(position.width)[::-1], self._tree.levels, strict=True
        ):
            with c.record() as loading:
                angle = self._angle(c, angles, wires, position[level + 1 :])
            rotations.ry(c, angle, position[level])
            c.undo(loading)
            with c.record() as splitting:
                zeros = c.allocate(len(splits))
                for k in c.range(len(splits)):
                    _split(c, wires[splits[k]], position[level], zeros[k])
            wires += zeros
            splittings.append(splitting)
        with c.record() as loading:
            c.x(side[0])
            angle = self._angle(c, self._tree.phases, wires, position)
        rotations.phase(c, angle, side[0])
        for section in (loading, *reversed(splittings)):
            c.undo(section)

    def _angle(self, c: Builder, angles: np.ndarray, wires: list[Wire], y: Wires) -> Angle:
        """Load angles[the wire that is on, y], which lie between zero and a whole turn."""
        values = np.unique(np.append(angles, 0.0))
        distinct = values[1:][np.diff(values) > rotations.SAME_ANGLE]
        if not len(distinct):
            return Angle(c.allocate(0), ())
        products, bits = _products(c, y, angles.shape[1]), self.bits
        added = c.gradient is not None and not rotations.are_quarter_turns(tuple(distinct))
        if len(distinct) <= _FEW_ANGLES:
            codes = 1 << np.searchsorted(distinct, angles, "right") >> 1
            code = _load(c, codes, wires, products, len(distinct))
            return Angle(code, tuple(distinct.tolist()), added, bits)
        codes = np.zeros(angles.shape, bool)
        if not c.counting:
            codes = np.frompyfunc(int, 1, 1)(np.rint(np.ldexp(angles / (4 * math.pi), bits)))
        code = _load(c, codes, wires, products, bits - 1)
        if added:
            return Angle(integers.padded(c, code, bits), None, added)
        if is_symbolic(bits):
            return Angle(code[: bits - FREE_BITS], None)
        return Angle(code, tuple(math.ldexp(4 * math.pi, i - bits) for i in range(bits - 1)))


@attrs.frozen(cache_hash=True)
class ArrayVertex(PartialVertex[ArrayChannel]):
    """P† S P, where P trades the labels for a block and two positions in it, and S exchanges those.

    P decodes the labels to a wire for each row, prepares the other position, and merges the wires
    of each block. A one-way channel is a two-way one with a `side` of its own, in `work`.
    """

    def _rows(self, number: int) -> Rows:
        rows = self.channels[number].rows
        assert rows is not None
        return rows

    @cached_property
    def _users(self) -> dict[Rows, list[int]]:
        """Each different table, and the channels that have it."""
        users = defaultdict(list)
        for number in self.served:
            users[self._rows(number)].append(number)
        return dict(users)

    @property
    def _prepare_row(self) -> PrepareRow:
        return PrepareRow(tuple(self._users), self.bits)

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        orders = max(len(pairs) for table in self._users for pairs in table.pairs)
        return orders, self._prepare_row.widths["position"], 1

    def build(self, c: Builder, ctrl: Wires, channel: Wires, work: Wires, **legs: Wires) -> None:
        orders, other, (flag,) = work.fields(*self._work_fields)
        if self._is_one_way:
            on, sides = Selection(channel, flag, ctrl[0]), self._one_way_labels(**legs)
        else:
            on = Selection(channel, legs["side"][0], ctrl[0])
            sides = [momenta.labels(legs["legs"], self.encoding.momentum_bits, self._positions)]
        with c.record() as rows:
            active = self._flag(c, on, lambda _: True)
            self._sort_pairs(c, sides, orders, on._replace(control=None))
            fields = [*(orders[k : k + 1] for k in range(orders.width)), *sum(sum(sides, []), [])]
            allowed = self._enter_block(c, fields, sides, other, on, active)
        if not self._is_one_way:
            c.x(flag, active)
            c.x(flag, allowed)
        c.x(on.side, allowed)
        c.undo(rows)
        if self._is_one_way:
            with c.record() as choice:
                active = self._flag(c, on, lambda _: True)
            c.x(flag, active)
            c.undo(choice)

    def _sort_pairs(self, c: Builder, sides: list[Labels], orders: Wires, on: Selection) -> None:
        """Sort each pair of legs. Its order bit ends at 0 if they were symmetric, 1 if opposite."""
        branches, tied = defaultdict(list), set()
        for number in self.served:
            pairs = self._rows(number).pairs
            for side in (0, 1):
                for k, (first, ties) in enumerate(pairs[side % len(pairs)]):
                    branches[key := (side % len(sides), first, k)].append((number, side))
                    tied |= {key} if ties else set()
        for (side, first, k), own in branches.items():
            one, two = (Wires.join(*leg) for leg in sides[side][first : first + 2])
            with c.record() as choice:
                # What is done to a channel that is not served is undone unchanged.
                when: Control = None if len(own) == 2 * len(self.served) else on.flag(c, own)
            with c.record() as test:
                greater = integers.less_than(c, two, one)
            c.x(orders[k], greater, when)
            c.undo(test)
            with c.controlled(when):
                integers.swap(c, one, two, orders[k])
            with c.record() as test:
                mixed = when
                if (side, first, k) in tied:
                    mixed = integers.equals(c, one, two, when)
                    c.x(mixed, when)
            c.h(orders[k], mixed)
            c.undo(test)
            c.undo(choice)

    def _keys(self, widths: list[int], sides: list[Labels]) -> np.ndarray:
        """For each row its bits: a flag for each table, the side, the order bits and the labels."""
        orders, blocks = self._work_fields[0], []
        for number, table in enumerate(self._users):
            for side, (labels, pairs) in enumerate(zip(table.labels, table.pairs, strict=True)):
                start = orders + sum(map(len, sides[0])) * (side % len(sides))
                values = np.zeros((len(labels), len(widths)), int)
                values[:, : len(pairs)] = labels[:, : len(pairs)]
                values[:, start : start + labels.shape[1] - len(pairs)] = labels[:, len(pairs) :]
                head = [*(np.arange(len(self._users)) == number), side == 1]
                digits = map(_digits, values.T, widths)
                blocks.append(np.hstack([np.tile(head, (len(labels), 1)), *digits]))
        return np.vstack(blocks)

    def _enter_block(
        self,
        c: Builder,
        fields: list[Wires],
        sides: list[Labels],
        other: Wires,
        on: Selection,
        active: Wire,
    ) -> Wire:
        """P, with the incoming position put first on either side; and whether there is a move."""
        tables, labels = list(self._users), Wires.join(*fields)
        keys = self._keys([field.width for field in fields], sides)
        chosen = [integers.parity(c, [on.channel[n] for n in own]) for own in self._users.values()]
        row, order = c.allocate(len(keys)), np.lexsort(keys.T[::-1])
        wires = list(row)
        c.x(wires[order[0]], active)
        _decode(c, keys[order], [*chosen, on.side, *list(labels)[::-1]], [wires[k] for k in order])
        c.add(self._prepare_row, row=row, side=on.side, position=other)

        # Labels that are in no table leave a remainder here.
        for column, wire in enumerate(list(labels)[::-1], len(tables) + 1):
            _write(c, Wires.join(wire), keys[:, column], wires)
        positions = np.concatenate([table.positions for table in tables])
        counts = np.concatenate([table.counts for table in tables])
        width = max(other.width, bits_for(counts.max()))
        own, other = c.allocate(width), integers.padded(c, other, width)
        _write(c, own, positions, wires)
        starts = np.cumsum([0, *(len(table.counts) for table in tables)])
        blocks = np.concatenate([t.blocks + n for t, n in zip(tables, starts, strict=False)])
        places = np.column_stack([keys[:, len(tables)], _digits(positions, width)])
        members = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
        with c.inverted():
            for block in members:
                _decode(c, places[block], [on.side, *list(own)[::-1]], [wires[k] for k in block])

        integers.swap(c, own, other, on.side)
        outside = []
        for position, count in zip((own, other), counts.T, strict=True):
            last = c.allocate(width)
            _write(c, last, count - 1, [wires[block[0]] for block in members])
            outside.append(integers.less_than(c, last, position))
        return integers.is_zero(c, Wires.join(labels, *outside), active)
