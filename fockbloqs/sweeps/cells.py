"""Values as CSV cells, and back again after a spreadsheet or pandas has saved them."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from fockbloqs.formats.text import encoding_of

DELIMITERS = ",;\t|"

_WORDS = {"true": True, "false": False} | dict.fromkeys(
    ("", "na", "n/a", "<na>", "nan", "none", "null")
)
_INTEGER = re.compile(r"[-+]?[0-9]{1,4000}")
_DECIMAL = re.compile(r"[-+]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_PARSER_ERROR = Decimal("2e-12")
"""pandas counts leading zeros among the 17 digits that it reads, so it may keep only 13."""


def split_lines(data: bytes) -> list[str]:
    """The lines of a file in any Unicode encoding. The last is the one that no newline ends."""
    # A byte that is replaced in a value breaks its row's checksum. A crash can leave zeros.
    text = data.decode(encoding_of(data), "replace").replace("\ufeff", "").rstrip("\0\x1a")
    return re.split(r"\r\r?\n?|\n", re.sub(r'\A"?sep=."?(?=[\r\n])', "", text))


def to_line(cells: Iterable[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue().encode()


def to_cell(value: Any) -> str:
    """Text that a spreadsheet could take for a formula, here or after a `;`, gets an apostrophe."""
    if value is None or isinstance(value, bool):
        return {None: "", True: "true", False: "false"}[value]
    if isinstance(value, int | float):
        return repr(value)
    text = re.sub(r"(^|;)(?=[\s\"]*['+=@＝＋－＠-])", r"\1'", str(value))
    return text if text[:1] == "'" or isinstance(from_cell(text), str) else f"'{text}"


def from_cell(cell: str) -> Any:
    text = cell.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(number := text.replace("−", "-")):
        return int(number)
    # A comma that is no decimal mark gives a wrong number, which the checksum refuses.
    if _DECIMAL.fullmatch(number):
        return float(number.replace(",", "."))
    return re.sub(r"(^|;)'", r"\1", text)


def exact_digits(row: Mapping[str, Any]) -> str | None:
    """The numbers that another program might round, as text that it will leave alone."""
    long = (
        f"{name}={value!r}"
        for name, value in row.items()
        if (type(value) is int and abs(value) >= 10**11)
        or (isinstance(value, float) and float(f"{value:.6g}") != value)
    )
    return " ".join(long) or None


def restore_digits(row: Mapping[str, Any], digits: Any) -> dict[str, Any]:
    """The row with each rounded number as `exact_digits` has it. Any other change stays."""
    restored = dict(row)
    for name in row if isinstance(digits, str) else ():
        found = re.search(rf"(?:^| ){re.escape(name)}=(\S+)", digits)
        if found and _is_rounding(row[name], exact := from_cell(found[1])):
            restored[name] = exact
    return restored


def _is_rounding(short: Any, exact: Any) -> bool:
    if not {type(short), type(exact)} <= {int, float}:
        return False
    shown, whole = Decimal(repr(short)).normalize(), Decimal(repr(exact))
    if not (shown.is_finite() and whole.is_finite()):
        return False
    half_a_digit = Decimal(5).scaleb(int(shown.as_tuple().exponent) - 1)
    return abs(shown - whole) <= half_a_digit + _PARSER_ERROR * abs(whole)
