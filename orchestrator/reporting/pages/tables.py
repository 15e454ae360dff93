"""The page's tables, as rows of finished text."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from orchestrator.jobs.links import Link
from orchestrator.reporting.auditing.checks import Check
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages.faults import Faults
from orchestrator.reporting.pages.radio_figures import radio_columns
from orchestrator.reporting.text import OVERFLOW, counted, duration, number, shortened
from planner.declarations import flag
from planner.graphs.network import Label
from planner.radio.deployment import Deployment
from planner.schedules.phrases import with_unit
from planner.schedules.schedule import Setting

# So many are listed. The rest are in report.json.
_MOST_LINKS = 12
_MOST_NODES = 1_000
# Characters, so that a user's long text does not stretch a table.
_LONGEST_NAME = 30
_LONGEST_PLACE = 60
_LONGEST_SETTING = 120


@dataclass(frozen=True)
class Listing:
    """The first `left` columns hold words, and the rest numbers. `marked` rows are bad news."""

    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    left: int = 1
    marked: frozenset[int] = frozenset()


def byte_counts(report: Report) -> list[tuple[str, str, int]]:
    """The name, the meaning and the size of each count. Of the last two, a zero is left out."""
    measured = report.measured
    payload = "the floats that stand in for a code" if report.schedule.simulated else "code words"
    resent = sum(one.resent_bytes for one in measured.traffic)
    control = sum(one.control_bytes for one in measured.traffic)
    counts = [
        ("Payload", f"{payload}, each broadcast counted once", measured.payload_bytes),
        ("Frames", "the payloads in their envelopes", measured.frame_bytes),
        ("Links", "a copy of each frame for every listener", measured.link_bytes),
    ]
    if resent:
        counts.append(("Resent frames", "a part of the link bytes", resent))
    if control:
        counts.append(("Control", "besides frames, such as requests for them", control))
    return counts


def check_table(report: Report) -> Listing:
    """Each kind of figure, at the place where it strays furthest."""
    checks = report.audit.checks
    rows = [_check_row(check) for check in checks]
    failed = frozenset(row for row, check in enumerate(checks) if not check.passed)
    headings = ("check", "result", "furthest off at", "measured", "expected", "allowed")
    return Listing(headings, rows, left=3, marked=failed)


def _check_row(check: Check) -> tuple[str, ...]:
    if check.noted:
        result = "noted"
    elif check.passed:
        result = "ok"
    else:
        result = f"{check.outside:,} of {check.count:,} out"
    allowed = "exact"
    if check.low < check.high:
        allowed = f"{number(check.low, 5)} to {number(check.high, 5)}"
    return (
        check.name,
        result,
        shortened(check.where, _LONGEST_PLACE),
        number(check.measured, 5),
        number(check.predicted, 5),
        allowed,
    )


def node_table(report: Report) -> Listing:
    """Each node's totals, or in a large network those of the nodes that spend most."""
    schedule = report.schedule
    measured = report.measured
    messages = schedule.messages
    bits = messages.by_node(np.minimum(measured.sent_rate, OVERFLOW))
    columns: list[tuple[str, Any]] = [
        ("links", [len(neighbours) for neighbours in schedule.network.neighbours]),
        ("messages", messages.by_node(messages.sent)),
        ("bits", bits),
        ("predicted", messages.by_node(report.judged.message_rate)),
        ("MSE", measured.node_mse or [None] * len(schedule.nodes)),
        ("predicted", report.predicted.node_mse),
        ("link bytes", [traffic.link_bytes for traffic in measured.traffic]),
    ]
    if schedule.window and measured.sent_payloads is not None:
        columns.insert(2, ("times spoken", messages.by_node(measured.sent_payloads)))
    if measured.node_joules_per_sample is not None:
        columns.append(("microjoules", 1e6 * np.array(measured.node_joules_per_sample)))
        columns.append(("predicted", 1e6 * np.asarray(report.predicted.node_joules_per_sample)))
    of_radios = radio_columns(report)
    spent = np.array(measured.node_joules_per_sample) if measured.in_slots else bits
    spend_most = np.argsort(-spent, kind="stable")[:_MOST_NODES]
    rows = []
    for i in sorted(spend_most.tolist()):
        figures = [number(values[i]) for _, values in columns]
        figures += [texts[i] for texts in of_radios.values()]
        rows.append((str(schedule.nodes[i]), *figures))
    headings = [heading for heading, _ in columns]
    return Listing(("node", *headings, *of_radios), rows)


def trouble_table(faults: Faults) -> Listing:
    """The nodes worst hit."""
    rows: list[tuple[str, ...]] = [
        (_node(label), number(one.resent_frames), number(one.rejected_frames), number(one.restarts))
        for label, one in faults.troubled
    ]
    return Listing(("worst hit", "resent", "rejected", "restarts"), rows)


def laggard_table(faults: Faults) -> Listing:
    """The nodes that were furthest from finishing."""
    rows: list[tuple[str, ...]] = [(_node(label), number(done)) for label, done in faults.laggards]
    return Listing(("furthest behind", "rounds done, mean over blocks"), rows)


def plan_facts(report: Report) -> list[tuple[str, str]]:
    """How the schedule was planned."""
    schedule = report.schedule
    scheme = dict(schedule.scheme)
    scheme.pop("default", None)  # it says only how the scheme would be planned again
    if scheme.get("tune") == "all":
        scheme["weights"] = f"tuned, from {scheme.get('weights')}"
    if "target" in scheme:
        target = flag(str(scheme.pop("target")))
        value = scheme.pop("target_value", None)
        scheme["target"] = f"{target} {value:g}" if isinstance(value, float | int) else target
    if schedule.deployment:
        length = counted(schedule.deployment.samples, "sample")
        scheme["radio"] = f"{schedule.deployment.radio.name}, for {length}"
        scheme.update(_deployment_facts(schedule.deployment))
    if schedule.window:
        dither = "held" if schedule.holds_dither else "fresh"
        scheme["window"] = f"{counted(schedule.window, 'sample')}, with {dither} dither"
    if schedule.node_weights is not None:
        scheme["average"] = "weighted by node"
    facts = [
        (key.replace("_", " "), _setting_in_words(setting))
        for key, setting in scheme.items()
        if setting is not None
    ]
    gap = schedule.solver.gap_bits
    proof = "no proven bound" if gap is None else f"within {number(gap, 2)} bits of the optimum"
    facts.append(("planned in", f"{duration(schedule.solver.seconds)}, {proof}"))
    facts += [("note", note) for note in schedule.notes]
    return facts


def _setting_in_words(setting: Setting) -> str:
    if isinstance(setting, bool):
        return "yes" if setting else "no"
    return shortened(str(setting), _LONGEST_SETTING)


def _deployment_facts(deployment: Deployment) -> dict[str, str]:
    """What the radio's times and days rest on."""
    radio = deployment.radio
    facts = {}
    if deployment.is_slotted:
        slot = with_unit(radio.slot_seconds, "s")
        facts["link layer"] = f"slots of {slot}, on {counted(radio.slotted.channels, 'channel')}"
    if deployment.period_seconds:
        facts["period"] = with_unit(deployment.period_seconds, "s")
        if deployment.battery_joules:
            facts["battery"] = with_unit(deployment.battery_joules, "J")
    return facts


def run_facts(report: Report) -> list[tuple[str, str]]:
    """How the schedule was run."""
    conditions = report.conditions
    measured = report.measured
    nodes = report.schedule.nodes
    facts = [
        ("backend", conditions.backend),
        ("samples", f"{conditions.samples:,} a node, in {counted(conditions.blocks, 'block')}"),
    ]
    if conditions.calls > 1:
        facts.append(("windows" if report.schedule.window else "averages", f"{conditions.calls:,}"))
    startup = ""
    if measured.startup_seconds:
        startup = f", with {duration(measured.startup_seconds)} to start"
    facts += [
        ("readings", "drawn from the schedule's source" if conditions.drawn else "supplied"),
        ("seed", str(conditions.seed)),
        ("time", f"{duration(measured.seconds)}{startup}"),
    ]
    if memory := max(one.private_bytes or 0 for one in measured.traffic):
        facts.append(("memory", f"at most {number(memory / 1e6, 3)} MB private to a node"))
    usual = "links that were up" if measured.failures else "links"
    has_radio = report.schedule.deployment is not None
    settings = _emulation(conditions.link, has_radio)
    facts.append((f"other {usual}" if conditions.links else usual, settings))
    for i, j, link in conditions.links[:_MOST_LINKS]:
        facts.append((f"link {_name(nodes[i])} to {_name(nodes[j])}", _emulation(link, has_radio)))
    if rest := len(conditions.links[_MOST_LINKS:]):
        facts.append((f"and {rest:,} more", "see report.json"))
    return facts


def _emulation(link: Link, has_radio: bool) -> str:
    settings = []
    if link.latency:
        settings.append(f"latency {duration(link.latency)}")
    if link.jitter:
        settings.append(f"jitter {duration(link.jitter)}")
    if link.bandwidth:
        settings.append(f"{number(link.bandwidth / 1e3)} kbit/s")
    if link.loss:
        settings.append(f"{'packet loss' if has_radio else 'loss'} {number(100 * link.loss)}%")
    if link.corruption:
        settings.append(f"corruption {number(100 * link.corruption)}%")
    # A radio also loses the packets that its plan expects to, which no setting of the run shows.
    return ", ".join(settings) or ("no delay added" if has_radio else "no delay or loss added")


def _node(label: Label) -> str:
    """To head a row. A phone hides that column's heading, which would leave a bare number."""
    return f"node {_name(label)}"


def _name(label: Label) -> str:
    return shortened(label, _LONGEST_NAME)
