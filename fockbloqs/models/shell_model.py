"""Valence nucleons in the orbits of a shell, in the m-scheme."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy
from numpy.typing import NDArray

from fockbloqs.errors import TheoryError
from fockbloqs.theory import Encoding, Hamiltonian, Interaction, Species
from fockbloqs.theory.values import exact, integer

PROTON = Species("p", fermion=True, charges={"protons": 1})
NEUTRON = Species("n", fermion=True, charges={"neutrons": 1})
LETTERS = "spdfghijklmnoqrtuvwxyz"
"""The spectroscopic letter of each orbital angular momentum."""


class Orbit(NamedTuple):
    """The 2j + 1 modes of one kind of nucleon that have the same n, l and j."""

    neutron: bool
    n: int
    ell: int
    twice_j: int

    @property
    def twice_m(self) -> range:
        """Twice the projection of j, for each mode."""
        return range(-self.twice_j, self.twice_j + 1, 2)

    def __str__(self) -> str:
        return f"{self.n}{LETTERS[self.ell]}{self.twice_j}/2"


Pair: TypeAlias = tuple[Orbit, Orbit]


def nucleus(
    orbits: Sequence[Orbit],
    one_body: Mapping[Pair, float],
    two_body: Mapping[tuple[Pair, Pair, int], float],
    protons: int,
    neutrons: int,
    M: Any,
    parity: int | None,
) -> Hamiltonian:
    """H = Σ ε_ab c†_am c_bm + Σ V_J(ab, cd) A†_JM(ab) A_JM(cd).

    A†_JM(ab) = Σ ⟨j_a m j_b m'|J M⟩ c†_am c†_bm' / √(1 + δ_ab) creates a normalised pair. The
    species are `p` and `n`, and a mode's label is a name such as "0d5/2 m=-3/2". Its charges are
    `twice_M`, and `odd_parity`, which is l modulo 2.

    Args:
        orbits: The model space.
        one_body: ε_ab, for one of the two orders of a and b.
        two_body: V_J(ab, cd), with each pair sorted, for one of the two orders of the pairs.
        protons: The number of valence protons.
        neutrons: The number of valence neutrons.
        M: The projection of the angular momentum. None keeps every one.
        parity: 1 or -1. None keeps both.
    """
    kinds = {PROTON: False, NEUTRON: True}
    modes = {
        s: [(a, m) for a in sorted(orbits) if a.neutron == neutron for m in a.twice_m]
        for s, neutron in kinds.items()
    }
    totals = _totals(modes, protons, neutrons, M, parity)
    modes = {s: listed for s, listed in modes.items() if listed}
    species, size = {kinds[s]: s for s in modes}, {kinds[s]: len(modes[s]) for s in modes}
    starts = {
        a: i for listed in modes.values() for i, (a, m) in enumerate(listed) if m == -a.twice_j
    }
    span = {a: slice(start, start + a.twice_j + 1) for a, start in starts.items()}

    energies = {kind: np.zeros((size[kind],) * 2) for kind in species}
    for (a, b), value in one_body.items():
        block = value * np.eye(a.twice_j + 1)
        energies[a.neutron][span[a], span[b]] = energies[a.neutron][span[b], span[a]] = block
    interactions = [Interaction(species[kind], species[kind], e) for kind, e in energies.items()]

    forces = {
        pair: np.zeros([size[kind] for kind in pair * 2])
        for pair in itertools.combinations_with_replacement(species, 2)
    }
    for ((a, b), (c, d), J), value in two_body.items():
        block = value * np.tensordot(_pair(a, b, J), _pair(c, d, J), (0, 0))
        force = forces[a.neutron, b.neutron]
        force[span[a], span[b], span[c], span[d]] += block
        if (a, b) != (c, d):
            force[span[c], span[d], span[a], span[b]] += block.transpose(2, 3, 0, 1)
    for (first, second), force in forces.items():
        if first == second:
            force = force - force.swapaxes(0, 1)
            force = (force - force.swapaxes(2, 3)) / 4
        force[np.abs(force) < 1e-13 * np.abs(force).max()] = 0  # what cancels, cancels exactly
        legs = species[first], species[second]
        interactions.append(Interaction(legs, legs[::-1], force.swapaxes(2, 3)))

    encoding = Encoding(
        tuple(modes),
        {s.name: ([f"{a} m={m:+}/2" for a, m in modes[s]],) for s in modes},
        max(protons + neutrons, 1),
        1,
        charges={
            "twice_M": {s.name: np.array([m for _, m in modes[s]]) for s in modes},
            "odd_parity": {s.name: np.array([a.ell % 2 for a, _ in modes[s]]) for s in modes},
        },
        modulo={"odd_parity": 2},
    )
    fixed = {name: total for name, total in totals.items() if name in encoding.charge_names}
    return Hamiltonian(encoding, [i for i in interactions if i.coefficient.any()], charges=fixed)


def _totals(
    modes: Mapping[Species, list[tuple[Orbit, int]]],
    protons: int,
    neutrons: int,
    M: Any,
    parity: Any,
) -> dict[str, int]:
    """The charges that the sector fixes."""
    totals, highest = {}, 0
    for name, count, s in ("protons", protons, PROTON), ("neutrons", neutrons, NEUTRON):
        totals[name] = integer(count, name, 0)
        if count > len(modes[s]):
            raise TheoryError(
                f"{name}={count} is more than the {len(modes[s])} that the orbits hold; "
                "count only the valence nucleons, outside the core"
            )
        highest += sum(sorted((m for _, m in modes[s]), reverse=True)[: totals[name]])
    if M is not None:
        totals["twice_M"] = int(2 * exact(M, "M"))
        if (totals["twice_M"] - highest) % 2 or abs(totals["twice_M"]) > highest:
            top = sympy.Rational(highest, 2)
            raise TheoryError(
                f"these nucleons cannot have M={M}; choose from {-top} to {top}, in steps of 1"
            )
    if parity is not None:
        totals["odd_parity"] = int(parity < 0)
    return totals


def _pair(a: Orbit, b: Orbit, J: int) -> NDArray[np.float64]:
    """The coefficients of A†_JM(ab), by M and by the modes of a and of b."""
    return _clebsch_gordan(a.twice_j, b.twice_j, J) / math.sqrt(1 + (a == b))


@functools.cache
def _clebsch_gordan(twice_a: int, twice_b: int, J: int) -> NDArray[np.float64]:
    """⟨j_a m j_b m'|J M⟩ by M, m and m', each from its lowest value."""
    from sympy.physics.wigner import clebsch_gordan  # slow to import

    table = np.zeros((2 * J + 1, twice_a + 1, twice_b + 1))
    j_a, j_b = sympy.Rational(twice_a, 2), sympy.Rational(twice_b, 2)
    for i, k in np.ndindex(table.shape[1:]):
        if abs(M := i - j_a + k - j_b) <= J:
            table[int(M + J), i, k] = clebsch_gordan(j_a, j_b, J, i - j_a, k - j_b, M)
    return table
