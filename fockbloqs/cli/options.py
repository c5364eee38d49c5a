"""The arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

MODELS = (
    "phi4-light-front",
    "phi4-equal-time",
    "yukawa-light-front",
    "yukawa-equal-time",
    "schwinger-light-front",
    "qcd-light-front",
    "free-boson",
    "free-fermion",
    "fermi-hubbard",
    "bose-hubbard",
    "electron-gas",
    "pionless",
)
"""The keys of `models.BY_NAME`, which takes too long to import for the sake of --help."""

_CIRCUIT = "Circuit"
_CHECKS = "Checks"

Model = Annotated[
    str,
    Argument(
        metavar="MODEL-or-FILE",
        help=f"A TOML theory, an FCIDUMP file, a KSHELL .snt file, an example such as example:h2, "
        f"or one of {', '.join(MODELS)}.",
        show_default=False,
    ),
]
Parameters = Annotated[
    list[str] | None,
    Argument(
        metavar="KEY=VALUE",
        help="Parameters, such as K=6, K=9/2, shape=4x4, coupling=4*pi, antiperiodic=true, "
        "basis=position or protons=4.",
        show_default=False,
    ),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]

Bloq = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="walk (the default), block, enumerator, matrix-element, isometry, evolution or "
        "phase-estimation.",
        show_default=False,
        rich_help_panel=_CIRCUIT,
    ),
]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The block encoding: factored (the default), squares or sparse. With --time or "
        "--precision the default is auto, the cheapest.",
        show_default=False,
        rich_help_panel=_CIRCUIT,
    ),
]
Rotations = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="direct (the default), or gradient to add angles into a phase gradient. With the "
        "method auto the default is auto, the cheaper.",
        show_default=False,
        rich_help_panel=_CIRCUIT,
    ),
]
Eps = Annotated[
    str | None,
    Option(
        metavar="NUMBER",
        help="The error allowed in H, or with --time in exp(-iHt); 1e-3.",
        show_default=False,
        rich_help_panel=_CIRCUIT,
    ),
]
Coefficients = Annotated[
    str,
    Option(
        metavar="NAME",
        help="How the sparse method evaluates coefficients: auto, table or arithmetic.",
        rich_help_panel=_CIRCUIT,
    ),
]
Controlled = Annotated[
    bool, Option("--controlled", help="Add a control qubit.", rich_help_panel=_CIRCUIT)
]
Time = Annotated[
    str | None,
    Option(metavar="NUMBER", help="Evolve for this time.", rich_help_panel=_CIRCUIT),
]
Precision = Annotated[
    str | None,
    Option(metavar="NUMBER", help="Measure an energy to this precision.", rich_help_panel=_CIRCUIT),
]
Below = Annotated[
    str | None,
    Option(
        metavar="NUMBER",
        help="Meet --precision only for energies up to this, in fewer steps.",
        rich_help_panel=_CIRCUIT,
    ),
]
Confidence = Annotated[
    float | None,
    Option(help="The chance of meeting --precision; 0.95.", rich_help_panel=_CIRCUIT),
]

Columns = Annotated[
    int | None,
    Option(min=1, help="Run a random sample of this many states.", rich_help_panel=_CHECKS),
]
Squares = Annotated[
    str,
    Option(
        metavar="NAME",
        help="Where U and W are run twice over: on all columns, on what is cheap (auto), or skip.",
        rich_help_panel=_CHECKS,
    ),
]
Seed = Annotated[int, Option(min=0, help="Decides the random choices.", rich_help_panel=_CHECKS)]
MaxBytes = Annotated[
    str,
    Option(metavar="SIZE", help="The memory that a state may take.", rich_help_panel=_CHECKS),
]

_CIRCUIT_OPTIONS = {
    "bloq": (Bloq, None),
    "method": (Method, None),
    "rotations": (Rotations, None),
    "eps": (Eps, None),
    "coefficients": (Coefficients, "auto"),
    "controlled": (Controlled, False),
    "time": (Time, None),
    "precision": (Precision, None),
    "below": (Below, None),
    "confidence": (Confidence, None),
}


def with_circuit(command: Callable[..., Any]) -> Callable[..., Any]:
    """Give a command all the options that choose a circuit. It gets them as `**circuit`."""
    *own, circuit = inspect.signature(command).parameters.values()
    shared = [
        inspect.Parameter(name, circuit.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in _CIRCUIT_OPTIONS.items()
    ]
    expanded: Any = functools.wraps(command)(lambda **given: command(**given))
    expanded.__signature__ = inspect.Signature([*own, *shared])
    expanded.__annotations__ = {p.name: p.annotation for p in (*own, *shared)}
    return expanded
