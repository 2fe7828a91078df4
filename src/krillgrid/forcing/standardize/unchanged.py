"""This module recognises forcing that is still as `open_forcing` made it, and needs no second pass.

Only forcing in dask is marked. Values in memory can be changed in place, and to check them costs no more
than to find out whether they were.
"""

import xarray as xr

from krillgrid.files.xarray_internals import is_loaded

_MARK = "krillgrid_standardized"


def mark_standardized(ds: xr.Dataset) -> None:
    """Note the state of the dataset in its encoding, which no file keeps."""
    ds.encoding[_MARK] = _fingerprint(ds)


def is_unchanged(ds: xr.Dataset) -> bool:
    """Tell whether the dataset is marked, and has the same values, labels and attributes as it had then."""
    return _MARK in ds.encoding and ds.encoding[_MARK] == _fingerprint(ds)


def _fingerprint(ds: xr.Dataset) -> str:
    from dask.base import tokenize

    # The token of a dask array changes with every operation on it, even one in place.
    parts = [
        (name, v.dims, v.attrs, v.encoding, v.data if v.chunks or is_loaded(v) else v.shape)
        for name, v in ds.variables.items()
    ]
    return str(tokenize(parts, list(ds.coords), ds.attrs))
