"""Potentials: a particle gains a momentum q, which another may lose, weighed by a formula of q."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import sympy

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Channel, Factor, as_number, tickets
from fockbloqs.planning.envelopes import Envelope, envelope_of
from fockbloqs.planning.formulas import ROUNDING, Formula, Polar, polar_terms
from fockbloqs.planning.indices import Index, Label, substituted
from fockbloqs.planning.products import argument
from fockbloqs.planning.samples import typical
from fockbloqs.sizes import Real, bits_for


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class TransferChannel(Channel):
    """T = Σ f(q)·exp(i·slopes·q)/norm times the move of q from any leg 1 to leg 0.

    Attributes:
        envelope: That of f.
        axes: The axis of each component of q.
        slopes: One for each component.
        sharers: How many channels have this envelope, and so share one circuit.
    """

    envelope: Envelope
    axes: tuple[int, ...]
    slopes: tuple[Real, ...]
    sharers: int = 1

    @property
    def vertex(self) -> str:
        return "transfer"

    @property
    def rounding(self) -> Real:
        turned = (axis for axis, slope in zip(self.axes, self.slopes, strict=True) if slope != 0)
        return ROUNDING + sum(bits_for(self.sides[0][0].sizes[axis]) + 1 for axis in turned)

    @property
    def toffolis(self) -> float:
        envelope = self.envelope
        return (2 ** typical(envelope.index_bits + 1) + envelope.formula.toffolis) / self.sharers


def transfer_channels(
    monomial: Monomial, is_wanted: Callable[[Formula, bool], bool]
) -> list[TransferChannel]:
    """A channel for each plane wave of such a potential, if all have envelopes; or else none."""
    legs = monomial.legs
    incoming, outgoing = legs.species
    if legs.transfer or not 1 <= len(incoming) == len(outgoing) <= 2:
        return []
    order = range(len(incoming))
    for partners in itertools.permutations(order):
        if tuple(outgoing[k] for k in partners) != incoming:
            continue
        axes, terms = _as_potential(monomial, partners)
        sides, sign = legs.ordered([order, partners]), legs.sign([order[::-1], partners])
        sizes = [legs.size(Label(0, 0, axis)) for axis in axes]
        box = tuple(1 - n for n in sizes), tuple(2 * n - 1 for n in sizes)
        channels = [
            TransferChannel(
                term=legs.name,
                sides=sides,
                constant=as_number(sign * monomial.constant * constant),
                scale=tickets(sides) * envelope.norm,
                envelope=envelope,
                axes=axes,
                slopes=slopes[: len(axes)],
            )
            for constant, function, slopes in terms
            if function != 1 and is_wanted(formula := Formula(function, *box), True)
            if (envelope := envelope_of(formula, sampled=True))
        ]
        if terms and len(channels) == len(terms):
            return channels
    return []


def _as_potential(
    monomial: Monomial, partners: tuple[int, ...]
) -> tuple[tuple[int, ...], list[Polar]]:
    """The axes of q and the factors as a sum, which is empty unless leg k becomes partners[k]."""
    legs = monomial.legs
    ends = {x: Label(1, partners[x.position], x.axis) for x in legs.labels if x.side == 0}
    steps = {x: substituted(Index.of({x: -1, end: 1}), monomial.pivots) for x, end in ends.items()}
    axes = tuple(x.axis for x, step in steps.items() if step.weights and x.position == 0)
    transfer = {axis: argument(k) for k, axis in enumerate(axes)}
    starts = {x: sympy.Dummy(real=True) for x in ends}
    values: dict[Label, Any] = starts | {
        end: starts[x] + (-1) ** x.position * transfer.get(x.axis, 0) for x, end in ends.items()
    }

    def value(index: Index, lowest: Any = 0) -> sympy.Expr:
        start = sympy.nsimplify(sympy.S(index.offset + lowest).expand())
        return start + sum(weight * values[x] for x, weight in index.weights)

    # A plane wave is the same with or without a modulus.
    indices = [x for factor in monomial.factors if not _is_wave(factor) for x in factor.indices]
    if (
        not axes
        or len(monomial.pivots) != len(ends) - len(axes)
        or any(index.modulus is not None for index in indices + monomial.constraints)
        or any(value(constraint) != 0 for constraint in monomial.constraints)
        or any(len({leg.sizes[axis] for leg in legs.sides[0]}) > 1 for axis in axes)
    ):
        return axes, []
    function = sympy.S.One
    for factor in monomial.factors:
        arguments = map(value, factor.indices, factor.samples.lowest)
        function *= factor.samples.function.xreplace(
            {argument(i): x for i, x in enumerate(arguments)}
        )
    # Plane waves of single legs may cancel, as in exp(iθk′)·exp(−iθk).
    terms = polar_terms(function, [*transfer.values(), *starts.values()])
    stray = (term.function.has(*starts.values()) or any(term.slopes[len(axes) :]) for term in terms)
    return axes, [] if any(stray) else terms


def _is_wave(factor: Factor) -> bool:
    if factor.samples.function.has(sympy.Piecewise):
        return False
    terms = polar_terms(factor.samples.function, Formula.of(factor.samples).arguments)
    return {term.function for term in terms} == {1}
