"""The lines of integrals in an FCIDUMP file, and the ways in which they number the two spins."""

import re
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from fockbloqs.errors import FormatError
from fockbloqs.formats.fcidump.header import Header
from fockbloqs.formats.text import data_lines, fortran_real

_COMPLEX = re.compile(r"\(\s*([^\s,()]+)\s*,\s*([^\s,()]+)\s*\)(.*)")


@attrs.frozen
class Records:
    """The lines `value i j k l`, as arrays."""

    lines: NDArray[np.int64]
    values: NDArray[Any]
    indices: NDArray[np.int64]

    @classmethod
    def parse(cls, text: str, start: int) -> "Records":
        """The records from the position `start` on."""
        lines, values, indices = [], [], []
        for number, line in data_lines(text, start):
            pair = _COMPLEX.fullmatch(line)
            fields = (pair[3] if pair else line).replace(",", " ").split()
            real = fortran_real(pair[1] if pair else fields.pop(0) if fields else "", number)
            imaginary = fortran_real(pair[2], number) if pair else 0.0
            whole = len(fields) == 4 and all(f.isdecimal() and len(f) < 10 for f in fields)
            if real is None or imaginary is None or not whole:
                raise FormatError(
                    f"line {number}: expected a real number, or (real, imaginary), and four "
                    f"indices, not {line[:80]!r}; correct it, and check that the file is not "
                    "cut off"
                )
            lines.append(number)
            values.append(complex(real, imaginary) if imaginary else real)
            indices.append(tuple(map(int, fields)))
        records = cls(np.array(lines), np.array(values), np.array(indices, int).reshape(-1, 4))
        misplaced = ((records.indices > 0) != (np.arange(4) < records.rank[:, None])).any(axis=1)
        records.refuse(
            misplaced | (records.rank == 3),
            "fit none of i j k l, i j 0 0, i 0 0 0 and 0 0 0 0; count the orbitals from 1",
        )
        return records

    def __getitem__(self, rows: Any) -> "Records":
        return Records(self.lines[rows], self.values[rows], self.indices[rows])

    @property
    def rank(self) -> NDArray[np.int64]:
        """4 for two electrons, 2 for one, 1 for an orbital energy and 0 for the core energy."""
        return np.count_nonzero(self.indices, axis=1)

    def refuse(self, wrong: NDArray[np.bool_], cause: str) -> None:
        """Raises for the first record that is `wrong`, if there is one."""
        if wrong.any():
            row = wrong.argmax()
            shown = " ".join(map(str, self.indices[row]))
            raise FormatError(f"line {self.lines[row]}: the indices {shown} {cause}")

    def cut_off(self, cause: str) -> FormatError:
        """The error for a file that ends too soon."""
        where = f"line {self.lines[-1]}: " if len(self.lines) else ""
        return FormatError(
            f"{where}{cause}, so the file seems cut off; copy it again, or pass whole=True "
            "if nothing is missing"
        )


def by_spin(records: Records, header: Header, orbitals: int, whole: bool) -> tuple[Records, bool]:
    """The records with down orbital i numbered i + `orbitals`, and whether there are any such."""
    norb, flagged = header.integer("NORB"), header.flag("IUHF") or header.flag("UHF")
    beyond = np.count_nonzero(records.indices > norb, axis=1)
    unrestricted = flagged or all(((records.rank == n) & (beyond == n)).any() for n in (2, 4))
    records.refuse(
        records.indices.max(axis=1) > orbitals * (1 + unrestricted),
        f"exceed NORB={norb}; correct the line or the header",
    )
    if orbitals < norb:
        records = _from_interleaved(records, orbitals)
    elif flagged and not beyond.any():
        records = _from_blocks(records, orbitals, whole)
    elif flagged:
        if np.count_nonzero(records.rank == 0) > 1:
            records = records[_outside_closers(records, whole)]
        if _flips(records, orbitals).any():
            other = _from_interleaved(records, orbitals)
            records = records if _flips(other, orbitals).any() else other
    records.refuse(_flips(records, orbitals), "flip a spin, which is not supported")
    return records, unrestricted


def _flips(records: Records, orbitals: int) -> NDArray[np.bool_]:
    down = records.indices > orbitals
    differ = (down[:, 0] != down[:, 1]) | (down[:, 2] != down[:, 3])
    return differ & (records.rank > 1) & (records.values != 0)


def _outside_closers(records: Records, whole: bool) -> NDArray[np.bool_]:
    """Which records are integrals or the core energy, where `0 0 0 0` also closes each block."""
    closers = np.flatnonzero(records.rank == 0)
    cause = (
        "IUHF=1 calls for five blocks and the core energy, each ending in a line with the "
        f"indices 0 0 0 0, but there are {len(closers)}"
    )
    if len(closers) > 6 or whole and len(closers) < 4:
        raise FormatError(f"{cause}; correct the file or the header")
    if len(closers) < 6 and not whole:
        raise records.cut_off(cause)
    kept = records.rank > 1
    kept[closers[-1]] = True
    return kept


def _from_blocks(records: Records, orbitals: int, whole: bool) -> Records:
    """Molpro's five blocks, each of which numbers its orbitals from 1."""
    kept, block = _outside_closers(records, whole), np.cumsum(records.rank == 0).clip(max=5)
    records.refuse(
        (records.rank > 1) & (records.rank != np.array([4, 4, 4, 2, 2, 0])[block]),
        "are in the wrong block; IUHF=1 lists up-up, down-down, up-down, then h up and h down",
    )
    is_down = np.array([[0] * 4, [1] * 4, [0, 0, 1, 1], [0] * 4, [1, 1, 0, 0], [0] * 4])[block]
    shift = orbitals * is_down * (records.indices > 0)
    return attrs.evolve(records, indices=records.indices + shift)[kept]


def _from_interleaved(records: Records, orbitals: int) -> Records:
    """Spin orbitals that alternate up and down."""
    old = records.indices
    return attrs.evolve(records, indices=((old + 1) // 2 + orbitals * (1 - old % 2)) * (old > 0))
