"""A factor as a formula for arithmetic: its symmetries, its linear phase and its rough cost."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import sympy

from fockbloqs.bounds import ranges
from fockbloqs.bounds.magnitude import as_variables
from fockbloqs.bounds.parsing import parse
from fockbloqs.bounds.terms import ZERO, Term, Variable
from fockbloqs.bounds.variables import Domain
from fockbloqs.errors import FockbloqsError
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import Real, Size, is_symbolic, largest, plain
from fockbloqs.theory.coefficients import PrincipalValue, Tensor

MARGIN = 1 + 2**-7
"""Computed amplitudes stay this far below one, where an error in them is a small turn."""
ROUNDING = 11
"""The error of one computed amplitude as a unitary, in units of the error of a rounded angle."""
_MOST_WAVES = 256


@attrs.frozen(cache_hash=True)
class Formula:
    """A real function on a box of labels, with the fields of `Samples`. It is never listed."""

    function: sympy.Expr
    lowest: tuple[Any, ...]
    sizes: tuple[Size, ...]

    @classmethod
    def of(cls, samples: Samples) -> "Formula":
        return cls(samples.function, samples.lowest, samples.sizes)

    @property
    def arguments(self) -> list[sympy.Symbol]:
        return [argument(axis) for axis in range(len(self.sizes))]

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return as_variables(zip(self.arguments, self.lowest, self.sizes, strict=True))

    @cached_property
    def parameters(self) -> set[sympy.Symbol]:
        parts = sympy.Tuple(self.function, *self.lowest, *self.sizes)
        return parts.free_symbols - set(self.arguments)

    @cached_property
    def term(self) -> Term | None:
        """The normal form that is computed, or None unless it is real and can be bounded."""
        own = self.radial or self
        try:
            real, imaginary = parse(own.function, Domain(own.variables))
        except (FockbloqsError, OverflowError):
            return None
        return real if imaginary == ZERO and real != ZERO else None

    @property
    def is_positive(self) -> bool:
        return self.term is not None and ranges.sign(self.term) > 0

    def is_even(self, axis: int) -> bool:
        x = argument(axis)
        return bool((self.function.xreplace({x: -x}) - self.function).expand() == 0)

    @cached_property
    def holed(self) -> "tuple[Formula, sympy.Expr] | None":
        """If it is one formula or else zero: that formula, and itself with ∞ for those zeros."""
        if not (found := _one_branch(self.function)):
            return None
        inside, test = found
        support = sympy.Piecewise((inside, test), (sympy.oo, True))
        return attrs.evolve(self, function=inside), support

    @property
    def extents(self) -> list[Size]:
        """The largest magnitude of each argument."""
        ends = zip(self.lowest, self.sizes, strict=True)
        return [largest(-low, sympy.S(low + size - 1).expand()) for low, size in ends]

    @cached_property
    def radial(self) -> "Formula | None":
        """The same as a function of s, the sum of the arguments' squares, if that is cheaper."""
        first, *others = self.arguments
        if any(not is_symbolic(low) and low % 1 for low in self.lowest):
            return None
        square = sympy.Dummy(nonnegative=True)
        root = sympy.sqrt(square)
        function = self.function.xreplace({first: root, **dict.fromkeys(others, sympy.S.Zero)})
        restored = function.xreplace({square: sum(x**2 for x in self.arguments)})
        if (restored - self.function).expand() != 0:
            return None
        size = plain(sympy.S(sum(extent**2 for extent in self.extents) + 1))
        radial = Formula(function.xreplace({square: first}), (0,), (size,))
        if not self.is_coupled and (function.has(root, 1 / root) or radial._tabulated):
            return None
        return radial

    @cached_property
    def quotient(self) -> tuple[Real, Real] | None:
        """a and c, if it is a/(s + c) with a > 0 and c ≥ 0."""
        if self.radial is None:
            return None
        x = argument(0)
        inverse = 1 / self.radial.function.replace(PrincipalValue, lambda y: 1 / y)
        if not inverse.is_polynomial(x) or sympy.degree(inverse, x) != 1:
            return None
        slope, start = sympy.Poly(inverse, x).all_coeffs()
        a, c = plain(1 / slope), plain(start / slope)
        return (a, c) if typical(a) > 0 and typical(c) >= 0 else None

    @cached_property
    def _tabulated(self) -> list[sympy.Expr]:
        """The parts that only a table can give."""
        parts = self.function.atoms(sympy.Function, sympy.Max, sympy.Min, sympy.Pow)
        return [
            part
            for part in parts - decays(self.function).keys()
            if part.has(*self.arguments)
            and not isinstance(part, PrincipalValue | sympy.Abs)
            and not (part.is_Pow and part.exp.is_number and 8 * part.exp % 1 == 0)
        ]

    @property
    def is_algebraic(self) -> bool:
        """Whether it is made of sums, products and powers alone."""
        return not self.function.has(sympy.exp) and not self._tabulated

    @property
    def is_coupled(self) -> bool:
        """Whether one of its factors has several arguments."""
        parts = sympy.Mul.make_args(self.function)
        return any(sum(map(part.has, self.arguments)) > 1 for part in parts)

    @cached_property
    def toffolis(self) -> float:
        """Roughly the cost of computing it, and of undoing that."""
        if self.quotient:
            return 1500 if self.quotient[1] else 600
        own = self.radial or self
        sizes = dict(zip(own.arguments, map(typical, own.sizes), strict=True))
        entries = sum(math.prod(sizes.get(x, 1) for x in y.free_symbols) for y in own._tabulated)
        steps = own.function.atoms(sympy.Pow, sympy.exp, PrincipalValue)
        return 800 + 2 * entries + 2000 * sum(step.has(*sizes) for step in steps)


def _one_branch(function: sympy.Expr) -> tuple[sympy.Expr, sympy.Basic] | None:
    """The value and the condition of a `Piecewise` that is otherwise zero."""
    # Folding tries every combination of branches, and many would not leave just two.
    few = 1 <= len(function.atoms(sympy.Piecewise)) <= 3
    whole = sympy.piecewise_fold(function) if few else function
    if not isinstance(whole, sympy.Piecewise) or len(whole.args) != 2:
        return None
    (first, test), (second, _) = whole.args
    return (first, test) if second == 0 else (second, ~test) if first == 0 else None


def decays(function: sympy.Expr) -> dict[sympy.Expr, float]:
    """Each exp(−a·x) of the first argument, with a > 0. It is a product over the digits of x."""
    slopes = {part: part.exp / argument(0) for part in function.atoms(sympy.exp)}
    return {part: -float(a) for part, a in slopes.items() if a.is_number and a.is_negative}


class Polar(NamedTuple):
    """constant · function · exp(i·Σ slope·variable), where the function holds no i."""

    constant: sympy.Expr
    function: sympy.Expr
    slopes: tuple[Real, ...]


def polar(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> Polar | None:
    """None if the expression holds an array, or is complex in any other way."""
    if expression.has(Tensor, sympy.KroneckerDelta):
        return None
    expression, test = _one_branch(expression) or (expression, True)
    constant, parts, angle = sympy.S.One, [], sympy.S.Zero
    for part in sympy.Mul.make_args(expression):
        if not part.has(*variables):
            constant *= part
        elif isinstance(part, sympy.exp):
            terms = part.exp.expand(multinomial=False)
            fixed, exponent = terms.as_independent(*variables, as_Add=True)
            turning, real = exponent.coeff(sympy.I), exponent.coeff(sympy.I, 0)
            constant, angle = constant * sympy.exp(fixed), angle + turning
            parts.append(sympy.exp(real))
        else:
            parts.append(part)
    function = sympy.Piecewise((sympy.Mul(*parts), test), (0, True))
    slopes = [angle.diff(x) for x in variables]
    if function.has(sympy.I) or sympy.Tuple(*slopes).has(*variables):
        return None
    return Polar(constant, function, tuple(map(plain, slopes)))


def polar_terms(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> list[Polar]:
    """The expression as a sum, with any sums of plane waves multiplied out. Empty if it is none."""
    if expression.has(Tensor, sympy.KroneckerDelta):
        return []
    expression, test = _one_branch(expression) or (expression, True)
    sums = [_waves_in(part, variables) for part in sympy.Mul.make_args(expression)]
    if math.prod(map(len, sums)) > _MOST_WAVES:
        return []
    products = (sympy.Mul(*choice) for choice in itertools.product(*sums))
    found = [polar(sympy.Piecewise((term, test), (0, True)), variables) for term in products]
    return [term for term in found if term] if all(found) else []


def _waves_in(part: sympy.Expr, variables: Sequence[sympy.Symbol]) -> tuple[sympy.Expr, ...]:
    sines = part.atoms(sympy.sin, sympy.cos)
    if not part.has(*variables) or not (sines or part.has(sympy.I)):
        return (part,)
    waves = sympy.Add.make_args(part.xreplace({x: x.rewrite(sympy.exp) for x in sines}).expand())
    if all((found := polar(wave, variables)) and found.function == 1 for wave in waves):
        return waves
    return sympy.Add.make_args(part) if part.has(sympy.I) else (part,)
