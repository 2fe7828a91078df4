"""Measure how often a survey's limits cover the truth on synthetic fields, and time a very large survey.

python benchmarks/survey_maps.py [FIELDS]   (200 of each kind by default)
python benchmarks/survey_maps.py large
"""

import resource
import sys
import time

import numpy as np
import pandas as pd
from scipy.special import ndtri

import krillgrid as kg
from krillgrid.errors import silenced

# Alike hauls give no error of net sampling, so that only the spatial limits are measured.
HAULS = kg.read_hauls(pd.DataFrame({"haul": ["A", "B"], "40": 5, "41": 5}))
KM_PER_DEGREE = 6371 * np.pi / 180
# Each kind has a range in km, a nugget, an SD of the logarithm, and a share of empty water.
KINDS = {
    "patchy": (8, 0.3, 1.8, 0.3),
    "swarms": (3, 0.5, 2.0, 0.6),
    "smooth": (20, 0.1, 0.7, 0.0),
    "extreme": (4, 0.1, 2.5, 0.3),
}


def field(random: np.random.Generator, shape: tuple[int, int], kind: str, km: float = 1) -> np.ndarray:
    """Draw NASC on a grid, from a Gaussian field with an exponential covariance, by circulant embedding."""
    reach, nugget, spread, empty = KINDS[kind]
    y, x = (np.minimum(np.arange(2 * n), np.arange(2 * n, 0, -1)) * km for n in shape)
    spectrum = np.fft.fft2(np.exp(-np.hypot(y[:, None], x) / reach)).real.clip(0)
    smooth = np.fft.ifft2(np.sqrt(spectrum) * np.fft.fft2(random.normal(size=spectrum.shape))).real
    scores = np.sqrt(1 - nugget) * smooth[: shape[0], : shape[1]] + np.sqrt(nugget) * random.normal(
        size=shape
    )
    return 10 * (np.exp(spread * scores) - np.exp(spread * ndtri(empty))).clip(0)


def intervals(nasc: np.ndarray, columns: np.ndarray, km: float = 1) -> pd.DataFrame:
    """Run transects up some columns of a field. It lies on the equator, where degrees are square."""
    row, column = (a.ravel() for a in np.meshgrid(np.arange(len(nasc)), columns))
    lat, lon = (np.array([row, column]) + 0.5) * km / KM_PER_DEGREE
    return pd.DataFrame({"transect": column, "lat": lat, "lon": lon, "NASC": nasc[row, column]})


def box(*km: float) -> tuple[float, ...]:
    return tuple(edge / KM_PER_DEGREE for edge in km)


def coverage(fields: int) -> None:
    corners = [(x, y) for x in (0, 64) for y in (0, 40)]
    quarters = {f"{x}, {y}": box(x, x + 64, y, y + 40) for x, y in corners}
    print(f"Coverage of 95% limits on {fields} fields of 128 x 80 km, with eight transects")
    for number, kind in enumerate(KINDS):
        random, hits, flat = np.random.default_rng(number), [], 0
        for seed in range(fields):
            nasc = field(random, (80, 128), kind)
            options = {"nasc": intervals(nasc, random.integers(16) + 16 * np.arange(8)), "seed": seed}
            with silenced():
                plain = HAULS.krill.biomass_by_length(area=nasc.size, **options)
                log = HAULS.krill.biomass_by_length(
                    outline=box(0, 128, 0, 80), subareas=quarters, limits="log", progress=False, **options
                )
            parts = np.array([nasc[y : y + 40, x : x + 64].sum() for x, y in corners])
            parts *= log["total_conversion_factor"].item()
            flat += bool(log["subarea_share_lower"].isnull().any())
            hits.append(
                [
                    covered(plain, "total_biomass", parts.sum()),
                    covered(log, "total_biomass", parts.sum()),
                    covered(log, "subarea_biomass", parts),
                    covered(log, "subarea_share", parts / parts.sum()),
                ]
            )
        symmetric, logged, biomass, share = np.nanmean(hits, axis=0)
        print(
            f"{kind:<7} total: symmetric {symmetric:.0%}, log {logged:.0%}; quarters: biomass {biomass:.0%}, "
            f"share {share:.0%}; {flat} flat maps gave no limits",
            flush=True,
        )


def covered(result, name: str, truth) -> float:
    lower, upper = result[f"{name}_lower"].values, result[f"{name}_upper"].values
    return np.nan if np.isnan(lower).any() else float(np.mean((lower <= truth) & (truth <= upper)))


def large() -> None:
    """Map 2 million km² from 20,000 km of track, as one stratum and as six."""
    nasc = field(np.random.default_rng(1), (500, 1000), "patchy", km=2)
    table = intervals(nasc, 25 + 50 * np.arange(20), km=2)
    edges = [0, 300, 600, 900, 1200, 1600, 2000]
    six = {str(k): box(edges[k], edges[k + 1], 0, 1000) for k in range(6)}
    stratified = table.assign(stratum=np.searchsorted(edges, table["transect"] * 2) - 1)
    units = {
        f"{x}, {y}": box(x, x + 400, y, y + 250) for x in range(0, 2000, 400) for y in range(0, 1000, 250)
    }
    for name, rows, outline in (
        ("one stratum", table, box(0, 2000, 0, 1000)),
        ("six strata", stratified, six),
    ):
        start = time.process_time()
        with silenced():
            result = HAULS.krill.biomass_by_length(nasc=rows, outline=outline, subareas=units, progress=False)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{name}: {time.process_time() - start:.0f} s of processor time, {peak:.2f} GB at most, "
            f"cells of {result.cell_km} km, segments of {result.segment_km} km"
        )


if __name__ == "__main__":
    if sys.argv[1:] == ["large"]:
        large()
    else:
        coverage(int(sys.argv[1]) if sys.argv[1:] else 200)
