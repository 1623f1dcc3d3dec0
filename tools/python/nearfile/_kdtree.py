"""A stand-in for SciPy's k-d tree, with its shapes, types, edges and exceptions."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import cached_property
from math import inf, isnan
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _faults, _index, _native
from ._answers import padded
from ._arrays import Floats, StrPath
from ._build import build, of_matrix

_ENTRY = np.dtype([("i", np.intp), ("j", np.intp), ("v", np.float64)], align=True)

# What is worked out from the index when first needed, and so is not pickled.
_DERIVED = ("_closed", "_open", "_info", "data", "indices")


def _reach(radius: ArrayLike, p: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Give radii that can be searched, and which of them find nothing.

    SciPy squares a Euclidean radius, so there a negative one counts as its magnitude.
    """
    radii = np.abs(_arrays.floats(radius)) if p == 2 else _arrays.floats(radius)
    is_void = ~(radii >= 0)
    return np.where(is_void, 0.0, radii), is_void


def _tuples(rows: NDArray[np.intp]) -> Iterator[tuple[int, ...]]:
    """Give pairs of rows for a set or a dict, in which each takes about 200 bytes."""
    _native.check_memory(len(rows), 200)
    return zip(*rows.T.tolist(), strict=True)


def _check_power(p: float) -> None:
    if not p >= 1:
        raise ValueError("Only p-norms with 1<=p<=infinity permitted")


def _check_reals(*values: float) -> None:
    """Refuse what is not a number, even where it is unused, or where NumPy would make a NaN of it."""
    for value in values:
        isnan(value)


def _matrix(data: ArrayLike) -> Floats:
    points = _arrays.floats(data)
    if points.ndim != 2:
        raise ValueError("data must be of shape (n, m), where there are n points of dimension m")
    return points


def _check_k(k: Any) -> None:
    if k is None:
        raise ValueError("k must be an integer or a sequence of integers")


class cKDTree:
    """An index of points that answers as `scipy.spatial.cKDTree` does.

    `leafsize`, `compact_nodes` and `balanced_tree` are accepted, and change nothing. The index
    holds its own copy of the points, so changing `data` afterwards does not disturb it.

    Args:
        data: The points, of shape (n, m).
        copy_data: Whether the attribute `data` is a copy even where it need not be.
        boxsize: The period of each axis, or of all; 0 leaves one open. Points must lie inside.
    """

    @_faults.in_order(
        _faults.not_complex("data"),
        _faults.reals("leafsize"),
        lambda call: _matrix(call["data"]),
        _faults.finite("data", "data"),
    )
    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 16,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
    ) -> None:
        points = _matrix(data)
        if leafsize < 1:
            raise ValueError("leafsize must be at least 1")
        periods = None
        if boxsize is not None:
            periods = np.maximum(_arrays.radii(boxsize, points.shape[1:]), 0)
            if (points >= periods)[:, periods > 0].any():
                raise ValueError("Some input data are greater than the size of the periodic box.")
            if (points < 0)[:, periods > 0].any():
                raise ValueError("Negative input data are outside of the periodic box.")
        self._index = of_matrix(points) if periods is None else build(points, periodic=periods)
        self._leafsize = int(leafsize)
        self.__dict__["data"] = points.copy() if copy_data else points

    @classmethod
    def open(cls, path: StrPath) -> Self:
        """Map a file that `save` wrote, or any flat or periodic index whose ids count from 0.

        The tree then pickles as its path, so worker processes share the one file.
        """
        tree = cls.__new__(cls)
        tree._index, tree._leafsize = _index.open(path), 32
        info = tree._info
        has_rows = info["id_range"] in (None, (0, info["points"] - 1)) and not os.path.isdir(path)
        if info["space"] == "geo" or not has_rows:
            raise ValueError(f"{path} is geographic or has ids of its own; use nearfile.open")
        return tree

    def save(self, path: StrPath) -> None:
        """Write the tree as a `.near` file, whole or not at all."""
        self._index.write(path)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name not in _DERIVED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)

    @cached_property
    def _closed(self) -> _native.Index:
        return self._index._native.with_squared_edge(False)

    @cached_property
    def _open(self) -> _native.Index:
        return self._index._native.with_squared_edge(True)

    @cached_property
    def _info(self) -> dict[str, Any]:
        return self._index.info()

    @cached_property
    def data(self) -> Floats:
        """The points, of shape (n, m). In a tree that was opened, they are read when first used."""
        _, ids, coordinates, _ = self._index._native.rows(None, [])
        data = np.empty((self.n, self.m))
        data[ids] = np.column_stack(coordinates)
        return data

    @cached_property
    def indices(self) -> NDArray[np.intp]:
        """The rows of `data` in the order of the tree."""
        return self._index._native.rows(None, [])[1].view(np.intp)

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self._index)

    @property
    def m(self) -> int:
        """The dimension of each."""
        return self._index.dimensions

    @property
    def leafsize(self) -> int:
        """What the constructor was given."""
        return self._leafsize

    @property
    def size(self) -> int:
        """The number of nodes."""
        return max(int(self._info["nodes"]), 1)

    @property
    def mins(self) -> Floats:
        """The least value on each axis."""
        return np.array([low for low, _ in self._info["bounds"] or [(0.0, 0.0)] * self.m])

    @property
    def maxes(self) -> Floats:
        """The greatest value on each axis."""
        return np.array([high for _, high in self._info["bounds"] or [(0.0, 0.0)] * self.m])

    @property
    def boxsize(self) -> Floats | None:
        """The period of each axis, or 0 for an open one."""
        periods = self._info["periods"]
        return None if periods is None else np.nan_to_num(periods, posinf=0.0)

    @_faults.in_order(
        _faults.not_complex("x"),
        lambda call: _check_k(call["k"]) if call["self"]._is_wrapper else None,
        _faults.reals("eps", "p", "distance_upper_bound"),
        _faults.points,
        lambda call: _check_power(call["p"]),
        _faults.finite("x", "'x'"),
    )
    def query(
        self,
        x: ArrayLike,
        k: Any = 1,
        eps: float = 0.0,
        p: float = 2.0,
        distance_upper_bound: float = inf,
        workers: int | None = 1,
    ) -> tuple[Any, Any]:
        """Find the distances and rows of the `k` nearest to each point, or of the ranks in a list.

        Only points nearer than `distance_upper_bound` count. A missing neighbour has an infinite
        distance and the row `n`. For `k=1` the last axis is left out.

        >>> distances, rows = KDTree([[0, 0], [3, 4]]).query([[3, 3]], k=3)
        >>> distances.round(2).tolist(), rows.tolist()
        ([[1.0, 4.24, inf]], [[1, 0, 2]])
        """
        points, shape = _arrays.points(x, self._index.dimensions)
        _check_power(p)
        ranks, most = None, k
        if type(k) is not int:
            ranks = np.array(np.arange(1, cast(float, k) + 1) if np.isscalar(k) else k, np.intp)
            most = int(ranks.max()) if ranks.ndim == 1 and ranks.min() >= 1 else 0
        if most < 1:
            raise ValueError("k must be 1 or more, or a sequence of such ranks")
        bound = abs(distance_upper_bound) if p == 2 else distance_upper_bound
        is_void = not (bound * bound if p == 2 else bound) > 0
        query = _native.Query(
            self._open,
            0 if is_void else most,
            inf if is_void else bound,
            p,
            max(eps, 0.0),
            False,
            None,
        )
        offsets, ids, distances = query.neighbors(points, None, _arrays.threads(workers))
        if len(ids) != (len(offsets) - 1) * most:
            ids, distances = padded(offsets, ids, distances, most, self.n)
        if most == 1 and (ranks is None or np.isscalar(k)):
            if not shape:
                return distances.item(), self._row(ids.item())
        elif ranks is None:
            shape = (*shape, most)
        else:
            ids = ids.reshape(-1, most).take(ranks - 1, axis=1)
            distances = distances.reshape(-1, most).take(ranks - 1, axis=1)
            shape = (*shape, len(ranks))
        return distances.reshape(shape), ids.view(np.intp).reshape(shape)

    # SciPy's two classes differ in these.
    _row: Any = int
    _is_wrapper = False

    def _within(self, radius: float, p: float) -> _native.Query:
        _check_power(p)
        return _native.Query(self._closed, None, radius, p, 0.0, False, None)

    @_faults.in_order(
        _faults.not_complex("x"),
        _faults.reals("p", "eps"),
        _faults.points,
        lambda call: _arrays.radii(call["r"], np.shape(call["x"])[:-1]),
        _faults.finite("x", "'x'"),
    )
    def query_ball_point(
        self,
        x: ArrayLike,
        r: ArrayLike,
        p: float = 2.0,
        eps: float = 0.0,
        workers: int | None = 1,
        return_sorted: bool | None = None,
        return_length: bool = False,
    ) -> Any:
        """List the rows within `r` of a point, or give an array of such lists, or their lengths.

        The answer is exact and sorted, whatever `eps` and `return_sorted` are.

        >>> KDTree([[0, 0], [3, 4], [9, 9]]).query_ball_point([0, 0], 5)
        [0, 1]
        """
        _check_reals(eps)
        points, shape = _arrays.points(x, self.m)
        radii, is_void = _reach(_arrays.radii(r, shape), p)
        query, threads = self._within(inf, p), _arrays.threads(workers)
        if return_length:
            counts = query.counts(points, radii, threads).view(np.intp)
            return np.where(is_void, 0, counts).reshape(shape)[()]
        lists = query.lists(points, radii, threads)
        for row in np.flatnonzero(is_void):
            lists[row] = []
        return np.fromiter(lists, object, len(lists)).reshape(shape) if shape else lists[0]

    def _beside(self, other: cKDTree, method: str) -> cKDTree:
        """Give another tree in this one's space, by which SciPy measures."""
        if not isinstance(other, cKDTree):
            raise TypeError(f"other must be a nearfile.KDTree, not {type(other).__name__}")
        if other.m != self.m:
            raise ValueError(f"Trees passed to {method} have different dimensionality")
        if other._info["periods"] == self._info["periods"]:
            return other
        moved = cKDTree.__new__(cKDTree)
        moved._index = build(other.data, periodic=self.boxsize)
        return moved

    def _pairs(self, other: cKDTree | None, r: float, p: float) -> tuple[NDArray[np.intp], Floats]:
        radius, is_void = _reach(r, p)
        beside = None if other is None else other._within(inf, p)
        ids, distances = self._within(float(radius), p).pairs(beside, 1)
        kept = slice(0 if is_void else None)
        return ids.view(np.intp).reshape(-1, 2)[kept], distances[kept]

    @_faults.in_order(_faults.reals("r", "p", "eps"))
    def query_ball_tree(
        self, other: cKDTree, r: float, p: float = 2.0, eps: float = 0.0
    ) -> list[list[int]]:
        """List, for each point of this tree, the rows of `other` that are within `r` of it."""
        _check_reals(r, eps)
        return list(
            cKDTree.query_ball_point(self._beside(other, "query_ball_tree"), self.data, float(r), p)
        )

    @_faults.in_order(_faults.reals("r", "p", "eps"))
    def query_pairs(
        self, r: float, p: float = 2.0, eps: float = 0.0, output_type: str = "set"
    ) -> Any:
        """Find the pairs of rows `i < j` within `r` of each other, as a "set" or an "ndarray".

        >>> KDTree([[0, 0], [3, 4], [9, 9]]).query_pairs(5)
        {(0, 1)}
        """
        _check_reals(r, eps)
        if output_type not in ("set", "ndarray"):
            raise ValueError("Invalid output type")
        rows, _ = self._pairs(None, r, p)
        return rows if output_type == "ndarray" else set(_tuples(rows))

    def _weights(self, other: cKDTree, weights: Any) -> list[Floats] | None:
        if weights is not None and not isinstance(weights, tuple):
            if other is not self:
                raise ValueError(
                    "Two different trees are used. Specify weights for both in a tuple."
                )
            weights = (weights, weights)
        if weights is None or all(side is None for side in weights):
            return None
        sides = list(zip(weights, (self, other), strict=True))
        arrays = [np.ones(tree.n) if side is None else _arrays.floats(side) for side, tree in sides]
        if [array.shape for array in arrays] != [(self.n,), (other.n,)]:
            raise ValueError("Number of weights differ from the number of data points")
        return arrays

    @_faults.in_order(_faults.reals("p"))
    def count_neighbors(
        self,
        other: cKDTree,
        r: ArrayLike,
        p: float = 2.0,
        weights: Any = None,
        cumulative: bool = True,
    ) -> Any:
        """Count the pairs of a point here and one in `other` within `r`, or within each of several.

        With `weights`, a pair counts as the product of its points' weights. Unless `cumulative`,
        each count leaves out the pairs within the radius before it.

        >>> tree = KDTree([[0, 0], [3, 4]])
        >>> tree.count_neighbors(tree, [1, 5]).tolist()
        [2, 4]
        """
        moved, given = self._beside(other, "count_neighbors"), _arrays.floats(r)
        if given.ndim > 1:
            raise ValueError("r must be either a single value or a one-dimensional array of values")
        if not cumulative and (given.reshape(-1)[1:] < given.reshape(-1)[:-1]).any():
            raise ValueError("r must be non-decreasing for non-cumulative counting.")
        radii, is_void = _reach(given.reshape(-1), p)
        arrays, beside = self._weights(other, weights), moved._within(inf, p)
        if arrays is None:
            totals = np.array(self._within(inf, p).count_pairs(beside, radii.tolist(), 1), np.intp)
        else:
            totals = np.array(
                [self._within(radius, p).weigh_pairs(beside, *arrays) for radius in radii],
                np.float64,
            )
        totals[is_void] = 0
        totals = totals if cumulative else np.diff(totals, prepend=0)
        if given.ndim:
            return totals
        return int(totals[0]) if arrays is None else totals[0]

    @_faults.in_order(_faults.reals("max_distance", "p"))
    def sparse_distance_matrix(
        self,
        other: cKDTree,
        max_distance: float,
        p: float = 2.0,
        output_type: str = "dok_matrix",
    ) -> Any:
        """Give the distances of at most `max_distance` from points here to those of `other`.

        `output_type` is "dok_matrix" or "coo_matrix", which need SciPy; "dict"; or "ndarray", with
        the fields i, j and v.
        """
        _check_reals(max_distance)
        other = self._beside(other, "sparse_distance_matrix")
        if output_type not in ("dok_matrix", "coo_matrix", "dict", "ndarray"):
            raise ValueError("Invalid output type")
        rows, distances = self._pairs(other, max_distance, p)
        if output_type == "dict":
            return dict(zip(_tuples(rows), distances.tolist(), strict=True))
        if output_type == "ndarray":
            entries = np.empty(len(rows), _ENTRY)
            entries["i"], entries["j"], entries["v"] = rows[:, 0], rows[:, 1], distances
            return entries
        from scipy.sparse import coo_matrix

        matrix = coo_matrix((distances, tuple(rows.T)), shape=(self.n, other.n))
        return matrix if output_type == "coo_matrix" else matrix.todok()


class KDTree(cKDTree):
    """An index of points that answers as `scipy.spatial.KDTree` does. See `cKDTree`.

    >>> KDTree([[0, 0], [3, 4]]).query([3, 3])[0]
    1.0
    """

    _row = np.intp
    _is_wrapper = True

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 10,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
    ) -> None:
        super().__init__(data, leafsize, compact_nodes, copy_data, balanced_tree, boxsize)
