"""Share the Jolly–Hampton biomass of each stratum among its cells and sub-areas."""

import math
from collections.abc import Mapping
from dataclasses import astuple, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.errors import EstimateWarning, InputError, warn
from krillgrid.forcing.grid.shapes import Region
from krillgrid.forcing.standardize.horizontal import POSITION_ATTRS
from krillgrid.progress import progress_bar
from krillgrid.survey.estimate import Estimate
from krillgrid.survey.read.backscatter import NASC_UNITS
from krillgrid.survey.report import Reporter, variable
from krillgrid.survey.spatial import regions
from krillgrid.survey.spatial.geometry import Cells, Plane
from krillgrid.survey.spatial.simulation import FIELDS, ROUNDS
from krillgrid.survey.spatial.strata import SEGMENT, Mapped, mapped, track_of
from krillgrid.survey.transects import Backscatter

_CELL = 3.0
# Time grows as the cube of this number, and memory as its square.
_MOST_CELLS = 5000


def where_krill_are(
    nets: Estimate,
    acoustics: Backscatter,
    bias: Floats,
    report: Reporter,
    subareas: Mapping[str, Region] | None,
    progress: bool | None,
) -> xr.Dataset:
    """Return the map, the track, the variograms and any ``subarea_*``. `bias` is as in `by_stratum`."""
    outlines, rows, areas = acoustics.outlines, acoustics.intervals, acoustics.strata["area"].to_numpy()
    plane = Plane.around(outlines.values())
    largest = max(map(regions.square_kilometres, outlines.values()))
    size = max(_CELL, math.ceil(math.sqrt(largest / _MOST_CELLS)))
    cells = {name: Cells.filling(outline, plane, size) for name, outline in outlines.items()}
    if small := [name for name, own in cells.items() if not own.cell_of.size]:
        raise InputError(
            f"The outline of {small[0]!r} is too small for cells of {size:g} km. Check its units."
        )
    tracks = {
        name: track_of(name, rows[rows["stratum"] == name] if "stratum" in rows else rows, plane, own, size)
        for name, own in cells.items()
    }
    regions.check_outlines(outlines, list(cells.values()), areas)
    names, covers = regions.cover_of(subareas, list(cells.values()), areas) if subareas else ([], [])
    longest = max(length for _, length in tracks.values())
    if size > _CELL or longest > SEGMENT:
        warn(
            f"This survey is large, so it is mapped in cells of {size:g} km, from segments of "
            f"up to {longest:g} km. The usual {_CELL:g} and {SEGMENT:g} km would take too long. The "
            "total is not affected.",
            EstimateWarning,
        )
    strata = []
    with progress_bar("Mapping", (ROUNDS + 1) * len(cells), show=progress, unit="step") as advance:
        for number, (name, own) in enumerate(cells.items()):
            random = np.random.default_rng([nets.seed, 5, number])
            strata.append(mapped(name, *tracks[name], own, random, advance))
            advance()
    tonnes = nets.factors[0].sum(axis=1) * acoustics.strata["nasc"].to_numpy() * areas
    result = _map(strata, list(cells.values()), tonnes, areas, plane, size).assign(_evidence(strata, plane))
    if names:
        result = result.assign(
            _by_subarea(strata, list(cells.values()), covers, nets, acoustics, bias, report)
        )
        result.coords["subarea"] = ("subarea", np.array(names, dtype=object), {"long_name": "sub-area"})
        claimed = sum(
            _on_map(result, own, cover, size) for own, cover in zip(cells.values(), covers, strict=True)
        )
        most = np.where(np.any(claimed, axis=0), np.argmax(claimed, axis=0), np.nan)
        result["subarea_map"] = variable(("y", "x"), most, "1", "number of the cell's main sub-area")
        result["subarea_number"] = variable("subarea", np.arange(len(names)), "1", "number in subarea_map")
    return result.assign_attrs(cell_km=size, segment_km=longest, fields=FIELDS)


def _on_map(grid: xr.Dataset, cells: Cells, values: Floats, size: float) -> Floats:
    """Put values whose last axis is a stratum's cells on (y, x), with zeros elsewhere."""
    column, row = np.rint((cells.centres - [grid["x"].values[0], grid["y"].values[0]]) / size).astype(int).T
    spread = np.zeros((*values.shape[:-1], grid.sizes["y"], grid.sizes["x"]))
    spread[..., row, column] = values
    return spread


def _map(
    strata: list[Mapped], cells: list[Cells], tonnes: Floats, areas: Floats, plane: Plane, size: float
) -> xr.Dataset:
    """Return the mean field of each stratum, scaled to its biomass, on one grid."""
    index = np.concatenate([own.index for own in cells])
    x, y = ((np.arange(along.min(), along.max() + 1) + 0.5) * size for along in index.T)
    lon, lat = plane.degrees(np.stack(np.meshgrid(x, y), axis=-1))
    grid = xr.Dataset(
        coords={
            "x": variable("x", x, "km", "distance east of the centre, in Lambert's equal-area projection"),
            "y": variable("y", y, "km", "distance north of the centre, in Lambert's equal-area projection"),
            "lon": (("y", "x"), lon, POSITION_ATTRS["lon"]),
            "lat": (("y", "x"), lat, POSITION_ATTRS["lat"]),
        }
    )
    biomass, area = np.zeros((2, *lon.shape))
    for stratum, own, total, whole in zip(strata, cells, tonnes, areas, strict=True):
        echoes = stratum.simulation.fields.mean(axis=1) * own.shares()
        biomass += _on_map(grid, own, total * echoes / echoes.sum(), size)
        area += _on_map(grid, own, whole * own.shares(), size)
    grid["density_map"] = variable(("y", "x"), biomass / np.where(area, area, np.nan), "g m-2", "density")
    return grid.assign(map_area=variable(("y", "x"), area, "km2", "area of the cell within the outline"))


def _evidence(strata: list[Mapped], plane: Plane) -> dict[str, xr.Variable]:
    """Return what the map rests on: the track, the variograms, and kriging as a cross-check of the mean."""
    track = pd.concat([stratum.segments.assign(stratum=number) for number, stratum in enumerate(strata)])
    lon, lat = plane.degrees(track[["x", "y"]].to_numpy())
    nugget, sill, reach = np.transpose([astuple(stratum.simulation.model) for stratum in strata])
    estimate, variance = np.transpose([stratum.kriged for stratum in strata])
    by_lag, transect = ("stratum", "lag"), track.groupby(["stratum", "transect"]).ngroup().to_numpy()
    variables = {
        "track_lon": ("segment", lon, "degree", "longitude of the segment of track"),
        "track_lat": ("segment", lat, "degree", "latitude of the segment of track"),
        "track_nasc": ("segment", track["nasc"].to_numpy(), NASC_UNITS, "NASC of the segment of track"),
        "track_transect": ("segment", transect, "1", "number of the segment's transect"),
        "variogram": (by_lag, [s.simulation.semivariance for s in strata], "1", "semivariance of scores"),
        "variogram_distance": (by_lag, [s.pairs.distances for s in strata], "km", "distance"),
        "variogram_pairs": (by_lag, [s.pairs.counts for s in strata], "1", "number of pairs of segments"),
        "variogram_nugget": ("stratum", nugget, "1", "nugget of the normal scores"),
        "variogram_sill": ("stratum", sill, "1", "partial sill of the normal scores"),
        "variogram_range": ("stratum", reach, "km", "distance at which correlation falls to 1/e"),
        "stratum_kriged_nasc": ("stratum", estimate, NASC_UNITS, "mean NASC by ordinary kriging"),
        "stratum_kriged_nasc_error": ("stratum", variance**0.5, NASC_UNITS, "standard error of kriging"),
    }
    return {name: variable(*parts) for name, parts in variables.items()}


def _by_subarea(
    strata: list[Mapped],
    cells: list[Cells],
    covers: list[Floats],
    nets: Estimate,
    acoustics: Backscatter,
    bias: Floats,
    report: Reporter,
) -> dict[str, xr.Variable]:
    """Return ``subarea_*``. Each resample has its own field, mean NASC, conversion factor and error in dB."""
    resamples, random = len(bias) - 1, np.random.default_rng([nets.seed, 6])
    echoes = np.zeros((1 + resamples, len(covers[0]), len(strata)))  # NASC times km², by sub-area and stratum
    whole = np.zeros((1 + resamples, len(strata)))
    for k, (name, stratum, own, cover) in enumerate(
        zip(acoustics.outlines, strata, cells, covers, strict=True)
    ):
        survey = replace(acoustics.of_stratum(name), log=True)
        if not survey.mean:
            continue
        drawn = survey.draw(random, resamples) if np.isfinite(survey.error) else np.full(resamples, np.nan)
        whole[:, k] = np.append(survey.mean, drawn) * survey.area * bias
        parts, totals = cover @ stratum.simulation.fields, own.shares() @ stratum.simulation.fields
        turn = np.arange(resamples) % FIELDS
        shares = np.vstack([parts.sum(axis=1) / totals.sum(), (parts[:, turn] / totals[turn]).T])
        if stratum.flat:  # Shares without spread would pass for certain ones.
            shares[1:, cover.sum(axis=1) < 0.995] = np.nan
        echoes[..., k] = np.where(cover.any(axis=1), shares * whole[:, k, None], 0)
    factors = np.broadcast_to(nets.factors, (1 + resamples, len(strata), nets.factors.shape[2]))
    biomass = np.einsum("ras,rs->ra", echoes, factors.sum(axis=2))
    total = (whole * factors.sum(axis=2)).sum(axis=1)
    share = biomass / np.where(total > 0, total, np.nan)[:, None]
    area = acoustics.strata["area"].to_numpy() @ np.array([cover.sum(axis=1) for cover in covers])
    # One sub-area at a time, since the resamples of all by length may not fit into memory.
    summary = partial(replace(report, keep=False).summary, "subarea_biomass_by_length")
    by_length = [
        summary(np.einsum("rs,rsl->rl", one, factors), "t", "biomass of sub-area by length")
        for one in echoes.transpose(1, 0, 2)
    ]
    return {
        "subarea_area": variable("subarea", area, "km2", "area of sub-area within the outline"),
        **report.summary("subarea_biomass", biomass, "t", "biomass of sub-area", "subarea"),
        **report.summary(
            "subarea_density", biomass / area, "g m-2", "biomass density of sub-area", "subarea"
        ),
        **report.summary("subarea_share", share, "1", "sub-area's share of the biomass", "subarea"),
        **{name: xr.Variable.concat([one[name] for one in by_length], "subarea") for name in by_length[0]},  # type: ignore[no-untyped-call]
    }
