import shlex
import sys

import pytest

from rpcoupling.cli import main

MODEL_FILE = """
import numpy as np
import rpcoupling as rp
decay = rp.SDE("x", "-k*x", 0, "ito", {"k": 1})
def explosive(): return rp.SDE("x", "x^2", 0, "ito", start=2)
number = 3
def accrual(r=rp.Table([0, 1], [0, 1])):
    return rp.SDE("x", "r(t)", 0, "ito", {"r": r}, time="t", start=0)
def stairs(): return accrual(rp.Table([0, 1], [0, 1], "previous", "raise"))
def open_ended(): return accrual(None)
def spline():
    from scipy.interpolate import CubicSpline
    return accrual(CubicSpline([0, 1, 2, 3], [0, 1, 0, 2]))
def local():
    vol = rp.Table(([0, 1], [0, 1]), np.eye(2))
    return rp.SDE("x S", ["vol(t, S)", 0], 0, "ito", {"vol": vol}, time="t", start=(0, 75))
def network():
    params = {"A": np.ones((2, 2)), "b": [0, 0]}
    return rp.SDE("y[2] v[2]", ["A @ v + b", 0], 0, "ito", params, start=(0, 0, 1, 10))
def spin(): return rp.SDE("z", "a*z", 0, "ito", {"a": 1j}, start=1, dtype=complex)
def walk():
    events = [rp.Stop("x >= 1", name="out"), rp.Reflect("x >= -1", name="floor")]
    events.append(rp.Jump("rate", {"x": "x"}, name="tick"))
    return rp.SDE("x", 0, 1, "ito", {"rate": 2}, start=0, events=events).with_running(
        maximum={"M": "x"}
    )
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text(MODEL_FILE)
    (tmp_path / "broken.py").write_text("1 / 0")
    (tmp_path / "exits.py").write_text("raise SystemExit(0)")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


@pytest.fixture
def rows(command):
    """The figures of a run that says nothing on standard error, by each line's first word."""

    def run(line):
        status, out, err = command(line)
        assert (status, err) == (0, "")
        return {words[0]: words[1:] for words in map(str.split, out.splitlines()) if words}

    return run
