"""Species, Fock states, the compact encoding, interactions and exact matrices."""

from fockbloqs.theory.caps import Cap
from fockbloqs.theory.encoding import Encoding
from fockbloqs.theory.hamiltonian import Hamiltonian
from fockbloqs.theory.interaction import Interaction
from fockbloqs.theory.species import Species
from fockbloqs.theory.squares import SumOfSquares
from fockbloqs.theory.state import FockState

__all__ = ["Cap", "Encoding", "FockState", "Hamiltonian", "Interaction", "Species", "SumOfSquares"]
