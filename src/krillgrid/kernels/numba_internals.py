"""This module holds everything that leans on Numba's private parts.

tests/kernels/test_numba_internals.py tries each of them, and fails plainly when Numba changes one.
"""

import ctypes
import functools
import hashlib
import math
import operator
import struct
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir as llvm
from numba import extending, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.typing import templates

# These options leave out what a function does not need, and what takes long to compile or to run.
NOT_FROM_PYTHON = {"no_cpython_wrapper": True}
NOT_FROM_C = {"no_cfunc_wrapper": True}
NO_REFERENCE_COUNTS = {"_nrt": False}

_SPARE = ctypes.create_string_buffer(64)
_NOWHERE = ctypes.addressof(_SPARE)

on_stack, for_range = cgutils.alloca_once, cgutils.for_range


def data_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit the pointer to an array's first value."""
    return context.make_array(kind)(context, builder, array).data


def array_on_stack(context: Any, builder: Any, kind: Any, shape: tuple[int, ...]) -> Any:
    """Emit a contiguous array on the stack, which begins on a line of the processor's cache."""
    data, item = (
        on_stack(builder, context.get_data_type(kind.dtype), size=math.prod(shape)),
        kind.dtype.bitwidth // 8,
    )
    data.align = 64
    strides = [item * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    sizes, steps = ([context.get_constant(types.intp, n) for n in each] for each in (shape, strides))
    array = context.make_array(kind)(context, builder)
    context.populate_array(array, data=data, shape=sizes, strides=steps, itemsize=item, meminfo=None)
    return array._getvalue()


# The cache on disk


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """This cache only saves time: a full disk or a damaged file means compiling again, and stops nothing."""

    on_miss: Callable[[], None]

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = None
        try:
            found = super().load_overload(signature, context)
        # Unpickling a damaged file may raise anything.
        except Exception:
            with suppress(OSError):
                self.flush()
        if found is None:
            self.on_miss()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


def cache_on_disk(
    compiled: Any, lock: Callable[[Path], AbstractContextManager[None]], on_miss: Callable[[], None]
) -> None:
    """Cache a compiled function, and hold `lock(folder)` from looking in the cache until saving to it.

    Raises RuntimeError if Numba finds no folder that it can write to.
    """
    cache, compile_or_load = _OptionalCache(compiled.py_func), compiled.compile
    cache.on_miss = on_miss

    def in_turn(signature: Any) -> Any:
        # Every thread takes Numba's own lock first, so that no two can wait for each other.
        with global_compiler_lock, lock(Path(cache.cache_path)):
            return compile_or_load(signature)

    compiled._cache, compiled.compile = cache, in_turn


def address_of(compiled: Any, arguments: tuple[Any, ...], result: Any) -> int:
    """Compile or load a function for these types, and return the address at which C can call it."""
    with global_compiler_lock:
        compiled.compile(result(*arguments))
        code = compiled.overloads[arguments]
        return int(code.library.get_pointer_to_function(code.fndesc.llvm_cfunc_wrapper_name))


def _caller(result: Any) -> Any:
    """Make an intrinsic that calls an address with a tuple of arguments. An array is passed as its data."""

    def call(typing: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = [
                data_of(context, builder, kind, value) if isinstance(kind, types.Array) else value
                for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
            ]
            function = llvm.FunctionType(context.get_value_type(result), [value.type for value in given])
            return builder.call(builder.inttoptr(values[0], function.as_pointer()), given)

        return result(types.int64, arguments), emit

    return extending.intrinsic(call)


call, call_for_int = _caller(types.none), _caller(types.int64)


# Tuples by address


class Packed(types.Type):  # type: ignore[misc]
    """Compiled code sees a tuple of arrays, numbers and more tuples as this type: one pointer to its words.

    Numba would copy every word of such a tuple at every call, and most of its compiling would go into that.
    A number takes one word. An array takes the words of Numba's own description of it.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields, self.offsets, self.words = fields, {}, 0
        for name, kind in fields.items():
            self.offsets[name] = self.words
            self.words += 5 + 2 * kind.ndim if isinstance(kind, types.Array) else getattr(kind, "words", 1)
        super().__init__(f"Packed_{hashlib.sha256(repr(fields).encode()).hexdigest()[:16]}")


@contextmanager
def packed(values: tuple[Any, ...]) -> Iterator[tuple[Packed, Any]]:
    """Yield a tuple's type and its words. An array that is not contiguous is copied, so it is no output."""
    words: list[int] = []
    copies: list[Any] = []  # These must live as long as their addresses are in use.

    # Series that are not in use are all one tuple, so it pays to describe each tuple only once.
    described: dict[int, tuple[Any, slice]] = {}

    def add(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                copies.append(value := np.ascontiguousarray(value))
            # Asking NumPy for an address takes longer than all the rest, and many arrays are empty.
            data = value.ctypes.data if value.size else _NOWHERE
            # The first two words would point to the owners of the memory, and Python keeps those alive.
            words.extend((0, 0, value.size, value.itemsize, data, *value.shape, *value.strides))
            return value.dtype, value.ndim
        if isinstance(value, tuple):
            if id(value) in described:
                words.extend(words[described[id(value)][1]])
            else:
                first, layout = len(words), (getattr(value, "_fields", None), tuple(map(add, value)))
                described[id(value)] = layout, slice(first, len(words))
            return described[id(value)][0]
        if isinstance(value, float):
            words.extend(struct.unpack("q", struct.pack("d", value)))
            return "float64"
        is_flag = isinstance(value, (bool, np.bool_))
        words.append(int(value) if is_flag else value)
        return "boolean" if is_flag else "int64"

    kind = _type_of(add(values))
    yield kind, (ctypes.c_int64 * len(words)).from_buffer_copy(struct.pack(f"{len(words)}q", *words))


@functools.cache
def _type_of(layout: Any) -> Any:
    """Return the Numba type for what `packed` noted of a number, an array or a tuple."""
    if isinstance(layout, str):
        return getattr(types, layout)
    head, rest = layout
    if isinstance(head, np.dtype):
        return types.Array(numba.from_dtype(head), rest, "C")
    if head is None and len(set(rest)) > 1:
        raise TypeError(f"The items of a plain tuple must have one type, not {set(rest)}.")
    return Packed(dict(zip(head or map(str, range(len(rest))), map(_type_of, rest), strict=True)))


@extending.register_model(Packed)
class _PackedModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Packed) -> None:
        super().__init__(manager, kind, llvm.IntType(64).as_pointer())

    def from_argument(self, builder: Any, value: Any) -> Any:
        # The words can always be read and never change, so the compiler may load them ahead of any loop.
        value.add_attribute("noalias")
        value.attributes.dereferenceable, value.attributes.align = 8 * self.fe_type.words, 8
        return value


def _read(context: Any, builder: Any, kind: Any, pointer: Any, offset: Any) -> Any:
    """Emit the value of this type that begins `offset` words after a pointer."""
    word = builder.gep(pointer, [offset], inbounds=True)
    if isinstance(kind, Packed):
        return word
    if kind == types.boolean:
        return builder.trunc(builder.load(word), llvm.IntType(1))
    return builder.load(builder.bitcast(word, context.get_value_type(kind).as_pointer()))


@templates.infer_getattr
class _FieldType(templates.AttributeTemplate):  # type: ignore[misc]
    key = Packed

    def generic_resolve(self, kind: Packed, name: str) -> Any:
        return kind.fields.get(name)


@extending.lower_getattr_generic(Packed)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Packed, pointer: Any, name: str) -> Any:
    return _read(context, builder, kind.fields[name], pointer, llvm.IntType(64)(kind.offsets[name]))


@templates.infer_global(operator.getitem)
class _ItemType(templates.AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, keywords: Any) -> Any:
        kind = arguments[0]
        return kind.fields["0"](kind, types.int64) if isinstance(kind, Packed) else None


@extending.lower_builtin(operator.getitem, Packed, types.int64)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, (pointer, index) = signature.args[0], values
    offset = builder.mul(index, index.type(kind.words // len(kind.fields)))
    return _read(context, builder, signature.return_type, pointer, offset)


# The law compiler's extra pass. Its imports are late, so that a change in them breaks nothing else.


def rewriting_compiler(rules: Any) -> Any:
    """Return a ``pipeline_class`` that rewrites a function by `rules`, a `law.rewriting.Rules`."""
    from numba.core.compiler import CompilerBase, DefaultPassBuilder
    from numba.core.untyped_passes import IRProcessing

    class Compiler(CompilerBase):  # type: ignore[misc]
        def define_pipelines(self) -> list[Any]:
            self.state.law_rules = rules
            passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
            passes.add_pass_after(_rewriting_pass(), IRProcessing)
            passes.finalize()
            return [passes]

    return Compiler


@functools.cache
def _rewriting_pass() -> Any:
    """Register the pass, which Numba allows only once."""
    from numba.core.compiler_machinery import FunctionPass, register_pass

    @register_pass(mutates_CFG=False, analysis_only=False)
    class Rewrite(FunctionPass):  # type: ignore[misc]
        _name = "krillgrid_rewrite"

        def __init__(self) -> None:
            FunctionPass.__init__(self)

        def run_pass(self, state: Any) -> bool:
            _rewrite(state.func_ir, state.law_rules)
            return True

    return Rewrite


def _rewrite(code: Any, rules: Any) -> None:
    """Put in the stand-ins of `rules`, and put its guards before what may go wrong."""
    from numba.core import ir, ir_utils

    scope, place = code.blocks[min(code.blocks)].scope, code.loc
    body: list[Any] = []

    def assign(value: Any, target: Any = None) -> Any:
        body.append(ir.Assign(value, target or scope.redefine("$rewritten", place), place))
        return body[-1].target

    def called(function: Any, *arguments: Any) -> Any:
        return ir.Expr.call(assign(ir.Global("function", function, place)), list(arguments), (), place)

    # Each variable that may be read before it is set gets a flag, which follows whether it has been.
    is_set = {name: scope.redefine("$is_set", place) for name in sorted(_maybe_unset(code.blocks))}
    for flag in is_set.values():
        assign(ir.Const(False, place), flag)
    for _, block in sorted(code.blocks.items()):
        known: dict[str, object] = {}  # These variables hold a global, a constant, or an attribute of one.
        for statement in block.body:
            place, value = statement.loc, statement.value if isinstance(statement, ir.Assign) else statement
            read = value.list_vars() if isinstance(value, ir.Inst) else [value]
            for name in sorted(is_set.keys() & {each.name for each in read if isinstance(each, ir.Var)}):
                assign(called(rules.require_set, is_set[name]))
            if value is statement:
                body.append(statement)
                continue
            operation, thing = getattr(value, "op", None), None
            if operation in ("binop", "inplace_binop"):
                function = value.fn if operation == "binop" else value.immutable_fn
                if stand_in := rules.for_operator(function, known.get(value.rhs.name)):
                    value = called(stand_in, value.lhs, value.rhs)
                elif guard := rules.guard(function):
                    assign(called(guard, value.lhs, value.rhs))
            elif operation == "call":
                if len(value.args) == 1 and (guard := rules.guard(known.get(value.func.name))):
                    assign(called(guard, value.args[0], value.args[0]))
            elif operation == "getattr" or isinstance(value, ir.Global | ir.FreeVar | ir.Const):
                owner = known.get(value.value.name) if operation else None
                thing = rules.attribute(owner, value.attr) if operation else value.value
                if (stand_in := rules.stand_in(thing, owner)) is not thing or rules.is_law(owner):
                    value = ir.Global("stand_in", stand_in, place)
            known[assign(value, statement.target).name] = thing
            if statement.target.name in is_set:
                assign(ir.Const(True, place), is_set[statement.target.name])
        block.body, body = body, []
    code._definitions = ir_utils.build_definitions(code.blocks)


def _maybe_unset(blocks: dict[int, Any]) -> set[str]:
    """Return the variables that some path from a function's entry reads before it sets them."""
    from numba.core.analysis import compute_use_defs

    needed, assigned = compute_use_defs(blocks)
    for _ in blocks:  # No path needs more rounds than there are blocks.
        for label, block in blocks.items():
            for following in block.terminator.get_targets():
                needed[label] |= needed[following] - assigned[label]
    return {name for name in needed[min(blocks)] if not name.startswith("$")}
