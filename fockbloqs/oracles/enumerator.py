"""The enumerator oracle O_F."""

import attrs

from fockbloqs import steps
from fockbloqs.arithmetic import integers
from fockbloqs.building import Builder, Wires
from fockbloqs.particles.slots import slot
from fockbloqs.sizes import Size
from fockbloqs.steps.shared.base import Step
from fockbloqs.steps.shared.log_local import log_local


@attrs.frozen(cache_hash=True)
class Enumerator(Step):
    """O_F: |F⟩|0⟩|i⟩ → |F⟩|F′ᵢ⟩|0⟩ for a valid index i, and |F⟩|F⟩|i⟩ for any other.

    Index 0 gives F itself. Every other state with a non-zero ⟨F′|H|F⟩ has exactly one index.

    Args:
        hamiltonian: H.

    Registers:
        system: F, a state of the sector, which is kept.
        out: Gets F′.
        index: i, from 0 to `sparsity` − 1.

    References:
        Kirby, Hadi, Kreshchuk and Love, arXiv:2105.10941, "Enumerator oracle".
    """

    _registers = ("system", "out", "index")
    _symbols = {"system": "F", "out": "⊕ F′", "index": "i → 0"}

    @property
    def sparsity(self) -> Size:
        """k, the number of indices, which bounds the non-zero elements in a column of H."""
        return self._moves.sparsity

    def build(self, c: Builder, system: Wires, out: Wires, index: Wires) -> None:
        wires = {"system": system, "out": out, "index": index}

        def apply(kind: type[Step]) -> None:
            """Run a step on the registers of its names, which start as scratch if they are new."""
            step = kind(self.hamiltonian)
            wires.update({k: c.allocate(n) for k, n in step.widths.items() if k not in wires})
            c.add(step, **{name: wires[name] for name in step.widths})

        if not self._moves.patterns:
            c.add(Copy(self.hamiltonian), system=system, state=out)
            return
        with c.record("Move") as move:
            apply(Copy)
            apply(steps.IdentifyModes)
            apply(steps.RemoveParticles)
            apply(steps.ReorderModes)
            apply(steps.LookUpOutgoing)
            apply(steps.InsertParticles)
        apply(CopyIfValid)
        c.undo(move)
        apply(steps.EraseIndex)


@attrs.frozen(cache_hash=True)
class Copy(Step):
    """state ^= system."""

    _registers = ("system", "state")
    _symbols = {"system": "F", "state": "⊕ F"}

    def build(self, c: Builder, system: Wires, state: Wires) -> None:
        for index in c.range(self._encoding.max_modes):
            source, target = (slot(self._encoding, r, index).wires for r in (system, state))
            _copy_slot(c, source=source, target=target)


@attrs.frozen(cache_hash=True)
class CopyIfValid(Step):
    """out ^= state where the flag is zero, and out ^= system elsewhere."""

    _registers = ("system", "state", "flag", "out")
    _symbols = {"system": "F", "state": "F′", "flag": "= 0?", "out": "⊕ F′"}

    def build(self, c: Builder, system: Wires, state: Wires, flag: Wires, out: Wires) -> None:
        with c.record() as test:
            valid = integers.is_zero(c, flag)
        for index in c.range(self._encoding.max_modes):
            old, new, target = (slot(self._encoding, r, index).wires for r in (system, state, out))
            _choose_slot(c, valid=valid, old=old, new=new, target=target)
        c.undo(test)


@log_local
def _copy_slot(c: Builder, *, source: Wires, target: Wires) -> None:
    integers.xor(c, target, source)


@log_local
def _choose_slot(c: Builder, *, valid: Wires, old: Wires, new: Wires, target: Wires) -> None:
    with c.record() as difference:
        integers.xor(c, new, old)
    integers.xor(c, target, old)
    integers.xor(c, target, new, valid[0])
    c.undo(difference)
