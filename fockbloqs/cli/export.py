"""The `export` command."""

import sys
from typing import Annotated, Any

from typer import Option

from fockbloqs.cli import options


@options.with_circuit
def export(
    model: options.Model,
    output: Annotated[
        str,
        Option(
            "--output", "-o", metavar="FILE", help="A .qasm, .json or .qref.json file; - is stdout."
        ),
    ],
    parameters: options.Parameters = None,
    format: Annotated[
        str | None,
        Option(metavar="NAME", help="qasm, cirq or qref. By default the file's ending decides."),
    ] = None,
    json: options.Json = False,
    **circuit: Any,
) -> None:
    """Write a circuit as OpenQASM 3, Cirq JSON or QREF, with its register layout."""
    from fockbloqs.arguments import suggestion
    from fockbloqs.cli.inputs import Request, header, parse_bloq, picked
    from fockbloqs.errors import FockbloqsError
    from fockbloqs.files import output_path
    from fockbloqs.progress import progress_bar

    if output == "-" and json:
        raise FockbloqsError("--json and --output - would both print to stdout; name a file")
    path = None if output == "-" else output_path(output)
    request = Request.parse(model, parameters, symbols=True)
    choice = parse_bloq(**circuit, symbols=True)
    from fockbloqs.circuits import exporting

    if format is not None and format not in exporting.FORMATS:
        raise FockbloqsError(
            f"there is no format {format!r}; {suggestion(format, exporting.FORMATS)}"
        )
    with progress_bar() as report:
        report("Writing out the circuit")
        bloq, used = choice.settle(request.hamiltonian)
        if path is None:
            text = exporting.FORMATS[format or "qasm"](bloq)
        else:
            exporting.export(bloq, path, format=format)
    if path is None:
        print(text, end="")
        if choice.open_choices:
            print(f"Wrote the circuit{picked(choice, used)}", file=sys.stderr)
    elif json:
        registers = {register.name: register.total_bits() for register in bloq.signature}
        request.print_json(header("export") | {"path": path, "registers": registers}, used)
    else:
        print(f"Wrote {path}{picked(choice, used)}")
