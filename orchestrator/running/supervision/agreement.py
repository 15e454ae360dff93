"""Whether peers have asked for one and the same average. No I/O."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

from node.transport.messages import Ask
from node.updates.update import Shapes
from orchestrator.running.group import Call
from orchestrator.running.supervision.blame import named
from orchestrator.running.supervision.node_state import NodeState
from planner.errors import InputError

Value = TypeVar("Value", bound=Hashable)
_Asks = dict[NodeState, Ask]


def agreed(
    nodes: Sequence[NodeState], own: Call | None, usual: float | None, start: int | None = None
) -> Call:
    """The one call that all peers have made. It must match the orchestrator's `own`, if any.

    Naming the `usual` MSE is the same as naming none. Raises `InputError` if they differ.
    In a stream, `start` counts the samples so far.
    """
    asks = {node: node.ask for node in nodes if node.ask}
    shapes = {node.name: _shapes_in(ask) for node, ask in asks.items()}
    if own and own.shapes:
        shapes["the orchestrator"] = own.shapes
    check_same_tensors(shapes)
    call = _same_length_and_target(asks, own, usual)
    _check_own_data(nodes, call.samples, start)
    _check_shapes(asks, own)
    _check_labels(asks, nodes, own)
    all_have_updates = all(
        node in asks or (own and own.shapes and not node.is_private) for node in nodes
    )
    if all_have_updates and (own is None or own.shapes) and len(set(shapes.values())) == 1:
        return call._replace(shapes=shapes.popitem()[1])
    return call


def check_same_tensors(shapes: Mapping[str, Shapes]) -> None:
    """Refuse updates, by their owners' names, whose tensors differ in their paths or shapes.

    An array that stands alone has no path, and is left to `_check_shapes`.
    """
    owners = {one: name for name, one in shapes.items()}
    tables = {name: dict(one) for one, name in owners.items()}
    for path in sorted({path for one in owners for path, _ in one} - {""}):
        sides = {table.get(path, "no such tensor"): name for name, table in tables.items()}
        if len(sides) > 1:
            described = sorted(f"{name} has {shape}" for shape, name in sides.items())
            raise InputError(f"the updates disagree on {path}: {'; '.join(described)}")


def needs_sorting(nodes: Sequence[NodeState]) -> bool:
    """Whether peers have their labels in different orders."""
    return len({node.ask.order for node in nodes if node.ask and node.ask.order}) > 1


def _shapes_in(ask: Ask) -> Shapes:
    return tuple((path, tuple(shape)) for path, shape in ask.shapes)


def _same_length_and_target(asks: _Asks, own: Call | None, usual: float | None) -> Call:
    def plain(samples: int, mse: float | None, is_relative: bool) -> Call:
        is_usual = mse == usual and not is_relative
        return Call(samples, None if is_usual else mse, is_relative=is_relative)

    callers = _grouped(asks, lambda ask: plain(math.prod(ask.shape), ask.mse, ask.is_relative))
    calls = set(callers)
    if own is not None:
        own = plain(own.samples, own.mse, own.is_relative)
        calls.add(own)
    if len(calls) == 1:
        return calls.pop()
    lengths_differ = len({call.samples for call in calls}) > 1
    targets_differ = len({(call.mse, call.is_relative) for call in calls}) > 1

    def described(call: Call) -> str:
        parts = []
        if lengths_differ:
            parts.append(f"{call.samples} values")
        if targets_differ:
            name = "relative_mse" if call.is_relative else "mse"
            parts.append("the plan's target" if call.mse is None else f"{name} {call.mse!r}")
        return " at ".join(parts)

    sides = [f"{named(nodes)} asked for {described(call)}" for call, nodes in callers.items()]
    if own is not None:
        sides.append(f"the orchestrator for {described(own)}")
    matters = []
    if lengths_differ:
        matters.append("the length")
    if targets_differ:
        matters.append("the target")
    raise InputError(f"the peers disagree on {' and '.join(matters)}: {'; '.join(sides)}")


def _check_own_data(nodes: Sequence[NodeState], samples: int, start: int | None) -> None:
    """A node's file of readings serves one length only, or else a stream until it runs out."""
    for node in nodes:
        rows = node.join.readings if node.join else None
        if rows is None:
            continue
        if start is None and rows != samples:
            asked = f"{samples:,} values were asked for"
        elif start is not None and rows < start + samples:
            asked = f"the stream has come to reading {start + samples:,}"
        else:
            continue
        raise InputError(f"{asked}, but {node.name} has {rows:,} readings of its own")


def _check_shapes(asks: _Asks, own: Call | None) -> None:
    """Axes of length one order nothing, and a flat vector goes with any array read row by row."""
    callers = _grouped(asks, lambda ask: tuple(ask.shape))
    sides = [(named(nodes), shape) for shape, nodes in callers.items()]
    if own:
        sides += [("the orchestrator", shape) for path, shape in own.shapes if not path]
    long_axes = {side: tuple(length for length in side[1] if length != 1) for side in sides}
    matrices = {side: axes for side, axes in long_axes.items() if len(axes) > 1}
    if len(set(matrices.values())) > 1:
        described = [f"{name} gave {shape}" for name, shape in matrices]
        raise InputError(f"the peers disagree on the shape: {'; '.join(described)}")


def _check_labels(asks: _Asks, nodes: Sequence[NodeState], own: Call | None) -> None:
    labelled = {node: ask for node, ask in asks.items() if ask.labels}
    groups = list(_grouped(labelled, lambda ask: ask.labels).values())
    if len(groups) > 1:
        raise InputError(
            f"the peers disagree on the labels: those of {named(groups[0])} are not those of "
            f"{named(groups[-1])}, or some are repeated and stand in another order; to average by "
            "position, pass plain arrays"
        )
    by_order = _grouped(labelled, lambda ask: ask.order)
    groups = list(by_order.values())
    unlabelled = [node for node in nodes if node not in labelled]
    if len(groups) > 1 and (unlabelled or own):
        other = f"{named(unlabelled)} has" if unlabelled else "the orchestrator's rows have"
        raise InputError(
            f"the labels of {named(groups[0])} are in another order than those of "
            f"{named(groups[-1])}, so there is no telling which order {other}"
        )
    if own and own.order and groups and own.order not in by_order:
        raise InputError(
            f"the orchestrator's rows are not labelled as the values of {named(groups[0])} are; "
            "give them the same index, or pass a plain array"
        )


def _grouped(asks: _Asks, value_of: Callable[[Ask], Value]) -> dict[Value, list[NodeState]]:
    """The nodes that have each value, with the rarest value first."""
    groups = defaultdict[Value, list[NodeState]](list)
    for node, ask in asks.items():
        groups[value_of(ask)].append(node)
    return dict(sorted(groups.items(), key=lambda pair: len(pair[1])))
