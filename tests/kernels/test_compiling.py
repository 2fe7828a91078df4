"""What a run compiles, what it says meanwhile, and its cache on disk."""

import errno
import importlib.util
import logging
import os
import subprocess
import sys

import numba
import pytest
import xarray as xr

import krillgrid as kg
from krillgrid.kernels import driver
from krillgrid.progress import notify

# Each compile of this kernel leaves a line in a file, and is slow enough for another process to arrive.
MODULE = """
import pathlib, time
from numba.extending import overload
from krillgrid.kernels.compile import kernel

def helper(x): ...

@overload(helper)
def _(x):
    with open(pathlib.Path(__file__).with_name("compiles"), "a") as file:
        file.write("once\\n")
    time.sleep({seconds})
    return lambda x: 2 * x

@kernel
def double(x):
    return helper(x)
"""


def test_bpr_asks_for_no_part_that_it_does_not_use(monkeypatch):
    asked, address = set(), driver.address
    monkeypatch.setattr(driver, "address", lambda part, kind: asked.add(part.__name__) or address(part, kind))
    xr.Dataset({"temperature": 0.5}).krill.bpr(food=0.5)
    assert asked == {
        *("_run", "load_tile", "share_forcing", "find_unknown", "count_gaps", "check_shrinking"),
        *("share_power_terms", "grow_by_power_moults", "sum_deaths_by_moult"),
    }


def test_other_options_compile_no_part_again():
    sea = kg.datasets.scotia_sea()
    sea.krill.summary(scenarios=kg.scenarios(warming=[0, 1]))
    xr.Dataset({"temperature": 1}).krill.bpr(model="siegel1987", natural_mortality=1)
    assert len(driver._run.signatures) == len(driver.loading.load_tile.signatures) == 1


def test_processes_that_share_a_disk_compile_once_and_say_so_once(tmp_path):
    (tmp_path / "mine.py").write_text(MODULE.format(seconds=1))
    command = [sys.executable, "-W", "error", "-c", "import mine; print(mine.double(2))"]
    options = {
        "cwd": tmp_path,
        "env": {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        "text": True,
    }
    workers = [
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options) for _ in "ab"
    ]
    out, err = zip(*(worker.communicate(timeout=200) for worker in workers), strict=True)
    assert out == ("4\n", "4\n")
    assert (tmp_path / "compiles").read_text() == "once\n"
    assert "".join(err).count("krillgrid: Compiling") == 1


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that imports the small kernel anew, as another process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "mine.py").write_text(MODULE.format(seconds=0))

    def load():
        spec = importlib.util.spec_from_file_location("mine", tmp_path / "mine.py")
        monkeypatch.setitem(sys.modules, "mine", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.double

    return load


def test_a_full_disk_stops_nothing(load, monkeypatch, tmp_path):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    double = load()
    monkeypatch.setattr(os, "replace", full)
    monkeypatch.setattr("locket.lock_file", full)
    assert double(2) == 4
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_made_again(load, tmp_path, suffix):
    load()(2)
    next(tmp_path.rglob(f"*.{suffix}")).write_bytes(b"")
    assert [load()(2), load()(2)] == [4, 4]
    assert (tmp_path / "compiles").read_text() == "once\n" * 2


def test_a_notice_goes_to_the_log_if_that_is_set_up(capsys, caplog):
    for level, logged in ((logging.ERROR, []), (logging.INFO, ["Wait."])):
        with caplog.at_level(level, "krillgrid"):
            notify("Wait.")
        assert (caplog.messages, capsys.readouterr().err) == (logged, "")
