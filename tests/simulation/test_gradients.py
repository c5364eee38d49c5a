"""The short cut for phase gradients, against the state with all of its branches."""

import attrs
import cirq
import numpy as np
import pytest
import sympy
from gates import assert_cost_matches_gates
from qualtran.bloqs.block_encoding import Product
from qualtran.bloqs.rotations import PhaseGradientState
from sketches import Sketch

import fockbloqs as fb
from fockbloqs.arithmetic.phase_gradient import AddIntoGradient, prepared_gradient
from fockbloqs.building import Gate
from fockbloqs.circuits import flatten
from fockbloqs.errors import FockbloqsError, SimulationError
from fockbloqs.simulation import block_matrix, simulate, simulate_each

H = fb.models.phi4_light_front(3, coupling=10.0)
CODES = [H.encoding.encode(state) for state in H.basis()]
METHODS = ["factored", "squares", "sparse"]


def encoded(eps, method="factored"):
    return fb.block_encoding(H, eps, method=method, rotations="gradient")


def holding_its_gradient(block):
    def build(c, system, ancilla):
        with prepared_gradient(c, block.resource_bitsize):
            c.add(block, system=system, ancilla=ancilla)

    return Sketch(build, system=block.system_bitsize, ancilla=block.ancilla_bitsize)


def distance(first, second):
    return np.linalg.norm([first.get(key, 0) - second.get(key, 0) for key in first | second])


def with_gate(flat, step, kind, wires):
    return attrs.evolve(
        flat,
        kinds=np.insert(flat.kinds, step, kind),
        wires=np.insert(flat.wires, step, (*wires, -1, -1)[:3], axis=0),
        angles=np.insert(flat.angles, step, 0.3 * (kind == Gate.RZ)),
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_short_cut_gives_the_fully_prepared_state(method):
    block = encoded(30.0 if method == "sparse" else 3.0, method)
    size = 2**block.resource_bitsize
    gradient = np.exp(-2j * np.pi * np.arange(size) / size) / np.sqrt(size)
    options = {"postselect": "ancilla"} if method == "sparse" else {}
    short = simulate(block, {"system": CODES[1]}, **options).as_dict()
    values = {"system": CODES[1], "resource": np.arange(size)}
    full = simulate(block, values, amplitudes=gradient, **options).as_dict()
    expected = {(*key[:2], k): a * g for key, a in short.items() for k, g in enumerate(gradient)}
    assert size >= 16 and distance(full, expected) < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_a_block_verifies(method):
    block = encoded(1e-5, method)
    result = fb.verify(block, controlled=method != "sparse")
    assert result.passed and result.complete
    assert result.tightness == pytest.approx(2 * block.alpha / np.ptp(H.spectrum()))
    assert fb.Walk(block).signature.get_left("resource").bitsize == block.resource_bitsize > 20
    assert_cost_matches_gates(fb.Walk(block).adjoint())
    assert "AddIntoGradient" in str(fb.costs.breakdown(block, depth=6))
    assert fb.draw(block, depth=2) is not None


def test_every_gate_of_an_adder_matters():
    adder = flatten(AddIntoGradient(6, signed=True))
    values = {"sign": np.arange(128) >> 6, "angle": np.arange(128) % 64}
    right = simulate_each(adder, values)
    assert np.allclose(
        right.amplitudes, np.exp(2j * np.pi * (2 * right["sign"] - 1) * right["angle"] / 64)
    )
    idle = 0
    for step in np.flatnonzero(adder.kinds < len(Gate)):
        try:
            out = simulate_each(adder.without([step]), values)
        except SimulationError:
            continue
        idle += distance(as_rows(out), as_rows(right)) < 1e-9
    assert idle == 1  # The CNOT from the carry into the lowest digit, which is zero.


def as_rows(out):
    return dict(
        zip(zip(out.origins, out["sign"], out["angle"], strict=True), out.amplitudes, strict=True)
    )


def test_a_wrong_adder_is_caught_inside_a_block():
    block = encoded(1e-5)
    for flat in flatten(block), flatten(holding_its_gradient(block)):
        digit = block.system_bitsize + block.ancilla_bitsize + 9
        sums = np.flatnonzero((flat.kinds == Gate.CX) & (flat.wires[:, 1] == digit))
        with pytest.raises(SimulationError):
            block_matrix(block, circuit=flat.without([sums[0]]))


@pytest.mark.parametrize(
    "kind", [Gate.X, Gate.Z, Gate.T, Gate.H, Gate.RZ, Gate.CX, Gate.CZ, Gate.SWAP]
)
@pytest.mark.parametrize("depth", [1, -1])
def test_any_other_gate_on_the_gradient_is_refused(kind, depth):
    flat = flatten(encoded(1e-3))
    wires = (flat.registers["resource"][depth], 0)[: 1 + (kind in (Gate.CX, Gate.CZ, Gate.SWAP))]
    for step in 0, len(flat.kinds):
        with pytest.raises(SimulationError, match="no addition"):
            simulate(with_gate(flat, step, kind, wires), {"system": CODES[0]})


def test_a_gradient_that_the_gates_prepare_is_followed_through_cirq():
    block = encoded(1e-9)  # Its gradient has far too many branches to hold.
    whole = holding_its_gradient(block)
    assert np.allclose(block_matrix(block, circuit=whole)[0], block_matrix(block)[0])
    circuit, qubits = fb.to_cirq(whole)
    start = CODES[0] << len(circuit.all_qubits()) - block.system_bitsize
    once = fb.SparseSimulator().simulate(circuit, initial_state=start).branches(qubits)
    assert distance(once.as_dict(), simulate(whole, {"system": CODES[0]}).as_dict()) < 1e-9
    twice = fb.SparseSimulator().simulate(circuit + circuit, initial_state=start).branches(qubits)
    assert distance(twice.as_dict(), {(CODES[0], 0): 1}) < 1e-9


def test_qualtrans_own_preparation_serves_a_sampled_circuit():
    block = encoded(1e-9)
    circuit, qubits = fb.to_cirq(block)
    bits = cirq.big_endian_int_to_bits(CODES[0], bit_count=block.system_bitsize)
    start = cirq.Circuit(
        (cirq.X(qubit) for qubit, bit in zip(qubits["system"], bits, strict=True) if bit),
        PhaseGradientState(block.resource_bitsize).on(*qubits["resource"]),
    )
    end = cirq.measure(*qubits["ancilla"], key="ancilla")
    samples = fb.SparseSimulator(seed=0).run(start + circuit + end, repetitions=4000)
    expected = np.linalg.norm(block_matrix(block)[0][:, 0]) ** 2
    assert samples.histogram(key="ancilla")[0] / 4000 == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_a_prepared_gradient_may_be_put_to_any_use(seed):
    q = cirq.LineQubit.range(6)
    start = cirq.Circuit(
        cirq.H.on_each(q), (cirq.Z(qubit) ** -(0.5**j) for j, qubit in enumerate(q[1:]))
    )
    middle = cirq.testing.random_circuit(q, 3, 0.5, {cirq.CX: 2, cirq.CZ: 2}, random_state=seed)
    circuit = start + middle + (cirq.inverse(start) if seed % 2 else cirq.Circuit())
    found = fb.SparseSimulator().simulate(circuit).final_state_vector
    assert np.allclose(found, circuit.final_state_vector(dtype=complex))


def test_a_measured_gradient_has_all_its_values():
    q = cirq.LineQubit.range(5)
    circuit = cirq.Circuit(PhaseGradientState(5).on(*q), cirq.measure(*q, key="k"))
    assert len(fb.SparseSimulator(seed=0).run(circuit, repetitions=500).histogram(key="k")) == 32


def test_a_product_shares_one_gradient():
    block = encoded(1e-6)
    matrix, _ = block_matrix(block)
    assert np.allclose(block_matrix(block, circuit=Product((block, block)))[0], matrix @ matrix)


def test_symbolic_counts_bound_the_numeric_ones():
    K = sympy.Symbol("K", positive=True, integer=True)
    bound, exact = (
        fb.estimate(fb.block_encoding(fb.models.phi4_light_front(k), rotations="gradient"))
        for k in (K, 100)
    )
    bound = bound.subs(K, 100)
    assert exact.toffoli <= bound.toffoli <= 1.3 * exact.toffoli
    assert exact.qubits <= bound.qubits and exact.rotations <= bound.rotations <= 30


def test_an_unknown_kind_of_rotation_is_refused():
    with pytest.raises(FockbloqsError, match="gradient"):
        fb.block_encoding(H, rotations="gradients")
