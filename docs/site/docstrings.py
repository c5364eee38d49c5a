"""Prepares the docstrings for the site, as an extension of Griffe, which reads them."""

import inspect
import re
from typing import Any

import griffe

_LISTED = re.compile(r"^(Registers|References):\n((?: +.*\n?)+)", re.M)


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Shows registers and references as lists."""
        if obj.docstring:
            obj.docstring.value = _LISTED.sub(_as_list, obj.docstring.value)

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """Gives a class the arguments that attrs writes for it, which its source does not show."""
        if cls.docstring and "Args:" in cls.docstring.value:
            parameters = inspect.signature(griffe.dynamic_import(cls.path)).parameters
            public = [_parameter(p) for name, p in parameters.items() if not name.startswith("_")]
            listed = griffe.Parameters(griffe.Parameter("self"), *public)
            cls.set_member("__init__", griffe.Function("__init__", parameters=listed))


def _as_list(section: re.Match[str]) -> str:
    if section[1] == "Registers":
        items = re.sub(r"^    (\S[^:]*):", r"- `\1`:", section[2], flags=re.M)
    else:
        items = re.sub(r"^    (.*?arXiv.*?\.)$", r"- \1", section[2], flags=re.M | re.S)
    return f"**{section[1]}:**\n\n{items}"


def _parameter(parameter: inspect.Parameter) -> griffe.Parameter:
    default = None if parameter.default is parameter.empty else repr(parameter.default)
    kind = griffe.ParameterKind[parameter.kind.name.lower()]
    return griffe.Parameter(parameter.name, kind=kind, default=default)
