"""Arithmetic on the momentum labels of legs."""

from collections.abc import Sequence

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.planning.channels import Index
from fockbloqs.sizes import Size, bits_for, is_symbolic, smallest
from fockbloqs.theory import Encoding

Labels = list[list[Wires]]
"""The label registers of the legs on one side, by position and axis."""


def labels(encoding: Encoding, legs: Wires, count: int) -> Labels:
    width = sum(encoding.momentum_bits)
    return [legs.chunk(k, width).fields(*encoding.momentum_bits) for k in range(count)]


def add_labels(
    c: Builder, total: Wires, index: Index, sides: Sequence[Labels], control: Control = None
) -> None:
    """Add an index's weighted labels, but not its offset."""
    for (side, position, axis), weight in index.weights:
        label = sides[side][position][axis]
        accumulate = integers.add if weight > 0 else integers.subtract
        for _ in range(abs(weight)):
            accumulate(c, total, label[: smallest(label.width, total.width)], control)


def index_value(c: Builder, index: Index, width: Size, sides: Sequence[Labels]) -> Wires:
    """A register that holds the index. Call it inside `record`."""
    ((side, position, axis), weight), *others = index.weights
    if weight == 1 and not others:
        return sides[side][position][axis][:width]
    total = integers.constant(c, index.offset, width)
    add_labels(c, total, index, sides)
    return total


def balance(
    c: Builder,
    encoding: Encoding,
    axis: int,
    added: Sequence[Wires],
    subtracted: Sequence[Wires],
    constants: Sequence[tuple[Wire, Size]],
    width: Size,
) -> Wires:
    """Σ added − Σ subtracted + the constant whose flag is on. Call it inside `record`.

    It is taken modulo the size of a modular axis, and otherwise modulo 2**width.
    """
    size, terms = encoding.sizes(encoding.species[0])[axis], len(added) + len(subtracted)
    modular = encoding.conservation[axis] == "modular"
    wraps = modular and (is_symbolic(size) or size & (size - 1) != 0)
    halvings = bits_for(terms + bool(constants)) if wraps else 0
    total = c.allocate(bits_for(size) + halvings if modular else width)
    start = len(subtracted) * size if wraps else 0
    integers.xor_constant(c, total, start)
    for flag, constant in constants:
        integers.xor_constant(c, total, start, flag)
        integers.xor_constant(c, total, start + (constant % size if modular else constant), flag)
    for i, term in enumerate(added):
        is_first = i == 0 and not constants and start == 0
        (integers.xor if is_first else integers.add)(c, total, term)
    for term in subtracted:
        integers.subtract(c, total, term)
    for step in reversed(range(halvings)):
        part = total[step : bits_for(size) + step + 1]
        large = c.qubit()
        with c.record() as test:
            small = integers.less_than_constant(c, part, size)
        c.x(large, small)
        c.undo(test)
        c.x(large)
        integers.add_constant(c, part, -size, large)
    return total[: bits_for(size)] if modular else total
