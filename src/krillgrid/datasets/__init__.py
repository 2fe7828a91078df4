"""Small forcing datasets that come with the package."""

from krillgrid.datasets.samples import polar_front_chlorophyll, scotia_sea, southern_ocean

__all__ = ["polar_front_chlorophyll", "scotia_sea", "southern_ocean"]
