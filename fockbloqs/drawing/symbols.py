"""The size and the look of one element."""

import itertools
from collections import defaultdict

from fockbloqs.building import Wire
from fockbloqs.drawing import canvas as ink
from fockbloqs.drawing.canvas import SMALL, Canvas, width_of
from fockbloqs.drawing.elements import Element, Glyph, Port, Style
from fockbloqs.drawing.labels import DAGGER, clean, words_of
from fockbloqs.drawing.line_layout import Line, slice_text

_HALF = 8.0
"""How far a box reaches above and below the lines of its ports."""
_PADDING = 5.0
_TITLE_LINE = 11.0
_TITLE_LETTERS = 9
_CONTROLS = (Glyph.DOT, Glyph.RING)
_GLYPH_NAMES = {Glyph.DOT: "●", Glyph.RING: "○", Glyph.PLUS: "⊕", Glyph.CROSS: "×"}


class Symbol:
    """An element on its rows.

    Attributes:
        symbols: What stands on each row that the element acts on.
        rows: All the rows that it covers.
        boxed: Those of them that its box covers. Controls stay outside if they can.
    """

    def __init__(self, element: Element, line_of: dict[Wire, Line]) -> None:
        self.element = element
        self.symbols, self._ports = _symbols(element, line_of)
        self.rows = _span(list(self.symbols))
        targets = [row for row, symbol in self.symbols.items() if symbol not in _CONTROLS]
        self.boxed = range(0) if element.style is Style.GATE else _span(targets) or self.rows
        self._title = words_of(element.title, _TITLE_LETTERS) if self.boxed else []
        widths = [width_of(s, SMALL) for s in self.symbols.values() if isinstance(s, str)]
        widths += [width_of(line, SMALL, bold=element.style is Style.BLOQ) for line in self._title]
        self.width = max(widths, default=2.0) + 2 * _PADDING

    @property
    def headroom(self) -> float:
        """The height that the title takes above the first boxed row."""
        return len(self._title) * _TITLE_LINE + 3 if self._title else 0.0

    def paint(self, canvas: Canvas, left: float, heights: dict[int, float]) -> None:
        x = left + self.width / 2
        if len(self.rows) > 1:
            canvas.line((x, heights[self.rows[0]]), (x, heights[self.rows[-1]]))
        if self.boxed:
            self._paint_box(canvas, left, heights)
        for row, symbol in self.symbols.items():
            y = heights[row]
            if isinstance(symbol, Glyph):
                _paint_glyph(canvas, x, y, symbol)
            elif not self.boxed:
                half = width_of(symbol, SMALL) / 2 + _PADDING - 1
                canvas.box(x - half, y - 7, x + half, y + 7, fill=ink.PAPER, edge=ink.INK)
                canvas.text(x, y, symbol, size=SMALL)

    def _paint_box(self, canvas: Canvas, left: float, heights: dict[int, float]) -> None:
        x, right = left + self.width / 2, left + self.width
        top = heights[self.boxed[0]] - _HALF - self.headroom
        fill, edge = ink.LIGHT_BLUE, ink.BLUE
        if self.element.style is Style.RUN:
            fill, edge = ink.PALE, ink.GREY
        elif self.element.title.endswith(DAGGER):
            fill, edge = ink.LIGHT_ORANGE, ink.ORANGE
        canvas.box(left, top, right, heights[self.boxed[-1]] + _HALF, fill=fill, edge=edge)
        for k, line in enumerate(self._title):
            y = top + 3 + (k + 0.5) * _TITLE_LINE
            canvas.text(x, y, line, size=SMALL, bold=self.element.style is Style.BLOQ)
        rows = [row for row in self.boxed if row in heights]
        for (symbol, _), group in itertools.groupby(rows, self._port_on):
            ys = [heights[row] for row in group]
            for y in ys if symbol is not None else ():
                for side in (left, right):
                    canvas.box(side - 1.5, y - 2.5, side + 1.5, y + 2.5, fill=edge)
            if isinstance(symbol, str):
                if len(ys) > 1 and symbol:
                    canvas.box(left - 1.5, ys[0], left + 1.5, ys[-1], fill=edge)
                    canvas.box(right - 1.5, ys[0], right + 1.5, ys[-1], fill=edge)
                canvas.text(x, (ys[0] + ys[-1]) / 2, symbol, size=SMALL)

    def _port_on(self, row: int) -> tuple[Glyph | str | None, list[int] | None]:
        return self.symbols.get(row), self._ports.get(row)


def _span(rows: list[int]) -> range:
    return range(min(rows), max(rows) + 1) if rows else range(0)


def _symbols(
    element: Element, line_of: dict[Wire, Line]
) -> tuple[dict[int, Glyph | str], dict[int, list[int]]]:
    """The symbol on each row, and the numbers of the ports that it stands for."""
    found: dict[int, list[Glyph | str]] = defaultdict(list)
    ports: dict[int, list[int]] = defaultdict(list)
    for k, port in enumerate(element.ports):
        for line in dict.fromkeys(line_of[wire] for wire in port.wires if wire in line_of):
            found[line.row].append("" if element.style is Style.RUN else _symbol_on(line, port))
            ports[line.row].append(k)
    return {
        row: symbols[0] if len(symbols) == 1 else clean(", ".join(map(_as_text, symbols)), 48)
        for row, symbols in found.items()
    }, ports


def _symbol_on(line: Line, port: Port) -> Glyph | str:
    """A port that takes only part of a line says which part."""
    wires = set(port.wires)
    places = [k for k, wire in enumerate(line.wires) if wire in wires]
    if len(places) == len(line.wires):
        return port.symbol
    is_slice = places[-1] - places[0] + 1 == len(places)
    where = slice_text(places[0], len(places)) if is_slice else f"[{places[0]}, …]"
    return f"{_as_text(port.symbol)} {where}"


def _as_text(symbol: Glyph | str) -> str:
    return symbol if isinstance(symbol, str) else _GLYPH_NAMES[symbol]


def _paint_glyph(canvas: Canvas, x: float, y: float, glyph: Glyph) -> None:
    if glyph is Glyph.CROSS:
        for slope in (1, -1):
            canvas.line((x - 4, y - 4 * slope), (x + 4, y + 4 * slope), width=1.2)
    elif glyph is Glyph.PLUS:
        canvas.circle(x, y, 5, fill=ink.PAPER)
        canvas.line((x - 5, y), (x + 5, y))
        canvas.line((x, y - 5), (x, y + 5))
    else:
        canvas.circle(x, y, 2.6, fill=ink.INK if glyph is Glyph.DOT else ink.PAPER)
