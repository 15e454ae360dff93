"""What a plan for links that fail should measure under one pattern of failures.

The nodes know only their own links, so their steps, offsets and entropy models stay as planned.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from node.codec.quantizers.outliers import outlier_bits
from node.codec.quantizers.spread import OWN_GRADE_BITS
from planner.arrays import Floats
from planner.evolution.error import error_moments
from planner.evolution.forecast import error_deviations, length_deviations, square_deviation
from planner.graphs.slots import Slots
from planner.precision import TINY
from planner.quantizers import QUANTIZERS, SIMULATED, QuantizerModel
from planner.rates import HIGH_RATE_SLOPE, dithered_mismatch
from planner.recursion.mixing import Mixing
from planner.recursion.moments import state_moments, to_last_state
from planner.schedules.messages import Messages
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

# What a sender spends, once a block, to name a scale and a centre of its own.
_OWN_MODEL_BITS = OWN_GRADE_BITS + 36
# A sender keeps the planned scale if its own is within a grade, which costs up to this a sample.
_NEAR_SCALE_BITS = 0.012
_DOUBT = 3  # within this factor of that cost, a block's own samples may decide either way


class PatternForecast(NamedTuple):
    """What a run should measure. `rate_slack` is how far the forecast rate may be off.

    `rate` and `power`, which is the mean square of what is quantized, have an entry a message.
    Each `_deviation` is the standard deviation that a single sample gives its figure.
    """

    rate: Floats
    rate_slack: Floats
    power: Floats
    node_mse: Floats
    mse_by_round: Floats
    rate_deviation: Floats
    power_deviation: Floats
    node_mse_deviation: Floats
    mse_deviation: Floats  # [1]


def forecast_pattern(schedule: Schedule, table: Table, block: int) -> PatternForecast:
    """`table` is the one in force under the pattern, and `block` the length of the blocks."""
    slots = Slots(schedule.network)
    source = schedule.source
    states = list(state_moments(Mixing(slots, table.mix), source, to_last_state(table.distortion)))
    variance = np.array([one.variance for one in states[:-1]]).ravel()
    shift = (np.array([one.mean for one in states[:-1]]) - table.offset).ravel()
    rate, rate_slack, rate_deviation = _rates(schedule, variance, shift, block)
    bias, covariance = error_moments(table, slots, source)
    mse_deviation, node_mse_deviation = error_deviations(bias, covariance)
    return PatternForecast(
        rate=rate,
        rate_slack=rate_slack,
        power=variance + shift**2,
        node_mse=covariance.diagonal() + bias**2,
        mse_by_round=np.array([one.error.mean() for one in states]),
        rate_deviation=rate_deviation,
        power_deviation=square_deviation(shift, variance),
        node_mse_deviation=node_mse_deviation,
        mse_deviation=np.array([mse_deviation]),
    )


def _rates(
    schedule: Schedule, variance: Floats, shift: Floats, block: int
) -> tuple[Floats, Floats, Floats]:
    """Each message's rate, slack and deviation, if its residual has this variance and mean."""
    planned = schedule.messages
    rate = schedule.message_rate.copy()
    slack = np.zeros(len(planned))
    deviation = length_deviations(replace(planned, variance=variance))
    noise = np.where(planned.sent, planned.distortion, 1)
    for name in set(planned.quantizer.tolist()) & QUANTIZERS.keys():
        model = QUANTIZERS[name]
        own = planned.quantizer == name
        if model.whole_bits:
            share = _share_out_of_range(planned, variance, shift)[own]
            rate[own] += outlier_bits(block) * share
            deviation[own] = outlier_bits(block) * np.sqrt(share)
        elif name in SIMULATED:  # it is charged for the mean square
            ratio = np.log((variance + shift**2) / noise + TINY)
            rate[own] = model.exact_rate(ratio[own], predictive=False)
        else:
            coded = _entropy_coded(
                model, planned.variance[own], noise[own], variance[own], shift[own], block
            )
            rate[own], slack[own] = coded
    return rate, slack, deviation


def _entropy_coded(
    model: QuantizerModel,
    assumed: Floats,
    noise: Floats,
    variance: Floats,
    shift: Floats,
    block: int,
) -> tuple[Floats, Floats]:
    """The rates and their slack. A sender names its own scale and centre where that seems to pay.

    It judges by Gaussians, which understate what the planned model costs a coarse message.
    """

    def entropy(power: Floats) -> Floats:
        return model.exact_rate(np.log(power / noise + TINY), predictive=False)

    in_steps = shift / np.sqrt(12 * noise)
    kept = dithered_mismatch(np.log(variance / noise + TINY), in_steps, np.log(assumed / noise))
    ratio = (variance + noise) / (assumed + noise)
    seen_of_shift = HIGH_RATE_SLOPE * shift**2 / (variance + noise)
    seen = HIGH_RATE_SLOPE * (ratio - 1 - np.log(ratio)) + ratio * seen_of_shift
    naming = _OWN_MODEL_BITS / block
    rate = entropy(variance) + np.where(seen < naming, kept, np.minimum(kept, naming))

    doubtful = _DOUBT * naming
    slack = np.where(seen < doubtful, kept, np.minimum(kept, naming + _NEAR_SCALE_BITS))
    uncentred = entropy(variance + shift**2) - entropy(variance)
    return rate, np.maximum(slack, uncentred * (seen_of_shift < doubtful))


def _share_out_of_range(planned: Messages, variance: Floats, shift: Floats) -> Floats:
    """The share of each fixed-rate message's values that are out of range, and so sent whole."""
    from scipy.special import ndtr

    reach = (planned.levels - 1) / 2 * math.sqrt(12) * np.sqrt(planned.distortion)
    deviation = np.sqrt(variance + TINY)
    return np.asarray(ndtr((shift - reach) / deviation) + ndtr((-shift - reach) / deviation))
