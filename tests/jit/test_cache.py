"""The kernel cache, met as users meet it: from new processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rpcoupling as rp

RUN = """
import sys, rpcoupling as rp
print(rp.simulate(rp.SDE("x", sys.argv[1], 0, "ito"), 0, steps=1).x[0, -1, 0])
"""
KILLED_WHILE_WRITING = "import os; os.replace = lambda *_: os._exit(9)\n" + RUN


def start(cache, drift, code=RUN, **variables):
    environment = os.environ | {"RPCOUPLING_CACHE": str(cache)} | variables
    command = [sys.executable, "-c", code, str(drift)]
    folder = variables.get("PYTHONPATH")
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True, cwd=folder)


def result(process):
    output = process.communicate(timeout=300)[0]
    assert process.returncode == 0
    return float(output)


def entries(cache):
    return {file.name: file.stat().st_mtime_ns for file in cache.glob("*.kernel")}


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A cache that two processes filled at once."""
    cache = tmp_path_factory.mktemp("filled") / "cache"
    assert [result(process) for process in [start(cache, 2), start(cache, 7)]] == [2, 7]
    return cache


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_a_restart_compiles_nothing_and_tells_models_apart(filled):
    before = entries(filled)
    assert [result(start(filled, drift)) for drift in (7, 2)] == [7, 2]
    assert before
    assert entries(filled) == before
    assert filled.stat().st_mode & 0o077 == 0


def test_corrupt_entries_are_replaced(cache):
    damages = (lambda b: b[: len(b) // 2], lambda b: b[:999] + bytes(64) + b[1063:], lambda b: b"")
    for i, file in enumerate(sorted(cache.glob("*.kernel"))):
        file.write_bytes(damages[i % 3](file.read_bytes()))
    assert result(start(cache, 2)) == 2
    assert sum(file.stat().st_size > 0 for file in cache.glob("*.kernel")) >= 3


def test_a_writer_killed_midway_leaves_no_entry(cache):
    before = entries(cache)
    assert start(cache, 3, KILLED_WHILE_WRITING).wait(300) == 9
    assert entries(cache) == before
    assert result(start(cache, 3)) == 3


def test_a_home_that_cannot_be_written_costs_only_time(tmp_path):
    home = tmp_path / "home"
    home.write_text("not a folder, which stops even root")
    assert result(start("", 4, HOME=str(home), XDG_CACHE_HOME="", LOCALAPPDATA="")) == 4


def test_an_upgrade_does_not_run_old_kernels(cache, tmp_path):
    upgraded = shutil.copytree(Path(rp.__file__).parent, tmp_path / "site" / "rpcoupling")
    moves = upgraded / "kernel" / "moves.py"
    moves.write_text(moves.read_text().replace("start + value", "start - value"))
    assert result(start(cache, 2, PYTHONPATH=str(upgraded.parent))) == -2


def test_a_cpu_without_wide_vectors_or_fused_products_gives_the_same_paths(cache):
    code = """
import rpcoupling as rp
models = rp.models.trig(), rp.models.heston()
print(sum(rp.simulate(m, steps=8, paths=70, seed=1, area="levy").x.sum() for m in models))
"""
    models = rp.models.trig(), rp.models.heston()
    here = sum(rp.simulate(m, steps=8, paths=70, seed=1, area="levy").x.sum() for m in models)
    generic = result(start(cache, 0, code, NUMBA_CPU_NAME="generic"))
    assert generic == pytest.approx(here, rel=1e-11)
