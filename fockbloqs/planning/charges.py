"""Make each piece of a plan keep the sector's charges by itself.

A sum such as σˣσˣ + σʸσʸ conserves a charge that its summands do not. Their weights are rounded one
by one, so the moves that should cancel would leak out of the sector. So they are removed.
"""

import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from fockbloqs.planning.canonical import Monomial, monomials, simplified
from fockbloqs.planning.channels import Factor
from fockbloqs.planning.draws import Room
from fockbloqs.planning.indices import Index, Label
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.samples import Samples
from fockbloqs.planning.squares import one_way_parts
from fockbloqs.sizes import is_symbolic
from fockbloqs.theory.coefficients import Tensor
from fockbloqs.theory.squares import Square

_MAX_ASSIGNMENTS = 2**16


@attrs.frozen(eq=False)
class _Changes:
    """By the labels that carry charges, and last by charge, how much an operator creates."""

    grid: dict[Label, np.ndarray]
    table: np.ndarray

    @classmethod
    def of(cls, legs: Legs, names: Sequence[str]) -> "_Changes | None":
        encoding = legs.rooms[0].encoding
        carried = {
            (side, position): [encoding.charge(name, species) for name in names]
            for side, kinds in enumerate(legs.species)
            for position, species in enumerate(kinds)
            if species
        }
        labels = [x for x in legs.labels if any(x.axis in q.axes for q in carried.get(x[:2], ()))]
        sizes = [legs.size(label) for label in labels]
        listable = all(q.is_listable for charges in carried.values() for q in charges)
        if not listable or is_symbolic(*sizes) or math.prod(sizes) > _MAX_ASSIGNMENTS:
            return None
        grid = dict(zip(labels, np.indices(sizes), strict=True))
        table = np.zeros((*sizes, len(names)), int)
        for leg, charges in carried.items():
            for k, q in enumerate(charges):
                at = (grid.get(Label(*leg, a), 0) * (a in q.axes) for a in range(len(q.sizes)))
                table[..., k] += (2 * leg[0] - 1) * q.table[tuple(at)]
        for k, period in enumerate(map(encoding.period, names)):
            table[..., k] = table[..., k] % period if period else table[..., k]
        return cls(grid, table)

    def made_by(self, monomial: Monomial) -> set[tuple[int, ...]]:
        known = attrs.evolve(
            monomial, factors=tuple(f for f in monomial.factors if f.samples.is_listable)
        )
        sizes = np.abs(known.on_grid(self.grid))
        return set(map(tuple, self.table[sizes > 1e-13 * sizes.max()].tolist()))

    def mask(self, change: Sequence[int]) -> np.ndarray:
        return np.asarray((self.table == change).all(axis=-1), float)


def conserving(found: Sequence[Monomial], names: Sequence[str]) -> Iterator[Monomial]:
    """The monomials of a two-way term, each without its moves that change these charges."""
    changes = _Changes.of(found[0].legs, names) if len(found) > 1 and names else None
    none = (0,) * len(names)
    for m in found:
        if changes is None or changes.made_by(m) <= {none}:
            yield m
            continue
        mask = Factor(Samples.of(changes.mask(none)), tuple(Index.of({x: 1}) for x in changes.grid))
        yield from simplified(m.legs, m.constant, m.constraints, [*m.factors, mask])


def by_change(room: Room, square: Square, names: Sequence[str]) -> Iterator[Square]:
    """Squares that add up to this one in the sector, each B changing the charges in one way."""
    parts = [legs for group in one_way_parts(room, square) for legs in group] if names else []
    tables = {legs: changes for legs in parts if (changes := _Changes.of(legs, names))}
    made = {legs: set().union(*map(x.made_by, monomials(legs))) for legs, x in tables.items()}
    kinds = sorted(set().union(*made.values()))
    if len(tables) < len(parts) or len(kinds) < 2:
        yield square
        return
    originals = {(part.outgoing, part.incoming): part for part in square.parts}
    for change in kinds:
        own = []
        for legs in (legs for legs in parts if change in made[legs]):
            part, symbols = (
                originals[legs.term.outgoing, legs.term.incoming],
                {x: s for s, x in legs.places.items()},
            )
            labels = [symbols[x] - legs.lowest(x) for x in tables[legs].grid]
            mask = Tensor.of(tables[legs].mask(change))(*labels) if labels else 1
            own.append(attrs.evolve(part, coefficient=part.coefficient * mask))
        yield attrs.evolve(square, parts=tuple(own))
