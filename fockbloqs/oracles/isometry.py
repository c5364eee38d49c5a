"""The isometry T, from which the walk is made."""

import math
from functools import cached_property

import attrs

from fockbloqs.arguments import positive
from fockbloqs.arithmetic import integers
from fockbloqs.arithmetic.amplitudes import prepare_digit
from fockbloqs.arithmetic.preparation import PrepareUniform
from fockbloqs.building import Builder, DescribedBloq, Wires
from fockbloqs.oracles.enumerator import Enumerator
from fockbloqs.oracles.matrix_element import MatrixElement, require_strategy
from fockbloqs.planning.arguments import require_hamiltonian
from fockbloqs.sizes import Real, Size, plain
from fockbloqs.theory import Hamiltonian


@attrs.frozen(cache_hash=True)
class Isometry(DescribedBloq):
    """T: |F⟩|0⟩ → |F⟩|φ_F⟩, from one query to O_F and two to O_H.

    Where `failed` is zero, F′ has the probability |⟨F′|H − offset|F⟩|/alpha; for a complex element,
    that of its real part plus that of its imaginary part.

    Args:
        hamiltonian: H.
        eps: The error allowed in the operator norm of the matrix that the probabilities make up.
        coefficients: As for `MatrixElement`.

    Registers:
        system: F, which is kept.
        out: Gets F′.
        index: Ends at zero, except where an invalid index stays.
        digit: Gets one bit set, which picks a binary digit of the element.
        part: Gets 0 for the real part and 1 for the imaginary part. Absent if H is real.
        sign: Gets 1 for a negative real part. An imaginary part gives the phase exp(±iπ/4).
        failed: Gets 1 if the index is invalid or the digit picked is zero.

    References:
        Kirby, Hadi, Kreshchuk and Love, arXiv:2105.10941, Lemma "Construction of T".
    """

    hamiltonian: Hamiltonian = attrs.field(validator=require_hamiltonian)
    eps: Real = attrs.field(default=1e-3, converter=plain, validator=positive)
    coefficients: str = attrs.field(default="auto", kw_only=True, validator=require_strategy)
    _symbols = {"system": "F", "out": "0 → F′"}

    @property
    def enumerator(self) -> Enumerator:
        """The O_F that it queries."""
        return Enumerator(self.hamiltonian)

    @cached_property
    def matrix_element(self) -> MatrixElement:
        """The O_H that it queries. A row has at most k elements, so each may be off by eps/k."""
        eps = self.eps / self.enumerator.sparsity
        return MatrixElement(self.hamiltonian, eps, coefficients=self.coefficients, constant=False)

    @property
    def alpha(self) -> Real:
        """k times a bound on the elements, plus 2·eps; twice that if they are complex."""
        oracle = self.matrix_element
        per_part = self.enumerator.sparsity * oracle.bound + 2 * self.eps  # k·unit·2**bits
        return 2 * per_part if oracle.is_complex else per_part

    @property
    def offset(self) -> Real:
        """The constant term of H, which is left out."""
        return self.hamiltonian.constant

    @property
    def widths(self) -> dict[str, Size]:
        oracle = self.matrix_element
        flags = {"part": int(oracle.is_complex), "sign": 1, "failed": 1}
        return {**self.enumerator.widths, "digit": oracle.bits + 1, **flags}

    def build(self, c: Builder, system: Wires, out: Wires, index: Wires, **others: Wires) -> None:
        oracle = self.matrix_element
        if index.width != 0:
            c.add(PrepareUniform(self.enumerator.sparsity), x=index)
        c.add(self.enumerator, system=system, out=out, index=index)
        c.add(
            PrepareDigit(oracle.bits, oracle.is_complex), digit=others["digit"], part=others["part"]
        )
        with c.record() as query:
            value = c.allocate(oracle.widths["value"])
            c.add(oracle, system=system, out=out, value=value)
        c.add(
            ReadDigit(oracle.bits, oracle.is_complex, index.width),
            index=index,
            value=value,
            **others,
        )
        c.undo(query)


@attrs.frozen(cache_hash=True)
class PrepareDigit(DescribedBloq):
    """Set bit j of `digit`, for j from 1 to `bits`, with probability 2^(j − 1 − bits).

    Bit 0 takes what is left. If `is_complex`, `part` gets an even superposition.
    """

    bits: Size
    is_complex: bool

    @property
    def widths(self) -> dict[str, Size]:
        return {"digit": self.bits + 1, "part": int(self.is_complex)}

    def build(self, c: Builder, digit: Wires, part: Wires) -> None:
        prepare_digit(c, digit)
        if self.is_complex:
            c.h(part[0])


@attrs.frozen(cache_hash=True)
class ReadDigit(DescribedBloq):
    """Write `failed`, `sign` and the phase, from the digit of `value` that was picked."""

    bits: Size
    is_complex: bool
    index_bits: Size

    @property
    def widths(self) -> dict[str, Size]:
        return {
            "index": self.index_bits,
            "value": (self.bits + 1) * (1 + self.is_complex),
            **PrepareDigit(self.bits, self.is_complex).widths,
            "sign": 1,
            "failed": 1,
        }

    def build(
        self,
        c: Builder,
        index: Wires,
        value: Wires,
        digit: Wires,
        part: Wires,
        sign: Wires,
        failed: Wires,
    ) -> None:
        number = value.chunk(0, self.bits + 1)
        negative, magnitude = number.top, number[: self.bits]
        with c.record() as reading:
            if self.is_complex:
                integers.swap(c, number, value.chunk(1, self.bits + 1), part[0])
            integers.flip(c, magnitude, negative)
            integers.increment(c, magnitude, negative)
            products, picked = c.allocate(self.bits), c.qubit()
            for j in c.range(self.bits):
                c.and_(products[j], digit[j + 1], magnitude[j])
                c.x(picked, products[j])
            success = integers.is_zero(c, index, picked)
        c.x(failed[0])
        c.x(failed[0], success)
        c.x(sign[0], negative)
        if self.is_complex:
            c.x(sign[0], negative, part[0])
            c.phase(math.pi / 4, part[0])
            c.phase(-math.pi / 2, part[0], negative)
        c.undo(reading)
