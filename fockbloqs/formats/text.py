"""From bytes to text, and the numbers and comments of files that Fortran programs write."""

import codecs
import math
import re
import unicodedata
from collections.abc import Iterator

from fockbloqs.errors import FormatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"\ufeff": None, "\u00a0": " ", "\u2212": "-", "\u2013": "-"})
_ODD_BYTE = re.compile("[\udc80-\udcff]")
_REAL = re.compile(r"([-+]?(?:\d++\.?\d*+|\.\d++))(?:[edq]([-+]?\d+)|([-+]\d{3}))?", re.IGNORECASE)


def encoding_of(data: bytes) -> str:
    """The Unicode encoding that a byte-order mark shows, or else the places of the zeros."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    even, odd = data[0:64:2].count(0), data[1:64:2].count(0)
    if encoding == "utf-8" and max(even, odd) > 8:  # every format is mostly ASCII
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return encoding


def decode(data: bytes) -> str:
    """The text of a file, with plain newlines, spaces and minus signs.

    A byte of a legacy code page is kept as a surrogate, for a reader to skip in a comment and to
    refuse elsewhere with `check_bytes`.
    """
    if data.startswith((b"\x1f\x8b", b"PK\x03\x04", b"\xfd7zXZ")):
        raise FormatError("the file is compressed; unpack it first")
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise _byte_error(line, data[error.start], encoding) from None
    if "\0" in text:
        raise FormatError("this is not a text file; give a TOML theory, an FCIDUMP or a .snt file")
    text = re.sub(r"\r\r?\n?", "\n", text)
    return unicodedata.normalize("NFC", text).translate(_PLAIN).rstrip("\x1a")


def check_bytes(text: str, first_line: int = 1) -> None:
    """Refuses the bytes that `decode` could not read."""
    if found := _ODD_BYTE.search(text):
        line = first_line + text.count("\n", 0, found.start())
        raise _byte_error(line, ord(found[0]) - 0xDC00, "utf-8")


def _byte_error(line: int, byte: int, encoding: str) -> FormatError:
    return FormatError(
        f"line {line}: the byte 0x{byte:02x} is not valid {encoding.upper()}; "
        "save the file as UTF-8, and check that it is not cut off"
    )


def data_lines(text: str, start: int = 0) -> Iterator[tuple[int, str]]:
    """The number and text of each line that holds more than a comment after `!` or `#`."""
    for number, line in enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1):
        if line := line.partition("!")[0].partition("#")[0].strip(" \t,"):
            if not line.isascii():
                check_bytes(line, number)
            if not line.isspace():
                yield number, line


def fortran_real(field: str, line: int) -> float | None:
    """The value of `1.5`, `1.5D-3` or `1.5-100`; None for anything but a real number."""
    found = _REAL.fullmatch(field)
    value = float(f"{found[1]}e{found[2] or found[3] or 0}") if found else None
    if value is not None and not math.isfinite(value):
        raise FormatError(f"line {line}: {field[:40]} is too large; correct it")
    return value
