import shlex
import sys

import pytest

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
    (tmp_path / "exits.py").write_text("raise SystemExit(0)")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())
