"""Profiles that stop where the total momentum does.

Legs that share a total Q cannot have labels past it, so their profiles need only as many qubits as
Q has bits. Each then has a smaller norm at small Q, and an amplitude that depends on Q takes that
norm in. Where the amplitude peaks at small Q, as 1/Q does, alpha falls to about the vertex's norm.
"""

import attrs

from fockbloqs.planning.channels import Factor, Profile
from fockbloqs.planning.indices import Index, Pivot, substituted
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import is_symbolic

_WORTHWHILE = 0.95
"""The share of its alpha below which a channel must come, to pay for the further gates."""


def limited(
    legs: Legs, side: int, pivots: list[Pivot], profiles: list[Profile], factors: list[Factor]
) -> float:
    """Limit one side's profiles where that pays, in place. Returns the share of alpha left."""
    share = 1.0
    for pivot in pivots:
        made = {label: weight for label, weight in pivot.value.weights if label.side == side}
        limit = Index.of(
            {x: w for x, w in pivot.value.weights if x not in made}, pivot.value.offset
        )
        own = [p for p in profiles if p.targets[0] in made]
        rivals = [p for p in profiles if any(x.axis == pivot.label.axis for x in p.targets)]
        if pivot.value.modulus is not None or set(made.values()) != {-1} or own != rivals:
            continue
        if len(own) != len(made) or any(len(p.targets) > 1 or p.shifts or p.given for p in own):
            continue
        for k in sorted(range(len(factors)), key=lambda k: side not in factors[k].sides):
            (index, *others), samples = factors[k].indices, factors[k].samples
            gap = substituted(index, pivots).plus(limit, -1)
            if others or gap.weights or gap.modulus is not None or is_symbolic(gap.offset):
                continue
            highest = typical(samples.sizes[0] - gap.offset)
            if factors[k].bound is not None or any(
                highest > typical(p.amplitudes.sizes[0]) for p in own
            ):
                continue
            norms = tuple((p.amplitudes, gap.offset) for p in own)
            weighed = attrs.evolve(samples, limits=samples.limits + norms)
            if (ratio := _ratio(samples, weighed, own)) < _WORTHWHILE:
                factors[k], share = Factor(weighed, (index,)), share * ratio
                profiles[:] = [attrs.evolve(p, limit=limit) if p in own else p for p in profiles]
            break
    return share


def _ratio(before: Samples, after: Samples, profiles: list[Profile]) -> float:
    whole = before.example.peak
    for profile in profiles:
        whole *= profile.amplitudes.example.norm
    return after.example.peak / whole if whole else 1.0
