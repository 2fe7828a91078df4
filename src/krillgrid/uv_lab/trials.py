"""Read and check a table of deaths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, suggest, warn
from krillgrid.tables.reading import TableSource, read_table
from krillgrid.tables.table import Table
from krillgrid.uv_lab.model import Levels, check_light, level_of

_NAMES = {
    "treatment": ["treatment"],
    "replicate": ["replicate", "rep", "tank"],
    "day": ["day"],
    "alive": ["alive", "at risk"],
    "died": ["died", "deaths"],
    "intensity": ["intensity", "irradiance", "uv", "uvb"],
    "lit_share": ["lit share"],
}
_WATTS = {"W m-2": 1.0, "W/m2": 1.0, "mW m-2": 1e-3, "mW/m2": 1e-3}


def read_trial(
    source: TableSource,
    *,
    intensity: Mapping[Any, float] | None = None,
    lit_share: Levels | None = None,
    columns: Mapping[str, str] | None = None,
    units: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a table with a row for each treatment, replicate and day.

    Parameters
    ----------
    source
        CSV, TSV, xlsx or a DataFrame with ``treatment``, ``replicate`` (optional), ``day`` (from 1),
        ``alive`` (at the start of the day) and ``died`` (during it).
    intensity
        W m⁻² by treatment. By default the ``intensity`` column.
    lit_share
        The lit share of each day, or a dict by treatment. By default the ``lit_share`` column, else 1/3.
    columns
        Headings that differ from those above, as in ``{"died": "Morts"}``.
    units
        Of the intensity column, ``"W m-2"`` or ``"mW m-2"``, if its heading does not say.
    sheet, encoding, decimal
        For a file that is ambiguous in these.

    Returns
    -------
    pandas.DataFrame
        The checked table, with the headings above, ``intensity`` in W m⁻² and ``lit_share``.
    """
    chosen = dict(columns or {})
    if unknown := [role for role in chosen if role not in _NAMES]:
        raise InputError(f"columns has the unknown key {unknown[0]!r}. {suggest(unknown[0], _NAMES)}")
    expect = [*chosen.values(), *(name for names in _NAMES.values() for name in names)]
    table = read_table(source, expect=expect, sheet=sheet, encoding=encoding, decimal=decimal)
    found = {
        role: table.find(f"columns[{role!r}]", names, chosen.get(role)) for role, names in _NAMES.items()
    }
    heading = {role: column for role, column in found.items() if column is not None}
    for role in ("treatment", "day", "alive", "died"):
        if role not in heading:
            raise InputError(
                f"{table.name} has no {role} column. Name it with columns={{{role!r}: ...}}. "
                f"{suggest(role, table.columns)}"
            )
    table = table.leave_out(table.totals() & table.blank(heading["day"]), "a total")
    table.warn_left_out()

    trial = pd.DataFrame({"treatment": _labels(table, heading["treatment"])})
    trial["replicate"] = _labels(table, heading["replicate"]) if "replicate" in heading else "1"
    for role, least in (("day", 1), ("alive", 0), ("died", 0)):
        values = table.numbers(heading[role])
        if (bad := ~(values >= least) | (values % 1 != 0)).any():
            table.refuse(bad, heading[role], f"must be a whole number, {least} or more.")
        trial[role] = values.astype(int)
    if (bad := (trial["died"] > trial["alive"]).to_numpy()).any():
        table.refuse(bad, heading["died"], "is more deaths than animals alive at the start of that day.")
    _check_tanks(trial, table, heading)

    if intensity is None and "intensity" in heading:
        factor = table.unit_factor(heading["intensity"], _WATTS, default="W m-2", chosen=units)
        trial["intensity"] = _constant(trial, table, heading["intensity"]) * factor
    elif isinstance(intensity, Mapping):
        levels = {"dark": 0.0, **intensity}
        trial["intensity"] = [level_of("intensity", levels, name) for name in trial["treatment"]]
    elif (trial["treatment"].str.casefold() == "dark").all():
        trial["intensity"] = 0.0
    else:
        raise InputError(
            f"{table.name} needs each treatment's intensity in W m-2. Add an intensity column, or pass "
            "a dict such as intensity={'dark': 0, 'low': 0.378}."
        )
    if lit_share is None and "lit_share" in heading:
        trial["lit_share"] = _constant(trial, table, heading["lit_share"])
    else:
        shares = 1 / 3 if lit_share is None else lit_share
        trial["lit_share"] = [level_of("lit_share", shares, name) for name in trial["treatment"]]
    check_light(trial["intensity"], trial["lit_share"])
    return trial


def _labels(table: Table, column: str) -> NDArray[np.object_]:
    labels = table.labels(column)
    if (labels == "").any():
        table.refuse(labels == "", column, "is empty. Fill it in on every row.")
    return labels


def _constant(trial: pd.DataFrame, table: Table, column: str) -> Floats:
    """Return a column that must have one value for all days of a tank."""
    values = table.numbers(column)
    first = pd.Series(values).groupby([trial["treatment"], trial["replicate"]]).transform("first").to_numpy()
    if (values != first).any():
        table.refuse(values != first, column, "must be one number for all days of a tank.")
    return values


def _check_tanks(trial: pd.DataFrame, table: Table, heading: Mapping[str, str]) -> None:
    """Check that each tank's days follow one another, and that its animals are accounted for."""
    tanks = trial.sort_values("day", kind="stable").groupby(["treatment", "replicate"])
    if (out_of_step := (tanks.cumcount().sort_index() + 1 != trial["day"]).to_numpy()).any():
        problem = "is out of step: list each tank's days once, from 1, with none left out."
        table.refuse(out_of_step, heading["day"], problem)
    left = (tanks["alive"].shift() - tanks["died"].shift()).sort_index()
    if (gained := (trial["alive"] > left).to_numpy()).any():
        problem = "is more than the day before left. Count alive at the start of the day, and died during it."
        table.refuse(gained, heading["alive"], problem)
    if (lost := (trial["alive"] < left).to_numpy()).any():
        warn(
            f"{table.name}: on {lost.sum()} row(s) fewer are alive than the day "
            "before left. They count as removed alive. Check that alive is counted at the start of the day."
        )
