"""Read the values on a command line. They are parsed, and never run as Python."""

import itertools
import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import sympy

from fockbloqs.errors import FockbloqsError, LimitError
from fockbloqs.formats.formulas import NAME, parse_formula

MAX_VALUES = 10_000
"""The most values in a range."""
MAX_POWERS = 500
"""The most in a range that multiplies."""
MAX_DEPTH = 32
"""The most brackets inside each other."""

_WORDS = {"true": True, "false": False, "none": None, "any": None}
_NOT_SYMBOLS = ("pi", "inf", "infinity", "nan")
_RANGE = re.compile(r"(?P<start>.+?)\.\.(?P<stop>[^:]+)(?::(?P<times>[x*])?(?P<step>.+))?")
_NAMED = re.compile(r"""['"]?([^\s'":=()\[\]{}]+)['"]?\s*:\s*(.+)""")
_SIZE = re.compile(r"([0-9]{1,18}(?:\.[0-9]+)?) ?(?:([KMGT])(?:i?B)?|B)?", re.IGNORECASE)


def pairs(arguments: Iterable[str] | None) -> dict[str, str]:
    """The text of each key's value, from arguments such as K=6."""
    found: dict[str, str] = {}
    for argument in arguments or ():
        key, _, text = (part.strip() for part in argument.partition("="))
        if not key or not text:
            raise FockbloqsError(
                f"{argument!r} is not a parameter; write key=value with no spaces, as in K=6"
            )
        if key in found:
            raise FockbloqsError(f"{key} is given twice, as {found[key]} and {text}; keep one")
        found[key] = text
    return found


def value(key: str, text: str, *, symbols: dict[str, bool] | None = None) -> Any:
    """A number, a switch, None, a tuple of values, or a mapping such as a:4,b:2.

    With `symbols`, a name is a symbol that assumes them.
    """
    text = text.strip()
    if re.fullmatch(r"[0-9]+(?:[x×][0-9]+)+", text):
        return tuple(number(key, side) for side in re.split("[x×]", text))
    if max(_depths(text), default=0) > MAX_DEPTH:
        raise LimitError(f"{key} has brackets more than {MAX_DEPTH} deep; write it more simply")
    enclosed = text[:1] + text[-1:] in ("()", "[]", "{}") and 0 not in _depths(text)[:-1]
    parts = _split(text[1:-1] if enclosed else text)
    is_tuple = len(parts) > 1 or enclosed and text[0] == "["
    parts = parts[:-1] if is_tuple and not parts[-1] else parts
    named = [match for part in parts if (match := _NAMED.fullmatch(part))]
    if named and len(named) < len(parts):
        raise FockbloqsError(f"{key}={text} names only some of its parts; write it as a:4,b:2")
    if named:
        texts = pairs(f"{match[1]}={match[2]}" for match in named)
        return {name: _scalar(key, item, symbols) for name, item in texts.items()}
    if is_tuple:
        return tuple(value(key, part, symbols=symbols) for part in parts)
    return _scalar(key, text, symbols)


def words(text: str) -> list[str]:
    """A list of names, such as factored,sparse."""
    return [word.strip() for word in text.split(",")]


def _scalar(key: str, text: str, symbols: dict[str, bool] | None) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if not re.fullmatch(NAME, text) or text.lower() in _NOT_SYMBOLS:
        return number(key, text)
    if symbols is None:
        raise FockbloqsError(
            f"{key}={text} is not a number, true or false; a symbol cannot be used here"
        )
    return sympy.Symbol(text, **symbols)


def number(key: str, text: str) -> int | float:
    """A finite real number, which may be written as a formula such as 9/2 or 1/sqrt(4*pi)."""
    if ".." in text:
        raise FockbloqsError(f"{key}={text} is not a number; only a sweep takes a range, as 4..8")
    try:
        parsed = parse_formula(text.replace("−", "-"), {})
    except FockbloqsError as error:
        raise type(error)(f"cannot read {key}: {error}") from None
    if not parsed.is_real or not math.isfinite(parsed):
        raise FockbloqsError(f"{key}={text} is not a finite real number")
    return int(parsed) if parsed.is_Integer else float(parsed)


def values(key: str, text: str) -> list[Any]:
    """A list such as 4,6,8, whose items may be ranges: 4..8, 4..16:4 or 4..64:x2."""
    found: list[Any] = []
    for item in _split(text):
        match = None if "..." in item else _RANGE.fullmatch(item)
        found += _range(key, match) if match else [value(key, item)]
    return found


def _range(key: str, match: re.Match[str]) -> list[int | float]:
    """Both ends count, and decimal steps add up exactly."""
    texts = match["start"], match["stop"], match["step"] or "1"
    start, stop, step = (_exact(key, text) for text in texts)

    def following(x: Fraction) -> Fraction:
        return x * step if match["times"] else x + step

    direction = following(start) - start
    unreachable = match["times"] and (step <= 0 or start * stop <= 0)
    if (stop - start) * direction < 0 or direction == 0 or unreachable:
        raise FockbloqsError(
            f"{key}={match[0]} never gets from {texts[0]} to {texts[1]}; "
            "write a range as 4..8, 4..16:4, 8..4:-1 or 4..64:x2"
        )
    found, x, most = [], start, MAX_POWERS if match["times"] else MAX_VALUES
    while (stop - x) * direction >= 0:
        found.append(int(x) if x.denominator == 1 else float(x))
        if len(found) > most:
            raise LimitError(f"{key}={match[0]} has more than {most:,} values; take a larger step")
        x = following(x)
    return found


def _exact(key: str, text: str) -> Fraction:
    """A ratio, or the decimal as it was typed."""
    rounded = number(key, text)
    return Fraction(text if re.fullmatch(r"[-+]?[0-9]+/[0-9]+", text) else str(rounded))


def byte_count(text: str) -> int:
    """A size such as 500M or 4G, in powers of 1024."""
    match = _SIZE.fullmatch(text.strip())
    if not match:
        raise FockbloqsError(f"{text!r} is not an amount of memory; write it as 500M or 4G")
    return int(float(match[1]) * 1024 ** " KMGT".index((match[2] or " ").upper()))


def _split(text: str) -> list[str]:
    """The parts between the commas that are outside brackets."""
    parts = [""]
    for character, depth in zip(text, _depths(text), strict=True):
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts]


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character."""
    return list(itertools.accumulate((c in "([{") - (c in ")]}") for c in text))
