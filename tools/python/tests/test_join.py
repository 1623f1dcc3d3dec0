"""Tables in and out: the join, and every kind of table and file that the other calls take."""

import datetime as dt
import json
import subprocess
import sys
from decimal import Decimal

import dask.dataframe as dd
import duckdb
import geopandas as gpd
import nearfile
import nearfile.dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

SHOPS = {"x": [0.0, 5.0, 9.0], "y": [0.0, 0.0, 0.0], "brand": ["a", "b", "a"], "size": [1, 2, 3]}
PEOPLE = {"x": [1.0, 8.0, 4.0], "y": [0.0, 0.0, 0.0], "brand": ["b", None, "a"]}
ADDED = ["neighbor", "distance", "x_right", "y_right", "brand_right", "size"]


def grid(rng, count):
    frame = pd.DataFrame(rng.integers(0, 12, (count, 2)).astype(float), columns=["x", "y"])
    return frame.assign(kind=pd.array(rng.choice([0, 1, 2, None], count).tolist(), "Int64"))


def scan(left, right, k=1, within=np.inf, radius=None, with_ties=False, how="left", on=None):
    rows = []
    for label, row in zip(left.index, left.itertuples(), strict=True):
        found = sorted(
            (np.sqrt((row.x - other.x) ** 2 + (row.y - other.y) ** 2), number)
            for number, other in enumerate(right.itertuples())
            if on is None
            or (row.kind == other.kind) is True
            or (row.kind == other.kind) is np.True_
        )
        found = [pair for pair in found if pair[0] <= (within if radius is None else radius)]
        if radius is None and len(found) > k:
            found = [p for p in found if p[0] <= found[k - 1][0]] if with_ties else found[:k]
        rows += [(label, number, distance) for distance, number in found]
        rows += [(label, None, None)] * (not found and how == "left")
    return rows


def triples(joined):
    cells = joined[["neighbor", "distance"]].astype(object)
    return list(cells.where(cells.notna(), None).itertuples(name=None))


@pytest.mark.filterwarnings("ignore::nearfile.InputWarning")
@pytest.mark.parametrize("how", ["left", "inner"])
@pytest.mark.parametrize("on", [None, "kind"])
@pytest.mark.parametrize(
    "asked", [{}, {"k": 3, "within": 1.5}, {"k": 2, "with_ties": True}, {"radius": 2}]
)
def test_a_join_equals_a_scan_whole_or_in_partitions(tmp_path, how, on, asked):
    rng = np.random.default_rng(3)
    left, right = grid(rng, 60).set_axis(range(100, 160)), grid(rng, 40)
    left.loc[[100, 130, 159], "x"] = np.nan
    expected = scan(left, right, how=how, on=on, **asked)
    joined = nearfile.join(left, right, how=how, on=on, **asked)
    assert triples(joined) == expected
    pd.testing.assert_frame_equal(joined[left.columns], left.loc[joined.index])
    matched = joined.dropna(subset="neighbor")
    assert matched["x_right"].tolist() == right["x"].take(matched["neighbor"].astype(int)).tolist()
    if how == "left":
        shards = nearfile.dask.build(dd.from_pandas(right, 2), tmp_path, shards=3)
        for other in [shards, right]:
            lazy = nearfile.dask.join(dd.from_pandas(left, 3), other, on=on, **asked)
            assert triples(lazy.compute()) == expected
            assert lazy.compute().dtypes.tolist() == lazy.dtypes.tolist()


@pytest.mark.parametrize(
    ("make", "kind", "read"),
    [
        (dict, dict, lambda table: table),
        (pd.DataFrame, pd.DataFrame, lambda table: table),
        (pl.DataFrame, pl.DataFrame, pl.DataFrame.to_dict),
        (pl.LazyFrame, pl.LazyFrame, lambda table: table.collect().to_dict()),
        (pa.table, pa.Table, pa.Table.to_pydict),
        (pa.record_batch, pa.RecordBatch, pa.RecordBatch.to_pydict),
        (lambda d: pa.table(d).to_reader(), pa.RecordBatchReader, lambda r: r.read_pandas()),
        (lambda d: duckdb.from_arrow(pa.table(d)), nearfile.Table, nearfile.Table.to_pandas),
    ],
)
def test_each_kind_of_table_comes_back_and_serves_every_call(tmp_path, make, kind, read):
    joined = nearfile.join(make(PEOPLE), make(SHOPS), on="brand")
    assert type(joined) is kind
    joined = read(joined)
    assert list(joined) == [*PEOPLE, *ADDED]
    assert [list(joined["size"])[row] for row in (0, 2)] == [2, 1]
    assert np.isnan(np.array(joined["distance"], float)).tolist() == [False, True, False]

    index = nearfile.build(make(SHOPS))
    assert index.nearest(make(PEOPLE)).ids.tolist() == [0, 2, 1]
    places = nearfile.Collection.create(tmp_path, index)
    assert places.insert(make(PEOPLE | {"size": [1, 1, 1]})).tolist() == [3, 4, 5]
    assert places.snapshot().get([3, 4])["brand"].tolist() == ["b", None]


def test_a_frame_keeps_its_index_and_its_types():
    left = pd.DataFrame(PEOPLE).assign(
        when=pd.date_range("2024-03-30", periods=3, tz="Europe/Oslo"),
        grade=pd.Categorical(["hi", "lo", "hi"], ["lo", "hi"], ordered=True),
        anything=[object(), [1], None],
        distance=np.float32(7),
    )
    left.index = pd.MultiIndex.from_tuples([("a", 1), ("a", 1), ("b", 0)], names=["p", "q"])
    left[7] = 1
    before, joined = left.copy(), nearfile.join(left, SHOPS, k=2)
    pd.testing.assert_frame_equal(joined[left.columns], left.take([0, 0, 1, 1, 2, 2]))
    assert joined["distance_right"].tolist() == [1, 4, 1, 3, 1, 4]
    assert nearfile.join(left, SHOPS).shape == (3, 14)
    pd.testing.assert_frame_equal(left, before)
    assert list(nearfile.join(left[:0], SHOPS)) == list(joined)


def test_a_second_join_is_from_the_tables_own_place():
    trips = pd.DataFrame({"lon": [0.0], "lat": [0.0]})
    far = {"longitude": [50.0, -60.0], "latitude": [0.0, 0.0]}
    other = {"longitude": [1.0, 50.0], "latitude": [0.0, 0.0]}
    assert nearfile.join(nearfile.join(trips, far), other)["neighbor_right"].tolist() == [0]


def test_geopandas_keeps_its_system_and_agrees_with_its_own_join():
    rng = np.random.default_rng(1)
    left, right = (
        gpd.GeoDataFrame({name: range(50)}, geometry=shapely.points(rng.random((50, 2))), crs=32632)
        for name in "ab"
    )
    left = left.rename_geometry("place").set_axis(range(50, 0, -1))
    joined, theirs = nearfile.join(left, right), left.sjoin_nearest(right, distance_col="d")
    assert (type(joined), joined.crs, joined.geometry.name) == (gpd.GeoDataFrame, left.crs, "place")
    assert joined["b"].to_dict() == theirs["b"].to_dict()
    assert joined["distance"].to_dict() == pytest.approx(theirs["d"].to_dict())
    assert nearfile.build(right).nearest(left.geometry).ids.tolist() == joined["b"].tolist()
    assert nearfile.build(right).nearest(left.geometry[50]).ids == joined["b"][50]
    with pytest.raises(ValueError, match="UTM zone 32N.*WGS 84.*to_crs"):
        nearfile.join(left, right.to_crs(4326))
    with pytest.raises(ValueError, match="EPSG:32632.*EPSG:4326"):
        nearfile.build(right.to_crs(4326)).join(left)


@pytest.mark.parametrize("odd", [shapely.Point(), shapely.box(0, 0, 1, 1)])
def test_geometries_that_are_no_points_stay_with_a_warning(odd):
    shapes = [None, odd, shapely.Point(0, 1, 9)]
    index = nearfile.build(gpd.GeoSeries([shapely.Point(0, 0)], crs=4326))
    with pytest.warns(nearfile.InputWarning, match="no usable coordinates in 2 rows.*row 1"):
        joined = index.join(gpd.GeoDataFrame(geometry=shapes, crs=4326))
    assert joined["distance"].tolist() == pytest.approx([np.nan, np.nan, 111_195.08], nan_ok=True)
    with pytest.raises(ValueError, match="row 1.*null.*skip_invalid=True"):
        nearfile.build(gpd.GeoSeries(shapes))


TYPED = {
    "day": ([dt.date(2024, 2, 29), None], ["2024-02-29", None]),
    "time": ([dt.datetime(2024, 1, 31, 12, 0, 0, 500), None], ["2024-01-31T12:00:00.000500", None]),
    "zoned": (
        [dt.datetime(2024, 1, 31, 12, tzinfo=dt.timezone(dt.timedelta(hours=1))), None],
        ["2024-01-31T11:00:00Z", None],
    ),
    "clock": ([dt.time(6, 30), None], ["06:30:00.000000", None]),
    "span": ([dt.timedelta(seconds=2), None], [2, None]),
    "price": ([Decimal("-0.50"), None], ["-0.50", None]),
    "tags": ([["a", "é"], None], ['["a","é"]', None]),
    "count": ([2**60 + 1, None], [2**60 + 1, None]),
    "open": ([True, None], [True, None]),
}


@pytest.mark.parametrize("kind", ["dict", "pandas", "arrow pandas", "polars", "arrow", "parquet"])
def test_a_column_is_stored_alike_whatever_holds_it(tmp_path, kind):
    given = {"x": [0, 1], "y": [0, 1]} | {name: cells for name, (cells, _) in TYPED.items()}
    table = pa.table(given)
    pq.write_table(table, tmp_path / "t.parquet")
    frame = table.to_pandas().assign(count=pd.array(given["count"], "Int64"))
    points = {
        "dict": given,
        "pandas": frame,
        "arrow pandas": table.to_pandas(types_mapper=pd.ArrowDtype),
        "polars": pl.DataFrame(table),
        "arrow": table,
        "parquet": tmp_path / "t.parquet",
    }[kind]
    index = nearfile.build(points)
    meant = pa.table(index.table([0, 1])).to_pydict()
    assert all(meant[name] == given[name] for name in ["day", "time", "zoned", "price"])
    stored = {name: cells.tolist() for name, cells in index.get([0, 1]).items()}
    stored["span"] = meant["span"]
    expected = {name: cells for name, (_, cells) in TYPED.items()}
    if kind == "parquet":
        expected["span"] = [2_000_000, None]
    assert {name: stored[name] for name in TYPED} == expected


def test_categories_and_dates_match_by_value():
    shops = pd.DataFrame(SHOPS).astype({"brand": "category"})
    shops["day"] = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-02"])
    people = pl.DataFrame(PEOPLE).with_columns(
        pl.col("brand").cast(pl.Categorical), when=dt.datetime(2024, 1, 2)
    )
    joined = nearfile.join(people, shops, on={"brand": "brand", "when": "day"})
    assert joined["neighbor"].to_list() == [1, None, 2]
    assert joined.schema["brand"] == people.schema["brand"]
    priced = pa.table(PEOPLE | {"size": [Decimal("3.00"), Decimal("1.50"), None]})
    assert nearfile.join(priced, shops, on="size")["neighbor"].to_pylist() == [2, None, None]
    with pytest.raises(TypeError, match='"size" holds integer values, but was given text'):
        nearfile.join(people, shops, on={"brand": "size"})


def test_files_are_read_as_the_command_reads_them(tmp_path):
    path, saved = tmp_path / "sites.csv", tmp_path / "sites.near"
    path.write_bytes("Name;Lat;Lon;zip;n\nÅs;59,5;10,5;00501;1\nbad;;;7;2\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"sites.csv line 3.*\(skip_invalid=True skips"):
        nearfile.build(path)
    with pytest.warns(nearfile.InputWarning, match="Windows-1252.*encoding=|skipped 1 bad row"):
        index = nearfile.build(str(path), saved, skip_invalid=True)
    assert index.get([0])["Name"].tolist() == ["Ås"] and index.info()["space"] == "geo"
    with pytest.warns(nearfile.InputWarning, match="no usable coordinates in 1 row"):
        joined = nearfile.join(path, saved, encoding="cp1252")
    assert pl.DataFrame(joined).select("Lat", "zip", "n", "distance").rows() == [
        (59.5, "00501", 1, 0),
        (None, "7", 2, None),
    ]
    assert joined.to_geopandas().geometry.tolist() == [shapely.Point(10.5, 59.5), None]

    path.write_text("lat,lon,zip\n1,2,10001\n")
    places = nearfile.Collection.create(tmp_path / "all", index)
    with pytest.warns(nearfile.InputWarning, match='no column "Name"|no column "n"'):
        added = places.insert(path, columns={"n": [5.0]})
    found = places.snapshot().get(places.snapshot().nearest(path).ids)
    assert [found[name].tolist() for name in ["id", "zip", "n"]] == [list(added), ["10001"], [5]]
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        index.join(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="would be lost"):
        nearfile.build(path, path)
    with pytest.raises(TypeError, match="skip_invalids"):
        nearfile.build(path, skip_invalids=True)


def test_a_file_of_geometries_gives_its_system_back(tmp_path):
    frame = gpd.GeoDataFrame({"a": [1]}, geometry=[shapely.Point(1, 0)], crs=32632, index=["i"])
    for encoding in ["WKB", "geoarrow"]:
        frame.to_parquet(tmp_path / "g.parquet", geometry_encoding=encoding)
        joined = nearfile.join(tmp_path / "g.parquet", SHOPS).to_geopandas()
        pd.testing.assert_frame_equal(joined[frame.columns], frame)
        assert joined.crs == frame.crs and joined["distance"].tolist() == [1]
        arrow = nearfile.join(pa.table(frame.to_arrow(geometry_encoding=encoding)), SHOPS)
        assert gpd.GeoDataFrame.from_arrow(arrow).crs == frame.crs


def test_an_index_is_a_table_that_others_read():
    count = 40_000
    with pytest.warns(nearfile.InputWarning, match="only an attribute"):
        index = nearfile.build(
            np.arange(2.0 * count).reshape(-1, 2), columns={"id": np.arange(count) % 7}
        )
    everything = index.table()
    assert duckdb.sql("select count(*), sum(id), max(id_2) from everything").fetchall() == [
        (len(everything), count * (count - 1) // 2, 6)
    ]
    assert pl.DataFrame(everything).columns == everything.columns == list(index.get([]))
    some = index.table([9, 2, 3, 9], [], where="id_2 = 2")
    assert pl.DataFrame(some).rows() == [(9, 18, 19), (2, 4, 5), (9, 18, 19)]
    assert index.table(where="x < 3").to_geopandas().geometry.y.tolist() == [1, 3]
    assert len(index.table([]).to_pandas()) == 0
    with pytest.raises(KeyError):
        index.table([count])


def test_names_keep_axes_in_their_place():
    index = nearfile.build({"longitude": [10, 60], "latitude": [60, 10]})
    frame = pd.DataFrame({"name": ["a"], "lat": [60], "lon": [10]})
    row, shaped = frame.iloc[0], nearfile.build([[10, 60], [60, 10]], space="geo")
    renamed = row.rename({"lat": "stop_lat", "lon": "stop_lon"})
    for point in [row[["lat", "lon"]], row, row.to_dict(), renamed, next(frame.itertuples())]:
        assert index.nearest(point).ids == shaped.nearest(point).ids == 0
    assert index.nearest(frame.to_records()).ids.tolist() == [0]
    with pytest.raises(ValueError, match="longitude first"):
        index.nearest([37.77, -122.42])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"how": "outer"}, "'left' or 'inner'"),
        ({"k": 2, "radius": 1}, "use k and within"),
        ({"within": -1}, "zero or more"),
        ({"on": "colour"}, "no column 'colour'"),
        ({"on": {"brand": "colour"}}, 'on=: in the index: there is no column "colour"'),
        ({"where": "colour = 1"}, "colour"),
        ({"coords": ["x"]}, "have 1 coordinates.*coords="),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        nearfile.join(pd.DataFrame(PEOPLE), SHOPS, **options)


def test_a_stream_that_fails_is_an_error():
    def batches():
        yield pa.record_batch(PEOPLE)
        raise OSError("the line dropped")

    stream = pa.RecordBatchReader.from_batches(pa.table(PEOPLE).schema, batches())
    with pytest.raises(ValueError, match="the line dropped"):
        nearfile.join(stream, SHOPS)


WITHOUT_PYARROW = """
import sys
sys.modules["pyarrow"] = None
import nearfile, pandas as pd
shops = pd.DataFrame({"x": [0.0], "y": 0, "brand": pd.Categorical(["a"]), "open": True})
shops["day"] = pd.Timestamp("2024-01-31", tz="UTC")
people = pd.DataFrame({"x": [3, 1], "y": 4, "brand": ["a", "b"]}, index=["p", "q"])
print(nearfile.join(people, shops, on="brand").to_json(orient="index", date_format="iso"))
assert nearfile.build(shops).table().to_pandas()["brand"].tolist() == ["a"]
"""


def test_pandas_needs_no_pyarrow():
    joined = json.loads(subprocess.check_output([sys.executable, "-c", WITHOUT_PYARROW]))
    names = ["neighbor", "distance", "open", "day"]
    assert [joined["p"][name] for name in names] == [0, 5, True, "2024-01-31T00:00:00.000Z"]
    assert [joined["q"][name] for name in names] == [None] * 4


def test_frames_are_read_as_release_1_read_them():
    square = nearfile.build(np.eye(3))
    for labels in ["aaa", "xyt"]:
        assert square.nearest(pd.Series([0, 1, 0], list(labels))) == (1, 0)
    globe = nearfile.build({"lon": [2, 48], "lat": [48, 2]})
    assert globe.nearest({"x": 2, "y": 48, "dest_lon": 48, "dest_lat": 2}).ids == 0
    frame = {"x": [1], "y": [2], "z": [3], None: np.array([2], "u1").view(bool)}
    assert list(nearfile.build(frame, coords=iter("xy"), keep=iter("z")).get()) == ["id", *"xyz"]
    assert nearfile.build(frame).get()["None"].tolist() == [True]
    assert nearfile.build(frame, coords=["y", "x"], space="geo").info()["axes"] == ["y", "x"]


def test_durations_match_whatever_their_units():
    waits = pd.to_timedelta([1, 1000], unit="s")
    left, right = (pd.DataFrame({"x": 0, "y": 0, "wait": waits.as_unit(u)}) for u in ["us", "ns"])
    assert nearfile.join(left, pl.DataFrame(right), on="wait")["neighbor"].tolist() == [0, 1]


def test_a_range_of_labels_is_not_put_on_other_rows():
    table = pa.table(pd.DataFrame({"x": [99, 0], "y": 0}, pd.RangeIndex(100, 102)))
    assert nearfile.join(table, SHOPS).to_pandas().index.tolist() == [100, 101]
    some = nearfile.join(table, SHOPS, k=2, within=20, how="inner")
    assert some.to_pandas().index.tolist() == [0, 1]


def test_doubtful_tables_are_not_joined_in_silence():
    with pytest.raises(ValueError, match="different lengths"):
        nearfile.join(PEOPLE | {"more": [1, 2, 3, 4]}, SHOPS)
    with pytest.raises(ValueError, match=r'coords=\["a", "b"\]'):
        nearfile.join({"a": [1], "b": [2]}, SHOPS)
    with pytest.warns(nearfile.InputWarning, match="plain numbers"):
        nearfile.join({"lon": [1], "lat": [2]}, SHOPS)
