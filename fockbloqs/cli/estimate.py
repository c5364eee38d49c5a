"""The `estimate` command."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fockbloqs.cli import options
from fockbloqs.errors import FockbloqsError

if TYPE_CHECKING:
    from fockbloqs.costs import Estimate

_HARDWARE = "Surface code"
_HEADINGS = {
    "breakdown": "By step",
    "t_count": "T gates, with the rotations synthesised",
    "physical": "On the surface code",
}


def _hardware(help: str) -> Any:
    return Option(help=help, show_default=False, rich_help_panel=_HARDWARE)


def estimate(
    model: options.Model,
    parameters: options.Parameters = None,
    bloq: options.Bloq = None,
    method: options.Method = "factored",
    eps: options.Eps = "1e-3",
    coefficients: options.Coefficients = "auto",
    controlled: options.Controlled = False,
    time: options.Time = None,
    precision: options.Precision = None,
    confidence: Annotated[
        float | None,
        Option(help="The chance of meeting --precision; 0.95.", rich_help_panel="Circuit"),
    ] = None,
    depth: Annotated[int, Option(min=0, help="Split the cost by step, this many levels.")] = 0,
    t_count: Annotated[
        bool, Option("--t-count", help="Count T gates, with the rotations synthesised.")
    ] = False,
    physical: Annotated[
        bool,
        Option(
            "--physical",
            help="Give physical qubits and hours, as --time and --precision do.",
            rich_help_panel=_HARDWARE,
        ),
    ] = False,
    physical_error: Annotated[float | None, _hardware("The error rate of a gate; 1e-3.")] = None,
    cycle_time_us: Annotated[float | None, _hardware("Microseconds a cycle; 1.")] = None,
    factories: Annotated[int | None, _hardware("Magic state factories; 1.")] = None,
    failure: Annotated[float | None, _hardware("The chance that a run may fail; 0.01.")] = None,
    json: options.Json = False,
) -> None:
    """Count gates and qubits at any size, or price a whole task in physical qubits and hours.

    A name in place of a number, as in K=K, gives formulas.
    """
    from fockbloqs.cli.inputs import Request, parse_bloq
    from fockbloqs.progress import progress_bar

    request = Request.parse(model, parameters, symbols=True)
    choice = parse_bloq(
        bloq=bloq,
        method=method,
        eps=eps,
        coefficients=coefficients,
        controlled=controlled,
        time=time,
        precision=precision,
        confidence=confidence,
        symbols=True,
    )
    given: dict[str, Any] = {
        "physical_error": physical_error,
        "cycle_time_us": cycle_time_us,
        "factories": factories,
        "failure": failure,
    }
    hardware = {name: value for name, value in given.items() if value is not None}

    from fockbloqs import costs

    sections: dict[str, Any] = {}
    with progress_bar() as report:
        report("Counting")
        circuit = choice.build(request.hamiltonian)
        cost = costs.estimate(circuit)
        if cost.free_symbols and json:  # As text, the cost itself leads with its growth.
            sections["growth"] = _growth(cost, errors=(choice.eps, choice.precision))
        if depth:
            sections["breakdown"] = costs.breakdown(circuit, depth=depth)
        if t_count:
            sections["t_count"] = costs.t_count(circuit)
        if physical or hardware or choice.is_task and not cost.free_symbols:
            report("Choosing a code")
            try:
                sections["physical"] = costs.physical_cost(circuit, **hardware)
            except FockbloqsError as error:
                if physical or hardware:
                    raise
                sections["physical"] = {"error": str(error)}

    if json:
        stored = {name: s if isinstance(s, dict) else s.to_dict() for name, s in sections.items()}
        request.print_json(cost.to_dict() | stored, choice)
        return
    print(request.title(choice), cost, sep="\n")
    for name, section in sections.items():
        if section:
            print(f"\n{_HEADINGS[name]}", _as_text(section), sep="\n")


def _growth(cost: "Estimate", errors: tuple[Any, ...]) -> dict[str, dict[str, str]]:
    """How the counts grow with each symbol, where that can be told. An error goes to zero."""
    import sympy

    from fockbloqs.costs import leading_order

    found: dict[str, dict[str, str]] = {}
    for symbol in sorted(cost.free_symbols, key=str):
        for name in ("toffoli", "qubits", "alpha"):
            formula, limit = getattr(cost, name), 0 if symbol in errors else sympy.oo
            if symbol not in getattr(formula, "free_symbols", ()):
                continue
            try:
                order = leading_order(formula, symbol, limit=limit)
            except FockbloqsError:
                continue
            found.setdefault(str(symbol), {})[name] = str(order)
    return found


def _as_text(section: Any) -> str:
    return f"not priced: {section['error']}" if isinstance(section, dict) else str(section)
