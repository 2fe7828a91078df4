"""The frame of a map, seen from above the South Pole: its graticule, the coast, regions and tracks."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from krillgrid.arrays import Floats
from krillgrid.datasets.samples import FOLDER
from krillgrid.forcing.grid.shapes import Box, Region
from krillgrid.plot.style import place_name, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.path import Path

_LAND = "0.62"
# Data that span fewer degrees of longitude get a sector of their own.
_WIDEST_SECTOR = 100
_MOST_NAMES = 12


@dataclass(frozen=True)
class Frame:
    """A box in the azimuthal equidistant projection. A sector has its middle meridian upright."""

    box: Box

    @classmethod
    def around(cls, lon: Floats, lat: Floats, north: float, margin: tuple[float, float]) -> "Frame":
        """Return the frame round the pole out to `north`, or the sector of the positions and a margin."""
        meridians = np.unique(np.round(lon % 360, 3))
        gaps = np.diff(meridians, append=meridians[0] + 360)
        west, width = meridians[(gaps.argmax() + 1) % gaps.size], 360 - gaps.max()
        if width > _WIDEST_SECTOR:
            return cls(Box(-180, 180, -90, north))
        west = (west + 180) % 360 - 180
        east, up = margin
        return cls(Box(west - east, west + width + east, max(lat.min() - up, -90), lat.max() + up))

    @property
    def whole(self) -> bool:
        return self.box.east - self.box.west >= 360

    @property
    def aspect(self) -> float:
        """The frame's height over its width."""
        x, y = self.project(*_edge(self.box))
        return float(np.ptp(y) / np.ptp(x))

    def project(self, lon: Any, lat: Any) -> tuple[Floats, Floats]:
        middle = 0 if self.whole else (self.box.west + self.box.east) / 2
        radius, angle = 90 + np.asarray(lat, dtype=float), np.radians(np.asarray(lon) - middle)
        return radius * np.sin(angle), radius * np.cos(angle)

    def outline(self) -> "Path":
        from matplotlib.path import Path

        lon, lat = _edge(self.box)
        round_the_pole = self.whole and self.box.south <= -90
        points = np.column_stack(self.project(lon, lat))
        return Path(points[: len(points) // 2] if round_the_pole else points, closed=True)

    def clip(self, ax: "Axes", *artists: Any) -> None:
        for artist in artists:
            artist.set_clip_path(self.outline(), ax.transData)

    def draw(self, ax: "Axes", *, coast: bool, regions: Mapping[str, Region], small: bool) -> None:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        if coast:
            rings = [Path(np.column_stack(self.project(*ring)), closed=True) for ring in _coast()]
            land = PathPatch(Path.make_compound_path(*rings), fc=_LAND, ec="0.3", linewidth=0.3, zorder=2)
            self.clip(ax, ax.add_artist(land))
        self._graticule(ax, "x-small" if small else "small")
        ax.add_artist(PathPatch(self.outline(), fill=False, color="0.3", linewidth=0.7, zorder=4))
        self._regions(ax, regions, named=not small)
        x, y = self.project(*_edge(self.box))
        wide, high = (0.14 if small else 0.1) * np.ptp(x), 0.06 * max(np.ptp(x), np.ptp(y))
        ax.set(xlim=(x.min() - wide, x.max() + wide), ylim=(y.min() - high, y.max() + high), aspect="equal")
        ax.set_axis_off()

    def _graticule(self, ax: "Axes", size: str) -> None:
        box, few = self.box, 3 if size == "x-small" else 5
        parallels = _ticks(max(box.south, -80), box.north, 4 if self.whole else few + 1)
        meridians = np.arange(-90.0, 181, 90) if self.whole else _ticks(box.west, box.east, few)
        line: dict[str, Any] = {"color": "0.75", "linewidth": 0.4, "alpha": 0.7, "zorder": 3}

        def write(text: str, lon: float, lat: float, outward: float, **how: Any) -> None:
            """Write text beside a place, in the direction `outward` degrees clockwise from north."""
            angle = np.arctan2(*self.project(lon, 0)) + np.radians(outward)
            right, up = np.sin(angle), np.cos(angle)
            ax.annotate(
                text, self.project(lon, lat), (2.5 * right, 2.5 * up), textcoords="offset points",
                ha="left" if right > 0.6 else "right" if right < -0.6 else "center",
                va="bottom" if up > 0.6 else "top" if up < -0.6 else "center",
                fontsize=size, color="0.2", zorder=6, **how,
            )  # fmt: skip

        for lat in parallels:
            ax.plot(*self.project(np.linspace(box.west, box.east, 361), lat), **line)
            text = f"{abs(lat):g}°{'S' if lat < 0 else 'N' if lat else ''}"
            if self.whole:
                x, y = self.project(135, lat)
                ax.text(x, y, text, ha="center", va="center", fontsize=size, zorder=6, **_halo())  # type: ignore[arg-type]
            else:
                write(text, box.west, lat, -90)
        for lon in meridians:
            ax.plot(*self.project(lon, [max(box.south, -80), box.north]), **line)
            east = (lon + 180) % 360 - 180
            write(f"{abs(east):g}°{'' if east in (0, -180) else 'E' if east > 0 else 'W'}", lon, box.north, 0)

    def _regions(self, ax: "Axes", regions: Mapping[str, Region], named: bool) -> None:
        """Outline regions, and name them if they are few."""
        outline, names = self.outline(), []
        for name, region in regions.items():
            rings = [np.column_stack(self.project(*ring)) for ring in _boundaries(region)]
            for ring in rings:
                self.clip(ax, *ax.plot(*ring.T, color="black", linewidth=0.7, zorder=5, **_halo()))
            ring = max(rings, key=lambda ring: np.ptp(ring, axis=0).prod())
            middle = (ring.min(axis=0) + ring.max(axis=0)) / 2
            if named and outline.contains_point(tuple(middle)):
                text = place_name(name)
                # A name that would hide its region stands above it.
                fits = np.ptp(ring[:, 0]) > 0.015 * len(text) * np.ptp(np.asarray(outline.vertices)[:, 0])
                names.append((middle[0], middle[1] if fits else ring[:, 1].max(), plain_text(text), fits))
        if len(names) > _MOST_NAMES:
            return
        for x, y, text, fits in names:
            place = "center" if fits else "bottom"
            ax.text(x, y, text, ha="center", va=place, fontsize="x-small", zorder=6, **_halo())


def _halo() -> dict[str, Any]:
    from matplotlib.patheffects import withStroke

    return {"path_effects": [withStroke(linewidth=1.8, foreground="white")]}


def _ticks(low: float, high: float, most: int) -> Floats:
    """Return at most about `most` round degrees between two limits."""
    steps = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 90)
    step = next((step for step in steps if (high - low) / step <= most), 90)
    return np.round(np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step, 6)


def _edge(box: Box) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of points all round a box."""
    lon = np.linspace(box.west, box.east, 361)
    lat = np.repeat([box.north, box.south, box.north], [lon.size, lon.size, 1])
    return np.concatenate([lon, lon[::-1], lon[:1]]), lat.astype(float)


def _boundaries(region: Region) -> list[tuple[Floats, Floats]]:
    if isinstance(region, Box):
        return [_edge(region)]
    import shapely

    areas = [part for part in shapely.get_parts(shapely.get_parts(region.geometry)) if part.area]
    # An edge is straight in the polygon's own CRS, and curved on the map.
    rings = [ring.segmentize(ring.length / 500) for ring in shapely.get_rings(areas)]
    return [
        region.transformer.transform(*shapely.get_coordinates(ring).T, direction="INVERSE") for ring in rings
    ]


@functools.cache
def _coast() -> list[Floats]:
    coast = xr.load_dataset(FOLDER / "coast.nc", engine="netcdf4")
    return np.split(np.array([coast["lon"], coast["lat"]]), np.cumsum(coast["points"].values)[:-1], axis=1)
