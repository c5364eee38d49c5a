"""LaTeX for states and operators. Users' names are escaped."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

_ESCAPES = {
    "\\": r"\backslash{}",
    "^": r"\wedge{}",
    "~": r"\sim{}",
    "<": r"\lt{}",
    ">": r"\gt{}",
    "`": "'",
    " ": r"\ ",
    **{c: "\\" + c for c in "#$%&_{}"},
}


def name_latex(name: str) -> str:
    """A name in math mode, with no character left that LaTeX or HTML would act on."""
    text = "".join(_ESCAPES.get(c, c if c.isprintable() else r"\ ") for c in name)
    return text if len(name) == 1 and name.isalpha() else rf"\mathrm{{{text}}}"


class _Printer(LatexPrinter):
    def _print_Symbol(self, expr: sympy.Symbol, style: str = "plain") -> str:
        if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", expr.name):
            return super()._print_Symbol(expr, style)
        return name_latex(expr.name)

    def _print_Dummy(self, expr: sympy.Dummy) -> str:
        leg = re.fullmatch(r"([kp])(\d+)(?:_(\d+))?", expr.name)
        if leg is None:
            return self._print_Symbol(expr)
        return leg[1] + "_{" + ",".join(filter(None, leg.groups()[1:])) + "}"

    def _print_Float(self, expr: sympy.Float) -> str:
        return super()._print_Float(sympy.Float(expr, 6))


def expression_latex(expr: Any) -> str:
    """A number or an expression, with floats cut to six digits."""
    return _Printer().doprint(sympy.sympify(expr, strict=True))


def state_latex(modes: Iterable[tuple[str, Sequence[Any], int]]) -> str:
    """A ket with one factor per occupied mode, its occupation as the exponent."""
    factors = []
    for name, momentum, occupation in modes:
        axes = ",".join(name_latex(k) if isinstance(k, str) else str(k) for k in momentum)
        power = f"^{{{occupation}}}" if occupation > 1 else ""
        factors.append(f"{name_latex(name)}_{{{axes}}}{power}")
    return r"\left|" + (r"\, ".join(factors) or "0") + r"\right\rangle"


def operator_latex(
    outgoing: Sequence[str],
    incoming: Sequence[str],
    legs: Sequence[Sequence[sympy.Symbol]],
    coefficient: sympy.Expr,
    conservation: Sequence[str] = (),
) -> str:
    """A sum over momenta of a coefficient and ladder operators, with what each axis conserves."""
    factor = expression_latex(coefficient)
    if not legs:
        return factor
    if coefficient.is_Add or factor.startswith("-"):
        factor = rf"\left({factor}\right)"
    letter = "k" if len(legs[0]) == 1 else r"\mathbf{k}"
    momenta = [f"{letter}_{{{leg + 1}}}" for leg in range(len(legs))]
    daggers = [r"^\dagger"] * len(outgoing) + [""] * len(incoming)
    ladders = " ".join(
        f"{name_latex(name)}{dagger}_{{{k}}}"
        for name, dagger, k in zip([*outgoing, *incoming], daggers, momenta, strict=True)
    )
    return rf"\sum_{{{_range(momenta, len(outgoing), conservation)}}} {factor} \, {ladders}"


def square_latex(weight: sympy.Expr, parts: Sequence[str]) -> str:
    """Σ weight B†B, and what B is."""
    factor = "" if weight == 1 else expression_latex(weight)
    factor = rf"\left({factor}\right)" if weight.is_Add else factor
    return rf"\sum_q {factor} \, B_q^\dagger B_q, \quad B_q = " + " + ".join(parts)


def _range(momenta: Sequence[str], outgoing: int, conservation: Sequence[str]) -> str:
    """What a sum runs over: the law of conservation if all axes share one, or else the legs."""
    for kind, relation in (("sum", "="), ("modular", r"\equiv")):
        if set(conservation) == {kind}:
            sides = ("+".join(side) or "0" for side in (momenta[:outgoing], momenta[outgoing:]))
            return f" {relation} ".join(sides)
    return ",".join(momenta)
