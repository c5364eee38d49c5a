"""Run jobs on an executor, and hand back each row as it finishes."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from queue import SimpleQueue

import loky

from fockbloqs.errors import FockbloqsError
from fockbloqs.sweeps.grids import Job, Row

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def local_processes(processes: int | None, jobs: int) -> Iterator[Executor]:
    """A pool that can run a notebook's functions, and whose workers end when the block does."""
    pool = loky.ProcessPoolExecutor(
        min(int(processes or loky.cpu_count()), jobs),
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env=_ONE_THREAD,
    )
    try:
        with _interrupts_ignored():  # Workers inherit this, so that Ctrl-C reaches only us.
            pool.submit(int)
        with warnings.catch_warnings():
            # The pool replaces a worker whose caches have grown, which loses no job.
            warnings.filterwarnings("ignore", "A worker stopped while some jobs")
            yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def run_all(
    executor: Executor,
    jobs: Mapping[int, Job],
    finish: Callable[[int, Row], None],
    *,
    cancel: bool,
) -> None:
    """Call `finish` for each job, in this thread. With `cancel`, a failure withdraws the rest."""
    finished: SimpleQueue[Future[Row]] = SimpleQueue()
    pending: dict[Future[Row], int] = {}
    try:
        for number, job in jobs.items():
            future = executor.submit(Job.run, job)
            pending[future] = number
            future.add_done_callback(finished.put)
            while not finished.empty():  # Some executors run a job as it is submitted.
                future = finished.get()
                finish(pending.pop(future), _row(future))
        while pending:
            future = finished.get()
            finish(pending.pop(future), _row(future))
    finally:
        for future in pending if cancel else ():
            future.cancel()


def _row(future: Future[Row]) -> Row:
    """A job turns its own errors into a row, so any error here is the executor's."""
    try:
        return future.result()
    except Exception as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise FockbloqsError(
            f"a worker could not run its point ({type(error).__name__}: {cause}); check that "
            "workers have fockbloqs and enough memory, and run the sweep again to resume it"
        ) from error


def _start_worker(parent: int) -> None:
    """Leave interrupts to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
