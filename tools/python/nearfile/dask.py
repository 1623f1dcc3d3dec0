"""An index too large for one machine: one `.near` shard for each part of space, on shared storage.

It needs `pip install "nearfile[dask]"`. Dask does all the scheduling, and may rerun any task.
"""

from __future__ import annotations

import json
import os
import tempfile
import uuid
from collections.abc import Sequence
from dataclasses import asdict
from math import inf
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd

from . import _build, _columns
from ._arrays import Floats, StrPath
from ._shards import Cuts, Join, Shard, cut, embed, route

__all__ = ["ShardedIndex", "build", "open"]

_CATALOG = "shards.json"
_ID, _HOME = "__nearfile_id", "__nearfile_home"

# About so many points for each shard decide where space is cut.
_SAMPLE = 2000


def _frame(points: Any, axes: Sequence[str] | None) -> dd.DataFrame:
    """Give a Dask data frame as it is, and a Dask array as one."""
    if hasattr(points, "columns"):
        return points
    if points.ndim != 2 or (axes is not None and points.shape[1] != len(axes)):
        raise ValueError(f"points must have shape (n, dimensions), not {points.shape}")
    names = list(axes or (f"x{axis}" for axis in range(points.shape[1])))
    return dd.from_dask_array(points.rechunk({1: -1}), columns=names)


def _starts(frame: dd.DataFrame) -> list[int]:
    """Give the first row of each partition, and then the number of rows."""
    return [0, *np.cumsum(frame.map_partitions(len).compute().to_numpy()).tolist()]


def _places(part: pd.DataFrame, axes: list[str], space: str) -> Floats:
    points = part[axes].to_numpy(np.float64)
    if not np.isfinite(points).all():
        raise ValueError(f"a point is not finite: {points[~np.isfinite(points).all(axis=1)][0]}")
    return embed(points, space)


def _sample(part: pd.DataFrame, axes: list[str], space: str, share: float) -> Floats:
    chosen = np.random.default_rng(len(part)).random(len(part)) < share
    return _places(part[chosen], axes, space)


def _label(
    part: pd.DataFrame, first: int, ids: str | None, axes: list[str], space: str, cuts: Cuts
) -> pd.DataFrame:
    rows = np.arange(first, first + len(part), dtype=np.uint64)
    labels = {
        _ID: rows if ids is None else part[ids],
        _HOME: route(_places(part, axes, space), cuts),
    }
    return part.assign(**labels).reset_index(drop=True)


def _by_home(frame: dd.DataFrame, starts: list[int], count: int, *labels: Any) -> dd.DataFrame:
    """Give each row its id and its home shard, and partition `i` the rows of shard `i`."""
    parts = [
        dask.delayed(_label)(part, first, *labels)
        for part, first in zip(frame.to_delayed(), starts, strict=False)
    ]
    labelled = dd.from_delayed(parts, meta=_label(frame._meta, 0, *labels), verify_meta=False)
    return labelled.set_index(_HOME, divisions=list(range(count + 1))).reset_index()


def _write(part: pd.DataFrame, directory: str, stem: str, options: dict[str, Any]) -> Shard | None:
    if part.empty:
        return None
    number = int(part[_HOME].iloc[0])
    name, places = f"{stem}-{number:06}.near", _places(part, options["coords"], options["space"])
    # The same rows give the same bytes in any order, so a task that is run twice does no harm.
    index = _build.build(part, os.path.join(directory, name), ids=_ID, workers=1, **options)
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
    unique; the default is the row. Other arguments are those of `nearfile.build`, but for
    `periodic`. An earlier index there is replaced once this one is complete.
    """
    if options.get("periodic") is not None or (shards is not None and shards < 1):
        raise ValueError("a sharded index needs one shard or more, in a space that is not periodic")
    frame, directory = _frame(points, None), os.path.abspath(directory)
    coords = coords if hasattr(points, "columns") else list(frame.columns)
    shape = _columns.table(frame._meta, ids, None, coords, keep)
    axes, space = shape.axes or [], space or ("geo" if shape.is_geographic else "flat")
    options |= {"coords": axes, "keep": list(shape.attributes), "space": space}
    _build.build(frame._meta, **options)

    starts = _starts(frame)
    count = shards or starts[-1] // 10_000_000 + 1
    share = _SAMPLE * count / max(starts[-1], 1)
    samples = dask.compute(
        *(dask.delayed(_sample)(part, axes, space, share) for part in frame.to_delayed())
    )
    cuts = cut(np.concatenate(samples), 0, count)
    os.makedirs(directory, exist_ok=True)
    parts, stem = (
        _by_home(frame, starts, count, ids, axes, space, cuts).to_delayed(),
        uuid.uuid4().hex[:16],
    )
    written = dask.compute(
        *(dask.delayed(_write)(part, directory, stem, options) for part in parts)
    )

    catalog = {"version": 1, "axes": axes, "space": space, "count": count, "cuts": cuts}
    catalog["shards"] = [asdict(shard) for shard in written if shard]
    earlier = open(directory)._shards if os.path.exists(os.path.join(directory, _CATALOG)) else []
    with tempfile.TemporaryDirectory(dir=directory) as staging:
        staged = os.path.join(staging, _CATALOG)
        with os.fdopen(os.open(staged, os.O_WRONLY | os.O_CREAT, 0o666), "w") as file:
            json.dump(catalog, file)
            file.flush()
            os.fsync(file.fileno())
        os.replace(staged, os.path.join(directory, _CATALOG))
    for shard in earlier:
        os.remove(os.path.join(directory, os.path.basename(shard.file)))
    return open(directory)


def open(directory: StrPath) -> ShardedIndex:
    """Open what `build` wrote. This reads only its list of shards."""
    return ShardedIndex(os.path.abspath(directory))


def _answer(part: pd.DataFrame, axes: list[str], join: Join) -> pd.DataFrame:
    return join(
        part[axes].set_axis(range(len(axes)), axis=1).assign(query=part[_ID], home=part[_HOME])
    )


class ShardedIndex:
    """Shards that answer together exactly as one index would.

    A join takes a Dask array of points, or a data frame with the index's axes or `coords`. It gives
    a lazy data frame with the columns `query` (the row, or the column that `ids` names), `id`,
    `distance`, and `shards`: how many the query was sent to. A query's rows are together, nearest
    first; queries come grouped by space.
    """

    def __init__(self, directory: str) -> None:
        with os.fdopen(os.open(os.path.join(directory, _CATALOG), os.O_RDONLY)) as file:
            catalog = json.load(file)
        if catalog["version"] != 1:
            raise ValueError(f"{directory} was written by a later release; upgrade nearfile")
        self._catalog, self._shards = catalog, [Shard(**shard) for shard in catalog["shards"]]
        #: Where the shards are.
        self.directory = directory

    def __len__(self) -> int:
        return sum(shard.points for shard in self._shards)

    def knn(
        self,
        queries: Any,
        k: int,
        *,
        within: float = inf,
        where: str | None = None,
        coords: Sequence[str] | None = None,
        ids: str | None = None,
    ) -> dd.DataFrame:
        """Find the `k` nearest to each query."""
        return self._join(queries, coords, ids, k, within, where)

    def within(
        self,
        queries: Any,
        radius: float,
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
        radius: float,
        where: str | None,
    ) -> dd.DataFrame:
        axes, space = list(coords or self._catalog["axes"]), self._catalog["space"]
        frame = _frame(queries, axes)
        if len(axes) != len(self._catalog["axes"]) or not set(axes) <= set(frame.columns):
            raise ValueError(
                f"the queries have {list(frame.columns)}, but the index has the axes {self._catalog['axes']}"
            )
        for shard in self._shards[:1]:
            shard.open(self.directory).query([], k, within=radius, where=where)
        frame = frame[axes + [ids] * (ids is not None and ids not in axes)]
        starts = _starts(frame) if ids is None else [0] * frame.npartitions
        routed = _by_home(
            frame, starts, self._catalog["count"], ids, axes, space, self._catalog["cuts"]
        )
        join = Join(self.directory, space, self._shards, k, float(radius), where)
        return routed.map_partitions(_answer, axes, join, meta=_answer(routed._meta, axes, join))
