"""From a command line to a Hamiltonian and a bloq, and from a result to the output."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import sympy

from fockbloqs import __version__
from fockbloqs.cli import values
from fockbloqs.errors import FockbloqsError
from fockbloqs.formats.sources import Source
from fockbloqs.theory import Hamiltonian

if TYPE_CHECKING:
    from fockbloqs.sweeps.bloq_options import BloqOptions

FORMAT_VERSION = 1
_POSITIVE = {"positive": True}
_REAL = ("nuclei", "max_energy", "energy_unit")
"""The parameters that are no integers, though their defaults do not show it."""


@attrs.frozen
class Request:
    """A Hamiltonian, and what it was made from."""

    source: Source
    parameters: dict[str, Any]
    hamiltonian: Hamiltonian

    @classmethod
    def parse(cls, model: str, arguments: list[str] | None, *, symbols: bool = False) -> "Request":
        source, texts = parse_source(model), values.pairs(arguments)
        source.check_keys(texts)
        parameters = {
            key: text
            if takes_words(source, key)
            else values.value(key, text, symbols=_assumptions(source, key) if symbols else None)
            for key, text in texts.items()
        }
        _require_one_meaning(parameters)
        return cls(source, parameters, source.hamiltonian(parameters))

    def title(self, choice: "BloqOptions | None" = None) -> str:
        """A line that says what the result is of."""
        shown = (f"{key}={_as_typed(value)}" for key, value in self.parameters.items())
        subject = " ".join([self.source.name, *shown])
        return subject if choice is None else f"{subject}: {choice}"

    def print_json(self, result: dict[str, Any], choice: "BloqOptions | None" = None) -> None:
        """Print a result with the inputs that reproduce it."""
        inputs = {"model": self.source.name, "parameters": self.parameters}
        print_json(result | {"input": inputs | (choice.settings() if choice else {})})


def parse_source(model: str) -> Source:
    if "=" in model and not Path(model).suffix[1:].isalpha() and "/" not in model.split("=")[0]:
        raise FockbloqsError(
            f"name a model or a file before {model}, as in: phi4-light-front {model}"
        )
    return Source.of(model)


def takes_words(source: Source, key: str) -> bool:
    """Whether a parameter is text, as in basis=position."""
    return isinstance(source.defaults.get(key), str)


def parse_bloq(
    *,
    eps: str | None,
    time: str | None = None,
    precision: str | None = None,
    below: str | None = None,
    symbols: bool = False,
    **choices: Any,
) -> "BloqOptions":
    texts = {"eps": eps, "time": time, "precision": precision, "below": below}
    assumed = dict.fromkeys(texts, _POSITIVE) | {"below": {"real": True}}
    numbers = {
        name: values.value(f"--{name}", text, symbols=assumed[name] if symbols else None)
        for name, text in texts.items()
        if text is not None
    }
    from fockbloqs.sweeps.bloq_options import BloqOptions

    return BloqOptions(**numbers, **choices)


def picked(asked: "BloqOptions", used: "BloqOptions") -> str:
    """What the algorithm chose, as a clause to end a line with."""
    shown = ", ".join(f"{name}={getattr(used, name)}" for name in asked.open_choices)
    return shown and f" (picked as the cheapest: {shown})"


def header(kind: str) -> dict[str, Any]:
    return {"format": f"fockbloqs-{kind}", "version": FORMAT_VERSION}


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result | {"fockbloqs": __version__}, indent=2, default=str))


def _assumptions(source: Source, key: str) -> dict[str, bool]:
    """What a symbol may take for granted. A file does not say which parameters are sizes."""
    default = source.defaults.get(key)
    if isinstance(source.origin, Path) or isinstance(default, float) or key in _REAL:
        return _POSITIVE
    if key in ("charge", "momentum", "baryons"):
        return {"integer": True}
    return {"integer": True, "positive": True}


def _require_one_meaning(parameters: dict[str, Any]) -> None:
    seen: dict[str, tuple[str, sympy.Symbol]] = {}
    for key, value in parameters.items():
        for item in _symbols(value):
            other, symbol = seen.setdefault(item.name, (key, item))
            if symbol != item:
                raise FockbloqsError(
                    f"{item} cannot stand for both {other} and {key}, which are different "
                    "kinds of number; give each its own symbol"
                )


def _symbols(value: Any) -> list[sympy.Symbol]:
    if isinstance(value, tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return [symbol for item in items for symbol in _symbols(item)]
    return [value] if isinstance(value, sympy.Symbol) else []


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}:{_as_typed(item)}" for name, item in value.items())
    if isinstance(value, tuple):
        items = [f"({_as_typed(v)})" if isinstance(v, tuple) else _as_typed(v) for v in value]
        return ",".join(items) if len(items) > 1 else f"[{''.join(items)}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
