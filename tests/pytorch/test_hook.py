"""The DDP hook, with real ranks under torchrun."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import meanwire
from tests.paths import ROOT


def torchrun(ranks, *arguments):
    command = [sys.executable, "-m", "torch.distributed.run", "--standalone"]
    command += ["--local-addr=127.0.0.1", f"--nproc-per-node={ranks}", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        try:
            said = job.communicate(timeout=600)[0].decode()
        finally:
            job.terminate()  # which it passes on to its ranks
    assert job.returncode == 0, said
    assert "Traceback" not in said
    return said


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 3])
def test_ranks_train_together(ranks, tmp_path):
    torchrun(ranks, Path(__file__).with_name("ranks.py"), tmp_path)
    assert meanwire.audit(tmp_path / "run").passed
    assert meanwire.audit(tmp_path / "at_exit").passed


@pytest.mark.slow
def test_the_example_learns_the_digits_on_a_twentieth_of_float32s_bytes():
    said = torchrun(2, ROOT / "examples" / "train_ddp.py")
    percent, spent = re.search(r"accuracy ([\d.]+)% with ([\d,]+) bytes", said).groups()
    assert float(percent) > 96
    steps, ranks, parameters = 200, 2, 268_362
    assert int(spent.replace(",", "")) < steps * ranks * parameters * 4 / 20


def test_without_pytorch_the_import_says_what_to_install():
    program = "import sys; sys.modules['torch'] = None; import meanwire.torch"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "pip install 'meanwire[torch]'" in done.stderr
