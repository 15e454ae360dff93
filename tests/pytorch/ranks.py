"""What each rank does under torchrun in test_hook.py. An assertion that fails ends the job."""

import copy
import sys
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
import torch.distributed as dist
from torch import nn
from torch.nn.parallel import DistributedDataParallel

import meanwire
from meanwire.torch import HookState, averaging_hook

SHARE = 1e-2


def new_model(dtype=torch.float32):
    torch.manual_seed(0)
    layers = nn.Linear(30, 200), nn.Tanh(), nn.Linear(200, 100), nn.Tanh(), nn.Linear(100, 1)
    torch.manual_seed(1 + dist.get_rank())
    return nn.Sequential(*layers).to(dtype)


def hooked(module, state, **options):
    model = DistributedDataParallel(module, **options)
    model.register_comm_hook(state, averaging_hook)
    return model


def from_all(tensors, group=None):
    flat = torch.cat([one.detach().flatten().double() for one in tensors])
    gathered = [torch.empty_like(flat) for _ in range(dist.get_world_size(group))]
    dist.all_gather(gathered, flat, group)
    return torch.stack(gathered)


def assert_identical(tensors, group=None):
    gathered = from_all(tensors, group)
    assert gathered.isfinite().all()
    assert (gathered == gathered[0]).all()


def gradients_meet_the_target(state):
    module = new_model()
    alone = copy.deepcopy(module)
    model = hooked(module, state)
    inputs = torch.randn(16, 30)
    for one in (alone, model):
        one(inputs).square().mean().backward()
    own = from_all(one.grad for one in alone.parameters())
    errors = from_all(one.grad for one in model.parameters()) - own.mean(dim=0)
    expected = SHARE if dist.get_world_size() > 1 else 0  # a lone rank sends nothing
    assert (errors.square().mean() / own.square().mean()).item() == pytest.approx(
        expected, rel=0.05
    )


def replicas_stay_identical(state, dtype, group=None):
    module = new_model(dtype)
    module.register_parameter("unused", nn.Parameter(torch.ones(3, dtype=dtype)))
    options = {"bucket_cap_mb": 0.01, "gradient_as_bucket_view": True, "process_group": group}
    model = hooked(module, state, find_unused_parameters=True, **options)
    optimizer = torch.optim.Adam(model.parameters())
    for _ in range(8):
        optimizer.zero_grad()
        model(torch.randn(16, 30, dtype=dtype)).square().mean().backward()
        optimizer.step()
    assert_identical(model.parameters(), group)
    assert module.unused.tolist() == [1, 1, 1]


def an_overflow_skips_the_step_everywhere(state):
    model = hooked(new_model(), state, bucket_cap_mb=0.01)
    optimizer = torch.optim.SGD(model.parameters(), 0.1)
    scaler = torch.amp.GradScaler("cpu", init_scale=1024)
    moved = []
    for step in range(dist.get_world_size() + 2):
        before = from_all(model.parameters())
        optimizer.zero_grad()
        loss = model(torch.randn(16, 30)).square().mean()
        scaler.scale(loss * (1e38 if step == 1 + dist.get_rank() else 1)).backward()
        scaler.step(optimizer)
        scaler.update()
        moved.append(not torch.equal(before, from_all(model.parameters())))
    assert moved == [True, *[False] * dist.get_world_size(), True]
    assert scaler.get_scale() == 1024 / 2 ** dist.get_world_size()
    assert_identical(model.parameters())


def the_hook_returns_before_the_others_have_called(state, folder):
    """The other ranks begin their backward pass only once rank 0's hook has returned."""

    def hook(state, bucket):
        future = averaging_hook(state, bucket)
        if dist.get_rank() == 0:
            assert not future.done()
            (folder / "returned").touch()
        return future

    model = DistributedDataParallel(new_model())
    model.register_comm_hook(state, hook)
    loss = model(torch.randn(16, 30)).sum()
    while dist.get_rank() and not (folder / "returned").exists():
        time.sleep(0.01)
    loss.backward()


def ranks_may_run_out_of_batches_one_by_one(state):
    model = hooked(new_model(), state)
    optimizer = torch.optim.SGD(model.parameters(), 0.1)
    with model.join():
        for _ in range(2 + dist.get_rank()):
            optimizer.zero_grad()
            model(torch.randn(16, 30)).square().mean().backward()
            optimizer.step()
    assert_identical(model.parameters())


def sparse_gradients_are_averaged_and_stay_sparse(state):
    table = nn.Embedding(50, 4, sparse=True)
    model = hooked(table, state)
    ranks = dist.get_world_size()
    model(torch.tensor([dist.get_rank(), 40])).sum().backward()
    gradient = table.weight.grad.coalesce()
    assert gradient.indices().tolist() == [[*range(ranks), 40]]
    expected = torch.tensor([*[1 / ranks] * ranks, 1])[:, None].expand(-1, 4)
    torch.testing.assert_close(gradient.values(), expected, atol=0.1, rtol=0)
    assert_identical([gradient.values()])


def bad_arguments_are_refused_at_every_rank():
    with pytest.raises(meanwire.InputError, match="give relative_mse or mse"):
        HookState()
    with pytest.raises(meanwire.InputError, match=r"rank 0 cannot start.*identical=True"):
        HookState(relative_mse=SHARE, schedule="not a schedule")


def a_rank_that_has_left_is_named():
    state = HookState(relative_mse=SHARE)
    model = hooked(new_model(), state)
    loss = model(torch.randn(16, 30)).sum()
    if dist.get_rank() != 1:
        with pytest.raises(RuntimeError, match="node 1 has left"):
            loss.backward()
    assert state.close() is None
    with pytest.raises(meanwire.RunEndedError, match="has been closed"):
        state.average(Mock(**{"buffer.return_value": torch.ones(1)}))


def main(folder):
    dist.init_process_group("gloo")
    bad_arguments_are_refused_at_every_rank()
    state = HookState(relative_mse=SHARE, out=folder / "run")
    gradients_meet_the_target(state)
    replicas_stay_identical(state, torch.float32)
    replicas_stay_identical(state, torch.bfloat16)
    an_overflow_skips_the_step_everywhere(state)
    if dist.get_world_size() > 1:
        the_hook_returns_before_the_others_have_called(state, folder)
    ranks_may_run_out_of_batches_one_by_one(state)
    sparse_gradients_are_averaged_and_stay_sparse(state)
    sent = from_all([torch.tensor(state.link_bytes)]).sum()
    report = state.close()
    assert report.measured.link_bytes == sent if dist.get_rank() == 0 else report is None
    if dist.get_world_size() > 1:
        a_rank_that_has_left_is_named()

    # A plan of the user's, on a group without the first rank. It is left for the exit to close.
    members = list(range(dist.get_world_size()))[-2:]
    group = dist.new_group(members)
    if dist.get_rank() in members:
        schedule = meanwire.plan(f"path:nodes={len(members)}", mse=1e-2, identical=True)
        state = HookState(mse=1e-8, process_group=group, schedule=schedule, out=folder / "at_exit")
        replicas_stay_identical(state, torch.float32, group)
    dist.barrier()
    dist.destroy_process_group()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
