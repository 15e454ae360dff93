"""The lowest versions that pyproject.toml allows.

`pins` prints them for pip. `check` fails unless they are what this Python has installed.
"""

import argparse
import sys
import tomllib
from importlib import metadata
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

MANIFEST = Path(__file__).parents[1] / "pyproject.toml"
# This extra holds our own tools. We promise users nothing about their versions.
DEVELOPERS_EXTRA = "dev"


def lowest_versions(manifest: dict[str, Any]) -> dict[str, Version]:
    """By package: all that a user may need on this platform, to build, to run or for an extra."""
    project = manifest["project"]
    declared = [*manifest["build-system"]["requires"], *project["dependencies"]]
    for extra, requirements in project["optional-dependencies"].items():
        if extra != DEVELOPERS_EXTRA:
            declared += requirements

    lowest: dict[str, Version] = {}
    for requirement in map(Requirement, declared):
        if requirement.marker and not requirement.marker.evaluate():
            continue
        version = lower_bound(requirement.name, requirement.specifier)
        if lowest.setdefault(requirement.name, version) != version:
            sys.exit(f"pyproject.toml gives {requirement.name} two different lowest versions")
    return lowest


def lower_bound(name: str, allowed: SpecifierSet) -> Version:
    """The version after `>=`. Without exactly one, there is no version that we could try."""
    bounds = [clause.version for clause in allowed if clause.operator == ">="]
    if len(bounds) != 1:
        sys.exit(f"pyproject.toml must give {name} one lowest version, with >=")
    return Version(bounds[0])


def differences(manifest: dict[str, Any]) -> list[str]:
    """A sentence for each thing here that is not at its lowest version."""
    found = []
    python = lower_bound("Python", SpecifierSet(manifest["project"]["requires-python"]))
    running = Version(f"{sys.version_info.major}.{sys.version_info.minor}")
    if running != python:
        found.append(f"Python is {running}, but the lowest allowed is {python}")
    for name, lowest in lowest_versions(manifest).items():
        try:
            installed = Version(metadata.version(name))
        except metadata.PackageNotFoundError:
            found.append(f"{name} is not installed")
            continue
        if installed != lowest:
            found.append(f"{name} is {installed}, but the lowest allowed is {lowest}")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["pins", "check"])
    action = parser.parse_args().action
    manifest = tomllib.loads(MANIFEST.read_text())
    if action == "check" and (found := differences(manifest)):
        sys.exit("\n".join(found))
    for name, version in lowest_versions(manifest).items():
        print(f"{name}=={version}")


if __name__ == "__main__":
    main()
