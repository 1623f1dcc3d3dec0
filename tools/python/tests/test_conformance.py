"""Each format that is written keeps to the rules of its specification, and other programs read it."""

import json
import re
import struct
from pathlib import Path

import duckdb
import geopandas as gpd
import jsonschema
import laspy
import laszip
import meshio
import numpy as np
import pandas as pd
import plyfile
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

INPUTS = Path(__file__).parent / "written"
PROJJSON = jsonschema.Draft7Validator(
    json.loads((Path(pyproj.datadir.get_data_dir()) / "projjson.schema.json").read_text())
)
PLACES = gpd.GeoDataFrame(
    {"name": ["a", 'b"\nc'], "value": [1.5, None]},
    geometry=gpd.points_from_xy([9, 10], [54, 55]),
    crs=4326,
)
SYSTEMS = [4326, 4277, 32632, 3413, "ESRI:54009", None]

# How each table is made. A shapefile states its system in Esri's WKT.
SOURCES = {
    "a.shp": lambda frame: frame.to_file("a.shp"),
    "a.gpkg": lambda frame: frame.to_file("a.gpkg"),
    "a.parquet": lambda frame: frame.to_parquet("a.parquet", write_covering_bbox=True),
    "a.arrow": lambda frame: pyarrow.feather.write_feather(pa.table(frame.to_arrow()), "a.arrow"),
}


@pytest.fixture(params=SYSTEMS)
def frame(request):
    return (
        PLACES.to_crs(request.param) if request.param else PLACES.set_crs(None, allow_override=True)
    )


def results(command, frame, name, sources=SOURCES):
    """Write a result from each source, by `dump` and by `join`."""
    for source in sources:
        SOURCES[source](frame)
        for line in [f"dump {source}", f"join {source} {source}"]:
            command(f"{line} -o {name}")
            yield line


def assert_frame(found, frame):
    found = found.sort_values("name")
    assert list(found["name"]) == list(frame["name"])
    assert all(shapely.equals_exact(found.geometry.array, frame.geometry.array, 1e-9))
    if frame.crs is not None:
        moved = found.geometry.to_crs(frame.crs).array
        assert all(shapely.equals_exact(moved, frame.geometry.array, 1e-6))


def assert_geoparquet(schema, frame):
    geo = json.loads(schema.metadata[b"geo"])
    assert re.fullmatch(r"1\.[01]\.0", geo["version"]) and geo["primary_column"] in geo["columns"]
    for name, column in geo["columns"].items():
        assert name in schema.names and column["encoding"] == "WKB"
        assert column["geometry_types"] in ([], ["Point"])
        assert (column["crs"] is None) == (frame.crs is None)
        if frame.crs is not None:
            PROJJSON.validate(column["crs"])


def test_geoparquet(command, frame):
    for _ in results(command, frame, "o.parquet"):
        assert_geoparquet(pq.read_schema("o.parquet"), frame)
        assert_frame(gpd.read_parquet("o.parquet"), frame)
        texts = duckdb.sql("select st_astext(geometry) from 'o.parquet' order by name").fetchall()
        assert [shapely.from_wkt(text) for (text,) in texts] == list(frame.geometry)
        assert pl.read_parquet("o.parquet", columns=["value"])["value"].null_count() == 1


def test_arrow(command, frame):
    for _ in results(command, frame, "o.arrow"):
        table = pa.ipc.open_file("o.arrow").read_all()
        table.validate(full=True)
        assert_geoparquet(table.schema, frame)
        marks = table.schema.field("geometry").metadata
        assert marks[b"ARROW:extension:name"] == b"geoarrow.wkb"
        assert ("crs" in json.loads(marks[b"ARROW:extension:metadata"])) == (frame.crs is not None)
        assert_frame(gpd.read_feather("o.arrow"), frame)
        assert_frame(gpd.GeoDataFrame.from_arrow(table), frame)
        assert sorted(pl.read_ipc("o.arrow", columns=["name"])["name"]) == list(frame["name"])


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_geojson(command, frame):
    for _ in results(command, frame, "o.geojson"):
        collection = strict(Path("o.geojson").read_text())
        assert ("crs" in collection) == (frame.crs not in (None, 4326))
        assert all(
            set(each) == {"type", "geometry", "properties"} for each in collection["features"]
        )
        assert_frame(gpd.read_file("o.geojson"), frame)
        assert duckdb.sql("select count(geometry) from read_json('o.geojson')").fetchall() == [(2,)]


@pytest.mark.parametrize(("name", "read"), [("o.json", pl.read_json), ("o.jsonl", pl.read_ndjson)])
def test_json(command, name, read):
    for _ in results(command, PLACES, name):
        text = Path(name).read_text()
        rows = strict(text) if name == "o.json" else list(map(strict, text.splitlines()))
        expected = [("a", 1.5), ('b"\nc', None)]
        assert sorted((row["name"], row["value"]) for row in rows) == expected
        assert read(name).sort("name").select("name", "value").rows() == expected
        assert duckdb.sql(f"select name, value from '{name}' order by name").fetchall() == expected


def places_by_laszip(name):
    """The x and the y of each point, as the library of LAZ's authors reads them."""
    with open(name, "rb") as file:
        reader = laszip.LasUnZipper(file)
        header = reader.header
        count = header.number_of_point_records or header.extended_number_of_point_records
        records = bytearray(count * header.point_data_record_length)
        reader.decompress_into(records)
    steps = np.ndarray((count, 2), "<i4", records, strides=(header.point_data_record_length, 4))
    scales = [header.x_scale_factor, header.y_scale_factor]
    return steps * scales + [header.x_offset, header.y_offset]


@pytest.mark.parametrize("name", ["o.las", "o.laz"])
def test_las(command, frame, name):
    frame.to_file("a.shp")
    frame.to_file("a.gpkg")
    for source in ["a.shp", "a.gpkg"]:
        command(f"dump {source} -o {name}")
        points, head = laspy.read(name), Path(name).read_bytes()
        header, order = points.header, np.argsort(points["id"])
        np.testing.assert_allclose(
            points.xyz[order, :2], frame.get_coordinates(), rtol=0, atol=1e-3
        )
        np.testing.assert_allclose(
            places_by_laszip(name)[order], frame.get_coordinates(), rtol=0, atol=1e-3
        )
        assert all(header.mins <= points.xyz.min(axis=0)) and all(
            header.maxs >= points.xyz.max(axis=0)
        )
        # The newer formats of points have WKT, and leave the older counts at zero.
        is_extended = header.point_format.id >= 6
        assert header.global_encoding.wkt == is_extended
        assert struct.unpack_from("<2I", head, 107) == ((0, 0) if is_extended else (2, 2))
        assert header.number_of_points_by_return[0] == 2
        if frame.crs is not None:
            found = gpd.GeoDataFrame(
                frame["name"],
                geometry=frame.geometry.set_crs(header.parse_crs(), allow_override=True),
            )
            assert_frame(found, frame)


def test_las_with_no_points_has_finite_bounds(command):
    command(f"dump {INPUTS}/colours.ply --where 'x < 0' -o o.las")
    header = laspy.read("o.las").header
    assert [*header.mins, *header.maxs] == [0] * 6


def test_ply(command, frame):
    frame.to_file("a.gpkg")
    command("dump a.gpkg -o o.ply")
    vertices = pd.DataFrame(plyfile.PlyData.read("o.ply")["vertex"].data).sort_values("id")
    np.testing.assert_array_equal(vertices[["x", "y"]], frame.get_coordinates())
    mesh = meshio.read("o.ply")
    order = np.argsort(mesh.point_data["id"])
    np.testing.assert_array_equal(mesh.points[order, :2], frame.get_coordinates())


def test_a_shapefile_of_degrees_is_on_wgs_84(command):
    command(f"dump {INPUTS}/lonlat.shp -o o.parquet")
    assert gpd.read_parquet("o.parquet").crs == "EPSG:4326"
    assert len(duckdb.sql("from 'o.parquet'").fetchall()) == 2
    assert "crs" not in json.loads(command(f"dump {INPUTS}/lonlat.shp --format geojson").stdout)


@pytest.mark.parametrize("source", SOURCES)
def test_a_join_states_the_system_that_the_user_gives(command, source):
    frame = PLACES.to_crs(32632)
    SOURCES[source](frame.set_crs(3857, allow_override=True))
    command(f"build {source} --crs EPSG:32632 -o a.near")
    for name, read in [("o.parquet", gpd.read_parquet), ("o.arrow", gpd.read_feather)]:
        command(f"join {source} a.near --crs EPSG:32632 -o {name}")
        assert read(name).crs == frame.crs
    assert gpd.GeoDataFrame.from_arrow(pyarrow.feather.read_table("o.arrow")).crs == frame.crs


def test_a_join_mends_a_crs_that_is_a_string(command):
    PLACES.to_crs(32632).to_parquet("a.parquet")
    table = pq.read_table("a.parquet")
    geo = json.loads(table.schema.metadata[b"geo"])
    geo["columns"]["geometry"]["crs"] = pyproj.CRS(32632).to_wkt("WKT1_ESRI")
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), "a.parquet")
    command("join a.parquet a.parquet -o o.parquet")
    assert_geoparquet(pq.read_schema("o.parquet"), PLACES)
    assert gpd.read_parquet("o.parquet").crs.equals(32632)


def test_degrees_with_no_system_are_on_wgs_84_in_both_kinds_of_metadata(command):
    Path("a.csv").write_text("lon,lat\n9,54\n")
    command("dump a.csv -o o.arrow")
    marked = gpd.GeoDataFrame.from_arrow(pyarrow.feather.read_table("o.arrow"))
    assert marked.crs == gpd.read_feather("o.arrow").crs == "OGC:CRS84"
