"""Cuts a schedule into one assignment a node."""

import secrets
from collections.abc import Collection

from node.assignment import Assignment, StreamPart
from node.codec.base import LONGEST_BLOCK, LONGEST_SHAPED_BLOCK
from node.codec.shapes.tiles import Shape
from orchestrator.jobs.failures import Pattern
from orchestrator.jobs.programs import held_programs, relay_programs, table_programs
from planner.schedules.blocks import block_lengths
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

# Block lengths decide a run's bytes, so these must never change.
_WORKING_BYTES = 6 << 20  # what a node's vectors may take together
_SCRATCH_ARRAYS = 12  # the vectors that it holds besides past broadcasts
_LEAST_BLOCK = 1024  # samples: in a shorter block, each payload's last bytes cost too much

_MOST_PROBE = 2048  # samples: enough to draw a curve
_PROBE_VALUES = 1 << 22  # 32 MB for all rounds and nodes
_RUN_NAME_BYTES = 8
_UNBIASED = {"dithered", "e8"}  # the quantizers whose error is that of the shaped one


def takes_shapes(schedule: Schedule) -> bool:
    """Whether the shaped quantizer can stand in for the plan's, with the same promise."""
    is_dithered = set(schedule.messages.quantizer.tolist()) <= _UNBIASED
    return schedule.robust and schedule.window is None and is_dithered


class Assigner:
    """Writes each node's program once, for any number of runs, which may all be `shaped`.

    Where links fail, each run has a pattern of its own, and so programs of its own.
    """

    def __init__(self, schedule: Schedule, shaped: bool = False) -> None:
        self._schedule = schedule
        coefficients = schedule.coefficients
        messages = schedule.messages
        self._remembered = 0
        if isinstance(coefficients, Table):
            self._programs, self._remembered = table_programs(
                messages, coefficients, schedule.network
            )
        elif schedule.holds_dither:
            self._programs = held_programs(messages, coefficients)
        else:
            self._programs = relay_programs(schedule, coefficients, shaped)

    def assign(
        self,
        samples: int,
        seed: int,
        part: StreamPart | None = None,
        forgetful: Collection[int] = (),
        strips: tuple[Shape, ...] = (),
    ) -> tuple[Assignment, ...]:
        """The assignments of one run. All but the run's random name follow from the arguments.

        In that `part` of a stream, whatever the `forgetful` nodes send or hear begins afresh.
        A shaped run needs the `strips` that its samples fill.
        """
        schedule = self._schedule
        run = secrets.token_bytes(_RUN_NAME_BYTES)
        longest = _longest_block(self._remembered)
        if strips and schedule.deployment is None:  # a radio's slots are laid out for plain blocks
            longest = LONGEST_SHAPED_BLOCK
        block = min(_block_size(part.window if part else samples, longest), samples)
        programs = self._programs
        if schedule.link_failure:
            pattern = Pattern(schedule, seed, part.first_block if part else 0)
            programs, _ = table_programs(pattern.messages, pattern.table, schedule.network)
        parts = [part] * len(programs)
        if part and forgetful:
            parts = [part._replace(forgotten=one) for one in self._forgotten(forgetful)]
        has_state = not schedule.relays
        probe = 0
        if has_state:
            affordable = max(1, _PROBE_VALUES // len(schedule.messages))
            probe = min(block, _MOST_PROBE, affordable)
        return tuple(
            Assignment(
                run=run,
                index=node,
                seed=seed,
                samples=samples,
                block=block,
                rounds=schedule.rounds,
                program=program,
                has_state=has_state,
                probe=probe,
                stream=parts[node],
                strips=strips,
            )
            for node, program in enumerate(programs)
        )

    def _forgotten(self, forgetful: Collection[int]) -> list[tuple[tuple[int, int], ...]]:
        """For each node, its messages that one of the `forgetful` sends or hears."""
        forgotten: list[list[tuple[int, int]]] = [[] for _ in self._programs]
        for sender, program in enumerate(self._programs):
            for number, send in program.sends.items():
                nodes = (sender, *send.listeners)
                if any(node in forgetful for node in nodes):
                    for node in nodes:
                        forgotten[node].append((sender, number))
        return list(map(tuple, forgotten))


def _longest_block(remembered: int) -> int:
    """That the busiest node can hold with `remembered` past broadcasts."""
    fitting = _WORKING_BYTES // (8 * (remembered + _SCRATCH_ARRAYS))
    return min(max(fitting, _LEAST_BLOCK), LONGEST_BLOCK)


def _block_size(samples: int, longest: int) -> int:
    """Of as few equal blocks as may be."""
    blocks = -(-samples // longest)  # rounded up
    return max(block_lengths(samples, blocks))
