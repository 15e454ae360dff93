"""Small runs, and ways to read their pages."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
from matplotlib.image import imread

from orchestrator import run
from orchestrator.reporting.auditing.reports import make_report
from orchestrator.reporting.pages import render_page
from planner import plan
from tests.orchestrator.reporting.pages.markup import parse, share, styled

LABELS = ["<script>alert(1)</script>", '"><img src=x>', "{{ 7*7 }}", "\x1b[2J\u202e", "a" * 300]
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9}


def ran(graph, samples=300, **options):
    return run(plan(graph, **options), backend="inline", samples=samples)


def drawn(report, events=()):
    """The page, once it is known to hold no number that a browser would refuse."""
    page = parse(render_page(report, events))
    for element in page.iter():
        for name, value in element.items():
            assert name == "href" or not re.search(r"\b(nan|inf)\b", value), (name, value)
            assert name not in ("width", "height") or not value.startswith("-")
    return page


def altered(report, failure=None, **figures):
    measured = replace(report.measured, **figures)
    return make_report(report.schedule, report.conditions, measured, failure)


def pixels(section):
    encoded = section.find(".//image").get("href").removeprefix("data:image/png;base64,")
    return (255 * imread(io.BytesIO(base64.b64decode(encoded)))).round()


def slotted(graph, samples=200, **options):
    schedule = plan(graph, radio="cc2420", samples=samples, **{"mse": 1e-3, **options})
    return run(schedule, backend="inline")


def per_percent(chart):
    """The seconds or joules in 1% of the width, by the last number beneath the chart."""
    tick = [one for one in styled(chart, "text", "tick") if "left" not in one.get("class")][-1]
    value, unit = tick.text.split()
    return float(value) * _PREFIXES[unit[:-1]] / share(tick, "x")


def row_of(box, rows):
    return int(np.floor((share(box, "y") + share(box, "height") / 2) * rows / 100))
