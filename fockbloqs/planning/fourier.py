"""Hops that depend only on the step around a ring, which a Fourier transform makes diagonal."""

from collections.abc import Iterator

import attrs
import numpy as np

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Factor, Recipe
from fockbloqs.planning.indices import Index, Label
from fockbloqs.planning.one_body import OneBodyChannel, centred, is_hop
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import is_symbolic


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class FourierChannel(OneBodyChannel):
    """A one-body channel whose factor is the dispersion, a function of the transformed labels."""

    @property
    def vertex(self) -> str:
        return "fourier"


def fourier_channels(monomial: Monomial) -> Iterator[FourierChannel]:
    """The channel of a periodic hop on axes whose sizes are powers of two.

    Its alpha is half the band's width for each particle, and not the sum of all its hops.
    """
    if not is_hop(monomial) or monomial.legs.rooms[0].weighted:
        return
    legs, (factor,) = monomial.legs, monomial.factors
    moduli = [index.modulus for index in factor.indices]
    if not factor.samples.is_listable or any(n is None or n & (n - 1) for n in moduli):
        return
    numeric = not is_symbolic(monomial.constant)
    if not (numeric or monomial.has_real_constant):
        return
    # The index is the incoming label less the outgoing, and only the Hermitian part counts.
    phase, size = (monomial.constant, 1) if numeric else (1, monomial.constant)
    band = Samples.of(np.fft.ifftn(phase * factor.samples.values(), norm="forward").real)
    labels = tuple(Index.of({Label(0, 0, index.labels[0].axis): 1}) for index in factor.indices)
    factors, fields = centred(legs.rooms[0], legs.sides[0][0], size, [Factor(band, labels)])
    none = Recipe((), ())
    yield FourierChannel(
        term=legs.name, sides=legs.sides, factors=factors, recipes=(none, none), **fields
    )
