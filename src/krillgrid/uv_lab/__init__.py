"""Predict, simulate and fit tank trials with the laboratory model of UV damage (Mangel et al. 2010).

Rates here are per day. The cohort methods take mortality per year.
"""

from krillgrid.uv_lab.fitting import LabFit, fit
from krillgrid.uv_lab.model import LabModel, expected_deaths, simulate_trial, survival
from krillgrid.uv_lab.trials import read_trial

__all__ = ["LabFit", "LabModel", "expected_deaths", "fit", "read_trial", "simulate_trial", "survival"]
