"""What a table should measure, and how far sampling alone can move each figure."""

import math

import numpy as np

from planner.arrays import Floats
from planner.evolution.consensus import Consensus
from planner.evolution.error import error_moments
from planner.rates import HIGH_RATE_SLOPE, cell_mass, code_length_deviation
from planner.schedule import Margins, Prediction
from planner.simulation import simulate
from planner.table import Table


def log_ratios(table: Table) -> Floats:
    """ln(variance / distortion) for each message; zero for a silent one."""
    ones = np.ones(table.distortion.shape)
    return np.log(np.divide(table.variance, table.distortion, out=ones, where=table.sent))


def predict(
    consensus: Consensus,
    table: Table,
    rate: Floats,
    mse_by_round: Floats,
    *,
    gp_bits: float | None = None,
    whitened: bool = False,
) -> tuple[Prediction, Margins]:
    """The prediction for a table with additive noise, and one sample's standard deviations.

    `whitened` says that each node's residuals are uncorrelated from round to round. Between nodes
    the worst case, full correlation, is assumed. Uniform noise has lighter tails than the Gaussian
    formulas here take, so they err on the safe side.
    """
    bias, covariance = error_moments(table, consensus.slots, consensus.source)
    node_mse = covariance.diagonal() + bias**2
    prediction = Prediction(
        bits_per_sample=float(rate.sum()),
        gp_bits_per_sample=gp_bits,
        mse=float(node_mse.mean()),
        node_mse=node_mse,
        lossless_mse=consensus.lossless_mse(table.rounds),
        mse_by_round=mse_by_round,
        lossless_by_round=np.array([consensus.lossless_mse(t) for t in range(table.rounds + 1)]),
    )
    lengths = np.where(
        table.quantizer == "dithered",
        code_length_deviation(log_ratios(table)),
        np.maximum(code_length_deviation(log_ratios(table)), math.sqrt(2) * HIGH_RATE_SLOPE),
    ) * (table.sent & (table.levels == 0))
    scale = prediction.mse or 1.0  # squares of errors can overflow where the errors do not
    spread, shift = covariance / scale, bias / math.sqrt(scale)
    sampling = Margins(
        bits_per_sample=float(np.linalg.norm(lengths, axis=0).sum() if whitened else lengths.sum()),
        rate=lengths,
        variance=math.sqrt(2) * table.variance,
        mse=scale * math.sqrt(2 * (spread**2).sum() + 4 * abs(shift @ spread @ shift)) / len(bias),
        node_mse=scale * np.sqrt(2 * spread.diagonal() * (spread.diagonal() + 2 * shift**2)),
    )
    return prediction, sampling


def undithered_slack(
    consensus: Consensus, table: Table, rate: Floats, predicted: Prediction, sampling: Margins
) -> tuple[Margins, float]:
    """How far a simulation without dither lands from the prediction, and its own MSE.

    Without dither the error depends on the input, so the state evolution holds only roughly.
    """
    depth = table.predictor.shape[2] + 8
    most = min(2e7 / (consensus.size * depth), 2e9 / (consensus.size * depth * table.rounds))
    samples = int(min(max(most, 200), 40_000))
    steps = np.sqrt(12 * np.where(table.sent, table.distortion, 1))

    ratios, entropy = log_ratios(table), np.empty_like(rate)

    def quantize(t: int, residual: Floats) -> tuple[Floats, Floats]:
        """The real coder spends between the symbols' entropy and their planned cost."""
        symbols = np.rint(residual / steps[t][:, None])
        planned = np.empty(len(symbols))
        for node, ratio in enumerate(ratios[t]):
            values, counts = np.unique(symbols[node], return_counts=True)
            shares = counts / samples
            planned[node] = -shares @ np.log2(np.maximum(cell_mass(values, ratio), 1e-30))
            # With more levels than samples the counts say nothing, and the model is good anyway.
            resolved = len(values) * 100 < samples
            entropy[t, node] = -shares @ np.log2(shares) if resolved else planned[node]
        return symbols * steps[t][:, None], planned

    found = simulate(table, consensus.slots, consensus.source.draw(samples, seed=0), quantize)
    node_mse, own = (found.errors**2).mean(axis=1), 3 / math.sqrt(samples)
    growth = np.maximum(1, node_mse / (predicted.node_mse + 1e-300))
    apart = np.array([found.rate, entropy * table.sent]) - rate
    slack = Margins(
        bits_per_sample=np.abs(apart.sum(axis=(1, 2))).max() + own * sampling.bits_per_sample,
        rate=np.abs(apart).max(axis=0) + own * sampling.rate,
        variance=np.abs(found.variance - table.variance) + own * sampling.variance,
        mse=abs(node_mse.mean() - predicted.mse) + own * sampling.mse * growth.mean(),
        node_mse=np.abs(node_mse - predicted.node_mse) + own * sampling.node_mse * growth,
    )
    return slack, float(node_mse.mean())
