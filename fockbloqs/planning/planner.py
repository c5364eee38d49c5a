"""From a Hamiltonian to a plan: list the ways to encode each term, and take the cheapest.

A new kind of vertex adds one function to `SOURCES`, which offers its candidates.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import attrs

from fockbloqs.planning.arrays import array_candidates
from fockbloqs.planning.canonical import Monomial, monomials
from fockbloqs.planning.channels import Channel
from fockbloqs.planning.charges import by_change, conserving
from fockbloqs.planning.diagonal import diagonal_candidates
from fockbloqs.planning.draws import Room, room_of
from fockbloqs.planning.fourier import fourier_channels
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.looseness import warn_if_loose
from fockbloqs.planning.one_body import is_one_table, one_body_channels, with_identity_apart
from fockbloqs.planning.plans import Candidate, Plan, SquarePlan
from fockbloqs.planning.product_channels import product_channel
from fockbloqs.planning.recognition import recognised
from fockbloqs.planning.samples import typical
from fockbloqs.planning.smooth import smooth_candidates
from fockbloqs.planning.spins import spin_candidates
from fockbloqs.planning.squares import one_way_parts, stacked
from fockbloqs.planning.totals import channels_by_total
from fockbloqs.sizes import is_symbolic
from fockbloqs.theory import Hamiltonian
from fockbloqs.theory.squares import Squared

Source = Callable[[Sequence[Monomial]], Iterable[Candidate]]
"""Given the monomials of all two-way terms, or of one part of a square, ways to encode some."""


def _singly(channels: Callable[[Monomial], Iterable[Channel]]) -> Source:
    def source(found: Sequence[Monomial]) -> Iterator[Candidate]:
        return (Candidate(frozenset([m]), (channel,)) for m in found for channel in channels(m))

    return source


SOURCES: tuple[Source, ...] = (
    _singly(lambda monomial: [] if is_one_table(monomial) else [product_channel(monomial)]),
    _singly(channels_by_total),
    _singly(one_body_channels),
    _singly(fourier_channels),
    spin_candidates,
    diagonal_candidates,
    smooth_candidates,
    array_candidates,
)
"""Where symbols leave no way to price candidates, the last that is offered wins."""

_EXCHANGE_RATES = (1.0, 0.0, 0.25, 4.0)
"""Plans are made at these multiples of the rough worth of a Toffoli in alpha, and then priced."""
_UNPRICED_GAIN = 4.0
"""With symbolic parameters, an array is taken if it divides alpha by this."""


class _Menu(NamedTuple):
    """Some monomials, and the candidates that cover them."""

    monomials: Sequence[Monomial]
    candidates: list[Candidate]

    @classmethod
    def of(cls, operators: Iterable[Legs], charges: Sequence[str] = ()) -> "_Menu":
        found = [
            x
            for legs in operators
            for m in conserving(monomials(recognised(legs)), charges)
            for x in with_identity_apart(m)
        ]
        return cls(found, [candidate for source in SOURCES for candidate in source(found)])

    def with_arrays(self, gain: float) -> "_Menu":
        """With only those arrays that divide alpha by more than `gain`, symbols being 1."""
        others = [c for c in self.candidates if c.channels[0].vertex != "array"]

        def alpha(candidates: Iterable[Candidate]) -> float:
            return sum(typical(channel.alpha, 1) for c in candidates for channel in c.channels)

        def gains(array: Candidate) -> bool:
            rivals = [c for c in others if c.covers <= array.covers]
            if gain == math.inf or not rivals:
                return not rivals
            return gain * alpha([array]) < alpha(_Menu([*array.covers], rivals).choice(None))

        arrays = (c for c in self.candidates if c.channels[0].vertex == "array")
        return self._replace(candidates=[*others, *filter(gains, arrays)])

    def choice(self, rate: float | None) -> list[Candidate]:
        """Candidates that cover each monomial once, cheap in alpha + rate · Toffolis."""

        def cost(candidates: Iterable[Candidate]) -> float:
            channels = (channel for candidate in candidates for channel in candidate.channels)
            return sum(channel.alpha + (rate or 0) * channel.toffolis for channel in channels)

        chosen: dict[Monomial, Candidate] = {}
        for candidate in sorted(self.candidates, key=lambda candidate: len(candidate.covers)):
            rivals = {id(chosen[m]): chosen[m] for m in candidate.covers if m in chosen}.values()
            if all(rival.covers <= candidate.covers for rival in rivals) and (
                not rivals or rate is None or cost([candidate]) <= cost(rivals) * (1 + 1e-9)
            ):
                chosen.update(dict.fromkeys(candidate.covers, candidate))
        return list({id(chosen[m]): chosen[m] for m in self.monomials}.values())


def plan(hamiltonian: Hamiltonian, as_squares: bool, price: Callable[[Plan], float]) -> Plan:
    """The cheapest plan.

    Args:
        hamiltonian: The Hamiltonian.
        as_squares: Whether to keep its squares, and to favour plans whose range starts high.
        price: The cost of one step of a plan's walk, from its gates.
    """
    best = _cheapest(list(dict.fromkeys(_plans(hamiltonian, as_squares))), as_squares, price)
    if not hamiltonian.is_symbolic:
        for legs in _two_way(best.room, _form(hamiltonian, as_squares)):
            warn_if_loose(best, legs)
    return best


def _form(hamiltonian: Hamiltonian, as_squares: bool) -> Squared:
    return (
        hamiltonian.squared if as_squares else Squared((), hamiltonian.terms, hamiltonian.constant)
    )


def _cheapest(plans: list[Plan], as_squares: bool, price: Callable[[Plan], float]) -> Plan:
    if len(plans) == 1:
        return plans[0]
    if not as_squares:
        return min(plans, key=lambda plan: plan.alpha * price(plan))
    # The steps to an energy E go as √(alpha · (E − floor)), and E is taken to lie low.
    low = max(plan.floor for plan in plans) + min(plan.alpha for plan in plans) / 20
    return min(plans, key=lambda plan: math.sqrt(plan.alpha * (low - plan.floor)) * price(plan))


def _plans(h: Hamiltonian, as_squares: bool) -> Iterator[Plan]:
    room = room_of(h, as_squares)
    form = _form(h, as_squares)
    charges = list(h.charges)
    plain = _Menu.of(_two_way(room, form), charges)
    split = [own for square in form.squares for own in by_change(room, square, charges)]
    squares = [
        [_Menu.of([legs]) for legs in parts]
        for square, copies in stacked(h.encoding, split)
        for parts in one_way_parts(room, square, copies)
    ]
    rooms = [m.legs.rooms[1] for parts in squares for menu in parts for m in menu.monomials]

    def at(rate: float | None, gain: float = 0) -> Plan:
        def offer(menu: _Menu) -> _Menu:
            return menu.with_arrays(gain) if gain else menu

        chosen = offer(plain).choice(rate)
        channels = [channel for candidate in chosen for channel in candidate.channels]
        planned = (_square(list(map(offer, parts)), rate) for parts in squares)
        return Plan(
            room=room,
            middle=room.joined(rooms),
            channels=tuple(channel for channel in channels if channel.alpha != 0),
            squares=tuple(square for square in planned if square.parts),
            constant=form.constant + sum(c.offset for c in channels if c.alpha == 0),
        )

    if h.is_symbolic:
        yield at(None, _UNPRICED_GAIN)
        return
    for gain in (math.inf, 0):  # Arrays share little with other vertices, so try without them too.
        least = at(0.0, gain)
        rate = least.alpha / least.toffolis
        yield from (at(rate * multiple, gain) for multiple in _EXCHANGE_RATES)


def _two_way(room: Room, form: Squared) -> Iterator[Legs]:
    """Of each term and its adjoint, one, whose Hermitian part is their sum."""
    for term in form.terms:
        outgoing, incoming = (
            list(map(room.encoding.index, x)) for x in (term.outgoing, term.incoming)
        )
        if outgoing <= incoming:
            doubled = term.coefficient * (1 if outgoing == incoming else 2)
            yield Legs(attrs.evolve(term, coefficient=doubled), (room, room))


def _square(menus: list[_Menu], rate: float | None) -> SquarePlan:
    def at(rate: float | None) -> SquarePlan:
        chosen = (candidate for menu in menus for candidate in menu.choice(rate))
        return SquarePlan(
            tuple(c for candidate in chosen for c in candidate.channels if c.alpha != 0)
        )

    if rate is None or is_symbolic(rate) or not (least := at(0.0)).parts:
        return at(rate)
    return at(rate / sum(part.alpha for part in least.parts))  # alpha is half that sum squared.
