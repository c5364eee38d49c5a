"""Find, from the gates alone, where a circuit prepares a phase gradient or takes one back to zero.

A phase gradient is a product state: the qubit at depth j below the top is |0⟩ + exp(−iπ/2ʲ)|1⟩.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fockbloqs.building import Gate
from fockbloqs.circuits.flat import FREE, NO_WIRE, FlatCircuit

Gradient: TypeAlias = tuple[int, ...]
"""The wires of a phase gradient, most significant first."""
_Qubit: TypeAlias = tuple[complex, complex]

_FEWEST_BITS = 4
_ROUNDING = 1e-13
_HALF = math.sqrt(0.5)
_EIGHTHS: dict[int, int] = {Gate.Z: 4, Gate.S: 2, Gate.S_DAGGER: -2, Gate.T: 1, Gate.T_DAGGER: -1}


class Change(NamedTuple):
    """What a run of gates does to phase gradients, and the phase that it gives in doing so."""

    ended: list[Gradient]
    begun: list[Gradient]
    phase: complex


def preparation(gradient: Gradient, n_qubits: int) -> FlatCircuit:
    """The gates that make a phase gradient out of zeros."""
    wires = [(wire, NO_WIRE, NO_WIRE) for wire in gradient for _ in range(2)]
    angles = [angle for depth in range(len(gradient)) for angle in (0, _angle(depth))]
    return FlatCircuit([Gate.H, Gate.PHASE] * len(gradient), wires, angles, n_qubits)


def candidate_runs(circuit: FlatCircuit) -> list[range]:
    """The runs of one-qubit gates with enough Hadamards for a gradient, and its first rotation."""
    kinds = circuit.kinds
    rows = np.flatnonzero((kinds == int(Gate.PHASE)) | (kinds == int(Gate.RZ)))
    rows = rows[np.abs(np.abs(circuit.angles[rows]) + _angle(_FEWEST_BITS - 1)) < _ROUNDING]
    if not len(rows):
        return []
    others = (circuit.wires[:, 1] != NO_WIRE) | (kinds == FREE)
    ends = np.concatenate([[-1], np.flatnonzero(others), [len(kinds)]])
    after = np.unique(np.searchsorted(ends, rows))
    after = after[ends[after] - ends[after - 1] > 2 * _FEWEST_BITS]
    runs = (range(ends[k - 1] + 1, ends[k]) for k in after)
    return [r for r in runs if np.sum(kinds[r.start : r.stop] == int(Gate.H)) >= _FEWEST_BITS]


def change_in(
    circuit: FlatCircuit, run: range, held: Sequence[Gradient], is_zero: Callable[[int], bool]
) -> Change | None:
    """Follow each qubit whose state is known through a run. None if a gradient is left in part."""
    touched = set(circuit.wires[run.start : run.stop, 0].tolist()) - {NO_WIRE}
    ended = [gradient for gradient in held if touched.intersection(gradient)]
    qubits: dict[int, _Qubit] = {wire: (1, 0) for wire in touched if is_zero(wire)}
    for gradient in ended:
        qubits |= {w: (_HALF, cmath.rect(_HALF, _angle(j))) for j, w in enumerate(gradient)}
    last = dict.fromkeys(qubits, run.start)
    for step in run:
        if (wire := int(circuit.wires[step, 0])) in qubits:
            qubits[wire] = _after(circuit.kinds[step], circuit.angles[step], *qubits[wire])
            last[wire] = step
    new = _gradient_among(qubits, last)
    cleared = [wire for gradient in ended for wire in gradient if wire not in new]
    if any(abs(qubits[wire][1]) > _ROUNDING for wire in cleared):
        return None
    phase = math.prod(qubits[wire][0] / abs(qubits[wire][0]) for wire in (*new, *cleared))
    return Change(ended, [new] if new else [], phase)


def _angle(depth: int) -> float:
    return math.ldexp(-math.pi, -depth)


def _after(kind: int, angle: float, zero: complex, one: complex) -> _Qubit:
    """One qubit after a step. As in the kernels, Rz lacks its global phase."""
    if kind == Gate.H:
        return (zero + one) * _HALF, (zero - one) * _HALF
    if kind == Gate.X:
        return one, zero
    return zero, one * cmath.exp(1j * (angle + _EIGHTHS.get(kind, 0) * math.pi / 4))


def _gradient_among(qubits: dict[int, _Qubit], last: dict[int, int]) -> Gradient:
    """The longest phase gradient. Of two qubits in one state, it takes the one made nearer."""
    ratios = {wire: one / zero for wire, (zero, one) in qubits.items() if abs(zero) > 0.5}
    depths: list[list[int]] = []
    while True:
        angle = _angle(len(depths))
        slack = min(_ROUNDING, -angle / 4)
        found = [w for w, ratio in ratios.items() if abs(ratio - cmath.exp(1j * angle)) < slack]
        if not found:
            break
        depths.append(found)
    if len(depths) < _FEWEST_BITS:
        return ()
    made = last[depths[_FEWEST_BITS - 1][0]]
    return tuple(min(found, key=lambda wire: abs(last[wire] - made)) for found in depths)
