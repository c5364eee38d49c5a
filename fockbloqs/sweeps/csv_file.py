"""The CSV file of a sweep, written a row at a time and read back to resume.

Each row is one line, and ends with a checksum of its values. So a line that was torn is known, and
so is a number that a spreadsheet has rounded; a file that was only saved in another style is read.
"""

import codecs
import csv
import io
import os
import re
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fockbloqs.errors import FockbloqsError, FormatError, LimitError
from fockbloqs.files import write_whole
from fockbloqs.sweeps.grids import Row

VERSION = 1
MAX_BYTES = 64 * 2**20

_STAMPS = ("version", "sweep", "check")
_DELIMITERS = ",;\t|"
_WORDS = {"": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,4000}")
_DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REMEDY = "name another file, or delete this one to start again"


class SweepFile:
    """The file of one sweep.

    Args:
        path: The file.
        inputs: The columns that tell points apart.
        results: The columns that are computed, apart from `error`.
        fingerprint: What every row of this sweep carries in its `sweep` column.
    """

    def __init__(
        self, path: Path, inputs: Iterable[str], results: Iterable[str], fingerprint: str
    ) -> None:
        self.path, self.fingerprint = path, fingerprint
        self.inputs, self.results = list(inputs), list(results)
        self.columns = [*self.inputs, *self.results, "error"]

    def write(self, rows: Iterable[Row]) -> None:
        """Replace the file with these rows."""
        header = _line(map(_cell, [*self.columns, *_STAMPS]))
        write_whole(self.path, header + b"".join(map(self._encode, rows)))

    def append(self, row: Row) -> None:
        try:
            with self.path.open("ab") as file:
                file.write(self._encode(row))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise FockbloqsError(f"cannot write {self.path}: {error.strerror}") from error

    def read(self, points: Sequence[Row]) -> dict[int, Row]:
        """The rows that the file holds, by the number of their point. A torn last one is left out.

        Raises:
            FormatError: If the file is of another sweep, or holds anything that would be lost.
        """
        every = list(self._lines())
        lines = [(n, line) for n, line in every if line.strip(_DELIMITERS + ' "\xa0')]
        unfinished = len(every)  # The number of the line that no newline ends.
        if not lines:
            return {}
        delimiter = max(_DELIMITERS, key=lines[0][1].count)
        header = self._header(self._split(*lines[0], delimiter))
        numbers = {_key(point, self.inputs): n for n, point in enumerate(points)}
        found = {}
        for line_number, line in lines[1:]:
            cells = self._split(line_number, line, delimiter)
            row = dict(zip(header, map(_value, cells), strict=False))
            if row.get("check") != self._checksum(row):
                if line_number == unfinished and self._is_torn(header, cells):
                    break
                self._check_stamps(line_number, row)
                raise self._error(
                    line_number,
                    "the row has changed since it was written, perhaps rounded by a spreadsheet; "
                    "delete the line to compute it again",
                )
            self._check_stamps(line_number, row)
            if any(c.strip() for n, c in enumerate(cells) if n >= len(header) or not header[n]):
                raise self._error(line_number, f"a cell lies outside the columns; {_REMEDY}")
            if (number := numbers.get(_key(row, self.inputs))) is None:
                point = " ".join(f"{name}={_cell(row[name])}" for name in self.inputs)
                raise self._error(line_number, f"{point} is of a different sweep; {_REMEDY}")
            found[number] = points[number] | {k: row.get(k) for k in (*self.results, "error")}
        return found

    def _encode(self, row: Row) -> bytes:
        cells = {name: _cell(row[name]) for name in self.columns}
        cells |= {"version": str(VERSION), "sweep": self.fingerprint}
        return _line([*cells.values(), self._checksum({k: _value(c) for k, c in cells.items()})])

    def _checksum(self, row: Row) -> str:
        """It covers no error's text, since a row with an error is computed again."""
        names = sorted([*self.inputs, *self.results, "sweep"])
        text = repr([*(_canonical(row.get(name)) for name in names), row.get("error") is None])
        return f"c{zlib.crc32(text.encode()):08x}"

    def _is_torn(self, header: list[str], cells: list[str]) -> bool:
        """Whether a line is the start of one of ours, which ends with a checksum of 9 letters."""
        if header[-1] != "check" or len(cells) > len(header):
            return False
        return len(cells) < len(header) or len(cells[-1].strip()) < 9

    def _lines(self) -> Iterable[tuple[int, str]]:
        try:
            with self.path.open("rb") as file:
                data = file.read(MAX_BYTES + 1)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise FormatError(f"cannot read {self.path}: {error.strerror}") from None
        if len(data) > MAX_BYTES:
            raise LimitError(f"{self.path} is too large to be a sweep's file; name another")
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
        even, odd = data[0:64:2].count(0), data[1:64:2].count(0)
        if encoding == "utf-8" and max(even, odd) > 8:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        # A byte that is replaced in a value breaks its row's checksum. A crash can leave zeros.
        text = data.decode(encoding, "replace").replace("\ufeff", "").rstrip("\0\x1a")
        text = re.sub(r'\A"?sep=."?(?=[\r\n])', "", text)
        return enumerate(re.split(r"\r\n|\r|\n", text), start=1)

    def _split(self, line_number: int, line: str, delimiter: str) -> list[str]:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self._error(line_number, f"this is not CSV ({error}); {_REMEDY}") from None

    def _header(self, cells: list[str]) -> list[str]:
        """The name of each column, with its case restored. An unnamed one has an empty name."""
        expected = [*self.columns, *_STAMPS]
        by_lower = {name.lower(): name for name in expected}
        typed = [str(_value(cell) or "") for cell in cells]
        header = [name if name in expected else by_lower.get(name.lower(), name) for name in typed]
        names = [name for name in header if name]
        if not set(_STAMPS) <= set(names):
            raise FormatError(
                f"{self.path} does not start with the header of a sweep, and is left as it is; "
                f"{_REMEDY}"
            )
        if sorted(names) != sorted(expected):
            odd = sorted(set(names) ^ set(expected)) or sorted(
                {name for name in names if names.count(name) > 1}
            )
            raise FormatError(
                f"{self.path} was edited or is of a different sweep: its columns differ in "
                f"{', '.join(odd)}; restore them, or name another file"
            )
        return header

    def _check_stamps(self, line_number: int, row: Row) -> None:
        version, sweep = row.get("version"), row.get("sweep")
        if isinstance(version, int) and version > VERSION and sweep is not None:
            raise self._error(
                line_number, f"version {version} is newer than {VERSION}; upgrade fockbloqs"
            )
        if row.get("check") == self._checksum(row) and sweep != self.fingerprint:
            raise self._error(
                line_number,
                "the row is of a different sweep: the model, its file, the checks or the release "
                f"of fockbloqs is not the same; {_REMEDY}",
            )

    def _error(self, line_number: int, problem: str) -> FormatError:
        return FormatError(f"{self.path}, line {line_number}: {problem}")


def _line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    """Text that a spreadsheet could take for a formula, here or after a `;`, gets an apostrophe."""
    if value is None or isinstance(value, bool):
        return {None: "", True: "true", False: "false"}[value]
    if isinstance(value, int | float):
        return repr(value)
    text = re.sub(r"(^|;)(?=[\s\"]*['+=@＝＋－＠-])", r"\1'", str(value))
    return text if text[:1] == "'" or isinstance(_value(text), str) else f"'{text}"


def _value(cell: str) -> Any:
    text = cell.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(number := text.replace("−", "-")):
        return int(number)
    # A comma that is no decimal mark gives a wrong number, which the checksum refuses.
    if _DECIMAL.fullmatch(number):
        return float(number.replace(",", "."))
    return re.sub(r"(^|;)'", r"\1", text)


def _canonical(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _key(row: Row, inputs: list[str]) -> tuple[Any, ...]:
    """A point, in a form that is the same before and after a trip through the file."""
    return tuple(_value(_cell(row.get(name))) for name in inputs)
