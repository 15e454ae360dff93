"""Axes: where a value falls in a drawing, and which values get a tick."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from orchestrator.reporting.pages.drawing import Drawing
from orchestrator.reporting.text import OVERFLOW, number
from planner.schedules.phrases import with_unit

_FURTHEST_OFF = 1e3  # percent: far outside the drawing, but a number that a browser accepts
_MOST_LINEAR_STEPS = 5
_LEAST_SPAN = 1e-6  # of the values' size: finer ticks would be too long to write
_MOST_LOG_STEPS = 7
_LOG_ROOM = 0.1  # of a decade, so that the least value does not sit on the bottom edge
_MOST_PLAIN_POWER = 3  # a power of ten beyond 0.001 or 1,000 is written with its exponent
# Pixels from the edge of a drawing to the words of a tick.
_BELOW = (0, 13)
_LEFT = (-6, 0)


@dataclass(frozen=True)
class Axis:
    """Upward, or else across. When `logarithmic`, the ends and the ticks are powers of ten."""

    low: float
    high: float
    ticks: dict[float, str]
    logarithmic: bool = False

    def place(self, value: float) -> float:
        """The percentage from the top. A value off the axis falls outside 0 to 100."""
        if value >= OVERFLOW:
            return 0
        if self.logarithmic:
            value = math.log10(value) if value > 0 else -math.inf
        return min(max(self._from_top(value), -_FURTHEST_OFF), _FURTHEST_OFF)

    def pin(self, value: float) -> float:
        """As `place`, but held at the edge."""
        return min(max(self.place(value), 0), 100)

    def draw(self, drawing: Drawing) -> None:
        """Add the grid and its numbers."""
        for tick, text in self.ticks.items():
            height = self._from_top(tick)
            drawing.box("rule", (0, height), (100, 0.01))
            draw_tick_left(drawing, height, text)

    def across(self, value: float) -> float:
        """The percentage from the left, held at the edge."""
        return 100 - self.pin(value)

    def draw_across(self, drawing: Drawing) -> None:
        """As `draw`, for an axis that runs from left to right."""
        for tick, text in self.ticks.items():
            across = 100 - self._from_top(tick)
            drawing.box("rule", (across, 0), (0.01, 100))
            draw_tick_below(drawing, across, text)

    def _from_top(self, level: float) -> float:
        return 100 * (self.high - level) / (self.high - self.low)


def round_step(span: float, most: int) -> float:
    """The least of 1, 2 and 5 times a power of ten that covers `span` in `most` steps."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * most >= span)


def linear_axis(values: Iterable[float]) -> Axis:
    """From zero to a round number that covers `values`."""
    top = max((value for value in values if 1 / OVERFLOW < value < OVERFLOW), default=1.0)
    step = round_step(top, _MOST_LINEAR_STEPS)
    ticks = [step * count for count in range(math.ceil(top / step) + 1)]
    return Axis(0, ticks[-1], {tick: number(tick, 3) for tick in ticks})


def axis_up_to(top: float, unit: str) -> Axis:
    """From zero to `top` itself, with ticks at the round numbers on the way."""
    if not 1 / OVERFLOW < top < OVERFLOW:
        top = 1.0
    step = round_step(top, _MOST_LINEAR_STEPS)
    ticks = [step * count for count in range(math.floor(top / step) + 1)]
    return Axis(0, top, {tick: with_unit(tick, unit) if tick else "0" for tick in ticks})


def spanning_axis(values: Iterable[float | None]) -> Axis:
    """Between round numbers that cover `values`, which may lie close together and far from zero."""
    known = [value for value in values if value is not None and abs(value) < OVERFLOW] or [0.0]
    largest = max(map(abs, known))
    span = max(max(known) - min(known), _LEAST_SPAN * largest, 1 / OVERFLOW)
    step = round_step(span, _MOST_LINEAR_STEPS)
    first = math.floor(min(known) / step)
    last = max(math.ceil(max(known) / step), first + 1)
    digits = len(str(max(abs(first), abs(last)))) + 1  # so that no two ticks read alike
    ticks = {step * count: number(step * count, digits) for count in range(first, last + 1)}
    return Axis(step * first, step * last, ticks)


def log_axis(values: Iterable[float | None]) -> Axis:
    """Whole decades that cover `values`. Zeros and overflows each get a line of their own."""
    known = [value for value in values if value is not None]
    powers = [math.log10(value) for value in known if 0 < value < OVERFLOW] or [0]
    low = math.floor(min(powers) - _LOG_ROOM)
    high = math.ceil(max(powers))
    step = whole_step(high - low, _MOST_LOG_STEPS)
    ticks: dict[float, str] = {
        power: number(10.0**power) if abs(power) <= _MOST_PLAIN_POWER else f"1e{power}"
        for power in range(math.ceil(low / step) * step, high + 1, step)
    }
    if any(value <= 0 for value in known):
        low -= step
        ticks[low] = "0"
    if any(value >= OVERFLOW for value in known):
        high += step
        ticks[high] = "overflow"
    return Axis(low, high, ticks, logarithmic=True)


def whole_step(count: int, most: int) -> int:
    """How many of `count` things to pass between ticks."""
    return max(1, round(round_step(count, most)))


def draw_round_ticks(drawing: Drawing, rounds: int, width: float = 100) -> None:
    """Number the rounds beneath columns that share `width` equally."""
    most_ticks = 12 if rounds < 100 else 6  # three digits need more room
    for t in range(0, rounds, whole_step(rounds, most_ticks)):
        draw_tick_below(drawing, (t + 0.5) * width / rounds, str(t))


def draw_tick_below(drawing: Drawing, across: float, text: str) -> None:
    """Write `text` under the bottom edge."""
    drawing.words("tick", (across, 100), text, _BELOW)


def draw_tick_left(drawing: Drawing, height: float, text: str) -> None:
    """Write `text` beside the left edge."""
    drawing.words("tick left", (0, height), text, _LEFT)
