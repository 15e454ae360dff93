"""What the searches take messages to cost in slots, and the plans that they find."""

import numpy as np
import pytest

from planner import plan
from planner.families.relay.slotted_cost import energy_cost_for
from planner.schedules.energy import redeployed
from tests.planner.schedules.test_energy import joules, lossy
from tests.streams import slow_readings


@pytest.mark.parametrize("radio", ["cc2420", "lora-sf12"])
@pytest.mark.parametrize("samples", [1, 150, 5000])
def test_the_search_prices_a_plan_as_its_forecast_does(radio, samples):
    schedule = plan(lossy("complete:nodes=6"), mse=1e-4, radio=radio, samples=samples, robust=True)
    messages = schedule.messages
    assert messages.listeners.counts.max() > 3
    energy_cost = energy_cost_for(schedule.network, schedule.deployment)
    costs = energy_cost.of_messages(messages.sender, messages.listeners)
    assert costs.joules(schedule.message_rate) == pytest.approx(joules(schedule), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        {"samples": 1, "period": "1h"},
        {"samples": 3000, "period": "10min"},
        {"window": 1, "period": 31, "fit": slow_readings(300, nodes=16)},
    ],
    ids=["short", "long", "stream"],
)
def test_plans_for_slots_never_lose_to_those_for_the_ideal_link_layer_and_some_win(case):
    network = lossy("rgg:nodes=16,radius=0.45,seed=1")
    ratios = []
    for minimise, measure in (("energy", np.sum), ("lifetime", np.max)):
        options = {"mse": 1e-3, "radio": "cc2420", "minimise": minimise, **case}
        ideal = redeployed(plan(network, mac="ideal", **options), {"mac": "slotted"})
        ratios.append(measure(joules(plan(network, **options))) / measure(joules(ideal)))
    assert max(ratios) <= 1
    assert min(ratios) < 1
