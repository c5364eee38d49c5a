"""Terms as arrays of their non-zero entries, where those can be listed and may be cheapest."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import sympy
from scipy.sparse import csr_array

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Channel, as_number, tickets
from fockbloqs.planning.folding import folded
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.listing import (
    Basis,
    entries,
    free_labels,
    in_bases,
    largest_entry,
    ordered_matrix,
    side_sizes,
)
from fockbloqs.planning.plans import Candidate
from fockbloqs.planning.rows import Rows, tree_of
from fockbloqs.sizes import Real, is_symbolic
from fockbloqs.tables import MAX_ENTRIES

_ALWAYS_LISTED = 2**12
"""A term with more assignments is listed only if it has large tables or a loose bound."""
_MAX_STATES = 2**18
"""The most assignments of the labels of one side."""
_MAX_FOLDED_STATES = 2**12
_LOOSE = 1e-3


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class ArrayChannel(Channel):
    """T is the matrix of `rows` over their norm. They are None if only the offset is left."""

    rows: Rows | None

    @property
    def vertex(self) -> str:
        return "array"

    @property
    def rounding(self) -> Real:
        """Half a unit for each level of the tree and one for a phase, there and back."""
        assert self.rows is not None
        return len(tree_of((self.rows,)).levels) + 2 * np.iscomplexobj(self.rows.matrix)

    @property
    def toffolis(self) -> float:
        return 0 if self.rows is None else 2 * tree_of((self.rows,)).toffolis + 40 * self.rounding


@attrs.frozen
class _Group:
    """The monomials that have the same legs: numbers, all times one `symbol`."""

    numbers: dict[Monomial, complex]
    symbol: Any

    @property
    def legs(self) -> Legs:
        return next(iter(self.numbers)).legs

    @property
    def bodies(self) -> int:
        """How many particles it takes and gives back, if their numbers are fixed; else zero."""
        legs, room = self.legs, self.legs.rooms[0]
        fixed = set(legs.species[0]) <= room.certain - room.weighted
        small = math.prod(side_sizes(legs, 0)) <= _MAX_FOLDED_STATES
        return len(legs.species[0]) * (fixed and small and legs.species[0] == legs.species[1])


def array_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    """Each term by itself; and the terms of one and two particles in fixed numbers together."""
    groups = [group for group in _groups(found) if _can_be_listed(group)]
    wanted = [group for group in groups if _may_win(group)]
    matrices: dict[Legs, csr_array] = {}
    for group in wanted:
        legs = group.legs
        matrices[legs] = matrix = ordered_matrix(group.numbers)
        if group.bodies == 1:
            yield _folded([group], [])
            continue
        bases, matrix = in_bases(legs, matrix)
        channel = _channel(legs, bases, matrix, group.symbol)
        yield Candidate(frozenset(group.numbers), (channel,))
    for symbol in dict.fromkeys(group.symbol for group in wanted):
        pairs = [g for g in wanted if g.bodies == 2 and g.symbol == symbol]
        hosted = {species for group in pairs for species in group.legs.species[0]}
        singles = [g for g in groups if g.bodies == 1 and g.symbol == symbol]
        if pairs:
            yield _folded(pairs, [g for g in singles if g.legs.species[0][0] in hosted])


def _groups(found: Sequence[Monomial]) -> list[_Group]:
    groups: dict[Any, dict[Monomial, complex]] = defaultdict(dict)
    for monomial in found:
        number, symbol = monomial.constant, 1
        if is_symbolic(number):
            number, symbol = sympy.factor_terms(number).as_independent(*number.free_symbols, as_Add=False)
        groups[monomial.legs.species, symbol][monomial] = as_number(number)
    return [_Group(numbers, symbol) for (_, symbol), numbers in groups.items()]


def _count(monomial: Monomial) -> int:
    return math.prod(free_labels(monomial.legs, monomial.pivots).values())


def _can_be_listed(group: _Group) -> bool:
    legs = group.legs
    room, own = legs.rooms[1], [leg for side in legs.sides for leg in side]
    sizes = [(*leg.sizes, *leg.lowest, leg.draw and leg.draw.reach) for leg in own]
    tables = (factor.samples for monomial in group.numbers for factor in monomial.factors)
    return (
        not is_symbolic(*sizes, room.total, room.layout.qubits)
        and not room.encoding.is_symbolic
        and not any(table.is_symbolic for table in tables)
        and not sympy.S(group.symbol).has(sympy.I)
        and max(math.prod(side_sizes(legs, side)) for side in (0, 1)) <= _MAX_STATES
        and max(map(_count, group.numbers)) <= MAX_ENTRIES
    )


def _may_win(group: _Group) -> bool:
    """Whether it is short; or its factors are nearly as long; or their peaks are far apart."""

    def is_loose(monomial: Monomial) -> bool:
        values = entries(monomial, sample=_ALWAYS_LISTED)[1]
        return len(monomial.factors) > 1 and 0 < np.abs(values).max(initial=0) < _LOOSE

    count = max(map(_count, group.numbers))
    tables = sum(math.prod(f.samples.sizes) for m in group.numbers for f in m.factors)
    return count <= max(_ALWAYS_LISTED, 4 * tables) or any(map(is_loose, group.numbers))


def _folded(terms: list[_Group], singles: list[_Group]) -> Candidate:
    symbol = terms[0].symbol
    found = folded(
        {group.legs: ordered_matrix(group.numbers) for group in terms},
        {group.legs.term.incoming[0]: ordered_matrix(group.numbers) for group in singles},
    )
    channels = [_channel(x.legs, (x.basis,) * 2, x.matrix, symbol, x.offset) for x in found]
    # Equal channels come first and side by side, where picking between them takes no rotation.
    tables = [channel.rows for channel in channels]
    channels.sort(key=lambda channel: (-tables.count(channel.rows), tables.index(channel.rows)))
    return Candidate(frozenset(m for g in terms + singles for m in g.numbers), tuple(channels))


def _channel(
    legs: Legs, bases: Sequence[Basis], matrix: csr_array, symbol: Any, offset: float = 0.0
) -> ArrayChannel:
    hermitian = legs.species[0] == legs.species[1]
    rows = Rows.of(bases[: 2 - hermitian], matrix) if matrix.nnz else None
    return ArrayChannel(
        term=legs.name,
        sides=legs.sides,
        constant=symbol if rows else 0,
        scale=tickets(legs.sides) * largest_entry(matrix) * rows.norm if rows else 0,
        offset=symbol * offset,
        rows=rows,
    )
