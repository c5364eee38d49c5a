"""The names of a sweep's columns."""

from typing import Any, TypeAlias

Row: TypeAlias = dict[str, Any]

_COUNTS = ("toffoli", "t", "rotations", "qubits")
ESTIMATE = (*_COUNTS, "alpha", "work")
ALGORITHM = (*ESTIMATE, "total_t", "used_method", "used_rotations")
VERIFY = (
    *("passed", "complete", "states", "distance", "leak", "inverse", "square"),
    *(*_COUNTS, "alpha", "tightness"),
)
RESULTS = frozenset((*ALGORITHM, *VERIFY))
WHOLE = (*_COUNTS, "states", "total_t")
"""The results that are integers, which pandas saves as decimals if one is missing."""
TEXT = ("used_method", "used_rotations")

STAMPS = ("version", "release", "sweep", "exact", "check")
"""What the file adds to each row."""
KNOWN = frozenset((*RESULTS, "error", *STAMPS))
"""No input has one of these names."""
