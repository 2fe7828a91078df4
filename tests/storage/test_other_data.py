"""A save harms nothing that is not its own, and resumes only on input that it can vouch for."""

import os
import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr
from files.servers import sea, web
from storage.cubes import cube
from xarray.core import indexing

import krillgrid as kg


def write(ds, path):
    if path.suffix == ".zarr":
        ds.to_zarr(path, mode="w", zarr_format=2)
    else:
        ds.to_netcdf(path, format="NETCDF3_64BIT" if path.stem == "classic" else "NETCDF4")
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def interrupt(target, control, **options):
    (control / "stop").write_text("crash")
    with dask.config.set(scheduler="synchronous"), pytest.raises(RuntimeError):
        kg.save(cube(control), target, **options)
    (control / "stop").unlink()


@pytest.mark.parametrize("stranger", ["notes.txt", "mass/notes.txt", "mass/c/0/plot.png", "2020/1", "ssp585"])
@pytest.mark.parametrize("folder", ["finished", "unfinished", "partial"])
def test_what_was_put_into_a_store_is_kept(tmp_path, tmp_path_factory, stranger, folder):
    target = holder = tmp_path / ("run.nc" if folder == "partial" else "run.zarr")
    if folder == "finished":
        kg.save(cube()[["mass"]], target)
    else:
        interrupt(target, tmp_path_factory.mktemp("control"))
        holder = tmp_path / "run.nc.partial" if folder == "partial" else target
    if stranger == "ssp585":
        kg.save(xr.DataArray([1.0]), holder / stranger)
    else:
        (holder / stranger).parent.mkdir(exist_ok=True)
        (holder / stranger).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(kg.InputError, match=f"holds '{stranger}"):
        kg.save(cube(seed=1), target, overwrite=True, resume=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["sst.nc", "sst.zarr"])
@pytest.mark.parametrize("writer", [write, kg.save])
@pytest.mark.parametrize(
    "opener", [kg.open_forcing, lambda path: xr.open_dataset(path, chunks={}, engine=None)]
)
@pytest.mark.filterwarnings("ignore:.*onsolidated")
def test_the_input_is_not_replaced_by_its_result(tmp_path, name, writer, opener):
    writer(sea(), tmp_path / name)
    before = contents(tmp_path)
    with opener(tmp_path / name) as forcing, pytest.raises(kg.InputError, match="is an input"):
        kg.save(forcing.krill.bpr(food=0.5), tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["sst.nc", "sst.zarr"])
def test_data_that_are_no_result_are_not_replaced(tmp_path, name):
    with pytest.raises(kg.InputError, match="not a result of krillgrid"):
        kg.save(cube(), write(sea(), tmp_path / name), overwrite=True)


@pytest.mark.parametrize("name", ["classic.nc", "hdf5.nc", "sst.zarr"])
@pytest.mark.parametrize("route", ["http", "xarray"])
def test_resume_knows_its_input(tmp_path, name, route):
    def save(box=slice(0, 2)):
        with xr.open_dataset(tmp_path / name) as ds:
            source = f"{server.url}/{name}" if route == "http" else ds.isel(lat=box)
            with kg.open_forcing(source) as forcing:
                kg.save(forcing.temperature.drop_vars("lat"), tmp_path / "run.zarr", resume=True)

    write(sea(), tmp_path / name)
    with web(tmp_path) as server:
        save()
        save()
        if route == "xarray":
            with pytest.raises(kg.InputError, match="other input"):
                save(slice(2, 4))
        if name.endswith(".zarr"):
            os.utime(tmp_path / name / "tos/0.0.0", (1, 1))
        else:
            write(sea(warmer=1), tmp_path / name)
        with pytest.raises(kg.InputError, match="changed since"):
            save()


def test_a_dataset_from_xarray_is_the_same_run_in_another_process(tmp_path):
    path = write(sea(), tmp_path / "sst.nc")
    script = (
        "import sys, xarray, krillgrid\n"
        "print(krillgrid.open_forcing(xarray.open_dataset(sys.argv[1])).temperature.data.name)"
    )
    theirs = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True)
    with xr.open_dataset(path) as ds:
        assert kg.open_forcing(ds).temperature.data.name == theirs.stdout.strip()


class Unknown(xr.backends.BackendArray):
    shape, dtype = (3,), np.dtype(float)

    def __getitem__(self, key):
        return np.ones(3)[key.tuple]


def test_resume_is_refused_where_a_change_could_not_be_seen(tmp_path):
    unknown = xr.DataArray(xr.Variable("x", indexing.LazilyIndexedArray(Unknown()))).chunk()
    write(sea(), tmp_path / "sst.nc")
    with web(tmp_path, has_tags=False) as server, kg.open_forcing(f"{server.url}/sst.nc") as undated:
        for result in (unknown, undated.temperature):
            kg.save(result, tmp_path / "run.zarr", resume=True, overwrite=True)
            with pytest.raises(kg.InputError, match="does not show whether it has changed"):
                kg.save(result, tmp_path / "run.zarr", resume=True)


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc")
def test_a_failed_netcdf_write_frees_the_disk(tmp_path):
    script = """
import os, resource, signal, sys
import numpy as np, xarray as xr
from krillgrid.storage import save
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))
try:
    save(xr.DataArray(np.random.default_rng(0).random(2**19)), sys.argv[1])
except OSError as error:
    files = [f"/proc/self/fd/{fd}" for fd in os.listdir("/proc/self/fd")]
    held = [os.stat(f).st_blocks for f in files if os.path.exists(f) and "run.nc" in os.readlink(f)]
    print(sum(held), error, flush=True)
os._exit(0)
"""
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "run.nc"], capture_output=True, text=True)
    assert done.stdout.startswith("0 Writing")
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["run.zarr", "run.nc"])
@pytest.mark.parametrize("change", [lambda old: old.rename("x"), lambda old: (2 * old).to_dataset(name="y")])
def test_a_result_is_rewritten_from_itself(tmp_path, name, change):
    result = sea().krill.bpr(food=0.5)
    kg.save(result, tmp_path / name)
    with kg.open_result(tmp_path / name) as old:
        kg.save(change(old), tmp_path / name, overwrite=True)
    with kg.open_result(tmp_path / name) as new:
        xr.testing.assert_equal(new, change(result))


def test_saved_forcing_is_rewritten_from_itself_but_not_lost_to_its_staged_form(tmp_path):
    path = tmp_path / "ocean.zarr"
    ocean = xr.Dataset({"temperature": (("depth", "cell"), np.ones((3, 2)))}, {"depth": [0, 100, 400]})
    kg.save(ocean, path)
    kg.save(kg.open_result(path) + 1, path, overwrite=True)
    with pytest.raises(kg.InputError, match="is an input"):
        kg.stage_forcing(kg.open_result(path), path, overwrite=True)
    xr.testing.assert_equal(kg.open_result(path), ocean + 1)
