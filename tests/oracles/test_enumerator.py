"""O_F, from its gates, on every state and index."""

import random
from collections import Counter

import pytest
import qualtran.testing
from gates import assert_cost_matches_gates, run_classically
from oracle_checks import THEORIES, assert_enumerates, neighbours

import fockbloqs as fb
from fockbloqs.steps.shared import partitions


@pytest.mark.parametrize("K", range(1, 9))
def test_phi4(K):
    assert_enumerates(fb.models.phi4_light_front(K))


@pytest.mark.parametrize("name", THEORIES)
def test_models_and_random_theories(name):
    assert_enumerates(THEORIES[name]())
    assert_cost_matches_gates(fb.Enumerator(THEORIES[name]()))


@pytest.mark.parametrize(
    "model",
    [
        lambda: fb.models.phi4_light_front(16),
        lambda: fb.models.yukawa_light_front(5.5, charge=1, antiperiodic=True),
        lambda: fb.models.phi4_equal_time(2, 4, 2),
        lambda: fb.models.fermi_hubbard((3, 2), 2, 1),
    ],
    ids=["five slots", "half-integers", "four legs", "open momentum"],
)
def test_larger_sectors(model):
    assert_enumerates(model())


def test_phi4_reaches_exactly_the_states_that_differ_by_four_particles():
    def momenta(state):
        return Counter({momentum: count for _, momentum, count in state.modes})

    def distance(first, second):
        return (momenta(first) - momenta(second)).total() + (
            momenta(second) - momenta(first)
        ).total()

    h = fb.models.phi4_light_front(8)
    for state, reached in neighbours(h).items():
        assert set(reached) == {other for other in h.basis() if distance(state, other) in (0, 4)}


def test_the_sparsity_is_slot_choices_times_entries():
    # With three slots: 1→3 has 3 choices and 5 entries, 2→2 has 6 and 4, and 3→1 has 10 and 1.
    assert fb.Enumerator(fb.models.phi4_light_front(8)).sparsity == 1 + 3 * 5 + 6 * 4 + 10


def test_tables_padded_to_the_closed_form_bound_still_work(monkeypatch):
    def theory(name):
        b = fb.Species(name, fermion=True)
        triple = fb.Interaction((b, b, b), (), lambda k, q, _: k * q**2)
        return fb.Hamiltonian(fb.Encoding((b,), ((-2, 2),), 4, 1), (triple, triple.adjoint()), 0)

    exact = fb.Enumerator(theory("exact")).sparsity
    monkeypatch.setattr(partitions, "_EXACT_UP_TO", 0)
    assert fb.Enumerator(theory("padded")).sparsity > exact
    assert_enumerates(theory("padded"))


def test_the_papers_number_operator_is_a_copy():
    a = fb.Species("a")
    h = fb.Hamiltonian(fb.Encoding((a,), ((1, 4),), 2, 4), (fb.Interaction((a,), (a,), 1),), 4)
    assert fb.Enumerator(h).sparsity == 1
    assert neighbours(h) == {state: [state] for state in h.basis()}


@pytest.mark.parametrize("name", ["yukawa-light-front", "random-4", "random-9"])
def test_it_is_a_clean_permutation_of_any_bits(name):
    oracle, rng = fb.Enumerator(THEORIES[name]()), random.Random(0)
    inputs = {k: [rng.getrandbits(n) for _ in range(500)] for k, n in oracle.widths.items()}
    back = run_classically(oracle.adjoint(), **run_classically(oracle, **inputs))
    assert {name: list(values) for name, values in back.items()} == inputs


def test_controlled():
    h = fb.models.phi4_light_front(5)
    oracle, indices = fb.Enumerator(h), list(range(16))
    inputs = {
        "system": h.encoding.encode(fb.FockState([("a", 1, 3), ("a", 2, 1)])),
        "index": indices,
    }
    on, off = (run_classically(oracle.controlled(), ctrl=bit, **inputs) for bit in (1, 0))
    plain = run_classically(oracle, **inputs)
    assert all((on[name] == plain[name]).all() for name in plain)
    assert not off["out"].any() and list(off["index"]) == indices


def test_its_decomposition_is_the_papers_schematic():
    oracle = fb.Enumerator(fb.models.phi4_light_front(4))
    composite = qualtran.testing.assert_valid_bloq_decomposition(oracle)
    names = [str(instance.bloq) for instance, _, _ in composite.iter_bloqnections()]
    forward = ["IdentifyModes", "RemoveParticles", "ReorderModes", "LookUpOutgoing"]
    expected = [*forward, "InsertParticles", "EraseIndex"]
    assert [name for name in names if name in expected] == expected
