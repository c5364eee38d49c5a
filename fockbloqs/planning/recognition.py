"""Find the formula in an array: Kronecker deltas, functions of legs, and one of two legs together.

An array is replaced only by what equals it, to rounding, on every assignment of its term.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy
from scipy.sparse import csr_array

from fockbloqs.planning.canonical import renumberings
from fockbloqs.planning.fitting import product_tables, weighted_sum_tables
from fockbloqs.planning.indices import Index, Label, solve
from fockbloqs.planning.legs import Legs, Orders
from fockbloqs.planning.listing import NOISE, Points, assignments, count_assignments, value_of
from fockbloqs.tables import MAX_ENTRIES
from fockbloqs.theory.coefficients import Tensor

_SAMPLE = 1000
"""A form is first tried on so many entries around the largest, to refuse it quickly."""

Form = tuple[Index, ...]
"""The arguments of a table."""


@lru_cache(maxsize=256)
def recognised(legs: Legs) -> Legs:
    """The same operator, with each array over all its legs as a formula, if it is one."""
    atoms = legs.term.coefficient.atoms(Tensor)
    if not atoms or legs.rooms[0].encoding.is_symbolic or len(legs.term.legs) < 2:
        return legs
    own = Legs(attrs.evolve(legs.term, conserves=False), legs.rooms) if legs.transfer else legs
    formulas = {atom: _formula(own, atom) for atom in atoms}
    coefficient = legs.term.coefficient.xreplace(formulas)
    return attrs.evolve(legs, term=attrs.evolve(legs.term, coefficient=coefficient))


def _formula(legs: Legs, atom: Tensor) -> sympy.Expr:
    names = {symbol - legs.lowest(label): label for symbol, label in legs.places.items()}
    pivots, _ = solve(legs.conservation, legs.labels[::-1], legs.size)
    if (
        len(atom.args) != len(names)
        or set(atom.args) != set(names)
        or atom.array.shape != tuple(legs.size(names[x]) for x in atom.args)
        or any(pivot.constraint.offset % 1 for pivot in pivots)
        or (count := count_assignments(legs, pivots)) > MAX_ENTRIES
        or not (points := assignments(legs, pivots, np.arange(count)))
    ):
        return atom
    values = atom.array[tuple(points.get(names[x], 0) for x in atom.args)]
    if not np.isfinite(values).all():
        return atom
    array = _Array(legs, {label: x for x, label in names.items()}, points, values)
    if len(legs.species[0]) == len(legs.species[1]) == 1:
        found = _one_body(array)
    else:
        found = _product(array)
        found = _symmetrised(array) if found is None else found
    return _deltas(array)[0] * atom if found is None else found


class _Array(NamedTuple):
    """Values at some assignments, and for each label its expression in momenta."""

    legs: Legs
    names: dict[Label, sympy.Expr]
    points: Points
    values: np.ndarray

    @property
    def floor(self) -> float:
        return NOISE / 2 * np.abs(self.values).max()

    @property
    def support(self) -> np.ndarray:
        return np.abs(self.values) > self.floor

    def at(self, chosen: np.ndarray) -> "_Array":
        points = {label: column[chosen] for label, column in self.points.items()}
        return self._replace(points=points, values=self.values[chosen])

    def sample(self) -> "_Array":
        count, most = len(self.values), 8 * _SAMPLE
        return (
            self.at(np.random.default_rng(0).integers(count, size=most)) if count > most else self
        )

    def around_peak(self) -> "_Array":
        """The same, in order of distance from the largest value."""
        peak = np.abs(self.values).argmax()
        distances = sum(np.abs(column - column[peak]) for column in self.points.values())
        return self.at(np.argsort(distances, kind="stable"))

    def form(self, weights: dict[tuple[int, int], int], wrapped: bool = False) -> Form:
        """Σ weight · leg, on the axes where it varies; if `wrapped`, around any ring."""
        encoding, form = self.legs.rooms[0].encoding, []
        for axis, kind in enumerate(encoding.conservation):
            own = {x: w for leg, w in weights.items() if (x := Label(*leg, axis)) in self.points}
            ring = (
                encoding.sizes(encoding.species[0])[axis] if wrapped and kind == "modular" else None
            )
            index = Index.of(own, 0, ring)
            if np.ptp(value_of(index, self.points)):
                form.append(index if ring else index.shifted(-self.legs.span(index)[0]))
        return tuple(form)

    def shape(self, form: Form) -> tuple[int, ...]:
        def size(index: Index) -> int:
            return 1 + sum(abs(weight) * (self.legs.size(x) - 1) for x, weight in index.weights)

        return tuple(index.modulus or size(index) for index in form)

    def places(self, form: Form) -> np.ndarray:
        """Where each assignment lies in the table of a form."""
        places = np.zeros(len(self.values), int)
        for index, size in zip(form, self.shape(form), strict=True):
            places = places * size + value_of(index, self.points)
        return places

    def expression(self, index: Index) -> sympy.Expr:
        total = index.offset + sum(weight * self.names[x] for x, weight in index.weights)
        return total if index.modulus is None else sympy.Mod(total, index.modulus, evaluate=False)

    def entry(self, table: np.ndarray, form: Form) -> sympy.Expr:
        """table[form], as a product of tables of fewer axes where it is one."""
        peak = np.unravel_index(np.abs(table).argmax(), table.shape)
        for axis in range(table.ndim) if table.any() else ():
            rest = table.take([peak[axis]], axis)
            line = table[(*peak[:axis], slice(None), *peak[axis + 1 :])] / table[peak]
            both = rest * np.expand_dims(line, [k for k in range(table.ndim) if k != axis])
            if np.abs(both - table).max() <= NOISE / 20 * abs(table[peak]):
                flat = np.abs(line - 1).max() <= NOISE / 20
                own = 1 if flat else Tensor.of(line)(self.expression(form[axis]))
                return own * self.entry(rest.squeeze(axis), form[:axis] + form[axis + 1 :])
        if not (form and table.any()):
            return sympy.S(table.flat[0].item())
        return Tensor.of(table)(*map(self.expression, form))


def _particles(legs: Legs) -> list[tuple[int, int]]:
    return [(side, k) for side, kinds in enumerate(legs.species) for k in range(len(kinds))]


def _deltas(array: _Array) -> tuple[sympy.Expr, _Array]:
    """The Kronecker deltas that the non-zero values obey, and the assignments that obey them."""
    legs, support, deltas = array.legs, array.at(array.support), sympy.S.One
    pairs = (x for x in itertools.combinations(array.points, 2) if x[0].axis == x[1].axis)
    plain = [Index.of({x: 1, y: -1}) for x, y in sorted(map(sorted, pairs))]
    plain += [Index(legs.balance(axis).weights) for axis in {x.axis for x in array.points}]
    rings = [attrs.evolve(x, modulus=legs.size(x.labels[0])) for x in plain]
    sample = support.sample().points
    for index in plain + rings if len(support.values) else ():
        if np.ptp(value_of(index, sample)):
            continue
        found = value_of(index, support.points)
        if not np.ptp(found) and not (kept := value_of(index, array.points) == found[0]).all():
            deltas *= sympy.KroneckerDelta(array.expression(index), int(found[0]))
            array = array.at(kept)
    return deltas, array


def _joint_forms(array: _Array, *, totals: bool) -> Iterator[Form]:
    """Transfers, differences within a side and totals; of those that are equal, the first."""
    pairs = sorted(
        itertools.combinations(_particles(array.legs), 2), key=lambda x: x[0][0] == x[1][0]
    )
    weights = [{first: 1, second: -1} for first, second in pairs]
    for side in (0, 1) if totals else ():
        weights.append({leg: 1 for leg in _particles(array.legs) if leg[0] == side})
    forms = (array.form(own, wrapped) for wrapped in (True, False) for own in weights if own)
    yield from _different(array, forms, [array.form({leg: 1}) for leg in _particles(array.legs)])


def _different(array: _Array, forms: Any, known: Sequence[Form] = ()) -> Iterator[Form]:
    """The forms that part the assignments otherwise than any before."""
    seen = {bytes(8 * len(array.values))}
    for form in dict.fromkeys([*known, *forms]):
        _, first, classes = np.unique(array.places(form), return_index=True, return_inverse=True)
        if (look := first[classes].astype(np.int64).tobytes()) not in seen and form not in known:
            yield form
        seen.add(look)


def _fitted(array: _Array, fit: Callable[[_Array], Any]) -> Any:
    """What `fit` finds in the whole array, if it finds anything near the peak."""
    near = len(array.values) <= _SAMPLE or fit(array.at(np.arange(_SAMPLE))) is not None
    return fit(array) if near else None


def _product(array: _Array) -> sympy.Expr | None:
    """The array as a product, if that has fewer entries."""
    if not array.values.any():
        return sympy.S.Zero
    count = len(array.values)
    deltas, array = _deltas(array)
    array = array.around_peak()
    sample = array.sample()
    singles = list(_different(sample, (sample.form({leg: 1}) for leg in _particles(array.legs))))
    joint = list(_joint_forms(sample, totals=True))
    choices: list[list[Form]] = [[()], *([x] for x in joint), singles]
    for forms in choices + [[*singles, x] for x in joint]:

        def fit(part: _Array, forms: list[Form] = forms) -> list[np.ndarray] | None:
            places, shapes = list(map(part.places, forms)), list(map(part.shape, forms))
            if len(forms) == 1:
                tables = [np.zeros(shapes[0], part.values.dtype), np.array(1.0)]
                tables[0].flat[places[0]] = part.values
            elif not forms or (found := product_tables(part.values, places, shapes)) is None:
                return None
            else:
                tables = found
            model = tables[-1] * math.prod(t.flat[x] for t, x in zip(tables, places, strict=False))
            return tables if np.abs(model - part.values).max() <= part.floor else None

        tables = _fitted(array, fit)
        if tables and (len(forms) == 1 or sum(x.size for x in tables if np.ptp(x)) < count):
            return deltas * sympy.Mul(*map(array.entry, tables, [*forms, ()]))
    return None


def _one_body(array: _Array) -> sympy.Expr | None:
    """A product, or else a sum of them: the diagonal, and the steps along each axis."""
    axes = sorted({label.axis for label in array.points})
    steps = (Index.of({x: 1 - 2 * x.side for x in array.points if x.axis == a}) for a in axes)
    moved = np.stack([value_of(step, array.points) != 0 for step in steps])
    counts = moved.sum(axis=0)
    most, used = counts[array.support].max(initial=0), moved[:, array.support].any(axis=1).sum()
    if (most > 1 or used == 1) and (whole := _product(array)) is not None:
        return whole
    kinds = moved if most == 1 else [counts > 0]
    parts = [_product(array._replace(values=array.values * kind * array.support)) for kind in kinds]
    diagonal = array._replace(values=array.values * (counts == 0))
    for values in _by_axis(diagonal, counts == 0):
        parts.append(_product(array._replace(values=values)))
    return None if None in parts else sympy.Add(*parts)


def _by_axis(array: _Array, chosen: np.ndarray) -> list[np.ndarray]:
    """The values as a sum of functions of one incoming label each, if the chosen ones are that."""
    labels, own = [x for x in array.points if x.side == 0], array.at(chosen)
    if len(labels) < 2 or len(own.values) != math.prod(map(array.legs.size, labels)):
        return [array.values]
    table = np.zeros(list(map(array.legs.size, labels)), own.values.dtype)
    table[tuple(own.points[x] for x in labels)] = own.values
    lines = [np.moveaxis(table, k, -1)[(0,) * (len(labels) - 1)] for k in range(len(labels))]
    shared = table.flat[0] * (1 - 1 / len(labels))
    parts = [(f - shared)[array.points[x]] * chosen for f, x in zip(lines, labels, strict=True)]
    return parts if np.abs(sum(parts) - array.values).max() <= array.floor else [array.values]


def _symmetrised(array: _Array) -> sympy.Expr | None:
    """A real product as its sum over the orders of like legs, which have like functions.

    On the axes that conserve nothing, leg k of one side may be tied to leg k of the other.
    """
    legs = array.legs
    orders: list[Orders] = list(renumberings(legs))
    if (
        not 1 < len(orders) <= 36
        or np.iscomplexobj(array.values)
        or not _is_symmetric(array, orders)
    ):
        return None
    array, encoding = array.around_peak(), legs.rooms[0].encoding
    free = [a for a, kind in enumerate(encoding.conservation) if kind == "none"]
    alike = legs.species[0] == legs.species[1]
    every = () if legs.conservation else tuple(range(encoding.dimensions))
    for axes in dict.fromkeys([(), tuple(free), every] if alike else [()]):
        own = (x for x in array.points if x.side == 0 and x.axis in axes)
        ties = [Index.of({x: 1, x._replace(side=1): -1}) for x in own]
        tied = array.at(_obeys(array, ties)).sample()
        for form in _joint_forms(tied, totals=False) if len(tied.values) else ():
            summed = _Summed(orders, ties, form)
            if (found := _fitted(array, summed.fit)) is not None:
                return summed.expression(array, *found)
    return None


def _renamed(indices: Sequence[Index], orders: Orders) -> Form:
    def name(x: Label) -> Label:
        return x._replace(position=orders[x.side][x.position])

    return tuple(index.renamed(name) for index in indices)


def _is_symmetric(array: _Array, orders: list[Orders]) -> bool:
    whole = tuple(Index.of({label: 1}) for label in array.points)
    sample, ranks = array.sample(), np.argsort(places := array.places(whole))
    for order in orders[1:]:
        moved = ranks[np.searchsorted(places, sample.places(_renamed(whole, order)), sorter=ranks)]
        if np.abs(array.legs.sign(order) * array.values[moved] - sample.values).max() > array.floor:
            return False
    return True


def _obeys(array: _Array, ties: Sequence[Index]) -> np.ndarray:
    obeyed = (value_of(tie, array.points) == 0 for tie in ties)
    return math.prod(obeyed, start=np.ones(len(array.values))) > 0


class _Summed(NamedTuple):
    """Π weight(leg) · Σ ± ties · table[form], over the orders of like legs."""

    orders: list[Orders]
    ties: list[Index]
    form: Form

    @staticmethod
    def _weights(array: _Array) -> list[tuple[Form, int]]:
        """Each leg, and where its weights start. A term with like sides has them on both."""
        legs, starts, found = array.legs, dict[Any, int](), []
        size = max(math.prod(leg.sizes) for side in legs.sides for leg in side)
        for side, k in _particles(legs):
            kind = legs.species[side][k], side * (legs.species[0] != legs.species[1])
            form = tuple(Index.of({x: 1}) for x in legs.labels if x[:2] == (side, k))
            found.append((form, starts.setdefault(kind, size * len(starts))))
        return found

    def fit(self, array: _Array) -> tuple[np.ndarray, np.ndarray] | None:
        shape, rows = array.shape(self.form), np.arange(len(array.values))
        sums: Any = 0
        for order in self.orders:
            signs = array.legs.sign(order) * _obeys(array, _renamed(self.ties, order))
            columns = array.places(_renamed(self.form, order))
            sums += csr_array((1.0 * signs, (rows, columns)), (len(rows), math.prod(shape)))
        if array.support[abs(sums).sum(axis=1) == 0].any():
            return None
        legs = self._weights(array)
        places = [start + array.places(form) for form, start in legs]
        size = max(start + math.prod(array.shape(form)) for form, start in legs)
        if (found := weighted_sum_tables(array.values, sums, places, size)) is None:
            return None
        table, weights = found
        if not (sums @ np.ones(len(table))).any():  # For fermions a constant is no term at all.
            table = (table - np.median(table[used := abs(sums).sum(axis=0) > 0])) * used
        table[np.abs(table) < NOISE / 4 * np.abs(table).max()] = 0
        model = sums @ table * math.prod(weights[x] for x in places)
        fits = np.abs(model - array.values).max() <= array.floor
        return (table.reshape(shape), weights) if fits else None

    def expression(self, array: _Array, table: np.ndarray, weights: np.ndarray) -> sympy.Expr:
        def term(order: Orders) -> sympy.Expr:
            ties = (array.expression(tie) for tie in _renamed(self.ties, order))
            deltas = sympy.Mul(*(sympy.KroneckerDelta(tie, 0) for tie in ties))
            return array.legs.sign(order) * deltas * array.entry(table, _renamed(self.form, order))

        factors = (
            array.entry(np.resize(weights[start:], array.shape(form)), form)
            for form, start in self._weights(array)
        )
        return sympy.Mul(*factors, sympy.Add(*map(term, self.orders)))
