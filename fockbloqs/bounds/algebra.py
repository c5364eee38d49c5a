"""Sums, products and powers that keep terms in normal form."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.bounds import ranges, scalars
from fockbloqs.bounds.terms import (
    ZERO,
    Atom,
    Factor,
    Factors,
    Form,
    Linear,
    Opaque,
    Range,
    Sum,
    Term,
    Variable,
    entries_over,
    grid_over,
    name_of,
)
from fockbloqs.sizes import Real, Size, plain
from fockbloqs.theory.coefficients import Tensor

_LARGEST_WEIGHT = 16
_LISTED_SUM_ENTRIES = 2**14
"""A sum of numeric tensors with no more entries than this is bounded by listing them."""


def term_of(atom: Atom, coefficient: Real = 1.0) -> Term:
    return Term(coefficient, (Factor.of(atom),))


def scaled(term: Term, constant: Real) -> Term:
    if constant == 0 or term == ZERO:
        return ZERO
    return Term(scalars.times(term.coefficient, constant), term.factors)


def multiply(terms: Sequence[Term]) -> Term:
    if ZERO in terms:
        return ZERO
    merged: dict[tuple[Atom, bool], Factor] = {}
    for factor in (factor for term in terms for factor in term.factors):
        key = factor.atom, factor.guarded  # x·[x] is not 1.
        if other := merged.get(key):
            factor = Factor(factor.atom, factor.exponent + other.exponent, factor.odd ^ other.odd)
        merged[key] = factor
    factors = sorted((f for f in merged.values() if f.exponent), key=lambda f: name_of((f,)))
    return Term(scalars.product(term.coefficient for term in terms), tuple(factors))


def absolute(term: Term) -> Term:
    factors = tuple(factor._replace(odd=False) for factor in term.factors)
    return Term(scalars.magnitude(term.coefficient), factors)


def power(term: Term, exponent: Fraction) -> Term | None:
    """term**exponent, or None if that can be complex, or infinite other than at an integer 0."""
    if term == ZERO:
        return ZERO
    if exponent.denominator > 1 and (
        scalars.sign(term.coefficient) < 0 or any(factor.odd for factor in term.factors)
    ):
        return None
    parts = [Term(scalars.power(term.coefficient, exponent))]
    for atom, inner, odd in term.factors:
        factor = Factor(atom, inner * exponent, odd and exponent.numerator % 2 == 1)
        awkward = factor.guarded or (atom.range.signed and not factor.is_polynomial)
        exact = awkward or (not factor.is_polynomial and _is_in_flags(atom))
        if exact and isinstance(atom, Sum) and not atom.whole and (whole := _as_whole(atom)):
            parts.append(Term(scalars.power(whole[0], factor.exponent)))
            factor = factor._replace(atom=whole[1])
        elif factor.exponent < 0 and not atom.whole and awkward:
            return None
        parts.append(Term(1.0, (factor,)))
    return multiply(parts)


def _is_in_flags(atom: Atom) -> bool:
    """Whether it depends on several variables that are 0 or 1, and so is cheapest as an integer.

    A momentum that happens to have two values must not count: it would not if its size were a
    symbol, and the two circuits would differ.
    """
    return len(atom.forms) > 1 and all(f.size == 2 and f.origin == 0 for f in atom.forms)


def _as_whole(atom: Sum) -> tuple[Real, Sum] | None:
    """The sum as a positive constant times a polynomial with integer coefficients."""
    terms = []
    for term in atom.terms:
        parts = [Term(term.coefficient)]
        for factor in term.factors:
            if not factor.is_polynomial or isinstance(factor.atom, Opaque):
                return None
            if isinstance(factor.atom, Sum):
                if not (inner := _as_whole(factor.atom)):
                    return None
                parts.append(Term(scalars.power(inner[0], factor.exponent)))
                factor = factor._replace(atom=inner[1])
            parts.append(Term(1.0, (factor,)))
        terms.append(multiply(parts))
    side = scalars.sign(terms[0].coefficient)
    integers = scalars.proportional_integers([term.coefficient for term in terms])
    if integers is None or side == 0:
        return None
    whole = tuple(Term(float(side * n), t.factors) for n, t in zip(integers, terms, strict=True))
    content = scalars.times(terms[0].coefficient, side / integers[0])
    low = scalars.times(atom.range.low, scalars.power(content, -1))
    return content, Sum(whole, Range(low, ranges.sum_range(whole)[0].high, atom.range.signed), True)


def add(terms: Iterable[Term]) -> Term:
    """The sum, with like terms and linear terms gathered and common factors taken out."""
    kept = _gathered(list(terms))
    if len(kept) > 1 and not _common_factors(kept):
        kept = _gathered(_with_linear_form([part for term in kept for part in _spread(term)]))
    if len(kept) <= 1:
        return kept[0] if kept else ZERO
    if common := _common_factors(kept):
        return multiply([Term(1.0, common), add(_without(term, common) for term in kept)])
    return _sum_of(tuple(sorted(kept, key=lambda term: name_of(term.factors))))


def _spread(term: Term) -> list[Term]:
    atom = term.atom
    if isinstance(atom, Sum):
        return [scaled(inner, term.coefficient) for inner in atom.terms]
    return [term]


def _gathered(terms: list[Term]) -> list[Term]:
    alike = defaultdict(list)
    for term in terms:
        alike[frozenset(term.factors)].append(term)
    sums = (
        Term(scalars.total(t.coefficient for t in like), like[0].factors) if like[1:] else like[0]
        for like in alike.values()
    )
    return [term for term in sums if term.coefficient != 0]


def _common_factors(terms: Sequence[Term]) -> Factors:
    """The lowest power of each atom that all terms hold, if their powers differ by integers."""
    common = []
    for first in terms[0].factors:
        matches = [f for term in terms for f in term.factors if _is_like(f, first)]
        least = min(matches, key=lambda factor: abs(factor.exponent))
        if len(matches) == len(terms) and all(
            f == least or (f.exponent != least.exponent and (f.exponent - least.exponent) % 1 == 0)
            for f in matches
        ):
            common.append(least)
    return tuple(common)


def _is_like(first: Factor, second: Factor) -> bool:
    return first.atom == second.atom and (first.exponent > 0) == (second.exponent > 0)


def _without(term: Term, common: Factors) -> Term:
    factors = []
    for factor in term.factors:
        for like in (f for f in common if _is_like(f, factor)):
            factor = Factor(factor.atom, factor.exponent - like.exponent, factor.odd ^ like.odd)
            break
        if factor.exponent:
            factors.append(factor)
    return Term(term.coefficient, tuple(factors))


def _with_linear_form(terms: list[Term]) -> list[Term]:
    """The terms with the constant and the linear ones made into one, where that is an integer."""
    slopes, constants, others = defaultdict(list), [], []
    for term in terms:
        atom = term.atom
        if isinstance(atom, Linear):
            for variable, weight in atom.form.weights:
                slopes[variable].append(scalars.times(term.coefficient, atom.step * weight))
            offset = scalars.scalar(atom.start - atom.step * atom.form.origin)
            constants.append(scalars.times(term.coefficient, offset))
        elif not term.factors:
            constants.append(term.coefficient)
        else:
            others.append(term)
    if not slopes or len(others) == len(terms) - 1:
        return terms
    constant = scalars.total(constants)
    slope = {v: s for v, parts in slopes.items() if (s := scalars.total(parts)) != 0}
    if not slope:
        return [*others, Term(constant)]
    if not (found := form_along(slope)):
        return terms
    content, form = found
    offset = _half_integer(scalars.times(constant, scalars.power(content, -1)), form)
    if offset is None:
        return [*others, scaled(linear(form), content), Term(constant)]
    return [*others, scaled(linear(form, offset), content)]


def form_along(slopes: dict[Variable, Real]) -> tuple[Real, Form] | None:
    """Σ slope·variable as a constant times a form, if the slopes are in a simple ratio."""
    variables = sorted(slopes, key=lambda variable: variable.symbol.sort_key())
    weights = scalars.proportional_integers([slopes[variable] for variable in variables])
    if weights is None or max(map(abs, weights)) > _LARGEST_WEIGHT:
        return None
    return slopes[variables[0]] / weights[0], Form(tuple(zip(variables, weights, strict=True)))


def _half_integer(value: Real, form: Form) -> Any:
    """The value made exact if it is a multiple of ½, where the form's sizes count as integers."""
    if scalars.is_number(value):
        fraction = scalars.as_fraction(value, 2)
        return None if fraction is None else sympy.S(fraction)
    sizes = set().union(*(sympy.S(variable.size).free_symbols for variable, _ in form.weights))
    exact = sympy.S.Zero
    for part, multiple in value.as_coefficients_dict().items():
        fraction = scalars.as_fraction(float(multiple), 2 if part == 1 else 1)
        if fraction is None or not (part in sizes or part.is_integer):
            return None
        exact += sympy.S(fraction) * part
    return exact


@lru_cache(maxsize=4096)
def linear(form: Form, offset: Any = 0) -> Term:
    """form + offset, as a multiple of an integer that is not negative throughout."""
    start = form.origin + offset
    step = 1 if start.as_coeff_Add()[0].is_integer else 2
    atom = Linear(form, step, plain(step * start))
    if scalars.is_at_least(0, atom.ends[1]):
        atom = Linear(form, -step, -atom.start)
    return term_of(atom, 1 / atom.step)


@lru_cache(maxsize=4096)
def _sum_of(terms: tuple[Term, ...]) -> Term:
    extent, side = ranges.sum_range(terms)
    if side == 0 and len(terms) == 2:
        for first, second in (terms, terms[::-1]):
            if (gap := _gap_of_squares(first, second)) is not None:
                both = scalars.total(ranges.bound(term) for term in terms)
                low = scalars.times(gap, scalars.power(both, -1))
                extent, side = Range(low, extent.high, False), ranges.sign(first)
                break
    atom = Sum(tuple(scaled(term, -1.0) for term in terms) if side < 0 else terms, extent)
    if _is_small_data(atom):
        with np.errstate(all="ignore"):
            atom = attrs.evolve(atom, range=ranges.listed_range(atom.at(grid_over(atom.forms))))
    return ZERO if atom.range.high == 0 else term_of(atom, -1.0 if side < 0 else 1.0)


def _gap_of_squares(root: Term, other: Term) -> Real | None:
    """A proven lower bound ≥ 0 on root² − other², which shows that √(m² + p²) ± p is positive."""
    if ranges.sign(root) == 0 or all(factor.is_polynomial for factor in root.factors):
        return None
    if any(factor.exponent < 0 for factor in root.factors):
        return None
    gap = add([multiply([root, root]), scaled(multiply([other, other]), -1.0)])
    return ranges.lowest(gap) if gap == ZERO or ranges.sign(gap) > 0 else None


def _is_small_data(atom: Sum) -> bool:
    def is_tensor(factor: Factor) -> bool:
        return isinstance(factor.atom, Opaque) and isinstance(factor.atom.expression, Tensor)

    if not any(is_tensor(factor) for term in atom.terms for factor in term.factors):
        return False
    entries: Size = entries_over(atom.forms)
    numeric = scalars.is_number(entries) and scalars.is_number(atom.range.high)
    return numeric and entries <= _LISTED_SUM_ENTRIES and math.isfinite(atom.range.high)
