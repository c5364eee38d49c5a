"""Energies by phase estimation on the walk."""

import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from qualtran import CtrlSpec

from fockbloqs.algorithms import arguments
from fockbloqs.algorithms.windows import Window, window_for
from fockbloqs.arguments import positive
from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.lookup import each_value
from fockbloqs.arithmetic.preparation import PrepareState
from fockbloqs.arithmetic.rotations import angle_bits
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.errors import FockbloqsError
from fockbloqs.qubitization.base import HamiltonianEncoding, require_block
from fockbloqs.qubitization.walk import Reflect, Walk
from fockbloqs.sizes import Real, Size, bits_for, ceil, is_symbolic
from fockbloqs.theory import Hamiltonian

_BLOCK_SHARE = 0.02
"""The block encoding costs only the logarithm of its part of the precision, so it gets little."""

_WINDOW_SHARE = 0.01
"""The part of the amplitude of failure that the rounded rotations of the window may add."""


@attrs.frozen(cache_hash=True)
class PhaseEstimation(DescribedBloq):
    """Measure `phase` after this, and `energy` of the outcome is within `precision` of one of H's.

    Each eigenvalue is drawn with the weight that its eigenvector has in `system`. It takes about
    2.7·alpha/precision steps of the walk at a confidence of 0.95.

    Args:
        block: H, from `block_encoding`. It is built again at a smaller error if need be.
        precision: The whole error in the energy, against the exact H.
        confidence: The least chance that one run meets the precision, from 0.5 to 0.999999.

    Registers:
        phase: Starts at zero, and receives an eigenphase of the walk as a fraction of a turn.
        system: The Fock register.
        ancilla: The block encoding's ancillas, which start at zero.

    References:
        Babbush et al., Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity,
        arXiv:1805.03662.
    """

    block: HamiltonianEncoding = attrs.field(validator=require_block)
    precision: Real = attrs.field(converter=arguments.number, validator=positive)
    confidence: float = attrs.field(default=0.95, converter=arguments.number, kw_only=True)

    @confidence.validator
    def _check_confidence(self, _: object, value: Any) -> None:
        if not isinstance(value, float) or not 0.5 <= value <= 0.999999:
            raise FockbloqsError(
                f"confidence must be a number from 0.5 to 0.999999, not {value!r}; "
                "for more, take the median of several runs"
            )

    @cached_property
    def walk(self) -> Walk:
        """The walk that is run: that of `block`, at the error that this precision needs."""
        return Walk(arguments.tightened(self.block, _BLOCK_SHARE * self.precision))

    @property
    def errors(self) -> dict[str, Real]:
        """Bounds on the parts of the error in the energy, which add up to `precision` at most."""
        return {"block": self.walk.block.eps, "phase": (1 - _BLOCK_SHARE) * self.precision}

    @property
    def walk_steps(self) -> Size:
        """How often the block encoding is applied."""
        return ceil(self._window.length / 2) if self._is_symbolic else self._window.length // 2

    @property
    def hamiltonian(self) -> Hamiltonian:
        return self.block.hamiltonian

    def energy(self, outcome: ArrayLike) -> Any:
        """The energy, with its sign and offset, for a value of `phase` or an array of them."""
        if self._is_symbolic:
            raise FockbloqsError("an outcome has an energy only if the sizes are numbers")
        turns = np.asarray(outcome, float) / 2 ** self.widths["phase"]
        if not np.all((turns >= 0) & (turns < 1)):
            raise FockbloqsError(
                f"{outcome!r:.80} does not fit the {self.widths['phase']} qubits of phase"
            )
        return self.walk.block.offset + self.walk.block.alpha * np.cos(2 * math.pi * turns)

    @cached_property
    def _window(self) -> Window:
        failure = (1 - self.confidence) * (1 - _WINDOW_SHARE) ** 2
        return window_for(self.errors["phase"] / self.walk.block.alpha, failure)

    @property
    def _is_symbolic(self) -> bool:
        return is_symbolic(self._window.length)

    @property
    def widths(self) -> dict[str, Size]:
        return {"phase": self._window.outcome_bits, **self.walk.widths}

    def build(self, c: Builder, phase: Wires, system: Wires, ancilla: Wires) -> None:
        window = self._window
        levels = bits_for(window.stairs)
        power = phase[: window.stair_bits + levels]
        bits = angle_bits(_WINDOW_SHARE * math.sqrt(1 - self.confidence) / levels)
        c.add(PrepareState((window,), bits, conditional=False), x=power[window.stair_bits :])
        for i in c.range(window.stair_bits):
            c.h(power[i])
        steps = WalkPower(self.walk.block, self.walk_steps, power.width)
        c.add(steps, power=power, system=system, ancilla=ancilla)
        c.add(FourierTransform(phase.width), x=phase)

    def __str__(self) -> str:
        return "PhaseEstimation"


@attrs.frozen(cache_hash=True)
class WalkPower(DescribedBloq):
    """|k⟩ ⊗ W^(steps − 1 − k) for k < 2·steps, from `steps` applications of U, one controlled.

    U is its own inverse, so leaving out one reflection turns the steps before it into W†.
    """

    block: HamiltonianEncoding
    steps: Size
    bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"power": self.bits, **self.block.widths}

    def build(self, c: Builder, power: Wires, system: Wires, ancilla: Wires) -> None:
        self._build(c, None, power, system, ancilla)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        self._build(c, control, **registers)

    def _build(
        self, c: Builder, control: Control, power: Wires, system: Wires, ancilla: Wires
    ) -> None:
        """The search for the turning point needs no control."""
        odd, turning_point = power[0], power[1:]
        reflect_unless = Reflect(ancilla.width).controlled(CtrlSpec(cvs=0))
        with c.controlled(control), c.controlled(odd):
            c.add(Walk(self.block).adjoint(), system=system, ancilla=ancilla)
        earlier = c.qubit()

        def mark_earlier() -> None:
            with c.record() as test:
                last = integers.equals_constant(c, turning_point, self.steps - 1)
            c.x(earlier, last)
            c.x(earlier)
            c.undo(test)

        mark_earlier()
        for _, here in each_value(c, turning_point, self.steps - 1, earlier):
            with c.controlled(control):
                c.add(reflect_unless, ctrl=here, ancilla=ancilla)
                c.add(self.block, system=system, ancilla=ancilla)
        with c.controlled(control), c.controlled(earlier):
            c.add(Reflect(ancilla.width), ancilla=ancilla)
        mark_earlier()
        c.free(earlier)

    def __str__(self) -> str:
        return "WalkPower"


@attrs.frozen(cache_hash=True)
class FourierTransform(DescribedBloq):
    """|x⟩ → Σ exp(2πi·xy/2ⁿ)|y⟩/√2ⁿ. Qualtran's `QFTTextBook` undercounts at a symbolic odd n.

    Qubits more than 36 apart are not coupled, which is an error below n·5e-11.
    """

    width: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {"x": self.width}

    def build(self, c: Builder, x: Wires) -> None:
        n = x.width
        if is_symbolic(n):  # Neighbours take an S gate, and those two apart a T gate.
            c.bound(toffoli=n * (n - 1) / 2, t=n - 2, rotations=(n - 2) * (n - 3) / 2, scratch=1)
            return
        for i in reversed(range(n)):
            c.h(x[i])
            for j in range(max(0, i - 36), i):
                c.phase(math.pi / 2 ** (i - j), x[i], x[j])
        for i in range(n // 2):
            c.swap(x[i], x[n - 1 - i])

    def __str__(self) -> str:
        return "FourierTransform"
