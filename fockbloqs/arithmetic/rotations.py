"""Rotations by an angle that a table gives.

The angle is loaded as a code, each bit of which stands for a fixed angle. The code is one-hot over
the table's different angles, which is exact, or else the angle rounded to `bits` binary digits,
whichever is cheaper. Every bit costs one rotation, unless a phase gradient is in use: the angle,
rounded in either case, is then added into it. A small table is decoded into a qubit an entry.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import attrs
import numpy as np
import sympy

from fockbloqs.arithmetic.lookup import LookUp, decode
from fockbloqs.arithmetic.phase_gradient import AddIntoGradient
from fockbloqs.building import Builder, Control, Wire, Wires
from fockbloqs.sizes import (
    Real,
    Size,
    bits_for,
    ceil,
    floor,
    is_symbolic,
    largest,
    log2,
    smallest,
    sqrt,
)
from fockbloqs.tables import Table

_PERIOD = 4 * math.pi
FREE_BITS = 3
"""The leading digits of an angle take Clifford and T gates, not rotations."""
SAME_ANGLE = 1e-13
_FINE_DIGIT = 1e-11
_ONE_HOT_ENTRIES = 512
"""Larger tables are not searched for repeated angles, so that a count need not compute them."""


def angle_bits(error: Real) -> Size:
    """The digits that keep one rotation within `error` of the exact one, in operator norm."""
    return largest(4, ceil(log2(_PERIOD / 2 / error)))


class Source(NamedTuple):
    """A table of angles, the register that indexes it, and when it applies."""

    table: Table
    address: Wires
    control: Control = None


class Angle(NamedTuple):
    """An angle in a register.

    Attributes:
        code: The register.
        weights: The radians that each bit stands for, or None if they are symbolic.
        added: Whether it goes into the phase gradient. The code is then one-hot or, if there are no
            weights, a binary fraction of 4π.
        digits: The binary digits to which the weights of an added angle are rounded.
    """

    code: Wires
    weights: tuple[float, ...] | None
    added: bool = False
    digits: Size = None


def constant_angle(c: Builder, angle: Real, bits: Size, control: Control = None) -> Angle:
    """A known angle, or zero where the control is off. Call it inside `record`."""
    code = Wires.join(c.conjunction(control))
    return Angle(code, (angle,), c.gradient is not None, bits)


def load_angle(c: Builder, sources: Sequence[Source], bits: Size) -> Angle:
    """Look up the angle of the one source that applies, or zero. Call it inside `record`."""
    tables = tuple(source.table for source in sources)
    if is_symbolic(bits) or any(table.is_symbolic for table in tables):
        return _bound_loading(c, tables, bits)
    small = sum(math.prod(table.shape) for table in tables) <= min(
        decoded_entries(c, bits), _ONE_HOT_ENTRIES
    )
    weights, one_hot = _weights(tables, bits, small and c.gradient is not None)
    width = len(weights)
    if width == 0:
        return Angle(c.allocate(0), ())
    if small and one_hot:
        code = _decode(c, sources, weights)
    else:
        blocks = [_block_bits(table, width, bits) for table in tables]
        loaded = c.allocate(width * 2 ** max(blocks))
        for (table, address, control), block_bits in zip(sources, blocks, strict=True):
            codes = _Codes(table, weights, one_hot)
            bloq = LookUp(codes, width, conditional=control is not None, block_bits=block_bits)
            c.add(bloq, ctrl=control, index=address, target=loaded[: width * 2**block_bits])
        code = loaded[:width]
    if c.gradient is None or (one_hot and are_quarter_turns(weights)):
        return Angle(code, weights)
    return Angle(code, weights if one_hot else None, True, bits)


def decoded_entries(c: Builder, bits: Size) -> Size:
    """The most entries for which a qubit each is held, so that unloading takes no Toffoli."""
    return bits if c.gradient is None else 2 * bits


def _decode(c: Builder, sources: Sequence[Source], weights: tuple[float, ...]) -> Wires:
    """The one-hot code of small tables."""
    code: dict[int, Wire] = {}
    for table, address, control in sources:
        axes = address.fields(*map(bits_for, table.shape))
        for number, flag in decode(c, _nearest(table, weights), axes, control):
            if number in code:
                c.x(code[number], flag)
            code.setdefault(number, flag)
    return Wires([code[n + 1] if n + 1 in code else c.qubit() for n in range(len(weights))])


def _nearest(angles: Table, weights: tuple[float, ...]) -> np.ndarray:
    """For each angle, the number of its weight from 1 on, or 0 if it is zero."""
    return np.abs(angles.values().astype(float)[..., None] - np.array([0, *weights])).argmin(
        axis=-1
    )


def _bound_loading(c: Builder, tables: tuple[Table, ...], bits: Size) -> Angle:
    """What `load_angle` costs at worst. A code for rotations has only the costly bits."""
    added, costly = c.gradient is not None, bits - FREE_BITS
    if not added:
        costly = smallest(costly, sum(table.distinct for table in dict.fromkeys(tables)))
    entries = largest(*(math.prod(table.shape) for table in tables))
    total = sum(math.prod(table.shape) for table in tables)
    held = largest(loaded_bits(entries, costly, bits), smallest(total, decoded_entries(c, bits)))
    code = c.allocate(held)[: bits if added else costly]
    toffoli = sum(_look_up_bound(table.shape, bits) for table in tables)
    unloaded = smallest(1, floor((total - 1) / sympy.S(2 * bits if added else bits - FREE_BITS)))
    c.bound(toffoli=ceil(toffoli * (1 + unloaded) / 2), scratch=bits_for(entries) + 1)
    if added:  # In case the angles turn out to be quarter turns.
        c.bound(t=2)
    return Angle(code, None, added)


def loaded_bits(entries: Size, costly: Size, bits: Size) -> Size:
    """The most qubits that an angle and its neighbours take, if so many bits cost a rotation."""
    return (costly + FREE_BITS) * 2 ** largest(0, _largest_block(entries, bits))


def _largest_block(entries: Size, width: Size) -> Size:
    return floor(log2(3 * entries / (2 * width)) / 2)


def _look_up_bound(shape: tuple[Size, ...], width: Size) -> Size:
    """The Toffolis to load an angle, wherever the block size falls between powers of two."""
    entries = math.prod(shape)
    blocked = ceil(9 * sqrt(entries * width) / 4) - smallest(width, entries) + bits_for(entries)
    return smallest(entries, blocked + entries // shape[-1]) - 1


def rz(c: Builder, angle: Angle, target: Wire) -> None:
    """exp(−i·angle·Z/2), exactly, for one addition, or for one rotation a bit and one more."""
    if angle.added:
        c.add(_adder(angle, signed=True), sign=target, angle=angle.code)
        return
    if angle.weights is None:
        c.bound(rotations=angle.code.width + 1, t=1)
        return
    # Many binary digits add up to within rounding of a whole turn.
    c.rz(sum(angle.weights) / 2, target, generic=0 < min(angle.weights, default=0) < _FINE_DIGIT)
    for bit, weight in zip(angle.code, angle.weights, strict=True):
        with c.record() as sign:
            c.x(target, bit)
        c.rz(-weight / 2, target)
        c.undo(sign)


def ry(c: Builder, angle: Angle, target: Wire) -> None:
    """exp(−i·angle·Y/2)."""
    if angle.code.width == 0:
        return
    with c.record() as basis:
        c.y_basis(target)
    rz(c, angle, target)
    c.undo(basis)


def phase(c: Builder, angle: Angle, qubit: Wire) -> None:
    """exp(i·angle) where the qubit is one."""
    if (
        angle.added
        and angle.weights
        and (is_symbolic(angle.digits) or 2 * len(angle.weights) <= angle.digits)
    ):
        with c.controlled(qubit):
            c.add(_adder(angle, times=2), angle=angle.code)
        return
    if angle.added:  # A control would take a copy of the whole code.
        rz(c, angle, qubit)
        c.add(_adder(angle), angle=angle.code)
        return
    if angle.weights is None:
        c.bound(toffoli=angle.code.width + 2, rotations=angle.code.width, t=1, scratch=1)
        return
    for bit, weight in zip(angle.code, angle.weights, strict=True):
        c.phase(weight, bit, qubit)


def _adder(angle: Angle, *, signed: bool = False, times: int = 1) -> AddIntoGradient:
    """The addition that gives exp(i·times·angle/2), with the angle rounded first."""
    if angle.weights is None:
        return AddIntoGradient(angle.code.width, signed=signed)
    bits = angle.digits
    values = tuple(
        -1 if is_symbolic(weight, bits) else times * round(math.ldexp(weight / _PERIOD, bits))
        for weight in angle.weights
    )
    return AddIntoGradient(bits, signed=signed, values=values)


@lru_cache(maxsize=1024)
def _weights(tables: tuple[Table, ...], bits: int, one_hot: bool) -> tuple[tuple[float, ...], bool]:
    """What each bit of the code stands for, and whether it is one-hot, as it must be if asked."""
    if all(math.prod(table.shape) <= _ONE_HOT_ENTRIES for table in tables):
        distinct = [0.0]
        for angle in np.unique(np.concatenate([t.values().astype(float).ravel() for t in tables])):
            if min(abs(angle), abs(angle - distinct[-1])) > SAME_ANGLE:
                distinct.append(float(angle))
        if one_hot or len(distinct) - 1 <= bits - FREE_BITS:
            return tuple(distinct[1:]), True
    return tuple(_PERIOD * 2.0 ** (i - bits) for i in range(bits)), False


def are_quarter_turns(angles: tuple[float, ...]) -> bool:
    """Whether they take two T gates at most. Any others cost less to add than to synthesise."""
    quarters = np.array(angles) * 2 / math.pi
    whole = np.rint(quarters)
    return bool(np.abs(quarters - whole).max() < SAME_ANGLE and np.sum(whole % 2) <= 1)


def _block_bits(table: Table, width: int, digits: int) -> int:
    """The block size that takes the fewest Toffolis, of those that need little scratch."""
    *others, length = table.shape
    most = _largest_block(math.prod(table.shape), digits)

    def toffolis(bits: int) -> int:
        return math.prod(others) * -(-length // 2**bits) + width * (2**bits - 1) + bits

    return min(range(max(0, min(most, bits_for(length))) + 1), key=toffolis)


@attrs.frozen(cache_hash=True)
class _Codes(Table):
    angles: Table
    weights: tuple[float, ...]
    one_hot: bool

    @property
    def shape(self) -> tuple[Size, ...]:
        return self.angles.shape

    def values(self) -> np.ndarray:
        if self.one_hot:
            return (1 << _nearest(self.angles, self.weights).astype(object)) >> 1
        angles = self.angles.values().astype(float)
        return np.frompyfunc(int, 1, 1)(np.rint(angles / self.weights[0]))
