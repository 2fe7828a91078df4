"""These loops give wet mass from length, without taking a power."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from krillgrid.arrays import Floats
from krillgrid.kernels import stack
from krillgrid.kernels.compile import formula
from krillgrid.kernels.layout import LANES, MASS_BITS, Mass
from krillgrid.kernels.numba_internals import data_of

_DROPPED_BITS = np.uint64(52 - MASS_BITS)


@intrinsic  # type: ignore[untyped-decorator]
def _four_cubics(typing: Any, table: Any, rows: Any, x: Any, out: Any, lane: Any) -> Any:
    """Set out to the cubic of x whose coefficients are in table[rows], for four lanes from this one.

    Each row is loaded whole and the four are transposed, which no compiler does of itself.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cubics, places, inputs, outputs = (
            data_of(context, builder, kind, value)
            for kind, value in zip((table, rows, x, out), arguments, strict=False)
        )
        first, four = arguments[-1], ir.VectorType(ir.DoubleType(), 4)

        def address(data: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(data, [index]), four.as_pointer())

        def shuffled(one: Any, other: Any, *orders: list[int]) -> list[Any]:
            return [
                builder.shuffle_vector(one, other, ir.VectorType(ir.IntType(32), 4)(each)) for each in orders
            ]

        found = [builder.load(builder.gep(places, [builder.add(first, first.type(i))])) for i in range(4)]
        a, b, c, d = (builder.load(address(cubics, builder.shl(row, row.type(2))), align=8) for row in found)
        (ac_low, ac_high), (bd_low, bd_high) = (
            shuffled(*pair, [0, 1, 4, 5], [2, 3, 6, 7]) for pair in ((a, c), (b, d))
        )
        *lower, value = [
            *shuffled(ac_low, bd_low, [0, 4, 2, 6], [1, 5, 3, 7]),
            *shuffled(ac_high, bd_high, [0, 4, 2, 6], [1, 5, 3, 7]),
        ]
        at = builder.load(address(inputs, first), align=8)
        for coefficient in reversed(lower):
            value = builder.fadd(builder.fmul(value, at, flags=["contract"]), coefficient, flags=["contract"])
        builder.store(value, address(outputs, first), align=8)
        return context.get_dummy_value()

    return types.none(table, rows, x, out, types.int64), emit


@formula
def weigh(law: Mass, length: Floats, mass: Floats, index: int) -> None:
    """Fill one step of `mass` from the same step of `length`."""
    rows, within = stack.lanes(np.uint64), stack.lanes(np.float64)
    for lane in range(LANES):
        s = law.scale * (length[index, lane] - law.offset)
        # Whatever is in a lane that is not known, it stays inside the table.
        s = s if s > law.lowest else law.lowest
        s = s if s < law.highest else law.highest
        leading = np.float64(s).view(np.uint64) >> _DROPPED_BITS
        pieces = np.uint64(s >= law.start[0]) + np.uint64(s >= law.start[1]) + np.uint64(s >= law.start[2])
        rows[lane] = leading - np.uint64(law.first) + pieces
        within[lane] = s - np.uint64(leading << _DROPPED_BITS).view(np.float64)
    for lane in range(0, LANES, 4):
        _four_cubics(law.table, rows, within, mass[index], lane)
