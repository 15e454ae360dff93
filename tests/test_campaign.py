"""A few runs of the fault campaign that `make bench` has a thousand of."""

import pytest

from benchmarks.campaign import OUTCOMES, PLANS, trial


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * len(PLANS)))
def test_a_disturbed_run_ends_in_one_of_the_allowed_ways(seed):
    assert trial(seed)[0] in OUTCOMES
