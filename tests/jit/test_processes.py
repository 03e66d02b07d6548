"""Ctrl-C, forks, and numbas unlike ours. Each case needs a process of its own."""

import os
import subprocess
import sys

import pytest

from rpcoupling.jit.store import read_entry, write_entry

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and forks")

INTERRUPT_AN_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt(event, arguments, pending=[True]):
    if event == "import" and arguments[0] == "numpy.linalg" and pending:
        pending.pop()
        signal.raise_signal(signal.SIGINT)
sys.addaudithook(interrupt)
"""
KERNELS = """
from rpcoupling import SDE, simulate
from rpcoupling.jit.cache import kernel

@kernel
def double(x):
    return 2 * x

def compute():
    return double(int(simulate(SDE("x", 21, 0, "ito"), 0, steps=1).final.item()))
"""


@pytest.fixture
def python(tmp_path):
    def run(*arguments, **variables):
        environment = os.environ | {"RPCOUPLING_CACHE": str(tmp_path / "cache")} | variables
        options = {"capture_output": True, "text": True, "timeout": 200, "env": environment}
        done = subprocess.run([sys.executable, "-Wignore", *arguments], **options)
        return done.returncode, done.stdout.split(), done.stderr

    return run


def test_ctrl_c_as_the_command_starts_is_one_line(python, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPT_AN_IMPORT)
    (script := tmp_path / "bin" / "rpcoupling").parent.mkdir()
    script.write_text("from rpcoupling.cli import main; main()")
    path = os.pathsep.join([str(tmp_path), *sys.path])
    for command in (["-m", "rpcoupling"], [script]):
        done = python(*command, "models", PYTHONPATH=path)
        assert done == (130, [], "rpcoupling: error: interrupted\n")


def test_the_library_works_and_forks_after_ctrl_c_in_its_import_and_in_llvm(python):
    code = f"""{INTERRUPT_AN_IMPORT}
try:
    import rpcoupling
except KeyboardInterrupt:
    print("import")
{KERNELS}
import llvmlite.binding, multiprocessing, os, threading, time
from rpcoupling.jit.guard import compiling
from rpcoupling.progress import Progress

def interrupt_llvm(pending=[True]):
    if pending and pending.pop():
        signal.raise_signal(signal.SIGINT)

llvmlite.binding.ffi.register_lock_callback(interrupt_llvm, lambda: None)
try:
    compute()
except KeyboardInterrupt:
    print("compilation")

def compile_slowly():
    with compiling():
        has_begun.set()
        time.sleep(0.3)

has_begun = threading.Event()
threading.Thread(target=compile_slowly).start()
has_begun.wait()
with Progress(True, 1, "steps") as bar:
    bar.add(1)
multiprocessing.set_start_method("fork")
with multiprocessing.Pool(1) as pool:
    print(pool.apply_async(compute).get(100), compute())
"""
    assert python("-c", code)[:2] == (0, ["import", "compilation", "42", "42"])


def test_a_numba_whose_private_names_have_moved_still_runs(python):
    moved = """
from numba.core import compiler, compiler_lock
del compiler.CompileResult._rebuild, compiler.CompileResult._reduce
lock = vars(compiler_lock).pop("global_compiler_lock")
import rpcoupling
compiler_lock.global_compiler_lock = lock  # which numba itself will look for
"""
    assert python("-c", f"{moved}{KERNELS}\nprint(compute())") == (0, ["42"], "")


def test_a_disabled_jit_is_named_and_leaves_simulation_working(python):
    code = f"""{KERNELS}
import rpcoupling as rp
print(rp.simulate(rp.SDE("x", 2, 0, "ito"), 0, steps=1).final.item())
compute()
"""
    _, out, err = python("-c", code, NUMBA_DISABLE_JIT="1")
    assert out == ["2.0"]
    assert "ModelError: NUMBA_DISABLE_JIT is set" in err


def test_entries_are_whole_or_absent(tmp_path, monkeypatch):
    monkeypatch.setenv("RPCOUPLING_CACHE", str(tmp_path))
    write_entry("key", b"code")
    assert (read_entry("key"), read_entry("other")) == (b"code", None)
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert read_entry("key") is None


def test_a_folder_that_refuses_files_but_claims_not_to_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        assert len(attempts) == 1
        raise PermissionError

    monkeypatch.setenv("RPCOUPLING_CACHE", str(tmp_path))
    with monkeypatch.context() as windows:
        windows.setattr("os.open", refuse)
        write_entry("key", b"code")
    assert (len(attempts), list(tmp_path.iterdir())) == (1, [])
