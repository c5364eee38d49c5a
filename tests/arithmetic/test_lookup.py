import attrs
import numpy as np
import pytest
import qualtran.testing
import sympy
from gates import assert_cost_matches_gates, run_classically
from sketches import Sketch

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.lookup import LookUp, decode, each_value, look_up
from fockbloqs.building.described import tally
from fockbloqs.circuits import flatten
from fockbloqs.errors import LimitError
from fockbloqs.sizes import bits_for
from fockbloqs.tables import Listed, Table


@attrs.frozen
class Random(Table):
    lengths: tuple

    @property
    def shape(self):
        return self.lengths

    def values(self):
        return np.random.default_rng(self.lengths).integers(-4, 4, self.lengths)


def indices(shape):
    """The index register for each entry."""
    return np.ravel_multi_index(np.indices(shape), [2 ** bits_for(n) for n in shape])


@pytest.mark.parametrize("wired", [0, 1])
@pytest.mark.parametrize("size", range(1, 10))
def test_each_value_flags_one_value(size, wired):
    def build(c, k, index, hot):
        for value, flag in each_value(c, index, size, k.control):
            c.x(hot[value], flag)

    bloq = Sketch(build, k=wired, index=bits_for(size), hot=size)
    k, index = np.indices((wired + 1, size))
    assert (run_classically(bloq, k=k, index=index)["hot"] == (k == wired) << index).all()
    assert flatten(bloq).counts().toffoli == size - 1
    assert_cost_matches_gates(bloq)


@pytest.mark.parametrize("conditional", [False, True])
@pytest.mark.parametrize(
    "shape, block_bits",
    [((n,), b) for n in (1, 2, 3, 5, 8, 11) for b in range(min(bits_for(n), 2) + 1)]
    + [((3, 5), 0), ((3, 5), 2), ((1, 3), 1), ((3, 1), 0), ((2, 3, 3), 1)],
)
def test_every_entry(shape, block_bits, conditional):
    table = Random(shape)
    bloq = LookUp(table, 3, conditional=conditional, block_bits=block_bits)
    on, index, expected = {"ctrl": int(conditional)}, indices(shape), table.values() % 8
    out = run_classically(bloq, index=index, **on)
    assert (out["target"] % 8 == expected).all() and (out["index"] == index).all()
    assert not run_classically(bloq.adjoint(), **out)["target"].any()

    every = np.arange(2 ** bloq.widths["index"])
    assert (run_classically(bloq, index=every, **on)["index"] == every).all()
    if conditional:
        assert (run_classically(bloq, ctrl=0, index=every, target=5)["target"] == 5).all()

    controlled = bloq.controlled()
    for value in (0, 1):
        out = run_classically(controlled, index=index, **on | {controlled.control_name: value})
        assert (out["target"] % 8 == value * expected).all()
    for form in (bloq, bloq.adjoint(), controlled, controlled.adjoint()):
        assert_cost_matches_gates(form)


def test_wide_entries_are_added_to_the_target():
    entries = [2**99 + 5, 0, 2**70]
    out = run_classically(LookUp(Listed(entries), 100), index=range(3), target=6)
    assert out["target"].tolist() == [entry ^ 6 for entry in entries]


def test_look_up_takes_wider_axes():
    table = Random((3, 2))
    bloq = Sketch(lambda c, k, i, j, y: look_up(c, table, [i, j], y, k[0]), k=1, i=3, j=2, y=3)
    k, i, j = np.indices((2, 3, 2))
    assert (run_classically(bloq, k=k, i=i, j=j)["y"] == k * table.values() % 8).all()


def test_in_qualtran():
    bloq = LookUp(Listed([3, 1, 4]), 3)
    qualtran.testing.assert_valid_bloq_decomposition(bloq)
    qualtran.testing.assert_consistent_classical_action(bloq, index=range(3), target=[0, 7])
    assert bloq.call_classically(index=2, target=1) == (2, 5)


@pytest.mark.parametrize("conditional", [False, True])
def test_formulas(conditional):
    n, w, b = sympy.symbols("n w b", positive=True, integer=True)
    for block_bits, value in [(0, 0), (b, 1), (b, 2)]:
        cost = tally(LookUp(Random((3, n)), w, conditional=conditional, block_bits=block_bits))
        for length in (5, 8, 13):
            bloq = LookUp(Random((3, length)), 4, conditional=conditional, block_bits=value)
            counts, sizes = flatten(bloq).counts(), {n: length, w: 4, b: value}
            assert cost.toffoli.subs(sizes) == counts.toffoli
            assert cost.scratch.subs(sizes) == counts.qubits - bloq.signature.n_qubits()


def test_a_huge_table_is_counted_and_not_built():
    assert tally(LookUp(Random((10**6, 10**6)), 8)).toffoli == 10**12 - 1
    with pytest.raises(LimitError, match="entries"):
        flatten(LookUp(Random((2**22 + 1,)), 8))


@pytest.mark.parametrize("shape", [(1,), (7,), (3, 5)])
def test_a_decoded_table_is_unloaded_without_toffolis(shape):
    values = Random(shape).values() % 8

    def read(c, ctrl, index, target):
        with c.record() as held:
            flags = decode(c, values, index.fields(*map(bits_for, shape)), ctrl[0])
        for value, flag in flags:
            integers.xor_constant(c, target, value, flag)
        c.undo(held)

    bloq = Sketch(read, ctrl=1, index=sum(map(bits_for, shape)), target=3)
    for ctrl in (0, 1):
        found = run_classically(bloq, ctrl=ctrl, index=indices(shape))["target"]
        assert np.array_equal(found.ravel(), ctrl * values.ravel())
    assert tally(bloq).toffoli < values.size
    assert_cost_matches_gates(bloq)
