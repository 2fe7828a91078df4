"""These rules say what is changed in a law before Numba compiles it.

Some changes make it fast. Calls into the C library would keep the compiler from stepping several lanes at
once, so exp, log and powers become plain arithmetic, however the law spells them. The others make it behave
as Python does where Numba would not.
"""

import dis
import math
import operator
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from krillgrid.kernels import vector_math
from krillgrid.kernels.compile import INNER, OPTIONS, formula
from krillgrid.kernels.law.code import EQUATION
from krillgrid.kernels.numba_internals import rewriting_compiler

# These names and operators make whole numbers, for which an error in the last digit is an error of 1.
_ROUNDING = {"int", "round", "around", "floor", "ceil", "trunc", "rint", "fix", "int32", "int64", "astype"}
_ROUNDING |= {"divmod", "fmod", "mod", "floor_divide", "//", "//=", "%", "%="}
_LARGEST_WHOLE = 2.0**63


def _chosen_by_type(choose: Callable[..., Any]) -> Callable[..., Any]:
    """Return a function for compiled code, whose body `choose` picks from the types of its arguments."""

    def function(*arguments: Any) -> Any:
        raise NotImplementedError("Only compiled code calls this.")

    overload(function, jit_options={**OPTIONS, "forceinline": True}, strict=False)(choose)
    return function


_whole_if: Any = formula(lambda value, is_whole: np.rint(value) if is_whole else value)


def _are_single(*kinds: Any) -> bool:
    """Tell whether all these types are single numbers."""
    return all(isinstance(kind, types.Float | types.Integer | types.Boolean) for kind in kinds)


def _for_single_numbers(own: Any, usual: Callable[..., Any], count: int) -> Callable[..., Any]:
    """Return a function that is `own` for `count` single numbers, and `usual` otherwise."""

    def choose(*x: Any) -> Any:
        if _are_single(*x) and len(x) == 2 and usual is math.log:
            return lambda *x: own(np.float64(x[0])) / own(np.float64(x[1]))
        if not _are_single(*x) or len(x) != count:
            return lambda *x: usual(*x)
        if count == 1:
            return lambda *x: own(np.float64(x[0]))
        if isinstance(x[1], types.Integer):
            # To Numba, a whole number to a negative power is 0.
            return lambda *x: np.float64(x[0]) ** x[1]
        if isinstance(x[0], types.Integer):
            # A whole number to a whole power is whole, and a law may compare it with one.
            return lambda *x: _whole_if(own(np.float64(x[0]), x[1]), (x[1] > 0) & (np.floor(x[1]) == x[1]))
        return lambda *x: own(np.float64(x[0]), np.float64(x[1]))

    return _chosen_by_type(choose)


def _stand_ins(exp: Any, log: Any, power: Any) -> dict[Any, Any]:
    """Map each spelling of exp, log and power to a function that uses the given one."""
    powers = (math.pow, np.power, np.float_power, operator.pow, pow)
    return {
        **{usual: _for_single_numbers(exp, usual, 1) for usual in (math.exp, np.exp)},
        **{usual: _for_single_numbers(log, usual, 1) for usual in (math.log, np.log)},
        **{usual: _for_single_numbers(power, usual, 2) for usual in powers},
    }


_FAST = _stand_ins(vector_math.whole_exp, vector_math.whole_log, vector_math.whole_power)
_EXACT = _stand_ins(math.exp, math.log, math.pow)


@_chosen_by_type
def _where(*x: Any) -> Any:
    """Stand in for np.where, which Numba makes an array even of single numbers."""
    if len(x) == 3 and _are_single(*x):
        return lambda *x: x[1] if x[0] else x[2]
    return lambda *x: np.where(*x)


@formula
def _clip(a: Any, a_min: Any = None, a_max: Any = None) -> Any:
    """Stand in for np.clip, which Numba has only for arrays."""
    raised = a if a_min is None else np.maximum(a, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


_NOT_ARRAYS = {np.where: _where, np.clip: _clip}


def _overflow_guard(operation: Any, kind: Any) -> Callable[..., Any]:
    """Return a function that raises if an operation on two numbers of this kind gives no 64-bit integer."""

    def guard(*x: Any) -> None:
        if not abs(operation(np.float64(x[0]), np.float64(x[1]))) < _LARGEST_WHOLE:
            raise OverflowError

    def choose(*x: Any) -> Any:
        # Unsigned numbers are NumPy's, which wrap around in Python too.
        applies = all(isinstance(each, kind) and getattr(each, "signed", True) for each in x)
        return guard if applies else lambda *x: None

    return _chosen_by_type(choose)


_ARITHMETIC = (operator.add, operator.sub, operator.mul, operator.pow, operator.floordiv, operator.mod)
_GUARDS: dict[Any, Any] = {
    **{each: _overflow_guard(each, types.Integer) for each in _ARITHMETIC},
    operator.lshift: _overflow_guard(formula(lambda x, bits: x * 2.0**bits), types.Integer),
    **dict.fromkeys((int, round, math.floor, math.ceil, math.trunc), _overflow_guard(max, types.Float)),
}


def _lookup(table: dict[Any, Any], thing: object) -> Any:
    """Return a table's entry for something that may not be hashable, or None."""
    return next((value for key, value in table.items() if key is thing), None)


@formula
def _require_set(is_set: bool) -> None:
    """Raise as Python does for a variable that has not been set, which Numba would read as 0."""
    if not is_set:
        raise UnboundLocalError


class Rules:
    """Say what `numba_internals.rewriting_compiler` changes in one law, given the law's bytecode.

    With `not_arrays`, np.where and np.clip of single numbers give single numbers.
    """

    def __init__(self, instructions: list[dis.Instruction], not_arrays: bool) -> None:
        words = {
            word for each in instructions for word in (each.argval, each.argrepr) if isinstance(word, str)
        }
        # A law that rounds gets the same arithmetic as Python, to the last digit.
        self._exact = bool(words & _ROUNDING)
        # Whole numbers grow large only by rounding or in loops, and the guards take time to compile.
        self._guarded = self._exact or any("JUMP_BACKWARD" in each.opname for each in instructions)
        self._stand_ins = (_EXACT if self._exact else _FAST) | (_NOT_ARRAYS if not_arrays else {})
        self._inlined: dict[FunctionType, Any] = {}
        self.require_set, self.met_array_function = _require_set, False

    def inlined(self, function: Any) -> Any:
        """Return a rule or an equation, to be compiled by these rules into whatever calls it."""
        if function not in self._inlined:
            options = {**INNER, "fastmath": False} if self._exact else INNER
            self._inlined[function] = numba.njit(
                pipeline_class=rewriting_compiler(self), boundscheck=True, forceinline=True, **options
            )(function)
        return self._inlined[function]

    def is_law(self, thing: object) -> bool:
        """Tell whether something is a subclass of `models.Law`, which the kernels cannot import."""
        return isinstance(thing, type) and hasattr(thing, "gives_mass")

    def attribute(self, owner: object, name: str) -> object:
        """Return an attribute of a module or a class, which is known before the law runs, or else None."""
        return getattr(owner, name, None) if isinstance(owner, ModuleType | type) else None

    def stand_in(self, thing: Any, owner: object) -> object:
        """Return what to compile in place of a global, or of an attribute of `owner`. It may be the same."""
        if isinstance(thing, FunctionType) and (self.is_law(owner) or hasattr(thing, EQUATION)):
            return self.inlined(thing)
        if self.is_law(thing):
            return None  # As in Parent.step(krill, env, p), only its attribute is wanted.
        self.met_array_function |= thing is np.where or thing is np.clip
        return _lookup(self._stand_ins, thing) or thing

    def for_operator(self, function: object, right: object) -> Any:
        """Return the function to call in place of an operator, given any constant on its right, or None."""
        # Numba turns a constant whole power into multiplications, which are both fast and exact.
        is_whole = isinstance(right, int) and right >= 0
        return self._stand_ins[function] if function is operator.pow and not is_whole else None

    def guard(self, function: object) -> Any:
        """Return the function that checks the arguments of an operator or a call for overflow, or None."""
        return _lookup(_GUARDS, function) if self._guarded else None
