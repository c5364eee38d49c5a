"""The leading order of a cost formula.

SymPy's series and limits give up on nested roundings and maxima. Here each part of a formula
becomes a few terms c·xᵖ·(log x)ᵠ·(log log x)ʳ and a remainder, so that terms which cancel are seen.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import cache, reduce
from typing import Any, NamedTuple

import mpmath
import sympy

from fockbloqs.costs.formulas import errors_in, symbols_in
from fockbloqs.errors import FockbloqsError

Order = tuple[Any, ...]
"""The powers of x, log x, log log x and so on. Tuples compare as the functions grow."""

_LEVELS = 4
_ONE: Order = (0,) * _LEVELS
_NOTHING: Order = (-math.inf,) * _LEVELS
_TERMS_KEPT = 6
_CANCELLED = 1e-12
_LARGE = 101
_SUMMAND_BITS = 15


class _Series(NamedTuple):
    """Terms by falling order, plus O(`rest`). A term of that same order has no sure coefficient."""

    terms: tuple[tuple[Order, float], ...]
    rest: Order = _NOTHING

    @property
    def lead(self) -> tuple[Order, float]:
        return self.terms[0] if self.terms else (self.rest, 1.0)

    @property
    def correction(self) -> Order:
        """The order of all else, relative to the leading term."""
        below = self.terms[1][0] if len(self.terms) > 1 else self.rest
        return _times(below, tuple(-power for power in self.lead[0]))


def leading_order(formula: Any, symbol: sympy.Symbol, *, limit: Any = sympy.oo) -> sympy.Expr:
    """How a formula grows with one symbol, up to a constant factor: `sqrt(K)*log(K)`, say.

    The other symbols are held fixed, errors at small values and the rest at large ones. So a count
    that levels off in the end has order 1, however long it grows first. Where roundings alone keep
    two terms from cancelling, the result is an upper bound. The order of a sum over momenta is read
    from its values at three sizes. Exponential growth raises `FockbloqsError`.

    Args:
        formula: A count from `estimate`, or a like expression.
        symbol: The variable.
        limit: Where it goes: to infinity, or to 0 as an error does.
    """
    if not isinstance(symbol, sympy.Symbol):
        raise TypeError(f"leading_order() needs a SymPy symbol as its variable, not {symbol!r}")
    if not isinstance(formula, sympy.Expr | int | float):
        raise TypeError(
            f"leading_order() takes one count, such as cost.toffoli, not a {type(formula).__name__}"
        )
    if limit not in (0, sympy.oo):
        raise FockbloqsError(f"the limit must be 0 or infinity, not {limit!r}")
    formula = sympy.S(formula)
    held = _held_values(formula, symbol)

    def holds(condition: Any) -> bool:
        if condition is sympy.true:
            return True
        gap = expand(condition.gts - condition.lts)
        return gap.lead[1] > 0 if gap.terms else condition.rel_op.endswith("=")

    @cache
    def expand(part: sympy.Expr) -> _Series:
        if part == symbol:
            return _Series((((1 if limit else -1, *_ONE[1:]), 1.0),))
        if isinstance(part, sympy.Symbol):
            return _constant(float(held[part]))
        if isinstance(part, sympy.Piecewise):
            return expand(next(value for value, condition in part.args if holds(condition)))
        if isinstance(part, sympy.Sum):
            return _sum(part.xreplace(held), symbol)
        if isinstance(part, sympy.Pow) and not part.exp.is_number and part.base.has(symbol):
            raise NotImplementedError(part.func)
        return _apply(part, [expand(arg) for arg in part.args])

    try:
        order = expand(formula).lead[0]
    except (NotImplementedError, ArithmeticError, AttributeError, TypeError):
        raise FockbloqsError(
            f"cannot write the growth in {symbol} as a product of powers and logarithms; "
            "give numbers for any symbols in exponents, or evaluate the formula at several sizes"
        ) from None
    if order == _NOTHING:
        return sympy.S.Zero
    result, base = sympy.S.One, symbol if limit else 1 / symbol
    for power in order:
        result, base = result * base ** sympy.Rational(power), sympy.log(base)
    return result


def _held_values(formula: sympy.Expr, symbol: sympy.Symbol) -> dict[sympy.Symbol, sympy.Expr]:
    """A value for each other symbol, no two alike."""
    others = sorted(symbols_in([formula]) - {symbol}, key=str)
    if symbol.name in map(str, others):
        raise FockbloqsError(
            f"the formula's {symbol} has other assumptions than the one given; "
            "pass the symbol that the bloq was built with"
        )
    sizes = (sympy.Integer(_LARGE + 10 * n) for n in range(len(others)))
    small = errors_in([formula])
    return {s: 1.0 / n if s in small else n for s, n in zip(others, sizes, strict=True)}


def _apply(part: sympy.Expr, args: list[_Series]) -> _Series:
    if isinstance(part, sympy.Add):
        return _collect((t for arg in args for t in arg.terms), max(arg.rest for arg in args))
    if isinstance(part, sympy.Mul):
        return reduce(_product, args)
    if isinstance(part, sympy.Max | sympy.Min):
        sign = 1 if isinstance(part, sympy.Max) else -1
        return reduce(lambda a, b: _extreme(a, b, sign), args)
    values = [_value(arg) for arg in args]
    if None not in values:
        return _constant(float(part.func(*values) if args else part))
    first = args[0]
    if isinstance(part, sympy.ceiling | sympy.floor):
        return _rounded(first, up=isinstance(part, sympy.ceiling))
    if isinstance(part, sympy.Abs):
        return _product(first, _constant(math.copysign(1, first.lead[1])))
    if isinstance(part, sympy.log):
        return _log(first)
    if isinstance(part, sympy.Pow):
        if values[1] is not None:
            return _power(first, _fraction(values[1]))
        return _exp(_product(args[1], _log(first)))
    if isinstance(part, sympy.harmonic) and first.lead[0] > _ONE and None not in values[1:]:
        return _harmonic(first, _fraction(values[1]) if values[1:] else Fraction(1))
    raise NotImplementedError(part.func)


def _constant(value: float) -> _Series:
    return _Series(((_ONE, value),) if value else ())


def _value(series: _Series) -> Any:
    """The number that a series is, or None if it varies."""
    if series.rest != _NOTHING or any(order != _ONE for order, _ in series.terms):
        return None
    return sympy.Float(series.lead[1]) if series.terms else sympy.S.Zero


def _fraction(value: Any) -> Fraction:
    return Fraction(float(value)).limit_denominator(1000)


def _times(a: Order, b: Order) -> Order:
    return _NOTHING if _NOTHING in (a, b) else tuple(p + q for p, q in zip(a, b, strict=True))


def _collect(terms: Iterable[tuple[Order, float]], rest: Order) -> _Series:
    alike = defaultdict(list)
    for order, coefficient in terms:
        if order >= rest:
            alike[order].append(coefficient)
    sums = [(o, sum(c)) for o, c in alike.items() if abs(sum(c)) > _CANCELLED * max(map(abs, c))]
    sums.sort(reverse=True)
    return _Series(tuple(sums[:_TERMS_KEPT]), sums[_TERMS_KEPT][0] if sums[_TERMS_KEPT:] else rest)


def _product(a: _Series, b: _Series) -> _Series:
    terms = ((_times(p, q), c * d) for p, c in a.terms for q, d in b.terms)
    return _collect(terms, max(_times(a.lead[0], b.rest), _times(b.lead[0], a.rest)))


def _power(base: _Series, exponent: Fraction) -> _Series:
    if exponent.denominator == 1 and 0 < exponent <= _TERMS_KEPT:
        return reduce(_product, [base] * int(exponent))
    order = tuple(power * exponent for power in base.lead[0])
    return _Series(((order, float(base.lead[1] ** exponent)),), _times(order, base.correction))


def _log(series: _Series) -> _Series:
    order, coefficient = series.lead
    if order[-1]:
        raise NotImplementedError(sympy.log)
    terms = [(_level(level + 1), float(power)) for level, power in enumerate(order[:-1])]
    return _collect([*terms, (_ONE, math.log(abs(coefficient)))], series.correction)


def _exp(series: _Series) -> _Series:
    terms = dict(series.terms)
    order = (*(_fraction(terms.pop(_level(level), 0)) for level in range(1, _LEVELS)), 0)
    coefficient = math.exp(terms.pop(_ONE, 0))
    rest = max([series.rest, *terms])
    if rest > _ONE:
        raise NotImplementedError(sympy.exp)
    return _Series(((order, coefficient),), _times(order, rest))


def _level(level: int) -> Order:
    """The order of x after this many logarithms."""
    return tuple(int(n == level) for n in range(_LEVELS))


def _rounded(series: _Series, *, up: bool) -> _Series:
    if series.lead[0] > _ONE or series.rest >= _ONE:
        return _collect(series.terms, max(series.rest, _ONE))
    terms = dict(series.terms)
    limit = terms.pop(_ONE, 0)
    if not terms and limit == round(limit):  # It nears a whole number from an unknown side.
        return _collect(series.terms, _ONE)
    limit += math.copysign(1e-9, terms[max(terms)]) if terms else 0
    return _constant(math.ceil(limit) if up else math.floor(limit))


def _extreme(a: _Series, b: _Series, sign: int) -> _Series:
    gap = _collect([*a.terms, *((order, -c) for order, c in b.terms)], max(a.rest, b.rest))
    winner = a if sign * gap.lead[1] > 0 else b
    if gap.lead[0] > gap.rest or a.lead[0] != b.lead[0] and a.terms and b.terms:
        return winner
    return _collect(winner.terms, gap.rest)


def _harmonic(count: _Series, power: Fraction) -> _Series:
    if power == 1:
        return _collect(_log(count).terms, _ONE)
    tail = _product(_power(count, 1 - power), _constant(1 / float(1 - power)))
    rest = max(tail.rest, _power(count, -power).lead[0])
    return _collect([*tail.terms, (_ONE, float(mpmath.zeta(float(power))))], rest)


def _sum(total: sympy.Expr, symbol: sympy.Symbol) -> _Series:
    """A sum over momenta, whose order is read from what it gains as the symbol doubles."""
    if total.is_number:
        return _constant(float(total))
    x = 2 ** (_SUMMAND_BITS // len(total.limits))
    low, middle, high = (float(total.xreplace({symbol: sympy.S(n)})) for n in (x // 2, x, 2 * x))
    if abs(high - middle) <= _CANCELLED * abs(high):
        return _Series(((_ONE, high),), _ONE)
    slope = math.log2(abs((high - middle) / (middle - low)))
    power = Fraction(round(2 * slope), 2)
    if power < 0:
        return _Series(((_ONE, high),), _ONE)
    logarithms = round((slope - power) * math.log(x)) + (power == 0)
    order = (power, logarithms, *_ONE[2:])
    return _Series(((order, high / (2 * x) ** power / math.log(2 * x) ** logarithms),), order)
