"""Puts the drawings and tables into the template."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from orchestrator.reporting import spending, text as wording
from orchestrator.reporting.auditing import summary
from orchestrator.reporting.auditing.reports import Report
from orchestrator.reporting.pages import causes, charts, colours, heat_maps, slots, tables, timeline
from orchestrator.reporting.pages.error_charts import error_by_bits, error_by_round
from orchestrator.reporting.pages.faults import Event, find_faults
from orchestrator.reporting.pages.network_map import draw_maps
from orchestrator.reporting.pages.radio_figures import radio_headlines
from orchestrator.reporting.text import visible
from orchestrator.storage import run_folder
from orchestrator.storage.files import load_schedule, write_text
from planner.errors import InputError
from planner.graphs.network import Network
from planner.schedules.phrases import with_unit

_TEMPLATES = Path(__file__).with_name("templates")


def write_page(path: Path, report: Report) -> None:
    """Write report.html in the run's folder `path`, from whose other files it takes the history."""
    events = _logged(path / run_folder.EVENTS)
    at_start = _network_at_start(path / run_folder.SCHEDULE, report)
    write_text(path / run_folder.PAGE, render_page(report, events, at_start))


def render_page(
    report: Report, events: Iterable[Event] = (), at_start: Network | None = None
) -> str:
    """The text of report.html.

    `events` are the lines of events.jsonl, and `at_start` is the network before any node was lost.
    """
    schedule = report.schedule
    gathers = spending.gathers(schedule)
    faults = find_faults(report, events)
    byte_counts = tables.byte_counts(report)
    return _template().render(
        report=report,
        schedule=schedule,
        measured=report.measured,
        predicted=report.predicted,
        audit=report.audit,
        failed=sum(not check.passed for check in report.audit.checks),
        sent=int(schedule.messages.sent.sum()),
        radio_headlines=radio_headlines(report),
        slots=slots.slot_chart(report),
        causes=causes.cause_charts(report),
        maps=draw_maps(report, at_start),
        estimates=timeline.estimate_chart(report),
        speakers=timeline.speaker_grid(report),
        rates=charts.rate_chart(report),
        gathers=gathers,
        errors=error_by_bits(report) if gathers else error_by_round(report),
        times=charts.time_chart(report),
        messages=heat_maps.rate_grid(report),
        deviations=None if report.failure else heat_maps.deviation_grid(report),
        byte_counts=byte_counts,
        most_bytes=max(1, *(count for _, _, count in byte_counts)),
        repeats=summary.repeats(report),
        faults=faults,
        troubled=tables.trouble_table(faults),
        laggards=tables.laggard_table(faults),
        checks=tables.check_table(report),
        nodes=tables.node_table(report),
        plan_facts=tables.plan_facts(report),
        run_facts=tables.run_facts(report),
    )


def _logged(path: Path) -> Iterator[Event]:
    """A log that someone removed or cut during the run must not cost the run its report."""
    with suppress(OSError, ValueError), path.open(encoding="utf-8") as lines:
        yield from map(json.loads, lines)


def _network_at_start(path: Path, report: Report) -> Network | None:
    """That of the schedule in `path`, if nodes were lost and the file is still the run's own."""
    if report.nodes == report.schedule.nodes:
        return None
    try:
        network = load_schedule(path).network
    except InputError:
        return None
    return network if network.nodes == report.nodes else None


@cache
def _template() -> Template:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        finalize=_plain,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # compiling is most of the cost of a small page
    )
    environment.globals.update(
        number=wording.number,
        counted=wording.counted,
        duration=wording.duration,
        excess=wording.excess,
        with_unit=with_unit,
        colours=colours,
        style=Markup((_TEMPLATES / "report.css").read_text(encoding="utf-8")),
    )
    return environment.get_template("report.html")


def _plain(value: object) -> object:
    """Escaping deals with markup, but would let control characters through."""
    return value if isinstance(value, Markup) else visible(value)
