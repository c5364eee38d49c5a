"""The array vertex."""

from fockbloqs.vertices.coupled import CoupledVertex


class ArrayVertex(CoupledVertex):
    pass
