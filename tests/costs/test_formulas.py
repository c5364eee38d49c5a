"""Shortening a formula keeps its value, and its leading order is how its numbers grow."""

import itertools
import random

import mpmath
import pytest
import sympy
from sympy import ceiling, floor, harmonic, log, sqrt

import fockbloqs as fb
from fockbloqs.costs import leading_order
from fockbloqs.costs.formulas import abbreviate, substitute
from fockbloqs.errors import FockbloqsError
from fockbloqs.sizes import Max, Min

K, N, CUTOFF = sympy.symbols("K N Lambda", positive=True, integer=True)
EPS = sympy.Symbol("eps", positive=True)
X = sympy.Symbol("x0")
BITS = ceiling(log(K, 2))


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice([K, N, EPS, X, sympy.Integer(rng.randint(-3, 5))])
    a, b = (random_formula(rng, depth - 1) for _ in range(2))
    small = rng.randint(-2, 3)
    shapes = (
        lambda: a + b,
        lambda: a * b,
        lambda: a - b,
        lambda: Max(a, b, a + small),
        lambda: Min(a, b),
        lambda: Max(a * b, a * (b + small)),
        lambda: Min(floor(a / 3), floor(a / 3 + small * b)),
        lambda: sympy.Abs(a, evaluate=False),
        lambda: ceiling(log(Max(1, a), 2), evaluate=False),
        lambda: 2 ** Min(a, 3),
    )
    return rng.choice(shapes)()


@pytest.mark.parametrize("seed", range(40))
def test_shortening_keeps_the_value(seed):
    formula = random_formula(random.Random(seed), 3)
    (short,) = substitute([formula], {})
    (named,), meanings = abbreviate([short])
    for point in itertools.product((1, 7), (1, 2), (sympy.Rational(1, 8),), (-5, 3)):
        values = dict(zip((K, N, EPS, X), map(sympy.S, point), strict=True))
        expected = pytest.approx(float(formula.xreplace(values)))
        assert substitute([short], values) == [expected]
        for name, meaning in meanings.items():
            values[name] = meaning.xreplace(values)
        assert float(sympy.S(named).xreplace(values)) == expected


def test_what_is_settled_is_dropped():
    formulas = [Min(1, Max(4, BITS)), Max(BITS, ceiling(log(K + 1, 2))), Max(0, K - 2), Max(0, X)]
    assert substitute(formulas, {}) == [1, ceiling(log(K + 1, 2)), Max(0, K - 2), Max(0, X)]


@pytest.mark.parametrize(
    ("formula", "order"),
    [
        (0, 0),
        (7 * N, 1),
        (10**9 * K + K**2 / 10**9, K**2),
        ((K + 1) ** 2 - K**2, K),
        (floor(sqrt(8 * K + 1) / 2) * BITS + 40 * BITS**3, sqrt(K) * log(K)),
        (2 ** floor(log(K / BITS, 2) / 2) * BITS, sqrt(K) * sqrt(log(K))),
        (Max(K, N * BITS) + Min(K**2, N**3), K),
        (Max(0, N - K) * K + BITS, log(K)),
        (K * harmonic(K) + K * harmonic(K, 2), K * log(K)),
        (harmonic(K, sympy.S.Half), sqrt(K)),
        (K * (BITS - floor(log(K, 2))), K),
        (K * ceiling(1 / K) + K**2 * floor(1 / K), K),
        (K * ceiling(log(BITS, 2)), K * log(log(K))),
        (sympy.Piecewise((K**2, K <= N), (K, True)), K),
    ],
)
def test_leading_orders(formula, order):
    assert leading_order(formula, K) == order


def test_an_error_goes_to_zero():
    digits = ceiling(log(K / EPS, 2))
    assert leading_order(K * digits**2 + 1, EPS, limit=0) == log(1 / EPS) ** 2
    assert leading_order(digits / EPS, EPS, limit=0) == log(1 / EPS) / EPS
    block = fb.block_encoding(fb.models.phi4_light_front(4), 1e-3)
    steps = fb.TimeEvolution(block, 1.0, EPS).walk_steps
    assert leading_order(steps, EPS, limit=0) == log(1 / EPS) / log(log(1 / EPS))


@pytest.mark.parametrize(
    ("formula", "symbol", "message"),
    [
        (2**K, K, "powers and logarithms"),
        (K**N, K, "powers and logarithms"),
        (sympy.gamma(K), K, "powers and logarithms"),
        (K, sympy.Symbol("K"), "other assumptions"),
    ],
)
def test_what_has_no_leading_order_is_refused(formula, symbol, message):
    with pytest.raises(FockbloqsError, match=message):
        leading_order(formula, symbol)


def at_equal_time(cutoff):
    return fb.models.phi4_equal_time(cutoff, 5, 6)


@pytest.mark.parametrize(
    ("model", "method", "sizes"),
    [
        (fb.models.phi4_light_front, "factored", (1_000, 1_000_000)),
        (fb.models.phi4_light_front, "sparse", (1_000, 1_000_000)),
        (at_equal_time, "factored", (3_000, 30_000)),  # Past these, arithmetic replaces tables.
    ],
)
def test_leading_orders_follow_the_counts_of_circuits(model, method, sizes):
    """Over these sizes, a wrong power of K would move the ratio threefold or more."""

    def cost(size):
        return fb.estimate(fb.Walk(fb.block_encoding(model(size), 1e-3, method=method)))

    formula, small, large = map(cost, (K, *sizes))
    for name in ("toffoli", "qubits", "alpha"):
        order = leading_order(getattr(formula, name), K)
        predicted = float(order.subs(K, sizes[1]) / order.subs(K, sizes[0]))
        assert 0.5 < getattr(large, name) / getattr(small, name) / predicted < 1.5, name


@pytest.mark.parametrize("method", ["factored", "sparse"])
def test_leading_orders_have_the_right_logarithms(method):
    """From K = 10³⁰ to 10¹⁵⁰, a wrong power of log K would move the ratio twofold or more."""
    cost = fb.estimate(fb.block_encoding(fb.models.phi4_light_front(K), 1e-3, method=method))
    for formula in (cost.toffoli, cost.rotations, cost.qubits):
        ratio = formula / leading_order(formula, K)
        low, high = (substitute([ratio], {K: mpmath.mpf(10) ** n})[0] for n in (30, 150))
        assert 0.6 < high / low < 1.5
