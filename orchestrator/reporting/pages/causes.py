"""Each node's energy by cause, as stacked bars."""

from collections.abc import Mapping

import numpy as np

from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages.axes import axis_up_to
from orchestrator.reporting.pages.drawing import LONGEST_IN_HINT, Drawing
from orchestrator.reporting.pages.heat_maps import MOST_NAMES, node_rows
from orchestrator.reporting.text import shortened
from planner.arrays import Floats
from planner.graphs.network import Label
from planner.schedules.mac.counts import SLOT_CAUSES
from planner.schedules.mac.usage import CAUSES
from planner.schedules.phrases import cause_name, with_unit

Joules = Mapping[str, Floats]  # by cause, with an entry a bar

_MOST_BARS = 80  # more would be too thin to read, so only as many are drawn as can be named
_BAR_HEIGHT = 0.68  # of a row
_MARK_HEIGHT = 0.9  # of a row, so that the prediction stands out from its bar
_ROOM = 1.02  # times the longest bar, so that the edge does not cut a prediction's mark


def cause_charts(report: Report) -> list[Drawing]:
    """All causes, and then the same without sleep or keep-alives if those dwarf the rest."""
    if report.measured.joules_by_cause is None or report.predicted.joules_by_cause is None:
        return []
    nodes = report.schedule.nodes
    shown = _shown_nodes(report)
    names = [nodes[i] for i in shown]
    measured = {one: np.array(report.measured.joules_by_cause[one])[shown] for one in CAUSES}
    predicted = {one: np.array(report.predicted.joules_by_cause[one])[shown] for one in CAUSES}

    whole = _bars(names, measured, predicted, "all causes")
    if len(shown) < len(nodes):
        whole.notes.append(
            f"Of the {len(nodes):,} nodes, only the {len(shown)} that spend most are drawn."
        )
    deployment = report.schedule.deployment
    if deployment and deployment.period_seconds is None:
        whole.notes.append("Sleep and keep-alives are counted only with --period.")
    elif report.failure:
        whole.notes.append("Sleep and keep-alives are counted only for averages that finished.")

    # The predictions set the scale too, and a run that was cut short has nothing else for sleep.
    larger = {cause: np.maximum(measured[cause], predicted[cause]) for cause in CAUSES}
    in_slots = np.sum([larger[cause] for cause in SLOT_CAUSES], axis=0).max()
    rest = {cause: measured[cause] for cause in CAUSES if larger[cause].max() <= in_slots}
    if not in_slots or len(rest) == len(measured):
        return [whole]
    left_out = " and ".join(cause_name(cause) for cause in CAUSES if cause not in rest)
    return [whole, _bars(names, rest, predicted, f"without {left_out}, enlarged")]


def _shown_nodes(report: Report) -> list[int]:
    """All in their order, or in a large network those that spend most, from the top."""
    joules = np.array(report.measured.node_joules_per_sample)
    if len(joules) <= _MOST_BARS:
        return list(range(len(joules)))
    return list(np.argsort(-joules, kind="stable")[:MOST_NAMES].tolist())


def _bars(names: list[Label], measured: Joules, predicted: Joules, caption: str) -> Drawing:
    """Of the causes in `measured`, with a mark where their predictions add up to."""
    totals = np.sum(list(measured.values()), axis=0)
    predicted_totals = np.sum([predicted[cause] for cause in measured], axis=0)
    axis = axis_up_to(_ROOM * max(totals.max(), predicted_totals.max()), "J")
    drawing = node_rows(names, across=caption)
    axis.draw_across(drawing)
    row = 100 / len(names)
    marks = []
    for i, name in enumerate(names):
        middle = (i + 0.5) * row
        left = 0.0
        for cause, joules in measured.items():
            if joules[i] <= 0:
                continue
            hint = (
                f"node {shortened(name, LONGEST_IN_HINT)}, {cause_name(cause)}: "
                f"{with_unit(joules[i], 'J')}, {with_unit(predicted[cause][i], 'J')} predicted"
            )
            width = axis.across(joules[i])
            height = _BAR_HEIGHT * row
            drawing.box(cause, (left, middle - height / 2), (width, height), hint)
            left += width
        across = axis.across(predicted_totals[i])
        reach = _MARK_HEIGHT * row / 2
        marks.append([(across, middle - reach), (across, middle + reach)])
    drawing.lines("predicted", marks)
    drawing.keys = [(one, cause_name(one)) for one, joules in measured.items() if joules.any()]
    drawing.keys.append(("predicted upright", "predicted total"))
    return drawing
