"""Time evolution by quantum signal processing on the walk."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from fockbloqs.algorithms import arguments
from fockbloqs.algorithms.cheapest import cheapest, is_choice
from fockbloqs.algorithms.signal_processing import find_phases, series_degree
from fockbloqs.algorithms.task import Task, option, with_resource
from fockbloqs.arguments import positive, real
from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.phase_gradient import prepared_gradient
from fockbloqs.building import Builder, Control, DescribedBloq, Wire, Wires
from fockbloqs.building.builder import SOME_ANGLE
from fockbloqs.qubitization import Walk
from fockbloqs.qubitization.base import FockBlockEncoding, HamiltonianEncoding
from fockbloqs.sizes import Real, Size
from fockbloqs.theory import Hamiltonian

_ANY_LAYER = (SOME_ANGLE,) * 4
_ANY_PHASES = [*[_ANY_LAYER] * 3, (SOME_ANGLE, 0, 0, SOME_ANGLE), *[_ANY_LAYER] * 2]
"""For a count: the form that `find_phases` gives at degree four, which has each kind of row."""


@attrs.frozen(cache_hash=True, repr=False)
class TimeEvolution(Task, FockBlockEncoding):
    """A unitary with ‖⟨0|U|0⟩ − exp(−iHt)‖ ≤ eps on the sector, phase included. Its alpha is one.

    It takes |τ| + O(|τ|^⅓ log^⅔(1/eps) + log(1/eps)/loglog(1/eps)) steps of the walk, where τ is
    the time multiplied by the alpha of the block.

    Args:
        block: H, from `block_encoding`. It is built again at a smaller error if `eps` needs that.
            For a `Hamiltonian`, the block that takes the fewest T gates is chosen.
        time: t, which may be zero or negative.
        eps: The whole error, against the exact H.
        method, rotations: With a Hamiltonian, fix one of these and choose only the other.

    Registers:
        system: The Fock register.
        ancilla: Two signal qubits, then the block encoding's ancillas. All start at zero, and are
            found at zero again with a probability of at least 1 − 2·eps.

    References:
        Low and Chuang, Hamiltonian Simulation by Qubitization, arXiv:1610.06546.
    """

    block: HamiltonianEncoding
    time: Real = attrs.field(converter=arguments.number, validator=real)
    eps: Real = attrs.field(default=1e-3, converter=arguments.number, validator=positive)
    _method: str | None = option("method")
    _rotations: str | None = option("rotations")

    def __attrs_post_init__(self) -> None:
        block: Any = self.block
        if is_choice(self, block):
            block = cheapest(
                self, block, self._block_eps, lambda b: attrs.evolve(self, block=b)
            ).block
        self._settle(block=block)

    @property
    def _block_eps(self) -> Real:
        return self.eps if self.time == 0 else self.eps / 2 / abs(self.time)

    @property
    def _queries(self) -> Real:
        return abs(self._tau)

    @property
    def _budget(self) -> Real:
        return self.eps

    @cached_property
    def walk(self) -> Walk:
        """The walk that is run: that of `block`, at the error that this evolution needs."""
        if self.time == 0:
            return Walk(self.block)
        return Walk(arguments.tightened(self.block, self._block_eps))

    @property
    def errors(self) -> dict[str, Real]:
        """Bounds on the parts of the error, which add up to `eps` at most."""
        return {"block": self.walk.block.eps * abs(self.time), "series": self.eps / 2}

    @property
    def walk_steps(self) -> Size:
        """How often the block encoding is applied."""
        return 0 if self._degree == 0 else self._degree + 2

    @cached_property
    def hamiltonian(self) -> Hamiltonian:  # type: ignore[override]
        return self.block.hamiltonian

    @property
    def alpha(self) -> float:
        return 1.0

    @property
    def ancilla_bitsize(self) -> Size:
        return 2 + self.walk.block.ancilla_bitsize

    @property
    def _tau(self) -> Real:
        return 0 if self.time == 0 else self.walk.block.alpha * self.time

    @cached_property
    def _degree(self) -> Size:
        return 0 if self.time == 0 else series_degree(self._tau, self.errors["series"])

    def _phases(self) -> np.ndarray:
        return find_phases(self._tau, self.errors["series"])

    def build(self, c: Builder, system: Wires, ancilla: Wires) -> None:
        with prepared_gradient(c, EvolutionSteps(self).gradient_bits):
            self._build(c, None, system, ancilla)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        with prepared_gradient(c, EvolutionSteps(self).gradient_bits):
            self._build(c, control, **registers)

    def _build(self, c: Builder, control: Control, system: Wires, ancilla: Wires) -> None:
        """The steps need no control: without the gates between them they cancel in pairs."""
        block = self.walk.block
        if self.time != 0:
            c.phase(-block.offset * self.time, control)
        if self._degree == 0:
            return
        direction, parity, inner = (
            ancilla.top,
            ancilla[ancilla.width - 2],
            ancilla[: ancilla.width - 2],
        )
        half = self._degree // 2 if isinstance(self._degree, int) else self._degree / 2
        phases = _ANY_PHASES if c.counting else self._phases().tolist()

        def step_where_even() -> None:
            with c.record() as even:
                c.x(parity)
            with c.controlled(control), c.controlled(parity):
                c.add(block, system=system, ancilla=inner)
            c.undo(even)

        def turn(angles: Sequence[Real], *, after_step: bool) -> None:
            """A layer, between the reflections that make U into W or W†. They share one test."""
            with c.record() as test:
                outside = integers.is_nonzero(c, inner)
                outside = c.conjunction(outside, control)
            if after_step:
                c.z(outside)
                c.z(outside, direction)
            with c.controlled(control):
                _multiplexed_ry(c, direction, parity, *angles[:2])
                _multiplexed_ry(c, parity, direction, 0, angles[3])
            c.z(outside, direction)
            c.undo(test)

        def step(angles: Sequence[Real]) -> None:
            c.add(block, system=system, ancilla=inner)
            with c.stage("Reflect, turn"):
                turn(angles, after_step=True)

        with c.record() as eigenstate_of_y:
            c.h(parity)
            c.phase(-math.pi / 2, parity)
        c.x(direction, control)
        step_where_even()
        with c.controlled(control):
            _multiplexed_ry(c, parity, direction, phases[0][2], 0)
        turn(phases[1], after_step=False)
        middle = len(phases) // 2
        for first, last in ((2, middle), (middle + 1, -1)):
            for number in c.range(half - 1):
                step(phases[first + number])
            step(phases[last])
        c.z(parity, control)  # With the Hadamard, the last layer's Ry(π/2).
        c.h(parity, control)
        step_where_even()
        c.undo(eigenstate_of_y)


@attrs.frozen(cache_hash=True)
class EvolutionSteps(DescribedBloq):
    """An evolution that is handed its phase gradient, so that several can share one."""

    evolution: TimeEvolution

    @property
    def gradient_bits(self) -> Size:
        return 0 if self.evolution.walk_steps == 0 else self.evolution.walk.gradient_bits

    @property
    def widths(self) -> dict[str, Size]:
        return with_resource(self.evolution.widths, self.gradient_bits)

    def build(self, c: Builder, system: Wires, ancilla: Wires) -> None:
        self.evolution._build(c, None, system, ancilla)

    def build_controlled(self, c: Builder, control: Wire, /, **registers: Wires) -> None:
        self.evolution._build(c, control, **registers)

    def __str__(self) -> str:
        return str(self.evolution)


def _multiplexed_ry(c: Builder, target: Wire, other: Wire, angle: Real, signed: Real) -> None:
    """Ry(angle + signed·Z), where Z acts on the other qubit."""
    with c.record() as basis:
        c.y_basis(target)
    c.rz(angle, target)
    with c.record() as sign:
        c.x(target, other)
    c.rz(signed, target)
    c.undo(sign)
    c.undo(basis)
