"""The `estimate` command."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fockbloqs.cli import options
from fockbloqs.errors import FockbloqsError

if TYPE_CHECKING:
    from qualtran import Bloq

    from fockbloqs.costs import Estimate, TCount
    from fockbloqs.sweeps.bloq_options import BloqOptions
    from fockbloqs.theory import Hamiltonian

_HARDWARE = "Surface code"
_UNITS = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_HEADINGS = {
    "breakdown": "By step",
    "terms": "Alpha by term",
    "t_count": "T gates, with the rotations synthesised",
    "physical": "On the surface code",
}


def _hardware(help: str) -> Any:
    return Option(help=help, show_default=False, rich_help_panel=_HARDWARE)


@options.with_circuit
def estimate(
    model: options.Model,
    parameters: options.Parameters = None,
    depth: Annotated[int, Option(min=0, help="Split the cost by step, this many levels.")] = 0,
    terms: Annotated[bool, Option("--terms", help="Split alpha by term.")] = False,
    t_count: Annotated[
        bool, Option("--t-count", help="Count T gates, with the rotations synthesised.")
    ] = False,
    synthesis: Annotated[
        str | None,
        Option(
            metavar="NAME", help="Of the rotations: ancilla-free (the default) or mixed-fallback."
        ),
    ] = None,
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
    reaction_time_us: Annotated[
        float | None, _hardware("Microseconds from a measurement to the next gate; ten cycles.")
    ] = None,
    factories: Annotated[int | None, _hardware("Magic state factories; 1.")] = None,
    failure: Annotated[float | None, _hardware("The chance that a run may fail; 0.01.")] = None,
    json: options.Json = False,
    **circuit: Any,
) -> None:
    """Count gates and qubits at any size, or price a whole task in T gates, qubits and time.

    A name in place of a number, as in K=K, gives formulas.
    """
    from fockbloqs.cli.inputs import Request, parse_bloq, picked
    from fockbloqs.progress import progress_bar

    request = Request.parse(model, parameters, symbols=True)
    choice = parse_bloq(**circuit, symbols=True)
    given: dict[str, Any] = {
        "physical_error": physical_error,
        "cycle_time_us": cycle_time_us,
        "reaction_time_us": reaction_time_us,
        "factories": factories,
        "failure": failure,
    }
    hardware = {name: value for name, value in given.items() if value is not None}

    from fockbloqs import costs
    from fockbloqs.arguments import require_choice
    from fockbloqs.costs.synthesis import SYNTHESES

    protocol = {} if synthesis is None else {"synthesis": synthesis}
    if protocol:
        require_choice("synthesis", synthesis, SYNTHESES)
    sections: dict[str, Any] = {}
    with progress_bar() as report:
        report("Counting")
        bloq, used = _cheapest(choice, request.hamiltonian, protocol)
        cost = costs.estimate(bloq)
        if cost.free_symbols and json:  # As text, the cost itself leads with its growth.
            sections["growth"] = _growth(cost, errors=(choice.eps, choice.precision))
        if depth:
            sections["breakdown"] = costs.breakdown(bloq, depth=depth)
        if terms:
            sections["terms"] = costs.alpha_by_term(bloq)
        if t_count or protocol or choice.is_task:
            with _unless_asked(t_count or protocol, sections, "t_count"):
                sections["t_count"] = costs.t_count(bloq, **protocol)
        if physical or hardware or choice.is_task and not cost.free_symbols:
            report("Choosing a code")
            gates = sections.get("t_count")
            with _unless_asked(physical or hardware, sections, "physical"):
                priced = gates if isinstance(gates, costs.TCount) else bloq
                sections["physical"] = costs.physical_cost(priced, **hardware)

    if json:
        stored = {name: s if isinstance(s, dict) else s.to_dict() for name, s in sections.items()}
        lead = {"total_t": stored["t_count"].get("total")} if choice.is_task else {}
        chosen = {name: getattr(used, name) for name in choice.open_choices}
        request.print_json(
            lead | cost.to_dict() | stored | ({"chosen": chosen} if chosen else {}), used
        )
        return
    print(request.title(choice) + picked(choice, used))
    if choice.is_task and isinstance(gates := sections["t_count"], costs.TCount):
        lead_text = sections.pop("t_count") if cost.free_symbols else _summary(gates, sections)
        print(f"\n{lead_text}\n\nBefore synthesis")
    print(cost)
    for name, section in sections.items():
        if section:
            print(f"\n{_HEADINGS[name]}", _as_text(section), sep="\n")


def _cheapest(
    choice: "BloqOptions", h: "Hamiltonian", protocol: dict[str, Any]
) -> tuple["Bloq", "BloqOptions"]:
    """An algorithm prices rotations by the default synthesis, so another may change its pick."""
    import attrs

    from fockbloqs.costs import t_count
    from fockbloqs.sizes import is_symbolic

    usual = choice.settle(h)
    if not protocol or "rotations" not in choice.open_choices or usual[1].rotations == "direct":
        return usual
    direct = attrs.evolve(choice, rotations="direct").settle(h)
    totals = [t_count(bloq, **protocol).total for bloq, _ in (usual, direct)]
    return usual if is_symbolic(*totals) or totals[0] < totals[1] else direct


@contextmanager
def _unless_asked(asked: object, sections: dict[str, Any], name: str) -> Iterator[None]:
    """A section that was not asked for gives the reason for a refusal, and stops nothing."""
    try:
        yield
    except FockbloqsError as error:
        if asked:
            raise
        sections[name] = {"error": str(error)}


def _summary(gates: "TCount", sections: dict[str, Any]) -> str:
    """What a reader wants first: all T gates, the qubits and the time."""
    qubits, time = f"{gates.qubits:,} logical", "not priced"
    if not isinstance(machine := sections["physical"], dict):
        qubits += f", {machine.physical_qubits:,} physical"
        seconds = 3600 * machine.hours
        unit = next((name for name, length in _UNITS.items() if seconds >= 2 * length), "seconds")
        amount = float(f"{seconds / _UNITS[unit]:.3g}")
        factories = "1 factory" if machine.factories == 1 else f"{machine.factories:,} factories"
        time = f"{amount:,g} {unit}, with {factories}"
    return f"T gates  {Decimal(gates.total):.3g}\nqubits   {qubits}\ntime     {time}"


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
