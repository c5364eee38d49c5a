"""The vertex alone, at sizes where the whole block is out of reach."""

import itertools
import math

import numpy as np
import pytest
from gates import assert_cost_matches_gates

import fockbloqs as fb
from fockbloqs.simulation import simulate
from fockbloqs.steps import Vertex


def column(vertex, number, side, labels):
    """The block's column as a map from (side, labels) to amplitude."""
    width = sum(vertex.hamiltonian.encoding.momentum_bits)
    count = vertex.widths["legs"] // width
    legs = sum(label << width * (count - 1 - i) for i, label in enumerate(labels))
    start = {"ctrl": 1, "channel": 1 << number, "side": side, "legs": legs}
    out = simulate(vertex, start, postselect="work")
    return {
        (int(s), tuple(int(x) >> width * (count - 1 - i) & 2**width - 1 for i in range(count))): a
        for s, x, a in zip(out["side"], out["legs"], out.amplitudes, strict=True)
    }


def assert_close(found, expected, tolerance):
    assert max(abs(found.get(k, 0) - expected.get(k, 0)) for k in found | expected) < tolerance


def compositions(total, parts):
    heads = itertools.product(range(1, total), repeat=parts - 1)
    return [(*head, total - sum(head)) for head in heads if sum(head) < total]


def labels(momenta):
    return tuple(n - 1 for n in momenta) + (0,) * (3 - len(momenta))


@pytest.mark.parametrize("K", [24, 64])
def test_phi4_vertex_holds_the_coefficients(K):
    vertex, rng = Vertex(fb.models.phi4_light_front(K), 1e-7), np.random.default_rng(K)
    number = {tuple(map(len, channel.sides)): n for n, channel in enumerate(vertex.channels)}
    # Weighted draws turn each leg's 1/√n into 1/n, and all but the first leg's are kept as such.
    for total in (3, int(rng.integers(4, K)), K):

        def side(momenta, total=total):
            return len(momenta) / total / math.prod(momenta[1:])

        free = {(0, labels([total])): 2 / total**2 - 1}
        assert_close(column(vertex, number[1, 1], 0, labels([total])), free, 1e-7)

        pairs = compositions(total, 2)
        pair = pairs[rng.integers(len(pairs))]
        square = {(1, labels(p)): 2 * side(p) * side(pair) - (p == pair) for p in pairs}
        assert_close(column(vertex, number[2, 2], 1, labels(pair)), square, 1e-7)

        triples = {t: 3 * side(t) * side([total]) for t in compositions(total, 3)}
        split = {(0, labels(t)): amplitude for t, amplitude in triples.items()}
        assert_close(column(vertex, number[3, 1], 1, labels([total])), split, 1e-7)
        triple = list(triples)[rng.integers(len(triples))]
        merge = {(1, labels([total])): triples[triple]}
        assert_close(column(vertex, number[3, 1], 0, labels(triple)), merge, 1e-7)
    assert_cost_matches_gates(vertex)


def test_a_momentum_transfer_is_prepared_and_not_drawn_uniformly():
    K = 24
    vertex = Vertex(fb.models.yukawa_light_front(K, antiperiodic=True), 1e-7)
    ((number, channel),) = [
        (n, channel)
        for n, channel in enumerate(vertex.channels)
        if [s.name for s in channel.incoming + channel.outgoing] == list("dbaa")
        and len(channel.outgoing) == 2
    ]
    assert any(profile.shifts for profile in channel.profiles)
    found = column(vertex, number, 1, [4, 2, 0])  # Bosons of momenta 5 and 3.
    shape = {(0, (7 - b, b, 0)): 1 / (b + 0.5 - 3) for b in range(8)}
    scale = found[0, (7, 0, 0)] / shape[0, (7, 0, 0)]
    assert_close(found, {key: scale * value for key, value in shape.items()}, 1e-7)
    transfer = math.sqrt(sum(1 / (q + 0.5) ** 2 for q in range(-K + 1, K - 1)))
    profile = math.sqrt(sum(1 / n**2 for n in range(1, K + 1)))
    assert abs(scale) == pytest.approx(1 / (15 * transfer * profile), rel=1e-5)
