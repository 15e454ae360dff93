"""The picture of a sweep."""

from dataclasses import replace

import numpy as np
import pytest

from orchestrator import sweep
from orchestrator.studies.sweeps.plot import draw, save_plot
from planner import Source


def swept(graph, **options):
    return sweep(graph, **{"scheme": "tree", "mse": 1e-2, "samples": 100, "jobs": 1} | options)


def curves(axes):
    """The points of each line, by the first word of its label."""
    return {line.get_label().split()[0]: line.get_xydata() for line in axes.lines}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_figure_has_the_means_their_range_and_the_floor():
    found = swept("path:nodes=2", mse=[1e-2, 1e-4], seeds=3)
    (axes,) = draw(found).axes
    lines = curves(axes)
    points = np.reshape([(row.mse, row.bits_per_sample) for row in found.rows], (2, 3, 2))[::-1]
    assert np.allclose(lines["tree"], points.mean(axis=1))
    across = np.array(axes.collections[0].get_segments())[..., 0]
    assert np.allclose(across, np.sort(points[..., 0])[:, [0, -1]])
    # Each of two nodes needs half the other's noise, which has a variance of 0.5 / 4.
    assert np.allclose(lines["floor"][:, 1], np.log2(0.125 / lines["floor"][:, 0]))


@pytest.mark.parametrize(
    ("minimise", "field", "label"),
    [
        ("energy", "joules_per_sample", "measured microjoules per sample"),
        ("lifetime", "worst_node_joules_per_sample", "at the hardest-worked node"),
    ],
)
@pytest.mark.slow
def test_the_joules_that_were_minimised_are_drawn(minimise, field, label):
    radio = {"radio": "cc2420", "minimise": minimise}
    found = swept("path:nodes=3", scheme="meanwire,tree", mse=[1e-3, 1e-2], **radio)
    (axes,) = draw(found).axes
    lines = curves(axes)
    assert set(lines) == {"meanwire", "tree"}  # and no floor, which is one of bits
    for scheme, points in lines.items():
        rows = [row for row in found.rows if row.scheme == scheme]
        assert np.allclose(points, [(row.mse, 1e6 * getattr(row, field)) for row in rows])
    assert axes.get_ylabel().replace("\n", " ").endswith(label)


@pytest.mark.filterwarnings("error")
def test_a_simulated_scheme_has_no_joules_and_the_legend_says_so(tmp_path):
    found = swept("path:nodes=2", scheme="paper", quantizer="ideal-vq", radio="cc2420")
    found = replace(found, minimise="energy")
    assert legend(draw(found)) == ["paper (simulated, no joules to draw)"]
    save_plot(found, [tmp_path / "sweep.svg"])


def test_a_point_whose_audit_failed_is_crossed_though_it_met_the_target():
    source = Source.signal_plus_noise(3)
    found = swept("path:nodes=3", source=source, data=20 * source.draw(100, seed=0))
    (row,) = found.rows
    assert (row.met_target, row.audit) == (True, "fail")
    assert found.table()[1][:2] == ["tree", "audit failed"]
    sound = replace(row, target=1e-3, mse=1e-3, audit="pass")
    figure = draw(replace(found, rows=(row, sound)))
    crosses = [line.get_xydata() for line in figure.axes[0].lines if line.get_marker() == "x"]
    assert np.concatenate(crosses).tolist() == [[row.mse, row.bits_per_sample]]
    assert {"tree (audit failed)", "audit failed"} <= set(legend(figure))
