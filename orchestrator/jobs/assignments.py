"""Cuts a schedule into one assignment a node."""

import secrets

import numpy as np

from node.assignment import Assignment, Coding, Row
from planner.graphs.slots import Slots
from planner.quantizers import step_of
from planner.schedules.schedule import Schedule
from planner.schedules.table import Table

_WORKING_BYTES = 6 << 20
_SCRATCH_ARRAYS = 12
_LEAST_BLOCK, _MOST_BLOCK = 1024, 32768
_MOST_PROBE, _PROBE_VALUES = 2048, 1 << 22


def assign(schedule: Schedule, samples: int, seed: int) -> tuple[Assignment, ...]:
    """The assignments of one run. All but the run's random name follow from the arguments."""
    table, slots = schedule.table, Slots(schedule.network)
    codings = [
        [_coding(table, t, node) for node in range(slots.size)] for t in range(schedule.rounds)
    ]
    orders = np.array([[len(coding.predictor) for coding in row] for row in codings]).max(axis=0)
    block = _block_size(samples, max(int(orders[peers].sum()) for peers in slots.peers))
    probe = min(block, _MOST_PROBE, max(1, _PROBE_VALUES // table.distortion.size))
    run = secrets.token_bytes(8)

    def assignment(node: int) -> Assignment:
        peers, own = tuple(slots.peers[node].tolist()), slots.of(node)
        rows = tuple(
            Row(
                codings=tuple(codings[t][peer] for peer in peers),
                keep=float(table.keep[t, node]),
                mix=tuple(table.mix[t, own].tolist()),
                readout=tuple(table.readout[t, own].tolist()),
            )
            for t in range(schedule.rounds)
        )
        return Assignment(
            run=run,
            index=node,
            peers=peers,
            seed=seed,
            samples=samples,
            block=block,
            rows=rows,
            initial_weight=float(table.initial_weight[node]),
            final_weight=float(table.final_weight[node]),
            constant=float(table.constant[node]),
            probe=probe,
        )

    return tuple(assignment(node) for node in range(slots.size))


def _coding(table: Table, t: int, node: int) -> Coding:
    quantizer, lags = str(table.quantizer[t, node]), table.predictor[t, node, :t]
    used = int(np.flatnonzero(lags).max(initial=-1)) + 1
    return Coding(
        quantizer=quantizer,
        step=step_of(quantizer, float(table.distortion[t, node])),
        deviation=float(np.sqrt(table.variance[t, node])),
        levels=int(table.levels[t, node]),
        offset=float(table.offset[t, node]),
        predictor=tuple(lags[:used][::-1].tolist()),
        gain=float(table.gain[t, node]),
    )


def _block_size(samples: int, remembered: int) -> int:
    """Equal blocks, as long as the busiest node can hold with `remembered` past broadcasts."""
    fitting = _WORKING_BYTES // (8 * (remembered + _SCRATCH_ARRAYS))
    blocks = -(-samples // min(max(fitting, _LEAST_BLOCK), _MOST_BLOCK))
    # Whole groups of eight keep a lattice quantizer's leftovers to the last block.
    return min(samples, -(-samples // (8 * blocks)) * 8)
