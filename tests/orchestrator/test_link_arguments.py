"""`run` reads a link's settings as the command line does."""

import pytest

from orchestrator import Link, run
from planner import InputError, plan


def test_settings_may_be_text_and_bad_ones_start_nothing(tmp_path):
    schedule = plan("ring:nodes=3", mse=1e-2)
    links = {(0, 1): Link(loss="10%")}
    conditions = run(schedule, samples=100, link=Link(latency="20ms"), links=links).conditions
    assert (conditions.link, conditions.links) == (Link(latency=0.02), [(0, 1, Link(loss=0.1))])
    with pytest.raises(InputError, match="loss must be a probability"):
        run(schedule, tmp_path / "out", link=Link(loss=2))
    assert not (tmp_path / "out").exists()
