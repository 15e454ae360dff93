"""Which code made a study's results.

Releases have shared a version number, and a checkout has no number of its own. So meanwire is
known by a digest of its source files.
"""

import hashlib
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from orchestrator.errors import RunFailedError

PACKAGES = ("meanwire", "node", "orchestrator", "planner")
# These draw the readings and solve the plans, and their results may change between releases.
_LIBRARIES = ("numpy", "scipy", "cvxpy")
# Enough of the digest that two releases never agree by chance, and few enough to read.
_DIGITS = 16


def current_versions() -> dict[str, str]:
    """What would make a result now: meanwire's digest, and its numerical libraries' versions."""
    installed = _installed_versions()
    # After an upgrade under a running process, that process and its new workers run different
    # code. Their results then belong with neither version's.
    return {
        name: loaded if loaded == installed[name] else f"{loaded}, then {installed[name]}"
        for name, loaded in _LOADED_VERSIONS.items()
    }


def loaded_versions() -> dict[str, str]:
    """The digest and the versions, as they were when this process loaded the code."""
    return _LOADED_VERSIONS


def check_same_versions(callers: dict[str, str]) -> None:
    """In a worker, refuse to make results that would be taken for those of the caller's code."""
    for name, own in _LOADED_VERSIONS.items():
        if own != callers[name]:
            raise RunFailedError(
                f"a worker has another version of {name} ({own}, where the caller has "
                f"{callers[name]}); install the same everywhere, and restart any that ran meanwhile"
            )


def _installed_versions() -> dict[str, str]:
    return {"meanwire": _source_digest(), **{name: _version_of(name) for name in _LIBRARIES}}


def _version_of(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "not installed"


def _source_digest() -> str:
    """The same wherever the packages are installed, and with either kind of line end."""
    digest = hashlib.sha256()
    for package in PACKAGES:
        folder = Path(import_module(package).__path__[0])
        files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.py")}
        for name, path in sorted(files.items()):
            if path.is_file():  # an editor's lock may be a link to nowhere
                text = path.read_bytes().replace(b"\r\n", b"\n")
                digest.update(f"{package}/{name} {len(text)}\n".encode() + text)
    return digest.hexdigest()[:_DIGITS]


_LOADED_VERSIONS = _installed_versions()
