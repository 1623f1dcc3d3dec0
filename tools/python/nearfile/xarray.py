"""A tree for xarray's `NDPointIndex`, which selects the nearest cell of a grid that is not regular.

>>> import xarray as xr
>>> grid = xr.DataArray([5, 7], dims="cell", coords={"lat": ("cell", [0, 0]), "lon": ("cell", [179, -170])})
>>> options = {"tree_adapter_cls": TreeAdapter, "geographic": "lat,lon"}
>>> grid = grid.set_xindex(("lat", "lon"), xr.indexes.NDPointIndex, **options)
>>> grid.sel(lat=0, lon=-179, method="nearest").item()
5
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from xarray.indexes import TreeAdapter as _Host

from . import _arrays
from ._arrays import Floats
from ._build import build

__all__ = ["TreeAdapter"]

_DEFAULTS: dict[str, Any] = {
    "geographic": None,
    "periodic": None,
    "metric": "euclidean",
    "workers": -1,
}
_ORDERS = {None: 1, "lon,lat": 1, "lat,lon": -1}


class TreeAdapter(_Host):  # type: ignore[misc]
    """Give this to `set_xindex` as `tree_adapter_cls`, in place of SciPy's tree.

    A cell with a coordinate that is NaN, as on a masked grid, is never selected. These options are
    further keywords of `set_xindex`:

    - `geographic` is "lat,lon" or "lon,lat", whichever is the order of the two coordinates, in
      degrees. Distances are then great circles. Without it they are straight lines through the
      coordinates, as with SciPy's tree.
    - `periodic` is the period of each coordinate, or of all; 0 leaves one open.
    - `metric` and `workers` are as for `nearfile.Index`.
    """

    def __init__(self, points: ArrayLike, options: Mapping[str, Any]) -> None:
        if unknown := set(options) - set(_DEFAULTS):
            raise TypeError(
                f"there is no option {min(unknown)!r}; the options are {list(_DEFAULTS)}"
            )
        self._options = _DEFAULTS | dict(options)
        geographic = self._options["geographic"]
        if geographic not in _ORDERS:
            raise ValueError(f'geographic is {geographic!r}; it must be "lat,lon" or "lon,lat"')
        self._points = points = self._in_order(points, "cell")
        rows = np.flatnonzero(~np.isnan(points).any(axis=1))
        if len(rows) == 0:
            raise ValueError("no cell has coordinates")
        is_whole = len(rows) == len(points)
        self._index = build(
            points if is_whole else points[rows],
            ids=None if is_whole else rows,
            space=None if geographic is None else "geo",
            periodic=self._options["periodic"],
            workers=self._options["workers"],
        )

    def _in_order(self, given: ArrayLike, noun: str) -> Floats:
        """Put any longitude first. The engine's own errors would speak of that order, and skip masked cells."""
        geographic = self._options["geographic"]
        points = _arrays.floats(np.asarray(given)[:, :: _ORDERS[geographic]])
        ranges = {} if geographic is None else {"longitude": (-180, 360), "latitude": (-90, 90)}
        for values, (name, (low, high)) in zip(points.T, ranges.items(), strict=False):
            if (is_bad := (values < low) | (values > high)).any():
                raise ValueError(
                    f"{noun} {is_bad.argmax()} has the {name} {values[is_bad][0]}, which is not from {low} to "
                    f"{high}; geographic={geographic!r} must be the order of the names given to set_xindex"
                )
        return points

    def query(self, points: ArrayLike) -> tuple[Floats, NDArray[np.intp]]:
        """Give the distance to the nearest cell from each point, and that cell's place in the grid."""
        places = self._in_order(points, "place")
        metric, workers = self._options["metric"], self._options["workers"]
        ids, distances = self._index.nearest(places, metric=metric, workers=workers)
        return distances, ids.astype(np.intp)

    def equals(self, other: Self) -> bool:
        """Say whether another has the same cells, and measures in the same way."""
        measures = ("geographic", "periodic", "metric")
        is_alike = all(
            np.array_equal(self._options[name], other._options[name]) for name in measures
        )
        return is_alike and np.array_equal(self._points, other._points, equal_nan=True)
