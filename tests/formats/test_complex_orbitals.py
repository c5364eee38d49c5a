"""Integrals with four symmetric forms, and integrals in another order than chemists'."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from theories import H2_CORE, H2_ENERGIES, h2_integrals

import fockbloqs as fb
from fockbloqs.errors import FormatError, TheoryError

REFERENCE = Path(__file__).parents[3] / "shared" / "reference" / "fcidump"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="no reference FCIDUMP files")
pytestmark = pytest.mark.filterwarnings("error")

LISTINGS = {
    "every form": lambda p, q, r, s: True,
    "pairs in order": lambda p, q, r, s: (p, q) >= (r, s),
    "one of four": lambda *i: i == max(i, i[2:] + i[:2], (i[1], i[0], i[3], i[2]), i[::-1]),
}


def fcidump(one, two, listed=LISTINGS["every form"], header="", core="0.0 0 0 0 0\n"):
    def line(value, indices):
        number = f"({value.real},{value.imag})" if np.iscomplexobj(value) else f"{value}"
        return " ".join(map(str, [number, *np.add(indices, 1), 0, 0][:5])) + "\n"

    body = [line(v, i) for i, v in np.ndenumerate(two) if v and listed(*i)]
    body += [line(v, i) for i, v in np.ndenumerate(one) if v and i[0] >= i[1]]
    return f"&FCI NORB={len(one)},NELEC=2,MS2=0,{header}\n&END\n" + "".join(body) + core


def ring(sites, U=4):
    """The Hubbard ring in momentum orbitals."""
    p, q, r, s = np.indices((sites,) * 4)
    one = np.diag(-2 * np.cos(2 * np.pi * np.arange(sites) / sites))
    return one, U / sites * ((p - q + r - s) % sites == 0)


def random_molecule(seed, orbitals=3):
    rng = np.random.default_rng(seed)
    densities = rng.normal(size=(7, orbitals, orbitals))
    densities = densities + densities.swapaxes(1, 2)
    return densities[0], np.einsum("xpq,xrs->pqrs", densities[1:], densities[1:]) / 10


@pytest.mark.parametrize("sites", [3, 4, 5])
@pytest.mark.parametrize("listing", ["every form", "pairs in order"])
@pytest.mark.parametrize("U", [4, -4])
def test_an_unmarked_ring_in_momentum_orbitals(load, sites, listing, U):
    h = load(fcidump(*ring(sites, U), LISTINGS[listing]))
    expected = fb.models.fermi_hubbard((sites,), 1, 1, U=U).spectrum()
    np.testing.assert_allclose(h.spectrum(), expected, atol=1e-12)


def test_a_file_that_leaves_it_open(load):
    text = fcidump(*ring(3), LISTINGS["one of four"])
    with pytest.warns(UserWarning, match=r"line \d+ .*forms=8.*forms=4") as caught:
        assert load(text) == load(text, forms=8)
    assert caught[0].filename.endswith("conftest.py")
    assert load(text, forms=8).spectrum(1) == pytest.approx([-3.648], abs=1e-3)
    assert load(text, forms=4).spectrum(1) == pytest.approx([1 - np.sqrt(17)])
    for mark in "SYMLZ=0,1,-1", "NPROP=3 1 1":
        assert load(text.replace("&END", mark + " &END")) == load(text, forms=4)


def test_a_partner_that_keeps_lz_may_be_left_out(load):
    lz = np.array([0, 0, 1, -1])
    one, two = random_molecule(8, 4)
    moved = lz[:, None] - lz
    one, two = one * (moved == 0), two * (np.add.outer(moved, moved) == 0)

    def listed(p, q, r, s):
        return moved[p, q] or p >= q and r >= s

    h = load(fcidump(one, two, listed, "SYMLZ=2*0,1,-1"))
    assert h.spectrum() == pytest.approx(fb.models.molecule(one, two, 1, 1).spectrum())


def test_marks_that_say_nothing(load):
    one, two = random_molecule(0)
    text = fcidump(one, two, lambda p, q, r, s: p >= q and r >= s, "SYMLZ=3*0,NPROP=1 1 1")
    assert load(text).spectrum() == pytest.approx(fb.models.molecule(one, two, 1, 1).spectrum())


@pytest.mark.parametrize("seed", range(12))
def test_real_orbitals_in_random_forms(load, seed):
    one, two = random_molecule(1, 4)
    rng, chosen = np.random.default_rng(seed), set()
    for p, q, r, s in np.ndindex(two.shape):
        if p >= q and r >= s and (p, q) >= (r, s):
            pairs = itertools.product([(p, q), (q, p)], [(r, s), (s, r)])
            forms = [form for a, b in pairs for form in (a + b, b + a)]
            chosen.update(forms[i] for i in rng.integers(8, size=1 + seed % 3))
    h = load(fcidump(one, two, lambda *i: i in chosen))
    assert h.spectrum() == pytest.approx(fb.models.molecule(one, two, 1, 1).spectrum())


@pytest.mark.parametrize("listing", LISTINGS)
def test_complex_values_keep_the_spectrum_of_the_real_orbitals(load, listing):
    one, two = random_molecule(3)
    u = np.linalg.qr(np.random.default_rng(4).normal(size=(3, 3, 2)) @ [1, 1j])[0]
    turned = u.conj().T @ one @ u, np.einsum("pqrs,pa,qb,rc,sd->abcd", two, *[u.conj(), u] * 2)
    text = fcidump(*turned, LISTINGS[listing])
    expected = fb.models.molecule(one, two, 2, 1).spectrum()
    assert load(text, nelec=3, ms2=1).spectrum() == pytest.approx(expected)
    assert fb.models.molecule(*turned, 2, 1).spectrum() == pytest.approx(expected)
    with pytest.raises(FormatError, match="pass forms=4"):
        load(text, forms=8)
    with pytest.warns(UserWarning, match="physicists'"), pytest.raises(TheoryError):
        fb.models.molecule(turned[0], turned[1].transpose(0, 2, 1, 3), 2, 1)


@needs_reference
def test_lz_orbitals_from_hande(load):
    text = (REFERENCE / "hande_h2_lz.fcidump").read_text()
    h = load(text)
    assert h.spectrum(1) == pytest.approx([-1.145758846665], abs=1e-9)  # HANDE's own FCI
    assert load(text.replace("SYMLZ", "UNREAD")) == h


@needs_reference
def test_momentum_orbitals_from_neci():
    path = REFERENCE / "neci_hubbard_k_space.fcidump"
    with pytest.raises(FormatError, match="no core energy.*whole=True"):
        fb.load(path, nelec=2)
    energies = fb.load(path, nelec=2, whole=True).spectrum()
    assert energies[:2] == pytest.approx([-7.92603374, -6], abs=1e-8)
    assert energies == pytest.approx(
        fb.models.fermi_hubbard((3, 4), 1, 1, U=1).spectrum(), abs=1e-7
    )


@needs_reference
def test_complex_values_from_hande(load):
    """The file lists every form of each two-electron integral, so none needs filling in."""
    lines = (REFERENCE / "hande_h2_complex.fcidump").read_text().splitlines()
    table = np.zeros((7,) * 4, complex)
    for value, *indices in map(str.split, lines[6:]):
        table[*map(int, indices)] = complex(*map(float, value[1:-1].split(",")))
    one = table[1:, 1:, 0, 0] + np.tril(table[1:, 1:, 0, 0], -1).conj().T
    core = table[0, 0, 0, 0].real
    expected = fb.models.molecule(one, table[1:, 1:, 1:, 1:], 3, 3, core_energy=core)
    assert abs(load("\n".join(lines)).matrix() - expected.matrix()).max() < 1e-12


@pytest.mark.parametrize(
    "name, axes", [("physicists'", (0, 2, 1, 3)), ("OpenFermion's", (0, 2, 3, 1))]
)
def test_another_order_is_noticed(load, name, axes):
    for one, two in h2_integrals(), random_molecule(5):
        wrong = two.transpose(axes)
        remedy = tuple(np.argsort(axes).tolist())
        with pytest.warns(UserWarning, match=rf"{name}.*transpose\({remedy}\)") as caught:
            fb.models.molecule(one, wrong, 1, 1)
        assert caught[0].filename == __file__
        with pytest.warns(UserWarning, match=name):
            fb.models.molecule([one, one], [two, wrong, two], 1, 1)
        with pytest.raises(FormatError, match=name):
            load(fcidump(one, wrong))


def test_the_right_order_passes_in_silence():
    h = fb.models.molecule(*h2_integrals(), 1, 1, core_energy=H2_CORE)
    assert h.spectrum() == pytest.approx(H2_ENERGIES)
    assert fb.models.molecule(*ring(3), 1, 1).spectrum(1) == pytest.approx([1 - np.sqrt(17)])


def test_blocks_in_molpro_s_order_are_noticed():
    (one, up), (other, down) = random_molecule(6), random_molecule(7)
    mixed = np.multiply.outer(one, other)
    fb.models.molecule(one, [up, mixed, down], 1, 1)
    with pytest.warns(UserWarning, match="up-up, up-down, down-down"):
        fb.models.molecule(one, [up, down, mixed], 1, 1)
