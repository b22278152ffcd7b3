"""Vectors of `WIDTH` lanes as numba types, with NumPy's operators.

Stating the vectors keeps values in registers and lets a branch ask about all lanes at once, which the
loop vectoriser cannot do. Every operation is exactly rounded and acts on each lane alone, so neither the
width nor the instruction set changes a result.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Four registers a value hide the latency of the sampler's long chains of arithmetic.
_REGISTERS = 4
_FEATURES = config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
WIDTH = _REGISTERS * (16 if "+avx512f" in _FEATURES else 8)

Floats: TypeAlias = Any
Ints: TypeAlias = Any

_I32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, scalar: types.Type, element: ir.Type, suffix: str) -> None:
        self.scalar, self.llvm, self.suffix = scalar, ir.VectorType(element, WIDTH), f"v{WIDTH}{suffix}"
        super().__init__(name=self.suffix)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_FLOATS = _Vector(types.float32, ir.FloatType(), "f32")
_INTS = _Vector(types.int32, _I32, "i32")
_MASK = _Vector(types.boolean, ir.IntType(1), "i1")


def _widen(context: Any, builder: Any, value: Any, given: types.Type, vector: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    scalar = context.cast(builder, value, given, vector.scalar)
    first = builder.insert_element(ir.Constant(vector.llvm, ir.Undefined), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, WIDTH), None))


def _call(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _vector_among(*given: types.Type) -> _Vector | None:
    vectors = {kind for kind in given if isinstance(kind, _Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _operator(function: Any, emit: Callable[..., Any], result: _Vector | None = None) -> None:
    """Define an operator on two vectors of one kind, or on a vector and a number."""

    @type_callable(function)
    def typing(_: Any) -> Any:
        return lambda a, b: (vector := _vector_among(a, b)) and (result or vector)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector_among(*signature.args)
        assert vector
        wide = [_widen(context, builder, *pair, vector) for pair in zip(args, signature.args, strict=True)]
        return emit(builder, vector is _FLOATS, *wide)

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(function, *kinds)(lower)


def _compare(sign: str) -> Callable[..., Any]:
    return lambda b, real, x, y: (b.fcmp_ordered if real else b.icmp_signed)(sign, x, y)


_operator(operator.add, lambda b, real, x, y: b.fadd(x, y) if real else b.add(x, y))
_operator(operator.sub, lambda b, real, x, y: b.fsub(x, y) if real else b.sub(x, y))
_operator(operator.mul, lambda b, real, x, y: b.fmul(x, y) if real else b.mul(x, y))
_operator(operator.truediv, lambda b, _, x, y: b.fdiv(x, y))
_operator(operator.and_, lambda b, _, x, y: b.and_(x, y))
_operator(operator.xor, lambda b, _, x, y: b.xor(x, y))
_operator(operator.lshift, lambda b, _, x, y: b.shl(x, y))
_operator(operator.rshift, lambda b, _, x, y: b.ashr(x, y))
_operator(operator.lt, _compare("<"), _MASK)
_operator(operator.gt, _compare(">"), _MASK)
_operator(min, lambda b, real, x, y: b.select(_compare("<")(b, real, x, y), x, y))
_operator(max, lambda b, real, x, y: b.select(_compare(">")(b, real, x, y), x, y))


def _lowering(emit: Callable[..., Any], *vectors: _Vector) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        triples = zip(args, signature.args, vectors, strict=True)
        return emit(builder, *(_widen(context, builder, *triple) for triple in triples))

    return lower


def _unary(given: _Vector, result: types.Type, emit: Callable[..., Any]) -> Any:
    def typing(_: Any, x: types.Type) -> Any:
        return (result(x), _lowering(emit, given)) if _vector_among(x, given) else None

    return intrinsic(typing)


floats = _unary(_FLOATS, _FLOATS, lambda _, x: x)
ints = _unary(_INTS, _INTS, lambda _, x: x)
to_floats = _unary(_INTS, _FLOATS, lambda b, x: b.sitofp(x, _FLOATS.llvm))
truncated = _unary(_FLOATS, _INTS, lambda b, x: b.fptosi(x, _INTS.llvm))
as_floats = _unary(_INTS, _FLOATS, lambda b, x: b.bitcast(x, _FLOATS.llvm))
as_ints = _unary(_FLOATS, _INTS, lambda b, x: b.bitcast(x, _INTS.llvm))
unsigned_to_floats = _unary(_INTS, _FLOATS, lambda b, x: b.uitofp(x, _FLOATS.llvm))
sqrt = _unary(_FLOATS, _FLOATS, lambda b, x: _call(b, f"llvm.sqrt.{_FLOATS.suffix}", x))
floor = _unary(_FLOATS, _FLOATS, lambda b, x: _call(b, f"llvm.floor.{_FLOATS.suffix}", x))
# The compiler then works out what leads to the first lane alone, and so does it once.
first_lane = _unary(_FLOATS, types.float32, lambda b, x: b.extract_element(x, _I32(0)))


def _any_negative(builder: Any, x: Any) -> Any:
    # One register's signs are quick to read. Joining the masks of four comparisons is not.
    size = WIDTH // _REGISTERS
    part = ir.VectorType(_I32, size)
    parts = (ir.Constant(part, list(range(first, first + size))) for first in range(0, WIDTH, size))
    joined = functools.reduce(builder.or_, (builder.shuffle_vector(x, x, lanes) for lanes in parts))
    signs = builder.bitcast(builder.icmp_signed("<", joined, ir.Constant(part, None)), ir.IntType(size))
    return builder.icmp_unsigned("!=", signs, signs.type(0))


any_negative = _unary(_INTS, types.boolean, _any_negative)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, rounded once."""
    name = f"llvm.fma.{_FLOATS.suffix}"
    return _FLOATS(a, b, c), _lowering(lambda builder, *x: _call(builder, name, *x), *[_FLOATS] * 3)


@intrinsic
def rotate(_: Any, x: Any, by: Any) -> Any:
    name = f"llvm.fshl.{_INTS.suffix}"
    return _INTS(x, by), _lowering(lambda builder, x, by: _call(builder, name, x, x, by), _INTS, _INTS)


@intrinsic
def where(_: Any, mask: Any, a: Any, b: Any) -> Any:
    vector = _vector_among(a, b)
    return vector and (vector(mask, a, b), _lowering(lambda ir_, *x: ir_.select(*x), _MASK, vector, vector))


def _address(context: Any, builder: Any, signature: Any, args: Any, stride: int) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    return builder.gep(data, [builder.mul(index, index.type(stride))])


@intrinsic
def item(_: Any, array: Any, index: Any) -> Any:
    """One element of a contiguous array, without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, 1))

    return array.dtype(array, index), lower


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The bits of one row of a contiguous array of 32-bit rows of `WIDTH`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, WIDTH)
        return builder.load(builder.bitcast(address, _INTS.llvm.as_pointer()), align=4)

    return _INTS(array, row), lower


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, WIDTH)
        builder.store(args[2], builder.bitcast(address, value.llvm.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(array, row, value), lower


@intrinsic
def forget(_: Any) -> Any:
    """Make the compiler read memory again, where keeping earlier values would spill registers."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "~{memory}", [], side_effect=True)
        return context.get_dummy_value()

    return types.none(), lower
