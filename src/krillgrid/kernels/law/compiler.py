"""From a law's plain Python to C functions that take a tile of cells through one day."""

import ctypes
import math
import operator
import re
import threading
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import IRProcessing
from numba.extending import intrinsic, overload

from krillgrid.errors import InputError
from krillgrid.kernels import vector_math
from krillgrid.kernels.compile import OPTIONS, loop
from krillgrid.kernels.law.code import EQUATION, LawCode, Rule, digest_of
from krillgrid.kernels.law.interpreter import interpreted
from krillgrid.kernels.layout import ACTIVE, LANES, LENGTH


class Entries(NamedTuple):
    """An address is good only while its function lives."""

    start: int
    step: int
    functions: tuple[object, ...]


_VECTORS_AT_ONCE = 4
_LOCK = threading.RLock()
_COMPILED: dict[object, Entries] = {}
_equations: dict[FunctionType, Any] = {}


def entries_of(law: LawCode) -> Entries:
    """Compiled once for each version of the code, so that new coefficients compile nothing."""
    # Plain Python reads its globals and closures anew each time, so there only the very functions will do.
    key = law.digest if law.compiled else law
    with _LOCK:
        if key not in _COMPILED:
            _COMPILED[key] = _compiled_entries(law) if law.compiled else _interpreted_entries(law)
        return _COMPILED[key]


def _interpreted_entries(law: LawCode) -> Entries:
    functions = interpreted(law, law.start), interpreted(law, law.step)
    start, step = (ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions)
    return Entries(start, step, functions)


def _compiled_entries(law: LawCode) -> Entries:
    if digest_of(law) != law.digest:
        raise InputError(
            f"The law {law.name}, or something that it uses, has changed since this run was set up, or "
            "differs on this worker. Set the run up again, and give all workers the same code."
        )
    # Numba freezes the constants that an equation reads, and those may have changed.
    _equations.clear()
    start, step = _compiled(law, law.start), _compiled(law, law.step)
    return Entries(start.address, step.address, (start, step))


def _compiled(law: LawCode, rule: Rule) -> Any:
    krill, env, p = (_record_type(names) for names in (law.state, law.inputs, law.parameters))
    inlined = _inlined(rule)
    every_lane = _over_lanes(law, (krill, env, p))

    @loop
    def unguarded(rows: Any) -> None:
        every_lane(inlined, rows)

    def advance(rows: Any) -> int:
        try:
            unguarded(rows)
        except Exception:
            return 0
        return 1

    try:
        inlined.compile((krill, env, p))
        result = inlined.nopython_signatures[0].return_type
        if result != types.none:
            raise TypeError("it returns a value, which would be lost. Set krill.length and the state instead")
        return numba.cfunc(types.int64(types.CPointer(types.float64)), **OPTIONS)(advance)
    # Numba has no one base class for what it cannot compile.
    except Exception as error:
        raise InputError(
            f"The law {law.name} cannot be compiled. In its {rule.__name__}: {_cause(error, law)}\n"
            "A law can use numbers, tuples, if, min and max, math, NumPy's ufuncs, and functions marked "
            "@kg.models.equation. With compiled = False in the class, it runs as plain Python."
        ) from None


def _cause(error: Exception, law: LawCode) -> str:
    """Numba's reason and the line that it points at, without the pages around them."""
    text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    reason = re.sub(r"Record\(.*?\)", "record", lines[0] if lines else type(error).__name__)[:300]
    unknown = re.search(
        r"(?:Field|Unknown attribute) '(\w+)' (?:was not found in record|of type Record)", text
    )
    if field := re.fullmatch(r"'(\w+)'", text) if isinstance(error, KeyError) else unknown:
        has = {"krill": law.state, "env": law.inputs, "p": law.parameters}
        declared = "; ".join(f"{name} has {', '.join(fields) or 'nothing'}" for name, fields in has.items())
        reason = (
            f"{field[1]!r} is not declared ({declared}; a parameter needs a type, as in rate: float = 0.1)"
        )
    places = re.finditer(r'File "(.*?)", line (\d+)', text)
    place = next((each for each in places if not re.search(r"numba|law_compiler", each[1])), None)
    return f"{reason.rstrip('.:')}" + (f", at line {place[2]} of {place[1]}." if place else ".")


def _record_type(names: tuple[str, ...]) -> Any:
    return numba.from_dtype(np.dtype([(name, np.float64) for name in names], align=True))


def _over_lanes(law: LawCode, kinds: tuple[Any, ...]) -> Any:
    """A loop that calls a rule for each active lane.

    Each field has a row, with a place for each lane. The rule gets its lane's values as records on the stack,
    which the compiler dissolves into vector registers.
    """
    names = (*law.state, *law.inputs, *law.parameters)
    # All lanes have one date, age and pair of limits. What follows from them is worked out before the loop.
    shared = [len(law.state) + i for i, name in enumerate(law.inputs) if name in ("day_of_year", "age")]
    shared += [len(names) - 2, len(names) - 1]

    def typed(typing: Any, rule: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            whole, number = context.get_value_type(types.intp), context.get_value_type(types.float64)
            call = context.get_function(rule, rule.get_call_type(typing, kinds, {}))
            room = cgutils.alloca_once(builder, number, size=len(names) + 1)
            starts = (0, len(law.state), len(law.state) + len(law.inputs))
            records = [
                builder.bitcast(builder.gep(room, [whole(start)]), context.get_value_type(kind))
                for start, kind in zip(starts, kinds, strict=True)
            ]

            def in_rows(row: int, lane: Any) -> Any:
                return builder.gep(arguments[1], [builder.add(lane, whole(row * LANES))], inbounds=True)

            for_all = {field: builder.load(in_rows(LENGTH + field, whole(0))) for field in shared}
            with cgutils.for_range(builder, whole(LANES)) as loop:
                for field in range(len(names)):
                    value = (
                        for_all[field]
                        if field in shared
                        else builder.load(in_rows(LENGTH + field, loop.index))
                    )
                    builder.store(value, builder.gep(room, [whole(field)]))
                with builder.if_then(
                    builder.fcmp_unordered("!=", builder.load(in_rows(ACTIVE, loop.index)), number(0))
                ):
                    call(builder, records)
                for field in range(len(law.state)):
                    builder.store(
                        builder.load(builder.gep(room, [whole(field)])), in_rows(LENGTH + field, loop.index)
                    )
                last_block = builder.block
            last_block.terminator.set_metadata("llvm.loop", _interleaving(builder.module))
            return context.get_dummy_value()

        return types.none(rule, rows), emit

    return intrinsic(typed)


def _interleaving(module: Any) -> Any:
    """A law is one long chain of arithmetic, so the processor idles unless it has several vectors in hand."""
    hint = module.add_metadata(["llvm.loop.interleave.count", llvm.IntType(32)(_VECTORS_AT_ONCE)])
    # A loop's description begins with itself.
    description = llvm.MDValue(module, [], name=str(len(module.metadata)))
    description.operands = (description, hint)
    return description


# Calls into the C library would keep the compiler from stepping several lanes at once, so exp, log and
# powers are exchanged for plain arithmetic, however the law spells them.


def _in_lanes(fast: Any, usual: Callable[..., Any], count: int) -> Callable[..., Any]:
    """A function that is `fast` for `count` single numbers, and `usual` otherwise."""

    def function(*numbers: Any) -> Any:
        return usual(*numbers)

    def choose(*numbers: Any) -> Any:
        single = all(isinstance(each, types.Float | types.Integer) for each in numbers)
        if single and len(numbers) == 2 and usual is math.log:
            return lambda *numbers: fast(np.float64(numbers[0])) / fast(np.float64(numbers[1]))
        if not single or len(numbers) != count:
            return lambda *numbers: usual(*numbers)
        if count == 1:
            return lambda *numbers: fast(np.float64(numbers[0]))
        if isinstance(numbers[1], types.Integer):
            # To Numba, a whole number to a negative power is 0.
            return lambda *numbers: np.float64(numbers[0]) ** numbers[1]
        return lambda *numbers: fast(np.float64(numbers[0]), np.float64(numbers[1]))

    function.__qualname__ = usual.__name__
    overload(function, jit_options={**OPTIONS, "forceinline": True}, strict=False)(choose)
    return function


_power = _in_lanes(vector_math.whole_power, operator.pow, 2)
_IN_LANES: dict[Any, Any] = {
    **{usual: _in_lanes(vector_math.whole_exp, usual, 1) for usual in (math.exp, np.exp)},
    **{usual: _in_lanes(vector_math.whole_log, usual, 1) for usual in (math.log, np.log)},
    **{usual: _in_lanes(vector_math.whole_power, usual, 2) for usual in (math.pow, np.power, np.float_power)},
    pow: _power,
}


def _inlined(function: Any) -> Any:
    if function not in _equations:
        _equations[function] = numba.njit(
            pipeline_class=_LawCompiler,
            boundscheck=True,
            forceinline=True,
            no_cpython_wrapper=True,
            no_cfunc_wrapper=True,
            **OPTIONS,
        )(function)
    return _equations[function]


def _is_law(value: object) -> bool:
    return isinstance(value, type) and hasattr(value, "gives_mass")


def _stand_in(value: object, of_law: bool) -> Any:
    if isinstance(value, FunctionType) and (of_law or hasattr(value, EQUATION)):
        return _inlined(value)
    return next((fast for usual, fast in _IN_LANES.items() if usual is value), None)


@register_pass(mutates_CFG=False, analysis_only=False)
class _Exchange(FunctionPass):  # type: ignore[misc]
    _name = "krillgrid_exchange"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        for block in code.blocks.values():
            known: dict[str, object] = {}
            body = []
            for statement in block.body:
                value = statement.value if isinstance(statement, ir.Assign) else None
                if (
                    isinstance(value, ir.Expr)
                    and value.op in ("binop", "inplace_binop")
                    and value.fn in (operator.pow, operator.ipow)
                ):
                    exponent = known.get(value.rhs.name)
                    if not (isinstance(exponent, int) and exponent >= 0):
                        function = block.scope.redefine("$power", value.loc)
                        body.append(ir.Assign(ir.Global("power", _power, value.loc), function, value.loc))
                        statement.value = ir.Expr.call(function, [value.lhs, value.rhs], (), value.loc)
                elif value is not None:
                    thing = known[statement.target.name] = _constant(value, known)
                    of_law = (
                        _is_law(known.get(value.value.name))
                        if getattr(value, "op", "") == "getattr"
                        else False
                    )
                    if (stand_in := _stand_in(thing, of_law)) is not None:
                        statement.value = ir.Global("equation", stand_in, value.loc)
                    elif _is_law(thing):
                        # As in Parent.step(krill, env, p), where only the attribute is wanted.
                        statement.value = ir.Const(None, value.loc)
                body.append(statement)
            block.body = body
        return True


def _constant(value: Any, known: dict[str, object]) -> object:
    if isinstance(value, ir.Global | ir.FreeVar | ir.Const):
        return value.value
    if (
        isinstance(value, ir.Expr)
        and value.op == "getattr"
        and isinstance(known.get(value.value.name), ModuleType | type)
    ):
        return getattr(known[value.value.name], value.attr, None)
    return None


class _LawCompiler(CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_Exchange, IRProcessing)
        passes.finalize()
        return [passes]
