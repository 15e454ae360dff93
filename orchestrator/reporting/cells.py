"""A schedule's cells, as the table that firmware would load."""

import csv
import io

import numpy as np

from orchestrator.reporting.text import spreadsheet_cell
from planner.errors import InputError
from planner.limits import check_limit
from planner.schedules.mac.slotted import SlottedSchedule
from planner.schedules.schedule import Schedule

_MOST_ROWS = 20_000_000  # about half a gigabyte of text


def cells_csv(schedule: Schedule) -> str:
    """A row for each listener of each cell, by slot and then in the order of acknowledgement."""
    slotframe = schedule.slotframe
    if slotframe is None:
        raise InputError(
            "this schedule has no cells; plan it with --radio and the slotted link layer"
        )
    slotted = SlottedSchedule(schedule)
    bursts = slotted.bursts
    check_limit(
        int(slotframe.slots @ slotted.hops.present.sum(axis=1)), _MOST_ROWS, "rows of cells"
    )
    labels = [spreadsheet_cell(label) for label in schedule.nodes]
    rounds = schedule.messages.round[bursts.message].tolist()
    limits = slotted.hops.limit.tolist()
    channels = slotframe.channel.tolist()
    clocks = slotted.clocks(slotted.planned_length).astype(int).tolist()
    rows = [
        [
            (channels[k], labels[sender], labels[listener], rounds[k], limit, clocks[k])
            for listener, limit in zip(listeners, limits[k], strict=False)
        ]
        for k, (sender, *listeners) in enumerate(bursts.members())
    ]

    burst = np.repeat(np.arange(len(bursts)), slotframe.slots)
    cells_before = np.cumsum(slotframe.slots) - slotframe.slots
    slot = np.arange(len(burst)) + (slotframe.start - cells_before)[burst]
    order = np.lexsort((slotframe.channel[burst], slot))
    text = io.StringIO()
    text.write("slot,channel,sender,listener,round,try_limit,keeps_time\n")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for number, k in zip(slot[order].tolist(), burst[order].tolist(), strict=True):
        writer.writerows((number, *row) for row in rows[k])
    return text.getvalue()
