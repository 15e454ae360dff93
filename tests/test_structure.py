"""The source keeps the shape that docs/architecture.md gives it."""

import ast
import re

import networkx as nx
import pytest

from tests.paths import ROOT

# From the top. Each imports only from those after it.
LAYERS = [
    "meanwire",
    "orchestrator.cli",
    "orchestrator.studies",
    "orchestrator.planning",
    "orchestrator.cases",
    "orchestrator.running",
    "orchestrator.reporting",
    "orchestrator.air",
    "orchestrator.containers",
    "orchestrator.jobs",
    "orchestrator.storage",
    "orchestrator.inputs",
    "orchestrator.options",
    "planner",
    "node",
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for package in ("meanwire", "orchestrator", "planner", "node")
    for path in (ROOT / package).rglob("*.py")
}


@pytest.fixture(scope="module")
def imports():
    """Who imports whom, also inside functions and for types alone."""
    graph = nx.DiGraph()
    for name, tree in SOURCES.items():
        for statement in ast.walk(tree):
            if isinstance(statement, ast.ImportFrom) and statement.module in SOURCES:
                for alias in statement.names:
                    inner = f"{statement.module}.{alias.name}"
                    graph.add_edge(name, inner if inner in SOURCES else statement.module)
    return graph


def within(module, package):
    return module == package or module.startswith(f"{package}.")


@pytest.mark.parametrize("depth", [2, 3, 4, 5])
def test_no_files_or_folders_import_each_other_in_a_circle(imports, depth):
    cut = nx.relabel_nodes(imports, lambda name: ".".join(name.split(".")[:depth]))
    assert [group for group in nx.strongly_connected_components(cut) if len(group) > 1] == []


def test_each_layer_imports_only_from_those_beneath_it(imports):
    level = {
        module: place
        for place, layer in enumerate(LAYERS)
        for module in SOURCES
        if within(module, layer)
    }
    placed = imports.subgraph(level)
    assert [(user, used) for user, used in placed.edges if level[used] < level[user]] == []


def test_the_planner_and_the_codec_take_only_the_codec_from_the_node(imports):
    for user, used in imports.edges:
        if (within(user, "planner") or within(user, "node.codec")) and within(used, "node"):
            assert within(used, "node.codec") or used in ("node.arrays", "node.errors"), user


def test_nothing_forwards_its_local_variables():
    for name, tree in SOURCES.items():
        assert "locals" not in {one.id for one in ast.walk(tree) if isinstance(one, ast.Name)}, name


def test_every_file_that_the_architecture_names_is_there():
    text = (ROOT / "docs" / "architecture.md").read_text()
    named = re.findall(r"`([\w/]+(?:\.py|/))`", text)
    assert len(named) > 30
    paths = [
        path.relative_to(ROOT).as_posix() + ("/" if path.is_dir() else "")
        for top in ("meanwire", "orchestrator", "planner", "node", "tests")
        for path in (ROOT / top, *(ROOT / top).rglob("*"))
    ]
    assert [one for one in named if not any(f"/{path}".endswith(f"/{one}") for path in paths)] == []
