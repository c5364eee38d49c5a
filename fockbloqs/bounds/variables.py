"""The variables of a formula, and the linear forms through which a function depends on them."""

from collections import defaultdict
from functools import cached_property, lru_cache

import attrs
import sympy

from fockbloqs.bounds import algebra
from fockbloqs.bounds.terms import (
    Form,
    Variable,
)
from fockbloqs.sizes import Real


@attrs.frozen(cache_hash=True)
class Domain:
    """The variables of a formula. Its other symbols are parameters."""

    variables: tuple[Variable, ...]

    @cached_property
    def by_symbol(self) -> dict[sympy.Symbol, Variable]:
        return {variable.symbol: variable for variable in self.variables}

    @cached_property
    def fixed(self) -> dict[sympy.Symbol, sympy.Expr]:
        """The values of the variables that have only one."""
        return {v.symbol: v.lowest for v in self.variables if v.size == 1}


@lru_cache(maxsize=8192)
def symbols_in(expression: sympy.Basic) -> frozenset[sympy.Basic]:
    if expression.is_Add or expression.is_Mul or expression.is_Pow:
        return frozenset().union(*map(symbols_in, expression.args))
    return frozenset(expression.free_symbols)


def is_constant(expression: sympy.Basic, domain: Domain) -> bool:
    return symbols_in(expression).isdisjoint(domain.by_symbol)


@lru_cache(maxsize=1024)
def abstracted(
    expression: sympy.Expr, domain: Domain
) -> tuple[sympy.Expr, dict[sympy.Symbol, Form]]:
    """The expression with one symbol for each linear form in it, and those forms."""
    forms = {symbol: Form(((variable, 1),)) for symbol, variable in domain.by_symbol.items()}

    def rewritten(node: sympy.Basic) -> sympy.Basic:
        if node.is_Atom or is_constant(node, domain):
            return node
        if node.is_Relational or (isinstance(node, sympy.KroneckerDelta) and len(node.args) == 2):
            return node.func(rewritten(node.args[0] - node.args[1]), 0)
        if node.is_Add:
            slopes: dict[Variable, Real] = defaultdict(int)
            rest = []
            for term in node.args:
                slope, variable = term.as_independent(*domain.by_symbol, as_Add=False)
                if variable in domain.by_symbol:
                    slopes[domain.by_symbol[variable]] += slope
                else:
                    rest.append(term)
            if len(slopes) > 1 and (found := algebra.form_along(slopes)):
                symbol = _symbol_for(found[1])
                forms[symbol] = found[1]
                return sympy.Add(found[0] * symbol, *map(rewritten, rest))
        if isinstance(node, sympy.Sum | sympy.Product | sympy.Integral):
            return node
        arguments = tuple(map(rewritten, node.args))
        return node if arguments == node.args else node.func(*arguments)

    result = rewritten(expression.xreplace(domain.fixed))
    return result, {s: form for s, form in forms.items() if s in symbols_in(result)}


@lru_cache(maxsize=1024)
def _symbol_for(form: Form) -> sympy.Symbol:
    return sympy.Dummy("form", real=True)
