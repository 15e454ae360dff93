"""Every option of planning, declared once. `orchestrator/options.py` has those of running.

A declaration makes an argument, a flag and a scenario key, with their checks and their help.
"""

from typing import TYPE_CHECKING, Annotated, TypedDict

from planner.declarations import Option, Topic, declared, names_under
from planner.errors import InputError
from planner.limits import MAX_SAMPLES, check_limit, check_whole

if TYPE_CHECKING:
    from collections.abc import Mapping
    from pathlib import Path
    from typing import Any

    from numpy.typing import ArrayLike

    from planner.radio import Radio

_TARGETS = float | list[float] | None  # a scenario for a sweep lists several
EACH_CALL_BRINGS_READINGS = "each call brings its own readings"


def _check_window(value: "Any", flag: str) -> None:
    if isinstance(value, list | tuple) or (isinstance(value, str) and "," in value):
        raise InputError(f"{flag} must be a whole number, not {value!r}; only sweep takes a list")
    check_whole(value, 1, flag)
    check_limit(value, MAX_SAMPLES, "readings in a window")


class SharedOptions(TypedDict, total=False):
    """What a plan for a radio counts on, and a run then meets."""

    samples: Annotated[
        int | None,
        Option(
            Topic.SAMPLES,
            "Samples a node (default: all of --data, as planned for a radio or traffic, or 10000; "
            "for a stream, at most 1000 windows)",
            refused_by={"connect": EACH_CALL_BRINGS_READINGS},
        ),
    ]
    loss: Annotated[
        str | float | None,
        Option(Topic.LINKS, "The chance that a frame, or with a radio a packet, is lost"),
    ]
    battery: Annotated[
        str | float | None, Option(Topic.RADIO, "Each node's capacity, such as 27kJ or 2500mAh@3V")
    ]
    period: Annotated[
        str | float | None,
        Option(Topic.RADIO, "The time from one average, or one window, to the next, such as 60s"),
    ]
    mac: Annotated[
        str | None,
        Option(
            Topic.RADIO,
            "The link layer, which is slotted wherever the radio has the figures for that",
            choices=("slotted", "ideal"),
        ),
    ]
    channels: Annotated[
        int | None,
        Option(Topic.RADIO, "Channels for the slots (default: the radio's)", placeholder="N"),
    ]


class PlanOptions(SharedOptions, total=False):
    """What decides a schedule, besides the graph."""

    radius: Annotated[
        float | None,
        Option(Topic.NETWORK, "With positions: link nodes at most this far apart (km for lat/lon)"),
    ]
    largest_component: Annotated[
        bool | None, Option(Topic.NETWORK, "Keep the largest part of a disconnected graph")
    ]
    min_delivery: Annotated[
        str | float | None,
        Option(
            Topic.NETWORK,
            "Leave out links that deliver less than this either way (default 0.1)",
            placeholder="X",
        ),
    ]

    link_failure: Annotated[
        str | float | None,
        Option(
            Topic.LINKS,
            "The chance that a link is down for a whole round, with nothing sent again; selects "
            "consensus, which meets the target in expectation",
            placeholder="P",
        ),
    ]

    signal_variance: Annotated[
        float | None, Option(Topic.SOURCE, "Variance of the signal that all nodes see (default 1)")
    ]
    noise_variance: Annotated[
        float | None, Option(Topic.SOURCE, "Variance of each node's own noise (default 0.5)")
    ]
    covariance: Annotated[
        "ArrayLike | Path | None",
        Option(
            Topic.SOURCE,
            "The readings' covariance across nodes",
            file="matrix",
            contents="the covariance",
        ),
    ]
    mean: Annotated[
        "ArrayLike | Path | None",
        Option(
            Topic.SOURCE,
            "The readings' mean at each node (default 0)",
            file="vector",
            contents="the mean",
        ),
    ]
    fit: Annotated[
        "ArrayLike | Path | None",
        Option(Topic.SOURCE, "Readings to take the mean and covariance from", file="readings"),
    ]

    node_weights: Annotated[
        "ArrayLike | Mapping[Any, float] | Path | None",
        Option(
            Topic.AVERAGE,
            "A weight a node, for a weighted average",
            file="vector",
            contents="the nodes' weights",
        ),
    ]
    identical: Annotated[
        bool | None,
        Option(Topic.AVERAGE, "Give every node the same estimates, bit for bit; implies --robust"),
    ]
    window: Annotated[
        int | None,
        Option(
            Topic.AVERAGE,
            "Average a stream: the estimates of each N readings are known before the next are read",
            check=_check_window,
            written=int | list[int] | None,  # a scenario for a sweep lists several
            placeholder="N",
        ),
    ]

    mse: Annotated[
        float | None, Option(Topic.TARGET, "The mean square error over all nodes", written=_TARGETS)
    ]
    emse_db: Annotated[
        float | None,
        Option(Topic.TARGET, "dB over lossless consensus; needs --rounds", written=_TARGETS),
    ]
    max_node_mse: Annotated[
        float | None, Option(Topic.TARGET, "The MSE of the worst node", written=_TARGETS)
    ]
    node_mse: Annotated[
        "ArrayLike | Mapping[Any, float] | Path | None",
        Option(
            Topic.TARGET,
            "An MSE for each node",
            file="vector",
            contents="the MSE limits",
            refused_by={"sweep": "each of its targets is one number"},
        ),
    ]
    bits: Annotated[
        float | None,
        Option(Topic.TARGET, "The least MSE for this many bits per sample", written=_TARGETS),
    ]

    scheme: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "meanwire (the cheapest family), relay, consensus or paper; or a comparator: progq, "
            "yildiz-scaglione or choco, each also with -coded; yildiz-scaglione-ideal-vq; tree; "
            "tree-float32; float32. A plan's default is meanwire",
            placeholder="NAME",
        ),
    ]
    robust: Annotated[
        bool | None,
        Option(
            Topic.SCHEME,
            "Meet the error target for any readings (default: with --fit or --window)",
            is_setting=True,
        ),
    ]
    rounds: Annotated[
        int | str | None,
        Option(Topic.SCHEME, "The most rounds, or auto (default): the count with the fewest bits"),
    ]
    weights: Annotated[
        "str | Path | ArrayLike | None",
        Option(
            Topic.SCHEME,
            "Consensus weights: metropolis, max-degree, best-constant, fastest, one-peer, or a "
            "matrix or a cycle of them",
            file="matrices",
            contents="the weight matrix",
            placeholder="NAME|FILE",
            is_setting=True,
        ),
    ]
    coding: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "Whether states are coded against past broadcasts",
            choices=("predictive", "memoryless"),
            default="predictive",
            is_setting=True,
        ),
    ]
    readout: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "Estimate from everything heard, or take the last state",
            choices=("linear", "state"),
            default="linear",
            is_setting=True,
        ),
    ]
    distortion: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "Whether nodes share each round's distortion",
            choices=("per-node", "shared"),
            default="per-node",
            is_setting=True,
        ),
    ]
    quantizer: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "The quantizer, of which ideal-vq is simulated",
            choices=("dithered", "uniform", "fixed-rate", "e8", "ideal-vq"),
            default="dithered",
            is_setting=True,
        ),
    ]
    rate_model: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "Minimise what the coder spends, or the geometric program's rate",
            choices=("exact", "gp"),
            default="exact",
            is_setting=True,
        ),
    ]
    solver: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "The solver, of which cvxpy takes only the paper's program",
            choices=("structured", "cvxpy"),
            default="structured",
            is_setting=True,
        ),
    ]
    tune: Annotated[
        str | None,
        Option(
            Topic.SCHEME,
            "Silence weak messages, and with all move the weights too",
            choices=("auto", "all", "messages", "none"),
            default="auto",
            is_setting=True,
        ),
    ]

    radio: Annotated[
        "str | Path | Mapping[str, Any] | Radio | None",
        Option(
            Topic.RADIO,
            "cc2420, lora-sf7, lora-sf12 or a TOML file: count packets and joules",
            file="other",
            placeholder="NAME|FILE",
        ),
    ]
    minimise: Annotated[
        str | None,
        Option(
            Topic.RADIO,
            "Bits; the bytes on all links, which needs no radio; the network's joules; or the "
            "hardest-worked node's",
            choices=("bits", "traffic", "energy", "lifetime"),
            default="bits",
            is_setting=True,
        ),
    ]


NETWORK_OPTIONS = names_under(Topic.NETWORK, PlanOptions)
TARGETS = names_under(Topic.TARGET, PlanOptions)
SOURCE_OPTIONS = names_under(Topic.SOURCE, PlanOptions)
SETTINGS = tuple(name for name, option in declared(PlanOptions).items() if option.is_setting)
# The settings that describe one of our own schemes, with the default of each.
SCHEME_DEFAULTS: dict[str, str] = {
    name: option.default
    for name, option in declared(PlanOptions).items()
    if option.topic is Topic.SCHEME and option.choices
}
