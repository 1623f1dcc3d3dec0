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
    #: The column that those come from.
    id_name: str | None
    attributes: _native.Attributes


def warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=4)


def length(radius: Any, index: _native.Index) -> Any:
    """Give a radius such as "2km" in the unit of an index, and anything else as it is."""
    if isinstance(radius, str):
        radius = index.length(radius)
        warn(index.notes_on_distances(radius))
    elif index.is_periodic:
        radii = _arrays.floats(radius)
        warn(index.notes_on_distances(radii.max(initial=0, where=np.isfinite(radii))))
    return radius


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
            (
                str(name),
                getattr(kind, "__name__", kind),
                str(name) in getattr(types, "optional", ()),
            )
            for name, kind in types.items()
        ],
        "nulls": list(map(str, nulls)),
        "crs": _crs_text(reading.get("crs")),
        "crs_is_default": False,
        "is_right_of_join": False,
        "drops_heights": False,
        "has_ids": ids is not None,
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
    #: The column of ids, if a collection knows its name.
    id: Any
    #: Other columns, which may turn out to be the coordinates instead.
    rivals: list[Any]
    is_geographic: bool
    crs: _native.Crs | None
    notes: list[str]
    #: Whether it takes their values to show that they suit the index.
    needs_reading: bool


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
    if found is None:
        return None
    columns, rivals = ([names[column] for column in some] for some in (found[0], found[2]))
    return Found(columns, None if found[1] is None else names[found[1]], rivals, *found[3:])


def check_names(names: list[Any], wanted: list[Any]) -> None:
    for name in wanted:
        if name not in names:
            meant = _native.suggestion(str(name), list(map(str, names)))
            raise ValueError(f"there is no column {name!r}{meant}; the columns are {names}")


def cells(frame: Any, needed: Collection[Any], tried: Collection[Any]) -> list[_cells.Column]:
    """Give each column of a frame. One that is not needed is null, unless it is tried and can be read."""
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
        if name in tried and is_unique:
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


def _numbers(frame: Any, found: Found | None) -> list[Floats] | None:
    """Give the coordinates that were found, unless their cells must be read as a file's are."""
    if found is None:
        return None
    columns = []
    for name in found.columns:
        try:
            columns.append(_arrays.floats(frame[name]))
        except (TypeError, ValueError):
            if np.asarray(frame[name]).dtype.kind not in "OUT":
                raise
            return None
    return columns


def in_order(x: Any, index: _native.Index) -> Any:
    """Give queries that have names in the order of an index's axes, and anything else as it is."""
    x, aim = as_table(x), Aim.at(index, "query")
    if is_a(x, "shapely", "Point"):
        return np.reshape(x.coords, -1)[: index.dimensions]
    if not is_frame(x) and not is_stream(x):
        return _row_in_order(x, aim, index.dimensions)
    # Against a projected index, it is the geometry that says which system a frame is in.
    is_stated = geometry_of(x) is not None and x.crs is not None and index.crs()[1]
    found = find(names_of(x), aim) if is_frame(x) and not is_stated else None
    numbers = _numbers(x, found)
    if found is None or numbers is None:
        if isinstance(x, Mapping):
            x = {name: np.atleast_1d(values) for name, values in x.items()}
        return Request(x, aim, keep=[geometry_of(x)] if is_stated else []).read().coordinates
    if geometry_of(x) is not None:
        Request(x, aim, keep=[]).read()
    elif found.needs_reading:
        Request(dict(zip(found.columns, map(np.ravel, numbers), strict=True)), aim).read()
    else:
        warn(found.notes)
    return np.stack(numbers, axis=-1)


def _has_lost_order(values: Any) -> bool:
    """Say whether a column has ordered categories, whose order is not that of their names."""
    dtype = getattr(values, "dtype", None)
    is_ordered = getattr(dtype, "ordered", False) or is_a(dtype, "polars", "Enum")
    names = list(getattr(dtype, "categories", [])) if is_ordered else []
    return all(isinstance(name, str) for name in names) and names != sorted(names)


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
        is_right: bool = False,
        drops_heights: bool = False,
    ) -> None:
        """If it `is_right` of a join, `reading` is the left's too, and applies only where it can."""
        self.points, self.aim, self.ids = as_table(points), aim, ids
        self.columns = dict(columns.items()) if columns is not None else {}
        coords, keep = (None if names is None else listed(names) for names in (coords, keep))
        self.keywords = keywords(reading or {}, coords, ids, keep)
        self.keywords["drops_heights"] = drops_heights
        if is_right:
            types = [(name, kind, True) for name, kind, _ in self.keywords["types"]]
            self.keywords |= {"types": types, "crs_is_default": True, "is_right_of_join": True}
        if isinstance(points, Table) and coords is None and self.keywords["crs"] is None:
            # Its stream has plain columns, which cannot state their system.
            self.keywords |= {"crs": points._crs, "crs_is_default": True}
        self.axes: list[str] | None = None
        self.found = Found([], None, [], False, None, [], False)
        self.id_name = ids if isinstance(ids, str) else None
        self.notes: list[str] = []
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
        if found is not None and found.id is not None:
            used, self.id_name = [found.id], str(found.id)
        unordered = [
            name for name in (names if keep is None else keep) if _has_lost_order(frame[name])
        ]
        self.notes = [_native.note_on_categories(str(name)) for name in unordered]
        needs_geometry = found is not None and self._needs_geometry(coords)
        is_read = needs_geometry or self.keywords["skip_invalid"]
        numbers = None if is_read else _numbers(frame, found)
        if found is None or numbers is None or found.needs_reading:
            needed = names if keep is None else [*(found.columns if found else []), *used, *keep]
            tried = names if not found and shapes is None else []
            self.table = _native.Table(cells(frame, needed, tried))
            if found is not None and needs_geometry:
                self.keywords["coords"] = list(map(str, found.columns))
            if keep is not None:
                self.keywords["keep"] = [str(name) for name in keep if name != shapes]
            return
        chosen, self.found = found.columns, found
        if keep is None:
            others = [*chosen, *used, *([] if shapes is None else [shapes])]
            keep = [name for name in names if name not in others]
        self.columns = {str(name): frame[name] for name in keep} | self.columns
        self.ids, self.axes = (frame[used[0]] if used else self.ids), list(map(str, chosen))
        self.points = np.stack(numbers, axis=1)

    def _needs_geometry(self, coords: Sequence[Any] | None) -> bool:
        """Say whether a frame's geometry may contradict the columns that are its points, or give their system."""
        frame = self.points
        if geometry_of(frame) is None or frame.empty:
            return False
        is_projected = frame.crs is not None and frame.crs.is_projected
        return self.aim.purpose == "query" or (coords is not None and is_projected)

    def is_streamed(self) -> bool:
        """Say whether the native module can read all that there is by itself."""
        return self.table is not None and not self.columns and isinstance(self.ids, str | None)

    def _system_of_array(self, dimensions: int) -> Found:
        """Find what a reference system says of an array, whose columns are the axes in order."""
        names = (
            ["x", "y", "z"][:dimensions] if dimensions < 4 else list(map(str, range(dimensions)))
        )
        names = self.aim.axes[0] if self.aim.axes and len(self.aim.axes[0]) == dimensions else names
        return find(names, self.aim, names, None, self.keywords | {"has_ids": True}) or self.found

    def read(self, collection: tuple[_native.Index, bool, bool] | None = None) -> Points:
        """Give the points in memory. A collection comes with whether to merge, and to evolve it."""
        given = [_cells.column(name, values) for name, values in self.columns.items()]
        ids = None if isinstance(self.ids, str | None) else _arrays.ids(self.ids)
        axes, id_name, found, attributes = self.axes, self.id_name, self.found, None
        is_geographic, crs, notes = found.is_geographic, found.crs, found.notes
        if self.table is None:
            coordinates = _arrays.floats(self.points)
        else:
            read = _native.read(self.table, self.keywords, self.aim, given, collection)
            flat, axes, is_geographic, crs, (rows, has_ids, id_name), attributes, notes = read
            coordinates = flat.reshape(-1, len(axes))
            if has_ids or (ids is None and collection is None):
                ids = rows
        if coordinates.ndim != 2:
            raise ValueError(f"points must have shape (n, dimensions), not {coordinates.shape}")
        if axes is None and self.keywords["crs"] is not None:
            found = self._system_of_array(coordinates.shape[1])
            is_geographic, crs, notes = found.is_geographic, found.crs, found.notes
        warn(self.notes + notes)
        for name, values in [("ids", ids), *self.columns.items()]:
            if values is not None and len(values) != len(coordinates):
                raise ValueError(f"{name!r} has {len(values)} values for {len(coordinates)} points")
        attributes = attributes or _native.Attributes(given, self.keywords, collection)
        return Points(coordinates, axes, is_geographic, crs, ids, id_name, attributes)
