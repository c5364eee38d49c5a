"""The canonical form of a term, which depends on its operator and not on how that is spelled.

A coefficient becomes a sum of monomials. Each is a constant, linear constraints on the labels, and
tables of linear combinations of labels. Conservation and Kronecker deltas are both constraints, so
k − s and r − p are one index where k + p = r + s. Tables are compared by their entries, and of all
ways to number like legs, and to choose between an operator and its adjoint, one is kept.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.planning.channels import Factor, as_number
from fockbloqs.planning.indices import Index, Label, Pivot, shortest, solve
from fockbloqs.planning.legs import Legs, Orders
from fockbloqs.planning.products import Arguments, argument, products
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import is_symbolic

_MAX_RENUMBERINGS = 720
_ROUNDING = 1e-14
"""Monomials that cancel to this share of their size are dropped."""


@attrs.frozen(cache_hash=True)
class Monomial:
    """constant · Π factors, on the labels of `legs` at which every pivot's constraint holds."""

    legs: Legs
    constant: Any
    pivots: tuple[Pivot, ...]
    factors: tuple[Factor, ...]

    @property
    def constraints(self) -> list[Index]:
        return [constraint for _, constraint in self.pivots]

    @property
    def has_real_constant(self) -> bool:
        constant = self.constant
        return not (constant.has(sympy.I) if is_symbolic(constant) else complex(constant).imag)

    def on_grid(self, at: Mapping[Label, np.ndarray]) -> np.ndarray:
        """The product of the constraints and factors that name only these labels."""

        def value(index: Index) -> np.ndarray:
            total = sum(weight * at[label] for label, weight in index.weights) + index.offset
            return total if index.modulus is None else total % index.modulus

        result = np.ones(np.broadcast_shapes(*(values.shape for values in at.values())), complex)
        for constraint in self.constraints:
            if at.keys() >= set(constraint.labels):
                result *= value(constraint) == 0
        for factor in self.factors:
            if at.keys() >= factor.labels:
                table = factor.samples.values()
                indices = zip(factor.indices, table.shape, strict=True)
                result *= table[tuple(value(index) % size for index, size in indices)]
        return result

    def renumbered(self, orders: Orders, adjoint: bool = False) -> "Monomial | None":
        """The same operator with like legs in another order, or its adjoint so written."""

        def name(x: Label) -> Label:
            return Label(x.side ^ adjoint, orders[x.side].index(x.position), x.axis)

        constant, factors = self.legs.sign(orders) * self.constant, self.factors
        if adjoint:
            constant = constant if self.has_real_constant else constant.conjugate()
            factors = tuple(attrs.evolve(f, samples=f.samples.conjugate()) for f in factors)
        constraints = [constraint.renamed(name) for constraint in self.constraints]
        return normalised(self.legs, constant, constraints, [f.renamed(name) for f in factors])


@lru_cache(maxsize=256)
def monomials(legs: Legs) -> tuple[Monomial, ...]:
    """Monomials that add up to the operator, or for a two-way one to its Hermitian part."""
    if not legs.has_room:
        return ()
    found = []
    for constant, functions in products(legs.coefficient, legs.places):
        factors = [_factor(legs, *item) for item in functions.items()]
        for monomial in simplified(legs, constant, legs.conservation, factors):
            found.append(_least_spelling(monomial))
    return tuple(sorted(_with_tables_added(_collected(found)), key=_order))


def table(legs: Legs, function: sympy.Expr, forms: Sequence[dict[Label, int]]) -> Factor:
    """A function of linear forms of momenta, on all the values that they can take."""
    zeros = (0,) * len(forms)
    return _tabulated(
        legs, Factor(Samples(function, zeros, zeros), tuple(map(legs.index, forms))), ()
    )


def _factor(legs: Legs, arguments: Arguments, function: sympy.Expr) -> Factor:
    """The same, with a modulus on each index in which the function is periodic."""
    weights = (form.as_coefficients_dict().items() for form in arguments)
    factor = table(legs, function, [{legs.places[s]: int(w) for s, w in form} for form in weights])
    indices = list(factor.indices)
    for axis, index in enumerate(indices):
        if len(index.weights) < 2 or len({label.axis for label in index.labels}) > 1:
            continue
        # Any label of the axis may come to stand in the index, and none may reach the modulus.
        period, *others = {legs.size(x) for x in legs.labels if x.axis == index.labels[0].axis}
        if not others and factor.samples.has_period(axis, period):
            indices[axis] = Index.of(dict(index.weights), index.offset, period)
    return Factor(factor.samples, tuple(indices))


def _tabulated(legs: Legs, factor: Factor, pivots: Sequence[Pivot]) -> Factor:
    """The same function, of its shortest indices in order, on just the values that they take."""
    axes: dict[Index, tuple[sympy.Dummy, Any, Any]] = {}
    changes = {}
    for i, (old, lowest) in enumerate(zip(factor.indices, factor.samples.lowest, strict=True)):
        index, wraps = _shortest(legs, old, pivots)
        if not index.weights:
            changes[argument(i)] = sympy.nsimplify(lowest + index.offset)
            continue
        sign = 1 if index.weights[0][1] > 0 else -1
        form = Index.of({x: sign * w for x, w in index.weights}, 0, index.modulus)
        if form.is_label:
            form, low, size = Index(form.weights), 0, legs.size(form.labels[0])
        elif form.modulus is not None:
            low, size = 0, form.modulus
        else:
            low, high = legs.span(form, pivots)
            size = high - low + 1 if is_symbolic(high - low) else max(int(high - low) + 1, 1)
        # The new argument is the form in momenta, which keeps functions such as 1/n as they are.
        start = low + sum(w * legs.lowest(x) for x, w in form.weights)
        symbol = axes.setdefault(form.shifted(-low), (sympy.Dummy(real=True), start, size))[0]
        value = sign * (symbol - _exact(start - low)) + _exact(index.offset)
        changes[argument(i)] = (sympy.Mod(value, wraps) if wraps else value) + _exact(lowest)
    indices = sorted(axes, key=lambda index: (index.weights, index.modulus is None))
    function = factor.samples.function.xreplace(changes)
    function = function.xreplace({axes[index][0]: argument(i) for i, index in enumerate(indices)})
    lowests, sizes = (tuple(axes[index][column] for index in indices) for column in (1, 2))
    return Factor(Samples(function, lowests, sizes), tuple(indices))


def _exact(value: Any) -> sympy.Expr:
    return sympy.Rational(value) if isinstance(value, float) else sympy.S(value)


def _shortest(legs: Legs, index: Index, pivots: Sequence[Pivot]) -> tuple[Index, Any]:
    """The shortest index, and the modulus to apply to it if the function does not."""
    if index.modulus is not None or not index.is_label:
        return shortest(index, pivots), None
    size = legs.size(index.labels[0])
    wrapped, plain = shortest(attrs.evolve(index, modulus=size), pivots), shortest(index, pivots)
    return (plain, None) if wrapped.weights == plain.weights else (wrapped, size)


def _solved(legs: Legs, constraints: Iterable[Index]) -> tuple[list[Pivot], list[Factor]] | None:
    """Independent constraints, and factors for those that fix no label; None if they clash."""

    def unwrapped(index: Index) -> Index:
        sizes = {legs.size(label) for label in index.labels}
        equality = sorted(w for _, w in index.weights) in ([-1, 1], [1], [-1])
        plain = equality and index.offset == 0 and sizes == {index.modulus}
        return Index(index.weights) if plain else index

    constraints = list(constraints)
    while True:
        pivots, unsolved = solve(constraints, legs.labels[::-1], legs.size)
        constraints = [*(unwrapped(constraint) for _, constraint in pivots), *unsolved.values()]
        if all(pivot.constraint in constraints for pivot in pivots):
            break
    for constraint in constraints:
        if is_symbolic(constraint.offset):
            continue
        low, high = legs.span(constraint)
        if constraint.offset % 1 or not constraint.weights and constraint.offset:
            return None
        if constraint.modulus is None and not is_symbolic(low, high) and not low <= 0 <= high:
            return None
    return sorted(pivots), [delta(legs, x) for x in unsolved.values() if x.weights]


def delta(legs: Legs, constraint: Index) -> Factor:
    """The factor that is one where a constraint holds, and zero elsewhere."""
    function = sympy.KroneckerDelta(argument(0), 0)
    if constraint.modulus is not None:
        return Factor(Samples(function, (0,), (constraint.modulus,)), (constraint,))
    low, high = legs.span(constraint)
    return Factor(Samples(function, (low,), (high - low + 1,)), (constraint.shifted(-low),))


def normalised(
    legs: Legs, constant: Any, constraints: Iterable[Index], factors: Iterable[Factor]
) -> Monomial | None:
    """The monomial, with one factor for each set of indices and its peaks moved to the constant."""
    if (solution := _solved(legs, constraints)) is None:
        return None
    pivots, deltas = solution
    tables = [_tabulated(legs, factor, pivots) for factor in factors]
    merged: list[Factor] = []
    for factor in sorted(tables, key=lambda factor: -len(factor.indices)):
        for i, host in enumerate(merged):
            inside = set(factor.indices) <= set(host.indices)
            if inside and (factor.indices == host.indices or factor.samples.is_real):
                names = {
                    argument(k): argument(host.indices.index(x))
                    for k, x in enumerate(factor.indices)
                }
                function = host.samples.function * factor.samples.function.xreplace(names)
                merged[i] = Factor(host.samples.with_function(function), host.indices)
                break
        else:
            merged.append(factor)
    kept = []
    for factor in merged:
        scale, samples = factor.samples.normalised()
        constant *= scale
        kept += [] if samples is None else [Factor(samples, factor.indices)]
    if constant == 0:
        return None
    factors = tuple(sorted(kept + deltas, key=_factor_order))
    return Monomial(legs, as_number(constant), tuple(pivots), factors)


def simplified(
    legs: Legs, constant: Any, constraints: list[Index], factors: list[Factor]
) -> Iterator[Monomial]:
    """Monomials in which every factor that ties legs together at a point or two is a constraint."""
    monomial = normalised(legs, constant, constraints, factors)
    for factor in monomial.factors if monomial else ():
        assert monomial is not None
        first, *others = factor.indices
        transfer = not others and [label.side for label in first.labels] == [0, 1]
        several = len({label[:2] for label in factor.labels}) > 1
        solvable = all(abs(w) == 1 for index in factor.indices for _, w in index.weights)
        points = factor.samples.spikes(2 if transfer else 1) if several and solvable else None
        if points is None or not _can_join(monomial, factor):
            continue
        rest = [other for other in monomial.factors if other is not factor]
        for point, value in points:
            ties = [index.shifted(-at) for index, at in zip(factor.indices, point, strict=True)]
            yield from simplified(
                legs, monomial.constant * value, monomial.constraints + ties, rest
            )
        return
    yield from [monomial] if monomial else []


def _can_join(monomial: Monomial, factor: Factor) -> bool:
    """Whether fixing the factor's indices leaves no constraint that cannot be solved."""
    legs, constraints = monomial.legs, [*monomial.constraints, *factor.indices]
    _, unsolved = solve(constraints, legs.labels[::-1], legs.size)
    return not any(left.weights for left in unsolved.values())


def renumberings(legs: Legs) -> Iterator[tuple[tuple[int, ...], ...]]:
    """The orders that exchange like legs, or only the given one if they are too many."""
    runs = [
        [list(run) for _, run in itertools.groupby(range(len(side)), key=side.__getitem__)]
        for side in legs.species
    ]
    if math.prod(math.factorial(len(run)) for side in runs for run in side) > _MAX_RENUMBERINGS:
        runs = [[[k] for run in side for k in run] for side in runs]
    choices = (itertools.product(*map(itertools.permutations, side)) for side in runs)
    return itertools.product(*([sum(choice, ()) for choice in side] for side in choices))


def _least_spelling(monomial: Monomial) -> Monomial:
    """The first, by `_order`, of the ways to write it. A symmetry may cancel its constant."""
    legs = monomial.legs
    if not all(f.samples.is_small or not f.samples.is_listable for f in monomial.factors):
        return monomial
    turns = (False, True) if legs.species[0] == legs.species[1] else (False,)
    spellings = itertools.starmap(monomial.renumbered, itertools.product(renumberings(legs), turns))
    found = [spelling for spelling in spellings if spelling] or [monomial]
    first = min(found, key=_order)
    same = [m.constant for m in found if (m.pivots, m.factors) == (first.pivots, first.factors)]
    return attrs.evolve(first, constant=_total(same) / len(same))


def _total(constants: list[Any]) -> Any:
    total = as_number(sum(constants))
    small = not is_symbolic(*constants) and abs(total) <= _ROUNDING * max(map(abs, constants))
    return 0 if small else total


def _collected(found: Iterable[Monomial]) -> list[Monomial]:
    """The sum, with one monomial for each set of constraints and factors."""
    groups: dict[Monomial, list[Any]] = defaultdict(list)
    for monomial in found:
        groups[attrs.evolve(monomial, constant=1)].append(monomial.constant)
    totals = (attrs.evolve(key, constant=_total(constants)) for key, constants in groups.items())
    return [monomial for monomial in totals if monomial.constant != 0]


def _with_tables_added(found: list[Monomial]) -> Iterator[Monomial]:
    """Real monomials of one factor at most, in the same indices, become one table."""
    groups: dict[Any, list[Monomial]] = defaultdict(list)
    for m in sorted(found, key=lambda m: (not m.factors, _order(m))):
        simple = len(m.factors) <= 1 and all(f.samples.is_real for f in m.factors)
        if not (simple and m.has_real_constant):
            yield m
        elif m.factors:
            groups[m.pivots, m.factors[0].indices].append(m)
        else:
            groups[next((key for key in groups if key[0] == m.pivots), (m.pivots, ()))].append(m)
    for (_, indices), (first, *others) in groups.items():
        if not others:
            yield first
            continue
        function = sum(
            m.constant * math.prod(f.samples.function for f in m.factors) for m in (first, *others)
        )
        factor = Factor(first.factors[0].samples.with_function(function), indices)
        yield from map(_least_spelling, simplified(first.legs, 1, first.constraints, [factor]))


def _index_order(index: Index) -> tuple[Any, ...]:
    return index.weights, typical(index.offset), index.modulus is None


def _factor_order(factor: Factor) -> tuple[Any, ...]:
    entries = np.round(factor.samples.example.values().ravel()[:256], 7) + 0.0
    return [_index_order(x) for x in factor.indices], entries.real.tolist(), entries.imag.tolist()


def _order(monomial: Monomial) -> tuple[Any, ...]:
    factors = [_factor_order(factor) for factor in monomial.factors]
    shape = [_index_order(constraint) for constraint in monomial.constraints]
    return shape, [factor[0] for factor in factors], factors
