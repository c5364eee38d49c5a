"""Extract all the legs on one side of whichever channel is selected."""

from collections.abc import Iterator

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.particles.extract_fermion import ExtractFermion
from fockbloqs.particles.extraction import Extraction
from fockbloqs.particles.selection import Branch, Selection, grouped
from fockbloqs.particles.slots import slot
from fockbloqs.planning.channels import Channel, most_legs
from fockbloqs.planning.draws import Draw, occupation_runs
from fockbloqs.planning.factorise import channels_of
from fockbloqs.sizes import Size, is_symbolic, largest
from fockbloqs.theory import Hamiltonian, Species


@attrs.frozen(cache_hash=True)
class ExtractLegs(DescribedBloq):
    """One `Extraction` for each leg, shared by all channels.

    Args:
        hamiltonian: The Hamiltonian.
        bits: The digits of a rounded angle.
        lent: The width of `work` that the vertex needs, between this bloq and its adjoint.

    Registers:
        channel, side: The selection, `channel` being one-hot.
        system: The Fock register.
        legs: Receives the momentum labels, the first leg most significant.
        work: Shared by the extractions.
        failed: Bit k is set if `work` is not zero after extraction k, and stops the next one. So
            the top bit says that the branch is out of the block, in the adjoint too.
    """

    hamiltonian: Hamiltonian
    bits: Size
    lent: Size

    def _schedule(self, channel: Channel, side: int) -> list[int | None]:
        """The leg that each extraction takes: fermions from the first on, bosons up to the last.

        That leaves as many as possible to fermions alone, which are cheaper to draw.
        """
        kinds = [leg.draw.species.fermion for leg in channel.sides[side]]
        idle = [None] * (most_legs(channels_of(self.hamiltonian)) - len(kinds))
        fermions = [k for k, fermion in enumerate(kinds) if fermion]
        bosons = [k for k, fermion in enumerate(kinds) if not fermion]
        if not any(species.fermion for species in self.hamiltonian.encoding.species):
            return [*bosons, *idle]
        return [*fermions, *idle, *bosons]

    def _extractions(self) -> list[tuple[Extraction, dict[Draw, list[Branch]]]]:
        h, extractions = self.hamiltonian, []
        for turn in range(most_legs(channels_of(h))):

            def draw(channel: Channel, side: int, turn: int = turn) -> list[Draw]:
                k = self._schedule(channel, side)[turn]
                return [] if k is None else [channel.sides[side][k].draw]

            groups = grouped(channels_of(h), draw)
            runs = occupation_runs(h, groups)
            extractions.append((Extraction(h.encoding, tuple(groups), runs, self.bits), groups))
        return extractions

    def _swaps(self, channel: Channel, side: int) -> Iterator[tuple[int, int]]:
        """The exchanges, in increasing order, that bring each leg to its own position."""
        schedule = self._schedule(channel, side)
        for position in range(len(channel.sides[side])):
            turn = schedule.index(position)
            if turn != position:
                schedule[position], schedule[turn] = position, schedule[position]
                yield position, turn

    @property
    def widths(self) -> dict[str, Size]:
        extractions = [extraction for extraction, _ in self._extractions()]
        return _widths(self.hamiltonian) | {
            "work": largest(self.lent, *(extraction.widths["work"] for extraction in extractions)),
            "failed": len(extractions),
        }

    def build(
        self,
        c: Builder,
        channel: Wires,
        side: Wires,
        system: Wires,
        legs: Wires,
        work: Wires,
        failed: Wires,
    ) -> None:
        for k, (extraction, groups) in enumerate(self._extractions()):
            widths = extraction.widths
            with c.record() as choice:
                if k:
                    c.x(failed[k - 1])
                select = Selection(channel, side[0], failed[k - 1] if k else None).flags(c, groups)
            momentum = legs.chunk(k, widths["momentum"])
            c.add(
                extraction,
                select=select,
                state=system,
                momentum=momentum,
                work=work[: widths["work"]],
            )
            c.undo(choice)
            with c.record() as test:
                clean = integers.is_zero(c, work)
            c.x(failed[k], clean)
            c.x(failed[k])
            c.undo(test)
        width = sum(self.hamiltonian.encoding.momentum_bits)
        for pair, branches in sorted(grouped(channels_of(self.hamiltonian), self._swaps).items()):
            with c.record() as choice:
                flag = Selection(channel, side[0]).flag(c, branches)
            integers.swap(c, legs.chunk(pair[0], width), legs.chunk(pair[1], width), flag)
            c.undo(choice)


@attrs.frozen(cache_hash=True)
class ExtractFixedLegs(DescribedBloq):
    """The same for fermions whose numbers are fixed, so that each species has its own slots.

    Every extraction runs in every branch, since one that the vertex ignores undoes itself. The
    registers are those of `ExtractLegs`, with the extractions' own `work` and no `failed`.
    """

    hamiltonian: Hamiltonian
    bits: Size
    lent: Size

    def _extractions(self) -> dict[tuple[Species, int], tuple[Size, ExtractFermion]]:
        """For each species and rank among its legs, the first slot and the extraction."""
        h, start, extractions = self.hamiltonian, 0, {}
        sides = [channel.incoming for channel in channels_of(h)]
        for species in h.encoding.species:
            count: Size = h.fixed_particles(species)
            for rank in range(max((side.count(species) for side in sides), default=0)):
                width = sum(h.encoding.momentum_bits)
                extractions[species, rank] = start, ExtractFermion(count - rank, width)
            start += count
        return extractions

    @property
    def widths(self) -> dict[str, Size]:
        own = sum(extraction.widths["work"] for _, extraction in self._extractions().values())
        return _widths(self.hamiltonian) | {"work": own + self.lent, "failed": 0}

    def build(
        self,
        c: Builder,
        channel: Wires,
        side: Wires,
        system: Wires,
        legs: Wires,
        work: Wires,
        failed: Wires,
    ) -> None:
        encoding, extractions = self.hamiltonian.encoding, self._extractions()
        shares = work.fields(*(extraction.widths["work"] for _, extraction in extractions.values()))
        drawn = {}
        for (key, (start, extraction)), share in zip(extractions.items(), shares, strict=True):
            if is_symbolic(start, extraction.count):
                momenta = c.declare(extraction.widths["momenta"])
            else:
                slots = range(start, start + extraction.count)
                momenta = Wires.join(*(slot(encoding, system, j).momentum for j in slots))
            c.add(extraction, momenta=momenta, work=share)
            drawn[key] = momenta[: extraction.width]
        routes = grouped(channels_of(self.hamiltonian), _routes)
        for (position, key), branches in routes.items():
            with c.record() as choice:
                flag = Selection(channel, side[0]).flag(c, branches)
            integers.flip(c, drawn[key], flag)
            integers.swap(c, drawn[key], legs.chunk(position, drawn[key].width), flag)
            c.undo(choice)


def _routes(channel: Channel, side: int) -> list[tuple[int, tuple[Species, int]]]:
    species = (channel.incoming, channel.outgoing)[side]
    return [(k, (kind, species[:k].count(kind))) for k, kind in enumerate(species)]


def _widths(hamiltonian: Hamiltonian) -> dict[str, Size]:
    channels, encoding = channels_of(hamiltonian), hamiltonian.encoding
    return {
        "channel": len(channels),
        "side": 1,
        "system": encoding.qubits,
        "legs": most_legs(channels) * sum(encoding.momentum_bits),
    }
