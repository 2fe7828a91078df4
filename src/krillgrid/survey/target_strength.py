"""Find how strongly one krill scatters sound."""

import numpy as np

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, listed
from krillgrid.survey.read.target_strength import read_target_strength
from krillgrid.tables.reading import TableSource

# Decibels as a polynomial in log10(L / 40 mm), within 0.1 dB of the table of CCAMLR's 2019 Area 48 survey.
_POLYNOMIAL = (-73.525, 13.122, -111.277, -136.881, 765.936, 3976.137, 6806.519, 4037.461)
_RANGE = (10, 67)
_FREQUENCY = 120


def is_default(table: TableSource | None) -> bool:
    return table is None or (isinstance(table, str) and table == "default")


def cross_sections(length: Floats, table: TableSource | None, frequency: float) -> tuple[Floats, str]:
    """Return spherical scattering cross-sections in m² at lengths in mm, and the name of their source."""
    if table is None or is_default(table):
        if frequency != _FREQUENCY:
            raise InputError(
                f"The default target strength is for {_FREQUENCY} kHz. "
                f"For frequency={frequency:g}, give a table as target_strength=."
            )
        source = "polynomial through CCAMLR's 2019 table"
        _refuse_outside(length, *_RANGE)
        decibels = np.polynomial.polynomial.polyval(np.log10(length / 40), _POLYNOMIAL)
    else:
        lengths, values, source = read_target_strength(table, frequency)
        _refuse_outside(length, lengths[0], lengths[-1])
        decibels = np.interp(length, lengths, values)
    return 4 * np.pi * 10 ** (decibels / 10), source


def _refuse_outside(length: Floats, shortest: float, longest: float) -> None:
    """Refuse lengths for which there is no target strength."""
    outside = length[(length < shortest) | (length > longest)]
    if not outside.size:
        return
    lengths = listed((f"{value:g}" for value in outside), form="{}")
    cure = (
        "They look like centimetres: read them with length_units='cm'."
        if length.max() < _RANGE[0]
        else "Correct them, give a table that covers them as target_strength=, or leave them out with "
        f"hauls.sel(length=slice({shortest:g}, {longest:g}))."
    )
    raise InputError(
        f"Krill of {lengths} mm are outside the target-strength range of {shortest:g}–{longest:g} mm, "
        f"which is never extrapolated. {cure}"
    )
