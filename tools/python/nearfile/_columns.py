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
_ANGLES = {word: words[0] for words in (_LONGITUDES, _LATITUDES) for word in words}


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


def _folded(name: Any) -> str:
    return str(name).strip().lower()


def _meaning(name: Any) -> str:
    return _ANGLES.get(_folded(name), _folded(name))


def _alike(axis: str, names: Sequence[Any]) -> list[Any]:
    """List the best matches: exact, or but for case and spaces, or as "lon" is to "longitude"."""
    for spell in (str, _folded, _meaning):
        if found := [name for name in names if spell(name) == spell(axis)]:
            return found
    return []


def _by_name(names: list[Any], axes: Sequence[str]) -> list[Any]:
    """Give the column of each axis, or nothing if one is absent."""
    found = [_alike(axis, names) for axis in axes]
    if not all(found):
        return []
    chosen = [name for alike in found for name in alike]
    if len(chosen) > len(axes) or len(set(chosen)) < len(set(axes)):
        raise ValueError(
            f"the columns {chosen} are ambiguous for the axes {list(axes)}; rename them, or name "
            "the coordinates with coords="
        )
    return chosen


def _are_angles(names: Sequence[Any]) -> bool:
    return [_meaning(name) for name in names] == ["longitude", "latitude"]


def _usual_axes(names: list[Any]) -> list[Any]:
    """Give the longitude and latitude, or else the x, y and any z."""
    words = {_folded(name) for name in names}
    angles = [[word for word in group if word in words] for group in (_LONGITUDES, _LATITUDES)]
    readings = [angles[0] + angles[1]] if [len(found) for found in angles] == [1, 1] else []
    readings += [[axis for axis in "xyz" if axis in words]] if {"x", "y"} <= words else []
    if len(readings) != 1:
        raise ValueError(f"cannot tell the coordinates among {names}; name them with coords=")
    return _by_name(names, readings[0])


def find_axes(
    names: list[Any], axes: list[str], is_geographic: bool, *, strictly: bool = False
) -> list[Any]:
    """Give the columns that hold an index's axes, in its order, for queries and inserts alike.

    Names decide. Where they are not the axes' own, a table that is read `strictly` must have the
    usual ones for the space, while another may go by its order. The two ways never disagree.
    """
    if chosen := _by_name(names, axes):
        return chosen
    words = [_folded(name) for name in names]
    if strictly:
        chosen = _usual_axes(names)
        if _are_angles(chosen) != is_geographic:
            space = "geo" if is_geographic else "not geo"
            raise ValueError(
                f"the input has the axes {chosen}, but the index's space is {space}; "
                f"if they are its axes {axes}, name them with coords="
            )
        # A column z may stand for an axis "height", but not for y, nor for another column.
        pairs = zip(map(_folded, axes), map(_folded, chosen), strict=False)
        fits = all(axis == name or axis not in [*words, *"xyz"] for axis, name in pairs)
        is_named = any(_folded(axis) in words for axis in axes)
        if is_geographic or (fits and (is_named or chosen == sorted(chosen, key=names.index))):
            return chosen
    elif is_geographic and any(isinstance(name, str) for name in names):
        return _usual_axes(names)
    elif len(names) == len(axes) and not any(_folded(axis) in words for axis in axes):
        return names
    raise ValueError(
        f"cannot find the axes {axes} among the columns {names}; rename them, or pass an array"
    )


def refuse_permuted(given: Sequence[Any], axes: list[str], is_geographic: bool) -> None:
    """Refuse names that are taken in their order, if they are those of the axes in another."""
    for wanted in [axes, ["longitude", "latitude"]] if is_geographic else [axes]:
        moves = {
            place: wanted.index(alike[0])
            for place, name in enumerate(given[: len(wanted)])
            if (alike := _alike(str(name), wanted)) and wanted[place] not in alike
        }
        if moves and set(moves) == set(moves.values()):
            raise ValueError(
                f"the input has the axes {list(given)}, but the index has {wanted}; "
                "give them in its order"
            )


def is_table(points: Any) -> bool:
    return hasattr(points, "columns") or isinstance(points, Mapping)


def names_of(points: Any) -> list[Any]:
    return list(getattr(points, "columns", points))


def listed(given: Sequence[Any]) -> list[Any]:
    """Give a list of names, where one may stand alone."""
    return [given] if isinstance(given, str) else list(given)


def labelled(point: Any, axes: list[str]) -> Any:
    """Give a pandas series as a mapping if its labels name the axes, and otherwise as it is."""
    is_named = len(point) == len(axes) and _by_name(list(point.keys()), axes)
    return dict(point.items()) if is_named else point


def along(points: Any, axes: list[str], is_geographic: bool) -> Floats:
    """Give the columns of a table that hold an index's axes, in its order."""
    chosen = find_axes(names_of(points), axes, is_geographic)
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
        names = names_of(points)
        if len(set(names)) < len(names):
            raise ValueError(f"two columns have one name, among {names}")
        used = [ids] if isinstance(ids, str) else []
        chosen = (
            listed(coords)
            if coords is not None
            else _usual_axes([name for name in names if name not in used])
        )
        for name in [*chosen, *used, *(keep or [])]:
            if name not in names:
                raise ValueError(f"there is no column {name!r}; the columns are {names}")
        is_geographic = _are_angles(chosen)
        if _are_angles(chosen[::-1]):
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
