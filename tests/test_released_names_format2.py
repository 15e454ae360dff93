"""What the manual of the release with format 2 names beyond the first. Add; never take away.

`test_released_names.py` has the first release's names.
"""

import csv
import inspect
import io
import json
import re
import threading

import numpy as np
import pytest

import node
import node.entropy
import orchestrator
import planner

FILES = (
    "encoding delimiter decimal header index-column by-order missing missing-value value-column "
    "graph-format"
)
PROBLEM = (
    "graph radius largest-component min-delivery weights signal-variance noise-variance covariance "
    "mean fit node-weights mse emse-db max-node-mse bits scheme robust rounds coding readout "
    "distortion quantizer rate-model solver tune radio minimise battery"
)
LINKS = "latency jitter bandwidth loss corruption"
NODES = "backend timeout restarts on-death listen secret-file remote-nodes"
FLAGS = {
    "--help": "version install-completion",
    "plan": f"{PROBLEM} {FILES} node-mse no-robust samples loss output json",
    "run": f"{PROBLEM} {FILES} {LINKS} {NODES} node-mse samples seed data capture overwrite json",
    "compare": f"{PROBLEM} {FILES} node-mse samples seed data backend output plot json",
    "sweep": f"{PROBLEM} {FILES} samples seed data backend seeds jobs output overwrite",
    "compose": f"{FILES} {LINKS} samples seed data timeout on-death output overwrite",
    "node": f"{FILES} join secret-file advertise label data timeout",
}
# Those before the star may be given by position, in this order.
SIGNATURES = {
    planner.as_network: "graph * largest_component min_delivery",
    planner.plan: f"graph source * {PROBLEM.removeprefix('graph')} node-mse samples loss",
    planner.plan_scheme: f"graph source * {PROBLEM.removeprefix('graph')} node-mse samples loss",
    orchestrator.plan: f"graph source * {PROBLEM.removeprefix('graph')} {FILES} samples loss",
    orchestrator.run: f"schedule out * {FILES} {LINKS} {NODES} samples seed data capture",
    orchestrator.connect: f"schedule backend * {LINKS} {NODES.removeprefix('backend')} seed",
    orchestrator.compare: f"graph source * {PROBLEM.removeprefix('graph')} {FILES} node-mse loss",
    orchestrator.sweep: f"graph source out * {PROBLEM.removeprefix('graph')} {FILES} overwrite "
    "progress note loss",
    orchestrator.read_network: "spec * radius largest_component min_delivery options",
    orchestrator.ReadOptions: "encoding delimiter decimal header index_column by_order missing "
    "graph_format missing_value value_column *",
    orchestrator.LiveNetwork.average: "self readings mse *",
    orchestrator.LiveNetwork.save: "self out * overwrite",
    node.Peer.average: "self vector mse *",
}
RADIO_KEYS = {
    "send_joules_per_bit": 2e-7,
    "receive_joules_per_bit": 2e-7,
    "header_bytes": 17,
    "payload_bytes": 116,
    "bits_per_second": 250_000,
    "volts": 3.0,
}
JOULES = "joules_per_sample node_joules_per_sample airtime_seconds_per_sample"
ENTRY_JOULES = "joules_per_sample worst_node_joules_per_sample averages_per_battery"
ROW = "scheme target seed bits_per_sample mse rounds predicted_bits_per_sample predicted_mse audit "
ROW += "simulated"


def names(text):
    return text.replace("-", "_").split()


def assert_has(thing, text):
    if isinstance(thing, dict):
        assert [name for name in text.split() if name not in thing] == []
    else:
        assert [name for name in text.split() if not hasattr(thing, name)] == []


@pytest.mark.parametrize("command", FLAGS)
def test_each_commands_flags(command, meanwire):
    listed = re.findall(r"(?<![\w-])--([a-z-]+)", meanwire(command, "--help").out)
    assert set(FLAGS[command].split()) <= set(listed)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_each_functions_arguments(function):
    positional, keywords = map(names, SIGNATURES[function].split("*"))
    signature = inspect.signature(function)
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(*positional, **dict.fromkeys(keywords))


@pytest.mark.slow
def test_each_scenario_key_in_both_spellings(meanwire, tmp_path):
    flags = f"{PROBLEM} {FILES} {LINKS} {NODES} node-mse samples seed data capture seeds jobs"
    for key in {*flags.split(), *names(flags)}:
        (tmp_path / "one.toml").write_text(f"{key} = [[]]\n")
        assert "bad value" in meanwire("plan one.toml").err  # and not "unknown key"


def test_names_that_stand_alone():
    assert issubclass(node.JoinError, Exception)
    assert issubclass(node.RunEndedError, Exception)
    assert node.entropy.fingerprint() == node.entropy.fingerprint() != b""
    assert planner.plan("path:nodes=3", scheme="tree-float32", mse=1e-2).rounds == 2


@pytest.mark.parametrize("radio", ["cc2420", "lora-sf7", "lora-sf12", "file", "object"])
@pytest.mark.parametrize("battery", ["27kJ", "7.5Wh", "2500mAh@3V"])
def test_each_radio_and_battery(radio, battery, tmp_path):
    path = tmp_path / "radio.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in RADIO_KEYS.items()))
    radio = {"file": path, "object": planner.Radio(**RADIO_KEYS)}.get(radio, radio)
    schedule = planner.plan("path:nodes=3", mse=1e-2, radio=radio, battery=battery, scheme="tree")
    assert schedule.deployment.battery_joules == pytest.approx(27_000)


@pytest.mark.parametrize("minimise", ["bits", "energy", "lifetime"])
def test_a_radios_schedule_and_report(minimise, tmp_path):
    schedule = orchestrator.plan(
        "ring:nodes=4",
        mse=1e-2,
        radio="cc2420",
        minimise=minimise,
        battery="1kJ",
        loss=0.1,
        samples=300,
        node_weights=[1, 2, 3, 4],
        robust=True,
        solver=None,
    )
    assert_has(schedule.network, "delivery")
    assert_has(schedule.predicted, f"{JOULES} averages_per_battery floor_bits_per_sample")
    report = orchestrator.run(schedule, tmp_path, backend="inline", on_death="replan")
    assert_has(report, "nodes survivors history")
    assert_has(report.measured, f"{JOULES} heard_payload_bytes on_air")
    assert "<" in schedule._repr_html_()
    assert "<" in report._repr_html_()

    stored = json.loads((tmp_path / "schedule.json").read_text())
    assert_has(stored, "messages relay delivery deployment node_weights")
    assert_has(stored["messages"], "round sender listeners quantizer distortion variance rate")
    assert_has(stored["relay"], "own offset lattice mix predictor constant reading_weight readout")
    assert_has(stored["deployment"], "radio samples battery_joules")
    assert_has(stored["scheme"], "name family robust")

    stored = json.loads((tmp_path / "report.json").read_text())
    assert_has(stored, "survivors history")
    assert_has(stored["conditions"], "calls retargeted lengths")
    assert_has(stored["predicted"], "floor_bits_per_sample joules_per_sample")
    assert_has(stored["measured"]["on_air"], "packets tries sent_bytes heard_bytes")
    assert_has(stored["audit"], "notes")


def test_a_network_that_stays_up(tmp_path):
    schedule = planner.plan("ring:nodes=3", mse=1e-4, robust=True)
    readings = schedule.source.draw(500, 0)
    with orchestrator.connect(schedule, "inline", seed=1, link=None, links=None) as network:
        assert isinstance(network, orchestrator.LiveNetwork)
        assert network.average(readings).shape == network.average(readings, mse=1e-6).shape
        assert (network.survivors, network.address, network.joules) == ([0, 1, 2], None, None)
    network.close()
    assert network.payload_bytes == network.report().measured.payload_bytes
    assert network.save(tmp_path).passed


def test_a_peer(tmp_path):
    schedule = planner.plan("path:nodes=2", mse=1e-4, robust=True)
    secret = tmp_path / "secret"
    heard = {}

    def be_a_peer(address):
        with node.join(address, secret_file=secret, label=1, advertise=None, timeout=60) as peer:
            heard["mean"] = peer.average(np.ones(50, np.float32), mse=1e-4)
            heard["peer"] = peer

    remote = {"listen": "127.0.0.1:0", "secret_file": secret, "remote_nodes": 1}
    with orchestrator.connect(schedule, "remote", **remote) as network:
        thread = threading.Thread(target=be_a_peer, args=[network.address])
        thread.start()
        network.average(np.zeros((50, 2)), mse=1e-4)
        thread.join()
    assert heard["mean"].dtype == np.float32
    assert heard["mean"] == pytest.approx(0.5, abs=0.1)
    assert isinstance(heard["peer"], node.Peer)
    assert not heard["peer"].lost


def test_a_comparison_with_a_radio():
    found = orchestrator.compare(
        "path:nodes=3", schemes=["tree"], mse=1e-2, samples=200, radio="cc2420", quantizer="e8"
    )
    assert [entry.name for entry in found.schemes] == ["meanwire", "custom", "tree"]
    assert "<" in found._repr_html_()
    stored = json.loads(found.to_json())
    assert_has(stored, "floor_bits_per_sample minimise")
    assert_has(stored["schemes"][0], ENTRY_JOULES)
    assert_has(found["tree"], ENTRY_JOULES)


def test_a_sweep(tmp_path):
    found = orchestrator.sweep(
        "path:nodes=3", None, tmp_path, mse="1e-1,1e-2", scheme="tree", samples=100, jobs=1
    )
    assert not found.unreachable
    assert_has(found.rows[0], ROW)
    assert_has(next(csv.DictReader(io.StringIO(found.to_csv()))), ROW)
    written = {"sweep.csv", "sweep.png", "sweep.pdf", "sweep.jsonl", "sweep-plans"}
    assert written <= {path.name for path in tmp_path.iterdir()}


def test_links_take_text():
    schedule = planner.plan("path:nodes=2", mse=1e-2)
    report = orchestrator.run(schedule, samples=50, link=orchestrator.Link("1ms", loss="1%"))
    assert (report.conditions.link.latency, report.conditions.link.loss) == (0.001, 0.01)
