"""Every integer routine, on every input of up to three bits."""

import numpy as np
import pytest
import sympy
from gates import assert_cost_matches_gates, run_classically
from sketches import Sketch

from fockbloqs.arithmetic import integers
from fockbloqs.building.described import tally
from fockbloqs.circuits import flatten

WIDTHS = (1, 2, 3)

# A routine of (c, x, y, control), and the new x from x and y where the control is on.
UPDATES = {
    "flip": (lambda c, x, y, k: integers.flip(c, x, k), lambda x, y: ~x),
    "xor": (integers.xor, lambda x, y: x ^ y),
    "add": (integers.add, lambda x, y: x + y),
    "add narrow": (lambda c, x, y, k: integers.add(c, x, y[:1], k), lambda x, y: x + y % 2),
    "add nothing": (lambda c, x, y, k: integers.add(c, x, y[:0], k), lambda x, y: x),
    "subtract": (integers.subtract, lambda x, y: x - y),
    "increment": (lambda c, x, y, k: integers.increment(c, x, k), lambda x, y: x + 1),
    "decrement": (lambda c, x, y, k: integers.decrement(c, x, k), lambda x, y: x - 1),
}
# A routine of (c, x, y, wire or None), and its answer from x, y, the wire and 2**width.
TESTS = {
    "all_ones": (
        lambda c, x, y, k: integers.all_ones(c, x, k),
        lambda x, y, k, n: (x == n - 1) & k,
    ),
    "no ones": (lambda c, x, y, k: integers.all_ones(c, x[:0], k), lambda x, y, k, n: k),
    "is_zero": (lambda c, x, y, k: integers.is_zero(c, x, k), lambda x, y, k, n: (x == 0) & k),
    "equals": (integers.equals, lambda x, y, k, n: (x == y) & k),
    "masked": (lambda c, x, y, k: integers.masked(c, x, k)[0], lambda x, y, k, n: x & k),
    "carry_out": (integers.carry_out, lambda x, y, k, n: x + y + k >= n),
    "less_than": (integers.less_than, lambda x, y, k, n: x < y + k),
}


def updating(routine, width, wired):
    return Sketch(lambda c, x, y, k: routine(c, x, y, k.control), x=width, y=width, k=wired)


def asking(routine, width, wired):
    def build(c, x, y, k, answer):
        with c.record() as work:
            flag = routine(c, x, y, k.control)
        c.x(answer[0], flag)
        c.undo(work)

    return Sketch(build, x=width, y=width, k=wired, answer=1)


def run_all(bloq):
    """Every x, y and k, and the outputs for them, with the cost checked on the way."""
    assert_cost_matches_gates(bloq)
    x, y, k = np.indices([2 ** bloq.widths[name] for name in "xyk"])
    return x, y, k, run_classically(bloq, x=x, y=y, k=k)


@pytest.mark.parametrize("wired", [0, 1])
@pytest.mark.parametrize("name", UPDATES)
def test_updates(name, wired):
    routine, expected = UPDATES[name]
    for width in WIDTHS:
        bloq = updating(routine, width, wired)
        x, y, k, out = run_all(bloq)
        assert (out["x"] == np.where(k == wired, expected(x, y) % 2**width, x)).all()
        assert (out["y"] == y).all() and (out["k"] == k).all()
        for ctrl, after in enumerate([x, out["x"]]):
            assert (
                run_classically(bloq.controlled(), ctrl=ctrl, x=x, y=y, k=k)["x"] == after
            ).all()
        assert_cost_matches_gates(bloq.controlled())


@pytest.mark.parametrize("wired", [0, 1])
@pytest.mark.parametrize("name", TESTS)
def test_predicates(name, wired):
    routine, expected = TESTS[name]
    for width in WIDTHS:
        x, y, k, out = run_all(asking(routine, width, wired))
        wire = k if wired or name in ("carry_out", "less_than") else 1
        assert (out["answer"] == expected(x, y, wire, 2**width)).all()
        assert (out["x"] == x).all() and (out["y"] == y).all() and (out["k"] == k).all()


@pytest.mark.parametrize("wired", [0, 1])
def test_swap(wired):
    x, y, k, out = run_all(updating(integers.swap, 3, wired))
    assert (out["x"] == np.where(k == wired, y, x)).all() and (out["x"] + out["y"] == x + y).all()


@pytest.mark.parametrize("wired", [0, 1])
@pytest.mark.parametrize("width", WIDTHS)
def test_constants(width, wired):
    size = 2**width
    for value in range(-size, size + 1):

        def given(routine, value=value):
            return lambda c, wires, _, control: routine(c, wires, value, control)

        x, _, k, out = run_all(updating(given(integers.add_constant), width, wired))
        assert (out["x"] == (x + value * (k == wired)) % size).all()
        out = run_all(updating(given(integers.xor_constant), width, wired))[3]
        assert (out["x"] == (x ^ value * (k == wired)) % size).all()
        if 0 <= value < size:
            out = run_all(asking(given(integers.equals_constant), width, wired))[3]
            assert (out["answer"] == (x == value) & (k == wired)).all()
        if value > 0:
            below = given(lambda c, wires, bound, _: integers.less_than_constant(c, wires, bound))
            assert (run_all(asking(below, width, wired))[3]["answer"] == (x < value)).all()


@pytest.mark.parametrize("wired", [0, 1])
@pytest.mark.parametrize("name", [*UPDATES, *TESTS])
def test_formulas_equal_gate_counts(name, wired):
    n = sympy.Symbol("n", positive=True, integer=True)
    make, (routine, _) = (updating, UPDATES[name]) if name in UPDATES else (asking, TESTS[name])
    cost = tally(make(routine, n, wired))
    for width in (1, 2, 5, 11):
        bloq = make(routine, width, wired)
        counts = flatten(bloq).counts()
        assert sympy.S(cost.toffoli).subs(n, width) == counts.toffoli
        assert sympy.S(cost.scratch).subs(n, width) == counts.qubits - bloq.signature.n_qubits()


def test_wide_addition():
    rng = np.random.default_rng(0)
    x, y = (np.array([int.from_bytes(rng.bytes(12)) for _ in range(50)], object) for _ in "xy")
    out = run_classically(updating(integers.add, 96, 0), x=x, y=y)
    assert (out["x"] == (x + y) % 2**96).all()


@pytest.mark.parametrize("bits", [1, 2, 3, 5])
def test_a_narrow_factor_plus_one_is_multiplied_and_added(bits):
    def multiply(c, target, x, y):
        integers.multiply_add(c, target, x, y, plus_one=True)

    bloq = Sketch(multiply, target=5, x=3, y=bits)
    target, x, y = np.meshgrid([0, 13, 31], range(8), range(2**bits))
    found = run_classically(bloq, target=target, x=x, y=y)["target"]
    assert np.array_equal(found, (target + (x + 1) * y) % 32)
    assert_cost_matches_gates(bloq)
