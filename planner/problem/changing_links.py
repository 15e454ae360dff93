"""What a scheme must do without where links fail, or where the weights come in a cycle."""

from planner.errors import InputError, UnsuitedSchemeError
from planner.options import PlanOptions
from planner.problem.consensus import Consensus
from planner.problem.settings import DEFAULT_SCHEME, OWN_SCHEMES

_MISSED = "a listener that missed a message cannot undo a prediction from it"
_UNTUNED = "tuning needs one symmetric matrix on links that never fail"
_PARTLY_PREDICTED = (
    "the listeners change from round to round, so a message is predicted only from those that all "
    "its listeners heard"
)
_RATIOS_UNUSED = (
    "the graph's delivery ratios are not used: every link fails with the one chance that "
    "--link-failure gives"
)
_TREES = ("relay", "tree", "tree-float32")  # the schemes that need every message to arrive
_UNPREDICTED_COMPARATORS = ("tree", "tree-float32", "float32")
_LEAST_ROUNDS_PREDICTED = 2  # one round has nothing to predict from, on any links


def suit_options(
    options: PlanOptions, consensus: Consensus, rounds: int | None
) -> tuple[PlanOptions, tuple[str, ...]]:
    """`options` with the defaults that these links call for, and notes that say so.

    Whatever was asked for by name and is not sound here is refused.
    """
    if consensus.is_fixed:
        return options, ()
    scheme = options.get("scheme") or DEFAULT_SCHEME
    notes = []
    if consensus.link_failure:
        _check_failures(scheme, options, consensus)
        if consensus.network.delivery is not None:
            notes.append(_RATIOS_UNUSED)
    if scheme not in OWN_SCHEMES:
        _check_comparator(scheme, consensus)
        return options, tuple(notes)
    if scheme == "relay":  # it takes no weights, as the settings will say
        return options, ()

    suited = options.copy()
    coding = options.get("coding") or OWN_SCHEMES[scheme].get("coding")
    obstacle = _against_prediction(consensus, rounds)
    if obstacle and coding == "predictive":
        raise InputError(f"--coding predictive is not sound here: {obstacle}")
    if coding != "memoryless" and options.get("solver") != "cvxpy":
        if obstacle:
            suited["coding"] = "memoryless"
            notes.append(f"coding is memoryless, since {obstacle}")
        elif not consensus.mixing.keeps_listeners:
            notes.append(_PARTLY_PREDICTED)
    if options.get("tune") in ("all", "messages"):
        raise InputError(f"--tune {options['tune']} cannot be used here: {_UNTUNED}")
    suited["tune"] = "none"
    return suited, tuple(notes)


def _check_failures(scheme: str, options: PlanOptions, consensus: Consensus) -> None:
    if scheme in _TREES:
        raise UnsuitedSchemeError(
            f"--scheme {scheme} cannot go with --link-failure: a tree that loses a message loses "
            "part of the sum; for links that send again until it arrives, use --loss"
        )
    if not consensus.is_symmetric:
        raise InputError(
            "--link-failure needs symmetric weights: only then do both ends of a link that is down "
            "leave out the same amount, and keep the average"
        )
    if "radio" in options:
        raise InputError(
            "--link-failure cannot go with --radio, whose link layer sends each packet again until "
            "it arrives; use --loss for that"
        )
    if options.get("quantizer") == "uniform":
        raise InputError(
            "--link-failure cannot go with --quantizer uniform: without dither the error depends "
            "on the states, so its mean over the failures is not known"
        )


def _check_comparator(scheme: str, consensus: Consensus) -> None:
    if scheme in _UNPREDICTED_COMPARATORS:
        return
    if consensus.link_failure or not consensus.mixing.keeps_listeners:
        cause = "links fail" if consensus.link_failure else "the listeners change"
        raise UnsuitedSchemeError(
            f"a scheme that codes each message against the one before cannot work where {cause}: "
            f"{_MISSED}"
        )


def _against_prediction(consensus: Consensus, rounds: int | None) -> str:
    """Why no message can be predicted, or "" if some can. Past one cycle, some always can."""
    if consensus.link_failure:
        return f"links fail, and {_MISSED}"
    mixing = consensus.mixing
    if rounds is None or not _LEAST_ROUNDS_PREDICTED <= rounds <= mixing.period:
        return ""
    if mixing.predictable(rounds, rounds - 1).any():
        return ""
    return f"in these {rounds} rounds each message has a listener that missed any earlier one"
