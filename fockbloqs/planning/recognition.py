"""Find the structure in an array."""

from fockbloqs.planning.legs import Legs


def recognised(legs: Legs) -> Legs:
    return legs
