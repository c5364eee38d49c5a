import math

import numpy as np
import pytest
from gates import assert_cost_matches_gates
from ladders import annihilate, as_state, occupations, partition_state, random_partition
from theories import SMALL_MODELS, random_theory

import fockbloqs as fb
from fockbloqs.errors import TheoryError
from fockbloqs.particles.extract_fermion import ExtractFermion
from fockbloqs.simulation import simulate
from fockbloqs.steps import ExtractParticle


def label(encoding, mode):
    return encoding.mode_key(*mode) % 2 ** sum(encoding.momentum_bits)


def check_extraction(h, species, states, eps):
    """The gates give Σ √(t/N) a|F⟩|n⟩, and their adjoint the matching creation operator."""
    bloq, encoding = ExtractParticle(h, species, eps), h.encoding
    for state in states:
        code, expected = encoding.encode(state), {}
        for mode in (mode for mode in occupations(state) if mode[0] == species):
            rest, amplitude = annihilate(encoding, state, mode)
            tickets = np.ravel(mode[1])[0] if bloq.is_weighted else 1
            key = encoding.encode(rest), label(encoding, mode), 0
            expected[key] = amplitude * math.sqrt(tickets / bloq.tickets)
        found = simulate(bloq, {"state": code}, postselect="work").as_dict()
        assert found == pytest.approx(expected, abs=eps)
        for (rest, momentum, _), amplitude in expected.items():
            start = {"state": rest, "momentum": momentum}
            back = simulate(bloq.adjoint(), start, postselect=["work", "momentum"]).as_dict()
            assert back == pytest.approx({(code, 0, 0): amplitude}, abs=eps)
        idle = simulate(bloq.controlled(), {"state": code}).as_dict()
        assert idle == pytest.approx({(0, code, 0, 0): 1})
    assert_cost_matches_gates(bloq)


@pytest.mark.parametrize("seed", range(12))
def test_extraction_is_the_annihilation_operator(seed):
    h = random_theory(seed)
    for species in h.encoding.species:
        if h.max_particles(species):
            check_extraction(h, species.name, h.basis(), 1e-9)


@pytest.mark.parametrize("K", [8, 24, 64])
def test_weighted_extraction_on_the_light_front(K):
    rng = np.random.default_rng(K)
    h = fb.models.phi4_light_front(K)
    slots = h.encoding.max_modes
    fullest = [*range(1, slots), K - slots * (slots - 1) // 2]
    extremes = [partition_state(parts) for parts in ([1] * K, [K], fullest, [2] * (K // 2))]
    check_extraction(h, "a", extremes + [random_partition(rng, K) for _ in range(6)], 1e-6)


@pytest.mark.parametrize("species", "abd")
def test_extraction_from_yukawa_states_at_resolution_24(species):
    h = fb.models.yukawa_light_front(24, antiperiodic=True)
    sea = [(name, n + 0.5, 1) for name in "bd" for n in range(4)]
    states = [
        fb.FockState([("a", 1, 3), ("a", 2, 1), ("a", 3, 1), *sea]),
        fb.FockState([("a", 1, 20), ("b", 2.5, 1), ("d", 1.5, 1)]),
        fb.FockState([("b", 23.5, 1), ("d", 0.5, 1)]),
    ]
    check_extraction(h, species, states, 1e-6)


@pytest.mark.parametrize(
    ("held", "added"),
    [
        ({("a", 0): 2}, ("a", 0)),
        ({("b", 1): 1}, ("b", 1)),
        ({("a", -1): 1, ("a", 1): 1}, ("a", 0)),
        ({("a", -1): 1, ("a", 1): 1}, ("b", 1)),
    ],
    ids=["occupation", "pauli", "no slot inside", "no slot at the end"],
)
def test_an_insertion_that_does_not_fit_leaves_the_block(held, added):
    species = fb.Species("a"), fb.Species("b", fermion=True)
    encoding = fb.Encoding(species, ((-1, 2),), max_modes=2, max_occupation=2)
    insert = ExtractParticle(fb.Hamiltonian(encoding, ()), added[0]).adjoint()
    start = {
        "state": encoding.encode(as_state(held)),
        "momentum": label(encoding, added),
    }
    assert np.linalg.norm(simulate(insert, start).amplitudes) == pytest.approx(1)
    assert len(simulate(insert, start, postselect=["work", "momentum"])) == 0


def test_an_absent_species_is_refused():
    with pytest.raises(TheoryError, match="no state of the sector holds"):
        ExtractParticle(fb.models.fermi_hubbard((3,), 2, 0), "down")


def test_scratch_is_clean_on_arbitrary_bits():
    bloq, rng = (
        ExtractParticle(SMALL_MODELS["yukawa-light-front"](), "a"),
        np.random.default_rng(0),
    )
    for _ in range(20):
        start = {name: int(rng.integers(2**width)) for name, width in bloq.widths.items()}
        for way in (bloq, bloq.adjoint()):
            assert np.linalg.norm(simulate(way, start).amplitudes) == pytest.approx(1)


def packed(fields, width=4):
    return sum(field << width * i for i, field in enumerate(reversed(fields)))


@pytest.mark.parametrize("count", [2, 3, 5, 8])
def test_fixed_fermions_are_drawn_with_alternating_signs_and_never_doubled(count):
    bloq, rng = ExtractFermion(count, 4), np.random.default_rng(count)
    fields = sorted(rng.choice(16, count, replace=False).tolist(), reverse=True)
    expected = {
        (packed(fields[:j] + fields[j + 1 :] + [fields[j]]), 0): (-1) ** (count - 1 - j)
        / count**0.5
        for j in range(count)
    }
    assert simulate(bloq, {"momenta": packed(fields)}).as_dict() == pytest.approx(expected)
    for twin in fields[:-1]:
        doubled = {"momenta": packed([*fields[:-1], twin])}
        assert len(simulate(bloq.adjoint(), doubled, postselect="work")) == 0
    assert_cost_matches_gates(bloq)
