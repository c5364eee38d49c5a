"""Fixed-point arithmetic, and the compiler from a SymPy formula to it."""

from fockbloqs.arithmetic.formula import AddFormula
from fockbloqs.arithmetic.products import Multiply, Square
from fockbloqs.arithmetic.recurrences import InverseSquareRoot, Reciprocal, SquareRoot
from fockbloqs.bounds.magnitude import magnitude_bound

__all__ = [
    "AddFormula",
    "InverseSquareRoot",
    "Multiply",
    "Reciprocal",
    "Square",
    "SquareRoot",
    "magnitude_bound",
]
