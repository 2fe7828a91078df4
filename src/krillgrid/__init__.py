"""Growth, survival and biomass of Southern Ocean krill, on xarray."""

from krillgrid import accessor, datasets, models  # noqa: F401  (importing accessor registers .krill)
from krillgrid._version import __version__
from krillgrid.cohort.scenarios import scenarios, unstack_scenarios
from krillgrid.errors import InputError, KrillgridWarning
from krillgrid.io.hauls import read_hauls
from krillgrid.io.results import open_result, save
from krillgrid.io.specimens import read_specimens
from krillgrid.survey.length_mass import fit_length_mass

__all__ = [
    "InputError",
    "KrillgridWarning",
    "__version__",
    "datasets",
    "fit_length_mass",
    "models",
    "open_result",
    "read_hauls",
    "read_specimens",
    "save",
    "scenarios",
    "unstack_scenarios",
]
