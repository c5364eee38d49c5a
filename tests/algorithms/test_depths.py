"""A count is the same at every depth of decomposition, by our counter and by Qualtran's."""

import math

import pytest
from qualtran.resource_counting import QECGatesCost, get_cost_value
from two_levels import two_levels

import fockbloqs as fb
from fockbloqs.algorithms.phase_register import FourierTransform
from fockbloqs.circuits import flatten

H = two_levels()
FIRST, SECOND = H.basis()
TASKS = {
    "evolution": lambda block: fb.TimeEvolution(block, 20.0),
    "shortest evolution": lambda block: fb.TimeEvolution(block, 0.01),
    "evolution by a Clifford phase": lambda block: fb.TimeEvolution(block, math.pi / block.offset),
    "controlled evolution": lambda block: fb.TimeEvolution(block, 3.0, 1e-10).controlled(),
    "adjoint evolution": lambda block: fb.TimeEvolution(block, 3.0).adjoint(),
    "phase estimation": lambda block: fb.PhaseEstimation(block, 0.2),
    "controlled phase estimation": lambda block: fb.PhaseEstimation(block, 0.5).controlled(),
    "Dyson series": lambda block: fb.DysonSeries([(block, 1), (block, [0, 1])], 0.1, 0.1),
    "variational energy": lambda block: fb.VariationalEnergy(
        block, {FIRST: 1, SECOND: 1j}, (0.3,), eps=0.1
    ),
}


def assert_same_at_every_depth(bloq, depths):
    wanted = tuple(flatten(bloq).counts())[:3]
    for depth in range(depths + 1):
        ours, theirs = fb.estimate(bloq), get_cost_value(bloq, QECGatesCost())
        toffoli = theirs.toffoli + theirs.and_bloq + theirs.cswap
        assert (ours.toffoli, ours.t, ours.rotations) == wanted, depth
        assert (toffoli, theirs.t, theirs.rotation) == wanted, depth
        if depth == 0:
            bloq = bloq.decompose_bloq()
        elif depth < depths:
            bloq = bloq.flatten_once(lambda instance: hasattr(instance.bloq, "build"))


@pytest.mark.parametrize("name", TASKS)
def test_a_count_is_the_same_at_every_depth(name):
    assert_same_at_every_depth(TASKS[name](fb.block_encoding(H)), depths=2)


@pytest.mark.parametrize("name", ["controlled evolution", "Dyson series", "variational energy"])
def test_a_count_with_a_gradient_is_the_same_at_every_depth(name):
    assert_same_at_every_depth(TASKS[name](fb.block_encoding(H, rotations="gradient")), depths=2)


def test_a_step_of_an_evolution_adds_three_rotations():
    evolution = fb.TimeEvolution(fb.block_encoding(H), 1e6)
    added = fb.estimate(evolution).rotations / evolution.walk_steps
    assert added - fb.estimate(evolution.walk).rotations == pytest.approx(3, abs=1e-4)


def test_a_wide_fourier_transform_counts_the_same_at_every_depth():
    assert_same_at_every_depth(FourierTransform(45), depths=1)
