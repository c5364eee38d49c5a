"""Arrays by their non-zero entries."""

from collections.abc import Iterator, Sequence

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.plans import Candidate


def array_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    return iter(())
