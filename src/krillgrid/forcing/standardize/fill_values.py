"""This module masks fill values and converts units."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from krillgrid.chunks.lazy import applied, float_type
from krillgrid.errors import MissingDataWarning
from krillgrid.files.xarray_internals import is_loaded
from krillgrid.forcing.standardize.plausibility import ValueWarner, WarnOnce, thinned
from krillgrid.forcing.standardize.variable_names import candidates
from krillgrid.quantities import KELVIN, QUANTITIES, SAME, Conversion, Quantity

_HUGE = 1e9
_CACHED_VALUES = 2**17
# Fill values that files use without declaring them. These are no measurement in any of our units ...
_ALWAYS_FILL = (
    -99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -1000.0, -9999.0, -9999.9, -99999.0, -999999.0, -32767.0,
    -32768.0, -327.67, -327.68, 999.0, 999.9, 999.99, 9999.0, 9999.9, 99999.0, 999999.0, 32767.0, 65535.0,
)  # fmt: skip
# ... and these count only where the quantity cannot take them: 99% of sea ice is real, and 0 K is not.
_FILL_IF_IMPOSSIBLE = (-9.0, -9.9, -9.99, -9.999, 99.0, 99.9, 99.99, 99.999, 0.0)
# Flags that are values all the same.
_MEASURED = re.compile(r"(open_)?(water|ocean|sea)|ice_free\w*|(no_)?(sea_)?ice")


@dataclass(frozen=True)
class Declared:
    """These are the values that a variable's attributes say are no measurement, in unpacked numbers."""

    name: str = ""
    low: float = -np.inf
    high: float = np.inf
    flags: tuple[float, ...] = ()
    # The ends of the packed range are fill values whether or not the file says so.
    possible_fills: tuple[float, ...] = ()
    # Whether the quantity's surface code applies, and whether the file names the product that uses it.
    coded: bool = False
    names_product: bool = False


def declared(name: str, attrs: Mapping[Any, Any], encoding: Mapping[Hashable, Any]) -> Declared:
    """Read the valid range and the flags.

    CF gives them packed; producers who give them unpacked use floats.
    """
    scale, offset = (
        float(np.ravel(encoding.get(k, v))[0]) for k, v in (("scale_factor", 1), ("add_offset", 0))
    )

    def unpacked(key: str) -> list[float]:
        numbers = np.ravel(attrs.get(key, []))
        if numbers.dtype.kind in "US":
            try:
                numbers = np.array(" ".join(numbers.astype(str)).replace(",", " ").split(), dtype=float)
            except ValueError:
                return []
        if numbers.dtype.kind == "i" and str(encoding.get("_Unsigned")).lower() == "true":
            numbers = numbers.astype(f"u{np.dtype(encoding.get('dtype', numbers.dtype)).itemsize}")
        if numbers.dtype.kind in "iu":
            numbers = numbers.astype(float) * scale + offset
        return [float(number) for number in numbers] if numbers.dtype.kind == "f" else []

    ends = unpacked("valid_range")
    if len(ends) != 2:
        ends = [*(unpacked("valid_min") or [-np.inf]), *(unpacked("valid_max") or [np.inf])]
    low, high = sorted((ends[0], ends[-1])) if scale < 0 else (ends[0], ends[-1])
    if not low < high:
        low, high = -np.inf, np.inf
    packed = (-32768, -32767, 32767, -999) if "scale_factor" in encoding else ()
    flags = zip_longest(unpacked("flag_values"), str(attrs.get("flag_meanings", "")).lower().split())
    # The margin is for rounding in single precision.
    return Declared(
        name,
        low - 1e-6 * (abs(low) + abs(offset)),
        high + 1e-6 * (abs(high) + abs(offset)),
        tuple(flag for flag, meaning in flags if flag is not None and not _MEASURED.fullmatch(meaning or "")),
        tuple(number * scale + offset for number in packed),
    )


@dataclass(frozen=True)
class Cleaner:
    """A cleaner masks and converts a block of values. It returns the block itself when nothing changes."""

    quantity: Quantity | None = None
    conversion: Conversion = SAME
    stated: Declared = Declared()
    warner: ValueWarner | None = None
    warn: WarnOnce = field(default_factory=WarnOnce, repr=False, compare=False)

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        values = np.asarray(values, dtype=float_type(values.dtype))
        if values.size == 0:
            return values
        low, high = _extremes(values)
        if self.stated.coded:
            values = self._decode(values, low)
        fills = [fill for fill in self._fills() if low - 0.01 <= fill <= high + 0.01]
        if fills or low <= -_HUGE or high >= _HUGE:
            missing = np.abs(values) >= _HUGE
            for fill in fills:
                missing |= np.abs(values - fill) <= 1e-6 * abs(fill)
            if missing.any():
                values = np.where(missing, np.nan, values)
        if low < self.stated.low or high > self.stated.high:
            values = self.within_range(values)
        values = self._convert(values)
        if self.stated.flags and self.quantity is not None and self.quantity.has_flags:
            values = np.where(values > self.quantity.highest, np.nan, values)
        return values if self.warner is None else self.warner(values)

    def _decode(self, values: NDArray[Any], low: float) -> NDArray[Any]:
        """Replace a product's undeclared code, such as HadISST's for ice, with what it stands for."""
        if self.quantity is None or self.quantity.surface_code is None or self.conversion.offset:
            return values
        product, code, meaning = self.quantity.surface_code
        if not low <= code or not (coded := values == code).any():
            return values
        if not self.stated.names_product:
            self.warn(
                f"{self.stated.name!r} holds {code:g}, which was read as {meaning:g} {self.quantity.units}, "
                f"as {product} means it. If it marks missing data, mask it with .where()."
            )
        return np.where(coded, meaning, values)

    def _fills(self) -> list[float]:
        fills = [*_ALWAYS_FILL, *self.stated.flags]
        if self.quantity is None:
            return fills
        possible_fills = np.array(_FILL_IF_IMPOSSIBLE + self.stated.possible_fills)
        converted = self._convert(possible_fills)
        impossible = (converted < self.quantity.lowest) | (converted > self.quantity.highest)
        return [*fills, *possible_fills[impossible].tolist()]

    def within_range(self, values: NDArray[Any]) -> NDArray[Any]:
        low, high = self.stated.low, self.stated.high
        seen = thinned(values)
        outside = seen[(seen < low) | (seen > high)]
        # Codes are a few numbers. A range that outlived a change of units cuts through measurements.
        if outside.size > 0.05 * seen.size and (outside.size == seen.size or np.unique(outside).size > 20):
            self.warn(
                f"Much of {self.stated.name!r} lies outside its valid range, {low:.4g} to {high:.4g}, and "
                "counts as missing. If the range is out of date, delete the attributes valid_range, "
                "valid_min and valid_max.",
                MissingDataWarning,
            )
        return np.where((values < low) | (values > high), np.nan, values)

    def _convert(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.conversion == SAME:
            return values
        converted = values.astype(np.float64)
        if self.conversion.base is not None:
            converted = self.conversion.base ** np.minimum(converted, 30)
        converted = converted * self.conversion.scale + self.conversion.offset
        if self.conversion.kelvin_if_large:
            converted = np.where(converted > 200, converted + KELVIN.offset, converted)
        return np.asarray(converted, dtype=values.dtype)


def _extremes(values: NDArray[Any]) -> tuple[Any, Any]:
    """Return the lowest and highest value. Each part is searched twice while the processor's cache has it."""
    parts = np.nditer(values, ["external_loop", "buffered"], buffersize=_CACHED_VALUES)
    lows, highs = zip(*((np.fmin.reduce(part), np.fmax.reduce(part)) for part in parts), strict=True)
    return np.fmin.reduce(lows), np.fmax.reduce(highs)


def without_fills(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Mask a variable's fill values, and leave its units as they are."""
    return cleaned(variable, Cleaner(stated=declared(str(name), variable.attrs, variable.encoding)))


def is_forcing(name: Hashable, variable: xr.Variable) -> bool:
    """Tell whether a variable holds a quantity that a run reads, whose possible values are known."""
    alone = xr.Dataset({name: ((), 0, variable.attrs)})
    return name in (*QUANTITIES, "food", "extinction") or any(candidates(alone, q) for q in QUANTITIES)


def ready_to_average(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Mask what must not enter a mean of cells.

    Forcing loses all its fill values. Any other field may well hold 9999 or 1e12, so it loses only what
    lies outside the range that it declares.
    """
    if is_forcing(name, variable):
        return without_fills(variable, name)
    stated = declared(str(name), variable.attrs, variable.encoding)
    if np.isinf([stated.low, stated.high]).all():
        return variable
    return applied(Cleaner(stated=stated).within_range, variable)


def cleaned(variable: xr.Variable, cleaner: Cleaner | ValueWarner) -> xr.Variable:
    """Apply `cleaner` now to data in memory, and when they are read to data in dask or in a file."""
    if variable.chunks is None and not is_loaded(variable):
        return applied(cleaner, variable)
    data: Any = variable.data
    if variable.chunks is None:
        data = cleaner(variable.values)
    else:
        from dask.base import tokenize

        name = f"standardize-values-{tokenize(data.name, repr(cleaner))}"
        data = data.map_blocks(cleaner, name=name, meta=np.empty((0,) * data.ndim, float_type(data.dtype)))
    return xr.Variable(variable.dims, data, dict(variable.attrs))
