"""The rows of a finished sweep."""

import os
from collections.abc import Sequence
from typing import Any

import attrs
from matplotlib.figure import Figure

from fockbloqs.costs.reports import Report
from fockbloqs.figures import figure_path, save_figure
from fockbloqs.sweeps import plots
from fockbloqs.sweeps.grids import Row


@attrs.frozen(kw_only=True, repr=False)
class Sweep(Report):
    """The result of `sweep`. `pandas.DataFrame(result.rows)` makes a table of it.

    Attributes:
        model: The name of the model or the file.
        task: "estimate" or "verify".
        axes: The values of each input column.
        results: The names of the computed columns.
        rows: A dict for each point, in the grid's order: inputs, results, and `error` or None.
        resumed: How many of the rows were read from the file, and not computed again.
    """

    model: str
    task: str
    axes: dict[str, list[Any]]
    results: tuple[str, ...]
    rows: list[Row]
    resumed: int = 0

    _format = "fockbloqs-sweep"

    @property
    def failed(self) -> list[Row]:
        """The rows that have an error, which a failed verification has too."""
        return [row for row in self.rows if row["error"] is not None]

    def plot(
        self,
        *,
        x: str | None = None,
        y: str | Sequence[str] | None = None,
        path: str | os.PathLike[str] | None = None,
    ) -> Figure:
        """Plot results against an input, with a line for each value of the other inputs.

        Args:
            x: An input column; by default the one with the most values.
            y: The results, a panel each.
            path: A file to write as well, ending in `.svg` or `.png`.
        """
        layout = plots.Layout.of(self.axes, self.task, x, y)
        target = None if path is None else figure_path(path)
        figure = layout.figure(self.rows, title=self.model)
        if target is not None:
            save_figure(figure, target)
        return figure

    def _fields(self) -> dict[str, Any]:
        fields = {name: getattr(self, name) for name in ("model", "task", "resumed")}
        return fields | {"failed": len(self.failed), "rows": self.rows}

    def _header(self) -> Sequence[str]:
        varied = [name for name, values in self.axes.items() if len(values) > 1]
        return *(varied or list(self.axes)[:1]), *self.results

    def _rows(self) -> Sequence[Sequence[Any]]:
        return [[_shown(row[name]) for name in self._header()] for row in self.rows]

    def __str__(self) -> str:
        inputs = [name for name in self._header() if name in self.axes]
        errors = (
            f"failed at {' '.join(f'{name}={row[name]}' for name in inputs)}: {row['error']}"
            for row in self.failed
        )
        return "\n".join([super().__str__(), *errors])


def _shown(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value
