"""The `draw` command."""

from typing import Annotated

from typer import Option

from fockbloqs.cli import options


def draw(
    model: options.Model,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="The picture: .svg or .png.")
    ],
    parameters: options.Parameters = None,
    kind: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The bloq's score, calls or costs, or a diagram of the interactions.",
        ),
    ] = "score",
    depth: Annotated[int, Option(min=0, help="The levels of sub-bloqs to open.")] = 1,
    bloq: options.Bloq = None,
    method: options.Method = "factored",
    eps: options.Eps = "1e-3",
    coefficients: options.Coefficients = "auto",
    controlled: options.Controlled = False,
    time: options.Time = None,
    precision: options.Precision = None,
    json: options.Json = False,
) -> None:
    """Draw a circuit, its call graph, its costs or the theory's interactions."""
    from fockbloqs.cli.inputs import Request, header, parse_bloq
    from fockbloqs.files import output_path
    from fockbloqs.progress import progress_bar

    path, request = output_path(output), Request.parse(model, parameters, symbols=True)
    choice = parse_bloq(
        bloq=bloq,
        method=method,
        eps=eps,
        coefficients=coefficients,
        controlled=controlled,
        time=time,
        precision=precision,
        symbols=True,
    )
    with progress_bar() as report:
        report("Drawing")
        from fockbloqs import drawing

        h = request.hamiltonian
        drawing.draw(h if kind == "diagram" else choice.build(h), kind=kind, depth=depth, path=path)
    if json:
        request.print_json(header("draw") | {"path": path, "kind": kind, "depth": depth}, choice)
    else:
        print(f"Wrote {path}")
