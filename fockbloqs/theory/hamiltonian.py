"""A sum of interactions on a sector of an encoding."""

import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import scipy.sparse
import sympy
from numpy.typing import NDArray

from fockbloqs.errors import TheoryError
from fockbloqs.sizes import Real, Size, is_symbolic
from fockbloqs.theory.basis import Basis, is_known_empty
from fockbloqs.theory.checks import TOLERANCE, check_terms
from fockbloqs.theory.discarded import warn_of_discarded_moves
from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.interaction import Interaction
from fockbloqs.theory.latex import expression_latex, operator_latex
from fockbloqs.theory.matrix import sparse_matrix
from fockbloqs.theory.rewriting import Summand, rewritten
from fockbloqs.theory.sector import Sector
from fockbloqs.theory.species import Species
from fockbloqs.theory.spectrum import lowest_eigenvalues
from fockbloqs.theory.squares import Squared, SumOfSquares, is_negative
from fockbloqs.theory.state import FockState
from fockbloqs.theory.terms import Term, normal_form
from fockbloqs.theory.values import Charges, Exact, integer, real
from fockbloqs.theory.wick import normal_ordered


def _interactions(value: Any) -> tuple[Summand, ...]:
    interactions = tuple(value) if isinstance(value, Iterable) else (value,)
    for item in interactions:
        if not isinstance(item, Interaction | SumOfSquares):
            raise TheoryError(
                f"interactions must be Interaction or SumOfSquares objects, not {item!r}"
            )
    return interactions


@attrs.frozen(cache_hash=True, repr=False)
class Hamiltonian:
    """P H P, where H is a sum of interactions and P projects on a sector of an encoding.

    Building one lists no states. It checks that H is Hermitian, finite and conserves the sector's
    charges. Sizes and parameters may be SymPy symbols, for cost formulas. Real multiples, and sums
    on the same encoding and sector, are Hamiltonians too. A negative multiple loses its squares.

    Args:
        encoding: The states that can be held.
        interactions: The summands, adjoints included: each an `Interaction` or a `SumOfSquares`.
        momentum: The total momentum: a number in one dimension, a tuple above. None, as a whole
            or on one axis, keeps every total.
        charges: The total of each charge that is fixed.
    """

    encoding: Encoding
    interactions: tuple[Any, ...] = attrs.field(converter=_interactions, eq=False)
    momentum: Any = attrs.field(default=None, eq=False)
    charges: Charges = attrs.field(default=None, converter=Charges, kw_only=True)
    total_momentum: tuple[Exact | None, ...] = attrs.field(init=False)
    terms: tuple[Term, ...] = attrs.field(init=False)
    constant: Real = attrs.field(init=False)
    squared: Squared = attrs.field(init=False)

    __array_ufunc__ = None  # makes NumPy scalars defer to __rmul__

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.encoding, Encoding):
            raise TheoryError(f"a Hamiltonian needs an Encoding first, not {self.encoding!r}")
        sector = Sector.of(self.encoding, self.momentum, self.charges)
        if not sector.is_symbolic and is_known_empty(sector):
            raise sector.empty_error()
        interactions = tuple(i._resolved(self.encoding) for i in self.interactions)
        pairs = zip(interactions, self.interactions, strict=True)
        warn_of_discarded_moves(sector, (i for i, given in pairs if _is_new(given)))
        terms, constant = normal_form(self.encoding, normal_ordered(self.encoding, interactions))
        check_terms(sector, terms)
        object.__setattr__(self, "interactions", interactions)
        object.__setattr__(self, "total_momentum", sector.momentum)
        object.__setattr__(self, "charges", sector.charges)
        object.__setattr__(self, "terms", terms)
        object.__setattr__(self, "constant", _real_constant(constant))
        object.__setattr__(self, "squared", self._with_squares_apart())

    def _with_squares_apart(self) -> Squared:
        summands = rewritten(self.encoding, self.interactions)
        plain = [i for i in summands if isinstance(i, Interaction)]
        if len(plain) == len(summands):
            return Squared((), self.terms, self.constant)
        squares = (i._square(self.encoding) for i in summands if isinstance(i, SumOfSquares))
        kept = tuple(square for square in squares if square.parts and not square.weight.is_zero)
        terms, constant = normal_form(self.encoding, plain)
        return Squared(kept, terms, _real_constant(constant))

    def basis(self) -> list[FockState]:
        """The states of the sector, ordered by their first mode, its occupation, and so on."""
        self._require_numbers("basis()", self._sector.is_symbolic)
        return Basis.of(self._sector).states()

    def matrix(self) -> scipy.sparse.csr_array:
        """The exact matrix in the order of `basis()`; real unless an element is complex."""
        self._require_numbers("matrix()", self.is_symbolic)
        return sparse_matrix(Basis.of(self._sector), self.terms, self.constant)

    def spectrum(self, count: int | None = None) -> NDArray[np.float64]:
        """The `count` lowest eigenvalues, or all, in increasing order and with multiplicity."""
        wanted = None if count is None else integer(count, "count", 1)
        matrix = self.matrix()
        return lowest_eigenvalues(matrix, wanted or matrix.shape[0])

    def max_particles(self, species: Species | str) -> Size:
        """A proven bound on the number of particles of a species in any state of the sector."""
        return self._sector.max_particles(self.encoding.species[self.encoding.index(species)])

    def fixed_particles(self, species: Species | str) -> Size | None:
        """The number of particles of a species if the sector's charges fix it, else None."""
        return self._sector.fixed_particles(self.encoding.species[self.encoding.index(species)])

    @property
    def is_symbolic(self) -> bool:
        """Whether a size, a quantum number or a parameter is a symbol."""
        return (
            self._sector.is_symbolic
            or is_symbolic(self.constant)
            or any(t.coefficient.free_symbols - set(sum(t.legs, ())) for t in self.terms)
        )

    def __mul__(self, factor: Real) -> "Hamiltonian":
        if not isinstance(factor, numbers.Number | sympy.Expr):
            return NotImplemented
        factor = real(factor, "a factor on a Hamiltonian")
        summands = self.interactions
        if is_negative(factor):
            summands = tuple(normal_ordered(self.encoding, summands))
        return attrs.evolve(self, interactions=[i._scaled(factor) for i in summands])

    __rmul__ = __mul__

    def __neg__(self) -> "Hamiltonian":
        return self * -1

    def __add__(self, other: "Hamiltonian") -> "Hamiltonian":
        if not isinstance(other, Hamiltonian):
            return NotImplemented
        if self._sector != other._sector:
            raise TheoryError(
                f"cannot add {self!r} and {other!r}; build both on the same encoding and sector"
            )
        return attrs.evolve(self, interactions=self.interactions + other.interactions)

    def __sub__(self, other: "Hamiltonian") -> "Hamiltonian":
        return self + -other if isinstance(other, Hamiltonian) else NotImplemented

    def __repr__(self) -> str:
        encoding = self.encoding
        return (
            f"<Hamiltonian of {len(self.terms)} terms in {[s.name for s in encoding.species]}, "
            f"{encoding.describe()}, momentum={self.total_momentum}, charges={self.charges}>"
        )

    def _repr_latex_(self) -> str:
        lines = [
            operator_latex(
                [s.name for s in t.outgoing],
                [s.name for s in t.incoming],
                t.legs,
                t.coefficient,
                self.encoding.conservation if t.conserves else (),
            )
            for t in self.terms
        ]
        if self.constant != 0 or not lines:
            lines.insert(0, expression_latex(self.constant))
        body = r" \\ &+ ".join(lines)
        return rf"$\displaystyle \begin{{aligned}} H &= {body} \end{{aligned}}$"

    @property
    def _sector(self) -> Sector:
        return Sector(self.encoding, self.total_momentum, self.charges)

    def _require_numbers(self, what: str, symbolic: bool) -> None:
        if symbolic:
            raise TheoryError(
                f"{what} needs numbers, but the Hamiltonian has symbolic sizes or parameters; "
                "build it again with numbers in their place"
            )


def _is_new(summand: Summand) -> bool:
    return isinstance(summand, Interaction) and getattr(summand.coefficient, "is_new", True)


def _real_constant(constant: sympy.Expr) -> Real:
    if is_symbolic(constant):
        return constant
    value = complex(constant)
    if not np.isfinite(value):
        raise TheoryError(f"the constant term {constant} is not finite; give it a finite value")
    if abs(value.imag) > TOLERANCE * abs(value):
        raise TheoryError(
            f"the Hamiltonian is not Hermitian: its constant {value} is complex; make it real"
        )
    return value.real
