"""No geometry is read as one of another type, whatever its code, its extras, its byte order or its format."""

import contextlib
import itertools
import json
import random
import sqlite3
import struct
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import nearfile
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pyogrio.raw
import pytest
import shapely

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

NAMES = dict(
    enumerate(
        [
            "Point",
            "LineString",
            "Polygon",
            "MultiPoint",
            "MultiLineString",
            "MultiPolygon",
            "GeometryCollection",
            "CircularString",
            "CompoundCurve",
            "CurvePolygon",
            "MultiCurve",
            "MultiSurface",
        ],
        start=1,
    )
) | {15: "PolyhedralSurface", 16: "TIN", 17: "Triangle"}

# What each type may hold, and the type of a member that WKT leaves unnamed.
MEMBERS = {4: [1], 5: [2], 6: [3], 7: list(NAMES), 9: [2, 8], 10: [2, 8, 9], 11: [2, 8, 9]}
MEMBERS |= {12: [3, 10], 15: [3], 16: [17]}
REFUSED = {8, 15, 16}
TAGS = ["", "Z", "M", "ZM"]


@dataclass
class Geometry:
    """Its items are positions, rings of those, or other geometries."""

    code: int
    tag: str
    items: list

    def refusal(self):
        """The name of the first type in it that has no simple equal."""
        if self.code in REFUSED:
            return NAMES[self.code]
        members = self.items if self.code in MEMBERS else []
        return next(filter(None, (member.refusal() for member in members)), None)

    def wkb(self, orders, is_extended=False, srid=None):
        """Each member takes the next of the byte orders."""
        order, (has_z, has_m) = next(orders), ("Z" in self.tag, "M" in self.tag)
        extras = has_z << 31 | has_m << 30 if is_extended else 1000 * has_z + 2000 * has_m
        head = struct.pack(f"{order}BI", order == "<", self.code + extras + bool(srid) * 2**29)
        head += struct.pack(f"{order}I", srid) if srid else b""

        def pack(items):
            if isinstance(items, Geometry):
                return items.wkb(orders, is_extended)
            if isinstance(items, tuple):
                return struct.pack(f"{order}{len(items)}d", *items)
            return struct.pack(f"{order}I", len(items)) + b"".join(map(pack, items))

        return head + pack(self.items[0] if self.code == 1 else self.items)

    def wkt(self, is_extended=False, usual=None):
        def spell(items):
            if isinstance(items, Geometry):
                return items.wkt(is_extended, None if self.code == 7 else MEMBERS[self.code][0])
            if isinstance(items, tuple):
                return " ".join(map(str, items))
            return f"({','.join(map(spell, items))})"

        # PostGIS tags only a geometry that has measures and no heights.
        tag = ("M" if self.tag == "M" else "") if is_extended else f" {self.tag} "
        return ("" if self.code == usual else NAMES[self.code].upper() + tag) + spell(self.items)


def make(rng, code, tag, path=None, depth=0):
    """A random geometry. A curve goes along `path` if there is one."""

    def walk(count):
        return [tuple(rng.randrange(400) / 4 for _ in "xy" + tag) for _ in range(count)]

    def ring(count):
        return (start := walk(count)) + start[:1]

    def member(path=None):
        straight = [kind for kind in MEMBERS[code] if kind not in REFUSED]
        choices = [1] if depth > 3 and code == 7 else straight * 5 + MEMBERS[code]
        return make(rng, rng.choice(choices), tag, path, depth + 1)

    path = path or walk(5)
    match code:
        case 1 | 2 | 8:
            items = path[:1] if code == 1 else path
        case 3 | 17:
            items = [ring(3)]
        case 9:
            items = [member(path[:3]), member(path[2:])]
        case 10:
            items = [member(ring(4)) for _ in range(2)]
        case _:
            items = [member() for _ in range(rng.randint(2, 3))]
    return Geometry(code, tag, items)


def every(count):
    rng = random.Random(7)
    return [make(rng, code, tag) for code in NAMES for tag in TAGS for _ in range(count)]


def iso(geometry):
    return geometry.wkb(itertools.repeat("<"))


def write_layer(path, geometries, **options):
    cells, count = np.array([iso(each) for each in geometries], object), len(geometries)
    columns = [np.arange(count), np.ones(count), np.ones(count)]
    pyogrio.raw.write(path, cells, columns, ["n", "x", "y"], geometry_type="Unknown", **options)


def as_shapely_has(geometries):
    """The simple equal of each, in two dimensions. GDAL makes lines and polygons of curves."""

    def leaves(geometry):
        return (
            [leaf for item in geometry.items for leaf in leaves(item)]
            if geometry.code == 7
            else [geometry]
        )

    def gather(geometry):
        if geometry.code == 7:
            return shapely.GeometryCollection([gather(item) for item in geometry.items])
        # GDAL keeps a Triangle, which is laid out as a polygon is.
        return shapely.from_wkb(next(cells).replace(b"\1\x11\0\0\0\1\0\0\0", b"\1\3\0\0\0\1\0\0\0"))

    # It does not look for curves within a collection.
    write_layer(
        "oracle.gpkg", [leaf for each in geometries for leaf in leaves(each)], driver="GPKG"
    )
    cells = iter(pyogrio.raw.read("oracle.gpkg", force_2d=True)[2])
    return [gather(geometry) for geometry in geometries]


def carry(command, cells, extension, output):
    """Take a column of geometries through a join that has its points from other columns."""
    marks = {"ARROW:extension:name": extension}
    ones, shapes = [1.0] * len(cells), pa.array(cells)
    schema = pa.schema([("x", "f8"), ("y", "f8"), pa.field("g", shapes.type, metadata=marks)])
    pyarrow.feather.write_feather(pa.table([ones, ones, shapes], schema=schema), "a.arrow")
    return join(command, "a.arrow", output)


def join(command, table, output):
    Path("one.csv").write_text("x,y\n0,0\n")
    return command(f"join {table} one.csv --coords x,y -o {output}").stderr


ENCODINGS = {
    "ISO": iso,
    "ISO, big-endian": lambda geometry: geometry.wkb(itertools.repeat(">")),
    "extended": lambda geometry: geometry.wkb(itertools.repeat("<"), True),
    "extended, big-endian": lambda geometry: geometry.wkb(itertools.repeat(">"), True, 32632),
    "mixed orders": lambda geometry: geometry.wkb(itertools.cycle("<>"), srid=32632),
    "WKT": Geometry.wkt,
    "extended WKT": lambda geometry: "SRID=32632;" + geometry.wkt(True),
}


def assert_features(path, geometries):
    """GeoJSON has the simple equal of each geometry, with its heights, or null if it has none."""
    features = json.loads(Path(path).read_text())["features"]
    pairs = list(zip(geometries, [feature["geometry"] for feature in features], strict=True))
    assert [found is None for _, found in pairs] == [bool(each.refusal()) for each, _ in pairs]
    simple = [(geometry, found) for geometry, found in pairs if found]
    expected = as_shapely_has([geometry for geometry, _ in simple])
    for (geometry, found), flat in zip(simple, expected, strict=True):
        shape = shapely.geometry.shape(found)
        assert (shapely.force_2d(shape).wkt, shape.has_z) == (flat.wkt, "Z" in geometry.tag)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_carried_geometry_is_its_simple_equal_or_is_noted(command, encoding):
    geometries = every(4)
    cells = [ENCODINGS[encoding](geometry) for geometry in geometries]
    notes = carry(
        command, cells, "geoarrow.wkt" if "WKT" in encoding else "geoarrow.wkb", "o.geojson"
    )
    assert "is written as null" in notes
    assert_features("o.geojson", geometries)


@pytest.mark.parametrize("encoding", [name for name in ENCODINGS if "WKT" not in name])
def test_heights_and_measures_are_those_that_shapely_reads(command, encoding):
    geometries = [geometry for geometry in every(3) if geometry.code < 7]
    cells = [ENCODINGS[encoding](geometry) for geometry in geometries]
    carry(command, cells, "geoarrow.wkb", "o.csv")
    found = shapely.to_wkt(shapely.from_wkt(pd.read_csv("o.csv")["g"]))
    assert list(found) == list(shapely.to_wkt(shapely.from_wkb([iso(each) for each in geometries])))


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.gpkg", {"driver": "GPKG"}), ("a.fgb", {"driver": "FlatGeobuf", "SPATIAL_INDEX": "NO"})],
)
def test_a_layer_has_each_type(command, name, options):
    # In FlatGeobuf, a layer of several types has neither heights nor measures.
    geometries = [geometry for geometry in every(4) if name == "a.gpkg" or not geometry.tag]
    write_layer(name, geometries, **options)
    join(command, name, "o.geojson")
    assert_features("o.geojson", geometries)
    assert "is written as it is" in join(command, name, "o.parquet")
    cells = pq.read_table("o.parquet")["geometry"].to_pylist()
    simple = [
        (each, cell) for each, cell in zip(geometries, cells, strict=True) if not each.refusal()
    ]
    found = shapely.force_2d(shapely.from_wkb([cell for _, cell in simple]))
    assert list(shapely.to_wkt(found)) == list(
        shapely.to_wkt(as_shapely_has([each for each, _ in simple]))
    )


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_only_a_point_is_read_as_a_point(command, encoding):
    for geometry in every(1):
        cell = ENCODINGS[encoding](geometry)
        for spelled in [cell] if "WKT" in encoding else [cell, cell.hex()]:
            table = pa.table({"geometry": [spelled]})
            if geometry.code == 1:
                point = nearfile.build(table, space="flat").table().to_pandas().iloc[0, 1:]
                assert dict(point) == dict(
                    zip("xy" + geometry.tag.lower(), geometry.items[0], strict=True)
                )
            else:
                with pytest.raises(ValueError, match=f"is a {NAMES[geometry.code]}, not a Point"):
                    nearfile.build(table)


@pytest.mark.parametrize("encoding", ["extended, big-endian", "ISO", "WKT"])
def test_straight_curves_are_shapes_and_arcs_are_refused_by_name(command, encoding):
    places = np.random.default_rng(1).random((300, 2)) * 100
    index, points = nearfile.build(places), shapely.points(places)
    geometries = [each for each in every(2) if each.code not in (1, 4, 7)]
    for geometry in (each for each in geometries if each.refusal()):
        with pytest.raises(ValueError, match=f"has a {geometry.refusal()}, whose"):
            index.count_inside([ENCODINGS[encoding](geometry)])
    simple = [each for each in geometries if not each.refusal()]
    for geometry, shape in zip(simple, as_shapely_has(simple), strict=True):
        cells = [ENCODINGS[encoding](geometry)]
        if shapely.get_dimensions(shape) == 1:
            assert sorted(index.along(cells, 3).ids) == list(
                np.flatnonzero(shapely.dwithin(shape, points, 3))
            )
            with pytest.raises(ValueError, match="not a polygon"):
                index.count_inside(cells)
        elif shape.is_valid:
            assert index.count_inside(cells) == [shapely.intersects(shape, points).sum()]


def test_no_other_code_is_read():
    codes = [*range(64), *range(990, 1030), 2018, 3013, 3999, 4001, 65537, 1_000_001, 2**28 + 1]
    for code, order in itertools.product(codes, "<>"):
        if code >= 4000 or code % 1000 not in NAMES:
            cell = struct.pack(f"{order}BI4d", order == "<", code, 1, 2, 3, 4)
            for whole in [cell, struct.pack("<BII", 1, 4, 1) + cell]:
                with pytest.raises(ValueError, match=f"{code} is the code of no known type"):
                    nearfile.build(pa.table({"geometry": [whole]}))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (
            struct.pack("<BII", 1, 4, 1) + shapely.LineString([(1, 2), (3, 4)]).wkb,
            "cannot hold a LineString",
        ),
        (bytes(4) + shapely.Point(1, 2).wkb, "MySQL"),
        (bytes(4) + shapely.box(1, 2, 3, 4).wkb, "MySQL"),
        (shapely.Point(1, 2, 3).wkb[:-1], "cut short"),
        ("POINT (1 2) POINT (3 4)", "not a WKT point"),
    ],
)
def test_what_only_begins_as_a_point_does_is_refused(cell, message):
    with pytest.raises(ValueError, match=message):
        nearfile.build(pa.table({"geometry": [cell]}))


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ("COMPOUNDCURVE((0 0,1 1),(2 2,3 3))", "with a gap"),
        ("MULTILINESTRING(POLYGON((0 0,1 1,1 0,0 0)))", "cannot hold a Polygon"),
        ("GEOMETRYCOLLECTION(" * 500 + "POINT(1 2)" + ")" * 500, "valid WKT"),
        (struct.pack("<BII", 1, 7, 1) * 5000, "too many"),
        (struct.pack("<BII", 1, 5, 2**32 - 1), "cut short"),
    ],
    ids=range(5),
)
def test_a_shape_that_is_not_sound_is_refused(shape, message):
    with pytest.raises(ValueError, match=message):
        nearfile.build(np.zeros((1, 2))).along([shape], 1)


def test_a_layer_that_is_declared_to_have_curves_is_chosen_for_its_shapes(command):
    Path("a.csv").write_text("x,y\n1,1\n5,5\n")
    layers = {"zones": shapely.box(0, 0, 2, 2), "roads": shapely.LineString([(4, 5), (6, 5)])}
    for name, shape in layers.items():
        gpd.GeoDataFrame(geometry=[shape]).to_file("a.gpkg", layer=name)
    with contextlib.closing(sqlite3.connect("a.gpkg")) as database, database:
        database.executemany(
            "update gpkg_geometry_columns set geometry_type_name = ? where table_name = ?",
            [("CURVEPOLYGON", "zones"), ("COMPOUNDCURVE", "roads")],
        )
    assert command("inside a.csv a.gpkg --select x").stdout.split() == ["x", "1.0"]
    assert command("along a.csv a.gpkg --radius 1 --select x").stdout.split() == ["x", "5.0"]


def test_a_curve_may_be_an_argument(command):
    Path("a.csv").write_text("x,y\n1,1\n5,5\n")
    curve = "CURVEPOLYGON(COMPOUNDCURVE((0 0,2 0,2 2),(2 2,0 2,0 0)))"
    assert command(f"inside a.csv '{curve}' --count").stdout.split()[-1] == "0,1"


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("code", range(1, 7))
def test_the_arrays_of_geoarrow_are_carried_as_their_type(command, code, interleaved):
    rng = random.Random(code)
    geometries = [make(rng, code, "Z") for _ in range(3)]
    if code == 4:
        del geometries[0].items[1:]
    shapes = shapely.from_wkb([iso(geometry) for geometry in geometries])
    frame = gpd.GeoDataFrame({"x": [1] * 3, "y": [1] * 3}, geometry=shapes)
    table = pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=interleaved))
    pyarrow.feather.write_feather(table, "a.arrow")
    join(command, "a.arrow", "o.geojson")
    assert_features("o.geojson", geometries)


def test_geojson_is_carried_as_its_type_with_every_height(command):
    geometries = [
        {"type": "MultiPoint", "coordinates": [[1.0, 2.0]]},
        {"type": "LineString", "coordinates": [[1.0, 2.0], [3.0, 4.0, 5.0]]},
    ]
    features = [
        {"type": "Feature", "geometry": each, "properties": {"x": 1, "y": 1}} for each in geometries
    ]
    Path("a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    join(command, "a.geojson", "o.geojson")
    assert [
        each["geometry"] for each in json.loads(Path("o.geojson").read_text())["features"]
    ] == geometries
