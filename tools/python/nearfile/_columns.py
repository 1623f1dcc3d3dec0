"""Tables of points: finding their coordinates and ids, and typing their attributes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _arrays
from ._arrays import Floats, Ids

TYPES: dict[str, Any] = {
    "boolean": np.bool_,
    "integer": np.int64,
    "unsigned": np.uint64,
    "float": np.float64,
}

_LONGITUDES = ("longitude", "lon", "lng", "long")
_LATITUDES = ("latitude", "lat")


class Column(NamedTuple):
    name: str
    values: Any
    nulls: NDArray[np.bool_]


class Table(NamedTuple):
    coordinates: Floats
    axes: list[str] | None
    is_geographic: bool
    ids: Ids | None
    attributes: dict[str, Any]


def _nulls(values: Any, array: NDArray[Any]) -> NDArray[np.bool_]:
    if hasattr(values, "isna"):
        return np.array(values.isna(), bool)
    nulls = (
        np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else np.zeros(len(array), bool)
    )
    if array.dtype.kind == "O":
        absent = [cell is None or (isinstance(cell, float) and np.isnan(cell)) for cell in array]
        return np.array(nulls | np.array(absent, bool))
    return np.array(nulls | np.isnan(array) if array.dtype.kind == "f" else nulls)


def _kind_of_objects(name: str, cells: list[Any]) -> str:
    if all(isinstance(cell, str) for cell in cells):
        return "text"
    if all(isinstance(cell, bool | np.bool_) for cell in cells):
        return "boolean"
    if all(isinstance(cell, int | np.integer) for cell in cells):
        return "unsigned" if max(cells) >= 2**63 else "integer"
    if all(isinstance(cell, int | float | np.integer | np.floating) for cell in cells):
        return "float"
    types = sorted({type(cell).__name__ for cell in cells})
    raise TypeError(f"column {name!r} holds {types}; make it all text, numbers or booleans")


def column(name: str, values: Any, wanted: str | None = None) -> Column:
    """Type a column: as it is, or as `wanted` if that loses nothing."""
    dtype = getattr(values, "dtype", None)
    # Lists and pandas' own types go by their cells, since NumPy would turn nulls into floats.
    array = np.asarray(values) if isinstance(dtype, np.dtype) else np.array(list(values), object)
    if array.ndim != 1:
        raise ValueError(f"column {name!r} has shape {array.shape}; it must have one dimension")
    nulls = _nulls(values, array)
    cells = array[~nulls]
    letter = getattr(dtype, "kind", "O")
    kinds = {
        "b": "boolean",
        "i": "integer",
        "u": "unsigned",
        "f": "float",
        "U": "text",
        "T": "text",
    }
    if letter not in kinds and letter != "O":
        raise TypeError(f"column {name!r} is of type {dtype}; make it text, numbers or booleans")
    kind = kinds.get(letter) or _kind_of_objects(name, cells.tolist())
    wanted = wanted or kind
    refusal = TypeError(f"column {name!r} holds {wanted} values, but was given {kind} ones")
    if len(cells) and wanted != kind and {wanted, kind} & {"text", "boolean"}:
        raise refusal
    if wanted == "text":
        return Column(
            name,
            ["" if null else cell for cell, null in zip(array.tolist(), nulls, strict=True)],
            nulls,
        )
    typed = np.zeros(len(array), TYPES[wanted])
    try:
        with np.errstate(invalid="ignore"):
            typed[~nulls] = cells
    except OverflowError:
        raise refusal from None
    if (wanted != kind or letter == "O") and typed[~nulls].tolist() != cells.tolist():
        raise refusal
    return Column(name, typed, nulls)


def array(values: Any, nulls: NDArray[np.bool_]) -> NDArray[Any]:
    """Give a stored column: a null is None in text, NaN in floats, and otherwise masked."""
    if isinstance(values, list):
        values = np.array(values, object)
    if not nulls.any():
        return np.asarray(values)
    if values.dtype.kind not in "Of":
        return np.ma.masked_array(values, nulls)
    values[nulls] = None
    return np.asarray(values)


def _find_axes(names: list[Any]) -> list[Any]:
    by_name = {str(name).strip().lower(): name for name in names}
    angles = [
        [by_name[word] for word in words if word in by_name] for words in (_LONGITUDES, _LATITUDES)
    ]
    flat = [by_name[axis] for axis in "xyz" if axis in by_name]
    readings = [angles[0] + angles[1]] if [len(found) for found in angles] == [1, 1] else []
    readings += [flat] if "x" in by_name and "y" in by_name else []
    if len(readings) != 1:
        raise ValueError(f"cannot tell the coordinates among {names}; name them with coords=")
    return readings[0]


def is_table(points: Any) -> bool:
    return hasattr(points, "columns") or isinstance(points, Mapping)


def listed(given: Sequence[Any]) -> list[Any]:
    """Give a list of names, where one may stand alone."""
    return [given] if isinstance(given, str) else list(given)


def along(points: Any, axes: list[str], is_geographic: bool) -> Floats:
    """Give the columns of a table that hold an index's axes, in its order."""
    chosen = list(getattr(points, "columns", points))
    by_name = {str(name).strip().lower(): name for name in chosen}
    wanted = [axis.strip().lower() for axis in axes]
    if all(axis in by_name for axis in wanted):
        chosen = [by_name[axis] for axis in wanted]
    elif is_geographic and any(isinstance(name, str) for name in chosen):
        chosen = _find_axes(chosen)
    elif len(chosen) != len(axes) or any(axis in by_name for axis in wanted):
        raise ValueError(f"cannot find the axes {axes} among the columns {chosen}; pass an array")
    return np.stack([_arrays.floats(points[name]) for name in chosen], axis=-1)


def table(
    points: Any,
    ids: Any,
    attributes: Mapping[str, Any] | None,
    coords: Sequence[Any] | None,
    keep: Sequence[Any] | None,
) -> Table:
    """Read an array of points, or a data frame or mapping of columns."""
    attributes = dict(attributes.items()) if attributes is not None else {}
    axes, is_geographic = None, False
    if is_table(points):
        keep = None if keep is None else listed(keep)
        names = list(getattr(points, "columns", points))
        if len(set(names)) < len(names):
            raise ValueError(f"two columns have one name, among {names}")
        used = [ids] if isinstance(ids, str) else []
        chosen = (
            listed(coords)
            if coords is not None
            else _find_axes([name for name in names if name not in used])
        )
        for name in [*chosen, *used, *(keep or [])]:
            if name not in names:
                raise ValueError(f"there is no column {name!r}; the columns are {names}")
        lowered = [str(name).strip().lower() for name in chosen]
        is_geographic = len(chosen) == 2 and lowered[0] in _LONGITUDES and lowered[1] in _LATITUDES
        if len(chosen) == 2 and lowered[0] in _LATITUDES and lowered[1] in _LONGITUDES:
            raise ValueError("give coords= as longitude and then latitude")
        kept = keep if keep is not None else [name for name in names if name not in chosen + used]
        attributes = {str(name): points[name] for name in kept} | attributes
        ids, axes = (points[ids] if used else ids), [str(name) for name in chosen]
        points = np.stack([_arrays.floats(points[name]) for name in chosen], axis=1)
    elif coords is not None or keep is not None or isinstance(ids, str):
        raise ValueError("coords=, keep= and an id's name need a data frame, not an array")
    coordinates = _arrays.floats(points)
    if coordinates.ndim != 2:
        raise ValueError(f"points must have shape (n, dimensions), not {coordinates.shape}")
    ids = None if ids is None else _arrays.ids(ids)
    for name, values in [("ids", ids), *attributes.items()]:
        if values is not None and len(values) != len(coordinates):
            raise ValueError(f"{name!r} has {len(values)} values for {len(coordinates)} points")
    return Table(coordinates, axes, is_geographic, ids, attributes)
