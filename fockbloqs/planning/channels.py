"""Channels: the summands from which the factored encoding is built.

A channel is one product in the coefficient of one term, together with its adjoint. Its side 0 is
the incoming legs and its side 1 the outgoing ones.
"""

from typing import Any, NamedTuple

import attrs

from fockbloqs.planning.draws import Draw
from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import Real, Size, sqrt
from fockbloqs.theory import Species


class Label(NamedTuple):
    """Names the label of one leg on one axis."""

    side: int
    position: int
    axis: int


@attrs.frozen(cache_hash=True)
class Index:
    """offset + Σ weight · label."""

    weights: tuple[tuple[Label, int], ...]
    offset: Size


@attrs.frozen(cache_hash=True)
class Profile:
    """The state in which the labels of a leg on some axes are prepared.

    With `shifts`, one an axis, it is the state of a momentum transfer, to which they are added.
    """

    axes: tuple[int, ...]
    amplitudes: Samples
    shifts: tuple[Index, ...] = ()

    @property
    def is_uniform(self) -> bool:
        return bool(self.amplitudes.function == 1)

    @property
    def norm(self) -> Real:
        return sqrt(self.amplitudes.sizes[0]) if self.is_uniform else self.amplitudes.norm


@attrs.frozen(cache_hash=True)
class Leg:
    """How a leg is extracted, and the state that its momentum is weighed against.

    The first leg of a side has no profile on the conserved axes, where the others fix it.
    """

    draw: Draw
    profiles: tuple[Profile, ...]


@attrs.frozen(cache_hash=True)
class Factor:
    """A factor that becomes an amplitude, samples[indices] / samples.peak."""

    samples: Samples
    indices: tuple[Index, ...]

    @property
    def sides(self) -> set[int]:
        return {label.side for index in self.indices for label, _ in index.weights}


@attrs.frozen(cache_hash=True, repr=False)
class Channel:
    """(constant · scale · T + its adjoint)/2, where T has a norm of one at most.

    T is the product of the extractions, profiles and factors, and `scale` that of their norms.
    If `is_square`, T = A†A lies between 0 and 1, and 2T − 1 is what gets encoded.
    If `skips_lowest`, a side whose labels are all zero is not weighed against its profiles.
    """

    sides: tuple[tuple[Leg, ...], tuple[Leg, ...]]
    factors: tuple[Factor, ...]
    constant: Any
    scale: Real
    is_square: bool
    skips_lowest: bool

    @property
    def incoming(self) -> tuple[Species, ...]:
        return tuple(leg.draw.species for leg in self.sides[0])

    @property
    def outgoing(self) -> tuple[Species, ...]:
        return tuple(leg.draw.species for leg in self.sides[1])

    def __repr__(self) -> str:
        incoming, outgoing = ([s.name for s in side] for side in (self.incoming, self.outgoing))
        return f"<Channel {incoming} ↔ {outgoing}, alpha={self.alpha}>"

    @property
    def alpha(self) -> Real:
        return abs(self.constant) * self.scale / (2 if self.is_square else 1)

    @property
    def offset(self) -> Real:
        return self.constant * self.scale / 2 if self.is_square else 0

    @property
    def profiles(self) -> list[Profile]:
        return [profile for legs in self.sides for leg in legs for profile in leg.profiles]

    @property
    def is_separable(self) -> bool:
        """Whether its coefficient is a real function of one side times one of the other."""
        return not any(profile.shifts for profile in self.profiles) and all(
            len(factor.sides) == 1 and factor.samples.is_real for factor in self.factors
        )


def most_legs(channels: tuple[Channel, ...]) -> int:
    """The most legs on one side."""
    return max((len(legs) for channel in channels for legs in channel.sides), default=0)
