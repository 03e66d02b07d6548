"""Read models from files, and write paths and figures to them."""

import csv
import os
import runpy
import sys
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from rpcoupling import plotting
from rpcoupling.models import BUILT_IN
from rpcoupling.solver.paths import Paths
from symbolic.errors import ModelError, shown
from symbolic.sde import SDE


def load_model(name: str) -> SDE:
    if (built_in := BUILT_IN.get(name.replace("-", "_"))) is not None:
        return built_in()
    file, _, variable = name.rpartition(":")
    if not file or not variable:
        raise ModelError(
            f"There is no model {name!r}; expected one of {', '.join(BUILT_IN)}, or file.py:name."
        )
    if not Path(file).is_file():
        raise ModelError(f"There is no file {file!r}; expected a Python file that defines an SDE.")
    sys.path.insert(0, str(Path(file).resolve().parent))  # as when Python runs it
    names = _users_code(file, lambda: runpy.run_path(file))
    if variable not in names:
        found = [known for known, value in names.items() if isinstance(value, SDE)]
        raise ModelError(f"{file} does not define {variable!r}; its SDEs are {found}.")
    model = _users_code(name, names[variable]) if callable(names[variable]) else names[variable]
    if not isinstance(model, SDE):
        raise ModelError(f"{name} is {shown(model)}; expected an rp.SDE, or a function giving one.")
    return model


def paths_writer(name: str) -> Callable[[Paths], None]:
    """Checks the file's name now, so that a long run is not lost to a slip in it."""
    writers = {".npz": _write_npz, ".csv": _write_csv}
    file = _checked("--out", name, writers)
    return lambda run: _replace(file, lambda part: writers[file.suffix.lower()](run, part))


def figure_writer(name: str) -> Callable[[Any], None]:
    file = _checked("--plot", name, (".png", ".pdf", ".svg", ".jpg", ".eps"))
    plotting.pyplot().switch_backend("Agg")
    return lambda result: _replace(file, lambda part: result.plot().figure.savefig(part, dpi=150))


def _users_code(name: str, run: Callable[[], Any]) -> Any:
    try:
        return run()
    except Exception as error:
        raise ModelError(f"{name} raised {type(error).__name__}: {error}") from None


def _checked(flag: str, name: str, suffixes: Collection[str]) -> Path:
    file = Path(name)
    if file.suffix.lower() not in suffixes:
        raise ModelError(f"{flag} is {name!r}; expected a name ending in {' or '.join(suffixes)}.")
    if file.is_dir() or not file.parent.is_dir() or not os.access(file.parent, os.W_OK):
        raise ModelError(f"{flag} is {name!r}; expected a file in a folder that can be written.")
    return file


def _replace(file: Path, write: Callable[[Path], object]) -> None:
    """Write beside `file` and rename, so that an interruption leaves the old one whole."""
    part = file.with_name(f".{file.stem}.{os.getpid()}{file.suffix.lower()}")
    try:
        write(part)
        part.replace(file)
    finally:
        part.unlink(missing_ok=True)


def _write_npz(run: Paths, file: Path) -> None:
    np.savez(
        file, t=run.t, x=run.x, names=run.names, failed=run.failed, seed=np.array(str(run.seed))
    )


def _write_csv(run: Paths, file: Path) -> None:
    times = run.t.tolist()
    with file.open("w", newline="", encoding="utf-8") as text:
        rows = csv.writer(text)
        rows.writerow(["path", "t", *run.names])
        for path, states in enumerate(run.x):
            rows.writerows([path, t, *x] for t, x in zip(times, states.tolist(), strict=True))
