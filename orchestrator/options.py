"""Every option of running, declared once, and which options each entry point takes.

`planner/options.py` has those of planning, and `planner/declarations.py` says what follows from a
declaration.
"""

from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from planner.declarations import EntryPoint, Option, Topic
from planner.errors import InputError
from planner.limits import check_seconds, check_seed, check_whole
from planner.options import EACH_CALL_BRINGS_READINGS, PlanOptions, SharedOptions

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from concurrent.futures import Executor
    from pathlib import Path
    from typing import Any

    from numpy.typing import ArrayLike

    from node.transport.emulation import Link

_OWN_CONTAINERS = "a project runs every node in a container of its own"
REMOTE_NODES_REJOIN = "remote nodes would have to join again for each run"
# The entry points that never use the remote backend.
_NOT_REMOTE = {
    "compare": REMOTE_NODES_REJOIN,
    "sweep": REMOTE_NODES_REJOIN,
    "compose": _OWN_CONTAINERS,
}


def _whole_from(least: int, value: object, flag: str) -> None:
    check_whole(value, least, flag)


def _check_address(value: object, flag: str) -> None:
    if not isinstance(value, str):
        raise InputError(f"{flag} must be text in the form HOST:PORT, not {value!r}")


class FileOptions(TypedDict, total=False):
    """How files are read. The readers receive these as a `ReadOptions`."""

    encoding: Annotated[
        str | None, Option(Topic.FILES, "The encoding of text that is not Unicode, such as cp1251")
    ]
    delimiter: Annotated[
        str | None, Option(Topic.FILES, "comma, semicolon, tab, space or another mark")
    ]
    decimal: Annotated[str | None, Option(Topic.FILES, "The decimal mark: point or comma")]
    header: Annotated[bool | None, Option(Topic.FILES, "Whether the first row holds names")]
    index_column: Annotated[
        bool | None, Option(Topic.FILES, "Whether the first column holds labels or times")
    ]
    by_order: Annotated[
        bool | None, Option(Topic.FILES, "Match columns to nodes by order, whatever their names")
    ]
    missing: Annotated[
        str | None,
        Option(
            Topic.FILES,
            "What to do about missing readings",
            choices=("refuse", "drop", "mean", "interpolate"),
            default="refuse",
        ),
    ]
    graph_format: Annotated[
        str | None,
        Option(
            Topic.FILES,
            "The format of the graph's file",
            choices=("edges", "adjlist", "matrix", "positions", "gml", "graphml", "json", "gexf"),
        ),
    ]
    missing_value: Annotated[
        str | float | None,
        Option(
            Topic.FILES,
            "What marks a missing reading, such as -9999; none if every number is a reading",
            placeholder="X",
        ),
    ]
    value_column: Annotated[
        str | int | None,
        Option(
            Topic.FILES,
            "The column of a long table to average, or the array of a .npz or .mat file",
            placeholder="NAME",
        ),
    ]
    where: Annotated[
        "str | Sequence[str] | Mapping[str, object] | None",
        Option(
            Topic.FILES,
            "Keep only the rows of readings with this value in that column; may be repeated",
            written=list[str] | str | dict[str, object],
            placeholder="NAME=VALUE",
        ),
    ]
    time_column: Annotated[
        str | int | None,
        Option(
            Topic.FILES,
            "The readings' column of times, or several joined by commas; none keeps the file's "
            "order",
            placeholder="NAME",
        ),
    ]
    date_order: Annotated[
        str | None,
        Option(Topic.FILES, "How to read a date such as 03/04/22", choices=("dmy", "mdy", "ymd")),
    ]


class ConditionOptions(SharedOptions, total=False):
    """A run's readings and links. `plan` takes them too, to fit the data and allow for losses."""

    data: Annotated[
        "ArrayLike | Path | None",
        Option(
            Topic.SAMPLES,
            "Real readings: a row a sample, a column a node",
            file="readings",
            refused_by={"connect": EACH_CALL_BRINGS_READINGS},
        ),
    ]
    link: Annotated[
        "Link | None",
        Option(
            Topic.LINKS,
            "The settings of every link, as one Link",
            has_flag=False,
            has_key=False,
        ),
    ]
    links: Annotated[
        "Mapping[tuple[Any, Any], Link] | None",
        Option(
            Topic.LINKS,
            "A Link for each pair of labels that has settings of its own",
            written=list[dict[str, object]],
            has_flag=False,
        ),
    ]


class SessionOptions(ConditionOptions, total=False):
    """All of `RunOptions` but the backend, which `connect` takes by position."""

    seed: Annotated[
        int | None,
        Option(
            Topic.SAMPLES,
            "Fixes the samples, the dither, and the links' losses and failures",
            default=0,
            check=check_seed,
        ),
    ]

    latency: Annotated[str | float | None, Option(Topic.LINKS, "Delay of each frame, such as 50ms")]
    jitter: Annotated[
        str | float | None, Option(Topic.LINKS, "The most that a delay varies, such as 10ms")
    ]
    bandwidth: Annotated[
        str | float | None, Option(Topic.LINKS, "Each link's rate, such as 250kbit")
    ]
    corruption: Annotated[
        str | float | None,
        Option(Topic.LINKS, "The chance that a frame arrives with a flipped bit"),
    ]

    capture: Annotated[
        bool | None,
        Option(
            Topic.NODES,
            "Keep every coded payload under capture/",
            refused_by={
                "connect": "it has no folder to write payloads to",
                "compare": "its runs have no folders; run one of its schedules",
                "sweep": "its runs have no folders; run one of its schedules",
            },
        ),
    ]
    timeout: Annotated[
        float | None,
        Option(
            Topic.NODES,
            "The longest wait without progress, in seconds",
            default=60,
            check=check_seconds,
        ),
    ]
    restarts: Annotated[
        int | None,
        Option(
            Topic.NODES,
            "How often one node may start again",
            default=3,
            check=partial(_whole_from, 0),
        ),
    ]
    on_death: Annotated[
        str | None,
        Option(
            Topic.NODES,
            "If a node cannot be brought back, stop or go on with the survivors",
            choices=("fail", "replan"),
            default="fail",
            refused_by={
                "compare": "every scheme must average the same nodes",
                "sweep": "every run must average the same nodes",
            },
        ),
    ]
    listen: Annotated[
        str | None,
        Option(
            Topic.NODES,
            "Remote backend: where nodes join (default 127.0.0.1:7400)",
            check=_check_address,
            placeholder="HOST:PORT",
            needs=("backend", "remote"),
            refused_by=_NOT_REMOTE,
        ),
    ]
    secret_file: Annotated[
        "str | Path | None",
        Option(
            Topic.NODES,
            "Remote backend: the run's secret, written if missing (default: $MEANWIRE_SECRET)",
            file="other",
            needs=("backend", "remote"),
            refused_by=_NOT_REMOTE,
        ),
    ]
    remote_nodes: Annotated[
        int | None,
        Option(
            Topic.NODES,
            "Remote backend: how many nodes will join (default all); the rest run here",
            check=partial(_whole_from, 1),
            needs=("backend", "remote"),
            refused_by=_NOT_REMOTE,
        ),
    ]
    peer_timeout: Annotated[
        float | None,
        Option(
            Topic.NODES,
            "Remote backend: the most seconds that peers in a call wait for one that has not made "
            "it (default: no limit)",
            check=check_seconds,
            needs=("backend", "remote"),
            refused_by=_NOT_REMOTE,
        ),
    ]


class RunOptions(SessionOptions, total=False):
    """What decides a run, besides its schedule."""

    backend: Annotated[
        str | None,
        Option(
            Topic.NODES,
            "What a node is. A comparison or a sweep runs inline, unless it emulates links",
            choices=("process", "docker", "remote", "inline"),
            default="process",
            refused_by={"compose": _OWN_CONTAINERS},
        ),
    ]


class StudyOptions(TypedDict, total=False):
    """How many runs a comparison or a sweep makes, and who does the work."""

    seeds: Annotated[
        int | None,
        Option(
            Topic.STUDY,
            "Runs of each plan, with the seeds from --seed on",
            default=1,
            check=partial(_whole_from, 1),
            refused_by={"compare": "it runs each scheme once; a sweep takes several seeds"},
        ),
    ]
    jobs: Annotated[
        int | None,
        Option(
            Topic.STUDY,
            "Plans and runs under way at once (default: one a core for a sweep, 1 for a "
            "comparison, and many on an executor or a cluster)",
            check=partial(_whole_from, 1),
        ),
    ]
    executor: Annotated[
        "Executor | None",
        Option(
            Topic.STUDY,
            "Do the work on this concurrent.futures executor, which is left running",
            has_flag=False,
            has_key=False,
        ),
    ]
    dask: Annotated[
        str | None,
        Option(
            Topic.STUDY,
            "Do the work on the Dask cluster whose scheduler is at this address",
            check=_check_address,
            placeholder="ADDRESS",
        ),
    ]


# What each entry point takes. These add nothing, and exist so that an editor sees the sum.


class PlanArguments(PlanOptions, ConditionOptions, FileOptions):
    """The options of `plan`."""


class RunArguments(RunOptions, FileOptions):
    """The options of `run`, when it is given a schedule."""


class CaseArguments(PlanOptions, RunOptions, FileOptions):
    """The options of the commands that plan a case and then run it."""


class StudyArguments(CaseArguments, StudyOptions):
    """The options of `compare` and `sweep`, which are all the options that there are."""


FOR_RUNNING = "that is for running"
_FOR_STUDIES: dict[type, str] = {StudyOptions: "that is for compare and sweep"}
_PLANNED: dict[type, str] = {
    PlanOptions: "that is for planning, and the schedule is already planned"
}

PLAN = EntryPoint("plan", PlanArguments, {RunOptions: FOR_RUNNING} | _FOR_STUDIES)
RUN = EntryPoint("run", RunArguments, _PLANNED | _FOR_STUDIES)
PLAN_AND_RUN = EntryPoint("run", CaseArguments, _FOR_STUDIES)
CONNECT = EntryPoint(
    "connect", RunOptions, _PLANNED | _FOR_STUDIES | {FileOptions: "it reads no files"}
)
COMPARE = EntryPoint("compare", StudyArguments)
SWEEP = EntryPoint("sweep", StudyArguments)
COMPOSE = EntryPoint("compose", CaseArguments, _FOR_STUDIES)
NODE = EntryPoint("node", FileOptions, {StudyArguments: "the orchestrator's command decides that"})
