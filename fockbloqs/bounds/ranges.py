"""Proven bounds on terms, by the same rules for numbers and for symbols."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from fockbloqs.bounds import scalars
from fockbloqs.bounds.terms import Atom, Factor, Factors, Linear, Range, Sum, Term
from fockbloqs.sizes import Real

_Dampers: TypeAlias = tuple[tuple[Sum, Fraction], ...]
"""Positive sums, each with the power of it by which something is divided."""


@lru_cache(maxsize=4096)
def _factor_range(factor: Factor) -> Range:
    low, high, _ = factor.atom.range
    if factor.guarded:  # Only integers are, and the least that is not zero is one.
        return Range(0.0, 1.0, factor.odd)
    if factor.exponent < 0:
        low, high = high, low
    low, high = (scalars.power(end, factor.exponent) for end in (low, high))
    return Range(low, high, factor.odd)


def highest(factors: Factors) -> Real:
    """The product of the factors' own bounds."""
    return scalars.product(_factor_range(factor).high for factor in factors)


def lowest(term: Term) -> Real:
    lows = (_factor_range(factor).low for factor in term.factors)
    return scalars.times(scalars.magnitude(term.coefficient), *lows)


def sign(term: Term) -> int:
    """1 or −1, or 0 if the term can have either sign."""
    return 0 if any(factor.odd for factor in term.factors) else scalars.sign(term.coefficient)


def _by_sign(terms: Sequence[Term], bounds: Sequence[Real]) -> dict[int, Real]:
    signs = list(map(sign, terms))
    return {
        s: scalars.total(bound for own, bound in zip(signs, bounds, strict=True) if own == s)
        for s in (1, -1, 0)
    }


def _highest_sum(highs: dict[int, Real]) -> Real:
    return scalars.total([scalars.larger(highs[1], highs[-1]), highs[0]])


def sum_range(terms: Sequence[Term]) -> tuple[Range, int]:
    """The range of a sum's magnitude, and its sign as for a term."""
    sizes = [scalars.times(scalars.magnitude(t.coefficient), highest(t.factors)) for t in terms]
    highs = _by_sign(terms, sizes)
    high = _highest_sum(highs)
    for side in (1, -1):
        if highs[side] == 0:
            continue
        low = scalars.total(lowest(term) for term in terms if sign(term) == side)
        against = scalars.total([highs[-side], highs[0]])
        if against == 0 or scalars.exceeds(low, against):
            return Range(scalars.total([low, -against]), high, False), side
    return Range(0.0, high, True), 0


def listed_range(values: np.ndarray) -> Range:
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return Range(0.0, 0.0, False)
    return Range(float(abs(finite).min()), float(abs(finite).max()), bool(finite.min() < 0))


def bound(term: Term) -> Real:
    """A bound on |term| that also sees what cancels in a ratio such as (E − p)/E."""
    return scalars.times(scalars.magnitude(term.coefficient), _damped(term.factors, ()))


@lru_cache(maxsize=4096)
def _damped(factors: Factors, outer: _Dampers) -> Real:
    """A bound on the factors over the dampers. Each divides the first factor that it bears on."""
    dampers, others = dict(outer), []
    for factor in factors:
        if isinstance(factor.atom, Sum) and factor.exponent < 0 and not factor.guarded:
            dampers[factor.atom] = dampers.get(factor.atom, Fraction(0)) - factor.exponent
        else:
            others.append(factor)
    bounds = []
    for factor in others:
        related = [d for d in dampers if factor.exponent > 0 and _related(d, factor.atom)]
        bounds.append(_damped_factor(factor, tuple((d, dampers.pop(d)) for d in related)))
    return scalars.times(*bounds, _undamped(tuple(dampers.items())))


def _related(damper: Sum, atom: Atom) -> bool:
    return not set(damper.forms).isdisjoint(atom.forms)


def _undamped(dampers: _Dampers) -> Real:
    return highest(tuple(Factor(atom, -power, False) for atom, power in dampers if power))


def _damped_factor(factor: Factor, dampers: _Dampers) -> Real:
    atom, exponent, _ = factor
    for i, (damper, power) in enumerate(dampers):
        others = dampers[:i] + dampers[i + 1 :]
        if damper == atom:
            return _undamped(((damper, power - exponent), *others))
        square = (Factor(atom, Fraction(2), False),)
        weights = [term.coefficient for term in damper.terms if term.factors == square]
        if isinstance(atom, Linear) and weights and all(sign(t) > 0 for t in damper.terms):
            # xᵉ/(a + b·x²)ᵖ grows with x for every p ≤ e/2.
            used = min(power, exponent / 2)
            lows = (lowest(term) for term in damper.terms if term.factors != square)
            at_end = scalars.total([*lows, scalars.times(weights[0], highest(square))])
            rest = _undamped(((damper, power - used), *others))
            return scalars.times(highest((factor,)), scalars.power(at_end, -used), rest)
    plain = scalars.times(highest((factor,)), _undamped(dampers))
    if not isinstance(atom, Sum) or exponent < 0:
        return plain
    inside = tuple((damper, power / exponent) for damper, power in dampers)
    sizes = [
        scalars.times(scalars.magnitude(term.coefficient), _damped(term.factors, inside))
        for term in atom.terms
    ]
    shared = scalars.power(_highest_sum(_by_sign(atom.terms, sizes)), exponent)
    return min(plain, shared) if scalars.is_number(plain) and scalars.is_number(shared) else shared
