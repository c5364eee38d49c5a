"""The extraction of a fermion from a species whose particle number is fixed."""

import attrs

from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.lookup import each_value
from fockbloqs.arithmetic.preparation import prepare_uniform
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.sizes import Size, bits_for


@attrs.frozen(cache_hash=True)
class ExtractFermion(DescribedBloq):
    """|F⟩ → ±Σₙ aₙ|F⟩|n⟩/√count, with n in the last of `count` sorted momentum fields.

    The draw never fails. The adjoint needs no test for Pauli blocking either: it breaks a tie
    between equal momenta both ways at once, and the two ways cancel.

    Registers:
        momenta: The fields as the Fock register stores them, complemented.
        work: Starts and ends at zero.
    """

    count: Size
    width: Size

    @property
    def _work_fields(self) -> tuple[Size, ...]:
        return (0, 0, 0) if self.count == 1 else (bits_for(self.count), self.count - 1, 1)

    @property
    def widths(self) -> dict[str, Size]:
        return {"momenta": self.count * self.width, "work": sum(self._work_fields)}

    def build(self, c: Builder, momenta: Wires, work: Wires) -> None:
        if self.count == 1:
            return
        ticket, marks, (tie,) = work.fields(*self._work_fields)
        prepare_uniform(c, ticket, [(None, self.count)])
        self._ticket_to_marks(c, ticket, marks)
        for j in c.range(self.count - 1):
            here, after = (momenta.chunk(j + step, self.width) for step in (0, 1))
            integers.swap(c, here, after, marks[j])
            c.z(marks[j])
        c.h(tie)
        drawn = momenta.chunk(self.count - 1, self.width)
        for j in c.range(self.count - 1):
            with c.record() as test:
                later = integers.less_than(c, momenta.chunk(j, self.width), drawn, or_equal=tie)
            c.x(marks[j], later)
            c.undo(test)
        c.h(tie)

    def _ticket_to_marks(self, c: Builder, ticket: Wires, marks: Wires) -> None:
        """|t⟩|0⟩ → |0⟩|marks⟩, with marks[j] one for j ≥ t."""
        last = self.count - 1
        for j, flag in each_value(c, ticket, self.count):
            if c.counting or j < last:
                c.x(marks[j], flag)
        integers.xor_constant(c, ticket, last)
        for j in c.range(last):
            integers.xor_constant(c, ticket, j ^ last if not c.counting else 0, marks[j])
        for j in c.range(last - 1):
            c.x(marks[j + 1], marks[j])
