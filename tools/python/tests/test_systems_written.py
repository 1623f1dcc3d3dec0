"""Every spelling of a reference system is written so that PROJ, and nearfile itself, take it for the same."""

import functools
import json
import random
import re
import shlex
import warnings
from pathlib import Path

import duckdb
import jsonschema
import laspy
import nearfile
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
from pyproj.database import query_crs_info

pytestmark = pytest.mark.filterwarnings("ignore:You will likely lose")

PROJJSON = jsonschema.Draft7Validator(
    json.loads((Path(pyproj.datadir.get_data_dir()) / "projjson.schema.json").read_text())
)

# One for each usual method of projection, unit, prime meridian, order of axes and kind of system.
CODES = [4326, 4269, 4277, 4807, 4150, 4979, 4978, 32632, 2263, 27572, 2154, 5070, 3035, 3857, 3395]
CODES += [3994, 3413, 3031, 32661, 28992, 2056, 3375, 5513, 5514, 2048, 31467, 27200, 5880, 3068]
CODES += [6933, 4087, 8857, 6247, 31300, 8441, 2314, 7405, 5498, 8719]


def sample(kind, count):
    """Codes of a type, from the part of the dataset that has not changed for years."""
    codes = sorted(int(listed.code) for listed in query_crs_info("EPSG", kind))
    return random.Random(1).sample([code for code in codes if not 9000 <= code <= 20_000], count)


def without_codes(text):
    return re.sub(r',(AUTHORITY|ID)\["[^"]*",[^\]]*\]', "", text)


SPELLINGS = {
    "code": lambda crs: crs.srs,
    "OGC": lambda crs: crs.to_wkt("WKT1_GDAL"),
    "OGC with no codes": lambda crs: without_codes(crs.to_wkt("WKT1_GDAL")),
    "Esri": lambda crs: crs.to_wkt("WKT1_ESRI"),
    "WKT 2": lambda crs: without_codes(crs.to_wkt("WKT2_2019")),
    "WKT 2 simplified": lambda crs: without_codes(crs.to_wkt("WKT2_2015_SIMPLIFIED")),
    "PROJJSON": lambda crs: json.dumps({k: v for k, v in crs.to_json_dict().items() if k != "id"}),
    "PROJ": lambda crs: crs.to_proj4(),
}


def spell(code, spelling):
    """The text, or None if the dialect cannot spell the system."""
    try:
        return SPELLINGS[spelling](pyproj.CRS.from_epsg(code))
    except pyproj.exceptions.CRSError:
        return None


def empty(crs):
    return nearfile.build(np.zeros((0, 2)), crs=crs, space="flat")


def dump(command, crs, name):
    """Write a point in a system, and give the notes."""
    Path("point.csv").write_text("x,y,z\n1000,2000,3\n")
    return command(f"dump point.csv --space flat --crs {shlex.quote(crs)} -o {name}").stderr


def stated(path):
    return json.loads(pq.read_schema(path).metadata[b"geo"])["columns"]["geometry"]["crs"]


def assert_read_back(path, crs):
    """The system in a file is the one that was given, with no note on a difference."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        index = nearfile.build(path, space="flat")
    assert index.info()["crs"] and not empty(crs)._native.check_crs_of(index._native)


def horizontal(crs):
    crs = crs.sub_crs_list[0] if crs.is_compound else crs
    return crs.source_crs if crs.is_bound else crs


def assert_same(found, expected, place, has_datum=True):
    """Two systems have one ellipsoid, meridian, datum and units, and put a place at the same coordinates."""
    for one, other in zip(found.axis_info, expected.axis_info, strict=True):
        assert one.unit_conversion_factor == pytest.approx(other.unit_conversion_factor, rel=1e-8)
    found, expected = horizontal(found), horizontal(expected)
    assert (found.is_geographic, found.is_geocentric) == (
        expected.is_geographic,
        expected.is_geocentric,
    )
    figures = [
        (
            crs.ellipsoid.semi_major_metre,
            crs.ellipsoid.semi_minor_metre,
            crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor * 1e5,
        )
        for crs in (found, expected)
    ]
    assert figures[0] == pytest.approx(figures[1], abs=1e-2)
    # A datum keeps its code when an edition of the dataset renames it.
    ids = [crs.datum.to_json_dict().get("id") for crs in (found, expected)]
    if has_datum and (ids[0] is None or ids[0] != ids[1]):
        plain = [pyproj.crs.GeographicCRS(datum=crs.datum) for crs in (found, expected)]
        assert plain[0].equals(plain[1]), (found.datum.name, expected.datum.name)
    if expected.is_projected:
        places = []
        for crs in (found, expected):
            base = pyproj.crs.GeographicCRS(datum=crs.datum)
            places.append(pyproj.Transformer.from_crs(base, crs, always_xy=True).transform(*place))
        assert places[0] == pytest.approx(places[1], abs=1e-2)


@functools.cache
def place_in(code):
    crs = pyproj.CRS.from_epsg(code)
    area, meridian = crs.area_of_use, horizontal(crs).prime_meridian
    offset = np.degrees(meridian.longitude * meridian.unit_conversion_factor)
    return area.west - offset, (area.south + 2 * area.north) / 3


def spellings_of(code, names):
    """Each text, what it means, and whether it names a datum."""
    # PROJ reads some of its own text in these dialects as another system than it wrote.
    misread = ["OGC", "WKT 2 simplified"]
    for name in names:
        if text := spell(code, name):
            yield text, pyproj.CRS(code if name in misread else text), "+ellps" not in text


@pytest.mark.parametrize(
    "code", CODES + sample("PROJECTED_CRS", 8) + sample("GEOGRAPHIC_2D_CRS", 4)
)
def test_geoparquet_has_projjson_of_the_same_system(command, code):
    for text, expected, has_datum in spellings_of(code, SPELLINGS):
        assert "PROJJSON" not in dump(command, text, "o.parquet")
        # The two copies of the dataset are of different years, and some rare datums differ.
        has_datum &= code in CODES
        assert_same(pyproj.CRS(stated("o.parquet")), expected, place_in(code), has_datum)
        assert_read_back("o.parquet", text)
        # The schema is slow to apply.
        if text.startswith("EPSG") or "GCS_" in text:
            PROJJSON.validate(stated("o.parquet"))


@pytest.mark.parametrize("code", CODES)
def test_las_has_wkt_1_of_the_same_system(command, code):
    for text, expected, has_datum in spellings_of(code, ["code", "Esri", "WKT 2", "PROJ"]):
        # So many returns need version 1.4, which has WKT.
        Path("point.csv").write_text("x,y,z,return_number\n1000,2000,3,9\n")
        command(f"dump point.csv --space flat --crs {shlex.quote(text)} -o o.las")
        header = laspy.read("o.las").header
        wkt = header.vlrs.get("WktCoordinateSystemVlr")[0].string
        assert header.global_encoding.wkt and re.match(r"(PROJ|GEOG|GEOC|COMPD_)CS\[", wkt)
        assert_same(pyproj.CRS(wkt), expected, place_in(code), has_datum)
        assert_read_back("o.las", text)


GRID = (
    'LOCAL_CS["Mine",LOCAL_DATUM["Shaft",32767],UNIT["foot",0.3048],AXIS["X",EAST],AXIS["Y",NORTH]]'
)
SHIFTED = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"


@pytest.mark.parametrize(
    "text",
    [
        GRID,
        SHIFTED,
        pyproj.CRS(SHIFTED).to_wkt("WKT1_GDAL"),
        pyproj.CRS(SHIFTED).to_wkt(),
        pyproj.CRS(ROTATED).to_wkt(),
        pyproj.CRS("ESRI:54009").to_wkt("WKT1_ESRI"),
        pyproj.CRS("ESRI:54030").to_wkt("WKT1_GDAL"),
        "+proj=geos +h=35785831 +lon_0=9.5 +sweep=x +datum=WGS84",
        "+proj=longlat +R=3396190",
    ],
    ids=range(9),
)
def test_a_system_that_epsg_lacks_keeps_its_meaning(command, text):
    dump(command, text, "o.parquet")
    PROJJSON.validate(stated("o.parquet"))
    assert_read_back("o.parquet", text)
    found, expected = pyproj.CRS(stated("o.parquet")), pyproj.CRS(text)
    if text == GRID:
        assert found.equals(expected)
    elif "3396190" in text:
        assert found.is_geographic and found.ellipsoid.semi_minor_metre == 3396190
    else:
        places = [
            pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(9, 50)
            for crs in (found, expected)
        ]
        assert places[0] == pytest.approx(places[1], abs=1e-6)


@pytest.mark.parametrize(
    "text", ["EPSG:2163", ROTATED, pyproj.CRS("ESRI:54050").to_wkt("WKT1_ESRI")], ids=range(3)
)
def test_a_system_that_has_no_projjson_is_null_with_a_note_and_is_not_lost(command, text):
    assert "cannot be put in PROJJSON" in dump(command, text, "o.parquet")
    assert stated("o.parquet") is None and duckdb.sql("from 'o.parquet'").fetchall()
    assert_read_back("o.parquet", text)
    dump(command, text, "o.arrow")
    marks = pa.ipc.open_file("o.arrow").schema.field("geometry").metadata
    assert json.loads(marks[b"ARROW:extension:metadata"]) == {"crs": text}


def test_an_original_is_not_heeded_once_its_translation_is_changed(command):
    dump(command, pyproj.CRS(5514).to_wkt("WKT1_ESRI"), "o.parquet")
    changed = pyproj.CRS(32633).to_json_dict() | {"remarks": stated("o.parquet")["remarks"]}
    assert empty(changed).info()["crs"] == "EPSG:32633"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_geojson_on_wgs_84_names_no_system(command, spelling):
    for code, is_named in [(4326, False), (4979, False), (4277, True)]:
        if text := spell(code, spelling):
            assert ("many programs" in dump(command, text, "o.geojson")) == is_named
            assert ("crs" in json.loads(Path("o.geojson").read_text())) == is_named
