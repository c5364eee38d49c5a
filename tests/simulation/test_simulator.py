"""SparseSimulator against Cirq's dense simulator."""

import cirq
import numpy as np
import pytest
import sympy
from gates import unitary
from qualtran import QUInt
from qualtran.bloqs.arithmetic import Add
from sketches import Medley, Sketch

import fockbloqs as fb
from fockbloqs.arithmetic import integers
from fockbloqs.errors import FockbloqsError, LimitError

A, B, C = cirq.LineQubit.range(3)


class OnlyMatrix(cirq.Gate):
    __hash__ = None

    def _num_qubits_(self):
        return 3

    def _unitary_(self):
        return cirq.testing.random_unitary(8, random_state=1)


class Borrowing(cirq.Gate):
    def _num_qubits_(self):
        return 2

    def _decompose_(self, qubits):
        extra = cirq.ops.CleanQubit(0)
        return [cirq.CCX(*qubits, extra), cirq.T(extra), cirq.CCX(*qubits, extra)]


def random_gate(rng):
    t = rng.uniform(-2, 2)
    gates = [
        *(cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.H, cirq.S, cirq.T**-1, cirq.I),
        *(cirq.CX, cirq.CZ, cirq.CCX, cirq.CCZ, cirq.SWAP, cirq.CSWAP, cirq.ISWAP),
        *(g**t for g in (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CX, cirq.CCZ, cirq.SWAP, cirq.YY)),
        *(cirq.rx(t), cirq.ry(t), cirq.rz(t), cirq.rx(np.pi), cirq.rz(2 * np.pi)),
        cirq.ZPowGate(exponent=t, global_shift=0.3),
        cirq.PhasedXZGate(x_exponent=t, z_exponent=3, axis_phase_exponent=0.2),
        cirq.GlobalPhaseGate(np.exp(1j * t)),
        cirq.ControlledGate(cirq.H, control_values=[0]),
        cirq.ControlledGate(cirq.ry(t), control_values=cirq.SumOfProducts([[0, 1], [1, 0]])),
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=int(rng.integers(99)))),
        cirq.QuantumFourierTransformGate(3),
        cirq.ThreeQubitDiagonalGate(list(rng.normal(size=8))),
        cirq.DensePauliString("XYZ", coefficient=1j),
        cirq.QubitPermutationGate([1, 2, 0]),
    ]
    return gates[rng.integers(len(gates))]


def dense(circuit, **options):
    simulator = cirq.Simulator(dtype=np.complex128, split_untangled_states=False)
    return simulator.simulate(circuit, **options).final_state_vector


@pytest.mark.parametrize("seed", range(12))
def test_random_circuits(seed):
    rng = np.random.default_rng(seed)
    qubits = cirq.LineQubit.range(rng.integers(3, 11))
    gates = [random_gate(rng) for _ in range(40)]
    circuit = cirq.Circuit(g(*rng.permutation(qubits)[: cirq.num_qubits(g)]) for g in gates)
    size = 2 ** len(qubits)
    start = cirq.testing.random_superposition(size, random_state=seed) if seed % 2 else seed % size
    options = {"qubit_order": list(rng.permutation(qubits)), "initial_state": start}
    result = fb.SparseSimulator().simulate(circuit, **options)
    assert np.allclose(result.final_state_vector, dense(circuit, **options), atol=1e-10)


def test_gates_given_by_a_matrix_or_a_decomposition():
    inner = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.H(A), cirq.CX(A, B) ** 0.3), repetitions=3
    )
    circuit = cirq.Circuit(OnlyMatrix()(C, A, B), inner.with_tags("tag"), inner.controlled_by(C))
    result = fb.SparseSimulator().simulate(circuit + Borrowing()(A, B))
    assert np.allclose(result.state_vector(), dense(circuit + cirq.CZ(A, B) ** 0.25))


def test_bloqs_as_operations():
    circuit = cirq.Circuit(Medley(0).on_registers(x=[A, B], y=[C]))
    result = fb.SparseSimulator().simulate(circuit, initial_state=5)
    assert np.allclose(result.final_state_vector, unitary(Medley(0))[:, 5])
    a, b = cirq.LineQubit.range(3), cirq.LineQubit.range(3, 6)
    circuit = cirq.Circuit(Add(QUInt(3)).on_registers(a=a, b=b))
    result = fb.SparseSimulator().simulate(circuit, initial_state=0o36)
    assert result.branches({"a": a, "b": b}).as_dict() == {(3, 1): 1}


def test_hundreds_of_qubits():
    circuit, qubits = fb.to_cirq(Sketch(lambda c, x, y: integers.add(c, y, x), x=100, y=100))
    big = 2**99 + 12345
    start = {(big << 100 | 7) << 100: 0.6, (1 << 100 | 2**100 - 1) << 100: 0.8j}
    result = fb.SparseSimulator().simulate(circuit, initial_state=start)
    assert result.branches(qubits).as_dict() == {(1, 0): 0.8j, (big, big + 7): 0.6}
    with pytest.raises(LimitError, match="branches"):
        result.state_vector()
    prepare = cirq.Circuit(cirq.H(qubits["x"][0]), cirq.X(qubits["y"][-1]))
    measured = prepare + circuit + cirq.measure(*qubits["y"], key="y")
    samples = fb.SparseSimulator(seed=1).run(measured, repetitions=100)
    assert set(samples.histogram(key="y")) == {1, 2**99 + 1}


def frequencies(result):
    rows = np.hstack([bits.reshape(len(bits), -1) for _, bits in sorted(result.records.items())])
    values = rows.astype(int) @ 2 ** np.arange(rows.shape[1])
    return np.bincount(values, minlength=2 ** rows.shape[1]) / len(rows)


MEASURED = {
    "terminal": [cirq.ry(1)(A), cirq.CX(A, B), cirq.measure(A, key="a"), cirq.H(C), cirq.M(B, C)],
    "middle": [cirq.ry(1)(A), cirq.M(A, key="a"), cirq.ry(1)(A), cirq.M(A, key="a")],
    "reset": [cirq.ry(2)(A), cirq.CX(A, B), cirq.reset(A), cirq.H(B), cirq.M(A, B)],
    "control": [
        cirq.ry(1)(A),
        cirq.M(A, key="a"),
        cirq.X(B).with_classical_controls("a"),
        cirq.M(B),
    ],
    "pauli": [cirq.ry(1)(A), cirq.measure_single_paulistring(cirq.X(A) * cirq.Z(B)), cirq.M(A)],
    "masks": [
        cirq.ry(1)(A),
        cirq.M(A, B, invert_mask=(True,), confusion_map={(1,): np.array([[0.7, 0.3], [0, 1]])}),
    ],
    "nested": [
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.ry(1)(A), cirq.M(A, key="a")), repetitions=2)
    ],
}


@pytest.mark.parametrize("name", MEASURED)
def test_measurement_statistics(name):
    circuit = cirq.Circuit(MEASURED[name])
    ours = fb.SparseSimulator(seed=1).run(circuit, repetitions=500)
    theirs = cirq.Simulator(seed=1).run(circuit, repetitions=500)
    assert {k: v.shape for k, v in ours.records.items()} == {
        k: v.shape for k, v in theirs.records.items()
    }
    assert np.allclose(frequencies(ours), frequencies(theirs), atol=0.08)
    assert ((frequencies(ours) == 0) == (frequencies(theirs) == 0)).all()
    assert fb.SparseSimulator().run(circuit, repetitions=0).repetitions == 0


def test_teleportation():
    circuit = cirq.Circuit(
        [cirq.rx(0.7)(A), cirq.H(B), cirq.CX(B, C), cirq.CX(A, B), cirq.H(A)],
        [cirq.M(A, key="z"), cirq.M(B, key="x")],
        [cirq.X(C).with_classical_controls("x"), cirq.Z(C).with_classical_controls("z")],
    )
    simulator, seen = fb.SparseSimulator(seed=0), set()
    for _ in range(20):
        result = simulator.simulate(circuit)
        z, x = (int(result.measurements[key][0]) for key in "zx")
        seen.add((z, x))
        assert np.allclose(
            result.final_state_vector.reshape(2, 2, 2)[z, x], cirq.unitary(cirq.rx(0.7))[:, 0]
        )
    assert len(seen) == 4


def test_seeds_and_sweeps():
    t = sympy.Symbol("t")
    circuit = cirq.Circuit(cirq.X(A) ** t, cirq.H(B), cirq.M(A, key="a"), cirq.M(B, key="b"))
    first, again, other = (
        fb.SparseSimulator(seed=seed).run_sweep(circuit, cirq.Points("t", [0, 1]), 50)
        for seed in (1, 1, 2)
    )
    assert first == again != other
    assert [result.histogram(key="a") for result in first] == [{0: 50}, {1: 50}]
    result = fb.SparseSimulator().simulate(circuit[:1], {"t": 0.3})
    assert np.allclose(result.final_state_vector, dense(circuit[:1], param_resolver={"t": 0.3}))


@pytest.mark.parametrize(
    "operation, options, message",
    [
        (cirq.X(A) ** sympy.Symbol("t"), {}, "param_resolver"),
        (cirq.depolarize(0.1)(A), {}, "no unitary"),
        (cirq.IdentityGate(qid_shape=(3,))(cirq.LineQid(0, 3)), {}, "qudit"),
        (cirq.X(A), {"initial_state": 2}, "from 0 to"),
        (cirq.X(A), {"initial_state": {0: 1, 1: 1}}, "norm"),
    ],
)
def test_bad_input(operation, options, message):
    with pytest.raises(FockbloqsError, match=message):
        fb.SparseSimulator().simulate(cirq.Circuit(operation), **options)


def test_limits():
    with pytest.raises(FockbloqsError, match="no measurements"):
        fb.SparseSimulator().run(cirq.Circuit(cirq.X(A)))
    circuit = cirq.Circuit(cirq.H.on_each(cirq.LineQubit.range(60)))
    with pytest.raises(LimitError, match="max_bytes"):
        fb.SparseSimulator(max_bytes=2**20).simulate(circuit)
    assert fb.SparseSimulator().simulate(cirq.Circuit()).final_state_vector.tolist() == [1]


def test_samples_are_signed():
    terminal = cirq.Circuit(cirq.X(A), cirq.measure(A, key="m"))
    for circuit in terminal, terminal + cirq.H(A):
        assert 1 - 2 * fb.SparseSimulator().run(circuit).measurements["m"] == -1
        assert 1 - 2 * fb.SparseSimulator().simulate(circuit).measurements["m"] == -1


def test_a_subcircuit_repeats_until_its_condition_holds(monkeypatch):
    body = cirq.FrozenCircuit(cirq.H(A), cirq.X(B), cirq.measure(A, key="m"))
    until = cirq.KeyCondition(cirq.MeasurementKey("m"))
    loop = cirq.CircuitOperation(body, use_repetition_ids=False, repeat_until=until)
    renamed = loop.with_measurement_key_mapping({"m": "k"}).with_qubit_mapping({A: C})
    circuit = cirq.Circuit(cirq.CircuitOperation(cirq.FrozenCircuit(renamed)))
    circuit.append(cirq.measure(B, key="odd"))
    records = fb.SparseSimulator(seed=0).run(circuit, repetitions=200).records
    assert (records["k"].sum(axis=1) == 1).all()
    passes = records["k"][:, :, 0].argmax(axis=1) + 1
    assert (records["odd"].ravel() == passes % 2).all()
    assert passes.mean() == pytest.approx(2, abs=0.3)

    monkeypatch.setattr("fockbloqs.simulation.simulator.MAX_PASSES", 50)
    stuck = loop.replace(circuit=cirq.FrozenCircuit(cirq.measure(A, key="m")))
    with pytest.raises(LimitError, match="never held"):
        fb.SparseSimulator().run(cirq.Circuit(stuck))
