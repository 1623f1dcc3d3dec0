"""The records of LAS that state a system, and the rules of its specification for what is written."""

import struct
from pathlib import Path

import geopandas as gpd
import laspy
import pyproj
import pytest
from laspy.vlrs.vlrlist import VLRList

INPUTS = Path(__file__).parent / "written"


def keys_of(path):
    directory = laspy.read(path).header.vlrs.get("GeoKeyDirectoryVlr")[0]
    return {key.id: key.value_offset for key in directory.geo_keys}


def write_keys(keys):
    """Write a.las with these GeoTIFF keys, of which the floats go in a record of their own."""
    doubles = [value for value in keys.values() if isinstance(value, float)]
    words = [1, 1, 0, len(keys)]
    for key, value in keys.items():
        words += (
            [key, 34736, 1, doubles.index(value)]
            if isinstance(value, float)
            else [key, 0, 1, value]
        )
    points = laspy.create(point_format=0, file_version="1.2")
    points.x, points.y, points.z = [1000], [2000], [3]
    points.vlrs.append(
        laspy.VLR("LASF_Projection", 34735, "", struct.pack(f"<{len(words)}H", *words))
    )
    points.vlrs.append(
        laspy.VLR("LASF_Projection", 34736, "", struct.pack(f"<{len(doubles)}d", *doubles))
    )
    points.write("a.las")


def system_of(command, path):
    command(f"dump {path} -o o.parquet")
    return gpd.read_parquet("o.parquet").crs


def test_a_system_may_be_in_any_extended_record(command):
    assert system_of(command, INPUTS / "second-evlr.las") == "EPSG:32632"
    Path("cut.las").write_bytes((INPUTS / "second-evlr.las").read_bytes()[:-9])
    done = command("dump cut.las")
    assert "cut short or damaged" in done.stderr and done.stdout.count("\n") == 4


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_extra_bytes_may_be_described_in_any_extended_record(command, name):
    points = laspy.create(point_format=6)
    points.add_extra_dim(laspy.ExtraBytesParams("echo", "i2"))
    points.x, points.echo = [1], [-7]
    description = points.vlrs.extract("ExtraBytesVlr")[0].record_data_bytes()
    points.evlrs = VLRList(
        [laspy.VLR("survey", 1, "", b"abc"), laspy.VLR("LASF_Spec", 4, "", description)]
    )
    points.write(name)
    assert command(f"dump {name} --keep echo").stdout.split()[-1].endswith(",-7")


def test_heights_keep_their_unit(command):
    command(f"dump {INPUTS}/height-feet.las -o o.las")
    assert keys_of("o.las") == {1024: 1, 3072: 26915, 4096: 6360, 4099: 9003}
    assert system_of(command, INPUTS / "height-feet.las") == "EPSG:26915+6360"


FEET = (
    pyproj.CRS("EPSG:26915+5703")
    .to_wkt("WKT1_GDAL")
    .replace(
        'UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Gravity',
        'UNIT["foot",0.3048],AXIS["Gravity',
    )
)


@pytest.mark.parametrize(
    ("keys", "metres"),
    [
        ({1024: 1, 3072: 26915, 4099: 9002}, 0.3048),
        ({1024: 1, 3072: 2263, 4099: 9001}, 1),
        ({1024: 1, 3072: 25832, 4096: 7837, 4099: 9002}, 0.3048),
        ({1024: 1, 3072: 32632, 3076: 9002, 4096: 5703}, 1),
        ({1024: 2, 2048: 4269, 4099: 9002}, 0.3048),
        (None, 0.3048),
    ],
)
def test_a_stated_unit_of_heights_outranks_that_of_their_code(command, keys, metres):
    write_keys(keys or {})
    command("build a.las -o a.near" + ("" if keys else f" --crs '{FEET}'"))
    command("dump a.near -o o.las")
    for path in ["a.near", "o.las"]:
        assert system_of(command, path).axis_info[2].unit_conversion_factor == metres
    assert command("join o.las a.near").stdout.count("\n") == 2


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({1024: 3, 2048: 4326}, 4978),
        ({1024: 1, 2048: 4269, 3072: 32767, 3074: 16015, 3076: 9001}, 26915),
        ({1024: 1, 2050: 6326, 3072: 32767, 3074: 16133, 3076: 9001}, 32733),
        (
            {
                1024: 1,
                2048: 4277,
                3072: 32767,
                3075: 1,
                3076: 9001,
                3080: -2.0,
                3081: 49.0,
                3082: 4e5,
                3083: -1e5,
                3092: 0.9996012717,
            },
            27700,
        ),
        (
            {
                1024: 1,
                2048: 4269,
                3072: 32767,
                3075: 8,
                3076: 9003,
                3078: 41 + 1 / 30,
                3079: 40 + 2 / 3,
                3084: -74.0,
                3085: 40 + 1 / 6,
                3086: 984250.0,
                3087: 0.0,
            },
            2263,
        ),
    ],
)
def test_a_system_that_keys_define_is_written_out(command, keys, code):
    write_keys(keys)
    command("dump a.las -o o.las")
    assert system_of(command, "a.las").equals(code) and laspy.read(
        "o.las"
    ).header.parse_crs().equals(code)
    for name in ["o.las", "o.parquet"]:
        assert "datum" not in command(f"join {name} a.las").stderr


def test_keys_that_give_no_definition_are_noted(command):
    write_keys({1024: 1, 3072: 32767, 3076: 9001})
    for name in ["o.las", "o.geojson", "o.parquet"]:
        assert (
            "the reference system, a system of the file's own"
            in command(f"dump a.las -o {name}").stderr
        )


def test_a_geocentric_system_has_its_own_model(command):
    command(f"dump {INPUTS}/geocentric.las -o o.las")
    assert keys_of("o.las") == {1024: 3, 2048: 4978}


def test_version_4_has_the_wkt_of_the_ogc(command):
    command(f"dump {INPUTS}/wkt1.las -o o.las")
    texts = [
        laspy.read(path).header.vlrs.get("WktCoordinateSystemVlr")[0].string
        for path in [INPUTS / "wkt1.las", "o.las"]
    ]
    assert texts[1].startswith("PROJCS[") and pyproj.CRS(texts[0]) == pyproj.CRS(texts[1])


def test_wkt_that_has_no_first_version_is_written_as_it_was_given(command):
    rotated = pyproj.CRS(
        "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +o_lon_p=0 +lon_0=10 +datum=WGS84"
    )
    write_keys({})
    assert (
        "as it was given"
        in command(f"dump a.las --space flat --crs '{rotated.to_wkt()}' -o o.las").stderr
    )
    assert laspy.read("o.las").header.parse_crs() == pyproj.CRS(rotated.to_wkt())


def test_colours_have_16_bits(command):
    assert "multiplied by 256" in command(f"dump {INPUTS}/colours.ply -o o.las").stderr
    points = laspy.read("o.las")
    assert (list(points.red), sorted(points.green)) == ([65280] * 2, [0, 65280])
    assert list(points.return_number) == list(points.number_of_returns) == [1, 1]
    # Those of LAS have 16 bits already, however dark they are.
    points.red, points.green, points.blue = [[9, 200]] * 3
    points.write("dark.las")
    command("dump dark.las -o o.las")
    assert sorted(laspy.read("o.las").red) == [9, 200]
