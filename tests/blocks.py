"""What every block encoding of a Hamiltonian promises, checked from its gates."""

import functools
from unittest import mock

import attrs
import numpy as np
import pytest
from gates import block_of

from fockbloqs.circuits import flatten
from fockbloqs.planning import planner
from fockbloqs.planning.arrays import array_candidates
from fockbloqs.qubitization.factored import FactoredEncoding
from fockbloqs.simulation import simulate
from fockbloqs.vertices.assembly import plan_of


@attrs.frozen(cache_hash=True)
class _WithoutArrays(FactoredEncoding):
    as_squares: bool = False

    @functools.cached_property
    def _plan(self):
        sources = [source for source in planner.SOURCES if source is not array_candidates]
        with mock.patch.object(planner, "SOURCES", sources):
            return plan_of.__wrapped__(self.hamiltonian, self.as_squares)


def without_arrays(h, eps=1e-3, method="factored", rotations="direct"):
    """The block of a large theory, at sizes so small that listing its entries would be cheaper."""
    return _WithoutArrays(h, eps, method == "squares", rotations=rotations)


def error_of(block, **options):
    """The distance of the encoded operator from H. Nothing may leak."""
    matrix, leak = block_of(block, **options)
    assert leak < 1e-10
    exact = block.hamiltonian.matrix().toarray()
    return np.linalg.norm(block.alpha * matrix + block.offset * np.eye(len(exact)) - exact, 2)


def assert_own_inverse(block):
    """Run twice, the gates bring a state of the sector back."""
    h = block.hamiltonian
    gates, basis = flatten(block), h.basis()
    system = h.encoding.encode(basis[len(basis) // 2])
    once = simulate(gates, {"system": system})
    twice = simulate(gates, once.registers, amplitudes=once.amplitudes, postselect="ancilla")
    assert twice.as_dict().get((system, 0)) == pytest.approx(1)
