"""The Fortran namelist that opens an FCIDUMP file."""

import re

import numpy as np
from numpy.typing import NDArray

from fockbloqs.errors import FormatError
from fockbloqs.formats.text import check_bytes

_NOT_KEYS = re.compile(r"""[!#].*|(['"]).*?\1""")
"""Comments and quoted text, in which a slash does not end the header."""


def is_fcidump(text: str) -> bool:
    """Whether a text has such a header, perhaps below a title."""
    return bool(re.search(r"^[ \t]*[&$][ \t]*FCI\b", text[:100_000], re.IGNORECASE | re.MULTILINE))


class Header:
    """The text and the line of each key's value, and where the header ends."""

    def __init__(self, text: str) -> None:
        head = _NOT_KEYS.sub(lambda skipped: " " * len(skipped[0]), text[:200_000])
        found = re.search(r"[&$][ \t]*FCI\b(.*?)(/|[&$][ \t]*END\b|[&$])", head, re.I | re.S)
        if found is None:
            raise FormatError(
                "the &FCI header has no end; close it with &END or /, "
                "and check that the file is not cut off"
            )
        self.end = found.end()
        self.values: dict[str, str] = {}
        self.lines: dict[str, int] = {}
        first_line = text.count("\n", 0, found.start(1)) + 1
        check_bytes(found[1], first_line)
        keys = list(re.finditer(r"\b([A-Za-z]\w*)\s*=", found[1]))
        for key, following in zip(keys, [*keys[1:], None], strict=False):
            name = key[1].upper()
            value = found[1][key.end() : following and following.start()].strip(" \t\n,")
            self.lines[name] = first_line + found[1].count("\n", 0, key.start())
            if self.values.setdefault(name, value) != value:
                raise self.error(name, f"is given again as {value[:40]}; keep one")

    def error(self, name: str, cause: str) -> FormatError:
        """An error that starts with a key, its line and its value."""
        shown = " ".join(self.values[name][:40].split())
        return FormatError(f"line {self.lines[name]}: {name}={shown} {cause}")

    def integer(self, name: str) -> int:
        """A required integer."""
        if not re.fullmatch(r"[-+]?\d{1,9}", self._required(name)):
            raise self.error(name, "must be an integer")
        return int(self.values[name])

    def per_orbital(self, name: str, orbitals: int) -> NDArray[np.int64]:
        """A required list of NORB integers, by spin and orbital. `3*1` stands for `1,1,1`."""
        count = self.integer("NORB")
        listed: list[int] = []
        for item in self._required(name).replace(",", " ").split()[: count + 1]:
            found = re.fullmatch(r"(?:(\d{1,3})\*)?([-+]?\d{1,9})", item)
            if found is None:
                raise self.error(name, "must be a list of integers")
            listed += [int(found[2])] * int(found[1] or 1)
        if len(listed) != count:
            raise self.error(name, f"must have {count} entries, one for each orbital")
        return np.broadcast_to(np.reshape(listed, (orbitals, -1)).T, (2, orbitals))

    def flag(self, name: str) -> bool:
        """A switch, which is off unless it is given."""
        value = self.values.get(name, "0").upper().strip(".")
        if value not in ("0", "F", "FALSE", "1", "T", "TRUE"):
            raise self.error(name, "must be .TRUE., .FALSE., 1 or 0")
        return value in ("1", "T", "TRUE")

    def exceeds(self, name: str, size: int) -> bool:
        """Whether a list is given, and has an entry whose magnitude is above `size`."""
        numbers = re.findall(r"\b\d{1,9}\b(?!\*)", self.values.get(name, ""))
        return any(int(number) > size for number in numbers)

    def _required(self, name: str) -> str:
        if name not in self.values:
            raise FormatError(f"the header has no {name}; add it")
        return self.values[name]
