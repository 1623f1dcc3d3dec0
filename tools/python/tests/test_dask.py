"""Shards on a local cluster of processes, against one index."""

import os
import signal

import dask.array as da
import dask.dataframe as dd
import nearfile
import nearfile.dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

RNG = np.random.default_rng(1)
# A dense knot, a grid full of ties, a heap of duplicates and a few far points.
POINTS = RNG.permutation(
    np.concatenate(
        [
            RNG.normal(0, 0.01, (3000, 2)),
            RNG.integers(-9, 9, (1500, 2)),
            np.full((900, 2), 5.0),
            RNG.normal(0, 25, (60, 2)),
        ]
    )
)
QUERIES = np.concatenate([POINTS[:300], RNG.integers(-20, 20, (200, 2)) / 2])


@pytest.fixture(scope="module", autouse=True)
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def assert_same(joined, expected):
    found = joined.compute().sort_values("query", kind="stable")
    assert_array_equal(found["query"], expected.queries())
    assert_array_equal(found["id"], expected.ids)
    assert_array_equal(found["distance"], expected.distances)
    return found


def test_skewed_arrays_answer_as_one_index(tmp_path):
    shards = nearfile.dask.build(da.from_array(POINTS, (700, 1)), tmp_path, shards=7)
    single, queries = nearfile.build(POINTS), da.from_array(QUERIES, (150, 2))
    found = assert_same(shards.knn(queries, 6), single.query(QUERIES, 6))
    assert len(shards) == len(POINTS) and 1 < found["shards"].mean() < 3
    assert_same(shards.within(queries, 1), single.within(QUERIES, 1))
    assert_same(shards.knn(queries[:3], 6000), single.query(QUERIES[:3], 6000))
    with pytest.raises(ValueError, match="shape"):
        shards.knn(da.zeros((2, 3)), 1)


def test_a_geographic_frame_keeps_its_ids_and_filters(tmp_path):
    frame = pd.DataFrame({"lon": POINTS[:, 0] + 180, "lat": POINTS[:, 1].clip(-90, 90)})
    frame = frame.assign(
        key=np.arange(len(frame))[::-1] * 3, kind=np.resize(["a", "b", "c"], len(frame))
    )
    for count in [2, 5]:
        nearfile.dask.build(dd.from_pandas(frame, npartitions=3), tmp_path, shards=count, ids="key")
    assert len(list(tmp_path.iterdir())) <= 6
    queries = pd.DataFrame({"lat": QUERIES[:, 1].clip(-90, 90), "lon": QUERIES[:, 0] % 360 - 180})
    joined = nearfile.dask.open(tmp_path).knn(
        dd.from_pandas(queries, npartitions=2), 3, where="kind = 'b'", within=3e5
    )
    expected = nearfile.build(frame, ids="key").query(
        queries[["lon", "lat"]], 3, where="kind = 'b'", within=3e5
    )
    assert_same(joined, expected)


def test_a_worker_may_be_killed_part_way(tmp_path):
    def die_once(name):
        def pass_on(block):
            try:
                (tmp_path / name).touch(exist_ok=False)
            except FileExistsError:
                return block
            os.kill(os.getpid(), signal.SIGKILL)

        return pass_on

    points = da.from_array(POINTS, (700, 2)).map_blocks(die_once("building"), meta=POINTS[:0])
    shards = nearfile.dask.build(points, tmp_path / "shards", shards=5)
    joined = shards.knn(da.from_array(QUERIES, (100, 2)), 4)
    assert_same(
        joined.map_partitions(die_once("joining"), meta=joined._meta),
        nearfile.build(POINTS).query(QUERIES, 4),
    )
    assert (tmp_path / "building").exists() and (tmp_path / "joining").exists()
