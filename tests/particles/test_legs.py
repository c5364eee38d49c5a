"""Several extractions in a row, through the blocks that they serve."""

import pytest
import sympy
from blocks import assert_own_inverse, error_of
from gates import assert_cost_matches_gates

import fockbloqs as fb
from fockbloqs.particles.extract_fermion import ExtractFermion

UP, DOWN, THIRD = (fb.Species(n, fermion=True, charges={n: 1}) for n in ("up", "down", "third"))


def fermions(counts, pairs, modes=5, momentum=1):
    species = (UP, DOWN, THIRD)[: len(counts)]
    encoding = fb.Encoding(species, ((0, modes - 1),), sum(counts), 1, conservation="modular")
    terms = [fb.Interaction((s,), (s,), lambda k, _, i=i: k + i) for i, s in enumerate(species)]
    for n, pair in enumerate(pairs):
        term = fb.Interaction(pair[::-1], pair, lambda k, _, p, __, n=n: (1 + k) * (n + 1 + p) / 9)
        terms += [term, term.adjoint()]
    charges = {s.name: count for s, count in zip(species, counts, strict=True)}
    return fb.Hamiltonian(encoding, terms, momentum, charges=charges)


def extractions(block):
    graph, _ = block.call_graph(keep=lambda bloq: isinstance(bloq, ExtractFermion))
    return {bloq for bloq in graph if isinstance(bloq, ExtractFermion)}


ALL_PAIRS = [(UP, UP), (DOWN, UP), (DOWN, DOWN)]


@pytest.mark.parametrize(
    ("counts", "pairs", "modes", "expected"),
    [
        ((3, 3), ALL_PAIRS, 4, {(3, (0,)), (3, (0, 1))}),
        ((3, 2), ALL_PAIRS, 4, {(3, (0,)), (2, (0,)), (1, (0,))}),
        ((3, 3, 3), [(UP, UP), (THIRD, DOWN), (THIRD, THIRD)], 4, {(3, (0,)), (3, (0, 1))}),
    ],
    ids=["equal", "unequal", "three species"],
)
def test_species_of_equal_numbers_share_their_extractions(counts, pairs, modes, expected):
    block = fb.block_encoding(fermions(counts, pairs, modes))
    assert {(e.count, tuple(sorted(e.gaps))) for e in extractions(block)} == expected
    assert error_of(block) <= 1e-3
    assert_cost_matches_gates(block)
    assert_own_inverse(block)


@pytest.mark.parametrize("names", ["n n", "n m"])
def test_formulas_bound_the_shared_extractions(names):
    symbols = sympy.symbols(names, positive=True, integer=True)
    formula = fb.estimate(fb.block_encoding(fermions(symbols, ALL_PAIRS, 64)))
    for count in (7, 16):
        exact = fb.estimate(fb.block_encoding(fermions((count, count), ALL_PAIRS, 64)))
        bound = formula.subs(dict.fromkeys(symbols, count))
        for field in ("toffoli", "t", "rotations", "qubits"):
            assert getattr(bound, field) >= getattr(exact, field)
        assert bound.toffoli <= 1.25 * exact.toffoli


@pytest.mark.parametrize("order", [1, -1])
def test_a_twin_does_not_leak_where_a_species_fills_more_slots_than_it_has_tickets(order):
    """Two fermions at most have the momentum 5, but the blocked 1 + 1 + 3 fits in the slots."""
    a, b = fb.Species("a"), fb.Species("b", fermion=True)
    split = fb.Interaction((b, b), (a,), lambda k, p, _: k - p)
    encoding = fb.Encoding((a, b)[::order], ((1, 5),), 4, 5)
    h = fb.Hamiltonian(encoding, [split, split.adjoint()], 5)
    assert h.max_particles(b) == 2
    assert error_of(fb.block_encoding(h)) <= 1e-3


@pytest.mark.parametrize("eps", [1.0, 1e-3])
def test_tickets_that_are_drawn_by_amplification_stay_within_eps(eps):
    """Fifteen tickets take a rounded angle, which leaves a little amplitude past the last one."""
    a = fb.Species("a", charges={"n": 1})
    encoding = fb.Encoding((a,), ((0, 1),), 2, 15, conservation="none")
    hop = fb.Interaction((a,), (a,), lambda k, p: 1 + k + p)
    h = fb.Hamiltonian(encoding, [hop], charges={"n": 15})
    block = fb.block_encoding(h, eps, rotations="gradient")
    assert fb.estimate(block).rotations == 0
    assert error_of(block) <= eps
