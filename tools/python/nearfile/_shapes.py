"""Polygons and lines, in whatever callers have them."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Literal, TypeVar, Unpack

import numpy as np

from . import _cells, _inputs, _native
from ._cells import is_a

T = TypeVar("T", _native.Areas, _native.Routes)


def _lasting(source: Any) -> Any:
    """Give what can be read only once, and the rarer kinds of shapes, as one of the usual kinds."""
    if is_a(source, "pyarrow", "RecordBatchReader"):
        return source.read_all()
    if is_a(source, "pyarrow", "Array", "ChunkedArray") or hasattr(source, "__arrow_c_array__"):
        is_column = not hasattr(source, "columns") and _cells.pyarrow() is not None
        return _cells.pyarrow().table({"geometry": source}) if is_column else source
    if isinstance(source, Mapping) and isinstance(source.get("type"), str):
        return json.dumps(source)
    return list(source) if isinstance(source, Iterator) else source


class Shapes:
    """Polygons or lines, with how to read them. It is taken wherever shapes are.

    It keeps them ready for the index that it was last used with, which saves time when many calls
    have the same `inside`.

    Args:
        source: A Shapely geometry, WKT, WKB or GeoJSON, a sequence of those, a GeoSeries, a table that has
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
        self._source, self._edges = _lasting(source), edges
        self._reading = _inputs.keywords(reading, coords)
        self._latest: _Ready | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None}

    def _is_one(self) -> bool:
        """Say whether it is a geometry that stands alone, and not in a sequence or a file."""
        if isinstance(self._source, str):
            return _native.is_geometry(self._source) and "FeatureCollection" not in self._source
        return isinstance(self._source, bytes) or is_a(self._source, "shapely", "Geometry")

    def _table(self) -> Any:
        source = _inputs.as_table(self._source)
        if _inputs.is_stream(source):
            return source
        if isinstance(source, Mapping) and not all(
            np.ndim(values) == 1 for values in source.values()
        ):
            raise TypeError("a dict is read as columns; for shapes by name, give its values()")
        if _inputs.is_frame(source):
            tried = _inputs.names_of(source) if _inputs.geometry_of(source) is None else []
            return _native.Table(_inputs.cells(source, self._reading["coords"], tried))
        if is_a(source, "geopandas.array", "GeometryArray"):
            return _native.Table([_cells.shapes("geometry", np.asarray(source), source.crs)])
        if not self._is_one() and not hasattr(source, "__iter__"):
            raise TypeError(
                f"shapes are Shapely geometries, WKT, a table or a path, not {type(source)}"
            )
        return _native.Table([_column([source] if self._is_one() else list(source))])


def _column(cells: list[Any]) -> _cells.Column:
    """Give a list of geometries, which are all WKT, all WKB or all Shapely's."""
    nulls, present = (
        np.array([cell is None for cell in cells], bool),
        [cell for cell in cells if cell is not None],
    )
    if all(isinstance(cell, str) for cell in present):
        return _cells.Column("geometry", [cell or "" for cell in cells] or 0, nulls)
    if all(isinstance(cell, bytes) for cell in present):
        return _cells.Column("geometry", ([cell or b"" for cell in cells], None), nulls)
    for row, cell in enumerate(cells):
        if cell is not None and not is_a(cell, "shapely", "Geometry"):
            raise TypeError(
                f"shape {row} is {type(cell)}; give all as Shapely geometries, WKT or WKB"
            )
    return _cells.shapes("geometry", np.array(cells, object), None)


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
