import logging
import traceback
import uuid

import dask
import pytest
import xarray as xr
from files.servers import KEY, SECRET
from storage.cubes import BLOCKS, calls, cube

from krillgrid import InputError
from krillgrid.files.location import Location
from krillgrid.storage import open_result, save

# The sessions that s3fs caches outlive each test.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def small(seed=0):
    return cube(seed=seed).length.isel(cohort=0, scenario=0, day=0, drop=True)


@pytest.mark.parametrize("name", ["run.zarr", "run.nc"])
def test_round_trip_without_leaking_credentials(name, bucket, options, s3, caplog, capsys):
    caplog.set_level(logging.INFO)
    save(small(), f"{bucket}/{name}", storage_options=options, progress=True)
    with open_result(f"{bucket}/{name}", storage_options=options) as opened:
        xr.testing.assert_identical(opened, small())
        shown = f"{opened} {opened.encoding} {caplog.text} {capsys.readouterr()}".encode()
    with pytest.raises(InputError, match="already exists"):
        save(small(), f"{bucket}/{name}", storage_options=options)
    assert len(s3.ls(bucket, refresh=True)) == 1
    everything = shown + b"".join(s3.cat(s3.find(bucket)).values())
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


def test_a_failed_overwrite_leaves_the_old_result_and_resumes(bucket, options, s3, tmp_path):
    target, result = f"{bucket}/run.zarr", cube(tmp_path)[["mass"]]
    save(small(), target, storage_options=options)
    (tmp_path / "stop").write_text("crash")
    with dask.config.set(scheduler="synchronous"), pytest.raises(RuntimeError):
        save(result, target, overwrite=True, storage_options=options)
    xr.testing.assert_identical(open_result(target, storage_options=options), small())

    (tmp_path / "stop").unlink()
    (tmp_path / "calls").unlink()
    save(result, target, resume=True, storage_options=options)
    assert len(calls(tmp_path)) == BLOCKS - 6 + 1
    xr.testing.assert_identical(open_result(target, storage_options=options), cube()[["mass"]])
    assert not [key for key in s3.find(bucket) if "partial" in key or "length" in key]


def test_a_lost_connection_during_the_final_copy_loses_no_work(bucket, options, s3, monkeypatch):
    target = f"{bucket}/run.zarr"
    save(small(1), target, storage_options=options)

    def disconnect(*args):
        raise ConnectionError

    with monkeypatch.context() as patch:
        patch.setattr(s3, "cp_file", disconnect)
        with pytest.raises(ConnectionError):
            save(small(), target, overwrite=True, storage_options=options)
    with pytest.raises(InputError, match="incomplete"):
        open_result(target, storage_options=options)
    save(small(), target, resume=True, storage_options=options)
    xr.testing.assert_identical(open_result(target, storage_options=options), small())


def test_other_objects_are_never_replaced(bucket, options, s3):
    s3.pipe(f"{bucket}/thesis/chapter.txt", b"mine")
    with pytest.raises(InputError, match="not a Zarr store"):
        save(small(), f"{bucket}/thesis", overwrite=True, storage_options=options)
    assert s3.cat(f"{bucket}/thesis/chapter.txt") == b"mine"


def test_a_mistyped_bucket_is_not_created(options, s3):
    with pytest.raises(FileNotFoundError, match="bucket"):
        save(small(), "s3://mistyped/run.zarr", storage_options=options)
    assert "mistyped" not in s3.ls("", refresh=True)


def test_an_error_that_quotes_credentials_is_cleaned(bucket, options, s3, monkeypatch):
    def refuse(*args, **options):
        raise PermissionError(f"{KEY} may not sign with {SECRET}")

    monkeypatch.setattr(s3, "pipe_file", refuse)
    with pytest.raises(PermissionError, match=r"\*\*\* may not sign with \*\*\*") as caught:
        save(small(), f"{bucket}/run.zarr", storage_options=options)
    assert SECRET not in "".join(traceback.format_exception(caught.value))


def test_addresses_in_attributes_lose_their_logins(tmp_path):
    source = "https://me:hunter2@127.0.0.1/sst.nc?X-Amz-Signature=abc123&version=5"
    save(small().assign_attrs(source=source), tmp_path / "run.zarr")
    expected = "https://***@127.0.0.1/sst.nc?X-Amz-Signature=***&version=5"
    assert open_result(tmp_path / "run.zarr").attrs["source"] == expected


def test_another_fsspec_file_system():
    target = f"memory://{uuid.uuid4().hex}/run[1].zarr"
    save(small(1), target)
    save(small(), target, overwrite=True)
    xr.testing.assert_identical(open_result(target), small())


def test_an_object_is_read_whole_even_if_it_is_empty(bucket, options):
    file = Location.parse(f"{bucket}/a", options)
    assert file.read() is None
    for content in (b"", b"krill"):
        file.write(content)
        assert file.read() == content
