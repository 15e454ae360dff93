"""Rate and time, round by round."""

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages.axes import (
    Axis,
    draw_round_ticks,
    linear_axis,
)
from orchestrator.reporting.pages.drawing import Drawing, Point
from orchestrator.reporting.text import counted, duration, number

MOST_MARKS = 100  # past this many rounds, bars and dots merge, so a line stands for them
# As shares of a round's column: where its bar starts, how wide it is, and the ends of a level line.
_BAR_START = 0.16
_BAR_WIDTH = 0.68
_LEVEL_ENDS = (0.06, 0.94)


def rate_chart(report: Report) -> Drawing:
    """All nodes' bits per sample in each round."""
    schedule = report.schedule
    messages = schedule.messages
    measured = messages.by_round(report.measured.sent_rate).tolist()
    predicted = messages.by_round(report.judged.message_rate).tolist()
    senders = messages.by_round(messages.sent).tolist()
    hints = [
        f"round {t}: {number(measured[t])} bits measured, {number(predicted[t])} predicted, "
        f"{counted(int(senders[t]), 'sender')}"
        for t in range(schedule.rounds)
    ]
    axis = linear_axis([*measured, *predicted])
    drawing = _bars(axis, measured, hints)
    ends = _level_ends(axis, predicted)
    if schedule.rounds > MOST_MARKS:
        drawing.lines("predicted", [ends])
    else:
        drawing.lines("predicted", zip(ends[::2], ends[1::2], strict=True))
    meaning = "charged" if schedule.simulated else "measured"
    if report.failure:
        meaning += " so far"
    drawing.keys = [("bar", meaning), ("predicted", "predicted")]
    return drawing


def time_chart(report: Report) -> Drawing:
    """Milliseconds or seconds in each round, over all blocks."""
    seconds = report.measured.round_seconds
    if max(seconds) < 1:
        unit = "milliseconds"
        values = [1e3 * one for one in seconds]
    else:
        unit = "seconds"
        values = seconds
    hints = [f"round {t}: {duration(one)}" for t, one in enumerate(seconds)]
    drawing = _bars(linear_axis(values), values, hints)
    drawing.keys = [("bar", unit)]
    return drawing


def _bars(axis: Axis, values: list[float], hints: list[str]) -> Drawing:
    drawing = Drawing(across="round")
    axis.draw(drawing)
    draw_round_ticks(drawing, len(values))
    if len(values) > MOST_MARKS:
        drawing.lines("bar", [[(0, 100), *_level_ends(axis, values), (100, 100)]])
        return drawing
    column = 100 / len(values)
    for t, (value, hint) in enumerate(zip(values, hints, strict=True)):
        top = axis.pin(value)
        drawing.box("bar", ((t + _BAR_START) * column, top), (_BAR_WIDTH * column, 100 - top), hint)
    return drawing


def _level_ends(axis: Axis, values: list[float]) -> list[Point]:
    """The two ends of a level line over each round's column."""
    return [
        ((t + end) * 100 / len(values), axis.pin(value))
        for t, value in enumerate(values)
        for end in _LEVEL_ENDS
    ]
