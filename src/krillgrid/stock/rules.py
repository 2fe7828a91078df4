"""Apply CCAMLR's two decision rules, with Monte Carlo errors from resampling whole runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.checks import checked_fraction, whole_number
from krillgrid.errors import EstimateWarning, InputError, is_silenced, warn
from krillgrid.stock import streams
from krillgrid.stock.variables import with_attrs

DEPLETION_LEVEL, RISK, ESCAPEMENT, RESAMPLES = 0.2, 0.1, 0.75, 200
REFERENCES = ("fixed", "moving")

FOUND, UNFISHED, BELOW, ABOVE, MISSING = (
    "found",
    "fails without fishing",
    "below the grid",
    "above the grid",
    "missing",
)
_TEXT = np.dtype("U21")
_GAMMAS = [
    f"{name}{kind}{error}"
    for kind in ("", "_interpolated")
    for error in ("", "_error")
    for name in ("gamma", "gamma_1", "gamma_2")
]
_DECISION = {
    **dict.fromkeys(_GAMMAS, np.dtype(float)),
    **dict.fromkeys(["rule", "status", "status_1", "status_2"], _TEXT),
    "_rank": np.dtype(float),
}


def decide(
    runs: xr.Dataset,
    *,
    depletion_level: float = DEPLETION_LEVEL,
    risk: float = RISK,
    escapement: float = ESCAPEMENT,
    bootstrap: int = RESAMPLES,
) -> xr.Dataset:
    """Find the harvest rate γ that CCAMLR's two decision rules allow.

    γ₁ is the largest γ of the grid at which no more than a share ``risk`` of the runs ever have a spawning
    biomass below ``depletion_level`` × SSB₀. γ₂ is the largest at which its median in the last year is at
    least ``escapement`` × the median SSB₀. γ is the lower of the two.

    Parameters
    ----------
    runs
        From `project` or ``project_stock``, or a selection of its runs, years or values of γ.
    depletion_level, risk, escapement
        The rules' thresholds, as fractions.
    bootstrap
        The number of resamples of whole runs behind the errors.

    Returns
    -------
    xarray.Dataset
        ``gamma``, ``gamma_1`` and ``gamma_2`` on the grid; the same ``_interpolated`` between its values;
        and an ``_error`` for each. ``rule`` says which binds on the grid: ``"depletion"``, ``"escapement"``,
        ``"both"``, or ``"neither"`` if all of it passes.
        ``status``, ``status_1`` and ``status_2`` are ``"found"``, or say why a value is NaN: it
        ``"fails without fishing"``, lies ``"below the grid"`` or ``"above the grid"``, or is ``"missing"``
        with its forcing. ``depletion_unfished`` and ``escapement_unfished`` are the rules at γ = 0.
        ``median_catch`` is γ × the median surveyed biomass per recruit, for stocks whose year 0 differs.
        From ``project_stock``, all are by ``reference``, and ``precautionary`` marks the lower γ.

    References
    ----------
    Constable & de la Mare 1996, CCAMLR Science 3.

    Examples
    --------
    >>> decision = kg.stock.decide(kg.stock.project("48.1-2021", gammas=[0, 0.08, 0.16], runs=300, seed=1))
    >>> decision.gamma.item(), decision.rule.item()
    (0.08, 'both')
    """
    limits = checked_thresholds(depletion_level, risk, escapement)
    check_runs(runs)
    curves = resampled_curves(runs.sortby("gamma") if _unsorted(runs) else runs, depletion_level, bootstrap)
    decision = apply_rules(curves, risk, escapement)
    if "survey_biomass" in runs:
        surveyed = runs["survey_biomass"].variable.median("run", skipna=False)
        decision = with_attrs(decision.assign(median_catch=decision["gamma"].variable * surveyed))
    grid = curves["gamma"].values[1:]
    decision.attrs = {**runs.attrs, **limits, "bootstrap": bootstrap, "gamma_grid": grid.tolist()}
    return decision


def checked_thresholds(depletion_level: float, risk: float, escapement: float) -> dict[str, float]:
    limits = {"depletion_level": depletion_level, "risk": risk, "escapement": escapement}
    return {name: checked_fraction(name, value) for name, value in limits.items()}


def check_runs(runs: object) -> None:
    whole = isinstance(runs, xr.Dataset) and {"ssb", "ssb0", "ssb_unfished"} <= set(runs)
    if not isinstance(runs, xr.Dataset) or not whole or "seed" not in runs.attrs:
        raise InputError(
            "This needs the whole result of kg.stock.project or project_stock, with its attributes."
        )
    for dim in ("gamma", "run", "year"):
        if not runs["ssb"].sizes.get(dim):
            raise InputError(
                f"The runs have nothing along {dim!r}. Select with a list, as in .sel({dim}=[...])."
            )


def _unsorted(runs: xr.Dataset) -> bool:
    return not runs.indexes["gamma"].is_monotonic_increasing


def ssb0_by_year(runs: xr.Dataset) -> xr.DataArray:
    """Return the SSB₀ that the rules divide by. On forcing it has a ``year`` and a ``reference``."""
    if "ssb0_moving" not in runs:
        return runs["ssb0"]
    kinds = xr.concat(xr.broadcast(runs["ssb0"], runs["ssb0_moving"]), "reference")
    chosen = runs["reference"].values if "reference" in runs.coords else list(REFERENCES)
    return xr.DataArray(kinds.assign_coords(reference=list(REFERENCES)).sel(reference=chosen))


def resampled_curves(runs: xr.Dataset, level: float, resamples: int) -> xr.Dataset:
    """Return both rules by ``gamma`` and ``resample``. The first γ is 0, and the first resample the runs."""
    resamples = whole_number("bootstrap", resamples, 0)
    ssb0 = ssb0_by_year(runs)
    last = {"year": int(np.argmax(runs["year"].values))}

    def with_unfished(summarise: Callable[[xr.DataArray], xr.DataArray]) -> xr.DataArray:
        parts = [summarise(runs["ssb_unfished"]).expand_dims(gamma=[0.0]), summarise(runs["ssb"])]
        return xr.concat(parts, "gamma", coords="minimal", compat="override", join="exact")

    inputs = [
        with_unfished(lambda ssb: (ssb < level * ssb0).any("year")),
        with_unfished(lambda ssb: ssb.isel(last, drop=True)),
        ssb0.isel(last, drop=True, missing_dims="ignore"),
    ]
    # Chunking a whole array would make its coordinates lazy, and comparing them would then compute.
    inputs = [
        each.copy(data=each.variable.chunk(dict.fromkeys({"gamma", "run"} & {*each.dims}, -1)).data)
        if each.chunks
        else each
        for each in inputs
    ]
    depletion, escapement = xr.apply_ufunc(
        _resample,
        *inputs,
        kwargs={"seed": int(runs.attrs["seed"]), "resamples": resamples},
        input_core_dims=[["gamma", "run"], ["gamma", "run"], ["run"]],
        output_core_dims=[["resample", "gamma"]] * 2,
        vectorize=True,
        dask="parallelized",
        output_dtypes=[float, float],
        dask_gufunc_kwargs={"output_sizes": {"resample": resamples + 1}},
        keep_attrs=False,
    )
    curves = xr.Dataset({"depletion": depletion, "escapement": escapement})
    curves = curves.assign_coords(runs["ssb0"].isel(run=0, drop=True).coords)
    return curves.transpose("resample", "gamma", "reference", ..., missing_dims="ignore")


def _resample(depleted: Any, final: Floats, ssb0: Floats, seed: int, resamples: int) -> tuple[Floats, Floats]:
    """Return depletion and escapement on (resample, γ), for one place and scenario."""
    shape, runs = (resamples + 1, len(final)), ssb0.size
    if np.isnan(final).any() or np.isnan(ssb0).any():
        return np.full(shape, np.nan), np.full(shape, np.nan)
    random = streams.stream(seed, streams.RESAMPLE)
    counts = np.ones((resamples + 1, runs))
    for row in counts[1:]:
        row[:] = np.bincount(random.integers(runs, size=runs), minlength=runs)
    medians = np.transpose([weighted_medians(values, counts) for values in (ssb0, *final)])
    with np.errstate(invalid="ignore", divide="ignore"):
        return counts @ depleted.T.astype(float) / runs, medians[:, 1:] / medians[:, :1]


def weighted_medians(values: Floats, counts: Floats) -> Any:
    """Return the median of each resample, given how often it holds each value."""
    order, size = np.argsort(values), values.size
    # A resample's median lies within ten standard errors of the middle rank.
    reach = 5 * int(np.sqrt(size)) + 5
    below, near = order[: max(size // 2 - reach, 0)], order[max(size // 2 - reach, 0) : size // 2 + reach]
    is_below = np.bincount(below, minlength=size).astype(float)
    reached = (counts @ is_below)[:, None] + counts[:, near].cumsum(axis=1)
    return sum(values[near[(reached > rank).argmax(axis=1)]] for rank in ((size - 1) // 2, size // 2)) / 2


def rule_curves(curves: xr.Dataset) -> xr.Dataset:
    """Return depletion and escapement by γ, with their errors."""
    fished = curves.isel(gamma=slice(1, None))
    resampled = fished.isel(resample=slice(1, None))
    errors = resampled.std("resample", ddof=1, skipna=False).rename(
        {name: f"{name}_error" for name in curves}
    )
    return fished.isel(resample=0).assign(errors.data_vars)


def apply_rules(curves: xr.Dataset, risk: float, escapement: float) -> xr.Dataset:
    """Decide on γ in every place and scenario, from the result of `resampled_curves`."""
    # A lazy decision warns when it is computed, on another thread, so it must remember being silenced.
    grid, quiet = curves["gamma"].values[1:], is_silenced()
    outputs = xr.apply_ufunc(
        _decision,
        curves["depletion"],
        curves["escapement"],
        kwargs={"grid": grid, "risk": risk, "target": escapement, "quiet": quiet},
        input_core_dims=[["resample", "gamma"]] * 2,
        output_core_dims=[[]] * len(_DECISION),
        dask="parallelized",
        output_dtypes=list(_DECISION.values()),
        keep_attrs=False,
    )
    decision = xr.Dataset(dict(zip(_DECISION, outputs, strict=True)))
    for name in curves:
        decision[f"{name}_unfished"] = curves[name].isel(resample=0, gamma=0, drop=True)
    if "reference" in decision.dims:
        decision["precautionary"] = (
            decision["_rank"] <= decision["_rank"].min("reference", skipna=False) + 1e-9
        )
    others = {name: coord.variable for name, coord in curves.coords.items() if "gamma" not in coord.dims}
    return with_attrs(decision.drop_vars("_rank").assign_coords(others))


def _decision(
    depletion: Floats, escapement: Floats, grid: Floats, risk: float, target: float, quiet: bool
) -> tuple[Any, ...]:
    """Return the variables of `_DECISION` for a block of places and scenarios."""
    cells = depletion.shape[:-2]
    out = {
        name: np.full(cells, MISSING if kind == _TEXT else np.nan, kind) for name, kind in _DECISION.items()
    }
    for cell in np.ndindex(cells):
        if not np.isnan(escapement[cell][0]).any():
            for name, value in _decide_cell(depletion[cell] - risk, target - escapement[cell], grid).items():
                out[name][cell] = value
    if not quiet:
        _warn_of_no_answer(out["status"], grid)
    return tuple(out.values())


def _decide_cell(first: Floats, second: Floats, grid: Floats) -> dict[str, Any]:
    """Decide on γ from the amounts by which each rule fails, on (resample, γ)."""
    by_rule = np.array([[_largest_passing(row, grid) for row in excess] for excess in (first, second)])
    results = {"_1": by_rule[0], "_2": by_rule[1], "": by_rule.min(axis=0)}
    answer: dict[str, Any] = {}
    for suffix, values in results.items():
        status = {-2: UNFISHED, -1: BELOW, np.inf: ABOVE}.get(values[0, 0], FOUND)
        answer[f"status{suffix}"] = status
        for kind, column in zip(("", "_interpolated"), values.T, strict=True):
            if status == FOUND:
                answer[f"gamma{suffix}{kind}"] = column[0]
            if status == FOUND and column.size > 2:
                # A resample whose γ leaves the grid counts as the grid's end.
                answer[f"gamma{suffix}{kind}_error"] = np.clip(column[1:], grid[0], grid[-1]).std(ddof=1)
    one, two = by_rule[:, 0, 0]
    answer["rule"] = (
        "depletion" if one < two else "escapement" if two < one else "neither" if one == np.inf else "both"
    )
    answer["_rank"] = results[""][0, 1]
    return answer


def _largest_passing(excess: Floats, grid: Floats) -> tuple[float, float]:
    """Return γ on the grid and interpolated, or −2 (fails unfished), −1 (below the grid) or ∞ (above it)."""
    passes = excess[1:] <= 0
    if excess[0] > 0:
        return -2, -2
    if not passes.any():
        return -1, -1
    if passes[-1]:
        return np.inf, np.inf
    levels, which = np.unique(excess[1:], return_inverse=True)
    return grid[passes][-1], float(np.interp(0, levels, np.bincount(which, grid) / np.bincount(which)))


def _warn_of_no_answer(status: Any, grid: Floats) -> None:
    reasons = {
        UNFISHED: "a rule fails even without fishing, so no catch meets it",
        BELOW: f"even γ = {grid[0]:g} fails, so give smaller gammas",
        ABOVE: f"γ = {grid[-1]:g} still passes both rules and is only a lower bound, so give larger gammas",
    }
    found = [
        text + (f" ({count} of {status.size} cases)" if status.size > 1 else "")
        for name, text in reasons.items()
        if (count := int((status == name).sum()))
    ]
    if found:
        warn(f"γ is NaN: {'; '.join(found)}. The result's status says which.", EstimateWarning)
