"""Building an index, to keep or for one join."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _index, _inputs, _native, _remote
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
    periods = None if periodic is None else _arrays.floats(periodic).reshape(-1)
    counts = {
        "leaf_size": leaf_size,
        "cuts": cuts,
        "radix": radix,
        "digits": digits,
        "memory": memory,
    }
    settings = {name: _arrays.count(value, name) for name, value in counts.items()} | {
        "space": space,
        "periodic": None if periods is None else np.where(periods == 0, np.inf, periods).tolist(),
        "f32": bool(f32),
        "tree": tree,
        "split": split,
        "alpha": alpha,
        "temp_dir": temp_dir,
    }
    points = _inputs.as_table(points)
    is_geographic = False if periodic is not None else None if space is None else space == "geo"
    # The names of a frame's columns say which are its coordinates, whatever their space is to be.
    is_named = _inputs.is_frame(points) and _inputs.geometry_of(points) is None
    is_found = is_named and coords is None and reading.get("crs") is None
    aim = _inputs.Aim(is_geographic=None if is_found else is_geographic, f32=bool(f32))
    request = _inputs.Request(
        points, aim, ids=ids, columns=columns, coords=coords, keep=keep, reading=reading
    )
    if path is not None and _inputs.is_path(points) and _is_same_file(points, path):
        raise ValueError(f"{path} is the input, and would be lost; choose another path")
    index = _make(request, path, settings, workers)
    _inputs.warn(index._native.note_on_id(False))
    return index


#: The settings of an index for which none is given.
_SETTINGS = {"f32": False, "tree": "kd"} | dict.fromkeys(
    [
        "space",
        "periodic",
        "split",
        "alpha",
        "temp_dir",
        "leaf_size",
        "cuts",
        "radix",
        "digits",
        "memory",
    ]
)


_NO_ATTRIBUTES = _native.Attributes([], _inputs.keywords({}, None, None, None), None)


def of_matrix(points: _arrays.Floats) -> Index:
    """Index the rows of a matrix as `build` would, without its search for names and types."""
    flat = (points.reshape(-1), points.shape[1], None, False, None)
    native = _native.build(flat, None, _NO_ATTRIBUTES, None, _SETTINGS, 0)
    return Index(native, None, native.identity())


def _make(
    request: _inputs.Request, path: StrPath | None, settings: dict[str, Any], workers: int
) -> Index:
    threads = _arrays.threads(workers)
    if request.is_streamed():
        native, notes = _native.build_from(
            request.table, request.keywords, request.aim, path, settings, threads
        )
        _inputs.warn(notes)
    else:
        coordinates, axes, is_geographic, crs, ids, attributes = request.read()
        flat = (coordinates.reshape(-1), coordinates.shape[1], axes, is_geographic, crs)
        native = _native.build(flat, ids, attributes, path, settings, threads)
    return Index(native, None if path is None else _arrays.absolute(path), native.identity())


def _is_same_file(one: StrPath, other: StrPath) -> bool:
    return os.path.realpath(one) == os.path.realpath(other)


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


def as_index(points: Any, coords: Sequence[Any] | None, workers: int, shared: Reading) -> Index:
    """Give an index as it is, open one that is at a path, or else build one in memory.

    `shared` is what is said of both sides of a join.
    """
    if not isinstance(points, Index) and not is_index(points):
        try:
            request = _inputs.Request(
                points, _inputs.Aim(), coords=coords, reading=shared, is_shared=True
            )
            return _make(request, None, _SETTINGS, workers)
        except (TypeError, ValueError) as error:
            error.add_note("This is about right. Give index_coords=, or pass it to build first.")
            raise
    if coords is not None:
        raise ValueError("index_coords is for a table, not for an index")
    return points if isinstance(points, Index) else _index.open(points)


def join(
    left: Any,
    right: Any,
    *arguments: Any,
    index_coords: Sequence[Any] | None = None,
    **options: Any,
) -> Any:
    """Give each row of `left` its nearest rows of `right`, as `Index.join` does.

    `right` is an index, the path of one, or anything that `build` takes. That is indexed in memory,
    and "neighbor" is then the position of its row. `index_coords` names its coordinate columns. The
    other arguments are those of `Index.join`. Of those, `types` and `nulls` are for both tables, and
    `crs` is for `right` too if that gives no sign of its own.

    >>> trips = {"lon": [2.29], "lat": [48.86]}
    >>> cities = {"lon": [2.35, -0.13], "lat": [48.85, 51.51], "city": ["Paris", "London"]}
    >>> join(trips, cities)["city"].tolist()
    ['Paris']
    """
    shared: Any = {name: options[name] for name in ("crs", "types", "nulls") if name in options}
    index = as_index(right, index_coords, options.get("workers", -1), shared)
    if options.get("types") and index is not right and not is_index(right):
        # A type that has found its column on the right need not find one on the left.
        used = {column["name"] for column in index.info()["columns"]}
        options["types"] = _inputs.Types(options["types"], used)
    return index.join(left, *arguments, **options)
