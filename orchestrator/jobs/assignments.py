"""Cuts a schedule into one assignment a node."""

import secrets
from collections.abc import Collection, Sequence
from functools import cached_property

from node.assignment import Assignment, StreamPart
from node.codec.base import LONGEST_BLOCK, LONGEST_SHAPED_BLOCK
from node.codec.shapes.tiles import Shape
from node.program import Program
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
    """Makes the assignments for any number of averages under one schedule.

    If it is `shaped`, all their messages use the shaped quantizer in place of the plan's.
    """

    def __init__(self, schedule: Schedule, shaped: bool = False) -> None:
        self._schedule = schedule
        self._shaped = shaped

    def assign(
        self,
        samples: int,
        seed: int,
        part: StreamPart | None = None,
        forgetful: Collection[int] = (),
        strips: tuple[Shape, ...] = (),
        pattern: Pattern | None = None,
    ) -> tuple[Assignment, ...]:
        """The assignments of one average. All but its random name follow from the arguments.

        In that `part` of a stream, whatever the `forgetful` nodes send or hear begins afresh.
        A shaped average needs the `strips` that its samples fill. With a `pattern` of failures,
        the programs use only the links that are up in it.
        """
        schedule = self._schedule
        if pattern is None:
            programs, remembered = self._planned_programs
        else:
            programs, remembered = table_programs(pattern.messages, pattern.table, schedule.network)
        run = secrets.token_bytes(_RUN_NAME_BYTES)
        longest = _longest_block(remembered)
        if strips and schedule.deployment is None:  # a radio's slots are laid out for plain blocks
            longest = LONGEST_SHAPED_BLOCK
        block = min(_block_size(part.window if part else samples, longest), samples)
        parts = [part] * len(programs)
        if part and forgetful:
            parts = [part._replace(forgotten=one) for one in _forgotten(programs, forgetful)]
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

    @cached_property
    def _planned_programs(self) -> tuple[list[Program], int]:
        """Each node's program with all links up, and the most past broadcasts that any must hold.

        They are written on first use, since a session may replace its plan before any average.
        """
        schedule = self._schedule
        coefficients = schedule.coefficients
        if isinstance(coefficients, Table):
            return table_programs(schedule.messages, coefficients, schedule.network)
        if schedule.holds_dither:
            return held_programs(schedule.messages, coefficients), 0
        return relay_programs(schedule, coefficients, self._shaped), 0


def _forgotten(
    programs: Sequence[Program], forgetful: Collection[int]
) -> list[tuple[tuple[int, int], ...]]:
    """For each node, the sender and round of its messages that a `forgetful` one sends or hears."""
    forgotten: list[list[tuple[int, int]]] = [[] for _ in programs]
    for sender, program in enumerate(programs):
        for number, send in program.sends.items():
            nodes = (sender, *send.listeners)
            if any(node in forgetful for node in nodes):
                for node in nodes:
                    forgotten[node].append((sender, number))
    return list(map(tuple, forgotten))


def _longest_block(remembered: int) -> int:
    """The longest block that a node has room for, beside `remembered` past broadcasts."""
    fitting = _WORKING_BYTES // (8 * (remembered + _SCRATCH_ARRAYS))
    return min(max(fitting, _LEAST_BLOCK), LONGEST_BLOCK)


def _block_size(samples: int, longest: int) -> int:
    """The block length that cuts `samples` into the fewest blocks, as evenly as it can."""
    blocks = -(-samples // longest)  # rounded up
    return max(block_lengths(samples, blocks))
