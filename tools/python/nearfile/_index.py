"""An open index and its queries."""

from __future__ import annotations

import operator
import os
from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arrays, _cells, _inputs, _native, _notebook, _remote, _shapes
from ._answers import MISSING, Answers, Clusters, Graph, Members, Neighbors, Pairs, Passages, padded
from ._arrays import Ids, StrPath
from ._inputs import Reading
from ._join import Join, On
from ._native import Index as NativeIndex
from ._table import Table, crs_for

Metric: TypeAlias = Literal["euclidean", "manhattan", "chebyshev"] | float


def open(
    path: StrPath,
    *,
    cache: int | None = None,
    timeout: float | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> Index:
    """Map a `.near` file, or the latest commit of a collection. It takes microseconds.

    A file may also be given by its URL, and only the pages that queries need are then fetched. Any
    URL but http and https needs fsspec.

    Args:
        cache: The most bytes of a URL to keep in a temporary file. The default is 2 GiB.
        timeout: The seconds that an HTTP server may stay silent. The default is 10.
        storage_options: What fsspec is to open the URL with, even if it is http or https.
    """
    if _remote.is_url(path):
        link = _remote.Link(
            str(path).strip(), _arrays.count(cache, "cache"), timeout, storage_options
        )
        return _RemoteIndex(link, None)
    if (cache, timeout, storage_options) != (None, None, None):
        raise TypeError("cache, timeout and storage_options are for a URL")
    path = _arrays.absolute(path)
    if os.path.isdir(path):
        collection = _native.Collection(path, None, None)
        return Index(collection.snapshot(), path, collection.identity())
    native = _native.Index.open(path)
    return Index(native, path, native.identity())


def _replaced(path: object) -> OSError:
    return OSError(f"{path} has been replaced since this index was opened; open it again")


def _reopen(path: str, identity: tuple[object, ...]) -> Index:
    index = open(path)
    # Release 1 pickled only the first two parts of a collection's identity.
    if index._identity[: len(identity)] != identity:
        raise _replaced(path)
    return index


def _from_bytes(content: bytes) -> Index:
    return Index(_native.Index.from_bytes(content), None, ())


def _figures(table: _native.Table, shape: tuple[int, ...]) -> dict[str, NDArray[Any]]:
    """Give the columns of a table of sums, each in the shape of the queries."""
    arrays = [_cells.array(*table.column(at)) for at in range(len(table.names()))]
    arrays[0] = arrays[0].view(np.int64)
    return {
        name: array.reshape(shape)[()] for name, array in zip(table.names(), arrays, strict=True)
    }


class Index:
    """An index, from `build` or `open`. Any number of threads may query it.

    One that has a `path` pickles as that path and the file's identity, so other processes map the
    same file. One in memory pickles as its bytes.

    Queries take a point, or an array of them along its last axis; on the globe a point is longitude
    and latitude. They also take any table that `build` does, and read it by the names of its
    columns. These arguments mean the same wherever they appear:

    - `within` and `radius` include their edge, and may be an array with one for each point. On a
      geographic or projected index, one may be text with a unit, as in "2km".
    - `where` is a filter, as in `"population >= 1e6 and country in ('FR', 'DE')"`.
    - `inside` keeps only the points that are in any of some polygons.
    - `shapes`, `lines` and `inside` are a Shapely geometry or WKT, a sequence of those, a
      GeoSeries, a table or a file that has geometry, or `Shapes`.
    - `metric` is "euclidean", "manhattan", "chebyshev", or a Minkowski power.
    - `eps` accepts neighbours up to `1 + eps` times as far as the true ones.
    - `workers` is the number of threads; -1 is one for each core.
    """

    def __init__(
        self, native: _native.Index, path: str | None, identity: tuple[object, ...]
    ) -> None:
        self._native, self._identity = native, identity
        # The index that filters are compiled for, where this is one shard of it.
        self._whole: _native.Index | None = None
        # Whether it was made for one join, of a table that has types.
        self._is_typed = False
        #: The file or collection that it maps, if any.
        self.path = path
        #: The number of coordinates of each point.
        self.dimensions = native.dimensions

    def __len__(self) -> int:
        return len(self._native)

    def __repr__(self) -> str:
        return (
            f"<nearfile.Index of {len(self)} {self.dimensions}-D points in {self.path or 'memory'}>"
        )

    def _repr_html_(self) -> str:
        return _notebook.html(self)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.path is None:
            return _from_bytes, (self._native.to_bytes(),)
        return _reopen, (self.path, self._identity)

    def info(self) -> dict[str, Any]:
        """Describe the space and its reference system, the axes, the columns and the tree."""
        return self._native.info()

    def traffic(self) -> dict[str, int] | None:
        """Count the requests, round trips and bytes since its cache was empty, if it is at a URL."""
        counts = self._native.traffic()
        return counts and dict(zip(["requests", "round_trips", "bytes"], counts, strict=True))

    def verify(self) -> list[str]:
        """Check every page and its meaning, and list the problems."""
        return self._native.verify()

    def preload(self) -> None:
        """Read and check the whole file now, so that no query waits for the disk."""
        self._native.preload()

    def write(self, path: StrPath) -> None:
        """Write the index as one `.near` file, whole or not at all."""
        if self.path is not None and os.path.isdir(self.path):
            _native.refuse_overwriting(path, self.path)
        self._native.write(path)

    def _in_order(self, x: Any) -> Any:
        """Give coordinates that have names in the order of the axes, and anything else as it is."""
        if type(x) in (list, tuple) or (type(x) is np.ndarray and not x.dtype.names):
            return x
        return _inputs.in_order(x, self._native)

    def _point(self, x: Any) -> list[float]:
        return _arrays.point(self._in_order(x))

    def _ask(
        self,
        k: int | None,
        radius: Any,
        where: str | None,
        metric: Metric = "euclidean",
        eps: float = 0.0,
        ties: bool = False,
        inside: Any = None,
    ) -> _native.Query:
        area = _shapes.union(inside, self._native)
        whole = self._native if self._whole is None else self._whole
        radius = inf if radius is None else _inputs.length(radius, self._native)
        return _native.Query(
            self._native,
            _arrays.count(k, "k"),
            radius,
            _arrays.power(metric),
            eps,
            bool(ties),
            None if where is None and area is None else (_arrays.where(where), area, whole),
        )

    def query(
        self,
        x: ArrayLike,
        /,
        k: int | None = None,
        *,
        within: ArrayLike | None = None,
        with_ties: bool = False,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        eps: float = 0.0,
        workers: int = -1,
    ) -> Answers:
        """Find at most `k` neighbours of each point, or all those `within` a radius, or both.

        With `with_ties`, every point that is tied with the k-th comes too.
        """
        points, shape = _arrays.points(self._in_order(x), self.dimensions)
        is_each = within is not None and np.ndim(within)
        radii = _arrays.radii(_inputs.length(within, self._native), shape) if is_each else None
        query = self._ask(
            k, within if radii is None else None, where, metric, eps, with_ties, inside=inside
        )
        offsets, ids, distances = query.neighbors(points, radii, _arrays.threads(workers))
        return Answers(offsets.view(np.int64), ids, distances)

    def knn(
        self,
        x: ArrayLike,
        /,
        k: int,
        *,
        within: ArrayLike | None = None,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        eps: float = 0.0,
        workers: int = -1,
    ) -> Neighbors:
        """Find the `k` nearest to each point, as arrays whose last axis has length `k`.

        Where there are fewer, the rest have an infinite distance and the id `MISSING`. A point
        may have that id too, so only the distance marks a gap.

        >>> import nearfile
        >>> nearfile.build([[0], [1], [5]]).knn([[4], [0]], 2).ids.tolist()
        [[2, 1], [0, 1]]
        """
        x, k = _arrays.floats(self._in_order(x)), operator.index(k)
        found = self.query(
            x, k, within=within, where=where, inside=inside, metric=metric, eps=eps, workers=workers
        )
        ids, distances = padded(
            found.offsets.view(np.uint64), found.ids, found.distances, k, MISSING
        )
        shape = (*_arrays.points(x, self.dimensions)[1], k)
        return Neighbors(ids.reshape(shape), distances.reshape(shape))

    def nearest(
        self,
        x: ArrayLike,
        /,
        *,
        within: ArrayLike | None = None,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> Neighbors:
        """Find the nearest to each point: `knn` for `k=1`, without the last axis."""
        ids, distances = self.knn(
            x, 1, within=within, where=where, inside=inside, metric=metric, workers=workers
        )
        return Neighbors(ids[..., 0][()], distances[..., 0][()])

    def within(
        self,
        x: ArrayLike,
        /,
        radius: ArrayLike,
        *,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> Answers:
        """Find the points within a radius of each point, nearest first."""
        return self.query(
            x, within=radius, where=where, inside=inside, metric=metric, workers=workers
        )

    def count(
        self,
        x: ArrayLike,
        /,
        radius: ArrayLike,
        *,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> NDArray[np.int64]:
        """Count the points within a radius of each point."""
        points, shape = _arrays.points(self._in_order(x), self.dimensions)
        radii = _arrays.radii(_inputs.length(radius, self._native), shape)
        query = self._ask(None, None, where, metric, inside=inside)
        return (
            query.counts(points, radii, _arrays.threads(workers)).view(np.int64).reshape(shape)[()]
        )

    def nearest_first(
        self,
        x: ArrayLike,
        /,
        *,
        within: float | str | None = None,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
    ) -> Iterator[tuple[int, float]]:
        """Yield the id and distance of each neighbour of one point, searching as they are needed.

        >>> import nearfile
        >>> next(nearfile.build([[0], [1], [5]]).nearest_first([4]))
        (2, 1.0)
        """
        query = self._ask(None, within, where, metric, inside=inside)
        yield from _native.NearestFirst(query, self._point(x))

    def tracker(
        self,
        k: int | None = None,
        *,
        within: float | str | None = None,
        with_ties: bool = False,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
    ) -> Tracker:
        """Begin following a query that moves."""
        return Tracker(
            self,
            _native.Tracker(self._ask(k, within, where, metric, ties=with_ties, inside=inside)),
        )

    def explain(
        self,
        x: ArrayLike,
        /,
        k: int | None = None,
        *,
        within: float | str | None = None,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        eps: float = 0.0,
    ) -> dict[str, int]:
        """Report the work of `query` at one point."""
        names = ["nodes_visited", "subtrees_taken_whole", "distances_computed", "pages_touched"]
        work = self._ask(k, within, where, metric, eps, inside=inside).explain(self._point(x))
        return dict(zip(names, work, strict=True))

    def in_box(self, min: ArrayLike, max: ArrayLike, /, *, where: str | None = None) -> Ids:
        """List the ids in a box, in order. On the globe its corners are south-west and north-east."""
        return self._native.box_ids((self._point(min), self._point(max)), _arrays.where(where))

    def count_in_box(self, min: ArrayLike, max: ArrayLike, /, *, where: str | None = None) -> int:
        """Count the points that `in_box` would list."""
        return self._native.box_count((self._point(min), self._point(max)), _arrays.where(where))

    def inside(self, shapes: Any, /, *, where: str | None = None, workers: int = -1) -> Members:
        """List the ids in each of some polygons, their edges included.

        >>> import nearfile
        >>> index = nearfile.build([[1, 1], [2, 2], [3, 3]])
        >>> index.inside("POLYGON ((0 0, 4 0, 0 4, 0 0))").ids.tolist()
        [0, 1]
        """
        areas, query = _shapes.ready(shapes, self._native).areas, self._ask(None, None, where)
        offsets, ids = areas.ids(query, _arrays.threads(workers))
        return Members(offsets.view(np.int64), ids)

    def count_inside(
        self, shapes: Any, /, *, where: str | None = None, workers: int = -1
    ) -> NDArray[np.int64]:
        """Count the points that `inside` would list for each polygon. For a lone one it is a number."""
        return self.stats_inside(shapes, [], where=where, workers=workers)["count"]

    def along(
        self,
        lines: Any,
        /,
        radius: float | str | None = None,
        k: int | None = None,
        *,
        where: str | None = None,
        inside: Any = None,
        workers: int = -1,
    ) -> Passages:
        """Find the points within a radius of each line, or the `k` nearest to it, or both.

        They come in the order that the line passes them, each once.

        >>> import nearfile
        >>> index = nearfile.build([[9, 1], [5, 7], [2, -2]])
        >>> passed = index.along("LINESTRING (0 0, 10 0)", radius=2)
        >>> passed.ids.tolist(), passed.along.tolist()
        ([2, 0], [2.0, 9.0])
        """
        if radius is None and k is None:
            raise ValueError("give a radius, or k, or both")
        routes, query = (
            _shapes.ready(lines, self._native).routes,
            self._ask(k, radius, where, inside=inside),
        )
        offsets, ids, distances, along = routes.passages(query, _arrays.threads(workers))
        return Passages(offsets.view(np.int64), ids, distances, along)

    def stats(
        self,
        x: ArrayLike,
        /,
        radius: ArrayLike,
        columns: Sequence[str],
        *,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> dict[str, NDArray[Any]]:
        """Sum some columns over the points within a radius of each point, without listing those.

        The result has "count", and then "v_sum", "v_mean", "v_min" and "v_max" for each column "v".
        Nulls are passed over. Where there is no value, the four are null in the way of `get`.

        >>> import nearfile
        >>> index = nearfile.build([[0], [1], [5]], columns={"beds": [30, 12, 99]})
        >>> index.stats([[0], [5]], 2, ["beds"])["beds_sum"].tolist()
        [42, 99]
        """
        points, shape = _arrays.points(self._in_order(x), self.dimensions)
        radii = _arrays.radii(_inputs.length(radius, self._native), shape)
        query, names = self._ask(None, None, where, metric, inside=inside), _inputs.listed(columns)
        return _figures(
            _native.stats_around(query, points, radii, names, _arrays.threads(workers)), shape
        )

    def stats_in_box(
        self,
        min: ArrayLike,
        max: ArrayLike,
        /,
        columns: Sequence[str],
        *,
        where: str | None = None,
        inside: Any = None,
    ) -> dict[str, NDArray[Any]]:
        """Give the figures of `stats` for the points in a box."""
        query, corners = (
            self._ask(None, None, where, inside=inside),
            (self._point(min), self._point(max)),
        )
        return _figures(_native.stats_in_box(query, *corners, _inputs.listed(columns)), ())

    def stats_inside(
        self, shapes: Any, /, columns: Sequence[str], *, where: str | None = None, workers: int = -1
    ) -> dict[str, NDArray[Any]]:
        """Give the figures of `stats` for the points in each of some polygons."""
        ready, query = _shapes.ready(shapes, self._native), self._ask(None, None, where)
        table = ready.areas.stats(query, _inputs.listed(columns), _arrays.threads(workers))
        return _figures(table, () if ready.is_one and len(table) == 1 else (len(table),))

    def cluster(
        self,
        radius: float | str,
        min_points: int,
        *,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> Clusters:
        """Find clusters by DBSCAN, in memory that does not grow with the radius.

        A point is a core if `min_points` lie within the radius, itself included. Any other joins
        its nearest core within the radius, or is noise. Clusters count from 0 in order of their
        least id. A point that fails `where` takes no part.

        >>> import nearfile
        >>> nearfile.build([[0], [1], [2], [9]]).cluster(1, 3).labels.tolist()
        [0, 0, 0, -1]
        """
        query = self._ask(None, radius, where, metric, inside=inside)
        least = min(max(operator.index(min_points), 0), 2**63)
        return Clusters(*_native.cluster(query, least, _arrays.threads(workers)))

    def find(
        self, x: ArrayLike | None = None, /, *, where: str | None = None, key: Any = None
    ) -> Ids:
        """List the ids of the points at exactly one place, or else of those that have a `key` or several."""
        if (x is None) == (key is None) or (key is not None and where is not None):
            raise ValueError("give either a place, with any filter, or a key")
        if key is not None:
            return self._native.ids_of(_inputs.keys(key), False)
        return self._native.box_ids((self._point(x), None), _arrays.where(where))

    def _ids(self, ids: ArrayLike | None, keys: Any) -> Ids | None:
        if keys is None:
            return None if ids is None else _arrays.ids(ids)
        if ids is not None:
            raise ValueError("give either ids or keys")
        return self._native.ids_of(_inputs.keys(keys), True)

    def get(
        self,
        ids: ArrayLike | None = None,
        columns: Sequence[str] | None = None,
        *,
        keys: Any = None,
    ) -> dict[str, NDArray[Any]]:
        """Read points by id or by key, or all of them, as flat columns that `pandas.DataFrame` accepts.

        They are "id", each axis, and then `columns` or all the attributes. A name that is taken
        gets a suffix, as in "id_2", and is the one that `where` knows. A null is None in text, NaN
        in floats, NaT in times, and otherwise masked. An id or a key that no point has raises
        `KeyError`, and so does `MISSING`; `join` gives nulls where a query has no neighbour.
        """
        names, found, coordinates, attributes = self._native.rows(
            self._ids(ids, keys),
            None if columns is None else _inputs.listed(columns),
        )
        arrays = [found, *coordinates]
        arrays += [_cells.array(values, nulls) for values, nulls in attributes]
        return dict(zip(names, arrays, strict=True))

    def table(
        self,
        ids: ArrayLike | None = None,
        columns: Sequence[str] | None = None,
        where: str | None = None,
        *,
        keys: Any = None,
    ) -> Table:
        """Give the columns that `get` would, as an Arrow stream, less any points that fail `where`.

        Text that stands for numbers, dates or times comes as those. Nothing is gathered from the
        file until the stream is read.
        """
        native = self._native.table(
            self._ids(ids, keys),
            None if columns is None else _inputs.listed(columns),
            _arrays.where(where),
        )
        crs = crs_for(self._native.crs()[0], self._native)
        return Table(native, native.names()[1 : 1 + self.dimensions], crs)

    def join(
        self,
        table: Any,
        k: int | None = 1,
        within: float | str | None = None,
        radius: float | str | None = None,
        how: Literal["left", "inner"] = "left",
        on: On = None,
        where: str | None = None,
        *,
        inside: Any = None,
        with_ties: bool = False,
        metric: Metric = "euclidean",
        coords: Sequence[Any] | None = None,
        workers: int = -1,
        **reading: Unpack[Reading],
    ) -> Any:
        """Give each row of a table its nearest points.

        The result has the table's rows in order and its own columns as they were; then "neighbor"
        (the id) and "distance"; and then the points' coordinates and attributes, with "_right"
        after a name that is taken.

        Args:
            table: A frame of pandas, GeoPandas or Polars, a table of PyArrow's, or a dict of
                columns. The result is of the same kind, with any index and reference system. For a
                path, or anything else that has `__arrow_c_stream__`, it is a `Table`.
            k: The most neighbours for a row, which is repeated for each.
            within: How far they may be.
            radius: Gives every point within it, in place of `k` and `within`.
            how: With "left", a row that has no match or no usable coordinates stays, with nulls.
                With "inner" it is left out.
            on: Columns whose values a point must share with the row, or a dict from the table's
                names to the index's. A null matches nothing.
            coords: The table's coordinate columns, if their names do not show them.

        >>> import nearfile
        >>> shops = nearfile.build({"x": [0, 5], "y": [0, 0], "brand": ["a", "b"]})
        >>> shops.join({"x": [1], "y": [0], "brand": ["b"]}, on="brand")["distance"].tolist()
        [4.0]
        """
        join = Join(k, within, radius, with_ties, how, on, where, metric, coords, workers, reading)
        join.is_typed = self._is_typed
        return join(self._native, table, inside)

    def graph(
        self,
        k: int | None = None,
        *,
        within: float | str | None = None,
        with_ties: bool = False,
        where: str | None = None,
        inside: Any = None,
        metric: Metric = "euclidean",
        method: Literal["batch", "rst"] = "batch",
        workers: int = -1,
    ) -> Graph:
        """Find each point's nearest others. A point that fails `where` takes no part.

        >>> import nearfile
        >>> nearfile.build([[0], [1], [5]]).graph(1).to_sparse().toarray().tolist()
        [[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 4.0, 0.0]]
        """
        query = self._ask(k, within, where, metric, ties=with_ties, inside=inside)
        sources, (offsets, ids, distances) = query.graph(method, _arrays.threads(workers))
        return Graph(sources, Answers(offsets.view(np.int64), ids, distances))

    def _other(self, other: Index | None, where: str | None) -> _native.Query | None:
        if other is None and where is not None:
            raise ValueError("other_where needs another index")
        if other is None:
            return None
        _inputs.warn(self._native.check_crs_of(other._native))
        return other._ask(None, None, where)

    def pairs(
        self,
        radius: float | str,
        other: Index | None = None,
        *,
        where: str | None = None,
        inside: Any = None,
        other_where: str | None = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> Pairs:
        """Find the pairs within a radius: each once, or else between this index and another."""
        query = self._ask(None, radius, where, metric, inside=inside)
        ids, distances = query.pairs(self._other(other, other_where), _arrays.threads(workers))
        return Pairs(ids.reshape(-1, 2), distances)

    def count_pairs(
        self,
        radius: ArrayLike,
        other: Index | None = None,
        *,
        where: str | None = None,
        inside: Any = None,
        other_where: str | None = None,
        metric: Metric = "euclidean",
        workers: int = -1,
    ) -> NDArray[np.int64]:
        """Count the pairs within a radius, or within each of an array of radii, in one pass."""
        radii = _arrays.floats(_inputs.length(radius, self._native))
        query = self._ask(None, None, where, metric, inside=inside)
        counts = query.count_pairs(
            self._other(other, other_where), radii.reshape(-1).tolist(), _arrays.threads(workers)
        )
        return np.array(counts, np.int64).reshape(radii.shape)[()]


class _RemoteIndex(Index):
    """An index at a URL. Once its cache is half full, its next call begins with an empty one."""

    def __init__(self, link: _remote.Link, identity: tuple[object, ...] | None) -> None:
        self._link, native = link, link.open()
        super().__init__(native, _native.public_url(link.url), native.identity())
        if identity not in (None, self._identity):
            raise _replaced(self.path)

    @property
    def _native(self) -> NativeIndex:
        self._latest: NativeIndex = self._latest.renewed() or self._latest
        return self._latest

    @_native.setter
    def _native(self, native: NativeIndex) -> None:
        self._latest = native

    def __reduce__(self) -> tuple[Any, ...]:
        return _RemoteIndex, (self._link, self._identity)


class Tracker:
    """A moving query, from `Index.tracker`. It is exact, but most short moves need no search."""

    def __init__(self, index: Index, native: _native.Tracker) -> None:
        self._index, self._native = index, native

    def move_to(self, x: ArrayLike, /) -> Neighbors:
        """Give the answer at a new point."""
        return Neighbors(*self._native.move_to(self._index._point(x)))

    @property
    def searches(self) -> int:
        """The moves so far that needed a search."""
        return self._native.searches()
