import attrs
import numpy as np
import pytest
import scipy.linalg
import sympy
from gates import assert_cost_matches_gates
from qualtran import Bloq
from theories import H2_ENERGIES, h2
from two_levels import assert_formula_bounds_count, two_levels

import fockbloqs as fb
from fockbloqs.building.described import tally
from fockbloqs.errors import EncodingError, FockbloqsError, TheoryError
from fockbloqs.simulation import measure_energy, minimize_energy

HARTREE_FOCK = fb.FockState([("up", 0, 1), ("down", 0, 1)])


@pytest.mark.parametrize("method", ["factored", "sparse"])
def test_gates_give_the_energy_of_a_given_state(method):
    h, vector = fb.models.phi4_light_front(3, coupling=10.0), np.array([0.6, -0.48j, -0.64])
    state = dict(zip(h.basis(), vector, strict=True))
    circuit = fb.VariationalEnergy(fb.block_encoding(h, method=method), state, eps=1e-4)
    found = measure_energy(circuit)
    assert abs(found.energy - np.vdot(vector, h.matrix() @ vector).real) <= 1e-4
    assert (found.path, found.error, found.shots) == ("gates", 0, None)
    assert_cost_matches_gates(circuit)


@pytest.mark.parametrize(
    ("make", "method", "angles"),
    [(h2, "factored", (0.9, -0.4, 0, 0.3)), (two_levels, "sparse", (0.3,))],
)
def test_gates_run_the_ansatz_as_the_faster_path_does(make, method, angles):
    h = make()
    generators = [two_levels(((0, 1j), (-1j, 0)))] if method == "sparse" else None
    block = fb.block_encoding(h, method=method)
    circuit = fb.VariationalEnergy(block, h.basis()[0], angles, generators=generators, eps=0.01)
    vector = np.eye(len(h.basis()))[0]
    for angle, generator in zip(angles, 2 * circuit.generators, strict=False):
        vector = scipy.linalg.expm(-1j * angle * generator.matrix().toarray()) @ vector
    slow, fast = (measure_energy(circuit, path=path) for path in ("gates", "walk"))
    assert abs(slow.energy - np.vdot(vector, h.matrix() @ vector).real) <= 0.01
    assert abs(slow.energy - h.matrix()[0, 0]) > 0.02
    assert slow.energy == pytest.approx(fast.energy, abs=1e-10) and fast.path == "walk"
    assert_cost_matches_gates(circuit)


def test_default_generators_add_up_to_the_hamiltonian():
    for h, count in ((fb.models.phi4_light_front(5, coupling=10.0), 3), (h2(), 3)):
        generators = fb.VariationalEnergy(fb.block_encoding(h), h.basis()[0]).generators
        total = sum(g.matrix().toarray() for g in generators) + h.constant * np.eye(len(h.basis()))
        assert len(generators) == count and np.allclose(total, h.matrix().toarray())


def test_a_measurement_makes_six_oracle_queries():
    def queries(bloq):
        inner = bloq
        while hasattr(inner, "bloq"):
            inner = inner.bloq
        if isinstance(inner, fb.Enumerator | fb.MatrixElement):
            return 1
        parts = tally(bloq).parts.items()
        return sum(times * queries(part) for part, times in parts if isinstance(part, Bloq))

    h = fb.models.phi4_light_front(3)
    assert queries(fb.VariationalEnergy(fb.block_encoding(h, method="sparse"), h.basis()[0])) == 6


def test_error_bar_is_the_scatter_of_the_samples():
    circuit = fb.VariationalEnergy(fb.block_encoding(h2()), HARTREE_FOCK, (0.5, 1, 1))
    exact, shots = measure_energy(circuit, path="walk").energy, circuit.shots_for(0.01)
    runs = [measure_energy(circuit, shots=shots, seed=seed, path="walk") for seed in range(100)]
    scores = [(run.energy - exact) / run.error for run in runs]
    assert abs(np.mean(scores)) < 0.3 and 0.8 < np.std(scores) < 1.2
    assert all(run.error <= 0.0101 and 0.99 * shots < run.shots <= shots for run in runs)
    assert runs[0] == measure_energy(circuit, shots=shots, seed=0, path="walk")
    assert measure_energy(circuit, shots=1, seed=0, path="walk").error > circuit.block.alpha / 2


@pytest.mark.parametrize("method", ["COBYLA", "BFGS"])
def test_reaches_the_ground_energy_of_hydrogen(method):
    circuit = fb.VariationalEnergy(fb.block_encoding(h2()), HARTREE_FOCK, (0.3, 0.3, 0.3), eps=1e-6)
    best = minimize_energy(circuit, method=method)
    assert best.path == "walk" and abs(best.energy - H2_ENERGIES[0]) <= 1e-6


def test_reaches_chemical_accuracy_under_shot_noise():
    circuit = fb.VariationalEnergy(fb.block_encoding(h2()), HARTREE_FOCK, (0.3, 0.3, 0.3))
    best = minimize_energy(circuit, shots=circuit.shots_for(1e-4), seed=4)
    assert 0 < best.error < 1.01e-4 and abs(best.energy - H2_ENERGIES[0]) <= 1.6e-3


def test_symbolic_angle():
    theta = sympy.Symbol("theta", positive=True)
    h = fb.models.phi4_light_front(6, coupling=10.0)
    formula = fb.VariationalEnergy(fb.block_encoding(h), h.basis()[0], (theta,))
    assert_formula_bounds_count(formula, attrs.evolve(formula, angles=(8,)), {theta: 8})


def test_bad_input():
    block = fb.block_encoding(h2())
    with pytest.raises(EncodingError, match="charge n_down = 0 but the sector has 1"):
        fb.VariationalEnergy(block, fb.FockState([("up", 0, 1)]))
    with pytest.raises(FockbloqsError, match="angles must be a list"):
        fb.VariationalEnergy(block, HARTREE_FOCK, 0.3)
    with pytest.raises(FockbloqsError, match="angles must be a finite"):
        fb.VariationalEnergy(block, HARTREE_FOCK, [np.nan])
    with pytest.raises(FockbloqsError, match="list of Hamiltonians"):
        fb.VariationalEnergy(block, HARTREE_FOCK, generators=[block])
    with pytest.raises(TheoryError, match="same encoding and sector"):
        fb.VariationalEnergy(block, HARTREE_FOCK, generators=[two_levels()])
    with pytest.raises(FockbloqsError, match="no angles to vary"):
        minimize_energy(fb.VariationalEnergy(block, HARTREE_FOCK))
    with pytest.raises(FockbloqsError, match="shots"):
        measure_energy(fb.VariationalEnergy(block, HARTREE_FOCK), shots=-5)
