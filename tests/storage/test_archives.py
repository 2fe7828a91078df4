"""Archives with one map a chunk are read once, whatever the route."""

import logging
import os
import re
import time
from collections import Counter

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from expected_warnings import RAW_CHLOROPHYLL
from zarr.storage import LocalStore

import krillgrid as kg
from krillgrid.chunks import rechunk, result_sizes, sizes

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")

STEPS = 48
RUN = {"food": 0.5, "max_age": 2}


def ocean():
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 3, (STEPS, 6, 4, 5)).astype("f4")
    values[:, :, 0, 0] = values[:, 3:, 1, 1] = np.nan
    coords = {"time": pd.date_range("2000", periods=STEPS, freq="MS"), "depth": [5, 40, 90, 200, 400, 900]}
    coords |= {"lat": np.arange(-64.0, -60), "lon": np.arange(-60.0, -55)}
    return xr.Dataset({"temperature": (tuple(coords), values, {"units": "degC"})}, coords)


@pytest.fixture(autouse=True)
def small_machine(monkeypatch):
    """On which this archive is large."""
    monkeypatch.setattr(sizes, "BLOCK_BYTES", 3000)
    monkeypatch.setattr(rechunk, "MEMORY_BYTES", 1000)
    for module in (sizes, result_sizes):
        monkeypatch.setattr(module, "RECORD_BYTES", 8000)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("archive") / "thetao.zarr"
    ocean().to_zarr(path, zarr_format=2, encoding={"temperature": {"chunks": (1, 6, 4, 5)}})
    return path


@pytest.fixture
def forcing(archive):
    return kg.open_forcing(archive)


@pytest.fixture
def reads(forcing, monkeypatch):
    """How often each chunk is fetched after opening. The read numbered ``reads["fail"]`` is interrupted."""
    counts, get = Counter(), LocalStore.get

    async def counted(self, key, *args, **options):
        if self.root.name == "thetao.zarr" and key.startswith("temperature/"):
            if len(counts) - 1 == counts.get("fail"):
                raise TimeoutError
            counts[key] += 1
        return await get(self, key, *args, **options)

    monkeypatch.setattr(LocalStore, "get", counted)
    return counts


@pytest.mark.parametrize(
    "run",
    [
        lambda ds: ds.krill.simulate(**RUN, cohorts=[2000], scenarios=kg.scenarios(warming=[0, 1])),
        lambda ds: ds.krill.regional_mean(
            {"a": (-61, -57, -65, -62), "b": (-59, -55.5, -63, -60.5)}
        ).krill.bpr(**RUN),
        lambda ds: ds.krill.bpr(**RUN).mean(),
    ],
    ids=["cube", "regions", "one number"],
)
@pytest.mark.parametrize("route", ["compute", "run.zarr", "run.nc"])
def test_one_pass(forcing, reads, tmp_path, no_compute, run, route):
    with no_compute():
        result = run(forcing)
    assert not reads
    if route == "compute":
        got = result.compute()
    else:
        kg.save(result, tmp_path / route)
        with kg.open_result(tmp_path / route) as opened:
            got = opened.load()
        assert os.listdir(tmp_path) == [route]
        assert not list(tmp_path.rglob("*scratch*"))
    assert list(reads.values()) == [1] * STEPS
    xr.testing.assert_allclose(got, run(ocean()), rtol=1e-12)


def test_the_route_is_logged(archive, tmp_path, caplog):
    with caplog.at_level(logging.INFO, "krillgrid"):
        kg.save(kg.open_forcing(archive).krill.bpr(**RUN), tmp_path / "run.zarr")
    for words in ("is read in 8 block", "regrouped from 8 blocks", "krillgrid-scratch in 1 pass"):
        assert words in caplog.text


def test_a_full_disk_is_seen_before_anything_is_read(forcing, reads, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 10_000}))
    with pytest.raises(kg.InputError, match="Regrouping the forcing needs"):
        kg.save(forcing.krill.bpr(**RUN), tmp_path / "run.zarr")
    assert not reads
    assert not os.listdir(tmp_path)


def test_several_passes_through_scratch(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(result_sizes, "RECORD_BYTES", 1)
    values = np.random.default_rng(0).random((STEPS, 40))
    ds = xr.Dataset({"temperature": (("time", "cell"), values)}, {"time": ocean().time})
    with caplog.at_level(logging.INFO, "krillgrid"):
        kg.save(ds.chunk(time=1).krill.bpr(**RUN), tmp_path / "run.zarr")
    assert "in 2 pass" in caplog.text
    xr.testing.assert_allclose(kg.open_result(tmp_path / "run.zarr"), ds.krill.bpr(**RUN), rtol=1e-12)


def test_a_cluster_and_an_object_store(forcing, tmp_path, cluster, bucket, options, s3, caplog):
    expected = ocean().krill.bpr(**RUN)
    kg.save(forcing.krill.bpr(**RUN), f"{bucket}/here.zarr", storage_options=options)
    with cluster.get_client(), caplog.at_level(logging.INFO, "krillgrid"):
        result = forcing.krill.bpr(**RUN)
        xr.testing.assert_allclose(result.compute(), expected, rtol=1e-12)
        kg.save(result, tmp_path / "run.zarr")
        kg.save(result, f"{bucket}/there.zarr", storage_options=options)
    assert "the cluster's shuffle" in caplog.text
    assert not [key for key in s3.find(bucket) if "scratch" in key]
    for target in (tmp_path / "run.zarr", f"{bucket}/here.zarr", f"{bucket}/there.zarr"):
        xr.testing.assert_allclose(kg.open_result(target, storage_options=options), expected, rtol=1e-12)


def test_a_cluster_reads_several_blocks_in_a_task_and_counts_each(archive, tmp_path, cluster, capsys):
    from distributed import get_task_stream

    with cluster.get_client(), get_task_stream() as stream:
        forcing = kg.open_forcing(archive, chunks={"time": 1})
        kg.save(forcing.krill.bpr(**RUN), tmp_path / "run.zarr", progress=True)
    assert 0 < len(stream.data) < STEPS
    assert re.search(f"Reading the forcing: 100%.* {STEPS}/{STEPS} ", capsys.readouterr().err)
    xr.testing.assert_equal(kg.open_result(tmp_path / "run.zarr"), ocean().krill.bpr(**RUN))


@pytest.mark.parametrize("cells", [1, 5])
@pytest.mark.parametrize("earlier", ["persisted", "shuffled", "shuffled by cell"])
def test_a_cluster_saves_a_run_on_what_it_has_computed_or_shuffled(tmp_path, cluster, earlier, cells):
    ds = ocean().chunk(time=1)
    with cluster.get_client():
        if earlier == "persisted":
            ds = ds.persist()
        else:
            steps = -1 if earlier == "shuffled by cell" else 2
            ds["temperature"].data = ds["temperature"].data.rechunk({0: steps, 3: cells}, method="p2p")
        kg.save(ds.krill.bpr(**RUN), tmp_path / "run.zarr")
    xr.testing.assert_equal(kg.open_result(tmp_path / "run.zarr"), ocean().krill.bpr(**RUN))


def test_a_cluster_goes_on_after_a_block_in_a_batch_has_failed(tmp_path, cluster, capsys):
    ocean().to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding={"temperature": {"chunks": (1, 6, 4, 5)}})
    obstacle = tmp_path / "obstacle"
    obstacle.touch()

    def unless_obstructed(block, block_id=None):
        if block_id[0] == 31 and obstacle.exists():
            time.sleep(0.3)
            raise TimeoutError("step 31")
        return block

    ds = kg.open_forcing(tmp_path / "a.zarr", chunks={"time": 1})
    ds["temperature"].data = ds["temperature"].data.map_blocks(
        unless_obstructed, meta=np.empty((0,) * 4, "f4")
    )
    with cluster.get_client():
        result = ds.krill.bpr(**RUN)
        with pytest.raises(TimeoutError, match="step 31"):
            kg.save(result, tmp_path / "run.zarr")
        kept = [path for path in (tmp_path / "run.zarr").glob("*scratch/*/*") if "tmp" not in path.name]
        obstacle.unlink()
        kg.save(result, tmp_path / "run.zarr", resume=True, progress=True)
    assert kept
    assert f" {STEPS - len(kept)}/{STEPS - len(kept)} " in capsys.readouterr().err
    xr.testing.assert_equal(kg.open_result(tmp_path / "run.zarr"), ocean().krill.bpr(**RUN))


def test_staged_forcing_gives_the_same_runs_without_the_archive(forcing, reads, tmp_path):
    staged = kg.stage_forcing(forcing, tmp_path / "habitat.zarr")
    assert staged.temperature.chunksizes["time"] == (STEPS,)
    assert staged.temperature.data.npartitions > 1
    kg.stage_forcing(forcing, tmp_path / "habitat.zarr")
    for opened in (
        staged,
        kg.open_forcing(tmp_path / "habitat.zarr"),
        xr.open_zarr(tmp_path / "habitat.zarr").load(),
    ):
        for model in ("wiedenmann2008", "atkinson2006"):
            got, expected = (ds.krill.summary(model=model, **RUN) for ds in (opened, ocean()))
            xr.testing.assert_allclose(got, expected, rtol=1e-12)
    assert list(reads.values()) == [1] * STEPS
    with pytest.raises(kg.InputError, match="overwrite=True"):
        kg.stage_forcing(forcing.isel(lat=[1]), tmp_path / "habitat.zarr")


def test_staging_goes_on_where_it_was_interrupted(forcing, reads, tmp_path):
    reads["fail"] = 30
    with dask.config.set(scheduler="synchronous"), pytest.raises(TimeoutError):
        kg.stage_forcing(forcing, tmp_path / "habitat.zarr")
    with pytest.raises(kg.InputError, match="incomplete"):
        kg.open_forcing(tmp_path / "habitat.zarr")
    torn = next(path for path in tmp_path.rglob("regroup-*/*"))
    torn.write_bytes(bytes(torn.stat().st_size))
    reads.clear()
    staged = kg.stage_forcing(forcing, tmp_path / "habitat.zarr")
    assert reads.total() == STEPS - 30 + 6
    xr.testing.assert_allclose(staged.krill.bpr(**RUN), ocean().krill.bpr(**RUN), rtol=1e-12)


@RAW_CHLOROPHYLL
def test_a_run_that_needs_other_layers_is_refused(tmp_path):
    migration = kg.models.Migration(day=(0, 100), night=(25, 75))
    model = kg.models.get("wiedenmann2008").derive(migration=migration)
    ds = ocean().assign(salinity=ocean().temperature.drop_attrs() + 33, natural_mortality=0.5)
    ds["chlorophyll"] = (ocean().temperature / 4).assign_attrs(units="mg m-3")
    usual = kg.stage_forcing(ds, tmp_path / "usual.zarr")
    assert set(usual.data_vars) == {"temperature", "chlorophyll", "natural_mortality"}
    with pytest.warns(kg.KrillgridWarning, match="before staging"):
        region = usual.krill.regional_mean({"a": (-61, -57, -65, -62)})
    for staged in (usual, region, usual.krill.mean_year()):
        with pytest.raises(kg.InputError, match="needs the mean temperature of 0–100, 25–75 m"):
            staged.krill.bpr(model=model, max_age=2)
    own = kg.stage_forcing(ds, tmp_path / "own.zarr", models=model)
    xr.testing.assert_allclose(*(each.krill.bpr(model=model, max_age=2) for each in (own, ds)), rtol=1e-12)
    with pytest.raises(kg.InputError, match="50–100"):
        own.krill.bpr(max_age=2)


def test_staged_layers_are_not_taken_for_levels(tmp_path):
    ocean = kg.datasets.southern_ocean().krill.cut_to_box((-66, -54, -66, -60))
    staged = kg.stage_forcing(ocean, tmp_path / "habitat.zarr")
    for step, call in {
        "regional_mean": lambda: staged.krill.regional_mean({"strait": (-62, -55, -65, -62)}),
        "regrid": lambda: kg.regrid(staged, like=ocean),
        "apply_delta": lambda: kg.apply_delta(staged, past=ocean, future=ocean),
    }.items():
        with pytest.warns(kg.KrillgridWarning, match=f"use {step} before staging"):
            call()
    with pytest.raises(kg.InputError, match="climate model was staged"):
        kg.apply_delta(ocean, past=staged, future=staged)
