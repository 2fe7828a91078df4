import json
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import xarray as xr
from storage.cubes import calls, cube

from krillgrid import InputError
from krillgrid.storage import lock, open_result, save

# Threads undo each other's warning filters.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Consolidated metadata")


@pytest.fixture(autouse=True)
def quick_beats(monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.05)


def slow(control, seed):
    """A small result that is not done until the file `go` appears."""

    def wait(block):
        while block.size and not (control / "go").exists():
            time.sleep(0.01)
        return block

    part = cube(seed=seed).length.isel(cohort=0, scenario=0, day=1)
    return part.copy(data=part.data.map_blocks(wait, meta=part.data._meta))


@pytest.mark.parametrize("keywords", [{}, {"overwrite": True, "resume": True}])
@pytest.mark.parametrize("name", ["run.zarr", "s3/run.zarr", "s3/run.nc"])
def test_one_wins_whole_and_the_other_is_told(tmp_path, request, name, keywords):
    target, options = tmp_path / name, None
    if name.startswith("s3"):
        target, options = request.getfixturevalue("bucket") + name[2:], request.getfixturevalue("options")
    together = threading.Barrier(2)

    def write(seed):
        result = slow(tmp_path, seed)
        together.wait()
        try:
            save(result, target, storage_options=options, **keywords)
        except InputError as error:
            return str(error)
        finally:
            (tmp_path / "go").touch()

    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(write, [0, 1]))
    winner = outcomes.index(None)
    assert "Another save is writing" in outcomes[1 - winner]
    with open_result(target, storage_options=options) as opened:
        xr.testing.assert_identical(opened, slow(tmp_path, winner))


def test_two_processes_and_netcdf_without_hdf5_locks(tmp_path):
    script = (
        "import sys; from storage.cubes import cube; from krillgrid.storage import netcdf, save\n"
        "write = netcdf._write_file\n"
        "netcdf._write_file = lambda *a: (write(*a), print(flush=True), input())\n"
        "save(cube(seed=1).compute(), sys.argv[1])"
    )
    settings = {"cwd": Path(__file__).parents[1], "env": {**os.environ, "HDF5_USE_FILE_LOCKING": "FALSE"}}
    command = [sys.executable, "-c", script, tmp_path / "run.nc"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **settings) as first:
        first.stdout.readline()
        with pytest.raises(InputError, match="Another save is writing"):
            save(cube().compute(), tmp_path / "run.nc", overwrite=True)
        first.communicate(b"\n")
    assert first.returncode == 0
    assert os.listdir(tmp_path) == ["run.nc"]
    with open_result(tmp_path / "run.nc") as opened:
        xr.testing.assert_identical(opened, cube(seed=1))


@pytest.mark.parametrize("content", [json.dumps({"token": "a", "machine": "another", "pid": 1}), ""])
def test_a_silent_writer_is_succeeded(tmp_path, monkeypatch, content):
    monkeypatch.setattr(lock, "_SILENT_SECONDS", 0.1)
    (tmp_path / "run.nc.krillgrid-lock").write_text(content)
    (tmp_path / "run.nc.0123abcd.krillgrid-tmp").write_text("half a file")
    save(cube().compute(), tmp_path / "run.nc")
    assert os.listdir(tmp_path) == ["run.nc"]


@pytest.mark.parametrize("name", ["run.zarr", "run.nc"])
def test_a_writer_that_was_succeeded_publishes_nothing(tmp_path, tmp_path_factory, monkeypatch, name):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 60)
    control = tmp_path_factory.mktemp("control")
    result = slow(control, 0) + cube(control).mass.isel(cohort=0, scenario=0, day=1)
    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(save, result, tmp_path / name)
        while not (saving.done() or list(tmp_path.glob("*/krillgrid-unfinished.json"))):
            time.sleep(0.01)
        (tmp_path / f"{name}.krillgrid-lock").write_text('{"token": "successor"}')
        (control / "go").touch()
        with pytest.raises(InputError, match="Another save"):
            saving.result()
    assert calls(control)
    assert (tmp_path / f"{name}.krillgrid-lock").exists()
    with pytest.raises(InputError):
        open_result(tmp_path / name)
