"""Qualtran's and Cirq's own gates, alone and inside our descriptions."""

import cirq
import numpy as np
import pytest
import qualtran
import scipy.linalg
import sympy
from gates import amplitudes, run_classically, unitary
from qualtran import BloqBuilder, CtrlSpec, QAny, QBit, QInt, QUInt, Register
from qualtran.bloqs import basic_gates as basic
from qualtran.bloqs.arithmetic import Add, AddK, LessThanConstant, Negate, Product
from qualtran.bloqs.bookkeeping import Always, Partition
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.mcmt import And, MultiAnd
from qualtran.bloqs.phase_estimation import RectangularWindowState, TextbookQPE
from qualtran.bloqs.qft import QFTTextBook
from qualtran.bloqs.state_preparation import PrepareUniformSuperposition
from qualtran.cirq_interop import CirqGateAsBloq
from sketches import Medley, Sketch

from fockbloqs.building.described import tally
from fockbloqs.circuits import flatten
from fockbloqs.errors import FockbloqsError, LimitError, SimulationError

UNITARIES = [
    basic.YGate(),
    basic.CYGate(),
    basic.CHadamard(),
    basic.SGate().adjoint(),
    basic.TGate(),
    basic.Rx(0.3),
    basic.Ry(1.1),
    basic.Rz(np.pi),
    basic.CRz(0.3),
    basic.XPowGate(0.3, global_shift=0.2),
    basic.YPowGate(0.5),
    basic.ZPowGate(0.3),
    basic.CZPowGate(0.3),
    basic.SU2RotationGate(0.1, 0.2, 0.3, 0.4),
    basic.Identity(2),
    basic.CSwap(1),
    basic.OnEach(2, basic.Hadamard()),
    basic.Power(basic.TGate(), 3),
    qualtran.Adjoint(basic.CRz(0.3)),
    qualtran.Controlled(basic.Ry(0.3), CtrlSpec(cvs=[0, 1])),
    basic.GlobalPhase(exponent=0.3).controlled(),
    CirqGateAsBloq(cirq.FSimGate(0.2, 0.5)),
    QFTTextBook(3),
    Add(QUInt(2)),
]


def assert_tally_matches(bloq):
    cost, counts = tally(bloq), flatten(bloq).counts()
    assert (cost.toffoli, cost.t, cost.rotations) == counts[:3]
    assert bloq.signature.n_qubits() + cost.scratch == counts.qubits


@pytest.mark.parametrize("bloq", UNITARIES, ids=str)
def test_unitary_with_its_phase(bloq):
    expected = bloq.tensor_contract()
    assert np.allclose(unitary(bloq), expected)
    widths = {r.name: r.total_bits() for r in bloq.signature}
    host = Sketch(lambda c, *wires: c.add(bloq, **dict(zip(widths, wires, strict=True))), **widths)
    form = host.adjoint().controlled()
    assert np.allclose(
        unitary(form), scipy.linalg.block_diag(np.eye(len(expected)), expected.conj().T)
    )
    assert_tally_matches(form)


def test_an_exact_angle_is_no_symbol():
    assert np.allclose(unitary(basic.Ry(sympy.pi / 3)), cirq.unitary(cirq.ry(np.pi / 3)))


def test_qualtrans_wrappers_around_our_bloqs():
    bloq = Medley(3)
    matrix = unitary(bloq)
    assert np.allclose(unitary(basic.Power(bloq, 3)), matrix @ matrix @ matrix)
    assert np.allclose(unitary(qualtran.Adjoint(bloq)), matrix.conj().T)
    assert np.allclose(unitary(bloq.decompose_bloq()), matrix)
    expected = scipy.linalg.block_diag(matrix, np.eye(8))
    assert np.allclose(unitary(qualtran.Controlled(bloq, CtrlSpec(cvs=0))), expected)
    assert np.allclose(unitary(bloq.decompose_bloq().controlled(CtrlSpec(cvs=0))), expected)


def test_textbook_phase_estimation():
    phase = Sketch(lambda c, q: c.phase(2 * np.pi * 5 / 8, q[0]), q=1)
    result = amplitudes(TextbookQPE(phase, RectangularWindowState(3)), q=1)
    assert result == {(5, 1): pytest.approx(1)}


def test_arithmetic_and_tables():
    a, b = np.indices((8, 8))
    assert (run_classically(Add(QUInt(3)), a=a, b=b)["b"] == (a + b) % 8).all()
    data = [3, 1, 4, 1, 5]
    out = run_classically(QROM.build_from_data(data), selection=range(5))
    assert out["target0_"].tolist() == data
    assert flatten(Add(QUInt(8))).counts() == (7, 0, 0, 23)
    uniform = np.array(list(amplitudes(PrepareUniformSuperposition(5)).values()))
    assert np.allclose(abs(uniform), [5**-0.5] * 5)


def test_foreign_bloqs_in_every_backend():
    def build(c, x, y, flag):
        c.add(Add(QUInt(3)), a=x, b=y)
        c.add(Negate(QInt(3)), x=y)
        c.add(AddK(QUInt(3), 3), x=y)
        c.add(LessThanConstant(3, 5), x=y, target=flag)
        with c.record() as test:
            both = c.qubit()
            c.add(And(1, 0), ctrl=x[:2], target=both)
        c.x(flag[0], both)
        c.undo(test)

    bloq = Sketch(build, x=3, y=3, flag=1)
    x, y = np.indices((8, 8))
    total = (3 - x - y) % 8
    flag = (total < 5) ^ (x % 4 == 2)
    out = run_classically(bloq.controlled(), ctrl=1, x=x, y=y)
    assert (out["y"] == total).all() and (out["flag"] == flag).all()
    out = run_classically(bloq.controlled(), ctrl=0, x=x, y=y)
    assert (out["y"] == y).all() and not out["flag"].any()
    for form in (bloq, bloq.decompose_bloq()):
        for i, j in [(2, 5), (7, 7), (6, 0)]:
            assert form.call_classically(x=i, y=j, flag=0) == (i, total[i, j], flag[i, j])
    assert bloq.controlled().decompose_bloq().call_classically(ctrl=1, x=2, y=5, flag=0)[2] == 4
    assert_tally_matches(bloq)
    assert_tally_matches(bloq.controlled().adjoint())


def test_a_special_controlled_form_is_used():
    host = Sketch(lambda c, a, b: c.add(Add(QUInt(8)), a=a, b=b), a=8, b=8)
    assert tally(host.controlled()).toffoli == flatten(Add(QUInt(8)).controlled()).counts().toffoli
    always = Sketch(lambda c, q: c.add(Always(basic.XGate()), q=q), q=1).controlled()
    assert amplitudes(always) == {(0, 1): 1}


def test_registers_that_only_enter_or_leave():
    assert amplitudes(MultiAnd((1, 0, 1)), ctrl=5) == {(5, 1, 1): 1}
    assert amplitudes(MultiAnd((1, 0, 1)).adjoint(), ctrl=5, junk=1, target=1) == {(5, 0, 0): 1}
    assert amplitudes(basic.IntState(6, 3)) == {(6,): 1}
    assert amplitudes(basic.MinusState()) == pytest.approx({(0,): 0.5**0.5, (1,): -(0.5**0.5)})
    parts = Partition(3, (Register("a", QBit()), Register("b", QAny(2))))
    assert amplitudes(parts, x=6) == {(0, 1, 2): 1}
    assert flatten(MultiAnd((1,) * 5)).n_qubits == 9


def test_an_effect_is_a_checked_promise():
    bb = BloqBuilder()
    bb.add(basic.OneEffect(), q=bb.add_register("q", 1))
    bloq = bb.finalize(q=bb.add(basic.PlusState()))
    assert amplitudes(bloq, q=1) == pytest.approx({(0,): 0.5**0.5, (1,): 0.5**0.5})
    assert flatten(bloq).n_qubits == 1
    with pytest.raises(SimulationError):
        amplitudes(bloq, q=0)


@pytest.mark.parametrize("seed", range(8))
def test_a_composite_may_permute_its_qubits(seed):
    rng = np.random.default_rng(seed)
    bb = BloqBuilder()
    qubits = [*bb.split(bb.add_register("x", 4)), bb.add(basic.OneState()), bb.allocate(1)]
    qubits[0], qubits[5] = bb.add(basic.CNOT(), ctrl=qubits[0], target=qubits[5])
    qubits = np.array(qubits)[rng.permutation(6)]
    bloq = bb.finalize(x=bb.join(qubits[:4]), y=qubits[4:].reshape(2, 1))
    out = run_classically(bloq, x=range(16))
    for value in range(16):
        x, y = bloq.call_classically(x=value)
        assert (out["x"][value], out["y"][value]) == (x, 2 * y[0, 0] + y[1, 0])


def test_what_has_no_gates_is_refused():
    n = sympy.Symbol("n")
    for bloq, reason in [
        (Product(3, 3), "no circuit"),
        (basic.MeasureZ(), "no circuit"),
        (Add(QUInt(n)), "symbolic"),
        (basic.Rz(n), "symbolic"),
        (basic.Power(basic.TGate(), n), "symbolic"),
    ]:
        with pytest.raises(FockbloqsError, match=reason):
            flatten(bloq)
    assert tally(Product(3, 3)).toffoli == 15
    with pytest.raises(LimitError, match="1,000,000,000,000"):
        flatten(basic.Power(basic.TGate(), 10**12))
