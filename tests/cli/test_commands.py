"""The command line."""

import csv
import subprocess
import sys

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.cli import main

MODEL_FILE = """
import rpcoupling as rp
decay = rp.SDE("x", "-k*x", 0, "ito", {"k": 1})
def explosive(): return rp.SDE("x", "x^2", 0, "ito", start=2)
number = 3
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text(MODEL_FILE)
    (tmp_path / "broken.py").write_text("1 / 0")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_models_from_a_new_process():
    text = subprocess.check_output([sys.executable, "-m", "rpcoupling", "models"], text=True)
    assert [line.split()[0] for line in text.splitlines()] == list(rp.models.BUILT_IN)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "Nilpotency step: 2"),
        ("--latex", r"\circ dW_{1}"),
        ("--brackets", "[V1, V2] = (0, 0, 1)"),
        ("--brackets --latex", r"[V_{1}, V_{2}] &= \left(0, 0, 1\right)"),
        ("--bch 3 --depth 2", "BCH series of 3 steps, to degree 2"),
        ("--bch --latex", "[V_{1}, V_{2}]"),
        ("--source --scheme milstein", "One step of the milstein scheme"),
    ],
)
def test_inspect(command, flags, words):
    status, out, _ = command(f"inspect levy_area {flags}")
    assert status == 0
    assert words in out


def test_simulate_writes_the_librarys_paths_to_the_last_bit(command):
    expected = rp.simulate(rp.models.trig(2), [-1, 3], (1, 2), steps=4, paths=3, seed=5)
    line = "simulate trig --x0 -1e0 3 --t-span 1,2 --param a=2 --steps 4 --paths 3 --seed 5 --out "
    assert f"{expected.final[:, 1].mean():.5g}" in command(line + "run.npz")[1]
    with np.load("run.npz") as stored:
        assert np.array_equal(stored["x"], expected.x)
        assert (stored["names"].tolist(), int(stored["seed"])) == (["x", "y"], 5)
    command(line + "run.csv")
    with open("run.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["path", "t", "x", "y"]
    assert np.array_equal(np.array(rows, dtype=float)[:, 2:], expected.x.reshape(-1, 2))


def test_a_users_file(command):
    status, out, _ = command("simulate mine.py:decay --x0 3 --param k=2 --paths 2")
    assert status == 0
    assert f"{3 / np.e**2:.5g}" in out


@pytest.mark.parametrize(
    "line", ["simulate heston --paths 60", "converge trig --steps 8 16 --paths 50"]
)
def test_plots(command, tmp_path, line):
    assert command(f"{line} --seed 1 --plot figure.png")[0] == 0
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("", 2, "required"),
        ("simulate spere", 2, "expected one of levy_area"),
        ("simulate none.py:sde", 2, "no file"),
        ("simulate mine.py:sde", 2, "its SDEs are ['decay']"),
        ("simulate mine.py:number", 2, "expected an rp.SDE"),
        ("simulate broken.py:sde", 2, "raised ZeroDivisionError"),
        ("simulate mine.py:decay", 2, "x0 is missing"),
        ("simulate mine.py:explosive --paths 1", 1, "blow-up"),
        ("simulate gbm --steps many", 2, "--steps"),
        ("simulate gbm --x0 one", 2, "expected numbers"),
        ("simulate gbm --param 3", 2, "NAME=VALUE"),
        ("simulate gbm --out run.txt", 2, ".npz or .csv"),
        ("converge gbm --plot none/rates.png", 2, "folder"),
    ],
)
def test_errors_are_one_line(command, line, status, words):
    got, out, err = command(line)
    assert (got, out, err.count("\n")) == (status, "", 1)
    assert words in err
