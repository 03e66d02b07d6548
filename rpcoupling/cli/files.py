"""Write paths and figures to files."""

import csv
import io
import os
import stat
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rpcoupling import plotting
from rpcoupling.cli.summaries import real_columns
from rpcoupling.jit.interrupts import interrupts_deferred
from rpcoupling.solver.paths import AXES, Paths, headings
from symbolic.errors import ModelError, shown

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ANYONE_WRITES = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def paths_writer(name: str) -> Callable[[Paths], None]:
    """Checks the file now, so that a long run is not lost to a slip in its name."""
    writers = {".npz": _write_npz, ".csv": _write_csv}
    write = writers[_checked_suffix("--out", name, writers)]
    return lambda run: _write(name, partial(write, run))


def figure_writer(name: str) -> Callable[[Any], None]:
    kind = _checked_suffix("--plot", name, (".png", ".pdf", ".svg", ".jpg", ".eps"))[1:]
    with interrupts_deferred():
        plotting.pyplot().switch_backend("Agg")
    return lambda result: _write(name, partial(result.plot().figure.savefig, format=kind, dpi=150))


def _checked_suffix(flag: str, name: str, suffixes: Collection[str]) -> str:
    came = f"{flag} is {shown(name)}"
    if (suffix := Path(name).suffix.lower()) not in suffixes:
        raise ModelError(f"{came}; expected a name ending in {' or '.join(suffixes)}.")
    try:
        file, old = _target(name)
    except (OSError, ValueError) as error:
        raise ModelError(f"{came}, which cannot be written: {_reason(error)}.") from None
    is_renamed = old is None or stat.S_ISREG(old.st_mode)
    if file.is_dir() or (is_renamed and not os.access(file.parent, os.W_OK | os.X_OK)):
        raise ModelError(f"{came}; expected a file in a folder that can be written.")
    if old is not None and not (old.st_mode & _ANYONE_WRITES and os.access(file, os.W_OK)):
        raise ModelError(f"{came}, which is read-only; expected a file that can be written.")
    return suffix


def _target(name: str) -> tuple[Path, os.stat_result | None]:
    """The file that `name` leads to through any links, and its status if it exists."""
    file = Path(os.path.realpath(name))
    try:
        return file, Path(name).stat()
    except FileNotFoundError:
        return file, None


def _write(name: str, write: Callable[[BinaryIO], object]) -> None:
    try:
        file, old = _target(name)
        if old is None or stat.S_ISREG(old.st_mode):
            _replace(file, old, write)
        else:  # a pipe or a device
            with Path(name).open("wb") as stream:
                write(stream)
    except OSError as error:
        raise OSError(f"{name} could not be written: {_reason(error)}.") from None


def _replace(file: Path, old: os.stat_result | None, write: Callable[[BinaryIO], object]) -> None:
    """Write beside `file` and rename, so that a failure leaves the old one whole."""
    part = file.with_name(f".rpcoupling.{os.urandom(8).hex()}.part")
    try:
        part.touch(mode=0o666 if old is None else 0o600, exist_ok=False)
        with part.open("wb") as stream:
            write(stream)
        if old is not None:
            with suppress(OSError, AttributeError):  # only root gives files away; Windows cannot
                os.chown(part, -1, old.st_gid)
                os.chown(part, old.st_uid, -1)
            part.chmod(stat.S_IMODE(old.st_mode))
        part.replace(file)
    finally:
        part.unlink(missing_ok=True)


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def _write_npz(run: Paths, stream: BinaryIO) -> None:
    arrays = {"t": run.t, "x": run.x, "names": run.names, "failed": run.failed}
    np.savez(stream, **arrays, seed=np.array(str(run.seed)), **_event_arrays(run))  # type: ignore[arg-type]


def _event_arrays(run: Paths) -> dict[str, Any]:
    """Names are data, and no keys, since a key is a file's name in the archive."""
    if not (events := list(run.events.values())):
        return {}
    paths, no_push = np.arange(len(run.x)), np.full(len(run.x), np.nan)
    arrays = {
        "events": list(run.events),
        "event_count": np.column_stack([event.count for event in events]),
        "event_first": np.column_stack([event.first for event in events]),
        "event_push": np.column_stack([no_push if e.push is None else e.push for e in events]),
    }
    logs = [
        np.rec.fromarrays(
            [paths.repeat(event.count), np.full(len(event.log), index), event.log],
            dtype=[("path", np.int64), ("event", np.int64), ("t", np.float64)],
        )
        for index, event in enumerate(events)
        if event.log is not None
    ]
    return arrays | ({"event_times": np.concatenate(logs)} if logs else {})


def _write_csv(run: Paths, stream: BinaryIO) -> None:
    times, (names, x) = run.t.tolist(), real_columns(run)
    records = {
        f"{record}({name})": column.tolist()
        for name, event in run.events.items()
        for record in ("count", "first", "push")
        if (column := getattr(event, record)) is not None
    }
    with io.TextIOWrapper(stream, newline="", encoding="utf-8") as text:
        rows = csv.writer(text)
        rows.writerow([*AXES, *headings([_as_text(name) for name in (*names, *records)])])
        for path, states in enumerate(x):
            events = [column[path] for column in records.values()]
            saved = zip(times, states.tolist(), strict=True)
            rows.writerows([path, t, *state, *events] for t, state in saved)


def _as_text(name: str) -> str:
    """An apostrophe stops a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip(" ").startswith(_FORMULA_STARTS) else name
