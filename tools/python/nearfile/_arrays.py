"""From whatever callers pass to the contiguous, aligned, native arrays that Rust reads."""

from __future__ import annotations

import operator
import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ids: TypeAlias = NDArray[np.uint64]
StrPath: TypeAlias = str | os.PathLike[str]

_POWERS = {"euclidean": 2.0, "manhattan": 1.0, "chebyshev": np.inf}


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


def radii(values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    """Give one radius for each query."""
    return np.broadcast_to(floats(values), shape).flatten()


def ids(values: Any) -> Ids:
    """Give ids as a flat array. They must be whole numbers from 0 to 2**64 - 1."""
    array = np.asarray(values)
    if array.dtype.kind not in "iu" and array.size:
        # NumPy reads a list of large and small integers as floats.
        exact = np.asarray(values, dtype=object).reshape(-1).tolist()
        for row, value in enumerate(exact):
            whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
            if not (whole or isinstance(value, int | np.integer)) or not 0 <= value < 2**64:
                raise ValueError(f"row {row} has the id {value!r}; ids run from 0 to 2**64 - 1")
        return np.array([int(value) for value in exact], np.uint64)
    if array.size and array.min() < 0:
        raise ValueError(f"row {array.argmin()} has the id {array.min()}; ids cannot be negative")
    return np.require(array, np.uint64, ["C", "A"]).reshape(-1)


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
