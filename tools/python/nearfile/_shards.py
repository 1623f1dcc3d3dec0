"""The work of `nearfile.dask` on one worker: cutting space, and searching shards exactly."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _index, _native
from ._arrays import Floats

EARTH_RADIUS = 6_371_008.8

#: A shard's number, or an axis, a value on it, and what lies below that and from it on.
Cuts = int | list[Any]


def embed(points: Floats, space: str) -> Floats:
    """Give points on axes where distance is Euclidean: on the globe, as unit vectors."""
    if space != "geo":
        return points
    longitude, latitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)], axis=1)


def cut(sample: Floats, first: int, count: int) -> Cuts:
    """Divide space among `count` shards, each with an equal share of the sample."""
    if count == 1 or len(sample) < 2:
        return first
    axis, half = int(np.ptp(sample, axis=0).argmax()), count // 2
    at = float(np.sort(sample[:, axis])[len(sample) * half // count])
    below = sample[:, axis] < at
    return [
        axis,
        at,
        cut(sample[below], first, half),
        cut(sample[~below], first + half, count - half),
    ]


def route(places: Floats, cuts: Cuts) -> NDArray[np.int64]:
    """Give the shard in whose part of space each place lies."""
    if isinstance(cuts, int):
        return np.full(len(places), cuts, np.int64)
    axis, at, low, high = cuts
    below, homes = places[:, axis] < at, np.empty(len(places), np.int64)
    for side, part in [(below, low), (~below, high)]:
        if side.any():
            homes[side] = route(places[side], part)
    return homes


@dataclass(frozen=True)
class Shard:
    number: int
    file: str
    points: int
    identity: list[int]
    min: list[float]
    max: list[float]

    def open(self, directory: str) -> _index.Index:
        return _index._reopen(os.path.join(directory, self.file), tuple(self.identity))

    def clearance(self, low: Floats, high: Floats, space: str) -> Floats:
        """Give a distance that no point of the shard is nearer than, from each of some boxes."""
        gaps = np.maximum(np.maximum(np.array(self.min) - high, low - np.array(self.max)), 0)
        length = np.sqrt(np.square(gaps).sum(axis=-1)) * (1 - 1e-9)
        # An arc is no shorter than its chord.
        return np.asarray(length * EARTH_RADIUS - 1e-3 if space == "geo" else length)


def union(shards: list[Shard], directory: str) -> _native.Index:
    """Give some shards as one index."""
    # In an order that is not that of space, few shards are searched before a near one is.
    order = np.random.default_rng(0).permutation(len(shards))
    return _native.Index.union([shards[at].open(directory)._native for at in order])


@dataclass(frozen=True)
class Join:
    directory: str
    space: str
    shards: list[Shard]
    k: int | None
    radius: float
    where: str | None
    #: Whether the filter may test text, whose meaning only all the shards together show.
    needs_whole: bool

    def __call__(self, queries: pd.DataFrame) -> pd.DataFrame:
        """Answer queries whose columns are their coordinates, "query" and "home".

        Each goes to its home shard, and then to any other that comes within its k-th distance.
        """
        points = queries.drop(columns=["query", "home"]).to_numpy(np.float64)
        homes, places = queries["home"].to_numpy(), embed(points, self.space)
        reach, asked = np.full(len(points), self.radius), np.zeros(len(points), np.int64)
        found = [self._frame([], [], [], 0)]
        box = (places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf))
        nearest_first = sorted(
            self.shards, key=lambda shard: float(shard.clearance(*box, self.space))
        )
        whole = union(self.shards, self.directory) if self.needs_whole and len(points) else None
        for at_home in (True, False) if len(points) else ():
            for shard in nearest_first:
                if shard.clearance(*box, self.space) > reach.max():
                    break
                rows = np.flatnonzero((homes == shard.number) == at_home)
                rows = rows[shard.clearance(places[rows], places[rows], self.space) <= reach[rows]]
                if len(rows):
                    index = shard.open(self.directory)
                    index._whole = whole
                    answers = index.query(
                        points[rows], self.k, within=reach[rows], where=self.where, workers=1
                    )
                    found.append(
                        self._frame(
                            rows[answers.queries()], answers.ids, answers.distances, shard.number
                        )
                    )
                    full = np.diff(answers.offsets) == (self.k or -1)
                    reach[rows[full]] = answers.distances[answers.offsets[1:][full] - 1]
                    asked[rows] += 1
        ranked = self._rank(pd.concat(found, ignore_index=True), points)
        rows = ranked["row"].to_numpy()
        columns = {"query": queries["query"].to_numpy()[rows], "id": ranked["id"].to_numpy()}
        return pd.DataFrame(
            columns | {"distance": ranked["distance"].to_numpy(), "shards": asked[rows]}
        )

    @staticmethod
    def _frame(rows: Any, ids: Any, distances: Any, shard: int) -> pd.DataFrame:
        columns = {"row": np.asarray(rows, np.int64), "id": np.asarray(ids, np.uint64)}
        return pd.DataFrame(
            columns | {"distance": np.asarray(distances, np.float64), "shard": shard}
        )

    def _rank(self, found: pd.DataFrame, points: Floats) -> pd.DataFrame:
        """Merge as one index would rank: equal distances go by their squares, and then by id."""
        found["square"] = 0.0
        tied = found[found.duplicated(["row", "distance"], keep=False) & (self.space != "geo")]
        for shard in self.shards if len(tied) else ():
            in_shard = tied[tied["shard"] == shard.number]
            if len(in_shard):
                _, *axes = shard.open(self.directory).get(in_shard["id"], columns=[]).values()
                apart = [values - points[in_shard["row"], axis] for axis, values in enumerate(axes)]
                found.loc[in_shard.index, "square"] = sum(values * values for values in apart)
        order = np.lexsort([found[name].to_numpy() for name in ["id", "square", "distance", "row"]])
        found = found.iloc[order]
        return found if self.k is None else found.groupby("row", sort=False).head(self.k)
