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
from sklearn.utils.validation import check_is_fitted, validate_data

from . import _native
from ._arrays import Floats
from ._build import build

__all__ = ["KNeighborsTransformer", "RadiusNeighborsTransformer"]

_EARTH = 6_371_008.8
_POWERS = {
    **dict.fromkeys(["euclidean", "l2", "haversine"], 2.0),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], 1.0),
    **dict.fromkeys(["chebyshev", "infinity"], inf),
}


def _require(name: str, value: Any, is_valid: bool, rule: str) -> None:
    if not is_valid:
        raise ValueError(f"{name} is {value!r}; it must be {rule}")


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
        points: Floats = validate_data(self, X, reset=reset, dtype=np.float64, order="C")
        if self.metric != "haversine":
            return np.require(points, requirements="A")
        if points.shape[1] != 2 or np.abs(points[:, 0]).max() > np.pi / 2:
            raise ValueError("haversine takes a latitude and then a longitude, both in radians")
        degrees = np.degrees(points[:, ::-1], order="C")
        degrees[:, 0] = np.where(np.abs(degrees[:, 0]) <= 180, degrees[:, 0], degrees[:, 0] % 360)
        return degrees

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Index the rows of `X`, which is dense and has at most 256 columns."""
        self._power(), self._is_distance(), self._limits()
        points = self._points(X, reset=True)
        space: Literal["flat", "geo"] = "geo" if self.metric == "haversine" else "flat"
        self._index = build(points, space=space, workers=joblib.effective_n_jobs(self.n_jobs))
        self.n_samples_fit_ = self._n_features_out = len(points)
        return self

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
        unit = _EARTH if self.metric == "haversine" else 1.0
        # scikit-learn's trees compare squares, which decides a point on the very edge.
        index = self._index._native.with_squared_edge(False)
        query = _native.Query(index, k, radius * unit, self._power(), 0.0, False, None)
        threads = joblib.effective_n_jobs(self.n_jobs)
        offsets, ids, distances = query.neighbors(points.reshape(-1), None, threads)
        values = distances / unit if self._is_distance() else np.ones_like(distances)
        kind = csr_array if get_config().get("sparse_interface") == "sparray" else csr_matrix
        shape = len(points), self.n_samples_fit_
        return kind((values, ids.view(np.int64), offsets.view(np.int64)), shape=shape)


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
