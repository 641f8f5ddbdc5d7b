"""One vector instruction on four numbers. numba leaves loops this short as single steps, which take three times as
long.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 4


def _add_scaled(_typing: Any, target: Any, at: Any, source: Any, start: Any, factor: Any) -> Any:
    """target.flat[at : at + LANES] += factor * source.flat[start : start + LANES], with no check of the bounds."""
    if any(array.dtype != types.float64 or array.layout != "C" for array in (target, source)):
        return None

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        index = ir.IntType(32)

        def address(number: int) -> Any:
            data = context.make_array(signature.args[number])(context, builder, given[number]).data
            return builder.bitcast(builder.gep(data, [given[number + 1]]), vector.as_pointer())

        factors = ir.Constant(vector, ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, given[4], ir.Constant(index, lane))
        old, added = (builder.load(address(number), align=8, typ=vector) for number in (0, 2))
        builder.store(builder.fadd(old, builder.fmul(added, factors)), address(0), align=8)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, types.float64), emit


add_scaled: Any = intrinsic(_add_scaled)
