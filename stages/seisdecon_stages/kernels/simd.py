"""The one vector operation that numba does not find: it unrolls a loop of eight turns into scalar code."""

from typing import Any

import numba
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic


@intrinsic
def dot8(typing: Any, a: Any, i: Any, b: Any, j: Any) -> Any:
    """`a[i:i + 8] @ b[j:j + 8]` for contiguous float32 arrays, unchecked. For use inside kernels."""
    if any(array.dtype != numba.float32 or array.layout != "C" for array in (a, b)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = ir.FloatType()
        vector = ir.VectorType(number, 8)

        def load(k: int) -> Any:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            return builder.load(
                builder.bitcast(builder.gep(data, [arguments[k + 1]]), vector.as_pointer()), align=4
            )

        kind = ir.FunctionType(number, [number, vector])
        total = get_or_insert_function(builder.module, kind, "llvm.vector.reduce.fadd.v8f32")
        return builder.call(total, [number(-0.0), builder.fmul(load(0), load(2))], fastmath=("reassoc",))

    return numba.float32(a, i, b, j), generate
