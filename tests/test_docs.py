"""The manual's commands run, its links lead somewhere, and its reference is complete."""

import doctest
import importlib
import re
import shutil

import pytest

import meanwire as package
from orchestrator.cli.scenario import KEYS
from planner.declarations import flag
from tests.manual import BLOCK, RUNNERS, blocks, run_examples
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("planner", "node", "orchestrator", "meanwire")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text()
]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, RUNNERS)], ids=lambda page: page.name
)
@pytest.mark.slow
def test_a_pages_commands_run_in_order(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    run_examples(page, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted > 0 == result.failed


def test_every_option_and_public_name_is_documented():
    reference, api = ((ROOT / "docs" / name).read_text() for name in ("cli.md", "api.md"))
    flags = [flag(name) for name, option in KEYS.items() if option.has_flag]
    assert [one for one in flags if not re.search(f"`{one}[` ]", reference)] == []
    assert [name for name in package.__all__ if f"`{name}" not in api] == []
    assert all(getattr(package, name).__name__ == name for name in package.__all__)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.name
)
@pytest.mark.slow
def test_the_example_scenarios_pass(path, meanwire):
    assert meanwire("run", path, "-o out --samples 2000").code == 0
