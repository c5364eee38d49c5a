"""The normal form of interactions that do and do not conserve momentum."""

import pytest
import sympy

from fockbloqs import Encoding, Hamiltonian, Interaction, Species
from fockbloqs.errors import TheoryError
from fockbloqs.theory.interaction import Formula

A = Species("a")
PARTS = [Interaction(A, A, 1), Interaction(A, A, 2, conserves=False)]


def test_terms_that_break_conservation_stay_apart():
    h = 3 * Hamiltonian(Encoding(A, ((-1, 1),), 1, 2), [*PARTS, PARTS[1].adjoint()])
    assert [(t.conserves, t.coefficient) for t in h.terms] == [(True, 3), (False, 12)]
    assert h._repr_latex_().count("=") == 2


def test_the_flag_means_nothing_where_nothing_is_conserved():
    h = Hamiltonian(Encoding(A, ((-1, 1),), 1, 1, conservation="none"), PARTS)
    assert [(t.conserves, t.coefficient) for t in h.terms] == [(True, 3)]


def test_a_discarded_potential_is_warned_of_once(recwarn):
    well = Interaction(A, A, lambda k, p: -sympy.exp(-((k - p) ** 2) / 4))
    h = Hamiltonian(Encoding(A, ((-2, 2),), 1, 1), well)
    assert (h - 2 * h).spectrum().max() == 1
    assert [(w.filename, "conserves=False" in str(w.message)) for w in recwarn] == [
        (__file__, True)
    ]


def test_a_term_is_zero_off_the_list_of_modes():
    encoding = Encoding(A, ((-1, 2),), 1, 1, modes=[-1, 2])
    (term,) = Hamiltonian(encoding, PARTS[1]).terms
    formula = Formula(term.legs, term.coefficient)
    assert [float(formula(k, 2)) for k in range(-1, 3)] == [2, 0, 0, 2]
    assert Hamiltonian(encoding, Interaction(A, A, formula, conserves=False)).terms == (term,)


def test_the_flag_is_not_text():
    with pytest.raises(TheoryError, match="conserves must be True or False"):
        Interaction(A, A, 1, conserves="false")
