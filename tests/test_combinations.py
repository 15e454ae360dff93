"""docs/schemes.md is true: its table and its pairs are read from the page, and each is tried.

The quick tests pose every case, which is where the planner refuses. The slow ones plan each.
"""

import re
from fnmatch import fnmatch
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

import planner
from planner.api import SCHEMES
from planner.comparators import search
from planner.declarations import declared, flag
from planner.options import (
    NETWORK_OPTIONS,
    SCHEME_DEFAULTS,
    SOURCE_OPTIONS,
    TARGETS,
    PlanOptions,
    SharedOptions,
)
from planner.problem.posing import pose_problem
from tests.paths import ROOT

PAGE = (ROOT / "docs" / "schemes.md").read_text()
OPTIONS = {name: option for name, option in declared(PlanOptions).items() if name != "scheme"}
NAMES = {flag(name): name for name in OPTIONS} | {"--no-robust": "robust"}

GRAPH = "path:nodes=3"
MSE = 0.02
FLOAT_BUDGET = 100  # bits: three 32-bit floats fit, and other schemes would be slow to spend it
# A value for each option that has no fixed choices.
VALUES = {
    "radius": 2.5,
    "min_delivery": 0.5,
    "largest_component": True,
    "fit": np.random.default_rng(0).normal(size=(50, 3)),
    "covariance": np.diag([1.0, 2.0, 3.0]),
    "mean": [0.0, 1.0, 3.0],
    "signal_variance": 3.0,
    "noise_variance": 3.0,
    "mse": 0.01,
    "max_node_mse": 0.01,
    "node_mse": [0.01, 0.02, 0.04],
    "emse_db": 3.0,
    "bits": 15,
    "rounds": 6,
    "window": 2,
    "radio": "cc2420",
    "battery": "1kJ",
    "period": "60s",
    "channels": 2,
    "loss": 0.1,
    "samples": 100,
    "robust": True,
    "identical": True,
    "node_weights": [1, 2, 3],
    "weights": "best-constant",
    "link_failure": 0.1,
}
RADIO = {"radio": VALUES["radio"]}
# What else an option needs. All graphs have three nodes, so that any two options can be joined.
NEEDS = {
    "--radius": {"graph": np.array([[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]])},
    "--min-delivery": {
        "graph": nx.Graph([(0, 1, {"pdr": 0.9}), (1, 2, {"pdr": 0.9}), (0, 2, {"pdr": 0.3})])
    },
    "--largest-component": {"graph": [(0, 1), (1, 2), (0, 2), (7, 8)]},
    "--weights one-peer": {"graph": "exponential:nodes=3"},
    "--emse-db": {"rounds": 4},
    "--mac ideal": RADIO,
    "--mac slotted": RADIO,
    "--minimise energy": RADIO,
    "--minimise lifetime": RADIO,
    **dict.fromkeys(["--battery", "--period", "--channels", "--loss", "--samples"], RADIO),
}
SETTINGS_ON_RECORD = (*SCHEME_DEFAULTS, "robust", "identical", "minimise")
# A refusal names the flag, or else has these words for it.
CAUSES = {
    "--link-failure": "links fail|links that never fail",
    "--weights one-peer": "listeners change|symmetric",
    "--quantizer ideal-vq": "simulated ideal-vq",
    "--solver cvxpy": "needs --coding predictive, not memoryless",  # which that solver implies
}


def spans(text):
    return re.findall(r"`([^`]+)`", text)


def section(title):
    return PAGE.partition(f"\n## {title}\n")[2].partition("\n## ")[0]


def settings_in(text):
    """The options that `text` names. One with choices and no value stands for all its choices."""
    found = []
    for span in spans(text):
        choices = OPTIONS[NAMES[span]].choices if span in NAMES else ()
        found += [f"{span} {choice}" for choice in choices] or [span]
    return found


def read_table():
    """The cell for each setting and scheme, and the heading under which each setting stands."""
    lines = [line for line in PAGE.splitlines() if line.startswith("|")]
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    columns = [
        [scheme for pattern in spans(heading) for scheme in SCHEMES if fnmatch(scheme, pattern)]
        for heading in headings[1:]
    ]
    cells = {}
    groups = {}
    for label, *answers in rows:
        if not any(answers):
            group = label.strip("*")
        for setting in settings_in(label):
            assert setting not in groups
            groups[setting] = group
            for schemes, answer in zip(columns, answers, strict=True):
                cells |= {(setting, scheme): answer for scheme in schemes}
    return cells, groups


def read_exclusions():
    """The pairs in the page's list, and each option for relay plans with each for consensus."""
    text = " ".join(section("Options that exclude each other").split())
    sides = [map(settings_in, one.split(" with ")) for one in re.findall(r"- \*\*(.*?)\*\*", text)]
    sides.append(
        [setting for setting in GROUPS if GROUPS[setting] == group]
        for group in ("For relay plans", "For consensus")
    )
    return [pair for left, right in sides for pair in product(left, right)]


CELLS, GROUPS = read_table()
EXCLUSIONS = read_exclusions()


def option_of(setting):
    """The name and the value that a setting such as "--coding memoryless" stands for."""
    spelled, _, value = setting.partition(" ")
    name = NAMES[spelled]
    return name, False if spelled == "--no-robust" else value or VALUES[name]


def arguments(scheme, *settings):
    found = {"graph": GRAPH, "scheme": scheme}
    for setting in settings:
        found |= NEEDS.get(setting, {})
    found |= dict(map(option_of, settings))
    if found.keys().isdisjoint(TARGETS):
        found["mse"] = MSE
    if "bits" in found and "float32" in scheme:
        found["bits"] = FLOAT_BUDGET
    return found


def refusal(scheme, *settings):
    """Why the planner refuses these before it solves anything, or None."""
    options = arguments(scheme, *settings)
    try:
        pose_problem(options.pop("graph"), None, options)
    except planner.InputError as error:
        return str(error)
    return None


def names_cause(message, setting):
    return setting.split()[0] in message or re.search(CAUSES.get(setting, "$^"), message)


def pairs_of_settings():
    """Each pair that could be given together, with the exclusions that it would break."""
    apart = (*NETWORK_OPTIONS, *SOURCE_OPTIONS)  # these are settled before any scheme is looked at
    settings = [one for one in GROUPS if option_of(one)[0] not in apart]
    for pair in combinations(settings, 2):
        names = {option_of(one)[0] for one in pair}
        if len(names) == 2 and not names <= set(TARGETS):
            given = {*pair, *(flag(name) for one in pair for name in NEEDS.get(one, ()))}
            yield pair, [one for one in EXCLUSIONS if given.issuperset(one)]


def test_the_page_accounts_for_every_scheme_and_option():
    assert set(SCHEMES) <= set(spans(section("The schemes")))
    assert CELLS.keys() == set(product(GROUPS, SCHEMES))
    assert set(CELLS.values()) == {"yes", "no", "relay", "consensus", "unused"}
    assert set(settings_in(" ".join(f"`{one}`" for one in NAMES))) <= GROUPS.keys()
    assert {setting for pair in EXCLUSIONS for setting in pair} <= GROUPS.keys()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_refuses_just_what_the_table_says(scheme):
    for setting in GROUPS:
        message = refusal(scheme, setting)
        assert (message is not None) == (CELLS[setting, scheme] == "no"), (setting, message)
        assert message is None or names_cause(message, setting), (setting, message)


def test_just_the_listed_pairs_exclude_each_other():
    for pair, broken in pairs_of_settings():
        message = refusal("meanwire", *pair)
        assert (message is not None) == bool(broken), (pair, message)
        if broken:
            is_named = any(all(names_cause(message, one) for one in both) for both in broken)
            assert is_named, (pair, message)


@pytest.mark.parametrize("setting", [one for one in NEEDS if "graph" not in NEEDS[one]])
def test_an_option_that_needs_another_says_so(setting):
    (needed,) = NEEDS[setting]
    with pytest.raises(planner.InputError, match=flag(needed)):
        planner.plan(**arguments("meanwire", setting) | {needed: None})
    lines = section("Options that need another").split("\n- ")
    assert any(setting in settings_in(line) and flag(needed) in spans(line) for line in lines)


def messages(schedule):
    return schedule.rate.tolist(), schedule.distortion.tolist()


def all_but_settings(schedule):
    network = schedule.network
    delivery = None if network.delivery is None else network.delivery.tolist()
    problem = (network.edges, delivery, schedule.source.mean.tolist(), schedule.window)
    figures = (schedule.predicted.mse, schedule.scheme["target"], schedule.scheme["target_value"])
    return messages(schedule), problem, figures, schedule.deployment


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_cell_that_is_not_refused_plans_and_has_its_effect(scheme, monkeypatch):
    monkeypatch.setattr(search, "_GENERATIONS", 1)  # a comparator need not be tuned well here
    plain = planner.plan(**arguments(scheme))
    for setting in GROUPS:
        answer = CELLS[setting, scheme]
        if answer == "no":
            continue
        schedule = planner.plan(**arguments(scheme, setting))
        name, value = option_of(setting)
        if answer == "unused":
            graph = NEEDS.get(setting, {}).get("graph", GRAPH)
            assert messages(schedule) == messages(planner.plan(graph, mse=MSE, scheme=scheme))
        elif schedule.simulated and "radio" in arguments(scheme, setting):
            assert any("no joules are counted" in text for text in schedule.notes)
        elif name in SETTINGS_ON_RECORD:
            # The best plan may be the same either way, but the schedule records what was used.
            used = schedule.scheme.get(name, OPTIONS[name].default)
            assert value in (used, "auto"), setting
        else:
            assert all_but_settings(schedule) != all_but_settings(plain), setting
        if answer in ("relay", "consensus"):
            assert schedule.relays == (answer == "relay"), setting


@pytest.mark.slow
def test_the_other_pairs_plan():
    """Without those that name a default, or a detail of the radio, which would triple the time."""

    def is_minor(setting):
        name, value = option_of(setting)
        is_default = isinstance(value, str) and value == OPTIONS[name].default
        return is_default or name == "mse" or name in declared(SharedOptions)

    for pair, broken in pairs_of_settings():
        if not broken and not any(map(is_minor, pair)):
            planner.plan(**arguments("meanwire", *pair))
