"""Four peers on a ring average their own vectors, step after step."""

import os
import secrets
from threading import Thread

import numpy as np

import meanwire

os.environ["MEANWIRE_SECRET"] = secrets.token_hex()  # whoever knows it may join
steps = np.random.default_rng(0).normal(size=(5, 4, 2000))  # [step, peer, sample]
errors = []


def be_a_peer(address, label):  # a thread here, but it could be a program on any host
    with meanwire.join(address, label=label) as peer:
        for vectors in steps:
            estimate = peer.average(vectors[label])
            errors.append(np.mean((estimate - vectors.mean(axis=0)) ** 2))


def start_peers(event):
    if event["event"] == "listening":  # port 0 is any free port, and this event names it
        for label in range(4):
            Thread(target=be_a_peer, args=(event["address"], label)).start()


schedule = meanwire.plan("ring:nodes=4", mse=1e-4, robust=True)
report = meanwire.run(schedule, backend="remote", listen="127.0.0.1:0", on_event=start_peers)
print(f"MSE {np.mean(errors):.6f} in {report.measured.payload_bytes:,} bytes")
