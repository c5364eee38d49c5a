"""The normal form of a real formula: a constant times powers of atoms, which may be sums."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np
import sympy

from fockbloqs.bounds import scalars
from fockbloqs.sizes import Real, Size, plain
from fockbloqs.theory.coefficients import evaluate


class Variable(NamedTuple):
    """A symbol that stands for lowest + label, with the label in 0..size−1."""

    symbol: sympy.Symbol
    lowest: Any
    size: Size


class Range(NamedTuple):
    """low ≤ |x| ≤ high wherever x is defined, and x ≥ 0 unless `signed`."""

    low: Real
    high: Real
    signed: bool


@attrs.frozen(cache_hash=True)
class Form:
    """A sum of variables with coprime integer weights. It can be the axis of a table."""

    weights: tuple[tuple[Variable, int], ...]

    @cached_property
    def origin(self) -> Any:
        """Its value where every label is zero."""
        return sympy.S(sum(weight * variable.lowest for variable, weight in self.weights))

    @cached_property
    def reach(self) -> tuple[Size, Size]:
        """How far it goes below its origin, and how far above."""
        spans = [(weight, abs(weight) * (v.size - 1)) for v, weight in self.weights]
        return sum(s for w, s in spans if w < 0), sum(s for w, s in spans if w > 0)

    @property
    def size(self) -> Size:
        return sum(self.reach) + 1

    @cached_property
    def name(self) -> str:
        return "".join(f"{variable.symbol.name}{weight:+}" for variable, weight in self.weights)


Grid: TypeAlias = Mapping[Form, np.ndarray]
"""The values of some forms, as arrays that broadcast together."""


@attrs.frozen(cache_hash=True)
class Linear:
    """The integer start + step·(form − its origin)."""

    form: Form
    step: int
    start: Size

    whole = True

    @property
    def forms(self) -> tuple[Form, ...]:
        return (self.form,)

    @property
    def name(self) -> str:
        return self.form.name

    @cached_property
    def ends(self) -> tuple[Size, Size]:
        below, above = self.form.reach if self.step > 0 else reversed(self.form.reach)
        step = abs(self.step)
        return plain(self.start - step * below), plain(self.start + step * above)

    @cached_property
    def range(self) -> Range:
        least, most = self.ends
        if scalars.is_at_least(least, 0):
            return Range(least if scalars.is_at_least(least, 1) else 0, most, False)
        if scalars.is_at_least(most, -least):
            return Range(0, most, True)
        high = -least if scalars.is_at_least(-least, most) else scalars.larger(most, -least)
        return Range(0, high, True)

    def at(self, grid: Grid) -> np.ndarray:
        return self.start + self.step * (grid[self.form] - float(self.form.origin))


@attrs.frozen(cache_hash=True)
class Sum:
    """Two terms or more. If `whole`, it is a polynomial with integer coefficients."""

    terms: tuple[Term, ...]
    range: Range = attrs.field(eq=False)
    whole: bool = False

    @cached_property
    def forms(self) -> tuple[Form, ...]:
        return forms_of(factor for term in self.terms for factor in term.factors)

    @cached_property
    def name(self) -> str:
        return "(" + ",".join(name_of(term.factors) for term in self.terms) + ")"

    def at(self, grid: Grid) -> Any:
        return sum(term.coefficient * product_at(term.factors, grid) for term in self.terms)


@attrs.frozen(cache_hash=True)
class Opaque:
    """One part of an expression that only a table can give, with a symbol for each form in it."""

    expression: sympy.Expr
    symbols: tuple[sympy.Symbol, ...]
    forms: tuple[Form, ...]
    imaginary: bool
    range: Range = attrs.field(eq=False)

    whole = False

    @property
    def name(self) -> str:
        return f"{type(self.expression).__name__}[{','.join(f.name for f in self.forms)}]"

    def at(self, grid: Grid) -> np.ndarray:
        values = {symbol: grid[f] for symbol, f in zip(self.symbols, self.forms, strict=True)}
        value = evaluate(self.expression, values)
        return value.imag if self.imaginary else value.real


Atom: TypeAlias = Linear | Sum | Opaque


class Factor(NamedTuple):
    """|atom|**exponent, times the atom's sign if `odd`. A negative power of zero is zero."""

    atom: Atom
    exponent: Fraction
    odd: bool

    @staticmethod
    def of(atom: Atom) -> Factor:
        return Factor(atom, Fraction(1), atom.range.signed)

    @property
    def guarded(self) -> bool:
        """Whether it can meet a negative power of zero."""
        return self.exponent < 0 and self.atom.range.low == 0

    @property
    def is_polynomial(self) -> bool:
        """Whether it is the atom multiplied by itself some number of times."""
        count = self.exponent.numerator
        natural = self.odd == (self.atom.range.signed and count % 2 == 1)
        return natural and count > 0 and self.exponent.denominator == 1


Factors: TypeAlias = tuple[Factor, ...]


class Term(NamedTuple):
    coefficient: Real
    factors: Factors = ()

    @property
    def atom(self) -> Atom | None:
        """The atom of which the term is a plain multiple, if there is one."""
        if len(self.factors) == 1 and self.factors[0] == Factor.of(self.factors[0].atom):
            return self.factors[0].atom
        return None


ZERO = Term(0.0)


def name_of(factors: Factors) -> str:
    """A sort key that ignores constants, so that numbers and symbols compile alike."""
    return "*".join(f"{factor.atom.name}^{factor.exponent}" for factor in factors)


def forms_of(factors: Iterable[Factor]) -> tuple[Form, ...]:
    return tuple(dict.fromkeys(form for factor in factors for form in factor.atom.forms))


def product_at(factors: Factors, grid: Grid) -> Any:
    value: Any = 1.0
    for atom, exponent, odd in factors:
        base = atom.at(grid)
        size = np.where(base == 0, 0.0, np.abs(base) ** float(exponent))
        value = value * (np.sign(base) * size if odd else size)
    return value


def axes_for(forms: Sequence[Form]) -> tuple[Form, ...]:
    """The axes of a table over these forms: themselves, unless their variables are no more."""
    variables = dict.fromkeys(variable for form in forms for variable, _ in form.weights)
    if len(forms) < len(variables):
        return tuple(forms)
    return tuple(Form(((variable, 1),)) for variable in variables)


def entries_over(forms: Sequence[Form]) -> Size:
    return math.prod(axis.size for axis in axes_for(forms))


def grid_over(forms: Sequence[Form]) -> Grid:
    """The forms' values at every entry of their table."""
    axes = axes_for(forms)
    values = (float(axis.origin) - axis.reach[0] + np.arange(axis.size) for axis in axes)
    grid = dict(zip(axes, np.meshgrid(*values, indexing="ij", sparse=True), strict=True))
    for form in forms:
        if form not in grid:
            grid[form] = sum(weight * grid[Form(((v, 1),))] for v, weight in form.weights)
    return grid
