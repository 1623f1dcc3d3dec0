"""Polygons and lines, in whatever callers have them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, TypeVar, Unpack

import numpy as np

from . import _cells, _inputs, _native
from ._cells import is_a

T = TypeVar("T", _native.Areas, _native.Routes)


class Shapes:
    """Polygons or lines, with how to read them. It is taken wherever shapes are.

    It keeps them ready for the index that it was last used with, which saves time when many calls
    have the same `inside`.

    Args:
        source: A Shapely geometry or WKT, a sequence of those, a GeoSeries, a table that has
            geometry, or the path of a file that has.
        edges: What joins the vertices on the globe: "straight" lines in longitude and latitude,
            the shortest "spherical" ways, or "oriented" ones that have the polygon on their left.
            By default it is what a file declares, or else straight.
        coords: The column that has the shapes, if it is not the table's own geometry.
        reading: The keywords of `build` that say how to read a file, such as `layer` and `crs`.

    >>> import nearfile
    >>> index = nearfile.build({"lon": [179, -179, 0], "lat": [0, 0, 0]})
    >>> ring = "POLYGON ((170 -5, -170 -5, -170 5, 170 5, 170 -5))"
    >>> index.inside(nearfile.Shapes(ring, edges="spherical")).ids.tolist()
    [0, 1]
    """

    def __init__(
        self,
        source: Any,
        *,
        edges: Literal["straight", "spherical", "oriented"] | None = None,
        coords: str | None = None,
        **reading: Unpack[_inputs.Reading],
    ) -> None:
        if reading.get("skip_invalid"):
            raise TypeError("shapes cannot be skipped, since each answer goes by its shape's place")
        self._source, self._edges = source, edges
        self._reading = _inputs.keywords(reading, coords)
        self._latest: _Ready | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None}

    def _is_one(self) -> bool:
        """Say whether it is a geometry that stands alone, and not in a sequence or a file."""
        source = self._source
        return is_a(source, "shapely", "Geometry") or (
            isinstance(source, str) and _native.is_geometry(source)
        )

    def _table(self) -> Any:
        source = _inputs.as_table(self._source)
        if _inputs.is_stream(source):
            return source
        if _inputs.is_frame(source):
            has_own = _inputs.geometry_of(source) is not None
            return _native.Table(
                _inputs.cells(source, self._reading["coords"], tries_all=not has_own)
            )
        if is_a(source, "geopandas.array", "GeometryArray"):
            return _native.Table([_cells.shapes("geometry", np.asarray(source), source.crs)])
        if not self._is_one() and (isinstance(source, bytes) or not hasattr(source, "__iter__")):
            raise TypeError(
                f"shapes are Shapely geometries, WKT, a table or a path, not {type(source)}"
            )
        cells = [source] if self._is_one() else list(source)
        if all(cell is None or isinstance(cell, str) for cell in cells):
            texts, nulls = [cell or "" for cell in cells], [cell is None for cell in cells]
            return _native.Table([_cells.Column("geometry", texts or 0, np.array(nulls, bool))])
        for row, cell in enumerate(cells):
            if cell is not None and not is_a(cell, "shapely", "Geometry"):
                raise TypeError(
                    f"shape {row} is {type(cell)}; give all as Shapely geometries, or all as WKT"
                )
        return _native.Table([_cells.shapes("geometry", np.array(cells, object), None)])


class _Ready:
    """Shapes as they are read for one index."""

    def __init__(self, shapes: Shapes, index: _native.Index) -> None:
        self.index, self.is_one = index, shapes._is_one()
        self._given = (shapes._table(), shapes._reading, shapes._edges)

    def _read(self, kind: Callable[[_native.Index, Any], T]) -> T:
        read = kind(self.index, self._given)
        _inputs.warn(read.notes())
        return read

    @cached_property
    def areas(self) -> _native.Areas:
        return self._read(_native.Areas)

    @cached_property
    def union(self) -> _native.Union:
        return self.areas.union()

    @cached_property
    def routes(self) -> _native.Routes:
        return self._read(_native.Routes)


def kept(given: Any) -> Shapes:
    return given if isinstance(given, Shapes) else Shapes(given)


def ready(given: Any, index: _native.Index) -> _Ready:
    shapes = kept(given)
    latest = shapes._latest
    if latest is None or latest.index is not index:
        latest = shapes._latest = _Ready(shapes, index)
    return latest


def union(given: Any, index: _native.Index) -> _native.Union | None:
    """Give the area of an argument `inside`."""
    return None if given is None else ready(given, index).union
