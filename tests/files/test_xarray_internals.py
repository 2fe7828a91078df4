"""If one of these fails after an upgrade of xarray, mend files/xarray_internals.py."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

from krillgrid.files import xarray_internals as internals
from krillgrid.files.inputs import files_behind

VALUES = np.arange(24.0).reshape(4, 6)


def test_xarray_still_tells_what_is_in_memory(tmp_path):
    xr.DataArray(VALUES, name="a").to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc") as array:
        assert not internals.is_loaded(array.variable)
        assert not internals.is_loaded(array.chunk().variable)
        assert internals.is_loaded(array.load().variable)


def test_xarrays_file_managers_still_pickle_their_path(tmp_path):
    xr.DataArray(VALUES, name="a").to_netcdf(tmp_path / "a.nc")
    with xr.open_dataarray(tmp_path / "a.nc") as array:
        found = files_behind(array)
    assert found.is_complete
    assert list(found.places) == [(tmp_path / "a.nc").resolve().as_posix()]


def test_xarrays_locks_are_still_shared_and_can_be_pickled():
    other = pickle.loads(pickle.dumps(internals.library_lock()))
    # Newer releases of xarray let a thread take its own lock again, so another thread tries.
    with internals.library_lock(), ThreadPoolExecutor(1) as pool:
        assert not pool.submit(other.acquire, blocking=False).result()


@pytest.mark.parametrize("slices_only", [False, True])
def test_xarray_still_asks_a_lazy_array_for_only_a_part(slices_only):
    sizes = []

    def read(key):
        sizes.append(VALUES[key[0]][:, key[1]].size)
        return VALUES[key[0]][:, key[1]]

    lazy = internals.lazy_array(VALUES.shape, VALUES.dtype, read, slices_only=slices_only)
    part = xr.Variable(("y", "x"), lazy)[2, [3, 1, 2]]
    assert not sizes
    assert part.values.tolist() == [15, 13, 14]
    assert sizes == [3]
