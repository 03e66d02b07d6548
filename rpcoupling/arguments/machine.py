"""The cores and the memory that this process may use, in a container or out of one."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_GROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIP = Path("/proc/self/cgroup")

# In versions 2 and 1 of control groups: the limit, the use, and the part of it that is file cache.
_MEMORY_NAMES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
)
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))


def cores() -> int:
    """The cores that this process may run on, or fewer if its quota would not keep them busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_core_quotas()])


def available_memory() -> int:
    """In bytes. File cache counts as free, since the system gives it up when asked."""
    import psutil

    room = int(psutil.virtual_memory().available)
    for folder in _folders("memory"):
        for limit, use, cached in _MEMORY_NAMES:
            with suppress(ValueError):  # there is no such file, or it says "max"
                (most,), used = map(int, _words(folder / limit)), map(int, _words(folder / use))
                words = _words(folder / "memory.stat")
                counts = dict(zip(words[::2], words[1::2], strict=False))
                held = sum(used) - sum(int(counts.get(name, 0)) for name in cached)
                room = min(room, most - max(held, 0))
    return max(room, 0)


@cache
def _core_quotas() -> list[int]:
    quotas = []
    for folder in _folders("cpu"):
        for files in _QUOTA_FILES:
            with suppress(ValueError):
                quota, period = (int(word) for file in files for word in _words(folder / file))
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return quotas


def _folders(controller: str) -> Iterator[Path]:
    """This process's control group and those above it, each of which may set a limit."""
    yield from (_GROUPS, _GROUPS / controller)
    for line in _text(_MEMBERSHIP).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root, group = _GROUPS / (controllers and controller), PurePosixPath(name.lstrip("/"))
            yield from (root / above for above in (group, *group.parents) if above.name)


def _words(file: Path) -> list[str]:
    return _text(file).split()


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except (OSError, ValueError):
        return ""
