"""Shards on a local cluster of processes, against one index."""

import os
import signal

import dask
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


WIDE = pd.DataFrame(np.random.default_rng(2).random((240, 6)), columns=list("xyabcd")).assign(
    key=np.arange(240)[::-1] * 7, group=np.arange(240) % 5
)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for number in range(6):
        WIDE[number * 40 :][:40].to_parquet(folder / f"{number}.parquet", index=False)
        WIDE[number * 40 :][:40].to_csv(folder / f"{number}.csv", index=False)
    return folder


@pytest.fixture
def locally():
    with dask.config.set({"scheduler": "sync", "dataframe.shuffle.method": "tasks"}):
        yield


def parquet(files):
    return dd.read_parquet(files / "*.parquet")


def with_gaps(frame):
    return frame[(frame["key"] < 300) | (frame["key"] > 1200)]


def stored(shards):
    paths = [os.path.join(shards.directory, shard.file) for shard in shards._shards]
    rows = pd.concat(pd.DataFrame(nearfile.open(path).get()) for path in paths)
    return rows.sort_values("id", ignore_index=True)


def assert_equals_a_scan(frame, ids, directory):
    rows = frame.compute()
    points = rows[["x", "y"]].to_numpy()
    labels = np.arange(len(rows)) if ids is None else rows[ids].to_numpy()
    order = labels.argsort()
    shards = nearfile.dask.build(frame, directory, shards=3, ids=ids)
    assert len(shards) == len(rows)
    assert_array_equal(stored(shards)[["id", "x", "y"]], np.c_[labels, points][order])
    found = shards.knn(frame, 2, ids=ids).compute().sort_values("query", kind="stable")
    nearest = np.square(points - points[order, None]).sum(axis=2).argsort(axis=1)[:, :2]
    assert_array_equal(found["query"], labels[order].repeat(2))
    assert_array_equal(found["id"], labels[nearest].ravel())
    assert found.dtypes.tolist() == ["int64" if ids else "uint64", "uint64", "float64", "int64"]


PLANS = {
    "wide": parquet,
    "projected": lambda files: parquet(files)[["x", "y", "key"]],
    "filtered": lambda files: with_gaps(parquet(files))[["y", "x", "key"]],
    "repartitioned": lambda files: parquet(files).repartition(npartitions=4)[["x", "y", "key"]],
    "csv": lambda files: with_gaps(dd.read_csv(files / "*.csv"))[["x", "y", "key"]],
}


@pytest.mark.parametrize("ids", [None, "key"])
@pytest.mark.parametrize("plan", PLANS)
def test_no_plan_loses_or_renumbers_a_row(tmp_path, files, locally, plan, ids):
    assert_equals_a_scan(PLANS[plan](files), ids, tmp_path)


@pytest.mark.parametrize("ids", [None, "key"])
@pytest.mark.parametrize("scheduler", ["threads", "cluster"])
def test_no_scheduler_loses_a_row(tmp_path, files, client, scheduler, ids):
    method = "disk" if scheduler == "threads" else "p2p"
    scheduler = client if scheduler == "cluster" else scheduler
    with dask.config.set({"scheduler": scheduler, "dataframe.shuffle.method": method}):
        assert_equals_a_scan(PLANS["filtered"](files), ids, tmp_path)


def test_the_rows_of_a_merge_keep_their_numbers(tmp_path, files, locally):
    others = dd.from_pandas(pd.DataFrame({"group": range(5), "size": range(5)}), npartitions=2)
    assert_equals_a_scan(parquet(files).merge(others, on="group"), None, tmp_path)


def test_shuffled_rows_are_each_numbered_once(tmp_path, files):
    frame = parquet(files).shuffle("group", npartitions=3)
    shards = nearfile.dask.build(frame, tmp_path, shards=2)
    rows, found = stored(shards), shards.knn(frame, 1).compute()
    assert sorted(rows["key"]) == sorted(WIDE["key"])
    assert rows["id"].tolist() == sorted(found["query"]) == sorted(found["id"]) == list(range(240))


def test_a_join_may_be_worked_on_further(tmp_path, files, locally):
    joined = nearfile.dask.build(parquet(files), tmp_path, shards=3).knn(parquet(files), 1)
    assert len(joined) == 240
    assert sorted(joined["query"].compute()) == list(range(240))
    assert sorted(joined[joined["query"] >= 200]["id"].compute()) == list(range(200, 240))
    assert sorted(joined.repartition(npartitions=2)[["id"]].compute()["id"]) == list(range(240))
    parts = [joined.partitions[number].compute() for number in range(joined.npartitions)]
    assert sorted(pd.concat(parts)["id"]) == list(range(240))


def test_a_frame_with_no_rows_gives_no_answers(tmp_path, files, locally):
    frame = parquet(files)
    shards = nearfile.dask.build(frame[frame["x"] > 1], tmp_path, shards=2)
    assert len(shards) == len(shards.knn(frame, 1).compute()) == 0


def test_a_changed_count_is_an_error_and_the_index_survives(tmp_path, locally, monkeypatch):
    frame, calls = dd.from_pandas(WIDE, npartitions=2), []

    def shrink(part):
        calls.append(None)
        return part.iloc[len(calls) :]

    shards = nearfile.dask.build(frame, tmp_path, shards=2)
    before, changing = sorted(tmp_path.iterdir()), frame.map_partitions(shrink, meta=frame._meta)
    with pytest.raises(ValueError, match="rows when it was counted"):
        nearfile.dask.build(changing, tmp_path, shards=2)
    joined = shards.knn(changing, 1)
    with pytest.raises(ValueError, match="rows when it was counted"):
        joined.compute()
    write = nearfile.dask._write
    monkeypatch.setattr(nearfile.dask, "_write", lambda part, **rest: write(part[1:], **rest))
    with pytest.raises(RuntimeError, match="240 points were counted, but 238"):
        nearfile.dask.build(frame, tmp_path, shards=2)
    assert sorted(tmp_path.iterdir()) == before and len(stored(nearfile.dask.open(tmp_path))) == 240


def test_an_attribute_has_one_type_in_every_shard(tmp_path):
    def part(number):
        columns = {
            "flag": pd.Series([[True, None], [None, None]][number], dtype=object),
            "big": [[2**60 + 1, 2**60], [np.nan, np.nan]][number],
            "size": [[1, 2], [0.5, 1.5]][number],
            "name": [[np.nan, np.nan], ["a", "b"]][number],
            "rank": pd.Categorical([[4, 5], [None, None]][number]),
        }
        return pd.DataFrame({"x": [2.0 * number, 2.0 * number + 1], "y": 0.0} | columns)

    with dask.config.set({"dataframe.convert-string": False}):
        frame = dd.from_map(part, [0, 1], meta=part(0)[:0], enforce_metadata=False)
    shards = nearfile.dask.build(frame, tmp_path, shards=2)
    for path in tmp_path.glob("*.near"):
        kinds = [field["type"] for field in nearfile.open(path).info()["columns"]]
        assert kinds == ["boolean", "integer", "float", "text", "integer"]
    where = f"flag = true or big = {2**60} or name = 'b'"
    assert shards.knn(da.zeros((1, 2)), 4, where=where).compute()["id"].tolist() == [0, 1, 3]


def test_booleans_and_gaps_are_not_ids(tmp_path, locally):
    rows = WIDE[["x", "y"]].assign(
        flag=WIDE["a"] > 0.5,
        gap=WIDE["key"].astype("Int64").mask(WIDE.index == 130),
        name=[f"n{row}" for row in range(240)],
    )
    frame = dd.from_pandas(rows, npartitions=2)
    shards = nearfile.dask.build(frame, tmp_path, shards=2)
    with pytest.raises(TypeError, match="booleans are not ids"):
        nearfile.dask.build(frame, tmp_path, ids="flag")
    with pytest.raises(TypeError, match="booleans are not ids"):
        shards.knn(frame, 1, ids="flag")
    with pytest.raises(ValueError, match="row 130 has"):
        nearfile.dask.build(frame, tmp_path, ids="gap")
    with pytest.raises(ValueError, match="row 10 of a partition"):
        shards.knn(frame, 1, ids="gap").compute()
    found = shards.knn(frame, 1, ids="name").compute().sort_values("id")
    assert found["query"].tolist() == rows["name"].tolist()


def test_queries_are_read_by_their_names(tmp_path, locally):
    frame = dd.from_pandas(WIDE, npartitions=2)
    shards = nearfile.dask.build(frame, tmp_path, shards=2, coords=["y", "x"])
    expected = nearfile.build(WIDE[["y", "x"]].to_numpy()).query(WIDE[["y", "x"]].to_numpy(), 2)
    assert_same(shards.knn(frame.rename(columns={"x": "X", "y": " Y"}), 2), expected)
    renamed = frame.rename(columns={"x": "u", "y": "v"})
    assert_same(shards.knn(renamed, 2, coords=["v", "u"]), expected)
    with pytest.raises(ValueError, match="cannot tell the coordinates"):
        shards.knn(frame[["x", "a"]], 2)


def test_a_rebuilt_index_keeps_its_permissions_and_its_link(tmp_path, locally):
    frame, folder = dd.from_pandas(WIDE, npartitions=2), tmp_path / "shards"
    folder.mkdir()
    (folder / "shards.json").symlink_to(tmp_path / "real.json")
    nearfile.dask.build(frame, folder, shards=2)
    for path in folder.iterdir():
        path.chmod(0o600)
    assert len(nearfile.dask.build(frame, folder, shards=2)) == 240
    assert (folder / "shards.json").is_symlink()
    assert [path.stat().st_mode & 0o777 for path in folder.iterdir()] == [0o600] * 3


def test_shards_keep_a_reference_system_and_read_text_as_the_whole_does(tmp_path):
    # Only the westernmost rows show that months come first, or that a magnitude may be missing.
    frame = pd.DataFrame({"x": 500_000 + np.arange(400.0), "y": 6e6})
    frame["day"] = ["12/25/2023"] + [f"{row % 12 + 1}/{row % 5 + 1}/2024" for row in range(1, 400)]
    frame["mag"] = ["NA"] + [str(row % 10) for row in range(1, 400)]
    shards = nearfile.dask.build(dd.from_pandas(frame, 3), tmp_path, shards=4, crs=32632)
    assert nearfile.dask.open(tmp_path).crs == "EPSG:32632"
    where, queries = "day between '2024-03-01' and '2024-04-30' and mag > 4", frame[["x", "y"]]
    expected = nearfile.build(frame).query(queries, 2, within=1000, where=where)
    assert len(expected.ids) == 800
    assert_same(shards.knn(dd.from_pandas(queries, 2), 2, within="1km", where=where), expected)
    angles = dd.from_pandas(pd.DataFrame({"lon": [9.0], "lat": [54.0]}), 1)
    for ask in (shards.join, lambda table: shards.knn(table, 1, coords=["lon", "lat"])):
        with pytest.raises(ValueError, match="longitude and latitude.*EPSG:32632"):
            ask(angles)
