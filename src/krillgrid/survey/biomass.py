"""Estimate biomass by length from an acoustic survey and its net hauls."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.checks import checked_number, one_of
from krillgrid.errors import InputError
from krillgrid.lengths import Bins
from krillgrid.survey.estimate import REFERENCE, Estimate, Keywords, estimate
from krillgrid.survey.masses import LengthMass
from krillgrid.survey.read.backscatter import NASC_UNITS
from krillgrid.survey.report import Reporter, refuse_too_many
from krillgrid.survey.spatial.regions import named_regions
from krillgrid.survey.spatial.sharing import where_krill_are
from krillgrid.survey.strata import Conversion, by_stratum, cv_variables, groups_for
from krillgrid.survey.transects import Area, Backscatter, Nasc, backscatter_of
from krillgrid.tables.reading import TableSource

LIMITS = ("symmetric", "log")

# An error this large is a factor of ten, and more likely a percentage.
_LARGEST_ERROR = 10


def biomass_by_length(
    hauls: xr.Dataset,
    *,
    nasc: Nasc,
    area: Area = None,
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
    conversion: Conversion = "shared",
    target_strength_error: float = 0,
    calibration_error: float = 0,
    limits: str = "symmetric",
    outline: Any = None,
    subareas: Any = None,
    label: str | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Estimate biomass by length in tonnes, with intervals (Smith et al. 2023).

    Parameters
    ----------
    hauls
        From `read_hauls`. Lengths are pooled over the hauls.
    nasc
        The backscatter of krill in m² nmi⁻²: the survey's mean, a table of intervals or transects,
        many such tables as `read_nasc` takes them, or the result of `read_nasc`.
    area
        In km²: one number, a mapping from stratum to area, or a table of both. By default the column
        ``area`` of the ``nasc`` table, or else the area of the ``outline``.
    length_mass
        A law's name (``"hewitt2004"``, ``"morris1988"``), a `MassLaw` or a fit, which stay fixed; or
        specimens, which are refitted in each resample.
    target_strength, frequency
        A table of length and target strength in dB, and the frequency in kHz. The default is for
        *E. superba* of 10–67 mm at 120 kHz.
    bins
        A width in mm, a list of edges, or an earlier result whose bins are wanted. By default the
        hauls' classes.
    bootstrap, method, confidence, seed, keep_replicates, outliers
        The number of resamples, ``"ordinary"`` or ``"bayesian"``, and so on, as in `conversion_factors`.
    conversion
        ``"shared"`` gives all strata one conversion factor, from all hauls. ``"stratum"`` gives each its
        own, from the hauls with that ``stratum`` (or that name, if they have no strata). A mapping says
        which stratum or strata of the hauls serve each stratum of ``nasc``; those left out use their own.
    target_strength_error, calibration_error
        Standard errors in dB of the mean target strength and of the calibrated backscatter. Each is one
        lognormal error of the whole survey, which widens the limits of density and biomass.
    limits
        How the transects' error enters the limits of the total and of the strata: ``"symmetric"`` is
        m ± t·SE, and ``"log"`` is m·exp(±t·CV), which covers the truth more often where krill swarm.
    outline
        The surveyed water, in any form that `regional_mean` takes for regions, with one region for each
        stratum. It adds a map, for which the intervals of ``nasc`` need positions.
    subareas
        Regions among which the biomass within the outline is shared, such as management units.
    label
        The column that names the polygons in a file of outlines or of sub-areas.
    progress
        Whether to show the progress of the map. By default a bar appears after three seconds.

    Returns
    -------
    xarray.Dataset
        All of `conversion_factors`, with ``biomass`` (t) and ``density`` (g m⁻²) by ``length``,
        ``total_biomass`` and ``total_density``, each with a ``_lower`` and an ``_upper``.
        With transects these limits join net sampling and spatial variance, and ``total_biomass_net_*``,
        ``biomass_net_*`` and ``total_biomass_transect_*`` hold each source alone.
        ``total_cv`` is the coefficient of variation from all sources, and ``total_cv_transect`` is Jolly and
        Hampton's, which CCAMLR reports. The variables ``stratum_*`` give the same by ``stratum``.
        An outline adds ``density_map`` (g m⁻²). Sub-areas add ``subarea_biomass``, ``subarea_share``,
        ``subarea_density`` and ``subarea_biomass_by_length``, whose limits hold every source of error.

    Notes
    -----
    With the pooled frequency f, wet mass W (g) and target strength TS (dB) of each length class j::

        σ_j = 4π · 10^(TS_j / 10)                      (m²)
        C_j = f_j · W_j / (1852² · Σ_i f_i · σ_i)      (the conversion factor)
        density_j = C_j · NASC                         (g m⁻²)
        biomass_j = density_j · area                   (t, with the area in km²)

    In a stratum of n transects, each with the mean NASC z_k and a length w_k times their mean length::

        NASC = Σ_k w_k · z_k / n
        Var(NASC) = Σ_k w_k² · (z_k − NASC)² / (n · (n − 1))

    Strata weigh by their shares of the area, and their variances by the squares of those shares.
    Conditional simulation shares each stratum's biomass among cells and sub-areas, and leaves it unchanged.

    References
    ----------
    Smith et al. 2023; Jolly & Hampton 1990, Can. J. Fish. Aquat. Sci. 47, 1282–1291.

    Examples
    --------
    >>> hauls = kg.read_hauls(pd.DataFrame({"haul": ["A", "B"], "40": [9, 2], "50": [1, 8]}))
    >>> round(float(hauls.krill.biomass_by_length(nasc=20, area=1000, seed=1)["total_biomass"]))
    6953
    """
    errors = {"target strength": target_strength_error, "calibration": calibration_error}
    decibels = math.hypot(*(_checked_error(name, error) for name, error in errors.items()))
    if subareas is not None and outline is None:
        raise InputError(
            "subareas= needs outline=, which says what water the transects stand for. Give both."
        )
    outlines, parts = (
        None if given is None else named_regions(given, label) for given in (outline, subareas)
    )
    acoustics = backscatter_of(nasc, area, checked_number("frequency", frequency, above=0), outlines)
    acoustics = replace(acoustics, log=one_of("limits", limits, LIMITS) == "log")
    groups = groups_for(hauls, acoustics, conversion)
    options = Keywords(
        length_mass, target_strength, frequency, bins, bootstrap, method, confidence, seed, outliers
    )
    nets = estimate(hauls, options, groups)
    report = Reporter(nets.edges, nets.occupied, confidence, keep_replicates)
    resamples = len(nets.factors) - 1
    refuse_too_many(resamples, len(acoustics.strata), "strata")

    factors, frequencies = _of_whole_survey(nets, acoustics)
    density, spatial = _with_transects(nets, acoustics)
    bias = np.ones(1 + resamples)
    bias[1:] = 10 ** (np.random.default_rng([nets.seed, 3]).normal(0, decibels, resamples) / 10)
    density *= bias[:, None]
    biomass = density * acoustics.area  # 1 g m⁻² is 1 t km⁻².

    stratified, total_factors = len(acoustics.strata) > 0, factors.sum(axis=1)
    transect_cv = spatial.error / (spatial.mean or np.nan) if stratified else None
    result = report.conversion(factors, frequencies).assign(
        {
            **report.summary("biomass", biomass, "t", "biomass"),
            **report.summary("total_biomass", biomass.sum(axis=1), "t", "total biomass"),
            **report.summary("density", density, "g m-2", "biomass density"),
            **report.summary("total_density", density.sum(axis=1), "g m-2", "total biomass density"),
            **cv_variables("total", total_factors, nets.resampled.all(), transect_cv, decibels),
            "nasc": ((), acoustics.mean, {"units": NASC_UNITS, "long_name": "mean NASC"}),
            "area": ((), acoustics.area, {"units": "km2", "long_name": "survey area"}),
        }
    )
    result.attrs = nets.attrs | acoustics.attrs
    result.attrs["conversion"] = "shared" if groups is None else "by stratum"
    if not isinstance(conversion, str):
        result.attrs["conversion"] = f"by stratum, from the hauls of {dict(conversion)}"
    sources = ["net sampling"]
    if stratified:
        result = result.assign(by_stratum(nets, acoustics, bias, decibels, report))
    if np.isfinite(acoustics.error) or decibels:
        from_nets = factors * acoustics.mean * acoustics.area
        for name, values in (("biomass", from_nets), ("total_biomass", from_nets.sum(axis=1))):
            what = f"{name.replace('_', ' ')}, net sampling alone"
            result = result.assign(report.bounds(f"{name}_net", values, "t", what))
    if np.isfinite(acoustics.error):
        pair = spatial.limits(confidence) * acoustics.area
        result = result.assign(
            report.limits("total_biomass_transect", pair, "t", "total biomass, transects alone")
        )
        error_attrs = {"units": NASC_UNITS, "long_name": "Jolly–Hampton standard error of mean NASC"}
        result["nasc_error"] = xr.Variable((), acoustics.error, error_attrs)
        result.attrs["transect_degrees_of_freedom"] = spatial.degrees_of_freedom
        result.attrs["references"] = f"{REFERENCE}; Jolly & Hampton 1990"
        result.attrs["limits"] = limits
        sources.append("transects")
    if outlines:
        mapped = where_krill_are(nets, acoustics, bias, report, parts, progress)
        result = result.assign(mapped.data_vars).assign_attrs(mapped.attrs)
    for name, error in errors.items():
        if error:
            result.attrs[f"{name.replace(' ', '_')}_error_dB"] = float(error)
            sources.append(name)
    if bootstrap:
        result.attrs["intervals"] = " and ".join(filter(None, [", ".join(sources[:-1]), sources[-1]]))
    return result


def _checked_error(name: str, error: float) -> float:
    """Return a standard error in dB, and refuse one that looks like a percentage."""
    keyword = f"{name.replace(' ', '_')}_error"
    if checked_number(keyword, error, least=0) >= _LARGEST_ERROR:
        raise InputError(f"{keyword} is {error:g}; give a standard error in dB, where 0.4 dB is about 10%.")
    return float(error)


def _of_whole_survey(nets: Estimate, acoustics: Backscatter) -> tuple[Floats, Floats]:
    """Return the factors from the survey's mean NASC to its mean density, and its length frequencies."""
    if nets.factors.shape[1] == 1:
        return nets.factors[:, 0], nets.frequencies[:, 0]
    echoes = (acoustics.strata["area"] * (acoustics.strata["nasc"] if acoustics.mean else 1)).to_numpy()
    krill = echoes * nets.krill_per_nasc
    frequencies = np.einsum("rs,rsl->rl", krill / krill.sum(axis=1, keepdims=True), nets.frequencies)
    return echoes / echoes.sum() @ nets.factors, frequencies


def _with_transects(nets: Estimate, acoustics: Backscatter) -> tuple[Floats, Backscatter]:
    """Return density by resample and bin, and the total density with its spatial error alone."""
    # Nets and transects are sampled independently, so each resample draws its own mean NASC.
    random, resamples = np.random.default_rng([nets.seed, 2]), len(nets.factors) - 1
    totals = nets.factors[0].sum(axis=1)
    if len(totals) == 1:
        nasc = np.full(1 + resamples, acoustics.mean)
        if np.isfinite(acoustics.error):
            nasc[1:] = acoustics.draw(random, resamples)
        spatial = replace(acoustics, mean=acoustics.mean * totals[0], error=acoustics.error * totals[0])
        return nets.factors[:, 0] * nasc[:, None], spatial
    spatial = acoustics.weighted(totals)
    nasc = np.tile(acoustics.strata["nasc"].to_numpy(), (1 + resamples, 1))
    if np.isfinite(spatial.error):
        nasc[1:] = acoustics.draw_strata(random, resamples, totals)
    shares = acoustics.strata["area"].to_numpy() / acoustics.area
    return np.einsum("rs,rsl->rl", nasc * shares, nets.factors), spatial
