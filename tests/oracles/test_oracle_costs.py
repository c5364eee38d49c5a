"""Costs as formulas, and at sizes where no table or basis could be built."""

import pytest
import sympy
from qualtran.resource_counting import QECGatesCost, get_cost_value
from theories import transverse_phi4

import fockbloqs as fb
from fockbloqs.arithmetic import lookup
from fockbloqs.building.described import tally
from fockbloqs.costs.formulas import substitute
from fockbloqs.steps.shared.moves import Pattern
from fockbloqs.theory.basis import Basis

K, CUTOFF, MODES, OCCUPATION = sympy.symbols("K Lambda I W", integer=True, positive=True)
EPS = sympy.Symbol("eps", positive=True)

CASES = {
    "phi4-light-front": (fb.models.phi4_light_front, (K,), [(3,), (13,), (100,), (3001,)]),
    "yukawa-light-front": (
        lambda K: fb.models.yukawa_light_front(K, charge=1),
        (K,),
        [(4,), (9,), (101,)],
    ),
    "phi4-equal-time": (
        fb.models.phi4_equal_time,
        (CUTOFF, MODES, OCCUPATION),
        # Momenta of two values; a one-bit count of moved bosons; slot numbers of no bits.
        [(1, 3, 3), (3, 2, 2), (2, 1, 4), (5, 6, 5)],
    ),
    "yukawa-equal-time": (
        fb.models.yukawa_equal_time,
        (CUTOFF, MODES, OCCUPATION),
        [(1, 3, 2), (2, 4, 4)],
    ),
    "hard-core-bosons": (
        lambda cutoff, modes: fb.models.phi4_equal_time(cutoff, modes, 1),
        (CUTOFF, MODES),
        [(3, 4)],
    ),
    "free-fermion": (fb.models.free_fermion, (K,), [(4,), (5,), (11,)]),
    "bose-hubbard": (
        lambda side, n: fb.models.bose_hubbard((side,), n),
        (CUTOFF, MODES),
        [(3, 2), (5, 6)],
    ),
    "fermi-hubbard": (
        lambda side, n: fb.models.fermi_hubbard((side, side), n, n),
        (CUTOFF, MODES),
        [(3, 2), (6, 5)],
    ),
}


def value(formula, numbers):
    return substitute([formula], numbers)[0]


def figures(bloq):
    cost = tally(bloq)
    return cost.toffoli, cost.t, cost.rotations, sum(bloq.widths.values()) + cost.scratch


def all_figures(block):
    isometry = block.isometry
    bloqs = (block, isometry, isometry.enumerator, isometry.matrix_element)
    return [block.alpha, *(figure for bloq in bloqs for figure in figures(bloq))]


@pytest.mark.parametrize("name", CASES)
def test_formulas_bound_the_numbers_closely(name):
    model, symbols, points = CASES[name]
    formulas = all_figures(fb.block_encoding(model(*symbols), EPS, method="sparse"))
    for point in points:
        numbers = dict(zip(symbols, point, strict=True)) | {EPS: 1e-3}
        exact = all_figures(fb.block_encoding(model(*point), 1e-3, method="sparse"))
        for bound, number in zip(substitute(formulas, numbers), exact, strict=True):
            assert number * (1 - 1e-9) <= bound <= 1.25 * number, point


def test_the_formula_for_the_sparsity_is_a_whole_number_and_a_bound():
    formula = fb.Enumerator(fb.models.phi4_equal_time(CUTOFF, 3, 3)).sparsity
    for cutoff in range(1, 8):
        bound = formula.subs(CUTOFF, cutoff)
        assert bound.is_Integer
        assert bound >= fb.Enumerator(fb.models.phi4_equal_time(cutoff, 3, 3)).sparsity


def test_sizes_that_leave_no_room_for_a_pattern_are_refused():
    formula = fb.estimate(fb.Enumerator(fb.models.phi4_light_front(K)))
    with pytest.raises(fb.errors.FockbloqsError, match="no value at"):
        formula.subs(K, 2)


def test_erasing_the_index_costs_far_less_than_the_table_that_it_inverts():
    h = fb.models.phi4_light_front(1000)
    assert 10 * tally(fb.steps.EraseIndex(h)).toffoli < tally(fb.steps.LookUpOutgoing(h)).toffoli


def test_qualtran_gives_the_same_formula():
    block = fb.block_encoding(fb.models.phi4_light_front(K), EPS, method="sparse")
    counts, numbers = get_cost_value(block, QECGatesCost()), {K: 50, EPS: 1e-3}
    toffoli = counts.toffoli + counts.and_bloq + counts.cswap
    assert value(toffoli, numbers) == value(tally(block).toffoli, numbers)


@pytest.mark.parametrize(
    ("model", "entries"),
    [
        (lambda: fb.models.phi4_light_front(10_000), 10_000**3 / 12),
        (lambda: transverse_phi4(1000, 30, 40, dimensions=3), 1000**3 / 12),
    ],
    ids=["K=10,000", "3+1 dimensions"],
)
def test_large_instances_are_counted_without_tables(model, entries, monkeypatch):
    def refuse(*_):
        raise AssertionError("a count must list nothing")

    h = model()
    for owner, name in [(lookup, "entries_of"), (Pattern, "table"), (Basis, "of")]:
        monkeypatch.setattr(owner, name, refuse)
    block = fb.block_encoding(h, 1e-3, method="sparse")
    assert tally(fb.Walk(block)).toffoli > 4 * entries
    assert block.alpha > block.isometry.enumerator.sparsity
