"""The channel of one monomial: which of its factors become profiles, and which amplitudes."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import sympy

from fockbloqs.planning.canonical import Monomial, delta
from fockbloqs.planning.channels import Factor, ProductChannel, Profile, Recipe, as_number, tickets
from fockbloqs.planning.indices import Label, Pivot, solve, substituted
from fockbloqs.planning.legs import Legs, Orders
from fockbloqs.planning.limits import limited
from fockbloqs.planning.profiles import Use, addressed, uses
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import is_symbolic

Uses = Callable[[Legs, Factor, Sequence[Sequence[Pivot]]], Iterable[Use]]
"""Lists the ways to use a factor, as `profiles.uses` does."""


class Design(NamedTuple):
    """A channel, and its alpha at an example size, raised for what its circuit costs."""

    score: float
    channel: ProductChannel


def product_channel(monomial: Monomial) -> ProductChannel:
    """The cheapest channel, over the choice of the leg on each side that constraints fix first."""
    legs = monomial.legs
    designs = []
    for firsts in itertools.product(*(_preferred(monomial, side) for side in (0, 1))):
        designs.append(design(monomial, firsts))
        if firsts[0] == firsts[1] and legs.species[0] == legs.species[1]:
            designs += _square(monomial, firsts)
    return min(designs, key=lambda found: float(f"{found.score:.8g}")).channel


def _preferred(monomial: Monomial, side: int) -> list[int]:
    """The positions of a side, from that of the leg that it is best to compute, other things equal.

    That is a transfer, or else a leg that no factor ties to another.
    """
    kinds = monomial.legs.species[side]
    tied = {x[:2] for f in monomial.factors if len({x[:2] for x in f.labels}) > 1 for x in f.labels}
    order = sorted(range(len(kinds)), key=lambda k: (bool(kinds[k]), (side, k) in tied))
    return order or [0]


def _square(monomial: Monomial, firsts: Sequence[int]) -> Iterator[Design]:
    """The channel as ±A†A, if it is that once each function of the total is split in two roots."""
    constant, factors = monomial.constant, []
    pivots = [_pivots(monomial, side, firsts[side])[0] for side in (0, 1)]
    for factor in monomial.factors:
        seen = [addressed(monomial.legs, factor, pivots[side]) for side in (0, 1)]
        if any(
            indices is None or {x.side for i in indices for x in i.labels} != {1 - side}
            for side, indices in enumerate(seen)
        ):
            factors.append(factor)
        elif sign := factor.samples.sign:
            constant *= sign
            half = factor.samples.with_function(root(sign * factor.samples.function))
            factors += [Factor(half, indices) for indices in seen if indices]
        else:
            return
    mirrored = {f.renamed(lambda x: x._replace(side=1 - x.side)) for f in factors}
    if not monomial.has_real_constant or mirrored != set(factors):
        return
    even = attrs.evolve(monomial, constant=constant, factors=tuple(factors))
    score, channel = design(even, firsts, plain=True)
    if channel.conservation is not None and channel.recipes[0] == channel.recipes[1]:
        yield Design(score / 2, as_square(channel))


def as_square(channel: ProductChannel) -> ProductChannel:
    """A channel c·A†A as c/2·(2A†A − 1) + c/2, which halves its alpha."""
    scale, constant = channel.scale / 2, channel.constant
    idle = -1 if is_symbolic(constant) or constant > 0 else 1
    return attrs.evolve(channel, scale=scale, offset=constant * scale, idle=idle, is_square=True)


def root(function: sympy.Expr) -> sympy.Expr:
    """A real function whose square is this one, written as other channels would write it."""
    base, power = function.as_base_exp()
    return base ** (power / 2) if power.is_even else sympy.sqrt(sympy.Abs(function))


def _pivots(monomial: Monomial, side: int, first: int) -> tuple[list[Pivot], set[Any]]:
    """The labels of a side that the constraints fix, and the constraints that fix none."""
    legs = monomial.legs
    unknowns = sorted((x for x in legs.labels if x.side == side), key=lambda x: x.position != first)
    pivots, unsolved = solve(monomial.constraints, unknowns, legs.size)
    return pivots, set(unsolved)


def design(
    monomial: Monomial, firsts: Sequence[int], *, plain: bool = False, uses: Uses = uses
) -> Design:
    """The channel in which constraints fix these legs where they can.

    If `plain`, no profile depends on the other side.
    """
    legs = monomial.legs
    pivots, unsolved = zip(*(_pivots(monomial, s, firsts[s]) for s in (0, 1)), strict=True)
    unchecked = [x for x in monomial.constraints if x in unsolved[0] and x in unsolved[1]]
    factors = [*monomial.factors, *(delta(legs, constraint) for constraint in unchecked)]
    options = [
        [use for use in uses(legs, _skipping(monomial, f), pivots) if use.is_plain or not plain]
        for f in factors
    ]
    chosen = _best_uses(options)
    profiles = [
        [p for use in chosen for p in use.profiles if p.targets[0].side == s] for s in (0, 1)
    ]
    taken = {x for use in chosen for x in use.targets} | {x for side in pivots for x, _ in side}
    uniform = [label for label in legs.labels if label not in taken]
    for label in uniform:
        profiles[label.side].append(Profile((label,), Samples(1, (0,), (legs.size(label),))))

    orders = [_order(legs, profiles[side], side, firsts[side]) for side in (0, 1)]
    sides, factors = legs.ordered(orders), [use.factor for use in chosen if use.factor]
    score = math.prod(use.score for use in chosen)
    score *= math.prod(math.sqrt(typical(legs.size(label), 16)) for label in uniform)
    for side in (0, 1):
        score *= limited(legs, side, pivots[side], profiles[side], factors)
    amplitudes = tuple(_reordered(factor, orders) for factor in factors)
    first, second = (_recipe(profiles[s], pivots[s], orders, s) for s in (0, 1))
    # T is a†(out 0) a†(out 1) … a(in 1) a(in 0): leg 0 is extracted first from either side.
    channel = ProductChannel(
        term=legs.name,
        sides=sides,
        constant=as_number(monomial.constant * legs.sign([orders[0][::-1], orders[1]])),
        scale=tickets(sides)
        * math.prod(profile.norm for side in profiles for profile in side)
        * math.prod(factor.peak for factor in amplitudes),
        recipes=(first, second),
        factors=amplitudes,
    )
    return Design(score, attrs.evolve(channel, conservation=_conservation(monomial, channel)))


def _order(legs: Legs, profiles: list[Profile], side: int, first: int) -> list[int]:
    """Any transfer, the leg that is computed, and then the others from the flattest profile on.

    So different channels tend to have the same table at one position, where they share it.
    """

    def rank(position: int) -> tuple[bool, bool, float]:
        tables = [p.amplitudes.example for p in profiles if p.targets[0].position == position]
        spread = math.prod(table.norm / (table.peak or 1) for table in tables)
        return bool(legs.species[side][position]), position != first, -round(spread, 6)

    return sorted(range(len(legs.species[side])), key=rank)


def _best_uses(options: list[list[Use]]) -> tuple[Use, ...]:
    """A use for each factor, such that no label is prepared twice and alpha is least."""
    best: dict[frozenset[Label], tuple[float, tuple[Use, ...]]] = {frozenset(): (1.0, ())}
    for done, choices in enumerate(options, 1):
        wanted = {x for later in options[done:] for use in later for x in use.targets}
        grown: dict[frozenset[Label], tuple[float, tuple[Use, ...]]] = {}
        for (taken, (cost, chosen)), use in itertools.product(best.items(), choices):
            key, total = (taken | use.targets) & wanted, cost * use.score / use.displaced
            if not taken & use.targets and total < grown.get(key, (math.inf,))[0] * (1 - 1e-9):
                grown[key] = total, (*chosen, use)
        best = grown
    return best[frozenset()][1]


def _skipping(monomial: Monomial, factor: Factor) -> Factor:
    """The factor without the first labels of a leg, if the others' momenta rule those out."""
    first, *others = factor.indices
    low = monomial.legs.span(first, monomial.pivots)[0]
    if others or not first.is_label or is_symbolic(low) or low <= 0:
        return factor
    return attrs.evolve(factor, samples=attrs.evolve(factor.samples, skipped=int(low)))


def _reordered(factor: Factor, orders: Orders) -> Factor:
    return factor.renamed(lambda x: x._replace(position=orders[x.side].index(x.position)))


def _recipe(profiles: list[Profile], pivots: list[Pivot], orders: Orders, side: int) -> Recipe:
    def name(x: Label) -> Label:
        return Label(int(x.side == side), orders[x.side].index(x.position), x.axis)

    renamed = (
        attrs.evolve(
            profile,
            targets=tuple(map(name, profile.targets)),
            shifts=tuple(index.renamed(name) for index in profile.shifts),
            given=tuple(index.renamed(name) for index in profile.given),
            limit=profile.limit and profile.limit.renamed(name),
        )
        for profile in profiles
    )
    values = tuple((name(pivot.label), pivot.value.renamed(name)) for pivot in reversed(pivots))
    return Recipe(tuple(sorted(renamed, key=lambda profile: profile.targets)), values)


def _conservation(monomial: Monomial, channel: ProductChannel) -> tuple[str, ...] | None:
    """What each axis conserves, if only those totals tie the two sides together."""
    legs, recipes = monomial.legs, channel.recipes
    if (
        legs.transfer
        or any(profile.shifts or profile.given for profile in channel.profiles)
        or any(len(f.sides) > 1 or not f.samples.is_real for f in channel.factors)
        or any(label.position for recipe in recipes for label, _ in recipe.pivots)
    ):
        return None
    kinds = ["none"] * legs.rooms[0].encoding.dimensions
    for pivot in monomial.pivots:
        axis, modular = pivot.label.axis, pivot.constraint.modulus is not None
        balance = legs.balance(axis, modular)
        if kinds[axis] != "none" or substituted(balance, [pivot]) != balance.plus(balance, -1):
            return None
        kinds[axis] = "modular" if modular else "sum"
    return tuple(kinds)
