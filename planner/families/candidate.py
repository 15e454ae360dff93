"""What a family offers, and how a table of our own becomes one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from node.codec.base import SILENT
from planner.arrays import Floats
from planner.errors import InputError
from planner.evolution.forecast import forecast, undithered_slack
from planner.precision import LEAST_DISTORTION_SHARE, MOST_BITS
from planner.problem.problem import Problem
from planner.quantizers import QUANTIZERS
from planner.schedules.schedule import Schedule, Setting, SolverReport
from planner.schedules.table import Table

DRAFT_GAIN = 0.98  # a full solve costs at least this share of its draft, which stops 1% short
_LOCAL_ROUNDS = 2  # in so few rounds, a node learns only of its neighbourhood
_ROUGH_FORECAST = 1.05  # a simulated MSE this far over the forecast earns a note


@dataclass(frozen=True)
class Candidate:
    """`schedule` has its own rates and notes, and `cost` is what the target minimises.

    `untried_rounds` is a round count at which the family could not do its best, or 0.
    """

    schedule: Schedule
    cost: float
    untried_rounds: int = 0

    @property
    def is_nearly_local(self) -> bool:
        """Whether a round or two of lossless consensus would be as accurate.

        Only then has consensus been seen to beat a relay plan on more than a handful of nodes.
        """
        predicted = self.schedule.predicted
        return bool(predicted.lossless_by_round[: 1 + _LOCAL_ROUNDS].min() < predicted.mse)


def check_precision(rate: Floats, distortion: Floats, power: float) -> None:
    """Refuse messages that float64 cannot carry."""
    if (rate > MOST_BITS).any() or (distortion < LEAST_DISTORTION_SHARE * power).any():
        raise InputError(
            "this plan needs quantizer steps finer than float64 can carry; allow more rounds, "
            "fewer bits or more error"
        )


def finished(
    problem: Problem,
    table: Table,
    mse_by_round: Floats,
    notes: tuple[str, ...],
    changed: Mapping[str, Setting],
    bound: float | None = None,
) -> Schedule:
    """Name each message's quantizer, and forecast the run.

    `changed` holds the settings that differ from those asked for. `bound` is a proven lower bound
    on the bits.
    """
    consensus = problem.consensus
    settings = problem.settings
    sent = table.sent
    quantizer = QUANTIZERS[settings.quantizer]
    ratio = table.log_ratio
    codes, rate = quantizer.codes(ratio, settings.predictive)
    check_precision(rate, table.distortion[sent], consensus.power)
    levels = np.zeros(sent.shape, dtype=np.int64)
    if quantizer.whole_bits:
        levels = (2**rate * sent).astype(np.int64)
    table = replace(table, quantizer=np.where(sent, codes, SILENT), levels=levels)
    rate = rate * sent
    gp_bits = float(quantizer.program_curve(settings.predictive)(ratio)[sent].sum())
    is_fully_predicted = "predictor_order" not in changed and consensus.mixing.keeps_listeners
    whitened = settings.predictive and is_fully_predicted
    schedule = forecast(consensus, table, rate, mse_by_round, gp_bits=gp_bits, whitened=whitened)
    predicted = schedule.predicted
    slack = None
    if not quantizer.additive:
        slack, simulated = undithered_slack(consensus, table, schedule)
        if simulated > _ROUGH_FORECAST * predicted.mse > 0:
            notes += (
                "without dither the prediction is only rough at these rates: a simulation gave "
                f"{simulated / predicted.mse:.2f} times the predicted MSE",
            )
    minimised = predicted.bits_per_sample if settings.rate_model == "exact" else gp_bits
    gap = None if bound is None else max(0.0, minimised - bound)
    solver = SolverReport(gap_bits=gap)
    scheme = {"family": "tuned", **settings.record(), **changed}
    return replace(schedule, scheme=scheme, solver=solver, slack=slack, notes=notes)
