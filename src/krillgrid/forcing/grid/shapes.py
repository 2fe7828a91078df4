"""This module reads regions as users give them: boxes, names, polygons and polygon files."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from krillgrid.arrays import Flags, Floats
from krillgrid.errors import InputError, import_extra, suggest

# Wiedenmann et al. 2008, as (west, east, south, north).
NAMED_BOXES = {"antarctic_peninsula": (-62, -42, -66, -59), "south_georgia": (-43, -34, -56, -52.5)}
_LABEL_COLUMNS = ("gar_long_label", "region", "name", "names", "label", "long_label", "id")
# A centre stored in single precision must not fall off an edge that it lies on.
_SLACK = 1e-4


@dataclass(frozen=True)
class Box:
    """A box includes its edges, and `east` is at most 360° beyond `west`."""

    west: float
    east: float
    south: float
    north: float

    def eastward(self, longitude: Floats) -> Floats:
        """Return longitudes as they run on from the western edge."""
        return np.asarray(longitude - 360 * np.floor((longitude - self.west + _SLACK) / 360))

    def spans_longitude(self, longitude: Floats) -> Flags:
        return self.eastward(longitude) <= self.east + _SLACK

    def spans_latitude(self, latitude: Floats) -> Flags:
        return (latitude >= self.south - _SLACK) & (latitude <= self.north + _SLACK)

    def contains(self, longitude: Floats, latitude: Floats) -> Flags:
        return self.spans_longitude(longitude) & self.spans_latitude(latitude)

    def extent(self) -> tuple[Floats, Floats]:
        """Return longitudes and latitudes that reach as far as the region does."""
        lon, lat = np.meshgrid(np.linspace(self.west, self.east, 37), np.linspace(self.south, self.north, 19))
        return lon.ravel(), lat.ravel()

    def area(self) -> float:
        """Return the area on the unit sphere."""
        south, north = np.sin(np.radians([self.south, self.north]))
        return float((north - south) * np.radians(self.east - self.west))


class Polygon:
    """Points are tested in the polygon's own CRS, where its edges are straight, even round the pole."""

    def __init__(self, geometry: Any, crs: Any) -> None:
        self._shapely = import_extra("shapely", "regions")
        pyproj = import_extra("pyproj", "regions")
        self.geometry = self._shapely.make_valid(self._shapely.force_2d(geometry))
        self._shapely.prepare(self.geometry)
        self.in_degrees = pyproj.CRS(crs).is_geographic
        self.transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)

    def contains(self, longitude: Floats, latitude: Floats) -> Flags:
        x, y = self.transformer.transform((longitude + 180) % 360 - 180, np.array(latitude))
        turns = (-360, 0, 360) if self.in_degrees else (0,)
        hits = [self._shapely.intersects_xy(self.geometry, x + turn, y) for turn in turns]
        return np.asarray(np.logical_or.reduce(hits))

    def extent(self) -> tuple[Floats, Floats]:
        hull = self.geometry.convex_hull
        points = self._shapely.get_coordinates([hull.segmentize(hull.length / 200), hull.centroid])
        longitude, latitude = self.transformer.transform(*points.T, direction="INVERSE")
        return longitude, latitude

    def area(self) -> float:
        """Return the area on the unit sphere, through the equal-area projection about the South Pole."""

        def projected(points: Floats) -> Floats:
            lon, lat = np.radians(self.transformer.transform(*points.T, direction="INVERSE"))
            return np.asarray((np.sqrt(2 + 2 * np.sin(lat)) * [np.sin(lon), np.cos(lon)]).T)

        fine = self.geometry.segmentize(self.geometry.convex_hull.length / 200)
        return float(self._shapely.transform(fine, projected).area)


Region = Box | Polygon


def as_box(box: object, name: str = "The box") -> Box:
    if isinstance(box, str):
        key = box.strip().lower().replace(" ", "_")
        if key not in NAMED_BOXES:
            raise InputError(f"{box!r} is not the name of a region. {suggest(box, NAMED_BOXES)}")
        box = NAMED_BOXES[key]
    if not _is_box(box):
        raise InputError(f"{name} must be four numbers, (west, east, south, north), not {box!r}.")
    west, east, south, north = (float(edge) for edge in np.asarray(box))
    if not (-90 <= south < north <= 90 and max(abs(west), abs(east)) <= 720 and west != east):
        raise InputError(
            f"{name} is {box!r}, but must be (west, east, south, north) in degrees, with south below north. "
            "Southern latitudes are negative."
        )
    width = east - west if east > west else (east - west) % 360
    if east < west and width > 180 and (west < 0 or 0 < east < west <= 180) and west - east < 90:
        raise InputError(
            f"{name} runs east from {west:g} to {east:g}, {width:g}° round the globe. Swap west and east, "
            f"or, if that is meant, give east as {west + width:g}."
        )
    return Box(west, west + min(width or 360, 360), south, north)


def _is_box(box: Any) -> bool:
    is_sequence = isinstance(box, Sequence | np.ndarray) and not isinstance(box, str)
    return is_sequence and len(box) == 4 and all(isinstance(edge, Real) for edge in box)


def as_regions(regions: Any, label: str | None = None) -> dict[str, Region]:
    """Return the regions by name, in the order given."""
    if regions is None:
        regions = list(NAMED_BOXES)
    if hasattr(regions, "to_geodataframe"):
        regions = regions.to_geodataframe()
    if hasattr(regions, "geometry") and hasattr(regions, "crs"):
        return _from_frame(regions, label, "The table of polygons")
    if isinstance(regions, os.PathLike) or (isinstance(regions, str) and _is_path(regions)):
        return _from_frame(_read_polygons(regions), label, Path(regions).name)
    if isinstance(regions, str):
        regions = [regions]
    if _is_box(regions):
        regions = {"box": regions}
    elif hasattr(regions, "geom_type"):
        regions = {"polygon": regions}
    elif isinstance(regions, Sequence) and all(isinstance(name, str) for name in regions):
        regions = {name: name for name in regions}
    if not isinstance(regions, Mapping) or not regions:
        raise InputError(
            f"regions must be {{name: (west, east, south, north)}}, a polygon file, a GeoDataFrame, or names "
            f"out of {', '.join(NAMED_BOXES)}; not {regions!r}."
        )
    return {
        str(name): _polygon(shape, None, str(name))
        if hasattr(shape, "geom_type")
        else as_box(shape, f"The box {name!r}")
        for name, shape in regions.items()
    }


def _is_path(text: str) -> bool:
    return bool(Path(text).suffix) or os.sep in text


def _read_polygons(path: str | os.PathLike[str]) -> Any:
    geopandas = import_extra("geopandas", "regions")
    if "://" not in os.fspath(path):
        path = Path(path).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no polygon file {path}.")
    try:
        return geopandas.read_file(path)
    except RuntimeError as error:
        raise InputError(
            f"{Path(path).name} cannot be read as polygons. Give GeoJSON, a shapefile or a GeoPackage."
        ) from error


def _from_frame(frame: Any, label: str | None, source: str) -> dict[str, Region]:
    if not hasattr(frame, "geometry") or len(frame) == 0:
        raise InputError(f"{source} holds no polygons.")
    columns = [column for column in getattr(frame, "columns", []) if column != frame.geometry.name]
    if label is None:
        usual = [column for wanted in _LABEL_COLUMNS for column in columns if str(column).lower() == wanted]
        if not usual and len(columns) > 1:
            raise InputError(
                f"{source}: say which column names the regions, with label=. {suggest('', columns)}"
            )
        label = next(iter(usual or columns), None)
    elif label not in columns:
        raise InputError(f"{source} has no column {label!r} for label=. {suggest(label, columns)}")
    names = frame.index if label is None else frame[label]
    if names.isna().any():
        raise InputError(f"{source} has a polygon with no {label!r}. Choose another column with label=.")

    shapely = import_extra("shapely", "regions")
    parts: dict[str, list[Any]] = {}
    for name, geometry in zip(names, frame.geometry, strict=True):
        parts.setdefault(str(name), []).append(geometry)
    return {
        name: _polygon(shapely.union_all(shapely.make_valid(shapes)), frame.crs, name)
        for name, shapes in parts.items()
    }


def _polygon(geometry: Any, crs: Any, name: str) -> Polygon:
    is_line = geometry.geom_type.endswith(("Point", "String"))
    if is_line or geometry.is_empty or geometry.convex_hull.area == 0:
        raise InputError(f"The region {name!r} is a {geometry.geom_type} without an area. Give a polygon.")
    polygon = Polygon(geometry, "EPSG:4326" if crs is None else crs)
    west, south, east, north = geometry.bounds
    if polygon.in_degrees and (max(-south, north) > 90.001 or max(-west, east) > 540):
        raise InputError(
            f"The region {name!r} spans {geometry.bounds}, which are not degrees. Read it with geopandas and "
            'state its CRS, as in .set_crs("EPSG:6932", allow_override=True).'
        )
    if polygon.in_degrees and _jumps_the_date_line(polygon.geometry):
        raise InputError(
            f"The region {name!r} has an edge that spans more than 180° of longitude. If it crosses 180°, "
            "write its longitudes from 0 to 360; if it goes the long way round, add points along it."
        )
    return polygon


def _jumps_the_date_line(geometry: Any) -> bool:
    shapely = import_extra("shapely", "regions")
    for ring in shapely.get_rings(shapely.get_parts(geometry)):
        steps = np.abs(np.diff(shapely.get_coordinates(ring)[:, 0]))
        if ((steps > 180) & (steps < 359.9)).any():
            return True
    return False
