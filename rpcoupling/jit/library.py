"""Compile routines to machine code with LLVM, keep it in the store, and load it.

numba's type inference and its repeated optimisation would take several times as long.
"""

import ctypes
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

from llvmlite import binding, ir

from rpcoupling.jit import processor
from rpcoupling.jit.guard import compiling
from rpcoupling.jit.routines import Packed, Routine
from rpcoupling.jit.store import read_entry, write_entry


class Entry:
    """A compiled routine. Python may call it, with integers and packed records, without the GIL."""

    def __init__(self, address: int, arguments: int) -> None:
        self.address = address
        self._function = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * arguments)(address)

    def __call__(self, *arguments: int | Packed) -> int:
        return int(self._function(*[getattr(a, "data", a) for a in arguments]))


_engines: dict[str, Any] = {}  # each holds its machine code for as long as the process lives


def compiled(routines: Sequence[Routine], identity: str = "") -> list[Entry]:
    """`identity` must hold all that the routines depend on, other than our own source."""
    key = repr(([r.name for r in routines], identity, processor.name(), processor.features()))
    with compiling():
        if key not in _engines:
            if (code := read_entry(key)) is None:
                write_entry(key, code := _machine_code(routines))
            _engines[key] = _loaded(code)
        return [Entry(_engines[key].get_function_address(r.name), len(r.kinds)) for r in routines]


def on_demand(routine: Routine) -> Callable[[], Entry]:
    """A routine that is compiled when it is first asked for."""
    return cache(lambda: compiled([routine])[0])


def _machine_code(routines: Sequence[Routine]) -> bytes:
    machine, traced = processor.target_machine(), ir.Module()
    traced.triple, traced.data_layout = machine.triple, str(machine.target_data)
    for routine in routines:
        routine.defined_in(traced).linkage = ""
    module = binding.parse_assembly(str(traced))
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    tuning.loop_unrolling = tuning.loop_interleaving = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return bytes(machine.emit_object(module))


def _loaded(code: bytes) -> Any:
    processor.target_machine()
    if sys.platform == "win32":  # elsewhere Python has loaded the C library's mathematics already
        with suppress(RuntimeError):
            binding.load_library_permanently("ucrtbase.dll")
    owned = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), owned)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
