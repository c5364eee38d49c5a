"""Users' numbers and mappings, brought to exact and hashable forms."""

import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from fockbloqs.arguments import suggestion
from fockbloqs.errors import EncodingError, FockbloqsError, TheoryError
from fockbloqs.sizes import Size, is_symbolic

Exact: TypeAlias = Any
"""An `int`, a `Fraction` with denominator 2, or a SymPy expression that stands for one."""

Integers: TypeAlias = NDArray[np.int64]

HALF = Fraction(1, 2)


def exact(value: Any, what: str, error: type[FockbloqsError] = TheoryError) -> Exact:
    """An integer as an `int` and a half-integer as a `Fraction`; formulas pass through."""
    if type(value) is int or is_symbolic(value) and isinstance(value, sympy.Expr):
        return value
    if _is_finite_real(value) and 2 * value - int(2 * value) == 0:
        twice = int(2 * value)
        return Fraction(twice, 2) if twice % 2 else twice // 2
    raise error(f"{what} must be an integer or a half-integer, not {value!r}")


def integer(
    value: Any, what: str, least: int | None = None, error: type[FockbloqsError] = TheoryError
) -> Size:
    """A whole number as an `int`, checked against `least`; formulas pass through."""
    if isinstance(value, sympy.Expr) and is_symbolic(value):
        return value
    whole = _is_finite_real(value) and value - int(value) == 0
    if not whole or (least is not None and value < least):
        bound = "" if least is None else f" of at least {least}"
        raise error(f"{what} must be an integer{bound}, not {value!r}")
    return int(value)


def real(value: Any, what: str, error: type[FockbloqsError] = TheoryError) -> sympy.Expr:
    """A finite real number, or a formula, as a SymPy expression."""
    if isinstance(value, sympy.Expr) and is_symbolic(value) or _is_finite_real(value):
        return sympy.sympify(value, strict=True)
    raise error(f"{what} must be a finite real number or a SymPy symbol, not {value!r}")


def _is_finite_real(value: Any) -> bool:
    if isinstance(value, sympy.Expr):
        return bool(value.is_real)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return isinstance(value, numbers.Rational) or math.isfinite(value)


def is_function(value: Any) -> bool:
    """Whether a user gave a function. A SymPy symbol can be called too, but is none."""
    return callable(value) and (
        isinstance(value, sympy.Lambda) or not isinstance(value, sympy.Expr)
    )


class Named(Mapping[str, Any]):
    """An immutable, hashable mapping from names."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = {name: values[name] for name in sorted(values)}

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


class Charges(Named):
    """The value of each named charge."""

    def __init__(self, values: Mapping[str, Any] | None = None) -> None:
        values = {} if values is None else values
        if not isinstance(values, Mapping) or not all(isinstance(k, str) for k in values):
            raise TheoryError(f"charges must map names to integers, as {{'Q': 1}}, not {values!r}")
        super().__init__({k: integer(values[k], f"the charge {k!r}") for k in values})


def per_species(value: Any, species: Sequence[Any], what: str, missing: Any) -> dict[str, Any]:
    """One value for all species, or a mapping from them or their names, as a value for each."""
    names = [s.name for s in species]
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    given = {getattr(key, "name", key): item for key, item in value.items()}
    for name in given:
        if name not in names:
            raise EncodingError(
                f"{what} is given by species, and {name!r} is not one; {suggestion(name, names)}"
            )
    return {name: given.get(name, missing) for name in names}
