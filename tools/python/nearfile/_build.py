"""Building an index."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _columns, _native
from ._arrays import StrPath
from ._index import Index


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
) -> Index:
    """Index some points, into a file that replaces any at `path`, or else in memory.

    Args:
        points: An array of shape (n, dimensions), or a data frame or dict of columns.
        ids: A unique id for each point, or the name of their column. The default is the row.
        columns: Attribute columns, by name: of numbers, booleans or text, with any nulls.
        coords: A frame's coordinate columns. The default is its longitude and latitude, or else
            its x, y and z.
        keep: Its columns to store as attributes. The default is all the others.
        space: "geo" is longitude and latitude in degrees, with distances in metres. It is the
            default for columns so named.
        periodic: The period of each axis, or of all; 0 or infinity leaves one open.
        f32: Whether to round coordinates to 32 bits.
        memory: The bytes to build in, beside the arrays given. Past that, files in `temp_dir`
            are used.
        workers: The number of threads; -1 is one for each core.

    The other arguments choose the tree, as the command line's flags of the same names do.

    >>> places = {"lon": [2.35, -0.13], "lat": [48.85, 51.51], "name": ["Paris", "London"]}
    >>> index = build(places)
    >>> index.get(index.nearest([0, 51]).ids)["name"].tolist()
    ['London']
    """
    table = _columns.table(points, ids, columns, coords, keep)
    dimensions = table.coordinates.shape[1]
    periods = None if periodic is None else _arrays.radii(periodic, (dimensions,))
    counts = {
        "leaf_size": leaf_size,
        "cuts": cuts,
        "radix": radix,
        "digits": digits,
        "memory": memory,
    }
    settings = {name: _arrays.count(value, name) for name, value in counts.items()} | {
        "axes": table.axes,
        "space": space or ("geo" if table.is_geographic and periodic is None else "flat"),
        "periodic": None if periods is None else np.where(periods == 0, np.inf, periods).tolist(),
        "f32": bool(f32),
        "tree": tree,
        "split": split,
        "alpha": alpha,
        "temp_dir": temp_dir,
    }
    typed = [_columns.column(name, values) for name, values in table.attributes.items()]
    flat = (table.coordinates.reshape(-1), dimensions)
    native = _native.build(flat, table.ids, typed, path, settings, _arrays.threads(workers))
    return Index(native, None if path is None else _arrays.absolute(path), native.identity())
