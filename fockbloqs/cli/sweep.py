"""The `sweep` command."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Annotated, Any

from typer import Argument, Option

from fockbloqs.cli import options
from fockbloqs.errors import FockbloqsError

_CONNECT_SECONDS = 10
_WHERE = "Where it runs"


@options.with_circuit
def sweep(
    model: options.Model,
    grid: Annotated[
        list[str] | None,
        Argument(
            metavar="KEY=VALUES",
            help="A value, a list or a range: K=8, K=4,6,8, K=4..8, K=4..16:4, K=4..64:x2, "
            "shape=2x2,4x4.",
            show_default=False,
        ),
    ] = None,
    verify: Annotated[
        bool, Option("--verify", help="Verify each point, in place of estimating it.")
    ] = False,
    output: Annotated[
        str | None,
        Option("--output", "-o", metavar="FILE", help="The CSV file to write, or to resume."),
    ] = None,
    plot: Annotated[str | None, Option(metavar="FILE", help="A plot: .svg or .png.")] = None,
    x: Annotated[
        str | None, Option("--x", metavar="COLUMN", help="The plot's horizontal axis.")
    ] = None,
    y: Annotated[
        str | None, Option("--y", metavar="COLUMNS", help="The results to plot, a panel each.")
    ] = None,
    columns: options.Columns = None,
    squares: options.Squares = "auto",
    seed: options.Seed = 0,
    max_bytes: options.MaxBytes = "4G",
    jobs: Annotated[
        int | None,
        Option("--jobs", "-j", min=1, help="Local processes; one a core.", rich_help_panel=_WHERE),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Run on this Dask scheduler.", rich_help_panel=_WHERE),
    ] = None,
    json: options.Json = False,
    **circuit: Any,
) -> int:
    """Estimate or verify at every point of a grid, and write CSV and a plot.

    The circuit's options take lists too. Exits with status 1 if a point fails.
    """
    from fockbloqs.cli import values
    from fockbloqs.cli.inputs import parse_source, print_json, takes_words

    source = parse_source(model)
    axes = {
        key: values.words(text) if takes_words(source, key) else values.values(key, text)
        for key, text in values.pairs(grid).items()
    }
    source.check_keys(axes)
    for name, text in circuit.items():
        if text is not None and name in ("eps", "time", "precision", "below"):
            circuit[name] = values.values(f"--{name}", text)
        elif isinstance(text, str):
            circuit[name] = values.words(text)
    if scheduler is not None and jobs is not None:
        raise FockbloqsError("--jobs counts local processes, so it cannot go with --scheduler")
    if plot is None and (x or y):
        raise FockbloqsError("--x and --y describe a plot; name its file with --plot")

    from fockbloqs import sweeps

    with _dask(scheduler) as executor:
        result = sweeps.sweep(
            source,
            axes,
            task="verify" if verify else "estimate",
            path=output,
            plot=plot,
            x=x,
            y=None if y is None else values.words(y),
            **circuit,
            columns=columns,
            squares=squares,
            seed=seed,
            max_bytes=values.byte_count(max_bytes),
            executor=executor,
            jobs=jobs,
        )
    if json:
        print_json(result.to_dict())
    else:
        print(result)
    return 1 if result.failed else 0


@contextmanager
def _dask(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    if not address.strip():
        raise FockbloqsError("--scheduler is empty; give the address that Dask printed")
    try:
        from distributed import Client
    except ImportError:
        raise FockbloqsError(
            "--scheduler needs Dask; install fockbloqs with its extra, as in pip install '.[dask]'"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise FockbloqsError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); check the address"
        ) from None
    with client:
        yield client.get_executor(pure=False)
