"""Columns of NumPy, pandas, Polars, Arrow and Shapely, as the native module takes and gives them.

It is the native module that decides what type a column is stored in.
"""

from __future__ import annotations

import datetime
import json
import sys
from collections.abc import Callable
from decimal import Decimal
from importlib.util import find_spec
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

_NUMBERS: dict[str, Any] = {"b": np.bool_, "i": np.int64, "u": np.uint64, "f": np.float64}


class Column(NamedTuple):
    name: str
    values: Any
    nulls: NDArray[np.bool_] | None = None


class Arrow:
    """The values of a column, as the only one of a table that has `__arrow_c_stream__`."""

    def __init__(self, table: Any) -> None:
        self.table = table


def is_a(value: Any, package: str, *kinds: str) -> bool:
    """Say whether a value is of one of a package's classes, without importing the package."""
    module = sys.modules.get(package)
    return module is not None and isinstance(value, tuple(getattr(module, kind) for kind in kinds))


def pyarrow() -> Any:
    """Give PyArrow, or None if it is not installed."""
    if sys.modules.get("pyarrow") is None and (
        "pyarrow" in sys.modules or not find_spec("pyarrow")
    ):
        return None
    import pyarrow

    return pyarrow


def _in_arrow(values: Any) -> Any:
    """Give a column as a table of Arrow's, if it is quicker to read so than cell by cell."""
    if is_a(values, "polars", "Series"):
        polars = sys.modules["polars"]
        if str(values.dtype) in ("Object", "Null", "Int128", "UInt128"):
            return None
        # Whole numbers are unsigned only if they must be.
        is_small = values.dtype == polars.UInt64 and (values.max() or 0) < 2**63
        return (values.cast(polars.Int64) if is_small else values).to_frame()
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return pyarrow().table([values], [""])
    if is_a(values, "pandas", "Series") and values.dtype.kind not in _NUMBERS:
        is_text = is_a(values.dtype, "pandas", "CategoricalDtype") and (
            values.dtype.categories.inferred_type == "string"
        )
        if (is_text and pyarrow()) or getattr(values.dtype, "storage", "") == "pyarrow":
            return pyarrow().table([pyarrow().array(values)], [""])
    return None


def _nulls(values: Any, array: NDArray[Any]) -> NDArray[np.bool_]:
    if hasattr(values, "isna"):
        return np.array(values.isna(), bool)
    nulls = (
        np.ma.getmaskarray(values) if np.ma.isMaskedArray(values) else np.zeros(len(array), bool)
    )
    if array.dtype.kind == "O":
        pandas = sys.modules.get("pandas")
        blanks = {type(None), *([type(pandas.NA), type(pandas.NaT)] if pandas else [])}
        absent = [
            type(cell) in blanks or (isinstance(cell, float) and np.isnan(cell)) for cell in array
        ]
        return np.array(nulls | np.array(absent, bool))
    return np.array(nulls | np.isnan(array) if array.dtype.kind in "fmM" else nulls)


def _times(name: str, array: NDArray[Any], nulls: NDArray[np.bool_], is_utc: bool) -> Column:
    """Give dates and instants with their unit, and durations in seconds."""
    if array.dtype.kind == "m":
        return Column(name, array / np.timedelta64(1, "s"), nulls)
    unit = np.datetime_data(array.dtype)[0]
    unit = {"Y": "D", "M": "D", "W": "D", "h": "s", "m": "s", "generic": "D"}.get(unit, unit)
    if unit not in ("D", "s", "ms", "us", "ns"):
        raise TypeError(
            f"column {name!r} is of type {array.dtype}, which is finer than nanoseconds"
        )
    return Column(name, (array.astype(f"M8[{unit}]").astype(np.int64), unit, is_utc), nulls)


def _instants(name: str, cells: list[Any]) -> tuple[NDArray[Any], bool]:
    zones = {cell.utcoffset() is not None for cell in cells}
    if len(zones) > 1:
        raise TypeError(f"column {name!r} has times with a zone and times without one")
    if zones == {True}:
        cells = [cell.astimezone(datetime.UTC).replace(tzinfo=None) for cell in cells]
    exact = [getattr(cell, "asm8", cell) for cell in cells]
    unit = "ns" if any(getattr(cell, "nanosecond", 0) for cell in cells) else "us"
    return np.array(exact, f"M8[{unit}]"), zones == {True}


def _decimals(name: str, cells: list[Decimal], nulls: NDArray[np.bool_]) -> Column:
    """Give decimals at one scale, or as plain text if Arrow holds no decimal so long."""
    nulls = nulls | np.array([cell.is_nan() for cell in cells], bool)
    parts = [format(Decimal(0) if cell.is_nan() else cell, "f").partition(".") for cell in cells]
    scale = max((len(fraction) for _, _, fraction in parts), default=0)
    precision = scale + max((len(whole.lstrip("-0")) for whole, _, _ in parts), default=0)
    if precision > 76 or any(cell.is_infinite() for cell in cells):
        return Column(name, ["".join(pieces) for pieces in parts], nulls)
    digits = [whole + fraction.ljust(scale, "0") for whole, _, fraction in parts]
    return Column(name, (digits, max(precision, 1), scale), nulls)


def _json(cell: Any) -> str:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.dumps(cell, separators=(",", ":"), ensure_ascii=False, default=plain)


# The objects that are stored as text, each with its spelling.
_SPELLINGS: list[tuple[Any, Callable[[Any], str]]] = [
    (str, lambda cell: cell),
    (datetime.time, lambda cell: cell.isoformat("microseconds")),
    (UUID, lambda cell: cell.hex),
    (bytes, lambda cell: cell.hex()),
    (list | tuple | dict | np.ndarray, _json),
]


def _objects(name: str, cells: list[Any], nulls: NDArray[np.bool_]) -> Column:
    """Give a column by the cells that are not null."""
    types = set(map(type, cells))

    def are(kind: Any) -> bool:
        return all(issubclass(each_type, kind) for each_type in types)

    def spread(present: NDArray[Any], blank: Any = 0) -> NDArray[Any]:
        whole = np.full(len(nulls), blank, present.dtype)
        whole[~nulls] = present
        return whole

    shapes = [(sys.modules["shapely"].Geometry, str)] if "shapely" in sys.modules else []
    spans = (
        [((sys.modules["pandas"].Interval, sys.modules["pandas"].Period), str)]
        if "pandas" in sys.modules
        else []
    )
    for kind, spell in [*_SPELLINGS, *shapes, *spans]:
        if are(kind):
            texts = cells if kind is str else list(map(spell, cells))
            return Column(name, spread(np.array(texts, object), "").tolist(), nulls)
    if are(Decimal):
        return _decimals(name, spread(np.array(cells, object), Decimal(0)).tolist(), nulls)
    if are(datetime.datetime):
        instants, is_utc = _instants(name, cells)
        return _times(name, spread(instants), nulls, is_utc)
    if are(datetime.date) and not any(
        issubclass(each_type, datetime.datetime) for each_type in types
    ):
        return _times(name, spread(np.array(cells, "M8[D]")), nulls, False)
    if are(np.datetime64) or are(np.timedelta64) or are(datetime.timedelta):
        times = np.array(cells, "m8[us]" if are(datetime.timedelta) else None)
        return _times(name, spread(times), nulls | np.isnan(spread(times)), False)
    if are(int | float | np.bool_ | np.integer | np.floating):
        letter = "b" if are(bool | np.bool_) else "f"
        if letter == "f" and are(int | np.integer):
            letter = "u" if max(cells) >= 2**63 else "i"
        try:
            numbers = np.array(cells, object).astype(_NUMBERS[letter])
            if numbers.tolist() == cells:
                return Column(name, spread(numbers), nulls)
        except OverflowError:
            pass
        raise TypeError(f"column {name!r} has numbers that no one type holds exactly")
    found = sorted(each_type.__name__ for each_type in types)
    raise TypeError(f"column {name!r} holds {found}; make it all text, numbers, booleans or times")


def column(name: str, values: Any) -> Column:
    """Give a column of attributes, of coordinates or of ids."""
    if (table := _in_arrow(values)) is not None:
        return Column(name, Arrow(table))
    dtype = getattr(values, "dtype", None)
    letter = getattr(dtype, "kind", "O")
    if is_a(dtype, "pandas", "DatetimeTZDtype"):
        return _times(
            name, np.asarray(values, f"M8[{values.dtype.unit}]"), np.array(values.isna()), True
        )
    if letter in _NUMBERS and hasattr(values, "isna") and not isinstance(dtype, np.dtype):
        numbers = values.to_numpy(_NUMBERS[letter], na_value=_NUMBERS[letter](0))
        return Column(name, np.ascontiguousarray(numbers), np.array(values.isna(), bool))
    # Lists and pandas' other types go by their cells, since NumPy would turn nulls into floats.
    array = np.asarray(values) if isinstance(dtype, np.dtype) else np.fromiter(values, object)
    if array.ndim != 1:
        raise ValueError(f"column {name!r} has shape {array.shape}; it must have one dimension")
    nulls = _nulls(values, array)
    if letter == "b":
        # A view of other bytes may hold more than 0 and 1.
        array = array.view(np.uint8) != 0
    if letter in _NUMBERS:
        return Column(name, np.require(array, _NUMBERS[letter], ["C", "A"]), nulls)
    if array.dtype.kind in "mM":
        return _times(name, array, nulls, False)
    if array.dtype.kind not in "OUT":
        raise TypeError(f"column {name!r} is of type {dtype}; make it text, numbers or booleans")
    return _objects(name, array[~nulls].tolist(), nulls)


def _projjson(crs: Any) -> str | None:
    return None if crs is None else str(crs.to_json())


def shapes(name: str, objects: NDArray[Any], crs: Any) -> Column:
    """Give an array of Shapely's geometries, which are in a system of pyproj's or in none."""
    import shapely

    # Only PostGIS's kind of WKB can keep a geometry's own system.
    has_srid = crs is None and bool((shapely.get_srid(objects) > 0).any())
    every = shapely.to_wkb(objects, include_srid=has_srid, flavor="extended" if has_srid else "iso")
    encoded = [wkb or b"" for wkb in every]
    return Column(name, (encoded, _projjson(crs)), shapely.is_missing(objects))


def geometry(name: str, series: Any) -> Column:
    """Give the geometries of a GeoSeries."""
    import shapely

    objects = np.asarray(series.array)
    kinds = shapely.get_type_id(objects)
    if (kinds > 0).any():
        return shapes(name, objects, series.crs)
    places = shapely.get_coordinates(objects, include_z=bool(shapely.has_z(objects).any()))
    if len(places) < len(objects):
        present, places = places, np.full((len(objects), places.shape[1]), np.nan)
        places[(kinds == 0) & ~shapely.is_empty(objects)] = present
    return Column(name, (list(places.T), _projjson(series.crs)), kinds < 0)


def array(values: Any, nulls: NDArray[np.bool_]) -> NDArray[Any]:
    """Give a stored column: a null is None in text, NaN in floats, NaT in times, and else masked."""
    if isinstance(values, tuple):
        counts, unit, _ = values
        return np.where(nulls, np.datetime64("NaT", unit), counts.view(f"M8[{unit}]"))
    if isinstance(values, list):
        values = np.array(values, object)
    if not nulls.any():
        return np.asarray(values)
    if values.dtype.kind not in "Of":
        return np.ma.masked_array(values, nulls)
    values[nulls] = None
    return np.asarray(values)
