"""Smith et al. 2023, on synthetic lengths: the survey's hauls are not shipped."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from krillgrid.models import MassLaw, PowerLaw
from krillgrid.plot import survey
from krillgrid.plot.style import COLOURS
from krillgrid.survey.biomass import biomass_by_length
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.read.specimens import read_specimens
from krillgrid.validation.report import NOT_COMPUTED, Comparison, Row, numbers, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAPER = "Smith et al. 2023"
_A, _B, _POWER = 4.4e-6, 3.16, 0.91
_MEAN, _DEVIATION, _SHORTEST, _LONGEST = 41, 7.4, 14, 60
_AREA = 775_732
_NASC = 4.78e6 / _AREA / 0.346

_BASIS = f"""\
We do not have the paper's hauls. In their place stand **synthetic** lengths, normal with a mean of
{_MEAN} mm and a standard deviation of {_DEVIATION} (between those of the paper's two kinds of haul), cut
to {_SHORTEST}–{_LONGEST} mm. They take the paper's mass law and our default target strength."""
_SYNTHETIC = "Synthetic lengths."


def compare() -> Comparison:
    lengths = np.arange(_SHORTEST, _LONGEST + 1)
    shares = np.exp(-(((lengths - _MEAN) / _DEVIATION) ** 2) / 2)
    hauls = read_hauls(pd.DataFrame({"haul": "normal", "length": lengths, "count": 1000 * shares}))
    law = MassLaw((PowerLaw(1000 * _A, _B),))
    result = biomass_by_length(hauls, nasc=_NASC, area=_AREA, length_mass=law, bootstrap=0)
    rows = [
        Row("Conversion factor C", "0.346", numbers(result["total_conversion_factor"], ".3f"), _SYNTHETIC),
        Row(
            "Biomass on 775,732 km² (Mt)",
            "4.78",
            numbers(result["total_biomass"] / 1e6, ".2f"),
            f"No further check: we derive the mean NASC, {_NASC:.1f}, from the paper's biomass and C.",
        ),
        Row(
            "Share of biomass at 14–49 mm",
            "77.1%",
            numbers(result["cumulative_share"].sel(length=49), ".1%"),
            _SYNTHETIC,
        ),
        Row(
            "95% interval of C", "0.301 to 0.389", NOT_COMPUTED, "It needs the differences between the hauls."
        ),
        Row(
            "Mass law: a, b, δ",
            "4.4e-6, 3.16, 0.91",
            NOT_COMPUTED,
            "It needs the weighed krill. Here a and b are inputs.",
        ),
    ]
    return Comparison(PAPER, _BASIS, rows, {"smith2023_fig2_to_5": partial(_survey, seed=1)})


def _synthetic_survey(seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    """Draw synthetic hauls and weighed krill. Swarms differ in mean length, by an invented 4 mm."""
    random, between, hauls, weighed = np.random.default_rng(seed), 4, 40, 16
    haul = np.repeat(np.arange(hauls), 150)
    within = np.sqrt(_DEVIATION**2 - between**2)
    length = random.normal(random.normal(_MEAN, between, hauls)[haul], within).round(1)
    krill = pd.DataFrame({"haul": haul, "length": length})[(length >= _SHORTEST) & (length <= _LONGEST)]
    sample = krill[krill["haul"] < weighed].groupby("haul").head(35)
    mean = _A * sample["length"] ** _B
    sample = sample.assign(mass=random.normal(mean, 0.1 * mean**_POWER))
    return read_hauls(krill), read_specimens(sample)


def _survey(seed: int) -> "Figure":
    figure, axes = panels(f"After {PAPER}, Figs. 2–5, on a synthetic survey", 2, 2)
    hauls, specimens = _synthetic_survey(seed)
    result = biomass_by_length(
        hauls, nasc=_NASC, area=_AREA, length_mass=specimens, seed=seed, keep_replicates=True
    )
    survey.biomass_by_length(result, "frequency", ax=axes[0])
    survey.length_mass(specimens, ax=axes[1])
    survey.biomass_by_length(result, ax=axes[2])
    ax = axes[3]
    ax.hist(result["total_conversion_factor_replicates"], bins=40, color=COLOURS[5])
    ax.axvline(float(result["total_conversion_factor"]), color=COLOURS[0], label="Estimate")
    for side, name in (("lower", "95% interval"), ("upper", None)):
        ax.axvline(float(result[f"total_conversion_factor_{side}"]), color="0.3", linestyle="--", label=name)
    ax.set(xlabel="Total conversion factor C", ylabel="Resamples")
    ax.margins(y=0.25)
    ax.legend(framealpha=1, edgecolor="none")
    return figure
