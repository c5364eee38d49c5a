"""The work that a sweep does at one point."""

import functools
import hashlib
import os
import sys
import threading
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

import fockbloqs
from fockbloqs.costs import estimate, t_count
from fockbloqs.errors import FockbloqsError
from fockbloqs.formats.sources import Source
from fockbloqs.simulation import verify
from fockbloqs.sweeps.bloq_options import BloqOptions
from fockbloqs.sweeps.columns import Row

MAX_ERROR_LENGTH = 500

_WARNING_FILTERS = threading.Lock()
_IMPORTED: set[str] = set()
"""The digests of the models' modules that this worker has imported."""


def release() -> str:
    """The version, and a digest of the code, since counts also change between releases."""
    return f"{fockbloqs.__version__}+g{package_digest()}"


@functools.cache
def package_digest() -> str:
    """A digest of the code of fockbloqs, as it was when this process first asked."""
    files = sorted(Path(fockbloqs.__file__).parent.rglob("[!.]*.py"), key=Path.as_posix)
    return _digest(b"".join(file.read_bytes() for file in files))


def module_digest(origin: Any) -> str | None:
    """A digest of the file from which a worker would import a function, if it has one."""
    name = getattr(getattr(origin, "func", origin), "__module__", "__main__")
    file = getattr(sys.modules.get(name), "__file__", None)
    if name == "__main__" or "<" in getattr(origin, "__qualname__", "") or not file:
        return None
    return _digest(Path(file).read_bytes()) if os.path.isfile(file) else None


def _digest(code: bytes) -> str:
    return hashlib.sha256(code.replace(b"\r\n", b"\n")).hexdigest()[:8]


@attrs.frozen
class Outcome:
    """The results of a point, or why it has none; and the warnings of another process."""

    fields: Mapping[str, Any] = attrs.field(factory=dict)
    error: str | None = None
    warned: tuple[str, ...] = ()

    def row(self, results: tuple[str, ...]) -> Row:
        error = self.error and _one_line(self.error)
        return {name: self.fields.get(name) for name in results} | {"error": error}


@attrs.frozen
class Job:
    """What a worker needs for one point.

    Attributes:
        package, module: The digests of fockbloqs and of the model's module as the sweep began.
        home: The process that runs the sweep.
    """

    source: Source
    parameters: dict[str, Any]
    choice: BloqOptions
    task: str
    checks: Mapping[str, Any]
    package: str
    module: str | None
    home: int = attrs.field(factory=os.getpid)

    def run(self) -> Outcome:
        # Filters belong to the whole process, so one thread of a Dask worker listens for all.
        if os.getpid() == self.home or not _WARNING_FILTERS.acquire(blocking=False):
            return self._outcome()
        try:
            with warnings.catch_warnings(record=True) as caught:
                outcome = self._outcome()
        finally:
            _WARNING_FILTERS.release()
        warned = (str(w.message) for w in caught if issubclass(w.category, UserWarning))
        return attrs.evolve(outcome, warned=tuple(warned))

    def _outcome(self) -> Outcome:
        try:
            self._require_same_code()
            fields = self._fields()
        except FockbloqsError as refusal:
            return Outcome(error=str(refusal))
        except (Exception, SystemExit) as crash:
            return Outcome(error=f"{type(crash).__name__}: {crash}")
        return Outcome(fields, "; ".join(fields.get("failures", ())) or None)

    def _fields(self) -> dict[str, Any]:
        h = self.source.hamiltonian(self.parameters)
        if self.task == "verify":
            block = self.choice.block(h)
            return verify(block, controlled=self.choice.controlled, **self.checks).to_dict()
        bloq, used = self.choice.settle(h)
        fields = estimate(bloq).to_dict()
        if self.choice.is_task:
            fields |= {"used_method": used.method, "used_rotations": used.rotations}
            fields["total_t"] = t_count(bloq).total
        return fields

    def _require_same_code(self) -> None:
        """A worker imports code as it is on its disk, which may have changed since the start."""
        if package_digest() != self.package:
            raise FockbloqsError(
                f"the worker has fockbloqs {release()}, whose code is not that of the sweep; "
                "install the same on both, and restart Python"
            )
        if os.getpid() != self.home and self.module and self.module not in _IMPORTED:
            if module_digest(self.source.origin) not in (None, self.module):
                raise FockbloqsError(
                    f"the file that defines {self.source.name} is not as it was when the sweep "
                    "began; run the sweep again"
                )
            _IMPORTED.add(self.module)


def _one_line(text: str) -> str:
    line = "".join(c if c.isprintable() else "?" for c in " ".join(text.split()))
    return line if len(line) <= MAX_ERROR_LENGTH else line[: MAX_ERROR_LENGTH - 3] + "..."
