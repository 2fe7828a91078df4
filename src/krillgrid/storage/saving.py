"""``save``: decides what may be written where, and sees a write through."""

import errno
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from krillgrid.errors import InputError, UnreadableStoreError
from krillgrid.files.inputs import InputFiles, as_place, files_behind, is_store
from krillgrid.files.location import Location, concurrently, together
from krillgrid.fitting.fit_dataset import as_dataset
from krillgrid.fitting.haul_fit import HaulFit
from krillgrid.forcing.grid.layers import is_staged
from krillgrid.storage import identity, netcdf, portable, store
from krillgrid.storage.lock import sole_writer
from krillgrid.storage.opening import open_zarr
from krillgrid.storage.store import PARTIAL, State, state_of
from krillgrid.storage.write_plan import SavePlan, plan_for

if TYPE_CHECKING:
    from zarr.abc.store import Store


_OTHER_FORMATS = {".csv", ".tsv", ".txt", ".xls", ".xlsx", ".json", ".parquet", ".zip", ".gz"}
_OTHER_FORMATS |= {".h5", ".hdf5", ".tif", ".tiff", ".png", ".pdf", ".mat", ".npy", ".pkl"}


def save(
    result: xr.Dataset | xr.DataArray | HaulFit,
    target: "str | os.PathLike[str] | Store",
    *,
    overwrite: bool = False,
    resume: bool = False,
    dtype: DTypeLike | None = None,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
    zarr_format: Literal[2, 3] = 3,
) -> None:
    """Compute a result and write it as Zarr, or as netCDF if the target ends in ``.nc``.

    Dask input is computed block by block, on the cluster if a client is active. An interrupted
    write is never taken for a finished one, and leaves an older result at the target whole.
    While one save writes to a target, any other is refused.

    Parameters
    ----------
    result
        A Dataset or a DataArray; `open_result` gives the same kind back. Or a fit, for `open_fit`.
    target
        A path, an fsspec address such as ``s3://bucket/run.zarr``, or a zarr Store. An Icechunk session's
        store is written and not committed.
    overwrite
        Replace an existing result once the new one is whole. Anything else at the target is refused:
        other data, files that were put into the store, and the forcing that the result is computed from.
    resume
        Compute only what an interrupted save of the same run left undone. It starts the run if there
        is nothing yet, and does nothing if it is finished. Another run at the target is refused,
        or with ``overwrite=True`` replaced.
    dtype
        ``"float32"`` stores floating-point variables in half the space. Coordinates keep their type.
    storage_options
        Credentials and settings for the file system. They are never stored or shown.
    progress
        Whether to show a progress bar. By default one appears after three seconds.
    zarr_format
        2 suits older readers. It has no shards or checksums, so each dask block is one chunk.

    Examples
    --------
    >>> import tempfile
    >>> bpr = xr.DataArray([210.5, 198.0], coords={"cohort": [2010, 2011]}, name="bpr")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     kg.save(bpr, f"{folder}/bpr.zarr")
    ...     kg.open_result(f"{folder}/bpr.zarr").identical(bpr)
    True
    """
    dataset, notes = portable.prepare(as_dataset(result) if isinstance(result, HaulFit) else result)
    if is_store(target) and getattr(target, "read_only", False):
        raise InputError(
            "The store is read-only. Give one that can be written, such as a writable session's."
        )
    location = as_place(target, storage_options)
    if not isinstance(location, Location):
        if zarr_format != 3:
            raise InputError("A Store is written as Zarr 3. Leave zarr_format out, or give a path.")
        plan = plan_for(portable.with_notes(dataset, notes), _float_type(dtype), 3)
        return _save_to_store(plan, location, overwrite, resume, progress)
    if location.suffix in _OTHER_FORMATS:
        raise InputError(
            f"{location} ends in {location.suffix}, but save writes Zarr (.zarr) and netCDF (.nc). "
            "For a table, use result.to_dataframe().to_csv()."
        )
    if location.is_web:
        raise InputError(f"{location} is a web address, which can only be read. Use a path or s3://.")
    is_netcdf = location.suffix in netcdf.SUFFIXES
    if zarr_format not in (2, 3):
        raise InputError(f"zarr_format is {zarr_format!r}. Use 3, or 2 for older readers.")
    if is_netcdf and zarr_format == 2:
        raise InputError(f"{location} is a netCDF file. Leave zarr_format out, or end the name in .zarr.")
    if is_netcdf:
        dataset = netcdf.follow_cf(dataset, notes)
    plan = plan_for(portable.with_notes(dataset, notes), _float_type(dtype), zarr_format)
    inputs = files_behind(plan.graph)
    with location.credentials_hidden(), sole_writer(location) as confirm:
        run, (state, spare_state) = together(
            lambda: identity.identify(plan, inputs),
            lambda: concurrently(state_of, [location, location.beside(PARTIAL)]),
        )
        job = _Save(plan, inputs, run, location, state, spare_state, overwrite, resume, progress, confirm)
        if is_netcdf:
            job.as_netcdf()
        else:
            job.as_zarr()


def _save_to_store(plan: SavePlan, target: Any, overwrite: bool, resume: bool, progress: bool | None) -> None:
    from krillgrid.storage.store_objects import save_to

    inputs = files_behind(plan.graph)
    # Two Store objects can show the same data, so any of the target's kind may be the target.
    may_be_read = any(
        type(getattr(a.store, "source", a.store)) is type(target) for a in inputs.arrays.values()
    )
    run = identity.identify(plan, inputs)
    save_to(
        target,
        plan,
        run,
        overwrite,
        resume,
        progress,
        lambda old: may_be_read and _loses_forcing(old, plan.dataset),
    )


def _float_type(dtype: DTypeLike | None) -> np.dtype[Any] | None:
    if dtype is None:
        return None
    with suppress(TypeError):
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    raise InputError(f'dtype is {dtype!r}. Use "float32" or "float64", or leave it out.')


def _records(ds: xr.Dataset, name: str) -> bool:
    """Tell whether a dataset, or one of its variables, has an attribute that ends so."""
    return any(str(key).endswith(name) for each in (ds, *ds.values()) for key in each.attrs)


def _loses_forcing(old: xr.Dataset, new: xr.Dataset) -> bool:
    """Tell whether `old` is saved forcing, and `new` a run on it or its staged form, not a new version."""
    if _records(old, "model_parameters"):
        return False
    is_staging = "temperature" in new and is_staged(new["temperature"]) and "depth" in old.dims
    return is_staging or _records(new, "model_parameters")


@dataclass(frozen=True)
class _Save:
    """One call of `save`, while it holds the lock on its target."""

    plan: SavePlan
    inputs: InputFiles
    run: identity.Identity
    target: Location
    # What was at the target and at the spare store when the lock was taken.
    state: State
    spare_state: State
    overwrite: bool
    resume: bool
    progress: bool | None
    confirm: Callable[[], None]  # Raises if the target is no longer this save's.

    @property
    def spare(self) -> Location:
        """The store beside the target in which a result is built when it cannot be built in place."""
        return self.target.beside(PARTIAL)

    def as_zarr(self) -> None:
        """Write in place if that loses nothing, and otherwise in the spare store, which is then published."""
        if self.state is State.OTHER:
            raise InputError(
                f"{self.target} exists and is not a Zarr store, so it will not be replaced, even with "
                "overwrite=True. Choose another target."
            )
        if not self._spare_is_begun():
            if self.state is not State.FINISHED:
                self._fill(self.target, self._reusable(self.target))
                return
            if (done := self._reusable(self.target)) is not None:
                if len(done) < sum(array.data.npartitions for array in self.plan.arrays):
                    self._fill(self.target, done)
                return
        store.refuse_strangers(self.target)
        if self.state is State.FINISHED:
            self._refuse_other_data(open_zarr)
        self._fill(self.spare, self._reusable(self.spare))
        self.confirm()
        store.publish(self.spare, self.target)

    def as_netcdf(self) -> None:
        if self.target.is_file():
            if not self._spare_is_begun():
                if self.resume and self._accepts(self.target, self._differs(netcdf.run_of(self.target))):
                    return
                self._require_overwrite(self.target, "already exists")
            if self.target.first_bytes():
                self._refuse_other_data(netcdf.open_raw)
        elif self.target.fs.isdir(self.target.path):
            raise InputError(f"{self.target} is a folder, so it will not be replaced. Choose another target.")
        if not self._spare_is_begun() and not self.plan.is_lazy:
            self._write_netcdf(self.plan.dataset)
            return
        # A netCDF file survives neither several writers nor a kill, so blocks are gathered in Zarr first.
        self._fill(self.spare, self._reusable(self.spare))
        with open_zarr(self.spare) as gathered:
            blocks = {array.name: gathered[array.name].variable for array in self.plan.arrays}
            try:
                self._write_netcdf(self.plan.dataset.assign(blocks))
            except OSError as error:
                error.add_note(
                    f"The result is kept in {self.spare}. Save again with resume=True, or delete it."
                )
                raise
        store.discard(self.spare)

    def _write_netcdf(self, dataset: xr.Dataset) -> None:
        netcdf.write(dataset, self.plan, self.run, self.target, self.progress, self.confirm)

    def _refuse_other_data(self, open_old: Callable[[Location], xr.Dataset]) -> None:
        """Refuse to replace what is not a result, or the forcing that the new result is computed from."""
        is_result = loses_forcing = False
        with suppress(ValueError, KeyError), open_old(self.target) as old:
            is_result = _records(old, "krillgrid_format")
            loses_forcing = _loses_forcing(old, self.plan.dataset)
        if self.inputs.within(self.target) and (loses_forcing or not is_result):
            raise InputError(
                f"{self.target} is an input of this result, and would be lost. Choose another target."
            )
        if not is_result and not store.has_receipt(self.target):
            raise InputError(
                f"{self.target} is not a result of krillgrid, so it will not be replaced, even with "
                "overwrite=True. Choose another target, or delete it yourself."
            )

    def _spare_is_begun(self) -> bool:
        """Tell whether an earlier save left a spare store, and refuse anything else of that name."""
        state = self.spare_state
        is_foreign = state is State.OTHER or (state is State.FINISHED and not store.has_receipt(self.spare))
        if is_foreign or self.inputs.within(self.spare):
            raise InputError(f"{self.spare} is in the way: save needs that name for its work. Move it.")
        if state is not State.ABSENT:
            store.refuse_strangers(self.spare)
        return state is not State.ABSENT

    def _reusable(self, folder: Location) -> dict[str, int] | None:
        """Return the shards in a folder that this save can keep, or None if it must start afresh."""
        state = self.state if folder is self.target else self.spare_state
        if state is State.ABSENT:
            return None
        if not self.resume:
            is_whole = state is State.FINISHED and folder is self.target
            hint = "is an incomplete save, which resume=True would finish"
            self._require_overwrite(folder, "already exists" if is_whole else hint)
            return None
        recorded = store.recorded_run(folder, self.plan)
        if not recorded and state is State.UNFINISHED:
            return None  # A save that was stopped while it cleared the folder.
        if not self._accepts(folder, self._differs(recorded)):
            return None
        done = store.whole_shards(folder, self.plan)
        return done if self._accepts(folder, identity.spot_check(self.plan, folder, done)) else None

    def _differs(self, recorded: identity.Identity) -> str | None:
        return identity.difference(self.run, recorded) if recorded else "nothing there records this run"

    def _accepts(self, place: Location, difference: str | None) -> bool:
        """Tell whether there is no difference, and refuse one unless the user asked to overwrite."""
        if difference:
            self._require_overwrite(place, f"cannot be resumed, as this is not the same run: {difference}")
        return difference is None

    def _require_overwrite(self, place: Location, problem: str) -> None:
        if not self.overwrite:
            raise InputError(
                f"{place} {problem}. Pass overwrite=True to replace it, or choose another target."
            )

    def _fill(self, folder: Location, done: dict[str, int] | None) -> None:
        """Claim a folder, write the shards that are not `done`, and finish it."""
        from krillgrid.storage.tasks import write_shards

        _, state = together(self.confirm, lambda: state_of(folder))
        if done is None and state is not State.ABSENT:
            store.empty(folder)
        try:
            token = store.claim(folder, self.run)
        except OSError:
            if not folder.children():
                folder.remove_tree()
            raise
        try:
            store.write_outline(folder, self.plan)
            write_shards(self.plan, folder, token, done or {}, self.progress)
            self.confirm()
            store.finish(folder, self.plan, self.run)
        except BaseException as error:
            with suppress(Exception):  # The first error is the one to show.
                self._tidy_after(error, folder, token, was_resumed=done is not None)
            raise

    def _tidy_after(self, error: BaseException, folder: Location, token: str, *, was_resumed: bool) -> None:
        """After a failure, keep the work that a resume can use and remove the rest."""
        self.confirm()
        if not store.is_claimed_by(folder, token):
            return
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
            (folder / store.SCRATCH).remove_tree()
        has_work = (folder / store.SCRATCH).files() or store.whole_shards(folder, self.plan)
        # Bad input would stop a second try too, so what it left is of no use.
        is_bad_input = isinstance(error, InputError) and not isinstance(error, UnreadableStoreError)
        if not was_resumed and (is_bad_input or not has_work):
            store.discard(folder)
        else:
            error.add_note(f"The finished blocks are kept in {folder}. Save again with resume=True to go on.")
