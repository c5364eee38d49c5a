"""Further distillation and the reaction time."""

import pytest
from qualtran.resource_counting import GateCounts
from qualtran.surface_code import gidney_fowler_model

import fockbloqs as fb
from fockbloqs.costs import Estimate, TCount, physical_cost
from fockbloqs.errors import LimitError


def gates(toffoli, t=0, qubits=500):
    logical = Estimate(toffoli=toffoli, t=t, rotations=0, qubits=qubits)
    return TCount(logical=logical, t_per_rotation=0, synthesis_error=0)


@pytest.mark.parametrize(
    ("toffoli", "t", "p"),
    [(10, 0, 1e-3), (10**7, 10**8, 1e-3), (2 * 10**11, 0, 1e-3), (10**13, 5, 1e-4)],
)
def test_two_levels_are_as_cheap_as_qualtrans_search_finds(toffoli, t, p):
    theirs, _, _ = gidney_fowler_model.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(toffoli=toffoli, t=t),
        n_algo_qubits=500,
        phys_err=p,
        factory_iter=list(gidney_fowler_model.iter_ccz2t_factories(5, 30, 45)),
        data_block_iter=list(gidney_fowler_model.iter_simple_data_blocks(3, 45)),
    )
    ours = physical_cost(gates(toffoli, t), physical_error=p)
    assert (ours.physical_qubits, ours.hours) == (theirs.footprint, theirs.duration_hr)


@pytest.mark.parametrize(("t", "levels"), [(10**11, 2), (56 * 10**13, 3), (10**24, 3), (10**50, 4)])
def test_each_further_level_distils_fifteen_states_into_one(t, levels):
    cost = physical_cost(gates(0, t))
    *stages, last = cost.factory_distances
    assert len(cost.factory_distances) == levels

    def cell(distance):
        return 0.1 * 0.1 ** ((distance + 1) / 2)

    error = 1e-3
    for d in stages:
        error = 35 * (error + 100 * cell(d // 2)) ** 3 + 1100 * cell(d)
    cycles = cost.hours * 3.6e9
    assert cycles == pytest.approx(t / 2 * 6.5 * max(2 * stages[-1] + 1, last))
    distilled = t / 2 * (28 * error**2 + 1000 * cell(last))
    assert cost.failure == pytest.approx(distilled + 750 * cycles * cell(cost.code_distance))
    assert cost.failure <= 0.01

    blocks, least = 6, 64 * last**2 + 1500 * cost.code_distance**2
    for d, above in zip(stages[::-1], [None, *stages[::-1]], strict=False):
        blocks *= 15 * (2 * d + 1) / (2 * above + 1) if above else 1
        least += 64 * d**2 * blocks
    assert least <= cost.physical_qubits <= 1.1 * least


@pytest.mark.parametrize(
    ("model", "precision"),
    [
        (lambda: fb.models.phi4_light_front(256, coupling=24), 0.01 / 256),
        (lambda: fb.models.yukawa_light_front(24, antiperiodic=True), 0.01 / 24),
        (lambda: fb.models.fermi_hubbard((32, 32), 8, 8), 0.001),
    ],
)
def test_tasks_of_research_size_have_a_price_even_with_no_ceiling(model, precision):
    cost = physical_cost(fb.PhaseEstimation(fb.block_encoding(model()), precision))
    assert cost.failure <= 0.01
    assert len(cost.factory_distances) == (3 if cost.gates.total > 1e12 else 2)


def test_no_number_of_factories_beats_the_reaction_time():
    job = gates(10**9, 2 * 10**9)
    few, many = physical_cost(job, factories=2), physical_cost(job, factories=100)
    assert (few.limited_by, many.limited_by) == ("factories", "reaction time")
    assert many.hours == pytest.approx(3e9 * 10e-6 / 3600) and many.hours < few.hours
    assert physical_cost(job, factories=100, reaction_time_us=0).hours < many.hours / 5
    slow = physical_cost(job, reaction_time_us=1e6)
    assert slow.hours == pytest.approx(3e9 / 3600)
    assert slow.code_distance > few.code_distance and slow.failure <= 0.01


def test_what_no_design_can_run_is_refused():
    with pytest.raises(LimitError, match="lower physical_error"):
        physical_cost(gates(10**14), physical_error=0.009)
    with pytest.raises(LimitError, match="smaller circuit"):
        physical_cost(gates(10**400))
