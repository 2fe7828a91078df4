"""This module reads drift tracks from Parcels, OpenDrift, CF's ragged arrays or a table."""

import os
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import InputError, import_extra
from krillgrid.files.location import Location
from krillgrid.forcing.drift.daily_positions import TRAJECTORY, Fixes
from krillgrid.forcing.read import columns as usual
from krillgrid.forcing.read.gridded import expand, open_gridded
from krillgrid.forcing.standardize.dates import decode, holds_dates
from krillgrid.forcing.standardize.horizontal import find_latitude, find_longitude
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.pipeline import decoded
from krillgrid.tables.headers import key
from krillgrid.tables.reading import read_table
from krillgrid.tables.table import Table

TrackSource = str | os.PathLike[str] | xr.Dataset | pd.DataFrame

_NOUNS = ("trajectory", "traj", "track", "particle", "drifter", "buoy", "float")
_TRACK = (*_NOUNS, *(f"{name} {word}" for name in _NOUNS for word in ("id", "no", "number")))
_VAGUE_TRACK = (
    "id",
    "pid",
    "name",
    "wmo",
    "platform",
    "platform number",
    "platform code",
    "platform id",
    "tag",
)
_SECONDS = {"second": 1, "s": 1, "sec": 1, "minute": 60, "hour": 3600, "h": 3600, "day": 86400, "d": 86400}
# netCDF's default fill value, which older output holds without declaring it.
_UNSET = 1e30
_PARCELS_4 = {"particle_id", "t", "x", "y"}
_FLAT_MESH = "These tracks were run on a flat mesh, in metres. Give positions in degrees."


def read_tracks(
    source: TrackSource, origin: object, chosen: Mapping[str, str | None], reading: Mapping[str, Any]
) -> Fixes:
    """Read tracks. `chosen` has the columns that the user named, and `reading` the keywords for a table."""
    if isinstance(source, xr.Dataset):
        return _checked(_from_dataset(source, origin, chosen))
    if isinstance(source, str | os.PathLike):
        places = list(expand(source, None))
        if len(places) > 1:
            raise InputError(f"The tracks are in {len(places)} files. Join them into one dataset or table.")
        if places[0].is_file() and places[0].first_bytes().startswith(b"PAR1"):
            return _checked(_from_parquet(places[0], origin, chosen, reading))
        if (ds := open_gridded(places[0], {}, Notes(), is_one_of_many=False)) is not None:
            with ds:
                return _checked(_from_dataset(ds, origin, chosen))
    elif not isinstance(source, pd.DataFrame):
        if isinstance(source, xr.DataArray) or not hasattr(source, "to_pandas"):
            raise InputError(f"The tracks are a {type(source).__name__}; give a path, Dataset or DataFrame.")
        source = source.to_pandas()
    return _checked(_from_table(source, origin, chosen, reading))


def _from_parquet(
    place: Location, origin: object, chosen: Mapping[str, Any], reading: Mapping[str, Any]
) -> Fixes:
    """Read a Parquet file. Parcels 4 keeps the origin of its time in metadata, which pandas drops."""
    with place.credentials_hidden(), place.fs.open(place.path, "rb") as file:
        table = import_extra("pyarrow.parquet", "drift").read_table(file)
    rows = table.to_pandas()
    if not set(rows.columns) >= _PARCELS_4 or rows["t"].dtype.kind not in "fiu" or any(chosen.values()):
        return _from_table(rows, origin, chosen, reading)
    if b"flat" in (table.schema.metadata or {}).get(b"parcels_grid_mesh", b"").lower():
        raise InputError(_FLAT_MESH)
    stated = {key.decode(): text.decode() for key, text in (table.schema.field("t").metadata or {}).items()}
    rows = rows.dropna(subset=list(_PARCELS_4))
    dates = _as_dates(rows["t"].to_numpy(), {"units": "seconds", **stated}, "t", origin)
    return _numbered(rows["particle_id"].to_numpy(), dates, rows["y"].to_numpy(), rows["x"].to_numpy())


def _from_dataset(ds: xr.Dataset, origin: object, chosen: Mapping[str, Any]) -> Fixes:
    if ds.attrs.get("parcels_mesh") == "flat":
        raise InputError(_FLAT_MESH)
    for name in filter(None, chosen.values()):
        if name not in {*ds.variables, *ds.dims}:
            raise InputError(f"The tracks have no variable {name!r}, only {list(ds.variables)}.")
    ds = decoded(ds)
    # What the drift model sampled for itself says nothing of where the positions are.
    bare = ds.drop_vars(["temperature", "chlorophyll", "sea_ice", "uv"], errors="ignore")
    lat = ds[chosen["latitude"]] if chosen.get("latitude") else find_latitude(bare)
    lon = ds[chosen["longitude"]] if chosen.get("longitude") else find_longitude(bare)
    timed = [n for n, v in ds.variables.items() if n == "time" or v.attrs.get("standard_name") == "time"]
    timed = timed or [n for n, v in ds.variables.items() if holds_dates(v)]
    when = chosen.get("date") or ("time" if "time" in timed else timed[0] if len(timed) == 1 else None)
    if lat is None or lon is None or when is None:
        raise InputError(
            f"Tracks need the variables lat, lon and time, and these have {list(ds.variables)}. "
            "Name them with latitude=, longitude= and date=."
        )
    arrays = [lat.variable, lon.variable, ds.variables[when]]
    sizes = {dim: size for array in arrays for dim, size in array.sizes.items()}
    ds = _with_declared_tracks(ds, sizes, chosen.get("trajectory"))
    dim, track = _tracks_of(ds, sizes, arrays[2], chosen.get("trajectory"))
    lats, lons, times, tracks = (array.set_dims(sizes).values.ravel() for array in (*arrays, track))  # type: ignore[no-untyped-call]
    known = pd.notna(times) & (np.abs(lats) < _UNSET) & (np.abs(lons) < _UNSET)
    if times.dtype.kind in "fiu":
        known &= np.abs(times) < _UNSET
    times = _as_dates(times[known], {**arrays[2].encoding, **arrays[2].attrs}, when, origin)
    return Fixes(_labels(ds, dim), tracks[known].astype(np.intp), times, lats[known], lons[known])


def _with_declared_tracks(ds: xr.Dataset, sizes: Mapping[Hashable, int], chosen: str | None) -> xr.Dataset:
    """Give CF's attributes to a ragged array that lacks them, so that its tracks are not taken for one."""
    declared = any({"sample_dimension", "instance_dimension"} & v.attrs.keys() for v in ds.variables.values())
    if len(sizes) != 1 or declared:
        return ds
    ((fixes, count),) = sizes.items()
    for name, v in ds.variables.items():
        if v.ndim == 1 and v.dims != (fixes,) and str(name).lower() in ("rowsize", "row_size", "count"):
            return ds.assign({name: (v.dims, v.values, {"sample_dimension": fixes})})
    for name, v in ds.variables.items():
        is_usual = key(str(name)) in map(key, (*_TRACK, *_VAGUE_TRACK, "ids"))
        is_named = name == chosen or is_usual or v.attrs.get("cf_role") == "trajectory_id"
        if is_named and v.dims == (fixes,) and name != fixes:
            track, labels = pd.factorize(v.values, use_na_sentinel=False)
            if labels.size < count:  # Otherwise it numbers the fixes.
                index = ([fixes], track, {"instance_dimension": TRAJECTORY})
                rest = ds.drop_vars([name]).drop_dims(set(ds.dims) - {fixes})
                return rest.assign(_track=index).assign_coords({TRAJECTORY: labels})
    if others := [dim for dim, size in ds.sizes.items() if dim != fixes and dim in _NOUNS and size > 1]:
        raise InputError(
            f"There are several tracks along {others[0]!r}, but nothing says which positions belong to each. "
            "Add their numbers of positions as the variable 'rowsize'."
        )
    return ds


def _tracks_of(
    ds: xr.Dataset, sizes: Mapping[Hashable, int], time: xr.Variable, chosen: str | None
) -> tuple[Hashable | None, xr.Variable]:
    """Return the dimension that counts the tracks, and which track each fix is of."""
    for variable in ds.variables.values():
        if (fixes := variable.attrs.get("sample_dimension")) in sizes:
            counts = variable.values.astype(int)
            if counts.sum() != sizes[fixes]:
                raise InputError(
                    f"The tracks' lengths do not add up to {fixes!r}. Select from them after along()."
                )
            return variable.dims[0], xr.Variable([fixes], np.repeat(np.arange(counts.size), counts))
        if variable.attrs.get("instance_dimension") in ds.dims:
            return variable.attrs["instance_dimension"], variable
    if len(sizes) == 1 and not any(v.ndim and n in (chosen, "trajectory") for n, v in ds.variables.items()):
        return None, xr.Variable((), 0)
    identified = [
        v.dims[0] for v in ds.variables.values() if v.attrs.get("cf_role") == "trajectory_id" and v.ndim
    ]
    named = [dim for dim in sizes if str(dim).lower().replace("_", " ") in _TRACK]
    found = [
        dim
        for dim in [chosen, *identified, *named, *(d for d in sizes if d not in time.dims)]
        if dim in sizes
    ]
    if len(sizes) != 2 or not found:
        raise InputError(
            f"The tracks' positions are on {tuple(sizes)}. Give them on ('trajectory', 'obs') or "
            "('trajectory', 'time'), or as a table with a row for each position."
        )
    return found[0], xr.Variable([found[0]], np.arange(sizes[found[0]]))


def _labels(ds: xr.Dataset, dim: Hashable | None) -> xr.Dataset:
    """Return the tracks' names, and whatever else is given for each."""
    if dim is None:
        own = ds.variables.get(TRAJECTORY)
        return xr.Dataset(coords={TRAJECTORY: [0 if own is None else own.values.item()]})
    each = {
        name: xr.Variable(TRAJECTORY, v.values, v.attrs)
        for name, v in ds.variables.items()
        if v.dims == (dim,)
    }
    each = {n: v for n, v in each.items() if "sample_dimension" not in v.attrs}
    ids = [name for name, variable in each.items() if variable.attrs.get("cf_role") == "trajectory_id"]
    name = next((name for name in (*ids, TRAJECTORY, dim, "id", "ID") if name in each), None)
    labels = np.arange(ds.sizes[dim]) if name is None else each.pop(name).values
    if name is None and TRAJECTORY in ds.variables and ds[TRAJECTORY].ndim == 2:
        # Parcels 2 repeats the number at every fix.
        labels = ds[TRAJECTORY].max([other for other in ds[TRAJECTORY].dims if other != dim]).values
    if labels.dtype.kind == "f" and (labels % 1 == 0).all():
        labels = labels.astype(np.int64)
    return xr.Dataset(coords={**each, TRAJECTORY: labels.astype(str) if labels.dtype.kind == "S" else labels})


def _as_dates(times: NDArray[Any], attrs: Mapping[Any, Any], name: Hashable, origin: object) -> NDArray[Any]:
    units = str(attrs.get("units", "")).strip().lower()
    if times.dtype.kind in "MOUS" or (times.dtype.kind != "m" and "since" in units):
        if origin is not None:
            raise InputError("The tracks have dates of their own. Leave origin out.")
        if times.dtype.kind not in "fiu":
            return decode(times, attrs, name)
        distinct, which = np.unique(times, return_inverse=True)
        return decode(distinct, attrs, name)[which]
    if origin is None:
        raise InputError(
            f"The tracks' {name!r} counts from a start that it does not name. Give that date, as in "
            'origin="2010-11-01".'
        )
    if times.dtype.kind != "m":
        if (seconds := _SECONDS.get(units, _SECONDS.get(units.removesuffix("s")))) is None:
            raise InputError(
                f"The tracks' {name!r} needs the units seconds, hours or days, and has {units!r}."
            )
        times = np.round(times.astype(float) * seconds).astype("timedelta64[s]")
    try:
        return np.asarray(np.datetime64(origin, "s") + times.astype("timedelta64[s]"))  # type: ignore[call-overload]
    except (ValueError, TypeError):
        raise InputError(f'origin is {origin!r:.40}; give a date such as "2010-11-01".') from None


def _from_table(
    source: Any, origin: object, chosen: Mapping[str, str | None], reading: Mapping[str, Any]
) -> Fixes:
    frame = None
    if isinstance(source, pd.DataFrame):
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        frame = source = source.reset_index(named) if named else source
    expect = [*_TRACK, *usual.DATE, *usual.LATITUDE, *usual.LONGITUDE, *chosen.values()]
    # A drift model's millions of rows are typed already, and need no reading cell by cell.
    table = read_table(source if frame is None else frame.head(), expect=expect, **reading)
    parcels = set(table.columns) >= _PARCELS_4
    lat = table.require("latitude", usual.LATITUDE, chosen["latitude"], fallback=["y"] if parcels else [])
    lon = table.require("longitude", usual.LONGITUDE, chosen["longitude"], fallback=["x"] if parcels else [])
    track = table.find("trajectory", _TRACK, chosen["trajectory"], fallback=_VAGUE_TRACK)
    when = usual.date_columns(table, chosen["date"] or ("t" if parcels else None))
    if parcels and frame is not None and when.get("date") == "t" and frame["t"].dtype.kind in "fiu":
        if origin is None:
            raise InputError(
                "Parcels' 't' counts seconds from the start of its fields, a date that pandas drops. Give "
                'the path of the Parquet file, or that date, as in origin="2010-01-01".'
            )
        frame = frame.assign(t=pd.to_timedelta(frame["t"], unit="s"))
    if frame is not None and (fixes := _from_typed(frame, track, when.get("date"), lat, lon, origin)):
        return fixes
    table = table if frame is None else read_table(frame, expect=expect, **reading)
    for column in filter(None, [track, *when.values(), lat, lon]):
        table = table.leave_out(table.blank(column), f"no {column}")
    table.warn_left_out()
    names = np.zeros(len(table), int) if track is None else table.labels(track)
    # Labels become numbers only if no leading zero is lost, and they fit in 64 bits.
    if track is not None and all(re.fullmatch("0|[1-9][0-9]{0,17}", text) for text in set(names)):
        names = names.astype(np.int64)
    return _numbered(names, _table_dates(table, when, origin), table.numbers(lat), table.numbers(lon))


def _table_dates(table: Table, when: Mapping[str, str], origin: object) -> NDArray[Any]:
    column = when.get("date") or when.get("day", "")
    units = table.units(column) or ("days" if set(when) == {"day"} else "")
    if (
        column
        and ("since" in units or origin is not None)
        and (spans := table.numbers_if_any(column)) is not None
    ):
        return _as_dates(spans, {"units": units}, column, origin)
    dates = _as_dates(usual.row_dates(table, when), {}, column, origin)
    clocks = [other for other in table.matching(["time", "hour"]) if other != column]
    if clocks and (dates == dates.astype("datetime64[D]")).all():
        texts = [text if ":" in text else f"{text}h" for text in table.text(clocks[0])]
        hours = pd.to_timedelta([f"{t}:00" if t.count(":") == 1 else t for t in texts], errors="coerce")
        if hours.isna().any():
            table.refuse(hours.isna(), clocks[0], "is not a time of day, such as 18:30.")
        dates = dates + hours.to_numpy().astype("timedelta64[s]")
    return dates


def _from_typed(
    frame: pd.DataFrame, track: str | None, when: str | None, lat: str, lon: str, origin: object
) -> Fixes | None:
    """Read a DataFrame whose columns are dates and numbers already; return None for any other."""
    columns = [when or "", lat, lon, *filter(None, [track])]
    if not all(list(frame.columns).count(column) == 1 for column in columns):
        return None
    kinds = [frame[column].dtype.kind for column in columns]
    if kinds[0] not in "Mm" or not set(kinds[1:]) <= set("fiu"):
        return None
    rows = frame[columns].dropna()
    times = rows[when].dt.tz_convert(None) if getattr(rows[when].dtype, "tz", None) else rows[when]
    names = np.zeros(len(rows), int) if track is None else rows[track].to_numpy()
    dates = _as_dates(times.to_numpy(), {}, when, origin)
    return _numbered(names, dates, rows[lat].to_numpy(float), rows[lon].to_numpy(float))


def _numbered(names: NDArray[Any], times: NDArray[Any], lat: NDArray[Any], lon: NDArray[Any]) -> Fixes:
    track, labels = pd.factorize(names)
    return Fixes(xr.Dataset(coords={TRAJECTORY: labels}), track, times, lat, lon)


def _checked(fixes: Fixes) -> Fixes:
    """Refuse tracks without positions, with impossible ones, or in two places at once."""
    labels, lat, lon = fixes.labels.indexes[TRAJECTORY], fixes.lat.astype(float), fixes.lon.astype(float)
    if not fixes.track.size:
        raise InputError("The tracks hold no position with a date.")
    if not labels.is_unique:
        raise InputError(
            f"Several tracks are called {labels[labels.duplicated()][0]}. Give each its own label."
        )
    for name, degrees, limit in (("latitude", lat, 90), ("longitude", lon, 900)):
        if (wrong := np.abs(degrees) > limit).any():
            raise InputError(
                f"Track {labels[fixes.track[wrong][0]]} has the {name} {degrees[wrong][0]:g}. Give positions "
                "in degrees, and leave out those that are missing."
            )
    rows = pd.DataFrame(
        {"track": fixes.track, "time": fixes.time, "lat": lat, "lon": lon % 360}
    ).drop_duplicates()
    if (twice := rows.duplicated(["track", "time"])).any():
        track, time = rows.loc[twice, ["track", "time"]].iloc[0]
        raise InputError(
            f"Track {labels[track]} is in two places at {time}. If these are several tracks, name the column "
            "that tells them apart with trajectory=."
        )
    return Fixes(fixes.labels, fixes.track, fixes.time, lat, lon)
