"""Contact terms and their like: polynomials in the numbers of particles on nearby sites.

Such a term is a sum over the particles of a function of how many partners each has. So one particle
is drawn, whatever the number of legs, and its partners are counted in the Fock register. Alpha is
then linear in the number of particles.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Channel, Factor, table_toffolis
from fockbloqs.planning.indices import Index, Label, solve
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.one_body import centred
from fockbloqs.planning.plans import Candidate
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import Real, Size, is_symbolic
from fockbloqs.theory import Species

_MAX_INNER = 2**16
"""The most assignments of the labels within a site, such as spins, that are examined."""


class Partner(NamedTuple):
    """The particles of a species whose labels, on some axes, follow from the drawn particle's."""

    species: Species
    site: tuple[tuple[int, Index], ...]


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class DiagonalChannel(Channel):
    """Like a one-body channel, but the value of a ticket is a function of counts of partners.

    Attributes:
        partners: What is counted, the drawn particle aside.
        slots: By partner, the first slot and the number of slots if its species has its own.
        factor: The distance from the middle of the range, with an axis for each count.
    """

    partners: tuple[Partner, ...]
    slots: tuple[tuple[Size, Size] | None, ...]
    factor: Factor

    @property
    def vertex(self) -> str:
        return "diagonal"

    @property
    def rounding(self) -> Real:
        return 1

    @property
    def toffolis(self) -> float:
        reach, bits = self.draws(0)[0].reach, math.log2(math.prod(self.sides[0][0].sizes))
        return table_toffolis(self.factor.samples) + len(self.partners) * typical(reach) * bits


def diagonal_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    """A channel for all the monomials that count the same partners of the same species."""
    by_sites: dict[tuple[Legs, Any], list[Monomial]] = defaultdict(list)
    for monomial in found:
        if sites := _sites(monomial):
            by_sites[monomial.legs, sites].append(monomial)
    groups: dict[Any, list[tuple[Legs, sympy.Expr, list[Monomial]]]] = defaultdict(list)
    for (legs, sites), own in by_sites.items():
        strength = _strength(own, sites)
        if strength is None:
            continue
        drawn, *others = sites[0]
        powers = Counter(others)
        falling = (argument(i) - k for i, n in enumerate(powers.values()) for k in range(n))
        groups[drawn, tuple(powers)].append((legs, strength * sympy.Mul(*falling), own))
    for (drawn, partners), members in groups.items():
        all_legs, values, covered = zip(*members, strict=True)
        channel = _channel(all_legs, drawn.species, partners, sum(values))
        yield Candidate(frozenset(itertools.chain(*covered)), (channel,))


def _sites(monomial: Monomial) -> tuple[tuple[Partner, ...], ...] | None:
    """By side, where each leg sits, if the term leaves as many of each species on every site.

    The axes of a site are those on which the first incoming label fixes all the others.
    """
    legs = monomial.legs
    incoming, outgoing = legs.species
    if incoming != outgoing or len(incoming) < 2 or incoming[0] in legs.rooms[0].weighted:
        return None
    anchors = [x for x in legs.labels if x[:2] == (0, 0)]
    pivots, _ = solve(monomial.constraints, [x for x in legs.labels if x not in anchors], legs.size)
    values = {pivot.label: pivot.value for pivot in pivots} | {x: Index.of({x: 1}) for x in anchors}
    values = {x: values.get(v.labels[0], v) if v.is_label else v for x, v in values.items()}
    busy = {label.axis for factor in monomial.factors for label in factor.labels}
    for constraint in monomial.constraints:
        axes = {label.axis for label in constraint.labels}
        busy |= axes if len(axes) > 1 or len(constraint.labels) == 1 else set()
    axes = {
        anchor.axis
        for anchor in anchors
        if anchor.axis not in busy
        and all(
            x in values and values[x].weights == ((anchor, 1),)
            for x in legs.places.values()
            if x.axis == anchor.axis
        )
    }

    def partner(side: int, position: int) -> Partner:
        site = ((axis, values[Label(side, position, axis)]) for axis in sorted(axes))
        return Partner(legs.term.incoming[position], tuple(site))

    sites = tuple(tuple(partner(side, k) for k in range(len(incoming))) for side in (0, 1))
    return sites if Counter(sites[0]) == Counter(sites[1]) else None


def _strength(found: list[Monomial], sites: tuple[tuple[Partner, ...], ...]) -> Any:
    """c, if within those sites the monomials add up to c times the product of the counts."""
    legs = found[0].legs
    fixed = {axis for axis, _ in sites[0][0].site}
    inner = [label for label in legs.labels if label.axis not in fixed]
    sizes = [legs.size(label) for label in inner]
    if is_symbolic(*sizes) or math.prod(sizes) > _MAX_INNER:
        return None
    if any(factor.samples.is_symbolic for monomial in found for factor in monomial.factors):
        return None
    grid = dict(zip(inner, np.indices(sizes), strict=True))
    # The ways to pair the two sides site by site, and to exchange like legs on one site.
    pairings = [
        order
        for order in itertools.permutations(range(len(sites[0])))
        if [sites[1][k] for k in order] == list(sites[0])
    ]
    exchanges = [[pairings[0].index(k) for k in order] for order in pairings]

    def symmetrised(monomial: Monomial | None) -> np.ndarray:
        total = np.zeros(sizes, complex)
        for orders in itertools.product(exchanges, pairings):
            at = {x._replace(position=orders[x.side][x.position]): v for x, v in grid.items()}
            if monomial:
                total += legs.sign([orders[0][::-1], orders[1]]) * monomial.on_grid(at)
            else:
                same = (
                    v == at[x._replace(side=1, position=pairings[0][x.position])]
                    for x, v in at.items()
                    if x.side == 0
                )
                total += (
                    math.prod(same)
                    * legs.sign(orders)
                    * legs.sign([range(len(sites[0])), pairings[0]])
                )
        return total

    unit, strength = symmetrised(None), 0
    separately = is_symbolic(*(monomial.constant for monomial in found))
    for group in [[monomial] for monomial in found] if separately else [found]:
        total: Any = sum((1 if separately else m.constant) * symmetrised(m) for m in group)
        total = (
            total
            + np.moveaxis(
                total, range(len(inner)), np.roll(range(len(inner)), len(inner) // 2)
            ).conj()
        ) / 2
        ratio = np.vdot(unit, total).real / (np.vdot(unit, unit).real or 1)
        if np.abs(total - ratio * unit).max() > 1e-14 * np.abs(total).max():
            return None
        strength += ratio * (group[0].constant if separately else 1)
    return strength


def _channel(
    terms: Sequence[Legs], drawn: Species, partners: tuple[Partner, ...], value: sympy.Expr
) -> DiagonalChannel:
    room = terms[0].rooms[0]
    encoding, leg = room.encoding, terms[0].sides[0][0]
    sizes, slots = [], list[tuple[Size, Size] | None]()
    for species, site in partners:
        number, axes = encoding.index(species), {axis for axis, _ in site}
        places = math.prod(n for a, n in enumerate(encoding.sizes(species)) if a not in axes)
        here = species == drawn and all(index.is_label for _, index in site)
        others = room.particles[number] - int(species == drawn)
        sizes.append(1 + min(places * encoding.capacity(species) - int(here), others, key=typical))
        slots.append((sum(room.particles[:number]), others) if room.fixed_fermions else None)
    leg = attrs.evolve(leg, draw=room.draws([drawn])[0])
    constant, shape = sympy.factor_terms(value).as_independent(*map(argument, range(len(sizes))))
    factor = Factor(Samples(shape, (0,) * len(sizes), tuple(sizes)), ())
    factors, fields = centred(room, leg, constant, [factor])
    return DiagonalChannel(
        term=" + ".join(dict.fromkeys(legs.name for legs in terms)),
        sides=((leg,), (leg,)),
        partners=partners,
        slots=tuple(slots),
        factor=factors[0],
        **fields,
    )
