"""Which channel, and which side of it, a branch of the factored encoding belongs to."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.planning.channels import Channel

Key = TypeVar("Key", bound=Hashable)
Branch = tuple[int, int]
"""The number of a channel, and a side."""


def grouped(
    channels: Sequence[Channel],
    keys: Callable[[Channel, int], Iterable[Key]],
    numbers: Iterable[int] | None = None,
) -> dict[Key, list[Branch]]:
    """The branches that have each key, so that they can share one circuit."""
    groups: dict[Key, list[Branch]] = defaultdict(list)
    for number in range(len(channels)) if numbers is None else numbers:
        for side in (0, 1):
            for key in keys(channels[number], side):
                groups[key].append((number, side))
    return dict(groups)


class Selection(NamedTuple):
    """A one-hot channel register, the side qubit, and a control."""

    channel: Wires
    side: Wire
    control: Control = None

    def flag(self, c: Builder, branches: Iterable[Branch]) -> Wire:
        """Whether the control is on and this is one of the branches. Call it inside `record`."""
        branches = set(branches)
        first, second = ({n for n, side in branches if side == s} for s in (0, 1))
        answer = c.qubit()
        with c.record() as test:
            chosen = integers.parity(c, [self.channel[n] for n in sorted(first)])
            if first != second:
                differs = integers.parity(c, [self.channel[n] for n in sorted(first ^ second)])
                c.x(chosen, c.conjunction(differs, self.side))
        c.x(answer, chosen, self.control)
        c.undo(test)
        return answer

    def flags(self, c: Builder, groups: dict[Key, list[Branch]]) -> Wires:
        """A flag for each group, the first one least significant."""
        return Wires.join(*reversed([self.flag(c, branches) for branches in groups.values()]))
