"""`plan`: a graph, a source and a target in; a schedule out."""

import time
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from planner.design import Design
from planner.errors import InputError
from planner.evolution.consensus import Consensus
from planner.graphs import as_network
from planner.posing import pose
from planner.prediction import log_ratios, predict, undithered_slack
from planner.quantizers import QUANTIZERS, choose_codes, program_curve
from planner.schedule import Schedule, Setting, SolverReport
from planner.settings import Settings, make_settings
from planner.solvers.whole_bits import whole_bits_at
from planner.source import Source
from planner.strategy import choose_design
from planner.table import SILENT
from planner.targets import make_target

Say = Callable[[str], None]
_MOST_BITS = 46  # a symbol must be a whole number in a float64, with room for outliers


def plan(
    graph: object,
    source: Source | None = None,
    *,
    rounds: int | Literal["auto"] = "auto",
    mse: float | None = None,
    emse_db: float | None = None,
    max_node_mse: float | None = None,
    node_mse: ArrayLike | None = None,
    bits: float | None = None,
    weights: str | ArrayLike = "metropolis",
    coding: str | None = None,
    readout: str | None = None,
    distortion: str | None = None,
    quantizer: str | None = None,
    rate_model: str | None = None,
    solver: str | None = None,
    tune: str | None = None,
    progress: Say = lambda text: None,
    note: Say = lambda text: None,
) -> Schedule:
    """Choose every node's rate in every round, for exactly one target.

    `graph` is anything `as_network` takes. `source` defaults to the paper's: a common signal of
    variance 1 plus noise of variance 0.5 at each node. The other arguments are the flags of
    `meanwire plan`; None is a flag's default. `progress` is told of each step, and `note` of each
    compromise as soon as it is made. Raises `InputError` for anything that cannot be planned.

    >>> schedule = plan("ring:nodes=6", mse=1e-3, coding="memoryless", readout="state")
    >>> schedule.rate.shape == (schedule.rounds, 6) and schedule.predicted.mse <= 1e-3
    True
    """
    network = as_network(graph)
    settings = make_settings(
        own_weights=not isinstance(weights, str),
        coding=coding,
        readout=readout,
        distortion=distortion,
        quantizer=quantizer,
        rate_model=rate_model,
        solver=solver,
        tune=tune,
    )
    consensus, count = pose(network, source, weights, rounds)
    # Threads slow small products down, and numpy's and scipy's pools fight over the cores.
    with _threads().limit(limits=1):
        started = time.perf_counter()
        target = make_target(
            consensus,
            count,
            mse=mse,
            emse_db=emse_db,
            max_node_mse=max_node_mse,
            node_mse=node_mse,
            bits=bits,
        )
        notes: list[str] = []

        def record(text: str) -> None:
            notes.append(text)
            note(text)

        design, used = choose_design(consensus, settings, target, count, progress, record)
        scheme: dict[str, Setting] = {
            "name": "meanwire",
            "weights": weights if isinstance(weights, str) else "matrix",
            **asdict(settings),
            **used,
            "target": target.name,
            "target_value": target.value,
        }
        schedule = _schedule(consensus, settings, design, scheme, record)
    solved = replace(schedule.solver, seconds=time.perf_counter() - started)
    return replace(schedule, solver=solved, notes=(*network.notes, *notes))


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def _schedule(
    consensus: Consensus,
    settings: Settings,
    design: Design,
    scheme: dict[str, Setting],
    record: Say,
) -> Schedule:
    """Name each message's quantizer, and predict the run."""
    table, name, predictive = design.table, settings.quantizer, settings.predictive
    sent, ratio = table.sent, log_ratios(table)
    codes, rate = choose_codes(name, predictive, ratio)
    if rate.max() > _MOST_BITS or (table.distortion[sent] < 1e-29 * consensus.power).any():
        raise InputError(
            "this plan needs quantizer steps finer than float64 can carry; allow more rounds, "
            "fewer bits or more error"
        )
    if name == "fixed-rate":
        rate = whole_bits_at(np.exp(ratio), np.ones_like(ratio))
        table = replace(table, levels=(2**rate * sent).astype(np.int64))
    table, rate = replace(table, quantizer=np.where(sent, codes, SILENT)), rate * sent
    gp_bits = float(program_curve(name, predictive)(ratio)[sent].sum())
    whitened = predictive and "predictor_order" not in scheme
    predicted, sampling = predict(
        consensus, table, rate, design.mse_by_round, gp_bits=gp_bits, whitened=whitened
    )
    slack = None
    if not QUANTIZERS[name].additive:
        slack, simulated = undithered_slack(consensus, table, rate, predicted, sampling)
        if simulated > 1.05 * predicted.mse > 0:
            record(
                "without dither the prediction is only rough at these rates: a simulation gave "
                f"{simulated / predicted.mse:.2f} times the predicted MSE"
            )
    minimised = predicted.bits_per_sample if settings.rate_model == "exact" else gp_bits
    gap = None if design.bound is None else max(0.0, minimised - design.bound)
    solved = SolverReport(0.0, gap)
    network, source = consensus.network, consensus.source
    return Schedule(network, source, scheme, table, rate, predicted, sampling, solved, slack)
