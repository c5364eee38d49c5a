"""Run the oracles' gates over a whole sector."""

import functools

import numpy as np
from gates import block_of, run_classically
from theories import CAPPED_MODELS, SMALL_MODELS, random_theory

import fockbloqs as fb

THEORIES = {
    **{name: functools.cache(model) for name, model in (SMALL_MODELS | CAPPED_MODELS).items()},
    **{f"random-{seed}": functools.partial(random_theory, seed) for seed in range(12)},
}


def encoded_basis(h):
    return np.array([h.encoding.encode(state) for state in h.basis()], dtype=object)


def neighbours(h):
    """For each state, what its valid indices give, in order. Invalid ones must do nothing."""
    oracle, basis = fb.Enumerator(h), encoded_basis(h)
    indices = np.arange(2 ** oracle.widths["index"])
    out = run_classically(oracle, system=basis[:, None], index=indices[None, :])
    valid = out["index"] == 0
    assert (out["system"] == basis[:, None]).all()
    assert (valid | (out["index"] == indices) & (out["out"] == basis[:, None])).all()
    assert not valid[:, oracle.sparsity :].any()
    return {
        state: [h.encoding.decode(int(value)) for value in values[mask]]
        for state, values, mask in zip(h.basis(), out["out"], valid, strict=True)
    }


def assert_enumerates(h):
    """Each connected state comes exactly once, and nothing outside the sector ever does."""
    basis, matrix = h.basis(), h.matrix().toarray()
    for column, (state, reached) in enumerate(neighbours(h).items()):
        assert reached[0] == state
        assert len(set(reached)) == len(reached)
        assert (
            {basis[row] for row in np.flatnonzero(matrix[:, column])} <= set(reached) <= set(basis)
        )


def oracle_matrix(oracle):
    """The decoded value for every pair of states."""
    basis = encoded_basis(oracle.hamiltonian)
    out = run_classically(oracle, out=basis[:, None], system=basis[None, :])
    assert (out["out"] == basis[:, None]).all() and (out["system"] == basis[None, :]).all()
    return np.array([[oracle.decode(value) for value in row] for row in out["value"]])


def assert_encodes(h, eps=1e-3, **options):
    """The block of the sparse encoding is H, and nothing leaks. Returns the encoded matrix."""
    block = fb.block_encoding(h, eps, method="sparse", **options)
    matrix, leak = block_of(block)
    encoded = block.alpha * matrix + block.offset * np.eye(len(matrix))
    assert leak < 1e-10
    assert np.linalg.norm(encoded - h.matrix().toarray(), 2) <= eps
    return encoded
