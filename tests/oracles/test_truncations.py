"""The oracles with lists of modes, charged labels, caps, and terms that change the momentum."""

import numpy as np
import pytest
import sympy
from gates import assert_cost_matches_gates
from oracle_checks import assert_encodes, assert_enumerates, oracle_matrix
from theories import random_truncated_theory
from two_levels import assert_formula_bounds_count

import fockbloqs as fb


@pytest.mark.parametrize("seed", range(12))
def test_oracles_on_random_theories(seed):
    h = random_truncated_theory(seed)
    assert_enumerates(h)
    oracle = fb.MatrixElement(h, 1e-3)
    assert np.abs(oracle_matrix(oracle) - h.matrix().toarray()).max() <= 1e-3
    assert_cost_matches_gates(oracle)
    assert_cost_matches_gates(fb.Enumerator(h))


@pytest.mark.parametrize("seed", [12, 15, 16, 19, 20])
def test_block_of_random_theories(seed):
    assert_encodes(random_truncated_theory(seed), eps=0.05)


def trapped(cutoff, conservation="sum", strength=1.0):
    """Two bosons in a Gaussian well. Both kinds of term make the moves of two particles."""
    a = fb.Species("a", charges={"n": 1})
    encoding = fb.Encoding((a,), ((-cutoff, cutoff),), 2, 2, conservation=conservation)
    terms = [
        fb.Interaction((a,), (a,), lambda k, p: k * p / 2),
        fb.Interaction((a,), (a,), lambda k, p: -sympy.exp(-((k - p) ** 2) / 4), conserves=False),
        fb.Interaction((a, a), (a, a), strength),
        fb.Interaction((a, a), (a, a), 0.125, conserves=False),
    ]
    return fb.Hamiltonian(encoding, terms, charges={"n": 2})


@pytest.mark.parametrize("conservation", ["sum", "modular"])
def test_both_kinds_of_term_on_one_pattern(conservation):
    h = trapped(1, conservation)
    assert_enumerates(h)
    assert np.abs(oracle_matrix(fb.MatrixElement(h)) - h.matrix().toarray()).max() <= 1e-3
    assert_encodes(h, eps=0.05)


def test_a_potential_binds_one_particle_by_all_its_moves():
    c = fb.Species("c", fermion=True, charges={"n": 1})
    well = -np.exp(-(np.subtract.outer(range(5), range(5)) ** 2) / 4)
    term = fb.Interaction((c,), (c,), well, conserves=False)
    h = fb.Hamiltonian(fb.Encoding((c,), ((-2, 2),), 1, 1), [term], charges={"n": 1})
    assert np.linalg.eigvalsh(assert_encodes(h))[0] == pytest.approx(-2.859, abs=2e-3)


def test_formulas_with_a_potential():
    cutoff = sympy.Symbol("Lambda", positive=True, integer=True)
    formula, numeric = (fb.Enumerator(trapped(size)) for size in (cutoff, 20))
    assert_formula_bounds_count(formula, numeric, {cutoff: 20})


def test_a_cap_lowers_alpha_and_the_register():
    whole, capped = (
        fb.block_encoding(fb.models.phi4_light_front(24, max_particles=most), method="sparse")
        for most in (None, 3)
    )
    assert capped.alpha < whole.alpha / 20 and capped.system_bitsize < whole.system_bitsize / 2
