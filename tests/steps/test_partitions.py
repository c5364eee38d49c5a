"""The counting formulas for A(Q, i), against plain enumeration."""

import itertools
from collections import defaultdict

import pytest
import sympy

from fockbloqs.steps.shared.partitions import most_partitions, partitions
from fockbloqs.theory import Encoding, Species

A, B = Species("a"), Species("b", fermion=True)
LEGS = [(A,), (A, A), (B, B), (A, B), (A, A, A), (B, B, B), (A, A, B), (A, A, A, A), (A, A, B, B)]
AXES = [("sum",), ("modular",), ("none",), ("sum", "modular"), ("none", "sum")]


def encoding_of(size, kinds):
    return Encoding((A, B), ((0, size - 1),) * len(kinds), 2, 4, conservation=kinds)


def listed(size, kinds, legs):
    """Every sorted list of modes, by its totals."""
    modes = list(itertools.product(range(size), repeat=len(kinds)))
    bosons = itertools.combinations_with_replacement(modes, legs.count(A))
    fermions = itertools.combinations(modes, legs.count(B))
    by_total = defaultdict(list)
    for first, second in itertools.product(bosons, fermions):
        sums = map(sum, zip(*first, *second, strict=True))
        totals = tuple(
            {"sum": total, "modular": total % size, "none": 0}[kind]
            for kind, total in zip(kinds, sums, strict=True)
        )
        by_total[totals].append(first + second)
    return by_total


def whole_windows(size, kinds, legs):
    tops = {"sum": len(legs) * (size - 1), "modular": size - 1, "none": 0}
    return [(0, tops[kind]) for kind in kinds]


@pytest.mark.parametrize("kinds", AXES)
@pytest.mark.parametrize("legs", LEGS)
def test_lists_and_counts_match_enumeration(kinds, legs):
    size = 6 if len(kinds) == 1 else 3
    encoding, expected = encoding_of(size, kinds), listed(size, kinds, legs)
    for totals, lists in expected.items():
        assert list(partitions(encoding, legs, totals)) == sorted(lists)
        assert most_partitions(encoding, legs, [(t, t) for t in totals]) == len(lists)
    most = most_partitions(encoding, legs, whole_windows(size, kinds, legs))
    assert most == max(map(len, expected.values()))


@pytest.mark.parametrize("kinds", AXES)
@pytest.mark.parametrize("legs", LEGS)
def test_the_closed_form_is_a_bound_that_tightens(kinds, legs):
    n = sympy.Symbol("n", integer=True, positive=True)
    formula = most_partitions(encoding_of(n, kinds), legs, whole_windows(n, kinds, legs))
    for size in (1, 2, 3, 4, 5, 8, 9, 41):
        exact = most_partitions(encoding_of(size, kinds), legs, whole_windows(size, kinds, legs))
        bound = sympy.S(formula).subs(n, size)
        assert exact <= bound
    assert bound <= 1.25 * exact


@pytest.mark.parametrize("parts", [2, 3])
def test_the_closed_form_is_exact_for_light_front_bosons(parts):
    K = sympy.Symbol("K", integer=True, positive=True)
    formula = most_partitions(encoding_of(K, ("sum",)), (A,) * parts, [(0, K - parts)])
    for total in range(parts, 30):
        assert formula.subs(K, total) == len(listed(total, ("sum",), (A,) * parts)[total - parts,])
