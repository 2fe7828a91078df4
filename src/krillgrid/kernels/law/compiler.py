"""This module turns a law's plain Python into C functions that take a tile of cells through one day."""

import ctypes
import dis
import math
import re
import threading
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import types
from numba.extending import intrinsic

from krillgrid.errors import InputError
from krillgrid.kernels.compile import OPTIONS, loop
from krillgrid.kernels.law.code import LawCode, Rule, digest_of, instructions_of, is_random, used_by
from krillgrid.kernels.law.interpreter import interpreted
from krillgrid.kernels.law.rewriting import Rules
from krillgrid.kernels.layout import ACTIVE, LANES, LENGTH
from krillgrid.kernels.numba_internals import for_range, on_stack
from krillgrid.progress import notify


class Entries(NamedTuple):
    """Hold the addresses of a law's start and step, and the functions that must live while those are used."""

    start: int
    step: int
    functions: tuple[object, ...]
    is_compiled: bool = False
    # The arrays that compiled code reads in place, each with the bytes that it held then.
    tables: tuple[tuple[Any, Any], ...] = ()


_VECTORS_AT_ONCE = 4
# Numba copies a contiguous array of up to this many bytes into the code, and reads any other in place.
_LARGEST_COPIED = 10**6
_LOCK = threading.RLock()
# Each law's entries, newest last. Older ones are kept because another thread may still be calling them.
_ENTRIES: dict[object, list[Entries]] = {}
_NOT_COMPILABLE: set[str] = set()


def entries_of(law: LawCode) -> Entries:
    """Return a law as C functions. Each version of its code is compiled once, for any parameters."""
    with _LOCK:
        if law.compiled:
            known = _ENTRIES.setdefault(law.digest, [])
            if known and all(table.tobytes() == content for table, content in known[-1].tables):
                return known[-1]
            if digest_of(law) != law.digest:
                raise InputError(
                    f"The law {law.name}, or something that it uses, has changed since this run was set up, "
                    "or differs on this worker. Set the run up again, and give all workers the same code."
                )
            if law.digest not in _NOT_COMPILABLE:
                if isinstance(result := _compiled_entries(law), Entries):
                    known.append(result)
                    return result
                _NOT_COMPILABLE.add(law.digest)
                notify(f"The law {law.name} runs as plain Python, which is far slower, because {result}.")
        # Plain Python reads its globals and closures anew each time, so only the very functions will do.
        if law not in _ENTRIES:
            _ENTRIES[law] = [entries_at(interpreted(law, law.start), interpreted(law, law.step))]
        return _ENTRIES[law][-1]


def entries_at(*functions: Any) -> Entries:
    """Return the entries of a start and a step that ctypes has wrapped."""
    start, step = (ctypes.cast(function, ctypes.c_void_p).value or 0 for function in functions)
    return Entries(start, step, functions)


def _compiled_entries(law: LawCode) -> Entries | str:
    """Compile a law, or return the reason why it must be interpreted instead."""
    used, instructions = used_by(law.start, law.step), instructions_of(law.start, law.step)
    if any(each.opname == "PUSH_EXC_INFO" for each in instructions):
        return "it catches errors, and compiled arithmetic raises none"
    if any(map(is_random, used)):
        return "it draws random numbers, and compiled code would ignore their seed"
    arrays = (each for each in used if isinstance(each, np.ndarray))
    in_place = [each for each in arrays if not each.flags.c_contiguous or each.nbytes > _LARGEST_COPIED]
    # A law may treat the result of np.where as an array, so Numba's own is tried if the stand-in fails.
    errors = []
    for not_arrays in (True, False):
        rules = Rules(instructions, not_arrays)
        try:
            start, step = _compiled(law, law.start, rules), _compiled(law, law.step, rules)
        except InputError as error:
            errors.append(error)
            if not rules.met_array_function:
                break
        else:
            tables = tuple((each, each.tobytes()) for each in in_place)
            return Entries(start.address, step.address, (start, step), True, tables)
    if _compiler_works():
        raise errors[0]
    return f"krillgrid cannot compile laws with Numba {numba.__version__}"


def _probe(krill: Any, env: Any, p: Any) -> None:
    """Use each thing that the compiler rewrites."""
    if krill.length > 0:
        gain = int(math.exp(krill.length) ** 0.5) * 2
    krill.length += gain


def _compiler_works() -> bool:
    """Tell whether a law that is known to be sound compiles. If not, the fault is not the user's."""
    try:
        law = LawCode("probe", _probe, _probe, ("length", "mass"), (), ("low", "high"), False, True)
        _compiled(law, _probe, Rules(list(dis.get_instructions(_probe)), True))
    except InputError:
        return False
    return True


def _compiled(law: LawCode, rule: Rule, rules: Rules) -> Any:
    """Compile a law's start or step to a C function that returns 0 if it raised."""
    krill, env, p = (_record_type(names) for names in (law.state, law.inputs, law.parameters))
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
        inlined = rules.inlined(rule)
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
    """Return Numba's reason and the line that it points at, without the pages around them."""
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
    place = next((each for each in places if not re.search(r"numba|kernels.law", each[1])), None)
    return f"{reason.rstrip('.:')}" + (f", at line {place[2]} of {place[1]}." if place else ".")


def _record_type(names: tuple[str, ...]) -> Any:
    """Return the type of a record with a float for each name."""
    return numba.from_dtype(np.dtype([(name, np.float64) for name in names], align=True))


def _over_lanes(law: LawCode, kinds: tuple[Any, ...]) -> Any:
    """Return an intrinsic that calls a rule for each active lane.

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
            room = on_stack(builder, number, size=len(names) + 1)
            starts = (0, len(law.state), len(law.state) + len(law.inputs))
            records = [
                builder.bitcast(builder.gep(room, [whole(start)]), context.get_value_type(kind))
                for start, kind in zip(starts, kinds, strict=True)
            ]

            def in_rows(row: int, lane: Any) -> Any:
                return builder.gep(arguments[1], [builder.add(lane, whole(row * LANES))], inbounds=True)

            for_all = {field: builder.load(in_rows(LENGTH + field, whole(0))) for field in shared}
            with for_range(builder, whole(LANES)) as loop:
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
    """Return the hint to step several vectors at once, since one chain of arithmetic idles a processor."""
    hint = module.add_metadata(["llvm.loop.interleave.count", llvm.IntType(32)(_VECTORS_AT_ONCE)])
    # A loop's description begins with itself.
    description = llvm.MDValue(module, [], name=str(len(module.metadata)))
    description.operands = (description, hint)
    return description
