"""Rate, error and time, round by round."""

from collections.abc import Callable, Sequence

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages.axes import (
    Axis,
    draw_round_ticks,
    draw_tick_below,
    linear_axis,
    log_axis,
    whole_step,
)
from orchestrator.reporting.pages.drawing import Drawing, Point
from orchestrator.reporting.text import counted, duration, number

_MOST_MARKS = 100  # past this many rounds, bars and dots merge, so a line stands for them
_MOST_LARGE_DOTS = 29  # more would touch
# As shares of a round's column: where its bar starts, how wide it is, and the ends of a level line.
_BAR_START = 0.16
_BAR_WIDTH = 0.68
_LEVEL_ENDS = (0.06, 0.94)
# As percentages across the error chart: the states' curves, and the final estimate beside them.
_STATES_START = 3
_STATES_END = 84
_ESTIMATE_AT = 94
_START_WORD_END = 11  # a round's number left of this would run into the word "start"
# Given enough rounds lossless consensus falls without end, and would flatten the other curves.
_LOSSLESS_REACH = 1e-4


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
    if schedule.rounds > _MOST_MARKS:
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
    if len(values) > _MOST_MARKS:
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


def error_chart(report: Report) -> Drawing:
    """The states' MSE at the start and after each round, and then the final estimate's."""
    rounds = report.schedule.rounds
    measured = report.measured.mse_by_round
    predicted = report.predicted.mse_by_round.tolist()
    lossless = report.predicted.lossless_by_round.tolist()
    axis = _error_axis([*measured, *predicted, report.measured.mse, report.predicted.mse], lossless)
    across = [
        _STATES_START + (_STATES_END - _STATES_START) * done / rounds for done in range(rounds + 1)
    ]

    drawing = Drawing(across="after round")
    axis.draw(drawing)
    draw_tick_below(drawing, across[0], "start")
    most_ticks = 9 if rounds < 100 else 5  # three digits need more room
    for t in range(0, rounds, whole_step(rounds, most_ticks)):
        if across[t + 1] > _START_WORD_END:
            draw_tick_below(drawing, across[t + 1], str(t))

    _draw_curve(drawing, "lossless", across, lossless, axis.place)
    if rounds > _MOST_MARKS:
        _draw_curve(drawing, "state", across, measured, axis.pin)
    _draw_curve(drawing, "predicted", across, predicted, axis.pin)
    if rounds <= _MOST_MARKS:
        _draw_states(drawing, axis, across, report)

    held = "estimates so far" if report.schedule.relays else "states"
    if any(value is not None for value in measured):
        drawing.keys.append(("state", f"{held}, measured"))
    drawing.keys.append(("predicted", f"{held}, predicted"))
    drawing.keys.append(("lossless", "lossless consensus"))
    _draw_estimate(drawing, axis, report.measured.mse, report.predicted.mse)
    if axis.place(lossless[-1]) > 100:
        drawing.notes.append(f"Lossless consensus ends off the scale, at {number(lossless[-1])}.")
    return drawing


def _error_axis(errors: list[float | None], lossless: list[float]) -> Axis:
    """It covers all `errors`, and follows lossless consensus only so far below them."""
    least = min((error for error in errors if error), default=0)
    within_reach = [error for error in lossless if error > _LOSSLESS_REACH * least]
    return log_axis([*errors, *within_reach])


def _draw_curve(
    drawing: Drawing,
    style: str,
    across: list[float],
    values: Sequence[float | None],
    place: Callable[[float], float],
) -> None:
    """A line through the `values` that are known."""
    points = [
        (x, place(value)) for x, value in zip(across, values, strict=True) if value is not None
    ]
    if points:
        drawing.lines(style, [points])


def _draw_states(drawing: Drawing, axis: Axis, across: list[float], report: Report) -> None:
    """A dot for each error that was measured."""
    predicted = report.predicted.mse_by_round.tolist()
    lossless = report.predicted.lossless_by_round.tolist()
    radius = 4 if report.schedule.rounds <= _MOST_LARGE_DOTS else 2.5
    for done, value in enumerate(report.measured.mse_by_round):
        if value is None:
            continue
        when = f"after round {done - 1}" if done else "at the start"
        hint = (
            f"{when}: {number(value)} measured, {number(predicted[done])} predicted, "
            f"{number(lossless[done])} lossless"
        )
        drawing.dot("state", (across[done], axis.pin(value)), radius, hint)


def _draw_estimate(drawing: Drawing, axis: Axis, measured: float | None, predicted: float) -> None:
    hint = f"final estimate: {number(measured)} measured, {number(predicted)} predicted"
    width = 2 * (100 - _ESTIMATE_AT)
    drawing.box("aside", (100 - width, 0), (width, 100))
    draw_tick_below(drawing, _ESTIMATE_AT, "final")
    drawing.dot("promise", (_ESTIMATE_AT, axis.pin(predicted)), radius=8, hint=hint)
    if measured is not None:
        drawing.dot("estimate", (_ESTIMATE_AT, axis.pin(measured)), radius=4.5, hint=hint)
        drawing.keys.append(("estimate", "estimate, measured"))
    drawing.keys.append(("promise", "estimate, predicted"))
