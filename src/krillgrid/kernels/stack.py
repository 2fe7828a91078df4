"""These functions make scratch arrays on the stack.

The compiler knows their shape, and that they overlap nothing else, so a short loop over them needs no checks
before it starts. They live until the function that made them returns, and start with any values.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from krillgrid.kernels.layout import LANES


def _on_stack(kind: Any, shape: tuple[int, ...]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size, item = LANES * (shape[0] if shape[1:] else 1), kind.dtype.bitwidth // 8
        data = cgutils.alloca_once(builder, context.get_data_type(kind.dtype), size=size)
        data.align = 64
        array = context.make_array(kind)(context, builder)
        strides = (LANES * item, item)[-len(shape) :]
        sizes, steps = ([context.get_constant(types.intp, n) for n in each] for each in (shape, strides))
        context.populate_array(array, data=data, shape=sizes, strides=steps, itemsize=item, meminfo=None)
        return array._getvalue()

    return emit


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def rows(typing: Any, count: Any) -> Any:
    """Return floats on (row, lane), for a constant number of rows."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.Array(types.float64, 2, "C")
    return kind(count), _on_stack(kind, (count.literal_value, LANES))


@intrinsic  # type: ignore[untyped-decorator]
def lanes(typing: Any, dtype: Any) -> Any:
    """Return one number of this type for each lane."""
    kind = types.Array(dtype.instance_type, 1, "C")
    return kind(dtype), _on_stack(kind, (LANES,))
