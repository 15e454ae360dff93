import json

import pytest
from hypothesis import given, settings, strategies as st

from orchestrator import run
from planner import InputError, Source, plan
from planner.schedules.file_format import schedule_from_json, schedule_to_json

SOURCE = Source([1, 2, 3], [[2, 1, 0], [1, 2, 1], [0, 1, 2]])
TEXT = schedule_to_json(plan([("a", "b"), ("b", "é")], SOURCE, mse=1e-2, rounds=3, tune="all"))
RELAY = schedule_to_json(plan("ring:nodes=5", mse=1e-4, scheme="relay"))


def paths(value, prefix=()):
    children = ()
    if isinstance(value, dict):
        children = value.items()
    elif isinstance(value, list):
        children = enumerate(value)
    for key, child in children:
        yield (*prefix, key)
        yield from paths(child, (*prefix, key))


def edited(path, value, text=TEXT):
    document = place = json.loads(text)
    for key in path[:-1]:
        place = place[key]
    if value == "delete":
        del place[path[-1]]
    else:
        place[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    "options", [{}, {"quantizer": "uniform"}, {"quantizer": "fixed-rate", "coding": "memoryless"}]
)
def test_a_schedule_reads_back_exactly(options):
    text = schedule_to_json(plan("grid:nodes=4", mse=1e-2, **options))
    assert schedule_to_json(schedule_from_json(text)) == text


def test_the_promised_keys_are_there():
    document = json.loads(TEXT)
    assert (document["format"], document["nodes"], document["edges"]) == (
        2,
        ["a", "b", "é"],
        [[0, 1], [1, 2]],
    )
    assert [len(row) for row in document["distortion"] + document["rate"]] == [3] * 6
    assert sum(map(sum, document["rate"])) == pytest.approx(
        document["predicted"]["bits_per_sample"]
    )
    assert {"gp_bits_per_sample", "mse", "node_mse", "lossless_mse"} <= set(document["predicted"])
    assert set(document["solver"]) == {"seconds", "gap_bits"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT[: len(TEXT) // 2], "cut short"),
        ("[]", "no format number"),
        (edited(["format"], 7), "newer schedule format 7"),
        (edited(["rounds"], 4), "must be 4 x 3"),
        (edited(["rounds"], 10**12), "rounds: input should be less"),
        (edited(["distortion"], [[0] * 3] * 3), "distortion above zero"),
        (edited(["distortion", 0, 0], float("nan")), "NaN"),
        (edited(["rate", 0, 0], -1), "negative"),
        (edited(["edges", 0], [0, 7]), "indices below 3"),
        (edited(["edges", 0], "delete"), "connected"),
        (edited(["nodes", 0], "b"), "same label"),
        (edited(["table", "quantizer", 0, 0], "ditherd"), "did you mean 'dithered'"),
        (edited(["table", "mix"], "delete"), "table.mix is missing"),
        (edited(["messages", "listeners", 0], []), "all that use the message"),
        (edited(["messages", "listeners", 0], [], RELAY), "the nodes that use each message"),
        (edited(["relay", "mix", 0], [[6, 1.0]], RELAY), "earlier rounds"),
        (edited(["relay", "lattice", 0], 1, RELAY), "one lattice"),
        (edited(["rate", 0, 0], 99, RELAY), "differs from messages.rate"),
        (edited(["relay"], "delete", RELAY), "neither a table nor a relay"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_damaged_schedule_names_the_damage(text, words):
    with pytest.raises(InputError, match=words):
        schedule_from_json(text)


@settings(max_examples=500)
@given(
    st.sampled_from(list(paths(json.loads(TEXT)))),
    st.sampled_from(["delete", None, True, -1, 0, 1e308, 10**400, "x", [], [[]], {}, [1, [2]]]),
)
def test_any_edit_is_read_or_refused_cleanly(path, value):
    try:
        schedule = schedule_from_json(edited(path, value))
    except InputError:
        return
    assert schedule.coefficients.variance.shape == schedule.rate.shape == (3, 3)


@settings(max_examples=300)
@given(
    st.sampled_from(list(paths(json.loads(RELAY)))),
    st.sampled_from(
        ["delete", None, True, -1, 0, 1, 4, 1e308, 10**400, "x", [], [[]], {}, [1, [2]]]
    ),
)
def test_any_edit_of_a_relay_plan_runs_or_is_refused_cleanly(path, value):
    try:
        schedule = schedule_from_json(edited(path, value, RELAY))
    except InputError:
        return
    assert run(schedule, backend="inline", samples=8).measured.unmatched == []
