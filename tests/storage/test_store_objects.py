"""Any zarr Store is a source and a target, and one that cannot be read is never land."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from files.servers import sea
from storage.cubes import cube
from zarr.core.sync import sync
from zarr.storage import LocalStore, MemoryStore, WrapperStore, ZipStore

import krillgrid as kg
from krillgrid.storage import shards

pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:.*onsolidated")


@pytest.fixture
def repository(tmp_path):
    icechunk = pytest.importorskip("icechunk")
    return lambda name: icechunk.Repository.create(icechunk.local_filesystem_storage(str(tmp_path / name)))


@pytest.fixture(params=["memory", "local", "wrapped", "icechunk"])
def store(request, tmp_path):
    if request.param == "icechunk":
        return request.getfixturevalue("repository")("a").writable_session("main").store
    local = LocalStore(tmp_path / "a")
    return {"memory": MemoryStore(), "local": local, "wrapped": WrapperStore(local)}[request.param]


def test_saving_replacing_and_opening(store):
    with pytest.raises(FileNotFoundError):
        kg.open_result(store)
    kg.save(cube(), store)
    xr.testing.assert_identical(kg.open_result(store), cube())
    with pytest.raises(kg.InputError, match="overwrite=True"):
        kg.save(cube(seed=1), store)
    kg.save(kg.open_result(store) * 2, store, overwrite=True)
    xr.testing.assert_equal(kg.open_result(store), cube() * 2)
    with pytest.raises(kg.InputError, match="read-only"):
        kg.save(cube(), MemoryStore(read_only=True))


def test_other_data_are_never_replaced(store):
    sea().to_zarr(store, consolidated=False)
    run = kg.open_forcing(store).krill.bpr(food=0.5)
    with pytest.raises(kg.InputError, match=r"will not be replaced|would be lost"):
        kg.save(run, store, overwrite=True)
    xr.testing.assert_equal(run, sea().krill.bpr(food=0.5))


def test_staging(store):
    staged = kg.stage_forcing(sea().chunk(lat=2), store)
    with pytest.raises(kg.InputError, match="would be lost"):
        kg.save(staged.krill.bpr(food=0.5), store, overwrite=True)
    for forcing in (kg.stage_forcing(sea().chunk(lat=2), store), kg.open_forcing(store)):
        xr.testing.assert_equal(forcing.krill.bpr(food=0.5), sea().krill.bpr(food=0.5))
    sync(store.delete("temperature/c/0/0/0"))
    for read in (staged.compute, lambda: kg.open_result(store), lambda: kg.open_forcing(store).compute()):
        with pytest.raises(kg.InputError, match="incomplete"):
            read()


def test_a_zip_file(tmp_path):
    with ZipStore(tmp_path / "a.zip", mode="w") as store:
        kg.save(cube(), store)
    with ZipStore(tmp_path / "a.zip") as store:
        xr.testing.assert_identical(kg.open_result(store), cube())


def test_icechunk_resumes_on_the_same_snapshot_only(repository, monkeypatch):
    forcing, results = repository("forcing"), repository("results")

    def commit(ds):
        session = forcing.writable_session("main")
        ds.to_zarr(session.store, mode="w", consolidated=False)
        return session.commit("forcing")

    def run(snapshot):
        source = forcing.readonly_session(snapshot_id=snapshot).store
        return kg.open_forcing(source, chunks={"lat": 1}).krill.bpr(food=0.5)

    first, second, encode, encoded = commit(sea()), commit(sea(warmer=1)), shards.encode, []

    def failing_once(*arguments):
        encoded.append(None)
        if len(encoded) == 4:
            raise OSError("interrupted")
        return encode(*arguments)

    monkeypatch.setattr(shards, "encode", failing_once)
    session = results.writable_session("main")
    with pytest.raises(OSError, match="interrupted"):
        kg.save(run(first), session.store)
    session.commit("a part")
    session = results.writable_session("main")
    with pytest.raises(kg.InputError, match="incomplete"):
        kg.open_result(session.store)
    with pytest.raises(kg.InputError, match="not the same run"):
        kg.save(run(second), session.store, resume=True)
    kg.save(run(first), session.store, resume=True)
    assert len(encoded) < 8
    session.commit("the rest")
    xr.testing.assert_equal(kg.open_result(results.readonly_session("main").store), sea().krill.bpr(food=0.5))
    session = results.writable_session("main")
    kg.save(run(first), session.store, resume=True)
    assert not session.has_uncommitted_changes


def test_a_cluster_saves_to_a_session_that_only_this_process_has(repository, cluster):
    session = repository("a").writable_session("main")
    with cluster.get_client():
        kg.save(sea().chunk(lat=1), session.store)
    xr.testing.assert_equal(kg.open_result(session.store), sea())


TRACK = pd.DataFrame({"date": ["2001-01-01", "2001-02-01"], "lat": -60, "lon": -50})
OPERATIONS = {
    "regional_mean": lambda ds: ds.krill.regional_mean({"a": (-60, -30, -65, -55)}),
    "regional_mean of an array": lambda ds: ds.tos.krill.regional_mean({"a": (-60, -30, -65, -55)}),
    "regrid": lambda ds: kg.regrid(ds, like=sea().isel(lon=[1, 3])),
    "cut_to_box": lambda ds: ds.krill.cut_to_box((-60, -40, -65, -55)),
    "along": lambda ds: ds.krill.along(TRACK),
    "mean_year": lambda ds: ds.krill.mean_year(),
    "add_depth": lambda ds: ds.krill.add_depth(),
    "apply_delta": lambda ds: kg.apply_delta(sea(), sea(), ds),
    "combine_forcing": lambda ds: kg.combine_forcing(temperature=ds.tos),
    "open_forcing": kg.open_forcing,
}


@pytest.mark.parametrize("operation", OPERATIONS.values(), ids=OPERATIONS)
@pytest.mark.parametrize("chunks", [{}, None])
def test_operations_on_a_store_that_has_moved(tmp_path, operation, chunks):
    sea().to_zarr(tmp_path / "sea.zarr")
    ds = xr.open_zarr(WrapperStore(LocalStore(tmp_path / "sea.zarr", read_only=True)), chunks=chunks)
    xr.testing.assert_allclose(operation(ds).compute(), operation(sea()))
    ds = xr.open_zarr(
        tmp_path / "sea.zarr"
        if chunks is None
        else WrapperStore(LocalStore(tmp_path / "sea.zarr", read_only=True)),
        chunks=chunks,
    )
    shutil.rmtree(tmp_path / "sea.zarr")
    with pytest.raises(kg.InputError, match="cannot be found"):
        operation(ds).compute()


def test_a_dataset_that_moves_after_open_forcing(tmp_path):
    sea().to_zarr(tmp_path / "sea.zarr")
    opened = kg.open_forcing(xr.open_zarr(tmp_path / "sea.zarr", chunks=None))
    assert np.isfinite(opened.temperature).all()
    shutil.rmtree(tmp_path / "sea.zarr")
    with pytest.raises(kg.InputError, match="cannot be found"):
        opened.compute()


def test_an_operation_on_workers_that_cannot_see_the_store(tmp_path, cluster):
    address = f"memory://{tmp_path.name}/sea.zarr"
    sea().to_zarr(address)
    with cluster.get_client(), pytest.raises(kg.InputError, match="cannot be found"):
        xr.open_zarr(address).krill.mean_year().compute()


def test_land_whose_chunks_were_left_out_is_land(store):
    ds = sea().where(sea().lat > -65).chunk(lat=1)
    ds.to_zarr(store, consolidated=False)
    xr.testing.assert_equal(kg.open_forcing(store).temperature, ds.tos)
