"""Which designs are tried for a problem, and which one is kept."""

from collections.abc import Callable
from dataclasses import replace

from planner.allocation import Allocator
from planner.design import Design, lone_design, plain_design, tuned_design
from planner.effort import UNTUNED, choose_effort
from planner.evolution.consensus import Consensus
from planner.schedule import Setting
from planner.settings import Settings
from planner.targets import Target

# About the most that a full search gains over a draft with half as many rounds again.
_SEARCH_GAIN = 0.8


def choose_design(
    consensus: Consensus,
    settings: Settings,
    target: Target,
    rounds: int | None,
    progress: Callable[[str], None],
    note: Callable[[str], None],
) -> tuple[Design, dict[str, Setting]]:
    """The best design that fits, and the settings in which it differs from those asked for."""
    if consensus.size == 1:
        return lone_design(consensus, rounds or 1), {"tune": "none"}
    effort = choose_effort(consensus, settings, target, rounds)
    for text in effort.notes:
        note(text)
    plain, tuned = Allocator(consensus, settings, target, effort, progress), None
    if effort.most_tuned:
        # On thin graphs a descent from cautious weights stalls, and one from bold ones does not.
        links, searching = settings.tune == "all", rounds is None
        start = consensus.quickened() if links else consensus
        # E8 then takes the scalar descent's path, so that it saves bits and is not just luckier.
        relabel = settings.quantizer == "e8" and target.bits is None
        tuned_as = replace(settings, quantizer="dithered") if relabel else settings
        drafts = Allocator(start, tuned_as, target, effort, progress)
        count = rounds or drafts.search(effort.most_tuned)
        tuned = tuned_design(
            drafts, start, count, searching=searching, links=links, progress=progress
        )
        # Only where tuning's limit cut the search short can a longer, untuned plan be better.
        longer = min(count * 3 // 2, effort.most)
        cut_short = searching and longer > effort.most_tuned
        if tuned and not (cut_short and _SEARCH_GAIN * plain.score(longer) < tuned.score):
            return tuned, {}
    count = rounds or plain.search(effort.most)
    if tuned and tuned.score <= plain.score(count):
        return tuned, {}
    if 0 < effort.most_tuned < count:
        note(UNTUNED)
    used: dict[str, Setting] = {"tune": "none", "readout": "linear" if effort.window else "state"}
    if 0 < effort.order < count - 1:
        used["predictor_order"] = effort.order
    if 0 < effort.window < count:
        used["readout_window"] = effort.window
    return plain_design(*plain.final(count)), used
