"""Potentials: a particle gains a momentum q, which another may lose, weighed by a formula of q."""

import itertools
from collections.abc import Callable
from typing import Any

import attrs
import sympy

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Channel, as_number, tickets
from fockbloqs.planning.envelopes import Envelope, envelope_of
from fockbloqs.planning.formulas import ROUNDING, Formula, Polar, polar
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


def transfer_channel(
    monomial: Monomial, is_wanted: Callable[[Formula], bool]
) -> TransferChannel | None:
    """The channel of a monomial that is such a potential, if its formula has an envelope."""
    legs = monomial.legs
    incoming, outgoing = legs.species
    if legs.transfer or not 1 <= len(incoming) == len(outgoing) <= 2:
        return None
    order = range(len(incoming))
    for partners in itertools.permutations(order):
        if tuple(outgoing[k] for k in partners) != incoming:
            continue
        if not (found := _as_potential(monomial, partners)):
            continue
        axes, parts = found
        sizes = [legs.size(Label(0, 0, axis)) for axis in axes]
        box = tuple(1 - n for n in sizes), tuple(2 * n - 1 for n in sizes)
        formula = Formula(parts.function, *box)
        if is_wanted(formula) and (envelope := envelope_of(formula, sampled=True)):
            sides, sign = legs.ordered([order, partners]), legs.sign([order[::-1], partners])
            return TransferChannel(
                term=legs.name,
                sides=sides,
                constant=as_number(sign * monomial.constant * parts.constant),
                scale=tickets(sides) * envelope.norm,
                envelope=envelope,
                axes=axes,
                slopes=parts.slopes,
            )
    return None


def _as_potential(
    monomial: Monomial, partners: tuple[int, ...]
) -> tuple[tuple[int, ...], Polar] | None:
    """The axes of q and the product of the factors, if leg k comes out as leg partners[k]."""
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

    indices = [index for factor in monomial.factors for index in factor.indices]
    if (
        not axes
        or len(monomial.pivots) != len(ends) - len(axes)
        or any(index.modulus is not None for index in indices + monomial.constraints)
        or any(value(constraint) != 0 for constraint in monomial.constraints)
        or any(len({leg.sizes[axis] for leg in legs.sides[0]}) > 1 for axis in axes)
    ):
        return None
    function = sympy.S.One
    for factor in monomial.factors:
        arguments = map(value, factor.indices, factor.samples.lowest)
        function *= factor.samples.function.xreplace(
            {argument(i): x for i, x in enumerate(arguments)}
        )
    # Plane waves of single legs may cancel, as in exp(iθk′)·exp(−iθk).
    parts = polar(function, [*transfer.values(), *starts.values()])
    if parts is None or parts.function.has(*starts.values()) or any(parts.slopes[len(axes) :]):
        return None
    return axes, parts._replace(slopes=parts.slopes[: len(axes)])
