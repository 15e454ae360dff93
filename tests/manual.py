"""Runs a page's examples in the present folder: python tests/manual.py PAGE

It needs only the standard library, so it can run beside a bare installation of the package.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
RUNNERS = {"sh": ["bash", "-euo", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def blocks(page, languages):
    """The language and the code of each."""
    return [one for one in BLOCK.findall(page.read_text()) if one[0] in languages]


def run_examples(page, folder):
    """In order, with this Python and the `meanwire` command that is installed beside it."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks(page, RUNNERS):
        done = subprocess.run(
            [*RUNNERS[language], code],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]), Path.cwd())
