"""Constants that are floats or SymPy expressions, handled without SymPy's slow simplifications.

A symbol that declares no sign is taken to be positive wherever a sign must be decided.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import sympy

from fockbloqs import sizes
from fockbloqs.sizes import Real, Size

_ROUNDING = 1e-14
"""Floats this close, relative to their size, differ only by rounding."""
_LARGEST_RATIO = 16


def is_number(value: Real) -> bool:
    return not isinstance(value, sympy.Basic)


def scalar(value: Real) -> Real:
    """A real SymPy expression without symbols as a float, and anything else as it is."""
    return float(value) if not is_number(value) and value.is_number else value


def _exact(number: float) -> Real:
    """A number as it should stand in a formula: 2, not 2.0."""
    return int(number) if abs(number) < 2**53 and number == int(number) else number


def product(values: Iterable[Real]) -> Real:
    number, symbolic = 1.0, []
    for value in values:
        if is_number(value):
            number *= value
        else:
            symbolic.append(value)
    if math.isinf(number):
        raise OverflowError
    return scalar(sympy.Mul(_exact(number), *symbolic)) if symbolic else number


def times(*values: Real) -> Real:
    return product(values)


def total(values: Iterable[Real]) -> Real:
    """The sum, in which terms that cancel up to rounding cancel exactly."""
    multiples: dict[Real, list[float]] = defaultdict(list)
    for value in values:
        number, rest = (value, 1) if is_number(value) else value.as_coeff_Mul()
        multiples[rest].append(float(number))
    parts = [
        times(number, rest)
        for rest, numbers in multiples.items()
        if abs(number := math.fsum(numbers)) > _ROUNDING * max(map(abs, numbers))
    ]
    if len(parts) <= 1:
        return parts[0] if parts else 0.0
    return scalar(sympy.Add(*(_exact(p) if is_number(p) else p for p in parts)))


def power(base: Real, exponent: Fraction | int) -> Real:
    return float(base) ** float(exponent) if is_number(base) else base ** sympy.S(exponent)


@lru_cache(maxsize=1024)
def with_positive_symbols(value: sympy.Expr) -> tuple[sympy.Expr, dict[sympy.Expr, sympy.Expr]]:
    """The expression with undeclared signs made positive, and the way back."""
    twins = {
        symbol: sympy.Dummy(positive=True)
        for symbol in value.free_symbols
        if symbol.is_positive is None and symbol.is_real is not False
    }
    return value.xreplace(twins), {twin: symbol for symbol, twin in twins.items()}


def sign(value: Real) -> int:
    """1 or −1, or 0 if the value is zero or its sign is not known."""
    if is_number(value):
        return (value > 0) - (value < 0)
    number, rest = value.as_coeff_Mul()
    generic = with_positive_symbols(rest)[0]
    return sign(float(number)) * (1 if generic.is_nonnegative else -bool(generic.is_nonpositive))


def magnitude(value: Real) -> Real:
    if is_number(value):
        return abs(value)
    number, rest = value.as_coeff_Mul()
    return abs(number) * _absolute(rest)


@lru_cache(maxsize=1024)
def _absolute(value: sympy.Expr) -> sympy.Expr:
    if value.is_Mul:
        return sympy.Mul(*map(_absolute, value.args))
    if value.is_Pow and value.exp.is_Rational:
        return value if value.exp.p % 2 == 0 else _absolute(value.base) ** value.exp
    return value if value.is_nonnegative else sympy.Abs(value, evaluate=False)


def exceeds(first: Real, second: Real) -> bool:
    """Whether first ≥ second can be seen term by term, for sums of positive terms."""
    if is_number(first) and is_number(second):
        return first >= second
    more, less = _multiples(first), _multiples(second)
    return all(more.get(part, 0) >= less.get(part, 0) for part in more | less)


def larger(first: Real, second: Real) -> Real:
    if exceeds(first, second):
        return first
    return second if exceeds(second, first) else sizes.largest(first, second)


def is_at_least(size: Size, least: Size) -> bool:
    """Whether size ≥ least whenever every symbolic size in them is at least one."""
    if is_number(size) and is_number(least):
        return size >= least
    more, less = _multiples(size), _multiples(least)
    gaps = {part: more.get(part, 0) - less.get(part, 0) for part in more | less}
    return sum(gaps.values()) >= 0 and all(g >= 0 for part, g in gaps.items() if part is not None)


@lru_cache(maxsize=4096)
def _multiples(value: Real) -> dict[sympy.Expr | None, float]:
    """The number that multiplies each term of a sum, with None for the constant term."""
    terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(sympy.S(value)))
    return {None if part is sympy.S.One else part: float(number) for number, part in terms}


@lru_cache(maxsize=1024)
def bits_for(count: Size) -> Size:
    return sizes.bits_for(count)


def ceil_log2(value: Real) -> Size:
    if is_number(value):
        return math.ceil(math.log2(value))
    return sympy.ceiling(sympy.log(value, evaluate=False) / sympy.log(2), evaluate=False)


def as_fraction(value: Real, largest_denominator: int) -> Fraction | None:
    """The simple fraction that a number equals up to rounding, if there is one."""
    if not is_number(value):
        return None
    fraction = Fraction(value).limit_denominator(largest_denominator)
    return fraction if math.isclose(fraction, value, rel_tol=_ROUNDING) else None


def proportional_integers(values: Sequence[Real]) -> list[int] | None:
    """Small coprime integers in the ratio of the values, the first of them positive."""
    ratios = []
    for value in values:
        quotient = value / values[0]
        if not is_number(quotient) and not quotient.is_Number:
            return None
        ratio = as_fraction(float(quotient), _LARGEST_RATIO)
        if ratio is None:
            return None
        ratios.append(ratio)
    common = math.lcm(*(ratio.denominator for ratio in ratios))
    return [int(ratio * common) for ratio in ratios]
