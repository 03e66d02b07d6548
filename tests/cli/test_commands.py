"""The command line."""

import csv
import io
import subprocess
import sys

import numpy as np
import pytest

import rpcoupling as rp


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
        ("simulate exits.py:sde", 2, "raised SystemExit"),
        ("simulate gbm --t-span 0 0,5", 2, "decimal comma"),
        ("simulate gbm --t-span 0,05", 2, "decimal comma"),
        ("simulate gbm --x0 1,5", 2, "decimal comma"),
        ("simulate gbm --save 0,5", 2, "decimal comma"),
        ("simulate gbm --param mu=0,5", 2, "decimal comma"),
        ("simulate gbm --dt 0,1", 2, "decimal comma"),
        ("simulate gbm --paths 1,000", 2, "thousands"),
        ("converge gbm --steps 500 1,000", 2, "thousands"),
        ("converge gbm --paths 1e23", 2, "never end"),
        ("simulate gbm --paths inf", 2, "whole number"),
        pytest.param(f"simulate gbm --out {'x' * 300}.csv", 2, "too long", id="a long name"),
    ],
)
def test_errors_are_one_line(command, line, status, words):
    got, out, err = command(line)
    assert (got, out, err.count("\n")) == (status, "", 1)
    assert words in err


@pytest.mark.parametrize(
    ("flags", "end", "is_doubtful"),
    [
        ("--t-span 0,5", 5, False),
        ("--t-span −2 −1", -1, False),
        ("--save 0.25,0.5", 0.5, False),
        ("--t-span 0 9 --save 1,5", 5, True),
        ("--param mu=0,1", 1, True),
        ("--x0 1,5", 1, True),
    ],
)
def test_a_comma_parts_numbers_and_says_so_where_one_would_do(command, flags, end, is_doubtful):
    status, out, err = command(f"simulate gbm --paths 2 {flags}")
    assert (status, "decimal comma" in err, err.count("\n")) == (0, is_doubtful, is_doubtful)
    assert f"at t = {end}\n" in out


def test_the_summary_of_huge_states(command):
    line = "simulate gbm --x0 1e308 --paths 4 --param mu=0 --param sigma=0 --scheme euler"
    _, out, err = command(line)
    assert (out.split()[-6:-3], err) == (["1e+308", "0", "0"], "")


@pytest.mark.parametrize(("encoding", "words"), [("cp1252", "o dW1"), ("utf-8", "∘ dW1")])
def test_a_console_gets_what_it_can_show(command, monkeypatch, encoding, words):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    assert command("inspect levy_area")[0] == 0
    assert words in console.buffer.getvalue().decode(encoding)
