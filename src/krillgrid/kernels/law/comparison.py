"""This module checks a compiled law against the Python that its author wrote, on a few of a run's own lives.

Each day of those lives is stepped both ways from the same state, so that rounding cannot build up.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError
from krillgrid.kernels.law.code import LawCode, Rule, digest_of, instructions_of
from krillgrid.kernels.law.compiler import entries_at, entries_of
from krillgrid.kernels.law.interpreter import ENTRY, apply_rule, records_of, row_count
from krillgrid.kernels.layout import ACTIVE, LANES, LENGTH, OTHERS, Days, Run, Totals

# A table of float32 makes Python work in single precision, where compiled code works in double.
_TOLERANCE = {"rel_tol": 1e-6, "abs_tol": 1e-12}
# A later run is checked where it passes an extreme by this share, but only so often for each extreme.
_FURTHER, _MOST_CHECKS = 0.1, 5
# The values at which each law has agreed with Python, by its digest and the name of the extreme.
_CHECKED: dict[tuple[str, str], list[float]] = {}

Choice = tuple[Any, Any, int]  # of a cell, a cohort and a scenario


def compare_with_python(run: Run, law: LawCode, execute: Callable[[Run, LawCode], object]) -> None:
    """Refuse a law whose compiled code differs from its Python at extremes that it has not met before."""
    # The published laws are compared with plain loops by the tests.
    is_published = all(str(rule.__module__).startswith("krillgrid.") for rule in (law.start, law.step))
    if is_published or not entries_of(law).is_compiled:
        return
    new = {}
    for name, value, choice in _extremes(run, law):
        before = _CHECKED.get((law.digest, name), [])
        if not before or (len(before) < _MOST_CHECKS and value > before[-1] + _FURTHER * abs(before[-1])):
            new[name] = value, choice
    # If the law has been edited since it was compiled, its old Python is gone.
    if not new or digest_of(law) != law.digest:
        return
    for choice in sorted({choice for _, choice in new.values()}):
        _compare_life(run, law, choice, execute)
    for name, (value, _) in new.items():
        _CHECKED.setdefault((law.digest, name), []).append(value)


def _extremes(run: Run, law: LawCode) -> Iterator[tuple[str, float, Choice]]:
    """Yield the name and size of each extreme of the inputs and parameters, and a life that meets it."""
    forcing, lives, cells, growth = run.forcing, run.lives, run.cells, run.species.growth
    running, start = np.flatnonzero(lives.first >= 0), forcing.timeline.start
    days = (start[lives.stop] - start[lives.first])[running]
    longest = running[days.argmax()]
    yield "days", float(days.max()), (cells[0], longest, 0)

    # Each table lies on (row, cell). Only the rows of a series on segments tell one cohort from another.
    coefficients = growth.coefficients[:, None, growth.column[cells]]
    tables = dict(zip((f"p.{name}" for name in law.parameters), coefficients, strict=True))
    tables["recruit_length"] = lives.recruit_length.take(cells, axis=1, mode="clip")
    if "day_length" in law.inputs:
        tables["day_length"] = forcing.daylight.fraction[:, forcing.daylight.column[cells]]
    series = dict(zip(OTHERS, forcing.others, strict=True))
    series |= {"temperature": forcing.temperature, "food": forcing.food, "uv": forcing.uv}
    for name in series.keys() & set(law.inputs):
        values, column, steps = series[name].values, series[name].column, series[name].step
        tables[name] = np.concatenate(values[:, steps[:, None], column[cells]])
    scenarios = run.scenarios
    changes = {"temperature": scenarios.warming, "food": scenarios.food_factor, "uv": scenarios.uv_factor}

    for name, table in tables.items():
        change = changes.get(name, np.zeros(1))
        # Exactly 0 is an extreme too, since it is where a division or a logarithm fails.
        sides = {"highest": (table, change), "lowest": (-table, -change), "zero": (table == 0, -abs(change))}
        for side, (sizes, shifts) in sides.items():
            row, place = np.unravel_index(np.nan_to_num(sizes, nan=-np.inf).argmax(), table.shape)
            size, cohort = float(sizes[row, place]), longest
            if name in series and series[name].step.size == start.size - 1:
                segment = row % series[name].step.size
                alive = running[(lives.first[running] <= segment) & (segment < lives.stop[running])]
                cohort = alive[0] if alive.size else longest
            if math.isfinite(size) and (size or side != "zero"):
                yield f"{side} {name}", size + shifts.max(), (cells[place], cohort, int(shifts.argmax()))


def _compare_life(run: Run, law: LawCode, choice: Choice, execute: Callable[[Run, LawCode], object]) -> None:
    """Run one life with both forms of the law and no outputs, and raise if they ever differ."""
    cell, cohort, scenario = choice
    growth, entries, errors = run.species.growth, entries_of(law), list[BaseException]()
    both = entries_at(
        _both(law, law.start, entries.start, errors), _both(law, law.step, entries.step, errors)
    )
    stepper = growth.stepper._replace(start=both.start, step=both.step)
    first = np.where(np.arange(run.lives.first.size) == cohort, run.lives.first, -1)
    trial = run._replace(
        cells=np.array([cell]),
        species=run.species._replace(growth=growth._replace(stepper=stepper)),
        lives=run.lives._replace(first=first),
        scenarios=run.scenarios._replace(order=np.array([scenario]), group_start=np.arange(2)),
        totals=Totals._make(array[:0] for array in run.totals),
        days=Days._make(array[:0] for array in run.days),
        warnings=np.ones_like(run.warnings),
    )
    with np.errstate(all="ignore"):
        execute(trial, law)
    if errors:
        raise errors[0]


def _both(law: LawCode, rule: Rule, address: int, errors: list[BaseException]) -> Any:
    """Return a C function that calls a compiled rule, and checks its first lane against plain Python."""
    compiled, shape = ENTRY(address), (row_count(law), LANES)
    # A law that looks for NaN itself counts on compiled arithmetic, which gives NaN where Python raises.
    expects_nan = any(each.argval in ("isnan", "isinf", "isfinite") for each in instructions_of(rule))
    # An exp that overflows is infinite when compiled, which is the right limit.
    harmless = (ArithmeticError, ValueError, TypeError) if expects_nan else (OverflowError,)

    def advance(pointer: Any) -> int:
        try:
            rows = np.ctypeslib.as_array(pointer, shape)
            before = rows[:, :1].copy()
            if not compiled(pointer):
                return 0  # The real run will fail in the same way, and say why.
            if before[ACTIVE, 0]:
                _compare_day(law, rule, before, rows[LENGTH : LENGTH + len(law.state), 0].tolist(), harmless)
        # No exception can pass through the driver.
        except BaseException as error:
            errors.append(error)
            return 0
        return 1

    return ENTRY(advance)


def _compare_day(
    law: LawCode, rule: Rule, before: Floats, got: list[float], harmless: tuple[type[Exception], ...]
) -> None:
    """Raise unless plain Python takes the rows `before` to the state that compiled code `got`."""
    if not all(map(math.isfinite, got)):
        return  # The real run will refuse this state.
    try:
        difference = _difference(law, rule, before.copy(), got)
    except harmless:
        return
    except Exception as error:
        if _is_limit(law, rule, before, got):
            return
        difference = f"raises {error!r} as plain Python, but goes on when compiled. Mend its {rule.__name__}"
    if difference:
        given = "; ".join(filter(None, map(repr, records_of(law, before, 0)[:2])))
        raise InputError(f"The law {law.name} {difference}. This happens from {given}.")


def _difference(law: LawCode, rule: Rule, rows: Floats, got: list[float]) -> str | None:
    """Apply a rule to the rows in plain Python, and describe the first way in which `got` differs."""
    apply_rule(law, rule, rows, 0)
    for name, compiled, plain in zip(law.state, got, rows[LENGTH:, 0].tolist(), strict=False):
        if not math.isclose(compiled, plain, **_TOLERANCE):
            return (
                f"gives {name} = {compiled:.9g} when compiled, but {plain:.9g} as plain Python. Set compiled "
                "= False in the class to run it as it is written"
            )
    return None


def _is_limit(law: LawCode, rule: Rule, before: Floats, got: list[float]) -> bool:
    """Tell whether Python agrees once one number is moved by a hair, as 1/(1 + k/food) does at no food."""
    for row, direction in itertools.product(range(LENGTH, len(before)), (1, -1)):
        rows = before.copy()
        rows[row] += direction * max(abs(rows[row, 0]) * 1e-15, 1e-100)
        with suppress(Exception):
            if _difference(law, rule, rows, got) is None:
                return True
    return False
