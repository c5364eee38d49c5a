"""Channels: the summands from which the factored encoding and its squares are built.

A channel takes the particles of its side 0 out of a state and puts those of its side 1 in. A
*two-way* channel holds that operator and its adjoint. A *one-way* channel is a part of a square's
B, and the first leg of its side 1 is no particle but the momentum q that it takes away.
"""

import math
from typing import Any

import attrs

from fockbloqs.planning.draws import Draw
from fockbloqs.planning.indices import Index, Label
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import Real, Size, bits_for, is_symbolic, largest, sqrt
from fockbloqs.theory import Species


@attrs.frozen(cache_hash=True)
class Leg:
    """A leg's draw (None for a transfer), and by axis its lowest momentum and their number."""

    draw: Draw | None
    lowest: tuple[Any, ...]
    sizes: tuple[Size, ...]


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class Channel:
    """constant · scale · T, where T has a norm of one at most; if two-way, its Hermitian part.

    Each kind of vertex has its own subclass, which says what T is.

    Attributes:
        term: The legs of the term that it comes from, as text.
        sides: The incoming legs and the outgoing ones, in the order of the registers.
        constant: A number, whose phase the vertex applies.
        scale: The product of the norms of the extractions and of the vertex.
        offset: The multiple of the identity that comes on top.
        idle: The value of the block, from −1 to 1, where an extraction finds no particle.
    """

    term: str
    sides: tuple[tuple[Leg, ...], tuple[Leg, ...]]
    constant: Any
    scale: Real
    offset: Real = 0
    idle: Real = 0

    @property
    def vertex(self) -> str:
        """The kind of vertex that serves it."""
        raise NotImplementedError

    @property
    def rounding(self) -> Real:
        """The vertex's error in operator norm, in units of the error of one rounded angle."""
        raise NotImplementedError

    @property
    def toffolis(self) -> float:
        """Roughly what it adds to the vertex. The planner uses this to list plans worth pricing."""
        raise NotImplementedError

    @property
    def alpha(self) -> Real:
        return abs(self.constant) * self.scale

    def draws(self, side: int) -> tuple[Draw, ...]:
        return tuple(leg.draw for leg in self.sides[side] if leg.draw)

    @property
    def incoming(self) -> tuple[Species, ...]:
        return tuple(draw.species for draw in self.draws(0))

    @property
    def outgoing(self) -> tuple[Species, ...]:
        return tuple(draw.species for draw in self.draws(1))

    def __repr__(self) -> str:
        incoming, outgoing = ([s.name for s in side] for side in (self.incoming, self.outgoing))
        return f"<Channel {incoming} ↔ {outgoing}, alpha={self.alpha}>"


def most_legs(channels: tuple[Channel, ...]) -> int:
    """The most legs on one side."""
    return max((len(legs) for channel in channels for legs in channel.sides), default=0)


def tickets(sides: tuple[tuple[Leg, ...], ...]) -> Real:
    """The norm of the extractions and insertions."""
    return math.prod(sqrt(leg.draw.reach) for legs in sides for leg in legs if leg.draw)


def as_number(value: Any) -> Any:
    """A `float` or a `complex`, unless it is a formula."""
    if is_symbolic(value):
        return value
    number = complex(value)
    return number if abs(number.imag) > 1e-15 * abs(number) else number.real


@attrs.frozen(cache_hash=True)
class Factor:
    """samples[indices]. As an amplitude it is divided by its `peak`, or by a `bound` on that."""

    samples: Samples
    indices: tuple[Index, ...]
    bound: Real = None

    @property
    def peak(self) -> Real:
        return self.samples.peak if self.bound is None else self.bound

    @property
    def labels(self) -> set[Label]:
        return {label for index in self.indices for label in index.labels}

    @property
    def sides(self) -> set[int]:
        return {label.side for label in self.labels}

    def renamed(self, name: Any) -> "Factor":
        return attrs.evolve(self, indices=tuple(index.renamed(name) for index in self.indices))


@attrs.frozen(cache_hash=True)
class Profile:
    """The state in which some labels of one side are prepared, given the other side.

    In its indices side 1 is the side that is being made, and side 0 the other.

    Attributes:
        targets: The labels.
        amplitudes: A table with an axis for each of `given`, and then for each target.
        shifts: What is added to each target afterwards, if the table is that of a transfer.
        given: The indices that pick a row of the table. Each row is normalised by itself.
        limit: A bound on its one label, which is then prepared on as many bits as the bound has.
    """

    targets: tuple[Label, ...]
    amplitudes: Samples
    shifts: tuple[Index, ...] = ()
    given: tuple[Index, ...] = ()
    limit: Index | None = None

    @property
    def is_uniform(self) -> bool:
        return bool(self.amplitudes.function == 1)

    @property
    def norm(self) -> Real:
        """What it adds to alpha. That of a table with rows or a limit is left to a factor."""
        if self.given or self.limit:
            return 1
        return sqrt(self.amplitudes.sizes[0]) if self.is_uniform else self.amplitudes.norm

    @property
    def rounding(self) -> Size:
        sizes = self.amplitudes.sizes[len(self.given) :]
        return 2 if self.is_uniform else sum(bits_for(n) + 1 for n in sizes)


@attrs.frozen(cache_hash=True)
class Recipe:
    """How to make the labels of one side from the other: prepare some, and compute the rest.

    Attributes:
        profiles: The states to prepare.
        pivots: Each remaining label with its value, which may name earlier ones.
    """

    profiles: tuple[Profile, ...]
    pivots: tuple[tuple[Label, Index], ...]


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class ProductChannel(Channel):
    """A channel whose coefficient is a product of profiles and factors.

    Attributes:
        recipes: By side, how its labels are made.
        factors: The amplitudes.
        conservation: By axis, the total that the legs conserve, if the coefficient is a real
            function of one side times one of the other; else None.
        is_square: T = 2A†A − 1.
    """

    recipes: tuple[Recipe, Recipe]
    factors: tuple[Factor, ...]
    conservation: tuple[str, ...] | None = None
    is_square: bool = False

    @property
    def vertex(self) -> str:
        return "coupled" if self.conservation is None else "separable"

    @property
    def profiles(self) -> list[Profile]:
        return [profile for recipe in self.recipes for profile in recipe.profiles]

    @property
    def rounding(self) -> Real:
        prepared = (sum(profile.rounding for profile in r.profiles) for r in self.recipes)
        return largest(*prepared) + len(self.factors)

    @property
    def toffolis(self) -> float:
        prepared = (table_toffolis(p.amplitudes) for p in self.profiles if not p.is_uniform)
        return 3 * sum(prepared) + sum(table_toffolis(f.samples) for f in self.factors)


def table_toffolis(samples: Samples) -> float:
    """Roughly the cost of loading a table's angle, rotating by it, and unloading it."""
    entries = math.prod(map(typical, samples.sizes))
    return 20 + min(2 * entries, 4 * math.sqrt(20 * entries))
