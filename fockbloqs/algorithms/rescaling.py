"""The oracles of the rescaled Hamiltonian H(t(s))/Λ(t(s)), as look-ups in a schedule."""

import math

import attrs
import numpy as np

from fockbloqs.algorithms.schedule import Schedule
from fockbloqs.algorithms.symbolic_schedule import SymbolicSchedule
from fockbloqs.arithmetic.lookup import look_up
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.errors import FockbloqsError
from fockbloqs.sizes import Real, Size, is_symbolic
from fockbloqs.tables import Table


@attrs.frozen(cache_hash=True)
class Rescaling:
    """A schedule, and the alphas that turn its drives into the bound Λ(t) on the norm."""

    drives: Schedule | SymbolicSchedule
    alphas: tuple[Real, ...]

    @property
    def schedule(self) -> Schedule:
        """The drives, for whatever needs their values."""
        if isinstance(self.drives, SymbolicSchedule) or is_symbolic(self.alphas):
            raise FockbloqsError(
                "this Dyson series has symbols; give numbers to fill its tables, or use estimate()"
            )
        return self.drives

    @property
    def length(self) -> Real:
        """∫ Λ dt."""
        return sum(a * area for a, area in zip(self.alphas, self.drives.areas, strict=True))

    def shares(self, fractions: np.ndarray) -> np.ndarray:
        """∫ alphaⱼ·fⱼ/Λ ds between neighbouring fractions of the length, a row for each term."""
        integrals = self.schedule.integrals(self.schedule.time_at(self.alphas, fractions))
        return np.array(self.alphas)[:, None] * np.diff(integrals)


@attrs.frozen(cache_hash=True)
class _Function(Table):
    """One of the two oracles' functions, from [0, 1) to [0, 1] in fixed point."""

    oracle: "NormOracle | VariableOracle"

    @property
    def shape(self) -> tuple[Size, ...]:
        return (2**self.oracle.input_bits,)

    def values(self) -> np.ndarray:
        return self.oracle.at(np.arange(self.shape[0]) / self.shape[0])


@attrs.frozen(cache_hash=True)
class NormOracle(DescribedBloq):
    """O_norm: |t⟩|z⟩ → |t⟩|z ⊕ Λ(t)⟩, for the bound Λ(t) = Σ alphaⱼ·|fⱼ(t)| on the norm.

    Registers:
        time: t, in units of the whole time over 2**input_bits.
        norm: Λ(t), rounded up, in units of `unit`.
    """

    rescaling: Rescaling
    input_bits: Size
    output_bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"time": self.input_bits, "norm": self.output_bits}

    @property
    def unit(self) -> float:
        """The norm that the lowest bit stands for. All ones stand for the largest Λ."""
        schedule = self.rescaling.schedule
        peak = float(schedule.norm(self.rescaling.alphas, schedule.times).max())
        return (peak or 1.0) / (2**self.output_bits - 1)

    def at(self, fractions: np.ndarray) -> np.ndarray:
        schedule = self.rescaling.schedule
        norms = schedule.norm(self.rescaling.alphas, fractions * schedule.times[-1])
        return _integers(np.ceil(norms / self.unit), self.output_bits)

    def build(self, c: Builder, time: Wires, norm: Wires) -> None:
        look_up(c, _Function(self), [time], norm)

    def __str__(self) -> str:
        return "O_norm"


@attrs.frozen(cache_hash=True)
class VariableOracle(DescribedBloq):
    """O_var: |s⟩|z⟩ → |s⟩|z ⊕ t(s)⟩, for the time t(s) at which ∫ Λ dt reaches s.

    Registers:
        clock: s, in units of the whole integral over 2**input_bits.
        time: t(s), rounded down, in units of the whole time over 2**output_bits.
    """

    rescaling: Rescaling
    input_bits: Size
    output_bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"clock": self.input_bits, "time": self.output_bits}

    def at(self, fractions: np.ndarray) -> np.ndarray:
        schedule = self.rescaling.schedule
        if self.rescaling.length == 0:
            return np.zeros(len(fractions), int)
        times = schedule.time_at(self.rescaling.alphas, fractions) / schedule.times[-1]
        return _integers(times * 2.0**self.output_bits, self.output_bits)

    def build(self, c: Builder, clock: Wires, time: Wires) -> None:
        look_up(c, _Function(self), [clock], time)

    def __str__(self) -> str:
        return "O_var"


@attrs.frozen(cache_hash=True)
class Coin(Table):
    """For each cell of one segment, a term's sign bit and then the angle of its coin.

    The first term whose coin shows one is applied. So each is applied with its mean share of the
    norm in that cell, times the segment's length over `reach`. This is O_var, O_norm and the
    division of the term's drive by the norm, in one table.
    """

    rescaling: Rescaling
    segment: int
    segments: Size
    cell_bits: Size
    reach: Real
    angle_bits: Size
    term: int

    @property
    def shape(self) -> tuple[Size, ...]:
        return (2**self.cell_bits,)

    def values(self) -> np.ndarray:
        cells = self.shape[0]
        edges = (self.segment + np.arange(cells + 1) / cells) / self.segments
        shares = self.rescaling.shares(edges) * cells / self.reach
        left = np.maximum(1 - np.abs(shares[: self.term]).sum(axis=0), np.finfo(float).tiny)
        angles = 2 * np.arcsin(np.sqrt(np.minimum(np.abs(shares[self.term]) / left, 1)))
        codes = _integers(angles / math.pi * 2.0**self.angle_bits, self.angle_bits)
        return codes | (shares[self.term] < 0).astype(object) << self.angle_bits


def _integers(values: np.ndarray, bits: int) -> np.ndarray:
    """Rounded down to what fits."""
    return np.array([min(int(value), 2**bits - 1) for value in values], object)
