"""Results on disk and in object stores."""

from krillgrid.io.results.opening import open_result
from krillgrid.io.results.saving import save

__all__ = ["open_result", "save"]
