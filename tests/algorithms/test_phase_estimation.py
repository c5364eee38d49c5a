import math

import numpy as np
import pytest
import sympy
from gates import assert_cost_matches_gates, unitary
from qualtran.testing import assert_valid_bloq_decomposition
from two_levels import assert_formula_bounds_count, chance_near, two_levels

import fockbloqs as fb
from fockbloqs.algorithms.phase_register import FourierTransform, WalkPower
from fockbloqs.algorithms.windows import window_for
from fockbloqs.building.described import tally
from fockbloqs.errors import FockbloqsError, LimitError
from fockbloqs.simulation import energy_distribution, simulate


@pytest.mark.parametrize(
    ("method", "precision"), [("factored", 0.2), ("factored", 0.05), ("sparse", 0.6)]
)
def test_gates_find_each_energy_with_its_sign_and_weight(method, precision):
    h = two_levels()
    energies, vectors = np.linalg.eigh(h.matrix().toarray())
    assert energies[0] < 0 < energies[1]
    estimation = fb.PhaseEstimation(fb.block_encoding(h, method=method), precision)
    state = vectors @ [0.8, 0.6j]
    slow, fast = (energy_distribution(estimation, state, path=p) for p in ("gates", "walk"))
    for energy, weight in zip(energies, (0.64, 0.36), strict=True):
        assert 0.95 * weight <= chance_near(slow, energy, precision) <= weight + 0.05
    assert abs(slow.peak - energies[0]) <= precision / 5
    assert (slow.path, fast.path) == ("gates", "walk")
    assert np.abs(slow.probabilities - fast.probabilities).sum() < 0.005  # The window's rounding.
    assert sum(estimation.errors.values()) <= precision * (1 + 1e-12)
    assert_cost_matches_gates(estimation)


def test_gates_on_phi4():
    h = fb.models.phi4_light_front(3, coupling=10.0)
    energies, vectors = np.linalg.eigh(h.matrix().toarray())
    estimation = fb.PhaseEstimation(fb.block_encoding(h), 0.5, confidence=0.9)
    assert chance_near(energy_distribution(estimation, vectors[:, 1]), energies[1], 0.5) >= 0.9


def test_lowest_mass_of_phi4_at_resolution_eight():
    h = fb.models.phi4_light_front(8, coupling=10.0)
    estimation = fb.PhaseEstimation(fb.block_encoding(h), 1e-3)
    found = energy_distribution(estimation, fb.FockState([("a", 8, 1)]), path="walk")
    samples = found.sample(101, seed=1)
    assert np.array_equal(samples, found.sample(101, seed=1))
    assert abs(np.median(samples) - h.spectrum(1)[0]) <= 1e-3
    assert abs(found.peak - h.spectrum(1)[0]) <= 1e-4


@pytest.mark.parametrize("failure", [0.49, 0.05, 1e-3, 1e-5])
@pytest.mark.parametrize("tolerance", [1.0, 0.21, 0.013, 0.002])
def test_window_meets_its_confidence_at_every_phase(tolerance, failure):
    window = window_for(tolerance, failure)
    amplitudes = np.repeat(window.values(), 2**window.stair_bits) / 2 ** (window.stair_bits / 2)
    assert len(amplitudes) % 2 == 0 and np.linalg.norm(amplitudes) == pytest.approx(1)
    size = 2**window.outcome_bits
    outcomes = 2 * math.pi * np.fft.fftfreq(size)
    for phase in np.random.default_rng(2).uniform(0, 2 * math.pi / size, 25):
        kicked = amplitudes * np.exp(1j * phase * np.arange(len(amplitudes)))
        chances = np.abs(np.fft.fft(kicked, size)) ** 2 / size
        assert chances[np.abs(outcomes - phase) > tolerance].sum() <= failure


@pytest.mark.parametrize(("steps", "powers"), [(1, [0, 1]), (3, range(6)), (18, [0, 31, 32, 35])])
def test_walk_power_gives_each_power_of_the_walk(steps, powers):
    h = two_levels()
    block = fb.block_encoding(h)
    bloq = WalkPower(block, steps, (2 * steps - 1).bit_length())
    assert_cost_matches_gates(bloq)
    start = {"system": h.encoding.encode(h.basis()[0])}
    for k in powers:
        wanted, power = simulate(fb.TimeEvolution(block, 0), start), steps - 1 - k
        for _ in range(abs(power)):
            walk = fb.Walk(block) if power > 0 else fb.Walk(block).adjoint()
            wanted = simulate(walk, wanted.registers, amplitudes=wanted.amplitudes)
        found = simulate(bloq, {"power": k, **start}).as_dict()
        assert found == pytest.approx({(k, *key): a for key, a in wanted.as_dict().items()})


def test_controlled_form():
    h = two_levels()
    estimation = fb.PhaseEstimation(fb.block_encoding(h), 1.0)
    start = {"system": h.encoding.encode(h.basis()[0])}
    on, off = (simulate(estimation.controlled(), {"ctrl": n, **start}).as_dict() for n in (1, 0))
    wanted = {(1, *key): a for key, a in simulate(estimation, start).as_dict().items()}
    assert on == pytest.approx(wanted)
    assert off == pytest.approx({(0, 0, start["system"], 0): 1})
    assert estimation.walk_steps > 2
    assert_cost_matches_gates(estimation.controlled())


@pytest.mark.parametrize("confidence", [0.5, 0.7, 0.95, 0.999])
def test_formula_for_the_window_is_a_close_upper_bound(confidence):
    tolerance = sympy.Symbol("tolerance", positive=True)
    formula = sympy.lambdify(tolerance, window_for(tolerance, 1 - confidence).length, "math")
    for value in np.geomspace(1e-4, 0.05, 25):
        length = window_for(float(value), 1 - confidence).length
        assert length <= formula(value) <= (1.12 if confidence > 0.9 else 1.25) * length, value


@pytest.mark.parametrize("width", [2, 5, 6])
def test_fourier_transform(width):
    bloq, n = FourierTransform(width), sympy.Symbol("n", positive=True, integer=True)
    assert np.allclose(unitary(bloq), np.fft.ifft(np.eye(2**width), norm="ortho"))
    assert_cost_matches_gates(bloq)
    formulas = tally(FourierTransform(n))
    for name in ("toffoli", "t", "rotations"):
        assert getattr(formulas, name).subs(n, width) == getattr(tally(bloq), name)


def test_cost_at_any_scale():
    block = fb.block_encoding(fb.models.phi4_light_front(16))
    estimation = fb.PhaseEstimation(block, 1e-12)
    assert 2.56 < estimation.walk_steps * 1e-12 / block.alpha < 2.72
    cost, step = fb.estimate(estimation), fb.estimate(estimation.walk)
    assert cost.toffoli / estimation.walk_steps == pytest.approx(step.toffoli + 10, abs=2)
    assert cost.qubits <= step.qubits + estimation.widths["phase"] + 1


def test_symbolic_precision():
    delta = sympy.Symbol("delta", positive=True)
    block = fb.block_encoding(fb.models.phi4_light_front(6), eps=1e-12)
    formula = fb.PhaseEstimation(block, delta)
    for precision in (0.1, 1e-3, 1e-7):
        numeric = fb.PhaseEstimation(block, precision)
        assert_formula_bounds_count(formula, numeric, {delta: precision})


def test_decomposes_in_qualtran():
    assert_valid_bloq_decomposition(fb.PhaseEstimation(fb.block_encoding(two_levels()), 50.0))


def test_bad_input():
    block = fb.block_encoding(two_levels())
    with pytest.raises(FockbloqsError, match="precision must be a positive"):
        fb.PhaseEstimation(block, 0)
    for confidence in (0.2, 1, 95, math.nan, "high"):
        with pytest.raises(FockbloqsError, match="confidence must be"):
            fb.PhaseEstimation(block, 0.1, confidence=confidence)
    with pytest.raises(FockbloqsError, match="does not fit"):
        fb.PhaseEstimation(block, 0.1).energy(2**20)
    with pytest.raises(LimitError, match="less precision"):
        energy_distribution(fb.PhaseEstimation(block, 1e-9), [1, 0], path="walk")
    with pytest.raises(FockbloqsError, match="shots"):
        energy_distribution(fb.PhaseEstimation(block, 0.5), [1, 0], path="walk").sample(0)
