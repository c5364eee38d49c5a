"""An envelope: a proven bound on a formula that is constant on each of a few boxes.

Each axis has a binary *code*: its label or, if it is *signed*, the magnitude of its argument. A box
fixes the leading bits of every code, and takes both signs unless the code is fixed at zero.
"""

import heapq
import itertools
import math
import zlib
from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import attrs
import numpy as np
import sympy

from fockbloqs.errors import LimitError
from fockbloqs.planning.formulas import MARGIN, Formula
from fockbloqs.planning.intervals import Interval, interval_of
from fockbloqs.sizes import Real, Size, bits_for, is_symbolic, largest, plain, smallest

COIN_BITS = 4
"""A box that is sampled has 2**COIN_BITS shares of the probability on average, and one at least."""
_BOXES_PER_BIT = (8, 12, 26)
"""By the number of axes, for each bit of the widest code."""
_NEGLIGIBLE = 1e-20
_EXAMPLE_SIZE = 33


class Box(NamedTuple):
    """By axis, its first code and how many low bits are free."""

    corner: tuple[int, ...]
    free: tuple[int, ...]


class Layout(NamedTuple):
    """The boxes, the probability of each, and what brings the formula to an amplitude there."""

    boxes: tuple[Box, ...]
    probabilities: np.ndarray
    gains: np.ndarray
    norm: float


@attrs.frozen(cache_hash=True)
class Envelope:
    """f/norm = gain·f times the amplitude, or if `sampled` the probability, of its code.

    Attributes:
        formula: f, which may be anything outside the boxes.
        support: The same, but infinite where no box may reach.
        sampled: f is a function of a transfer q between labels of size S, from 1 − S to S − 1. The
            code is that of q modulo S, since only one such q keeps a given label in range.
    """

    formula: Formula
    support: sympy.Expr
    sampled: bool

    @cached_property
    def signed(self) -> tuple[bool, ...]:
        """Whether each axis runs evenly to either side of an integer zero."""
        return tuple(
            sympy.S(2 * low + size - 1).expand() == 0 and (is_symbolic(size) or size % 2 == 1)
            for low, size in zip(self.formula.lowest, self.formula.sizes, strict=True)
        )

    @cached_property
    def widths(self) -> tuple[Size, ...]:
        """The bits of each code."""
        sizes = (halved(n + 3) if self.sampled else n for n in self.formula.sizes)
        return tuple(bits_for(n) - int(s) for n, s in zip(sizes, self.signed, strict=True))

    @cached_property
    def index_bits(self) -> Size:
        """The bits of the number of a box."""
        per_bit = _BOXES_PER_BIT[min(len(self.widths), len(_BOXES_PER_BIT)) - 1]
        return smallest(sum(self.widths), bits_for(per_bit * largest(*self.widths)))

    @property
    def layout(self) -> Layout:
        if (layout := _layout(self)) is None:
            raise LimitError(f"{self.support} has no envelope of {2**self.index_bits} boxes")
        return layout

    @cached_property
    def norm(self) -> Real:
        return self._number(EnvelopeNorm)

    @cached_property
    def largest_gain(self) -> Real:
        return self._number(EnvelopeGain)

    def _number(self, kind: "type[_EnvelopeNumber]") -> Real:
        return kind(_Named(self), *self.parameters) if self.parameters else kind.read(self.layout)

    @cached_property
    def parameters(self) -> list[sympy.Symbol]:
        symbols = self.formula.parameters | self.support.free_symbols
        return sorted(symbols - set(self.formula.arguments), key=str)

    def at(self, values: Iterable[Any]) -> "Envelope":
        """The envelope with a number for each of its parameters."""
        f, numbers = self.formula, dict(zip(self.parameters, map(sympy.S, values), strict=False))
        lowest, sizes = (
            tuple(plain(sympy.S(x).xreplace(numbers)) for x in xs) for xs in (f.lowest, f.sizes)
        )
        formula = Formula(f.function.xreplace(numbers), lowest, tuple(map(int, sizes)))
        return Envelope(formula, self.support.xreplace(numbers), self.sampled)

    def has_sign(self, box: Box) -> list[bool]:
        return [bool(s and (a or n)) for s, a, n in zip(self.signed, *box, strict=True)]


@lru_cache(maxsize=256)
def envelope_of(formula: Formula, *, sampled: bool) -> Envelope | None:
    """None if the formula cannot be bounded on as many boxes as there may be.

    Where the boxes can avoid the zeros of a `Piecewise`, its condition need not be computed.
    """
    options = [formula.holed] if formula.holed else []
    envelopes = (Envelope(*option, sampled) for option in (*options, (formula, formula.function)))
    example = itertools.repeat(_EXAMPLE_SIZE)
    return next((x for x in envelopes if x.formula.term and _layout(x.at(example))), None)


def halved(even: Size) -> Size:
    return even / 2 if is_symbolic(even) else even // 2


class _Named(sympy.AtomicExpr):
    """An envelope inside a cost formula, to which its arguments are no symbols."""

    is_number = is_commutative = True
    envelope: Envelope

    def __new__(cls, envelope: Envelope) -> "_Named":
        named = super().__new__(cls)
        named.envelope = envelope
        return named

    def __getnewargs__(self) -> tuple[Envelope]:
        return (self.envelope,)

    def _hashable_content(self) -> tuple[str]:
        return (repr(self.envelope),)

    def _sympystr(self, _: object) -> str:
        return f"envelope_{zlib.crc32(repr(self.envelope).encode()):08x}"

    def _latex(self, _: object) -> str:
        return r"\mathrm{envelope}"


class _EnvelopeNumber(sympy.Function):
    """Stands for a number of an envelope until its sizes and parameters are known."""

    is_positive = True
    read: ClassVar[Any]

    @classmethod
    def eval(cls, named: _Named, *values: sympy.Expr) -> sympy.Expr | None:
        if is_symbolic(*values):
            return None
        return sympy.Float(cls.read(named.envelope.at(values).layout))


class EnvelopeNorm(_EnvelopeNumber):
    """The sum of a sampled envelope, or the root of the sum of squares of any other."""

    read = staticmethod(lambda layout: layout.norm)


class EnvelopeGain(_EnvelopeNumber):
    """The largest gain of an envelope."""

    read = staticmethod(lambda layout: float(layout.gains.max()))


class _Bounded(NamedTuple):
    """A box, and a bound there: infinite if f is defined on only part of it."""

    box: Box
    bound: float
    volume: float
    weight: float
    slack: float


class _Search:
    """Halves the box that gains most by it, until there are as many as the envelope may have."""

    def __init__(self, envelope: Envelope) -> None:
        self.envelope, f = envelope, envelope.formula
        self.lasts = [
            (size + 1) // 4 if envelope.sampled else (size - 1) // (1 + signed)
            for size, signed in zip(f.sizes, envelope.signed, strict=True)
        ]
        self.signs = [
            (1, -1) if signed and not Formula(envelope.support, (), ()).is_even(axis) else (1,)
            for axis, signed in enumerate(envelope.signed)
        ]

    def run(self) -> list[_Bounded]:
        origin = (0,) * len(self.lasts)
        queue, done, order = list[Any](), list[_Bounded](), itertools.count()

        def enter(found: _Bounded) -> None:
            if found.weight == 0:
                return
            if not any(found.box.free):
                done.append(found)
                return
            halves = self._best_halves(found.box)
            gain = found.weight - sum(half.weight for half in halves)
            # The slack counts a little, since halving around a peak gains nothing at first.
            priority = math.inf if math.isinf(found.weight) else gain + found.slack / 16
            heapq.heappush(queue, (-priority, next(order), found, halves))

        enter(*self._bounded([Box(origin, self.envelope.widths)]))
        most = 2**self.envelope.index_bits
        for _ in range(4 * most):
            if not queue or len(queue) + len(done) == most and queue[0][0] > -math.inf:
                break
            for half in heapq.heappop(queue)[3]:
                enter(half)
        return done + [item[2] for item in queue]

    def _best_halves(self, box: Box) -> list[_Bounded]:
        axes = sorted((a for a, n in enumerate(box.free) if n), key=lambda a: -box.free[a])
        found = self._bounded([half for axis in axes for half in self._halves(box, axis)])
        pairs = [found[k : k + 2] for k in range(0, len(found), 2)]
        return min(pairs, key=lambda pair: float(f"{pair[0].weight + pair[1].weight:.9g}"))

    def _halves(self, box: Box, axis: int) -> list[Box]:
        """The upper half has no more free bits than its codes in range need."""
        corner, free = list(box.corner), list(box.free)
        free[axis] -= 1
        lower = Box(box.corner, tuple(free))
        corner[axis] += 2 ** free[axis]
        free[axis] = min(free[axis], (self.lasts[axis] - corner[axis]).bit_length())
        return [lower, Box(tuple(corner), tuple(free))]

    def _arguments(self, axis: int, boxes: list[Box]) -> np.ndarray:
        """The ranges of an argument that each box stands for, by end, box and range."""
        envelope, f = self.envelope, self.envelope.formula
        first = np.array([float(box.corner[axis]) for box in boxes])
        last = np.minimum(first + [2 ** box.free[axis] - 1.0 for box in boxes], self.lasts[axis])
        ranges = [np.array([first, last]) + (0 if envelope.signed[axis] else float(f.lowest[axis]))]
        if envelope.sampled:
            far = (f.sizes[axis] + 1) // 2 - np.array([last, np.maximum(first, 1)])
            ranges.append(np.where(last > 0, far, 0))
        return np.stack([(sign * x)[::sign] for x in ranges for sign in self.signs[axis]], axis=-1)

    def _bounded(self, boxes: list[Box]) -> list[_Bounded]:
        envelope, count = self.envelope, len(self.lasts)
        ranges = {}
        for axis, symbol in enumerate(envelope.formula.arguments):
            shape = [2, len(boxes), *(-1 if a == axis else 1 for a in range(count))]
            ranges[symbol] = Interval(*self._arguments(axis, boxes).reshape(shape))
        low, high, *widths = (
            x.reshape(len(boxes), -1)
            for x in np.broadcast_arrays(
                *interval_of(envelope.support, ranges), *(x.high - x.low for x in ranges.values())
            )
        )
        sizes = np.maximum(high, -low)
        undefined = ~np.isfinite(sizes) & ((low == high) | (sum(widths) == 0))
        highs = np.where(np.isfinite(sizes), sizes, math.inf).max(axis=1)
        highs[undefined.all(axis=1)] = 0
        lows = np.nan_to_num(np.maximum(np.maximum(low, -high), 0), posinf=0).max(axis=1)
        power, found = 1 if envelope.sampled else 2, []
        for box, least, bound in zip(boxes, lows**power, highs.tolist(), strict=True):
            volume = 2.0 ** (sum(box.free) + sum(envelope.has_sign(box)))
            weight = volume * bound**power
            found.append(_Bounded(box, bound, volume, weight, weight - volume * least))
        return found


@lru_cache(maxsize=64)
def _layout(envelope: Envelope) -> Layout | None:
    try:
        found = _Search(envelope).run()
    except (NotImplementedError, OverflowError):
        return None
    total = sum(item.weight for item in found)
    if not 0 < total < math.inf or len(found) > 2**envelope.index_bits:
        return None
    found = sorted(x for x in found if x.weight > total * _NEGLIGIBLE ** (2 - envelope.sampled))
    weights, volumes = np.array([(item.weight, item.volume) for item in found]).T
    if envelope.sampled:
        probabilities = _in_shares(weights, 2 ** (envelope.index_bits + COIN_BITS))
        heights = probabilities / volumes
        norm = float((weights / probabilities).max()) * MARGIN
    else:
        weights = np.maximum(weights, total * volumes / volumes.sum() / 256)  # Limits the gains.
        probabilities = weights / weights.sum()
        heights, norm = np.sqrt(probabilities / volumes), math.sqrt(weights.sum()) * MARGIN
    return Layout(tuple(item.box for item in found), probabilities, 1 / (heights * norm), norm)


def _in_shares(weights: np.ndarray, shares: int) -> np.ndarray:
    """Multiples of 1/shares that add up to one, for which weights/multiples peaks lowest."""
    counts = np.maximum(1, np.floor(weights / weights.sum() * (shares - len(weights))))
    for _ in range(shares - int(counts.sum())):
        counts[np.argmax(weights / counts)] += 1
    return counts / shares
