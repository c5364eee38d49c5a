"""Interval arithmetic: bounds on a real formula over many boxes at once."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.special
import sympy
from sympy.core.relational import Relational

from fockbloqs.theory.coefficients import PrincipalValue


class Interval(NamedTuple):
    """Arrays with low ≤ f ≤ high, up to rounding. An end is nan where nothing is known.

    A condition has the value 1 where it holds, and 0 elsewhere.
    """

    low: Any
    high: Any


def interval_of(expression: sympy.Basic, boxes: Mapping[sympy.Basic, Interval]) -> Interval:
    """The range of an expression, given those of its symbols.

    Raises:
        NotImplementedError: If it holds a function that has no rule here.
    """
    with np.errstate(all="ignore"):
        return _interval(expression, dict(boxes))


def _interval(node: Any, known: dict[sympy.Basic, Interval]) -> Interval:
    if node not in known:
        if isinstance(node, sympy.Piecewise):
            pieces = ([_interval(part, known) for part in pair] for pair in reversed(node.args))
            known[node] = functools.reduce(_choice, pieces, Interval(np.nan, np.nan))
        elif not node.free_symbols:
            known[node] = _constant(node)
        elif rule := next((_RULES[kind] for kind in type(node).__mro__ if kind in _RULES), None):
            known[node] = rule(*(_interval(argument, known) for argument in node.args))
        elif isinstance(node, Relational):
            gap = _interval(node.lhs - node.rhs, known)
            known[node] = _COMPARISONS[node.rel_op](gap)
        else:
            raise NotImplementedError(f"no interval is known for {node}")
    return known[node]


@functools.lru_cache(maxsize=1024)
def _constant(node: sympy.Basic) -> Interval:
    value = complex(bool(node) if node.is_Boolean else node)
    if value.imag:
        raise NotImplementedError(f"{node} is not real")
    return Interval(np.float64(value.real), np.float64(value.real))


def _hull(*values: Any) -> Interval:
    return Interval(functools.reduce(np.minimum, values), functools.reduce(np.maximum, values))


def _where(test: Any, first: Interval, second: Interval) -> Interval:
    return Interval(*(np.where(test, a, b) for a, b in zip(first, second, strict=True)))


def _choice(otherwise: Interval, piece: list[Interval]) -> Interval:
    value, test = piece
    return _where(test.low, value, _where(test.high, _hull(*value, *otherwise), otherwise))


def _rising(function: Callable[..., Any]) -> Callable[..., Interval]:
    """The rule of a function that never falls as an argument grows."""
    return lambda *arguments: Interval(*(function(*ends) for ends in zip(*arguments, strict=True)))


def _folded(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: functools.reduce(function, arguments)


def _times(x: Interval, y: Interval) -> Interval:
    return _hull(*(a * b for a in x for b in y))


def _power(base: Interval, exponent: Interval) -> Interval:
    if np.ndim(exponent.low):
        return _rising(np.exp)(_times(exponent, _rising(np.log)(base)))
    ends = _hull(*((end + 0.0) ** exponent.low for end in base))  # The sum turns −0 into 0.
    at_zero = 0.0 if exponent.low > 0 else np.nan
    return _where((base.low < 0) & (base.high >= 0), _hull(*ends, at_zero), ends)


def _principal_value(x: Interval) -> Interval:
    at_zero = np.where(x.low == x.high, 0.0, np.nan)
    return _where(x.low * x.high > 0, _hull(1 / x.low, 1 / x.high), Interval(at_zero, at_zero))


def _absolute(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(x.high, -x.low))


def _cosine(x: Interval, delay: float = 0) -> Interval:
    low, high = ((end - delay) / (2 * math.pi) for end in x)
    ends = _hull(*(np.cos(end - delay) for end in x))
    return Interval(
        np.where(np.ceil(low - 0.5) <= high - 0.5, -1, ends.low),
        np.where(np.ceil(low) <= high, 1, ends.high),
    )


def _modulo(x: Interval, modulus: Interval) -> Interval:
    turns = _rising(np.floor)(_times(x, _power(modulus, Interval(-1.0, -1.0))))
    # Next to a whole turn, rounding may miscount the turns, and the ends then come out of order.
    ends = _rising(np.mod)(x, modulus)
    steady = (turns.low == turns.high) & (ends.low <= ends.high) & (modulus.low == modulus.high)
    return _where(steady, ends, _hull(0.0, *modulus))


def _test(surely: Any, never: Any) -> Interval:
    return Interval(surely * 1.0, 1.0 - never)


def _negation(x: Interval) -> Interval:
    return Interval(1 - x.high, 1 - x.low)


def _is_zero(x: Interval) -> Interval:
    return _test((x.low == 0) & (x.high == 0), (x.low > 0) | (x.high < 0))


_COMPARISONS: dict[str, Callable[[Interval], Interval]] = {
    "==": _is_zero,
    "!=": lambda x: _negation(_is_zero(x)),
    "<": lambda x: _test(x.high < 0, x.low >= 0),
    "<=": lambda x: _test(x.high <= 0, x.low > 0),
    ">": lambda x: _test(x.low > 0, x.high <= 0),
    ">=": lambda x: _test(x.low >= 0, x.high < 0),
}

_RULES: dict[type, Callable[..., Interval]] = {
    sympy.Add: _rising(_folded(np.add)),
    sympy.Mul: _folded(_times),
    sympy.Pow: _power,
    PrincipalValue: _principal_value,
    sympy.Abs: _absolute,
    sympy.cos: _cosine,
    sympy.sin: lambda x: _cosine(x, math.pi / 2),
    sympy.cosh: lambda x: _rising(np.cosh)(_absolute(x)),
    sympy.erfc: lambda x: _hull(*map(scipy.special.erfc, x)),
    sympy.Mod: _modulo,
    sympy.Not: _negation,
    **dict.fromkeys((sympy.Max, sympy.Or), _rising(_folded(np.maximum))),
    **dict.fromkeys((sympy.Min, sympy.And), _rising(_folded(np.minimum))),
    **{
        kind: _rising(function)
        for kind, function in {
            sympy.exp: np.exp,
            sympy.log: np.log,
            sympy.sinh: np.sinh,
            sympy.tanh: np.tanh,
            sympy.atan: np.arctan,
            sympy.erf: scipy.special.erf,
            sympy.sign: np.sign,
            sympy.floor: np.floor,
            sympy.ceiling: np.ceil,
        }.items()
    },
}
