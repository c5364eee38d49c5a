"""A warning for a term whose alpha is far above what its coefficient seems to need."""

import math

import numpy as np

from fockbloqs.arguments import warn
from fockbloqs.planning.channels import ProductChannel, tickets
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.plans import Plan
from fockbloqs.theory import moves
from fockbloqs.theory.terms import orderings, symmetrised

_LOOSE = 100
"""How many times its estimate a term's alpha may be."""
_NOTICEABLE = 0.2
"""The share of the whole alpha below which a term is not examined."""


def warn_if_loose(plan: Plan, legs: Legs) -> None:
    """Compare the alpha of a term that is encoded product by product with its sampled values.

    A product's bound is the product of its factors' bounds, and those of a sum add up. Both are
    blind to cancellation.
    """
    own = [c for c in plan.channels if c.term == legs.name and isinstance(c, ProductChannel)]
    alpha = sum(channel.alpha for channel in own)
    if not own or alpha < _NOTICEABLE * plan.alpha:
        return
    encoding, term = plan.room.encoding, legs.term
    values = np.abs(symmetrised(term, moves.sampled_moves(encoding, term))[0])
    values = values[np.isfinite(values)] / sum(1 for _ in orderings(term))
    if not values.any():
        return
    ends = math.prod(float(size) for side in legs.sides for leg in side for size in leg.sizes)
    row = moves.count_assignments(encoding, term) / math.sqrt(ends)
    estimate = tickets(legs.sides) * max(values.max(), values.mean() * row)
    if alpha > _LOOSE * estimate:
        warn(
            f"the term {legs.name} has alpha {alpha:.3g}, where its sampled coefficients suggest "
            f"about {estimate:.3g}: it is too large to list, and the bounds of its factors miss "
            "what cancels between them. The circuit is right but dear. Write the coefficient with "
            "factors that do not cancel, or lower the cutoffs until it can be listed"
        )
