"""The keyword options of a format that has a fixed set of them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fockbloqs.arguments import suggestion
from fockbloqs.errors import FormatError
from fockbloqs.sizes import is_symbolic


def known_options(given: Mapping[str, Any], names: Sequence[str], owner: str) -> dict[str, Any]:
    """The options under their proper names, in whatever case they were typed."""
    proper = {name.lower(): name for name in names}
    options: dict[str, Any] = {}
    for key, value in given.items():
        name = proper.get(key.lower())
        if name is None:
            raise FormatError(f"{owner} has no option {key!r}; {suggestion(key, names)}")
        if name in options:
            raise FormatError(f"{name} is given twice; keep one")
        if is_symbolic(value):
            raise FormatError(f"{key} must be a number, not the symbol {value}")
        options[name] = value.item() if isinstance(value, np.generic) else value
    return options


def choice(options: Mapping[str, Any], name: str, allowed: Sequence[Any]) -> Any:
    """An option that is one of a few values; None if it is not given."""
    value = options.get(name)
    if value is not None and value not in allowed:
        raise FormatError(f"{name} must be {' or '.join(map(str, allowed))}, not {value!r:.40}")
    return value
