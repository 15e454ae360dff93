"""What two sweeps must have in common before one may take up the other's work."""

import dataclasses
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orchestrator.studies.study import Study
from orchestrator.studies.sweeps.axes import SweepAxes
from orchestrator.studies.sweeps.windows import reading_seconds, rounded_period
from planner.declarations import flag
from planner.graphs.network import Network
from planner.problem.posing import pose_link_failure, pose_rounds
from planner.radio import Radio, as_radio
from planner.radio.deployment import DEPLOYMENT_OPTIONS, Deployment
from planner.radio.figures import TABLES
from planner.tables.frames import axis_labels

_RADIO_OPTIONS = ("radio", *DEPLOYMENT_OPTIONS)


class Identity(NamedTuple):
    """A digest of each thing that decides a figure, under the name that a refusal gives it.

    `earlier` is the same as it was written in journals of formats 1 and 2.
    """

    settings: dict[str, str]
    earlier: dict[str, str]


def identity(study: Study, axes: SweepAxes) -> Identity:
    """The identity of this sweep. It leaves out the backend, as all send the same bytes."""
    case = study.case
    network = case.network
    source = case.source
    options = dict(case.plan_options)
    if rounds := pose_rounds(options.pop("rounds", "auto")):  # however it was spelled
        options["rounds"] = rounds
    if not options.get("identical"):  # naming the default changes nothing
        options.pop("identical", None)
    options["link_failure"] = pose_link_failure(options)
    if not options["link_failure"]:
        del options["link_failure"]
    radio_options = {name: options.pop(name) for name in _RADIO_OPTIONS if name in options}
    parts = {
        "the graph": (network.nodes, network.edges, network.positions, network.delivery),
        "the source": (source.mean, source.variances or source.covariance, source.readings),
        "the data": case.run_options.get("data"),
        "the kind of target": axes.kind,
        "--samples": case.samples,
        **{flag(name): value for name, value in options.items()},
    }
    if study.emulated:
        parts["the links"] = study.emulated
    if axes.has_windows:  # like targets, more may be added
        parts["--window"] = "several"
    shared = _digests(parts)
    if "radio" not in radio_options:
        return Identity(shared, shared)
    settings = shared | _digests(_radio_parts(radio_options, network, axes))
    return Identity(settings, shared | _digests(_earlier_radio_parts(radio_options)))


def _radio_parts(options: dict[str, Any], network: Network, axes: SweepAxes) -> dict[str, object]:
    """A radio's options by their meaning: 60s is 1min, and naming a default changes nothing."""
    radio = as_radio(options["radio"])
    deployment = Deployment(radio, samples=1).with_options(options)
    parts: dict[str, object] = {"--radio": dataclasses.replace(radio, name="")}
    if deployment.battery_joules is not None:
        parts["--battery"] = deployment.battery_joules
    if pace := reading_seconds(options, axes.windows if axes.has_windows else [1]):
        parts["--period"] = rounded_period(pace)
    if deployment.radio != radio:
        if deployment.is_slotted != (radio.mac is not None):
            parts["--mac"] = options["mac"]
        if "channels" in options:
            parts["--channels"] = options["channels"]
    if deployment.is_slotted and network.weak_links:  # they decide who may share a cell
        parts["the weak links"] = network.weak_links
    return parts


def _earlier_radio_parts(options: dict[str, Any]) -> dict[str, object]:
    """A radio's options as formats 1 and 2 have them: as spelled, and with no slots."""
    parts = {flag(name): value for name, value in options.items()}
    if options.get("mac") == "ideal":
        del parts["--mac"]
    radio = options["radio"]
    if isinstance(radio, Radio):
        parts["--radio"] = [value for name, value in radio.record().items() if name not in TABLES]
    return parts


def _digests(parts: Mapping[str, object]) -> dict[str, str]:
    return {name: _digest(json.dumps(_plain(part)).encode()) for name, part in parts.items()}


def _plain(value: object) -> object:
    """`value` in JSON's terms. A file stands for what it holds, and 2 is the same as 2.0."""
    if isinstance(value, str | Path):
        is_file = Path(value).suffix and os.path.isfile(value)
        return _digest(Path(value).read_bytes()) if is_file else str(value)
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, Mapping):
        return sorted([str(key), _plain(one)] for key, one in value.items())
    if dataclasses.is_dataclass(value):
        return [_plain(getattr(value, one.name)) for one in dataclasses.fields(value)]
    if hasattr(value, "toarray"):  # a sparse matrix
        value = value.toarray()
    if not hasattr(value, "__array__"):
        return repr(value)
    array = np.ascontiguousarray(value, dtype="<f8")
    return [array.shape, _digest(array.data), _plain(axis_labels(value, "index"))]


def _digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()
