"""Smooth factors by arithmetic."""

from collections.abc import Iterator, Sequence

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.plans import Candidate


def smooth_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    return iter(())
