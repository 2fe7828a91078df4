"""Turn an estimate and its resamples into the variables of a result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats, Indices
from krillgrid.errors import InputError
from krillgrid.lengths import length_coordinates

FACTOR_UNITS = "g m-2 (m2 nautical_mile-2)-1"
MOST_VALUES = 30_000_000


def refuse_too_many(resamples: int, columns: int, what: str) -> None:
    """Refuse resamples that would exhaust memory, since several arrays of this size are held at once."""
    if resamples * columns > MOST_VALUES:
        raise InputError(
            f"bootstrap={resamples:,} with {columns:,} {what} makes {resamples * columns:,} values, and the "
            f"limit is {MOST_VALUES:,}. Give bootstrap={MOST_VALUES // columns} or fewer."
        )


@dataclass(frozen=True)
class Reporter:
    """A reporter takes arrays whose row 0 is the estimate and whose other rows are resamples.

    A second axis is ``length`` unless ``along`` names another, and then holds only the ``occupied`` bins.
    """

    edges: Floats
    occupied: Indices
    confidence: float
    keep: bool

    def in_all_bins(self, values: Floats, running: bool = False) -> Floats:
        """Spread values over all bins. An empty bin has zero, or the last value of a `running` sum."""
        bins = np.arange(len(self.edges) - 1)
        source = np.searchsorted(self.occupied, bins, side="right") * (running | np.isin(bins, self.occupied))
        # Limits that are unknown stay so in the empty bins.
        zero = np.where(np.isnan(values[..., :1]), np.nan, 0)
        return np.concatenate([zero, values], axis=-1)[..., source]

    def bounds(
        self, name: str, values: Floats, units: str, long_name: str, along: str = "length"
    ) -> dict[str, xr.Variable]:
        """Return ``name_lower`` and ``name_upper`` as percentiles of the resamples, or NaN without any."""
        tail = (1 - self.confidence) / 2
        resamples = values[1:] if len(values) > 1 else np.full_like(values, np.nan)
        return self.limits(name, np.quantile(resamples, [tail, 1 - tail], axis=0), units, long_name, along)

    def limits(
        self, name: str, pair: Floats, units: str, long_name: str, along: str = "length"
    ) -> dict[str, xr.Variable]:
        """Return ``name_lower`` and ``name_upper`` from a pair of limits that is already known."""
        level = f"{self.confidence * 100:g}% limit"
        return {
            f"{name}_{side}": self._variable(
                name, limit, (along,)[: pair.ndim - 1], units, f"{long_name}, {side} {level}"
            )
            for side, limit in zip(("lower", "upper"), pair, strict=True)
        }

    def summary(
        self, name: str, values: Floats, units: str, long_name: str, along: str = "length"
    ) -> dict[str, xr.Variable]:
        """Return a quantity, its limits and, if they are to be kept, its resamples."""
        dims = (along,)[: values.ndim - 1]
        variables = {name: self._variable(name, values[0], dims, units, long_name)}
        variables |= self.bounds(name, values, units, long_name, along)
        if self.keep:
            refuse_too_many(len(values) - 1, len(self.edges) - 1, "bins and keep_replicates=True")
            variables[f"{name}_replicates"] = self._variable(
                name, values[1:], ("replicate", *dims), units, f"{long_name} in each resample"
            )
        return variables

    def conversion(self, factors: Floats, frequencies: Floats) -> xr.Dataset:
        """Return the variables that do not depend on NASC."""
        cumulative = factors.cumsum(axis=1)
        total, shares = factors.sum(axis=1), cumulative / cumulative[:, -1:]
        variables = {
            **self.summary("conversion_factor", factors, FACTOR_UNITS, "conversion factor"),
            **self.summary("total_conversion_factor", total, FACTOR_UNITS, "total conversion factor"),
            **self.summary("frequency", frequencies, "1", "share of krill by number"),
            **self.summary("cumulative_share", shares, "1", "cumulative share of biomass"),
        }
        return xr.Dataset(variables, coords=length_coordinates(self.edges))

    def _variable(
        self, name: str, values: Floats, dims: tuple[str, ...], units: str, long_name: str
    ) -> xr.Variable:
        if "length" in dims:
            values = self.in_all_bins(values, running=name.startswith("cumulative"))
        return variable(dims, values, units, long_name)


def variable(dims: Any, values: Any, units: str, long_name: str) -> xr.Variable:
    """Return a variable with the two attributes that every result's variables have."""
    return xr.Variable(dims, values, {"units": units, "long_name": long_name})
