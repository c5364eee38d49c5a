"""T counts, with rotations synthesised inside an error budget."""

import math
import numbers
from typing import Any

import attrs
from qualtran import Bloq

from fockbloqs.algorithms import PhaseEstimation, VariationalEnergy
from fockbloqs.algorithms.task import SYNTHESIS_SHARE, t_per_rotation
from fockbloqs.arguments import require_choice
from fockbloqs.costs.estimates import Estimate, estimate, require_bloq, unwrapped, wrapped_field
from fockbloqs.costs.formulas import whole
from fockbloqs.costs.reports import Report
from fockbloqs.errors import FockbloqsError
from fockbloqs.qubitization.base import FockBlockEncoding
from fockbloqs.sizes import Real, Size, ceil, is_symbolic, largest, log2

DEFAULT_SYNTHESIS_ERROR = 1e-3
"""What synthesis may add to a bloq that has no budget to share."""

SYNTHESES = ("ancilla-free", "mixed-fallback")

_COUNTS = ("total", "toffoli", "t", "rotations", "t_per_rotation", "qubits")
_Budgeted = FockBlockEncoding | PhaseEstimation | VariationalEnergy


@attrs.frozen(kw_only=True, repr=False)
class TCount(Report):
    """The T gates of a circuit over Clifford+T.

    Attributes:
        logical: The cost of the circuit before synthesis, with the budget that is left to it.
        t_per_rotation: The T gates that stand for each rotation; for a protocol that measures,
            their mean.
        synthesis_error: How far synthesis moves the whole unitary, in the operator norm. For a
            protocol that mixes, half the diamond distance between the channels.
        error: For a bloq that has an `eps`, its error with synthesis, in the same units.
        confidence: For phase estimation, its confidence with synthesis.
        synthesis: The protocol.
    """

    logical: Estimate
    t_per_rotation: Size
    synthesis_error: Real
    error: Real | None = None
    confidence: Real | None = None
    synthesis: str = "ancilla-free"

    _format = "fockbloqs-t-count"

    @property
    def t(self) -> Size:
        """The T gates outside the Toffolis, those of the rotations included."""
        return self.logical.t + self.logical.rotations * self.t_per_rotation

    @property
    def total(self) -> Size:
        """All T gates, at four a Toffoli."""
        return 4 * self.logical.toffoli + self.t

    @property
    def qubits(self) -> Size:
        """The logical qubits, with the ancilla that a fallback protocol measures."""
        return self.logical.qubits + int(
            self.synthesis == "mixed-fallback" and self.t_per_rotation != 0
        )

    def _fields(self) -> dict[str, Any]:
        return {
            "total": self.total,
            "toffoli": self.logical.toffoli,
            "t": self.t,
            "rotations": self.logical.rotations,
            "t_per_rotation": self.t_per_rotation,
            "qubits": self.qubits,
            "synthesis": self.synthesis,
            "synthesis_error": self.synthesis_error,
            "error": self.error,
            "confidence": self.confidence,
        }

    def _growing(self) -> dict[str, Any]:
        return {name: value for name, value in self._fields().items() if name in _COUNTS}


def t_count(
    bloq: Bloq, *, synthesis_error: Real | None = None, synthesis: str = "ancilla-free"
) -> TCount:
    """Count T gates, with each rotation replaced by a Clifford+T sequence.

    A block encoding, evolution or variational energy stays within its own `eps`, also under a
    walk, a control or an adjoint: it is rebuilt with nine tenths of it, and synthesis takes the
    last tenth. Phase estimation keeps its precision and confidence, by the same split of the
    amplitude of failure.

    Args:
        bloq: Any bloq.
        synthesis_error: Leave the bloq as it is, and let synthesis add this much to its unitary,
            in the operator norm. Bloqs with no budget to share get 1e-3.
        synthesis: "ancilla-free" takes one unitary sequence for each rotation. "mixed-fallback"
            draws one of two at random and measures an ancilla, for a quarter of the T gates.

    References:
        Ross and Selinger, Optimal ancilla-free Clifford+T approximation of z-rotations,
        arXiv:1403.2975.
        Kliuchnikov et al., Shorter quantum circuits via single-qubit gate approximation,
        arXiv:2203.10064.
    """
    require_bloq(bloq)
    require_choice("synthesis", synthesis, SYNTHESES)
    mixed = synthesis == "mixed-fallback"
    if synthesis_error is not None and not is_symbolic(synthesis_error):
        require_between("synthesis_error", synthesis_error, 0, 1)
    logical, core = estimate(bloq), unwrapped(bloq)
    if logical.rotations == 0:
        synthesis_error = 0.0
    elif synthesis_error is None and isinstance(core, _Budgeted):
        whole_budget, bloq = _budget(core), _tightened(bloq)
        logical, core = estimate(bloq), unwrapped(bloq)
        synthesis_error = SYNTHESIS_SHARE * whole_budget / _sensitivity(core)
        if mixed and isinstance(core, PhaseEstimation):
            synthesis_error = whole_budget**2 - _budget(core) ** 2
    elif synthesis_error is None:
        synthesis_error = DEFAULT_SYNTHESIS_ERROR
    price = _mixed_t_per_rotation if mixed else t_per_rotation
    each = synthesis_error and price(synthesis_error / largest(1, logical.rotations))
    cost = TCount(
        logical=logical,
        t_per_rotation=whole(each),
        synthesis_error=synthesis_error,
        synthesis=synthesis,
    )
    if isinstance(core, FockBlockEncoding | VariationalEnergy):
        return attrs.evolve(cost, error=_budget(core) + _sensitivity(core) * synthesis_error)
    if isinstance(core, PhaseEstimation):
        # A unitary's error adds to the amplitude of a bad result, and a channel's to its chance.
        amplitude = _budget(core)
        bad = amplitude**2 + synthesis_error if mixed else (amplitude + synthesis_error) ** 2
        return attrs.evolve(cost, confidence=largest(0, 1 - bad))
    return cost


def _mixed_t_per_rotation(error: Real) -> Size:
    """The mean T gates of the mixed fallback protocol, to a diamond distance of twice this."""
    from qualtran.surface_code import BeverlandEtAlRotationCost as fit  # Slow to import.

    return largest(1, ceil(fit.slope * log2(1 / (2 * error)) + fit.overhead))


def require_between(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        raise FockbloqsError(f"{name} must be a number above {low} and below {high}, not {value!r}")


def _budget(bloq: Any) -> Real:
    """What an error in the unitary adds to: the bloq's error, or the amplitude of a bad result."""
    return math.sqrt(1 - bloq.confidence) if isinstance(bloq, PhaseEstimation) else bloq.eps


def _sensitivity(bloq: Any) -> Real:
    """How much of the budget a unit of error in the unitary takes."""
    if isinstance(bloq, VariationalEnergy):
        return 2 * bloq.measured.alpha
    return 1 if isinstance(bloq, PhaseEstimation) else bloq.alpha


def _tightened(bloq: Any) -> Bloq:
    """The same bloq, with the share of synthesis taken out of its budget."""
    field = wrapped_field(bloq)
    if field is not None:
        return attrs.evolve(bloq, **{field: _tightened(getattr(bloq, field))})
    left = (1 - SYNTHESIS_SHARE) * _budget(bloq)
    if not isinstance(bloq, PhaseEstimation):
        return attrs.evolve(bloq, eps=left)
    try:
        return attrs.evolve(bloq, confidence=1 - left**2)
    except FockbloqsError:
        raise FockbloqsError(
            f"a confidence of {bloq.confidence} leaves no room for synthesis; "
            "lower it, or pass synthesis_error"
        ) from None
