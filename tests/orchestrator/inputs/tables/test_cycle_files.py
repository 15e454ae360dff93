"""A cycle of weights is read from the forms in which users save one."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from orchestrator.inputs import read_matrices
from planner import InputError, as_network
from tests.changing_links import random_cycle

CYCLE = random_cycle(0, 4, 3)
STACKED = CYCLE.reshape(-1, 4)
NUMBERED = as_network("complete:nodes=4")
NAMED = as_network([(one, other) for one in "abcd" for other in "abcd" if one < other])


def frames(labels, order=(0, 1, 2, 3)):
    places = [labels[k] for k in order]
    return [pd.DataFrame(one, list(labels), list(labels)).loc[places, places] for one in CYCLE]


def with_blank_lines(path):
    blocks = ["\n".join(" ".join(map(repr, row)) for row in one.tolist()) for one in CYCLE]
    path.write_text("\n\n".join(f"# round {k}\n{block}" for k, block in enumerate(blocks)))


def appended(labels, **keywords):
    return lambda path: path.write_text("".join(one.to_csv(**keywords) for one in frames(labels)))


WRITERS = {
    "cycle.npy": lambda path: np.save(path, CYCLE),
    "stacked.npy": lambda path: np.save(path, STACKED),
    "cycle.npz": lambda path: np.savez(path, CYCLE),
    "pages.mat": lambda path: savemat(path, {"W": np.moveaxis(CYCLE, 0, 2)}),
    "cycle.json": lambda path: path.write_text(json.dumps(CYCLE.tolist(), indent=1)),
    "stacked.csv": lambda path: np.savetxt(path, STACKED, delimiter=","),
    "spaced.txt": with_blank_lines,
    "header.csv": lambda path: pd.DataFrame(STACKED).to_csv(path, index=False),
    "joined.csv": lambda path: pd.concat(frames(range(4), (2, 0, 3, 1))).to_csv(path),
    "appended.csv": appended(range(4)),
    "appended_bare.csv": appended(range(4), index=False),
    "named.csv": lambda path: pd.concat(frames("abcd", (2, 0, 3, 1))).to_csv(path),
    "named_remarks.csv": lambda path: pd.concat(frames("abcd")).assign(remark="ok").to_csv(path),
    "named_appended.csv": appended("abcd"),
    "named.xlsx": lambda path: pd.concat(frames("abcd", (1, 0, 3, 2))).to_excel(path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_form_gives_the_same_cycle(name, tmp_path):
    WRITERS[name](tmp_path / name)
    notes = []
    network = NAMED if name.startswith("named") else NUMBERED
    found = read_matrices(tmp_path / name, network, "the weight matrix", note=notes.append)
    assert found == pytest.approx(CYCLE, abs=1e-14)
    assert notes[-1] == f"read a cycle of 3 matrices from {name}"


def test_a_data_frame_may_hold_one_below_another():
    stacked = pd.concat(frames("abcd", (3, 1, 0, 2)))
    assert read_matrices(stacked, NAMED, "the weight matrix") == pytest.approx(CYCLE)


def test_one_matrix_stays_one(tmp_path):
    (tmp_path / "one.json").write_text(json.dumps(CYCLE[0].tolist()))
    assert (read_matrices(tmp_path / "one.json", NUMBERED, "the weight matrix") == CYCLE[0]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.25,0.25,0.25,0.25\n" * 11, "must be square, but it has 11 row"),
        ("[[[1, 0], [0, 1]], [[1, 0]]]", "lists of numbers that all have one length"),
        ('[["a", 0], [0, 1]]', "plain real numbers"),
        ("[[null, 0], [0, 1]]", "no quotes and no null"),
        ("[[1, 0],\n [0, 1],]", "not valid JSON: .*line 2"),
        ("// a cycle\n[[1, 0], [0, 1]]", "not valid JSON: .*line 1"),
        ("[[[1, 0], [0, 1]]]", "there are 2 for 4 nodes"),
        (pd.DataFrame(STACKED).to_csv(), "no node is called '4'.*--by-order"),
        ("[[]]", "must be square"),
    ],
)
def test_what_is_no_cycle_for_this_graph_is_refused(text, message, tmp_path):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(InputError, match=message):
        read_matrices(tmp_path / "bad", NUMBERED, "the weight matrix")
