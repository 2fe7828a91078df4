"""Data that cannot be read are an error that names the store, and never land."""

import shutil
import subprocess
import sys
import threading

import dask
import fsspec
import numpy as np
import pytest
import xarray as xr
from files.servers import sea, web
from fsspec.implementations.memory import MemoryFileSystem
from storage.cubes import cube

import krillgrid as kg
from krillgrid.chunks.temporary import TemporaryFolder
from krillgrid.storage import store

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:.*onsolidated")

OPENERS = {
    "open_forcing": kg.open_forcing,
    "open_forcing without dask": lambda path: kg.open_forcing(path, chunks=None),
    "open_zarr": xr.open_zarr,
    "open_zarr without dask": lambda path: xr.open_zarr(path, chunks=None),
    "both": lambda path: kg.open_forcing(xr.open_zarr(path)),
}


def with_land():
    """Its first row is land, whose chunks xarray leaves out."""
    ds = sea()
    ds.tos[:, 0] = np.nan
    return ds.chunk(lat=1)


@pytest.mark.parametrize("opener", OPENERS.values(), ids=OPENERS)
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_that_moves_after_it_is_opened(tmp_path, opener, zarr_format):
    path = tmp_path / "sea.zarr"
    with_land().to_zarr(path, zarr_format=zarr_format)
    xr.testing.assert_equal(opener(path).krill.bpr(food=0.5), with_land().krill.bpr(food=0.5))
    forcing = opener(path)
    path.rename(tmp_path / "elsewhere.zarr")
    with pytest.raises(kg.InputError, match=r"sea\.zarr.* cannot be found"):
        forcing.krill.bpr(food=0.5).compute()
    with pytest.raises(kg.InputError, match=r"sea\.zarr.* cannot be found"):
        kg.save(forcing, tmp_path / "copy.zarr")
    assert not (tmp_path / "copy.zarr").exists()


def test_a_keyword_whose_store_has_moved(tmp_path):
    xr.Dataset({"m": ("cell", [0.8, 0.9])}).to_zarr(tmp_path / "m.zarr")
    run = xr.Dataset({"temperature": 1.0}).krill.bpr(
        food=0.5, natural_mortality=xr.open_zarr(tmp_path / "m.zarr").m
    )
    shutil.rmtree(tmp_path / "m.zarr")
    with pytest.raises(kg.InputError, match=r"m\.zarr.* cannot be found"):
        run.compute()


@pytest.mark.parametrize("chunks", ["stored", None])
def test_a_result_that_moves_after_it_is_opened(tmp_path, chunks):
    kg.save(cube(), tmp_path / "run.zarr")
    opened = kg.open_result(tmp_path / "run.zarr", chunks=chunks)
    (tmp_path / "run.zarr").rename(tmp_path / "elsewhere.zarr")
    with pytest.raises(kg.InputError, match=r"run\.zarr.* cannot be found"):
        opened.compute()


@pytest.mark.parametrize("opener", [kg.open_forcing, xr.open_zarr])
def test_workers_that_cannot_see_the_store(tmp_path, cluster, opener):
    # Only this process has its memory file system.
    address = f"memory://{tmp_path.name}/sea.zarr"
    sea().to_zarr(address)
    run = opener(address).krill.bpr(food=0.5)
    assert run.notnull().all()
    with cluster.get_client(), pytest.raises(kg.InputError, match=r"sea\.zarr.* cannot be found"):
        kg.save(run, tmp_path / "run.zarr")
    fsspec.filesystem("memory").rm(address, recursive=True)


@pytest.mark.parametrize("over_http", [False, True])
@pytest.mark.parametrize("opener", [kg.open_forcing, kg.open_result])
def test_a_staged_store_that_lacks_a_shard(tmp_path, opener, over_http):
    forcing, path = with_land(), tmp_path / "staged.zarr"
    kg.stage_forcing(forcing, path)
    (path / "temperature/c/0/2/0").unlink()
    with web(tmp_path) as server, pytest.raises(kg.InputError, match=r"staged\.zarr is incomplete"):
        opener(f"{server.url}/staged.zarr" if over_http else path).krill.bpr(food=0.5).compute()
    xr.testing.assert_equal(kg.stage_forcing(forcing, path).krill.bpr(food=0.5), forcing.krill.bpr(food=0.5))


def test_land_that_another_tool_appended_to_a_saved_store_is_land(tmp_path):
    path = tmp_path / "sea.zarr"
    kg.save(sea().isel(lat=[1]), path)
    with_land().isel(lat=[0]).to_zarr(path, append_dim="lat")
    assert kg.open_forcing(path).temperature.isnull().all(["time", "lon"]).values.tolist() == [False, True]


class SlowCopies(MemoryFileSystem):
    """As on Azure, a copy shows an empty file at first, and fails if its source goes meanwhile."""

    protocol = ("slow-copies", "memory")
    finishes = True

    @classmethod
    def _strip_protocol(cls, path):
        return MemoryFileSystem._strip_protocol(path.replace("slow-copies://", "memory://"))

    def cp_file(self, source, target):
        self.pipe_file(target, b"")
        if self.finishes:
            threading.Timer(0.1, super().cp_file, (source, target)).start()


def test_an_overwrite_waits_for_the_servers_copies(tmp_path, monkeypatch):
    fsspec.register_implementation("slow-copies", SlowCopies, clobber=True)
    target = f"slow-copies://{tmp_path.name}/run.zarr"
    kg.save(cube(), target)
    kg.save(cube(seed=1), target, overwrite=True)
    xr.testing.assert_equal(kg.open_result(target), cube(seed=1))
    with monkeypatch.context() as patch:
        patch.setattr(SlowCopies, "finishes", False)
        patch.setattr(store, "_COPY_SECONDS", 0.1)
        with pytest.raises(OSError, match="kept whole"):
            kg.save(cube(seed=2), target, overwrite=True)
    kg.save(cube(seed=2), target, resume=True)
    xr.testing.assert_equal(kg.open_result(target), cube(seed=2))


def test_the_temporary_folder_of_a_killed_process_is_removed_and_a_living_one_is_not(tmp_path):
    script = (
        "import dask, sys\n"
        "from krillgrid.chunks.temporary import TemporaryFolder\n"
        "dask.config.set({'temporary-directory': sys.argv[1]})\n"
        "folder = TemporaryFolder()\n"
        "print(folder.path, flush=True)\n"
        "input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as other,
        dask.config.set({"temporary-directory": str(tmp_path)}),
    ):
        theirs = other.stdout.readline().strip()
        with TemporaryFolder() as ours, TemporaryFolder() as second:
            assert {str(path) for path in tmp_path.iterdir()} == {theirs, ours, second}
        other.kill()
        other.wait()
        with TemporaryFolder():
            pass
    assert not list(tmp_path.iterdir())
