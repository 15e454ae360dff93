"""Cuts a schedule into one assignment a node."""

import secrets

from node.assignment import Assignment
from orchestrator.jobs.programs import relay_programs, table_programs
from planner.limits import MAX_BLOCK
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

# Block lengths decide a run's bytes, so these must never change.
_WORKING_BYTES = 6 << 20
_SCRATCH_ARRAYS = 12
_LEAST_BLOCK = 1024

_MOST_PROBE, _PROBE_VALUES = 2048, 1 << 22  # enough to draw a curve; 32 MB for all rounds and nodes


def assign(schedule: Schedule, samples: int, seed: int) -> tuple[Assignment, ...]:
    """The assignments of one run. All but the run's random name follow from the arguments."""
    coefficients, messages = schedule.coefficients, schedule.messages
    if isinstance(coefficients, Table):
        programs, remembered = table_programs(messages, coefficients, schedule.network)
    else:
        programs, remembered = relay_programs(messages, coefficients, schedule.error_shares), 0
    block, has_state = _block_size(samples, remembered), not schedule.relays
    probe = min(block, _MOST_PROBE, max(1, _PROBE_VALUES // len(messages))) if has_state else 0
    run = secrets.token_bytes(8)
    return tuple(
        Assignment(run, node, seed, samples, block, schedule.rounds, program, has_state, probe)
        for node, program in enumerate(programs)
    )


def _block_size(samples: int, remembered: int) -> int:
    """Equal blocks, as long as the busiest node can hold with `remembered` past broadcasts."""
    fitting = _WORKING_BYTES // (8 * (remembered + _SCRATCH_ARRAYS))
    blocks = -(-samples // min(max(fitting, _LEAST_BLOCK), MAX_BLOCK))
    # Whole groups of eight keep a lattice quantizer's leftovers to the last block.
    return min(samples, -(-samples // (8 * blocks)) * 8)
