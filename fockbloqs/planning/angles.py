"""The tables that a circuit reads in place of a function's samples: angles, and joined axes."""

import attrs
import numpy as np

from fockbloqs.planning.samples import Samples
from fockbloqs.sizes import Real, Size
from fockbloqs.tables import Table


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

    peak: Real

    @property
    def distinct(self) -> Size:
        return self.samples.distinct - max(1, self.samples.skipped)

    def values(self) -> np.ndarray:
        values = self.samples.values()
        ratio = (values if self.samples.is_real else np.abs(values)) / self.peak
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
