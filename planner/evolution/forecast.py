"""What a table should measure, and how far sampling alone can move each figure."""

import math

import numpy as np

from planner.arrays import Floats
from planner.evolution.error import error_moments
from planner.evolution.forward import simulate
from planner.precision import NEGLIGIBLE_SHARE, TINY
from planner.problem.consensus import Consensus
from planner.rates import HIGH_RATE_SLOPE, cell_mass, code_length_deviation
from planner.schedules.messages import Messages
from planner.schedules.schedule import Forecast, Margins, Schedule
from planner.schedules.table import Table

# The size of the Monte Carlo run.
_HELD_VALUES = 2e7  # at once, which bounds its memory
_ALL_VALUES = 2e9  # over all rounds, which bounds its time
_WORKING_ARRAYS = 8  # of [m, samples] that it holds, besides the predictor's history
_LEAST_SAMPLES = 200  # these measure an MSE to about a tenth
_MOST_SAMPLES = 40_000  # and these to under a percent

_OWN_DEVIATIONS = 3  # of the run's own sampling error, which the slack must cover too
_SAMPLES_A_LEVEL = 100  # with fewer, counts are a poor estimate of the entropy


def forecast(
    consensus: Consensus,
    table: Table,
    rate: Floats,
    mse_by_round: Floats,
    *,
    gp_bits: float | None = None,
    whitened: bool = False,
) -> Schedule:
    """The schedule of a table with additive noise, with one sample's standard deviations.

    `whitened` says that each node's residuals are uncorrelated from round to round. Between nodes
    the worst case, full correlation, is assumed. Uniform noise has lighter tails than the Gaussian
    formulas here take, so they err on the safe side.
    """
    bias, covariance = error_moments(table, consensus.slots, consensus.source)
    node_mse = covariance.diagonal() + bias**2
    predicted = Forecast(
        bits_per_sample=float(rate.sum()),
        gp_bits_per_sample=gp_bits,
        mse=float(node_mse.mean()),
        node_mse=node_mse,
        lossless_mse=consensus.lossless_mse(table.rounds),
        mse_by_round=mse_by_round,
        lossless_by_round=consensus.lossless_by_round(table.rounds),
    )
    messages = table.messages(consensus.slots)
    lengths = length_deviations(messages).reshape(rate.shape)
    mse_deviation, node_mse_deviation = error_deviations(bias, covariance)
    total_length = np.linalg.norm(lengths, axis=0).sum() if whitened else lengths.sum()
    sampling = Margins(
        bits_per_sample=float(total_length),
        rate=lengths.ravel(),
        variance=math.sqrt(2) * messages.variance,
        mse=mse_deviation,
        node_mse=node_mse_deviation,
    )
    return Schedule(
        consensus.network, consensus.source, messages, table, rate.ravel(), predicted, sampling
    )


def error_deviations(bias: Floats, covariance: Floats) -> tuple[float, Floats]:
    """The standard deviation of one sample's square error: the nodes' mean, and each node's."""
    variance = covariance.diagonal()
    scale = float((variance + bias**2).mean()) or 1.0  # squares of errors can overflow
    spread = covariance / scale
    shift = bias / math.sqrt(scale)
    of_sum = scale * math.sqrt(2 * (spread**2).sum() + 4 * abs(shift @ spread @ shift))
    return of_sum / len(bias), square_deviation(bias, variance)


def square_deviation(mean: Floats, variance: Floats) -> Floats:
    """The standard deviation of a Gaussian's square."""
    return np.asarray(np.sqrt(2 * variance) * np.sqrt(variance + 2 * mean**2))


def length_deviations(messages: Messages) -> Floats:
    """The standard deviation of the bits that one sample takes in each message."""
    ones = np.ones(len(messages))
    ratio = np.divide(messages.variance, messages.distortion, out=ones, where=messages.sent)
    scalar = code_length_deviation(np.log(np.maximum(ratio, TINY)))
    other = np.maximum(scalar, math.sqrt(2) * HIGH_RATE_SLOPE)
    coded = messages.sent & (messages.levels == 0)
    return np.asarray(np.where(messages.quantizer == "dithered", scalar, other) * coded)


def undithered_slack(
    consensus: Consensus, table: Table, schedule: Schedule
) -> tuple[Margins, float]:
    """How far a simulation without dither lands from the forecast, and its own MSE.

    Without dither the error depends on the input, so the state evolution holds only roughly.
    """
    rate = schedule.rate
    predicted = schedule.predicted
    sampling = schedule.sampling
    depth = table.predictor.shape[2] + _WORKING_ARRAYS
    most = min(_HELD_VALUES, _ALL_VALUES / table.rounds) / (consensus.size * depth)
    samples = int(min(max(most, _LEAST_SAMPLES), _MOST_SAMPLES))
    steps = np.sqrt(12 * np.where(table.sent, table.distortion, 1))

    ratios = table.log_ratio
    entropy = np.empty_like(rate)

    def quantize(t: int, residual: Floats) -> tuple[Floats, Floats]:
        """The real coder spends between the symbols' entropy and their planned cost."""
        symbols = np.rint(residual / steps[t][:, None])
        planned = np.empty(len(symbols))
        for node, ratio in enumerate(ratios[t]):
            values, counts = np.unique(symbols[node], return_counts=True)
            shares = counts / samples
            mass = np.maximum(cell_mass(values, ratio), NEGLIGIBLE_SHARE)
            planned[node] = -shares @ np.log2(mass)
            resolved = len(values) * _SAMPLES_A_LEVEL < samples
            entropy[t, node] = -shares @ np.log2(shares) if resolved else planned[node]
        return symbols * steps[t][:, None], planned

    found = simulate(table, consensus.slots, consensus.source.draw(samples, seed=0), quantize)
    node_mse = (found.errors**2).mean(axis=1)
    own = _OWN_DEVIATIONS / math.sqrt(samples)
    growth = np.maximum(1, node_mse / (predicted.node_mse + TINY))
    apart = np.array([found.rate, entropy * table.sent]) - rate
    slack = Margins(
        bits_per_sample=np.abs(apart.sum(axis=(1, 2))).max() + own * sampling.bits_per_sample,
        rate=np.abs(apart).max(axis=0).ravel() + own * sampling.rate,
        variance=np.abs(found.variance - table.variance).ravel() + own * sampling.variance,
        mse=abs(node_mse.mean() - predicted.mse) + own * sampling.mse * growth.mean(),
        node_mse=np.abs(node_mse - predicted.node_mse) + own * sampling.node_mse * growth,
    )
    return slack, float(node_mse.mean())
