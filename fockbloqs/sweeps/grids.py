"""The points of a sweep, and the work done at each."""

import hashlib
import itertools
import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from fockbloqs import __version__
from fockbloqs.arguments import require_choice
from fockbloqs.costs import estimate
from fockbloqs.errors import FockbloqsError, LimitError
from fockbloqs.formats.sources import Source
from fockbloqs.simulation import verify
from fockbloqs.sweeps.bloq_options import BloqOptions

MAX_POINTS = 10_000
MAX_ERROR_LENGTH = 500

_COUNTS = ("toffoli", "t", "rotations", "qubits", "alpha")
RESULTS = {
    "estimate": (*_COUNTS, "work"),
    "verify": ("passed", "complete", "states", "distance", "leak", "inverse", "square", *_COUNTS),
}
_RESERVED = {
    *itertools.chain(*RESULTS.values()),
    *attrs.fields_dict(BloqOptions),
    *("error", "version", "sweep", "check"),
}

Row: TypeAlias = dict[str, Any]


@attrs.frozen
class Job:
    """What a worker needs for one point."""

    source: Source
    parameters: dict[str, Any]
    choice: BloqOptions
    task: str
    checks: Mapping[str, Any]

    def run(self) -> Row:
        """The results, with `error` empty, or the error in their place."""
        try:
            h = self.source.hamiltonian(self.parameters)
            if self.task == "estimate":
                fields = estimate(self.choice.build(h)).to_dict()
            else:
                block = self.choice.block(h)
                fields = verify(block, controlled=self.choice.controlled, **self.checks).to_dict()
            error = "; ".join(fields.get("failures", ())) or None
        except FockbloqsError as refusal:
            fields, error = {}, str(refusal)
        except Exception as crash:
            fields, error = {}, f"{type(crash).__name__}: {crash}"
        results = {name: fields.get(name) for name in RESULTS[self.task]}
        return results | {"error": error and _one_line(error)}


@attrs.frozen
class Grid:
    """A grid, in which the last axis runs fastest.

    Attributes:
        parameters: The values of each parameter of the source.
        circuit: The values of each field of `BloqOptions`.
        checks: The options of `verify`.
    """

    source: Source
    parameters: dict[str, list[Any]]
    circuit: dict[str, list[Any]]
    task: str
    checks: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        source: Source,
        grid: Mapping[str, Any],
        circuit: Mapping[str, Any],
        task: str,
        checks: Mapping[str, Any],
    ) -> "Grid":
        require_choice("task", task, RESULTS)
        if not isinstance(grid, Mapping) or not all(isinstance(key, str) for key in grid):
            raise FockbloqsError(
                f"the grid must map names to values, as {{'K': [4, 6]}} does, not {grid!r}"
            )
        source.check_keys(grid)
        parameters = {key: _axis(key, values) for key, values in grid.items()}
        choices = {key: _axis(key, values) for key, values in circuit.items() if values is not None}
        size = math.prod(map(len, (*parameters.values(), *choices.values())))
        if size > MAX_POINTS:
            raise LimitError(
                f"the grid has {size:,} points, and the limit is {MAX_POINTS:,}; split the sweep"
            )
        if "bloq" not in choices:
            first = BloqOptions(**{key: values[0] for key, values in choices.items()})
            choices = {"bloq": [first.bloq]} | choices
        for choice in (BloqOptions(**fields) for fields in _product(choices)):
            if task == "verify" and choice.bloq != "walk":
                raise FockbloqsError(f"verification is of the walk; it cannot take {choice.bloq}")
        return cls(source, parameters, choices, task, checks)

    @property
    def axes(self) -> dict[str, list[Any]]:
        """The values in each input column. A parameter that clashes, as t does, is `model.t`."""
        named = {f"model.{k}" if k in _RESERVED else k: v for k, v in self.parameters.items()}
        return named | self.circuit

    @property
    def results(self) -> tuple[str, ...]:
        return RESULTS[self.task]

    def jobs(self) -> list[tuple[Row, Job]]:
        """The input columns of each point, and its work."""
        pairs = itertools.product(_product(self.parameters), _product(self.circuit))
        jobs = (Job(self.source, p, BloqOptions(**c), self.task, self.checks) for p, c in pairs)
        return list(zip(_product(self.axes), jobs, strict=True))

    def fingerprint(self) -> str:
        """A name for all that decides a row, apart from its own input columns."""
        checks = sorted((k, v) for k, v in self.checks.items() if k != "max_bytes")
        text = repr((__version__, self.source.identity(), self.task, checks))
        return f"{self.task}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"


def _product(axes: Mapping[str, list[Any]]) -> list[Row]:
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def _axis(key: str, values: Any) -> list[Any]:
    """A tuple is one value, such as a shape. Any other iterable but text lists values."""
    if isinstance(values, str | tuple) or not isinstance(values, Iterable):
        values = [values]
    axis = [_plain(key, value) for value in itertools.islice(values, MAX_POINTS + 1)]
    if not axis:
        raise FockbloqsError(f"{key} has no values; give at least one")
    if len(axis) > MAX_POINTS:
        raise LimitError(f"{key} has more than {MAX_POINTS:,} values; split the sweep")
    seen = set()
    for value in axis:
        if value in seen:
            raise FockbloqsError(
                f"{key} lists {value!r} twice; list each value once (a shape is 4x4 or (4, 4))"
            )
        seen.add(value)
    return axis


def _plain(key: str, value: Any) -> Any:
    """A value as one of the few types that a row can hold."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    text = isinstance(value, str) and value.isprintable() and value == value.strip()
    if value is None or isinstance(value, bool) or text:
        return value
    if isinstance(value, tuple | list):
        return tuple(_plain(key, item) for item in value)
    if isinstance(value, numbers.Integral):
        return int(value)
    real = isinstance(value, numbers.Real) or getattr(value, "is_comparable", False)
    if real and math.isfinite(value):
        return float(value)
    raise FockbloqsError(
        f"{key} cannot be {value!r} in a sweep; give finite numbers, switches, tuples, "
        "or text on one line with no outer spaces"
    )


def _one_line(text: str) -> str:
    line = "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))
    return line if len(line) <= MAX_ERROR_LENGTH else line[: MAX_ERROR_LENGTH - 3] + "..."
