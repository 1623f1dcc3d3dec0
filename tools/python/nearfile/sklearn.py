"""Transformers that give scikit-learn its graph of neighbours. It needs version 1.6 or later.

Put one before any estimator that takes `metric="precomputed"`.

>>> from sklearn.cluster import DBSCAN
>>> from sklearn.pipeline import make_pipeline
>>> steps = RadiusNeighborsTransformer(radius=1), DBSCAN(1, min_samples=2, metric="precomputed")
>>> make_pipeline(*steps).fit_predict([[0], [1], [9]]).tolist()
[0, 0, -1]
"""

from __future__ import annotations

from math import inf
from numbers import Integral, Real
from typing import Any, Literal, Self

import joblib
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, csr_matrix
from sklearn import get_config
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.neighbors import sort_graph_by_row_values
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arrays import Floats
from ._build import build

__all__ = ["KNeighborsTransformer", "RadiusNeighborsTransformer"]

_EARTH = 6_371_008.8
# More than the angle by which our distance and the haversine formula's can differ, short of the antipode.
_ROUNDING = 1e-12
_POWERS = {
    **dict.fromkeys(["euclidean", "l2", "haversine"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    **dict.fromkeys(["chebyshev", "infinity"], inf),
}


def _require(name: str, value: Any, is_valid: bool, rule: str) -> None:
    if not is_valid:
        raise ValueError(f"{name} is {value!r}; it must be {rule}")


def _degrees(radians: Floats) -> Floats:
    """Turn latitudes and longitudes in radians into longitudes and latitudes in degrees."""
    # As a float32, a pole is a little past a right angle.
    if radians.shape[1] != 2 or np.abs(radians[:, 0]).max() > np.float32(np.pi / 2):
        raise ValueError("haversine takes a latitude and then a longitude, both in radians")
    north, east = np.degrees(radians).T
    return np.column_stack([np.where(np.abs(east) <= 180, east, east % 360), north.clip(-90, 90)])


def _settle_edge(graph: Any, rows: Floats, columns: Floats, radius: float) -> Any:
    """Let scikit-learn's own formula decide the entries that are within rounding of the radius.

    On a grid of degrees whose step is the radius, those are most of them.
    """
    doubts = np.flatnonzero(graph.data >= radius - _ROUNDING)
    if len(doubts) == 0:
        return graph
    ones = rows[np.searchsorted(graph.indptr, doubts, side="right") - 1]
    others = columns[graph.indices[doubts]]
    north, east = np.sin(0.5 * (ones - others)).T
    haversines = north * north + np.cos(ones[:, 0]) * np.cos(others[:, 0]) * east * east
    graph.data[doubts] = 2 * np.arcsin(np.sqrt(haversines.clip(0, 1)))
    beyond = doubts[haversines > np.sin(0.5 * radius) ** 2]
    data, indices = np.delete(graph.data, beyond), np.delete(graph.indices, beyond)
    offsets = graph.indptr - np.searchsorted(beyond, graph.indptr)
    graph = type(graph)((data, indices, offsets), shape=graph.shape)
    return sort_graph_by_row_values(graph, warn_when_not_sorted=False)


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """What the two share."""

    mode: str
    metric: str
    p: float
    n_jobs: int | None

    def _limits(self) -> tuple[int | None, float]:
        """Check and give the most neighbours in a row, and how far they may be."""
        raise NotImplementedError

    def _power(self) -> float:
        names = ["minkowski", *_POWERS]
        _require("metric", self.metric, self.metric in names, f"one of {names}")
        power = _POWERS.get(self.metric, self.p)
        _require("p", power, isinstance(power, Real) and power >= 1, "1 or more")
        return float(power)

    def _is_distance(self) -> bool:
        modes = ("distance", "connectivity")
        _require("mode", self.mode, self.mode in modes, f"one of {modes}")
        return self.mode == "distance"

    def _points(self, X: ArrayLike, *, reset: bool) -> Floats:
        points = validate_data(self, X, reset=reset, dtype=np.float64, order="C")
        return np.require(points, np.float64, requirements="A")

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Index the rows of `X`, which is dense and has at most 256 columns."""
        power, _, _ = self._power(), self._is_distance(), self._limits()
        points, workers = self._points(X, reset=True), joblib.effective_n_jobs(self.n_jobs)
        if self.metric == "haversine":
            self._index = build(_degrees(points), space="geo", workers=workers)
        else:
            self._index = build(points, space="flat", workers=workers)
        # As in scikit-learn, a change of metric counts only from the next fit.
        self._fitted_power = power
        self._radians = points.copy() if self.metric == "haversine" else None
        self.n_samples_fit_ = self._n_features_out = len(points)
        return self

    def _distances(self, points: Floats, k: int | None, radius: float, unit: float = 1.0) -> Any:
        # scikit-learn's trees compare squares, which decides a point on the very edge.
        index = self._index._native.with_squared_edge(False)
        query = _native.Query(index, k, radius * unit, self._fitted_power, 0.0, False, None)
        threads = joblib.effective_n_jobs(self.n_jobs)
        offsets, ids, distances = query.neighbors(points.reshape(-1), None, threads)
        distances /= unit
        kind = csr_array if get_config().get("sparse_interface") == "sparray" else csr_matrix
        shape = len(points), self.n_samples_fit_
        return kind((distances, ids.view(np.int64), offsets.view(np.int64)), shape=shape)

    def transform(self, X: ArrayLike) -> Any:
        """Give a sparse matrix with a row for each of `X`, and a column for each fitted sample.

        Each row is nearest first. Of samples that are equally near, the earlier comes first.
        """
        check_is_fitted(self)
        points, (k, radius) = self._points(X, reset=False), self._limits()
        if k is not None and k > self.n_samples_fit_:
            raise ValueError(
                f"each row needs {k} neighbours, but n_samples = {self.n_samples_fit_} were fitted"
            )
        if self._radians is None:
            graph = self._distances(points, k, radius)
        else:
            graph = self._distances(_degrees(points), k, radius + _ROUNDING, _EARTH)
            graph = _settle_edge(graph, points, self._radians, radius)
        if not self._is_distance():
            graph.data[:] = 1
        return graph


class KNeighborsTransformer(_Transformer):
    """Stands in for scikit-learn's transformer of this name.

    Args:
        mode: With "distance", the values are distances, and each row has one more neighbour, since
            a fitted sample is its own nearest. With "connectivity" they are ones.
        n_neighbors: The neighbours in each row.
        metric: "minkowski", "euclidean", "manhattan", "chebyshev", or "haversine" for latitudes and
            longitudes in radians.
        p: The power of "minkowski".
        n_jobs: The number of threads; -1 is one for each core.
    """

    def __init__(
        self,
        *,
        mode: Literal["distance", "connectivity"] = "distance",
        n_neighbors: int = 5,
        metric: str = "minkowski",
        p: float = 2,
        n_jobs: int | None = None,
    ) -> None:
        self.mode, self.n_neighbors = mode, n_neighbors
        self.metric, self.p, self.n_jobs = metric, p, n_jobs

    def _limits(self) -> tuple[int | None, float]:
        k = self.n_neighbors
        _require("n_neighbors", k, isinstance(k, Integral) and k >= 1, "a whole number, 1 or more")
        return int(k) + self._is_distance(), inf


class RadiusNeighborsTransformer(_Transformer):
    """Stands in for scikit-learn's transformer of this name.

    Args:
        radius: How far a neighbour may be, the edge included. The other arguments are as for
            `KNeighborsTransformer`.
    """

    def __init__(
        self,
        *,
        mode: Literal["distance", "connectivity"] = "distance",
        radius: float = 1.0,
        metric: str = "minkowski",
        p: float = 2,
        n_jobs: int | None = None,
    ) -> None:
        self.mode, self.radius = mode, radius
        self.metric, self.p, self.n_jobs = metric, p, n_jobs

    def _limits(self) -> tuple[int | None, float]:
        radius = self.radius
        _require("radius", radius, isinstance(radius, Real) and radius >= 0, "zero or more")
        return None, float(radius)
