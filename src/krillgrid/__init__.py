"""Growth, survival and biomass of Southern Ocean krill, on xarray."""

from krillgrid._version import __version__
from krillgrid.errors import InputError, KrillgridWarning

__all__ = [
    "InputError",
    "KrillgridWarning",
    "__version__",
]
