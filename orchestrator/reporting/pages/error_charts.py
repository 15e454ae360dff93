"""How the error falls: by round for consensus, and by bits spent for a plan that gathers."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from orchestrator.reporting import spending
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages.axes import Axis, draw_tick_below, log_axis, whole_step
from orchestrator.reporting.pages.charts import MOST_MARKS
from orchestrator.reporting.pages.drawing import Drawing, Point
from orchestrator.reporting.text import counted, number

_MOST_LARGE_DOTS = 29  # more would touch
# Radii, in pixels.
_LARGE_DOT = 4
_SMALL_DOT = 2.5
_RING = 8  # of a prediction, so that the measurement shows within it
# As percentages across the chart by round: the states' curves, and the final estimate beside them.
_STATES_START = 3
_STATES_END = 84
_ESTIMATE_AT = 94
_START_WORD_END = 11  # a round's number left of this would run into the word "start"
# Given enough rounds lossless consensus falls without end, and would flatten the other curves.
_LOSSLESS_REACH = 1e-4


def error_by_bits(report: Report) -> Drawing:
    """The estimates' MSE against the bits spent so far, beside plain consensus in floats."""
    schedule = report.judged
    measured = report.measured
    predicted = report.predicted
    spent = spending.bits_so_far(schedule, measured.sent_rate).tolist()
    planned = spending.bits_so_far(schedule, schedule.message_rate).tolist()
    consensus = spending.float_consensus(schedule)
    errors = [measured.mse, predicted.mse, consensus.mse[0]]
    amounts = [0, spent[-1], planned[-1], *consensus.bits]
    if has_interim := spending.has_interim_estimates(schedule):
        errors += [*measured.mse_by_round, *predicted.mse_by_round]
        amounts += [*spent, *planned]
    upright = _error_axis(errors, consensus.mse.tolist())
    level = log_axis(amounts)

    def place(bits: float, mse: float) -> Point:
        return level.across(bits), upright.pin(mse)

    drawing = Drawing(across="bits per sample spent so far, by all nodes")
    upright.draw(drawing)
    level.draw_across(drawing)
    _draw_steps(drawing, "lossless", list(map(place, *consensus)))
    if has_interim:
        _draw_steps(drawing, "predicted", list(map(place, planned, predicted.mse_by_round)))
        _draw_interim_estimates(drawing, place, spent, measured.mse_by_round)
        drawing.keys.append(("predicted", "on the way, predicted"))
        drawing.notes.append("Until its last message, a node's estimate is its own reading.")
    _draw_estimate(
        drawing,
        report,
        None if measured.mse is None else place(spent[-1], measured.mse),
        place(planned[-1], predicted.mse),
    )
    drawing.keys.append(("lossless", f"consensus in {spending.FLOAT_BITS}-bit floats, forecast"))
    drawing.notes.append(
        f"Consensus was not run: if every node broadcast a float in each round, "
        f"{counted(len(consensus.bits) - 1, 'round')} would take {number(consensus.bits[-1])} bits "
        f"and leave an MSE of {number(consensus.mse[-1], 2)}."
    )
    return drawing


def _draw_steps(drawing: Drawing, style: str, points: list[Point]) -> None:
    """An error holds until the next round has been paid for. A slope would promise more."""
    corners = points[:1]
    for before, after in pairwise(points):
        corners += [(after[0], before[1]), after]
    drawing.lines(style, [corners])


def _draw_interim_estimates(
    drawing: Drawing,
    place: Callable[[float, float], Point],
    spent: list[float],
    errors: list[float | None],
) -> None:
    """A dot for each error that was measured, or for some of them if there are many rounds."""
    stride = math.ceil(len(errors) / MOST_MARKS)
    known = [(done, mse) for done, mse in enumerate(errors) if mse is not None]
    for done, mse in known[::stride]:
        hint = f"{_moment(done)}: MSE {number(mse)}, for {number(spent[done])} bits per sample"
        drawing.dot("state", place(spent[done], mse), _SMALL_DOT, hint)
    if known:
        drawing.keys.append(("state", "on the way, measured"))


def _moment(rounds_done: int) -> str:
    return f"after round {rounds_done - 1}" if rounds_done else "at the start"


def error_by_round(report: Report) -> Drawing:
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
    if rounds > MOST_MARKS:
        _draw_curve(drawing, "state", across, measured, axis.pin)
    _draw_curve(drawing, "predicted", across, predicted, axis.pin)
    if rounds <= MOST_MARKS:
        _draw_states(drawing, axis, across, report)

    if any(value is not None for value in measured):
        drawing.keys.append(("state", "states, measured"))
        probed = counted(report.measured.probe_samples, "sample")
        drawing.notes.append(f"States are measured on the first {probed}.")
    drawing.keys.append(("predicted", "states, predicted"))
    drawing.keys.append(("lossless", "lossless consensus, forecast"))
    _draw_estimate_aside(drawing, axis, report)
    if report.schedule.scheme.get("readout") == "linear":
        drawing.notes.append(
            "The estimate is read out from all that a node heard, so the states need not converge."
        )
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
    radius = _LARGE_DOT if report.schedule.rounds <= _MOST_LARGE_DOTS else _SMALL_DOT
    for done, value in enumerate(report.measured.mse_by_round):
        if value is None:
            continue
        hint = (
            f"{_moment(done)}: {number(value)} measured, {number(predicted[done])} predicted, "
            f"{number(lossless[done])} lossless"
        )
        drawing.dot("state", (across[done], axis.pin(value)), radius, hint)


def _draw_estimate_aside(drawing: Drawing, axis: Axis, report: Report) -> None:
    """In a shaded column of its own, after the last round."""
    width = 2 * (100 - _ESTIMATE_AT)
    drawing.box("aside", (100 - width, 0), (width, 100))
    draw_tick_below(drawing, _ESTIMATE_AT, "final")
    mse = report.measured.mse
    measured = None if mse is None else (_ESTIMATE_AT, axis.pin(mse))
    _draw_estimate(drawing, report, measured, (_ESTIMATE_AT, axis.pin(report.predicted.mse)))


def _draw_estimate(
    drawing: Drawing, report: Report, measured: Point | None, predicted: Point
) -> None:
    """The final estimate: a dot where it was `measured`, and a ring where it was `predicted`."""
    hint = (
        f"final estimate: MSE {number(report.measured.mse)} measured, "
        f"{number(report.predicted.mse)} predicted"
    )
    drawing.dot("promise", predicted, _RING, hint)
    if measured is not None:
        drawing.dot("estimate", measured, _LARGE_DOT, hint)
        drawing.keys.append(("estimate", "final, measured"))
    drawing.keys.append(("promise", "final, predicted"))
