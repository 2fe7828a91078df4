"""This module defines growth laws in plain Python, for users and for the published energy budgets."""

import dataclasses
import inspect
import keyword
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from krillgrid.checks import checked_number
from krillgrid.errors import InputError, suggest
from krillgrid.kernels.law.code import EQUATION, LawCode, digest_of
from krillgrid.models.parameters import Parameters, number
from krillgrid.quantities import DERIVED, SERIES

F = TypeVar("F", bound=Callable[..., Any])

INPUTS = tuple(name for name in (*SERIES, *DERIVED) if name != "extinction")
LIMITS = ("min_length", "max_length")


def parameter(
    default: float | None = None, units: str = "1", *, above: float | None = None, least: float | None = None
) -> Any:
    """Declare a parameter of a `Law`, with its default, its units and its lower limit.

    Parameters
    ----------
    default
        Without one, the parameter must be given.
    units
        As UDUNITS writes them, such as ``"mm day-1"``.
    above, least
        Values must be above, or at least, this.

    Returns
    -------
    dataclasses.Field
    """
    given: dict[str, Any] = {} if default is None else {"default": default}
    return dataclasses.field(**given, metadata=number(units, above=above, least=least))


def equation(function: F) -> F:
    """Mark a function of numbers that a `Law` calls, so that it is compiled with the law.

    Parameters
    ----------
    function
        It may call other equations.

    Returns
    -------
    function
        The same, still callable from plain Python.
    """
    setattr(function, EQUATION, True)
    return function


@equation
def exp(x: Any) -> Any:
    """Return e to the power of a number or array. In a `Law` it is as fast as ``math.exp``.

    Parameters
    ----------
    x
        The exponent.

    Returns
    -------
    float or numpy.ndarray
        Of the shape of the input.
    """
    return np.exp(x)


@equation
def log(x: Any) -> Any:
    """Return the natural logarithm of a number or array. In a `Law` it is as fast as ``math.log``.

    Parameters
    ----------
    x
        Above 0.

    Returns
    -------
    float or numpy.ndarray
        Of the shape of the input.
    """
    return np.log(x)


@equation
def power(x: Any, y: Any) -> Any:
    """Return ``x`` to the power ``y``, for numbers or arrays. In a `Law` it is as fast as ``**``.

    Parameters
    ----------
    x, y
        The base and the exponent.

    Returns
    -------
    float or numpy.ndarray
        Of the shape of the input.
    """
    return np.float_power(x, y)


@dataclass(frozen=True, kw_only=True)
class Law(Parameters):
    """A growth law of your own. Subclass it as a frozen dataclass, whose fields are its parameters.

    ``step(krill, env, p)`` takes one animal through one day by setting attributes of ``krill``, which has
    ``length`` (mm), wet ``mass`` (mg) and the law's state. ``env`` has the inputs of that day, and ``p`` the
    parameters and the model's ``min_length`` and ``max_length``. It is compiled on first use.

    Attributes
    ----------
    inputs
        Any of ``temperature``, ``food``, ``uv``, ``sea_ice``, ``ice_algae``, ``animal_food``,
        ``day_length`` (a share of the 24 hours), ``day_of_year`` (1 to 365) and ``age`` (years).
    state
        ``{name: (units, long name)}``. Each starts at 0 unless ``start`` sets it, and is a daily output.
    gives_mass
        Whether ``step`` sets the mass. If not, the model's mass law does.
    compiled
        False runs the law as plain Python, slowly, where ``print`` and the debugger work.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Steady(kg.models.Law):
    ...     inputs = ("temperature",)
    ...     rate: float = kg.models.parameter(0.05, "mm day-1")
    ...
    ...     @staticmethod
    ...     def step(krill, env, p):
    ...         krill.length += p.rate if env.temperature > 0 else 0
    >>> model = kg.models.get("wiedenmann2008").derive(growth=Steady())
    >>> round(xr.Dataset({"temperature": 1}).krill.summary(model=model, days=100).final_length.item(), 6)
    7.0
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    state: ClassVar[Mapping[str, tuple[str, str]]] = {}
    gives_mass: ClassVar[bool] = False
    compiled: ClassVar[bool] = True

    @staticmethod
    def start(krill: Any, env: Any, p: Any) -> None:
        """Set the state on day 1. Length and mass are set already."""

    @staticmethod
    def step(krill: Any, env: Any, p: Any) -> None:
        """Take one animal through one day."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        if fault := _fault_in(type(self)):
            raise InputError(f"The law {type(self).__name__} {fault}")
        super().__post_init__()
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if not isinstance(field.default, bool):
                self._set(field.name, checked_number(field.name, value))
            elif value not in (True, False):
                raise InputError(f"{field.name} is {value!r}; give True or False.")
            else:
                self._set(field.name, bool(value))

    def describe(self) -> dict[str, Any]:
        """Return every parameter as plain values that JSON can hold, and a digest of the code."""
        return {**super().describe(), "code": code_of(self).digest}


def code_of(law: Law) -> LawCode:
    """Return a law's functions and names as the kernel takes them, with the digest of its present code."""
    code = LawCode(
        name=type(law).__name__,
        start=type(law).start,
        step=type(law).step,
        state=("length", "mass", *law.state),
        inputs=tuple(law.inputs),
        parameters=(*(field.name for field in dataclasses.fields(law)), *LIMITS),
        gives_mass=bool(law.gives_mass),
        compiled=bool(law.compiled),
    )
    return code._replace(digest=digest_of(code))


def _fault_in(kind: type[Law]) -> str | None:
    """Return what is wrong with a law's declarations and how to mend it, or None."""
    fields = [field.name for field in dataclasses.fields(kind)]
    for base in kind.__mro__:
        own = vars(base)
        declared = [
            name for name, hint in inspect.get_annotations(base).items() if "ClassVar" not in str(hint)
        ]
        declared += [name for name, value in own.items() if isinstance(value, dataclasses.Field)]
        if declared and "__dataclass_fields__" not in own:
            return "needs @dataclass(frozen=True, kw_only=True) above it, for its parameters to count."
        if name := next((name for name in fields if name in own and name not in declared), None):
            return (
                f"sets {name} without a type, which leaves the parameter as it was. Write {name}: float = ..."
            )
    if taken := {*fields} & {*LIMITS, *inspect.get_annotations(Law), "start", "step", "type", "code"}:
        return f"has a parameter {min(taken)!r}, a name that is taken. Rename it, or remove its type."
    if kind.step is Law.step:
        return "has no step. Give it @staticmethod def step(krill, env, p)."
    for name in ("start", "step"):
        function = getattr(kind, name)
        if not inspect.isfunction(function) or len(inspect.signature(function).parameters) != 3:
            return f"must have {name} as @staticmethod def {name}(krill, env, p), without self."
    if not isinstance(kind.inputs, tuple | list) or len(set(kind.inputs)) < len(kind.inputs):
        return f'has inputs = {kind.inputs!r}. Name each once, in a tuple such as ("temperature",).'
    if unknown := [name for name in kind.inputs if name not in INPUTS]:
        name = unknown[0]
        return f"has the unknown input {name!r}. {suggest('food' if name == 'chlorophyll' else name, INPUTS)}"
    if not isinstance(kind.state, Mapping) or not all(map(_is_state, kind.state.items())):
        return (
            f'has state = {kind.state!r}. Write it as {{"carbon": ("mg", "carbon mass")}}, with names that '
            "Python allows, and without length and mass, which every law has."
        )
    return None


def _is_state(entry: tuple[object, object]) -> bool:
    """Tell whether an entry of ``state`` has a usable name, with units and a long name."""
    name, texts = entry
    named = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    described = isinstance(texts, tuple | list) and [type(text) for text in texts] == [str, str]
    return named and described and name not in ("length", "mass")
