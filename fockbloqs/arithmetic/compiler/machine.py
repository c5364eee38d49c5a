"""The operations that a compiled formula is made of, each beside its price.

Every operation writes into fresh scratch, which is held until the whole formula is undone, so a
price is that of computing and uncomputing. Prices are closed forms, and not counts of a
description, because choosing among plans asks for thousands of them, often with symbols.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import sympy

from fockbloqs.arithmetic import integers, products, recurrences
from fockbloqs.arithmetic.fixed_point import xor_shifted
from fockbloqs.arithmetic.lookup import look_up
from fockbloqs.bounds import scalars
from fockbloqs.bounds.terms import Variable
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.sizes import Size, largest, smallest
from fockbloqs.tables import Table

_T = TypeVar("_T")


class Price(NamedTuple):
    """Toffolis, the scratch that is held at the end, and how much more the peak needs."""

    toffoli: Size
    held: Size
    extra: Size


def cheaper(first: Price, second: Price) -> Price:
    """The price with fewer Toffolis, the first if they tie."""
    if all(map(scalars.is_number, (first.toffoli, second.toffoli))):
        return first if first.toffoli <= second.toffoli else second
    condition = sympy.LessThan(first.toffoli, second.toffoli, evaluate=False)
    held, extra = (
        sympy.Piecewise((a, condition), (b, True), evaluate=False)
        for a, b in zip(first[1:], second[1:], strict=True)
    )
    return Price(smallest(first.toffoli, second.toffoli), held, extra)


class Machine:
    """Adds up prices and, if it has a builder, writes the gates too.

    Constants are passed as functions, which are called only when gates are written.
    """

    def __init__(self, c: Builder | None = None, labels: Mapping[Variable, Wires] | None = None):
        self.c, self._labels = c, labels
        self._prices: list[Price] = []
        self._results: dict[Hashable, Any] = {}

    def apart(self) -> "Machine":
        """A machine on the same circuit that shares no results with this one."""
        return Machine(self.c, self._labels)

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def pay(self, toffoli: Size = 0, held: Size = 0, extra: Size = 0) -> None:
        self._prices.append(Price(toffoli, held, extra))

    def price(self) -> Price:
        """The total so far."""
        toffoli, held, extra = zip(Price(0, 0, 0), *self._prices, strict=True)
        if all(map(scalars.is_number, toffoli + held + extra)):
            beyond = 0
            for price in self._prices:
                beyond = max(beyond - price.held, price.extra)
            return Price(sum(toffoli), sum(held), beyond)
        # A peak counts only while it may exceed what the later operations hold.
        peaks: list[Size] = []
        for price in self._prices:
            if price.held != 0:
                peaks = [p - price.held for p in peaks if not scalars.is_at_least(price.held, p)]
            if price.extra != 0:
                peaks = [p for p in peaks if not scalars.is_at_least(price.extra, p)]
                peaks.append(price.extra)
        return Price(sympy.Add(*toffoli), sympy.Add(*held), largest(0, *peaks))

    # Clifford operations

    def label(self, variable: Variable) -> Wires:
        if self._labels is None:
            return Wires(None, scalars.bits_for(variable.size))
        return self._labels[variable]

    def allocate(self, width: Size) -> Wires:
        self.pay(held=width)
        return self.c.allocate(width) if self.c else Wires(None, width)

    def constant(self, width: Size, value: Callable[[], int]) -> Wires:
        result = self.allocate(width)
        if self.c:
            integers.xor_constant(self.c, result, value())
        return result

    def shifted(
        self, x: Wires, width: Size, shift: Callable[[], int] = int, *, signed: bool = False
    ) -> Wires:
        """⌊x·2**shift⌋ modulo 2**width."""
        result = self.allocate(width)
        if self.c:
            xor_shifted(self.c, result, x, shift(), signed=signed)
        return result

    def flip(self, x: Wires, control: Control = None) -> None:
        if self.c:
            integers.flip(self.c, x, control)

    # Operations whose And gates are undone for nothing

    def masked(self, x: Wires, control: Control) -> Wires:
        if control is None:
            return x
        self.pay(x.width, held=x.width)
        return integers.masked(self.c, x, control) if self.c else x

    def is_nonzero(self, x: Wires) -> Wire:
        self.pay(x.width - 1, held=x.width)
        return integers.is_nonzero(self.c, x) if self.c else 0

    # Operations that are paid for twice

    def add(self, target: Wires, x: Wires, *, negate: bool = False, carry: Control = None) -> None:
        self.pay(2 * target.width - 2, extra=2 * target.width - x.width)
        if self.c and negate:
            integers.subtract(self.c, target, x)
        elif self.c:
            integers.add(self.c, target, x, carry=carry)

    def multiply(self, x: Wires, y: Wires) -> Wires:
        result = self.allocate(x.width + y.width)
        self.pay(2 * x.width * y.width + 4 * result.width - 4, extra=2 * result.width)
        if self.c:
            products.multiply(self.c, result, x, y)
        return result

    def square(self, x: Wires) -> Wires:
        result = self.allocate(2 * x.width)
        self.pay(x.width * (x.width + 3) - 2, extra=3 * x.width + 1)
        if self.c:
            products.square(self.c, result, x)
        return result

    def multiply_words(self, x: Wires, y: Wires) -> Wires:
        """The product of two words, within one step of theirs."""
        n, guard = x.width, scalars.ceil_log2(2 * x.width - 1) - 1
        result = self.allocate(n + guard)
        self.pay(n * (n + 2 * guard - 1) - guard * (guard - 1), extra=n + 2)
        if self.c:
            products.multiply_words(self.c, result, x, y)
        return result[guard:]

    def times_constant(
        self, x: Wires | None, value: Callable[[], Fraction], digits: Size, width: Size
    ) -> Wires:
        """⌊x·value⌋, with the value cut to `digits` significant bits. An x of None is one."""
        if x is None:
            return self.constant(width, lambda: math.floor(value()))
        mantissa, shift = _floating(value(), digits) if self.c else (0, 0)
        product = self.allocate(x.width + digits)
        self.pay(2 * (x.width - 1) * digits, extra=0 if x.width == 1 else 2 * digits + 2)
        if self.c:
            integers.xor_constant(self.c, product, mantissa, x[0])
            for i in range(1, x.width):
                with self.c.record() as loading:
                    row = integers.constant(self.c, mantissa, digits, x[i])
                integers.add(self.c, product[i : i + digits + 1], row)
                self.c.undo(loading)
        return self.shifted(product, width, lambda: shift)

    def divide(self, dividend: Wires, divisor: Wires) -> Wires:
        """The quotient, in the place of the dividend."""
        quotient = dividend[divisor.width :]
        self.pay(2 * quotient.width * divisor.width, extra=divisor.width + 2)
        return recurrences.divide(self.c, dividend, divisor) if self.c else quotient

    def square_root(self, radicand: Wires, digits: Size) -> Wires:
        """The root, in the place of the radicand."""
        self.pay(digits * (digits + 3), held=1, extra=2 * digits + 4)
        return recurrences.square_root(self.c, radicand, digits) if self.c else radicand[:digits]

    def look_up(self, table: Table, axes: Sequence[Wires], width: Size) -> Wires:
        result = self.allocate(width)
        self.pay(2 * math.prod(table.shape) - 2, extra=sum(axis.width for axis in axes) + 1)
        if self.c:
            look_up(self.c, table, axes, result)
        return result


def _floating(value: Fraction, digits: int) -> tuple[int, int]:
    """m and s with m·2**s ≤ value < (m + 1)·2**s, where m has exactly `digits` bits."""
    shift = value.numerator.bit_length() - value.denominator.bit_length() - digits
    mantissa = math.floor(value / Fraction(2) ** shift)
    return (mantissa >> 1, shift + 1) if mantissa >> digits else (mantissa, shift)
