"""The choices that make up a scheme, checked against each other."""

from dataclasses import dataclass
from typing import Any

from planner.declarations import flag
from planner.errors import InputError, UnsuitedSchemeError
from planner.options import SCHEME_DEFAULTS, PlanOptions
from planner.quantizers import QUANTIZERS, RELAYING, SIMULATED

DEFAULT_SCHEME = "meanwire"
# Our own schemes, and the settings that define them. Any other scheme is a comparator.
OWN_SCHEMES: dict[str, dict[str, str]] = {
    "meanwire": {},
    "relay": {},
    "consensus": {"tune": "none"},
    "paper": {"coding": "memoryless", "readout": "state"},
}
_RELAYING_SCHEMES = ("meanwire", "relay")
_CVXPY_NEEDS = {"coding": "memoryless", "readout": "state", "rate_model": "gp"}
_TUNING_NEEDS = {
    "coding": ("predictive",),
    "readout": ("linear",),
    "distortion": ("per-node",),
    "rate_model": ("exact",),
    "quantizer": tuple(name for name, quantizer in QUANTIZERS.items() if quantizer.tunable),
}


@dataclass(frozen=True)
class Settings:
    """A value for each of `SCHEME_DEFAULTS`, with `tune` no longer "auto".

    `relay` and `consensus` say which kinds of plan may be chosen.
    """

    coding: str
    readout: str
    distortion: str
    quantizer: str
    rate_model: str
    solver: str
    tune: str
    robust: bool
    relay: bool
    consensus: bool
    minimise: str
    identical: bool

    def record(self) -> dict[str, Any]:
        """The settings that a schedule records."""
        names = ["robust", "minimise", *SCHEME_DEFAULTS]
        if self.identical:
            names.append("identical")
        return {name: getattr(self, name) for name in names}

    @property
    def predictive(self) -> bool:
        """Whether messages are coded against a prediction."""
        return self.coding == "predictive"

    @property
    def linear_readout(self) -> bool:
        """Whether estimates use everything heard."""
        return self.readout == "linear"


def make_settings(options: PlanOptions, *, fitted: bool, links_fail: bool = False) -> Settings:
    """Fill in what the scheme and the defaults settle. `fitted` is true of a fitted source."""
    scheme = options.get("scheme") or DEFAULT_SCHEME
    minimise = options.get("minimise") or "bits"
    identical = bool(options.get("identical"))
    chosen = _with_scheme(scheme, options)
    for_consensus = _asking_for_consensus(chosen, options, links_fail)
    for_relay = _asking_for_relay(minimise, options)
    if scheme == "relay" and for_consensus:
        raise _settled_by(scheme, for_consensus[0])
    if for_relay and (for_consensus or scheme not in _RELAYING_SCHEMES):
        cause = for_consensus[0] if scheme in _RELAYING_SCHEMES else f"--scheme {scheme}"
        # These two are part of the problem. The other flags only say how to solve it.
        kind = UnsuitedSchemeError if identical or "node_weights" in options else InputError
        raise kind(f"{for_relay[0]} needs a relay plan, so it cannot go with {cause}")
    if identical:
        _check_identical(options)

    if chosen.get("solver") == "cvxpy":
        chosen = _for_cvxpy(chosen)
    chosen = SCHEME_DEFAULTS | chosen
    has_own_weights = not isinstance(options.get("weights"), str | None)
    chosen["tune"] = _tuning(chosen, has_own_weights)

    relay = scheme in _RELAYING_SCHEMES and not for_consensus
    robust = relay and bool(options.get("robust", identical or fitted or "window" in options))
    consensus = scheme != "relay" and not robust and "node_weights" not in options
    return Settings(
        robust=robust,
        relay=relay,
        consensus=consensus,
        minimise=minimise,
        identical=identical,
        **chosen,
    )


def _check_identical(options: PlanOptions) -> None:
    if not options.get("robust", True):
        raise InputError(
            "--identical cannot go with --no-robust, which lets each node blend its own reading "
            "into its estimate"
        )
    if (quantizer := options.get("quantizer")) in SIMULATED:
        raise InputError(
            f"--identical needs real bytes for relays to copy, not the simulated {quantizer}"
        )


def _with_scheme(scheme: str, options: PlanOptions) -> dict[str, str]:
    """The settings that were given, and those that `scheme` fixes. A comparator takes none."""
    fixed = OWN_SCHEMES.get(scheme, {})
    chosen = {}
    for name in SCHEME_DEFAULTS:
        value = options.get(name, fixed.get(name))
        if value is None:
            continue
        if scheme not in OWN_SCHEMES or value != fixed.get(name, value):
            raise _settled_by(scheme, f"{flag(name)} {value}")
        chosen[name] = str(value)
    return chosen


def _settled_by(scheme: str, setting: str) -> InputError:
    return InputError(
        f"{setting} does not apply to --scheme {scheme}, which settles that for itself"
    )


def _asking_for_consensus(
    chosen: dict[str, str], options: PlanOptions, links_fail: bool
) -> list[str]:
    """The given flags that only consensus takes. Those that may settle others come first."""
    flags = ["--link-failure"] if links_fail else []
    if "weights" in options:
        flags.append("--weights")
    return flags + [
        f"{flag(name)} {value}"
        for name, value in chosen.items()
        if name != "quantizer" or value not in RELAYING
    ]


def _asking_for_relay(minimise: str, options: PlanOptions) -> list[str]:
    flags = []
    if options.get("identical"):
        flags.append("--identical")
    if options.get("robust"):
        flags.append("--robust")
    if "node_weights" in options:
        flags.append("--node-weights")
    if minimise != "bits":
        flags.append(f"--minimise {minimise}")
    return flags


def _for_cvxpy(chosen: dict[str, str]) -> dict[str, str]:
    for name, value in _CVXPY_NEEDS.items():
        if chosen.get(name, value) != value:
            raise InputError(
                f"--solver cvxpy solves the paper's program only, so it needs {flag(name)} "
                f"{value}, not {chosen[name]}"
            )
    return chosen | _CVXPY_NEEDS


def _tuning(chosen: dict[str, str], has_own_weights: bool) -> str:
    """What `--tune` comes to. A caller's own weights are left alone unless they ask."""
    tune = chosen["tune"]
    obstacles = [name for name, allowed in _TUNING_NEEDS.items() if chosen[name] not in allowed]
    if obstacles and tune in ("auto", "none"):
        return "none"
    if obstacles:
        name = obstacles[0]
        raise InputError(
            f"--tune {tune} needs {flag(name)} {' or '.join(_TUNING_NEEDS[name])}, "
            f"not {chosen[name]}"
        )
    if tune == "auto":
        return "messages" if has_own_weights else "all"
    return tune
