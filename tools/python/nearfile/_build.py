"""Building an index, to keep or for one join."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _cells, _index, _inputs, _native, _remote
from ._arrays import StrPath
from ._index import Index
from ._inputs import Reading


def build(
    points: Any,
    path: StrPath | None = None,
    *,
    ids: ArrayLike | str | None = None,
    columns: Mapping[str, Any] | None = None,
    coords: Sequence[Any] | None = None,
    keep: Sequence[Any] | None = None,
    space: Literal["flat", "geo"] | None = None,
    periodic: ArrayLike | None = None,
    f32: bool = False,
    tree: Literal["kd", "trie", "ball"] = "kd",
    leaf_size: int | None = None,
    split: Literal["pca", "farthest", "midpoint"] | None = None,
    alpha: float | None = None,
    cuts: int | None = None,
    radix: int | None = None,
    digits: int | None = None,
    memory: int | None = None,
    temp_dir: StrPath | None = None,
    workers: int = -1,
    **reading: Unpack[Reading],
) -> Index:
    """Index some points, into a file that replaces any at `path`, or else in memory.

    Args:
        points: An array of shape (n, dimensions); a frame of pandas, GeoPandas or Polars, or a dict
            of columns; anything that has `__arrow_c_stream__`; or the path of any file that the
            command line reads.
        ids: A unique id for each point, or the name of their column. The default is the row.
        columns: Attribute columns, by name: of numbers, booleans, text or times, with any nulls.
        coords: A table's coordinate columns. The default is its geometry, or the columns that are
            named as coordinates usually are.
        keep: Its columns to store as attributes. The default is all the others.
        space: "geo" is longitude and latitude in degrees, with distances in metres. It is the
            default for columns so named.
        periodic: The period of each axis, or of all; 0 or infinity leaves one open.
        f32: Whether to round coordinates to 32 bits.
        memory: The bytes to build in, beside the arrays given. Past that, files in `temp_dir`
            are used.
        workers: The number of threads; -1 is one for each core.
        crs: The reference system, in place of any that `points` state: a code such as "EPSG:32632",
            WKT, PROJJSON, or an object of pyproj's. No coordinate is converted.
        types: The types of columns, as in `{"day": "date:%d/%m/%Y", "zip": "text"}`. They are "int",
            "float", "bool", "text", "date" and "time", of which the last two may have a pattern.
        nulls: Values that stand for a missing one, such as "NA" or -9999.
        key: A column of unique text that names the points, for `get`, `find` and collections.

    The other arguments choose the tree, as the command line's flags of the same names do. So do
    `skip_invalid`, `format`, `delimiter`, `decimal`, `encoding`, `header`, `quotes` and `layer`,
    which say how to read.

    >>> places = {"lon": [2.35, -0.13], "lat": [48.85, 51.51], "name": ["Paris", "London"]}
    >>> index = build(places)
    >>> index.get(index.nearest([0, 51]).ids)["name"].tolist()
    ['London']
    """
    settings = _settings(
        space=space,
        periodic=periodic,
        f32=f32,
        tree=tree,
        leaf_size=leaf_size,
        split=split,
        alpha=alpha,
        cuts=cuts,
        radix=radix,
        digits=digits,
        memory=memory,
        temp_dir=temp_dir,
    )
    request = _request(points, settings, reading, coords, ids=ids, columns=columns, keep=keep)
    if path is not None and _inputs.is_path(points):
        _native.refuse_overwriting(path, points)
    index, _ = _make(request, path, settings, workers)
    _inputs.warn(index._native.note_on_id(False))
    return index


_COUNTS = ("leaf_size", "cuts", "radix", "digits", "memory")

#: The settings of an index for which none is given.
_SETTINGS: dict[str, Any] = {"f32": False, "tree": "kd"} | dict.fromkeys(
    ["space", "periodic", "split", "alpha", "temp_dir", *_COUNTS]
)


def _settings(**given: Any) -> dict[str, Any]:
    """Give all the settings of an index, as the native module takes them."""
    for unknown in given.keys() - _SETTINGS.keys():
        raise TypeError(f"got an unexpected keyword argument {unknown!r}")
    settings = _SETTINGS | given
    if settings["periodic"] is not None:
        periods = _arrays.floats(settings["periodic"]).reshape(-1)
        settings["periodic"] = np.where(periods == 0, np.inf, periods).tolist()
    counts = {name: _arrays.count(settings[name], name) for name in _COUNTS}
    return settings | counts | {"f32": bool(settings["f32"])}


def _request(
    points: Any, settings: dict[str, Any], reading: Reading, coords: Any, **others: Any
) -> _inputs.Request:
    points, space = _inputs.as_table(points), settings["space"]
    is_periodic = settings["periodic"] is not None
    is_geographic = False if is_periodic else None if space is None else space == "geo"
    # The names of a frame's columns say which are its coordinates, whatever their space is to be.
    is_named = _inputs.is_frame(points) and _inputs.geometry_of(points) is None
    is_found = is_named and coords is None and reading.get("crs") is None
    aim = _inputs.Aim(is_geographic=None if is_found else is_geographic, f32=settings["f32"])
    return _inputs.Request(points, aim, coords=coords, reading=reading, **others)


_NO_ATTRIBUTES = _native.Attributes([], _inputs.keywords({}, None, None, None), None)


def of_matrix(points: _arrays.Floats) -> Index:
    """Index the rows of a matrix as `build` would, without its search for names and types."""
    flat = (points.reshape(-1), points.shape[1], None, False, None)
    native = _native.build(flat, (None, None), _NO_ATTRIBUTES, None, _SETTINGS, 0)
    return Index(native, None, native.identity())


def _make(
    request: _inputs.Request, path: StrPath | None, settings: dict[str, Any], workers: int
) -> tuple[Index, bool]:
    """Give the index, and whether its points came with types, so that their text is meant as text."""
    threads, is_typed = _arrays.threads(workers), True
    if request.is_streamed():
        native, is_typed, notes = _native.build_from(
            request.table, request.keywords, request.aim, path, settings, threads
        )
        _inputs.warn(request.notes + notes)
    else:
        coordinates, axes, is_geographic, crs, ids, id_name, attributes = request.read()
        flat = (coordinates.reshape(-1), coordinates.shape[1], axes, is_geographic, crs)
        native = _native.build(flat, (ids, id_name), attributes, path, settings, threads)
    whole_path = None if path is None else _arrays.absolute(path)
    return Index(native, whole_path, native.identity()), is_typed


def is_index(path: Any) -> bool:
    """Say whether something is the path of an index or a collection, by its name or first bytes."""
    if not _inputs.is_path(path):
        return False
    if os.fsdecode(path).endswith(".near") or _remote.is_url(path):
        return True
    if os.path.isdir(path):
        return not _native.is_folder(path)
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(5) == b"\x89NEAR"


def _with_labels(frame: Any, coords: Any) -> Any:
    """Give a frame of pandas with each named level of its index as a column too, unless it would pass for an axis."""
    if not _cells.is_a(frame, "pandas", "DataFrame"):
        return frame

    def axes(table: Any) -> Any:
        with suppress(ValueError):
            return getattr(
                _inputs.find(_inputs.names_of(table), _inputs.Aim(), coords), "columns", None
            )
        return None

    for level, name in enumerate(frame.index.names):
        if name is not None and name not in frame.columns:
            wider = frame.copy(deep=False)
            wider[name] = frame.index.get_level_values(level)
            with suppress(TypeError):
                _cells.column(str(name), wider[name])
                frame = wider if axes(frame) in (None, axes(wider)) else frame
    return frame


def _can_be_read_twice(table: Any) -> bool:
    return _inputs.is_path(table) or _cells.is_a(table, "pyarrow", "Table", "RecordBatch")


def _lacks_heights(left: Any, options: Mapping[str, Any]) -> bool:
    reading: Any = {name: options[name] for name in Reading.__annotations__ if name in options}
    left, keywords = _inputs.as_table(left), _inputs.keywords(reading, options.get("coords"))
    if _inputs.is_frame(left):
        return _native.lacks_heights(_native.Table(_inputs.cells(left, [], [])), keywords)
    return _can_be_read_twice(left) and _native.lacks_heights(left, keywords)


def as_index(right: Any, building: dict[str, Any], left: Any, options: Mapping[str, Any]) -> Index:
    """Give the right of a join: an index as it is, one that is at a path, or else one built in memory.

    `building` has keywords of `build`, and `options` those of the join.
    """
    building = {name: value for name, value in building.items() if value is not None}
    if isinstance(right, Index) or is_index(right):
        for name in building:
            raise ValueError(
                f"{'index_coords' if name == 'coords' else name} is for a table, not for an index"
            )
        return right if isinstance(right, Index) else _index.open(right)
    coords, ids, keep = (building.pop(name, None) for name in ("coords", "ids", "keep"))
    right = _with_labels(_inputs.as_table(right), coords)
    reading: Any = {name: options[name] for name in ("crs", "types", "nulls") if name in options}
    reading["key"] = building.pop("key", None)
    if options.get("skip_invalid") and (_inputs.is_frame(right) or _inputs.is_stream(right)):
        reading["skip_invalid"] = True
    settings = _settings(**building)

    def make(*, drops_heights: bool) -> Index:
        request = _request(
            right,
            settings,
            reading,
            coords,
            ids=ids,
            keep=keep,
            is_right=True,
            drops_heights=drops_heights,
        )
        index, is_typed = _make(request, None, settings, options.get("workers", -1))
        index._is_typed = is_typed
        return index

    try:
        index = make(drops_heights=False)
    except (TypeError, ValueError) as error:
        error.add_note("This is about right. Give index_coords=, or pass it to build first.")
        raise
    may_be_shaped = _inputs.geometry_of(right) is not None or _can_be_read_twice(right)
    if index.dimensions == 3 and may_be_shaped and _lacks_heights(left, options):
        return make(drops_heights=True)
    return index


def join(
    left: Any,
    right: Any,
    *arguments: Any,
    index_coords: Sequence[Any] | None = None,
    **options: Any,
) -> Any:
    """Give each row of `left` its nearest rows of `right`, as `Index.join` does.

    `right` is an index, the path of one, or anything that `build` takes. That is indexed in memory,
    and "neighbor" is then the position of its row. A named index of pandas comes as a column.
    `index_coords` names its coordinate columns, and `ids`, `key`, `keep`, `space` and the settings of
    the tree are as for `build`. The other arguments are those of `Index.join`. Of those, `types`,
    `nulls` and `skip_invalid` are for both tables, and `crs` is for `right` too if that gives no
    sign of its own.

    >>> trips = {"lon": [2.29], "lat": [48.86]}
    >>> cities = {"lon": [2.35, -0.13], "lat": [48.85, 51.51], "city": ["Paris", "London"]}
    >>> join(trips, cities)["city"].tolist()
    ['Paris']
    """
    building = {name: options.pop(name, None) for name in ["ids", "key", "keep", *_SETTINGS]}
    index = as_index(right, building | {"coords": index_coords}, left, options)
    if options.get("types") and index is not right and not is_index(right):
        # A type that has found its column on the right need not find one on the left.
        used = {column["name"] for column in index.info()["columns"]}
        options["types"] = _inputs.Types(options["types"], used)
    return index.join(left, *arguments, **options)
