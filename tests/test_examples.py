"""The example programs, run as their readers would."""

import re
import subprocess
import sys

import pytest

from tests.paths import ROOT


def numbers_from(name):
    path = ROOT / "examples" / name
    done = subprocess.run([sys.executable, path], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return [float(one.replace(",", "")) for one in re.findall(r"\d[\d,.]*", done.stdout)]


@pytest.mark.slow
def test_four_peers_meet_their_target_in_a_quarter_of_float32s_bytes():
    mse, spent = numbers_from("peers.py")
    assert mse == pytest.approx(1e-4, rel=0.05)
    # On a ring of four, three nodes send a sum and two the average, at each of five steps.
    assert spent < 5 * 5 * 2000 * 4 / 4


@pytest.mark.slow
def test_the_power_method_takes_under_half_of_float32s_bytes():
    iterations, spent = numbers_from("power_method.py")
    # On any tree, 19 nodes send a sum and at least one the average, as 64 floats of 4 bytes.
    assert spent < iterations * 20 * 64 * 4 / 2
    assert iterations < 130


@pytest.mark.slow
def test_six_programs_learn_the_digits():
    percent, spent = numbers_from("train_digits.py")
    assert percent > 94
    assert spent < 40 * 6 * 650 * 4 / 2
