"""Planning times, on generated graphs, on GRAPHS and on TRACE.

So that any machine can be held to them, the limits are in units of one solve by cvxpy.
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.data import given_graphs, link_trace
from benchmarks.targets import finish, require
from planner import Source, as_network, plan
from planner.schedules.energy import redeployed

PAPER = {"coding": "memoryless", "readout": "state", "emse_db": 1.0}
SPARSE = "small-world:nodes=750,degree=2,rewire=0.2,seed=0"
LEAST_SPEEDUP = 200  # of the structured solver over cvxpy
MOST_APART = 1e-5  # their optima, as a share
MOST_GIGABYTES = 2
YARDSTICK = {"graph": "rgg:nodes=40,radius=0.35,seed=0", "rounds": 10, "rate_model": "gp", **PAPER}


def fitted_field(graph: str) -> Source:
    """A fit to made-up readings whose correlation falls with distance."""
    places = as_network(graph).positions
    random = np.random.default_rng(0)
    correlation = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.3)
    normal = random.normal(size=(2 * len(places), len(places)))
    return Source.fit(normal @ np.linalg.cholesky(correlation).T)


def _timed(options: dict[str, object], repeats: int) -> tuple[float, float, float, float]:
    plan("ring:nodes=3", mse=0.1, solver=options.get("solver"))  # imports and tables
    if options.pop("fitted", False):
        options["source"] = fitted_field(options["graph"])
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        predicted = plan(**options).predicted
        seconds.append(time.perf_counter() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    return min(seconds), gigabytes, predicted.bits_per_sample, predicted.gp_bits_per_sample


def timed(options: dict[str, object], repeats: int = 1) -> tuple[float, float, float, float]:
    """Seconds, peak GB, bits and the program's bits, from a process of its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_timed, options, repeats).result()


def torus(nodes: int) -> str:
    """A random geometric graph with a mean degree of about 11."""
    return f"rgg:nodes={nodes},radius={(3.6 / nodes) ** 0.5:.3f},seed=0"


def layout_seconds(channels: int) -> float:
    """To lay a plan for 1,000 lossy nodes out in slots, and to forecast it there."""
    ideal = plan(torus(1000), mse=1e-4, radio="cc2420", mac="ideal", loss=0.1)
    started = time.perf_counter()
    redeployed(ideal, {"mac": "slotted", "channels": channels})
    return time.perf_counter() - started


def main() -> None:
    unit, _, _, optimum = timed({**YARDSTICK, "solver": "cvxpy"})
    seconds, _, _, found = timed(YARDSTICK, repeats=5)
    apart = abs(found / optimum - 1)
    print(
        f"40 nodes, 10 rounds: cvxpy {unit:.2f} s, "
        f"structured {seconds:.3f} s, {unit / seconds:.0f} times faster, optima {apart:.0e} apart"
    )
    require(unit / seconds >= LEAST_SPEEDUP, f"at least {LEAST_SPEEDUP} times faster")
    require(apart <= MOST_APART, "the same optimum")
    # Each has a name, the most solves that it may take, and its options.
    cases = [
        (f"memoryless, {m} nodes, 30 rounds", 6, {"graph": torus(m), "rounds": 30, **PAPER})
        for m in (100, 300, 1000)
    ]
    failing = {"graph": torus(1000), "rounds": 30, "link_failure": 0.1}
    cases += [
        ("the same, with failures", 6, failing | PAPER),
        ("the same, with the default readout", 6, failing | {"emse_db": PAPER["emse_db"]}),
        ("default, 20 nodes", 0.1, {"graph": "rgg:nodes=20,radius=0.35,seed=0", "mse": 1e-4}),
        ("default, 250 nodes", 1, {"graph": "rgg:nodes=250,radius=0.12,seed=1", "mse": 1e-4}),
        ("default, sparse, 750 nodes", 3, {"graph": SPARSE, "mse": 1e-4}),
        ("default, 1,000 nodes, fitted", 10, {"graph": torus(1000), "mse": 1e-4, "fitted": True}),
        ("default, 10,000 nodes", 12, {"graph": "rgg:nodes=10000,radius=0.022", "mse": 1e-4}),
    ]
    for name, network in given_graphs().items():
        cases.append((f"default, {name}", 3, {"graph": network, "mse": 1e-4}))
    name, trace = link_trace()
    for goal in ("energy", "lifetime"):
        options = {"graph": trace, "mse": 1e-4, "radio": "cc2420", "minimise": goal}
        cases.append((f"{goal}, {name}", 3, options))
    for name, most, options in cases:
        seconds, gigabytes, bits, _ = timed(options)
        print(
            f"{name:34} {seconds:7.2f} s = {seconds / unit:6.3f} solves (at most {most}), "
            f"{gigabytes:.2f} GB, {bits:,.0f} bits",
        )
        require(seconds <= most * unit, f"at most {most} solves")
        require(gigabytes <= MOST_GIGABYTES, f"at most {MOST_GIGABYTES} GB")
    for channels in (16, 1):
        seconds = layout_seconds(channels)
        print(f"slots, 1,000 nodes, {channels} channel(s): {seconds:.2f} s")
        require(seconds <= unit, "at most 1 solve")


if __name__ == "__main__":
    main()
    finish()
