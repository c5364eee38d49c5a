"""A function of a few momenta as a table, and the angles that encode it."""

import math
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.bounds.magnitude import magnitude_bound
from fockbloqs.planning.products import argument
from fockbloqs.sizes import Real, Size, largest, plain, sqrt
from fockbloqs.tables import MAX_ENTRIES, Table
from fockbloqs.theory.coefficients import Tensor, evaluate
from fockbloqs.theory.sums import Sum, harmonic

_EXAMPLE_SIZE = 16


@attrs.frozen(cache_hash=True)
class Samples(Table):
    """f(lowest + label) on a box of labels, and zero wherever f is not finite.

    Args:
        function: An expression in `argument(0)`, `argument(1)` and so on.
        lowest: Each argument's value at label zero.
        sizes: How many labels each argument has.
        skipped: How many labels at the start of the first axis cannot occur, and so read zero.
        damping: A factor on the entries at the first label after those.
    """

    function: sympy.Expr
    lowest: tuple[Any, ...]
    sizes: tuple[Size, ...]
    skipped: int = 0
    damping: Real = 1

    @property
    def shape(self) -> tuple[Size, ...]:
        return self.sizes

    @property
    def _arguments(self) -> list[sympy.Symbol]:
        return [argument(i) for i in range(len(self.sizes))]

    @property
    def _parameters(self) -> set[sympy.Symbol]:
        parts = sympy.Tuple(self.function, *self.lowest, *self.sizes, self.damping)
        return parts.free_symbols - set(self._arguments)

    @property
    def is_symbolic(self) -> bool:
        return bool(self._parameters)

    @property
    def is_listable(self) -> bool:
        """Whether a circuit can hold the table. If not, its properties come from its formula."""
        return not self.is_symbolic and math.prod(self.sizes) <= MAX_ENTRIES

    @property
    def distinct(self) -> Size:
        x, (size, *others) = argument(0), self.sizes
        for mirror, half in ((size - 1, (size + 1) // 2), (size, size // 2 + 1)):
            mirrored = self.function.xreplace({x: 2 * self.lowest[0] + mirror - x})
            if mirrored.expand() == self.function.expand():
                return half * math.prod(others)
        return math.prod(self.sizes)

    def values(self) -> np.ndarray:
        return _values(self)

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
        """1 or −1 if no entry has the other sign, and otherwise 0."""
        values = self.example()
        if np.iscomplexobj(values) or values.min() < 0 < values.max():
            return 0
        return -1 if values.min() < 0 else 1

    @property
    def peak(self) -> Real:
        """The largest magnitude, or a bound on it."""
        if self.is_listable:
            return float(np.abs(self.values()).max())
        (x, lowest, size), *others = zip(self._arguments, self.lowest, self.sizes, strict=True)

        def bound(start: int, count: Size) -> Real:
            return magnitude_bound(self.function, ((x, lowest + start, count), *others))

        if self.damping == 1:
            return bound(self.skipped, size - self.skipped)
        rest = bound(self.skipped + 1, size - self.skipped - 1)
        return largest(self.damping * bound(self.skipped, 1), rest)

    @property
    def norm(self) -> Real:
        """The root of the sum of squares, of a table that `can_be_prepared`."""
        if self.is_listable:
            return float(np.linalg.norm(self.values()))
        return sqrt(plain(_sum_of_squares(self)))

    def example(self) -> np.ndarray:
        """The entries, or those of a small table like this one, to choose between designs by."""
        if self.is_listable:
            return self.values()
        numbers = dict.fromkeys(self._parameters, _EXAMPLE_SIZE)
        lowest, sizes = ([sympy.S(x).subs(numbers) for x in xs] for xs in (self.lowest, self.sizes))
        small = tuple(min(int(size), 2 * _EXAMPLE_SIZE + 1) for size in sizes)
        return Samples(self.function.subs(numbers), tuple(lowest), small).values()


@lru_cache(maxsize=64)
def _values(samples: Samples) -> np.ndarray:
    axes = [float(low) + np.arange(n) for low, n in zip(samples.lowest, samples.sizes, strict=True)]
    grid = dict(zip(samples._arguments, np.ix_(*axes), strict=True))
    values = evaluate(samples.function, grid)
    values[~np.isfinite(values)] = 0
    values[: samples.skipped] = 0
    values[samples.skipped : samples.skipped + 1] *= samples.damping
    return values if values.imag.any() else values.real.copy()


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


@attrs.frozen(cache_hash=True)
class _Derived(Table):
    samples: Samples

    @property
    def shape(self) -> tuple[Size, ...]:
        return self.samples.shape

    @property
    def distinct(self) -> Size:
        return self.samples.distinct

    @property
    def is_symbolic(self) -> bool:
        return self.samples.is_symbolic


@attrs.frozen(cache_hash=True)
class AmplitudeAngles(_Derived):
    """θ with cos(θ/2) = f/peak, or |f|/peak if f is complex."""

    @property
    def distinct(self) -> Size:
        return self.samples.distinct - max(1, self.samples.skipped)

    def values(self) -> np.ndarray:
        values = self.samples.values()
        ratio = (values if self.samples.is_real else np.abs(values)) / self.samples.peak
        # The arccosine would blow a rounding error at the peak up to 1e-8.
        return 2 * np.arccos(np.where(np.abs(ratio) > 1 - 1e-15, np.sign(ratio), ratio))


@attrs.frozen(cache_hash=True)
class PhaseAngles(_Derived):
    """θ for which Rz(θ) gives |0⟩ the phase of f, and |1⟩ its conjugate."""

    def values(self) -> np.ndarray:
        return -2 * np.angle(self.samples.values())


@attrs.frozen(cache_hash=True)
class Flattened(_Derived):
    """The table on one axis, whose index joins fields of these widths, one an axis."""

    widths: tuple[Size, ...]

    @property
    def shape(self) -> tuple[Size, ...]:
        return (self.samples.sizes[0] * 2 ** sum(self.widths[1:]),)

    def values(self) -> np.ndarray:
        inner = zip(self.widths[1:], self.samples.sizes[1:], strict=True)
        padding = [(0, 0), *((0, 2**width - size) for width, size in inner)]
        return np.pad(self.samples.values(), padding).ravel()
