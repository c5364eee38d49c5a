"""What the models have in common."""

from collections.abc import Callable
from typing import Any

from fockbloqs.errors import TheoryError
from fockbloqs.theory import Interaction, Species

BOSON = Species("a")


def fermion_pair(shift: Any = 0) -> tuple[Species, Species]:
    """The fermion `b` and its antiparticle `d`, which carry the charge `Q`."""
    return (
        Species("b", fermion=True, charges={"Q": 1}, shift=shift),
        Species("d", fermion=True, charges={"Q": -1}, shift=shift),
    )


def one_body(species: Species, energy: Callable[[Any], Any]) -> Interaction:
    """Σ energy(k) a†ₖaₖ, where every axis conserves momentum."""
    return Interaction((species,), (species,), lambda k, _: energy(k))


def plus_adjoint(
    outgoing: tuple[Species, ...], incoming: tuple[Species, ...], coefficient: Callable[..., Any]
) -> list[Interaction]:
    """An interaction with a real coefficient, and its adjoint.

    Unlike `Interaction.adjoint`, this does not conjugate parameters that are bare symbols.
    """
    return [
        Interaction(outgoing, incoming, coefficient),
        Interaction(incoming[::-1], outgoing[::-1], lambda *k: coefficient(*k[::-1])),
    ]


def flag(value: Any, what: str) -> bool:
    """A switch, which text such as "false" must not turn on."""
    if value not in (False, True):
        raise TheoryError(f"{what} must be True or False, not {value!r}")
    return bool(value)
