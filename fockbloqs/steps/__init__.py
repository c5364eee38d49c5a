"""The steps of the enumerator and of the factored encoding, each a bloq of its own."""

from fockbloqs.particles.extract import ExtractParticle
from fockbloqs.steps.erase import EraseIndex
from fockbloqs.steps.identify import IdentifyModes
from fockbloqs.steps.insert import InsertParticles
from fockbloqs.steps.outgoing import LookUpOutgoing
from fockbloqs.steps.remove import RemoveParticles
from fockbloqs.steps.reorder import ReorderModes
from fockbloqs.steps.shared.log_local import log_local_count
from fockbloqs.vertices.vertex import Vertex

__all__ = [
    "EraseIndex",
    "ExtractParticle",
    "IdentifyModes",
    "InsertParticles",
    "LookUpOutgoing",
    "RemoveParticles",
    "ReorderModes",
    "Vertex",
    "log_local_count",
]
