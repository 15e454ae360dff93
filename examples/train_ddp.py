"""Data-parallel training of a small convolutional network, with gradients averaged by meanwire.

    torchrun --standalone --nproc-per-node 2 examples/train_ddp.py

Needs meanwire[torch,examples].
"""

import torch
import torch.distributed as dist
from sklearn.datasets import load_digits
from torch import nn

from meanwire.torch import HookState, averaging_hook

STEPS = 200
BATCH = 32  # at each rank
LEARNING_RATE = 0.05


def digits():
    """Images and their labels, to train on and held out."""
    images, labels = map(torch.tensor, load_digits(return_X_y=True))
    images = (images / 16).float().reshape(-1, 1, 8, 8)
    held_out = torch.arange(len(images)) % 5 == 0
    return (images[~held_out], labels[~held_out]), (images[held_out], labels[held_out])


def new_model(seed=0):
    torch.manual_seed(seed)
    return nn.Sequential(
        *(nn.Conv2d(1, 16, 3, padding=1), nn.ReLU()),
        *(nn.Conv2d(16, 32, 3, padding=1), nn.ReLU()),
        *(nn.Flatten(), nn.Linear(32 * 8 * 8, 128), nn.ReLU()),
        nn.Linear(128, 10),
    )


def train(model):
    """On this rank's share of the digits. Returns the accuracy on those that are held out."""
    (images, labels), (test_images, test_labels) = digits()
    own = torch.arange(dist.get_rank(), len(images), dist.get_world_size())
    optimizer = torch.optim.SGD(model.parameters(), LEARNING_RATE, momentum=0.9)
    decay = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
    for _ in range(STEPS):
        batch = own[torch.randint(len(own), (BATCH,))]
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(images[batch]), labels[batch]).backward()
        optimizer.step()
        decay.step()
    with torch.no_grad():
        return (model(test_images).argmax(dim=1) == test_labels).float().mean().item()


if __name__ == "__main__":
    dist.init_process_group("gloo")
    model = nn.parallel.DistributedDataParallel(new_model())
    state = HookState(relative_mse=1e-2)
    model.register_comm_hook(state, averaging_hook)
    accuracy = train(model)
    if report := state.close():  # at rank 0
        print(f"accuracy {accuracy:.1%} with {report.measured.link_bytes:,} bytes")
    dist.destroy_process_group()
