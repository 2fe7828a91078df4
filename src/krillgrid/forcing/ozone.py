"""This module works out noon erythemal irradiance from total ozone."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.checks import checked_number
from krillgrid.chunks.lazy import applied
from krillgrid.errors import InputError, each_warning_once
from krillgrid.forcing.light import clear_sky_uv
from krillgrid.forcing.standardize.dates import as_index, holds_dates
from krillgrid.forcing.standardize.horizontal import find_latitude
from krillgrid.forcing.standardize.pipeline import standardize_array
from krillgrid.forcing.standardize.units import in_units_of
from krillgrid.model_calendar import model_days, month_number, time_axis
from krillgrid.quantities import SAME, UV, Conversion, Quantity

_OZONE = Quantity(
    "ozone", "DU", "total ozone", 40.0, 800.0,
    'Set its "units" attribute to "DU", "m", "kg m-2" or "mol m-2".',
    spellings={
        "du|dobsons?(units?)?|matm-?cm": SAME,
        "m": Conversion(1e5),
        "(atm-?)?cm": Conversion(1e3),
        "kg(m-2|/m2)": Conversion(1 / 2.1415e-5),
        "mole?(m-2|/m2)": Conversion(1 / 4.4615e-4),
    },
)  # fmt: skip
# Snow and broken cloud can raise UV above that of a clear sky.
_TRANSMISSION = Quantity("transmission", "1", "transmission", 0.0, 2.0, "Give a fraction, not a percentage.")


@each_warning_once()
def uv_from_ozone(
    ozone: xr.DataArray, transmission: float | xr.DataArray = 1.0, *, latitude: float | None = None
) -> xr.DataArray:
    """Work out noon erythemal irradiance from total ozone and the height of the sun. Dask in, dask out.

    A step longer than a day gets the mean over its days, and a lone date is that day. Where the sun does not
    rise the result is 0, even if the ozone is missing.

    Parameters
    ----------
    ozone
        The total column in DU, or in the m, kg m⁻² or mol m⁻² that its ``units`` state. It is on dates or
        ``month``, or is constant. A value of 0 counts as missing.
    transmission
        The share of clear-sky UV that reaches the sea: a number, or a field on the ozone's cells that is
        constant, on ``month`` or on the ozone's dates.
    latitude
        In degrees north, only for ozone that has none.

    Returns
    -------
    xarray.DataArray
        ``uv`` in W m⁻² on the ozone's own steps, or on ``month`` if it has none.

    References
    ----------
    Allaart et al. 2004, Meteorol Appl 11:59-65, with the erythemal coefficients of TEMIS version 2.

    Examples
    --------
    >>> ozone = xr.DataArray([300, 150], {"time": pd.date_range("2001-10-15", periods=2)})
    >>> kg.uv_from_ozone(ozone, latitude=-62.5).values.round(3)
    array([0.067, 0.174])
    """
    if not isinstance(ozone, xr.DataArray):
        raise InputError(f"ozone is a {type(ozone).__name__}; give a DataArray, such as ds['toz'].")
    stamps, ozone = ozone.indexes.get("time"), standardize_array(ozone, None)
    ozone = in_units_of(_OZONE, ozone if ozone.chunks else ozone.compute())
    if "depth" in ozone.dims:
        raise InputError("The ozone is on levels. Give the total column, which CMIP6 calls toz.")
    north = find_latitude(ozone.to_dataset(name="ozone"))
    if latitude is not None:
        if north is not None:
            raise InputError(f"The ozone has a latitude of its own, {north.name!r}. Leave latitude out.")
        north = xr.DataArray(checked_number("latitude", latitude))
    if north is None or (abs(north) > 90).all():
        raise InputError("The ozone needs a latitude from -90 to 90. Give one, as in latitude=-62.")
    has_date = "time" in ozone.coords and holds_dates(ozone["time"].variable)
    if not has_date and time_axis(ozone).dim is None:
        ozone = ozone.drop_vars("month", errors="ignore").expand_dims(month=np.arange(1, 13))
    if has_date and ozone["time"].size == 1:
        first = xr.Variable((), model_days(as_index(ozone["time"].values.ravel()))[0])
        days = xr.Variable((), 1)
    else:
        axis = time_axis(ozone)
        # 29 February has no days in the model's calendar, and counts as 1 March.
        first, days = (
            xr.Variable([axis.dim], v) for v in (axis.start, np.maximum(axis.stop - axis.start, 1))
        )
    share = _transmission(transmission, ozone, month_number((first + days // 2).values) % 12 + 1, first.dims)
    ozone = ozone.broadcast_like(share).transpose(*ozone.dims, ...)
    uv = applied(_mean_uv, ozone.variable, [first, days, north.variable.to_base_variable(), share.variable])
    uv.attrs = {**UV.attrs, "comment": "Worked out from total ozone, after Allaart et al. (2004)."}
    result = xr.DataArray(uv, ozone.coords, name="uv")
    if stamps is not None and "time" in result.dims and stamps.is_monotonic_increasing:
        # Standardizing drops hours and time zones, without which the result would not align with its source.
        result = result.assign_coords(time=stamps)
    if latitude is not None:
        result = result.assign_coords(latitude=north.assign_attrs(units="degrees_north"))
    return result


def _transmission(given: Any, ozone: xr.DataArray, months: Any, steps: tuple[Any, ...]) -> xr.DataArray:
    """Return the transmission on the ozone's labels. `months` are those of the ozone's steps."""
    if not isinstance(given, xr.DataArray):
        return xr.DataArray(checked_number("transmission", given, least=0))
    share = in_units_of(_TRANSMISSION, standardize_array(given, None))
    if "month" in share.dims and "month" not in ozone.dims:
        share = share.reindex(month=np.arange(1, 13)).isel(month=xr.Variable(steps, months - 1), drop=True)
    try:
        share = xr.align(share.reset_coords(drop=True), ozone, join="exact")[0]
    except ValueError:
        share = None  # type: ignore[assignment]
    if share is None or time_axis(share).dim not in (None, *ozone.dims):
        raise InputError(
            "transmission has other cells or dates than the ozone. Move it with kg.regrid(transmission, "
            "like=ozone), and make it a climatology with .groupby('time.month').mean()."
        )
    return share


def _mean_uv(
    ozone: NDArray[Any], first: NDArray[Any], days: NDArray[Any], latitude: NDArray[Any], share: NDArray[Any]
) -> NDArray[Any]:
    """Average the irradiance over the `days` of each step, from its `first`."""
    column = np.where(ozone == 0, np.nan, ozone)
    _OZONE.check(column)
    _TRANSMISSION.check(share)
    total = sum(
        np.where(n < days, clear_sky_uv((first + n) % 365 + 1, latitude, column), 0)
        for n in range(days.max())
    )
    return np.asarray(np.where(total == 0, 0, share * total / days), ozone.dtype)
