"""The models' squares, normal-ordered by the library, against their plain terms."""

import pickle

import attrs
import numpy as np
import pytest
import sympy

from fockbloqs import models
from fockbloqs.theory import Hamiltonian, Interaction, SumOfSquares
from fockbloqs.theory.interaction import Formula


def from_squares(h, numbers=None, like=None):
    """A Hamiltonian built afresh from `h.squared`, with numbers for its symbols."""

    def interaction(term):
        formula = Formula(term.legs, term.coefficient.subs(numbers or {}))
        return Interaction(term.outgoing, term.incoming, formula)

    squares = [
        SumOfSquares(
            map(interaction, s.parts), Formula((s.transfer,), s.weight.subs(numbers or {}))
        )
        for s in h.squared.squares
    ]
    constant = Interaction((), (), sympy.S(h.squared.constant).subs(numbers or {}))
    summands = [*squares, *map(interaction, h.squared.terms), constant]
    return attrs.evolve(like or h, interactions=summands)


def check(h, count):
    assert len(h.squared.squares) == count
    assert not count or all(len(term.legs) == 2 for term in h.squared.terms)
    np.testing.assert_allclose(from_squares(h).matrix().toarray(), h.matrix().toarray(), atol=1e-11)


@pytest.mark.parametrize("K, coupling, inertia", [(1, 3, True), (7, 24, True), (6, 5.5, False)])
def test_phi4_light_front(K, coupling, inertia):
    check(K * models.phi4_light_front(K, 1.3, coupling, inertia), 2)


@pytest.mark.parametrize("coupling", [0, -2])
def test_phi4_that_does_not_repel_has_no_square(coupling):
    check(models.phi4_light_front(5, coupling=coupling), 0)
    check(models.phi4_equal_time(1, 2, 2, coupling=coupling), 0)


@pytest.mark.parametrize(
    "K, charge, antiperiodic, inertia, coupling",
    [
        (5, 0, False, False, 0.8),
        (5, -1, False, True, -0.8),
        (6, 2, False, True, 0),
        (4, 0, True, True, 0.8),
        (4.5, 1, True, False, -1.1),
        (0.5, -1, True, False, 1),
        (5, -2, True, True, 0.3),
    ],
)
def test_yukawa_light_front(K, charge, antiperiodic, inertia, coupling):
    check(models.yukawa_light_front(K, charge, 1.2, 0.7, coupling, antiperiodic, inertia), 2)


@pytest.mark.parametrize("normal_ordered, momentum", [(True, 0), (False, None)])
def test_phi4_equal_time(normal_ordered, momentum):
    check(models.phi4_equal_time(2, 2, 3, 0.8, 9, 5, momentum, normal_ordered), 1)


@pytest.mark.parametrize(
    "build",
    [
        lambda K, g: models.phi4_light_front(K, coupling=g),
        lambda K, g: models.yukawa_light_front(K, coupling=g, antiperiodic=True, self_inertia=True),
        lambda K, g: models.phi4_equal_time(K - 3, 2, 2, coupling=g),
    ],
)
def test_symbols(build):
    K, g = sympy.symbols("K g")
    h = build(4, 1.5)
    found = from_squares(build(K, g), {K: 4, g: 1.5}, like=h)
    assert len(found.squared.squares) == len(h.squared.squares) > 0
    np.testing.assert_allclose(found.matrix().toarray(), h.matrix().toarray(), atol=1e-11)


def test_the_squares_follow_the_interactions_while_they_are_whole():
    h = models.phi4_light_front(5, coupling=24)
    assert all(isinstance(i, Interaction) for i in h.interactions)
    assert Hamiltonian(h.encoding, h.interactions, 5) == h == pickle.loads(pickle.dumps(h))
    check(h + 2 * h, 4)
    check(attrs.evolve(h, encoding=attrs.evolve(h.encoding, max_occupation=2), momentum=7), 2)
    check(attrs.evolve(h, encoding=attrs.evolve(h.encoding, cutoffs=((2, 5),))), 0)
    check(attrs.evolve(h, interactions=h.interactions[:2]), 0)
    check(-h, 0)
