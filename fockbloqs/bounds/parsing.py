"""Rewrite a SymPy expression as a real and an imaginary term."""

import cmath
import functools
import math
from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from fockbloqs.bounds import algebra, ranges, scalars
from fockbloqs.bounds.terms import (
    ZERO,
    Form,
    Opaque,
    Range,
    Term,
    Variable,
    entries_over,
    grid_over,
)
from fockbloqs.bounds.variables import Domain, abstracted, is_constant, symbols_in
from fockbloqs.errors import LimitError, TheoryError
from fockbloqs.sizes import Real, largest, plain
from fockbloqs.tables import MAX_ENTRIES
from fockbloqs.theory.coefficients import PrincipalValue, Tensor, evaluate
from fockbloqs.theory.sums import Contraction

_LARGEST_COMPLEX_POWER = 8


class Parts(NamedTuple):
    real: Term
    imaginary: Term = ZERO


@lru_cache(maxsize=8192)
def parse(expression: sympy.Expr, domain: Domain) -> Parts:
    """The parts of an expression. What is nowhere defined is given the value zero."""
    if is_constant(expression, domain):
        return _constant(expression)
    if expression in domain.fixed:
        return _constant(domain.fixed[expression])
    if expression.is_Symbol:
        return Parts(algebra.linear(Form(((domain.by_symbol[expression], 1),))))
    if expression.is_Add:
        summands = [parse(argument, domain) for argument in expression.args]
        return Parts(*map(algebra.add, zip(*summands, strict=True)))
    if expression.is_Mul:
        return _product([parse(argument, domain) for argument in expression.args])
    return _function(expression, domain) or _opaque(expression, domain)


@lru_cache(maxsize=4096)
def _constant(value: sympy.Expr) -> Parts:
    if not symbols_in(value):
        number = float(value) if value.is_Rational else complex(evaluate(value, {}))
        parts = [number.real, number.imag] if cmath.isfinite(number) else [0.0, 0.0]
    elif value.has(sympy.I) or any(symbol.is_real is False for symbol in symbols_in(value)):
        generic, back = scalars.with_positive_symbols(value)
        parts = [scalars.scalar(part.xreplace(back)) for part in generic.as_real_imag()]
    else:
        parts = [value, 0.0]
    return Parts(*(ZERO if part == 0 else Term(part) for part in parts))


def _product(factors: list[Parts]) -> Parts:
    real = algebra.multiply([parts.real for parts in factors if parts.imaginary == ZERO])
    others = [parts for parts in factors if parts.imaginary != ZERO]
    if not others:
        return Parts(real)
    return Parts(*(algebra.multiply([real, part]) for part in functools.reduce(_times, others)))


def _times(first: Parts, second: Parts) -> Parts:
    (a, b), (c, d) = first, second
    return Parts(
        algebra.add([algebra.multiply([a, c]), algebra.multiply([Term(-1.0), b, d])]),
        algebra.add([algebra.multiply([a, d]), algebra.multiply([b, c])]),
    )


def _exponent(expression: sympy.Expr) -> Fraction | None:
    """The exponent of a power or a principal value, if it is a real number."""
    if isinstance(expression, PrincipalValue):
        return Fraction(-1)
    if not (expression.is_Pow and expression.exp.is_number and expression.exp.is_real):
        return None
    value = float(expression.exp)
    return scalars.as_fraction(value, 1000) or Fraction(value)


@lru_cache(maxsize=4096)
def _has_pole(expression: sympy.Basic, domain: Domain) -> bool:
    """Whether the expression may divide by zero somewhere."""
    if is_constant(expression, domain):
        return False
    divides = expression.is_Pow and expression.exp.is_negative
    if divides and all(ranges.lowest(part) == 0 for part in parse(expression.base, domain)):
        return True
    return any(_has_pole(argument, domain) for argument in expression.args)


def _function(expression: sympy.Expr, domain: Domain) -> Parts | None:
    """The parts of a function that the normal form can express."""
    exponent = _exponent(expression)
    if isinstance(expression, sympy.exp):
        return _separated(expression, domain)
    kinds = sympy.Abs, sympy.conjugate, sympy.re, sympy.im
    if exponent is None and not isinstance(expression, kinds):
        return None
    if exponent is not None and exponent < 0 and _has_pole(expression.args[0], domain):
        return None  # 1/(1 + 1/x) has a value at x = 0, which `evaluate` finds and a term does not.
    real, imaginary = argument = parse(expression.args[0], domain)
    if isinstance(expression, sympy.conjugate):
        return Parts(real, algebra.scaled(imaginary, -1.0))
    if isinstance(expression, sympy.re | sympy.im):
        return Parts(real if isinstance(expression, sympy.re) else imaginary)
    if imaginary == ZERO:
        term = algebra.absolute(real) if exponent is None else algebra.power(real, exponent)
        return None if term is None else Parts(term)
    if exponent is not None and exponent.denominator == 1 and 0 < exponent < _LARGEST_COMPLEX_POWER:
        return _product([argument] * exponent.numerator)
    norm = algebra.add(algebra.multiply([part, part]) for part in argument)
    if exponent is None:
        term = algebra.power(norm, Fraction(1, 2))
        return None if term is None else Parts(term)
    if exponent == -1 and (term := algebra.power(norm, exponent)):
        return _product([Parts(term), Parts(real, algebra.scaled(imaginary, -1.0))])
    return None


def _separated(exponential: sympy.exp, domain: Domain) -> Parts | None:
    """exp(a + b) as exp(a)·exp(b), where a and b share no variable and are not one form."""
    if len(abstracted(exponential, domain)[1]) == 1:
        return None
    groups = defaultdict(list)
    for term in sympy.Add.make_args(sympy.expand_mul(exponential.exp, deep=False)):
        groups[symbols_in(term).intersection(domain.by_symbol)].append(term)
    if len(groups) == 1 or sum(map(len, groups)) > len(frozenset().union(*groups)):
        return None
    return _product([parse(sympy.exp(sympy.Add(*terms)), domain) for terms in groups.values()])


def _opaque(expression: sympy.Expr, domain: Domain) -> Parts:
    abstract, forms = abstracted(expression, domain)
    if not forms:
        return _constant(abstract)
    atoms = (
        Opaque(abstract, tuple(forms), tuple(forms.values()), imaginary, extent)
        for imaginary, extent in zip((False, True), _ranges(expression, domain)[:2], strict=True)
    )
    return Parts(*(ZERO if atom.range.high == 0 else algebra.term_of(atom) for atom in atoms))


class _Ranges(NamedTuple):
    real: Range
    imaginary: Range
    modulus: Real


def _real(low: Real, high: Real, *, signed: bool) -> _Ranges:
    return _Ranges(Range(low, high, signed), Range(0.0, 0.0, False), high)


def _complex(modulus: Real) -> _Ranges:
    return _Ranges(Range(0.0, modulus, True), Range(0.0, modulus, True), modulus)


@lru_cache(maxsize=1024)
def _ranges(expression: sympy.Expr, domain: Domain) -> _Ranges:
    """The ranges of an opaque function: by a rule if there is one, and otherwise by listing it."""
    try:
        found = _ranges_by_rule(expression, domain)
    except (OverflowError, LimitError):
        found = None
    if found is not None:
        return found
    try:
        return _ranges_by_listing(expression, domain)
    except (TheoryError, LimitError):
        if not isinstance(expression, Contraction):
            raise
    return _ranges_of_terms(expression, domain)


def _ranges_of_terms(total: Contraction, domain: Domain) -> _Ranges:
    """The number of terms of a sum, times a bound on each."""
    function, *box = total.args
    sizes = [plain(size) for size in box[1::2]]
    wider = Domain((*domain.variables, *map(Variable, function.variables, box[::2], sizes)))
    high = scalars.times(*sizes, modulus(function.expr, wider))
    is_real = parse(function.expr, wider).imaginary == ZERO
    return _real(0.0, high, signed=True) if is_real else _complex(high)


def _ranges_by_listing(expression: sympy.Expr, domain: Domain) -> _Ranges:
    abstract, forms = abstracted(expression, domain)
    entries = entries_over(list(forms.values()))
    if not scalars.is_number(entries) or symbols_in(abstract) - forms.keys():
        raise TheoryError(
            f"no closed bound is known for {expression}; give numbers for the sizes and "
            "parameters in it"
        )
    if entries > MAX_ENTRIES:
        raise LimitError(
            f"{expression} can be bounded only by listing its {entries:,} values, and the limit "
            f"is {MAX_ENTRIES:,}; write it as a sum of products of functions of fewer variables"
        )
    grid = grid_over(list(forms.values()))
    return _listed(evaluate(abstract, {symbol: grid[form] for symbol, form in forms.items()}))


def _listed(values: np.ndarray) -> _Ranges:
    real, imaginary, size = map(ranges.listed_range, (values.real, values.imag, abs(values)))
    return _Ranges(real, imaginary, size.high)


def _ranges_by_rule(expression: sympy.Expr, domain: Domain) -> _Ranges | None:
    if isinstance(expression, Tensor):
        return _listed(expression.array)
    if isinstance(expression, sympy.KroneckerDelta):
        return _real(0.0, 1.0, signed=False)
    if isinstance(expression, sympy.Piecewise | sympy.Max | sympy.Min):
        options = [
            a.expr if isinstance(expression, sympy.Piecewise) else a for a in expression.args
        ]
        high = functools.reduce(scalars.larger, (modulus(option, domain) for option in options))
        parts = [parse(option, domain) for option in options]
        if any(part.imaginary != ZERO for part in parts):
            return _complex(high)
        negative = [part.real != ZERO and ranges.sign(part.real) <= 0 for part in parts]
        signed = all(negative) if isinstance(expression, sympy.Max) else any(negative)
        return _real(0.0, high, signed=signed)
    if not isinstance(expression, _RULED):
        return None
    real, imaginary = parse(
        expression.args[-1] if expression.is_Pow else expression.args[0], domain
    )
    if isinstance(expression, sympy.exp):
        if real == ZERO:
            return _complex(1.0)
        side, most = ranges.sign(real), ranges.bound(real)
        high = _exp(-ranges.lowest(real) if side < 0 else most)
        low = 1.0 if side > 0 else 0.0 if _has_pole(expression, domain) else _exp(-most)
        return _real(low, high, signed=False) if imaginary == ZERO else _complex(high)
    if imaginary != ZERO:
        return None
    if expression.is_Pow:
        if expression.base != -1:
            return None
        return _real(1.0, 1.0, signed=True) if _is_multiple(real, of=1.0) else _complex(1.0)
    if isinstance(expression, sympy.floor | sympy.ceiling):
        return _real(0.0, scalars.total([ranges.bound(real), 1.0]), signed=ranges.sign(real) <= 0)
    if isinstance(expression, sympy.Mod):
        return _real(0.0, modulus(expression.args[1], domain), signed=True)
    if isinstance(expression, sympy.log):
        if ranges.sign(real) <= 0 or (least := ranges.lowest(real)) == 0:
            return None
        return _real(0.0, largest(_log(ranges.bound(real)), -_log(least)), signed=True)
    if isinstance(expression, sympy.harmonic):
        positive = ranges.sign(real) > 0
        if len(expression.args) > 1:
            order = expression.args[1]
            converges = positive and order.is_number and order > 1
            return _real(0.0, float(sympy.zeta(order)), signed=False) if converges else None
        if not (positive or _is_multiple(real, of=0.5)):
            return None
        # H(x) ≤ ln(x + 1) + γ for x ≥ 0. At half-integers H(−1 − x) = H(x), and H(−½) = −ln 4.
        high = _log(ranges.bound(real) + (1 if positive else 3)) + float(np.euler_gamma)
        return _real(0.0, high, signed=not positive)
    if isinstance(expression, sympy.Heaviside):
        return _real(0.0, largest(1.0, modulus(expression.args[1], domain)), signed=True)
    return _real(0.0, math.pi / 2 if isinstance(expression, sympy.atan) else 1.0, signed=True)


_RULED = (
    *(sympy.sin, sympy.cos, sympy.tanh, sympy.erf, sympy.sign, sympy.atan, sympy.Heaviside),
    *(sympy.exp, sympy.log, sympy.harmonic, sympy.floor, sympy.ceiling, sympy.Mod, sympy.Pow),
)


def _is_multiple(term: Term, *, of: float) -> bool:
    whole = all(factor.atom.whole and factor.is_polynomial for factor in term.factors)
    return whole and scalars.is_number(term.coefficient) and term.coefficient % of == 0


def _exp(value: Real) -> Real:
    return math.exp(value) if scalars.is_number(value) else sympy.exp(value)


def _log(value: Real) -> Real:
    return math.log(value) if scalars.is_number(value) else sympy.log(value)


@lru_cache(maxsize=4096)
def modulus(expression: sympy.Expr, domain: Domain) -> Real:
    """A bound on |expression| that does not lose a factor √2 to each phase in it."""
    parts = parse(expression, domain)
    bounds = [ranges.bound(part) for part in parts]
    if ZERO in parts:
        return scalars.total(bounds)
    if not is_constant(expression, domain):
        if expression.is_Mul:
            real = [a for a in expression.args if parse(a, domain).imaginary == ZERO]
            others = (modulus(a, domain) for a in expression.args if a not in real)
            return scalars.times(modulus(sympy.Mul(*real), domain), *others)
        if expression.is_Add:
            return scalars.total(modulus(argument, domain) for argument in expression.args)
        if isinstance(expression, sympy.conjugate):
            return modulus(expression.args[0], domain)
        if _function(expression, domain) is None:
            return _ranges(expression, domain).modulus
    return scalars.power(scalars.total(scalars.power(b, 2) for b in bounds), Fraction(1, 2))
