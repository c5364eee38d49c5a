import itertools
import math

import numpy as np
import pytest
import scipy.special
import sympy

from fockbloqs.algorithms import signal_processing
from fockbloqs.algorithms.signal_processing import find_phases, response, series_degree
from fockbloqs.errors import LimitError


def tail(tau, degree):
    orders = degree + 1 + np.arange(100 + 30 * int(tau ** (1 / 3)))
    return 2 * np.abs(scipy.special.jv(orders, tau)).sum()


@pytest.mark.parametrize("tau", [0.05, 1.0, 7.3, 150.0, 1e4, 1e7])
@pytest.mark.parametrize("error", [1e-2, 1e-6, 1e-12])
def test_degree_is_enough_and_barely_more(tau, error):
    degree = series_degree(tau, error)
    assert degree % 2 == 0 and series_degree(-tau, error) == degree
    assert tail(tau, degree) <= error / 4
    assert tail(tau, degree - 2 - int(0.03 * (degree - tau))) > error / 4


@pytest.mark.parametrize("tau", [1e12, 1e30])
def test_degree_at_huge_times_follows_the_airy_law(tau):
    excess = series_degree(tau, 1e-9) - int(tau)
    assert excess == pytest.approx((3 * math.log(1e9)) ** (2 / 3) * tau ** (1 / 3) / 2, rel=0.05)


def test_formula_for_the_degree_is_a_close_upper_bound():
    symbols = sympy.symbols("tau error", positive=True)
    formula = sympy.lambdify(symbols, series_degree(*symbols), "math")
    for tau, error in itertools.product(np.logspace(-2, 12, 85), np.logspace(-0.3, -15, 30)):
        steps = series_degree(tau, error) + 2
        assert steps <= formula(tau, error) + 2 <= max(1.25 * steps, steps + 2), (tau, error)


@pytest.mark.parametrize(
    ("tau", "error"), [(0.01, 1e-3), (-3.0, 0.5), (math.pi, 1e-6), (150.0, 1e-11), (9900.0, 1e-9)]
)
def test_phases_give_the_exponential(tau, error):
    phases = find_phases(tau, error)
    assert len(phases) == series_degree(tau, error) + 2
    assert tau < 1000 or len(phases) > 10_000
    angles = np.random.default_rng(0).uniform(0, math.pi, 300)
    assert np.abs(response(phases, angles) - np.exp(-1j * tau * np.cos(angles))).max() <= error


@pytest.mark.parametrize("tau", [2, 10, 30])
def test_short_evolutions_reach_double_precision(tau):
    angles = np.random.default_rng(0).uniform(0, math.pi, 300)
    found = response(find_phases(tau, 5e-14), angles)
    assert np.abs(found - np.exp(-1j * tau * np.cos(angles))).max() <= 5e-14


def test_wrong_phases_are_caught(monkeypatch):
    peel = signal_processing._peel
    monkeypatch.setattr(signal_processing, "_peel", lambda isometry: peel(isometry) + 1e-4)
    with pytest.raises(LimitError, match="are off by"):
        find_phases(5.125, 1e-6)


def test_limits():
    with pytest.raises(LimitError, match="double precision.*raise eps"):
        find_phases(100.0, 1e-17)
    with pytest.raises(LimitError, match="up to 50,000"):
        find_phases(1e6, 1e-3)
