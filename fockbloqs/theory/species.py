"""A kind of particle."""

from typing import Any

import attrs

from fockbloqs.errors import TheoryError
from fockbloqs.theory.values import HALF, Charges, Exact, exact


def _shift(value: Any) -> Exact:
    shift = exact(value, "shift")
    if shift not in (0, HALF):
        raise TheoryError(f"shift must be 0 or 1/2, not {value!r}")
    return shift


@attrs.frozen(cache_hash=True, repr=False)
class Species:
    """A kind of particle. Antiparticles are a species of their own; spin may be one or a label.

    Args:
        name: What Fock states call it.
        fermion: Whether its operators anticommute, with each other and with all other fermions.
        charges: The integer that one particle carries of each named charge.
        shift: 1/2 makes its momenta on the first axis half-integers, as for antiperiodic fields.
    """

    name: str
    fermion: bool = False
    charges: Charges = attrs.field(default=None, converter=Charges, kw_only=True)
    shift: Exact = attrs.field(default=0, converter=_shift, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TheoryError(f"a species needs a non-empty string as its name, not {self.name!r}")
        if self.fermion not in (False, True):
            raise TheoryError(f"fermion must be True or False, not {self.fermion!r}")

    def __repr__(self) -> str:
        options = {"fermion": self.fermion, "charges": self.charges, "shift": float(self.shift)}
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"Species({self.name!r}{given})"
