"""The arithmetic between an index and its pattern, choice of slots and entry."""

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wires
from fockbloqs.sizes import Size, largest
from fockbloqs.steps.shared.log_local import log_local
from fockbloqs.steps.shared.moves import Moves


def working_bits(moves: Moves) -> Size:
    """The width of the register that `split_index` works on."""
    return largest(moves.widths["index"], moves.choice_bits + moves.entry_bits)


@log_local
def split_index(c: Builder, moves: Moves, *, pattern: Wires, value: Wires, choice: Wires) -> None:
    """For the one-hot `pattern`, |offset + choice·entries + entry⟩|0⟩ → |entry⟩|choice⟩."""
    with c.record() as constants:
        offset, divisor = c.allocate(moves.widths["index"]), c.allocate(moves.entry_bits + 1)
        for number, one in enumerate(moves.patterns):
            integers.xor_constant(c, offset, moves.offsets[number], pattern[number])
            integers.xor_constant(c, divisor, one.entries, pattern[number])
    integers.subtract(c, value, offset)
    for digit in c.range(choice.width, reverse=True):  # Long division; the borrow is the digit.
        window = value[digit : digit + divisor.width]
        integers.subtract(c, Wires.join(choice[digit], window), divisor)
        integers.add(c, window, divisor, choice[digit])
        c.x(choice[digit])
    c.undo(constants)
