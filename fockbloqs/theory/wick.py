"""Normal ordering of sums of squares, by Wick's theorem.

For parts P and Q, P†Q has P's outgoing legs as annihilators just left of Q's outgoing legs as
creators. Each way to pair some of them gives an interaction, whose coefficient is summed over the
momenta of the pairs. Its legs conserve momentum exactly when P and Q take away the same q.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from fockbloqs.errors import LimitError
from fockbloqs.sizes import Max, is_symbolic
from fockbloqs.theory.coefficients import Tensor, evaluate
from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.interaction import Formula, Interaction, leg_symbols, signature
from fockbloqs.theory.species import Species
from fockbloqs.theory.squares import Square, SumOfSquares
from fockbloqs.theory.sums import Contraction, harmonic
from fockbloqs.theory.terms import Term, exchange_sign

MAX_PAIRINGS = 2_000
"""The most ways to contract one part with another."""
MAX_TABLE = 100_000
"""The most entries of a table that stands for a sum of products of arrays."""

Ranges = Mapping[sympy.Symbol, tuple[Any, Any]]
"""The lowest value of each momentum symbol, and how many it has."""


def normal_ordered(
    encoding: Encoding, summands: Iterable[Interaction | SumOfSquares]
) -> Iterator[Interaction]:
    """Interactions with the same sum. The summands must be resolved for this encoding."""
    expanded: list[Interaction] = []
    for summand in summands:
        if isinstance(summand, Interaction):
            yield summand
        else:
            expanded += _expanded(encoding, summand._square(encoding))
    yield from _with_label_tables_merged(encoding, expanded)


def _with_label_tables_merged(
    encoding: Encoding, interactions: Iterable[Interaction]
) -> Iterator[Interaction]:
    """Adds up products that differ only in small arrays on the axes that conserve nothing.

    The squares of a gauge theory's currents, one for each generator, so share one colour table.
    """
    groups: dict[Any, list[sympy.Expr]] = {}
    for interaction in interactions:
        legs, coefficient = interaction.coefficient.legs, interaction.coefficient.expr
        labels = _labels(encoding, interaction.outgoing + interaction.incoming)
        for factors in map(sympy.Mul.make_args, sympy.Add.make_args(coefficient)):
            table = [
                f for f in factors if f.is_number or f.has(Tensor) and f.free_symbols <= set(labels)
            ]
            rest = sympy.Mul(*(f for f in factors if f not in table))
            key = interaction.outgoing, interaction.incoming, legs, rest
            groups.setdefault(key, []).append(sympy.Mul(*table))
    for (outgoing, incoming, legs, rest), tables in groups.items():
        total, labels = sympy.Add(*tables), _labels(encoding, outgoing + incoming)
        used = {k: box for k, box in labels.items() if total.has(k)}
        size = math.prod(size for _, size in used.values())
        if total.is_Add and used and not is_symbolic(size, *used.values()) and size <= MAX_TABLE:
            grid = np.ix_(*(float(low) + np.arange(n) for low, n in used.values()))
            values = evaluate(total, dict(zip(used, grid, strict=True)))
            noise = 1e-15 * len(tables) * np.abs(values).max()
            real, imaginary = (np.where(abs(x) < noise, 0, x) for x in (values.real, values.imag))
            total = Tensor.of(real + 1j * imaginary)(*(k - low for k, (low, _) in used.items()))
        products = (rest * product for product in sympy.Add.make_args(total))
        yield Interaction(outgoing, incoming, Formula(legs, sympy.Add(*products), is_new=False))


def _labels(encoding: Encoding, species: Sequence[Species]) -> Ranges:
    """The symbols of these legs on the axes that conserve nothing."""
    return {
        k: (encoding.lowest(s)[axis], encoding.sizes(s)[axis])
        for s, leg in zip(species, leg_symbols(encoding, species), strict=True)
        for axis, k in enumerate(leg)
        if encoding.conservation[axis] == "none"
    }


@functools.lru_cache(maxsize=64)
def _expanded(encoding: Encoding, square: Square) -> tuple[Interaction, ...]:
    return tuple(
        _product(encoding, square, left, right, pairs)
        for left, right in itertools.product(square.parts, repeat=2)
        for pairs in _pairings(left, right)
    )


def _pairings(left: Term, right: Term) -> Iterator[dict[int, int]]:
    """Every way to match outgoing legs of one part with like ones of another."""
    choices = []
    for species in dict.fromkeys(left.outgoing):
        ours, theirs = (
            [i for i, s in enumerate(t.outgoing) if s == species] for t in (left, right)
        )
        every = (
            tuple(zip(some, others, strict=True))
            for count in range(len(ours) + 1)
            for some in itertools.combinations(ours, count)
            for others in itertools.permutations(theirs, count)
        )
        choices.append(list(itertools.islice(every, MAX_PAIRINGS + 1)))
    if math.prod(map(len, choices)) > MAX_PAIRINGS:
        raise LimitError(
            f"the parts {signature(left)} and {signature(right)} of a SumOfSquares contract in "
            f"more than {MAX_PAIRINGS:,} ways; use fewer outgoing legs"
        )
    return (dict(sum(choice, ())) for choice in itertools.product(*choices))


def _product(
    encoding: Encoding, square: Square, left: Term, right: Term, pairs: dict[int, int]
) -> Interaction:
    """The interaction in weight · left†·right that has these pairs contracted."""
    # Operators are numbered as they stand in the product, so left's are reversed.
    species = (left.outgoing + left.incoming)[::-1] + right.outgoing + right.incoming
    middle = len(left.legs)
    paired = [(middle - 1 - i, middle + j) for i, j in pairs.items()]
    free = [i for i in range(len(species)) if i not in sum(paired, ())]
    made = [i for i in free if i < len(left.incoming) or 0 <= i - middle < len(right.outgoing)]
    lost = [i for i in free if i not in made]
    legs = leg_symbols(encoding, [species[i] for i in made + lost])
    momenta = dict(zip(made + lost, legs, strict=True))
    if len(made) == len(lost) == 1:
        momenta[made[0]] = _conserved(encoding, *legs)
    summed: list[sympy.Symbol] = []
    for number, pair in enumerate(paired):
        (like,) = leg_symbols(encoding, [species[pair[0]]])
        momentum = tuple(_summed_symbol(number, k) for k in like)
        momenta.update(dict.fromkeys(pair, momentum))
        summed += momentum
    ranges = {
        symbol: (low, size)
        for i, leg in momenta.items()
        for symbol, low, size in zip(
            leg, encoding.lowest(species[i]), encoding.sizes(species[i]), strict=True
        )
    }
    of_left = [momenta[i] for i in reversed(range(middle))]
    of_right = [momenta[i] for i in range(middle, len(species))]
    shorter = min((right, of_right), (left, of_left), key=lambda item: len(item[1]))
    factors = (
        _weight(encoding, square, *shorter),
        sympy.conjugate(Formula(left.legs, left.coefficient)(*of_left)),
        Formula(right.legs, right.coefficient)(*of_right),
    )
    products = itertools.product(*(sympy.Add.make_args(f) if summed else [f] for f in factors))
    coefficient = sympy.Add(*(_sum(sympy.Mul(*product), summed, ranges) for product in products))
    sign = exchange_sign(species, [*sum(paired, ()), *made, *lost])
    outgoing, incoming = ([species[i] for i in side] for side in (made, lost))
    return Interaction(outgoing, incoming, Formula(legs, sign * coefficient))


def _conserved(
    encoding: Encoding, outgoing: Sequence[sympy.Symbol], incoming: Sequence[sympy.Symbol]
) -> tuple[sympy.Symbol, ...]:
    """The outgoing momentum of a one-body term, as the incoming one wherever they are equal."""
    axes = zip(encoding.conservation, outgoing, incoming, strict=True)
    return tuple(old if kind == "sum" else new for kind, new, old in axes)


@functools.cache
def _summed_symbol(number: int, like: sympy.Symbol) -> sympy.Symbol:
    name = like.name.replace("k1", f"p{number + 1}")
    return sympy.Dummy(name, dummy_index=0, **{"positive" if like.is_positive else "real": True})


def _weight(
    encoding: Encoding, square: Square, part: Term, momenta: Sequence[Sequence[sympy.Symbol]]
) -> sympy.Expr:
    """The weight at the transfer that a part makes with these momenta."""
    split, transfer = len(part.outgoing), []
    for axis, kind in enumerate(encoding.conservation):
        q = sympy.Add(*(leg[axis] * (-1 if i < split else 1) for i, leg in enumerate(momenta)))
        wraps = kind == "modular" and square.weight.has(square.transfer[axis])
        transfer.append(sympy.Mod(q, encoding.sizes(encoding.species[0])[axis]) if wraps else q)
    return Formula((square.transfer,), square.weight)(tuple(transfer))


def _sum(product: sympy.Expr, summed: Sequence[sympy.Symbol], ranges: Ranges) -> sympy.Expr:
    """Σ product over some symbols, as a product of as many separate sums as it allows."""
    if not summed or product.is_zero:
        return product
    factors = sympy.Mul.make_args(product)
    for delta in (f for f in factors if isinstance(f, sympy.KroneckerDelta)):
        for p, other in itertools.permutations(delta.args[:2]):
            if p in summed and ranges[p] == ranges.get(other):
                return _sum(product.xreplace({p: other}), [s for s in summed if s != p], ranges)
    group = {summed[0]}
    while True:
        inside = [f for f in factors if f.free_symbols & group]
        if (linked := group | sympy.Tuple(*inside).free_symbols & set(summed)) == group:
            break
        group = linked
    summand, variables = sympy.Mul(*inside), [p for p in summed if p in group]
    total = _closed_sum(summand, variables[0], ranges) if len(group) == 1 else None
    if total is None:
        box = (sympy.S(end) for p in variables for end in ranges[p])
        total = Contraction(sympy.Lambda(tuple(variables), summand), *box)
    outside = sympy.Mul(*(f for f in factors if f not in inside))
    return total * _sum(outside, [p for p in summed if p not in group], ranges)


def _closed_sum(summand: sympy.Expr, p: sympy.Symbol, ranges: Ranges) -> sympy.Expr | None:
    """The sum of a constant, or of an inverse power of an integer p + … on each side of zero."""
    lowest, size = ranges[p]
    if not summand.has(p):
        return size * summand
    n = sympy.Dummy("n", integer=True, positive=True)
    legs = sorted(summand.free_symbols & ranges.keys() - {p}, key=str)
    for signs in itertools.product((-1, 1), repeat=len(legs)) if len(legs) < 4 else ():
        shift = sympy.Add(*(sign * k for sign, k in zip(signs, legs, strict=True)))
        if not sympy.S(lowest + shift.xreplace({k: ranges[k][0] for k in legs})).is_Integer:
            return None
        above, below, zero = (summand.xreplace({p: x - shift}) for x in (n, -n, sympy.S.Zero))
        laws = [side.as_coeff_exponent(n) for side in (above, below)]
        if zero.has(*legs, sympy.zoo, sympy.nan) or any(
            c.has(n, *legs) or not (c == 0 or power.is_Integer and power < 0) for c, power in laws
        ):
            continue
        first, last = lowest + shift, lowest + size - 1 + shift
        total = zero * sympy.Piecewise((1, (first <= 0) & (last >= 0)), (0, True)) if zero else zero
        for (c, power), ends in zip(laws, [(last, first - 1), (-first, -last - 1)], strict=True):
            top, bottom = (
                harmonic(_not_below_zero(end, ranges), -power) if c else 0 for end in ends
            )
            total += c * (top - bottom)
        return total
    return None


def _not_below_zero(form: sympy.Expr, ranges: Ranges) -> sympy.Expr:
    """max(form, 0) for a linear form, as plain 0 where the ranges show that it never is more."""
    form = sympy.S(form)
    legs = {k: ranges[k] for k in form.free_symbols & ranges.keys()}
    corner = {k: low + (size - 1) * int(form.coeff(k) == 1) for k, (low, size) in legs.items()}
    return sympy.S.Zero if sympy.S(form.xreplace(corner)).is_nonpositive else Max(form, 0)
