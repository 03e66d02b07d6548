"""The processor that code is compiled for. numba's NUMBA_CPU_NAME and its kin apply to us too."""

from contextlib import suppress
from functools import cache

import numba
from llvmlite import binding


@cache
def name() -> str:
    return str(numba.config.CPU_NAME or binding.get_host_cpu_name())


@cache
def features() -> str:
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES)
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        found = binding.get_host_cpu_features()
        if not numba.config.ENABLE_AVX:
            found.update({feature: False for feature in found if feature.startswith("avx")})
        return str(found.flatten())
    return ""


@cache
def target_machine() -> binding.TargetMachine:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    target = binding.Target.from_triple(binding.get_process_triple())
    # The small code model is up to a tenth faster, but a loader may put sections too far apart.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(
        name(), features(), opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def register_lanes() -> int:
    """The float64s of a wide register. Long formulas spill less if each value takes just one."""
    return 8 if "+avx512f" in features() else 4


@cache
def fuses_products() -> bool:
    """Whether a·b + c is one instruction. A name implies features, so LLVM is asked."""
    module = binding.parse_assembly(
        """
        declare double @llvm.fmuladd.f64(double, double, double)
        define double @probe(double %a, double %b, double %c) {
            %sum = call double @llvm.fmuladd.f64(double %a, double %b, double %c)
            ret double %sum
        }
        """
    )
    return "madd" in target_machine().emit_assembly(module)
