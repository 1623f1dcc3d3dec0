"""A table of results that other libraries read as an Arrow stream."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from . import _cells, _native


class Table:
    """Rows that DuckDB, Polars, PyArrow and any other reader of Arrow streams take directly.

    It comes from `Index.table`, or from a join of a file or a stream. It can be read any number of
    times.

    >>> import nearfile
    >>> table = nearfile.build([[0, 0], [3, 4]], columns={"name": ["a", "b"]}).table([1])
    >>> table.to_pandas()
       id    x    y name
    0   1  3.0  4.0    b
    """

    def __init__(self, native: _native.Table, axes: list[str], crs: str | None) -> None:
        self._native, self._axes, self._crs = native, axes, crs
        #: The names of its columns.
        self.columns = native.names()

    def __len__(self) -> int:
        return len(self._native)

    def __repr__(self) -> str:
        return f"<nearfile.Table of {len(self)} rows: {', '.join(map(repr, self.columns))}>"

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._native.__arrow_c_stream__()

    def __arrow_c_schema__(self) -> object:
        return self._native.__arrow_c_schema__()

    def to_pandas(self) -> Any:
        """Give a data frame. Integers and booleans that have nulls get pandas' nullable types.

        Without PyArrow, decimals and nested values come as the text that an index would store.
        """
        return to_pandas(self._native.gathered(), nullable=False)

    def to_geopandas(self) -> Any:
        """Give a GeoDataFrame, with the table's own geometry or else with points at its coordinates."""
        import geopandas

        frame, (metadata, fields) = self.to_pandas(), self._native.metadata()
        geo = json.loads(metadata.get("geo", "{}"))
        described = geo.get("columns", {})
        for name, field in zip(self.columns, fields, strict=True):
            if field.get("ARROW:extension:name") in ("geoarrow.wkb", "geoarrow.point"):
                stated = json.loads(field.get("ARROW:extension:metadata") or "{}")
                described.setdefault(name, {"crs": stated.get("crs")})
        for name, column in described.items():
            # A system that cannot be put in PROJJSON is named beside a `crs` of null.
            crs = column.get("crs", "OGC:CRS84") or column.get("nearfile:crs")
            frame[name] = _shapes(frame[name], crs)
        if described:
            primary = geo.get("primary_column", next(iter(described)))
            return geopandas.GeoDataFrame(frame, geometry=primary)
        if len(self._axes) not in (2, 3) or not set(self._axes) <= set(self.columns):
            raise ValueError(
                f"the table has no geometry, nor 2 or 3 coordinates among {self.columns}"
            )
        import pandas as pd

        axes = [pd.to_numeric(frame[axis], errors="coerce").astype(float) for axis in self._axes]
        points = geopandas.points_from_xy(*axes, crs=self._crs)
        points[np.isnan(axes).any(axis=0)] = None
        name = "geometry"
        while name in frame:
            name += "_"
        frame[name] = points
        return geopandas.GeoDataFrame(frame, geometry=name)


def _shapes(cells: Any, crs: Any) -> Any:
    """Give a column of WKB, or of GeoArrow's points, as an array of geometries."""
    import geopandas
    import shapely

    if _cells.is_a(cells.array, "geopandas.array", "GeometryArray"):
        return cells.array

    def shape(cell: Any) -> Any:
        if isinstance(cell, dict | np.ndarray):
            return shapely.Point(list(cell.values()) if isinstance(cell, dict) else cell)
        return shapely.from_wkb(cell) if isinstance(cell, bytes | str) else None

    return geopandas.GeoSeries(list(map(shape, cells)), crs=crs).array


def crs_for(stated: str | None, index: _native.Index) -> str | None:
    """Give the system of a table's coordinates, with WGS 84 under the name that GeoPandas gives it."""
    is_usual = stated == "OGC:CRS84" or (stated is None and index.axes()[1])
    return "EPSG:4326" if is_usual else stated


def pandas_version() -> int:
    import pandas as pd

    return int(pd.__version__.partition(".")[0])


def _series(values: Any, nulls: Any, nullable: bool) -> Any:
    import pandas as pd

    if isinstance(values, tuple):
        times = pd.Series(_cells.array(values, nulls))
        return times.dt.tz_localize("UTC") if values[2] else times
    if isinstance(values, list):
        return pd.Series(
            _cells.array(values, nulls), dtype="str" if pandas_version() >= 3 else object
        )
    if values.dtype.kind == "f" or not (nullable or nulls.any()):
        return _cells.array(values, nulls)
    masked = pd.arrays.BooleanArray if values.dtype.kind == "b" else pd.arrays.IntegerArray
    return masked(values, nulls)


def to_pandas(table: _native.Table, *, nullable: bool) -> Any:
    """Give a data frame, in which integers and booleans are nullable if they need or must be.

    If they must, it is for Dask, which takes any column of objects for text. So dates and decimals
    then keep their types of Arrow.
    """
    import pandas as pd

    names, pa = table.names(), _cells.pyarrow()
    if pa is None:
        columns = {at: _series(*table.column(at), nullable) for at in range(len(names))}
        return pd.DataFrame(columns, copy=False).set_axis(names, axis=1)
    arrow = pa.table(Table(table, [], None))
    # A column of one batch would be a view that cannot be written to.
    frame = arrow.to_pandas(split_blocks=all(column.num_chunks > 1 for column in arrow.columns))
    for at, (name, column) in enumerate(zip(names, arrow.columns, strict=True)):
        is_exact = pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
        is_plain = name in frame and isinstance(getattr(frame[name], "dtype", None), np.dtype)
        if is_exact and is_plain and (nullable or column.null_count):
            frame[name] = _series(*table.column(at), True)
        elif nullable and (pa.types.is_date(column.type) or pa.types.is_decimal(column.type)):
            frame[name] = pd.arrays.ArrowExtensionArray(column)
    return frame
