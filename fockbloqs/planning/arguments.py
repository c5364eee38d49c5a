"""The check that every bloq of a Hamiltonian makes."""

from typing import Any

from fockbloqs.theory import Hamiltonian


def require_hamiltonian(bloq: object, _: object, value: Any) -> None:
    """An attrs validator."""
    if not isinstance(value, Hamiltonian):
        raise TypeError(f"{type(bloq).__name__} needs a Hamiltonian, not a {type(value).__name__}")
