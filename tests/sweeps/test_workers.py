"""Workers that die, warn, or find other code than the sweep began with."""

import importlib
import os
import sys
import warnings
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import attrs
import pytest

import fockbloqs as fb
from fockbloqs.errors import FockbloqsError


class Failing(Executor):
    """Runs each job at once, but gives an error in place of K=3."""

    def __init__(self, error):
        self.error = error

    def submit(self, function, job):
        future = Future()
        if job.parameters["K"] == 3:
            future.set_exception(self.error)
        else:
            future.set_result(function(job))
        return future


def test_a_point_that_kills_its_worker_is_a_failed_row(tmp_path):
    def model(K):
        warnings.warn("a doubt", stacklevel=1)
        if K == 3:
            os._exit(7)
        return sys.exit("enough") if K == 4 else fb.models.free_boson(K)

    with pytest.warns(UserWarning, match="a doubt") as caught:
        result = fb.sweep(model, {"K": range(2, 6)}, path=tmp_path / "rows.csv", jobs=1)
    assert [str(warning.message) for warning in caught].count("a doubt") == 1
    assert [row["qubits"] is None for row in result.rows] == [False, True, True, False]
    assert "EXIT(7)" in result.rows[1]["error"] and "enough" in result.rows[2]["error"]
    assert fb.sweeps.Sweep.read(tmp_path / "rows.csv").rows == result.rows


def test_a_point_that_an_executor_gives_up_is_a_failed_row():
    result = fb.sweep("free-boson", {"K": [2, 3, 4]}, executor=Failing(RuntimeError("killed")))
    assert [(row["K"], "killed" in row["error"]) for row in result.failed] == [(3, True)]


def test_a_point_that_died_with_another_is_run_again():
    class Once(Failing):
        def submit(self, function, job):
            future = super().submit(function, job)
            if future.exception():
                self.submit = lambda function, job: threads.submit(function, job)
            return future

    with ThreadPoolExecutor(1) as threads:
        assert not fb.sweep("free-boson", {"K": [2, 3]}, executor=Once(RuntimeError())).failed


def test_local_processes_take_over_from_a_broken_pool():
    with pytest.warns(UserWarning, match="1 unfinished points"):
        result = fb.sweep("free-boson", {"K": [2, 3, 4]}, executor=Failing(BrokenProcessPool()))
    assert not result.failed and result.rows[1]["alpha"] > 0


def test_any_other_broken_executor_stops_the_sweep_and_keeps_its_rows(tmp_path):
    path = tmp_path / "rows.csv"
    with pytest.raises(FockbloqsError, match="gone.*resume"):
        fb.sweep("free-boson", {"K": [2, 3]}, path=path, executor=Failing(BrokenExecutor("gone")))
    assert fb.sweeps.Sweep.read(path).axes["K"] == [2]


def test_a_worker_with_other_code_computes_no_row(tmp_path, monkeypatch):
    text = "import fockbloqs as fb\ndef model(K):\n    return fb.models.free_boson(K)\n"
    (file := tmp_path / "swept_model.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    class Elsewhere(Failing):
        def submit(self, function, job):
            file.write_text(text.replace("boson", "fermion"))
            other = {"package": "0"} if job.parameters["K"] == 4 else {}
            return super().submit(function, attrs.evolve(job, home=0, **other))

    model = importlib.import_module("swept_model").model
    rows = fb.sweep(model, {"K": [2, 4]}, executor=Elsewhere(None)).rows
    assert "is not as it was" in rows[0]["error"] and "install the same" in rows[1]["error"]
