"""Sums of squares as one-way operators: each part of B, with a leg that holds the transfer q.

With that leg, Σ_q weight(q)·B_q†B_q is B†B for the one operator B = Σ_q √weight(q)·B_q ⊗ |q⟩, which
conserves momentum. Holding q is what keeps B† from leaving the sector.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import sympy

from fockbloqs.planning.channels import Leg
from fockbloqs.planning.draws import Room, whole
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.sizes import Size, is_symbolic, plain
from fockbloqs.theory import Encoding
from fockbloqs.theory.coefficients import Tensor
from fockbloqs.theory.squares import Square
from fockbloqs.theory.terms import Term

Range = tuple[Any, Any]
_MAX_MATRIX = 64


def one_way_parts(room: Room, square: Square, copies: int = 1) -> Iterator[tuple[Legs, ...]]:
    """The parts of B. Those whose q are integers and half-integers never meet, and come apart.

    For a square that `stacked` made of several, the transfer also holds their number.
    """
    classes: dict[Any, dict[Term, list[Range]]] = defaultdict(dict)
    for part in square.parts:
        ranges = _transfers(room, square, part)
        if (
            ranges
            and Legs(
                attrs.evolve(part, outgoing=(), legs=part.legs[len(part.outgoing) :]), (room, room)
            ).has_room
        ):
            classes[sympy.S(ranges[0][0]).as_coeff_Add()[0] % 1][part] = ranges
    for parts in classes.values():
        lows, highs = (
            tuple(
                pick((r[end] for r in axis), key=typical)
                for axis in zip(*parts.values(), strict=True)
            )
            for end, pick in enumerate((min, max))
        )
        sizes = tuple(_count(low, high) for low, high in zip(lows, highs, strict=True))
        if copies > 1:
            axis = room.encoding.conservation.index("none")
            sizes = (*sizes[:axis], copies, *sizes[axis + 1 :])
        root = _root(square, lows)
        yield tuple(
            Legs(
                attrs.evolve(part, coefficient=part.coefficient * root),
                (room, room.after(part.incoming, part.outgoing, ranges[0][0])),
                Leg(None, lows, sizes),
                square.transfer,
            )
            for part, ranges in parts.items()
        )


def stacked(encoding: Encoding, squares: Sequence[Square]) -> list[tuple[Square, int]]:
    """Squares, each with how many of the given ones it stands for.

    Squares that differ only in small matrices on labels, as the currents of a gauge group do, are
    one square whose transfer also holds their number, on an axis that conserves nothing. Λ is then
    the norm of the whole stack of matrices, which can be far less than the sum of theirs.
    """
    groups: dict[Any, list[tuple[Square, list[np.ndarray]]]] = defaultdict(list)
    for square in squares:
        splits = [_split(encoding, part) for part in square.parts]
        if not splits or None in splits:
            groups[len(groups)].append((square, []))
            continue
        parts, matrices = zip(*splits, strict=True)
        groups[attrs.evolve(square, parts=parts)].append((square, list(matrices)))
    result = []
    for common, members in groups.items():
        if len(members) == 1:
            result.append((members[0][0], 1))
            continue
        stack = _independent([matrices for _, matrices in members])
        number = common.transfer[encoding.conservation.index("none")]
        parts = []
        for k, part in enumerate(common.parts):
            table = Tensor.of([matrices[k] for matrices in stack])
            labels = (symbol - lowest for symbol, lowest, _ in _labels(encoding, part))
            parts.append(attrs.evolve(part, coefficient=part.coefficient * table(number, *labels)))
        result.append((attrs.evolve(common, parts=tuple(parts)), len(stack)))
    return result


def _independent(members: list[list[np.ndarray]]) -> list[list[np.ndarray]]:
    """The same sum of squares, with the members that are multiples of each other made one."""
    kept: list[list[np.ndarray]] = []
    for matrices in members:
        new = np.concatenate([matrix.ravel() for matrix in matrices])
        for k, earlier in enumerate(kept):
            old = np.concatenate([matrix.ravel() for matrix in earlier])
            ratio = np.vdot(old, new) / (np.vdot(old, old) or 1)
            if np.abs(new - ratio * old).max() <= 1e-15 * np.abs(new).max():
                kept[k] = [math.hypot(1, abs(ratio)) * matrix for matrix in earlier]
                break
        else:
            kept.append(matrices)
    return kept


def _labels(encoding: Encoding, part: Term) -> list[tuple[sympy.Symbol, Any, Size]]:
    """The symbol, lowest value and size of each label on the axes that conserve nothing."""
    return [
        (leg[axis], encoding.lowest(species)[axis], encoding.sizes(species)[axis])
        for species, leg in zip(part.outgoing + part.incoming, part.legs, strict=True)
        for axis, kind in enumerate(encoding.conservation)
        if kind == "none"
    ]


def _split(encoding: Encoding, part: Term) -> tuple[Term, np.ndarray] | None:
    """A part as one that ignores those labels, times a small array over them."""
    if not (labels := _labels(encoding, part)):
        return None
    symbols, lowest, sizes = zip(*labels, strict=True)
    rest, own = sympy.S(part.coefficient).as_independent(*symbols, as_Add=False)
    number, rest = rest.as_independent(*rest.free_symbols, as_Add=False)
    function = (number * own).xreplace({x: argument(i) for i, x in enumerate(symbols)})
    matrix = Samples(function, lowest, sizes)
    if matrix.is_symbolic or math.prod(sizes) > _MAX_MATRIX:
        return None
    return attrs.evolve(part, coefficient=rest), matrix.values()


def _count(low: Any, high: Any) -> Any:
    size = plain(sympy.S(high - low + 1))
    return size if is_symbolic(size) else int(size)


def _root(square: Square, lows: tuple[Any, ...]) -> sympy.Expr:
    """√weight, without the branches of a `Piecewise` that only a q below the lowest could take."""
    above = {
        q: sympy.Dummy(nonnegative=True) + sympy.S(low)
        for q, low in zip(square.transfer, lows, strict=True)
        if not is_symbolic(low)
    }
    tests = square.weight.atoms(sympy.core.relational.Relational)
    decided = {t: v for t in tests if (v := t.xreplace(above)) in (sympy.true, sympy.false)}
    positive = {q: sympy.Dummy(positive=True) for q, x in above.items() if x.is_positive}
    root = sympy.sqrt(square.weight.xreplace(decided).xreplace(positive))
    return root.xreplace({dummy: q for q, dummy in positive.items()})


def _transfers(room: Room, square: Square, part: Term) -> list[Range] | None:
    """By axis, the least and the most that a part takes away with a weight; None if nothing."""
    encoding, ranges = room.encoding, list[Range]()
    for axis, kind in enumerate(encoding.conservation):
        lows, highs = [], []
        for side in (part.incoming, part.outgoing):
            lows.append(sum(encoding.lowest(s)[axis] for s in side))
            highs.append(lows[-1] + sum(encoding.sizes(s)[axis] - 1 for s in side))
        if axis == 0 and room.total is not None:
            highs[0] = min(highs[0], lows[0] + whole(room.total - lows[0]), key=typical)
        low, high = lows[0] - highs[1], highs[0] - lows[1]
        if kind == "modular":
            low = (lows[0] - lows[1]) % 1
            high = low + encoding.sizes(encoding.species[0])[axis] - 1
        ranges.append((0, 0) if kind == "none" else (low, high))
    if any(typical(high - low) < 0 for low, high in ranges):
        return None
    function = square.weight.xreplace({q: argument(i) for i, q in enumerate(square.transfer)})
    weight = Samples(function, tuple(r[0] for r in ranges), tuple(_count(*r) for r in ranges))
    example = weight.example
    if not example.values().any():
        return None if weight.is_listable or weight.is_symbolic else ranges
    for axis, used in enumerate(np.nonzero(example.values())):
        if encoding.conservation[axis] != "sum":
            continue
        ends = list(ranges[axis])
        for end, label in enumerate((int(used.min()), int(used.max()))):
            found = sympy.Rational(example.lowest[axis]) + label
            inside = 0 < label < example.sizes[axis] - 1
            # Without the entries, only a bound near zero is taken to be the same at every size.
            if (
                weight.is_listable
                or inside
                and abs(found) <= 2
                and _stays_zero(weight, axis, found, end)
            ):
                ends[end] = int(found) if found.is_Integer else found
        ranges[axis] = ends[0], ends[1]
    return ranges


def _stays_zero(weight: Samples, axis: int, last: sympy.Expr, end: int) -> bool:
    """Whether the weight is seen to vanish past an end of its support."""
    past = last + (2 * end - 1) * (1 + sympy.Dummy(nonnegative=True))
    return bool(weight.function.xreplace({argument(axis): past}) == 0)
