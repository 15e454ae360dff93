"""A radio's lost packets, frames on failed links and the transport's resends are kept apart."""

import re
from dataclasses import replace

import pytest

from orchestrator.reporting.auditing import summary
from tests.orchestrator.reporting.pages.markup import panel, words
from tests.orchestrator.reporting.pages.runs import altered, drawn, ran, slotted

DENIAL = (
    r"\b0 (frames )?(resent|resends|rejected|restarts)|Resen\w+ \D*\b0\b|Nothing had|or loss added"
)


def page_and_terminal(report):
    return words(drawn(report).find("body")), "\n".join(summary.totals(report))


@pytest.mark.parametrize("mac", ["slotted", "ideal"])
def test_a_radios_losses_are_counted_and_nothing_denies_them(mac):
    report = slotted("path:nodes=3", 1000, loss=0.3, mac=mac)
    on_air = report.measured.on_air
    resends = sum(on_air.tries) - sum(on_air.packets)
    assert resends > 1
    for text in page_and_terminal(report):
        assert f"{sum(on_air.packets)} packets, and {resends} resends after a packet" in text
        assert not re.search(DENIAL, text)
        assert "transport" not in text.lower()


def test_the_transport_is_named_apart_once_it_has_resent_something():
    report = slotted("path:nodes=3")
    first, *others = report.measured.traffic
    resent = replace(first, resent_frames=2, resent_bytes=50, rejected_frames=1)
    report = altered(report, traffic=[resent, *others])
    for text in page_and_terminal(report):
        assert "with none sent twice" in text
        assert "2 frames resent between the nodes' programs, 1 frame rejected on arrival" in text
    assert "Resent frames a part of the link bytes 50" in words(panel(drawn(report), "bytes"))


def test_frames_lost_on_failed_links_stand_alone():
    report = ran("ring:nodes=4", 20, mse=0.05, link_failure=0.3)
    lost = report.measured.failures.lost_frames
    faults = words(panel(drawn(report), "faults"))
    assert f"{lost} frames lost on links that were down" in faults
    assert not re.search(DENIAL, "\n".join([faults, *summary.totals(report)]))


def test_a_clean_run_says_so_once():
    page, terminal = page_and_terminal(ran("path:nodes=3", 20, mse=1e-2))
    assert "Nothing had to be sent again, and no node was restarted." in page
    assert "resent" not in terminal
