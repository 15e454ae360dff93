"""Every option through every entry point: it takes effect, or is refused by name with the reason.

An option's effect is seen in the schedule, the nodes' setup and the estimates. The nodes really
average, but inline whatever the backend.
"""

import inspect
import json
import pydoc
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import meanwire as api
import planner
from orchestrator import options as entries
from orchestrator.containers import compose
from orchestrator.running import runs
from orchestrator.running.backends import BACKENDS, open_group
from orchestrator.running.sessions import live
from orchestrator.running.sessions.session import Session
from orchestrator.studies import executors
from planner.declarations import declared, flag, only
from planner.options import PlanOptions, SharedOptions
from planner.quantizers import QUANTIZERS
from planner.schedules.file_format import schedule_to_json

OPTIONS = declared(entries.StudyArguments)
BASE = {"graph": "path:nodes=3", "mse": 0.1, "robust": True}  # a robust plan is the quickest
FILES = {
    "places.csv": "name,x,y\na,0,0\nb,1,0\nc,2,0\n",
    "split.edges": "0 1\n1 2\n7 8\n",
    "rated.csv": "from,to,pdr\n0,1,0.9\n1,2,0.9\n0,2,0.3\n",
    "star.txt": "0 1 2\n",
    "each.csv": "0.1\n0.2\n0.4\n",
    "covariance.csv": "2,1,0\n1,2,1\n0,1,2\n",
    "plain.csv": "1.5,2.5,4\n2,1,3.5\n4,2.5,1\n3,5,2\n0.5,1,7\n",
    "gap.csv": "1.5,2.5,4\n2,,3.5\n4,2.5,1\n3,5,2\n",
    "marked.csv": "1.5,2.5,4\n2,6,3.5\n4,2.5,1\n3,5,2\n",
    "tildes.txt": "1.5~2.5~4\n2~1~3.5\n4~2.5~1\n",
    "commas.txt": "1,500\t2,250\t3,125\n2,750\t1,125\t4,500\n3,250\t5,500\t1,750\n",
    "numbered.csv": "0,1,2\n2,1,3\n4,2,1\n3,5,2\n",
    "indexed.csv": "7,1.5,2.5,4\n3,2,1,3.5\n8,4,2.5,1\n",
    "shuffled.csv": "node 2,node 0,node 1\n1.5,2.5,4\n2,1,3.5\n4,2.5,1\n",
    "late.csv": "time,0,1,2\n2022-03-14,3,5,1\n2022-03-13,1,3,2\n2022-03-15,2,2,7\n",
    "dates.csv": "date,0,1,2\n01/03/22,3,5,1\n02/01/22,1,3,2\n03/02/22,2,2,7\n",
    "long.csv": "time,node,heat,damp\n"
    + "".join(f"{t},{i},{t * i + 0.5},{(t + i) ** 2}.5\n" for t in range(4) for i in range(3)),
    "fields.csv": "time,node,field,value\n"
    + "".join(
        f"{t},{i},{field},{t * i + len(field)}.5\n"
        for t in range(4)
        for i in range(3)
        for field in ("heat", "light")
    ),
}
RADIO = {"radio": "cc2420"}
CONSENSUS = {"robust": None, "rounds": 3, "tune": "none"}
REMOTE = {"backend": "remote"}
# For each option: a value, and the other options that let it matter.
TRIALS = {
    "radius": (1.5, {"graph": "places.csv"}),
    "largest_component": (True, {"graph": "split.edges"}),
    "min_delivery": (0.5, {"graph": "rated.csv"}),
    "signal_variance": (3.0, {}),
    "noise_variance": (3.0, {}),
    "covariance": ("covariance.csv", {}),
    "mean": ("each.csv", {}),
    "fit": ("plain.csv", {}),
    "node_weights": ("each.csv", {}),
    "identical": (True, {"rounds": 2}),
    "window": (3, {"data": "plain.csv"}),
    "mse": (0.05, {"mse": None}),
    "emse_db": (3.0, {"mse": None, "rounds": 3}),
    "max_node_mse": (0.05, {"mse": None}),
    "node_mse": ("each.csv", {"mse": None}),
    "bits": (9.0, {"mse": None, "rounds": 2}),
    "scheme": ("relay", {}),
    "robust": (True, {"robust": None, "rounds": 2}),
    "rounds": (2, {}),
    "weights": ("best-constant", CONSENSUS),
    "coding": ("memoryless", CONSENSUS),
    "readout": ("state", CONSENSUS),
    "distortion": ("shared", CONSENSUS),
    "quantizer": ("uniform", CONSENSUS),
    "rate_model": ("gp", CONSENSUS),
    "solver": ("cvxpy", CONSENSUS),
    "tune": ("none", CONSENSUS | {"tune": None}),
    "battery": ("1kJ", RADIO),
    "period": ("90s", RADIO),
    "mac": ("ideal", RADIO),
    "channels": (1, RADIO),
    "radio": ("lora-sf7", {}),
    "minimise": ("energy", RADIO),
    "samples": (77, RADIO),
    "data": ("plain.csv", {}),
    "seed": (5, {}),
    "link_failure": (0.2, CONSENSUS),
    "loss": (0.2, RADIO),
    "link": (api.Link(loss=0.2), RADIO),
    "links": ({(0, 1): api.Link(loss=0.2)}, RADIO),
    "latency": ("1ms", {}),
    "jitter": ("1ms", {}),
    "bandwidth": ("2Mbit", {}),
    "corruption": (0.1, {}),
    "capture": (True, {}),
    "timeout": (7.0, {}),
    "restarts": (1, {}),
    "on_death": ("replan", {}),
    "listen": ("127.0.0.1:0", REMOTE),
    "secret_file": ("secret", REMOTE),
    "remote_nodes": (1, REMOTE),
    "peer_timeout": (7.0, REMOTE),
    "backend": ("docker", {}),
    "seeds": (2, {}),
    "jobs": (2, {"seeds": 2, "scheme": "meanwire,relay"}),
    "executor": (ThreadPoolExecutor(1), {}),
    "dask": ("127.0.0.1:1", {}),
    "encoding": ("cp1251", {"data": "cyrillic.csv", "value_column": "жар"}),
    "delimiter": ("~", {"data": "tildes.txt"}),
    "decimal": ("comma", {"data": "commas.txt"}),
    "header": (True, {"data": "numbered.csv"}),
    "index_column": (True, {"data": "indexed.csv"}),
    "by_order": (True, {"data": "shuffled.csv"}),
    "missing": ("drop", {"data": "gap.csv"}),
    "graph_format": ("adjlist", {"graph": "star.txt"}),
    "missing_value": (6.0, {"data": "marked.csv", "missing": "drop"}),
    "value_column": ("damp", {"data": "long.csv"}),
    "where": ("field=heat", {"data": "fields.csv"}),
    "time_column": ("none", {"data": "late.csv"}),
    "date_order": ("dmy", {"data": "dates.csv"}),
}
FUNCTIONS = {
    "plan": entries.PLAN,
    "run": entries.RUN,
    "connect": entries.CONNECT,
    "compare": entries.COMPARE,
    "sweep": entries.SWEEP,
}
COMMANDS = {
    "plan": entries.PLAN,
    "run": entries.PLAN_AND_RUN,
    "compare": entries.COMPARE,
    "sweep": entries.SWEEP,
    "compose": entries.COMPOSE,
}


@pytest.fixture
def seen(meanwire, monkeypatch):
    """What reaches the nodes, the workers and a Compose project. The files are in place."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    Path("cyrillic.csv").write_bytes(FILES["long.csv"].replace("heat", "жар").encode("cp1251"))
    record = SimpleNamespace(schedules=[], others=[], estimates=[], notes=[])

    class Watched(Session):
        def __init__(self, schedule, setup, log, **keywords):
            super().__init__(schedule, setup, log, **keywords)
            record.schedules.append(schedule)
            record.others.append((setup, keywords.get("capture") is not None))

        def average(self, *arguments):
            record.estimates.append(super().average(*arguments).tolist())
            return np.array(record.estimates[-1])

    def watched_workers(shared, options, most_at_once):
        record.others.append(dict(options))
        return nullcontext(executors._Workers(executors._ThisProcess(), shared, 1))

    def watched_project(folder, schedule, data, flags, overwrite):
        record.schedules.append(schedule)
        record.others.append((None if data is None else data.tolist(), flags))

    for module in (runs, live):
        monkeypatch.setattr(module, "Session", Watched)
        monkeypatch.setattr(module, "open_group", lambda _, *rest: open_group("inline", *rest))
    monkeypatch.setattr(runs, "write_report", lambda *_: None)
    monkeypatch.setattr(executors, "_open_workers", watched_workers)
    monkeypatch.setattr(compose, "write_project", watched_project)
    monkeypatch.setattr("orchestrator.studies.sweeps.api.save_plot", lambda *_: None)
    monkeypatch.setattr("orchestrator.studies.comparison.api.usual_schemes", lambda _: ())
    return record


def call(function, options, seen):
    """Through Python. A function that takes a schedule gets one for the planning options."""
    options = dict(options)
    graph = options.pop("graph")
    if function == "plan":
        seen.schedules.append(api.plan(graph, **options, note=seen.notes.append))
    elif function == "compare":
        api.compare(graph, schemes=[], **options, note=seen.notes.append)
    elif function == "sweep":
        api.sweep(graph, **{"scheme": "meanwire"} | options, note=seen.notes.append)
    else:
        planning = {
            name: options.pop(name) for name in ("mse", "robust", "radio") if name in options
        }
        schedule = api.plan(BASE["graph"], **planning)
        if function == "run":
            api.run(schedule, "out", overwrite=True, **options, note=seen.notes.append)
        else:
            with api.connect(schedule, **options) as network:
                network.average(np.eye(3))


def as_flags(options):
    return [
        flag(name) if value is True else f"{flag(name)}={value}" for name, value in options.items()
    ]


def as_scenario(options):
    keys = "".join(
        f"{name} = {json.dumps(value)}\n" for name, value in options.items() if name != "links"
    )
    if "links" in options:
        keys += "[[links]]\nbetween = [0, 1]\nloss = 0.2\n"
    Path("scenario.toml").write_text(keys)
    return ["scenario.toml"]


def command(name, spell, options, seen, meanwire):
    """Through the command line."""
    if name == "sweep":
        options = {"scheme": "meanwire"} | options
    words = spell(options)
    if name == "compose" and spell is as_flags:
        words += as_scenario({})
    output = {"plan": "-o plan.json", "compare": ""}.get(name, "-o out --overwrite")
    result = meanwire(name, *words, output)
    seen.notes += result.err.splitlines()
    if result.code not in (0, 1):
        raise api.InputError(result.err)
    if name == "plan":
        seen.schedules.append(api.load_schedule("plan.json"))


def outcome(go, options, seen):
    """All that `go` brings about with these options, or else its error."""
    for part in vars(seen).values():
        part.clear()
    try:
        go({name: value for name, value in options.items() if value is not None})
    except api.InputError as error:
        return str(error)
    schedules = [json.loads(schedule_to_json(one)) for one in seen.schedules]
    for one in schedules:
        del one["solver"]["seconds"]
    return SimpleNamespace(
        schedules=schedules, others=list(seen.others), estimates=list(seen.estimates)
    )


def assert_takes_effect(go, entry, name, seen):
    """Returns the outcome."""
    value, context = TRIALS[name]
    context = BASE | {
        key: one for key, one in context.items() if key != "seeds" or key in entry.options
    }
    without = outcome(go, context, seen)
    found = outcome(go, context | {name: value}, seen)
    assert not isinstance(found, str), found
    assert found != without
    return found


def test_every_option_has_a_trial():
    assert TRIALS.keys() == OPTIONS.keys()


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_function_takes_each_option_or_says_why_not(function, seen):
    entry = FUNCTIONS[function]
    assert entry.options.keys() ^ entry.refusals.keys() == OPTIONS.keys()
    first = "path:nodes=3" if "radio" in entry.options else api.plan(**BASE)
    for name, reason in entry.refusals.items():
        said = f"{flag(name)} does not apply to {function}: {reason}"
        with pytest.raises(api.InputError, match=re.escape(said)):
            getattr(api, function)(first, **{name: TRIALS[name][0]})
    with pytest.raises(TypeError, match=f"{function} has no option 'batery'; did you mean 'batt"):
        getattr(api, function)(first, batery="1kJ")


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIONS)
def test_it_takes_effect_in_each_function(name, seen):
    schedules = []
    for function, entry in FUNCTIONS.items():
        if name in entry.refusals or (function, name) == ("run", "graph_format"):
            continue
        found = assert_takes_effect(
            lambda given, f=function: call(f, given, seen), entry, name, seen
        )
        if "radio" in entry.options:
            schedules.append(found.schedules[-1])
    assert all(one == schedules[0] for one in schedules)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in OPTIONS if OPTIONS[name].has_key])
def test_it_takes_effect_in_each_command_or_is_refused(name, seen, meanwire):
    value = TRIALS[name][0]
    schedules = []
    for title, entry in COMMANDS.items():
        for spell in (as_flags, as_scenario) if OPTIONS[name].has_flag else (as_scenario,):

            def go(given, title=title, spell=spell):
                command(title, spell, given, seen, meanwire)

            if (title, name) == ("compose", "links"):
                assert "one setting for all links" in outcome(go, BASE | {name: value}, seen)
            elif name not in entry.refusals:
                schedules.append(assert_takes_effect(go, entry, name, seen).schedules[-1])
            elif spell is as_flags:
                said = f"{flag(name)} does not apply to {title}: {entry.refusals[name]}"
                assert said in outcome(go, BASE | {name: value}, seen)
            else:
                assert not isinstance(outcome(go, BASE | {name: value}, seen), str)
                said = f"leaves out {name} from scenario.toml: {entry.refusals[name]}"
                assert any(said in line for line in seen.notes)
    assert all(one == schedules[0] for one in schedules)


@pytest.mark.parametrize("name", [name for name in declared(PlanOptions) if name != "node_mse"])
def test_a_stored_schedule_takes_no_flag_for_planning(name, seen, meanwire):
    api.save_schedule(api.plan(**BASE, **RADIO), "plan.json")
    said = meanwire("run plan.json -o out", *as_flags({name: TRIALS[name][0]})).err
    assert (f"{flag(name)} does not apply to run: that is for planning" in said) == (
        name not in declared(SharedOptions)
    )


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"samples": 9}, "--samples needs a radio"),
        ({"links": {}}, "--links needs a radio"),
        ({"data": "plain.csv", "noise_variance": 2}, "--data is not fitted"),
        ({"fit": np.eye(3), "where": "a=b"}, "--where selects rows of a file"),
    ],
)
def test_plan_refuses_what_would_not_change_the_plan(options, said, seen):
    with pytest.raises(api.InputError, match=said):
        api.plan(**BASE, **options)


def test_options_for_files_that_are_not_read_get_a_note_or_a_refusal(seen):
    call("run", BASE | {"data": "plain.csv", "graph_format": "edges", "missing": "drop"}, seen)
    call("compare", BASE | {"data": np.eye(3), "missing": "drop"}, seen)
    assert [text.partition(" has no effect")[0] for text in seen.notes] == [
        "--graph-format",
        "--missing",
    ]
    with pytest.raises(api.InputError, match="--where selects rows of a file"):
        call("run", BASE | {"data": np.eye(3), "where": "a=b"}, seen)


def test_plan_overwrites_no_file_that_its_scenario_names(seen, meanwire):
    as_scenario(BASE | {"data": "plain.csv", "noise_variance": 2.0})
    assert "would overwrite" in meanwire("plan scenario.toml -o plain.csv").err
    assert Path("plain.csv").read_text() == FILES["plain.csv"]


def test_a_flag_that_replaces_a_scenarios_fit_replaces_its_where(seen, meanwire):
    as_scenario(BASE | {"fit": "fields.csv", "where": "field=heat"})
    assert meanwire("run scenario.toml -o out --noise-variance 1").code == 0


@pytest.mark.parametrize("given", ["--latency 50parsecs", "--loss 7", "--battery 1kJ", "--mse 1"])
def test_compose_refuses_what_its_containers_would(given, seen, meanwire):
    api.save_schedule(api.plan(**BASE), "plan.json")
    result = meanwire("compose plan.json -o project", given)
    assert (result.code, seen.schedules) == (2, [])
    assert given.split()[0].lstrip("-") in result.err


def test_a_where_with_no_conditions_needs_no_table():
    schedule = api.plan(**BASE, where={})
    assert api.run(schedule, backend="inline", where=[]).passed


def test_none_stands_for_every_default():
    schedule = api.plan(BASE["graph"], **dict.fromkeys(OPTIONS) | {"mse": 0.1})
    assert api.run(schedule, **dict.fromkeys(OPTIONS) | {"backend": "inline"}).passed


def test_the_planners_own_function_takes_the_same_options_without_files():
    taken = inspect.signature(planner.plan).parameters.keys()
    assert taken >= only(PlanOptions, OPTIONS).keys() == declared(PlanOptions).keys()


@pytest.mark.parametrize("function", FUNCTIONS)
def test_help_shows_each_option(function):
    text = " ".join(pydoc.plain(pydoc.render_doc(getattr(api, function))).split())
    parameters = inspect.signature(getattr(api, function)).parameters
    for name, option in FUNCTIONS[function].options.items():
        assert name in parameters
        assert f"{name}: {option.description}" in text
    assert parameters.keys().isdisjoint(FUNCTIONS[function].refusals)


def test_choices_are_those_that_the_code_has():
    assert OPTIONS["quantizer"].choices == tuple(QUANTIZERS)
    assert OPTIONS["backend"].choices == tuple(BACKENDS)
    assert list(declared(entries.FileOptions)) == list(vars(api.ReadOptions()))
