"""Compile with numba, and keep the machine code in our store.

numba's own cache overlooks edits to helpers in other files, trusts damaged files and fails where
it cannot write. Ours reaches into numba's private names; if they move, kernels are not kept.
"""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import numba

from rpcoupling.jit.guard import compiling
from rpcoupling.jit.store import read_entry, write_entry
from symbolic.errors import ModelError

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


def _refuse_to_interpret(*_: Any, **__: Any) -> NoReturn:
    raise ModelError(
        "NUMBA_DISABLE_JIT is set, but rpcoupling's kernels are vector instructions, which Python "
        "cannot interpret. Unset it, or set it to 0."
    )


def _keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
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
