"""A state vector that keeps only its non-zero amplitudes."""

import copy
import math
import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import attrs
import numpy as np

from fockbloqs.building import Gate
from fockbloqs.circuits.flat import ALLOCATE, FREE, FlatCircuit
from fockbloqs.errors import LimitError, SimulationError
from fockbloqs.simulation import gradients, kernels
from fockbloqs.simulation.gradients import Gradient

MAX_BYTES = 4 * 2**30
"""The default limit on a state's memory, with the room that a Hadamard needs to work on it."""

_MAX_WORDS = 2**26 - 1  # Branches are numbered in 32 bits.
_SMALL_BYTES = 2**24
_INT64_BITS = 63


class SparseState:
    """Bit strings and their amplitudes, bit-sliced as `kernels` describes.

    A phase gradient is kept apart, with its wires at zero, for as long as gates only add into it.

    Args:
        n_qubits: The wires, all zero until `write` is called.
        amplitudes: One for each branch. The caller makes the branches distinct.
        max_bytes: The memory past which `LimitError` is raised.
    """

    def __init__(self, n_qubits: int, amplitudes: Any = (1,), max_bytes: int = MAX_BYTES) -> None:
        self.max_bytes = max_bytes
        self._words = 0
        self._bits = np.zeros((0, 0), np.uint64)
        self._alive = np.zeros(0, np.uint64)
        self._amplitudes = np.zeros(0, complex)
        self._used = np.zeros(0, bool)
        self._gradients: list[Gradient] = []
        self._supplied: list[Gradient] = []  # Those that no gate prepared.
        self._additions = 0
        count = len(amplitudes)
        self._reserve(n_qubits, -(-count // 64))
        self._words = -(-count // 64)
        self._amplitudes[:count] = amplitudes
        self._alive[: self._words] = self._pack(np.ones(count, bool))

    @property
    def n_qubits(self) -> int:
        return len(self._bits)

    @property
    def amplitudes(self) -> np.ndarray:
        return self._amplitudes[: 64 * self._words][self._unpack(self._alive)]

    def copy(self) -> "SparseState":
        return copy.deepcopy(self)

    def widen(self, n_qubits: int) -> None:
        """Add wires, all zero, until there are this many."""
        if n_qubits > self.n_qubits:
            self._reserve(n_qubits, self._words)

    def write(self, wires: Sequence[int], values: np.ndarray) -> None:
        """Set a register, most significant wire first, on each branch of a new state."""
        for start in range(0, len(wires), _INT64_BITS):
            part = (values >> start & 2**_INT64_BITS - 1).astype(np.int64)
            for weight, wire in enumerate(wires[::-1][start : start + _INT64_BITS]):
                self._bits[wire, : self._words] = self._pack(part >> weight & 1)
                self._used[wire] = True

    def bits(self, wires: Sequence[int], branches: Any = None) -> np.ndarray:
        """A row of zeros and ones for each branch, or for each of those that are picked."""
        places = np.flatnonzero(self._unpack(self._alive))
        places = places if branches is None else places[branches]
        columns = [self._unpack(self._bits[wire])[places] for wire in wires]
        return np.array(columns, np.uint8).reshape(len(wires), len(places)).T

    def read(self, wires: Sequence[int]) -> np.ndarray:
        """A register's value on each branch: int64 up to 63 wires, and Python integers beyond."""
        if len(wires) > _INT64_BITS:
            high, low = self.read(wires[:-_INT64_BITS]), self.read(wires[-_INT64_BITS:])
            return high.astype(object) << _INT64_BITS | low.astype(object)
        values = np.zeros(64 * self._words, np.int64)
        for wire in wires:
            values <<= 1
            if self._used[wire]:
                values |= self._unpack(self._bits[wire])
        return values[self._unpack(self._alive)]

    def collapse(self, wires: Sequence[int], outcome: Iterable[int]) -> None:
        """Keep the branches on which the wires hold these bits, and normalise."""
        rows = [(0, wire, bit) for wire, bit in zip(wires, outcome, strict=True)]
        self._project(rows)
        self._amplitudes[: 64 * self._words] /= np.linalg.norm(self.amplitudes)

    def _project(self, rows: list[tuple[int, int, int]]) -> None:
        self._run(_NO_GATES, np.array(rows, np.int64).reshape(-1, 3), 0, 0)

    def apply(
        self, circuit: FlatCircuit, postselect: Sequence[int] = (), *, expand: bool = True
    ) -> None:
        """Run the gates, and keep only the branches that end with zero on `postselect`.

        Each of the circuit's `gradients` that was not written to is supplied, and reads as zero.
        Without `expand`, one that the gates prepare reads as zero too, until `expand_gradients`.

        Raises:
            SimulationError: If a freed wire or the target of an And is not what it should be, or
                if gates on a supplied gradient are no addition.
        """
        _require_well_formed(circuit)
        self.widen(circuit.n_qubits)
        for gradient in circuit.gradients:
            if gradient not in self._gradients and not self._used[list(gradient)].any():
                self._gradients.append(gradient)
                self._supplied.append(gradient)
        phase = circuit.global_phase - math.fsum(circuit.angles[circuit.kinds == int(Gate.RZ)]) / 2
        late = self._follow_gradients(circuit, postselect)
        self.expand_gradients(range(self.n_qubits) if expand else late)
        if late:
            self._project([(0, wire, 0) for wire in late])
        if phase:
            self._amplitudes[: 64 * self._words] *= np.exp(1j * phase)

    def expand_gradients(self, wires: Iterable[int]) -> None:
        """Give its branches to each gradient that gates have prepared on any of these wires."""
        wanted = set(wires)
        for gradient in [g for g in self._gradients if g not in self._supplied and wanted & set(g)]:
            self._gradients.remove(gradient)
            gates = gradients.preparation(gradient, self.n_qubits)
            self._run(gates, _NO_PROJECTIONS, 0, len(gates.kinds))

    def _follow_gradients(self, circuit: FlatCircuit, postselect: Sequence[int]) -> list[int]:
        """Run all but the gates that make or unmake gradients; return their wires to postselect."""
        supplied = {wire for gradient in self._supplied for wire in gradient}
        projections = _projections(circuit, [wire for wire in postselect if wire not in supplied])
        step, late = 0, []
        if runs := gradients.candidate_runs(circuit):
            kinds = circuit.kinds.copy()
            circuit = attrs.evolve(circuit, kinds=kinds)
        for run in runs:
            self._run_adding(circuit, projections, step, run.start)
            step = run.start
            change = gradients.change_in(circuit, run, self._gradients, self._is_zero)
            if change is None:
                continue
            wires = [wire for gradient in change.ended + change.begun for wire in gradient]
            rows = slice(run.start, run.stop)
            kinds[rows][np.isin(circuit.wires[rows, 0], wires)] = ALLOCATE
            self._gradients = [g for g in self._gradients if g not in change.ended] + change.begun
            self._supplied = [g for g in self._supplied if g not in change.ended]
            self._amplitudes[: 64 * self._words] *= change.phase
            deferred = np.isin(projections[:, 1], wires)
            late += projections[deferred, 1].tolist()
            projections = projections[~deferred]
        self._run_adding(circuit, projections, step, len(circuit.kinds))
        return late

    def _is_zero(self, wire: int) -> bool:
        return not (self._bits[wire, : self._words] & self._alive[: self._words]).any()

    def _run_adding(
        self, circuit: FlatCircuit, projections: np.ndarray, step: int, limit: int
    ) -> None:
        """Run some steps, with a phase in place of each addition into a gradient."""
        gates = circuit.kinds, circuit.wires, circuit.angles
        depths = np.array([(w, j) for g in self._gradients for j, w in enumerate(g)][::-1], int)
        held = np.isin(np.arange(self.n_qubits + 1), depths[:, :1] if self._gradients else ())
        while self._gradients:
            start, stop = kernels.next_addition(circuit.kinds, circuit.wires, step, limit, held)
            self._run(circuit, projections, step, start)
            if start == limit or self._words == 0:
                return
            status, self._additions = kernels.NO_ADDITION, self._additions + 1
            if stop > start:
                arrays = self._bits, self._alive, self._turns, self._amplitudes, self._used
                status = kernels.add(
                    *arrays, self._words, *gates, start, stop, depths, self._additions
                )
            if status != stop:
                self._give_up_gradients(circuit, start, max(stop, start + 1), status)
                self._run_adding(circuit, projections, start, limit)
                return
            _postpone(projections, circuit, start, stop)
            step = stop
        self._run(circuit, projections, step, limit)

    def _give_up_gradients(self, circuit: FlatCircuit, start: int, stop: int, status: int) -> None:
        """Hold in full the gradients on which these steps do something other than add."""
        wires = set(circuit.wires[start:stop].ravel().tolist())
        touched = [gradient for gradient in self._gradients if wires & set(gradient)]
        bits = sum(map(len, touched))
        too_many = len(self.amplitudes) << bits > 64 * self._most_words(self.n_qubits)
        if too_many or set(touched) & set(self._supplied):
            if status != kernels.NO_ADDITION:
                raise _broken_promise(circuit, status)
            raise SimulationError(
                f"steps {start:,} to {stop - 1:,} of {len(circuit.kinds):,} act on a phase "
                f"gradient and are no addition into it; its 2**{bits} branches are not simulated"
            )
        self.expand_gradients(wires)

    def _run(self, circuit: FlatCircuit, projections: np.ndarray, step: int, stop: int) -> None:
        gates = circuit.kinds[:stop], circuit.wires[:stop], circuit.angles[:stop]
        projections = projections[: projections[:, 0].searchsorted(stop, "right")]
        threads = _threads()
        while True:
            arrays = self._bits, self._alive, self._turns, self._amplitudes
            status, step, self._words, detail = kernels.run(
                *arrays, self._used, self._words, *gates, projections, step, threads > 1
            )
            if status == kernels.DONE:
                return
            if status == kernels.GROW:
                self._reserve(self.n_qubits, detail)
                continue
            if status == kernels.SHARE:
                step = self._sweep_in_threads((*arrays, *gates, step, detail), threads)
            if status == kernels.BROKEN or step < detail:
                raise _broken_promise(circuit, step)

    def _sweep_in_threads(self, arguments: tuple[Any, ...], threads: int) -> int:
        # No thread outlives the call, so that the process can be forked at any other time.
        blocks = -(-self._words // kernels.BLOCK)
        share = kernels.BLOCK * -(-blocks // threads)
        with ThreadPoolExecutor(threads) as pool:
            jobs = [
                pool.submit(kernels.sweep, *arguments, first, min(first + share, self._words))
                for first in range(0, self._words, share)
            ]
        return min(job.result() for job in jobs)

    def _most_words(self, n_qubits: int) -> int:
        return min(self.max_bytes // _word_bytes(n_qubits), _MAX_WORDS)

    def _reserve(self, n_qubits: int, words: int) -> None:
        word_bytes, most = _word_bytes(n_qubits), self._most_words(n_qubits)
        if words > most:
            raise LimitError(
                f"the state needs room for {64 * words:,} branches of {n_qubits:,} qubits, about "
                f"{words * word_bytes / 2**20:,.1f} MiB, and the limit is "
                f"{self.max_bytes / 2**20:,.1f} MiB; simulate a smaller case or raise max_bytes"
            )
        room = min(most, words * (4 if words * word_bytes < _SMALL_BYTES else 2))
        # Rows an odd number of cache lines apart do not compete for the same cache sets.
        stride = room if room < 16 else 8 * (-(-room // 8) | 1)
        old, kept = self._bits, self._words
        self._bits = np.zeros((n_qubits, stride), np.uint64)
        for wire in np.flatnonzero(self._used):
            self._bits[wire, :kept] = old[wire, :kept]
        turns = np.zeros((3, room), np.uint64)
        if kept:
            turns[:, :kept] = self._turns[:, :kept]
        self._turns: np.ndarray = turns
        self._used = _extended(self._used, n_qubits)
        self._alive = _extended(self._alive[:kept], room)
        self._amplitudes = _extended(self._amplitudes[: 64 * kept], 64 * room)

    def _pack(self, bits: np.ndarray) -> np.ndarray:
        return _extended(np.packbits(bits, bitorder="little"), 8 * self._words).view("<u8")

    def _unpack(self, row: np.ndarray) -> np.ndarray:
        return np.unpackbits(row[: self._words].view(np.uint8), bitorder="little").view(bool)


_NO_GATES = FlatCircuit([], np.zeros((0, 3)), [], 0)
_NO_PROJECTIONS = np.zeros((0, 3), np.int64)


def _word_bytes(n_qubits: int) -> int:
    """Bits twice, for a Hadamard's keys or a move; then amplitudes, pairs and the hash table."""
    return 16 * n_qubits + 64 * 48


def _extended(array: np.ndarray, length: int) -> np.ndarray:
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    return longer


def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def _require_well_formed(circuit: FlatCircuit) -> None:
    """The compiled loops check no bounds, so an edited circuit is checked here."""
    steps = len(circuit.kinds)
    shapes = circuit.kinds.shape, circuit.wires.shape, circuit.angles.shape
    if shapes != ((steps,), (steps, 3), (steps,)):
        raise SimulationError(f"the kinds, wires and angles have shapes {shapes}, which differ")
    step = kernels.first_malformed(circuit.kinds, circuit.wires, circuit.angles, circuit.n_qubits)
    if step < steps:
        raise SimulationError(
            f"step {step:,} is no gate on {circuit.n_qubits} qubits: it has kind "
            f"{circuit.kinds[step]}, wires {circuit.wires[step]} and angle {circuit.angles[step]}"
        )


def _projections(circuit: FlatCircuit, wires: Sequence[int]) -> np.ndarray:
    """Rows of (step, wire, value): the first point at which each wire's final zero is decided."""
    if not len(wires):
        return _NO_PROJECTIONS
    rows = kernels.last_changes(circuit.kinds, circuit.wires, circuit.n_qubits)[list(wires)]
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _postpone(projections: np.ndarray, circuit: FlatCircuit, start: int, stop: int) -> None:
    """Move the projections that fall inside these steps to their end."""
    first, last = np.searchsorted(projections[:, 0], (start + 1, stop))
    for row in projections[first:last]:
        rest = slice(row[0], stop)
        flips = (circuit.kinds[rest] == int(Gate.X)) & (circuit.wires[rest, 0] == row[1])
        row[0], row[2] = stop, row[2] ^ flips.sum() & 1


def _broken_promise(circuit: FlatCircuit, step: int) -> SimulationError:
    kind, wires = circuit.kinds[step], circuit.wires[step]
    if kind == FREE:
        problem = f"frees qubit {wires[0]}, which is not zero"
    elif kind == Gate.AND:
        problem = f"is an And onto qubit {wires[2]}, which is not zero"
    else:
        problem = f"is an And† that does not clear qubit {wires[2]}"
    return SimulationError(
        f"step {step:,} of {len(circuit.kinds):,} {problem}; "
        "the circuit does not uncompute its scratch on this input"
    )
