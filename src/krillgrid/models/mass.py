"""These laws give wet mass from total length."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from krillgrid.arrays import Floats
from krillgrid.errors import InputError, suggest
from krillgrid.models.parameters import Parameters, number

MOST_PIECES = 4


@dataclass(frozen=True)
class PowerLaw(Parameters):
    """One piece of a `MassLaw`: ``mass = coefficient * s ** exponent``.

    Parameters
    ----------
    coefficient, exponent
        For wet mass in mg and standard length ``s`` in mm.
    start
        The standard length from which this piece holds.
    """

    coefficient: float = field(metadata=number("mg", above=0))
    exponent: float = field(metadata=number("1", above=0))
    start: float = field(default=0.0, metadata=number("mm", least=0))

    def __call__(self, standard_length: ArrayLike) -> Floats:
        mass: Floats = self.coefficient * np.asarray(standard_length, dtype=float) ** self.exponent
        return mass


@dataclass(frozen=True)
class MassLaw(Parameters):
    """Wet mass from length. Calling it on total lengths ``L`` in mm gives mg.

    Parameters
    ----------
    pieces
        One to four `PowerLaw` objects, the first starting at 0.
    offset, slope, length_ratio
        They give the standard length, ``s = length_ratio * (L - offset) / slope``.
    reference
        Where the law comes from.
    curvature
        Makes the exponent rise with size: mass is multiplied by ``s ** (curvature * ln s)``.

    Examples
    --------
    >>> kg.models.MassLaw([kg.models.PowerLaw(0.004, 3.0)])([10, 20]).round(6).tolist()
    [4.0, 32.0]
    """

    pieces: tuple[PowerLaw, ...]
    offset: float = field(default=0.0, metadata=number("mm"))
    slope: float = field(default=1.0, metadata=number("1", above=0))
    length_ratio: float = field(default=1.0, metadata=number("1", above=0))
    reference: str = ""
    curvature: float = field(default=0.0, metadata=number("1"))

    def __post_init__(self) -> None:
        super().__post_init__()
        pieces = (self.pieces,) if isinstance(self.pieces, PowerLaw) else tuple(self.pieces)
        self._set("pieces", pieces)
        if not 1 <= len(pieces) <= MOST_PIECES or not all(isinstance(p, PowerLaw) for p in pieces):
            raise InputError(f"pieces is {pieces!r}; give one to {MOST_PIECES} PowerLaw objects.")
        starts = [piece.start for piece in pieces]
        if starts[0] != 0 or any(low >= high for low, high in pairwise(starts)):
            raise InputError(f"The pieces start at {starts}; start the first at 0 and each later one higher.")

    def __call__(self, length: ArrayLike) -> Floats:
        s = self.length_ratio * (np.asarray(length, dtype=float) - self.offset) / self.slope
        mass = np.full(s.shape, np.nan)
        for piece in self.pieces:
            mass = np.where(s >= piece.start, self.of_piece(piece, np.abs(s)), mass)
        return mass

    def of_piece(self, piece: PowerLaw, s: Floats) -> Floats:
        """Return the mass that one piece gives at a standard length, inside its range or not."""
        return piece(s) * np.exp(self.curvature * np.log(s) ** 2) if self.curvature else piece(s)

    def _shown(self, name: str) -> str:
        if name != "pieces":
            return super()._shown(name)
        return "; ".join(f"{p.coefficient:g}·s^{p.exponent:g} mg from s = {p.start:.4g}" for p in self.pieces)


# The papers leave 5–10 mm open; the two laws cross at this standard length.
_LARVAL_LIMIT = (0.0470 / 0.0072) ** (1 / (3.021 - 2.121))
_ADULT_LIMIT = (0.0072 / 0.0016) ** (1 / (3.423 - 3.021))

MASS_LAWS = {
    "superba": MassLaw(
        (PowerLaw(0.0470, 2.121), PowerLaw(0.0072, 3.021, _LARVAL_LIMIT), PowerLaw(0.0016, 3.423, 40)),
        offset=0.971,
        slope=1.001,
        reference="Ikeda 1984 and Hofmann & Lascara 2000, with the length conversion of Miller 1983",
    ),
    "macrura": MassLaw(
        (PowerLaw(0.00165, 3.705), PowerLaw(0.00013, 4.564, 17.06)),
        offset=0.971,
        slope=1.001,
        reference="Färber-Lorda 1994, with the length conversion of Miller 1983",
    ),
    # Published in grams.
    "hewitt2004": MassLaw((PowerLaw(2.236e-3, 3.314),), reference="Hewitt et al. 2004"),
    "morris1988": MassLaw((PowerLaw(3.85e-3, 3.20),), reference="Morris et al. 1988"),
    # The energy budgets' own, on total length.
    "hofmann2000": MassLaw(
        (
            PowerLaw(0.0470, 2.121),
            PowerLaw(0.0072, 3.021, _LARVAL_LIMIT),
            PowerLaw(0.0016, 3.423, _ADULT_LIMIT),
        ),
        reference="Hofmann & Lascara 2000",
    ),
    "jager2015": MassLaw((PowerLaw(0.2**3, 3),), reference="Jager & Ravagnan 2015"),
    "ryabov2017": MassLaw(
        (PowerLaw(0.0058 / 0.216, 1.805),), curvature=0.238, reference="Ryabov et al. 2017, as 21.6% dry mass"
    ),
}


def mass_law(law: str | MassLaw) -> MassLaw:
    """Return a mass law by name.

    Parameters
    ----------
    law
        ``superba``, ``macrura``, ``hewitt2004`` or ``morris1988``; or that of an energy budget:
        ``hofmann2000`` (also Fach's), ``jager2015`` (also Bahlburg's) or ``ryabov2017``.

    Returns
    -------
    MassLaw
    """
    if isinstance(law, MassLaw):
        return law
    if not isinstance(law, str) or law not in MASS_LAWS:
        raise InputError(f"There is no mass law {law!r}. {suggest(law, MASS_LAWS)}")
    return MASS_LAWS[law]
