"""A schedule whose forecast is a simulation, with margins that allow for its sampling error."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.arrays import Floats
from planner.comparators.recipes import Recipe, Tried, matched_readings, table_of
from planner.comparators.wire_models import Steps, code
from planner.evolution.forward import simulate
from planner.precision import TINY
from planner.problem.consensus import Consensus
from planner.schedules.schedule import Forecast, Margins, Schedule

_VALUES = 2e7  # nodes x rounds x samples
_LEAST_SAMPLES, _MOST_SAMPLES = 1_000, 20_000
_OWN_SIGMAS = 3.5  # of the simulation's own sampling error
_ENTROPY_MODEL_BITS = 0.01  # a message: the coder's fitted Gaussian against the modelled one
# Rounding against the block's norm carries each round's sampling error into the next one's noise.
_NORM_FEEDBACK = 1.5


def simulated_schedule(
    recipe: Recipe, consensus: Consensus, rounds: Sequence[Tried], samples: int | None = None
) -> Schedule:
    """Fix the table that a trial used, and forecast it on fresh Gaussian readings."""
    table, source = table_of(recipe, consensus, rounds), consensus.source
    samples = samples or int(np.clip(_VALUES / table.sent.size, _LEAST_SAMPLES, _MOST_SAMPLES))
    lengths, spread = np.zeros(table.sent.shape), np.zeros(table.sent.shape)
    random = np.random.default_rng(1)

    def quantize(t: int, residual: Floats) -> tuple[Floats, Floats]:
        steps: Steps = rounds[t].steps
        coded = code(recipe.quantizer, residual, steps, random)
        lengths[t], spread[t] = coded.length_deviation * table.sent[t], _square_spread(residual)
        return coded.decoded, coded.bits

    readings = matched_readings(source, samples, seed=2).T + source.mean
    found = simulate(table, consensus.slots, readings, quantize)
    by_norm, coded = recipe.quantizer.startswith("stochastic"), recipe.quantizer.endswith("-coded")
    if by_norm:  # what matters there is the step's ratio to the deviation
        table = replace(table, distortion=table.distortion * (found.variance / table.variance))
    table = replace(table, variance=found.variance)
    node_mse, widen = (found.errors**2).mean(axis=1), _NORM_FEEDBACK if by_norm else 1.0
    predicted = Forecast(
        bits_per_sample=float(found.rate.sum()),
        gp_bits_per_sample=None,
        mse=float(node_mse.mean()),
        node_mse=node_mse,
        lossless_mse=consensus.lossless_mse(table.rounds),
        mse_by_round=found.mse_by_round,
        lossless_by_round=consensus.lossless_by_round(table.rounds),
    )
    # Escapes are nearly independent between nodes; code lengths are taken to move together.
    total = np.linalg.norm(lengths, axis=1).sum() if by_norm and not coded else lengths.sum()
    network_error = np.sqrt((found.errors**2).mean(axis=0, keepdims=True))
    sampling = Margins(
        bits_per_sample=float(total),
        rate=lengths.ravel(),
        variance=widen * spread.ravel(),
        mse=widen * float(_square_spread(network_error)[0]),
        node_mse=widen * _square_spread(found.errors),
    )
    own, model = _OWN_SIGMAS / math.sqrt(samples), _ENTROPY_MODEL_BITS * coded * table.sent.ravel()
    slack = Margins(
        bits_per_sample=own * sampling.bits_per_sample + float(model.sum()),
        rate=own * sampling.rate + model,
        variance=own * sampling.variance,
        mse=own * sampling.mse,
        node_mse=own * sampling.node_mse,
    )
    parameters = {
        "quantizer": recipe.quantizer,
        "coding": "predictive",
        **recipe.parameters,
        "prediction": "monte-carlo",
        "prediction_samples": samples,
    }
    messages, rate = table.messages(consensus.slots), found.rate.ravel()
    schedule = Schedule(consensus.network, source, messages, table, rate, predicted, sampling)
    return replace(schedule, scheme=parameters, slack=slack, keeps_average=recipe.keeps_average)


def _square_spread(values: Floats) -> Floats:
    """The standard deviation of each row's squares, and at least a Gaussian's."""
    squares = values * values
    mean = squares.mean(axis=1)
    squares /= mean[:, None] + TINY  # fourth powers can overflow where squares do not
    return np.asarray(mean * np.maximum(squares.std(axis=1), math.sqrt(2)))
