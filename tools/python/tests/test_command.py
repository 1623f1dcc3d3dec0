"""The command's join, between files that other programs write and read."""

import datetime as dt
import json
import os
import subprocess
from decimal import Decimal
from pathlib import Path

import duckdb
import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

TARGET = Path(__file__).parents[3] / os.environ.get("CARGO_TARGET_DIR", "target")
COMMAND = TARGET / "debug/nearfile"


@pytest.fixture(autouse=True)
def _shops(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shops.csv").write_text("x,y,shop\n0,0,a\n5,0,b\n")


def join(table, *flags):
    return subprocess.check_output([COMMAND, "join", table, "shops.csv", *flags], text=True)


# Each has a value, and how CSV spells it.
ARROW = {
    "i8": (pa.int8(), -3, "-3"),
    "f32": (pa.float32(), 0.1, "0.1"),
    "day": (pa.date32(), dt.date(1969, 12, 31), "1969-12-31"),
    "ns": (pa.timestamp("ns"), 1_700_000_000_123_456_789, "2023-11-14T22:13:20.123456789"),
    "zoned": (pa.timestamp("us", "Asia/Tokyo"), 0, "1970-01-01T00:00:00Z"),
    "whole": (pa.timestamp("s", "America/New_York"), 60, "1970-01-01T00:01:00Z"),
    "clock": (pa.time64("ns"), 3_600_000_000_001, "01:00:00.000000001"),
    "span": (pa.duration("ms"), 1500, "PT1.500S"),
    "price": (pa.decimal128(9, 2), Decimal("-0.05"), "-0.05"),
    "huge": (pa.decimal256(50, 0), Decimal(10**45), "1" + "0" * 45),
    "grade": (pa.dictionary(pa.int8(), pa.string()), "hi", "hi"),
    "long": (pa.large_string(), "é", "é"),
    "blob": (pa.binary(), b"\0\xff", "00ff"),
    "tags": (pa.list_(pa.string()), ["a", None], '["a",null]'),
    "pair": (pa.list_(pa.float64(), 2), [1.5, 2], "[1.5,2.0]"),
    "part": (pa.struct({"n": pa.int16()}), {"n": 1}, '{"n":1}'),
    "keys": (pa.map_(pa.int32(), pa.string()), [(1, "a")], '{"1":"a"}'),
    "none": (pa.null(), None, ""),
}


def test_the_types_of_arrow_come_through():
    columns = {name: pa.array([value, None], kind) for name, (kind, value, _) in ARROW.items()}
    columns["pair"] = pa.array([[1.5, 2], [0, 0]], ARROW["pair"][0])
    pq.write_table(pa.table({"x": [1, 4], "y": [0, 0]} | columns, metadata={"a": "b"}), "t.parquet")
    given = pq.read_table("t.parquet")
    join("t.parquet", "-k", "2", "-o", "o.parquet")
    joined = pq.read_table("o.parquet")
    assert joined.select(given.column_names).equals(given.take([0, 0, 1, 1]))
    assert joined.schema.metadata[b"a"] == b"b" and joined["shop"].to_pylist() == list("abba")

    join("t.parquet", "-o", "o.csv")
    spelled = pd.read_csv("o.csv", dtype=str, keep_default_na=False).iloc[0]
    assert {name: spelled[name] for name in ARROW} == {n: case[2] for n, case in ARROW.items()}
    first, second = json.loads(join("t.parquet", "--format", "json"), parse_float=Decimal)
    assert (first["tags"], first["part"], first["price"]) == (
        ["a", None],
        {"n": 1},
        Decimal("-0.05"),
    )
    assert [second[name] for name in ARROW if name != "pair"] == [None] * (len(ARROW) - 1)


def test_the_types_of_duckdb_come_through():
    duckdb.sql("""copy (
        select 1 as x, 0 as y, interval '14 months 3 days 4.5 seconds' as span, uuid() as code,
               '{"a": 1}'::json as doc, timestamptz '2024-01-31 12:00:00+01' as t, [[1], []] as nest,
               [uuid()] as codes, timetz '12:00:00+00' as clock
    ) to 't.parquet'""")
    join("t.parquet", "-o", "o.parquet")
    given, joined = duckdb.sql("from 't.parquet'"), duckdb.sql("from 'o.parquet'")
    assert joined.types[:9] == given.types
    text = "columns(*)::varchar"
    assert joined.select(text).fetchall()[0][:9] == given.select(text).fetchall()[0]
    assert join("t.parquet", "--select", "span") == "span\nP14M3DT4.500000000S\n"


def test_categories_that_differ_between_row_groups_are_read():
    names = [[f"{group}-{row}" for row in range(100)] for group in range(2)]
    frames = [
        pd.DataFrame({"x": 1, "y": 0, "c": pd.Categorical(values, ordered=True)})
        for values in names
    ]
    pq.write_table(pa.concat_tables(map(pa.table, frames)), "t.parquet", row_group_size=100)
    words = [COMMAND, "join", "t.parquet", "shops.csv", "-o", "o.parquet"]
    assert (
        "not their order"
        in subprocess.run(words, capture_output=True, text=True, check=True).stderr
    )
    joined = pd.read_parquet("o.parquet")["c"]
    assert joined.tolist() == names[0] + names[1] and not joined.cat.ordered


def test_old_timestamps_do_not_wrap_around():
    late = pa.array([dt.datetime(9999, 12, 31, 0, 0, 0, 1)])
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    pq.write_table(pa.table({"x": [1], "y": [0], "t": late}), "t.parquet", **options)
    assert join("t.parquet", "--select", "t") == "t\n9999-12-31T00:00:00.000001\n"


@pytest.mark.parametrize(
    "options", [{}, {"geometry_encoding": "geoarrow"}, {"write_covering_bbox": True}]
)
def test_geoparquet_keeps_its_geometry_and_its_system(options):
    points = [shapely.Point(1, 0), None, shapely.Point(4, 0)]
    frame = gpd.GeoDataFrame({"n": [1, 2, 3]}, geometry=points, crs=32632).rename_geometry("at")
    frame.to_parquet("t.parquet", **options)
    join("t.parquet", "-o", "o.parquet")
    joined = gpd.read_parquet("o.parquet")
    pd.testing.assert_frame_equal(joined[frame.columns], frame)
    assert joined.crs == frame.crs and joined["shop"].fillna("").tolist() == ["a", "", "b"]

    join("t.parquet", "--select", "shop,at", "-o", "o.parquet")
    assert gpd.read_parquet("o.parquet").geometry.tolist() == points
    join("t.parquet", "--select", "shop", "-o", "o.parquet")
    assert b"geo" not in pq.read_metadata("o.parquet").metadata
    assert join("t.parquet", "--select", "at,n") == "at,n\nPOINT(1 0),1\n,2\nPOINT(4 0),3\n"
    join("t.parquet", "-o", "o.geojson")
    assert gpd.read_file("o.geojson").geometry.tolist() == points


def test_parquets_own_geometry_type_stays():
    duckdb.sql("""
        copy (select 'POINT (4 0)'::geometry as at) to 't.parquet' (geoparquet_version 'NONE')
    """)
    join("t.parquet", "-o", "o.parquet")
    kinds = [pq.read_metadata(f"{n}.parquet").schema.column(0).logical_type for n in "to"]
    assert str(kinds[0]) == str(kinds[1]) and "Geometry" in str(kinds[0])
    assert duckdb.sql("""select "at"::varchar, shop from 'o.parquet'""").fetchall() == [
        ("POINT (4 0)", "b")
    ]


def test_every_geometry_of_geojson_comes_through():
    shapes = shapely.from_wkt(
        [
            "POINT Z (1 0 7)",
            "LINESTRING (0 0, 1 1)",
            "MULTIPOINT (0 0, 1 1)",
            "MULTILINESTRING Z ((0 0 1, 1 1 1))",
            "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 6 2, 6 1, 5 1))",
            "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))",
            "GEOMETRYCOLLECTION (POINT (1 2), LINESTRING (0 0, 1 1))",
        ]
    ).tolist()
    frame = gpd.GeoDataFrame({"n": range(7)}, geometry=shapes, crs=4326)
    Path("t.geojson").write_text(frame.to_json(drop_id=True))
    for name in ["o.parquet", "o.geojson", "o.csv"]:
        join("t.geojson", "-o", name)
    assert gpd.read_parquet("o.parquet").geometry.tolist() == shapes
    assert gpd.read_parquet("o.parquet")["n"].tolist() == list(range(7))
    features = json.loads(Path("o.geojson").read_text())["features"]
    assert [shapely.geometry.shape(feature["geometry"]) for feature in features] == shapes
    assert shapely.from_wkt(pd.read_csv("o.csv")["geometry"]).tolist() == shapes
