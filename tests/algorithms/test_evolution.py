import math

import numpy as np
import pytest
import scipy.linalg
import sympy
from gates import assert_cost_matches_gates, block_of
from qualtran.resource_counting import generalizers
from qualtran.testing import assert_equivalent_bloq_counts, assert_valid_bloq_decomposition
from theories import h2
from two_levels import assert_formula_bounds_count, two_levels

import fockbloqs as fb
from fockbloqs.algorithms import evolution as evolution_module
from fockbloqs.building.described import tally
from fockbloqs.errors import EncodingError, FockbloqsError
from fockbloqs.simulation import evolve

COMPLEX = ((-1.0, 0.5j), (-0.5j, 0.3))


def exact(h, time):
    return scipy.linalg.expm(-1j * time * h.matrix().toarray())


@pytest.mark.parametrize(
    ("make", "method", "time", "eps"),
    [
        (lambda: fb.models.phi4_light_front(4, coupling=10.0), "factored", 2.0, 1e-3),
        (h2, "factored", -1.5, 1e-8),
        (lambda: two_levels(COMPLEX), "factored", 0.7, 1e-5),
        (lambda: two_levels(COMPLEX), "sparse", -0.7, 1e-4),
        (two_levels, "sparse", 2.0, 1e-3),
        (two_levels, "factored", 1e-5, 1e-3),
        (two_levels, "factored", 0, 1e-3),
    ],
)
def test_gates_give_the_exponential_with_its_phase(make, method, time, eps):
    h = make()
    evolution = fb.TimeEvolution(fb.block_encoding(h, eps=1e-3, method=method), time, eps)
    matrix, leak = block_of(evolution)
    assert np.linalg.norm(evolution.alpha * matrix - exact(h, time), 2) <= eps
    assert leak < 1e-10
    assert sum(evolution.errors.values()) <= eps * (1 + 1e-12)
    assert_cost_matches_gates(evolution)


def test_a_coarse_block_is_built_again_and_a_fine_one_is_kept():
    h = two_levels()
    coarse = fb.TimeEvolution(fb.block_encoding(h, eps=0.5, method="sparse"), 1.0, 1e-4)
    assert coarse.walk.block.eps == 5e-5
    assert np.linalg.norm(block_of(coarse)[0] - exact(h, 1.0), 2) <= 1e-4
    fine = fb.block_encoding(h, eps=1e-9)
    assert fb.TimeEvolution(fine, 1.0, 1e-4).walk.block is fine


def test_controlled_and_adjoint_forms():
    h = two_levels()
    evolution = fb.TimeEvolution(fb.block_encoding(h), 1.3, 1e-6)
    assert np.allclose(block_of(evolution, ctrl=0)[0], np.eye(2), rtol=0, atol=1e-12)
    assert np.linalg.norm(block_of(evolution, ctrl=1)[0] - exact(h, 1.3), 2) <= 1e-6
    assert np.linalg.norm(block_of(evolution.adjoint())[0] - exact(h, -1.3), 2) <= 1e-6
    assert_cost_matches_gates(evolution.controlled())
    assert_valid_bloq_decomposition(evolution)


@pytest.mark.parametrize("method", ["factored", "sparse"])
def test_call_graph_agrees_with_the_decomposition(method):
    block = fb.block_encoding(fb.models.phi4_light_front(3), method=method)
    assert_equivalent_bloq_counts(
        fb.TimeEvolution(block, 1 / block.alpha, 0.1),
        [
            generalizers.ignore_split_join,
            generalizers.ignore_alloc_free,
            generalizers.ignore_cliffords,
            generalizers.generalize_rotation_angle,
        ],
    )


def test_counts_need_no_phases_and_a_step_costs_one_walk(monkeypatch):
    monkeypatch.delattr(evolution_module, "find_phases")
    block = fb.block_encoding(fb.models.phi4_light_front(16))
    evolution = fb.TimeEvolution(block, 1e12 / block.alpha)
    assert 1e12 < evolution.walk_steps < 1e12 + 1e5
    assert tally(evolution).parts[evolution.walk.block] == evolution.walk_steps - 2
    each = fb.estimate(evolution).toffoli / evolution.walk_steps
    assert each == pytest.approx(fb.estimate(evolution.walk).toffoli, rel=1e-9)


def test_symbolic_time_and_error():
    time, eps = sympy.symbols("t epsilon", positive=True)
    block = fb.block_encoding(fb.models.phi4_light_front(6), eps=1e-12)
    formula = fb.TimeEvolution(block, time, eps)
    for values in ({time: 3, eps: 1e-3}, {time: 1e5, eps: 1e-6}):
        assert_formula_bounds_count(formula, fb.TimeEvolution(block, *values.values()), values)


@pytest.mark.parametrize("method", ["factored", "sparse"])
def test_faster_path_matches_the_gates(method):
    h = two_levels(COMPLEX)
    evolution = fb.TimeEvolution(fb.block_encoding(h, method=method), -1.1, 0.05)
    slow, fast = (evolve(evolution, [0.6, 0.8j], path=path) for path in ("gates", "walk"))
    assert (slow.path, fast.path) == ("gates", "walk")
    assert np.allclose(slow.vector, fast.vector, rtol=0, atol=1e-11)
    assert 1e-3 < np.linalg.norm(fast.vector - exact(h, -1.1) @ [0.6, 0.8j]) <= 0.05


def test_phi4_at_resolution_eight_to_a_millionth():
    h = fb.models.phi4_light_front(8, coupling=10.0)
    evolution = fb.TimeEvolution(fb.block_encoding(h), 10.0, 1e-6)
    columns = [evolve(evolution, state, path="walk").vector for state in h.basis()]
    assert np.linalg.norm(np.transpose(columns) - exact(h, 10.0), 2) <= 1e-6


def test_a_result_can_be_evolved_again():
    block = fb.block_encoding(two_levels())
    there = evolve(fb.TimeEvolution(block, 1.0, 1e-6), [1, 0], path="walk")
    back = evolve(fb.TimeEvolution(block, -1.0, 1e-6), there, path="walk")
    still = evolve(fb.TimeEvolution(block, 0), back, path="walk")
    assert np.linalg.norm(still.vector - [1, 0]) <= 2e-6


def test_bad_input():
    h = fb.models.phi4_light_front(3)
    block = fb.block_encoding(h)
    with pytest.raises(TypeError, match="needs the result of block_encoding"):
        fb.TimeEvolution(fb.Walk(block), 1.0)
    for time in (math.nan, math.inf, 1j, "2", None, True):
        with pytest.raises(FockbloqsError, match="time must be a finite real"):
            fb.TimeEvolution(block, time)
    for eps in (0, -1e-3, math.nan, "1e-3"):
        with pytest.raises(FockbloqsError, match="eps must be a positive"):
            fb.TimeEvolution(block, 1.0, eps)
    evolution = fb.TimeEvolution(block, 1.0)
    with pytest.raises(FockbloqsError, match="unknown path 'fast'"):
        evolve(evolution, h.basis()[0], path="fast")
    with pytest.raises(FockbloqsError, match="2 amplitudes but the sector has 3"):
        evolve(evolution, [1, 0])
    with pytest.raises(EncodingError, match="momentum = 2 but the sector has 3"):
        evolve(evolution, fb.FockState([("a", 2, 1)]))
    with pytest.raises(TypeError, match="runs a TimeEvolution or a DysonSeries"):
        evolve(block, h.basis()[0])
    with pytest.raises(FockbloqsError, match="has symbols"):
        evolve(fb.TimeEvolution(fb.block_encoding(two_levels()), sympy.Symbol("t")), [1, 0])
