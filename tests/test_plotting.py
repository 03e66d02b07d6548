"""Figures hold the data that they claim to."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot

import rpcoupling as rp

SPHERE = rp.models.sphere()


@pytest.fixture(autouse=True)
def _draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_paths_over_a_fan():
    run = rp.simulate(SPHERE, steps=8, paths=101, seed=1)
    ax = run.plot("x3", "x1", paths=2)
    assert [panel.get_ylabel() for panel in ax.figure.axes] == ["x3", "x1"]
    median, *paths = curves(ax).values()
    assert np.array_equal(median, np.median(run["x3"], axis=0))
    assert np.array_equal(paths, run["x3"][:2])


def test_phase_portraits():
    run = rp.simulate(SPHERE, steps=8, seed=1)
    assert np.array_equal(run.plot_phase().lines[0].get_data_3d(), run.x[0].T)
    assert np.array_equal(run.plot_phase("x3", "x1").lines[0].get_xydata(), run.x[0][:, [2, 0]])
    with pytest.raises(rp.ModelError, match="two or three"):
        run.plot_phase("x1")


def test_a_coupled_pair():
    result = rp.compare(SPHERE, steps=8, paths=3, seed=1)
    drawn = curves(result.plot(path=2, state="x2"))
    assert np.array_equal(drawn["Gaussian area"], result.gaussian["x2"][2])
    assert np.array_equal(drawn["true Lévy area"], result.levy["x2"][2])


def test_convergence_with_reference_slopes():
    study = rp.convergence(SPHERE, steps=[8, 16], paths=50, seed=1, methods=["euler"])
    errors, *slopes = curves(study.plot()).values()
    assert np.array_equal(errors, study.errors["euler"])
    assert [np.log2(line[1] / line[0]) for line in slopes] == pytest.approx([0.5, 1])


def test_levels():
    levels = rp.expectation(SPHERE, "x3", rmse=0.01, seed=1).levels
    _, changes = curves(levels.plot()).values()
    assert changes.tolist() == [level.variance for level in levels[1:]]


def test_without_matplotlib_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"rpcoupling\[plot\]"):
        rp.simulate(SPHERE, steps=1).plot()


@pytest.mark.parametrize("name", ["a_b%c", "$x", r"$\nonsense$", r"\$x$"])
def test_names_are_drawn_as_plain_text(name):
    run = rp.Paths(np.arange(2.0), np.ones((1, 2, 2)), (name, "y"))
    with pyplot.rc_context({"text.usetex": True}):
        labels = [run.plot().yaxis.label, run.plot_phase().xaxis.label]
    pyplot.close("all")  # they would need TeX
    assert [(label.get_text(), label.get_usetex()) for label in labels] == [(name, False)] * 2
    assert not run.plot().yaxis.label.get_parse_math()
