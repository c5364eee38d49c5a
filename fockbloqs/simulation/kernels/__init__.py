"""Compiled loops over a bit-sliced state.

A state is a list of branches, each a bit string with an amplitude. `bits[wire, word]` holds one
wire of 64 branches, one in each lane, so a Toffoli is an AND and an XOR over two rows. Only the
first `words` columns are in use and the rest are zero. A branch exists where its bit of `alive`
is set. `turns` holds three more rows, a count of eighth turns not yet multiplied into the
amplitudes. `used[wire]` is False where a row is known to be all zero.
"""

from fockbloqs.simulation.kernels.additions import NO_ADDITION, add, next_addition
from fockbloqs.simulation.kernels.common import BLOCK
from fockbloqs.simulation.kernels.gates import first_malformed, last_changes, sweep
from fockbloqs.simulation.kernels.running import BROKEN, DONE, GROW, SHARE, run

__all__ = [
    "BLOCK",
    "BROKEN",
    "DONE",
    "GROW",
    "NO_ADDITION",
    "SHARE",
    "add",
    "first_malformed",
    "last_changes",
    "next_addition",
    "run",
    "sweep",
]
