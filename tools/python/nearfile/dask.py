"""An index too large for one machine: one `.near` shard for each part of space, on shared storage.

It needs `pip install "nearfile[dask]"`. Dask does all the scheduling, and may rerun any task.

Dask plans each computation afresh, and two plans for one frame may have different partitions. So
a frame is made into delayed partitions once, and every pass reads those.
"""

from __future__ import annotations

import json
import os
import uuid
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from itertools import accumulate
from math import inf
from pathlib import Path
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from . import _arrays, _build, _cells, _index, _inputs, _join, _native
from ._arrays import Floats, StrPath
from ._shards import Join, Shard, cut, embed, route, union

__all__ = ["ShardedIndex", "build", "join", "open"]

_CATALOG = "shards.json"
_ID, _HOME = "__nearfile_id", "__nearfile_home"

# About so many points for each shard decide where space is cut.
_SAMPLE = 2000

# For each kind of attribute: its letter in NumPy, and a type of pandas that holds its nulls too.
_DTYPES = {
    "boolean": ("b", "boolean"),
    "integer": ("i", "Int64"),
    "unsigned": ("u", "UInt64"),
    "float": ("f", "Float64"),
    "text": ("O", "string"),
}


def _frame(points: Any, axes: Sequence[str] | None) -> dd.DataFrame:
    """Give a Dask data frame as it is, and a Dask array as one."""
    if hasattr(points, "columns"):
        return points
    if points.ndim != 2 or (axes is not None and points.shape[1] != len(axes)):
        raise ValueError(f"points must have shape (n, dimensions), not {points.shape}")
    names = list(axes or (f"x{axis}" for axis in range(points.shape[1])))
    return dd.from_dask_array(points.rechunk({1: -1}), columns=names)


def _each(task: Callable[..., Any], parts: list[Any]) -> list[Any]:
    return list(dask.compute(*map(dask.delayed(task), parts)))


def _kind(values: pd.Series) -> str:
    if isinstance(values.dtype, pd.StringDtype):
        return "text"
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.drop_duplicates()
    # Only objects need their cells read.
    cells = values if values.dtype.kind == "O" else values.iloc[:0]
    return _native.kind(_cells.column(str(values.name), cells))


def _survey(part: pd.DataFrame, names: list[str]) -> tuple[int, dict[str, str]]:
    """Give the number of rows, and the kind of each attribute that has any value."""
    return len(part), {name: _kind(part[name]) for name in names if part[name].notna().any()}


def _common_kind(declared: pd.Series, surveyed: Sequence[dict[str, str]]) -> str:
    """Give an attribute one kind for all shards, so that a filter means the same in each."""
    name = declared.name
    kinds = {found[name] for found in surveyed if name in found} or {_kind(declared)}
    if len(kinds) > 1 and kinds & {"text", "boolean"}:
        raise TypeError(f"column {name!r} holds {sorted(kinds)} values; give it one type")
    return max(kinds, key=list(_DTYPES).index)


def _places(part: pd.DataFrame, axes: list[str], space: str) -> Floats:
    points = part[axes].to_numpy(np.float64)
    if not np.isfinite(points).all():
        raise ValueError(f"a point is not finite: {points[~np.isfinite(points).all(axis=1)][0]}")
    return embed(points, space)


def _sample(part: pd.DataFrame, axes: list[str], space: str, share: float) -> Floats:
    chosen = np.random.default_rng(len(part)).random(len(part)) < share
    return _places(part[chosen], axes, space)


def _label_points(
    part: pd.DataFrame, first: int, *, axes: list[str], ids: str | None, kinds: dict[str, str]
) -> pd.DataFrame:
    """Give what is to be stored, in types that are the same in every partition."""
    columns = {axis: part[axis] for axis in axes}
    for name, kind in kinds.items():
        values, (letter, dtype) = part[name], _DTYPES[kind]
        is_ready = values.dtype.kind in (letter, "M", "m")
        columns[name] = values if is_ready else values.astype(object).astype(dtype)
    rows = np.arange(first, first + len(part), dtype=np.uint64)
    return pd.DataFrame(columns | {_ID: rows if ids is None else _arrays.ids(part[ids], first)})


def _label_queries(
    part: pd.DataFrame, first: int, *, axes: list[Any], ids: str | None
) -> pd.DataFrame:
    """Give the coordinates, and the row or a label, which may be text or a time too."""
    if ids is None:
        return part[axes].assign(**{_ID: np.arange(first, first + len(part), dtype=np.uint64)})
    labels = part[ids]
    _arrays.refuse_booleans(set(map(type, labels if labels.dtype.kind == "O" else labels[:1])))
    for row in np.flatnonzero(labels.isna())[:1]:
        raise ValueError(
            f"row {row} of a partition, at {part[axes].iloc[row].tolist()}, has no id in {ids!r}; "
            "fill or drop the missing ones first"
        )
    return part[axes].assign(**{_ID: labels})


def _by_home(
    parts: list[Any],
    meta: pd.DataFrame,
    lengths: Sequence[int] | None,
    label: Callable[[pd.DataFrame, int], pd.DataFrame],
    axes: list[Any],
    catalog: dict[str, Any],
) -> dd.DataFrame:
    """Label the rows, and bring together those of each shard. Any `lengths` are checked."""
    space, cuts = catalog["space"], catalog["cuts"]

    def prepare(part: pd.DataFrame, first: int, length: int | None) -> pd.DataFrame:
        if length is not None and len(part) != length:
            raise ValueError(
                f"a partition had {length} rows when it was counted, and now has {len(part)}; "
                "the input must be the same each time it is computed, so persist() or save it first"
            )
        part = label(part.reset_index(drop=True), first)
        return part.assign(**{_HOME: route(_places(part, axes, space), cuts)})

    spans: list[tuple[int, int | None]] = [(0, None)] * len(parts)
    if lengths is not None:
        spans = list(zip(accumulate(lengths[:-1], initial=0), lengths, strict=True))
    task = dask.delayed(prepare)
    prepared = [task(part, *span) for part, span in zip(parts, spans, strict=True)]
    frame = dd.from_delayed(prepared, meta=prepare(meta, 0, 0), verify_meta=False)
    return frame.set_index(_HOME, divisions=list(range(catalog["count"] + 1))).reset_index()


def _write(
    part: pd.DataFrame, directory: str, stem: str, model: str, options: dict[str, Any]
) -> Shard | None:
    if part.empty:
        return None
    # A shard is searched by its own bounds, so it is right even if it holds another's points.
    number = int(part[_HOME].iloc[0])
    name, places = f"{stem}-{number:06}.near", _places(part, options["coords"], options["space"])
    index = _build.build(part, ids=_ID, workers=1, **options)
    # The same rows give the same bytes in any order, so a task that is run twice does no harm.
    index._native.write_like(os.path.join(directory, name), os.path.join(directory, model))
    if options.get("f32"):
        places = _places(
            pd.DataFrame(index.get(columns=[])), list(index.info()["axes"]), options["space"]
        )
    return Shard(
        number,
        name,
        len(index),
        list(index._native.identity()),
        places.min(0).tolist(),
        places.max(0).tolist(),
    )


def _write_all(
    routed: dd.DataFrame, total: int, directory: str, model: str, options: dict[str, Any]
) -> list[Shard]:
    """Write shards that hold `total` points, with the permissions of `model`, or else remove them."""
    stem = uuid.uuid4().hex[:16]
    write = partial(_write, directory=directory, stem=stem, model=model, options=options)
    try:
        written = [shard for shard in _each(write, routed.to_delayed()) if shard]
        # Two partitions with one shard's rows would have written the same file.
        stored = sum({shard.file: shard.points for shard in written}.values())
        if stored != total:
            raise RuntimeError(
                f"{total} points were counted, but {stored} reached the shards; "
                f"any earlier index in {directory} is unchanged"
            )
    except BaseException:
        for file in Path(directory).glob(f"{stem}-*.near"):
            file.unlink(missing_ok=True)
        raise
    return written


def build(
    points: Any,
    directory: StrPath,
    *,
    shards: int | None = None,
    ids: str | None = None,
    coords: Sequence[str] | None = None,
    keep: Sequence[str] | None = None,
    space: str | None = None,
    **options: Any,
) -> ShardedIndex:
    """Index a Dask data frame or array, into a directory that every worker can reach.

    `shards` defaults to one for each ten million points. `ids` names a column of ids, which must be
    unique; the default is the row of `points.compute()`. Other arguments are those of
    `nearfile.build`, but for `periodic` and `key`. An earlier index there is replaced once this one is
    complete.

    The points are computed three times, and a partition whose length changes raises `ValueError`.
    After a shuffle, or among the ties of a sort, Dask keeps rows in no fixed order. Each still gets
    a number of its own, but for one that can be looked up, give `ids` or `persist()` first.
    """
    if options.get("periodic") is not None or (shards is not None and shards < 1):
        raise ValueError("a sharded index needs one shard or more, in a space that is not periodic")
    if options.get("key") is not None:
        raise ValueError("a sharded index has no keys, since no shard can tell that one is unique")
    frame, directory = _frame(points, None), _arrays.absolute(directory)
    coords = coords if hasattr(points, "columns") else list(frame.columns)
    crs = options.get("crs")
    aim = _inputs.Aim(is_geographic=None if crs is None or space is None else space == "geo")
    shape = _inputs.Request(
        frame._meta, aim, ids=ids, coords=coords, keep=keep, reading={"crs": crs}
    )
    if shape.axes is None:
        raise ValueError(
            f"cannot tell the coordinates among {list(frame.columns)}; name them with coords="
        )
    axes, space = shape.axes, space or ("geo" if shape.found.is_geographic else "flat")
    options |= {"coords": axes, "keep": list(shape.columns), "space": space}
    stated = _build.build(frame._meta, **options).info()["crs"]

    parts = frame.to_delayed()
    lengths, surveyed = zip(*_each(partial(_survey, names=options["keep"]), parts), strict=True)
    kinds = {name: _common_kind(frame._meta[name], surveyed) for name in options["keep"]}
    total = sum(lengths)
    count = shards or total // 10_000_000 + 1
    sample = partial(_sample, axes=axes, space=space, share=_SAMPLE * count / max(total, 1))
    cuts = cut(np.concatenate(_each(sample, parts)), 0, count)

    catalog = {"version": 1, "axes": axes, "space": space, "count": count, "cuts": cuts}
    catalog |= {} if stated is None else {"crs": stated}
    label = partial(_label_points, axes=axes, ids=ids, kinds=kinds)
    routed = _by_home(parts, frame._meta, lengths, label, axes, catalog)
    os.makedirs(directory, exist_ok=True)
    shards_before = open(directory)._shards if Path(directory, _CATALOG).exists() else []
    earlier = [os.path.basename(shard.file) for shard in shards_before]
    written = _write_all(routed, total, directory, (earlier or [_CATALOG])[0], options)
    catalog["shards"] = [asdict(shard) for shard in written]
    _native.replace(os.path.join(directory, _CATALOG), json.dumps(catalog).encode())
    for name in earlier:
        os.remove(os.path.join(directory, name))
    return open(directory)


def open(directory: StrPath) -> ShardedIndex:
    """Open what `build` wrote. This reads only its list of shards."""
    return ShardedIndex(_arrays.absolute(directory))


def _join_part(part: pd.DataFrame, right: Any, join: _join.Join) -> pd.DataFrame:
    return join(right._whole() if isinstance(right, ShardedIndex) else right._native, part)


def join(
    left: dd.DataFrame,
    right: Any,
    k: int | None = 1,
    within: float | str | None = None,
    radius: float | str | None = None,
    how: str = "left",
    on: _join.On = None,
    where: str | None = None,
    *,
    with_ties: bool = False,
    metric: _index.Metric = "euclidean",
    coords: Sequence[Any] | None = None,
    index_coords: Sequence[Any] | None = None,
    crs: Any = None,
    **building: Any,
) -> dd.DataFrame:
    """Join each partition of a Dask data frame, lazily, as `nearfile.join` would join the whole.

    Rows keep their order, their index and their partition, and nothing is shuffled. `right` is a
    `ShardedIndex`, an index, the path of either, or a table that is small enough to index in memory.
    Integers and booleans from it have pandas' nullable types, and dates and decimals those of Arrow.
    Any other keywords say how such a table is indexed, as in `nearfile.join`.
    """
    if isinstance(right, dd.DataFrame):
        raise TypeError("right is a Dask frame; index it first, with nearfile.dask.build")
    if _inputs.is_path(right) and Path(right, _CATALOG).exists():
        right = open(right)
    each = _join.Join(
        k, within, radius, with_ties, how, on, where, metric, coords, 1, {"crs": crs}, nullable=True
    )
    if not isinstance(right, ShardedIndex):
        # Only its rows show whether a geometry has heights.
        shown = left._meta if _inputs.geometry_of(left._meta) is None else None
        options = {"crs": crs, "coords": coords}
        right = _build.as_index(right, building | {"coords": index_coords}, shown, options)
        each.is_typed = right._is_typed
    elif building:
        raise TypeError(f"{', '.join(building)} is for a table, not for an index")
    # As one task, an index in memory is sent to each worker once.
    shared = dask.delayed(right, name=f"nearfile-{uuid.uuid4().hex}", traverse=False)
    task = partial(_join_part, join=each)
    return left.map_partitions(task, shared, meta=task(left._meta, right))


def _keeps_order(step: object) -> bool:
    """Say whether a step of a plan works on each partition alone. Dask does not export the class."""
    return any(base.__name__ == "Blockwise" for base in type(step).__mro__)


def _answer(part: pd.DataFrame, axes: list[Any], join: Join) -> pd.DataFrame:
    return join(
        part[axes].set_axis(range(len(axes)), axis=1).assign(query=part[_ID], home=part[_HOME])
    )


class ShardedIndex:
    """Shards that answer together exactly as one index would.

    `knn` and `within` take a Dask array of points, or a data frame, whose columns are matched to the axes
    by name; `coords` names other columns, in the order of the axes. They give a lazy data frame
    with the columns `query` (the row, or the column that `ids` names), `id`, `distance`, and
    `shards`: how many the query was sent to. A query's rows are together, nearest first; queries
    come grouped by space.

    Without `ids` the queries are counted at once, and computing the answer raises `ValueError` if a
    partition's length has changed. Rows are numbered as in `build`.
    """

    def __init__(self, directory: str) -> None:
        with os.fdopen(os.open(os.path.join(directory, _CATALOG), os.O_RDONLY)) as file:
            catalog = json.load(file)
        if catalog["version"] != 1:
            raise ValueError(f"{directory} was written by a later release; upgrade nearfile")
        self._catalog, self._shards = catalog, [Shard(**shard) for shard in catalog["shards"]]
        #: Where the shards are.
        self.directory = directory
        #: The code or the definition of the reference system, if one was stated.
        self.crs: str | None = catalog.get("crs")

    def __len__(self) -> int:
        return sum(shard.points for shard in self._shards)

    def _whole(self) -> _native.Index:
        """Give the shards as one index."""
        if self._shards:
            return union(self._shards, self.directory)
        axes, space = self._catalog["axes"], self._catalog["space"]
        empty: dict[str, list[float]] = {axis: [] for axis in axes}
        return _build.build(empty, coords=axes, space=space, crs=self.crs)._native

    def join(self, table: dd.DataFrame, *arguments: Any, **options: Any) -> dd.DataFrame:
        """Give each row its nearest points, with their attributes, as `nearfile.dask.join` does."""
        return join(table, self, *arguments, **options)

    def knn(
        self,
        queries: Any,
        k: int,
        *,
        within: float | str = inf,
        where: str | None = None,
        coords: Sequence[str] | None = None,
        ids: str | None = None,
    ) -> dd.DataFrame:
        """Find the `k` nearest to each query."""
        return self._join(queries, coords, ids, k, within, where)

    def within(
        self,
        queries: Any,
        radius: float | str,
        *,
        where: str | None = None,
        coords: Sequence[str] | None = None,
        ids: str | None = None,
    ) -> dd.DataFrame:
        """Find the points within a radius of each query."""
        return self._join(queries, coords, ids, None, radius, where)

    def _join(
        self,
        queries: Any,
        coords: Sequence[str] | None,
        ids: str | None,
        k: int | None,
        radius: float | str,
        where: str | None,
    ) -> dd.DataFrame:
        wanted, space = self._catalog["axes"], self._catalog["space"]
        frame = _frame(queries, coords or wanted)
        names = list(frame.columns)
        one = self._shards[0].open(self.directory)._native if self._shards else self._whole()
        if coords:
            axes = _inputs.listed(coords)
            if one.crs()[1] and set(axes) <= set(names):
                _inputs.find(names, _inputs.Aim.at(one, "query"), axes)
        else:
            aim = _inputs.Aim("store", (wanted, space == "geo"), None, False, one)
            found = _inputs.find(names, aim, None, ids)
            if found is None or found.is_geographic != (space == "geo"):
                raise ValueError(
                    f"cannot tell the coordinates among {names}, for the axes {wanted} of {space} space; name them with coords="
                )
            axes = found.columns
        if len(axes) != len(wanted) or not set(axes) <= set(names):
            raise ValueError(f"the queries have {names}, but the index has the axes {wanted}")
        reach = float(_inputs.length(radius, one))
        kinds = [column["type"] for column in one.info()["columns"]]
        needs_whole = where is not None and "text" in kinds
        if self._shards:
            checked = _index.Index(self._whole() if needs_whole else one, None, ())
            checked.query([], k, within=reach, where=where)
        if ids is not None:
            _arrays.refuse_booleans([frame._meta[ids].dtype.type])
        # With fewer columns Dask may plan a merge anew, and order the rows differently.
        if ids is not None or all(map(_keeps_order, frame.expr.walk())):
            frame = frame[axes + [ids] * (ids is not None and ids not in axes)]
        parts = frame.to_delayed()
        lengths = _each(len, parts) if ids is None else None
        label = partial(_label_queries, axes=axes, ids=ids)
        routed = _by_home(parts, frame._meta, lengths, label, axes, self._catalog)
        join = Join(self.directory, space, self._shards, k, reach, where, needs_whole)
        return routed.map_partitions(_answer, axes, join, meta=_answer(routed._meta, axes, join))
