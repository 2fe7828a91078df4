"""These functions make scratch arrays on the stack.

The compiler knows their shape, and that they overlap nothing else, so a short loop over them needs no checks
before it starts. They live until the function that made them returns, and start with any values.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from krillgrid.kernels.layout import LANES
from krillgrid.kernels.numba_internals import array_on_stack


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def rows(typing: Any, count: Any) -> Any:
    """Return floats on (row, lane), for a constant number of rows."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    kind = types.Array(types.float64, 2, "C")
    return kind(count), lambda context, builder, *_: array_on_stack(
        context, builder, kind, (count.literal_value, LANES)
    )


@intrinsic  # type: ignore[untyped-decorator]
def lanes(typing: Any, dtype: Any) -> Any:
    """Return one number of this type for each lane."""
    kind = types.Array(dtype.instance_type, 1, "C")
    return kind(dtype), lambda context, builder, *_: array_on_stack(context, builder, kind, (LANES,))
