import math
from fractions import Fraction

import numpy as np
import openfermion
import pytest
import spectra
import sympy
from theories import H2_ENERGIES, h2, spin_flip, transverse_phi4

from fockbloqs import models
from fockbloqs.errors import TheoryError
from fockbloqs.theory import FockState

K = sympy.Symbol("K")


def check(h, reference):
    dimension, lowest = reference
    assert len(h.basis()) == dimension
    np.testing.assert_allclose(h.spectrum(len(lowest)), lowest, atol=1e-8, rtol=0)


@pytest.mark.parametrize("K", spectra.PHI4_LIGHT_FRONT)
def test_phi4_light_front(K):
    check(K * models.phi4_light_front(K, coupling=24), spectra.PHI4_LIGHT_FRONT[K])


@pytest.mark.parametrize("K, charge", spectra.YUKAWA_ANTIPERIODIC)
def test_yukawa_antiperiodic(K, charge):
    h = models.yukawa_light_front(K, charge, coupling=(4 * math.pi) ** -0.5, antiperiodic=True)
    check(K * h, spectra.YUKAWA_ANTIPERIODIC[K, charge])


@pytest.mark.parametrize("K, charge, inertia", spectra.YUKAWA_PERIODIC)
def test_yukawa_periodic(K, charge, inertia):
    h = models.yukawa_light_front(K, charge, self_inertia=inertia)
    check(h, spectra.YUKAWA_PERIODIC[K, charge, inertia])


@pytest.mark.parametrize("sizes", spectra.YUKAWA_EQUAL_TIME)
def test_yukawa_equal_time(sizes):
    check(models.yukawa_equal_time(*sizes), spectra.YUKAWA_EQUAL_TIME[sizes])


@pytest.mark.parametrize("energy, cutoff, z2, g", spectra.PHI4_EQUAL_TIME)
def test_phi4_equal_time(energy, cutoff, z2, g):
    h = models.phi4_equal_time(coupling=24 * g, length=6, max_energy=energy)
    assert h.encoding.cutoffs == ((-cutoff, cutoff),)
    position = {state: i for i, state in enumerate(h.basis())}
    pairs = {
        frozenset([i, position[FockState([(s, -k, n) for s, k, n in state])]])
        for state, i in position.items()
        if (-1) ** sum(n for *_, n in state) == z2
    }
    even = np.zeros((len(position), len(pairs)))
    for column, pair in enumerate(pairs):
        even[list(pair), column] = len(pair) ** -0.5
    dimension, lowest = spectra.PHI4_EQUAL_TIME[energy, cutoff, z2, g]
    assert len(pairs) == dimension
    found = np.linalg.eigvalsh(even.T @ (h.matrix() @ even))[:4]
    np.testing.assert_allclose(found, lowest, atol=1e-8, rtol=0)


@pytest.mark.parametrize("K, most", spectra.PHI4_CAPPED)
def test_phi4_with_few_particles(K, most):
    h = models.phi4_light_front(K, coupling=24, max_particles=most)
    check(K * h, spectra.PHI4_CAPPED[K, most])
    assert (h.encoding.max_modes, h.encoding.max_occupation) == (most, most)


def free_energy(state, dispersion):
    return sum(n * dispersion(name, k) for name, k, n in state)


@pytest.mark.parametrize(
    "build, dispersion, energy",
    [
        (lambda **x: models.phi4_light_front(8, 1.3, **x), lambda _, k: 1.69 / k, 4.4),
        (
            lambda **x: models.yukawa_light_front(5, 1, 0.5, 2, **x),
            lambda s, k: (0.25 if s == "a" else 4) / k,
            3.1,
        ),
        (lambda **x: models.schwinger_light_front(6, **x), lambda _, k: 1 / k, 4.9),
        (lambda **x: models.qcd_light_front(3, 2, **x), lambda _, k: 1 / k[0], 3),
        (lambda **x: models.free_fermion(7, charge=1, **x), lambda _, k: 1 / k, 2),
        (
            lambda **x: models.yukawa_equal_time(1, 4, 4, fermion_mass=0.6, **x),
            lambda s, k: math.hypot(1 if s == "a" else 0.6, k),
            3.7,
        ),
        (
            lambda **x: models.free_boson(cutoff=2, max_modes=3, max_occupation=4, **x),
            lambda _, k: math.hypot(1, k),
            4,
        ),
    ],
)
def test_a_truncation_projects_the_whole_theory(build, dispersion, energy):
    whole = build()
    for limits, keep in [
        ({"max_energy": energy}, lambda state: free_energy(state, dispersion) <= energy),
        ({"max_particles": 2}, lambda state: free_energy(state, lambda *_: 1) <= 2),
    ]:
        h, rows = build(**limits), [i for i, state in enumerate(whole.basis()) if keep(state)]
        assert 0 < len(rows) < len(whole.basis())
        assert h.basis() == [whole.basis()[i] for i in rows]
        expected = whole.matrix().toarray()[np.ix_(rows, rows)]
        np.testing.assert_allclose(h.matrix().toarray(), expected, atol=1e-12)
        assert h.encoding.qubits <= whole.encoding.qubits
        assert len(h.squared.squares) == len(whole.squared.squares)


@pytest.mark.parametrize("momentum", [0, 1, None])
def test_an_energy_implies_every_size(momentum):
    sizes = {"cutoff": 4, "max_modes": 4, "max_occupation": 4}
    implied, given = (
        models.free_boson(momentum=momentum, max_energy=4.6, **x) for x in ({}, sizes)
    )
    assert implied.basis() == given.basis()


@pytest.mark.parametrize("K, charge, mass", spectra.SCHWINGER)
def test_schwinger(K, charge, mass):
    check(K * models.schwinger_light_front(K, charge, mass), spectra.SCHWINGER[K, charge, mass])


@pytest.mark.parametrize("K", [1, 2, 5, 14])
def test_the_massless_schwinger_boson(K):
    h = models.schwinger_light_front(K, mass=0, coupling=1.7)
    assert K * h.spectrum(1)[0] == pytest.approx(1.7**2 / math.pi, abs=1e-10)


@pytest.mark.parametrize("row", spectra.QCD)
def test_qcd(row):
    check(row[0] * models.qcd_light_front(*row), spectra.QCD[row])
    check(row[0] * models.qcd_light_front(*row, penalty=50), spectra.QCD_SINGLETS[row])


def test_the_generators_share_their_colour_tables():
    sizes = [
        [len(sympy.Add.make_args(t.coefficient)) for t in models.qcd_light_front(4, n).terms]
        for n in (3, 4)
    ]
    assert sizes[0] == sizes[1] and max(sizes[0]) == 3


@pytest.mark.parametrize("nuclei", spectra.ELECTRON_GAS)
def test_electron_gas(nuclei):
    check(models.electron_gas(3, 1, 1, nuclei=nuclei), spectra.ELECTRON_GAS[nuclei])


def test_electrons_of_one_spin_have_the_triplets_of_two():
    like, unlike = (models.electron_gas(3, *n, 2.0, momentum=(1, 0, 0)) for n in [(2, 0), (1, 1)])
    assert abs(like.spectrum()[:, None] - unlike.spectrum()).min(axis=1).max() < 1e-10


def test_a_nucleus_attracts_the_electron_to_its_position():
    h = models.electron_gas(3, 1, 0, 4.0, [(2, (0.25, 0.6, 0))])
    vector = np.linalg.eigh(h.matrix().toarray())[1][:, 0]
    momenta = np.array([k for state in h.basis() for _, k, _ in state])
    at, mirrored = (
        abs(np.exp(2j * np.pi * momenta @ [s * 0.25, s * 0.6, 0]) @ vector) for s in (1, -1)
    )
    assert at > 2 * mirrored


@pytest.mark.parametrize("side, counts", spectra.PIONLESS)
def test_pionless(side, counts):
    check(models.pionless(side, counts), spectra.PIONLESS[side, counts])


@pytest.mark.parametrize("shape", [(1,), (2,), (5,), (2, 2), (3, 1, 2)])
def test_positions_and_momenta_have_one_spectrum(shape):
    for build in (
        lambda **x: models.fermi_hubbard(shape, min(2, math.prod(shape)), 1, 0.7, 3, **x),
        lambda **x: models.bose_hubbard(shape, 3, 0.7, 3, **x),
    ):
        np.testing.assert_allclose(
            build(basis="position").spectrum(), build().spectrum(), atol=1e-10
        )


def test_research_sizes_list_nothing():
    salt = [(3, (0, 0, 0)), (3, (0.5, 0.5, 0)), (1, (0.5, 0, 0)), (1, (0, 0.5, 0))]
    assert models.electron_gas(127, 8, 8, 1.9, salt).encoding.qubits == 16 * (1 + 21 + 1)
    assert models.pionless(8, (10,) * 4).encoding.qubits == 40 * (9 + 2 + 1)
    assert models.fermi_hubbard((1024, 1024), 8, 8, basis="position").fixed_particles("c") == 16
    assert models.schwinger_light_front(10**6).encoding.max_modes == 2000


@pytest.mark.parametrize("colours, baryons", [(2, 0), (3, 0), (3, 1), (2, -1)])
def test_the_quarks_fill_their_slots(colours, baryons):
    half = Fraction(colours * baryons % 2, 2)
    formula = models.qcd_light_front(K + half, colours, baryons).encoding.max_modes
    for value in 2, 4, 5:
        h = models.qcd_light_front(value + half, colours, baryons)
        assert max(len(state.modes) for state in h.basis()) == h.encoding.max_modes
        assert 0 <= formula.subs(K, value) - h.encoding.max_modes <= 2


@pytest.mark.parametrize("sites, n_up, n_down, momentum", spectra.FERMI_HUBBARD)
def test_fermi_hubbard(sites, n_up, n_down, momentum):
    h = models.fermi_hubbard((sites,), n_up, n_down, momentum=momentum)
    check(h, spectra.FERMI_HUBBARD[sites, n_up, n_down, momentum])


@pytest.mark.parametrize("sites, n", spectra.BOSE_HUBBARD)
def test_bose_hubbard(sites, n):
    check(models.bose_hubbard((sites,), n), spectra.BOSE_HUBBARD[sites, n])


@pytest.mark.parametrize("shape", [(2, 1), (2, 2), (3, 2)])
def test_short_sides_count_each_bond_once(shape):
    sites = openfermion.fermi_hubbard(*shape, tunneling=0.7, coulomb=3.0)
    matrix = openfermion.get_number_preserving_sparse_operator(
        sites, 2 * math.prod(shape), 3, spin_preserving=True
    )
    found = models.fermi_hubbard(shape, 2, 1, t=0.7, U=3.0).spectrum()
    np.testing.assert_allclose(found, np.linalg.eigvalsh(matrix.toarray()), atol=1e-10)


def test_h2():
    check(h2(), (4, H2_ENERGIES))


def test_free_fields():
    omega = math.hypot(2, 1)
    check(models.free_boson(3, mass=2), (3, [4 / 3, 6, 12]))
    check(models.free_fermion(3), (2, [1.5, 1.5]))
    check(models.free_fermion(1.5, charge=1, antiperiodic=True), (1, [2 / 3]))
    check(
        models.free_boson(cutoff=1, max_modes=2, max_occupation=1, mass=2), (3, [0, 2, 2 * omega])
    )
    check(models.free_fermion(cutoff=1, max_modes=2, mass=2), (4, [0, 4, 2 * omega, 2 * omega]))


def test_without_normal_ordering_one_mode_is_the_anharmonic_oscillator():
    mass, length, levels = 1.3, 2.0, 6
    lower = np.diag(np.sqrt(np.arange(1, levels + 4)), 1)
    phi = (lower + lower.T) / math.sqrt(2 * length * mass)
    expected = mass * lower.T @ lower + 5 / 24 * length * np.linalg.matrix_power(phi, 4)
    h = models.phi4_equal_time(0, 1, levels - 1, mass, 5, length, normal_ordered=False)
    np.testing.assert_allclose(h.matrix().toarray(), expected[:levels, :levels], atol=1e-12)


def test_antiperiodic_self_inertias_equal_their_sums():
    with_sums, without = (
        models.yukawa_light_front(3.5, 1, antiperiodic=True, self_inertia=on)
        for on in (True, False)
    )

    def bracket(x):
        return 1 / x if x else 0

    summand = {
        "a": lambda n, j: bracket(n - j) - bracket(n + j),
        "b": lambda n, j: n / j * bracket(n - j),
        "d": lambda n, j: n / j * bracket(n + j),
    }
    expected = [
        float(sum(w * summand[s](n, j) / n for s, n, w in state for j in (1, 2, 3)))
        for state in without.basis()
    ]
    difference = (with_sums.matrix() - without.matrix()).toarray()
    np.testing.assert_allclose(difference, np.diag(expected), atol=1e-12)


def test_no_transverse_momentum_gives_the_theory_in_one_dimension():
    flat = models.phi4_light_front(5, coupling=10.0, self_inertia=False)
    np.testing.assert_allclose(transverse_phi4(5, transverse=0).spectrum(), flat.spectrum())


def test_spin_is_conserved_while_its_carriers_change():
    h = spin_flip()
    contents = {tuple(name for name, *_ in state) for state in h.basis()}
    assert contents == {("down", "up"), ("down", "down", "magnon")}
    assert h.spectrum(1)[0] < h.matrix().diagonal().min()


@pytest.mark.parametrize(
    "build",
    [
        lambda K: models.phi4_light_front(K),
        lambda K: models.yukawa_light_front(K),
        lambda K: models.yukawa_light_front(K, charge=-2),
        lambda K: models.yukawa_light_front(K, antiperiodic=True),
        lambda K: models.yukawa_light_front(K + Fraction(1, 2), charge=1, antiperiodic=True),
        lambda K: models.free_fermion(K, charge=1),
    ],
)
def test_light_front_sizes_are_tight_and_their_formulas_agree(build):
    formula = build(K)
    for value in 3, 4, 6, 8, 24, 100, 4096:
        h = build(value)
        most = [h.max_particles(s) for s in h.encoding.species]
        assert [formula.max_particles(s).subs(K, value) for s in h.encoding.species] == most
        assert formula.encoding.slot_bits.subs(K, value) == h.encoding.slot_bits
        slack = formula.encoding.max_modes.subs(K, value) - h.encoding.max_modes
        assert 0 <= slack <= int(len(most) > 1)
        if value <= 8:
            basis = h.basis()
            assert max(len(state.modes) for state in basis) == h.encoding.max_modes
            for s, bound in zip(h.encoding.species, most, strict=True):
                assert bound == max(sum(n for name, _, n in f if name == s.name) for f in basis)


@pytest.mark.parametrize(
    "build",
    [
        lambda K, g: models.phi4_light_front(K, coupling=g),
        lambda K, g: models.yukawa_light_front(K, coupling=g, self_inertia=True),
        lambda K, g: models.phi4_equal_time(K, K, K, mass=g, normal_ordered=False),
        lambda K, g: models.yukawa_equal_time(K, K, K, fermion_mass=g, length=g),
        lambda K, g: models.fermi_hubbard((K, K), 2, K, t=g),
        lambda K, g: models.bose_hubbard((K,), K, U=g),
        lambda K, g: models.bose_hubbard((K,), K, U=g, basis="position"),
        lambda K, g: models.fermi_hubbard((K, K), 2, K, t=g, basis="position"),
        lambda K, g: models.schwinger_light_front(K, coupling=g),
        lambda K, g: models.qcd_light_front(K, mass=g, penalty=g, max_particles=K),
        lambda K, g: models.electron_gas(K, K, 2, g, [(g, (0.1, 0, 0.3))]),
        lambda K, g: models.pionless(K, (K, 2, 2, 1), g),
        lambda K, g: models.phi4_equal_time(coupling=g, max_energy=K),
    ],
)
def test_symbolic_coefficients_equal_the_numeric_ones(build):
    g = sympy.Symbol("g")
    formula, h = build(K, g), build(5, 1.5)
    for symbolic, numeric in zip(formula.terms, h.terms, strict=True):
        point = {k: 1 + i % 3 for i, k in enumerate(sum(numeric.legs, ()))}
        if len(numeric.legs[0]) > 1:  # equal labels, which deltas ask for
            point |= {k: 1 for leg in numeric.legs for k in leg[1:]}
        found = complex(symbolic.coefficient.subs({K: 5, g: 1.5, **point}).doit())
        assert found == pytest.approx(complex(numeric.coefficient.subs(point)))


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: models.phi4_light_front(0), "K must be an integer of at least 1"),
        (lambda: models.phi4_light_front(4, mass="1"), "mass must be a finite real"),
        (lambda: models.phi4_light_front(4, coupling=math.nan), "coupling must be a finite real"),
        (lambda: models.phi4_light_front(4, self_inertia="false"), "True or False"),
        (lambda: models.yukawa_light_front(4, 1, antiperiodic=True), "needs a half-integer K"),
        (lambda: models.yukawa_light_front(4, 3), "sector is empty"),
        (lambda: models.phi4_equal_time(1, 2, 2, mass=0), "singular zero mode"),
        (lambda: models.phi4_equal_time(1, 2, 2, length=0), "length must be positive"),
        (lambda: models.fermi_hubbard((3,), 4, 0), "sector is empty"),
        (lambda: models.bose_hubbard((), 1), "shape is empty"),
        (lambda: models.bose_hubbard((3,), 1, basis="positions"), "did you mean 'position'"),
        (lambda: models.fermi_hubbard((3,), 1, 1, momentum=0, basis="position"), "cannot fix"),
        (lambda: models.pionless(2, (1, 1)), "four numbers"),
        (lambda: models.electron_gas(4, 1, 1), "side must be odd"),
        (lambda: models.electron_gas(3, 0, 0), "both 0"),
        (lambda: models.electron_gas(3, 1, 1, rs=0), "rs must be positive"),
        (lambda: models.electron_gas(3, 1, 1, nuclei=(1, (0, 0, 0))), "must list"),
        (lambda: models.electron_gas(3, 1, 1, 1, [(1, (0, 0, 0))], (0, 0, 0)), "momentum"),
        (lambda: models.schwinger_light_front(4, 1), "half-integer K"),
        (lambda: models.qcd_light_front(4, baryons=1), "half-integer K"),
        (lambda: models.qcd_light_front(4, K), "colours must be a number"),
        (lambda: models.qcd_light_front(4, penalty=-1), "penalty must not be negative"),
        (lambda: models.phi4_equal_time(), "give cutoff"),
        (lambda: models.phi4_equal_time(max_energy=-1), "max_energy must be positive"),
        (lambda: models.phi4_light_front(4, energy_unit=0.1), "without max_energy"),
        (lambda: models.free_boson(), "give either K"),
        (lambda: models.free_fermion(3, cutoff=2), "got K, cutoff"),
        (lambda: models.molecule(np.eye(2), np.eye(2), 1, 1), "two_body has shape"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(TheoryError, match=message):
        build()


def test_command_line_names():
    assert {name.replace("-", "_"): f for name, f in models.BY_NAME.items()} == {
        name: getattr(models, name) for name in models.__all__ if name != "molecule"
    }
