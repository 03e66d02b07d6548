"""Keep machine code on disk.

An entry is named by everything that shaped it, carries a checksum, and is written by rename, so no
lock is needed. An entry that cannot be read or written costs a compilation and nothing more.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba

import symbolic

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_UNREACHABLE = (OSError, RuntimeError)  # RuntimeError: there is no home folder


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete at any time."""
    if chosen := os.environ.get("RPCOUPLING_CACHE"):
        return Path(chosen).expanduser()
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".cache") / "rpcoupling"


def read_entry(key: str) -> bytes | None:
    """What this same library wrote under `key`, or None if that is missing or damaged."""
    try:
        stored = _file(key).read_bytes()
    except _UNREACHABLE:
        return None
    checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return payload if hashlib.sha256(payload).digest() == checksum else None


def write_entry(key: str, payload: bytes) -> None:
    """Keep `payload`, if the disk allows. A key for machine code must name the processor."""
    with suppress(*_UNREACHABLE):
        file = _file(key)
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Not tempfile: on Windows it tries two billion names in a folder that it may not write.
        part = file.with_suffix(f".{os.urandom(8).hex()}.part")
        try:
            part.touch(mode=0o600, exist_ok=False)
            part.write_bytes(hashlib.sha256(payload).digest() + payload)
            os.replace(part, file)
        finally:
            part.unlink(missing_ok=True)


def _file(key: str) -> Path:
    name = hashlib.sha256(f"{_FINGERPRINT}{key}".encode()).hexdigest()[:40]
    return cache_folder() / f"{name}.kernel"


def _library_fingerprint() -> str:
    tools = sys.version, numba.__version__, llvmlite.__version__, numba.config.OPT
    digest = hashlib.sha256(repr(tools).encode())
    for package in (Path(__file__).parents[1], Path(symbolic.__file__).parent):
        for file in sorted(package.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


# Taken at import, so that an upgrade under a running process cannot mislabel its code.
_FINGERPRINT = _library_fingerprint()
