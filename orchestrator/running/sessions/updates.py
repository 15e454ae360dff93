"""The updates that `network.average` is given, one for each node, and their averages."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from node.codec.shapes.tiles import Shape, strip_shapes
from node.updates.averaging import Averaging
from node.updates.nesting import is_nested, stacked_shape
from node.updates.update import Update
from orchestrator.jobs.shaped import ShapedUpdates
from orchestrator.running.group import Call
from orchestrator.running.supervision.agreement import check_same_tensors
from planner.arrays import Floats
from planner.errors import InputError
from planner.graphs.network import Label
from planner.limits import check_length
from planner.schedules.schedule import Schedule


def are_updates(given: object, nodes: int, is_relative: bool) -> bool:
    """Whether `given` is a list with an item a node, and not a table with a row a sample.

    A list of vectors could be either. It is a table unless it fits the nodes, and either holds
    tensors or has a relative target.
    """
    if not (isinstance(given, list | tuple) and is_nested(given, stacks=False)):
        return False
    shape = stacked_shape(given)
    if shape is None or len(shape) != 2:
        return True
    return len(given) == nodes and is_nested(given, stacks=not is_relative)


def strips_in(call: Call, samples: Floats | ShapedUpdates) -> tuple[Shape, ...]:
    """The strips that each node's values fill, or none if the call is not shaped.

    A table is shaped only under a relative target, and each column is then one flat tensor.
    """
    if isinstance(samples, ShapedUpdates):
        return strip_shapes(shape for _, shape in call.shapes)
    return strip_shapes([(call.samples,)] if call.is_relative else [])


class Updates:
    """The checked updates of one call. Those of nodes that are not `survivors` are ignored."""

    def __init__(
        self, given: Sequence[Any], nodes: Sequence[Label], survivors: Collection[Label]
    ) -> None:
        if len(given) != len(nodes):
            raise InputError(
                f"the list needs {len(nodes)} updates, one for each node, but it has {len(given)}"
            )
        self._attempt: dict[Label, Update | None] = {}  # by node, as in the latest attempt
        self._shaped: ShapedUpdates | None = None
        self._nodes = nodes
        self._updates: dict[Label, Update] = {}
        for label, one in zip(nodes, given, strict=True):
            if one is not None and label in survivors:
                try:
                    self._updates[label] = Update(one, wants_shapes=True)
                except ValueError as error:
                    raise InputError(f"at node {label!r}, {error}") from None
        if not self._updates:
            raise InputError("the list has no update for any node that is left")
        check_same_tensors({f"node {label!r}": one.shapes for label, one in self._updates.items()})
        self.first = next(iter(self._updates.values()))
        for label, update in self._updates.items():
            if (update.shapes, update.order) != (self.first.shapes, self.first.order):
                raise InputError(
                    f"the update of node {label!r} has another shape, or other labels, than that "
                    f"of node {next(iter(self._updates))!r}"
                )

    def as_samples(
        self, schedule: Schedule, private: Collection[int], is_shaped: bool
    ) -> Floats | ShapedUpdates:
        """The samples for an attempt under `schedule`. The `private` nodes bring their own."""
        self._attempt = {}
        for index, label in enumerate(schedule.nodes):
            if index not in private and label not in self._updates:
                raise InputError(f"node {label!r} has no update, and brings none of its own")
            self._attempt[label] = None if index in private else self._updates[label]
        updates = list(self._attempt.values())
        samples = self.first.size
        if is_shaped:
            self._shaped = ShapedUpdates(updates, samples, schedule.node_weights)
            return self._shaped
        self._shaped = None
        check_length(samples, len(updates))
        table = np.zeros((samples, len(updates)))
        for column, update in enumerate(updates):
            if update:
                table[:, column] = Averaging(update, shaped=False)[0:samples]
        return table

    def averagings(self, estimates: Floats) -> list[Averaging | None]:
        """Each node's average, after the last attempt gave those `estimates`.

        None stands for a node that brought its own values, or that was dropped.
        """
        if self._shaped is not None:
            by_label = dict(zip(self._attempt, self._shaped.averagings, strict=True))
            return [by_label.get(label) for label in self._nodes]
        updates = map(self._attempt.get, self._nodes)
        averagings = [Averaging(one, shaped=False) if one else None for one in updates]
        for averaging, estimate in zip(averagings, estimates.T, strict=True):
            if averaging:
                averaging.put(0, estimate)
        return averagings
