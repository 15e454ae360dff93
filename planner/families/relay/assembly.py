"""Turns a relay plan's solved rates into messages, coefficients and a forecast."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from planner.arrays import Floats, sum_by
from planner.evolution.forecast import length_deviations
from planner.families.candidate import check_precision
from planner.families.relay.allocation import RateSolution, RateSolver
from planner.families.relay.bands import with_band_rates
from planner.families.relay.readout import Average
from planner.precision import SAFETY, TINY
from planner.problem.problem import Problem
from planner.quantizers import QUANTIZERS
from planner.schedules.messages import Messages
from planner.schedules.relay import Pairs, Relay, Terms
from planner.schedules.schedule import Forecast, Margins, Schedule
from planner.solvers.prices import falling_root

_BUDGET_STEPS = 5  # forecasts in bands, on the way to a budget
_BUDGET_MARGIN = 0.005  # the share of a budget that is left for their noise
_LONGEST_STEP = 3  # in the log distortions
# How far to even out the steps up, and how much finer to make those down. They are tried for as
# long as each gains on the last.
_REBALANCING = ((0.5, 1), (0.7, 2), (0.7, 4))


def assemble(problem: Problem, solver: RateSolver, found: RateSolution) -> Schedule | None:
    """The schedule of a solution, or None if even the coarsest messages are over a budget."""
    budget = problem.target.budget
    if budget is None or not solver.dataflow.messages:
        return _rebalanced(problem, solver, found)

    def scaled(factor: float) -> RateSolution:
        return solver.at(factor * found.distortion, found.prices, found)

    def overspent(factor: float) -> float:
        _, _, rate = _codes(solver, scaled(factor))
        return float(rate.sum() - SAFETY * budget)

    factor = 1.0
    if len(solver.average.factors.shares) == 1:
        factor = falling_root(overspent, 1)
    schedule = with_band_rates(_schedule(problem, solver, scaled(factor)))
    if schedule.drawn_rate is not None or schedule.predicted.bits_per_sample > budget:
        # A forecast in bands is too slow and rough for a root finder, so take a few secant steps.
        tried = [schedule]
        slope = float(found.slopes.sum())
        for _ in range(_BUDGET_STEPS):
            over = tried[-1].predicted.bits_per_sample - budget * (1 - _BUDGET_MARGIN)
            factor *= math.exp(np.clip(over / slope, -_LONGEST_STEP, _LONGEST_STEP))
            tried.append(with_band_rates(_schedule(problem, solver, scaled(factor))))
            gained = tried[-2].predicted.bits_per_sample - tried[-1].predicted.bits_per_sample
            if over:
                slope *= float(np.clip(gained / over, 0.5, 2))
        schedule = min(
            tried, key=lambda one: (one.predicted.bits_per_sample > budget, one.predicted.mse)
        )
    return schedule if schedule.predicted.bits_per_sample <= budget else None


def _rebalanced(problem: Problem, solver: RateSolver, found: RateSolution) -> Schedule:
    """The schedule for an error target. With bands, try more even steps up, and finer ones down.

    That can gain because the search takes each band to be Gaussian, and so overrates the bits of
    faint bands and of glitches.
    """
    best = with_band_rates(_schedule(problem, solver, found))
    if best.drawn_rate is None:
        return best

    def cost(one: Schedule) -> float:
        if solver.energy_cost is None:
            return one.predicted.bits_per_sample
        costs = solver.energy_cost.of_messages(one.messages.sender, one.messages.listeners)
        return costs.cost(one.message_rate)

    for evening, finer in _REBALANCING:
        moved = _evened(problem, solver, found, evening, finer)
        tried = with_band_rates(_schedule(problem, solver, moved))
        if problem.target.usage(0, moved.node_mse).max() > 1 or cost(tried) >= cost(best):
            break
        best = tried
    return best if best.drawn_rate is None else with_band_rates(best.as_drawn(), careful=True)


def _evened(
    problem: Problem, solver: RateSolver, found: RateSolution, evening: float, finer: float
) -> RateSolution:
    """One step of `_REBALANCING`, scaled so that the target is just met."""
    places = solver.ranges.places
    distortion = found.distortion.copy()
    up = distortion[2:places]
    flatter = up ** (1 - evening)
    distortion[2:places] = flatter * up.sum() / (flatter.sum() or 1)
    distortion[places:] /= finer

    def scaled(factor: float) -> RateSolution:
        """The early estimate's noise is in no node's error, so it stays."""
        moved = np.append(distortion[:1], factor * distortion[1:])
        return solver.at(moved, found.prices, found)

    def room(factor: float) -> float:
        return float(SAFETY - problem.target.usage(0, scaled(factor).node_mse).max())

    return scaled(falling_root(room, 1))


def _schedule(problem: Problem, solver: RateSolver, found: RateSolution) -> Schedule:
    """The schedule of a solution, with the rates that independent samples would take."""
    consensus = problem.consensus
    dataflow = solver.dataflow
    quantizer, variance, rate = _codes(solver, found)
    distortion = found.distortion[solver.ranges.noise]
    check_precision(rate, distortion, consensus.power)
    when = np.array(dataflow.rounds(), dtype=np.int64)
    sender = np.array([one.sender for one in dataflow.messages], dtype=np.int64)
    order = np.lexsort((sender, when))
    relay = _coefficients(solver, found, order.tolist(), consensus.source.mean)
    rounds = problem.rounds or int(when.max(initial=0)) + 1
    messages = Messages(
        shape=(rounds, consensus.size),
        round=when[order],
        sender=sender[order],
        listeners=relay.listeners(sender[order]),
        quantizer=quantizer[order],
        distortion=distortion[order],
        variance=variance[order],
        levels=np.zeros(len(order), dtype=np.int64),
        forwarded=relay.forwarded,
    )
    return forecast(problem, solver.average, messages, relay, rate[order], found.node_mse[None])


def forecast(
    problem: Problem,
    average: Average,
    messages: Messages,
    relay: Relay,
    rate: Floats,
    errors: Floats,
) -> Schedule:
    """`rate` is each message's within its turn, and `errors` [turns, m] are the nodes' MSEs."""
    consensus = problem.consensus
    share = relay.shares[relay.turn]
    node_mse = relay.shares @ errors
    lossless = consensus.lossless_by_round(messages.shape[0])
    bias = consensus.source.mean - average.shares @ consensus.source.mean
    curve = QUANTIZERS[problem.settings.quantizer].program_curve(True)
    ratio = np.log(messages.variance / messages.distortion + TINY)
    predicted = Forecast(
        bits_per_sample=float((share * rate).sum()),
        gp_bits_per_sample=float(share @ curve(ratio)),
        mse=float(node_mse.mean()),
        node_mse=node_mse,
        lossless_mse=float(lossless[-1]),
        mse_by_round=messages.settling(average.alone + bias**2, node_mse),
        lossless_by_round=lossless,
    )
    # The nodes' errors are nearly the same one, so they are taken to move together.
    spread = math.sqrt(2)  # of a Gaussian's square, as a share of its mean
    lengths = length_deviations(messages) * np.sqrt(share)
    weighed = np.sqrt(relay.shares)[:, None] * errors
    sampling = Margins(
        bits_per_sample=float(np.linalg.norm(sum_by(relay.turn, lengths, len(errors)))),
        rate=lengths,
        variance=spread * messages.power / np.sqrt(share),
        mse=spread * float(np.hypot.reduce(weighed.mean(axis=1))),
        node_mse=spread * np.hypot.reduce(weighed),
    )
    schedule = Schedule(
        consensus.network, consensus.source, messages, relay, share * rate, predicted, sampling
    )
    return replace(schedule, keeps_average=False)


def _codes(solver: RateSolver, found: RateSolution) -> tuple[NDArray[np.str_], Floats, Floats]:
    """Each message's quantizer, variance and exact rate. Those on one lattice share a quantizer."""
    noise = solver.ranges.noise
    shares = solver.average.factors.shares
    variance = solver.moments.exact_variance(found.distortion, found.residuals.form) @ shares
    ratio = np.log(variance / found.distortion[noise] + TINY)
    quantizer = QUANTIZERS[solver.quantizer]
    forms = [quantizer, QUANTIZERS[quantizer.scalar_form or quantizer.name]]
    rates = np.array([one.exact_rate(ratio, True) for one in forms])
    choice = np.array([np.bincount(noise, one)[noise] for one in rates]).argmin(axis=0)
    names = np.array([one.name for one in forms])[choice]
    return names, variance, rates[choice, np.arange(len(noise))]


def _coefficients(solver: RateSolver, found: RateSolution, order: list[int], mean: Floats) -> Relay:
    """The coefficients, with the messages renumbered to follow `order`."""
    dataflow = solver.dataflow
    weight = solver.weight
    blend = found.blend
    listed = dataflow.messages
    tree = dataflow.roles.tree
    number = {k: place for place, k in enumerate(order)}
    own, means, offset = np.zeros((3, len(listed)))
    lattice = np.full(len(listed), -1)
    first: dict[int, int] = {}  # by noise: the message that makes it
    predictors = Pairs()
    mixes = Pairs()

    def unquantized(node: int) -> list[tuple[int, float]]:
        """With the node's weighted reading, these put its own sum in place of the quantized one."""
        sent = [(dataflow.up[node], -1.0)] if node in dataflow.up else []
        return [(dataflow.up[child], 1.0) for child in dataflow.speaking[node]] + sent

    for k, (one, form) in enumerate(zip(listed, found.residuals.form.tolist(), strict=True)):
        mix = [(j, 1.0) for j in one.inputs]
        origin = first.setdefault(one.noise, k)
        if origin != k:
            lattice[[k, origin]] = number[origin]
        else:
            own[k] = weight[one.sender]
            if one.kind == "down" and one.sender != tree.root:
                mix += unquantized(one.sender)
        means[k] = own[k] * mean[one.sender] + sum(value * means[j] for j, value in mix)
        terms = [(j, -value) for j, value in zip(one.predictors, form[1:], strict=False) if value]
        offset[k] = means[k] - sum(value * means[j] for j, value in terms)
        mixes.append([(number[j], value) for j, value in mix])
        predictors.append([(number[j], value) for j, value in terms])

    readouts = Pairs()
    reading_weight = blend.copy()
    constant = np.zeros(len(mean))
    wanted = solver.average.shares @ mean
    for node, parent in enumerate(tree.parent.tolist()):
        rest = float(1 - blend[node])  # the weight of the total in this node's estimate
        terms = []
        if dataflow.roles.identical and dataflow.down:  # the root, too, reads what it sent
            terms = [(dataflow.down[parent], 1.0)]
        elif rest:
            total = unquantized(node)
            if node != parent:
                total.append((dataflow.down[parent], 1.0))
            terms = [(j, rest * value) for j, value in total]
            reading_weight[node] += rest * weight[node]
        heard_mean = sum(value * means[j] for j, value in terms)
        constant[node] = wanted - reading_weight[node] * mean[node] - heard_mean
        readouts.append([(number[j], value) for j, value in terms])
    return Relay(
        own=own[order],
        offset=offset[order],
        lattice=lattice[order],
        mix=Terms.of([mixes[k] for k in order]),
        predictor=Terms.of([predictors[k] for k in order]),
        turn=np.zeros(len(order), dtype=np.int64),
        shares=np.ones(1),
        reading_weight=reading_weight,
        constant=constant,
        readout=Terms.of(readouts),
    )
