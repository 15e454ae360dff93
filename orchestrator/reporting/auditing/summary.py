"""An audit as text and rows, for a terminal or a notebook."""

from orchestrator.reporting.auditing.audited_run import AuditedRun
from orchestrator.reporting.auditing.checks import Check
from orchestrator.reporting.auditing.measured import Measured
from orchestrator.reporting.text import counted, number
from planner.schedules.phrases import battery_line, energy_line, life_lines

CHECK_HEADINGS = ("check", "furthest off at", "measured", "expected", "allowed", "")


def opening(report: AuditedRun) -> str:
    """What was run."""
    conditions = report.conditions
    noun = "windows" if report.schedule.window else "averages"
    calls = f" in {conditions.calls:,} {noun}" if conditions.calls > 1 else ""
    return (
        f"{len(report.schedule.nodes)} nodes, {report.schedule.rounds} rounds, "
        f"{conditions.samples:,} samples{calls}, {conditions.backend} backend, "
        f"{report.measured.seconds:.2f} s"
    )


def check_rows(report: AuditedRun) -> list[tuple[str, ...]]:
    """Under `CHECK_HEADINGS`."""
    return [
        (
            check.name,
            check.where,
            number(check.measured, 5),
            number(check.predicted, 5),
            f"{check.low:.5g} to {check.high:.5g}" if check.low < check.high else "exact",
            _result(check),
        )
        for check in report.audit.checks
    ]


def _result(check: Check) -> str:
    if check.noted:
        return "noted"
    return "ok" if check.passed else "FAIL"


def totals(report: AuditedRun) -> list[str]:
    """The bytes and what had to be repeated, and with a radio the joules."""
    measured = report.measured
    lines = [
        f"bytes: payload {measured.payload_bytes:,}, frames {measured.frame_bytes:,}, links "
        f"{measured.link_bytes:,}",
        *(f"{layer}: {counts}" for layer, counts in repeats(report).items()),
    ]
    if report.schedule.window:
        lines.append(
            f"messages: {number(measured.messages_per_sample, 3)} per sample, against "
            f"{number(report.predicted.messages_per_sample, 3)} predicted"
        )
    if (joules := measured.node_joules_per_sample) is not None:
        airtime = measured.airtime_seconds_per_sample or 0
        lines.append(f"energy: {energy_line(report.schedule.nodes, joules, airtime)}")
    averages = report.averages_per_battery
    if averages is not None and measured.battery_days is None:
        lines.append(f"battery: {battery_line(report.schedule.deployment, averages)}")
    return [*lines, *life_lines(report.schedule.nodes, report.schedule.deployment, measured)]


def repeats(report: AuditedRun) -> dict[str, str]:
    """What was done again, by layer.

    An emulated radio repeats packets, and the transport between the nodes' programs repeats
    frames. Neither causes the other, so a zero for one would seem to deny the other's losses.
    """
    traffic = report.measured.traffic
    found = {}
    if packets := _radio_packets(report.measured):
        found["emulated radio"] = packets
    frames = []
    if resent := sum(one.resent_frames for one in traffic):
        frames.append(f"{counted(resent, 'frame')} resent between the nodes' programs")
    if rejected := sum(one.rejected_frames for one in traffic):
        frames.append(f"{counted(rejected, 'frame')} rejected on arrival")
    if restarts := sum(one.restarts for one in traffic):
        frames.append(f"{counted(restarts, 'restart')} of a node")
    if frames:
        found["transport"] = ", ".join(frames)
    return found


def _radio_packets(measured: Measured) -> str:
    if measured.on_air is None:
        return ""
    packets = sum(measured.on_air.packets)
    resends = sum(measured.on_air.tries) - packets
    if not resends:
        return f"{counted(packets, 'packet')}, with none sent twice" if packets else ""
    lost = "a packet or its acknowledgement" if measured.in_slots else "a packet"
    return f"{counted(packets, 'packet')}, and {counted(resends, 'resend')} after {lost} was lost"


def remarks(report: AuditedRun) -> list[str]:
    """The limits, the notes and last the findings."""
    return [*report.audit.limits, *report.audit.notes, *report.audit.findings]


def verdict_line(report: AuditedRun) -> str:
    """With whatever must not be missed beside it."""
    left = len(report.survivors)
    size = len(report.nodes)
    line = f"audit: {report.verdict.upper()}"
    if report.audit.unverified:
        line += " (the error was neither measured nor guaranteed)"
    if report.schedule.simulated:
        line += " (simulated)"
    if left < size:
        line += f" (survivors only: {left} of {size} nodes)"
    return line
