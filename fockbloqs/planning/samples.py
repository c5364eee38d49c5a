"""A function of a few momenta as a table."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.bounds.magnitude import as_expression, magnitude_bound
from fockbloqs.errors import LimitError
from fockbloqs.planning.products import argument
from fockbloqs.sizes import Real, Size, is_symbolic, largest, plain, sqrt
from fockbloqs.tables import MAX_ENTRIES, Table
from fockbloqs.theory.coefficients import Tensor, evaluate
from fockbloqs.theory.sums import Sum, harmonic

_EXAMPLE_SIZE = 16
_SMALL = 2**16
"""Tables of up to this many entries are compared by those entries."""
_HEAD = 4
_SAME = 8e-15
"""Entries are equal if they differ by this share of the largest, which is rounding error."""


def typical(value: Any, size: int = 1000) -> float:
    """A number, or a formula at a large size, to choose between designs or valid bounds by."""
    if not is_symbolic(value):
        return float(value)
    numbers = dict.fromkeys(value.free_symbols, sympy.Integer(size))
    # A symbol that may be negative beside one that may not is a charge, which is small.
    if any(symbol.is_positive for symbol in numbers):
        numbers |= {x: sympy.S.One for x in numbers if x.is_integer and not x.is_nonnegative}
    return complex(value.xreplace(numbers)).real


@attrs.frozen(eq=False)
class Samples(Table):
    """f(lowest + label) on a box of labels, and zero wherever f is not finite.

    Small tables are equal if their entries are, whatever formulas or arrays they come from.

    Args:
        function: An expression in `argument(0)`, `argument(1)` and so on.
        lowest: Each argument's value at label zero.
        sizes: How many labels each argument has.
        skipped: How many labels at the start of the first axis cannot occur, and so read zero.
        limits: For a table of one axis, profiles whose norms are factors too. Each comes with the
            label from which to count, and is cut off at as many bits as that count has.
    """

    function: sympy.Expr = attrs.field(converter=as_expression)
    lowest: tuple[Any, ...]
    sizes: tuple[Size, ...]
    skipped: int = 0
    limits: tuple[tuple["Samples", int], ...] = ()

    @classmethod
    def of(cls, values: np.ndarray) -> "Samples":
        labels = map(argument, range(values.ndim))
        return cls(Tensor.of(values)(*labels), (0,) * values.ndim, values.shape)

    def __hash__(self) -> int:
        return hash(self.sizes if self.is_small else self._fields)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Samples) or self.sizes != other.sizes:
            return False
        if self._fields == other._fields or not (self.is_small and other.is_small):
            return self._fields == other._fields
        return _close(self.values(), other.values())

    @property
    def _fields(self) -> tuple[Any, ...]:
        return self.function, self.lowest, self.sizes, self.skipped, self.limits

    @property
    def shape(self) -> tuple[Size, ...]:
        return self.sizes

    @property
    def _arguments(self) -> list[sympy.Symbol]:
        return [argument(i) for i in range(len(self.sizes))]

    @cached_property
    def _parameters(self) -> set[sympy.Symbol]:
        parts = sympy.Tuple(self.function, *self.lowest, *self.sizes)
        inner = (profile._parameters for profile, _ in self.limits)
        return parts.free_symbols.union(*inner) - set(self._arguments)

    @property
    def is_symbolic(self) -> bool:
        return bool(self._parameters)

    @property
    def is_listable(self) -> bool:
        """Whether a circuit can hold the table. If not, its properties come from its formula."""
        return not self.is_symbolic and math.prod(self.sizes) <= MAX_ENTRIES

    @property
    def is_small(self) -> bool:
        return not self.is_symbolic and math.prod(self.sizes) <= _SMALL

    @property
    def distinct(self) -> Size:
        x, (size, *others) = argument(0), self.sizes
        mirrors = ((size - 1, (size + 1) // 2), (size, size // 2 + 1))
        for mirror, half in () if self.limits else mirrors:
            mirrored = self.function.xreplace({x: 2 * self.lowest[0] + mirror - x})
            if mirrored.expand() == self.function.expand():
                return half * math.prod(others)
        return math.prod(self.sizes)

    def values(self) -> np.ndarray:
        return _values(*self._fields)

    @property
    def is_real(self) -> bool:
        if self.is_listable:
            return np.isrealobj(self.values())
        tensors = self.function.atoms(Tensor)
        return not self.function.has(sympy.I) and all(np.isrealobj(t.array) for t in tensors)

    @property
    def can_be_prepared(self) -> bool:
        """Whether it is real, has a `norm`, and has a qubit to carry its signs."""
        has_norm = self.is_listable or self.is_symbolic or _is_inverse_power(self)
        return has_norm and self.is_real and math.prod(self.sizes) != 1

    @property
    def sign(self) -> int:
        """1 or −1 if no entry has the other sign, and otherwise 0. With symbols, a guess."""
        if not (self.is_listable or self.is_symbolic):
            signed = {
                x: sympy.Dummy(positive=True)
                for x, n in zip(self._arguments, self.lowest, strict=True)
                if n > 0
            }
            function = self.function.xreplace(signed)
            return 1 if function.is_nonnegative else -1 if function.is_nonpositive else 0
        values = self.example.values()
        if np.iscomplexobj(values) or values.min() < 0 < values.max():
            return 0
        return -1 if values.min() < 0 else 1

    @property
    def peak(self) -> Real:
        """The largest magnitude, or a bound on it."""
        if self.is_listable:
            return float(np.abs(self.values()).max())
        (x, lowest, size), *others = zip(self._arguments, self.lowest, self.sizes, strict=True)

        def bound(function: sympy.Expr, start: int, count: Size) -> Real:
            return magnitude_bound(function, ((x, lowest + start, count), *others))

        grows = not others and any(h.has(x) for h in self.function.atoms(sympy.harmonic))
        if not (self.limits or grows):
            return bound(self.function, self.skipped, size - self.skipped)
        # The first few entries one by one; past them, a profile has its whole norm at most.
        start = max([self.skipped, *(first for _, first in self.limits)])
        head = [
            bound(self.function.subs(x, lowest + k), k, 1)
            * math.prod(p.head_norm((k - first).bit_length()) for p, first in self.limits)
            for k in range(start, start + _HEAD)
        ]
        flat = [p for p, first in self.limits if p.function == 1 and typical(lowest) + first >= 0]
        terms = (
            _above_harmonics(self.function) if grows and typical(lowest) > 0 else [self.function]
        )
        rest = (start + _HEAD, size - start - _HEAD)
        tail = sum(bound(term * sympy.sqrt(2 * x) ** len(flat), *rest) for term in terms)
        norms = (p.head_norm(None) for p, _ in self.limits if p not in flat)
        return largest(*head, tail * math.prod(norms))

    def head_norm(self, bits: int | None) -> Real:
        """The norm of the first 2**bits entries, or of all. A flat table goes on past its end."""
        size = self.sizes[0] if bits is None else 2**bits
        if self.function == 1:
            return sqrt(size)
        return attrs.evolve(self, sizes=(min(size, self.sizes[0], key=typical),)).norm

    @property
    def norm(self) -> Real:
        """The root of the sum of squares, of a table that `can_be_prepared`."""
        if self.is_listable:
            return float(np.linalg.norm(self.values()))
        return sqrt(plain(_sum_of_squares(self)))

    @cached_property
    def example(self) -> "Samples":
        """The table, or a small one like it that has entries, to choose between designs by."""
        if self.is_listable:
            return self
        numbers = dict.fromkeys(self._parameters, sympy.Integer(_EXAMPLE_SIZE))
        lowest = [typical(low, _EXAMPLE_SIZE) for low in self.lowest]
        sizes = [max(1, int(typical(size, _EXAMPLE_SIZE))) for size in self.sizes]
        if math.prod(sizes) > _SMALL:  # Keep the labels nearest to zero.
            side = min(2 * _EXAMPLE_SIZE + 1, int(_SMALL ** (1 / len(sizes))))
            for i, (low, size) in enumerate(zip(lowest, sizes, strict=True)):
                sizes[i] = min(size, side)
                lowest[i] += min(max(0, int(-low) - side // 2), size - sizes[i])
        limits = tuple((profile.example, first) for profile, first in self.limits)
        function = self.function.xreplace(numbers)
        return Samples(function, tuple(lowest), tuple(sizes), self.skipped, limits)

    def with_function(self, function: sympy.Expr) -> "Samples":
        return attrs.evolve(self, function=function)

    def conjugate(self) -> "Samples":
        return self if self.is_real else self.with_function(sympy.conjugate(self.function))

    def normalised(self) -> tuple[Any, "Samples | None"]:
        """A constant, and a table whose first peak is 1; None if all its entries are."""
        if not self.function.has(*self._arguments) and not self.is_listable:
            return self.function, None
        if not self.is_listable:
            return 1, self
        values = self.values().ravel()
        sizes = np.abs(values)
        peak = values[np.argmax(sizes >= (1 - 1e-9) * sizes.max())].item()
        if _close(values, np.full_like(values, peak)):
            return peak, None
        return peak, self if peak == 1 else self.with_function(self.function / peak)

    def has_period(self, axis: int, period: Size) -> bool:
        """Whether the entries repeat along an axis. With symbols, a guess."""
        step, values = int(typical(period, _EXAMPLE_SIZE)), self.example.values()
        if not (self.is_listable or self.is_symbolic) or step >= values.shape[axis]:
            return False
        if np.count_nonzero(values) == 1:  # A plain equality is the simpler reading of a delta.
            return False
        values = np.moveaxis(values, axis, 0)
        return bool(np.abs(values[step:] - values[:-step]).max() <= 1e-13 * np.abs(values).max())

    def spikes(self, most: int) -> list[tuple[tuple[Size, ...], Any]] | None:
        """The labels and values of the non-zero entries, or None if there are more than `most`."""
        if self.is_listable:
            values = self.values()
            if np.count_nonzero(values) > most:
                return None
            return [(tuple(at), values[tuple(at)].item()) for at in np.argwhere(values).tolist()]
        if not (self.is_symbolic and self.function.has(sympy.KroneckerDelta, sympy.Piecewise)):
            return None
        example, found = self.example, []
        for at, _ in example.spikes(most) or ():
            # An entry at the far end of an axis that starts at zero is one just below zero.
            point = [
                sympy.Rational(low + k - (n if low == 0 and k > n // 2 else 0))
                for low, k, n in zip(example.lowest, at, example.sizes, strict=True)
            ]
            labels = tuple(plain(x - low) for x, low in zip(point, self.lowest, strict=True))
            sizes = dict.fromkeys(sympy.Tuple(*self.sizes).free_symbols, _EXAMPLE_SIZE)
            value = self.function.xreplace(dict(zip(self._arguments, point, strict=True)))
            deltas = {d: d.subs(sizes) for d in value.atoms(sympy.KroneckerDelta, sympy.Eq)}
            found.append((labels, value.xreplace(deltas)))
        return found or None

    def reflected(self, axis: int) -> "Samples":
        """The table with one axis reversed."""
        lowest = list(self.lowest)
        lowest[axis] = 1 - lowest[axis] - self.sizes[axis]
        function = self.function.xreplace({argument(axis): -argument(axis)})
        return Samples(function, tuple(lowest), self.sizes)

    def transposed(self, order: Sequence[int]) -> "Samples":
        """The table whose axis k is this one's axis order[k]."""
        function = self.function.xreplace({argument(a): argument(k) for k, a in enumerate(order)})
        lowest, sizes = (tuple(xs[a] for a in order) for xs in (self.lowest, self.sizes))
        return Samples(function, lowest, sizes)

    def cropped(self, axis: int) -> tuple[int, "Samples"]:
        """How many labels of zeros an axis starts with, and the table without its zero margins."""
        if not self.is_listable:
            return 0, self
        rows = np.moveaxis(self.values(), axis, 0).reshape(self.sizes[axis], -1)
        first, last = np.flatnonzero(rows.any(axis=1))[[0, -1]].tolist()
        lowest, sizes = list(self.lowest), list(self.sizes)
        lowest[axis], sizes[axis] = lowest[axis] + first, last - first + 1
        return first, Samples(self.function, tuple(lowest), tuple(sizes))


def _above_harmonics(function: sympy.Expr) -> list[sympy.Expr]:
    """Terms whose magnitudes add up to the function's or more, past its first few entries.

    A harmonic number of about x is below 1.1·√x there, which a factor 1/x can be seen to outweigh.
    """
    x = argument(0)
    sums = [
        h
        for h in function.atoms(sympy.harmonic)
        if len(h.args) == 1 and (x - h.args[0]).is_nonnegative
    ]
    if not sums or not function.is_polynomial(*sums):
        return [function]
    terms = sympy.Add.make_args(function.expand(func=False))
    return [term.xreplace(dict.fromkeys(sums, 1.1 * sympy.sqrt(x))) for term in terms]


def _close(first: np.ndarray, second: np.ndarray) -> bool:
    return bool(np.abs(first - second).max() <= _SAME * np.abs(first).max())


@lru_cache(maxsize=256)
def _values(
    function: sympy.Expr,
    lowest: tuple[Any, ...],
    sizes: tuple[int, ...],
    skipped: int,
    limits: tuple[tuple[Samples, int], ...],
) -> np.ndarray:
    axes = [float(low) + np.arange(n) for low, n in zip(lowest, sizes, strict=True)]
    grid = {argument(i): axis for i, axis in enumerate(np.ix_(*axes))}
    values = evaluate(function, grid)
    for power in () if np.isfinite(values).all() else function.atoms(sympy.exp):
        exponents = evaluate(power.exp, grid).real
        if (exponents[np.isfinite(exponents)] > 709).any():
            raise LimitError(
                f"a factor of a coefficient reaches exp({np.nanmax(exponents):.0f}), past double "
                "precision; write its exponent with differences of momenta, not multiplied out"
            )
    values = np.where(np.isfinite(values), values, 0)
    if sizes:
        values[:skipped] = 0
    for profile, first in limits:
        counts = np.arange(sizes[0]) - first
        bits = np.frexp(counts.clip(0))[1]
        values *= np.array(list(map(profile.head_norm, range(bits.max() + 1))))[bits] * (
            counts >= 0
        )
    is_real = np.abs(values.imag).max() <= _SAME / 8 * np.abs(values).max()
    return values.real.copy() if is_real else values


def _is_inverse_power(samples: Samples) -> bool:
    """Whether the table is 1/n**p from n = 1 on, whose squares add up to a harmonic number."""
    base, power = samples.function.as_base_exp()
    return samples.lowest == (1,) and base == argument(0) and bool(power.is_negative)


@lru_cache(maxsize=64)
def _sum_of_squares(samples: Samples) -> sympy.Expr:
    square = samples.function**2
    if _is_inverse_power(samples):
        return harmonic(samples.sizes[0], -square.exp)
    counters = [sympy.Dummy("n", integer=True) for _ in samples.sizes]
    shifted = zip(samples._arguments, counters, samples.lowest, strict=True)
    limits = [(n, 0, size - 1) for n, size in zip(counters, samples.sizes, strict=True)]
    return Sum(square.xreplace({x: n + lowest for x, n, lowest in shifted}), *limits)
