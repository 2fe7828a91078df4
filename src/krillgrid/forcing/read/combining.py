"""This module takes each quantity from a source of its own."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import xarray as xr

from krillgrid.checks import checked_number
from krillgrid.errors import InputError, each_warning_once
from krillgrid.forcing.read.access import Source
from krillgrid.forcing.read.merging import combine
from krillgrid.forcing.read.opening import NoForcingError, by_quantity, open_forcing
from krillgrid.forcing.read.positions import with_lat_lon
from krillgrid.forcing.read.uv_products import adapted
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import decoded, standardize, standardize_array
from krillgrid.forcing.standardize.units import as_labelled
from krillgrid.forcing.standardize.variable_names import SOURCE_NAME
from krillgrid.quantities import COMPANIONS, QUANTITIES


@each_warning_once()
def combine_forcing(
    *sources: "Source | Sequence[Source]",
    temperature: "Source | Sequence[Source] | float | None" = None,
    chlorophyll: "Source | Sequence[Source] | float | None" = None,
    uv: "Source | Sequence[Source] | float | None" = None,
    sea_ice: "Source | Sequence[Source] | float | None" = None,
    ice_algae: "Source | Sequence[Source] | float | None" = None,
    animal_food: "Source | Sequence[Source] | float | None" = None,
    extinction: xr.DataArray | float | None = None,
) -> xr.Dataset:
    """Put quantities from different sources on the temperature's grid and their common period, lazily.

    Grids are matched by area and regions by name. Nothing is resampled in time: a climatology stays on
    ``month``, and a series with other steps on its own axis, such as ``time_chlorophyll``.

    Parameters
    ----------
    *sources
        Datasets, or anything that `open_forcing` opens. Each gives all the quantities that it holds, and
        its ``food``, ``extinction`` and life history. A source may also hold only those.
    temperature, chlorophyll, uv, sea_ice, ice_algae, animal_food
        The source of that quantity alone, or a constant in canonical units. It overrides `sources`.
    extinction
        The extinction of UV in m⁻¹, as an array under any name or as a constant.

    Returns
    -------
    xarray.Dataset
        The forcing. Its attribute ``krillgrid_notes`` says what was moved, cut and assumed.

    Examples
    --------
    >>> food = xr.DataArray(np.full(12, 0.5), coords={"month": np.arange(1, 13)})
    >>> list(kg.combine_forcing(temperature=0.5, chlorophyll=food))
    ['temperature', 'chlorophyll']
    """
    named = by_quantity(locals())
    found = {name: _source_of(name, source) for name, source in named.items() if source is not None}
    lone: dict[str, xr.Dataset] = {}
    for source in sources:
        try:
            ds = open_forcing(source)
        except NoForcingError as error:
            if error.dataset is None or not (names := [name for name in COMPANIONS if name in error.dataset]):
                raise
            ds = with_lat_lon(decoded(error.dataset))
            for name in names:
                if name in lone:
                    raise InputError(f"Two sources hold {name}. Drop one of the two.") from None
                lone[name] = _companion(name, ds[name])
            continue
        for name in (name for name in QUANTITIES if name in ds and named[name] is None):
            if name in found:
                raise InputError(f"Two sources hold {name}. Say which to use with {name}=.")
            found[name] = ds
    if not found:
        raise InputError("Give the sources to combine, as in combine_forcing(sst, chlorophyll).")
    if extinction is not None:
        # The keyword overrides the sources, as the others do, so there is no rival to warn of.
        found = {name: ds.drop_vars("extinction", errors="ignore") for name, ds in found.items()}
        lone["extinction"] = _companion("extinction", extinction)
    alone = [name for name, source in named.items() if source is not None]
    return combine(found | lone, alone=[*alone, *lone])


def _companion(name: str, given: Any) -> xr.Dataset:
    """Standardize food, extinction or life history that comes by itself."""
    array = as_labelled(given)
    if not isinstance(array, xr.DataArray):
        array = xr.DataArray(checked_number(name, given, least=0))
    array = standardize_array(array, "chlorophyll" if name == "food" else None)
    if array.name not in (None, name):
        array.attrs[SOURCE_NAME] = str(array.name)
    return with_lat_lon(array.to_dataset(name=name))


def _source_of(name: str, source: Any) -> xr.Dataset:
    source = as_labelled(source)
    if isinstance(source, Real):
        source = xr.DataArray(float(source))
    if isinstance(source, xr.DataArray):
        return with_lat_lon(standardize_array(source, name).to_dataset(name=name))
    # A product that needs an adapter is opened as its file would be.
    is_dataset = isinstance(source, xr.Dataset) and adapted(source, None, Notes()) is source
    ds = with_lat_lon(standardize(source, only=[name])) if is_dataset else open_forcing(source)
    if name not in ds.data_vars:
        raise InputError(f"The source given as {name}= holds no {name}, only {list(ds.data_vars)}.")
    return ds.drop_vars([other for other in QUANTITIES if other != name], errors="ignore")
