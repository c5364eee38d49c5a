import subprocess
import sys
from pathlib import Path

import numpy as np
import openfermion as of
import pytest
from theories import H2_ENERGIES, h2, random_theory

import fockbloqs as fb
from fockbloqs import models
from fockbloqs.errors import FockbloqsError, LimitError, TheoryError
from fockbloqs.formats import from_openfermion, to_openfermion


def eigenvalues(operator, **options):
    return np.linalg.eigvalsh(of.get_sparse_operator(operator, **options).toarray())


def test_fermion_operator_in_any_order():
    part = of.FermionOperator("0 2^ 1 1^", 0.3 + 0.4j) + of.FermionOperator("3^ 0^", 0.7)
    operator = part + of.hermitian_conjugated(part) + of.FermionOperator("2 2^", -1.1)
    h = from_openfermion(operator)
    rows = [sum(8 >> mode for _, mode, _ in state) for state in h.basis()]
    expected = of.get_sparse_operator(operator).toarray()[np.ix_(rows, rows)]
    np.testing.assert_allclose(h.matrix().toarray(), expected, atol=1e-12)


def test_interaction_operator():
    operator = of.random_interaction_operator(4, real=False, seed=3)
    np.testing.assert_allclose(from_openfermion(operator).spectrum(), eigenvalues(operator))
    assert len(from_openfermion(operator, modes=5, particles=2).basis()) == 10


def test_boson_operator():
    part = of.BosonOperator("0 0^ 1^", 0.5j) + of.BosonOperator("1 1 1^", 0.2)
    operator = part + of.hermitian_conjugated(part)
    h = from_openfermion(operator, max_occupation=3)
    np.testing.assert_allclose(
        h.spectrum(), eigenvalues(of.normal_ordered(operator), trunc=4), atol=1e-12
    )


def test_small_coefficients_survive_both_ways():
    h = from_openfermion(of.FermionOperator("0^ 0", 1e-12))
    assert to_openfermion(h).terms == {((0, 1), (0, 0)): 1e-12}


def test_h2_in_openfermion():
    assert eigenvalues(to_openfermion(h2()))[0] == pytest.approx(H2_ENERGIES[0])


def test_round_trips():
    for h in models.bose_hubbard((3,), 3), models.bose_hubbard((2, 2), 3):
        copy = from_openfermion(to_openfermion(h), particles=3)
        np.testing.assert_allclose(copy.matrix().toarray(), h.matrix().toarray(), atol=1e-12)
    h = random_theory(3)
    copy = from_openfermion(to_openfermion(h), max_modes=h.encoding.max_modes)
    np.testing.assert_allclose(copy.matrix().toarray(), h.matrix().toarray(), atol=1e-12)


def on_basis(h, operator, modes):
    """OpenFermion's matrix of a FermionOperator, between the states of h."""
    rows = [sum(1 << len(modes) - 1 - modes.index((s, k)) for s, k, _ in x) for x in h.basis()]
    return of.get_sparse_operator(operator, len(modes))[rows][:, rows].toarray()


def test_lists_of_modes_caps_squares_and_potentials():
    b, d = fb.Species("b", fermion=True), fb.Species("d", fermion=True)
    encoding = fb.Encoding(
        (b, d),
        {"b": ((-2, 2),), "d": ((0, 1),)},
        modes={"b": [-2, 0, 1]},
        caps=[fb.Cap({"b": abs, "d": 1}, 3)],
        max_particles=3,
    )
    parts = fb.Interaction(b, b, lambda k, p: 1 + k), fb.Interaction((), (d, b), 0.5)
    potential = fb.Interaction(b, b, lambda k, p: 1 / (1 + (k - p) ** 2), conserves=False)
    h = fb.Hamiltonian(encoding, [fb.SumOfSquares(parts, lambda q: 1 + q**2), potential])

    modes = [("b", -2), ("b", 0), ("b", 1), ("d", 0), ("d", 1)]
    pairs = [(i, j, modes[i][1], modes[j][1]) for i in range(5) for j in range(3)]
    expected = of.FermionOperator()
    for q in range(-4, 5):
        current = of.FermionOperator()
        for i, j, k, p in pairs:
            current += of.FermionOperator(f"{i}^ {j}", (1 + k) * (i < 3 and p - k == q))
            current += of.FermionOperator(f"{i} {j}", 0.5 * (i >= 3 and p + k == q))
        expected += (1 + q**2) * of.hermitian_conjugated(current) * current
    for i, j, k, p in pairs[:9]:
        expected += of.FermionOperator(f"{i}^ {j}", 1 / (1 + (k - p) ** 2))

    operator = to_openfermion(h)
    assert of.normal_ordered(operator - expected).induced_norm() < 1e-9
    np.testing.assert_allclose(on_basis(h, operator, modes), h.matrix().toarray(), atol=1e-12)


def test_a_nucleus_in_openfermion():
    path = Path(__file__).parents[2] / "docs" / "examples" / "pairing.snt"
    h = fb.load(path, protons=0, neutrons=2, M=None)
    single = [fb.load(path, protons=n, neutrons=1 - n, M=None).basis() for n in (1, 0)]
    modes = [(s, k) for states in single for ((s, k, _),) in states]
    matrix = on_basis(h, to_openfermion(h), modes)
    np.testing.assert_allclose(matrix, h.matrix().toarray(), atol=1e-12)


@pytest.mark.parametrize(
    "convert, error, message",
    [
        (lambda: from_openfermion(of.QubitOperator("X0")), TheoryError, "QubitOperator"),
        (lambda: from_openfermion(of.BosonOperator("0^ 0")), TheoryError, "max_occupation"),
        (lambda: from_openfermion(of.FermionOperator("1^ 0")), TheoryError, "not Hermitian"),
        (lambda: from_openfermion(of.FermionOperator("3^ 3"), modes=2), TheoryError, "at least 4"),
        (lambda: from_openfermion(of.FermionOperator("9999^ 9999")), LimitError, "tensor"),
        (lambda: to_openfermion(models.yukawa_light_front(3)), TheoryError, "together"),
        (lambda: to_openfermion(models.phi4_light_front(10**7)), LimitError, "products"),
    ],
)
def test_refusals(convert, error, message):
    with pytest.raises(error, match=message):
        convert()


def test_without_openfermion(monkeypatch):
    monkeypatch.setitem(sys.modules, "openfermion", None)
    with pytest.raises(FockbloqsError, match="pip install"):
        to_openfermion(h2())


def test_theories_load_no_circuit_library():
    code = (
        "import sys, fockbloqs.formats; print({'openfermion', 'cirq', 'qualtran'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
