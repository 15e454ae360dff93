"""A plan for a vector, used on one window of a stream after another, with fresh dither in each."""

from dataclasses import replace

from planner.families.relay.bands import with_band_rates
from planner.problem.problem import Problem
from planner.schedules.blocks import block_lengths
from planner.schedules.schedule import Schedule


def in_windows(schedule: Schedule, problem: Problem) -> Schedule:
    """`schedule`, with the problem's window if it has one.

    A short window has less structure to find than the whole fit, so bands are forecast anew.
    """
    if problem.window is None:
        return schedule
    window = problem.window
    blocks = sum(block_lengths(window).values())
    speaking = schedule.messages.sent & (schedule.samples_in(block_lengths(window)) > 0)
    predicted = replace(
        schedule.predicted, messages_per_sample=float(blocks * speaking.sum() / window)
    )
    schedule = replace(schedule, window=window, predicted=predicted)
    if schedule.drawn_rate is None:
        return schedule
    plain = replace(schedule.as_drawn(), drawn_rate=None)
    return with_band_rates(plain) if schedule.turns == 1 else plain
