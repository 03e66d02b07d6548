"""The files that the command reads and writes, as people keep them."""

import csv
import errno
import os
import stat
from pathlib import Path

import pytest

RUN = "simulate gbm --paths 2 --steps 2 --seed 1"
MODEL = """import rpcoupling as rp
decay = rp.SDE("é", "-k*é", 0, "ito", {"k": 1}, start=3)
""".replace("\n", "\r\n")

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
outputs = pytest.mark.parametrize(
    ("flag", "file"),
    [("--out", Path("a.csv")), ("--out", Path("a.npz")), ("--plot", Path("a.svg"))],
)


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "marked"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_model_file_in_any_unicode(command, encoding, mark):
    Path("model.py").write_bytes((mark + MODEL).encode(encoding))
    assert command("simulate model.py:decay --paths 1 --steps 256")[1].split()[-7:-5] == [
        "é",
        "1.1036",
    ]


def test_a_code_page_must_be_named(command):
    Path("model.py").write_bytes(MODEL.encode("cp1252"))
    assert "Save it as UTF-8" in command("inspect model.py:decay")[2]
    Path("model.py").write_bytes(f"# coding: cp1252\n{MODEL}".encode("cp1252"))
    assert "dé = " in command("inspect model.py:decay")[1]


@outputs
def test_a_read_only_file_is_refused_before_the_run(command, flag, file):
    file.write_text("old")
    file.chmod(0o444)
    status, out, err = command(f"{RUN} {flag} {file}")
    assert (status, out, file.read_text()) == (2, "", "old")
    assert "read-only" in err


@outputs
def test_a_link_is_written_through_and_the_mode_is_kept(command, flag, file):
    (target := Path("target")).touch(mode=0o600)
    file.symlink_to(target)
    assert command(f"{RUN} {flag} {file}")[0] == 0
    assert file.is_symlink()
    assert (target.stat().st_size > 0, stat.S_IMODE(target.stat().st_mode)) == (True, 0o600)


def test_a_pipe_is_written_and_not_replaced(command):
    os.mkfifo("pipe.csv")
    with open(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert command(f"{RUN} --out pipe.csv")[0] == 0
        assert reader.readline() == "path,t,S\n"


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space"), 1), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_the_old_file_and_no_other(command, monkeypatch, fault, status):
    def fail(stream, **_):
        stream.write(b"half")
        raise fault

    monkeypatch.setattr("numpy.savez", fail)
    Path("a.npz").write_text("old")
    before = set(os.listdir())
    got, _, err = command(f"{RUN} --out a.npz")
    assert (got, err.count("\n"), "a.npz" in err) == (status, 1, status == 1)
    assert (set(os.listdir()), Path("a.npz").read_text()) == (before, "old")


def test_a_csvs_names_are_text_and_distinct(command):
    names = ["=1+1", "t", "path", "t_", "@a", "a,b", "x"]
    Path("odd.py").write_text(f"import rpcoupling\nm = rpcoupling.SDE({names}, 0, 0, 'ito')")
    assert command("simulate odd.py:m --x0 1 2 3 4 5 6 7 --paths 1 --steps 1 --out a.csv")[0] == 0
    with open("a.csv", newline="") as file:
        header, first, _ = csv.reader(file)
    assert header == ["path", "t", "'=1+1", "t__", "path_", "t_", "'@a", "a,b", "x"]
    assert list(map(float, first)) == [0, 0, 1, 2, 3, 4, 5, 6, 7]
