"""Prepare a Fock state, or a superposition of a few."""

import cmath
import math
import numbers
from collections.abc import Mapping
from typing import Any, TypeAlias

import attrs
import sympy

from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.errors import EncodingError, FockbloqsError
from fockbloqs.planning.arguments import require_hamiltonian
from fockbloqs.sizes import Size, is_symbolic
from fockbloqs.theory import FockState, Hamiltonian

Superposition: TypeAlias = tuple[tuple[FockState, complex], ...]

_ANY_VALUE = sympy.Symbol("value")


def superposition(state: Any) -> Superposition:
    """A `FockState`, or a mapping from such to amplitudes, as normalised pairs without zeros."""
    if isinstance(state, _Normalised):
        return state
    amplitudes = {state: 1} if isinstance(state, FockState) else state
    if not isinstance(amplitudes, Mapping) or not all(isinstance(s, FockState) for s in amplitudes):
        raise FockbloqsError(
            f"a state is a FockState, or a dict from FockStates to amplitudes, not {state!r:.80}"
        )
    for value in amplitudes.values():
        if not isinstance(value, numbers.Complex) or not cmath.isfinite(value):
            raise FockbloqsError(f"an amplitude must be a finite number, not {value!r}")
    norm = math.hypot(*map(abs, amplitudes.values()))
    if norm == 0:
        raise FockbloqsError("the state has no amplitude that is not zero; give it one")
    return _Normalised((s, complex(a) / norm) for s, a in amplitudes.items() if a != 0)


class _Normalised(tuple):
    """What `superposition` returns, and so need not check again."""


@attrs.frozen(cache_hash=True)
class PrepareFockState(DescribedBloq):
    """|0⟩ → Σ amplitude·|F⟩, normalised, exactly and with its phase.

    One state takes X gates alone. Each further one takes a Toffoli for each qubit of the register
    and up to three rotations.

    Args:
        hamiltonian: It gives the encoding, and the sector in which the states must lie.
        state: A `FockState`, or a dict from such to amplitudes.

    Registers:
        system: The Fock register, which starts at zero.
    """

    hamiltonian: Hamiltonian = attrs.field(validator=[require_hamiltonian])
    state: Superposition = attrs.field(converter=superposition)

    def __attrs_post_init__(self) -> None:
        for state, _ in self.state:
            self.hamiltonian._sector.require(state)
        if not self.hamiltonian.encoding.is_symbolic and len(set(self._values)) < len(self.state):
            raise EncodingError("one state is listed both by names and by numbers; use one form")

    @property
    def widths(self) -> dict[str, Size]:
        return {"system": self.hamiltonian.encoding.qubits}

    @property
    def _values(self) -> list[Size]:
        encoding = self.hamiltonian.encoding
        return [_ANY_VALUE if encoding.is_symbolic else encoding.encode(s) for s, _ in self.state]

    def build(self, c: Builder, system: Wires) -> None:
        (first, *others), amplitudes = self._values, [amplitude for _, amplitude in self.state]
        integers.xor_constant(c, system, first)
        c.phase(cmath.phase(amplitudes[0]))
        kept = abs(amplitudes[0])
        moves = []
        for value, amplitude in zip(others, amplitudes[1:], strict=True):
            moves.append((value, amplitude / cmath.rect(kept, cmath.phase(amplitudes[0]))))
            kept = math.hypot(kept, abs(amplitude))
        for value, ratio in reversed(moves):
            _split_off(c, system, first, value, ratio)

    def __str__(self) -> str:
        return "PrepareFockState"


def _split_off(c: Builder, x: Wires, old: Size, new: Size, ratio: complex) -> None:
    """|old⟩ → |old⟩ + ratio·|new⟩, normalised, and nothing to any value but these two."""
    place = 0 if is_symbolic(old) else (old ^ new).bit_length() - 1
    pivot, others = x[place], Wires.join(x[place + 1 :], x[:place])
    with c.record() as pairing:  # This takes old to zero, and new to the pivot's bit alone.
        integers.xor_constant(c, x, old)
        if not is_symbolic(old):
            integers.xor_constant(c, x[:place], old ^ new, pivot)
        either = integers.is_zero(c, others)
    half_turns = round(cmath.phase(ratio) / math.pi)
    with c.controlled(either):
        c.ry(2 * math.atan(abs(ratio)) * (-1) ** half_turns, pivot)
        c.phase(cmath.phase(ratio) - math.pi * half_turns, pivot)
    c.undo(pairing)
