"""Lines, boxes, dots and words for the template to write as SVG.

Coordinates are percentages of the drawing's box, from the top left, while text, dots and strokes
are sized in pixels. So a drawing fits any window and its words stay the same size.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

Point = Sequence[float]

LONGEST_IN_HINT = 80  # characters of a node's label, so that a hint stays one line


@dataclass(frozen=True)
class Element:
    """One SVG element. `hint` shows when the pointer rests on it."""

    tag: str
    attributes: dict[str, str]
    text: str = ""
    hint: str = ""


@dataclass(frozen=True)
class ColourBar:
    """Evenly spaced `colours`, and evenly spaced `ticks` beneath them."""

    colours: tuple[str, ...]
    ticks: tuple[str, ...]


@dataclass
class Drawing:
    """`size` is CSS for the box. `keys` pair a style with its meaning, for the legend.

    With a `view_box`, the words and dots shrink along with the box.
    """

    size: str = ""
    across: str = ""
    view_box: str = ""
    elements: list[Element] = field(default_factory=list)
    keys: list[tuple[str, str]] = field(default_factory=list)
    colour_bar: ColourBar | None = None
    notes: list[str] = field(default_factory=list)

    def lines(self, style: str, lines: Iterable[Iterable[Point]], opacity: float = 1) -> None:
        """Join the points of each of the `lines`. What leaves the box is cut off."""
        path = "".join(map(_path_through, lines))
        if path:
            self._add("path", style, {"d": path, "stroke-opacity": f"{opacity:.2g}"})

    def box(self, style: str, corner: Point, size: Point, hint: str = "", fill: str = "") -> None:
        """A rectangle from its top left corner."""
        place = _shares(x=corner[0], y=corner[1], width=size[0], height=size[1])
        self._add("rect", style, {**place, "fill": fill}, hint=hint)

    def dot(self, style: str, at: Point, radius: float, hint: str = "", fill: str = "") -> None:
        """A circle, with its radius in pixels."""
        place = _shares(cx=at[0], cy=at[1])
        self._add("circle", style, {**place, "r": f"{radius:.1f}", "fill": fill}, hint=hint)

    def square(self, style: str, at: Point, reach: float) -> None:
        """A square that reaches so many pixels to each side of `at`."""
        side = f"{2 * reach:.1f}"
        size = {"width": side, "height": side, "transform": f"translate(-{reach:.1f} -{reach:.1f})"}
        self._add("rect", style, _shares(x=at[0], y=at[1]) | size)

    def words(self, style: str, at: Point, text: str, shift: Point = (0, 0)) -> None:
        """Text, moved from `at` by `shift` pixels."""
        place = _shares(x=at[0], y=at[1])
        offset = {"dx": f"{shift[0]:.0f}", "dy": f"{shift[1]:.0f}"}
        self._add("text", style, place | offset, text=text)

    def picture(self, address: str, width: float) -> None:
        """An image, stretched over the box's height and `width` of its width."""
        place = _shares(width=width, height=100)
        self._add("image", "", {**place, "href": address, "preserveAspectRatio": "none"})

    def _add(
        self, tag: str, style: str, attributes: dict[str, str], text: str = "", hint: str = ""
    ) -> None:
        given = {name: value for name, value in {"class": style, **attributes}.items() if value}
        self.elements.append(Element(tag, given, text, hint))


def _path_through(points: Iterable[Point]) -> str:
    return "M" + " ".join(f"{x:.2f},{y:.2f}" for x, y in points)


def _shares(**values: float) -> dict[str, str]:
    return {name: f"{value:.2f}%" for name, value in values.items()}
