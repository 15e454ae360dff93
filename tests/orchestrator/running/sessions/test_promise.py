"""No estimate is handed out, and no run passes, on the strength of a source that may be wrong."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from node import JoinError
from node.transport import joining
from orchestrator import audit, connect, load_schedule, run, save_schedule
from orchestrator.reporting.auditing.reports import make_report
from planner import InputError, Source, plan
from planner.replanning import is_default, replan
from tests.orchestrator.running.sessions.hub import PATH, remote, serving

LENGTH = 4000
WITHIN = 1.1  # of the target: over four deviations of an MSE measured at that length


def mse_of(estimates, readings):
    return ((estimates - readings.mean(axis=1, keepdims=True)) ** 2).mean()


def run_with_private_node(schedule, folder, own, **options):
    """The first node brings `own`. Returns the futures of the run and of that node."""
    with ThreadPoolExecutor() as pool:
        guests = []

        def invite(event):
            if event["event"] == "listening":
                secret = (folder / "secret").read_text().strip()
                guests.append(
                    pool.submit(joining.join, event["address"], secret, index=0, readings=own)
                )

        options = remote(folder, backend="remote", remote_nodes=1, on_event=invite, **options)
        ran = pool.submit(run, schedule, folder / "run", **options)
        ran.exception()
    return ran, guests[0]


@pytest.fixture(scope="module")
def star():
    return plan("star:nodes=8", mse=5e-2)


@pytest.fixture(scope="module")
def raised(star):
    return star.source.draw(LENGTH, 0) + 2 * np.isin(np.arange(8), (1, 2))


@pytest.fixture(scope="module")
def paper():
    return plan(PATH, mse=1e-2, scheme="paper")


def test_a_run_that_sees_its_readings_keeps_the_plan_and_fails(star, raised):
    report = run(star, backend="inline", data=raised)
    assert (report.verdict, report.history) == ("fail", None)
    assert report.measured.mse > 2 * 5e-2


def test_peers_get_a_robust_plan(star, raised, tmp_path):
    with serving(star, tmp_path) as (ran, _, call):
        found = [one.result() for one in call(*((column,) for column in raised.T))]
    assert mse_of(np.column_stack(found), raised) < WITHIN * 5e-2
    for report in (ran.result(), audit(tmp_path / "run")):
        assert (report.verdict, report.schedule.robust) == ("pass", True)
        assert "replaced by a robust one" in report.audit.notes[0]


def test_so_does_a_node_that_keeps_its_readings(star, raised, tmp_path):
    ran, _ = run_with_private_node(star, tmp_path, raised[:, 0].copy(), data=raised)
    assert (ran.result().verdict, ran.result().measured.mse) == ("pass", None)
    assert mse_of(ran.result().estimates, raised) < WITHIN * 5e-2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("graph", "options"),
    [
        ("star:nodes=8", {"mse": 5e-2}),
        ("star:nodes=3", {"mse": 10.0}),  # at which every node is silent
        ("ring:nodes=4", {"mse": 0.1}),  # at which consensus is cheaper
        ("ring:nodes=4", {"max_node_mse": 0.1, "quantizer": "e8", "rounds": 4}),
        ("path:nodes=3", {"mse": 0.1, "radio": "cc2420", "minimise": "energy", "loss": 0.2}),
        ("path:nodes=1", {"mse": 0.1}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_so_does_a_live_network(graph, options, tmp_path):
    save_schedule(plan(graph, **options), tmp_path / "plan.json")
    schedule = load_schedule(tmp_path / "plan.json")
    readings = 100 * schedule.source.draw(LENGTH, 0)
    with connect(schedule, "inline") as network:
        error = mse_of(network.average(readings), readings)
    assert error < WITHIN * schedule.scheme["target_value"]
    report = network.save(tmp_path / "run")
    assert (report.verdict, report.schedule.deployment) == ("pass", schedule.deployment)
    assert report.schedule.scheme["quantizer"] == schedule.scheme["quantizer"]


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "paper"},
        {"scheme": "relay"},
        {"scheme": "tree"},
        {"tune": "all"},
        {"robust": False},
    ],
    ids=str,
)
def test_a_scheme_that_was_named_stays_with_one_warning(options):
    schedule = plan(PATH, mse=1e-2, **options)
    readings = schedule.source.draw(500, 0)
    with connect(schedule, "inline") as network, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        first, _ = network.average(readings), network.average(readings)
    assert [("not robust" in str(one.message), one.filename) for one in said] == [(True, __file__)]
    assert first.tobytes() == run(schedule, backend="inline", data=readings).estimates.tobytes()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, True),
        ({"quantizer": "e8"}, True),
        ({"coding": "memoryless"}, False),
        ({"scheme": "relay"}, False),
    ],
    ids=str,
)
def test_a_schedule_that_does_not_say_so_is_known_as_the_default_by_its_settings(options, expected):
    schedule = plan(PATH, mse=1e-3, **options)
    record = {name: value for name, value in schedule.scheme.items() if name != "default"}
    assert is_default(replace(schedule, scheme=record)) == is_default(schedule) == expected
    assert is_default(replan(schedule, [0])) == expected


def test_an_error_that_was_neither_measured_nor_guaranteed_is_no_pass(paper, tmp_path, meanwire):
    with serving(paper, tmp_path) as (ran, _, call), pytest.warns(UserWarning, match="not robust"):
        assert all(one.result().size for one in call(*paper.source.draw(500, 0).T[:, None]))
    assert (ran.result().verdict, ran.result().passed) == ("unverified", False)
    said = meanwire("audit run")
    assert said.code == 1
    assert said.out.endswith("audit: UNVERIFIED (the error was neither measured nor guaranteed)\n")
    page = (tmp_path / "run" / "report.html").read_text()
    assert "<b>Unverified</b>\nThe error was neither measured nor guaranteed" in page
    assert json.loads((tmp_path / "run" / "report.json").read_text())["verdict"] == "unverified"


@pytest.mark.parametrize(("scale", "verdict"), [(1, "unverified"), (100, "fail")])
def test_nor_is_it_for_a_node_that_keeps_its_readings(paper, tmp_path, scale, verdict):
    readings = paper.source.draw(500, 0)
    ran, _ = run_with_private_node(paper, tmp_path, scale * readings[:, 0], data=readings)
    assert ran.result().verdict == verdict
    assert '"not_robust"' in (tmp_path / "run" / "events.jsonl").read_text()


@pytest.mark.filterwarnings("ignore:this plan is not robust")
def test_a_later_promise_does_not_cover_earlier_calls(tmp_path):
    schedule = plan(PATH, mse=1e-2, scheme="relay")
    readings = schedule.source.draw(500, 0)
    with serving(schedule, tmp_path) as (ran, _, call):
        for mse in (None, 1e-3):
            assert all(one.result().size for one in call(*((own, mse) for own in readings.T)))
    report = audit(tmp_path / "run")
    assert report.verdict == ran.result().verdict == "unverified"
    assert report.schedule.robust
    assert report.audit.notes[1].endswith("neither measured nor guaranteed")


def test_a_limit_on_the_rounds_is_kept_or_the_call_is_refused():
    schedule = plan("path:nodes=8", mse=0.05, rounds=3)
    readings = schedule.source.draw(500, 0)
    reason = r"cannot meet --mse 0.05 in 3 round\(s\).* takes 8 rounds"
    with connect(schedule, "inline") as network:
        with pytest.raises(InputError, match=reason):
            network.average(readings, mse=0.05)
        with pytest.warns(UserWarning, match=reason):
            network.average(readings)
    assert network.report().schedule.rounds == 3


def test_survivors_keep_the_limit_on_the_rounds_or_say_that_they_cannot():
    schedule = plan(nx.wheel_graph(8), mse=1e-4, rounds=2, robust=True)
    assert replan(schedule, [1]).rounds == 2
    without_hub = replan(schedule, [0])
    assert without_hub.rounds > 2
    assert "cannot keep the limit of 2" in without_hub.notes[-1]


@pytest.fixture(scope="module")
def robust():
    return plan(PATH, mse=1e-3, robust=True)


def refusal_or_mse(average, offset):
    """The error is worked out without the offset, which float64 subtracts exactly."""
    readings = offset + Source.signal_plus_noise(3).draw(LENGTH, 0)
    try:
        return mse_of(average(readings) - offset, readings - offset)
    except (InputError, JoinError) as error:
        return str(error)


@pytest.mark.slow
@pytest.mark.parametrize("offset", [1e12, -1e13, 1e14, -1e15, 1e300])
def test_every_way_in_has_one_rule_for_float64(robust, offset, tmp_path):
    def by_run(readings):
        report = run(robust, backend="inline", data=readings)
        assert report.passed
        return report.estimates

    def by_private_node(readings):
        ran, guest = run_with_private_node(robust, tmp_path, readings[:, 0].copy(), data=readings)
        assert ("float64" in str(guest.exception())) == bool(ran.exception())
        return ran.result().estimates

    def by_peers(readings):
        (tmp_path / "peers").mkdir()
        with serving(robust, tmp_path / "peers") as (_, _, call):
            return np.column_stack([one.result() for one in call(*readings.T[:, None])])

    with connect(robust, "inline") as network:
        ways = (by_run, network.average, by_private_node, by_peers)
        (found,) = {refusal_or_mse(average, offset) for average in ways}
    if abs(offset) <= 1e13:
        assert found < WITHIN * 1e-3
    else:
        assert "float64 arithmetic cannot promise" in found


@pytest.mark.parametrize("graph", ["path:nodes=2", "star:nodes=60", "path:nodes=30"])
def test_the_largest_readings_that_are_taken_meet_the_target(graph):
    schedule = plan(graph, mse=1e-3, robust=True)
    white = schedule.source.draw(LENGTH, 0)
    with connect(schedule, "inline") as network:
        for offset in 0.99 * 2.0 ** np.arange(52, 0, -1):
            try:
                estimates = network.average(offset + white)
                break
            except InputError:
                continue
    assert offset > 1e12
    assert mse_of(estimates - offset, (offset + white) - offset) < WITHIN * 1e-3


def test_large_readings_do_not_widen_the_tolerance(robust):
    report = run(robust, backend="inline", samples=LENGTH)
    measured = replace(report.measured, data_mean=[1e15] * 3, mse=15e-3)
    supplied = replace(report.conditions, drawn=False)
    assert "MSE: measured" in make_report(robust, supplied, measured, None).audit.findings[0]


def test_samples_that_were_drawn_are_not_blamed(paper):
    report = run(paper, backend="inline", samples=LENGTH)
    measured = replace(report.measured, sent_power=[2 * one for one in report.measured.sent_power])
    cause, *_ = make_report(paper, report.conditions, measured, None).audit.findings
    assert cause.startswith("the samples were drawn from the schedule's own source")
