"""Find masses that lie far from the length–mass law, as one typed in the wrong units does."""

import numpy as np
import xarray as xr

from krillgrid.arrays import Flags, Floats

CHOICES = ("warn", "drop", "keep")

_USUAL_EXPONENT = 3.2
# A gravid female or a spent one is within a factor of two of the law, however tight the rest.
_LEAST_FACTOR = 2
_DEVIATIONS = 5
_MAD_TO_DEVIATION = 1.4826


def far_from_law(length: Floats, mass: Floats) -> Flags:
    """Mark the masses beyond both a factor of 2 and five robust deviations from the law of the others."""
    x, y = np.log(length), np.log(mass)
    # The search starts from the usual slope, which the outliers cannot have bent.
    slope, far = _USUAL_EXPONENT, np.zeros(len(x), dtype=bool)
    for _ in range(5):
        residual = y - slope * x
        distance = np.abs(residual - np.median(residual))
        far = distance > max(np.log(_LEAST_FACTOR), _DEVIATIONS * _MAD_TO_DEVIATION * np.median(distance))
        if np.unique(x[~far]).size < 3:
            break
        slope = np.polyfit(x[~far], y[~far], 1)[0]
    return far


def outliers_text(specimens: xr.Dataset, far: Flags) -> str:
    """Describe the outliers for a message, with the line, mass and length of the first ten."""
    word = "line" if "line" in specimens.variables else "specimen"
    lines = specimens["line"].values if word == "line" else np.arange(len(far))
    rows = zip(lines[far], specimens["mass"].values[far], specimens["length"].values[far], strict=True)
    named = [f"{word} {line}: {mass:g} g at {length:g} mm" for line, mass, length in rows]
    return (
        f"{specimens.attrs.get('source', 'The specimens')}: {len(named)} of {len(far)} masses "
        f"{'is' if len(named) == 1 else 'are'} far from the length–mass law of the rest "
        f"({'; '.join(named[:10])}{'; …' if len(named) > 10 else ''})"
    )
