"""The table of commands."""

from typing import Annotated

import typer

from fockbloqs.cli.draw import draw
from fockbloqs.cli.estimate import estimate
from fockbloqs.cli.export import export
from fockbloqs.cli.spectrum import spectrum
from fockbloqs.cli.sweep import sweep
from fockbloqs.cli.verify import verify

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})

for command in (verify, estimate, spectrum, draw, export, sweep):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from fockbloqs import __version__

        print(f"fockbloqs {__version__}")
        raise typer.Exit


@app.callback()
def fockbloqs(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Fault-tolerant circuits for second-quantized Hamiltonians in the compact encoding.

    Every command takes a model or a file, and then its parameters:

    fockbloqs verify phi4-light-front K=6
    """
