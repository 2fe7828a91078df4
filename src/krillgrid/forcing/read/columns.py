"""This module finds the columns that say when and where a row is, in tables of forcing, casts and tracks."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krillgrid.arrays import Floats, Integers
from krillgrid.errors import InputError
from krillgrid.forcing.standardize.time_axis import MONTH_NUMBERS
from krillgrid.model_calendar import MONTH_DAYS, first_day
from krillgrid.tables.table import Table

DATE = ("date", "time", "datetime", "date time", "timestamp", "year month", "juld")
DAY_OF_YEAR = ("day of year", "doy", "yday", "year day", "julian day", "jday", "day of the year")
DEPTH = ("depth", "z", "depth below surface")
PRESSURE = ("pressure", "pres")
LATITUDE, LONGITUDE = ("lat", "latitude"), ("lon", "longitude", "long")


def depth_units(table: Table, column: str) -> str:
    return table.units(column) or ("dbar" if column in table.matching(PRESSURE) else "m")


def date_columns(table: Table, chosen: str | None) -> dict[str, str]:
    """Return the date's column, or those of its year, month and day."""
    date = table.find("date", DATE[:1], chosen, fallback=DATE[1:])
    parts = {part: table.find("date", [part]) for part in ("year", "month", "day")}
    if chosen and date in table.matching([*DAY_OF_YEAR, "day"]):
        return date_columns(table, None)
    if date and (chosen or date not in table.matching(["time"]) or not all(parts.values())):
        return {"month": date} if date == parts["month"] else {"date": date}
    if not (parts["month"] and parts["day"]) and (day := table.find("date", DAY_OF_YEAR)):
        parts = {"year": parts["year"], "day of year": day}
    return {part: column for part, column in parts.items() if column}


def days_of_year(table: Table, when: Mapping[str, str]) -> Floats:
    """Return each row's day of the year, from 1.

    Days without months must get past January to count as that.
    """
    column = when.get("day of year") or when["day"]
    days = np.floor(table.numbers(column))
    if "month" in when:
        months = months_in(table, when["month"]) - 1
        if (wrong := (days < 1) | (days > MONTH_DAYS[months] + (months == 1))).any():
            table.refuse(wrong, column, "is not a day of its month.")
        # 29 February keeps a place of its own, within February.
        return np.asarray(first_day(months) + np.minimum(days, MONTH_DAYS[months] + 0.5))
    if "day of year" not in when and days.max() <= 31:
        raise InputError(f"{table.name} has days, but no months. Add them, or name the dates with date=.")
    days += days.min() == 0
    if (wrong := (days < 1) | (days > 366)).any():
        table.refuse(wrong, column, "is not a day of the year, from 1 to 366. Give dates instead.")
    return days


def row_dates(table: Table, when: Mapping[str, str]) -> NDArray[Any]:
    if "date" in when or set(when) == {"month"}:
        return table.dates(next(iter(when.values())))
    if "year" not in when or len(when) < 2:
        raise InputError(f"{table.name} needs a column of dates, or of years and months. Name it with date=.")
    not_months = "month" in when and not holds_months(table, when["month"])
    if not_months and all(re.search(r"\d{4}", text) for text in table.text(when["month"])):
        return table.dates(when["month"])
    years = table.numbers(when["year"])
    if (wrong := (years % 1 != 0) | (years < 1000) | (years > 9999)).any():
        table.refuse(wrong, when["year"], "is not a year of four digits.")
    if "month" not in when:
        new_year = (years.astype(int) - 1970).astype("datetime64[Y]")
        dates = new_year + (days_of_year(table, when).astype(int) - 1).astype("timedelta64[D]")
        if (wrong := dates.astype("datetime64[Y]") != new_year).any():
            table.refuse(wrong, when.get("day of year") or when["day"], "is not a day of its year.")
        return np.asarray(dates, dtype="datetime64[s]")
    months = ((years.astype(int) - 1970) * 12 + months_in(table, when["month"]) - 1).astype("datetime64[M]")
    days = table.numbers(when["day"]) if "day" in when else np.ones(len(table))
    dates = months + (days.astype(int) - 1).astype("timedelta64[D]")
    if (wrong := dates.astype("datetime64[M]") != months).any():
        table.refuse(wrong, when["day"], "is not a day of its month.")
    return np.asarray(dates, dtype="datetime64[s]")


def holds_months(table: Table, column: str) -> bool:
    return all(
        text.lower() in MONTH_NUMBERS or re.fullmatch(r"\d\d?([.,]0+)?", text) for text in table.text(column)
    )


def months_in(table: Table, column: str) -> Integers:
    named = [MONTH_NUMBERS.get(text.lower(), 0) for text in table.text(column)]
    months = np.array(named) if any(named) else table.numbers(column)
    if (wrong := ~np.isin(months, np.arange(1, 13))).any():
        table.refuse(wrong, column, "is not a month from 1 to 12.")
    return months.astype(np.int64)
