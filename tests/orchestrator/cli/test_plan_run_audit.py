import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

RING = "plan --graph ring:nodes=4 --coding memoryless --readout state"
FILES = {
    "split.edges": "a b\nc d\n",
    "lopsided.csv": "0.5,0.5,0,0\n0.25,0.5,0.25,0\n0,0.25,0.5,0.25\n0.25,0,0.25,0.5\n",
    "swinging.csv": "0,0.5,0,0.5\n0.5,0,0.5,0\n0,0.5,0,0.5\n0.5,0,0.5,0\n",
    "indefinite.csv": "1,2,0,0\n2,1,0,0\n0,0,1,0\n0,0,0,1\n",
    "holed.csv": "1,0,0,0\n0,nan,0,0\n0,0,1,0\n0,0,0,1\n",
    "small.csv": "1.5,0.5\n0.5,1.5\n",
    "typo.toml": 'graph = "ring:nodes=4"\nmse = 0.1\nroundz = 3\n',
    "typed.toml": 'graph = "ring:nodes=4"\nmse = "small"\n',
    "broken.toml": "graph = ring\n",
    "newer.toml": "format = 2\n",
    "link.toml": 'graph = "ring:nodes=4"\nmse = 0.1\n[[links]]\nbetween = [0, 1]\nlos = 0.1\n',
}


def stored(name):
    return json.loads(Path(name).read_text())


def test_plan_run_and_audit(meanwire):
    assert meanwire(RING, "--mse 0.01 --rounds 4 -o s.json").code == 0
    ran = meanwire("run s.json -o out --samples 2000 --seed 5 --backend inline")
    assert (ran.code, ran.err, ran.out.splitlines()[-1]) == (0, "", "audit: PASS")
    assert json.loads(meanwire("audit out --json").out) == stored("out/report.json")
    assert (
        f"{stored('out/report.json')['measured']['node_mse'][2]:.4g}" in meanwire("audit out").out
    )


def test_data_that_does_not_fit_exits_1(meanwire):
    meanwire(RING, "--mse 0.01 -o s.json")
    np.save("wide.npy", 10 * np.random.default_rng(0).normal(size=(500, 4)))
    for result in (
        meanwire("run s.json -o out --data wide.npy --backend inline"),
        meanwire("audit out"),
    ):
        assert result.code == 1
        assert "times as wide" in result.out


def test_flags_override_a_scenario_whose_paths_are_its_own(meanwire):
    Path("site").mkdir()
    Path("site/net.edges").write_text("x y\ny z\n")
    Path("site/mean.csv").write_text("node,mean\nz,3\nx,1\ny,2\n")
    text = (
        'graph = "net.edges"\nmean = "mean.csv"\nnoise-variance = 2\nbits = 30\nrate_model = "gp"\n'
    )
    Path("site/s.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert meanwire("plan site/s.toml --mse 0.01 --rounds 3 -o s.json").code == 0
    schedule = stored("s.json")
    assert (schedule["nodes"], schedule["source"]["mean"]) == (["x", "y", "z"], [1, 2, 3])
    assert schedule["source"]["variances"] == [1, 2]
    assert (schedule["scheme"]["target"], schedule["scheme"]["rate_model"]) == ("mse", "gp")


def test_a_scenario_sets_links_one_by_one(meanwire):
    Path("s.toml").write_text(
        FILES["link.toml"]
        .replace("los = 0.1", "loss = 0.6")
        .replace("mse", 'latency = "1ms"\ntune = "none"\nrounds = 6\nmse')
    )
    assert meanwire("run s.toml -o out --samples 100").code == 0
    report = stored("out/report.json")
    assert report["conditions"]["links"][0][2]["latency"] == 0.001
    resends = [one["resent_frames"] for one in report["measured"]["traffic"]]
    assert sum(resends[:2]) > 0 == sum(resends[2:])


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plan --mse 1", "give --graph"),
        ("plan --graph split.edges --mse 1", "--largest-component"),
        ("plan --graph absent.edges --mse 1", "absent.edges"),
        (f"{RING} --mse 1 --weights lopsided.csv", "does not keep the average"),
        (f"{RING} --mse 1 --weights swinging.csv", "does not converge"),
        (f"{RING} --mse 1 --weights metropolos", "did you mean 'metropolis'"),
        (f"{RING} --mse 1 --covariance indefinite.csv", "not positive semidefinite"),
        (f"{RING} --mse 1 --covariance holed.csv", "holed.csv"),
        (f"{RING} --mse 1 --covariance small.csv", "4"),
        (f"{RING} --mse 1 --fit small.csv --noise-variance 1", "one way"),
        (f"{RING} --mse nan", "finite"),
        (f"{RING} --mse 1e-6 --rounds 2", "are 6 rounds"),
        (f"{RING} --mse 1 --rounds many", "auto or a whole number"),
        (f"{RING} --mse 1 -o .", "is a folder"),
        ("plan typo.toml", "did you mean 'rounds'"),
        ("plan typed.toml", "bad value for mse"),
        ("plan broken.toml", "line 1"),
        ("plan newer.toml", "format 2"),
        ("plan --graph split.edges --mse 1 -o split.edges", "would overwrite"),
        ("run link.toml -o out", "did you mean 'loss'"),
        ("run absent.json -o out", "absent.json"),
        ("run typo.toml -o small.csv", "is a file"),
        ("audit .", "not a run's folder"),
    ],
)
def test_bad_input_exits_2_with_one_sentence(command, words, meanwire):
    for name, text in FILES.items():
        Path(name).write_text(text)
    result = meanwire(command)
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


@pytest.mark.parametrize("command", ["--help", "run s.json -o out --samples 10"])
@pytest.mark.slow
def test_the_heavy_libraries_stay_unloaded(command, meanwire):
    meanwire(RING, "--mse 0.01 -o s.json")
    words = [sys.executable, "-X", "importtime", "-m", "orchestrator", *command.split()]
    imports = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports
    assert not [name for name in ("cvxpy", "matplotlib", "scipy.optimize") if name in imports]
