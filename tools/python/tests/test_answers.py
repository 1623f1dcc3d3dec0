"""Questions whose answers would be wrong, or would lose something, if a file or a flag were taken as it first seems."""

import csv
import io
import json
import math
from fractions import Fraction
from pathlib import Path

import geopandas as gp
import nearfile
import numpy as np
import pandas as pd
import pyproj
import pytest


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


ZONE = feature("Polygon", [[[-75, 40], [-73, 40], [-73, 41], [-75, 41], [-75, 40]]], zone="NY")
FILES = {
    "master.csv": "id,store,lon,lat\n1,Alpha,-74,40.7\n2,Beta,-73.9,40.7\n3,Gamma,-73.8,40.7\n",
    "ny.csv": "store,lon,lat\nAlpha,-74.0,40.71\n",
    "en.csv": "site,easting,northing\nPlot A,583000,4507000\nPlot B,584000,4508000\n",
    "utm.csv": "site,x,y\nPlot A,583000,4507000\nPlot B,584000,4508000\n",
    "zone.geojson": geojson(ZONE),
    "stores.csv": "store,lon,lat\nEastmart,1.9,50.5\n",
    "depots.csv": "depot,lon,lat\nWestdepot,0.4,50.5\nEastdepot,1.8,50.5\n",
    "zones.csv": 'zone,wkt\nWest,"POLYGON((0 50,1 50,1 51,0 51,0 50))"\n'
    'East,"POLYGON((1 50,2 50,2 51,1 51,1 50))"\n',
    "n1.csv": "store_no,lon,lat\n7,-74,40.7\n9,-73,40.7\n",
    "n2.csv": "store_no,lon,lat\n7,-74.5,40.7\n",
}


@pytest.fixture(autouse=True)
def files(command):
    for name, text in FILES.items():
        Path(name).write_text(text)


def write(**texts):
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text)


def column(done, name):
    return [row[name] for row in csv.DictReader(io.StringIO(done.stdout))]


def stored(path, *names):
    """The values of each point, by its id."""
    points = nearfile.open(path).get()
    return {id: tuple(points[name][at] for name in names) for at, id in enumerate(points["id"])}


def any_floats(rng, count):
    """Floats of both signs, whose exponents are near each other or anywhere, and of which some cancel."""
    centre, spread = rng.integers(-1074, 1024), rng.choice([0, 3, 60, 2000])
    exponents = np.clip(centre + rng.integers(-spread, spread + 1, count), -1074, 1023)
    fractions = rng.uniform(1, 2, count) if rng.random() < 0.7 else rng.choice([1, 1.5], count)
    signs = rng.choice([[1, 1], [-1, -1], [-1, 1]])[rng.integers(2, size=count)]
    values = np.ldexp(fractions * signs, exponents)
    return [*values, *-values[: rng.integers(count) * rng.integers(2)]]


def nearest_float(exact):
    try:
        return float(exact)
    except OverflowError:
        return math.inf if exact > 0 else -math.inf


def test_a_sum_is_the_float_nearest_to_the_exact_one():
    rng = np.random.default_rng(1)
    ties = [[sign * 2.0**53, sign * 1.0, rest] for sign in (1, -1) for rest in (0, 5e-324, -5e-324)]
    groups = [
        [-1.0],
        [1.7e308] * 3,
        *ties,
        *(any_floats(rng, rng.integers(1, 30)) for _ in range(2000)),
    ]
    places = np.repeat(np.arange(len(groups)), list(map(len, groups)))
    index = nearfile.build(places[:, None], columns={"v": np.concatenate(groups)})
    found = index.stats(np.arange(len(groups))[:, None], 0, ["v"])
    sums = [sum(map(Fraction, group)) for group in groups]
    assert found["v_sum"].tolist() == list(map(nearest_float, sums))
    means = [float(total / len(group)) for total, group in zip(sums, groups, strict=True)]
    assert found["v_mean"].tolist() == pytest.approx(means, rel=3e-16, abs=5e-324)


def test_infinite_terms_decide_a_sum():
    index = nearfile.build(
        [[0], [0], [1], [2], [2]], columns={"v": [1, -np.inf, np.inf, np.inf, -np.inf]}
    )
    np.testing.assert_equal(
        index.stats([[0], [1], [2]], 0, ["v"])["v_sum"], [-np.inf, np.inf, np.nan]
    )


@pytest.mark.parametrize("far", [6, -6])
def test_merged_rows_come_in_the_order_of_their_file(command, far):
    write(van="i,x,y,plate,driver\n1,0,0,A,Ann\n")
    rows = ["1,5,5,Z\n", f"9,{far},{far},A\n"]
    for name, order, drivers in [("c", rows, ["Ann", None]), ("d", rows[::-1], [None, "Ann"])]:
        write(moves="i,x,y,plate\n" + "".join(order))
        command(f"insert {name} van.csv --id i --key plate")
        command(f"insert {name} moves.csv --id i --merge")
        assert stored(name, "plate", "driver") == {1: ("Z", drivers[0]), 9: ("A", drivers[1])}


def test_no_output_replaces_a_part_of_an_input(command):
    Path("parts/year=1").mkdir(parents=True)
    part = Path("parts/year=1/part0.parquet")
    pd.read_csv("ny.csv").to_parquet(part)
    gp.GeoDataFrame({"v": [1]}, geometry=gp.points_from_xy([0], [0]), crs=4326).to_file("a.shp")
    Path("link.parquet").symlink_to(part)
    before = part.read_bytes(), Path("a.dbf").read_bytes()
    for line in [
        f"join parts master.csv -o {part}",
        f"join master.csv parts -o {part}",
        f"build parts -o {part}",
        "knn master.csv --queries parts -o link.parquet",
        "dump a.shp --format csv -o a.dbf",
    ]:
        assert "is an input" in command(line, fails=True).stderr
    places = nearfile.Collection.create("c", nearfile.build("parts"))
    for call in [
        lambda: nearfile.build("parts", part),
        lambda: places.export("c/nearfile.manifest"),
        lambda: places.snapshot().write("c/nearfile.manifest"),
    ]:
        with pytest.raises(ValueError, match="is an input"):
            call()
    assert (part.read_bytes(), Path("a.dbf").read_bytes()) == before
    command("join parts master.csv -o parts/other.csv")


CUSTOMERS = {
    "geometry.geojson": geojson(
        feature("Point", [0.5, 50.5], n=1), feature("Point", [1.5, 50.5], n=2)
    ),
    "longer.csv": "home_lon,home_lat\n0.5,50.5\n1.5,50.5\n",
    "text.csv": "distance,wkt\n1,POINT (0.5 50.5)\n2,POINT (1.5 50.5)\n",
    "pairs.csv": 'n,lat_lon\n1,"50.5, 0.5"\n2,"50.5, 1.5"\n',
}


@pytest.mark.parametrize("table", CUSTOMERS)
@pytest.mark.parametrize("result", ["j.csv", "j.parquet", "j.geojson", "j.jsonl", "j.arrow"])
def test_the_result_of_a_join_has_the_points_of_its_table(command, table, result):
    Path(table).write_text(CUSTOMERS[table])
    command(f"join {table} stores.csv -o {result}")
    depots = ["Westdepot", "Eastdepot"]
    assert column(command(f"knn depots.csv --queries {result}"), "depot") == depots
    assert column(command(f"join {result} depots.csv"), "depot") == depots
    assert column(command(f"inside {result} zones.csv --count"), "count") == ["1", "1"]
    assert column(command(f"knn {result} --lon 1.4 --lat 50.5"), "id") == ["1"]


def test_a_joined_frame_has_the_points_of_its_table():
    trips = pd.DataFrame({"home_lon": [0.5, 1.5], "home_lat": 50.5})
    shaped = gp.GeoDataFrame(geometry=gp.points_from_xy(*trips.T.values), crs=4326)
    for table in trips, shaped:
        joined = nearfile.join(table, "stores.csv")
        assert nearfile.build("depots.csv").nearest(joined).ids.tolist() == [0, 1]
        assert nearfile.build(joined).nearest([1.4, 50.5]).ids == 1


def test_a_result_without_its_own_points_says_whose_it_has(command):
    command(
        "join depots.csv stores.csv --select depot,neighbor,distance,lon_right,lat_right -o j.csv"
    )
    assert "the coordinates of its neighbours" in command("dump j.csv").stderr
    write(trips="from_lon,from_lat,to_lon,to_lat\n0.5,50.5,1.5,50.5\n")
    command("join trips.csv stores.csv --coords to_lon,to_lat -o j.csv")
    assert "cannot tell" in command("knn depots.csv --queries j.csv", fails=True).stderr


@pytest.mark.parametrize(
    ("flags", "advice"),
    [("--key store", "--keys"), ("", '--where "id_2 in'), ("--keep store", '--where "store in')],
)
@pytest.mark.parametrize("name", ["closed.csv", "closed.parquet", "closed.jsonl"])
def test_a_file_of_ids_must_describe_the_points_that_have_them(command, flags, advice, name):
    command(f"insert c master.csv {flags}")
    closed = pd.DataFrame({"id": [1], "store": ["Alpha"]})
    closed.to_csv("closed.csv", index=False)
    closed.to_parquet("closed.parquet")
    closed.to_json("closed.jsonl", orient="records", lines=True)
    refusal = command(f"delete c --ids-file {name}", fails=True).stderr
    assert '"Alpha"' in refusal
    assert '"Beta"' in refusal
    assert advice in refusal
    assert len(nearfile.open("c")) == 3
    command(f"dump c --where \"store = 'Alpha'\" -o {name}")
    command(f"delete c --ids-file {name}")
    assert stored("c", "store") == {1: ("Beta",), 2: ("Gamma",)}


def test_a_file_of_ids_may_have_newer_values_but_not_the_numbers_of_an_attribute(command):
    write(
        a="n,x,y,status\n2,0,0,open\n0,1,1,open\n1,2,2,open\n",
        b="id,status\n1,closed\n",
        n="n\n2\n",
    )
    command("insert c a.csv")
    assert '--where "n in' in command("delete c --ids-file n.csv", fails=True).stderr
    command("delete c --ids-file b.csv")
    assert set(stored("c")) == {0, 2}


@pytest.mark.parametrize(
    "line",
    [
        "join ny.csv master.csv --where 'id != 1'",
        "inside master.csv zone.geojson --select id",
        "dump master.near --where 'id > 1'",
        "find master.near --id 1",
    ],
)
def test_asking_about_ids_beside_an_attribute_id_gives_a_note(command, line):
    command("build master.csv -o master.near")
    notes = command(line).stderr
    assert "id_2" in notes
    assert "--id" in notes
    assert not command("join ny.csv master.csv --where 'id_2 != 1' --select id").stderr


def test_a_collection_remembers_its_column_of_ids(command):
    command("insert c n1.csv --id store_no")
    command("compact c")
    assert "note" not in command("insert c n2.csv").stderr
    assert stored("c", "lon") == {7: (-74.5,), 9: (-73,)}
    command("export c -o c.near")
    command("insert d c.near")
    command("insert d n1.csv --evolve")
    assert stored("d", "lon") == {7: (-74,), 9: (-73,)}
    assert "get new ones" in command("insert d ny.csv --keep none").stderr
    assert "one at a time" in command("insert d n2.csv ny.csv --evolve", fails=True).stderr
    command("delete c --ids-file n2.csv")
    assert set(stored("c")) == {9}


@pytest.mark.parametrize("read", [pd.read_csv, str])
def test_python_remembers_the_column_of_ids_too(read):
    seeded = nearfile.Collection.create("c", nearfile.build(read("n1.csv"), ids="store_no"))
    later = nearfile.Collection.create("d", nearfile.build({"lon": [], "lat": []}))
    later.insert(read("n1.csv"), ids="store_no")
    for places in seeded, later:
        assert places.insert(read("n2.csv")).tolist() == [7]
        assert stored(places.path, "lon") == {7: (-74.5,), 9: (-73,)}
        with pytest.warns(nearfile.InputWarning, match="get new ones"):
            assert places.insert(read("ny.csv"), keep=[]).tolist() == [10]


def test_a_collection_that_does_not_know_its_column_of_ids_advises_it_first(command):
    seed = nearfile.build({"lon": [0, 1], "lat": [0, 1]}, ids=[7, 9])
    nearfile.Collection.create("c", seed)
    refusal = command("insert c n2.csv", fails=True).stderr
    assert refusal.index("--id store_no") < refusal.index("--evolve")


@pytest.mark.parametrize("index", ["en.csv", "utm.csv"])
def test_degrees_are_not_measured_against_eastings(command, index):
    for line in [
        f"knn {index} --queries ny.csv",
        f"join ny.csv {index}",
        f"inside {index} zone.geojson --count",
        f"dump {index} --inside zone.geojson",
    ]:
        assert "--crs" in command(line, fails=True).stderr
    assert "look like degrees" in command(f"inside {index} zones.csv --count").stderr
    plots, ny = nearfile.build(index), pd.read_csv("ny.csv")
    for call in [plots.nearest, plots.join, lambda _: plots.nearest({"lon": -74, "lat": 40})]:
        with pytest.raises(ValueError, match="crs="):
            call(ny)
    misnamed = pd.DataFrame({"lon": [584_000], "lat": [4_508_000]})
    misnamed.to_csv("misnamed.csv", index=False)
    assert column(command(f"knn {index} --queries misnamed.csv"), "site") == ["Plot B"]
    assert plots.nearest(misnamed).ids.tolist() == [1]


def test_a_plan_may_be_asked_in_geojson(command):
    write(plan="x,y\n-74,40.5\n900,900\n")
    done = command("inside plan.csv zone.geojson --count")
    assert column(done, "count") == ["1"]
    assert "cannot be degrees" in done.stderr


def test_projected_queries_of_a_geographic_index_are_told_of_crs(command):
    for done in command("join utm.csv ny.csv"), command("knn ny.csv --queries utm.csv", fails=True):
        assert "--crs" in done.stderr
        assert "--space flat" not in done.stderr


@pytest.mark.parametrize("code", [3857, 3395, 3832, 4087, 6933])
def test_a_map_that_stretches_lengths_says_by_how_much(command, code):
    projection = pyproj.Proj(f"EPSG:{code}")
    x, y = projection(150, 60)
    write(map=f"x,y\n{x},{y}\n")
    times = f"{projection.get_factors(150, 60).parallel_scale:.2g}"
    notes = command(f"join map.csv map.csv --crs EPSG:{code} --radius 1km").stderr
    assert f"stretches lengths {times} times" in notes
    with pytest.warns(nearfile.InputWarning, match=f"lengths {times} times"):
        nearfile.build([[x, y]], crs=code).within([x, y], "1km")


def test_a_map_that_is_true_where_the_points_are_gets_no_note(command):
    write(equator="x,y\n1196684,5000\n")
    assert not command("join equator.csv equator.csv --crs EPSG:3857 --radius 1km").stderr
    assert not command("join utm.csv utm.csv --crs EPSG:32618 --radius 1km").stderr


def test_angles_on_the_sky_are_told_of_the_sphere(command):
    write(seen="ra,dec\n0.0001,0\n", stars="name,ra,dec\nA,359.9999,0\nB,1.0,0\n")
    line = "join seen.csv stars.csv --coords ra,dec --index-coords ra,dec"
    flat = command(line)
    assert column(flat, "name") == ["B"]
    assert "--space geo" in flat.stderr
    assert column(command(f"{line} --space geo"), "name") == ["A"]
    assert not command(f"{line} --space flat").stderr


def test_a_third_coordinate_on_the_globe_is_not_dropped_in_silence(command):
    write(a="lon,lat,t\n1,50,3600\n", b="sensor,lon,lat,t\nA,1,50,0\nA,1,50,3600\n")
    notes = command("join a.csv b.csv --coords lon,lat,t --index-coords lon,lat,t").stderr
    assert notes.count('column "t" takes no part') == 2


def test_a_radius_over_half_the_period_counts_only_nearest_images(command):
    write(cell="x,y,z\n0,0,0\n0,1.805,1.805\n1.805,0,1.805\n1.805,1.805,0\n")
    line = "pairs cell.csv --periodic 3.61,3.61,3.61 --count --radius"
    done = command(f"{line} 5")
    assert column(done, "count") == ["6"]
    assert "nearest image" in done.stderr
    assert not command(f"{line} 1.8").stderr
    with pytest.warns(nearfile.InputWarning, match="nearest image"):
        assert nearfile.build("cell.csv", periodic=3.61).count_pairs([1, 5]).tolist() == [0, 6]


def test_dates_are_not_matched_with_unclear_ones(command):
    write(iso="x,y,d\n0,0,2024-02-01\n", unclear="x,y,d\n0,0,1/2/2024\n1,1,3/4/2024\n")
    pd.read_csv("iso.csv", parse_dates=["d"]).to_parquet("typed.parquet")
    for table in "iso.csv", "typed.parquet":
        line = f"join {table} unclear.csv --on d"
        assert "--type d=date:%d/%m/%Y" in command(line, fails=True).stderr
        assert column(command(f"{line} --type d=date:%d/%m/%Y"), "neighbor") == ["0"]
    assert column(command("join unclear.csv unclear.csv --on d"), "neighbor") == ["0", "1"]


@pytest.mark.parametrize(
    "lines",
    [
        ["insert c commas.csv", "insert c points.csv"],
        ["insert c points.csv", "insert c commas.csv"],
        ["insert c commas.csv points.csv"],
        ["insert c commas.csv", "build points.csv -o p.near", "insert c p.near"],
        ["insert c commas.csv", "insert c points.csv", "compact c"],
    ],
)
def test_a_number_is_never_read_by_the_decimal_mark_of_another_file(command, lines):
    write(commas="x;y;v\n0,5;0,5;1,5\n1,5;0,5;NA\n", points='x,y,v\n2.5,2.5,"1,234"\n')
    for line in lines:
        command(line)
    assert "cannot be summed" in command("box c --min 2,2 --max 9,9 --stats v", fails=True).stderr


def test_files_with_one_decimal_mark_keep_their_numbers(command):
    write(
        commas="x;y;v\n0,5;0,5;1,5\n1,5;0,5;NA\n",
        more="x;y;v\n2,5;2,5;1,234\n",
        points="x,y,v\n3,3,2.5\n",
    )
    for name in "commas", "more", "points":
        command(f"insert c {name}.csv")
    assert column(command("box c --min 2,2 --max 9,9 --stats v"), "v_sum") == ["3.734"]


@pytest.mark.parametrize("cells", [("7.0", "8.50"), ("True", "False")])
def test_a_column_whose_spelling_is_lost_does_not_become_the_key(command, cells):
    write(a="x,y,k\n0,0,{}\n1,1,{}\n".format(*cells), b="x,y,k\n0,0,7\n1,1,8.5\n")
    line = "--key k --evolve --merge"
    command("insert c a.csv")
    assert "would not match" in command(f"insert c a.csv {line}", fails=True).stderr
    command("insert d b.csv")
    command(f"insert d b.csv {line}")
    assert len(nearfile.open("c")) == len(nearfile.open("d")) == 2


def test_the_pair_that_is_degrees_is_offered(command):
    write(
        a="Name,Latitude (Deg),Longitude (Deg),Latitude,Longitude\nCove,49.25,-123.5,491500000,-1233000000\n"
    )
    for line in "join a.csv ny.csv", "dump a.csv", "knn ny.csv --queries a.csv":
        assert 'coords "Longitude (Deg),Latitude (Deg)"' in command(line, fails=True).stderr
    with pytest.raises(ValueError, match="do not hold degrees"):
        nearfile.join(pd.read_csv("a.csv"), "ny.csv")
    assert column(command("dump a.csv --space flat"), "Latitude") == ["491500000.0"]


def test_only_doubtful_names_get_the_note_on_geographic_coordinates(command):
    write(stops="stop_lat,stop_lon\n1,2\n", car="lat_accel,long_accel\n0.1,0.2\n")
    for name in "ny.csv", "stops.csv":
        assert not command(f"dump {name}").stderr
    assert "--space flat" in command("dump car.csv").stderr


@pytest.mark.parametrize(
    "name", ["a.geojson", "a.gpkg", "a.shp", "a.fgb", "a.parquet", "zones.csv"]
)
def test_a_file_of_polygons_is_not_told_to_skip_them(command, name):
    zones = pd.concat([gp.read_file("zone.geojson")] * 3)
    if name != "zones.csv":
        (zones.to_parquet if name == "a.parquet" else zones.to_file)(name)
    refusal = command(f"build {name} -o a.near", fails=True).stderr
    assert "nearfile inside" in refusal
    assert "--skip-invalid" not in refusal


def test_a_file_of_polygons_and_points_is(command):
    Path("a.geojson").write_text(geojson(ZONE, ZONE, feature("Point", [1, 2])))
    assert "--skip-invalid" in command("build a.geojson -o a.near", fails=True).stderr


def test_any_output_removes_what_a_killed_one_has_left(command):
    left = Path(".nearfile-0123456789ab.tmp")
    left.write_text("all but its name")
    command("dump ny.csv -o a.csv")
    assert not left.exists()
