"""KSHELL's `.snt` files: the orbits of a nuclear shell model and its interaction."""

import itertools
import re
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from fockbloqs.errors import FormatError, LimitError
from fockbloqs.formats.options import choice, known_options
from fockbloqs.formats.text import data_lines, fortran_real
from fockbloqs.models.shell_model import LETTERS, Orbit, Pair, nucleus
from fockbloqs.theory import Hamiltonian
from fockbloqs.theory.values import integer

MAX_MODES = 64
"""The most m-scheme modes of protons, and of neutrons."""
AGREEMENT = 1e-5
"""How closely two forms of one matrix element must agree, in MeV."""
OPTIONS = ("protons", "neutrons", "M", "parity")

_INTEGER = re.compile(r"[-+]?\d{1,9}")
_DECIMAL = r"[-+]?\d*\.\d*(?:[eEdD][-+]?\d+)?"


def is_snt(text: str) -> bool:
    """Whether a text opens, after its comments, with a few integers."""
    first, *_ = _opening(text)
    return bool(re.fullmatch(r"\d+( [-+]?\d+){0,3}", first))


def is_nushellx(text: str) -> bool:
    """Whether a text opens with a count and energies, and then `a b c d J T value`."""
    first, *others = _opening(text)
    return bool(re.fullmatch(rf"[-+]?\d+( {_DECIMAL}| [-+]?\d+)*", first)) and any(
        re.fullmatch(rf"(\d+ ){{6}}{_DECIMAL}", line) for line in others[:3]
    )


def _opening(text: str) -> list[str]:
    bare = (re.split("[!#]", line, maxsplit=1)[0] for line in text[:1_000_000].split("\n"))
    lines = filter(None, (" ".join(line[:1000].replace(",", " ").split()) for line in bare))
    return list(itertools.islice(lines, 4)) or [""]


def read_snt(text: str, options: Mapping[str, Any]) -> Hamiltonian:
    """The nucleus in a `.snt` text. docs/reference/file-formats.md has the options."""
    options = known_options(options, OPTIONS, "a .snt file")
    lines = _Lines(text)
    orbits, cores = _model_space(lines)
    one_body = _one_body(lines, orbits)
    two_body, reference, power = _two_body(lines, orbits)
    lines.finish()
    if missing := [name for name in OPTIONS[:2] if name not in options]:
        raise FormatError(
            f"a .snt file does not say which nucleus to build; pass {' and '.join(missing)}, "
            f"counted outside the core of {cores[0]} protons and {cores[1]} neutrons"
        )
    protons, neutrons = (integer(options[name], name, 0, FormatError) for name in OPTIONS[:2])
    scale = (max(sum(cores) + min(protons + neutrons, 2 * MAX_MODES), 1) / reference) ** power
    return nucleus(
        list(orbits.values()),
        one_body,
        {key: scale * value for key, value in two_body.items()},
        protons,
        neutrons,
        options.get("M", Fraction((protons + neutrons) % 2, 2)),
        choice(options, "parity", (1, -1)),
    )


class _Lines:
    """The lines that hold numbers, one after another."""

    def __init__(self, text: str) -> None:
        self._lines = data_lines(text)
        self._unended = (
            0 if re.search(r"[!#]|\s$", text.rpartition("\n")[2]) else text.count("\n") + 1
        )
        self.number, self.text = 1, ""

    def header(self, what: str, integers: int) -> list[Any]:
        """The integers that open the next line, and any real numbers after them."""
        following = next(self._lines, None)
        if following is None:
            raise self.error(f"the file ends before {what}, so it seems cut off; copy it again")
        self.number, self.text = following
        fields = self.text.replace(",", " ").split()
        whole = [int(field) for field in fields[:integers] if _INTEGER.fullmatch(field)]
        real = [fortran_real(field, self.number) for field in fields[integers:]]
        if len(whole) < integers or None in real:
            raise self._unexpected(what)
        return whole + real

    def row(self, what: str, integers: int, reals: int = 0) -> list[Any]:
        """The next line, which has just so many numbers."""
        numbers = self.header(what, integers)
        if len(numbers) != integers + reals:
            raise self._unexpected(what)
        return numbers

    def elements(self, kind: str, form: str, count: int) -> Iterator[list[Any]]:
        """A section of matrix elements. One cut inside its last number shows in the digits."""
        if count < 0:
            raise self.error(f"the number of {kind} elements is {count}; correct it")
        widths: set[int] = set()
        for done in range(count):
            what = f"{kind} element {done + 1} of {count} ({form} value)"
            numbers = self.row(what, len(form.split()), 1)
            width = len(self.text.replace(",", " ").split()[-1].partition(".")[2])
            if self.number == self._unended and len(widths) == 1 and width < min(widths) > 2:
                raise self.error(
                    "the last number is shorter than the others, so the file seems cut off; "
                    "copy it again, or end the line if nothing is missing"
                )
            widths.add(width)
            yield numbers

    def finish(self) -> None:
        """Refuses any line that is left."""
        if following := next(self._lines, None):
            self.number, self.text = following
            raise self.error(
                f"{self.text[:80]!r} comes after the last two-body element; correct their count"
            )

    def error(self, message: str) -> FormatError:
        """An error in the line that was last read."""
        return FormatError(f"line {self.number}: {message}")

    def _unexpected(self, what: str) -> FormatError:
        return self.error(
            f"expected {what}, not {self.text[:80]!r}; correct the line or the count above it, "
            "and check that the file is not cut off"
        )


def _model_space(lines: _Lines) -> tuple[dict[int, Orbit], list[int]]:
    """The orbit of each index, and the protons and neutrons of the core."""
    numbers = lines.row(
        "the numbers of proton orbits, neutron orbits, core protons and neutrons", 4
    )
    counts, cores = numbers[:2], numbers[2:]
    if min(numbers) < 0 or not sum(counts):
        raise lines.error("there must be an orbit, and no negative count; holes are not supported")
    orbits: dict[int, Orbit] = {}
    for done in range(sum(counts)):
        what = f"orbit {done + 1} of {sum(counts)} (index n l 2j 2tz)"
        index, n, ell, twice_j, twice_tz = lines.row(what, 5)
        orbit = Orbit(twice_tz > 0, n, ell, twice_j)
        if min(n, twice_j) < 0 or ell not in range(len(LETTERS)) or abs(twice_j - 2 * ell) != 1:
            raise lines.error(f"no orbit has n={n}, l={ell} and 2j={twice_j}; correct the line")
        if abs(twice_tz) != 1:
            raise lines.error(f"2tz is {twice_tz}; write -1 for protons and 1 for neutrons")
        if index in orbits or orbit in orbits.values():
            raise lines.error(f"the index {index} or the orbit {orbit} is listed twice; keep one")
        orbits[index] = orbit
        alike = [other for other in orbits.values() if other.neutron == orbit.neutron]
        kind = "neutron" if orbit.neutron else "proton"
        if len(alike) > counts[orbit.neutron]:
            raise lines.error(
                f"there are more {kind} orbits than the {counts[orbit.neutron]} that the first "
                "line counts; 2tz is -1 for protons and 1 for neutrons"
            )
        if sum(len(other.twice_m) for other in alike) > MAX_MODES:
            raise LimitError(
                f"line {lines.number}: the {kind} orbits have more modes than the limit of "
                f"{MAX_MODES}; choose a smaller model space"
            )
    return orbits, cores


def _one_body(lines: _Lines, orbits: Mapping[int, Orbit]) -> dict[Pair, float]:
    count, method, *_ = lines.header("the count and the method of the one-body elements", 2)
    if method:
        raise lines.error(f"the one-body method {method} is not supported; only 0 is")
    elements: dict[Any, tuple[float, int]] = {}
    for *indices, value in lines.elements("one-body", "a b", count):
        a, b = sorted(_orbits(lines, orbits, indices))
        if a._replace(n=b.n) == b:
            _record(lines, elements, (a, b), value)
        elif value:
            raise lines.error(f"the element joins {a} and {b}, but must keep l, j and the nucleon")
    return {key: value for key, (value, _) in elements.items()}


def _two_body(
    lines: _Lines, orbits: Mapping[int, Orbit]
) -> tuple[dict[tuple[Pair, Pair, int], float], float, float]:
    """The elements, and the A₀ and p of their factor (A/A₀)^p."""
    count, method, *scaling = lines.header("the count and the method of the two-body elements", 2)
    if method not in (0, 1):
        raise lines.error(f"the two-body method {method} is not supported; only 0 and 1 are")
    scaling = scaling[:2] if method else [1, 0]
    if len(scaling) < 2 or not 1 <= scaling[0] <= 1000 or abs(scaling[1]) > 10:
        raise lines.error(
            "method 1 needs a mass number and a power, as in '158 1 18 -0.3'; correct the line, "
            "and check that the file is not cut off"
        )
    elements: dict[Any, tuple[float, int]] = {}
    for *indices, J, value in lines.elements("two-body", "a b c d J", count):
        a, b, c, d = _orbits(lines, orbits, indices)
        if cause := _forbidden((a, b), (c, d), J):
            if value:
                raise lines.error(f"the element ⟨{a} {b}|V|{c} {d}⟩ {cause}; correct the line")
            continue
        for first, second in (a, b), (c, d):
            if first > second and ((first.twice_j + second.twice_j) // 2 - J) % 2 == 0:
                value = -value
        left, right = sorted([tuple(sorted((a, b))), tuple(sorted((c, d)))])
        _record(lines, elements, (left, right, J), value)
    return {key: value for key, (value, _) in elements.items()}, scaling[0], scaling[1]


def _forbidden(left: Pair, right: Pair, J: int) -> str | None:
    if sum(a.neutron for a in left) != sum(a.neutron for a in right):
        return "changes the number of protons"
    if sum(a.ell for a in left + right) % 2:
        return "changes the parity"
    for a, b in left, right:
        if not abs(a.twice_j - b.twice_j) <= 2 * J <= a.twice_j + b.twice_j or a == b and J % 2:
            return f"has J={J}, which the pair {a} {b} cannot have"
    return None


def _orbits(lines: _Lines, orbits: Mapping[int, Orbit], indices: list[int]) -> list[Orbit]:
    for index in indices:
        if index not in orbits:
            raise lines.error(f"there is no orbit {index}; correct the line or the model space")
    return [orbits[index] for index in indices]


def _record(lines: _Lines, elements: dict[Any, tuple[float, int]], key: Any, value: float) -> None:
    """Several forms of an element count once, and must agree."""
    known, line = elements.setdefault(key, (value, lines.number))
    if abs(known - value) > AGREEMENT:
        raise lines.error(
            f"the value contradicts line {line}, which gives the same element; keep one"
        )
