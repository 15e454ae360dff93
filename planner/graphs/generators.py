"""Graphs from a one-line description, such as `rgg:nodes=20,radius=0.35,seed=0`."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from planner.arrays import Floats, Ints
from planner.errors import InputError, suggest
from planner.graphs.building import assemble, components
from planner.graphs.geometry import least_radius, pairs_within
from planner.graphs.network import Network
from planner.limits import MAX_LINKS, MAX_NODES, check_limit

MOST_DRAWS = 100  # of a random graph: if none of these is connected, its settings are at fault
# The names that networkx and the literature use for the same things.
_ALIASES = {"n": "nodes", "cols": "columns", "k": "degree", "d": "degree", "p": "rewire"}


@dataclass(frozen=True)
class _Draw:
    size: int
    pairs: Ints
    positions: Floats | None = None
    remedy: Callable[[], str] = lambda: "raise the degree"


def generate(description: str, *, largest_component: bool = False) -> Network:
    """Build the graph that `description` names. A random one is drawn again until connected."""
    name, _, listed = (part.strip() for part in description.partition(":"))
    name = name.casefold().replace("_", "-")
    if name not in GENERATORS:
        raise InputError(
            f"there is no graph generator {name!r} (there are {', '.join(GENERATORS)})"
            f"{suggest(name, GENERATORS)}"
        )
    build = GENERATORS[name]
    settings = _settings(name, listed)
    check_limit(settings.get("nodes", 0), MAX_NODES, "nodes")
    is_random = "random" in inspect.signature(build).parameters
    if is_random:
        settings["random"] = np.random.default_rng(settings.pop("seed", 0))
    draw = build(**settings)
    notes = []
    if is_random and not _connected(draw):
        for count in range(2, MOST_DRAWS + 1):
            again = build(**settings)
            if _connected(again):
                draw = again
                notes.append(f"used draw {count} of this {name} graph, the first to be connected")
                break
    return assemble(
        range(draw.size),
        draw.pairs,
        positions=draw.positions,
        notes=notes,
        largest_component=largest_component,
        remedy=lambda: f"none of {MOST_DRAWS} draws was connected, so {draw.remedy()}",
    )


def _connected(draw: _Draw) -> bool:
    return len(components(draw.size, draw.pairs)) == 1


def _settings(name: str, listed: str) -> dict[str, Any]:
    """Parse `key=value,...` against the generator's own signature."""
    parameters = {
        "seed" if key == "random" else key: parameter
        for key, parameter in inspect.signature(GENERATORS[name]).parameters.items()
    }
    settings: dict[str, Any] = {}
    for item in filter(str.strip, listed.split(",")):
        written, equals, value = (part.strip() for part in item.partition("="))
        key = _ALIASES.get(written.casefold(), written.casefold())
        if not equals:
            raise InputError(
                f"the {name} generator takes key=value pairs, as in '{name}:nodes=12', not {item!r}"
            )
        if key not in parameters:
            raise InputError(
                f"the {name} generator has no key {written!r} (it has {', '.join(parameters)})"
                f"{suggest(written, parameters)}"
            )
        if key in settings:
            raise InputError(f"the {name} generator's {key} is given twice")
        settings[key] = _number(name, key, value, whole=parameters[key].annotation is not float)
    for key, parameter in parameters.items():
        if key not in settings and key != "seed" and parameter.default is parameter.empty:
            raise InputError(f"the {name} generator needs a value for {key}: add {key}=...")
    return settings


def _number(name: str, key: str, text: str, *, whole: bool) -> float:
    least = 1 if key in ("nodes", "rows", "columns") else 0
    try:
        value = int(text) if whole else float(text)
    except ValueError:
        value = math.nan
    if not least <= value < math.inf:
        kind = "a whole number" if whole else "a number"
        raise InputError(f"the {name} generator's {key} must be {kind} from {least}, not {text!r}")
    return value


def _circle(nodes: int) -> Floats:
    angles = np.linspace(0, 2 * np.pi, nodes, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _pairs(graph: Any) -> Ints:
    return np.array(list(graph.edges()), dtype=np.int64).reshape(-1, 2)


def _rgg(random: np.random.Generator, nodes: int, radius: float) -> _Draw:
    points = random.random((nodes, 2))
    return _Draw(
        nodes,
        pairs_within(points, radius, "torus"),
        points,
        lambda: f"raise the radius to {least_radius(points, 'torus'):g}, the least that connects",
    )


def _ring(nodes: int) -> _Draw:
    starts = np.arange(nodes if nodes > 2 else nodes - 1)
    return _Draw(nodes, np.column_stack([starts, (starts + 1) % nodes]), _circle(nodes))


def _path(nodes: int) -> _Draw:
    return _grid(rows=1, columns=nodes)


def _grid(rows: int = 0, columns: int = 0, nodes: int = 0) -> _Draw:
    if nodes and not rows and not columns:
        rows = max(side for side in range(1, math.isqrt(nodes) + 1) if nodes % side == 0)
    if columns and not rows:
        rows = nodes // columns
    if rows and not columns:
        columns = nodes // rows
    if not rows * columns or nodes not in (0, rows * columns):
        raise InputError(
            "the grid generator needs rows and columns, as in 'grid:rows=4,columns=5', or a "
            "number of nodes that is their product"
        )
    check_limit(rows * columns, MAX_NODES, "nodes")
    cells = np.arange(rows * columns).reshape(rows, columns)
    across = np.column_stack([cells[:, :-1].ravel(), cells[:, 1:].ravel()])
    down = np.column_stack([cells[:-1].ravel(), cells[1:].ravel()])
    positions = np.column_stack([cells.ravel() % columns, cells.ravel() // columns])
    return _Draw(cells.size, np.vstack([across, down]), positions.astype(np.float64))


def _star(nodes: int) -> _Draw:
    leaves = np.arange(1, nodes)
    positions = np.vstack([np.zeros((1, 2)), _circle(nodes - 1)])
    return _Draw(nodes, np.column_stack([np.zeros_like(leaves), leaves]), positions)


def _complete(nodes: int) -> _Draw:
    check_limit(nodes * (nodes - 1) // 2, MAX_LINKS, "links")
    return _Draw(nodes, np.column_stack(np.triu_indices(nodes, 1)), _circle(nodes))


def _exponential(nodes: int) -> _Draw:
    """Node i is linked to i + 1, i + 2, i + 4, ..., which are the links of one-peer weights."""
    starts = np.arange(nodes)[:, None]
    ends = (starts + (1 << np.arange((nodes - 1).bit_length()))) % nodes
    pairs = np.stack(np.broadcast_arrays(starts, ends), axis=2).reshape(-1, 2)
    return _Draw(nodes, np.unique(np.sort(pairs, axis=1), axis=0), _circle(nodes))


def _regular(random: np.random.Generator, nodes: int, degree: int = 4) -> _Draw:
    import networkx as nx

    if not min(2, nodes - 1) <= degree < nodes or nodes * degree % 2:
        raise InputError(
            f"no connected regular graph has {nodes} nodes of degree {degree}: the degree must be "
            "at least 2 and below the number of nodes, and their product even"
        )
    check_limit(nodes * degree // 2, MAX_LINKS, "links")
    # networkx pairs link ends at random, which hardly ever succeeds on a nearly complete graph.
    sparser = min(degree, nodes - 1 - degree)
    graph = nx.random_regular_graph(sparser, nodes, seed=int(random.integers(2**63)))
    return _Draw(nodes, _pairs(graph if sparser == degree else nx.complement(graph)))


def _small_world(
    random: np.random.Generator, nodes: int, degree: int = 4, rewire: float = 0.1
) -> _Draw:
    import networkx as nx

    if not 2 <= degree < nodes or degree % 2:
        raise InputError(
            f"the small-world generator's degree must be even, at least 2 and below the {nodes} "
            f"nodes, not {degree}"
        )
    if rewire > 1:
        raise InputError(f"the small-world generator's rewire is a probability, not {rewire:g}")
    check_limit(nodes * degree // 2, MAX_LINKS, "links")
    graph = nx.watts_strogatz_graph(nodes, degree, rewire, seed=int(random.integers(2**63)))
    return _Draw(nodes, _pairs(graph), _circle(nodes))


# A generator's parameters are its keys. One that takes `random` has the key `seed` in its place.
GENERATORS: dict[str, Callable[..., _Draw]] = {
    "rgg": _rgg,
    "ring": _ring,
    "path": _path,
    "grid": _grid,
    "star": _star,
    "complete": _complete,
    "exponential": _exponential,
    "regular": _regular,
    "small-world": _small_world,
}
