"""A call is one event for all peers: whatever is wrong at one, all hear of it for that call."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from node import JoinError, join
from node.transport import joining
from orchestrator import connect
from planner import InputError, plan
from tests.orchestrator.running.sessions.hub import LABELS, PATH, remote, serving

MSE = 1e-4
WORST = 0.1  # ten deviations of one estimate's error
COLUMNS = list("abc")


class Unreadable:
    def __array__(self, dtype=None, copy=None):
        raise KeyError("the tensor is on another device")


def with_first(values, first):
    changed = values.copy()
    changed[0, 0] = first
    return changed


def table(values, columns=COLUMNS):
    return pd.DataFrame(values, index=["x", "y"], columns=columns)


def masked(values):
    return np.ma.masked_equal(with_first(values, -9999), -9999)


# The words that all must hear, and a bad call made from good values of shape (2, 3).
FAULTS = {
    "inf": ("1 NaN, infinite or masked", lambda good: (with_first(good, np.inf),)),
    "nan": ("1 NaN, infinite or masked", lambda good: (with_first(good, np.nan),)),
    "mask": ("1 NaN, infinite or masked", lambda good: (masked(good),)),
    "masked rows": ("1 NaN, infinite or masked", lambda good: (list(masked(good)),)),
    "huge": ("float64", lambda good: (with_first(good, 1e15),)),
    "length": ("on the length", lambda good: (good[:1],)),
    "shape": ("on the shape", lambda good: (good.T,)),
    "ragged": ("rectangular", lambda good: ([[1.0], []],)),
    "empty": ("real numbers", lambda good: ([],)),
    "nothing": ("no vector", lambda good: (None,)),
    "text": ("real numbers", lambda good: (good.astype(str),)),
    "complex": ("real numbers", lambda good: (good + 1j,)),
    "labels": ("on the labels", lambda good: (table(good, list("abd")),)),
    "other target": ("on the target", lambda good: (good, 0.5)),
    "bad target": ("mse must be a number", lambda good: (good, "small")),
    "exception": ("on another device", lambda good: (Unreadable(),)),
}


@pytest.fixture(scope="module")
def schedule():
    return plan(PATH, mse=MSE, robust=True)


@pytest.fixture
def hub(schedule, tmp_path):
    return partial(serving, schedule, tmp_path)


def outcomes(average, calls, pauses=None):
    """One program's loop. It catches what is refused, and goes on."""
    found = []
    for step, arguments in enumerate(calls):
        time.sleep(0 if pauses is None else pauses[step])
        try:
            found.append(average(*arguments))
        except (JoinError, InputError) as error:
            found.append(str(error))
    return found


def in_loops(averages, calls, pauses=None):
    """Each program's outcomes, a row a step. None waits for another but inside a call."""
    with ThreadPoolExecutor(len(averages)) as pool:
        pauses = [None] * len(averages) if pauses is None else pauses
        return list(zip(*pool.map(outcomes, averages, calls, pauses), strict=True))


@pytest.mark.filterwarnings("ignore:the target for the MSE is above")  # step 0 is all zeros
def test_an_overflow_at_one_peer_does_not_shift_its_later_steps(hub):
    calls = [[([np.inf if k == i + 1 else 100.0 * k],) for k in range(6)] for i in range(3)]
    with hub() as (ran, peers, _):
        steps = in_loops([peer.average for peer in peers], calls)
    for k, label in enumerate(LABELS, 1):
        said = f"node {label!r} cannot make this call: the vector has 1 NaN, infinite or masked"
        assert all(one.startswith(said) for one in steps[k])
    for k in (0, 4, 5):
        assert np.ravel(steps[k]) == pytest.approx(100 * k, abs=WORST)
    assert (ran.result().passed, ran.result().conditions.calls) == (True, 3)


def test_every_kind_of_fault_is_named_to_all_with_its_peer(hub):
    good = np.arange(6.0).reshape(2, 3)
    with hub() as (_, _, call):
        for name, (words, spoil) in FAULTS.items():
            for answer in call((table(good),), spoil(good), (table(good),)):
                assert isinstance(answer.exception(), JoinError), name
                assert words in str(answer.exception()), name
                assert "node 'cellar'" in str(answer.exception()), name
            for answer in call((good,), (good + 1,), (good + 2,)):
                assert answer.result() == pytest.approx(good + 1, abs=WORST), name


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
def test_any_sequence_of_good_and_bad_calls_stays_in_step(hub, seed):
    random = np.random.default_rng(seed)
    count = 60
    values = 100 * random.normal(size=(count, 3, 2, 3))
    calls = [[(table(values[step, peer]),) for step in range(count)] for peer in range(3)]
    is_bad = random.random(count) < 0.6
    for step in np.flatnonzero(is_bad):
        # Two at most, and with different faults, since all three alike would agree.
        culprits = random.choice(3, random.integers(1, 3), replace=False)
        for peer, name in zip(culprits, random.permutation(list(FAULTS)), strict=False):
            calls[peer][step] = FAULTS[name][1](values[step, peer])
    pauses = 0.02 * (random.random((3, count)) < 0.2)
    with hub() as (ran, peers, _):
        steps = in_loops([peer.average for peer in peers], calls, pauses)
    for step, found in enumerate(steps):
        assert [isinstance(one, str) for one in found] == [is_bad[step]] * 3
        if not is_bad[step]:
            assert np.abs(np.array(found) - values[step].mean(axis=0)).max() < WORST
    assert (ran.result().passed, ran.result().conditions.calls) == (True, (~is_bad).sum())


def test_the_caller_of_a_live_network_is_a_party_to_each_call(schedule, tmp_path):
    random = np.random.default_rng(0)
    count = 40
    values = 100 * random.normal(size=(count, 4, 3))
    own_faults = [
        lambda good: (with_first(good, np.nan),),
        lambda good: (masked(good),),
        lambda good: (good[:, :2],),
        lambda good: (good[:3],),
        lambda good: (good, -1),
        lambda good: (with_first(good, 1e15),),
    ]
    culprits = random.choice(["none", "caller", "peer"], count)
    own = [(one,) for one in values]
    theirs = [(one[:, 2],) for one in values]
    for turn, step in enumerate(np.flatnonzero(culprits == "caller")):
        own[step] = own_faults[turn % len(own_faults)](values[step])
    for step in np.flatnonzero(culprits == "peer"):
        theirs[step] = (None,)
    with (
        connect(schedule, "remote", **remote(tmp_path, remote_nodes=1)) as network,
        join(network.address, secret_file=tmp_path / "secret", label="shed") as peer,
    ):
        steps = in_loops([network.average, peer.average], [own, theirs])
    for step, (ours, its) in enumerate(steps):
        assert isinstance(ours, str) == isinstance(its, str) == (culprits[step] != "none")
        if culprits[step] == "none":
            assert its == pytest.approx(values[step].mean(axis=1), abs=WORST)
            assert its.tolist() == ours[:, 2].tolist()


def test_a_call_that_the_caller_interrupts_fails_for_the_peers(schedule, tmp_path, request):
    interrupts = [signal.SIGINT]
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(partial(signal.signal, signal.SIGINT, before))

    def interrupt(event):
        if event["event"] == "round_done" and interrupts:
            signal.raise_signal(interrupts.pop())

    options = remote(tmp_path, remote_nodes=1, latency=0.2, on_event=interrupt)
    with (
        ThreadPoolExecutor() as pool,
        connect(schedule, "remote", **options) as network,
        join(network.address, secret_file=tmp_path / "secret", label="shed") as peer,
    ):
        loop = pool.submit(outcomes, peer.average, [([100.0] * 5,), ([200.0],)])
        with pytest.raises(KeyboardInterrupt):
            network.average(np.full((5, 3), 100.0))
        assert network.average([[200.0] * 3]) == pytest.approx(200, abs=WORST)
        first, second = loop.result()
    assert first == "the orchestrator cannot make this call: KeyboardInterrupt"
    assert second == pytest.approx(200, abs=WORST)


def test_a_last_call_that_is_bad_reaches_the_others_after_its_peer_has_left(hub):
    with hub() as (ran, peers, call):
        assert [round(float(one.result())) for one in call((1,), (2,), (6,))] == [3] * 3
        assert all("NaN" in one for one in outcomes(peers[2].average, [(np.nan,)] * 2))
        peers[2].close()
        for answer in (*call((1,), (2,)), *call((1,), (2,))):
            assert "node 'shed' cannot make this call" in str(answer.exception())
    assert ran.result().passed


@pytest.mark.parametrize("length", [5, 40_000])
def test_series_are_matched_by_label(hub, length):
    random = np.random.default_rng(0)
    ordered = [pd.Series(100 * random.normal(size=length)) for _ in range(3)]
    given = [ordered[0], ordered[1][::-1], ordered[2].sample(frac=1, random_state=0)]
    with hub() as (_, _, call):
        for answer, series in zip(call(*((one,) for one in given)), given, strict=True):
            expected = (sum(ordered) / 3)[series.index].to_numpy()
            assert np.abs(answer.result() - expected).max() < WORST


def test_tables_are_matched_along_both_axes(hub):
    good = table(10 * np.arange(6.0).reshape(2, 3))
    given = [good, good[["c", "a", "b"]], good.loc[["y", "x"], ["b", "a", "c"]]]
    with hub() as (_, _, call):
        for answer, own in zip(call(*((one,) for one in given)), given, strict=True):
            assert answer.result() == pytest.approx(own.to_numpy(), abs=WORST)


def test_so_are_other_tables_and_lists_of_series(hub):
    good = pd.DataFrame({"a": [1.0, 2.0], "b": [100.0, 200.0]})
    swapped = good[["b", "a"]]
    given = [good, pa.Table.from_pandas(swapped), [swapped.iloc[0], swapped.iloc[1]]]
    with hub() as (_, _, call):
        answers = call(*((one,) for one in given))
        for answer, own in zip(answers, (good, swapped, swapped), strict=True):
            assert answer.result() == pytest.approx(own.to_numpy(), abs=WORST)
        for answer in call((good,), (good,), ([good.iloc[0], swapped.iloc[1]],)):
            assert "rows are labelled differently" in str(answer.exception())


def test_an_order_that_cannot_be_known_is_refused(hub):
    series = pd.Series([1.0, 2.0, 3.0], index=list("cab"))
    twice = series.set_axis(list("aab"))
    with hub() as (_, _, call):
        for answer in call((series,), (series[::-1],), (series.to_numpy(),)):
            assert "no telling which order node 'shed' has" in str(answer.exception())
        for answer in call((twice,), (twice,), (twice[::-1],)):
            assert "some are repeated" in str(answer.exception())
        for alike in (series, twice):
            for answer in call((alike,), (alike,), (alike.to_numpy(),)):
                assert answer.result() == pytest.approx([1, 2, 3], abs=WORST)


def test_the_callers_rows_must_be_labelled_as_the_peers_values_are(schedule, tmp_path):
    frame = pd.DataFrame([[1.0] * 3, [5.0] * 3], index=["x", "y"], columns=LABELS)
    with (
        connect(schedule, "remote", **remote(tmp_path, remote_nodes=1)) as network,
        join(network.address, secret_file=tmp_path / "secret", label="shed") as peer,
    ):
        calls = [[(frame,)] * 2, [(frame["shed"][::-1],), (frame["shed"],)]]
        refused, (_, found) = in_loops([network.average, peer.average], calls)
    assert all("the orchestrator's rows are not labelled as" in one for one in refused)
    assert found == pytest.approx([1, 5], abs=WORST)


def test_the_caller_is_not_given_rows_that_peers_have_sorted(schedule, tmp_path):
    series = pd.Series([100.0, 1.0, 10.0], index=list("zam"))
    frame = pd.DataFrame(dict.fromkeys(LABELS, series))
    with connect(schedule, "remote", **remote(tmp_path)) as network, ExitStack() as stack:
        peers = [
            stack.enter_context(join(network.address, secret_file=tmp_path / "secret", label=one))
            for one in LABELS
        ]
        calls = [[(frame,)], [(series,)], [(series[::-1],)], [(series[::-1],)]]
        (found,) = in_loops([one.average for one in (network, *peers)], calls)
    assert all("no telling which order the orchestrator's rows have" in one for one in found)


def test_a_length_that_a_node_has_no_readings_for_fails_only_that_call(schedule, tmp_path):
    with (
        ThreadPoolExecutor() as pool,
        connect(schedule, "remote", **remote(tmp_path, remote_nodes=1)) as network,
    ):
        secret = (tmp_path / "secret").read_text().strip()
        pool.submit(joining.join, network.address, secret, label="shed", readings=np.full(5, 3.0))
        refused, found = outcomes(network.average, [(np.zeros((3, 3)),), (np.zeros((5, 3)),)])
    assert "node 'shed' has 5 readings of its own" in refused
    assert found == pytest.approx(1, abs=WORST)


def test_a_float_type_that_is_too_narrow_is_refused_or_said(hub):
    with hub() as (_, peers, call):
        for answer in call((np.float16(1),), (1e6,), (1e6,)):
            assert "may not fit the float type of node 'roof'" in str(answer.exception())
        call((1000.3,), (1000.3,))
        with pytest.warns(UserWarning, match="rounding to float16 adds more error"):
            assert peers[2].average(np.float16(1000)) == 1000
