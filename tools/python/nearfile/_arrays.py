"""From whatever callers pass to the contiguous, aligned, native arrays that Rust reads."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.uint64]
StrPath: TypeAlias = str | os.PathLike[str]

_POWERS = {"euclidean": 2.0, "manhattan": 1.0, "chebyshev": np.inf}


def absolute(path: StrPath) -> str:
    """Give a path that does not depend on the working directory. A `..` may come after a link."""
    if _native.public_url(os.fsdecode(path)) is not None and not os.path.exists(path):
        raise ValueError("a path is needed here, and not a URL")
    if os.fsdecode(path).startswith(("http:/", "https:/")) and not os.path.exists(path):
        raise ValueError("a URL must be a string, since a Path drops one of its slashes")
    head, up, tail = os.path.join(os.fsdecode(path), "").rpartition(f"{os.sep}..{os.sep}")
    return os.path.abspath(os.path.join(os.path.realpath(head + up), tail) if up else tail)


def floats(values: ArrayLike) -> Floats:
    """Give an array of the same shape, copying only if need be."""
    if np.ma.is_masked(values):
        raise ValueError("some values are masked; fill or drop them first")
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise TypeError("nearfile does not work with complex data")
    return (
        np.asarray(array, np.float64, "C") if array.flags.aligned else array.astype(np.float64, "C")
    )


def points(values: ArrayLike, dimensions: int) -> tuple[Floats, tuple[int, ...]]:
    """Give points as one flat array, and the shape that they were arranged in."""
    array = floats(values)
    if array.shape == (0,):
        return array, (0,)
    if (array.shape[-1] if array.ndim else 1) != dimensions:
        raise ValueError(
            f"x must consist of vectors of length {dimensions} but has shape {array.shape}"
        )
    return array.reshape(-1), array.shape[:-1]


def point(values: ArrayLike) -> list[float]:
    array = floats(values)
    if array.ndim > 1:
        raise ValueError(f"one point is needed, not an array of shape {array.shape}")
    coordinates: list[float] = array.reshape(-1).tolist()
    return coordinates


def where(given: Any) -> str | None:
    if given is None or isinstance(given, str):
        return given
    raise TypeError(
        f"where= takes text, as in \"size > 10 and kind = 'shop'\", and not {type(given).__name__}; "
        "to use an expression or a mask, filter the frame before it is indexed"
    )


def radii(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Give one radius for each query."""
    return np.broadcast_to(floats(values), shape).flatten()


def _is_integer(kind: type) -> bool:
    return issubclass(kind, int | np.integer) and not issubclass(kind, bool | np.timedelta64)


def _is_text(values: Any) -> bool:
    is_bytes = isinstance(values, memoryview) and values.format == "B"
    return is_bytes or isinstance(values, str | bytes | bytearray)


def _has_arrow_nulls(values: Any) -> bool:
    """NumPy is given some other value for a null in Arrow's chunked dictionaries."""
    return hasattr(values, "to_pylist") and bool(getattr(values, "null_count", 0))


def _hides_nothing(values: Any) -> bool:
    """Say whether NumPy can read values without making integers of what are not."""
    if _is_text(values):
        return False
    if isinstance(values, Sequence) and not isinstance(values, memoryview):
        return all(map(_is_integer, set(map(type, values))))
    return not (np.ma.is_masked(values) or _has_arrow_nulls(values))


def _cells(values: Any) -> list[Any]:
    """List values one by one, each of its own type. One that is masked is None."""
    if _is_text(values) or isinstance(values, int | float):
        return [values]
    if isinstance(values, Sequence) and not isinstance(values, memoryview):
        return [cell for value in values for cell in _cells(value)]
    if _has_arrow_nulls(values):
        return _cells(values.to_pylist())
    array = np.asanyarray(values).ravel()
    # As Python objects, the finest times would be integers.
    return list(array) if array.dtype.kind in "mM" else list(array.tolist())


def refuse_booleans(kinds: Iterable[type]) -> None:
    if any(issubclass(kind, bool | np.bool_) for kind in kinds):
        raise TypeError(
            "booleans are not ids; to choose points by a mask, give ids[mask], or "
            "numpy.flatnonzero(mask) if the ids are the rows, or else use a filter with where="
        )


def ids(values: Any, first_row: int = 0) -> Ids:
    """Give ids as a flat array. They must be whole numbers from 0 to 2**64 - 1."""
    if type(values) is np.ndarray or _hides_nothing(values):
        array = np.asarray(values)
        if array.dtype.kind == "u" or (array.dtype.kind == "i" and array.min(initial=0) >= 0):
            return np.require(array, np.uint64, ["C", "A"]).reshape(-1)
        refuse_booleans([array.dtype.type])
    cells = _cells(values)
    refuse_booleans(set(map(type, cells)))
    # A gap can turn a column into floats, so it is named before any id that they round.
    for row, cell in enumerate(cells, first_row):
        if cell is None or (isinstance(cell, float) and math.isnan(cell)):
            raise ValueError(f"row {row} has no id; fill or drop the missing ones first")
    for row, cell in enumerate(cells, first_row):
        is_whole = isinstance(cell, float) and cell.is_integer() and abs(cell) <= 2**53
        if not (is_whole or _is_integer(type(cell))) or not 0 <= cell < 2**64:
            raise ValueError(
                f"row {row} has the id {cell!r}; ids are whole numbers from 0 to 2**64 - 1"
            )
    return np.array([int(cell) for cell in cells], np.uint64)


def count(value: int | None, name: str) -> int | None:
    if value is None:
        return None
    if operator.index(value) < 0:
        raise ValueError(f"{name} is {value}; it must be zero or more")
    return min(operator.index(value), 2**63)


def threads(workers: int | None) -> int:
    """Give a number of threads, or 0 for one on each core."""
    workers = 1 if workers is None else operator.index(workers)
    if workers < 1 and workers != -1:
        raise ValueError(f"Invalid number of workers {workers}, must be -1 or > 0")
    return max(workers, 0)


def power(metric: str | float) -> float:
    """Give the Minkowski power of a metric."""
    if not isinstance(metric, str):
        return float(metric)
    if metric not in _POWERS:
        raise ValueError(f"metric is {metric!r}; it must be one of {list(_POWERS)}, or a power")
    return _POWERS[metric]
