"""Table look-up by unary iteration (Babbush et al., arXiv:1805.03662)."""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from qualtran import Bloq

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.errors import LimitError
from fockbloqs.sizes import Size, bits_for, ceil, is_symbolic
from fockbloqs.tables import MAX_ENTRIES, Table


def each_value(
    c: Builder, index: Wires, size: Size, control: Control = None
) -> Iterator[tuple[int, Wire]]:
    """Yield each value below `size` with a wire that is one when the index holds that value.

    Takes size − 1 Toffolis. Bits above ⌈log₂ size⌉ are ignored, and an index past the end selects
    some other value. As in `Builder.range`, each pass must cost the same.
    """
    depth = bits_for(size)
    with c.record() as root:
        flags = Wires.join(c.conjunction(control), c.allocate(depth))
    if c.counting:
        for _ in c.range(size - 1):
            c.and_(flags[0], flags[0], flags[0])
            c.unand(flags[0], flags[0], flags[0])
        for value in c.range(size):
            yield value, flags[0]
    else:
        yield from _branch(c, index, flags, flags.top, 0, size)
    c.undo(root)


def _branch(
    c: Builder, index: Wires, flags: Wires, active: Wire, start: int, size: int
) -> Iterator[tuple[int, Wire]]:
    if size == 1:
        yield start, active
        return
    level = bits_for(size) - 1
    bit, flag, half = index[level], flags[level], 1 << level
    c.and_(flag, active, bit)
    c.x(flag, active)
    yield from _branch(c, index, flags, flag, start, half)
    c.x(flag, active)
    yield from _branch(c, index, flags, flag, start + half, size - half)
    c.unand(flag, active, bit)


def each_entry(
    c: Builder, axes: Sequence[Wires], shape: Sequence[Size], control: Control = None
) -> Iterator[tuple[tuple[int, ...], Wire]]:
    """`each_value` over several axes, for one Toffoli less than there are entries."""
    for value, flag in each_value(c, axes[0], shape[0], control):
        if len(shape) == 1:
            yield (value,), flag
        else:
            for rest, inner in each_entry(c, axes[1:], shape[1:], flag):
                yield (value, *rest), inner


def decode(
    c: Builder, values: np.ndarray, axes: Sequence[Wires], control: Control = None
) -> list[tuple[int, Wire]]:
    """Wires, of which the one that is on stands for values[axes]. Call it inside `record`.

    It takes a qubit an entry, at most, and as many Toffolis as a look-up. Undoing it takes none.
    """

    def split(part: np.ndarray, flag: Wire, on: Control) -> list[tuple[int, Wire]]:
        if part.min() == part.max():
            return [(int(part.min()), flag)]
        axis = next(axis for axis, length in enumerate(part.shape) if length > 1)
        level, upper = bits_for(part.shape[axis]) - 1, c.qubit()
        c.and_(upper, on, axes[axis][level])
        c.x(flag, upper)
        low, high = np.split(part, [2**level], axis)
        return split(low, flag, flag) + split(high, upper, upper)

    root = c.qubit()
    c.x(root, control)
    return split(values, root, control)


def entries_of(table: Table) -> np.ndarray:
    """A table's entries, unless they are too many to turn into gates."""
    if math.prod(table.shape) > MAX_ENTRIES:
        raise LimitError(
            f"this circuit needs a table of {math.prod(table.shape):,} entries, and at most "
            f"{MAX_ENTRIES:,} are written out as gates; estimate() counts it at any size"
        )
    return table.values()


@attrs.frozen(cache_hash=True)
class LookUp(DescribedBloq):
    """|i⟩|y⟩ → |i⟩|y ⊕ table[i]⟩.

    Unlike Qualtran's `QROM` it is counted without its entries, takes entries of any width and
    tables of one entry. An index past the end of an axis gives some other entry, or zero.

    Args:
        table: Integers, negative ones in two's complement.
        width: The bits of an entry.
        conditional: Whether there is a `ctrl` register.
        block_bits: Load 2**block_bits neighbours along the last axis at once, which divides the
            Toffolis by as much. The target then holds that many entries, and the one asked for is
            swapped into the least significant place (Low et al., arXiv:1812.00954). The others
            are junk, which only the adjoint clears.

    Registers:
        ctrl: Nothing is loaded where it is zero.
        index: One field for each axis, the first most significant, of ⌈log₂ length⌉ bits.
        target: The entry.
    """

    table: Table
    width: Size
    conditional: bool = attrs.field(default=False, kw_only=True)
    block_bits: Size = attrs.field(default=0, kw_only=True)

    @property
    def widths(self) -> dict[str, Size]:
        return {
            "ctrl": int(self.conditional),
            "index": sum(map(bits_for, self.table.shape)),
            "target": self.width * 2**self.block_bits,
        }

    def build(self, c: Builder, ctrl: Wires, index: Wires, target: Wires) -> None:
        *shape, length = self.table.shape
        *axes, last = index.fields(*map(bits_for, self.table.shape))
        block = 2**self.block_bits
        blocks = length if block == 1 else ceil(length / block)
        values = None if c.counting else entries_of(self.table)
        axes.append(last[self.block_bits :])
        for (*row, column), flag in each_entry(c, axes, (*shape, blocks), ctrl.control):
            if values is None:
                integers.flip(c, target, flag)
                continue
            for k, value in enumerate(values[tuple(row)][column * block : (column + 1) * block]):
                integers.xor_constant(c, self._entry(target, k), int(value), flag)
        if is_symbolic(block):
            c.bound(toffoli=ctrl.width * self.block_bits, scratch=ctrl.width)
            for _ in c.range(block - 1):
                integers.swap(c, target[: self.width], target[: self.width], last[0])
            return
        for level in reversed(range(self.block_bits)):
            half = self.width * 2**level
            with c.controlled(ctrl.control), c.controlled(last[level]):
                integers.swap(c, target[:half], target[half : 2 * half])

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        with c.record() as condition:
            flag = c.conjunction(control, registers.pop("ctrl").control)
        self.build(c, ctrl=Wires.join(flag), **registers)
        c.undo(condition)

    def _entry(self, target: Wires, position: int) -> Wires:
        return target[position * self.width : (position + 1) * self.width]

    def adjoint(self) -> Bloq:
        return self if self.block_bits == 0 else super().adjoint()


def look_up(
    c: Builder, table: Table, axes: Sequence[Wires], target: Wires, control: Control = None
) -> None:
    """target ^= table[axes]. An axis register may be wider than its axis needs."""
    index = Wires.join(*(a[: bits_for(n)] for a, n in zip(axes, table.shape, strict=True)))
    bloq = LookUp(table, target.width, conditional=control is not None)
    c.add(bloq, ctrl=control, index=index, target=target)
