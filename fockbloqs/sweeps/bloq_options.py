"""Choose a bloq of a Hamiltonian by name."""

from typing import Any

import attrs
from qualtran import Bloq

from fockbloqs.algorithms import PhaseEstimation, TimeEvolution
from fockbloqs.arguments import require_choice, require_real
from fockbloqs.errors import FockbloqsError
from fockbloqs.oracles import Enumerator, Isometry, MatrixElement
from fockbloqs.qubitization import Walk, block_encoding
from fockbloqs.qubitization.base import HamiltonianEncoding
from fockbloqs.sizes import Real
from fockbloqs.theory import Hamiltonian

ORACLES = ("enumerator", "matrix-element", "isometry")
TASKS = {"evolution": "time", "phase-estimation": "precision"}
"""The bloqs that are whole algorithms, and the number that each needs."""
BLOQS = ("walk", "block", *ORACLES, *TASKS)


@attrs.frozen(kw_only=True)
class BloqOptions:
    """How to make a bloq from a Hamiltonian. Without `bloq`, a time or a precision decides."""

    bloq: str | None = None
    method: str = "factored"
    eps: Real = 1e-3
    coefficients: str = "auto"
    controlled: bool = False
    time: Real | None = None
    precision: Real | None = None
    confidence: float | None = None

    def __attrs_post_init__(self) -> None:
        if self.time is not None and self.precision is not None:
            raise FockbloqsError("a time and a precision ask for two different tasks; give one")
        if self.bloq is None:
            implied = (bloq for bloq, need in TASKS.items() if getattr(self, need) is not None)
            object.__setattr__(self, "bloq", next(implied, "walk"))
        require_choice("bloq", self.bloq, BLOQS)
        require_choice("method", self.method, ("factored", "sparse"))
        require_choice("coefficients", self.coefficients, ("auto", "table", "arithmetic"))
        if not isinstance(self.controlled, bool):
            raise FockbloqsError(f"controlled must be True or False, not {self.controlled!r}")
        for bloq, need in TASKS.items():
            if self.bloq == bloq and getattr(self, need) is None:
                raise FockbloqsError(f"the bloq {bloq} needs a {need}; give one")
            if self.bloq != bloq and getattr(self, need) is not None:
                raise FockbloqsError(f"a {need} is for {bloq}, not for {self.bloq}; leave one out")
        if self.confidence is not None and self.precision is None:
            raise FockbloqsError("a confidence is that of a precision; give both")
        require_real("eps", self.eps, positive=True)
        if self.precision is not None:
            require_real("precision", self.precision, positive=True)
        if self.time is not None:
            require_real("time", self.time)

    @property
    def is_task(self) -> bool:
        return self.bloq in TASKS

    def block(self, h: Hamiltonian) -> HamiltonianEncoding:
        return block_encoding(h, self.eps, method=self.method, coefficients=self.coefficients)

    def build(self, h: Hamiltonian) -> Bloq:
        bloq = self._uncontrolled(h)
        return bloq.controlled() if self.controlled else bloq

    def _uncontrolled(self, h: Hamiltonian) -> Bloq:
        match self.bloq:
            case "enumerator":
                return Enumerator(h)
            case "matrix-element":
                return MatrixElement(h, self.eps, coefficients=self.coefficients)
            case "isometry":
                return Isometry(h, self.eps, coefficients=self.coefficients)
            case "block":
                return self.block(h)
            case "evolution":
                return TimeEvolution(self.block(h), self.time, self.eps)
            case "phase-estimation":
                given = {} if self.confidence is None else {"confidence": self.confidence}
                return PhaseEstimation(self.block(h), self.precision, **given)
        return Walk(self.block(h))

    def settings(self) -> dict[str, Any]:
        """The fields that bear on this bloq."""
        unused = {"method"} if self.bloq in ORACLES else set()
        if self.bloq == "enumerator":
            unused |= {"eps", "coefficients"}
        fields = attrs.asdict(self, recurse=False)
        return {k: value for k, value in fields.items() if value is not None and k not in unused}

    def __str__(self) -> str:
        silent = {"bloq": self.bloq, "controlled": self.controlled, "coefficients": "auto"}
        shown = (f"{k}={v}" for k, v in self.settings().items() if silent.get(k) != v)
        return ", ".join([f"controlled {self.bloq}" if self.controlled else f"{self.bloq}", *shown])
