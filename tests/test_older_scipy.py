"""Uses that trip older scipys. They must stay quick, since `.ci/lowest` runs no slow test."""

from pathlib import Path

import planner


def test_a_default_plan_on_a_random_graph(meanwire):
    done = meanwire("plan --graph rgg:nodes=12,radius=0.35,seed=0 --mse 1e-3 -o schedule.json")
    assert done.code == 0
    assert "family relay" in done.out


def test_a_min_delivery_that_splits_the_graph_names_one_that_does_not(meanwire):
    Path("links.csv").write_text("source,target,pdr\n0,1,0.9\n1,2,0.4\n2,3,0.8\n0,3,0.2\n")
    done = meanwire("plan --graph links.csv --min-delivery 0.5 --mse 1e-3")
    assert done.code == 2
    assert "--min-delivery 0.4," in " ".join(done.err.split())


def test_a_tuned_plan_in_which_no_node_sends():
    """A node that never sends has an empty system to solve for its predictor."""
    schedule = planner.plan("path:nodes=3", mse=10.0, rounds=1, tune="all")
    assert not schedule.messages.sent.any()
