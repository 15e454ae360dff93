"""A consensus scheme's messages and table, as a schedule file holds them.

An array with a row a round may be stored as a single row that stands for all rounds.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from planner.arrays import finite_array
from planner.errors import InputError
from planner.graphs.network import Network
from planner.graphs.slots import Slots
from planner.limits import MAX_COEFFICIENTS, MAX_MESSAGES, MAX_ROUNDS, check_limit
from planner.quantizers import WIRE_QUANTIZERS
from planner.schedules.messages import SILENT, Messages
from planner.schedules.stored_arrays import LARGEST, array, quantizers, ragged, require
from planner.schedules.table import Table

_MOST_LEVELS = 1 << 52  # whole numbers in a float64


def store_table(messages: Messages, table: Table) -> dict[str, Any]:
    """The keys `messages` and `table`. The distortions are stored beside them."""

    def squeezed(value: Any) -> Any:
        return (value[:1] if value.ndim > 1 and (value == value[:1]).all() else value).tolist()

    sent, listeners = messages.sent, messages.listeners.tolist()
    names = [one.name for one in fields(table) if one.name != "distortion"]
    return {
        "messages": {
            "round": messages.round[sent].tolist(),
            "sender": messages.sender[sent].tolist(),
            "listeners": [listeners[k] for k in np.flatnonzero(sent)],
        },
        "table": {name: squeezed(getattr(table, name)) for name in names},
    }


def load_table(
    given: dict[str, Any],
    distortion: Any,
    listed: dict[str, Any] | None,
    network: Network,
    rounds: int,
) -> tuple[Messages, Table]:
    """Format 1 has no `listed` messages: there every neighbour listens."""
    slots = Slots(network)
    table = _table(given, distortion, slots, rounds)
    everyone = table.messages(slots, all_listen=True)
    if listed is None:
        return everyone, table
    require(listed, "messages", {"listeners"})
    stored = ragged(listed["listeners"], "messages.listeners", table.sent.sum(), slots.size)
    counts = np.zeros(len(everyone), dtype=np.int64)
    counts[everyone.sent] = stored.counts
    listeners = replace(stored, starts=np.concatenate([[0], np.cumsum(counts)]))
    least, found, most = (
        one.rows * slots.size + one.values
        for one in (table.messages(slots).listeners, listeners, everyone.listeners)
    )
    if (np.diff(found) <= 0).any() or not (
        np.isin(least, found).all() and np.isin(found, most).all()
    ):
        raise InputError(
            "messages.listeners must be ascending neighbours, with all that use the message"
        )
    return replace(everyone, listeners=listeners), table


def _table(given: dict[str, Any], distortion: Any, slots: Slots, rounds: int) -> Table:
    size, shape = slots.size, (rounds, slots.size)
    check_limit(rounds, MAX_ROUNDS, "rounds")
    check_limit(size * rounds, MAX_MESSAGES, "messages (nodes x rounds)")
    check_limit(rounds * len(slots), MAX_COEFFICIENTS, "weights (links x 2 x rounds)")
    distortion = array(distortion, "distortion", shape, least=0)
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("variance", "levels", "offset", "gain", "keep"), shape),
        **dict.fromkeys(("mix", "readout"), (rounds, len(slots))),
        **dict.fromkeys(("initial_weight", "final_weight", "constant"), (size,)),
    }
    require(given, "table", {*shapes, "predictor", "quantizer"})
    order = finite_array(given["predictor"], "table.predictor").shape[-1:] or (0,)
    check_limit(order[0] * rounds * size, MAX_COEFFICIENTS, "predictor coefficients")
    arrays: dict[str, Any] = {
        key: array(given[key], f"table.{key}", wanted, repeat=True)
        for key, wanted in {**shapes, "predictor": (*shape, *order)}.items()
    }
    rows, levels = given["quantizer"], arrays.pop("levels")
    rows_fit = isinstance(rows, list) and len(rows) in (1, rounds)
    if not rows_fit or not all(isinstance(row, list) and len(row) == size for row in rows):
        raise InputError(f"table.quantizer must be {rounds} x {size}")
    quantizer = np.broadcast_to([quantizers(row, "table.quantizer") for row in rows], shape)
    if (distortion[quantizer != SILENT] < 1 / LARGEST).any() or arrays["variance"].min() < 0:
        raise InputError("every message needs a distortion above zero and a variance of 0 or more")
    counted = np.isin(quantizer, [name for name, fixed in WIRE_QUANTIZERS.items() if fixed])
    if (levels % 1).any() or not ((levels >= 2 * counted) & (levels <= _MOST_LEVELS)).all():
        raise InputError("table.levels must be whole, and from 2 to 2^52 for a fixed-width message")
    return Table(
        quantizer=quantizer, distortion=distortion, levels=levels.astype(np.int64), **arrays
    )
