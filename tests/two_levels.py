"""The smallest Hamiltonians, one fermion in two orbitals, on which whole algorithms run quickly."""

import numpy as np

import fockbloqs as fb

_FERMION = fb.Species("b", fermion=True, charges={"n": 1})
_ENCODING = fb.Encoding((_FERMION,), ((0, 1),), 1, 1, conservation="none")


def two_levels(matrix=((-1.0, 0.5), (0.5, 0.3)), constant=0.2):
    """By default with a negative and a positive energy."""
    hopping = fb.Interaction((_FERMION,), (_FERMION,), np.array(matrix))
    return fb.Hamiltonian(_ENCODING, [hopping, fb.Interaction((), (), constant)], charges={"n": 1})


def assert_formula_bounds_count(symbolic, numeric, values):
    """Each count of the first bloq, at these values, is the second's or at most 25% above it."""
    formulas, counts = fb.estimate(symbolic).subs(values), fb.estimate(numeric)
    for name in ("toffoli", "rotations", "qubits"):
        count = getattr(counts, name)
        assert count <= getattr(formulas, name) <= 1.25 * count, name


def chance_near(distribution, energy, precision):
    return distribution.probabilities[np.abs(distribution.energies - energy) <= precision].sum()
