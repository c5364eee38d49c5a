"""The smooth vertex."""

from fockbloqs.vertices.coupled import CoupledVertex


class SmoothVertex(CoupledVertex):
    pass
