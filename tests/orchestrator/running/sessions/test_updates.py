"""Calls with model updates and relative targets, under every kind of plan."""

import os
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

from meanwire import InputError, JoinError, Source, audit, connect, join, plan
from node.errors import NotFiniteError
from tests.node.updates.samples import floats, model_update, outline
from tests.orchestrator.running.sessions.hub import LABELS, PATH, remote, serving

SHARE = 1e-3
GRID = "grid:nodes=9"
WEIGHTS = np.arange(9.0)
# A mean of about 10,000 squares, which the nodes mostly share, strays by 1.4%.
TOLERANCE = 0.05
slow = partial(pytest.param, marks=pytest.mark.slow)


@cache
def path_plan(**options):
    return plan(PATH, **{"mse": 1e-2, "robust": True, **options})


def updates_for(nodes, **options):
    return [model_update(seed, **options) for seed in range(nodes)]


def target_of(updates, share=SHARE):
    return share * np.mean([floats(one) ** 2 for one in updates])


def error_of(means, updates, weights=None):
    """The MSE where the average is not exactly zero. There, every mean must be zero too."""
    average = np.average(list(map(floats, updates)), axis=0, weights=weights)
    errors = np.array(list(map(floats, means))) - average
    assert not errors[:, average == 0].any()
    return np.mean(errors[:, average != 0] ** 2)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"identical": True, "minimise": "traffic", "node_weights": WEIGHTS},
        {"mean": 100 + WEIGHTS, "quantizer": "e8", "identical": True},
        slow({"minimise": "traffic"}),
        slow({"scheme": "relay", "rounds": 4}),
        slow({"mse": None, "bits": 40}),
        slow({"mse": None, "max_node_mse": 1e-2}),
        slow({"radio": "cc2420", "minimise": "lifetime", "identical": True}),
        slow({"radio": "cc2420", "minimise": "lifetime", "mac": "ideal", "loss": 0.1}),
        slow({"fit": np.cumsum(Source.signal_plus_noise(9).draw(500, 0), axis=0)}),
    ],
    ids=lambda options: " ".join(options),
)
def test_updates_meet_a_relative_target_under_any_relay_plan(options, tmp_path):
    schedule = plan(GRID, **{"mse": 1e-2, **options})
    updates = updates_for(9, scale=1e-6)
    with connect(schedule, "inline") as network:
        means = network.average(updates, relative_mse=SHARE)
        zeros = network.average(updates_for(9, scale=0), relative_mse=SHARE)
    assert list(map(outline, means)) == list(map(outline, updates))
    error = error_of(means, updates, options.get("node_weights"))
    assert error == pytest.approx(target_of(updates), rel=TOLERANCE)
    assert not np.any(list(map(floats, zeros)))
    assert (len({floats(one).tobytes() for one in means}) == 1) == ("identical" in options)
    report = network.save(tmp_path / "run")
    assert report.passed, report.audit.findings
    assert audit(tmp_path / "run").passed
    assert network.link_bytes == report.measured.link_bytes > network.payload_bytes


def test_the_audit_measures_the_error_of_the_estimates_that_are_returned():
    updates = [{"w": one["dense"][0].astype(np.float64)} for one in updates_for(3, rows=1000)]
    with connect(path_plan(), "inline") as network:
        means = network.average(updates)
    values = np.array(list(map(floats, updates)))
    errors = np.array(list(map(floats, means))) - values.mean(axis=0)
    report = network.report()
    assert (report.conditions.blocks, report.estimates) == (2, None)
    assert report.measured.node_mse == pytest.approx(np.mean(errors**2, axis=1), rel=1e-9)
    assert report.measured.data_variance == pytest.approx(values.var(axis=1), rel=1e-9)


def test_shapes_save_bits_and_tables_between_the_calls_keep_their_bytes():
    updates = updates_for(3)
    table = np.column_stack(list(map(floats, updates)))
    results = []
    for first in (updates, table):
        with connect(path_plan(), "inline") as network:
            network.average(first)
            results.append((network.payload_bytes, network.average(table)))
    (shaped_bytes, after_updates), (flat_bytes, after_table) = results
    assert shaped_bytes < flat_bytes / 2
    assert np.array_equal(after_updates, after_table)


def test_a_table_takes_a_relative_target_too():
    table = 1e5 * np.random.default_rng(0).normal(size=(10_000, 3))
    with connect(path_plan(), "inline") as network:
        errors = network.average(table, relative_mse=SHARE) - table.mean(axis=1, keepdims=True)
        assert not network.average(np.zeros((5, 3)), relative_mse=SHARE).any()
        assert network.average([[0.0, 3.0, 6.0]], relative_mse=1e-9) == pytest.approx(3, abs=0.01)
    assert np.mean(errors**2) == pytest.approx(SHARE * np.mean(table**2), rel=TOLERANCE)


def test_a_list_of_vectors_is_rows_unless_the_target_is_relative():
    square = list(np.arange(9.0).reshape(3, 3))
    with connect(path_plan(), "inline") as network:
        assert network.average(square, mse=1e-8)[:, 0] == pytest.approx([1, 4, 7], abs=0.01)
        assert network.average(square, relative_mse=1e-9)[0] == pytest.approx([3, 4, 5], abs=0.01)
        pairs = network.average([[np.full(5, one)] * 2 for one in (0.0, 1.0, 5.0)], mse=1e-8)
        assert network.average(square[:2], relative_mse=1e-9)[:, 0] == pytest.approx(
            [1, 4], abs=0.01
        )
    assert np.array(pairs) == pytest.approx(np.full((3, 2, 5), 2), abs=0.01)


@pytest.mark.parametrize(
    "options", [{"window": 500}, {"scheme": "paper", "robust": None}, {"quantizer": "ideal-vq"}]
)
@pytest.mark.filterwarnings("ignore:this plan is not robust")
def test_a_plan_that_cannot_use_shapes_averages_the_values_end_to_end(options):
    updates = [{"b": np.full(5, seed), "a": np.full((30, 40), 1.0 + seed)} for seed in range(3)]
    table = np.column_stack(list(map(floats, updates)))
    with connect(path_plan(**options), "inline") as network:
        means = network.average(updates)
        with pytest.raises(InputError, match=r"relative_mse|only a relay plan"):
            network.average(updates, relative_mse=SHARE)
    with connect(path_plan(**options), "inline") as network:
        assert np.array_equal(np.column_stack(list(map(floats, means))), network.average(table))
    assert list(map(outline, means)) == list(map(outline, updates))


def test_an_absolute_target_that_drowns_the_inputs_is_warned_of_once():
    faint = updates_for(3, scale=1e-3)
    with connect(path_plan(), "inline") as network, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        network.average(updates_for(3))
        network.average(updates_for(3, scale=0))
        network.average(faint, relative_mse=SHARE)
        assert not said
        network.average(faint)
        network.average(faint)
    assert ["mostly noise" in str(one.message) for one in said] == [True]


@pytest.mark.parametrize(
    ("spoil", "options", "words"),
    [
        (lambda good: good[:2], {}, "needs 3 updates"),
        (lambda good: [*good[:2], None], {}, "'shed' has no update"),
        (lambda good: [*good[:2], {"w": np.ones((3, 2))}], {}, r"\['w'\].*'shed' has \(3, 2\)"),
        (lambda good: [*good[:2], {"v": np.ones((2, 3))}], {}, r"\['v'\].*no such tensor"),
        (lambda good: [*good[:2], {"w": np.full((2, 3), np.nan)}], {}, "'shed'.*has 6 NaN"),
        (lambda good: [np.ones((2, 3))] * 2 + [np.ones((3, 2))], {}, "another shape"),
        (lambda good: good, {"mse": 1.0, "relative_mse": 0.1}, "not both"),
        (lambda good: good, {"relative_mse": -1}, "relative_mse must be"),
        (lambda good: good, {"relative_mse": 1e-40}, "float64"),
        (lambda good: [{"w": np.full(2, 1e-170)}] * 3, {"relative_mse": 0.1}, "rescale"),
    ],
)
def test_a_bad_call_is_refused_and_the_next_is_made(spoil, options, words):
    good = [{"w": np.ones((2, 3))}] * 3
    with connect(path_plan(), "inline") as network:
        with pytest.raises(InputError, match=words):
            network.average(spoil(good), **options)
        assert network.average(good, relative_mse=1e-8)[0]["w"] == pytest.approx(1, abs=0.01)


def relative(peers, updates, share=SHARE):
    with ThreadPoolExecutor(len(peers)) as pool:
        pairs = zip(peers, updates, strict=True)
        return [pool.submit(peer.average, one, relative_mse=share) for peer, one in pairs]


@pytest.mark.parametrize("identical", [False, True])
def test_peers_keep_their_means_and_the_audit_knows_if_those_are_identical(identical, tmp_path):
    updates = updates_for(3)
    with serving(path_plan(identical=identical), tmp_path) as (ran, peers, _):
        means = [one.result() for one in relative(peers, updates)]
        sent = sum(peer.link_bytes for peer in peers)
    assert list(map(outline, means)) == list(map(outline, updates))
    assert len({floats(one).tobytes() for one in means}) == (1 if identical else 3)
    assert error_of(means, updates) == pytest.approx(target_of(updates), rel=TOLERANCE)
    report = ran.result()
    assert (report.passed, report.estimates) == (True, None)
    assert report.measured.disagreement == (0 if identical else None)
    assert report.measured.link_bytes == sent
    assert audit(tmp_path / "run").passed


def test_whatever_is_wrong_with_one_peers_update_is_named_to_all(tmp_path):
    good = {"w": np.ones((2, 3))}
    faults = [
        ({"w": np.ones((3, 2))}, JoinError, r"disagree on \['w'\]: .*'shed' has \(3, 2\)"),
        (np.ones(6), JoinError, "'shed' has no such tensor"),
        ({"w": np.full((2, 3), np.inf)}, NotFiniteError, r"'shed'.*\['w'\] has 6 NaN"),
    ]
    with serving(path_plan(), tmp_path) as (_, peers, call):
        for bad, kind, words in faults:
            for answer in relative(peers, [good, good, bad]):
                with pytest.raises(JoinError, match=words) as raised:
                    answer.result()
                assert raised.type is kind
        absolute = call((good, SHARE))
        for answer in [*relative(peers[1:], [good] * 2), *absolute]:
            with pytest.raises(JoinError, match=r"on the target.*relative_mse 0\.001"):
                answer.result()
        for nothing in ({}, {"w": np.zeros((2, 3)), "n": 4}):
            np.testing.assert_equal(relative(peers, [nothing] * 3)[0].result(), nothing)


def test_flat_and_labelled_arrays_still_go_together_under_a_relative_target(tmp_path):
    wide = np.arange(600.0).reshape(2, 300)
    frame = pd.DataFrame(wide, index=["x", "y"])
    with serving(path_plan(), tmp_path) as (_, peers, _):
        for given in ([wide, wide.ravel(), wide], [frame, frame.iloc[::-1, ::-1], frame]):
            for answer, one in zip(relative(peers, given, 1e-9), given, strict=True):
                assert answer.result() == pytest.approx(np.asarray(one), abs=0.1)


def test_a_peer_and_the_orchestrators_own_nodes_average_updates_together(tmp_path):
    updates = updates_for(3)
    with (
        connect(path_plan(), "remote", **remote(tmp_path, remote_nodes=1)) as network,
        join(network.address, secret_file=tmp_path / "secret", label=LABELS[0]) as peer,
        ThreadPoolExecutor(1) as pool,
    ):
        own = pool.submit(peer.average, updates[0], relative_mse=SHARE)
        kept, *means = network.average([None, *updates[1:]], relative_mse=SHARE)
        assert kept is None
        error = error_of([own.result(), *means], updates)
        assert error == pytest.approx(target_of(updates), rel=TOLERANCE)

        table = np.column_stack(list(map(floats, updates)))
        own = pool.submit(peer.average, updates[0], relative_mse=1e-12)
        network.average(table, relative_mse=1e-12)
        assert floats(own.result()) == pytest.approx(table.mean(axis=1), abs=1e-4)
    assert network.report().passed


@pytest.mark.slow
def test_processes_give_the_inline_bytes_through_loss_and_a_restart():
    updates = updates_for(3, rows=3000)
    with connect(path_plan(), "inline") as inline:
        expected = inline.average(updates, relative_mse=SHARE)
    pids = {}
    killed = []

    def kill_once(event):
        if "pid" in event:
            pids[event["node"]] = event["pid"]
        if event["event"] == "round_done" and not killed:
            killed.append(pids["cellar"])
            os.kill(killed[0], signal.SIGKILL)

    with connect(path_plan(), "process", on_event=kill_once, loss=0.2) as network:
        means = network.average(updates, relative_mse=SHARE)
    np.testing.assert_equal(means, expected)
    assert network.payload_bytes == inline.payload_bytes
    assert network.report().passed
    assert sum(one.restarts for one in network.report().measured.traffic) == 1


@pytest.mark.slow
def test_survivors_of_a_lost_node_get_their_own_identical_average():
    updates = updates_for(3)
    pids = {}
    options = {"on_death": "replan", "restarts": 0}
    note_pid = lambda event: pids.setdefault(event.get("node"), event.get("pid"))  # noqa: E731
    with connect(path_plan(identical=True), "process", on_event=note_pid, **options) as network:
        network.average(updates, relative_mse=SHARE)
        first_bytes = network.link_bytes
        os.kill(pids["shed"], signal.SIGKILL)
        *means, dropped = network.average(updates, relative_mse=SHARE)
        assert dropped is None
        assert network.average([*means, dropped], relative_mse=SHARE)[2] is None
    assert np.array_equal(*map(floats, means))
    assert error_of(means, updates[:2]) == pytest.approx(target_of(updates[:2]), rel=TOLERANCE)
    assert network.link_bytes >= first_bytes + network.report().measured.link_bytes
    assert network.report().passed
