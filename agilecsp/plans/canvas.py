"""The few shapes of SVG that a chart needs. All text is escaped here."""

import re
from unicodedata import east_asian_width
from xml.sax.saxutils import escape

INK, FAINT, GRID = "#1f2328", "#59636e", "#d8dee4"

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_LETTER = 0.55
"""About how wide a letter is, as a share of the font's size."""


class Canvas:
    """An SVG drawing that grows downwards. `y` is the height that has been filled so far."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.y = 0.0
        self._shapes: list[str] = []

    def box(
        self, x: float, y: float, width: float, height: float, fill: str, tip: str = ""
    ) -> None:
        """Draw a rectangle. With a `tip`, it gets an outline and shows that text on hover."""
        shape = f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
        outline = f'stroke="{INK}" stroke-width="{min(width / 8, height / 8, 0.6):.2f}"'
        rest = f" {outline}><title>{_safe(tip)}</title></rect>" if tip else "/>"
        self._shapes.append(f'{shape} fill="{fill}"{rest}')

    def line(self, x1: float, y1: float, x2: float, y2: float, colour: str = GRID) -> None:
        ends = f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"
        self._shapes.append(f'<path d="{ends}" stroke="{colour}"/>')

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: int = 12,
        *,
        anchor: str = "start",
        colour: str = INK,
        bold: bool = False,
        upright: bool = False,
    ) -> None:
        """Draw a line of text whose middle is at `y`. `upright` text reads from the bottom up."""
        style = f'font-size="{size}" text-anchor="{anchor}" fill="{colour}"'
        style += (
            ' font-weight="bold"' * bold + f' transform="rotate(-90 {x:.1f} {y:.1f})"' * upright
        )
        place = f'x="{x:.1f}" y="{y + 0.35 * size:.1f}"'
        self._shapes.append(f'<text {place} {style} pointer-events="none">{_safe(text)}</text>')

    def svg(self, title: str) -> str:
        size = f'width="{self.width}" height="{self.y:.0f}"'
        opening = (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
            f'viewBox="0 0 {self.width} {self.y:.0f}" '
            'font-family="Helvetica, Arial, sans-serif" role="img">'
        )
        ground = f'<rect {size} fill="#fff"/>'
        return "\n".join(
            [opening, f"<title>{_safe(title)}</title>", ground, *self._shapes, "</svg>\n"]
        )


def width_of(text: str, size: int) -> float:
    return size * sum([1 if east_asian_width(each) in "WF" else _LETTER for each in text])


def shortened(text: str, size: int, room: float) -> str:
    """Fit a text into `room` by cutting out its middle, since names often differ at their ends.

    Returns an empty string if fewer than four letters would be left.
    """
    if width_of(text, size) <= room:
        return text
    for kept in range(min(len(text) - 1, int(room / (_LETTER * size))), 3, -1):
        if width_of(short := f"{text[: kept // 2]}…{text[-kept // 2 :]}", size) <= room:
            return short
    return ""


def _safe(text: str) -> str:
    return escape(_NOT_XML.sub("\ufffd", text))
