import itertools
import math

import attrs
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import sympy
from gates import amplitudes, assert_cost_matches_gates, block_of, run_classically
from two_levels import assert_formula_bounds_count, two_levels

import fockbloqs as fb
from fockbloqs.algorithms.dyson_segment import RescaledHamiltonian, reach, truncation_order
from fockbloqs.algorithms.schedule import Schedule
from fockbloqs.circuits import flatten
from fockbloqs.errors import FockbloqsError, LimitError, TheoryError
from fockbloqs.simulation import evolve

SPLITTING = two_levels(((0.5, 0), (0, -0.5)), 0.3)
HOPPING = two_levels(((0, 0.5), (0.5, 0)), 0)
T, WIDTH, AREA = sympy.symbols("T w A", positive=True)


def series_of(terms, time, eps, method="factored"):
    return fb.DysonSeries([(fb.block_encoding(h, method=method), f) for h, f in terms], time, eps)


def solved(terms, time, start):
    matrices = [(h.matrix().toarray(), f if callable(f) else lambda _, f=f: f) for h, f in terms]

    def derivative(t, y):
        return -1j * sum(f(t) * matrix for matrix, f in matrices) @ y

    options = {"rtol": 1e-10, "atol": 1e-12, "max_step": abs(time) / 300, "method": "DOP853"}
    start = np.array(start, complex)
    return scipy.integrate.solve_ivp(derivative, (0, time), start, **options).y[:, -1]


def pulse(width, centre=0.5, area=1.0):
    return lambda t: area * math.exp(-(((t - centre) / width) ** 2)) / width / math.sqrt(math.pi)


def test_gates_agree_with_an_ode_solver_and_with_the_faster_path():
    terms = [(SPLITTING, 1), (HOPPING, lambda t: 1.5 * math.cos(math.pi * t))]
    series, wanted = series_of(terms, 1.0, 0.05), solved(terms, 1.0, [1, 0])
    slow, fast = (evolve(series, [1, 0], path=path) for path in ("gates", "walk"))
    assert (slow.path, fast.path) == ("gates", "walk")
    assert np.linalg.norm(slow.vector - wanted) <= 0.005
    assert np.linalg.norm(slow.vector - fast.vector) <= 1e-6
    unordered = scipy.linalg.expm(-1j * SPLITTING.matrix().toarray())[:, 0]
    assert np.linalg.norm(unordered - wanted) > 0.1
    assert sum(series.errors.values()) == pytest.approx(0.05)
    assert_cost_matches_gates(series)


def test_gates_with_the_sparse_method():
    terms = [(SPLITTING, lambda t: 0.15 - t), (HOPPING, lambda t: t)]
    series = series_of(terms, 0.5, 0.5, "sparse")
    assert np.linalg.norm(evolve(series, [1, 0]).vector - solved(terms, 0.5, [1, 0])) <= 0.002
    assert_cost_matches_gates(series)


def test_controlled_form_and_zero_time():
    series = series_of([(SPLITTING, lambda t: -t)], 0.6, 0.1)
    wanted = scipy.linalg.expm(0.18j * SPLITTING.matrix().toarray())
    assert np.linalg.norm(block_of(series, ctrl=1)[0] - wanted, 2) <= 0.01
    assert np.allclose(block_of(series, ctrl=0)[0], np.eye(2))
    for idle in (series_of([(SPLITTING, math.cos)], 0, 0.1), series_of([(SPLITTING, 0)], 1, 0.1)):
        assert idle.queries == 0 and np.allclose(block_of(idle)[0], np.eye(2))
        assert np.allclose(evolve(idle, [0, 1], path="walk").vector, [0, 1])
        assert_cost_matches_gates(idle)


@pytest.mark.parametrize(
    ("drives", "time", "eps"),
    [
        ((1, lambda t: 3 * math.sin(7 * t)), 2.0, 1e-5),
        ((math.cos, lambda t: t - t**2), -3.0, 1e-4),
        ((1, pulse(0.01)), 1.0, 1e-4),
        ((lambda t: float(t < 0.3), lambda t: -2.0 * (t > 0.7)), 1.0, 1e-3),
    ],
    ids=["fast", "backwards", "pulse", "jumps and a pause"],
)
def test_error_is_met_on_the_faster_path(drives, time, eps):
    terms = list(zip((SPLITTING, HOPPING), drives, strict=True))
    found = evolve(series_of(terms, time, eps), [0.6, 0.8j], path="walk").vector
    assert np.linalg.norm(found - solved(terms, time, [0.6, 0.8j])) <= eps


def test_three_terms_of_a_field_theory():
    free = fb.models.phi4_light_front(4, coupling=0.0)
    quartic = fb.models.phi4_light_front(4, mass=0.0, coupling=10.0)
    terms = [(free, 1), (quartic, math.sin), (free + quartic, lambda t: -t)]
    found = evolve(series_of(terms, 1.0, 1e-4), np.eye(5)[4], path="walk").vector
    assert np.linalg.norm(found - solved(terms, 1.0, np.eye(5)[4])) <= 1e-4


def test_values_at_given_times_are_joined_by_lines():
    times, values = [0, 0.4, 0.400001, 0.400002, 1], [0, 0, 1e6, 0, 0]
    found = evolve(series_of([(SPLITTING, 1), (HOPPING, values)], times, 1e-3), [1, 0], path="walk")
    wanted = [1, 0]
    for h, length in ((SPLITTING, 0.4), (HOPPING, 1), (SPLITTING, 0.6)):
        wanted = scipy.linalg.expm(-1j * length * h.matrix().toarray()) @ wanted
    assert np.linalg.norm(found.vector - wanted) <= 1e-3


def test_cost_follows_the_integral_and_not_the_peak():
    costs = []
    for width in (0.1, 0.01, 0.001):
        series = series_of([(SPLITTING, 1), (HOPPING, pulse(width, area=4.8))], 1.0, 1e-3)
        alphas = [block.alpha for block, _ in series.terms]
        assert series.integral == pytest.approx(alphas[0] + 4.8 * alphas[1], rel=1e-4)
        costs.append((series.queries, fb.estimate(series).toffoli))
    assert costs[0][0] == costs[1][0] == costs[2][0]
    assert costs[2][1] <= 1.05 * costs[0][1]


def test_norm_and_variable_oracles():
    series = series_of([(SPLITTING, 1), (HOPPING, lambda t: 4 * (t - 1))], 2.0, 1e-3)
    first, second = (block.alpha for block, _ in series.terms)
    norm, variable = series.norm_oracle(6, 10), series.var_oracle(5, 6)
    times = np.arange(64) / 32
    found = (run_classically(norm, time=np.arange(64), norm=5)["norm"] ^ 5) * norm.unit
    assert np.all(np.abs(found - norm.unit / 2 - first - 4 * second * abs(times - 1)) < norm.unit)

    def passed(t):
        return first * t + 2 * second * (1 + (t - 1) * abs(t - 1))

    found = run_classically(variable, clock=np.arange(32))["time"] / 32
    wanted = passed(2.0) * np.arange(32) / 32
    assert np.all((passed(found) <= wanted + 1e-9) & (wanted <= passed(found + 1 / 32) + 1e-9))
    assert_cost_matches_gates(norm)
    assert_cost_matches_gates(variable)


def test_the_series_applies_the_composition_of_its_oracles():
    """In each cell, its gates give the mean of H(t)/Λ(t) over the t and Λ of the oracles' gates."""
    drives = [lambda t: 1.0, lambda t: 4 * (t - 1)]
    series = series_of(zip((SPLITTING, HOPPING), drives, strict=True), 2.0, 0.05)
    plan, bits = series._plan, 12
    norm, variable = series.norm_oracle(bits, 16), series.var_oracle(bits, bits)
    codes = run_classically(variable, clock=np.arange(2**bits))["time"]
    norms = run_classically(norm, time=codes)["norm"] * norm.unit
    terms = [b.hamiltonian.matrix().toarray() - b.offset * np.eye(2) for b in plan.blocks]
    rescaled = [
        sum(f(t) * term for f, term in zip(drives, terms, strict=True)) / bound
        for t, bound in zip(2.0 * codes / 2**bits, norms, strict=True)
    ]
    cells = 2**plan.cell_bits
    edges = np.linspace(0, 2**bits, plan.segments * cells + 1).round().astype(int)
    scale = series.integral / plan.segments / reach(plan.order)
    states = [SPLITTING.encoding.encode(state) for state in SPLITTING.basis()]
    assert cells > 1
    for number, (start, end) in enumerate(itertools.pairwise(edges)):
        segment, cell = divmod(number, cells)
        gates = amplitudes(RescaledHamiltonian(plan, segment), ctrl=1, cell=cell, system=states[0])
        column = [gates.get((1, cell, 0, state, 0), 0) / scale for state in states]
        assert np.allclose(column, np.mean(rescaled[start:end], axis=0)[:, 0], rtol=0, atol=0.005)


def test_symbolic_time_and_constant_drives():
    def series(time, height):
        return series_of([(SPLITTING, 1), (HOPPING, height)], time, 1e-3)

    time, height = sympy.symbols("t g")
    formula = series(time, height)
    for values in ({time: 20, height: 1}, {time: -300, height: -2.5}):
        numeric = series(*values.values())
        assert formula.integral.subs(values) == pytest.approx(numeric.integral)
        assert formula._phase.subs(values) == pytest.approx(numeric._phase)
        assert_formula_bounds_count(formula, numeric, values)
    growth = fb.costs.leading_order(series(T, 1).queries, T)
    assert growth == T * sympy.log(T) / sympy.log(sympy.log(T))
    with pytest.raises(FockbloqsError, match="has symbols"):
        evolve(formula, [1, 0], path="walk")
    with pytest.raises(FockbloqsError, match="has symbols"):
        flatten(formula.norm_oracle(3, 4))


@pytest.mark.parametrize("method", ["factored", "sparse"])
def test_formula_for_a_pulse_holds_its_area_and_not_its_height(method):
    free = fb.models.phi4_light_front(12, coupling=0.0)
    quartic = fb.models.phi4_light_front(12, mass=0.0, coupling=10.0)

    def series(time, width, area):
        terms = [(free, 1), (quartic, [0, area / width, 0, 0])]
        return series_of(terms, [0, width, 2 * width, time], 1e-3, method)

    formula = series(T, WIDTH, AREA)
    assert fb.estimate(formula).free_symbols == {T, AREA}
    for width in (0.1, 1e-4):
        assert_formula_bounds_count(formula, series(10, width, 20), {T: 10, AREA: 20})


def test_symbolic_integral_where_a_drive_changes_sign_or_another_is_a_function():
    for drives, time in [
        (lambda x: [1, [x, -3 * x, x]], lambda x: [0, x, 3 * x]),
        (lambda x: [math.cos, x], lambda _: -4.0),
    ]:
        formula, numeric = (
            series_of(zip((SPLITTING, HOPPING), drives(x), strict=True), time(x), 1e-3)
            for x in (T, 1.5)
        )
        assert formula.integral.subs(T, 1.5) == pytest.approx(numeric.integral, rel=1e-4)


def test_variation_at_any_alphas_is_below_its_bound():
    rng = np.random.default_rng(3)
    for _ in range(20):
        schedule = Schedule.of(rng.normal(size=(3, 8)), np.arange(8), [0] * 3)
        assert schedule.variation(rng.lognormal(0, 2, 3)) <= schedule.variation(None)
    quarter_turn = Schedule.of([[1, 0], [0, 1]], [0, 1], [0, 0])
    assert quarter_turn.variation([1, 7]) == quarter_turn.variation(None) == 1


def test_formula_for_the_order_is_a_close_upper_bound():
    error = sympy.Symbol("delta", positive=True)
    formula = sympy.lambdify(error, truncation_order(0.5, 2, error), "math")
    for value, length in itertools.product(np.logspace(-3, -30, 109), (0.45, 0.5)):
        order = truncation_order(length, max(2, value**-0.5 / 10), value)
        assert order <= formula(value) <= 1.25 * order, value


def test_symbolic_error_and_counts_at_scale():
    eps = sympy.Symbol("epsilon", positive=True)
    free = fb.block_encoding(fb.models.phi4_light_front(6, coupling=0.0), eps=1e-12)
    quartic = fb.block_encoding(fb.models.phi4_light_front(6, mass=0.0), eps=1e-12)
    formula = fb.DysonSeries([(free, 1), (quartic, [0, 5, 0])], [0, 5, 10], eps)
    for value in (1e-2, 1e-5):
        assert_formula_bounds_count(formula, attrs.evolve(formula, eps=value), {eps: value})
    long = attrs.evolve(formula, time=[0, 1e9, 2e9], eps=1e-3)
    step = sum(fb.estimate(block.controlled()).toffoli for block in long._blocks)
    assert step < fb.estimate(long).toffoli / long.queries < 2 * step
    with pytest.raises(LimitError):
        flatten(long)
    with pytest.raises(LimitError, match="cells"):
        evolve(long, free.hamiltonian.basis()[0], path="walk")


def test_bad_input():
    block = fb.block_encoding(SPLITTING)
    for terms, time, message in [
        ([], 1, "one or more pairs"),
        ([block], 1, "one or more pairs"),
        ([(block, 1)], [1, 2], "run one way from zero"),
        ([(block, 1)], [0, 2, 1], "run one way from zero"),
        ([(block, 1)], math.nan, "finite and real"),
        ([(block, math.sin)], T, "cannot be sampled up to the time T"),
        ([(block, 1)], [1, T], "run one way from zero"),
        ([(block, 1)], [0, 2 * T, T], "run one way from zero"),
        ([(block, 1)], [0, T, "2*T"], "finite and real"),
        ([(block, sympy.I * T)], 1, "finite and real"),
        ([(block, [1, T])], 1, "numbers times one formula"),
        ([(block, [0, T, 0])], T, "3 values for 2 times"),
        ([(block, [1, 2, 3])], 1, "3 values for 2 times"),
        ([(block, lambda t: 1j * t)], 1, "finite and real"),
        ([(block, lambda t: math.inf)], 1, "finite and real"),
        ([(block, lambda t: [t, t])], 1, "one number at a time"),
        ([(block, "sin(t)")], 1, "must be real numbers"),
        ([(block, lambda t: 1 / (t - 1 / 3 + 1e-20))], 1, "too rough"),
    ]:
        with pytest.raises(FockbloqsError, match=message):
            fb.DysonSeries(terms, time)
    with pytest.raises(TypeError, match="needs the result of block_encoding"):
        fb.DysonSeries([(SPLITTING.encoding, 1)], 1)
    with pytest.raises(TheoryError, match="same encoding and sector"):
        fb.DysonSeries([(block, 1), (fb.block_encoding(fb.models.phi4_light_front(3)), 1)], 1)
