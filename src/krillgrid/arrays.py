"""Names for the kinds of array and of labelled data that annotations use."""

from typing import TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

Labelled = xr.Dataset | xr.DataArray
# This one is for functions that return the kind of data that they were given.
Data = TypeVar("Data", xr.Dataset, xr.DataArray)
