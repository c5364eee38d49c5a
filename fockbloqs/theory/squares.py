"""Sums of squares, Σ weight(q) B†B, and Hamiltonians written in terms of them."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import sympy
from numpy.typing import NDArray

from fockbloqs.errors import TheoryError
from fockbloqs.sizes import Real, is_symbolic
from fockbloqs.theory.branching import disagrees, uses_equality
from fockbloqs.theory.coefficients import evaluate
from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.interaction import (
    Formula,
    Interaction,
    as_expression,
    call,
    plain_text,
    signature,
)
from fockbloqs.theory.latex import square_latex
from fockbloqs.theory.terms import Term, normal_form
from fockbloqs.theory.values import is_function

CHECKED_TRANSFERS = 100_000
"""A weight is checked at up to this many transfers for each part, those nearest zero."""


@attrs.frozen(cache_hash=True)
class Square:
    """Σ_q weight · B_q†B_q, where B_q sums the parts over the assignments that take q away.

    Attributes:
        parts: One term per signature. Either side may be empty, or both.
        transfer: Per axis, the symbol for q, the incoming momenta less the outgoing. On a modular
            axis q is reduced to 0 ≤ q < size. The weight lacks it where nothing is conserved.
        weight: An expression that is not negative.
    """

    parts: tuple[Term, ...]
    transfer: tuple[sympy.Symbol, ...]
    weight: sympy.Expr


@attrs.frozen(cache_hash=True)
class Squared:
    """A Hamiltonian on its sector as Σ squares + Σ terms + constant."""

    squares: tuple[Square, ...]
    terms: tuple[Term, ...]
    constant: Real


def _parts(value: Any) -> tuple[Interaction, ...]:
    parts = tuple(value) if isinstance(value, Iterable) else (value,)
    if not parts:
        raise TheoryError("a SumOfSquares needs at least one part")
    for part in parts:
        if not isinstance(part, Interaction):
            raise TheoryError(f"the parts of a SumOfSquares must be Interactions, not {part!r}")
        if not part.conserves:
            raise TheoryError(
                f"the part {signature(part)} of a SumOfSquares has conserves=False, but parts are "
                "summed separately for each momentum transfer; leave the option out"
            )
    return parts


def _weight(value: Any) -> Any:
    if is_function(value):
        return value
    weight = as_expression(value, "a weight")
    if is_negative(weight):
        raise _negative(f"is {value}")
    return weight


@attrs.frozen(cache_hash=True, repr=False)
class SumOfSquares:
    """Σ_q weight(q) · B_q†B_q, which a `Hamiltonian` takes beside its interactions.

    B_q is the sum of the parts over the assignments whose incoming momenta exceed the outgoing
    ones by q. The state between B and B† obeys the cutoffs and lists of modes, and no other
    truncation. The Hamiltonian normal-orders the product, contractions included.

    Args:
        parts: The interactions that make up B. One with no legs is a constant in B₀.
        weight: A number, or a function that takes a SymPy symbol for q (a tuple of them above one
            dimension) and returns an expression. It must be finite and not negative at every q
            that a part can take away. On a modular axis, 0 ≤ q < size. An axis that conserves
            nothing is summed over within B, and has no q.
    """

    parts: tuple[Interaction, ...] = attrs.field(converter=_parts)
    weight: Any = attrs.field(default=1, converter=_weight)

    def adjoint(self) -> "SumOfSquares":
        """The Hermitian conjugate, which is the same operator."""
        return self

    def _resolved(self, encoding: Encoding) -> "SumOfSquares":
        """The same, checked, with formulas in the canonical symbols of an encoding."""
        transfer = _transfer_symbols(encoding.dimensions)
        weight = Formula((transfer,), self._at(transfer))
        for axis, kind in enumerate(encoding.conservation):
            if kind == "none" and weight.expr.has(transfer[axis]):
                raise TheoryError(
                    f"the weight of a SumOfSquares depends on q along axis {axis}, which conserves "
                    "nothing and so has no transfer; put that factor in the parts"
                )
        parts = [part._resolved(encoding) for part in self.parts]
        for part in parts:
            self._check_weight(weight, _transfers(encoding, part))
        return SumOfSquares(parts, weight)

    def _square(self, encoding: Encoding) -> Square:
        """The normal form of one that is `_resolved`."""
        parts, constant = normal_form(encoding, self.parts)
        bare = () if constant.is_zero else (Term((), (), (), constant),)
        return Square(bare + parts, self.weight.legs[0], self.weight.expr)

    def _scaled(self, factor: sympy.Expr) -> "SumOfSquares":
        return attrs.evolve(self, weight=self.weight.times(factor))

    def _at(self, transfer: tuple[sympy.Expr, ...]) -> sympy.Expr:
        if isinstance(self.weight, sympy.Expr) and not isinstance(self.weight, sympy.Lambda):
            return self.weight
        what = "the weight of a SumOfSquares"
        return call(self.weight, (transfer,), what, "SymPy symbols for q", "a weight")

    def _check_weight(self, weight: Formula, transfers: NDArray[np.float64]) -> None:
        (symbols,) = weight.legs
        for q in transfers.T[:30] if uses_equality(self.weight) else ():
            exact = tuple(map(sympy.Rational, q))
            if disagrees(weight.expr, dict(zip(symbols, exact, strict=True)), self._at(exact)):
                raise TheoryError(
                    f"the weight of a SumOfSquares gives {self._at(exact)} at q = {_show(q)} but "
                    f"{plain_text(weight.expr)} for a symbol, on which `==` is always False; use "
                    "sympy.Piecewise with sympy.Eq"
                )
        values = _at_trial_values(weight.expr, dict(zip(symbols, transfers, strict=True)))
        if (infinite := ~np.isfinite(values).any(axis=0)).any():
            raise TheoryError(
                f"the weight {plain_text(weight.expr)} of a SumOfSquares is not finite at "
                f"q = {_show(transfers[:, infinite.argmax()])}; leave that transfer out with "
                "Piecewise, as in sympy.Piecewise((1 / q**2, q > 0), (0, True))"
            )
        noise = 1e-14 * np.abs(np.nan_to_num(values)).max(axis=1, keepdims=True)
        if (wrong := ((values.real < -noise) | (abs(values.imag) > noise)).all(axis=0)).any():
            q = transfers[:, wrong.argmax()]
            value = weight(tuple(map(sympy.Rational, q)))
            raise _negative(f"is {plain_text(value)} at q = {_show(q)}")

    def _weight_to_show(self) -> sympy.Expr:
        """Only an encoding fixes the dimension, so this takes the lowest that the function can."""
        if isinstance(self.weight, Formula):
            return self.weight.expr
        for dimensions in range(1, 5):
            try:
                return self._at(_transfer_symbols(dimensions))
            except TheoryError:
                continue
        return sympy.Function("w")(*_transfer_symbols(1))

    def __repr__(self) -> str:
        parts = " + ".join(map(signature, self.parts))
        return f"<SumOfSquares of {parts} with weight {plain_text(self._weight_to_show())}>"

    def _repr_latex_(self) -> str:
        parts = [part._repr_latex_().strip("$") for part in self.parts]
        return f"${square_latex(self._weight_to_show(), parts)}$"


def is_negative(value: sympy.Expr) -> bool:
    """Whether a value is plainly negative, if symbols that do not say otherwise are positive."""
    return bool((_at_trial_values(value, {}).real < 0).all())


def _at_trial_values(expr: sympy.Expr, known: dict[sympy.Symbol, Any]) -> NDArray[np.complex128]:
    """An expression with its parameters very small, and then very large."""
    parameters = sorted(expr.free_symbols - known.keys(), key=str)
    ordinary = {s: (-1 if s.is_nonpositive else 1) * (1 + i / 7) for i, s in enumerate(parameters)}
    trials = ({s: scale * x for s, x in ordinary.items()} for scale in (1e-3, 1e3))
    return np.array([evaluate(expr, known | trial) for trial in trials])


def _negative(fact: str) -> TheoryError:
    return TheoryError(
        f"the weight of a SumOfSquares must be real and not negative, but {fact}; to subtract "
        "squares, build a Hamiltonian of them and subtract that"
    )


@functools.cache
def _transfer_symbols(dimensions: int) -> tuple[sympy.Symbol, ...]:
    names = ["q"] if dimensions == 1 else [f"q_{axis}" for axis in range(dimensions)]
    return tuple(sympy.Dummy(name, dummy_index=0, real=True) for name in names)


def _transfers(encoding: Encoding, part: Interaction) -> NDArray[np.float64]:
    """Transfers that a part can make, by axis and point, with those nearest zero first."""
    conserving = sum(kind != "none" for kind in encoding.conservation)
    most = int(CHECKED_TRANSFERS ** (1 / max(conserving, 1)))
    axes = []
    for axis, kind in enumerate(encoding.conservation):
        lowest = {s: encoding.lowest(s)[axis] for s in encoding.species}
        highest = {s: lowest[s] + encoding.sizes(s)[axis] - 1 for s in encoding.species}
        low, high = (
            sum(taken[s] for s in part.incoming) - sum(given[s] for s in part.outgoing)
            for taken, given in ((lowest, highest), (highest, lowest))
        )
        half = float(sum(s.shift for s in part.incoming + part.outgoing) % 1) if axis == 0 else 0.0
        # A symbolic end stands for one a few steps away.
        first = math.nan if is_symbolic(low) else float(low)
        last = math.nan if is_symbolic(high) else float(high)
        first = np.fmin(last, half) - 2 if math.isnan(first) else first
        last = max(first, half) + 2 if math.isnan(last) else last
        if kind == "modular":
            size = encoding.sizes(encoding.species[0])[axis]
            size = 3 if is_symbolic(size) else size
            values = np.unique(np.arange(first, min(last + 1, first + size, first + most)) % size)
        else:
            begin = max(first, min(half - most // 2, last + 1 - most))
            values = np.arange(begin, min(begin + most, last + 1))
        axes.append(np.zeros(1) if kind == "none" else values)
    grid = np.stack(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
    return grid[:, np.argsort(abs(grid).sum(axis=0), kind="stable")]


def _show(transfer: NDArray[np.float64]) -> str:
    text = ", ".join(f"{q:g}" for q in transfer)
    return text if len(transfer) == 1 else f"({text})"
