"""A consensus scheme's messages and table, as a schedule file holds them.

An array with a row a round may be stored as a single row that stands for all rounds.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from node.codec.base import SILENT
from planner.arrays import Ints, finite_array
from planner.errors import InputError
from planner.graphs.network import Network
from planner.graphs.slots import Slots
from planner.limits import MAX_COEFFICIENTS, check_limit, check_table_size
from planner.quantizers import WIRE_QUANTIZERS
from planner.schedules.messages import Messages, Ragged
from planner.schedules.stored_arrays import LARGEST, array, quantizers, ragged, require
from planner.schedules.table import Table

_MOST_LEVELS = 1 << 52  # whole numbers in a float64
# The quantizers whose error can be forecast where links fail.
_UNDER_FAILURES = ("dithered", "e8", "fixed-rate", "ideal-vq", "float32", SILENT)


def store_table(messages: Messages, table: Table) -> dict[str, Any]:
    """The keys `messages` and `table`. The distortions and any failures are stored beside them."""

    def squeezed(value: Any) -> Any:
        if value.ndim > 1 and (value == value[:1]).all():
            return value[:1].tolist()
        return value.tolist()

    sent = messages.sent
    listeners = messages.listeners.tolist()
    names = [one.name for one in fields(table) if one.name not in ("distortion", "link_failure")]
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

    def keys(of: Ragged) -> Ints:
        """One number for each pair of a message and a listener."""
        return np.asarray(of.rows * slots.size + of.values)

    found = keys(listeners)
    ascending = (np.diff(found) > 0).all()
    has_all_users = np.isin(keys(table.messages(slots).listeners), found).all()
    only_neighbours = np.isin(found, keys(everyone.listeners)).all()
    if not (ascending and has_all_users and only_neighbours):
        raise InputError(
            "messages.listeners must be ascending neighbours, with all that use the message"
        )
    return replace(everyone, listeners=listeners), table


def with_link_failure(table: Table, chance: object, network: Network) -> Table:
    """Refuse a table that would not keep the average, or could not be decoded, under failures."""
    if not isinstance(chance, float) or not 0 < chance < 1:
        raise InputError("scheme.link_failure must be a number above 0 and below 1")
    is_plain = (table.keep == 1).all() and (table.gain == 1).all() and not table.predictor.any()
    is_symmetric = (table.mix == table.mix[:, Slots(network).reverse]).all()
    if not (is_plain and is_symmetric and np.isin(table.quantizer, _UNDER_FAILURES).all()):
        raise InputError(
            "links can fail only under the paper's update, with symmetric weights, no predictor "
            f"and the quantizers {', '.join(_UNDER_FAILURES)}"
        )
    return replace(table, link_failure=chance)


def _table(given: dict[str, Any], distortion: Any, slots: Slots, rounds: int) -> Table:
    size = slots.size
    shape = (rounds, size)
    check_table_size(rounds, size, len(slots))
    distortion = array(distortion, "distortion", shape, least=0)
    shapes: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(("variance", "levels", "offset", "gain", "keep"), shape),
        **dict.fromkeys(("mix", "readout"), (rounds, len(slots))),
        **dict.fromkeys(("initial_weight", "final_weight", "constant"), (size,)),
    }
    require(given, "table", {*shapes, "predictor", "quantizer"})
    predictor = finite_array(given["predictor"], "table.predictor")
    order = predictor.shape[-1] if predictor.ndim else 0
    check_limit(order * rounds * size, MAX_COEFFICIENTS, "predictor coefficients")
    shapes["predictor"] = (rounds, size, order)
    arrays: dict[str, Any] = {
        key: array(given[key], f"table.{key}", wanted, repeat=True)
        for key, wanted in shapes.items()
    }
    rows = given["quantizer"]
    levels = arrays.pop("levels")
    rows_fit = isinstance(rows, list) and len(rows) in (1, rounds)
    if not rows_fit or not all(isinstance(row, list) and len(row) == size for row in rows):
        raise InputError(f"table.quantizer must be {rounds} x {size}")
    quantizer = np.broadcast_to([quantizers(row, "table.quantizer") for row in rows], shape)
    if (distortion[quantizer != SILENT] < 1 / LARGEST).any() or arrays["variance"].min() < 0:
        raise InputError("every message needs a distortion above zero and a variance of 0 or more")
    counted = np.isin(quantizer, [name for name, fixed in WIRE_QUANTIZERS.items() if fixed])
    least_levels = np.where(counted, 2, 0)
    if (levels % 1).any() or (levels < least_levels).any() or (levels > _MOST_LEVELS).any():
        raise InputError("table.levels must be whole, and from 2 to 2^52 for a fixed-width message")
    return Table(
        quantizer=quantizer, distortion=distortion, levels=levels.astype(np.int64), **arrays
    )
