"""Flat gates as a Cirq circuit, and Cirq's gates as flat ones."""

import cmath
import math
from collections.abc import Iterator

import attrs
import cirq
from qualtran import Bloq

from fockbloqs.building import Builder, DescribedBloq, Gate, Wires
from fockbloqs.building.cirq_gates import write_gate
from fockbloqs.circuits.flat import NO_WIRE, FlatCircuit
from fockbloqs.circuits.flattening import as_flat, flatten, require_at_most
from fockbloqs.circuits.garbage_collection import paused_collector

MAX_CIRQ_GATES = 20_000_000

_FIXED_GATES: dict[int, cirq.Gate] = {
    Gate.X: cirq.X,
    Gate.CX: cirq.CX,
    Gate.CCX: cirq.CCX,
    Gate.AND: cirq.CCX,
    Gate.UNAND: cirq.CCX,
    Gate.SWAP: cirq.SWAP,
    Gate.CSWAP: cirq.CSWAP,
    Gate.Z: cirq.Z,
    Gate.CZ: cirq.CZ,
    Gate.S: cirq.S,
    Gate.S_DAGGER: cirq.S**-1,
    Gate.T: cirq.T,
    Gate.T_DAGGER: cirq.T**-1,
    Gate.H: cirq.H,
}


def to_cirq(bloq: Bloq | FlatCircuit) -> tuple[cirq.Circuit, dict[str, list[cirq.LineQubit]]]:
    """A bloq as Cirq's standard gates on at most three qubits, with its exact global phase.

    And and And† become Toffolis. The registers lie on the first `LineQubit`s, in the order of
    the signature, and the scratch qubits follow. Those are reused, and are zero at both ends.

    The gates keep their order: moving Hadamards earlier would make a sparse simulation larger.
    The number of moments is therefore not the least depth.

    Returns:
        The circuit, and the qubits of each register, most significant first.
    """
    flat = as_flat(bloq)
    require_at_most(bloq, flat.n_gates, MAX_CIRQ_GATES, "gates")
    qubits = cirq.LineQubit.range(flat.n_qubits)
    with paused_collector():
        moments = list(_moments(flat, qubits))
    # An identity keeps an idle qubit in the circuit, where Cirq's matrices and states need it.
    first = [cirq.I(qubits[wire]) for wire in flat.idle_wires()]
    if flat.global_phase:
        first.append(cirq.global_phase_operation(cmath.exp(1j * flat.global_phase)))
    circuit = cirq.Circuit([cirq.Moment(first), *moments] if first else moments)
    return circuit, {name: [qubits[w] for w in wires] for name, wires in flat.registers.items()}


def _moments(flat: FlatCircuit, qubits: list[cirq.LineQubit]) -> Iterator[cirq.Moment]:
    """Start a moment whenever a gate meets a busy qubit. Equal gates and moments share objects."""
    distinct, sequence = flat.distinct_gates()
    operations = [_gate(kind, angle).on(*(qubits[w] for w in ws)) for kind, ws, angle in distinct]
    wires = [frozenset(gate[1]) for gate in distinct]
    known: dict[tuple[int, ...], cirq.Moment] = {}

    def moment(numbers: tuple[int, ...]) -> cirq.Moment:
        if numbers not in known:
            known[numbers] = cirq.Moment.from_ops(*[operations[number] for number in numbers])
        return known[numbers]

    start, busy = 0, set[int]()
    for position, number in enumerate(sequence):
        if not busy.isdisjoint(wires[number]):
            yield moment(tuple(sequence[start:position]))
            start = position
            busy.clear()
        busy |= wires[number]
    if sequence:
        yield moment(tuple(sequence[start:]))


def _gate(kind: int, angle: float) -> cirq.Gate:
    if kind == Gate.RZ:
        return cirq.rz(angle)
    return cirq.ZPowGate(exponent=angle / math.pi) if kind == Gate.PHASE else _FIXED_GATES[kind]


def flatten_gate(gate: cirq.Gate) -> FlatCircuit:
    """A unitary Cirq gate on the first wires, and any scratch that it needs on those after."""
    if isinstance(gate, cirq.ZPowGate) and gate.dimension == 2 and not cirq.is_parameterized(gate):
        # A circuit may hold a million different angles.
        kind = {0.0: Gate.PHASE, -0.5: Gate.RZ}.get(gate.global_shift)
        if kind is not None and gate.exponent * 4 % 1:
            return FlatCircuit([kind], [[0, NO_WIRE, NO_WIRE]], [math.pi * gate.exponent], 1)
    return flatten(_CirqGate(gate))


@attrs.frozen(eq=False)
class _CirqGate(DescribedBloq):
    """Compared by identity, since some of Cirq's gates are equal when their phases differ."""

    gate: cirq.Gate

    @property
    def widths(self) -> dict[str, int]:
        return {"qubits": cirq.num_qubits(self.gate)}

    def build(self, c: Builder, qubits: Wires) -> None:
        write_gate(c, self.gate, list(qubits)[::-1])

    def __str__(self) -> str:
        return str(self.gate)
