"""Reference systems, times and keys, with GeoPandas, pyproj and PyArrow on the other side."""

import contextlib
import datetime as dt
import json
import random
import re
import struct
import subprocess
import uuid
import warnings
from decimal import Decimal
from pathlib import Path

import duckdb
import geopandas as gpd
import nearfile
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
from pyproj.database import query_crs_info

ROOT = Path(__file__).parents[3]
COMMAND = ROOT / "target/debug/nearfile"
PLACES = gpd.GeoDataFrame(
    {"name": ["a", "b"]}, geometry=gpd.points_from_xy([9, 10], [54, 55]), crs=4326
)
UTM = PLACES.to_crs(32632)
CUSTOM = "+proj=laea +lat_0=50 +lon_0=7 +ellps=GRS80 +units=km"

pytestmark = pytest.mark.filterwarnings("error::nearfile.InputWarning")


def empty(crs):
    return nearfile.build(np.zeros((0, 2)), crs=crs, space="flat")


def without_codes(crs):
    """Each way to spell a system that leaves only its definition to go by."""
    for version in ["WKT1_GDAL", "WKT1_ESRI", "WKT2_2019"]:
        yield re.sub(r',(AUTHORITY|ID)\["[^"]*",[^\]]*\]', "", crs.to_wkt(version))
    yield {key: value for key, value in crs.to_json_dict().items() if key != "id"}


def test_the_kind_and_the_unit_of_a_code_are_those_that_pyproj_gives():
    listed = query_crs_info(
        "EPSG", ["PROJECTED_CRS", "GEOGRAPHIC_2D_CRS", "COMPOUND_CRS"], allow_deprecated=True
    )
    # The two copies of the dataset may be of different years.
    settled = [system for system in listed if int(system.code) < 9000 or int(system.code) > 20_000]
    for system in random.Random(1).sample(
        sorted(settled, key=lambda system: int(system.code)), 200
    ):
        crs, index = pyproj.CRS.from_epsg(system.code), empty(system.code)
        if crs.is_geographic:
            with pytest.raises(ValueError, match="unit is unknown"):
                index.count([0, 0], "1m")
        else:
            assert 1 / index._native.length("1m") == pytest.approx(
                crs.axis_info[0].unit_conversion_factor
            )


@pytest.mark.parametrize("crs", ["EPSG:32632", "EPSG:2263", "EPSG:27572", "EPSG:25832+7837"])
def test_a_bare_code_is_written_as_a_definition_that_geopandas_reads(tmp_path, crs):
    empty(crs).write(tmp_path / "a.near")
    subprocess.run([COMMAND, "dump", tmp_path / "a.near", "-o", tmp_path / "a.parquet"], check=True)
    assert gpd.read_parquet(tmp_path / "a.parquet").crs == crs


@pytest.mark.filterwarnings("ignore:You will likely lose")
def test_a_proj_string_agrees_with_its_own_code_alone():
    codes = [3857, 3395, 32633, 32732, 25832, 27700, 2263, 2154, 3035, 5070, 28992, 31467]
    for code in codes:
        spelled, agreeing = empty(pyproj.CRS(code).to_proj4())._native, []
        for other in codes:
            with contextlib.suppress(ValueError):
                empty(other)._native.check_crs_of(spelled)
                agreeing.append(other)
        assert agreeing == [code]


def test_a_projection_that_is_turned_about_is_another():
    with pytest.raises(ValueError, match="5513"):
        empty(5514).count_pairs(1, empty(5513))


def test_the_table_of_an_index_has_its_system():
    table = nearfile.build(UTM).table()
    assert nearfile.build(table, ids="id").info()["crs"] == "EPSG:32632"


def test_a_key_is_spelled_alike_from_any_source():
    name = uuid.UUID(int=2**100 + 7)
    table = pa.table({"x": [0], "y": [0], "uuid": pa.array([name.bytes], pa.uuid()), "n": [17.0]})
    assert nearfile.build(table, key="uuid").find(key=str(name)).tolist() == [0]
    assert nearfile.build(table, key="n").find(key="17").tolist() == [0]


def test_spellings_of_one_system_agree_and_no_two_systems_do():
    codes = [32632, 32633, 32732, 25832, 3857, 3395, 27700, 2263, 32118]
    codes += [2154, 3035, 5070, 3031, 3413, 2056, 28992, 27572, 4326]
    indexes = [empty(code) for code in codes]
    for code in codes:
        for spelling in without_codes(pyproj.CRS.from_epsg(code)):
            agreeing = []
            for other, index in zip(codes, indexes, strict=True):
                try:
                    agreeing += (
                        [] if index._native.check_crs_of(empty(spelling)._native) else [other]
                    )
                except ValueError as error:
                    assert f"EPSG:{other}" in str(error)
            assert agreeing == [code], spelling
    for one, other in [
        (3044, 25832),
        ("ESRI:102100", 3857),
        ("+proj=utm +zone=32 +datum=WGS84", 32632),
        ("EPSG:25832+7837", 25832),
        ("OGC:CRS84", 4979),
    ]:
        assert empty(one).count_pairs(1, empty(other)) == 0


@pytest.mark.parametrize(
    "crs", [32632, 3067, 4326, 4277, 2263, "EPSG:25832+7837", "ESRI:54009", CUSTOM]
)
def test_a_system_goes_from_geopandas_and_back(tmp_path, crs):
    frame = PLACES.to_crs(crs)
    frame.to_parquet(tmp_path / "in.parquet", geometry_encoding="geoarrow")
    for source in [frame, tmp_path / "in.parquet", pa.table(frame.to_arrow())]:
        index = nearfile.build(source, tmp_path / "a.near")
        assert pyproj.CRS(index.info()["crs"]) == index.table().to_geopandas().crs == frame.crs
        assert index.join(frame)["distance"].tolist() == pytest.approx([0, 0], abs=1e-6)
    for name, read in [("out.parquet", gpd.read_parquet), ("out.geojson", gpd.read_file)]:
        subprocess.run([COMMAND, "dump", tmp_path / "a.near", "-o", tmp_path / name], check=True)
        assert read(tmp_path / name).crs.equals(frame.crs, ignore_axis_order=True)
        assert nearfile.build(tmp_path / name, ids="id").count_pairs(1, index) == 2
    assert isinstance(
        json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"geo"])["columns"][
            "geometry"
        ]["crs"],
        dict,
    )


@pytest.mark.parametrize(
    "stated",
    [
        {"crs": "EPSG:32632", "crs_type": "authority_code"},
        {"crs": "32632", "crs_type": "srid"},
        {"crs": "srid:32632"},
        {"crs": "projjson:mine"},
        {"crs": UTM.crs.to_wkt(), "crs_type": "wkt2:2019"},
        {"crs": UTM.crs.to_json()},
        {},
    ],
)
def test_every_form_of_geoarrow_and_extended_wkb_states_a_system(stated):
    wkb = shapely.to_wkb(shapely.set_srid(UTM.geometry.array, 32632), include_srid=not stated)
    marks = {"ARROW:extension:name": "geoarrow.wkb", "ARROW:extension:metadata": json.dumps(stated)}
    schema = pa.schema(
        [pa.field("shape", pa.binary(), metadata=marks)], {"mine": UTM.crs.to_json()}
    )
    assert nearfile.build(pa.table([wkb], schema=schema)).info()["crs"] == "EPSG:32632"


def test_the_geometry_type_of_parquet_states_a_system(tmp_path):
    query = f"copy (select 'POINT (2 48)'::geometry as g) to '{tmp_path}/a.parquet' (geoparquet_version none)"
    duckdb.sql(query)
    assert "Geometry" in str(pq.ParquetFile(tmp_path / "a.parquet").schema)
    assert nearfile.build(tmp_path / "a.parquet").info()["crs"] == "OGC:CRS84"


def las(path, record, body):
    """Write a LAS 1.2 file with one record about its system, and one point at (9, 54, 2)."""
    extra = struct.pack("<H16s2H32s", 0, b"LASF_Projection", record, len(body), b"") + body
    head = struct.pack(
        "<4s20x2B68xH2IBH6I12d",
        b"LASF",
        1,
        2,
        227,
        227 + len(extra),
        1,
        0,
        20,
        1,
        1,
        0,
        0,
        0,
        0,
        1,
        1,
        1,
        0,
        0,
        0,
        9,
        9,
        54,
        54,
        2,
        2,
    )
    path.write_bytes(head + extra + struct.pack("<3iHB5x", 9, 54, 2, 0, 9))
    return path


def geotiff(keys):
    return struct.pack(
        f"<{4 + 4 * len(keys)}H",
        1,
        1,
        0,
        len(keys),
        *(n for key, value in keys.items() for n in (key, 0, 1, value)),
    )


def test_las_states_its_system_in_either_record(tmp_path):
    path = tmp_path / "a.las"
    assert (
        nearfile.build(las(path, 2112, UTM.crs.to_wkt("WKT1_GDAL").encode() + b"\0")).info()["crs"]
        == "EPSG:32632"
    )
    assert (
        nearfile.build(las(path, 34735, geotiff({1024: 1, 3072: 25832, 4096: 7837}))).info()["crs"]
        == "EPSG:25832+7837"
    )
    in_feet = nearfile.build(las(path, 34735, geotiff({1024: 1, 3072: 32632, 3076: 9002})))
    assert in_feet.count([9, 54, 5], "1m") == 1
    with pytest.warns(nearfile.InputWarning, match="heights are in another unit"):
        nearfile.build(las(path, 34735, geotiff({1024: 1, 3072: 2263, 4099: 9001})))
    with pytest.warns(nearfile.InputWarning, match='mix degrees.*space="geo"'):
        nearfile.build(las(path, 34735, geotiff({1024: 2, 2048: 4326})))


def test_other_systems_are_refused_by_every_call(tmp_path):
    index = nearfile.build(UTM)
    collection = nearfile.Collection.create(tmp_path, index)
    stale = UTM.assign(x=UTM.geometry.x, y=UTM.geometry.y)
    for other in [PLACES, stale.to_crs(3857), pd.DataFrame({"lon": [9.0], "lat": [54.0]})]:
        for call in [
            index.nearest,
            index.join,
            collection.insert,
            lambda other: index.pairs(1, nearfile.build(other)),
        ]:
            with pytest.raises(ValueError, match="EPSG:32632.*to_crs"):
                call(other)
    with pytest.raises(ValueError, match="EPSG:3857.*EPSG:32632"):
        collection.insert([[0, 0]], crs=3857)
    assert collection.insert([[5e5, 6e6]], crs=UTM.crs).tolist() == [2]
    assert index.count(UTM.geometry[0], "130 km") == 2
    assert index.join(UTM, radius="1mi")["neighbor"].tolist() == [0, 1]
    with pytest.warns(nearfile.InputWarning, match="different datums"):
        nearfile.build(PLACES).nearest(PLACES.to_crs(4258))
    for crs, name in [(4807, "grad"), ("IAU_2015:49900", "Mars")]:
        with pytest.raises(ValueError, match=name):
            nearfile.build(PLACES.set_crs(crs, allow_override=True))
    assert nearfile.build([[9, 54]], crs=4326).info()["space"] == "geo"


@pytest.mark.parametrize("zone", [None, "America/Los_Angeles"])
@pytest.mark.parametrize("types", [None, {"t": "time"}])
def test_times_are_compared_as_pandas_compares_them(zone, types):
    rng = np.random.default_rng(1)
    times = pd.to_datetime(
        1_706_702_400 * 10**9 + rng.integers(-40, 40, 300) * (10**12 + 1), utc=bool(zone)
    )
    frame = pd.DataFrame(
        {"x": rng.random(300), "y": 0.0, "t": times.tz_convert(zone) if zone else times}
    )
    frame.loc[::9, "t"] = pd.NaT
    index = nearfile.build(frame, types=types)
    for edge in frame["t"].dropna()[:20]:
        found = index.table(where=f"t >= '{edge}'").to_pandas().sort_values("id")
        assert found["id"].tolist() == frame.index[frame["t"] >= edge].tolist()
        assert found["t"].tolist() == frame["t"][found["id"]].tolist()
    assert index.get([0])["t"].dtype == ("M8[ns]" if types else object)
    assert index.info()["meanings"] == (
        {} if types else {"t": "UTC time" if zone else "local time"}
    )


def test_decimals_and_the_times_of_spark_are_exact(tmp_path):
    prices = [Decimal("12345678901234567890.01"), Decimal("12345678901234567890.02"), None]
    times = [
        dt.datetime(9999, 12, 31),
        dt.datetime(2020, 1, 2, 3, 4, 5, 678901),
        dt.datetime(2020, 1, 2, 3, 4, 5, 678902),
    ]
    table = pa.table(
        {
            "x": [0, 1, 2],
            "y": [0, 0, 0],
            "price": pa.array(prices, pa.decimal128(24, 2)),
            "t": times,
        }
    )
    pq.write_table(
        table, tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    index = nearfile.build(tmp_path / "a.parquet")
    for where in [
        "price > 12345678901234567890.01",
        "t between '2020-01-02' and '2020-01-02 03:04:05.678901'",
    ]:
        assert index.in_box([0, 0], [9, 9], where=where).tolist() == [1]
    assert pa.table(index.table([0, 1, 2]))["price"] == table["price"]
    assert index.join(table, on="price")["neighbor"].to_pylist() == [0, 1, None]


def test_types_and_nulls_apply_to_arrays_frames_and_files(tmp_path):
    columns = {"day": ["3/4/2024", "?"], "n": [-9999.0, 2.0]}
    frame = pd.DataFrame({"x": [0, 1], "y": [0, 0]} | columns)
    frame.astype({"n": int}).to_csv(tmp_path / "a.csv", index=False)
    options = {"types": {"day": "date:%d/%m/%Y", "n": int}, "nulls": ["?", -9999]}
    for points, more in [(frame, None), (tmp_path / "a.csv", None), ([[0, 0], [1, 0]], columns)]:
        stored = nearfile.build(points, columns=more, **options).get([0, 1])
        assert (stored["day"].tolist(), stored["n"].tolist()) == (
            [dt.date(2024, 4, 3), None],
            [None, 2],
        )
        with pytest.raises(ValueError, match="types=: there is no"):
            nearfile.build(points, columns=more, types={"absent": "int"})
        with pytest.raises(ValueError, match=r'types=\{"day": "date:%d/%m/%Y"\}'):
            nearfile.build(points, columns=more, nulls="?").nearest(
                [0, 0], where="day > '2024-01-01'"
            )
    assert nearfile.join({"x": [0], "y": [0]}, frame, **options)["day"].tolist() == [
        dt.date(2024, 4, 3)
    ]


def test_keys_merging_and_evolving(tmp_path):
    vans = pd.DataFrame(
        {"van": [17, 18], "x": [0, 1], "y": 0, "speed": [0, 30], "driver": ["Ann", "Bob"]}
    )
    fleet = nearfile.Collection.create(tmp_path, nearfile.build(vans, key="van"))
    report = {"van": ["19", "17"], "x": [5, 6], "y": [0, 0], "speed": [1.0, 12.5]}
    with pytest.raises(TypeError, match="evolve=True"):
        fleet.insert(report, merge=True)
    with fleet.begin() as transaction:
        transaction.insert(report, merge=True, evolve=True)
        transaction.insert(
            [[7, 0]], columns={"van": ["17"], "fuel": [0.5]}, merge=True, evolve=True
        )
    found = fleet.snapshot().get(keys=[17, "19"])
    assert [found[name].tolist() for name in ["id", "x", "speed", "driver"]] == [
        [0, 2],
        [7, 5],
        [12.5, 1],
        ["Ann", None],
    ]
    assert fleet.delete(keys=["18", "absent"]).tolist() == [1]
    assert fleet.snapshot().find(key=["18", "19"]).tolist() == [2]
    with pytest.raises(KeyError, match='"18"'):
        fleet.snapshot().table(keys="18")
    with pytest.raises(ValueError, match='key "1" is repeated, in rows 0 and 1'):
        fleet.insert(vans.assign(van=1))


def test_a_column_called_id_is_pointed_out(tmp_path):
    frame = pd.DataFrame({"id": [1, 2], "x": [0, 1], "y": 0})
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        collection = nearfile.Collection.create(tmp_path, nearfile.build(frame))
        collection.insert(frame)
        collection.delete([1])
        nearfile.join(frame, frame)
        nearfile.build(frame, ids="id")
    assert ['ids="id"' in str(note.message) for note in notes] == [True] * 3
