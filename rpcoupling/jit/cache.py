"""Compile with numba, and keep the machine code in our store.

numba's own cache overlooks edits to helpers in other files, trusts damaged files and fails where
it cannot write. Ours reaches into numba's private names; if they move, kernels are not kept.
"""

import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rpcoupling.jit.guard import compiling
from rpcoupling.jit.store import cache_folder, read_entry, write_entry
from symbolic.errors import ModelError

__all__ = [
    "Callback",
    "cache_folder",
    "call",
    "compiling",
    "device",
    "inlined",
    "keep_small",
    "kernel",
    "lean_kernel",
    "read_entry",
    "write_entry",
]

# Division by zero must give inf or NaN, which kernels report, and must not raise.
_OPTIONS = {"error_model": "numpy"}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function`, at its first call, to cached code that runs without the GIL."""
    if numba.config.DISABLE_JIT:
        return _refuse_to_interpret
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    _keep_on_disk(dispatcher, function)
    dispatcher.compile = compiling()(dispatcher.compile)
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
        self._function, self._arguments = function, tuple(arguments)
        self._compiled: Any = None

    @property
    def address(self) -> int:
        if self._compiled is None:
            with compiling():
                if self._compiled is None:  # else another thread got there first
                    self._compiled = self._compile()
        return int(self._compiled.address)

    def _compile(self) -> Any:
        if numba.config.DISABLE_JIT:
            _refuse_to_interpret()
        try:
            from numba.core.ccallback import CFunc

            compiled = CFunc(self._function, (self._arguments, numba.int64), {}, _OPTIONS)
        except (ImportError, TypeError):  # the public way compiles before a cache can be attached
            return numba.cfunc(numba.int64(*self._arguments), **_OPTIONS)(self._function)
        _keep_on_disk(compiled, self._function)
        compiled.compile()
        return compiled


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


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    raise ModelError(
        "NUMBA_DISABLE_JIT is set, but rpcoupling's kernels are vector instructions, which Python "
        "cannot interpret. Unset it, or set it to 0."
    )


def _keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """A generated function must be named by a hash of its text."""
    name = f"{function.__module__}.{function.__qualname__}"
    with suppress(AttributeError):
        compiled._cache.load_overload = partial(_if_possible, _load, name)
        compiled._cache.save_overload = partial(_if_possible, _save, name)


def _if_possible(action: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    try:
        return action(*arguments, **options)
    except (ImportError, AttributeError, TypeError, ValueError):  # numba's internals have changed
        return None


def _key(name: str, signature: Any, codegen: Any) -> str:
    return repr((name, getattr(signature, "args", signature), codegen.magic_tuple()))


def _load(name: str, signature: Any, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    if (payload := read_entry(_key(name, signature, context.codegen()))) is None:
        return None
    rtsys.initialize(context)  # numba's own full refresh takes half a second
    return CompileResult._rebuild(context, *pickle.loads(payload))


def _save(name: str, signature: Any, result: Any) -> None:
    from numba.core.serialize import dumps

    if not result.library.has_dynamic_globals:  # which are addresses in this process
        write_entry(_key(name, signature, result.codegen), dumps(result._reduce()))
