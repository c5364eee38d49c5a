"""Write a Hamiltonian as channels, with as small a total alpha as its structure allows."""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

import attrs
import numpy as np
import sympy

from fockbloqs.planning.channels import Channel, Factor, Index, Leg, Profile
from fockbloqs.planning.draws import has_fixed_fermions, is_weighted
from fockbloqs.planning.products import Arguments, Product, argument, products
from fockbloqs.planning.samples import Samples
from fockbloqs.planning.term_legs import TermLegs
from fockbloqs.sizes import is_symbolic, sqrt
from fockbloqs.theory import Hamiltonian
from fockbloqs.theory.coefficients import Tensor
from fockbloqs.theory.terms import Term, exchange_sign

Functions = dict[tuple[int, ...], sympy.Expr]
"""The functions of one leg alone, by the axes that they depend on."""


@lru_cache(maxsize=32)
def channels_of(hamiltonian: Hamiltonian) -> tuple[Channel, ...]:
    """Channels that add up to the Hamiltonian, less its constant."""
    channels = (c for term in hamiltonian.terms for c in _term_channels(hamiltonian, term))
    return tuple(channel for channel in channels if channel.alpha != 0)


def _term_channels(hamiltonian: Hamiltonian, term: Term) -> Iterator[Channel]:
    legs, index = TermLegs(hamiltonian, term), hamiltonian.encoding.index
    outgoing, incoming = list(map(index, term.outgoing)), list(map(index, term.incoming))
    # H is Hermitian, so the term with the two sides exchanged is this one's adjoint.
    if outgoing > incoming or not legs.can_happen():
        return
    coefficient = term.coefficient * (1 if outgoing == incoming else 2)
    for species, leg in zip(legs.species, term.legs, strict=True):
        if is_weighted(hamiltonian, species):
            coefficient /= sympy.sqrt(leg[0])
    if len(outgoing) == 1 and outgoing == incoming:
        pairs = zip(*term.legs, legs.conserved, strict=True)
        coefficient = coefficient.xreplace({new: old for new, old, same in pairs if same})
    for product in products(_with_diagonal_apart(legs, coefficient), legs.places):
        yield _Design(legs, product).channel()


def _with_diagonal_apart(legs: TermLegs, coefficient: sympy.Expr) -> sympy.Expr:
    """Split a tensor into the entries that move no particle and the rest, if those dominate.

    A table's alpha is its peak times the number of outgoing labels. The diagonal has only one.
    """
    term = legs.term
    if not coefficient.has(Tensor) or term.outgoing != term.incoming or legs.conserved != [False]:
        return coefficient
    symbols, count = [symbol for (symbol,) in term.legs], len(term.outgoing)

    def table(function: sympy.Expr) -> Samples:
        positions = {leg: (0, leg) for leg in range(len(symbols))}
        renamed = function.xreplace({s: argument(i) for i, s in enumerate(symbols)})
        return legs.factor(tuple(symbols), renamed, positions).samples

    if not table(coefficient).is_listable:
        return coefficient
    for order in itertools.permutations(range(count)):
        if tuple(term.incoming[i] for i in order) != term.outgoing:
            continue
        pairs = {symbols[new]: symbols[count + old] for new, old in enumerate(order)}
        unmoved = [sympy.Eq(new - old, 0) for new, old in pairs.items()]
        rest = sympy.Piecewise((0, sympy.And(*unmoved)), (coefficient, True))
        if table(rest).peak < table(coefficient).peak / 2:
            deltas = (sympy.Piecewise((1, same), (0, True)) for same in unmoved)
            return sympy.Mul(*deltas, coefficient.xreplace(pairs)) + rest
    return coefficient


class _Design:
    """Decides which functions of a product are prepared as states and which become amplitudes."""

    def __init__(self, legs: TermLegs, product: Product) -> None:
        self.legs, self.constant = legs, product.constant
        self.own: list[Functions] = [{} for _ in legs.species]
        self.shared: dict[Arguments, sympy.Expr] = {}
        for arguments, function in product.factors.items():
            places = [legs.places.get(a, (None, 0)) for a in arguments]
            leg, *others = {leg for leg, _ in places}
            if leg is None or others:
                self.shared[arguments] = function
            else:
                self.own[leg][tuple(axis for _, axis in places)] = function
        self.own = [self._on_every_axis(functions) for functions in self.own]
        self._split_evenly()
        self.orders = [self._ordered(side) for side in legs.sides]
        self.positions = {leg: (s, k) for s in (0, 1) for k, leg in enumerate(self.orders[s])}

    def channel(self) -> Channel:
        legs, is_square, by_total = self.legs, self._is_square(), self._is_plain_light_front()
        profiles: list[list[Profile]] = [[] for _ in legs.species]
        amplitudes = [
            (arguments, function)
            for arguments, function in self.shared.items()
            if not self._prepare_transfer(arguments, function, profiles)
        ]
        for leg, functions in enumerate(self.own):
            for axes, function in functions.items():
                if not self._prepare(leg, axes, function, profiles[leg]) and function != 1:
                    amplitudes.append((tuple(legs.term.legs[leg][a] for a in axes), function))
        factors = tuple(legs.factor(*amplitude, self.positions) for amplitude in amplitudes)
        if by_total:
            factors = self._factors_of_total(profiles, is_square)
        incoming, outgoing = (
            tuple(Leg(d, tuple(profiles[i])) for i, d in zip(order, legs.draws(order), strict=True))
            for order in self.orders
        )
        # T is a†(out 0) a†(out 1) … a(in 1) a(in 0): leg 0 is extracted first from either side.
        constant = self.constant * exchange_sign(
            legs.species, self.orders[1] + self.orders[0][::-1]
        )
        if not is_symbolic(constant):
            constant = complex(constant) if complex(constant).imag else complex(constant).real
        scale = (
            math.prod(sqrt(leg.draw.reach) for leg in incoming + outgoing)
            * math.prod(profile.norm for leg in profiles for profile in leg)
            * math.prod(factor.samples.peak for factor in factors)
        )
        return Channel((incoming, outgoing), factors, constant, scale, is_square, by_total)

    def _on_every_axis(self, functions: Functions) -> Functions:
        """Either a function for each axis, or one of all the axes."""
        axes = tuple(range(self.legs.encoding.dimensions))
        if all(len(used) == 1 for used in functions):
            return {(axis,): functions.get((axis,), sympy.S.One) for axis in axes}
        renamed = (
            function.xreplace({argument(i): argument(axis) for i, axis in enumerate(used)})
            for used, function in functions.items()
        )
        return {axes: sympy.Mul(*renamed)}

    def _split_evenly(self) -> None:
        """Write Σ f a†a as ±Σ (√|f| a)†(√|f| a), if f keeps its sign."""
        legs = self.legs
        if len(legs.species) != 2 or legs.term.outgoing != legs.term.incoming:
            return
        signs = {axes: legs.samples(1, axes, f).sign for axes, f in self.own[1].items()}
        if all(legs.conserved) and all(signs.values()):
            self.own = [{axes: _root(signs[axes] * f) for axes, f in self.own[1].items()}] * 2
            self.constant *= math.prod(signs.values())

    def _ordered(self, side: range) -> list[int]:
        """Put first, where conservation fixes it, the leg that would cost the most to prepare."""
        if len(side) < 2 or has_fixed_fermions(self.legs.hamiltonian):
            return list(side)
        coupled = {leg for forms in self.shared for f in forms for leg, _ in self.legs.weights(f)}

        def rank(leg: int) -> tuple[float, bool, str]:
            spreads = (_spread(self.legs.samples(leg, *item)) for item in self.own[leg].items())
            return -round(math.prod(spreads), 9), leg in coupled, self.legs.species[leg].name

        return sorted(side, key=rank)

    def _is_square(self) -> bool:
        legs, constant = self.legs, self.constant
        incoming, outgoing = ([(legs.species[i], self.own[i]) for i in o] for o in self.orders)
        return (
            not self.shared
            and incoming == outgoing
            and (not constant.has(sympy.I) if is_symbolic(constant) else not complex(constant).imag)
            and all(legs.samples(i, *f).is_real for i in legs.sides[0] for f in self.own[i].items())
        )

    def _is_plain_light_front(self) -> bool:
        """Whether this is Π 1/n over like bosons, as weighted draws make of Π 1/√n."""
        legs = self.legs
        return (
            not self.shared
            and len(legs.species) > 2
            and all(functions == {(0,): 1 / argument(0)} for functions in self.own)
            and all(len({legs.species[i] for i in side}) == 1 for side in legs.sides)
            and all(is_weighted(legs.hamiltonian, species) for species in legs.species)
        )

    def _factors_of_total(
        self, profiles: list[list[Profile]], is_square: bool
    ) -> tuple[Factor, ...]:
        """Trade the first legs' factors 1/n for factors h/Q, on sides of h legs with the total Q.

        On like bosons that is the same operator, since Σ n/Q = 1. It peaks at the lowest total
        alone, where the labels are all zero and so need not pay the norms of the profiles.
        """
        short, long = sorted(self.orders, key=len)
        holder = short if len(short) == 1 else long
        factors = []
        for holders, sides in (
            ((short, [short]), (long, [long])) if is_square else [(holder, self.orders)]
        ):
            total = sum(self.legs.term.legs[leg][0] for leg in holders)
            function = math.prod(len(side) / argument(0) for side in sides)
            factor = self.legs.factor((total,), function, self.positions)
            lowest = (leg for side in sides if len(side) == len(long) for leg in side)
            damping = 1 / math.prod(profile.norm for leg in lowest for profile in profiles[leg])
            factors.append(Factor(attrs.evolve(factor.samples, damping=damping), factor.indices))
        return tuple(factors)

    def _is_free(self, leg: int, axis: int) -> bool:
        return self.positions[leg][1] > 0 or not self.legs.conserved[axis]

    def _prepare(
        self, leg: int, axes: tuple[int, ...], function: sympy.Expr, profiles: list[Profile]
    ) -> bool:
        """Make a function a profile if it can be one, and otherwise prepare its axes uniformly."""
        taken = {axis for profile in profiles for axis in profile.axes}
        free = tuple(axis for axis in axes if self._is_free(leg, axis) and axis not in taken)
        samples = self.legs.samples(leg, axes, function)
        if free == axes and (function == 1 or samples.can_be_prepared):
            profiles.append(Profile(axes, samples))
            return True
        profiles += [Profile((a,), self.legs.samples(leg, (a,), sympy.S.One)) for a in free]
        return False

    def _prepare_transfer(
        self, arguments: Arguments, function: sympy.Expr, profiles: list[list[Profile]]
    ) -> bool:
        """Make a peaked function of x ± y, with x and y on different sides, a profile of theirs.

        It goes to whichever of the two would otherwise be uniform, or its root to both.
        """
        forms = [self.legs.weights(form) for form in arguments]
        ends = sorted({leg for form in forms for leg, _ in form})
        axes = tuple(next(iter(form))[1] for form in forms)
        if [self.positions[leg][0] for leg in ends] != [1, 0] or list(axes) != sorted(set(axes)):
            return False
        for form, axis in zip(forms, axes, strict=True):
            if {place: abs(w) for place, w in form.items()} != {(leg, axis): 1 for leg in ends}:
                return False
        ends = [
            leg
            for leg in ends
            if not profiles[leg]
            and all(self._is_free(leg, a) and self.own[leg].get((a,)) == 1 for a in axes)
        ]
        root = sympy.sqrt(sympy.Abs(function))
        shares = [function] if len(ends) == 1 else [function / root, root]
        found = {
            leg: self._transfer_profile(leg, arguments, axes, share)
            for leg, share in zip(ends, shares, strict=False)
        }
        for leg, profile in found.items():
            uniform = math.prod(_spread(self.legs.samples(leg, (a,), sympy.S.One)) for a in axes)
            if not profile.amplitudes.can_be_prepared or _spread(profile.amplitudes) >= uniform:
                return False
        for leg, profile in found.items():
            profiles[leg].append(profile)
        return bool(found)

    def _transfer_profile(
        self, leg: int, arguments: Arguments, axes: tuple[int, ...], function: sympy.Expr
    ) -> Profile:
        signs = [self.legs.weights(f)[leg, a] for f, a in zip(arguments, axes, strict=True)]
        turned = function.xreplace({argument(i): s * argument(i) for i, s in enumerate(signs)})
        forms = tuple(sign * form for sign, form in zip(signs, arguments, strict=True))
        factor = self.legs.factor(forms, turned, self.positions)
        side = self.positions[leg][0]
        shifts = tuple(
            Index(tuple((x, -w) for x, w in index.weights if x.side != side), -index.offset)
            for index in factor.indices
        )
        return Profile(axes, factor.samples, shifts)


def _spread(samples: Samples) -> float:
    """The norm over the peak: what preparing this function costs in alpha."""
    values = np.abs(samples.example())
    return float(np.linalg.norm(values) / (values.max() or 1))


def _root(function: sympy.Expr) -> sympy.Expr:
    """A real function whose square is this one, written as other channels would write it."""
    base, power = function.as_base_exp()
    return base ** (power / 2) if power.is_even else sympy.sqrt(function)
