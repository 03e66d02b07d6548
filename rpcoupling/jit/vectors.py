"""SIMD values. Arithmetic on them computes nothing: it writes LLVM vector instructions.

Code traced this way is vector code on every CPU, with no reliance on an auto-vectoriser, and costs
numba no type inference. LLVM splits each vector into whatever registers the CPU has.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from llvmlite import ir
from numba.core import cgutils

DOUBLE, SINGLE = ir.DoubleType(), ir.FloatType()
INT64, INT32 = ir.IntType(64), ir.IntType(32)

V = TypeVar("V", bound="Vector")
Number = TypeVar("Number", "Real", "Single")


@dataclass
class Trace:
    """Where instructions are being written, and how many lanes a vector has."""

    builder: ir.IRBuilder
    width: int


TRACE: ContextVar[Trace] = ContextVar("trace")


def emit() -> ir.IRBuilder:
    return TRACE.get().builder


class Vector:
    element: ClassVar[ir.Type]

    def __init__(self, value: ir.Value) -> None:
        self.value = value

    def __bool__(self) -> bool:
        raise TypeError("Lanes cannot branch one by one; use `where`.")

    @classmethod
    def llvm_type(cls) -> ir.VectorType:
        return ir.VectorType(cls.element, TRACE.get().width)

    @classmethod
    def of(cls: type[V], value: Any) -> V:
        """`value` in every lane, if it is a Python number or an LLVM scalar; else itself."""
        if isinstance(value, cls):
            return value
        kind = cls.llvm_type()
        if not isinstance(value, ir.Value):
            return cls(ir.Constant(kind, [value] * kind.count))
        single = emit().insert_element(ir.Constant(kind, ir.Undefined), value, INT32(0))
        zeros = ir.Constant(ir.VectorType(INT32, kind.count), None)
        return cls(emit().shuffle_vector(single, single, zeros))


def _operator(instruction: str) -> Callable[[V, Any], V]:
    return lambda self, other: type(self)(
        getattr(emit(), instruction)(self.value, self.of(other).value)
    )


def _comparison(instruction: str, relation: str) -> Callable[[Any, Any], "Mask"]:
    return lambda self, other: Mask(
        getattr(emit(), instruction)(relation, self.value, self.of(other).value)
    )


class Mask(Vector):
    """A truth value a lane."""

    element = ir.IntType(1)
    __and__, __or__ = _operator("and_"), _operator("or_")

    def __invert__(self) -> "Mask":
        return Mask(emit().not_(self.value))

    def packed(self) -> ir.Value:
        """An integer with a bit for each lane."""
        return emit().bitcast(self.value, ir.IntType(self.value.type.count))


class _Unsigned(Vector):
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __add__, __sub__, __mul__ = _operator("add"), _operator("sub"), _operator("mul")
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    differs = _comparison("icmp_unsigned", "!=")

    @classmethod
    def counting(cls: type[V]) -> V:
        """0, 1, 2 and so on."""
        return cls(ir.Constant(cls.llvm_type(), list(range(TRACE.get().width))))


class Bits(_Unsigned):
    """64 unsigned bits a lane."""

    element = INT64

    @property
    def real(self) -> "Real":
        """The float64 with these bits."""
        return Real(emit().bitcast(self.value, Real.llvm_type()))

    @property
    def value_as_real(self) -> "Real":
        """For values below 2⁵²."""
        return (self | Real.of(2.0**52).bits).real - 2.0**52

    @property
    def low_word(self) -> "Word":
        return Word(emit().trunc(self.value, Word.llvm_type()))


class Word(_Unsigned):
    """32 unsigned bits a lane."""

    element = INT32

    @classmethod
    def ones_where(cls, mask: Mask) -> "Word":
        return cls(emit().sext(mask.value, cls.llvm_type()))

    @property
    def reversed(self) -> "Word":
        return _intrinsic(Word, "bitreverse", self)

    @property
    def single(self) -> "Single":
        """The float32 with these bits."""
        return Single(emit().bitcast(self.value, Single.llvm_type()))

    @property
    def widened(self) -> Bits:
        return Bits(emit().zext(self.value, Bits.llvm_type()))

    @property
    def signed_value(self) -> "Single":
        return Single(emit().sitofp(self.value, Single.llvm_type()))


class Single(Vector):
    """A float32 a lane. Nothing is fused, so every CPU gives the same bits."""

    element = SINGLE
    __add__, __sub__ = _operator("fadd"), _operator("fsub")
    __mul__, __truediv__ = _operator("fmul"), _operator("fdiv")
    __radd__, __rmul__ = __add__, __mul__
    __lt__ = _comparison("fcmp_ordered", "<")

    @property
    def word(self) -> Word:
        return Word(emit().bitcast(self.value, Word.llvm_type()))

    @property
    def widened(self) -> "Real":
        return Real(emit().fpext(self.value, Real.llvm_type()))

    def sqrt(self) -> "Single":
        return _intrinsic(Single, "sqrt", self)


class Real(Vector):
    """A float64 a lane. Comparisons with NaN are false.

    `a * b + c` is one fused operation where the CPU has it. That is decided here, and not by a
    fast-math flag, so the same formula gives the same bits wherever it is compiled.
    """

    element = DOUBLE
    __lt__, __le__ = _comparison("fcmp_ordered", "<"), _comparison("fcmp_ordered", "<=")
    __gt__, __ge__ = _comparison("fcmp_ordered", ">"), _comparison("fcmp_ordered", ">=")
    equals = _comparison("fcmp_ordered", "==")
    __truediv__ = _operator("fdiv")

    def __init__(self, value: ir.Value, factors: tuple["Real", "Real"] | None = None) -> None:
        super().__init__(value)
        self._factors = factors

    @property
    def rounded(self) -> "Real":
        """This value, kept from fusing into a later sum."""
        return Real(self.value)

    @property
    def bits(self) -> Bits:
        return Bits(emit().bitcast(self.value, Bits.llvm_type()))

    @property
    def is_nan(self) -> Mask:
        return ~self.equals(self)

    @property
    def narrowed(self) -> Single:
        return Single(emit().fptrunc(self.value, Single.llvm_type()))

    def __mul__(self, other: "Real | float") -> "Real":
        other = Real.of(other)
        return Real(emit().fmul(self.value, other.value), (self, other))

    def __add__(self, other: "Real | float") -> "Real":
        other = Real.of(other)
        if other._factors:
            return instruction("fmuladd", *other._factors, self)
        if self._factors:
            return instruction("fmuladd", *self._factors, other)
        return Real(emit().fadd(self.value, other.value))

    def __neg__(self) -> "Real":
        factors = self._factors and (-self._factors[0].rounded, self._factors[1])
        return Real(emit().fneg(self.value), factors)

    def __sub__(self, other: "Real | float") -> "Real":
        return self + -Real.of(other)

    def __radd__(self, other: float) -> "Real":
        return self + other

    def __rmul__(self, other: float) -> "Real":
        return self * other

    def __rsub__(self, other: float) -> "Real":
        return -self + other

    def __rtruediv__(self, other: float) -> "Real":
        return Real.of(other) / self

    def __abs__(self) -> "Real":
        return instruction("fabs", self)


def instruction(name: str, *operands: Real | float) -> Real:
    """One of LLVM's own floating-point operations, such as sqrt, fma or floor."""
    return _intrinsic(Real, name, *operands)


def _intrinsic(cls: type[V], name: str, *operands: V | float) -> V:
    kind = cls.llvm_type()
    signature = ir.FunctionType(kind, [kind] * len(operands))
    full_name = f"llvm.{name}.v{kind.count}{cls.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(emit().module, signature, full_name)
    return cls(emit().call(function, [cls.of(operand).value for operand in operands]))


def polynomial(coefficients: Sequence[float], x: Number) -> Number:
    """By Horner's rule. The highest power's coefficient comes first."""
    total = x.of(coefficients[0])
    for coefficient in coefficients[1:]:
        total = x * total + coefficient
    return total


def where(mask: Mask, if_true: Real | float, if_false: Real | float) -> Real:
    return Real(emit().select(mask.value, Real.of(if_true).value, Real.of(if_false).value))
