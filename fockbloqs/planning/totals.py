"""Light-front vertices Π 1/n, brought to their own norm by a function of the total momentum."""

import math
from collections.abc import Iterator

import attrs

from fockbloqs.planning.canonical import Monomial, table
from fockbloqs.planning.channels import ProductChannel, tickets
from fockbloqs.planning.indices import Label
from fockbloqs.planning.product_channels import as_square, design
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples


def channels_by_total(monomial: Monomial) -> Iterator[ProductChannel]:
    """Trade the first legs' factors 1/n for factors h/Q, on sides of h like legs with the total Q.

    That is the same operator, since Σ n/Q = 1. It peaks at the lowest total alone, where the labels
    are all zero and so need not pay the norms of the profiles.
    """
    legs, factors = monomial.legs, monomial.factors
    counts = [len(side) for side in legs.species]
    if (
        legs.transfer
        or sum(counts) < 3
        or len(monomial.pivots) != 1
        or sorted(x for f in factors for x in f.indices[0].labels) != sorted(legs.places.values())
        or any(
            len(set(side)) != 1 or side[0] not in legs.rooms[0].weighted for side in legs.species
        )
        or any(f.samples != Samples(1 / argument(0), (1,), f.samples.sizes[:1]) for f in factors)
    ):
        return
    channel = design(monomial, (0, 0), plain=True).channel
    norms = [math.prod(p.norm for p in recipe.profiles) for recipe in channel.recipes]
    short, long = sorted((0, 1), key=counts.__getitem__)
    is_square = legs.species[0] == legs.species[1] and monomial.has_real_constant
    holder = short if counts[short] == 1 else long
    totals = []
    for side, served in ((0, [0]), (1, [1])) if is_square else [(holder, [0, 1])]:
        function = math.prod(counts[s] / argument(0) for s in served)
        factor = table(legs, function, [{Label(side, k, 0): 1 for k in range(counts[side])}])
        damping = 1 / math.prod(norms[s] for s in served if counts[s] == counts[long])
        samples = attrs.evolve(factor.samples, skipped=counts[long] - counts[side], damping=damping)
        totals.append(attrs.evolve(factor, samples=samples))
    scale = tickets(channel.sides) * math.prod(norms) * math.prod(f.peak for f in totals)
    channel = attrs.evolve(channel, factors=tuple(totals), scale=scale, skips_lowest=True)
    yield as_square(channel) if is_square else channel
