"""Turns a graph, a source and the options into one checked `Problem`.

All options here have been through `EntryPoint.checked`, so none is None.
"""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from planner.arrays import Floats
from planner.declarations import flag
from planner.errors import InputError, UnsuitedSchemeError
from planner.graphs import as_network, from_positions
from planner.graphs.conversion import for_radio
from planner.graphs.cycles import mixing_cycle
from planner.graphs.labels import by_node
from planner.graphs.network import LEAST_DELIVERY, Network
from planner.graphs.weights import DESIGNS
from planner.limits import DEFAULT_SAMPLES, MAX_RELAY_ROUNDS, check_length, check_limit, check_whole
from planner.options import PlanOptions, SharedOptions
from planner.precision import WIDEST_MSE
from planner.problem.changing_links import suit_options
from planner.problem.consensus import Consensus
from planner.problem.problem import Problem
from planner.problem.settings import Settings, make_settings
from planner.problem.targets import Target, make_target
from planner.quantities import FRACTION, quantity
from planner.quantizers import SIMULATED
from planner.radio import as_radio
from planner.radio.deployment import Deployment
from planner.source import Source

NEEDS_RADIO = "needs a radio to plan for, such as --radio cc2420"
WINDOW_GIVES_LENGTH = "does not change a plan for a stream, whose packets hold one --window"
_MOST_LOSS = 1 - LEAST_DELIVERY
_thread_pools = cache(ThreadpoolController)  # finding them takes milliseconds


def one_thread() -> AbstractContextManager[object]:
    """Threads slow small products down, and numpy's and scipy's pools fight over the cores."""
    limited: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limited


def pose_problem(graph: object, source: object, options: PlanOptions) -> Problem:
    """Refuse all that can be refused without solving anything."""
    network = pose_network(graph, options)
    if "loss" in options:
        network = with_losses(network, np.full(len(network.edges), _loss(options["loss"])))
    posed_source = pose_source(network, source, options)
    node_weights = pose_node_weights(options.get("node_weights"), network)
    link_failure = pose_link_failure(options)
    consensus = Consensus(network, _pose_weights(network, options), posed_source, link_failure)
    rounds = pose_rounds(options.get("rounds", "auto"))
    options, notes = suit_options(options, consensus, rounds)
    fitted = posed_source.readings is not None
    settings = make_settings(options, fitted=fitted, links_fail=link_failure > 0)
    samples = options.get("window") or options.get("samples", DEFAULT_SAMPLES)
    assert samples is not None
    deployment = _pose_deployment(options, settings, samples)
    _check_objective(options, settings)
    check_length(samples, 1)
    _check_size(consensus, settings, rounds or 1)
    with one_thread():
        target = make_target(consensus, rounds, options)
    return Problem(
        consensus,
        target,
        settings,
        rounds,
        deployment=deployment,
        node_weights=node_weights,
        window=_pose_window(options, target),
        samples=int(samples),
        notes=notes,
    )


def _pose_window(options: PlanOptions, target: Target) -> int | None:
    window = options.get("window")
    if window is None:
        return None
    if "bits" in options:
        raise InputError(
            "--window needs a target for the error, not --bits: a stream's bits depend on how "
            "fast its readings change"
        )
    if "samples" in options:
        raise InputError(f"--samples {WINDOW_GIVES_LENGTH}")
    if target.limits.max() > WIDEST_MSE:
        raise InputError(f"a stream's MSE can be at most {WIDEST_MSE:g}; rescale the readings")
    return int(window)


def pose_network(graph: Any, options: PlanOptions) -> Network:
    """The network of `graph`, which holds positions if the options give a `radius`."""
    largest = bool(options.get("largest_component"))
    if (radius := options.get("radius")) is not None:
        graph = from_positions(graph, radius, largest_component=largest)
    network = as_network(graph, largest_component=largest, min_delivery=options.get("min_delivery"))
    return with_ratios_for_radio(network, options)


def with_ratios_for_radio(network: Network, options: PlanOptions) -> Network:
    """If there is a radio, numbers on the links that look like delivery ratios are used as such."""
    if "radio" not in options:
        return network
    return for_radio(network, largest_component=bool(options.get("largest_component")))


def with_losses(network: Network, losses: Floats) -> Network:
    """Each link's loss of packets replaces its delivery ratios. Those with a NaN keep theirs."""
    is_stated = ~np.isnan(losses)
    if not is_stated.any():
        return network
    if losses[is_stated].max() > _MOST_LOSS:
        raise InputError(f"with a radio, loss can be at most {_MOST_LOSS}")
    delivery = np.ones((len(losses), 2)) if network.delivery is None else network.delivery.copy()
    delivery[is_stated] = 1 - losses[is_stated, None]
    return replace(network, delivery=delivery)


def _loss(given: object) -> float:
    loss = quantity(given, FRACTION)
    if not 0 <= loss <= _MOST_LOSS:
        raise InputError(
            f"--loss must be a probability from 0 to {_MOST_LOSS}, such as 0.1 or 10%, "
            f"not {given!r}"
        )
    return loss


def pose_link_failure(options: Mapping[str, Any]) -> float:
    """The chance that a link is down in a round, which is zero unless it is given."""
    given = options.get("link_failure", 0.0)
    chance = quantity(given, FRACTION)
    if not 0 <= chance < 1:
        raise InputError(
            f"--link-failure must be a probability from 0 and below 1, such as 0.1 or 10%, not "
            f"{given!r}"
        )
    return chance


def pose_source(network: Network, source: object, options: Mapping[str, Any]) -> Source:
    """The source as `source` or the options describe it, or else the paper's source."""
    if not isinstance(source, Source | None):
        raise InputError("the source must be a Source; for readings, use Source.fit(readings)")
    check_one_source(source, options)
    mean = options.get("mean")
    if "fit" in options:
        source = Source.fit(options["fit"])
    elif "covariance" in options:
        covariance = options["covariance"]
        source = Source(np.zeros(np.shape(covariance)[:1]) if mean is None else mean, covariance)
    elif source is None:
        names = ("signal_variance", "noise_variance")
        variances = {name: options[name] for name in names if name in options}
        source = Source.signal_plus_noise(network.size, **variances)
        if mean is not None:
            source = Source(mean, variances=source.variances)
    return source.for_nodes(network.nodes)


def check_one_source(source: object, options: Mapping[str, Any]) -> None:
    """Refuse a source that is described in more than one way."""
    by_variances = "signal_variance" in options or "noise_variance" in options
    ways = [source is not None, "fit" in options, "covariance" in options, by_variances]
    has_own_mean = source is not None or "fit" in options
    if sum(ways) > 1 or ("mean" in options and has_own_mean):
        raise InputError(
            "describe the source one way: by --signal-variance and --noise-variance, by "
            "--covariance and --mean, or by --fit"
        )


def _pose_deployment(options: PlanOptions, settings: Settings, samples: int) -> Deployment | None:
    """The radio and its use. Without a radio it is None, and a radio's options are refused."""
    minimise = settings.minimise
    if "radio" not in options:
        if minimise in ("energy", "lifetime"):
            raise InputError(f"--minimise {minimise} {NEEDS_RADIO}")
        for name in SharedOptions.__annotations__:
            if name in options and (name, minimise) != ("samples", "traffic"):
                raise InputError(f"{flag(name)} {NEEDS_RADIO}")
        return None
    return Deployment(as_radio(options["radio"]), samples).with_options(options)


def _check_objective(options: PlanOptions, settings: Settings) -> None:
    minimise = settings.minimise
    if minimise != "bits" and ("bits" in options or settings.quantizer in SIMULATED):
        cause = "--bits" if "bits" in options else f"the simulated {settings.quantizer}"
        raise InputError(f"--minimise {minimise} needs an error target and real bytes, not {cause}")


def _pose_weights(network: Network, options: Mapping[str, Any]) -> str | Floats:
    """The checked cycle of weights. A design stays a name, as its matrix may be slow to make."""
    weights = options.get("weights", "metropolis")
    if isinstance(weights, str) and weights in DESIGNS:
        return weights
    return mixing_cycle(network, weights)


def _check_size(consensus: Consensus, settings: Settings, rounds: int) -> None:
    if settings.relay:
        check_limit(rounds, MAX_RELAY_ROUNDS, "rounds")
        return
    try:
        consensus.check_rounds(rounds)
    except InputError as error:  # a relay plan may be much larger
        raise UnsuitedSchemeError(str(error)) from None


def pose_rounds(rounds: Any) -> int | None:
    """The number of rounds, or None where the scheme may choose it."""
    if isinstance(rounds, str) and rounds == "auto":
        return None
    if isinstance(rounds, str) and rounds.isdecimal():
        rounds = int(rounds[:30])  # as a flag spells it; any longer is past every limit
    check_whole(rounds, 1, "--rounds", "auto or ")
    return int(rounds)


def pose_node_weights(values: object, network: Network) -> Floats | None:
    """The nodes' weights, scaled to sum to one, or None for the plain average."""
    if values is None:
        return None
    weights = by_node(values, network, "--node-weights")
    if weights.min() < 0:
        raise InputError(
            f"--node-weights must not be negative, but node {network.nodes[weights.argmin()]!r} "
            f"has {weights.min():g}"
        )
    if not weights.any():
        raise InputError("--node-weights are all zero")
    weights = weights / weights.max()
    return np.asarray(weights / weights.sum())
