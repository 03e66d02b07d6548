"""Tables, arrays, complex states and events, through the command."""

import csv
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import rpcoupling as rp

ONE = "--paths 1 --steps 4 --no-check"


@pytest.fixture(autouse=True)
def _files(command):
    Path("r.csv").write_text("Zeit;Zins\n0;2%\n0,5;4%\n1;8%")
    Path("vol.csv").write_text("S\\t,0,1\n50,1,2\n100,3,6")
    Path("A.csv").write_text(",0,1\n0,1,2\n1,3,4")
    Path("v.csv").write_text("5\n7")


@pytest.mark.parametrize(
    ("line", "integral"),
    [
        ("accrual --param r=r.csv", 0.045),
        ("accrual --param r=r.csv --t-span 0 2", 0.125),
        ("accrual --param r=r.csv:previous", 0.03),
        ("accrual --param r=0.25", 0.25),
        ("open_ended --param r=./r.csv", 0.045),
        ("stairs --param r=r.csv", 0.03),
        ("stairs --param r=r.csv:flat --t-span 0 2", 0.11),
        ("spline --param r=r.csv:flat", (0.02 + 4 * 0.04 + 0.08) / 6),
        ("local --param vol=vol.csv", 3),
        ("local --param vol=vol.csv:previous,linear", 2),
        ("local --param vol=0.25", 0.25),
    ],
)
def test_a_table_from_a_file(rows, line, integral):
    assert float(rows(f"simulate mine.py:{line} {ONE}")["x"][0]) == pytest.approx(integral, 1e-4)


def test_how_a_table_was_read_is_printed(command):
    assert command(f"simulate mine.py:stairs --param r=r.csv {ONE}")[1].startswith(
        "r is from r.csv: 3 knots of t ('Zeit') from 0 to 1; values ('Zins') from 0.02 to 0.08; "
        "previous, raise outside\n"
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("stairs --param r=r.csv --t-span 0 2", "shorten --t-span"),
        ("spline --param r=r.csv", "Add :flat or :raise"),
        ("accrual --param r=none.csv", "--param r=none.csv: it cannot be read"),
        ("accrual --param r=r.csv:smooth", "'smooth'; expected any of linear"),
        ("accrual --param r=1,2,3", "expected a .csv file or one number"),
        ("decay --x0 1 --param k=r.csv", "no table or array named 'k'"),
        ("network --param A=v.csv", "expected the shape (2, 2)"),
        ("spin --x0 1+2k", "such as 0.5 or 1-2j"),
    ],
)
def test_a_wrong_value_is_one_line(command, line, words):
    status, out, err = command(f"simulate mine.py:{line} {ONE}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


@pytest.mark.parametrize(
    ("flags", "y"),
    [
        ("--param A=A.csv", [21, 43]),
        ("--param A=1,2,3,4 --param b=1,2", [22, 45]),
        ("--param 'A[0, 1]=2' --param b=v.csv", [26, 18]),
        ("--x0 1 2 3 4", [8, 9]),
        ("--x0 y=1,2 v=v.csv", [13, 14]),
        ("--x0 v=1 2 y=-1", [2, 2]),
    ],
)
def test_arrays(rows, flags, y):
    found = rows(f"simulate mine.py:network {ONE} {flags}")
    assert [float(found[f"y[{i}]"][0]) for i in range(2)] == y


def test_complex_states(rows):
    line, z = f"simulate mine.py:spin {ONE} --x0 -1+2j --param a=0.5i", (2j - 1) * np.exp(0.5j)
    found = rows(f"{line} --out z.csv --plot z.png")
    parts = pytest.approx([z.real, z.imag], 1e-4)
    assert [float(found[part][0]) for part in ("re(z)", "im(z)")] == parts
    header, *_, last = Path("z.csv").read_text().split()
    assert (header, [*map(float, last.split(",")[2:])]) == ("path,t,re(z),im(z)", parts)
    rows(f"{line} --out z.npz")
    with np.load("z.npz") as stored:
        assert set(stored) == {"t", "x", "names", "failed", "seed"}
        assert stored["x"][0, -1, 0] == pytest.approx(z, 1e-4)


def test_the_summary_of_events(rows):
    found = rows("simulate mine.py:walk --paths 20000 --steps 32 --seed 1 --param rate=0")
    # A wall at -1 mirrors the barrier at 1 to -3.
    share = 2 * sum(sign * math.erfc(d / 2**0.5) / 2 for sign, d in ((1, 1), (1, 3), (-1, 5)))
    assert float(found["out"][0][:-1]) / 100 == pytest.approx(share, abs=4 * 0.0033)
    assert found["tick"] == ["0%", "0", "-", "-", "-", "-"]
    assert 0 < float(found["out"][2]) < float(found["out"][3]) < float(found["out"][4]) < 1
    mean, stderr = map(float, found["x"][:2])
    assert float(found["floor"][-1]) == pytest.approx(mean, abs=4 / 20000**0.5)  # x less W
    assert mean > 4 * stderr


def test_files_hold_the_events(rows):
    sde = runpy.run_path("mine.py")["walk"]()
    events = rp.simulate(sde, steps=32, paths=40, seed=1).events
    for file in ("a.npz", "a.csv"):
        rows(f"simulate mine.py:walk --steps 32 --paths 40 --seed 1 --out {file}")
    with np.load("a.npz") as stored, open("a.csv", newline="") as text:
        ends, log = list(csv.DictReader(text))[32::33], stored["event_times"]
        assert stored["events"].tolist() == ["out", "floor", "tick"]
        for index, (name, event) in enumerate(events.items()):
            for record in ("count", "first", "push")[: 2 + (name == "floor")]:
                expected = getattr(event, record).tolist()
                assert stored[f"event_{record}"][:, index].tolist() == expected
                assert [float(row[f"{record}({name})"]) for row in ends] == expected
    for path, times in enumerate(events["tick"].times):
        assert np.array_equal(log["t"][(log["event"] == 2) & (log["path"] == path)], times)


@pytest.mark.parametrize(
    ("model", "words"),
    [("walk", "between events"), ("local", "vol(t, S)"), ("network", "y[1]"), ("spin", "dz")],
)
def test_inspect(command, model, words):
    assert words in command(f"inspect mine.py:{model}")[1]
    assert command(f"inspect mine.py:{model} --brackets --bch --latex --source")[::2] == (0, "")


def test_converge_refuses_events_by_name(command):
    status, _, err = command("converge mine.py:walk")
    assert (status, "events" in err, "`rpcoupling expect`" in err) == (2, True, True)
