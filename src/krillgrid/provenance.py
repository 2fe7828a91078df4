"""The attributes that every result carries."""

from krillgrid._version import __version__

FORMAT = 1


def stamp() -> dict[str, str | int]:
    """Return the attributes that say which release made a result, and which format it follows."""
    return {"krillgrid_version": __version__, "krillgrid_format": FORMAT}
