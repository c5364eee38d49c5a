"""The `verify` command."""

from fockbloqs.cli import options


def verify(
    model: options.Model,
    parameters: options.Parameters = None,
    method: options.Method = None,
    rotations: options.Rotations = None,
    eps: options.Eps = None,
    coefficients: options.Coefficients = "auto",
    controlled: options.Controlled = False,
    columns: options.Columns = None,
    squares: options.Squares = "auto",
    seed: options.Seed = 0,
    max_bytes: options.MaxBytes = "4G",
    json: options.Json = False,
) -> int:
    """Run the walk's gates on every state, and compare with the exact matrix.

    Exits with status 1 if a gate or a count is wrong.
    """
    from fockbloqs.cli.inputs import Request, parse_bloq
    from fockbloqs.cli.values import byte_count

    request, memory = Request.parse(model, parameters), byte_count(max_bytes)
    choice = parse_bloq(
        method=method,
        rotations=rotations,
        eps=eps,
        coefficients=coefficients,
        controlled=controlled,
    )

    from fockbloqs import simulation

    result = simulation.verify(
        choice.block(request.hamiltonian),
        controlled=controlled,
        columns=columns,
        squares=squares,
        seed=seed,
        max_bytes=memory,
        progress=True,
    )
    if json:
        request.print_json(result.to_dict() | {"seed": seed}, choice)
    else:
        print(request.title(choice), result, sep="\n")
    return 0 if result.passed else 1
