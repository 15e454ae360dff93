"""Runs in slots: counted by hand, set against the forecast, and the same however they are made."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from orchestrator import audit, connect, load_schedule, run, save_schedule
from planner import InputError, plan
from tests.orchestrator.running.sessions.hub import PATH, serving
from tests.planner.schedules.test_energy import lossy
from tests.streams import slow_readings, stream_plan

# The CC2420's watts, and its microseconds.
SENDING = 3 * 17.4e-3
RECEIVING = 3 * 18.8e-3
ASLEEP = 3 * 23e-6
BYTE = 32
TURNAROUND = 192
ACK = 19 * BYTE
IDLE = TURNAROUND + 2200
TREE = {"mse": 1e-4, "radio": "cc2420", "scheme": "tree"}
RELAY = {"mse": 1e-4, "radio": "cc2420", "robust": True}


def exchanges(packets, payload):
    """The microseconds of [sender, listener] x [sending, receiving], if nothing is lost."""
    frames = BYTE * (17 * packets + payload)
    sender = [packets * TURNAROUND + frames, packets * (TURNAROUND + 200 + ACK)]
    listener = [packets * (TURNAROUND + ACK), packets * (TURNAROUND + 1100) + frames]
    return np.array([sender, listener])


def microseconds(report):
    """[nodes, sending or receiving]."""
    measured = report.measured
    per_sample = [measured.send_seconds_per_sample, measured.receive_seconds_per_sample]
    return 1e6 * report.conditions.samples * np.transpose(per_sample)


def test_two_nodes_by_hand():
    schedule = plan("path:nodes=2", samples=500, period="10min", battery="1kJ", **RELAY)
    report = run(schedule, backend="inline")
    measured = report.measured
    expected = np.zeros((2, 2))
    packets = [math.ceil(size / 116) for size in measured.sent_bytes]
    for k, sender in enumerate(schedule.messages.sender):
        expected[[sender, 1 - sender]] += exchanges(packets[k], measured.sent_bytes[k])
    first = schedule.messages.sender[0]
    expected[[first, 1 - first]] += exchanges(9, 0)  # one for each minute but the average's own
    assert microseconds(report) == pytest.approx(expected)

    awake = expected.sum(axis=1) / 1e6
    joules = expected @ [SENDING, RECEIVING] / 1e6 + ASLEEP * (600 - awake)
    assert 500 * np.array(measured.node_joules_per_sample) == pytest.approx(joules)
    assert 500 * np.sum([*measured.joules_by_cause.values()], axis=0) == pytest.approx(joules)
    assert measured.duty_cycle == pytest.approx(awake / 600)
    assert measured.battery_days == pytest.approx(1000 / joules.max() * 600 / 86_400)
    assert measured.latency_seconds == pytest.approx(
        (schedule.slotframe.start[1] + packets[1]) / 100
    )


def test_a_payload_that_outgrows_its_cells_goes_on_in_later_slotframes():
    schedule = plan("path:nodes=2", samples=40, period="30ms", **RELAY)
    assert schedule.slotframe.slots.tolist() == [1, 1]
    data = np.random.default_rng(0).normal(0, 1e8, (40, 2))
    report = run(schedule, backend="inline", data=data)
    up, down = (math.ceil(size / 116) for size in report.measured.sent_bytes)
    assert min(up, down) > 1
    # The way down can begin in the slotframe in which the way up ends.
    assert report.measured.latency_seconds == pytest.approx(0.02 * (up + down - 1))
    assert report.measured.in_slots.repeats == up + down - 2
    waiting = report.measured.in_slots.waiting_joules
    assert waiting[schedule.messages.sender[0]] == pytest.approx((up - 1) * IDLE * RECEIVING / 1e6)
    assert report.passed
    assert "the slotframe was repeated" in report.audit.notes[-2]
    assert "would have held up the next" in report.audit.notes[-1]


@pytest.mark.parametrize(("period", "due"), [(None, 0), (10, 4), (31, 24)])
def test_silence_costs_an_idle_listen_unless_the_clocks_need_a_packet(period, due):
    schedule = plan("path:nodes=2", mse=1e-2, window=1, radio="cc2420", period=period)
    with connect(schedule, "inline") as network:
        network.average(np.ones((1, 2)))
        before = microseconds(network.report()).sum()
        network.average(np.ones((24, 2)))
        report = network.report()
    silent = 2 * 24 - due
    assert microseconds(report).sum() - before == pytest.approx(
        silent * IDLE + exchanges(due, 0).sum()
    )
    assert report.measured.latency_seconds == pytest.approx(0.02)


def test_on_a_lossy_link_silence_must_be_said():
    report = run(stream_plan(radio="cc2420", loss=0.1), backend="inline", data=np.ones((30, 6)))
    assert max(report.measured.sent_payloads) == 1
    assert report.measured.on_air.packets == [30] * len(report.schedule.messages)


def test_a_stream_that_is_late_says_so_rather_than_seem_silent():
    fit = slow_readings(2000, nodes=3, pace=1e-3)
    schedule = plan("path:nodes=3", mse=1e-2, window=200, radio="cc2420", fit=fit)
    assert schedule.holds_dither
    assert schedule.slotframe.slots.tolist() == [1, 1, 1]
    wild = np.random.default_rng(0).normal(0, 1e3, (200, 3))
    measured = run(schedule, backend="inline", data=wild).measured
    *up, down = (math.ceil(size / 116) for size in measured.sent_bytes)
    assert min(up) > 1
    assert measured.on_air.packets == [*up, 1 + down]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "calls"),
    [
        ({"samples": 1, "period": "5min"}, 1500),
        ({"samples": 200, "radio": "lora-sf7", "channels": 1}, 700),
        ({"samples": 3000, "scheme": "tree-float32"}, 25),
    ],
)
def test_the_forecast_is_the_mean_of_what_is_counted(options, calls):
    network = lossy("star:nodes=5")
    network = replace(network, delivery=np.sqrt(network.delivery))
    schedule = plan(network, **TREE | options)
    samples = options["samples"]
    # A stream of fresh windows is many averages in one quick run.
    stream = replace(schedule, window=samples)
    report = run(stream, backend="inline", samples=samples * calls)
    measured = report.measured
    predicted = schedule.predicted
    assert report.audit.findings == []
    assert measured.joules_per_sample == pytest.approx(predicted.joules_per_sample, rel=0.03)
    assert measured.latency_seconds == pytest.approx(predicted.latency_seconds, rel=0.01)
    for cause, joules in predicted.joules_by_cause.items():
        assert sum(measured.joules_by_cause[cause]) == pytest.approx(joules.sum(), rel=0.06)


def test_a_streams_counts_do_not_depend_on_how_it_is_cut_into_calls():
    schedule = stream_plan(radio="cc2420", loss=0.2, period="3min", battery="1kJ")
    data = slow_readings(70)
    whole = run(schedule, backend="inline", data=data).measured
    with connect(schedule, "inline") as network:
        for rows in np.split(data, [1, 3, 40]):
            network.average(rows)
        cut = network.report().measured
        assert network.joules == pytest.approx(70 * whole.joules_per_sample)
    assert (cut.on_air, cut.latency_seconds) == (whole.on_air, whole.latency_seconds)
    assert cut.battery_days == pytest.approx(whole.battery_days)


def test_peers_use_the_cells_of_a_fitted_plan_and_drawn_samples_have_their_own(tmp_path):
    readings = slow_readings(2000, nodes=3)
    schedule = plan(PATH, mse=1e-3, radio="cc2420", fit=readings, samples=2000)
    planned = schedule.predicted.latency_seconds
    with serving(schedule, tmp_path) as (ran, peers, call):
        for future in call(*([column] for column in readings.T)):
            future.result()
        for peer in peers:
            peer.close()
        assert ran.result().measured.latency_seconds == pytest.approx(planned, rel=0.1)
    drawn = run(schedule, backend="inline")
    assert drawn.measured.in_slots.repeats == 0
    assert drawn.measured.latency_seconds > 1.5 * planned


@settings(max_examples=12)
@given(
    graph=st.sampled_from(["path:nodes=1", "path:nodes=2", "star:nodes=6", "ring:nodes=5"]),
    scheme=st.sampled_from(["meanwire", "paper", "tree", "float32"]),
    length=st.sampled_from([{"samples": 1}, {"samples": 700}, {"window": 1}, {"window": 30}]),
    options=st.fixed_dictionaries(
        {
            "radio": st.sampled_from(["cc2420", {"like": "cc2420", "mac": {"cell_listeners": 1}}]),
            "loss": st.sampled_from([0, 0.01, 0.6]),
            "period": st.sampled_from([None, "1h"]),
            "channels": st.sampled_from([1, 16]),
        }
    ),
    samples=st.sampled_from([1, 45, 700]),
)
def test_any_scheme_passes_its_audit_in_slots(graph, scheme, length, options, samples):
    schedule = plan(graph, mse=1e-2, scheme=scheme, **length, **options)
    samples = min(samples, 45) if schedule.window else samples
    assert run(schedule, backend="inline", samples=samples).audit.findings == []


def test_a_stored_ideal_schedule_can_be_judged_in_slots():
    options = {"mse": 1e-3, "radio": "cc2420", "samples": 50, "loss": 0.1, "robust": True}
    deployed = {"period": "1min", "channels": 2, "battery": "1kJ"}
    ideal = plan("ring:nodes=4", mac="ideal", **options)
    judged = run(ideal, backend="inline", mac="slotted", **deployed)
    native = run(plan("ring:nodes=4", **options, **deployed), backend="inline")
    assert judged.measured.battery_days == native.measured.battery_days
    back = run(native.schedule, backend="inline", mac="ideal").measured
    assert back.joules_per_sample == run(ideal, backend="inline").measured.joules_per_sample


def test_the_command_line(meanwire, tmp_path):
    (tmp_path / "links.csv").write_text('from,to,pdr\n=1+1,"b,c",0.9\n"b,c",d,0.9\n')
    planned = meanwire(
        "plan --graph links.csv --mse 1e-3 --radio cc2420 --samples 1 --scheme tree",
        "--period 60s --battery 2500mAh --channels 4 -o s.json",
    )
    battery, delay, causes, *_ = planned.out.splitlines()
    assert battery.startswith("battery: the first lasts 3,9")
    assert "at node 'b,c'" in battery
    assert delay.startswith("delay: an average takes")
    assert causes.startswith("node 'b,c' spends most: sleep")

    assert meanwire("show s.json --cells cells.csv").code == 0
    heading, first, *_ = (tmp_path / "cells.csv").read_text().splitlines()
    assert heading.startswith("slot,channel,sender,listener,")
    assert first.startswith('0,0,"\'=1+1","b,c",0,9,')
    assert "would overwrite" in meanwire("show s.json --cells s.json").err

    ran = json.loads(meanwire("run s.json -o run --backend inline --period 2min --json").out)
    assert (ran["format"], ran["verdict"]) == (4, "pass")
    for part in (ran["measured"], ran["predicted"]):
        days = 27e3 / max(part["node_joules_per_sample"]) * 120 / 86_400
        assert part["battery_days"] == pytest.approx(days)
        assert 0 < part["latency_seconds"] < 1
        assert len(part["duty_cycle"]) == 3
    assert "delay: an average takes" in meanwire("audit run").out

    meanwire("plan --graph links.csv --mse 1e-3 --radio cc2420 --mac ideal -o ideal.json")
    assert json.loads((tmp_path / "ideal.json").read_text())["format"] == 2
    assert "has no cells" in meanwire("show ideal.json --cells none.csv").err


def set_all(key, value):
    def change(stored):
        stored["slotframe"][key] = [value] * len(stored["slotframe"][key])

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda stored: stored.pop("slotframe"), "slotframe is missing"),
        (lambda stored: stored["slotframe"]["start"].pop(), "slotframe.start must be"),
        (lambda stored: stored["slotframe"]["start"].reverse(), "before one that it needs"),
        (lambda stored: stored["deployment"]["radio"].pop("mac"), "no radio with a mac"),
        (lambda stored: stored["deployment"].update(period_seconds=0), "--period must be"),
        (lambda stored: stored["predicted"]["joules_by_cause"].pop("sleep"), "by_cause.sleep"),
        (lambda stored: stored.update(weak_links=[[0, 99]]), "weak_links must be pairs"),
        (lambda stored: stored.update(weak_links=[[0, 4]]), "two bursts collide in slot 0"),
        (set_all("channel", 1), "channel must be below 1"),
        (set_all("slots", 0), "slots must be above zero"),
    ],
)
def test_a_damaged_slotframe_is_refused(tmp_path, change, words):
    path = tmp_path / "plan.json"
    save_schedule(plan("path:nodes=5", samples=1, channels=1, **TREE), path)
    stored = json.loads(path.read_text())
    change(stored)
    path.write_text(json.dumps(stored))
    with pytest.raises(InputError, match=words):
        load_schedule(path)


@pytest.mark.parametrize(
    "change",
    [
        lambda measured: measured.pop("in_slots"),
        lambda measured: measured["in_slots"]["last_packets"].pop(),
        lambda measured: measured["in_slots"]["first_block"][0].update(sender=7),
        lambda measured: measured["joules_by_cause"].pop("resends"),
        lambda measured: measured["duty_cycle"].pop(),
    ],
)
def test_damaged_counts_of_slots_are_refused(tmp_path, change):
    run(plan("path:nodes=2", samples=1, period=5, **TREE), tmp_path, backend="inline")
    stored = json.loads((tmp_path / "report.json").read_text())
    change(stored["measured"])
    (tmp_path / "report.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="is damaged"):
        audit(tmp_path)
