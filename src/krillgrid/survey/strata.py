"""Report each stratum's conversion factor, density, biomass and CV, as CCAMLR does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, MissingDataWarning, listed, warn
from krillgrid.survey.estimate import Estimate, Groups, groups_by
from krillgrid.survey.read.backscatter import NASC_UNITS
from krillgrid.survey.report import FACTOR_UNITS, Reporter, variable
from krillgrid.survey.transects import Backscatter
from krillgrid.tables.values import label_key

Conversion = str | Mapping[Any, Any]


def groups_for(hauls: xr.Dataset, acoustics: Backscatter, conversion: Conversion) -> Groups | None:
    """Return the hauls that serve each stratum of the transects, or None if all hauls serve all strata."""
    if not isinstance(conversion, Mapping) and conversion != "stratum":
        if conversion != "shared":
            raise InputError(
                f"conversion={conversion!r:.60} is not known. Give 'shared', 'stratum', or a mapping from "
                "each stratum of nasc to that of its hauls."
            )
        return None
    strata = [str(name) for name in acoustics.strata.index]
    if not strata:
        raise InputError(
            "A conversion factor for each stratum needs nasc as a table with a column of strata."
        )
    lent = conversion if isinstance(conversion, Mapping) else {}
    given = {label_key(name): value for name, value in lent.items()}
    if unknown := set(given) - set(map(label_key, strata)):
        raise InputError(
            f"conversion names {listed(sorted(unknown))}, but nasc has the strata {listed(strata, 20)}."
        )
    coordinate = "stratum" if "stratum" in hauls.variables else "haul"
    _, sets = groups_by(hauls, coordinate)
    keys = [label_key(name) for name in sets.names]
    members = np.zeros((len(strata), len(keys)), dtype=bool)
    for row, stratum in zip(members, strata, strict=True):
        serving = given.get(label_key(stratum), stratum)
        wanted: Sequence[Any] = list(serving) if pd.api.types.is_list_like(serving) else [serving]
        if not wanted or any(label_key(name) not in keys for name in wanted):
            have = f"have the strata {listed(sets.names, 20)}"
            if coordinate == "haul":
                have = "have no strata: name that column with read_hauls(stratum=...)"
            raise InputError(
                f"Stratum {stratum!r} needs hauls with krill from {listed(wanted)}, but the hauls {have}. To "
                f"lend it others, give conversion={{{stratum!r}: {sets.names[0]!r}}}."
            )
        row[[keys.index(label_key(name)) for name in wanted]] = True
    used = members.sum(axis=0) > 0
    if not used.all():
        idle = [name for name, serves in zip(sets.names, used, strict=True) if not serves]
        warn(f"The hauls of {listed(idle)} serve no stratum of nasc, and are left out.", MissingDataWarning)
    renumbered = np.append(np.where(used, used.cumsum() - 1, -1), -1)
    return Groups(renumbered[sets.set_of], members[:, used], strata)


def cv_variables(
    prefix: str, factors: Floats, resampled: Any, transects: Floats | float | None, decibels: float
) -> dict[str, xr.Variable]:
    """Return the coefficients of variation of the nets, of any transects, and of all sources."""
    nets = factors[1:].std(axis=0, ddof=1) / factors[0] if len(factors) > 2 else factors[0] * np.nan
    # The variance of a product of independent terms, one of them lognormal.
    joined = (1 + nets**2) * np.exp((decibels * np.log(10) / 10) ** 2)
    parts: dict[str, tuple[Any, str]] = {"_net": (np.where(resampled, nets, np.nan), ", net sampling alone")}
    if transects is not None:
        joined = joined * (1 + transects**2)
        parts["_transect"] = (transects, ", transects alone (Jolly–Hampton)")
    dims = ("stratum",)[: factors.ndim - 1]
    return {
        f"{prefix}_cv{source}": variable(dims, cv, "1", f"CV of {prefix} biomass{alone}")
        for source, (cv, alone) in {"": (np.sqrt(joined - 1), ""), **parts}.items()
    }


def by_stratum(
    nets: Estimate, acoustics: Backscatter, bias: Floats, decibels: float, report: Reporter
) -> dict[str, xr.Variable]:
    """Return the variables ``stratum_*``. `bias` is each resample's factor from the errors in dB."""
    strata = acoustics.strata
    area, mean, variance = strata[["area", "nasc", "variance"]].to_numpy().T
    error = np.sqrt(variance)
    factors = np.broadcast_to(nets.factors.sum(axis=2), (len(bias), len(strata)))
    nasc, random = np.tile(mean, (len(bias), 1)), np.random.default_rng([nets.seed, 4])
    for column, name in enumerate(strata.index):
        if np.isfinite(error[column]):
            nasc[1:, column] = acoustics.of_stratum(name).draw(random, len(bias) - 1)
        else:
            nasc[1:, column] = np.nan
    density = factors * nasc * bias[:, None]
    columns = {
        "area": (area, "km2", "area"),
        "transects": (strata["transects"].to_numpy(), "1", "number of transects"),
        "hauls": (np.broadcast_to(nets.hauls, area.shape).copy(), "1", "number of hauls behind the factor"),
        "nasc": (mean, NASC_UNITS, "mean NASC"),
        "nasc_error": (error, NASC_UNITS, "standard error of mean NASC"),
    }
    by_length = report.in_all_bins(nets.factors[0] * (mean * area)[:, None])
    factor, transect_cv = "stratum_conversion_factor", error / np.where(mean > 0, mean, np.nan)
    return {
        "stratum": xr.Variable("stratum", strata.index.to_numpy(dtype=object), {"long_name": "stratum"}),
        **{
            f"stratum_{name}": variable("stratum", values, units, f"{what} of stratum")
            for name, (values, units, what) in columns.items()
        },
        **report.summary(factor, factors.copy(), FACTOR_UNITS, "conversion factor of stratum", "stratum"),
        **report.summary("stratum_density", density, "g m-2", "biomass density of stratum", "stratum"),
        **report.summary("stratum_biomass", density * area, "t", "biomass of stratum", "stratum"),
        **cv_variables("stratum", factors, nets.resampled, transect_cv, decibels),
        "stratum_biomass_by_length": variable(
            ("stratum", "length"), by_length, "t", "biomass of stratum by length"
        ),
    }
