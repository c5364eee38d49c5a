"""Terms whose spin part becomes a product once it is symmetrised over like legs.

A contact between fermions with a label for spin is written with two Kronecker deltas, but acts
only on the singlet. Seen so, it is a square, as it is when the spins are species.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from fockbloqs.planning.canonical import Monomial, normalised, renumberings
from fockbloqs.planning.channels import Factor
from fockbloqs.planning.indices import Index, Label
from fockbloqs.planning.plans import Candidate
from fockbloqs.planning.product_channels import product_channel
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import is_symbolic

_MAX_ASSIGNMENTS = 4096


def spin_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    """One channel for the monomials that differ only on the axes that conserve nothing."""
    groups = defaultdict(list)
    for monomial in found:
        if (momenta := _without_spins(monomial)) is not None:
            groups[momenta].append(monomial)
    for momenta, own in groups.items():
        if product := _as_product(momenta, own):
            yield Candidate(frozenset(own), (product_channel(product),))


def _spins(monomial: Monomial) -> list[Label]:
    kinds = monomial.legs.rooms[0].encoding.conservation
    return [label for label in monomial.legs.labels if kinds[label.axis] == "none"]


def _without_spins(monomial: Monomial) -> Monomial | None:
    """The part on the other axes, if nothing ties it to the spins and those can be listed."""
    legs, spins = monomial.legs, set(_spins(monomial))
    sizes = [legs.size(label) for label in spins]
    parts = [*(set(x.labels) for x in monomial.constraints), *(f.labels for f in monomial.factors)]
    if (
        {label.side for label in spins} != {0, 1}
        or len(spins) in (2, len(legs.labels))
        or is_symbolic(*sizes)
        or math.prod(sizes) > _MAX_ASSIGNMENTS
        or any(labels & spins and labels - spins for labels in parts)
        or any(f.labels & spins and f.samples.is_symbolic for f in monomial.factors)
    ):
        return None
    pivots = tuple(pivot for pivot in monomial.pivots if pivot.label not in spins)
    return Monomial(legs, 1, pivots, tuple(f for f in monomial.factors if not f.labels & spins))


def _as_product(momenta: Monomial, found: list[Monomial]) -> Monomial | None:
    """Their sum, if its symmetrised spin part is a function of one side times one of the other."""
    legs, spins = momenta.legs, _spins(momenta)
    shape, common = [legs.size(label) for label in spins], found[0].constant
    shares = [1] if len(found) == 1 else [monomial.constant / common for monomial in found]
    if is_symbolic(*shares):
        return None
    grid, tables = dict(zip(spins, np.indices(shape), strict=True)), []
    for orders in renumberings(legs):
        other = momenta.renumbered(orders)
        if other and attrs.evolve(other, constant=1) == momenta:
            at = {x._replace(position=orders[x.side][x.position]): v for x, v in grid.items()}
            values = (complex(n) * m.on_grid(at) for n, m in zip(shares, found, strict=True))
            tables.append(other.constant * sum(values))
    split = sum(label.side == 0 for label in spins)
    matrix = np.mean(tables, axis=0).reshape(math.prod(shape[:split]), -1)
    row, column = np.unravel_index(np.abs(matrix).argmax(), matrix.shape)
    if len(tables) == 1 or matrix[row, column] == 0:
        return None
    incoming, outgoing = matrix[:, column], matrix[row] / matrix[row, column]
    if np.abs(np.outer(incoming, outgoing) - matrix).max() > 1e-14 * np.abs(matrix).max():
        return None
    factors = [
        Factor(Samples.of(values.reshape(shape[own])), tuple(Index.of({x: 1}) for x in spins[own]))
        for values, own in ((incoming, slice(split)), (outgoing, slice(split, None)))
    ]
    return normalised(legs, common, momenta.constraints, [*momenta.factors, *factors])
