"""Terms as arrays of their non-zero entries, where those can be listed and may be cheapest."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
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
    count_assignments,
    entries,
    in_bases,
    largest_entry,
    ordered_matrix,
    side_sizes,
)
from fockbloqs.planning.plans import Candidate
from fockbloqs.planning.rows import Rows, tree_of
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import Real, is_symbolic
from fockbloqs.tables import MAX_ENTRIES
from fockbloqs.theory.coefficients import Tensor

_SHORT = 2**12
"""A term with more assignments is listed only if it has large tables or a loose bound."""
_MAX_STATES = 2**18
"""The most assignments of the labels of one side."""
_MAX_FOLDED_STATES = 2**13
_LOOSE = 1e-3
"""A product is loose if a sample stays below this share of the product of its factors' peaks."""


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


@attrs.frozen(eq=False, slots=False)
class _Group:
    """The monomials that have the same legs: numbers, all times one `symbol`."""

    numbers: dict[Monomial, complex]
    symbol: Any

    @property
    def legs(self) -> Legs:
        return next(iter(self.numbers)).legs

    @property
    def tables(self) -> list[Samples]:
        return [factor.samples for monomial in self.numbers for factor in monomial.factors]

    @property
    def count(self) -> int:
        return max(count_assignments(self.legs, monomial.pivots) for monomial in self.numbers)

    @cached_property
    def matrix(self) -> Any:
        return ordered_matrix(self.numbers)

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
    wanted = [group for group in groups if _may_win(group) and group.matrix is not None]
    for group in wanted:
        if group.bodies == 1:
            yield _folded([group], [])
        else:
            channel = _channel(group.legs, *in_bases(group.legs, group.matrix), group.symbol)
            yield Candidate(frozenset(group.numbers), (channel,))
    for symbol in dict.fromkeys(group.symbol for group in wanted if group.bodies == 2):
        pairs = [g for g in wanted if g.bodies == 2 and g.symbol == symbol]
        hosted = {(species,) for group in pairs for species in group.legs.species[0]}
        singles = (g for g in groups if g.bodies == 1 and g.symbol == symbol)
        yield _folded(pairs, [g for g in singles if g.legs.species[0] in hosted])


def _groups(found: Sequence[Monomial]) -> list[_Group]:
    groups: dict[Any, dict[Monomial, complex]] = defaultdict(dict)
    for monomial in found:
        number, symbol = monomial.constant, 1
        if is_symbolic(number):
            pulled = sympy.factor_terms(number)
            number, symbol = pulled.as_independent(*pulled.free_symbols, as_Add=False)
        groups[monomial.legs.species, symbol][monomial] = as_number(number)
    return [_Group(numbers, symbol) for (_, symbol), numbers in groups.items()]


def _can_be_listed(group: _Group) -> bool:
    legs, room = group.legs, group.legs.rooms[1]
    own = [leg for side in legs.sides for leg in side]
    sizes = [(*leg.sizes, *leg.lowest, leg.draw and leg.draw.reach) for leg in own]
    held = (atom.array.size for table in group.tables for atom in table.function.atoms(Tensor))
    return (
        not is_symbolic(*sizes, room.total, room.layout.qubits)
        and not room.encoding.is_symbolic
        and not any(table.is_symbolic for table in group.tables)
        and not sympy.S(group.symbol).has(sympy.I)
        and max(math.prod(side_sizes(legs, side)) for side in (0, 1)) <= _MAX_STATES
        and group.count <= max(MAX_ENTRIES, *held, 0)
    )


def _may_win(group: _Group) -> bool:
    """Whether it is short; or its factors are nearly as long; or their peaks are far apart."""

    def is_loose(monomial: Monomial) -> bool:
        count = count_assignments(group.legs, monomial.pivots)
        values = entries(monomial, np.random.default_rng(0).integers(count, size=_SHORT))[1]
        return 0 < np.abs(values).max(initial=0) < _LOOSE

    tables = sum(math.prod(table.sizes) for table in group.tables)
    products = (monomial for monomial in group.numbers if len(monomial.factors) > 1)
    return group.count <= max(_SHORT, 4 * tables) or any(map(is_loose, products))


def _folded(terms: list[_Group], singles: list[_Group]) -> Candidate:
    found = folded(
        {group.legs: group.matrix for group in terms},
        {group.legs.term.incoming[0]: group.matrix for group in singles},
    )
    symbol = terms[0].symbol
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
