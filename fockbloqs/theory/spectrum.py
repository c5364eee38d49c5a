"""The lowest eigenvalues of a sparse Hermitian matrix, each as often as it occurs."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.csgraph
import scipy.sparse.linalg
from numpy.typing import NDArray

from fockbloqs.errors import LimitError

DENSE = 600
"""Blocks up to this size are always diagonalised in full."""
MAX_DENSE = 6_000
MAX_SPARSE_COUNT = 500


def lowest_eigenvalues(matrix: scipy.sparse.csr_array, count: int) -> NDArray[np.float64]:
    """The `count` lowest eigenvalues in increasing order, found block by block."""
    matrix = matrix.astype(np.result_type(matrix.dtype, float), copy=False)
    _, block = scipy.sparse.csgraph.connected_components(matrix != 0, directed=False)
    sizes = np.bincount(block)
    found = [matrix.diagonal().real[sizes[block] == 1]]
    order, ends = np.argsort(block, kind="stable"), np.cumsum(sizes)
    for size, end in zip(sizes[sizes > 1], ends[sizes > 1], strict=True):
        rows = order[end - size : end]
        found.append(_block_eigenvalues(matrix[rows][:, rows], min(count, size)))
    return np.sort(np.concatenate(found))[:count]


def _block_eigenvalues(matrix: scipy.sparse.csr_array, count: int) -> NDArray[np.float64]:
    size = matrix.shape[0]
    if size <= DENSE or (size <= MAX_DENSE and count > size // 20):
        return scipy.linalg.eigvalsh(matrix.toarray())[:count]
    if count > MAX_SPARSE_COUNT:
        raise LimitError(
            f"{count:,} eigenvalues of {size:,} coupled states are too many: past {MAX_DENSE:,} "
            f"states, give a count of at most {MAX_SPARSE_COUNT}"
        )
    return _lanczos(matrix, count)


def _lanczos(matrix: scipy.sparse.csr_array, count: int) -> NDArray[np.float64]:
    """Lanczos with deflation.

    One Krylov space holds a single vector of each degenerate level, so copies can be missed. The
    vectors found are lifted out of the way and the search is repeated until nothing lower is left.
    """
    size, rng = matrix.shape[0], np.random.default_rng(0)
    # Gershgorin's discs put the spectrum in [low, high]. Moving it below zero suits ARPACK, whose
    # tolerance is relative to the eigenvalue.
    centres = matrix.diagonal().real
    radii = np.asarray(abs(matrix).sum(axis=1)).ravel() - np.abs(centres)
    low, high = (centres - radii).min(), (centres + radii).max()
    vectors: NDArray[Any] = np.zeros((size, 0), dtype=matrix.dtype)
    values = np.zeros(0)

    def deflated(v: NDArray[Any]) -> NDArray[Any]:
        return matrix @ v - high * v + vectors @ ((high - values) * (vectors.conj().T @ v))

    operator = scipy.sparse.linalg.LinearOperator(matrix.shape, deflated, dtype=matrix.dtype)
    while True:
        wanted = 1 if len(values) else count
        new, basis = scipy.sparse.linalg.eigsh(
            operator, wanted, which="SA", v0=rng.normal(size=size), ncv=2 * wanted + 30, tol=1e-11
        )
        if len(values) and new[0] + high >= values[count - 1] - 1e-12 * (high - low):
            return values[:count]
        span, _ = np.linalg.qr(np.hstack([vectors, basis]))
        values, rotation = np.linalg.eigh(span.conj().T @ (matrix @ span))
        vectors = span @ rotation
