import csv
import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from fractions import Fraction
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy

import fockbloqs as fb
from fockbloqs.errors import FockbloqsError, FormatError

MODEL = "phi4-light-front"


class Inline(Executor):
    """Runs each job at once and notes it, until it is interrupted."""

    def __init__(self, interrupt_after=None):
        self.ran, self.interrupt_after = [], interrupt_after

    def submit(self, function, job):
        if len(self.ran) == self.interrupt_after:
            raise KeyboardInterrupt
        self.ran.append(job.parameters)
        future = Future()
        future.set_result(function(job))
        return future


def sweep(model=MODEL, grid=None, **options):
    return fb.sweep(model, grid or {"K": [3, 4, 5]}, **{"executor": Inline(), **options})


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rows.csv"


def test_rows_are_the_estimates_in_the_order_of_the_grid(path):
    with ThreadPoolExecutor(2) as threads:
        result = sweep(grid={"K": np.array([9, 4])}, eps=[0.1, 1e-4], executor=threads, path=path)
    points = [(9, 0.1), (9, 1e-4), (4, 0.1), (4, 1e-4)]
    for (K, eps), row, stored in zip(points, result.rows, read(path), strict=True):
        cost = fb.estimate(fb.Walk(fb.block_encoding(fb.models.phi4_light_front(K), eps)))
        assert (row["K"], row["eps"], row["error"], stored["version"]) == (K, eps, None, "2")
        for name in "toffoli", "t", "rotations", "qubits", "alpha", "work":
            assert row[name] == float(stored[name]) == getattr(cost, name)


def test_local_processes_run_a_function_that_no_module_holds():
    result = fb.sweep(lambda n: os.getpid() * fb.models.free_boson(n), {"n": [2]}, jobs=1)
    unit = fb.block_encoding(fb.models.free_boson(2)).alpha
    worker = result.rows[0]["alpha"] / unit
    assert worker == pytest.approx(round(worker)) and round(worker) != os.getpid()


def test_verification(path):
    result = sweep(grid={"K": [3, 4, 40]}, task="verify", path=path)
    assert [row["states"] for row in result.rows] == [3, 5, None]
    assert all(row["passed"] and row["distance"] < 1e-3 for row in result.rows[:2])
    assert "too many" in result.failed[0]["error"]
    assert sweep(grid={"K": [3, 4, 40]}, task="verify", path=path).rows == result.rows


def test_a_failing_point_is_a_row_and_is_tried_again(path):
    def model(K):
        return fb.models.phi4_light_front(12 // K)

    result = sweep(model, {"K": [3, 0, 13]}, path=path)
    assert [row["K"] for row in result.failed] == [0, 13]
    assert read(path)[1]["error"].startswith("ZeroDivisionError")
    assert "failed at K=13: K must be an integer" in str(result)
    sweep(model, {"K": [3, 0, 13]}, path=path, executor=(second := Inline()))
    assert second.ran == [{"K": 0}, {"K": 13}]


def test_a_parameter_named_like_a_result_keeps_its_own_column(path):
    grid = {"shape": [(2,), (2, 2)], "n_up": 1, "n_down": 1, "t": Fraction(-1, 2), "momentum": None}
    result = sweep(fb.models.fermi_hubbard, grid, path=path)
    assert [(row["shape"], row["model.t"]) for row in result.rows] == [((2,), -0.5), ((2, 2), -0.5)]
    assert sweep("fermi-hubbard", grid, path=path).resumed == 2


def test_an_interrupted_sweep_resumes_and_its_grid_may_grow(path):
    with pytest.raises(KeyboardInterrupt):
        sweep(path=path, executor=Inline(interrupt_after=2))
    assert [row["K"] for row in read(path)] == ["3", "4"]
    result = sweep(grid={"K": range(2, 6)}, path=path, executor=(second := Inline()))
    assert second.ran == [{"K": 2}, {"K": 5}] and result.resumed == 2
    assert result.rows == sweep(grid={"K": range(2, 6)}).rows
    assert [row["K"] for row in read(path)] == ["2", "3", "4", "5"]


@pytest.mark.parametrize("last", [4, 0])
def test_a_last_line_may_be_torn_anywhere(path, last):
    grid = {"K": [3, last]}
    sweep(grid=grid, path=path)
    whole = path.read_bytes()
    for end in range(whole.rindex(b"\n", 0, -1) + 1, len(whole), 2):
        path.write_bytes(whole[:end] + b"\0" * (end % 3))
        assert sweep(grid=grid, path=path).resumed >= 1
        assert path.read_bytes() == whole


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: ("sep=;\n" + text.replace(",", ";").replace(".", ",")).encode(),
        lambda text: text.replace("false", "FALSE").replace("0.001", "1.00E-03").encode(),
        lambda text: (text.replace("\n", ",,\n") + ",,,\n\n").encode(),
        lambda text: text.rstrip().replace("K,bloq", "k,Bloq").encode(),
    ],
)
def test_a_file_saved_in_another_style_is_read(path, save):
    first = sweep(path=path)
    path.write_bytes(save(path.read_text()))
    second = sweep(path=path)
    assert second.resumed == 3 and second.rows == first.rows


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (str, {"model": "free-boson"}, "line 2: the row is of a different sweep"),
        (str, {"task": "verify"}, "different sweep: its columns differ"),
        (str, {"grid": {"K": [3, 4, 5], "mass": 2}}, "columns differ in mass"),
        (str, {"grid": {"K": [3, 5]}}, "line 3: K=4 .* is of a different sweep"),
        (str, {"eps": 0.01}, "eps=0.001 .* is of a different sweep"),
        (lambda text: text.replace("\n4,", "\n5,"), {}, "line 3: the row has changed"),
        (lambda text: text.replace("\n5,", "\n3,"), {}, "line 4: the row has changed"),
        (lambda text: text.replace(",,2,", ",,3,"), {}, "version 3 is newer"),
        (lambda text: text[:-1] + ",a note\n", {}, "line 4: a cell lies outside"),
        (lambda text: text + "a note\n", {}, "line 5: the row has changed"),
        (lambda text: "name,age\nA,3\n", {}, "does not start with the header"),
    ],
)
def test_another_file_is_refused_and_left_alone(path, edit, options, message):
    sweep(path=path)
    path.write_text(before := edit(path.read_text()))
    with pytest.raises(FormatError, match=message):
        sweep(path=path, **options)
    assert path.read_text() == before


def test_a_changed_theory_is_a_different_sweep(path, tmp_path):
    theory = tmp_path / "theory.toml"
    text = fb.formats.sources.Source.of("example:phi4").origin.read_text()
    theory.write_text(text)
    assert not sweep(theory, path=path).failed
    theory.write_text(text.replace("16", "17"))
    with pytest.raises(FormatError, match="different sweep"):
        sweep(theory, path=path)


def test_a_theory_that_is_saved_during_a_sweep_changes_no_row(path, tmp_path):
    theory = tmp_path / "theory.toml"
    text = fb.formats.sources.Source.of("example:phi4").origin.read_text()

    class Saving(Inline):
        def submit(self, function, job):
            theory.write_text(text.replace("16", "17"))
            return super().submit(function, job)

    theory.write_text(text)
    result = sweep(theory, path=path, executor=Saving())
    theory.write_text(text)
    assert result.rows == sweep(theory).rows and sweep(theory, path=path).resumed == 3


def test_an_algorithm_picks_at_each_point_and_says_what(path):
    options = {"precision": 0.01, "below": [1, 2], "rotations": ["auto", "direct"], "path": path}
    result = sweep(grid={"K": 6}, **options)
    for row in result.rows:
        kind = {"auto": None, "direct": "direct"}[row["circuit.rotations"]]
        h = fb.models.phi4_light_front(6)
        task = fb.PhaseEstimation(h, 0.01, below=row["below"], rotations=kind)
        assert (row["used_method"], row["used_rotations"]) == (task.method, task.rotations)
        assert (row["method"], row["total_t"]) == ("auto", fb.costs.t_count(task).total)
    again = sweep(grid={"K": 6}, **options)
    assert again.resumed == 4 and again.rows == result.rows
    assert result.plot(x="rotations").axes[0].get_ylabel() == "total_t"


def test_a_dict_is_one_value(path):
    def model(most):
        return most["a"] * fb.models.free_boson(2)

    first = sweep(model, {"most": {"a": 2}}, path=path)
    result = sweep(model, {"most": [{"a": 2}, {"a": 4}]}, path=path)
    assert [row["most"] for row in result.rows] == [{"a": 2}, {"a": 4}] and result.resumed == 1
    assert result.rows[1]["alpha"] == pytest.approx(2 * first.rows[0]["alpha"])


def test_no_cell_is_a_formula(path):
    def model(label):
        if "!" in label:
            raise FockbloqsError(f"{label}\n=2")
        return fb.models.free_boson(2)

    labels = [
        "=1+1",
        "+A1",
        "-A1",
        "@SUM(1)",
        "a; =1",
        "a;=1",
        '=B1,"!',
        "12",
        "NA",
        "true",
        "'x",
        "x",
    ]
    sweep(model, {"label": labels}, path=path)
    for delimiter in ",;":
        for row in csv.reader(path.read_text().splitlines(), delimiter=delimiter):
            assert not any(cell.strip().startswith(tuple("=+-@")) for cell in row)
    again = sweep(model, {"label": labels}, path=path)
    assert again.resumed == len(labels) - 1 and [row["label"] for row in again.rows] == labels


def test_the_plot_shows_the_rows(tmp_path):
    def model(K, label):
        return fb.models.phi4_light_front(K)

    labels = [r"$\nonsense$", "<b>"]
    result = sweep(model, {"K": [32, 0, 2], "label": labels}, plot=tmp_path / "plot.svg", y="work")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    figure = result.plot(y=["toffoli", "qubits"])
    assert [text.get_text() for text in figure.legends[0].texts] == [f"label={x}" for x in labels]
    line = figure.axes[1].lines[0]
    np.testing.assert_equal(line.get_xdata(), [0, 2, 32])
    qubits = [np.nan, result.rows[4]["qubits"], result.rows[0]["qubits"]]
    np.testing.assert_equal(line.get_ydata(), qubits)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"k": [1]}}, "did you mean 'K'"),
        ({"grid": {"mass": 1}}, "needs a value for K"),
        ({"grid": {"K": []}}, "no values"),
        ({"grid": {"K": [4, 4.0]}}, "twice"),
        ({"grid": {"K": sympy.Symbol("K")}}, "cannot be K"),
        ({"grid": {"K": range(10**12)}}, "more than 10,000"),
        ({"grid": {"K": range(200), "mass": range(200)}}, "40,000 points"),
        ({"task": "verfy"}, "did you mean 'verify'"),
        ({"task": "verify", "bloq": "block"}, "of the walk"),
        ({"method": ["factored", "spars"]}, "did you mean 'sparse'"),
        ({"eps": [1, -1]}, "eps must be a positive"),
        ({"below": 1}, "ceiling of a precision"),
        ({"method": "auto"}, "give a time or a precision"),
        ({"columns": 3}, "sweep that verifies"),
        ({"jobs": 2}, "cannot go with an executor"),
        ({"plot": "plot.doc"}, "end it in .svg or .png"),
        ({"plot": "plot.svg", "y": "tofoli"}, "did you mean 'toffoli'"),
        ({"plot": "plot.svg", "grid": {"K": range(30), "mass": range(30)}}, "30 lines"),
    ],
)
def test_mistakes_are_refused_before_any_work(path, options, message):
    with pytest.raises(FockbloqsError, match=message):
        sweep(path=path, executor=(executor := Inline()), **options)
    assert not executor.ran and not path.exists()
