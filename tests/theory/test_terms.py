"""The normal form of interactions that do and do not conserve momentum."""

import pytest

from fockbloqs import Encoding, Hamiltonian, Interaction, Species
from fockbloqs.errors import TheoryError

A = Species("a")
PARTS = [Interaction(A, A, 1), Interaction(A, A, 2, conserves=False)]


def test_terms_that_break_conservation_stay_apart():
    diagonal = Interaction((A, A), (A, A), 1)
    h = 3 * Hamiltonian(Encoding(A, ((-1, 1),), 1, 2), [diagonal, PARTS[1], PARTS[1].adjoint()])
    assert [(t.conserves, t.coefficient) for t in h.terms] == [(False, 12), (True, 3)]
    assert h._repr_latex_().count("=") == 2


def test_the_flag_means_nothing_where_nothing_is_conserved():
    h = Hamiltonian(Encoding(A, ((-1, 1),), 1, 1, conservation="none"), PARTS)
    assert [(t.conserves, t.coefficient) for t in h.terms] == [(True, 3)]


def test_the_flag_is_not_text():
    with pytest.raises(TheoryError, match="conserves must be True or False"):
        Interaction(A, A, 1, conserves="false")
