"""Four programs average their own vectors, step after step. Each is one node of a ring."""

import multiprocessing
import tempfile
from pathlib import Path

import numpy as np

import meanwire

NODES = 4
STEPS = 5
MSE = 1e-4


def vector_of(node, step):
    """Stands in for a reading or a gradient. It is seeded, so a peer can check its result."""
    return np.random.default_rng([node, step]).normal(size=2000)


def be_a_peer(address, secret_file, node):
    """One node's own program, which could as well run on another host. Returns its error."""
    errors = []
    with meanwire.join(address, secret_file=secret_file, label=node) as peer:
        for step in range(STEPS):
            estimate = peer.average(vector_of(node, step))
            exact = np.mean([vector_of(other, step) for other in range(NODES)], axis=0)
            errors.append(np.mean((estimate - exact) ** 2))
    return np.mean(errors)


if __name__ == "__main__":
    schedule = meanwire.plan(f"ring:nodes={NODES}", mse=MSE, robust=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(NODES) as pool,
    ):
        secret_file = Path(folder, "secret")  # the run writes it
        peers = []

        def start_peers(event):
            if event["event"] == "listening":  # port 0 is any free port, and this event names it
                for node in range(NODES):
                    peers.append(pool.apply_async(be_a_peer, (event["address"], secret_file, node)))

        # This process is the orchestrator. It serves the peers until they have all left.
        remote = {"backend": "remote", "listen": "127.0.0.1:0", "secret_file": secret_file}
        report = meanwire.run(schedule, on_event=start_peers, **remote)
        error = np.mean([peer.get() for peer in peers])

    print(f"MSE {error:.2e} for a target of {MSE:.0e}, in {report.measured.payload_bytes:,} bytes")
    assert error < 1.1 * MSE
