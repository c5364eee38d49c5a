"""Find how a coefficient factors: a sum of products of functions with few arguments."""

import itertools
import math
from collections.abc import Collection
from typing import NamedTuple

import sympy

_MAX_PRODUCTS = 32
"""Sums are multiplied out until a coefficient would have more products than this."""

Arguments = tuple[sympy.Expr, ...]
"""Integer linear combinations of momentum symbols."""


class Product(NamedTuple):
    """constant · Π f(arguments), each f written in `argument(0)`, `argument(1)` and so on."""

    constant: sympy.Expr
    factors: dict[Arguments, sympy.Expr]


def argument(index: int) -> sympy.Symbol:
    """The symbol for an argument of a factor. No parameter can be named so by accident."""
    return sympy.Symbol(f"#{index}", real=True)


def products(coefficient: sympy.Expr, momenta: Collection[sympy.Symbol]) -> list[Product]:
    """Products that add up to the coefficient."""
    momenta = frozenset(momenta)
    constants: dict[frozenset[tuple[Arguments, sympy.Expr]], sympy.Expr] = {}
    for atoms in _multiply_out(_as_differences(coefficient), momenta):
        constant, factors = sympy.S.One, dict[Arguments, sympy.Expr]()
        for atom in atoms:
            if atom.free_symbols & momenta:
                arguments, function = _as_function(atom, momenta)
                factors[arguments] = factors.get(arguments, 1) * function
            else:
                constant *= atom
        key = frozenset((arguments, f) for arguments, f in factors.items() if f != 1)
        constants[key] = constants.get(key, 0) + constant
    return [
        Product(constant, dict(sorted(key, key=lambda item: sympy.default_sort_key(item[0]))))
        for key, constant in constants.items()
        if not constant.is_zero
    ]


def _as_differences(expr: sympy.Expr) -> sympy.Expr:
    """The expression with each comparison of x and y written as one of x − y and zero."""
    tests = expr.atoms(sympy.KroneckerDelta, sympy.core.relational.Relational)
    pairs = (test for test in tests if all(side.free_symbols for side in test.args[:2]))
    return expr.xreplace({test: test.func(test.args[0] - test.args[1], 0) for test in pairs})


def _multiply_out(expr: sympy.Expr, momenta: frozenset[sympy.Symbol]) -> list[list[sympy.Expr]]:
    """The expression as a sum of lists of factors."""
    if not expr.free_symbols & momenta:
        return [[expr]]
    if expr.is_Pow or isinstance(expr, sympy.exp):
        expr = sympy.expand_power_base(expr, deep=False)
        if isinstance(expr, sympy.exp) and len(_as_function(expr, momenta)[0]) > 1:
            return [
                [
                    sympy.exp(term)
                    for term in sympy.Add.make_args(expr.exp.expand(multinomial=False))
                ]
            ]
    if expr.is_Mul:
        parts = [_multiply_out(factor, momenta) for factor in expr.args]
        while math.prod(map(len, parts)) > _MAX_PRODUCTS:
            longest = max(range(len(parts)), key=lambda i: len(parts[i]))
            parts[longest] = [[expr.args[longest]]]
        return [sum(choice, []) for choice in itertools.product(*parts)]
    if expr.is_Add and len(_as_function(expr, momenta)[0]) > 1:
        terms = [
            atoms for term in _grouped(expr, momenta) for atoms in _multiply_out(term, momenta)
        ]
        if len(terms) <= _MAX_PRODUCTS:
            return terms
    elif expr.is_Add:
        pulled = sympy.factor_terms(expr)
        if pulled.is_Mul:
            return [list(pulled.args)]
    return [[expr]]


def _grouped(total: sympy.Expr, momenta: frozenset[sympy.Symbol]) -> list[sympy.Expr]:
    """The terms of a sum, with the functions of one and the same argument kept together."""
    groups: dict[object, sympy.Expr] = {}
    for term in total.args:
        arguments = _as_function(term, momenta)[0]
        key = arguments if len(arguments) == 1 else term
        groups[key] = groups.get(key, 0) + term
    return list(groups.values())


def _as_function(
    expr: sympy.Expr, momenta: frozenset[sympy.Symbol]
) -> tuple[Arguments, sympy.Expr]:
    """The expression as a function of linear forms, if they are fewer than its symbols."""
    symbols = sorted(expr.free_symbols & momenta, key=str)
    forms: dict[sympy.Expr, sympy.Symbol] = {}

    def name(form: sympy.Expr) -> sympy.Symbol:
        return forms.setdefault(form, argument(len(forms)))

    def rewrite(node: sympy.Basic) -> sympy.Basic:
        if node in momenta:
            return name(node)
        if not node.free_symbols & momenta:
            return node
        if node.is_Add and (found := _linear_part(node, symbols)):
            scale, form, rest = found
            return scale * name(form) + sympy.Add(*map(rewrite, rest))
        return node.func(*map(rewrite, node.args))

    if len(symbols) > 1:
        function = rewrite(expr)
        if len(forms) < len(symbols):
            return tuple(forms), function
    return tuple(symbols), expr.xreplace({s: argument(i) for i, s in enumerate(symbols)})


def _linear_part(
    total: sympy.Expr, symbols: list[sympy.Symbol]
) -> tuple[sympy.Expr, sympy.Expr, list[sympy.Expr]] | None:
    """A sum as scale · form + rest, where the form has small integer weights."""
    slopes, rest = dict[sympy.Symbol, sympy.Expr](), []
    for term in total.args:
        slope, symbol = term.as_independent(*symbols, as_Add=False)
        if symbol in symbols:
            slopes[symbol] = slopes.get(symbol, 0) + slope
        else:
            rest.append(term)
    if len(slopes) < 2:
        return None
    first = next(slopes[s] for s in symbols if s in slopes)
    for divisor in (1, 2, 3, 4):
        weights = {symbol: slope / first * divisor for symbol, slope in slopes.items()}
        if all(w.is_Number and abs(w) <= 4 and abs(w - round(w)) < 1e-14 for w in weights.values()):
            return first / divisor, sum(int(round(w)) * s for s, w in weights.items()), rest
    return None
