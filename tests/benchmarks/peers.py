"""What other encodings cost. docs/comparison.md says how each figure was obtained."""

from typing import NamedTuple


class Peer(NamedTuple):
    name: str
    work: float
    qubits: int
    origin: str


# LOBE at commit 1090644 (Tufts-QIQC/LOBE): its controlled encoding of K·H, as K: (work, qubits).
LOBE_CUT = {
    "φ⁴": {
        **{4: (6.84e5, 24), 6: (5.91e6, 31), 8: (2.85e7, 37), 12: (2.78e8, 49)},
        **{16: (1.29e9, 59), 24: (1.20e10, 79), 32: (5.36e10, 97)},
    },
    "Yukawa": {
        **{4: (2.50e6, 37), 6: (1.72e7, 47), 8: (7.39e7, 57), 12: (6.44e8, 77)},
        **{16: (2.78e9, 95), 24: (2.42e10, 131), 32: (1.04e11, 165)},
    },
}
LOBE_UNCUT = {
    "φ⁴": {
        **{8: (1.92e9, 55), 12: (1.94e10, 75), 16: (7.51e11, 110)},
        **{24: (6.96e12, 154), 32: (2.58e14, 229)},
    },
    "Yukawa": {
        **{8: (8.02e8, 75), 12: (7.23e9, 103), 16: (1.20e11, 146)},
        **{24: (1.07e12, 206), 32: (1.85e13, 297)},
    },
}


def lobe(model, K):
    return Peer("LOBE, 3 bosons a mode", *LOBE_CUT[model][K], "term costs")


# A step of Qualtran 0.7.0's Hubbard walk at t=1, U=4 and any filling, as side: (work, qubits).
_QUALTRAN = {4: (96_256, 58), 8: (929_792, 162), 16: (11_796_480, 554), 32: (173_867_008, 2098)}
# A first-quantized circuit in position space, as (side, electrons of each spin): (work, qubits).
_FIRST_QUANTIZED = {
    **{(8, 8): (79_680, 111), (16, 8): (104_960, 145)},
    **{(32, 8): (130_240, 179), (32, 32): (2_028_800, 661)},
}
HUBBARD_RANGE = {"alpha": 80.0, "offset": 16.0}
"""That circuit's, with eight electrons of each spin."""


def hubbard(side, per_spin):
    """The cheaper of the two, where both have a figure."""
    peers = [Peer("Qualtran", *_QUALTRAN[side], "gates")]
    if (side, per_spin) in _FIRST_QUANTIZED:
        peers.append(Peer("First quantization", *_FIRST_QUANTIZED[side, per_spin], "gates"))
    return min(peers, key=lambda peer: peer.work)


# Su et al., arXiv:2105.12767, by PennyLane 0.45.1's formulas, as (electrons, side, rs).
_PLANE_WAVES = {
    **{(14, 15, 1): (7.04e7, 949), (14, 31, 1): (3.00e8, 1163), (14, 63, 1): (1.34e9, 1396)},
    **{(14, 31, 5): (2.02e7, 1075), (54, 15, 1): (5.05e8, 1510), (54, 63, 1): (5.44e9, 2215)},
    **{(54, 63, 5): (5.89e8, 2139), (16, 31, "LiH"): (2.11e8, 1243)},
}


def plane_waves(electrons, side, rs):
    return Peer("First quantization", *_PLANE_WAVES[electrons, side, rs], "formulas")


# The cheapest of OpenFermion 1.8.1's resource estimates.
MOLECULES = {
    "h2_ccpvtz": Peer("Double factorisation", 4.24e6, 1066, "formulas"),
    "lih_sto3g": Peer("Sparse qubitization", 1.44e4, 119, "formulas"),
    "n2_sto3g": Peer("Sparse qubitization", 2.23e5, 147, "formulas"),
}
PIONLESS = {
    16: Peer("arXiv:2507.22814", 4.8e7, 234, "second-hand"),
    40: Peer("arXiv:2507.22814", 2.7e8, 498, "second-hand"),
}
MAGNESIUM = Peer("arXiv:2607.21563", 1.5e7, 608, "second-hand")
