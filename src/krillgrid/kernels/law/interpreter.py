"""This module runs a law as plain Python on the driver's rows, and explains why a law failed."""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.kernels.law.code import LawCode, Rule
from krillgrid.kernels.layout import ACTIVE, LANES, LENGTH, MASS

ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.POINTER(ctypes.c_double))


class _Record:
    """This stands for a compiled record: it has the declared fields and takes no others."""

    def __init__(self, names: tuple[str, ...], values: Iterator[float]) -> None:
        vars(self).update(zip(names, values, strict=False))

    def __getattr__(self, name: str) -> float:
        raise AttributeError(f"{name!r} is not declared, only {', '.join(vars(self))}")

    def __setattr__(self, name: str, value: float) -> None:
        getattr(self, name)
        vars(self)[name] = float(value)

    def __repr__(self) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in vars(self).items())


def row_count(law: LawCode) -> int:
    """Return the number of rows that a law works on."""
    return LENGTH + len(law.state) + len(law.inputs) + len(law.parameters)


def records_of(law: LawCode, rows: Floats, lane: int) -> list[_Record]:
    """Return the ``krill``, ``env`` and ``p`` of one lane."""
    values = iter(rows[LENGTH:, lane].tolist())
    return [_Record(names, values) for names in (law.state, law.inputs, law.parameters)]


def apply_rule(law: LawCode, rule: Rule, rows: Floats, lane: int) -> None:
    """Apply a rule to one lane, in place."""
    krill, env, p = records_of(law, rows, lane)
    if rule(krill, env, p) is not None:  # type: ignore[func-returns-value]
        raise TypeError("it returns a value, which would be lost; set krill.length and the state instead")
    rows[LENGTH : LENGTH + len(law.state), lane] = list(vars(krill).values())


def interpreted(law: LawCode, rule: Rule) -> Any:
    """Wrap a rule as a C function that the driver can call."""

    def advance(pointer: Any) -> int:
        rows = np.ctypeslib.as_array(pointer, (row_count(law), LANES))
        try:
            for lane in np.flatnonzero(rows[ACTIVE]):
                apply_rule(law, rule, rows, int(lane))
        # No exception can pass through the driver. `failure` finds this one again.
        except BaseException:
            return 0
        return 1

    return ENTRY(advance)


def failure(law: LawCode, rows: Floats, before: Floats, day: int) -> InputError:
    """Explain why a law stopped on a day (from 1, or 0 for its start), given the lengths `before` it."""
    rule, when = (law.step, f"on day {day}") if day else (law.start, "in its start")
    state, lanes = rows[LENGTH : LENGTH + len(law.state)], np.flatnonzero(rows[ACTIVE])
    wrong = ~np.isfinite(state)
    wrong[: MASS + 1 - LENGTH] |= state[: MASS + 1 - LENGTH] < 0

    def explained(what: str, lane: int, cure: str) -> InputError:
        env = records_of(law, rows, lane)[1]
        given = f"length = {before[lane]:.6g}" + (f", {env}" if law.inputs else "")
        if np.isnan(list(vars(env).values())).any():
            cure = "Its start is called even on a paused day, when food is missing. Let it do without food."
        return InputError(f"The law {law.name} {what} {when}, from {given}. {cure}")

    if wrong[:, lanes].any():
        lane = int(lanes[wrong[:, lanes].any(axis=0)][0])
        values = [f"{name} = {value:.6g}" for name, value in zip(law.state, state[:, lane], strict=True)]
        kind = "NaN" if np.isnan(state[:, lane]).any() else "a negative or infinite value"
        return explained(
            f"gave {kind} ({', '.join(np.array(values)[wrong[:, lane]])})",
            lane,
            "Keep its state within bounds, as with max(length, p.min_length). To follow it step by step, set "
            "compiled = False in the class.",
        )
    for lane in lanes.tolist():
        try:
            apply_rule(law, rule, rows.copy(), lane)
        except Exception as error:
            result = explained(f"raised {error!r}", lane, f"Mend its {rule.__name__}.")
            result.__cause__ = error
            return result
    return InputError(
        f"The law {law.name} was interrupted {when}, or failed there in a way that plain Python does not. "
        "Compiled whole numbers overflow past 9.2e18: use floats, or set compiled = False in the class."
    )
