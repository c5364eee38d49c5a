"""The point-group labels `ORBSYM` and `ISYM`, for D2h and its subgroups.

Counted from 0, the label of a product of two irreducible representations is the XOR of theirs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fockbloqs.formats.fcidump.header import Header

NOISE = 1e-6
"""The largest integral that may break the symmetry and be dropped, in hartree."""


def wanted_irrep(header: Header, isym: Any) -> int:
    """The label, from 0, that the option names: its own number, or the header's if it is True."""
    if "NPROP" in header.values:
        raise header.error("NPROP", "makes ORBSYM hold k-points, but isym takes only point groups")
    if isym is not True:
        return int(isym) - 1
    if header.integer("ISYM") not in range(9):
        raise header.error("ISYM", "is not from 1 to 8; pass isym with the number that you want")
    return max(header.integer("ISYM") - 1, 0)


def orbital_irreps(
    header: Header, one_body: Sequence[NDArray[Any]], two_body: Sequence[NDArray[Any]]
) -> NDArray[np.int64]:
    """The labels from 0, by spin and orbital. Sets the integrals that they forbid to exactly 0."""
    listed = header.per_orbital("ORBSYM", len(one_body[0]))
    # Most programs count from 1. PySCF counts from 0, and adds tens for a linear molecule.
    for labels in listed - 1, listed % 10:
        if listed.min() < 0 or labels.min() < 0 or labels.max() > 7:
            continue
        up, down = (spin[:, None] ^ spin for spin in labels.astype(np.int8))
        pairs = (up, up), (up, down), (down, down)
        forbidden = [up != 0, down != 0, *(np.not_equal.outer(*pair) for pair in pairs)]
        blocks = list(zip([*one_body, *two_body], forbidden, strict=True))
        if all(np.abs(block[mask]).max(initial=0) <= NOISE for block, mask in blocks):
            for block, mask in blocks:
                block[mask] = 0
            return labels
    raise header.error(
        "ORBSYM",
        "is not a symmetry of the integrals, in the labels of D2h or a subgroup; "
        "correct it, or leave isym out",
    )
