"""Growth, survival and biomass of Southern Ocean krill, on xarray."""

from krillgrid import accessor, datasets, life_history, models, uv_lab  # noqa: F401  (importing accessor registers .krill)
from krillgrid._version import __version__
from krillgrid.cohort.scenarios import scenarios, unstack_scenarios
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.io.catalog import catalog
from krillgrid.io.hauls import read_hauls
from krillgrid.io.nasc import read_nasc
from krillgrid.io.open_forcing import combine_forcing, open_forcing
from krillgrid.io.profiles import read_profiles
from krillgrid.io.results import open_result, save
from krillgrid.io.specimens import read_specimens
from krillgrid.io.toms import open_toms
from krillgrid.survey.length_mass import fit_length_mass

__all__ = [
    "InputError",
    "KrillgridWarning",
    "__version__",
    "catalog",
    "combine_forcing",
    "datasets",
    "fit_length_mass",
    "life_history",
    "models",
    "open_forcing",
    "open_result",
    "open_toms",
    "read_hauls",
    "read_nasc",
    "read_profiles",
    "read_specimens",
    "save",
    "scenarios",
    "unstack_scenarios",
    "uv_lab",
]
