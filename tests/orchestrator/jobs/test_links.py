import pytest

from orchestrator.jobs.links import Link, parse_link
from planner.errors import InputError


@pytest.mark.parametrize(
    ("name", "setting", "value"),
    [
        ("latency", "50ms", 0.05),
        ("latency", " 1.5 s ", 1.5),
        ("latency", 2, 2.0),
        ("jitter", "250us", 250e-6),
        ("jitter", 1e-05, 1e-5),
        ("bandwidth", "250kbit", 250e3),
        ("bandwidth", "2 Mbit/s", 2e6),
        ("bandwidth", 9600, 9600.0),
        ("loss", "10%", 0.1),
        ("corruption", "0.25", 0.25),
    ],
)
def test_settings_parse(name, setting, value):
    assert getattr(parse_link(**{name: setting}), name) == pytest.approx(value)


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("latency", "-1ms"),
        ("latency", "soon"),
        ("latency", float("nan")),
        ("jitter", "1e999"),
        ("bandwidth", 0),
        ("bandwidth", "250kbps"),
        ("loss", 10),
        ("loss", True),
        ("corruption", ""),
    ],
)
def test_bad_settings_are_refused_by_name(name, setting):
    with pytest.raises(InputError, match=f"^{name} must be"):
        parse_link(**{name: setting})


def test_what_is_not_given_comes_from_the_base():
    assert parse_link(loss=0, base=Link(latency=0.2, loss=0.5)) == Link(latency=0.2)
