"""The script that tells `.ci/lowest` what to install, and checks that it was."""

import runpy
import sys
import tomllib
from importlib.metadata import version
from types import SimpleNamespace

import pytest
from packaging.version import Version

from tests.paths import ROOT

script = SimpleNamespace(**runpy.run_path(str(ROOT / ".ci" / "lowest_versions.py")))
THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def manifest(*dependencies, build=(), python=THIS_PYTHON, **extras):
    project = {
        "requires-python": f">={python}",
        "dependencies": dependencies,
        "optional-dependencies": extras,
    }
    return {"build-system": {"requires": build}, "project": project}


def test_all_that_a_user_may_need_here_is_pinned():
    declared = manifest(
        "bounded<3,>=2.1",
        "elsewhere>=1; python_version < '3'",
        build=["builder>=4"],
        excel=["extra>=0.5"],
        dev=["tool"],
    )
    assert script.lowest_versions(declared) == {
        "builder": Version("4"),
        "bounded": Version("2.1"),
        "extra": Version("0.5"),
    }


@pytest.mark.parametrize("requirements", [["loose"], ["loose>1"], ["loose>=1", "loose>=2"]])
def test_a_dependency_without_one_lowest_version_is_refused(requirements):
    with pytest.raises(SystemExit, match="loose"):
        script.lowest_versions(manifest(*requirements))


def test_the_check_names_whatever_is_not_at_its_lowest():
    at_lowest = f"numpy>={version('numpy')}"
    assert script.differences(manifest(at_lowest)) == []
    assert script.differences(manifest(at_lowest, "scipy>=0.1", "absent>=1", python="3.0")) == [
        f"Python is {THIS_PYTHON}, but the lowest allowed is 3.0",
        f"scipy is {version('scipy')}, but the lowest allowed is 0.1",
        "absent is not installed",
    ]


def test_our_own_dependencies_all_have_a_lowest_version():
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text())
    assert {"hatchling", "scipy", "pyarrow"} <= script.lowest_versions(ours).keys()
