"""Classical data whose entries are computed only when a circuit is written out."""

import abc
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from fockbloqs.sizes import Size, is_symbolic

MAX_ENTRIES = 2**22
"""The largest table that is written out as gates. Larger ones can still be counted."""


class Table(abc.ABC):
    """An array known by its shape until its entries are needed. Subclasses are hashable."""

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[Size, ...]:
        """The length of each axis, which may be symbolic."""

    @abc.abstractmethod
    def values(self) -> np.ndarray:
        """The entries. Integers past 63 bits need `dtype=object`."""

    @property
    def distinct(self) -> Size:
        """A bound on the number of different non-zero entries, found without computing them."""
        return math.prod(self.shape)

    @property
    def is_symbolic(self) -> bool:
        """Whether the shape or the entries depend on symbols."""
        return is_symbolic(*self.shape)


def _entries(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(values)


@attrs.frozen(cache_hash=True)
class Listed(Table):
    """A table of one axis, given entry by entry."""

    entries: tuple[Any, ...] = attrs.field(converter=_entries)

    @property
    def shape(self) -> tuple[Size, ...]:
        return (len(self.entries),)

    @property
    def is_symbolic(self) -> bool:
        return is_symbolic(*self.entries)

    def values(self) -> np.ndarray:
        return np.array(self.entries, dtype=object)
