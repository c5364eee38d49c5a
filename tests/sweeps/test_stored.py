"""A sweep's file outlives a release and a spreadsheet. Release 0.1.0 wrote `release_0_1`."""

import csv
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import fockbloqs as fb
from fockbloqs.errors import FormatError
from fockbloqs.sweeps import Sweep

OLD = Path(__file__).parent / "release_0_1"
PHI4 = "phi4-light-front"
HUBBARD = {"shape": [(2, 2), (3, 3)], "n_up": 1, "n_down": 1, "t": 0.5, "momentum": None}
WRITTEN_BY = {
    "estimate": (
        PHI4,
        {"K": [0, 4, 6], "coupling": [1 / 3, 24]},
        {"method": ["factored", "sparse"]},
    ),
    "verify": (PHI4, {"K": [3, 4]}, {"task": "verify"}),
    "task": ("fermi-hubbard", HUBBARD, {"precision": 0.01}),
    "theory": (OLD / "theory.toml", {"K": [4, 5]}, {}),
}


def sweep(model, grid, **options):
    with ThreadPoolExecutor(1) as executor:
        return fb.sweep(model, grid, executor=executor, **options)


def at_digits(digits):
    def save(path):
        def rounded(cell):
            return (
                f"{float(cell):.{digits}G}" if re.fullmatch(r"[0-9.]+(e-[0-9]+)?", cell) else cell
            )

        rows = [list(map(rounded, row)) for row in csv.reader(path.read_text().splitlines())]
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)

    return save


def by_pandas(times, **options):
    def save(path):
        for _ in range(times):
            pd.read_csv(path).to_csv(path, **options)

    return save


SAVES = {
    "15 digits": at_digits(15),
    "as displayed": at_digits(6),
    "pandas": by_pandas(1, index=False),
    "pandas with its index": by_pandas(3),
    "columns reversed": lambda path: pd.read_csv(path).iloc[:, ::-1].to_csv(path, index=False),
    "pandas in another style": by_pandas(1, sep=";", decimal=",", na_rep="NA"),
}


@pytest.mark.parametrize("file", sorted(OLD.glob("*.csv")), ids=lambda file: file.stem)
@pytest.mark.filterwarnings("error::UserWarning:fockbloqs", "error:.*rounded or edited")
def test_an_earlier_file_opens_whole_and_plots(file):
    result = Sweep.read(file)
    stored = list(csv.DictReader(file.read_text().splitlines()))
    assert result.releases == ("0.1.0",)
    for row, texts in zip(result.rows, stored, strict=True):
        assert set(row) == set(texts) - {"version", "sweep", "check"}
        for name, value in row.items():
            assert ("" if value is None else str(value).lower()) == texts[name].lower()
    drawn = {y for line in result.plot(y="qubits").axes[0].lines for y in line.get_ydata()}
    assert {int(texts["qubits"]) for texts in stored if texts["qubits"]} <= drawn
    assert result.plot().axes and "qubits" in str(result)


def test_values_come_back_with_their_types():
    assert Sweep.read(OLD / "task.csv").axes["shape"] == [(2, 2), (3, 3)]
    assert Sweep.read(OLD / "large.csv").rows[1]["toffoli"] == 1133671804783560103
    assert Sweep.read(OLD / "verify.csv").task == "verify"


@pytest.mark.parametrize(
    ("name", "save"), [*((name, None) for name in WRITTEN_BY), *(("theory", s) for s in SAVES)]
)
def test_resuming_an_earlier_file_computes_it_again_and_keeps_it(tmp_path, name, save):
    path = Path(shutil.copy(OLD / f"{name}.csv", tmp_path / "rows.csv"))
    if save:
        SAVES[save](path)
    before, (model, grid, options) = path.read_bytes(), WRITTEN_BY[name]
    (taken := tmp_path / "rows.0.1.0.csv").write_text("mine")
    with pytest.warns(UserWarning, match="0.1.0.*kept as .*rows.0.1.0-2.csv"):
        result = sweep(model, grid, path=path, **options)
    assert (tmp_path / "rows.0.1.0-2.csv").read_bytes() == before and taken.read_text() == "mine"
    assert result.resumed == 0 and Sweep.read(path).rows == result.rows
    again = sweep(model, grid, path=path, **options)
    assert again.resumed == len(result.rows) - len(result.failed) > 0
    assert len(list(tmp_path.iterdir())) == 3


def test_an_earlier_file_of_another_model_is_left_alone(tmp_path):
    path = Path(shutil.copy(OLD / "theory.csv", tmp_path))
    with pytest.raises(FormatError, match="different sweep"):
        sweep(PHI4, {"K": [4, 5]}, path=path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == (OLD / "theory.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "value"), [("__version__", "0.1.5"), ("sweeps.jobs.package_digest", lambda: "0")]
)
def test_only_the_rows_of_other_code_are_stale(tmp_path, monkeypatch, name, value):
    path, other = tmp_path / "rows.csv", tmp_path / "other.csv"
    sweep(PHI4, {"K": 3}, path=path)
    with monkeypatch.context() as patch:
        patch.setattr(f"fockbloqs.{name}", value)
        sweep(PHI4, {"K": 4}, path=other)
    path.write_text(path.read_text() + other.read_text().partition("\n")[2])
    assert len(Sweep.read(path).releases) == 2
    with pytest.warns(UserWarning, match="computed again"):
        assert sweep(PHI4, {"K": [3, 4]}, path=path).resumed == 1
    assert len(Sweep.read(path).releases) == 1


@pytest.mark.parametrize("save", SAVES)
@pytest.mark.parametrize("options", [{}, {"precision": 1e-13 / 7, "method": "factored"}])
def test_a_file_that_was_saved_again_resumes_with_every_digit(tmp_path, save, options):
    path, grid = tmp_path / "rows.csv", {"K": [0, 5], "coupling": [1 / 7000, 24]}
    first = sweep(PHI4, grid, path=path, **options)
    assert not options or first.rows[-1]["toffoli"] > 2**53
    whole = path.read_bytes()
    SAVES[save](path)
    assert path.read_bytes() != whole and Sweep.read(path).rows == first.rows
    second = sweep(PHI4, grid, path=path, **options)
    assert (second.resumed, second.rows, path.read_bytes()) == (2, first.rows, whole)


def test_an_edit_is_no_rounding(tmp_path):
    path = tmp_path / "rows.csv"
    alpha = sweep(PHI4, {"K": 4}, path=path).rows[0]["alpha"]
    path.write_text(path.read_text().replace(f",{alpha},", f",{alpha + 0.01:.4f},"))
    with pytest.raises(FormatError, match="line 2: the row has changed"):
        sweep(PHI4, {"K": 4}, path=path)
    with pytest.warns(UserWarning, match="line 2, were rounded or edited"):
        assert Sweep.read(path).rows[0]["alpha"] == round(alpha + 0.01, 4)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: "", "holds no rows"),
        (lambda text: "name,age\nA,3\n", "header of a sweep"),
        (lambda text: text.replace(",809,", ",many,"), "line 2: toffoli is 'many'"),
        (lambda text: text + "a note\n", "line 4: this is no row"),
    ],
)
def test_the_reader_names_what_it_cannot_read(tmp_path, edit, message):
    (path := tmp_path / "rows.csv").write_text(edit((OLD / "theory.csv").read_text()))
    with pytest.raises(FormatError, match=message):
        Sweep.read(path)
