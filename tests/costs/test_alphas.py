import json
import pickle
import warnings

import pytest
import sympy

import fockbloqs as fb
from fockbloqs.costs import alpha_by_term
from fockbloqs.errors import FockbloqsError


def test_the_terms_add_up_and_name_their_vertices():
    block = fb.block_encoding(fb.models.fermi_hubbard((32, 32), 8, 8, basis="position"))
    report = alpha_by_term(fb.Walk(block).controlled())
    assert [row[:2] for row in report.terms] == [("c† c", "coupled"), ("c† c† c c", "diagonal")]
    assert [row.alpha for row in report.terms] == pytest.approx([64, 16])
    assert json.loads(report.to_json())["terms"][1]["vertex"] == "diagonal"
    assert pickle.loads(pickle.dumps(report)) == report


@pytest.mark.parametrize("K", [24, sympy.Symbol("K", positive=True, integer=True)])
def test_a_square_is_one_row(K):
    block = fb.block_encoding(fb.models.schwinger_light_front(K), method="squares")
    report = alpha_by_term(block)
    assert "|b d + b† b + d† d|²" in str(report)
    assert sympy.S(sum(row.alpha for row in report.terms) / block.alpha).subs(
        K, 24
    ) == pytest.approx(1)


def test_the_sparse_method_has_no_terms():
    with pytest.raises(FockbloqsError, match="'factored' or 'squares'"):
        alpha_by_term(fb.block_encoding(fb.models.free_boson(3), method="sparse"))


def test_a_loose_bound_names_its_term():
    a = fb.Species("a")

    def coefficient(k, p, r, s):
        return 1 + 1000 * (sympy.cos(k - s) - sympy.expand_trig(sympy.cos(k - s)))

    h = fb.Hamiltonian(
        fb.Encoding(a, ((0, 999),), 2, 2), fb.Interaction((a, a), (a, a), coefficient)
    )
    with pytest.warns(UserWarning, match="the term a† a† a a has alpha"):
        assert fb.block_encoding(h).alpha > 0


@pytest.mark.parametrize(
    "model",
    [
        lambda: fb.models.yukawa_light_front(500),
        lambda: fb.models.qcd_light_front(100),
        lambda: fb.models.yukawa_equal_time(200, 8, 8),
        lambda: fb.models.fermi_hubbard((100, 100), 9, 9),
        lambda: fb.models.electron_gas(31, 7, 7, nuclei=[(1, (0.1, 0.2, 0.3))]),
    ],
)
def test_the_models_raise_no_such_warning(model):
    with warnings.catch_warnings(action="error"):
        assert fb.block_encoding(model()).alpha > 0
