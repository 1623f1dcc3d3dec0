"""Queries by shape against Shapely, sums against pandas, and clusters against scikit-learn."""

import io
import math
import pickle
from pathlib import Path

import geopandas as gpd
import nearfile
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from sklearn.cluster import DBSCAN

DATA = Path(__file__).parents[4] / "shared/data"
RNG = np.random.default_rng(1)
GRID = np.mgrid[0:20.25:0.25, 0:20.25:0.25].reshape(2, -1).T
POINTS = shapely.points(GRID)
SQUARE = "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))"
ZONES = gpd.GeoDataFrame(
    {"name": ["=ring", "pair"], "rank": [3, 7]},
    geometry=[
        shapely.box(1, 1, 9, 9) - shapely.box(3, 3, 5, 5),
        shapely.Polygon([(0, 10), (10, 20), (0, 20)]) | shapely.box(12, 2, 13, 3),
    ],
    crs=4326,
)
ROADS = gpd.GeoDataFrame(
    geometry=shapely.from_wkt(
        ["LINESTRING (0 0, 9 3, 9 12)", "MULTILINESTRING ((1 15, 4 15), (8 18, 2 19))"]
    ),
    crs=4326,
)


def holds(polygon):
    return np.flatnonzero(shapely.intersects(polygon, POINTS)).tolist()


def rows(done):
    return pd.read_csv(io.StringIO(done.stdout))


@pytest.fixture
def grid(command):
    table = {"lon": GRID[:, 0], "lat": GRID[:, 1], "size": np.arange(len(GRID))}
    return nearfile.build(table, "grid.near")


@pytest.mark.parametrize("tree", ["kd", "trie", "ball"])
@pytest.mark.parametrize("space", ["flat", "geo"])
def test_polygons_hold_what_geos_says_on_their_edges_too(tree, space):
    corners = RNG.integers(0, 21, (40, 12, 3, 2))
    polygons = [shapely.union_all(shapely.polygons(rings), grid_size=0.5) for rings in corners]
    index = nearfile.build(GRID, tree=tree, space=space)
    expected = list(map(holds, polygons))
    assert sum(shapely.touches(polygon, POINTS).sum() for polygon in polygons) > 2000
    assert [ids.tolist() for ids in index.inside(polygons)] == expected
    assert index.count_inside(shapely.to_wkt(polygons)).tolist() == list(map(len, expected))
    assert index.count_inside(polygons[0]) == len(expected[0])
    assert index.graph(1, inside=polygons[:3]).ids.tolist() == sorted(
        {*expected[0], *expected[1], *expected[2]}
    )


def test_lines_measure_as_geos_does():
    places = RNG.uniform(0, 20, (3000, 2))
    index, points = nearfile.build(places), shapely.points(places)
    lines = [shapely.LineString(RNG.uniform(0, 20, (9, 2))), ROADS.geometry[1]]
    for line, passed, nearest in zip(
        lines, index.along(lines, 0.7), index.along(lines, k=9), strict=True
    ):
        distances, along = shapely.distance(line, points), shapely.line_locate_point(line, points)
        assert sorted(passed.ids) == np.flatnonzero(distances <= 0.7).tolist()
        assert sorted(nearest.ids) == sorted(np.argsort(distances)[:9])
        np.testing.assert_allclose(passed.distances, distances[passed.ids], atol=1e-12)
        np.testing.assert_allclose(passed.along, along[passed.ids], atol=1e-9)
        assert np.all(np.diff(passed.along) >= 0)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
def test_cores_and_noise_are_those_of_scikit_learn(metric):
    places = np.concatenate(
        [RNG.normal(centre, 1.5, (500, 2)) for centre in RNG.uniform(-30, 30, (9, 2))]
    )
    if metric == "haversine":
        found = nearfile.build(places, space="geo").cluster("30km", 6)
        theirs = DBSCAN(30_000 / 6_371_008.8, min_samples=6, metric=metric).fit(
            np.radians(places[:, ::-1])
        )
    else:
        found = nearfile.build(places).cluster(0.3, 6, metric=metric)
        theirs = DBSCAN(0.3, min_samples=6, metric=metric).fit(places)
    assert np.flatnonzero(found.core).tolist() == theirs.core_sample_indices_.tolist()
    assert np.array_equal(found.labels < 0, theirs.labels_ < 0)
    pairs = set(zip(found.labels[found.core], theirs.labels_[found.core], strict=True))
    assert len(pairs) == found.labels.max() + 1 == theirs.labels_.max() + 1 > 9


def test_sums_pass_over_nulls_and_are_exact():
    frame = pd.DataFrame({"x": GRID[:, 0], "y": GRID[:, 1], "v": RNG.normal(0, 1e9, len(GRID))})
    frame.loc[::3, "v"] = None
    frame["day"] = np.datetime64("2024-01-01") + np.arange(len(GRID))
    index, zones = nearfile.build(frame), [*ZONES.geometry, shapely.box(50, 50, 51, 51)]
    found = index.stats_inside(zones, ["v", "day"], where="y > 1")
    for at, zone in enumerate(zones[:2]):
        held = frame.iloc[holds(zone)].query("y > 1")
        total = math.fsum(held.v.dropna())
        expected = [len(held), total, total / held.v.count(), held.v.min(), held.v.max()]
        assert [found[name][at] for name in list(found)[:5]] == expected
        assert found["day_max"][at] == held.day.max()
    assert found["count"][2] == 0 and np.isnan(found["v_sum"][2]) and np.isnat(found["day_min"][2])
    assert index.stats([5, 5], 0.25, "x") == {
        "count": 5,
        "x_sum": 25,
        "x_mean": 5,
        "x_min": 4.75,
        "x_max": 5.25,
    }
    assert index.stats_in_box([0, 0], [1, 0], ["x"])["x_sum"] == 2.5


def test_inside_restricts_every_query(command, grid):
    zone = pickle.loads(pickle.dumps(nearfile.Shapes(ZONES)))
    assert grid.knn([11, 2.5], 1, inside=zone).ids.tolist() == grid.find([12, 2.5]).tolist()
    assert grid.count([0, 0], "9000km", inside=SQUARE) == 81
    assert grid.join({"lon": [4], "lat": [3.9]}, inside=zone)["lat_right"].tolist() == [3]
    assert grid.cluster("40km", 3, inside=zone).labels.max() == 2
    ZONES.to_file("zones.gpkg")
    Path("fix.csv").write_text("lon,lat\n4,3.9\n")
    assert rows(command("join fix.csv grid.near --inside zones.gpkg")).lat_right.tolist() == [3]
    assert rows(command("knn grid.near --lon 11 --lat 2.5 --inside zones.gpkg")).lon.tolist() == [
        12
    ]
    assert len(rows(command(f"graph grid.near -k 1 --inside '{SQUARE}'"))) == 81
    assert (
        "would be lost"
        in command(
            "dump grid.near --inside zones.gpkg -o zones.gpkg --format csv", fails=True
        ).stderr
    )
    places = nearfile.Collection.create("places", grid)
    assert len(places.delete(inside=SQUARE, where="lat < 1")) == 36
    assert "deleted 45" in command(f"delete places --inside '{SQUARE}'").stderr
    assert rows(command(f"inside places '{SQUARE}' --count")).to_dict("list") == {
        "shape": [0],
        "count": [0],
    }


def write(frame, name):
    if name.endswith(".csv"):
        frame.to_wkt().rename(columns={"geometry": "outline"}).to_csv(name, index=False)
    elif name.endswith(".xlsx"):
        frame.to_wkb(hex=True).to_excel(name, index=False)
    elif name.endswith(".wkt"):
        Path(name).write_text(
            "\r\n".join(frame.geometry.to_wkt()).replace("), ", "),\r\n  "), "utf-16"
        )
    elif name.endswith(".parquet"):
        frame.to_parquet(name, geometry_encoding="geoarrow" if "native" in name else "WKB")
    elif name.endswith(".arrow"):
        table = pa.table(frame.to_arrow(geometry_encoding="geoarrow"))
        with pa.ipc.new_file(name, table.schema) as file:
            file.write(table)
    else:
        options = {".fgb": {"SPATIAL_INDEX": "NO"}, ".kml": {"driver": "KML"}}
        frame.to_file(name, **options.get(name[-4:], {}))


@pytest.mark.parametrize(
    "kind",
    [
        "geojson",
        "shp",
        "shp.zip",
        "gpkg",
        "fgb",
        "kml",
        "csv",
        "xlsx",
        "wkt",
        "parquet",
        "native.parquet",
        "arrow",
    ],
)
def test_shapes_come_from_any_format(command, grid, kind):
    write(ZONES, f"zones.{kind}")
    write(ROADS.assign(name="a"), f"roads.{kind}")
    found = rows(command(f"inside grid.near zones.{kind} --carry"))
    assert found.groupby("shape").id.agg(list).tolist() == list(map(holds, ZONES.geometry))
    assert kind == "wkt" or set(found.shape_rank) == {3, 7}
    passed, expected = (
        rows(command(f"along grid.near roads.{kind} --radius 20km")),
        grid.along(ROADS, "20km"),
    )
    assert list(passed)[:7] == ["shape", "id", "distance", "along", "lon", "lat", "size"]
    assert passed.along.tolist() == expected.along.tolist()
    assert passed["shape"].tolist() == expected.queries().tolist()


def test_no_spelling_of_two_shapes_loses_the_second(command, grid):
    one, other = ZONES.geometry
    expected = [len(holds(one)), len(holds(other))]
    measured = shapely.force_3d(one).wkt.replace(" Z ", "M")
    for text in [
        f"{one}\ta\n{other}\tb\n",
        f"{one};{other}",
        f"{one},\r{other}",
        f"{one.wkb_hex}\n{other.wkb_hex}\n",
        f"{measured}\n{other}",
    ]:
        Path("two.txt").write_text(text, newline="")
        assert rows(command("inside grid.near two.txt --count"))["count"].tolist() == expected, text
    once = nearfile.Shapes(iter([one, other]))
    for index, shapes in [
        (grid, once),
        (nearfile.open("grid.near"), once),
        (grid, f"{one}, {other}"),
        (grid, ZONES.__geo_interface__),
        (grid, [one.wkb, other.wkb]),
        (grid, pa.array([one.wkt, other.wkt])),
        (grid, ZONES.geometry.to_arrow()),
        (grid, [shapely.GeometryCollection([one.centroid, one]), other]),
    ]:
        assert index.count_inside(shapes).tolist() == expected


def test_carried_columns_keep_their_types_and_text_stays_text(command, grid):
    write(ZONES, "zones.csv")
    command("inside grid.near zones.csv --stats size --carry -o sums.parquet")
    sums = pq.read_table("sums.parquet")
    assert sums.schema.field("shape_rank").type == sums.schema.field("size_sum").type == pa.int64()
    assert sums["size_sum"].to_pylist() == [sum(holds(zone)) for zone in ZONES.geometry]
    assert (
        rows(command("inside grid.near zones.csv --count --carry=name")).shape_name[0] == "'=ring"
    )


def test_the_layer_with_shapes_is_found_and_a_track_is_a_line(command, grid):
    gpd.GeoSeries(POINTS[:2], crs=4326).to_file("all.gpkg", layer="spots")
    ZONES.to_file("all.gpkg", layer="zones")
    ROADS.to_file("all.gpkg", layer="roads")
    assert 'layer "zones"' in command("inside grid.near all.gpkg --count").stderr
    assert 'layer "roads"' in command("along grid.near all.gpkg -k 1").stderr
    ROADS.geometry[1:].to_file("trip.gpx", layer="tracks", driver="GPX")
    expected = grid.along(nearfile.Shapes(ROADS[1:], edges="spherical"), k=5)
    assert rows(command("along grid.near trip.gpx -k 5")).along.tolist() == expected.along.tolist()
    fixes = "".join(f"<when>2024-01-01</when><gx:coord>{x} 0 0</gx:coord>" for x in (1, 2))
    Path("trip.kml").write_text(
        f"<kml xmlns:gx='g'><Placemark><gx:Track>{fixes}</gx:Track></Placemark></kml>"
    )
    assert rows(command("along grid.near trip.kml --radius 1m")).lon.tolist() == [
        1,
        1.25,
        1.5,
        1.75,
        2,
    ]


@pytest.mark.parametrize(
    ("shape", "fault"),
    [
        ("POLYGON EMPTY", "empty"),
        ("POLYGON ((0 0, 1 0, 1 1, 0 1))", "not closed"),
        ("POLYGON ((0 0, 1 0, NaN 1, 0 0))", "finite"),
        ("POLYGON ((0 0, 1 0, 1e999 1, 0 0))", "finite"),
        ("POLYGON ((0 0, 1 0, 1 100, 0 0))", "latitude 100"),
        ("LINESTRING (0 0, 1 1)", "not a polygon"),
        ("POLYGON ((0 0, 1", "valid WKT"),
        (f"{SQUARE}, (1 1, 1.5 1, 1 1.5, 1 1))", "not one geometry"),
        (f"{SQUARE} {SQUARE}", "not one geometry"),
        (None, "null"),
    ],
)
def test_a_bad_shape_is_an_error_that_names_its_row(command, grid, shape, fault):
    with pytest.raises(ValueError, match=rf"row 2 \(shape 1\).*{fault}"):
        grid.inside([SQUARE, shape])
    pd.DataFrame({"name": ["a", "b", "c"], "wkt": [SQUARE, shape, SQUARE]}).to_csv(
        "bad.csv", index=False
    )
    done = command("inside grid.near bad.csv", fails=True)
    assert "line 3 (shape 1)" in done.stderr and fault in done.stderr and not done.stdout
    kept = rows(command("inside grid.near bad.csv --count --carry --skip-invalid"))
    assert kept.to_dict("list") == {"shape": [0, 2], "count": [81, 81], "shape_name": ["a", "c"]}


def test_shapes_in_another_system_are_refused(command, grid):
    mercator = nearfile.build(gpd.GeoSeries(POINTS, crs=4326).to_crs(3857))
    for index, shapes in [
        (grid, ZONES.to_crs(3857)),
        (mercator, ZONES),
        (mercator, f"SRID=32632;{SQUARE}"),
    ]:
        with pytest.raises(ValueError, match="its shapes are in"):
            index.inside(shapes)
    for index, shapes in [
        (grid, ZONES.to_crs(4807)),
        (mercator, shapely.set_srid(ZONES.geometry[0], 32632)),
    ]:
        with pytest.raises(ValueError, match="its shapes are in"):
            index.inside(shapes)
    with pytest.warns(nearfile.InputWarning, match="look like degrees"):
        mercator.inside(ZONES.geometry[0])
    ROADS.to_crs(32632).to_file("roads.shp")
    assert "32N" in command("along grid.near roads.shp -k 1", fails=True).stderr


def test_edges_are_what_the_file_declares(command):
    index = nearfile.build({"lon": [179, 181, 0], "lat": [0, 0, 0]}, "sea.near")
    ring = shapely.box(-170, -5, 170, 5, ccw=False)
    with pytest.warns(nearfile.InputWarning, match="long way"):
        assert index.inside(ring).ids.tolist() == [2]
    assert rows(command(f"inside sea.near '{ring}' --edges spherical")).id.tolist() == [0, 1]
    for more, shape, expected in [
        ("", ring.reverse(), [0, 1]),
        (',"orientation":"counterclockwise"', ring.reverse(), [2]),
    ]:
        geo = f'{{"primary_column":"g","columns":{{"g":{{"encoding":"WKB","edges":"spherical"{more}}}}}}}'
        pq.write_table(pa.table({"g": [shape.wkb]}, metadata={"geo": geo}), "sea.parquet")
        assert index.inside("sea.parquet").ids.tolist() == expected
    with pytest.raises(ValueError, match="not geographic"):
        nearfile.build(GRID).inside("sea.parquet")


@pytest.mark.skipif(not DATA.exists(), reason="the public data is absent")
def test_the_cities_of_each_country():
    cities = pd.read_csv(DATA / "cities.csv")[["longitude", "latitude"]]
    countries = gpd.read_parquet(DATA / "countries.parquet")
    owners, _ = shapely.STRtree(shapely.points(cities)).query(countries.geometry, "intersects")
    expected = np.bincount(owners, minlength=len(countries))
    assert np.array_equal(nearfile.build(cities).count_inside(DATA / "countries.parquet"), expected)
    far = nearfile.build({"lon": [0, 182, 179.5, 0], "lat": [-90, 67, -16.7, 90]})
    for name in ("countries", "countries-spherical"):
        found, names = (
            far.inside(DATA / f"{name}.parquet"),
            pd.read_parquet(DATA / f"{name}.parquet").name,
        )
        assert dict(zip(found.ids, names[found.queries()], strict=True)) == {
            0: "Antarctica",
            1: "Russia",
            2: "Fiji",
        }
