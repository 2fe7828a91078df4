"""Estimate the factors that turn acoustic backscatter into biomass by length (Smith et al. 2023)."""

import xarray as xr

from krillgrid.lengths import Bins
from krillgrid.survey.estimate import Keywords, estimate, groups_by
from krillgrid.survey.masses import LengthMass
from krillgrid.survey.report import Reporter
from krillgrid.tables.reading import TableSource


def conversion_factors(
    hauls: xr.Dataset,
    *,
    length_mass: LengthMass = "hewitt2004",
    target_strength: TableSource | None = None,
    frequency: float = 120,
    bins: Bins = None,
    bootstrap: int = 2000,
    method: str = "ordinary",
    confidence: float = 0.95,
    seed: int | None = None,
    keep_replicates: bool = False,
    outliers: str = "warn",
    by: str | None = None,
) -> xr.Dataset:
    """Estimate the factors that turn NASC (m² nmi⁻²) into density by length (g m⁻²), with intervals.

    Parameters
    ----------
    hauls
        From `read_hauls`. Lengths are pooled over the hauls.
    length_mass
        A law's name (``"hewitt2004"``, ``"morris1988"``), a `MassLaw` or a fit, which stay fixed; or
        specimens, which are refitted in each resample.
    target_strength
        A table of length and target strength in dB. The default is for *E. superba* of 10–67 mm.
    frequency
        In kHz. Chooses the column of that table.
    bins
        A width in mm, a list of edges ([10, 25, 40] is 10–24 and 25–39 mm), or an earlier result whose
        bins are wanted. By default the hauls' classes. At most 100,000.
    bootstrap
        The number of resamples of whole hauls, up to a million. With 0 the limits are NaN.
    method
        ``"ordinary"`` draws hauls with replacement. ``"bayesian"`` gives them Dirichlet weights.
    confidence
        The level of the percentile intervals.
    seed
        The same seed gives the same result. If none is given, the attributes record the one drawn.
    keep_replicates
        Whether to add every resample, as variables that end in ``_replicates``.
    outliers
        ``"warn"``, ``"drop"`` or ``"keep"`` the specimens that are far from the law, as in `fit_length_mass`.
    by
        A coordinate of the hauls, such as ``"stratum"``. Each of its values gets factors from its own
        hauls, along a dimension of that name.

    Returns
    -------
    xarray.Dataset
        ``conversion_factor``, ``frequency`` and ``cumulative_share`` by ``length``, and
        ``total_conversion_factor``, each with a ``_lower`` and an ``_upper``.

    Examples
    --------
    >>> hauls = kg.read_hauls(pd.DataFrame({"haul": ["A", "B"], "40": [9, 2], "50": [1, 8]}))
    >>> round(float(hauls.krill.conversion_factors(seed=1)["total_conversion_factor"]), 3)
    0.348
    """
    names, grouping = (None, None) if by is None else groups_by(hauls, by)
    options = Keywords(
        length_mass, target_strength, frequency, bins, bootstrap, method, confidence, seed, outliers
    )
    nets = estimate(hauls, options, grouping)
    report = Reporter(nets.edges, nets.occupied, confidence, keep_replicates)
    groups = range(nets.factors.shape[1])
    results = [
        report.conversion(nets.factors[:, n], nets.frequencies[:, n]).assign_attrs(nets.attrs) for n in groups
    ]
    if names is None:
        return results[0]
    return xr.concat(results, xr.DataArray(names, dims=by, name=by, attrs={"long_name": by}), data_vars="all")
