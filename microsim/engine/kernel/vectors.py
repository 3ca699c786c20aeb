"""Three machine instructions that Numba does not reach by itself. LLVM supplies them for any processor."""

from typing import Any

from llvmlite import ir
from numba import extending, types

from microsim.engine.compiled import part

intrinsic: Any = extending.intrinsic  # callers leave out the first argument


@part
def padded(count: int) -> int:
    """Whole vectors: working on a few vacant slots is cheaper than finishing a loop one agent at a time."""
    return (count + 7) & ~7


@intrinsic
def pick(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, in the type of `yes`. Python's form compiles to slow masked stores."""
    kind = types.unliteral(yes)
    return kind(types.boolean, kind, kind), lambda context, builder, _, given: builder.select(*given)


@intrinsic
def negative_bits(_: Any, column: Any, start: Any) -> Any:
    """A bit for each of `column[start : start + 64]`, set if that number is below zero."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        vector = ir.VectorType(ir.FloatType(), 64)
        first = builder.gep(context.make_array(column)(context, builder, given[0]).data, [given[1]])
        numbers = builder.load(builder.bitcast(first, vector.as_pointer()), align=4)
        return builder.bitcast(builder.fcmp_ordered("<", numbers, vector(None)), ir.IntType(64))

    return types.uint64(column, types.int64), emit


@intrinsic
def add_four(_: Any, row: Any, amounts: Any) -> Any:
    """`row[:4] += amounts`, a tuple of 32-bit whole numbers that are not negative, to 64-bit ones."""

    def emit(context: Any, builder: Any, _: Any, given: Any) -> Any:
        wide, narrow = ir.VectorType(ir.IntType(64), 4), ir.VectorType(ir.IntType(32), 4)(None)
        for lane in range(4):
            narrow = builder.insert_element(
                narrow, builder.extract_value(given[1], lane), ir.IntType(32)(lane)
            )
        target = builder.bitcast(context.make_array(row)(context, builder, given[0]).data, wide.as_pointer())
        builder.store(builder.add(builder.load(target, align=8), builder.zext(narrow, wide)), target, align=8)

    return types.none(row, types.UniTuple(types.int32, 4)), emit
