"""No coefficient table of a field theory spans all the legs, however few the modes."""

import pytest
from theories import SMALL_MODELS

import fockbloqs as fb
from fockbloqs.arithmetic import AddFormula
from fockbloqs.arithmetic.lookup import LookUp
from fockbloqs.bounds.terms import axes_for, forms_of
from fockbloqs.building.described import describe, tally
from fockbloqs.building.operations import Call

THEORIES = {
    **{
        name: model
        for name, model in SMALL_MODELS.items()
        if "light-front" in name or "equal-time" in name or name == "transverse-phi4"
    },
    "phi4 at K=8": lambda: fb.models.phi4_light_front(8),
    "yukawa at K=6": lambda: fb.models.yukawa_light_front(6),
    "yukawa at cutoff 2": lambda: fb.models.yukawa_equal_time(2, 3, 2),
}


def is_momentum(axis):
    """The other variables are occupations and flags, with names like <occupation of incoming 0>."""
    return any(not variable.symbol.name.startswith("<") for variable, _ in axis.weights)


def momentum_axes(oracle):
    """How many axes run over momenta, for the tables in the gates of the oracle's formulas."""
    formulas = (part for part in tally(oracle).parts if isinstance(part, AddFormula))
    parts = (op.bloq for formula in formulas for op in describe(formula)[1] if isinstance(op, Call))
    tables = (part.table for part in parts if isinstance(part, LookUp))
    return {sum(map(is_momentum, axes_for(forms_of(table.factors)))) for table in tables}


@pytest.mark.parametrize("name", THEORIES)
def test_a_table_has_one_axis_of_momenta(name):
    h = THEORIES[name]()
    default = momentum_axes(fb.MatrixElement(h, 1e-2))
    forced = momentum_axes(fb.MatrixElement(h, 1e-2, coefficients="table"))
    assert max(default | forced) == 1


def test_a_molecule_has_tables_over_all_four_legs():
    assert max(momentum_axes(fb.MatrixElement(SMALL_MODELS["h2"](), 1e-2))) == 4
