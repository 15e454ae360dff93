"""Match the names in a file to the nodes of a network."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

from orchestrator.inputs.options import Note, ReadOptions
from planner.errors import InputError, suggest
from planner.graphs.labels import integer_label, name_some
from planner.graphs.network import Label, Network

_NUMBERED = re.compile(r"(\D*?)(\d{1,15})(\D*)")


def find_names(names: Sequence[str], labels: Sequence[Label]) -> dict[Label, list[int]]:
    """For each label that `names` has, the places where it stands.

    An exact match wins. Failing that, case is ignored, and then the punctuation that R and
    MATLAB rewrite in column names. Integer labels also match "node 7", "X7" and the like.
    """
    found: dict[Label, list[int]] = {}
    keys: list[Callable[[str], object]] = [_exact, _folded, _bare]
    if isinstance(labels[0], int):
        keys = [integer_label, _numbered_key(names)]
    for key in keys:
        taken = {place for places in found.values() for place in places}
        places: defaultdict[object, list[int]] = defaultdict(list)
        for place, name in enumerate(names):
            if place not in taken:
                places[key(name)].append(place)
        wanted = {label: key(str(label)) for label in labels if label not in found}
        claims = Counter(wanted.values())
        for label, spelling in wanted.items():
            if spelling not in (None, "") and claims[spelling] == 1 and spelling in places:
                found[label] = places[spelling]
        if found and isinstance(labels[0], int):
            break
    return found


def match_names(
    names: Sequence[str], network: Network, where: str, options: ReadOptions, note: Note
) -> list[int] | None:
    """The place in `names` of each node, or None if they say nothing and order must decide.

    `where` is a plural, such as "the columns of x.csv".
    """
    if options.by_order:
        return None
    found = find_names(names, network.nodes + network.left_out)
    absent = [label for label in network.nodes if label not in found]
    if not absent:
        for label in network.nodes:
            if len(found[label]) > 1:
                raise InputError(f"{where} name node {label!r} more than once")
        return [found[label][0] for label in network.nodes]
    if _say_nothing(names, network, bool(found)):
        note(f"{where} are not named after the nodes, so they were taken in the nodes' order")
        return None
    taken = {place for places in found.values() for place in places}
    spare = [name for place, name in enumerate(names) if place not in taken and name]
    hint = suggest(str(absent[0]), spare) if isinstance(absent[0], str) else ""
    raise InputError(
        f"{where} do not include node {name_some(absent)}"
        + (f", and no node is called {name_some(spare)}" if spare else "")
        + (
            "; rename them, or pass --by-order to ignore the names"
            if len(spare) >= len(absent)
            else ""
        )
        + hint
    )


def match_order(count: int, network: Network, where: str, advice: str = "") -> list[int]:
    """The place of each node among `count` things that have no names."""
    if count == network.size:
        return list(range(count))
    everyone = network.nodes + network.left_out
    if count != len(everyone):
        raise InputError(
            f"{where} do not fit the graph: there are {count:,} for {network.size:,} nodes{advice}"
        )
    if not isinstance(everyone[0], int):
        raise InputError(f"{where} need the nodes' names, since only some of the nodes were kept")
    place = {label: index for index, label in enumerate(sorted(everyone))}
    return [place[label] for label in network.nodes]


def first_number(names: Sequence[str]) -> int | None:
    """0 or 1 if `names` merely count from there, as pandas' 0, 1, 2 and R's V1, V2, V3 do."""
    numbers = list(map(_numbered_key(names), names))
    return next(
        (first for first in (0, 1) if numbers == list(range(first, first + len(names)))), None
    )


def _say_nothing(names: Sequence[str], network: Network, some_match: bool) -> bool:
    everyone = network.nodes + network.left_out
    numbered = isinstance(everyone[0], int)
    first = first_number(names)
    if first is not None and len(names) in (network.size, len(everyone)):
        # Counting from 1 may be a real list of nodes, one of them wrong.
        from_zero = set(everyone) == set(range(len(everyone)))
        is_default = re.fullmatch(r"0|(V|X|Var|Column ?)1", names[0])
        return bool(not some_match or is_default or (first == 1 and from_zero))
    # A generated graph has no names to disagree with; two sets of names that differ are a mistake.
    return numbered and not some_match and all(integer_label(name) is None for name in names)


def _exact(name: str) -> str:
    return name


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _bare(name: str) -> str:
    # The separators stay as word breaks, so that 1-12 and 11-2 remain different.
    without_unit = re.sub(r"(?<=\S)\s*[(\[][^\d,]*[)\]]$", "", _folded(name))
    return re.sub(r"^x(?=\d)", "", " ".join(re.findall(r"[^\W_]+", without_unit)))


def _numbered_key(names: Sequence[str]) -> Callable[[str], int | None]:
    """Reads 7 from "node 7", for the one pattern that most of `names` share."""
    patterns = Counter(match.group(1, 3) for name in names if (match := _NUMBERED.fullmatch(name)))
    usual = max(patterns, key=patterns.__getitem__, default=None)

    def key(name: str) -> int | None:
        match = _NUMBERED.fullmatch(name)
        return int(match[2]) if match and match.group(1, 3) in (usual, ("", "")) else None

    return key
