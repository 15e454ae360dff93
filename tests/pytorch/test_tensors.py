"""PyTorch's tensors in `encode` and in calls. PyTorch is slow to load, so all this is slow."""

import importlib

import numpy as np
import pytest

import meanwire
from node.updates.tensors import BFLOAT16, Form
from tests.orchestrator.running.sessions.hub import PATH, serving

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def torch():
    return importlib.import_module("torch")


def state_of(torch, seed):
    torch.manual_seed(seed)
    nn = torch.nn
    model = nn.Sequential(nn.Conv2d(3, 40, 3), nn.BatchNorm2d(40), nn.Linear(300, 50))
    model[1].num_batches_tracked += seed
    return model, model.state_dict()


def test_bfloat16_is_read_and_rounded_as_pytorch_does(torch):
    form = Form("torch", BFLOAT16, ())
    every = torch.arange(-(2**15), 2**15, dtype=torch.int16)
    every = every[every.view(torch.bfloat16).isfinite()]
    values = np.empty(len(every))
    form.read(every.numpy(), values)
    assert np.array_equal(values, every.view(torch.bfloat16).double().numpy())
    ordered = np.sort(values)
    for share in (0, 0.3, 0.5, 0.7):
        between = ordered[:-1] + share * np.diff(ordered)
        expected = torch.from_numpy(between).bfloat16().view(torch.int16).numpy()
        assert np.array_equal(form.rounded(between), expected)
    assert form.rounded(np.array([1e300])).tolist() == [0x7F7F]


def test_every_kind_of_tensor_comes_back_as_it_was(torch):
    wide = torch.randn(20, 30, generator=torch.Generator().manual_seed(0))
    update = {
        "types": [wide.to(one) for one in (torch.bfloat16, torch.half, torch.float, torch.double)],
        "views": (wide.T, wide[::2, 3], wide[0, 0], wide[:1].expand(4, 30)),
        "parameter": [torch.nn.Parameter(wide), torch.empty(0, 3, dtype=torch.bfloat16)],
        "whole": [torch.arange(4), wide > 0],
    }
    with torch.inference_mode():
        decoded = meanwire.decode(meanwire.encode(update, mse=1e-4))
    torch.testing.assert_close(decoded, update, atol=0.035, rtol=0)
    assert not decoded["parameter"][0].requires_grad


def test_a_tensor_that_cannot_be_averaged_is_named(torch):
    faults = {
        "is sparse": torch.eye(2).to_sparse(),
        "must hold real numbers": torch.ones(2) * 1j,
        "cannot be read": torch.empty(2, device="meta"),
        "has 1 NaN": torch.tensor([torch.inf], dtype=torch.bfloat16),
    }
    for words, tensor in faults.items():
        with pytest.raises(meanwire.InputError, match=rf"\['w'\] {words}"):
            meanwire.encode({"w": tensor}, mse=1.0)


def test_state_dicts_are_averaged_and_each_node_keeps_its_own_counters(torch):
    models, states = zip(*(state_of(torch, seed) for seed in range(3)), strict=True)
    with meanwire.connect(meanwire.plan(PATH, mse=1e-2, identical=True), "inline") as network:
        means = network.average(states, relative_mse=1e-6)
    expected = sum(state["2.weight"] for state in states) / 3
    for seed, (model, mean) in enumerate(zip(models, means, strict=True)):
        assert mean._metadata == states[0]._metadata
        assert mean["1.num_batches_tracked"] == seed
        torch.testing.assert_close(mean["2.weight"], expected, atol=1e-3, rtol=0)
        assert torch.equal(mean["2.weight"], means[0]["2.weight"])
        model.load_state_dict(mean)


def test_a_lone_tensor_goes_with_other_peers_arrays_and_stays_a_tensor(torch, tmp_path):
    given = torch.arange(6.0).reshape(2, 3)
    with serving(meanwire.plan(PATH, mse=1e-6, robust=True), tmp_path) as (_, _, call):
        for others in (given, given.numpy().ravel()):
            own, *_ = [one.result() for one in call((given.half(),), (others,), (others,))]
            torch.testing.assert_close(own, given.half(), atol=0.01, rtol=0)
