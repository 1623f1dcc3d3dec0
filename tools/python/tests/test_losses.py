"""Nothing is lost or mistaken: ids, the order of axes, names, histories, or the process itself."""

import pickle
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path

import nearfile
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

POINTS = np.arange(6.0).reshape(3, 2)


def collection(path, axes, **options):
    seed = nearfile.build({axis: [0.0] for axis in axes}, coords=axes, **options)
    return nearfile.Collection.create(path, seed)


def place(places, ids):
    _, *coordinates = places.snapshot().get(ids, columns=[]).values()
    return np.concatenate(coordinates).tolist()


def polars(values, dtype=None):
    return pl.Series(values, dtype=dtype and getattr(pl, dtype))


def chunked(array):
    return pa.chunked_array([array[:1], array[1:]])


def assert_refused(path, ids, kind, message):
    places = nearfile.Collection.create(path, nearfile.build(POINTS))
    frame = {"x": POINTS[:, 0], "y": POINTS[:, 1], "key": ids}
    for call in [
        lambda: places.delete(ids),
        lambda: places.snapshot().get(ids),
        lambda: places.insert(POINTS + 1, ids=ids),
        lambda: places.insert(frame, ids="key"),
        lambda: nearfile.build(POINTS, ids=ids),
        lambda: nearfile.build(frame, ids="key"),
    ]:
        with pytest.raises(kind, match=message):
            call()
    assert place(nearfile.Collection(path), [0, 1, 2]) == [0, 2, 4, 1, 3, 5]


@pytest.mark.parametrize(
    "make",
    [
        lambda: True,
        lambda: np.True_,
        lambda: [False, False, True],
        lambda: [0, True, 2],
        lambda: (0, np.True_, 2.0),
        lambda: deque([0, True, 2]),
        lambda: [[0], [True], [2]],
        lambda: [np.array([0, 2]), np.array([True])],
        lambda: [0, np.array(True), 2],
        lambda: np.array([False, False, True]),
        lambda: np.array([], bool),
        lambda: np.array([0, True, 2], object),
        lambda: np.ma.array([False, True, True], mask=[0, 0, 1]),
        lambda: pd.Series([False, False, True]),
        lambda: pd.Series([False, None, True], dtype="boolean"),
        lambda: pd.array([False, None, True], dtype="boolean"),
        lambda: pd.Categorical([False, False, True]),
        lambda: polars([False, False, True]),
        lambda: polars([False, None, True]),
        lambda: pa.array([False, False, True]),
        lambda: chunked(pa.array([False, None, True])),
    ],
)
def test_booleans_are_not_ids(tmp_path, make):
    assert_refused(tmp_path, make(), TypeError, r"ids\[mask\].*flatnonzero\(mask\).*where=")


@pytest.mark.parametrize(
    "make",
    [
        lambda: [0, None, 2],
        lambda: [0, np.nan, 2],
        lambda: [0, pd.NA, 2],
        lambda: [0, np.ma.masked, 2],
        lambda: [np.ma.array([0, 1, 2], mask=[0, 1, 0])],
        lambda: np.ma.array([0, 1, 2], mask=[0, 1, 0]),
        lambda: np.ma.array([0.0, 1.0, 2.0], mask=[0, 1, 0]),
        lambda: pd.Series([2**60, None, 2], dtype="UInt64"),
        lambda: pd.array([0, None, 2], dtype="Int64"),
        lambda: pd.Categorical([0, None, 2]),
        lambda: polars([2**60, None, 2]),
        lambda: pa.array([2**60, None, 2]),
        lambda: pa.array([0, None, 2]).dictionary_encode(),
        lambda: chunked(pa.array([0, None, 2])),
        lambda: chunked(pa.array([0, None, 2]).dictionary_encode()),
    ],
)
def test_a_missing_id_is_named_by_its_row(tmp_path, make):
    assert_refused(tmp_path, make(), ValueError, "row 1 has")


@pytest.mark.parametrize(
    "make",
    [
        lambda: b"\0\1\2",
        lambda: bytearray([0, 1, 2]),
        lambda: memoryview(b"\0\1\2"),
        lambda: ["0", "1", "2"],
        lambda: np.arange(3).astype("M8[ns]"),
        lambda: np.arange(3).astype("m8[ns]"),
        lambda: [np.timedelta64(0, "ns"), 1, 2],
        lambda: pd.Series(np.arange(3).astype("M8[ns]")),
        lambda: polars([0, 1, 2], "Date"),
        lambda: pa.array(np.arange(3).astype("M8[ns]")),
    ],
)
def test_bytes_and_times_are_not_ids(tmp_path, make):
    assert_refused(tmp_path, make(), ValueError, "row 0 has the id")


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: 2, [2]),
        (list, []),
        (lambda: range(2), [0, 1]),
        (lambda: [2**64 - 1, 1], [2**64 - 1, 1]),
        (lambda: [np.uint64(2**64 - 1), np.int8(1), 2.0], [2**64 - 1, 1, 2]),
        (lambda: [np.array([2, 0]), [1, 2**64 - 1]], [2, 0, 1, 2**64 - 1]),
        (lambda: np.array([2, 1], np.uint8), [2, 1]),
        (lambda: memoryview(np.array([2, 1])), [2, 1]),
        (lambda: np.ma.array([2, 1], mask=False), [2, 1]),
        (lambda: pd.Series([2**64 - 1, 1], dtype="UInt64"), [2**64 - 1, 1]),
        (lambda: pd.Categorical([2, 1]), [2, 1]),
        (lambda: polars([2**64 - 1, 1], "UInt64"), [2**64 - 1, 1]),
        (lambda: chunked(pa.array([2, 1]).dictionary_encode()), [2, 1]),
    ],
)
def test_whole_numbers_of_any_type_are_ids(make, expected):
    index = nearfile.build(np.zeros((4, 1)), ids=np.array([0, 1, 2, 2**64 - 1], np.uint64))
    assert index.get(make())["id"].tolist() == expected


@pytest.mark.parametrize(
    ("axes", "space", "given", "expected"),
    [
        (["y", "x"], "flat", {"X": 1, "Y": 2}, [2, 1]),
        (["y", "x"], "flat", {" x": 1, "y ": 2}, [2, 1]),
        (["Z", "X", "Y"], "flat", {"x": 1, "y": 2, "z": 3}, [3, 1, 2]),
        (["north", "east"], "flat", {"East": 1, "North": 2}, [2, 1]),
        (["east", "north"], "flat", {"x": 1, "y": 2}, [1, 2]),
        (["t", "T"], "flat", {"T": 1, "t": 2}, [2, 1]),
        (["1", "0"], "flat", {0: 1, 1: 2}, [2, 1]),
        (["lon", "lat"], "flat", {"Latitude": 1, "Longitude": 2}, [2, 1]),
        (["lon", "lat"], "geo", {"lat": 1, "LNG": 2}, [2, 1]),
        (["x", "y"], "geo", {"lat": 1, "lon": 2}, [2, 1]),
        (["x", "y"], "geo", {"Y": 1, "X": 2}, [2, 1]),
    ],
)
def test_an_insert_and_a_query_read_names_alike(tmp_path, axes, space, given, expected):
    places, frame = collection(tmp_path, axes, space=space), pd.DataFrame([given])
    added = places.insert(frame)
    assert place(places, added) == expected
    assert places.snapshot().within(frame, 0).ids.tolist() == added.tolist()


@pytest.mark.parametrize(
    ("axes", "names", "message"),
    [
        (["y", "z"], ["x", "y"], "in its order"),
        (["x", "z"], ["x", "y"], "in its order"),
        (["x", "y"], ["X", "x ", "y"], "ambiguous"),
        (["t", "T"], ["t", "u"], "ambiguous"),
        (["lon", "lat"], ["Lon", "LON", "lat"], "ambiguous"),
    ],
)
def test_doubtful_names_are_refused(tmp_path, axes, names, message):
    places, frame = collection(tmp_path, axes), {name: [1.0] for name in names}
    for call in [places.insert, places.snapshot().nearest]:
        with pytest.raises(ValueError, match=message):
            call(frame)


def test_an_insert_does_not_guess(tmp_path):
    flat = collection(tmp_path / "flat", ["east", "north"], columns={"size": [1]})
    globe = collection(tmp_path / "globe", ["lon", "lat"])
    for places, names, message in [
        (flat, ["lon", "lat"], "space"),
        (globe, ["x", "y"], "space"),
        (flat, ["b", "a"], "coords="),
        (flat, ["east", "north", "sizes"], "sizes.*lacks"),
    ]:
        with pytest.raises(ValueError, match=message):
            places.insert({name: [1] for name in names})
    tall = collection(tmp_path / "tall", ["x", "y", "height"])
    assert place(tall, tall.insert({"z": [3], "y": [2], "x": [1]})) == [1, 2, 3]
    backward = {"y": [2], "x": [1]}
    assert flat.snapshot().nearest(backward).ids.tolist() == [0]
    with pytest.raises(ValueError, match="in its order"):
        flat.insert(backward)


def test_an_exact_name_wins(tmp_path):
    frame = pd.DataFrame({"x": [1], "y": [2], "X": [3]})
    places = nearfile.Collection.create(tmp_path, nearfile.build(frame + 5))
    assert places.snapshot().info()["axes"] == ["x", "y"]
    added = places.insert(frame)
    assert place(places, added) == [1, 2] and places.snapshot().get(added)["X"].tolist() == [3]
    assert places.snapshot().within(frame, 0).ids.tolist() == added.tolist()
    assert place(places, places.insert({"x": [4], "Y": [5], "y ": [9]}, ids="y ")) == [4, 5]


def test_axes_given_in_another_order_are_refused(tmp_path):
    places = collection(tmp_path, ["y", "x", "z"])
    frame = {"X": [1], "Y ": [2], "z": [3], "h": [4]}
    for coords in [["X", "Y ", "z"], ["X", "Y ", "h"]]:
        with pytest.raises(ValueError, match="in its order"):
            places.insert(frame, coords=coords, keep=[])
        with pytest.raises(ValueError, match="in its order"):
            places.insert(nearfile.build(frame, coords=coords, keep=[]))
    assert place(places, places.insert(frame, coords=["Y ", "X", "h"], keep=[])) == [2, 1, 4]
    other = nearfile.build({"a": [7], "b": [8], "c": [9]}, coords=["a", "b", "c"], ids=[50])
    assert place(places, places.insert(other)) == [7, 8, 9]


def test_one_row_of_a_frame_is_read_by_its_labels():
    index = nearfile.build({"x": [1, 2], "y": [2, 1]})
    for point in [pd.Series({"Y": 1, "x": 2}), {"y": 1, "x": 2}, pd.Series([2, 1])]:
        assert index.nearest(point).ids == index.find(point) == index.in_box(point, point) == 1
        assert index.tracker(1).move_to(point).ids == next(index.nearest_first(point))[0] == 1


def test_a_name_means_one_column():
    index = nearfile.build([[0, 0]], columns={"id": [5], "id_2": [6]})
    assert list(index.get([0])) == ["id", "x", "y", "id_3", "id_2"]
    for name, value in [("id_2", 6), ("id_3", 5)]:
        assert index.get([0])[name] == index.get([0], [name])[name] == value
        assert index.count([0, 0], 1, where=f"{name} = {value}") == 1
    assert index.get([0], ["id"])["id_3"] == 5
    twice = nearfile.build([[0]], columns={"a": [1], "a_2": [2]}).get([0], ["a", "a"])
    assert list(twice) == ["id", "x", "a", "a_3"]


def test_a_path_that_goes_up_from_a_link_means_what_the_system_takes_it_to(tmp_path):
    (tmp_path / "real/in").mkdir(parents=True)
    (tmp_path / "link").symlink_to("real/in")
    nearfile.Collection.create(tmp_path / "db", nearfile.build(POINTS))
    nearfile.Collection.create(tmp_path / "link/../db", nearfile.build(POINTS)).delete([0])
    assert [len(nearfile.open(tmp_path / name)) for name in ["db", "real/db"]] == [3, 2]


def test_a_pickled_snapshot_is_not_taken_for_one_of_another_history(tmp_path):
    places = nearfile.Collection.create(tmp_path / "db", nearfile.build(POINTS))
    shutil.copytree(tmp_path / "db", tmp_path / "backup")
    places.delete([0])
    pickled = pickle.dumps(places.snapshot())
    shutil.rmtree(tmp_path / "db")
    shutil.copytree(tmp_path / "backup", tmp_path / "db")
    places.delete([1])
    assert sorted(places.snapshot().get()["id"]) == [0, 2]
    with pytest.raises(OSError, match="has been replaced"):
        pickle.loads(pickled)


def test_a_snapshot_that_release_1_pickled_is_restored():
    fleet = str(Path(__file__).parents[2] / "dev/transcript/written/fleet")
    segments = [("b75a7d96fed1f190-00000000.near", 3), ("b75a7d96fed1f190-00000001.near", 0)]
    assert len(nearfile._index._reopen(fleet, (3, segments))) == len(nearfile.open(fleet))
    with pytest.raises(OSError, match="has been replaced"):
        nearfile._index._reopen(fleet, (2, segments))


TOO_LARGE = """
import re, resource, nearfile, numpy as np
points = np.random.default_rng(1).random((20_000, 2))
index, tree = nearfile.build(points), nearfile.KDTree(points)
texts = nearfile.build([[0]], columns={"text": ["a" * 100_000]})
index.knn(points, 1), index.knn(points, 1, workers=1)
used = int(re.search(r"VmSize:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_AS, (used + 150_000_000, resource.RLIM_INFINITY))
for call in [
    lambda: index.within(points, 2),
    lambda: index.knn(points, 10_000),
    lambda: index.knn(points, 10_000, where="x > 0.1"),
    lambda: index.knn(points[0], 10**10),
    lambda: index.graph(within=2),
    lambda: index.graph(3000, method="rst"),
    lambda: index.pairs(2),
    lambda: index.count_pairs(np.linspace(0, 0.1, 10**6)),
    lambda: texts.get([0] * 100_000),
    lambda: tree.query_ball_point(points[:150], 2),
    lambda: tree.query_pairs(0.04),
]:
    try:
        call()
    except MemoryError:
        print(index.nearest(points[7]).ids, end="")
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_an_answer_too_large_for_memory_raises_and_the_process_lives():
    assert subprocess.check_output([sys.executable, "-c", TOO_LARGE], text=True) == "7" * 11
