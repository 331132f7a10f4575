"""A value of 16 floats for compiled loops, with the arithmetic of one float.

LLVM maps it to whatever the processor has: one AVX-512 register, two of AVX2 or four of NEON. Over rows as short
as a 64-unit layer, the checks that automatic vectorisation puts before each loop cost as much as the loop.
The arrays given to `load` and `store` must be contiguous along their last axis.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # its type hints count the typing context among the arguments

LANES = 16
WIDE = 64  # a second kind of value, for products on processors with 32 registers of 16 floats
FLOATS, INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
ALIGNMENT = ir.Constant(ir.IntType(32), 4)
FUSING = ("contract",)  # a product and a sum may become one instruction


class Lanes(types.Type):
    """The type, as numba knows it."""

    def __init__(self, width: int) -> None:
        super().__init__(f"lanes{width}")
        self.width = width


lanes, wide = Lanes(LANES), Lanes(WIDE)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.FloatType(), kind.width))


def _repeat(builder: Any, scalar: Any, width: int = LANES) -> Any:
    vector = ir.Constant(ir.VectorType(scalar.type, width), None)
    first = builder.insert_element(vector, scalar, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def _kind(*kinds: Any) -> Lanes | None:
    """What an operation on values of these types gives."""
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that hands `emit` its operands as vectors, with plain numbers repeated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        width = (_kind(*signature.args) or lanes).width
        operands = [
            value if _kind(kind) else _repeat(builder, context.cast(builder, value, kind, types.float32), width)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    return generate


def _call(builder: Any, name: str, result: Any, *operands: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands, **options)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Lanes = lanes) -> tuple[Any, Any]:
    """Where array[index] is, and how many floats of its row begin there."""
    array_kind, index_kind = signature.args[:2]
    array = context.make_array(array_kind)(context, builder, values[0])
    places = zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True)
    *leading, column = (context.cast(builder, *place, types.intp) for place in places)
    row = cgutils.get_item_pointer(context, builder, array_kind, array, [*leading, column.type(0)])
    left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], column)
    return builder.bitcast(builder.gep(row, [column]), context.get_value_type(kind).as_pointer()), left


def _first(builder: Any, count: Any) -> Any:
    limit = _repeat(builder, builder.trunc(count, ir.IntType(32)))
    return builder.icmp_signed("<", ir.Constant(INTEGERS, list(range(LANES))), limit)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[..., column : column + 16], for index = (..., column)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values)[0], align=4)

    return lanes(array, index), generate


@intrinsic
def load_wide(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, wide)[0], align=4)

    return wide(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, value)[0], align=4)

    return types.void(array, index, value), generate


@intrinsic
def load_rest(_: Any, array: Any, index: Any) -> Any:
    """As `load`, with zeros past the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, left = _address(context, builder, signature, values)
        operands = address, ALIGNMENT, _first(builder, left), ir.Constant(FLOATS, None)
        return _call(builder, f"llvm.masked.load.v{LANES}f32.p0", FLOATS, *operands)

    return lanes(array, index), generate


@intrinsic
def store_rest(_: Any, array: Any, index: Any, value: Any) -> Any:
    """As `store`, but never past the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, left = _address(context, builder, signature, values)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(LANES))) as (whole, part):
            with whole:  # a masked store is slow on AMD's processors
                builder.store(values[2], address, align=4)
            with part:
                operands = values[2], address, ALIGNMENT, _first(builder, left)
                _call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), *operands)

    return types.void(array, index, lanes), generate


@intrinsic
def float_at(_: Any, address: Any) -> Any:
    """For the innermost loop of a product, where indexing an array costs a multiplication for each number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], ir.FloatType().as_pointer()), align=4)

    return types.float32(types.intp), generate


@intrinsic
def opaque(_: Any, number: Any) -> Any:
    """The same integer, of which LLVM knows nothing. It would give each use of an offset a counter of its own."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.asm(ir.FunctionType(values[0].type, [values[0].type]), "", "=r,0", values, side_effect=False)

    return types.intp(types.intp), generate


def _is_nonzero(builder: Any, x: Any) -> Any:
    return builder.fcmp_unordered("!=", x, ir.Constant(FLOATS, None))


@intrinsic
def nonzero_bits(_: Any, x: Any) -> Any:
    """An integer with one bit for each lane, which is set unless the lane is zero."""

    def emit(builder: Any, x: Any) -> Any:
        return builder.zext(builder.bitcast(_is_nonzero(builder, x), ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(lanes), _lanewise(emit)


@intrinsic
def mark_nonzero(_: Any, masks: Any, first: Any, x: Any, bit: Any) -> Any:
    """Set that `bit` in those of the 64-bit masks[first : first + 16] whose lane of `x` is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        kind = ir.VectorType(ir.IntType(64), LANES)
        start = context.make_array(masks)(context, builder, values[0]).data
        address = builder.bitcast(builder.gep(start, [values[1]]), kind.as_pointer())
        flag = _repeat(builder, builder.shl(ir.IntType(64)(1), values[3]))
        flags = builder.select(_is_nonzero(builder, values[2]), flag, ir.Constant(kind, None))
        builder.store(builder.or_(builder.load(address, align=8), flags), address, align=8)

    return types.void(masks, types.int64, lanes, types.int64), generate


@intrinsic
def count_bits(_: Any, mask: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    """The place of the lowest bit that is set. There must be one."""
    return types.int64(types.uint64), lambda context, builder, _, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def any_layout(_: Any, array: Any) -> Any:
    """The same array with its layout forgotten, so that one compiled loop serves all its callers."""
    kind = array.copy(layout="A")
    return kind(array), lambda context, builder, _, values: impl_ret_borrowed(context, builder, kind, values[0])


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    return lanes(number), _lanewise(lambda builder, x: x)


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes."""

    def emit(builder: Any, x: Any) -> Any:
        name, zero = f"llvm.vector.reduce.fadd.v{LANES}f32", ir.Constant(ir.FloatType(), -0.0)
        return _call(builder, name, ir.FloatType(), zero, x, fastmath=("reassoc",))

    return types.float32(lanes), _lanewise(emit)


@intrinsic
def if_greater(_: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
    """`then` where x > y, and `otherwise` elsewhere, also where either is NaN."""

    def emit(builder: Any, x: Any, y: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", x, y), then, otherwise)

    return (_kind(x, y, then, otherwise) or lanes)(x, y, then, otherwise), _lanewise(emit)


@intrinsic
def floor(_: Any, x: Any) -> Any:
    return lanes(lanes), _lanewise(lambda builder, x: _call(builder, f"llvm.floor.v{LANES}f32", FLOATS, x))


@intrinsic
def magnitude(_: Any, x: Any) -> Any:
    return lanes(lanes), _lanewise(lambda builder, x: _call(builder, f"llvm.fabs.v{LANES}f32", FLOATS, x))


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """2^k for whole k from −126 to 127, written straight into the exponent's bits."""

    def emit(builder: Any, k: Any) -> Any:
        biased = builder.add(builder.fptosi(k, INTEGERS), ir.Constant(INTEGERS, [127] * LANES))
        return builder.bitcast(builder.shl(biased, ir.Constant(INTEGERS, [23] * LANES)), FLOATS)

    return lanes(lanes), _lanewise(emit)


def _define(instruction: str, *operators: Any) -> None:
    generate = _lanewise(lambda builder, x, y: getattr(builder, instruction)(x, y, flags=FUSING))
    for symbol in operators:
        type_callable(symbol)(lambda _: lambda x, y: _kind(x, y))
        for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
            lower_builtin(symbol, *kinds)(generate)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
