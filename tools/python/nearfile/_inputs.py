"""Whatever callers have their points in: arrays, data frames, Arrow streams and files.

It is the native module that decides which columns are the coordinates.
"""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, NamedTuple, TypedDict
from uuid import UUID

import numpy as np

from . import _arrays, _cells, _native
from ._arrays import Floats, Ids
from ._cells import is_a
from ._table import Table


class InputWarning(UserWarning):
    """What was assumed of an input or passed over in it, for you to check."""


class Reading(TypedDict, total=False):
    """What values mean and how to read a file, where that is not detected, as the command's flags."""

    crs: Any
    types: Mapping[Any, str] | None
    nulls: Sequence[Any] | str | None
    key: Any
    skip_invalid: bool
    format: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    quotes: bool | None
    layer: str | None


class Types(dict[Any, str]):
    """The types of columns, of which a table need not have those that are `optional`."""

    def __init__(self, types: Mapping[Any, str], optional: Collection[str]) -> None:
        super().__init__(types)
        self.optional = optional


#: Those that concern an array too.
MEANINGS = ("crs", "types", "nulls", "key")


class Aim(NamedTuple):
    """What points are for, and what is known of them already."""

    purpose: Literal["store", "query", "join"] = "store"
    #: The axes of any index, and whether it is geographic.
    axes: tuple[list[str], bool] | None = None
    #: Whether the points must be, or must not be, longitudes and latitudes.
    is_geographic: bool | None = None
    f32: bool = False
    #: The index itself, if it is at hand.
    native: _native.Index | None = None

    @classmethod
    def at(cls, index: _native.Index, purpose: Literal["query", "join"]) -> Aim:
        axes = index.axes()
        return cls(purpose, axes, axes[1], False, index)


class Points(NamedTuple):
    coordinates: Floats
    axes: list[str] | None
    is_geographic: bool
    crs: _native.Crs | None
    ids: Ids | None
    attributes: _native.Attributes


def warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=4)


def listed(given: Sequence[Any]) -> list[Any]:
    """Give a list of names, where one may stand alone."""
    return [given] if isinstance(given, str) else list(given)


def _crs_text(crs: Any) -> str | None:
    """Spell a reference system, which may be a code, a dict of PROJJSON, or an object of pyproj's."""
    if hasattr(crs, "to_json"):
        return str(crs.to_json())
    return json.dumps(crs) if isinstance(crs, Mapping) else None if crs is None else str(crs)


def keywords(
    reading: Reading, coords: Any = None, ids: Any = None, keep: Any = None
) -> dict[str, Any]:
    """Give all the keywords that the native module reads a table by."""
    for unknown in reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"got an unexpected keyword argument {unknown!r}")
    types, nulls, key = reading.get("types") or {}, reading.get("nulls"), reading.get("key")
    if not isinstance(types, Mapping):
        raise TypeError('types is a dict from columns to types, as in {"day": "date"}')
    nulls = [] if nulls is None else [nulls] if np.ndim(nulls) == 0 else nulls
    return {name: reading.get(name) for name in Reading.__annotations__} | {
        "skip_invalid": bool(reading.get("skip_invalid")),
        "coords": [] if coords is None else list(map(str, listed(coords))),
        "id": ids if isinstance(ids, str) else None,
        "keep": None if keep is None else list(map(str, listed(keep))),
        "key": None if key is None else str(key),
        "types": [
            (str(name), getattr(own, "__name__", own), str(name) in getattr(types, "optional", ()))
            for name, own in types.items()
        ],
        "nulls": list(map(str, nulls)),
        "crs": _crs_text(reading.get("crs")),
        "crs_is_default": False,
    }


_NO_KEYWORDS = keywords({})


def keys(given: Any) -> list[str]:
    """Give keys as text. One may stand alone, and a whole number or a UUID is spelled as it is stored."""
    is_one = isinstance(given, str) or not hasattr(given, "__iter__")
    cells = [given] if is_one else given.to_pylist() if hasattr(given, "to_pylist") else list(given)
    for row, cell in enumerate(cells):
        if isinstance(cell, bool) or not isinstance(cell, str | int | np.integer | UUID):
            raise TypeError(f"row {row} has the key {cell!r}; keys are text")
    return [cell.hex if isinstance(cell, UUID) else str(cell) for cell in cells]


def is_path(points: Any) -> bool:
    return isinstance(points, str | os.PathLike)


def is_stream(points: Any) -> bool:
    """Say whether a table is a file, or is to be read only as a stream of Arrow batches."""
    if is_a(points, "pandas", "DataFrame") or is_a(points, "polars", "DataFrame"):
        return False
    is_table = hasattr(points, "columns") or not hasattr(points, "__len__")
    return is_path(points) or (hasattr(points, "__arrow_c_stream__") and is_table)


def is_frame(points: Any) -> bool:
    return (hasattr(points, "columns") or isinstance(points, Mapping)) and not is_stream(points)


def as_table(points: Any) -> Any:
    """Give the rarer kinds of table as one of the usual kinds, and anything else as it is."""
    if is_a(points, "polars", "LazyFrame"):
        return points.collect()
    if is_a(points, "geopandas", "GeoSeries"):
        return points.to_frame("geometry")
    if isinstance(points, np.ndarray) and points.dtype.names:
        return {name: points[name] for name in points.dtype.names}
    return points


def names_of(frame: Any) -> list[Any]:
    return list(getattr(frame, "columns", frame))


def geometry_of(frame: Any) -> Any:
    """Give the name of a GeoDataFrame's geometry, or else None."""
    name = frame.active_geometry_name if is_a(frame, "geopandas", "GeoDataFrame") else None
    return name if name is not None and name in frame.columns else None


class Found(NamedTuple):
    """The coordinates of a frame."""

    columns: list[Any]
    is_geographic: bool
    crs: _native.Crs | None
    notes: list[str]


def find(
    names: list[Any],
    aim: Aim,
    coords: Sequence[Any] | None = None,
    ids: Any = None,
    options: dict[str, Any] | None = None,
) -> Found | None:
    """Find a frame's coordinates, if its names show them. `options` are from `keywords`."""
    given = [] if coords is None else listed(coords)
    check_names(names, [name for name in given if name not in map(str, names)])
    if isinstance(ids, str) and ids not in [*given, *(aim.axes[0] if aim.axes else [])]:
        names = [name for name in names if name != ids]
    options = (options or _NO_KEYWORDS) | {"coords": list(map(str, given))}
    found = _native.find_coordinates(list(map(str, names)), options, aim)
    return None if found is None else Found([names[column] for column in found[0]], *found[1:])


def check_names(names: list[Any], wanted: list[Any]) -> None:
    for name in wanted:
        if name not in names:
            meant = _native.suggestion(str(name), list(map(str, names)))
            raise ValueError(f"there is no column {name!r}{meant}; the columns are {names}")


def cells(frame: Any, needed: Collection[Any], *, tries_all: bool) -> list[_cells.Column]:
    """Give each column of a frame. Those that are not needed are null, unless it `tries_all`."""
    names, shapes = names_of(frame), geometry_of(frame)
    lengths = {len(frame[name]) for name in names} if isinstance(frame, Mapping) else {len(frame)}
    if len(lengths) > 1:
        raise ValueError(f"the columns {names} have different lengths: {sorted(lengths)}")
    length = max(lengths, default=0)

    def column(name: Any) -> _cells.Column:
        is_unique = names.count(name) == 1
        if name in needed and not is_unique:
            raise ValueError(f"two columns have the name {name!r}")
        if shapes is not None and name == shapes:
            return _cells.geometry(str(name), frame[name])
        if name in needed:
            return _cells.column(str(name), frame[name])
        if tries_all and is_unique:
            with suppress(TypeError):
                return _cells.column(str(name), frame[name])
        return _cells.Column(str(name), length)

    return list(map(column, names))


def _row_in_order(row: Any, aim: Aim, dimensions: int) -> Any:
    """Read a series or a named tuple by its labels, if they name all the coordinates."""
    labels = list(row.keys() if hasattr(row, "keys") else getattr(row, "_fields", []))
    # The labels of a series may as well be those of rows.
    if len(labels) != dimensions and not any(isinstance(label, str) for label in labels):
        return row
    found, values = _native.find_coordinates(list(map(str, labels)), _NO_KEYWORDS, aim), list(row)
    if found is not None and len(found[0]) == dimensions:
        return [values[at] for at in found[0]]
    points = [value for value in values if is_a(value, "shapely", "Point")]
    return np.reshape(points[0].coords, -1)[:dimensions] if len(points) == 1 else row


def in_order(x: Any, index: _native.Index) -> Any:
    """Give queries that have names in the order of an index's axes, and anything else as it is."""
    x, aim = as_table(x), Aim.at(index, "query")
    if is_a(x, "shapely", "Point"):
        return np.reshape(x.coords, -1)[: index.dimensions]
    if not is_frame(x) and not is_stream(x):
        return _row_in_order(x, aim, index.dimensions)
    # Against a projected index, it is the geometry that says which system a frame is in.
    is_stated = geometry_of(x) is not None and x.crs is not None and index.crs()[1]
    if is_frame(x) and not is_stated and (found := find(names_of(x), aim)):
        return np.stack([_arrays.floats(x[name]) for name in found.columns], axis=-1)
    if isinstance(x, Mapping):
        x = {name: np.atleast_1d(values) for name, values in x.items()}
    return Request(x, aim, keep=[geometry_of(x)] if is_stated else []).read().coordinates


class Request:
    """Points to be read, with the arguments that `build` takes for them."""

    def __init__(
        self,
        points: Any,
        aim: Aim,
        *,
        ids: Any = None,
        columns: Mapping[str, Any] | None = None,
        coords: Sequence[Any] | None = None,
        keep: Sequence[Any] | None = None,
        reading: Reading | None = None,
        is_shared: bool = False,
    ) -> None:
        """If `reading` `is_shared` with another table, it applies only where it can."""
        self.points, self.aim, self.ids = as_table(points), aim, ids
        self.columns = dict(columns.items()) if columns is not None else {}
        coords, keep = (None if names is None else listed(names) for names in (coords, keep))
        self.keywords = keywords(reading or {}, coords, ids, keep)
        if is_shared:
            types = [(name, own, True) for name, own, _ in self.keywords["types"]]
            self.keywords |= {"types": types, "crs_is_default": True}
        if isinstance(points, Table) and coords is None and self.keywords["crs"] is None:
            # Its stream has plain columns, which cannot state their system.
            self.keywords |= {"crs": points._crs, "crs_is_default": True}
        self.axes: list[str] | None = None
        self.found = Found([], False, None, [])
        #: What the native module is to read, unless the points are an array by now.
        self.table: Any = self.points if is_stream(self.points) else None
        if is_frame(self.points):
            self._open_frame(coords, keep)
        elif self.table is None and (
            (reading or {}).keys() - MEANINGS
            or isinstance(ids, str)
            or (coords, keep) != (None, None)
        ):
            raise ValueError(
                "coords=, keep=, an id's name and ways to read need a table, not an array"
            )

    def _open_frame(self, coords: Sequence[Any] | None, keep: Sequence[Any] | None) -> None:
        frame, names = self.points, names_of(self.points)
        if len(set(names)) < len(names) and self.aim.purpose == "store":
            raise ValueError(f"two columns have one name, among {names}")
        used, shapes = [self.ids] if isinstance(self.ids, str) else [], geometry_of(frame)
        check_names(names, [*used, *(keep or [])])
        key = self.keywords["key"] or (
            self.aim.native and self.aim.purpose == "store" and self.aim.native.key()
        )
        if keep is not None:
            keep = [*keep, *(name for name in names if str(name) == key and name not in keep)]
        # A geometry has the points, unless the columns to keep are listed and it is not among them.
        is_shaped = shapes is not None and coords is None and (keep is None or shapes in keep)
        found = None if is_shaped else find(names, self.aim, coords, self.ids, self.keywords)
        if found is None or self.keywords["skip_invalid"]:
            needed = names if keep is None else [*(found.columns if found else []), *used, *keep]
            self.table = _native.Table(cells(frame, needed, tries_all=not found and shapes is None))
            if keep is not None:
                self.keywords["keep"] = [str(name) for name in keep if name != shapes]
            return
        chosen, self.found = found.columns, found
        if keep is None:
            others = [*chosen, *used, *([] if shapes is None else [shapes])]
            keep = [name for name in names if name not in others]
        self.columns = {str(name): frame[name] for name in keep} | self.columns
        self.ids, self.axes = (frame[self.ids] if used else self.ids), list(map(str, chosen))
        self.points = np.stack([_arrays.floats(frame[name]) for name in chosen], axis=1)

    def is_streamed(self) -> bool:
        """Say whether the native module can read all that there is by itself."""
        return self.table is not None and not self.columns and isinstance(self.ids, str | None)

    def _system_of_array(self, dimensions: int) -> Found:
        """Find what a reference system says of an array, whose columns are the axes in order."""
        names = (
            ["x", "y", "z"][:dimensions] if dimensions < 4 else list(map(str, range(dimensions)))
        )
        names = self.aim.axes[0] if self.aim.axes and len(self.aim.axes[0]) == dimensions else names
        return find(names, self.aim, names, None, self.keywords) or self.found

    def read(self, collection: tuple[_native.Index, bool, bool] | None = None) -> Points:
        """Give the points in memory. A collection comes with whether to merge, and to evolve it."""
        given = [_cells.column(name, values) for name, values in self.columns.items()]
        ids = None if isinstance(self.ids, str | None) else _arrays.ids(self.ids)
        axes, (_, is_geographic, crs, notes), attributes = self.axes, self.found, None
        if self.table is None:
            coordinates = _arrays.floats(self.points)
        else:
            read = _native.read(self.table, self.keywords, self.aim, given, collection)
            flat, axes, is_geographic, crs, rows, attributes, notes = read
            coordinates = flat.reshape(-1, len(axes))
            if isinstance(self.ids, str) or (ids is None and collection is None):
                ids = rows
        if coordinates.ndim != 2:
            raise ValueError(f"points must have shape (n, dimensions), not {coordinates.shape}")
        if axes is None and self.keywords["crs"] is not None:
            _, is_geographic, crs, notes = self._system_of_array(coordinates.shape[1])
        warn(notes)
        for name, values in [("ids", ids), *self.columns.items()]:
            if values is not None and len(values) != len(coordinates):
                raise ValueError(f"{name!r} has {len(values)} values for {len(coordinates)} points")
        attributes = attributes or _native.Attributes(given, self.keywords, collection)
        return Points(coordinates, axes, is_geographic, crs, ids, attributes)
