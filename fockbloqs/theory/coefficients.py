"""The SymPy functions that coefficients are made of, and their evaluation on arrays."""

import functools
import hashlib
import operator
import weakref
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
import scipy.special
import sympy
from numpy.typing import ArrayLike, NDArray

from fockbloqs.errors import TheoryError


class PrincipalValue(sympy.Function):
    """The light-front bracket [x]: 1/x, except that [0] = 0."""

    nargs = 1

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        if x.is_zero:
            return sympy.S.Zero
        return 1 / x if x.is_number else None

    def _eval_is_real(self) -> bool | None:
        return self.args[0].is_real or None

    def _eval_conjugate(self) -> sympy.Expr:
        return self.func(sympy.conjugate(self.args[0]))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        bracket = rf"\left[{printer._print(self.args[0])}\right]"
        return bracket if exp is None else f"{bracket}^{{{exp}}}"


class Tensor(sympy.Function):
    """An entry of a numeric array, with one argument, an index from 0, per array axis.

    `Tensor.of(array)` gives the function. Arrays with equal contents give the same function.
    """

    array: ClassVar[NDArray[Any]]

    @staticmethod
    def of(values: ArrayLike) -> type["Tensor"]:
        """The function that looks up a private, read-only copy of `values`."""
        array = np.asarray(values, dtype=complex if np.iscomplexobj(values) else float)
        array = np.asarray(_narrow(array) + 0.0)  # copies, and turns -0.0 into 0.0
        array.flags.writeable = False
        content = hashlib.sha256(f"{array.dtype}{array.shape}".encode() + array.tobytes())
        name = f"Tensor_{content.hexdigest()[:24]}"
        function = _TENSORS.get(name)
        if function is None:
            facts = {"is_real": True} if np.isrealobj(array) else {}
            function = _TENSORS[name] = type(name, (Tensor,), {"array": array, **facts})
        return function

    @classmethod
    def at(cls, *indices: ArrayLike) -> NDArray[Any]:
        """The entries at arrays of indices, with nan off the edge."""
        inside, safe = np.True_, []
        for index, size in zip(map(np.real, indices), cls.array.shape, strict=True):
            valid = (index >= 0) & (index < size) & (index == np.floor(index))
            inside = inside & valid
            safe.append(np.where(valid, index, 0).astype(np.intp))
        return np.where(inside, cls.array[tuple(safe)], np.nan)

    @classmethod
    def eval(cls, *indices: sympy.Expr) -> sympy.Expr | None:
        if all(index.is_number for index in indices):
            return sympy.sympify(cls.at(*map(float, indices)).item())
        return None

    def _eval_conjugate(self) -> sympy.Expr:
        return Tensor.of(self.array.conj())(*self.args)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        entry = "T_{" + ",".join(map(printer._print, self.args)) + "}"
        return entry if exp is None else f"{entry}^{{{exp}}}"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _tensor_entry, (self.array, self.args)


_TENSORS: weakref.WeakValueDictionary[str, type[Tensor]] = weakref.WeakValueDictionary()


def _tensor_entry(array: NDArray[Any], indices: tuple[sympy.Expr, ...]) -> sympy.Expr:
    return Tensor.of(array)(*indices)


def evaluate(expr: Any, values: Mapping[sympy.Symbol, ArrayLike]) -> NDArray[np.complex128]:
    """An expression at arrays of values, broadcast together; nan or inf where it is undefined."""
    expr = sympy.sympify(expr, strict=True)
    if missing := expr.free_symbols - values.keys():
        names = ", ".join(sorted(map(str, missing)))
        raise TheoryError(f"the coefficient has no value for {names}; use numbers for them")
    known = {
        symbol: np.asarray(v, dtype=complex if np.iscomplexobj(v) else float)
        for symbol, v in values.items()
    }
    shape = np.broadcast_shapes(*(v.shape for v in known.values()))
    with np.errstate(all="ignore"):
        return np.broadcast_to(_value(expr, known), shape).astype(complex)


def _value(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> Any:
    """Walks the tree, in real arithmetic for as long as it can. No code is generated."""
    if expr in known:
        return known[expr]
    if expr.is_Atom:
        value = np.bool_(bool(expr)) if expr.is_Boolean else _narrow(np.asarray(complex(expr)))
    elif isinstance(expr, sympy.Piecewise):
        conditions = [np.asarray(_value(c, known), dtype=bool) for _, c in expr.args]
        value = np.select(conditions, [_value(e, known) for e, _ in expr.args], np.nan)
    elif hasattr(expr, "on_arrays"):
        value = _narrow(expr.on_arrays(known))
    elif rule := expr.at if isinstance(expr, Tensor) else _rule(type(expr)):
        value = rule(*(_value(arg, known) for arg in expr.args))
    else:
        value = _point_by_point(expr, known)
    known[expr] = value
    return value


def _rule(kind: type) -> Callable[..., Any] | None:
    return next((_RULES[base] for base in kind.__mro__ if base in _RULES), None)


def _point_by_point(expr: sympy.Basic, known: dict[sympy.Basic, Any]) -> NDArray[Any]:
    """The slow way, for functions that have no rule: SymPy itself, once per distinct point."""
    symbols = list(expr.free_symbols)

    @functools.cache
    def at(*point: complex) -> complex:
        exact = (sympy.Rational(x.real) + sympy.I * sympy.Rational(x.imag) for x in point)
        try:
            return complex(expr.subs(dict(zip(symbols, exact, strict=True))).doit())
        except (TypeError, ValueError, ArithmeticError):
            return complex("nan")

    return _narrow(np.vectorize(at, otypes=[complex])(*(known[s] for s in symbols)))


def _narrow(value: NDArray[Any]) -> NDArray[Any]:
    return value if np.imag(value).any() else np.real(value)


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and abs(exponent) == 0.5 and np.isrealobj(exponent):
        root = np.emath.sqrt(base)
        return root if exponent > 0 else 1 / root
    if np.any(np.real(base) < 0) and np.any(np.real(exponent) % 1):
        base = base + 0j
    return np.power(base, exponent)


def _fold(binary: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: functools.reduce(binary, args)


def _on_reals(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: function(*map(np.real, args))


def _harmonic(n: Any, order: Any = 1) -> Any:
    if np.all(order == 1):
        return scipy.special.digamma(n + 1) + np.euler_gamma
    return scipy.special.zeta(order) - scipy.special.zeta(order, np.real(n) + 1)


_RULES: dict[type, Callable[..., Any]] = {
    sympy.Add: _fold(operator.add),
    sympy.Mul: _fold(operator.mul),
    sympy.Pow: _power,
    PrincipalValue: lambda x: np.where(x == 0, 0, 1 / x),
    sympy.KroneckerDelta: lambda i, j, *_: np.equal(i, j) * 1.0,
    sympy.harmonic: _harmonic,
    sympy.Abs: np.abs,
    sympy.sign: lambda x: np.where(x == 0, 0, x / np.abs(x)),
    sympy.conjugate: np.conj,
    sympy.re: np.real,
    sympy.im: np.imag,
    sympy.arg: np.angle,
    sympy.exp: np.exp,
    sympy.log: np.emath.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.sinh: np.sinh,
    sympy.cosh: np.cosh,
    sympy.tanh: np.tanh,
    sympy.atan: np.arctan,
    sympy.erf: scipy.special.erf,
    sympy.gamma: scipy.special.gamma,
    sympy.floor: _on_reals(np.floor),
    sympy.ceiling: _on_reals(np.ceil),
    sympy.Mod: _on_reals(np.mod),
    sympy.Heaviside: _on_reals(np.heaviside),
    sympy.Max: _on_reals(_fold(np.maximum)),
    sympy.Min: _on_reals(_fold(np.minimum)),
    sympy.Eq: np.equal,
    sympy.Ne: np.not_equal,
    sympy.Lt: _on_reals(np.less),
    sympy.Le: _on_reals(np.less_equal),
    sympy.Gt: _on_reals(np.greater),
    sympy.Ge: _on_reals(np.greater_equal),
    sympy.And: _fold(np.logical_and),
    sympy.Or: _fold(np.logical_or),
    sympy.Xor: _fold(np.logical_xor),
    sympy.Not: np.logical_not,
    sympy.ITE: np.where,
}
