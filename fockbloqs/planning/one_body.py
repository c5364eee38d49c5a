"""Σ f(n) a†ₙaₙ, whose vertex leaves the extracted particle as it is."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import sympy

from fockbloqs.planning.canonical import Monomial, normalised, simplified
from fockbloqs.planning.channels import Factor, Leg, ProductChannel, as_number
from fockbloqs.planning.draws import Room
from fockbloqs.planning.indices import Index
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.product_channels import design, root
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import Real, is_symbolic, plain, sqrt


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class OneBodyChannel(ProductChannel):
    """Each ticket has a value, f or zero. The block is its distance from the middle of their range.

    That distance is its one factor, unless it is constant. It has recipes too, so that it can share
    the rotation of another vertex.
    """

    @property
    def vertex(self) -> str:
        return "one-body"

    def as_square(self) -> "OneBodyChannel":
        """The same block as 2A†A − 1, which is how a separable vertex serves it."""
        roots = [
            Factor(
                f.samples.with_function(root(f.samples.function + f.peak)),
                f.indices,
                sqrt(2 * f.peak),
            )
            for f in self.factors
        ]
        mirrored = [factor.renamed(lambda label: label._replace(side=1)) for factor in roots]
        return attrs.evolve(self, factors=(*roots, *mirrored), is_square=True)


def is_one_table(monomial: Monomial) -> bool:
    """Whether it is a real one-body operator that moves nothing, with one factor at most."""
    legs = monomial.legs
    return (
        len(legs.species[0]) == 1
        and legs.species[0] == legs.species[1]
        and set(monomial.constraints) == set(_staying(legs))
        and monomial.has_real_constant
        and len(monomial.factors) <= 1
        and all(factor.samples.is_real for factor in monomial.factors)
    )


def one_body_channels(monomial: Monomial) -> Iterator[OneBodyChannel]:
    """The channel of a monomial that `is_one_table`. Its alpha may be zero."""
    if not is_one_table(monomial):
        return
    legs = monomial.legs
    factors, fields = centred(legs.rooms[0], legs.sides[0][0], monomial.constant, monomial.factors)
    recipes = design(attrs.evolve(monomial, factors=()), (0, 0)).channel.recipes
    yield OneBodyChannel(
        term=legs.name, sides=legs.sides, factors=factors, recipes=recipes, **fields
    )


def centred(
    room: Room, leg: Leg, constant: Any, factors: Sequence[Factor]
) -> tuple[tuple[Factor, ...], dict[str, Any]]:
    """For a sum over tickets of a constant times one factor at most, what the channel needs.

    Returns:
        The factor less the middle of its range, and the channel's numbers by name.
    """
    assert leg.draw is not None
    certain, constant = leg.draw.species in room.certain, as_number(constant)
    low, high = _range(factors[0].samples) if factors else (1, 1)
    if not certain and not is_symbolic(low, high):
        low, high = min(low, 0), max(high, 0)
    middle, half = (high + low) / 2, (high - low) / 2
    idle = 0 if certain or half == 0 else plain(sympy.S(-middle / half))
    if not is_symbolic(idle) and abs(abs(idle) - 1) < 1e-14:
        idle = round(idle)
    if is_symbolic(half) and idle == 0 and not certain:
        idle = sympy.Dummy("idle", dummy_index=0)  # With numbers the range is seldom even.
    shifted = (
        Factor(f.samples.with_function(f.samples.function - middle), f.indices, half)
        for f in factors
    )
    return tuple(shifted), {
        "constant": constant,
        "scale": half * leg.draw.reach,
        "offset": constant * middle * leg.draw.reach,
        "idle": idle if is_symbolic(constant) or constant > 0 else -idle,
    }


def _range(samples: Samples) -> tuple[Real, Real]:
    if samples.is_listable:
        return float(samples.values().min()), float(samples.values().max())
    peak, sign = samples.peak, samples.sign
    return (0 if sign > 0 else -peak), (0 if sign < 0 else peak)


def _staying(legs: Legs) -> list[Index]:
    """The constraints under which a one-body operator moves nothing."""
    return [Index.of({x: -1, x._replace(side=1): 1}) for x in legs.labels if x.side == 0]


def is_hop(monomial: Monomial) -> bool:
    """Whether it moves one particle, by one function of the steps along some axes and no others."""
    species, staying = monomial.legs.species, _staying(monomial.legs)
    if len(species[0]) != 1 or species[0] != species[1] or len(monomial.factors) != 1:
        return False
    steps = {index.weights for index in monomial.factors[0].indices}
    return sorted(steps | {(-x).weights for x in monomial.constraints if x in staying}) == sorted(
        (-x).weights for x in staying
    ) and set(monomial.constraints) <= set(staying)


def with_identity_apart(monomial: Monomial) -> list[Monomial]:
    """Monomials that add up to this one, with the part of a hop that moves nothing by itself.

    Where the number of particles is fixed, that part is a constant and costs no alpha.
    """
    legs = monomial.legs
    if not is_hop(monomial) or legs.species[0][0] not in legs.rooms[0].certain:
        return [monomial]
    (factor,) = monomial.factors
    identity = normalised(legs, monomial.constant, monomial.constraints + _staying(legs), [factor])
    if identity is None:
        return [monomial]
    if not is_symbolic(identity.constant):  # Only the Hermitian part counts.
        identity = attrs.evolve(identity, constant=identity.constant.real)
    at_rest = sympy.And(*(sympy.Eq(argument(i), 0) for i in range(len(factor.indices))))
    moving = factor.samples.with_function(
        sympy.Piecewise((0, at_rest), (factor.samples.function, True))
    )
    return [
        identity,
        *simplified(
            legs, monomial.constant, monomial.constraints, [Factor(moving, factor.indices)]
        ),
    ]
