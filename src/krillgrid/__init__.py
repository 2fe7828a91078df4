"""Growth, survival and biomass of Southern Ocean krill, on xarray."""

from krillgrid import accessor, datasets, life_history, models, stock, uv_lab  # noqa: F401  (importing accessor registers .krill)
from krillgrid._version import __version__
from krillgrid.cohort.plan.scenarios import scenarios, unstack_scenarios
from krillgrid.errors import (
    EstimateWarning,
    InputError,
    KrillgridWarning,
    MissingDataWarning,
    ModelWarning,
)
from krillgrid.forcing.delta import apply_delta
from krillgrid.forcing.grid.regridding import regrid
from krillgrid.forcing.ozone import uv_from_ozone
from krillgrid.forcing.read.catalog import catalog
from krillgrid.forcing.read.combining import combine_forcing
from krillgrid.forcing.read.opening import open_forcing
from krillgrid.forcing.read.profiles import read_profiles
from krillgrid.forcing.read.toms import open_toms
from krillgrid.forcing.uv_record import join_uv
from krillgrid.storage import open_result, save, stage_forcing
from krillgrid.storage.fits import open_fit
from krillgrid.survey.length_mass import fit_length_mass
from krillgrid.survey.read.hauls import read_hauls
from krillgrid.survey.read.nasc import read_nasc
from krillgrid.survey.read.specimens import read_specimens

__all__ = [
    "EstimateWarning",
    "InputError",
    "KrillgridWarning",
    "MissingDataWarning",
    "ModelWarning",
    "__version__",
    "apply_delta",
    "catalog",
    "combine_forcing",
    "datasets",
    "fit_length_mass",
    "join_uv",
    "life_history",
    "models",
    "open_fit",
    "open_forcing",
    "open_result",
    "open_toms",
    "read_hauls",
    "read_nasc",
    "read_profiles",
    "read_specimens",
    "regrid",
    "save",
    "scenarios",
    "stage_forcing",
    "stock",
    "unstack_scenarios",
    "uv_from_ozone",
    "uv_lab",
]
