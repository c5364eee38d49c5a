"""Measure a variational energy, and minimise it."""

import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import scipy.optimize

from fockbloqs.algorithms import VariationalEnergy
from fockbloqs.errors import FockbloqsError, SimulationError
from fockbloqs.simulation import walk_path
from fockbloqs.simulation.direct import simulate
from fockbloqs.simulation.runs import require_shots, vector_of


@attrs.frozen
class MeasuredEnergy:
    """The mean of a variational circuit's samples.

    Attributes:
        energy: The mean. Its bias is at most the circuit's `eps`.
        error: Its standard error, or zero if the exact mean was taken.
        shots: The runs that were kept, or None if the exact mean was taken.
        angles: Those of the ansatz.
        path: "gates" if every gate was run, or "walk" for the faster path.
    """

    energy: float
    error: float
    shots: int | None
    angles: tuple[float, ...]
    path: str


def measure_energy(
    circuit: VariationalEnergy, *, shots: int | None = None, seed: Any = None, path: str = "gates"
) -> MeasuredEnergy:
    """Run a variational circuit and average its samples.

    Args:
        circuit: The circuit.
        shots: The runs, of which those whose ansatz failed are dropped. None takes the exact mean.
        seed: For `numpy.random.default_rng`.
        path: "gates" runs every gate. "walk" runs those of one step and reuses their action.

    Returns:
        The mean `energy`, its standard `error`, the `shots` that were kept, and the `angles`.
    """
    walk_path.require_runnable(circuit, (VariationalEnergy,), path)
    return _measure(circuit, None if shots is None else require_shots(shots), seed, path)


def minimize_energy(
    circuit: VariationalEnergy,
    *,
    shots: int | None = None,
    seed: Any = None,
    path: str = "walk",
    method: str = "COBYLA",
    options: Mapping[str, Any] | None = None,
) -> MeasuredEnergy:
    """Search from the circuit's angles for those of the lowest energy.

    `method` and `options` go to `scipy.optimize.minimize`, and the others to `measure_energy`. The
    result is a fresh measurement at the angles found, as the lowest of many noisy ones is too low.
    """
    walk_path.require_runnable(circuit, (VariationalEnergy,), path)
    if not circuit.angles:
        raise FockbloqsError("the circuit has no angles to vary; give it some to start from")
    rng, shots = np.random.default_rng(seed), None if shots is None else require_shots(shots)

    def measure(angles: np.ndarray) -> MeasuredEnergy:
        return _measure(attrs.evolve(circuit, angles=angles), shots, rng, path)

    best = scipy.optimize.minimize(
        lambda angles: measure(angles).energy,
        circuit.angles,
        method=method,
        options=dict(options or {}),
    )
    return measure(best.x)


def _measure(circuit: VariationalEnergy, shots: int | None, seed: Any, path: str) -> MeasuredEnergy:
    chances = _from_gates(circuit) if path == "gates" else _from_walks(circuit)
    kept, spread = None, 0.0
    if shots is not None:
        chances = np.clip(chances, 0, None) / max(1, chances.sum())
        chances = np.random.default_rng(seed).multinomial(shots, [*chances, 0])[:2]
        kept = int(chances.sum())
        if not kept:
            raise SimulationError(f"the ansatz failed in all {shots} runs; lower eps or add shots")
        # One more sample of each sign keeps the error bar from vanishing when few runs agree.
        plus = (chances[0] + 1) / (kept + 2)
        spread = 2 * math.sqrt(plus * (1 - plus) / kept)
    alpha, offset = float(circuit.measured.alpha), float(circuit.measured.offset)
    mean = float((chances[0] - chances[1]) / chances.sum())
    return MeasuredEnergy(offset + alpha * mean, alpha * spread, kept, circuit.angles, path)


def _from_gates(circuit: VariationalEnergy) -> np.ndarray:
    """The chance of each sign together with an ansatz that did not fail."""
    out = simulate(circuit, postselect=["failed"] if circuit.angles else [])
    return np.bincount(out["sign"], np.abs(out.amplitudes) ** 2, 2)


def _from_walks(circuit: VariationalEnergy) -> np.ndarray:
    vector = vector_of(circuit.hamiltonian, circuit.reference)
    for evolution in circuit.evolutions:
        vector = walk_path.evolved(evolution, vector)
    mean = np.vdot(vector, walk_path.action_of(circuit.measured).block @ vector).real
    return (np.vdot(vector, vector).real + np.array([mean, -mean])) / 2
