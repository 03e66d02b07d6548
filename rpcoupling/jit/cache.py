"""Compile with numba, and keep the machine code on disk.

numba's own cache overlooks edits to helpers in other files, trusts damaged files and fails where
it cannot write. Here an entry is named by everything that shaped it, carries a checksum, and is
written by rename, so no lock is needed. An entry that cannot be read or written costs a
compilation and nothing more.
"""

import gc
import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite import ir
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import intrinsic

import symbolic

# Division by zero must give inf or NaN, which kernels report, and must not raise.
_OPTIONS = {"error_model": "numpy"}
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function`, at its first call, to cached code that runs without the GIL."""
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    dispatcher._cache = _DiskCache(function)
    dispatcher.compile = _compiling()(dispatcher.compile)
    return dispatcher


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that makes no array, and so need not count references to those it is given."""
    return kernel(function, _nrt=False)


def device(function: Callable[..., Any]) -> Any:
    """Mark a helper that only compiled code calls. It is cached as a part of its callers."""
    return numba.extending.register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A `device` function that is pasted into its caller.

    numba optimises a helper again inside each function above it, which for large ones is slow.
    """
    return numba.njit(inline="always")(function)


class Callback:
    """A cached C function, compiled at first use, that kernels reach with `call`."""

    def __init__(self, function: Callable[..., int], arguments: Sequence[Any]) -> None:
        self._compiled: Any = CFunc(function, (tuple(arguments), numba.int64), {}, _OPTIONS)
        vars(self._compiled)["_cache"] = _DiskCache(function)

    @property
    def address(self) -> int:
        if self._compiled.address is None:
            with _compiling():
                if self._compiled.address is None:  # else another thread got there first
                    self._compiled.compile()
        return int(self._compiled.address)


@intrinsic
def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
    """In a kernel: call the `Callback` at `address`. The arguments must have its exact types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.IntType(64), [operand.type for operand in operands])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), operands)

    return numba.int64(numba.int64, numba.types.StarArgTuple.from_types(arguments)), generate


@intrinsic
def keep_small(typing_context: Any) -> Any:
    """In a helper: stop LLVM unrolling and vectorising its loops, which takes long for no gain."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.function.attributes.add("optsize")

    return numba.void(), generate


@contextmanager
def _compiling() -> Iterator[None]:
    """One thread at a time, and with no garbage collection, which took a tenth of the time."""
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            yield
        finally:
            if was_collecting:
                gc.enable()


def cache_folder() -> Path:
    """Where compiled kernels are kept. It is safe to delete at any time."""
    if chosen := os.environ.get("RPCOUPLING_CACHE"):
        return Path(chosen).expanduser()
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return (Path(base) if base else Path.home() / ".cache") / "rpcoupling"


@cache
def _library_fingerprint() -> str:
    tools = sys.version, numba.__version__, llvmlite.__version__, numba.config.OPT
    digest = hashlib.sha256(repr(tools).encode())
    for package in (Path(__file__).parents[1], Path(symbolic.__file__).parent):
        for file in sorted(package.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


class _DiskCache(NullCache):
    """One function's entries. A generated function is named by a hash of its text."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # Taken at import, so that an upgrade under a running process cannot mislabel its code.
        self._identity = (_library_fingerprint(), function.__module__, function.__qualname__)

    def _file(self, signature: Any, codegen: Any) -> Path:
        arguments = getattr(signature, "args", signature)
        key = repr((self._identity, arguments, codegen.magic_tuple()))
        return cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self._file(sig, target_context.codegen()).read_bytes()
        except (OSError, RuntimeError):  # RuntimeError: there is no home folder
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        rtsys.initialize(target_context)  # numba's own full refresh takes half a second
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # holds addresses that are this process's own
            return
        payload = serialize.dumps(cres._reduce())
        with suppress(OSError, RuntimeError):
            file = self._file(sig, cres.codegen)
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=file.parent, suffix=".part", delete=False) as part:
                part.write(hashlib.sha256(payload).digest() + payload)
            os.replace(part.name, file)
