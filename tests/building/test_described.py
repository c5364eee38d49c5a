"""One description gives the same circuit in every backend."""

import math

import attrs
import cirq
import numpy as np
import pytest
import qualtran.testing
import scipy.linalg
import sympy
from gates import assert_cost_matches_gates, run_classically, unitary
from qualtran import BloqBuilder, CtrlSpec, DecomposeTypeError, QBit, QInt, QUInt
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value
from sketches import Medley, Sketch

from fockbloqs.arithmetic import integers
from fockbloqs.building import DescribedBloq
from fockbloqs.building.described import tally
from fockbloqs.circuits import flatten
from fockbloqs.errors import SimulationError

A, B, C = cirq.LineQubit.range(3)
ONE_GATE = {
    "x": (lambda c, a, b, t: c.x(t, a, b), cirq.CCX(A, B, C)),
    "swap": (lambda c, a, b, t: c.swap(b, t, a), cirq.CSWAP(A, B, C)),
    "z": (lambda c, a, b, t: c.z(a, b, t), cirq.CCZ(A, B, C)),
    "minus": (lambda c, a, b, t: c.z(), cirq.global_phase_operation(-1)),
    "h": (lambda c, a, b, t: c.h(t), cirq.H(C)),
    "ch": (lambda c, a, b, t: c.h(t, a), cirq.H(C).controlled_by(A)),
    "phase": (lambda c, a, b, t: c.phase(0.3 * np.pi, a, t), cirq.CZ(A, C) ** 0.3),
    "rz": (lambda c, a, b, t: c.rz(0.7, t), cirq.rz(0.7)(C)),
    "ry": (lambda c, a, b, t: c.ry(0.7, t), cirq.ry(0.7)(C)),
    **{
        f"rz{k}": (lambda c, a, b, t, k=k: c.rz(k * np.pi / 4, t), cirq.rz(k * np.pi / 4)(C))
        for k in range(-1, 10)
    },
}


def controlled(matrix, value, count=2):
    blocks = [matrix if k == value else np.eye(len(matrix)) for k in range(count)]
    return scipy.linalg.block_diag(*blocks)


@pytest.mark.parametrize("name", ONE_GATE)
def test_gate_and_its_controlled_form(name):
    write, operation = ONE_GATE[name]
    bloq = Sketch(lambda c, q: write(c, q[2], q[1], q[0]), q=3)
    expected = cirq.Circuit(operation).unitary(qubit_order=[A, B, C])
    assert np.allclose(unitary(bloq), expected)
    assert np.allclose(unitary(bloq.controlled()), controlled(expected, 1))
    assert_cost_matches_gates(bloq)
    assert_cost_matches_gates(bloq.controlled())


@pytest.mark.parametrize("seed", range(3))
def test_adjoints_and_controls(seed):
    bloq = Medley(seed)
    matrix = unitary(bloq)
    off = CtrlSpec(cvs=0)
    forms = {
        bloq.adjoint(): matrix.conj().T,
        bloq.controlled(): controlled(matrix, 1),
        bloq.controlled(off): controlled(matrix, 0),
        bloq.controlled(off).controlled(): controlled(matrix, 2, 4),
        bloq.controlled().adjoint().controlled(off): controlled(matrix.conj().T, 1, 4),
        bloq.controlled(CtrlSpec(cvs=[1, 0])): controlled(matrix, 2, 4),
        bloq.controlled(CtrlSpec(cvs=[0])): controlled(matrix, 0),
        bloq.controlled(CtrlSpec(QUInt(2), 1)).adjoint(): controlled(matrix.conj().T, 1, 4),
        bloq.controlled(CtrlSpec((QInt(2), QBit()), (np.array(-2), np.array(1)))): controlled(
            matrix, 5, 8
        ),
    }
    for form, expected in forms.items():
        assert np.allclose(unitary(form), expected)
        assert_cost_matches_gates(form)
    assert bloq.adjoint().adjoint() == bloq


@pytest.mark.parametrize(
    "bloq", [Medley(0), Medley(1).adjoint(), Medley(2, 0).controlled(CtrlSpec(cvs=[0, 1]))], ids=str
)
def test_qualtran_finds_the_same_unitary(bloq):
    qualtran.testing.assert_valid_bloq_decomposition(bloq)
    qualtran.testing.assert_equivalent_bloq_counts(bloq, _without_bookkeeping)
    assert np.allclose(bloq.tensor_contract(), unitary(bloq))


def _without_bookkeeping(bloq):
    return None if "bookkeeping" in type(bloq).__module__ else bloq


def test_qualtrans_own_cirq_export():
    bloq = Sketch(lambda c, x, y: (c.h(x[0]), c.ry(0.4, x[1]), integers.add(c, y, x)), x=2, y=2)
    circuit, qubits = bloq.decompose_bloq().to_cirq_circuit_and_quregs(
        x=cirq.LineQubit.range(2), y=cirq.LineQubit.range(2, 4)
    )
    # Qualtran's And† has no unitary in Cirq.
    circuit = circuit.map_operations(lambda op: cirq.CCX(*op.qubits) if len(op.qubits) == 3 else op)
    order = [*qubits["x"], *qubits["y"]]
    scratch = sorted(circuit.all_qubits() - set(order))
    assert np.allclose(circuit.unitary(qubit_order=scratch + order)[:16, :16], unitary(bloq))


def test_classical_action_agrees_with_qualtrans_flattening():
    adder = Sketch(lambda c, x, y: integers.add(c, y, x), x=2, y=3)
    bloq = Sketch(lambda c, x, y: c.add(adder.adjoint(), x=x, y=y), x=2, y=3).controlled()
    theirs = bloq.decompose_bloq().flatten(lambda b: isinstance(b.bloq, DescribedBloq))
    for ctrl, x, y in np.ndindex(2, 4, 8):
        expected = (ctrl, x, (y - ctrl * x) % 8)
        assert theirs.call_classically(ctrl=ctrl, x=x, y=y) == expected
        assert bloq.call_classically(ctrl=ctrl, x=x, y=y) == expected


def test_several_controls_in_a_bloq_builder():
    spec = CtrlSpec((QInt(2), QBit()), (-1, [1, 0]))
    bloq, add = Sketch(lambda c, x: integers.increment(c, x), x=2).get_ctrl_system(spec)
    bb, soquets = BloqBuilder.from_signature(bloq.signature)
    (first, second), (x,) = add(bb, [soquets["ctrl"], soquets["ctrl2"]], {"x": soquets["x"]})
    for form in (bb.finalize(ctrl=first, ctrl2=second, x=x), bloq.decompose_bloq()):
        assert form.call_classically(ctrl=-1, ctrl2=np.array([1, 0]), x=1)[2] == 2
        assert form.call_classically(ctrl=-1, ctrl2=np.array([0, 1]), x=1)[2] == 1
        assert form.call_classically(ctrl=1, ctrl2=np.array([1, 0]), x=1)[::2] == (1, 1)


def test_classical_action_refuses_what_it_cannot_do():
    with pytest.raises(NotImplementedError, match="superpositions"):
        Sketch(lambda c, x: c.h(x[0]), x=1).call_classically(x=0)
    with pytest.raises(SimulationError, match="frees"):
        Sketch(lambda c, x: (c.x(q := c.qubit(), x[0]), c.free(q)), x=1).call_classically(x=1)


@attrs.frozen
class Staircase(DescribedBloq):
    """Adds ever longer prefixes of x into y, and holds more scratch with each pass."""

    n: int

    @property
    def widths(self):
        return {"x": self.n, "y": self.n}

    def build(self, c, x, y):
        with c.record() as held:
            for i in c.range(self.n, varying=True):
                integers.masked(c, x[: i + 1], y[0])
        c.undo(held)
        for i in c.range(self.n, varying=True):
            integers.add(c, y[: i + 1], x[: i + 1])
        for _ in c.range(self.n):
            c.rz(0.1, x[0])
            c.phase(np.pi / 4, x[0], y[0])


@pytest.mark.parametrize("form", [lambda b: b, lambda b: b.controlled().adjoint()])
def test_formulas_equal_gate_counts(form):
    n = sympy.Symbol("n", positive=True, integer=True)
    symbolic = form(Staircase(n))
    cost, theirs = tally(symbolic), get_cost_value(symbolic, QECGatesCost())
    qubits = get_cost_value(symbolic, QubitCount())
    assert sympy.expand(theirs.toffoli + theirs.and_bloq + theirs.cswap - cost.toffoli) == 0
    for size in (1, 2, 3, 7):
        values = [sympy.S(f).subs(n, size) for f in (cost.toffoli, cost.t, cost.rotations, qubits)]
        assert tuple(values) == flatten(form(Staircase(size))).counts()
        assert_cost_matches_gates(form(Staircase(size)))
    with pytest.raises(DecomposeTypeError):
        symbolic.decompose_bloq()


def test_nested_controls_restore_their_scratch():
    def build(c, q):
        with c.controlled(q[3]), c.controlled(q[2]):
            c.x(q[0], q[1])

    out = run_classically(Sketch(build, q=4), q=range(16))
    assert out["q"].tolist() == [*range(14), 15, 14]


def test_a_tiny_rotation_is_counted_at_every_depth():
    def build(c, x):
        c.phase(math.pi / 2**50, x[0])
        c.rz(-math.pi / 2**45, x[0])
        c.rz(math.pi, x[0], generic=True)

    bloq = Sketch(build, x=1)
    for form in bloq, bloq.decompose_bloq(), bloq.decompose_bloq().adjoint():
        assert tally(form).rotations == 3
        assert_cost_matches_gates(form)
    assert np.allclose(bloq.decompose_bloq().tensor_contract(), unitary(bloq))
