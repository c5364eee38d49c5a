"""The slots of a Fock register, as descriptions see them."""

from typing import NamedTuple

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wire, Wires
from fockbloqs.sizes import Size
from fockbloqs.theory import Encoding


class Slot(NamedTuple):
    """The fields of one slot. `mode` is `species` then `momentum`, and is stored complemented."""

    wires: Wires
    mode: Wires
    species: Wires
    momentum: Wires
    occupation: Wires


def slot(encoding: Encoding, state: Wires, index: Size = 0) -> Slot:
    """Slot number `index` of a Fock register, or the fields of a register that is one slot."""
    wires = state.chunk(index, encoding.slot_bits)
    mode, occupation = wires.fields(encoding.mode_bits, encoding.occupation_bits)
    species, momentum = mode.fields(encoding.species_bits, sum(encoding.momentum_bits))
    return Slot(wires, mode, species, momentum, occupation)


def is_fermion(c: Builder, encoding: Encoding, stored_species: Wires) -> Wire:
    """Whether an occupied slot holds a fermion. Call it inside `record`."""
    fermions = [i for i, species in enumerate(encoding.species) if species.fermion]
    bosons = [i for i, species in enumerate(encoding.species) if not species.fermion]
    answer = c.qubit()
    if len(bosons) < len(fermions):
        c.x(answer)
    for index in min(fermions, bosons, key=len):
        c.x(answer, integers.equals_constant(c, stored_species, ~index))
    return answer
