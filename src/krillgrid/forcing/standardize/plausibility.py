"""This module warns of faults that leave values within their natural range."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.errors import KrillgridWarning, is_silenced, warn
from krillgrid.forcing.standardize.horizontal import names_position
from krillgrid.forcing.standardize.notes import Notes
from krillgrid.forcing.standardize.units import how_to_state
from krillgrid.model_calendar import is_steps

WARNED_OF = ("temperature", "chlorophyll", "sea_ice")
_SAMPLED_VALUES = 500_000
_SAMPLED_STEPS = 12
KRILL_LATITUDE = -62
_JUDGED_VALUES = 30_000


class WarnOnce:
    """This gives each warning once, however many blocks of a lazy variable call for it."""

    def __init__(self) -> None:
        self._given: dict[str, object] = {}

    def __call__(self, message: str, kind: type[KrillgridWarning] = KrillgridWarning) -> None:
        # setdefault lets just one of several threads be the first. A withheld warning is still to be given.
        if is_silenced() or self._given.setdefault(message, mark := object()) is mark:
            warn(message, kind)

    def __reduce__(self) -> tuple[Any, ...]:
        # The names of tasks are hashes of pickles, and must not depend on what has been read so far.
        return WarnOnce, ()


@dataclass(frozen=True)
class ValueWarner:
    """This passes a block on, and warns of implausible values in it unless the user was `told` already."""

    quantity: str
    told: tuple[str, ...] = field(repr=False)
    warn: WarnOnce = field(default_factory=WarnOnce, repr=False, compare=False)

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        for message in _warnings_for(self.quantity, thinned(values)):
            if message not in self.told:
                self.warn(message)
        return values


def warn_of_values(ds: xr.Dataset, names: Iterable[str], notes: Notes) -> None:
    """Warn of implausible values in a sample of each field that is not in dask."""
    for name in names:
        if name in WARNED_OF and (variable := ds.variables[name]).chunks is None:
            for message in _warnings_for(name, thinned(variable.isel(sample_of(ds, name)).values)):
                notes.warn(message)


def thinned(values: NDArray[Any], *, keep_missing: bool = False) -> NDArray[Any]:
    """Return evenly spread values, by default not the missing. The stride shares no factor with the shape."""
    stride = max(1, values.size // _JUDGED_VALUES)
    while np.gcd(stride, values.size or 1) > 1:
        stride += 1
    seen = values.flat[::stride]
    return np.asarray(seen if keep_missing else seen[~np.isnan(seen)])


def sample_of(ds: xr.Dataset, name: Hashable) -> dict[Hashable, Any]:
    """Choose steps from the whole record, at all depths, in a window that lies together in the file."""
    variable = ds.variables[name]
    if variable.size <= _SAMPLED_VALUES:
        return {}
    centres = {dim: size // 2 for dim, size in variable.sizes.items()}
    for key, latitude in ds.coords.variables.items():
        if key in variable.dims and names_position(key, latitude) == "lat":
            centres[key] = int(np.nanargmin(np.abs(latitude.values - KRILL_LATITUDE)))
    steps = [dim for dim in variable.dims if is_steps(dim)]
    cells = [dim for dim in variable.dims if dim not in (*steps, "depth")]
    room = _SAMPLED_VALUES // variable.sizes.get("depth", 1)
    window: dict[Hashable, Any] = {}
    for dim in steps:
        size = variable.sizes[dim]
        count = min(size, _SAMPLED_STEPS, max(2, 40 * _SAMPLED_VALUES * size // max(1, variable.size)))
        window[dim] = np.unique(np.linspace(0, size - 1, count).astype(int))
        room //= count
    for dim in reversed(cells):
        size = variable.sizes[dim]
        count = max(1, min(size, room))
        first = min(max(centres[dim] - count // 2, 0), size - count)
        window[dim] = slice(first, first + count)
        room //= max(size, 1)
    return window


def _warnings_for(name: str, values: NDArray[Any]) -> Iterator[str]:
    """Yield the warnings that values call for.

    They hold no figure, so that every block gives the same text.
    """
    if values.size == 0:
        return
    if name == "temperature" and _has_too_many_zeros(values):
        yield (
            "Far more of the temperature is exactly 0 degC than chance allows, and was kept as real. If 0 "
            "marks land or the sea floor, as in MITgcm and NEMO, open the file together with the model's "
            "grid or mask file, or mask it: ds.where(ds.temperature != 0)."
        )
    elif name == "chlorophyll":
        if _has_too_many_zeros(values):
            yield (
                "Far more of the chlorophyll is exactly 0 than chance allows, and was kept as real. If 0 "
                "marks land or cells that a regridder left empty, mask it: ds.where(ds.chlorophyll != 0)."
            )
        if 0 < values.max() < 5e-3:
            yield (
                "A sample of the chlorophyll stays below 0.005 mg m-3. "
                f"If the file is in g m-3 or kg m-3, {how_to_state(name, 'kg m-3')}."
            )
        if values.size > 3 and np.mean(values > 30) > 0.25:
            yield (
                "Much of the chlorophyll is above 30 mg m-3, which only the densest blooms reach. "
                f"If it is a thousand times too large, {how_to_state(name, 'ug m-3')}."
            )
        if np.mean(values < -0.02) > 0.05:
            yield (
                "Much of the chlorophyll is negative, and counts as no food. If the values are logarithms, "
                f"{how_to_state(name, 'log10(mg m-3)')}."
            )
    elif name == "sea_ice" and 0.007 < values.max() <= 0.0101:
        yield (
            "A sample of the sea ice reaches only 1%. If the file holds fractions labelled as "
            f"percentages, as OISST does, {how_to_state(name, '1')}."
        )


def _has_too_many_zeros(values: NDArray[Any]) -> bool:
    """Tell whether 0 is far commoner than the values next to it, which rounding cannot explain."""
    zeros = np.count_nonzero(values == 0)
    if zeros < 4:
        return False
    distinct, counts = np.unique(values[values != 0], return_counts=True)
    if distinct.size <= 30:
        return False
    # Interpolated gaps put rare values between a thermometer's steps, so the commonest one near 0 counts too.
    usual = max(
        np.median(counts[np.argsort(np.abs(distinct))[:6]]), counts[np.abs(distinct) <= 1].max(initial=0)
    )
    return bool(zeros > 4 * usual + 12)
