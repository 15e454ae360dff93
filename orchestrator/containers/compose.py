"""Writes a self-contained Compose project for one schedule."""

import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from orchestrator.containers.context import DOCKERFILE, image_name, read_context, write_context
from orchestrator.containers.image import BASE_VARIABLE, base_at_hand
from planner.errors import InputError

_SERVICE = ("sh", "/opt/meanwire/orchestrator/containers/service.sh")
_HEADER = (
    "# Written by `meanwire compose`. Run `docker compose up` here; see ./reports afterwards.\n"
)
_ORDINARY_USER = 1000


def write_project(
    folder: Path,
    nodes: int,
    inputs: Mapping[str, Path],
    arguments: Sequence[str],
    *,
    overwrite: bool,
) -> Path:
    """Write the project, and return the path of its Compose file.

    `inputs` are copied to /inputs under the given names, and `arguments` go to `meanwire run`.
    Services are named by index: labels are users' text, and stay in the schedule.
    """
    file = folder / "docker-compose.yml"
    replaceable = overwrite and file.is_file() and file.read_text().startswith(_HEADER)
    if folder.exists() and any(folder.iterdir()) and not replaceable:
        raise InputError(
            f"{folder} is not empty; choose another folder, "
            "or pass --overwrite to replace a project that this command wrote"
        )
    context = read_context()
    for part in ("inputs", "reports"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    shutil.rmtree(folder / "image", ignore_errors=True)
    write_context(context, folder / "image")
    for name, source in inputs.items():
        if source.resolve() != (folder / "inputs" / name).resolve():
            shutil.copyfile(source, folder / "inputs" / name)
    user = os.getuid(), os.getgid()
    if user[0] == 0:  # the containers never run as root, so hand them their folders
        user = _ORDINARY_USER, _ORDINARY_USER
        for path in (folder / "reports", folder / "inputs", *(folder / "inputs").iterdir()):
            os.chown(path, *user)
    project = _project(nodes, image_name(context), f"{user[0]}:{user[1]}", arguments)
    file.write_text(_HEADER + yaml.safe_dump(project, sort_keys=False, default_flow_style=None))
    return file


def _project(nodes: int, image: str, user: str, arguments: Sequence[str]) -> dict[str, Any]:
    def service(command: Sequence[str], **settings: Any) -> dict[str, Any]:
        return {
            "image": image,
            "command": [word.replace("$", "$$") for word in (*_SERVICE, *command)],
            "user": f"${{MEANWIRE_USER:-{user}}}",
            "read_only": True,
            "cap_drop": ["ALL"],
            "security_opt": ["no-new-privileges:true"],
            **settings,
        }

    base = f"${{{BASE_VARIABLE}:-{base_at_hand()}}}"
    services = {
        "orchestrator": service(
            ["orchestrator", *arguments],
            build={"context": "image", "dockerfile": DOCKERFILE, "args": {"BASE_IMAGE": base}},
            tmpfs=["/tmp"],
            volumes=["./inputs:/inputs:ro", "./reports:/reports", "shared:/run/meanwire"],
        )
    }
    for index in range(nodes):
        services[f"node-{index}"] = service(
            ["node", f"--index={index}"],
            pull_policy="never",
            depends_on=["orchestrator"],
            restart="on-failure",
            volumes=["shared:/run/meanwire:ro"],
        )
    networks = {"default": {"internal": True}}
    return {"services": services, "networks": networks, "volumes": {"shared": {}}}
