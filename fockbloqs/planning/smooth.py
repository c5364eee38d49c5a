"""Candidates that compute a factor from its formula, where its table would be large."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import attrs
import sympy

from fockbloqs.planning.canonical import Monomial
from fockbloqs.planning.channels import Factor, ProductChannel, Profile, as_number
from fockbloqs.planning.envelopes import Envelope, envelope_of
from fockbloqs.planning.formulas import MARGIN, ROUNDING, Formula, Polar, polar
from fockbloqs.planning.indices import Index, Pivot
from fockbloqs.planning.legs import Legs
from fockbloqs.planning.one_body import is_one_table, one_body_channels
from fockbloqs.planning.plans import Candidate
from fockbloqs.planning.product_channels import design
from fockbloqs.planning.profiles import Use, profile, reading_of, scored_use, uses
from fockbloqs.planning.samples import Samples, typical
from fockbloqs.planning.transfers import TransferChannel, transfer_channels
from fockbloqs.sizes import Real, Size, bits_for, is_symbolic
from fockbloqs.tables import MAX_ENTRIES

_SMALL_TABLE = 256
"""No arithmetic is cheaper than a table of this many entries."""
_PREPARATION = 1000
"""Roughly the Toffolis that pick a box, spread over it, and erase its number."""


@attrs.frozen(cache_hash=True)
class SmoothProfile(Profile):
    """A profile that is prepared as its envelope, and then corrected."""

    envelope: Envelope = attrs.field(kw_only=True)

    @property
    def norm(self) -> Real:
        return self.envelope.norm

    @property
    def rounding(self) -> Size:
        return self.envelope.index_bits + 1 + 2 * ROUNDING


class Wave(NamedTuple):
    """exp(i·slope·index), for an index below `size`."""

    argument: Index
    size: Size
    slope: Real


@attrs.frozen(cache_hash=True, repr=False, kw_only=True)
class SmoothChannel(ProductChannel):
    """A product channel in which some profiles, amplitudes or phases are computed.

    Attributes:
        formulas: The amplitudes that are computed.
        waves: The linear phases.
    """

    formulas: tuple[Factor, ...] = ()
    waves: tuple[Wave, ...] = ()

    @property
    def vertex(self) -> str:
        return "smooth"

    @property
    def rounding(self) -> Real:
        turns = sum(bits_for(wave.size) + 1 for wave in self.waves)
        return super().rounding + ROUNDING * len(self.formulas) + turns

    @property
    def toffolis(self) -> float:
        def tabulated(profiles: Sequence[Profile]) -> tuple[Profile, ...]:
            return tuple(p for p in profiles if not isinstance(p, SmoothProfile))

        recipes = tuple(attrs.evolve(r, profiles=tabulated(r.profiles)) for r in self.recipes)
        smooth = {p.envelope.formula for p in self.profiles if isinstance(p, SmoothProfile)}
        return (
            _as(ProductChannel, self, recipes=recipes).toffolis
            + sum(_PREPARATION + formula.toffolis for formula in smooth)
            + sum(Formula.of(factor.samples).toffolis for factor in self.formulas)
        )


def _as(kind: type, channel: ProductChannel, **changes: object) -> ProductChannel:
    fields = {field.name: getattr(channel, field.name) for field in attrs.fields(ProductChannel)}
    return kind(**fields | changes)


Test = Callable[[Formula, bool], bool]
"""Whether to compute a formula, given whether it is to be prepared as a state."""


def smooth_candidates(found: Sequence[Monomial]) -> Iterator[Candidate]:
    """Potentials that share an envelope are offered together, and other monomials one by one."""
    groups: dict[Envelope, dict[Monomial, list[TransferChannel]]] = defaultdict(dict)
    unpriced = any(map(_has_symbols, found))
    for monomial in found:
        if all(_is_small(factor.samples.sizes) for factor in monomial.factors):
            continue
        test: Test = partial(_suits_large_sizes, monomial.legs) if unpriced else _may_pay
        if potentials := transfer_channels(monomial, test):
            groups[potentials[0].envelope][monomial] = potentials
        elif channel := (_one_body if is_one_table(monomial) else _product)(monomial, test):
            yield Candidate(frozenset([monomial]), (channel,))
    for group in groups.values():
        channels = list(itertools.chain(*group.values()))
        sharers = Counter(channel.envelope for channel in channels)
        shared = (attrs.evolve(channel, sharers=sharers[channel.envelope]) for channel in channels)
        yield Candidate(frozenset(group), tuple(shared))


def _has_symbols(monomial: Monomial) -> bool:
    reaches = (leg.draw.reach for side in monomial.legs.sides for leg in side if leg.draw)
    return is_symbolic(monomial.constant, *reaches) or any(
        factor.samples.is_symbolic for factor in monomial.factors
    )


def _is_small(sizes: tuple[Size, ...]) -> bool:
    return not is_symbolic(sizes) and math.prod(sizes) <= _SMALL_TABLE


def _may_pay(formula: Formula, prepared: bool) -> bool:
    """Whether arithmetic is roughly as cheap as a table, or there can be no table."""
    entries = math.prod(map(typical, formula.sizes))
    cost = (formula.holed[0] if prepared and formula.holed else formula).toffolis
    table = 4 * math.sqrt(20 * entries) * (6 if prepared else 2)
    return not _is_small(formula.sizes) and (entries > MAX_ENTRIES or cost < table)


def _suits_large_sizes(legs: Legs, formula: Formula, prepared: bool) -> bool:
    """With symbols nothing is priced. Tables stay, but for algebra in several dimensions."""
    own = formula.holed[0] if prepared and formula.holed else formula
    axes = {label.axis for label in legs.labels if typical(legs.size(label)) > 8}
    if len(axes) < 2 or not (own.is_algebraic or own.is_coupled):
        return False
    return is_symbolic(formula.sizes) or _may_pay(formula, prepared)


def _is_computed(samples: Samples, test: Test, *, prepared: bool) -> bool:
    formula, parts = Formula.of(samples), _polar(samples)
    return bool(parts and not any(parts.slopes) and test(formula, prepared) and formula.term)


def _polar(samples: Samples) -> Polar | None:
    """None if the factor is to stay a table in any case."""
    if _is_small(samples.sizes) or samples.limits:
        return None
    return polar(samples.function, Formula.of(samples).arguments)


def _one_body(monomial: Monomial, test: Test) -> ProductChannel | None:
    (channel,) = one_body_channels(monomial)
    if channel.alpha == 0 or not _is_computed(channel.factors[0].samples, test, prepared=False):
        return None
    smooth = _with_formulas(channel, channel.factors, [])
    return attrs.evolve(smooth, idle=channel.idle / MARGIN)


def _product(monomial: Monomial, test: Test) -> ProductChannel | None:
    """None if nothing in it would be computed."""
    constant, factors, waves = monomial.constant, [], set()
    for factor in monomial.factors:
        samples, arguments = factor.samples, Formula.of(factor.samples).arguments
        parts = _polar(samples)
        if parts is None or not any(parts.slopes) or samples.is_symbolic and len(arguments) == 1:
            factors.append(factor)
            continue
        constant *= parts.constant
        angle = sum(slope * x for slope, x in zip(parts.slopes, arguments, strict=True))
        waves.add(wave := samples.with_function(sympy.exp(sympy.I * angle)))
        factors.append(Factor(wave, factor.indices, 1))
        if parts.function != 1:
            factors.append(Factor(samples.with_function(parts.function), factor.indices))
    if not waves and not any(_is_computed(f.samples, test, prepared=True) for f in factors):
        return None

    def own_uses(legs: Legs, factor: Factor, pivots: Sequence[Sequence[Pivot]]) -> Iterator[Use]:
        if factor.samples in waves:
            return iter([scored_use(legs, (), factor)])
        smooth = _is_computed(factor.samples, test, prepared=True)
        return (_smooth_uses if smooth else uses)(legs, factor, pivots)

    split = attrs.evolve(monomial, constant=as_number(constant), factors=tuple(factors))
    choices = itertools.product(*(range(len(side) or 1) for side in monomial.legs.species))
    designs = (design(split, firsts, uses=own_uses) for firsts in choices)
    channel = min(designs, key=lambda found: float(f"{found.score:.8g}")).channel
    smooth = [p for p in channel.profiles if isinstance(p, SmoothProfile)]
    formulas = [f for f in channel.factors if _is_computed(f.samples, test, prepared=False)]
    turned = [f for f in channel.factors if f.bound == 1 and f.samples in waves]
    if not (smooth or formulas or turned) or any(profile.limit for profile in smooth):
        return None
    return _with_formulas(channel, formulas, turned)


def _smooth_uses(legs: Legs, factor: Factor, pivots: Sequence[Sequence[Pivot]]) -> Iterator[Use]:
    """As an amplitude, as a state on one side, or by its root on both."""
    yield scored_use(legs, (), factor)
    samples = attrs.evolve(factor.samples, skipped=0)
    whole = attrs.evolve(factor, samples=samples)
    found = (reading_of(legs, whole, pivots[side], side) for side in (0, 1))
    readings = [reading for reading in found if reading and not reading.rows]
    function, positive = samples.function, Formula.of(samples).is_positive
    root = sympy.sqrt(function if positive else sympy.Abs(function))
    shares = [[(function, reading)] for reading in readings]
    if len(readings) == 2:
        shares.append([(root if positive else function / root, readings[0]), (root, readings[1])])
    for share in shares:
        tables = (profile(samples.with_function(part), reading) for part, reading in share)
        smooth = tuple(
            SmoothProfile(p.targets, p.amplitudes, p.shifts, envelope=envelope)
            for p in tables
            if (envelope := envelope_of(Formula.of(p.amplitudes), sampled=False))
        )
        if len(smooth) == len(share):
            yield scored_use(legs, smooth, None)


def _with_formulas(
    channel: ProductChannel, formulas: Sequence[Factor], turned: Sequence[Factor]
) -> ProductChannel:
    """The channel with these amplitudes computed, and these factors as linear phases."""
    constant, waves = channel.constant, []
    for factor in turned:
        samples = factor.samples
        parts = _polar(samples)
        assert parts is not None
        own = list(map(Wave, factor.indices, samples.sizes, parts.slopes))
        start = sum(wave.slope * low for wave, low in zip(own, samples.lowest, strict=True))
        constant *= sympy.exp(sympy.I * start)
        waves += [wave for wave in own if wave.slope != 0]
    return _as(
        SmoothChannel,
        channel,
        constant=as_number(constant),
        scale=channel.scale * MARGIN ** len(formulas),
        conservation=None,
        factors=tuple(f for f in channel.factors if f not in (*formulas, *turned)),
        formulas=tuple(attrs.evolve(f, bound=f.peak * MARGIN) for f in formulas),
        waves=tuple(waves),
    )
