"""A rewriting of Π 1/n over like bosons, as weighted draws make of the light front's Π 1/√n."""

from collections.abc import Iterator

from fockbloqs.planning.canonical import Monomial, normalised, table
from fockbloqs.planning.channels import Factor, ProductChannel
from fockbloqs.planning.indices import Label
from fockbloqs.planning.product_channels import product_channel
from fockbloqs.planning.products import argument


def channels_by_total(monomial: Monomial) -> Iterator[ProductChannel]:
    """Trade the factor 1/n of one of h like bosons for h/Q, where Q is their total momentum.

    That is the same operator, since Σ n/Q = 1. A factor of the total can make up for the norms of
    the profiles, which one of a leg cannot.
    """
    legs, factors = monomial.legs, list(monomial.factors)
    for side, kinds in enumerate(legs.species):
        labels = [
            Label(side, k, 0) for k, kind in enumerate(kinds) if kind in legs.rooms[0].weighted
        ]
        if len({kinds[label.position] for label in labels}) != 1 or len(labels) < 2:
            continue
        inverses = [table(legs, 1 / argument(0), [{label: 1}]) for label in labels]
        others = [factor for factor in factors if factor not in inverses]
        if len(others) + len(labels) == len(factors) and _is_symmetric(monomial, others, labels):
            total = table(legs, len(labels) / argument(0), [dict.fromkeys(labels, 1)])
            factors = [*others, *inverses[1:], total]
    if factors != list(monomial.factors):
        rewritten = normalised(legs, monomial.constant, monomial.constraints, factors)
        yield from [product_channel(rewritten)] if rewritten else []


def _is_symmetric(monomial: Monomial, factors: list[Factor], labels: list[Label]) -> bool:
    """Whether the constraints and these factors see the legs only through their totals."""
    indices = [*monomial.constraints, *(index for factor in factors for index in factor.indices)]
    return all(
        len({index.weight(label._replace(axis=axis)) for label in labels}) == 1
        for index in indices
        for axis in range(monomial.legs.rooms[0].encoding.dimensions)
    )
