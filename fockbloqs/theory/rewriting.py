"""Two forms of one operator: plain interactions, and the same with sums of squares."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import sympy

from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.interaction import Interaction
from fockbloqs.theory.squares import SumOfSquares, is_negative

Summand: TypeAlias = Interaction | SumOfSquares


@attrs.frozen
class Rewriting:
    """The claim that Σ plain = Σ squared, on these modes and with any other truncation.

    The first of the plain interactions carries it, so it follows them into any Hamiltonian.
    """

    modes: Any
    plain: tuple[Interaction, ...]
    squared: tuple[Summand, ...]

    def scaled(self, factor: sympy.Expr) -> "Rewriting | None":
        if is_negative(factor):
            return None
        plain = tuple(i._scaled(factor) for i in self.plain)
        return Rewriting(self.modes, plain, tuple(i._scaled(factor) for i in self.squared))


def in_both_forms(
    encoding: Encoding, plain: Iterable[Interaction], squared: Iterable[Summand]
) -> list[Interaction]:
    """The plain interactions, which give `Hamiltonian.terms`, with the form for `squared`."""
    first, *others = (i._resolved(encoding) for i in plain)
    resolved = tuple(i._resolved(encoding) for i in squared)
    claim = Rewriting(_modes(encoding), (first, *others), resolved)
    return [attrs.evolve(first, _rewriting=claim), *others]


def rewritten(encoding: Encoding, summands: Sequence[Summand]) -> list[Summand]:
    """The summands, with each group that is whole and has a form with squares in that form."""
    result = list(summands)
    for claim in (i._rewriting for i in summands if isinstance(i, Interaction) and i._rewriting):
        whole = all(result.count(i) >= claim.plain.count(i) for i in claim.plain)
        if whole and claim.modes == _modes(encoding):
            for interaction in claim.plain:
                result.remove(interaction)
            result += claim.squared
    return result


def _modes(encoding: Encoding) -> Any:
    """All of an encoding that a contraction depends on."""
    return tuple(map(encoding.box, encoding.species)), encoding.conservation
