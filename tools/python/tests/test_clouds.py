"""Point clouds, to and from laspy and plyfile."""

import laspy
import numpy as np
import pandas as pd
import plyfile
import pyproj
import pytest

COUNT = 500


def cloud(point_format, crs):
    rng = np.random.default_rng(point_format)
    header = laspy.LasHeader(
        point_format=point_format, version="1.4" if point_format > 5 else "1.2"
    )
    header.scales, header.offsets = [0.00025, 0.01, 0.001], [515_000, 4_918_000, 0]
    header.add_crs(pyproj.CRS(crs))
    header.add_extra_dim(laspy.ExtraBytesParams("height", "f4"))
    header.add_extra_dim(laspy.ExtraBytesParams("echo", "i2", scales=[0.5], offsets=[10]))
    points = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(COUNT, header=header))
    for field in header.point_format.standard_dimensions:
        least, greatest = (0, min(field.max, 10**8))
        if field.name == "return_number" and point_format < 6:
            greatest = 5
        if field.name.startswith("scan_angle"):
            least, greatest = -90, 90
        points[field.name] = rng.integers(least, greatest + 1, COUNT)
    points.height, points.echo = rng.random(COUNT), rng.integers(-9, 9, COUNT) / 2
    return points


@pytest.mark.parametrize("name", ["b.las", "b.laz"])
@pytest.mark.parametrize(
    ("point_format", "crs"),
    [(0, "EPSG:32632"), (3, "EPSG:2263"), (6, "EPSG:32632+5773"), (8, "EPSG:26912")],
)
def test_a_crop_has_all_that_its_cloud_had(command, name, point_format, crs):
    before = cloud(point_format, crs)
    before.write("a.laz")
    note = command("dump a.laz --limit 1").stderr
    assert (
        all(f'"{field}"' in note for field in ["withheld", "height", "echo"]) and "--keep" in note
    )
    names = list(before.point_format.dimension_names)[3:]
    keep = ",".join(names).replace("scan_angle_rank", "scan_angle")
    command(f"box a.laz --keep {keep} --min 0,0,0 --max 1e7,1e7,5e4 -o {name}")
    after, inside = laspy.read(name), np.flatnonzero(before.z <= 5e4)
    assert after.point_format.id == point_format and after.header.parse_crs() == pyproj.CRS(crs)
    np.testing.assert_array_equal(after["id"], inside)
    np.testing.assert_allclose(after.xyz, before.xyz[inside], rtol=0, atol=1e-8)
    margins = (after.header.maxs - after.xyz.max(axis=0)) / after.header.scales
    assert all((-0.01 < margins) & (margins < 1.01))
    for field in names:
        np.testing.assert_array_equal(after[field], np.asarray(before[field])[inside], field)
    counted = command(
        "box a.laz --keep withheld --min 0,0,0 --max 1e7,1e7,1e7 --count --where 'withheld = true'"
    )
    assert int(counted.stdout.split()[1]) == np.sum(before.withheld)


def test_chunks_that_threads_unpack_keep_their_order(command):
    points, numbers = laspy.create(point_format=6), np.arange(170_000)
    points.x, points.gps_time = numbers, numbers
    points.write("a.laz")
    command("dump a.laz --keep gps_time -o b.laz")
    after = laspy.read("b.laz")
    assert np.array_equal(after.x, after["id"]) and np.array_equal(np.sort(after.gps_time), numbers)


def test_what_las_cannot_hold_is_noted(command):
    with open("a.csv", "w") as file:
        file.write("lon,lat,name,intensity\n0.1234567890123,48,a,0.5\n170,-12,b,\n")
    notes = command("dump a.csv -o a.las").stderr
    assert "x is rounded" in notes and 'without "name"' in notes
    points = laspy.read("a.las")
    np.testing.assert_allclose(points.xyz, [[0.1234568, 48, 0], [170, -12, 0]], atol=1e-7)
    np.testing.assert_array_equal(points["intensity_2"], [0.5, np.nan])
    with open("b.csv", "w") as file:
        file.write("x,y,return_number\n1,2,7\n")
    command("dump b.csv -o b.laz")
    assert list(laspy.read("b.laz").return_number) == [7]
    command("dump a.csv --where 'lat > 80' -o none.laz")
    assert len(laspy.read("none.laz")) == 0
    assert command("dump none.laz").stdout.count("\n") == 1
    assert "is a table" in command("graph a.csv -k 1 -o b.las", fails=True).stderr


@pytest.mark.parametrize(("is_text", "order"), [(True, "="), (False, "<"), (False, ">")])
def test_ply_goes_there_and_back(command, is_text, order):
    rng = np.random.default_rng(2)
    kinds = [("x", "f4"), ("y", "f4"), ("z", "f4"), ("red", "u1"), ("label", "i2"), ("t", "f8")]
    vertices = np.zeros(COUNT, kinds)
    for field in "xyz":
        vertices[field] = rng.integers(-999, 999, COUNT) / 8
    vertices["red"], vertices["t"] = rng.integers(0, 256, COUNT), rng.random(COUNT)
    vertices["label"] = rng.integers(-300, 300, COUNT)
    faces = np.array([([0, 1, 2],)], [("vertex_indices", "i4", (3,))])
    elements = [
        plyfile.PlyElement.describe(*element) for element in [(vertices, "vertex"), (faces, "face")]
    ]
    plyfile.PlyData(elements, is_text, order).write("a.ply")
    assert '1 of the element "face"' in command("dump a.ply -o b.ply").stderr
    after = pd.DataFrame(plyfile.PlyData.read("b.ply")["vertex"].data)
    after = after.sort_values("id", ignore_index=True).drop(columns="id")
    pd.testing.assert_frame_equal(after, pd.DataFrame(vertices))


def test_degrees_and_columns_that_fit_no_field(command):
    pd.DataFrame({"lon": [2.5], "lat": [48.5], "intensity": [0.5]}).to_csv("a.csv", index=False)
    assert 'written as "intensity_2"' in command("dump a.csv -o a.las").stderr
    points = laspy.read("a.las")
    assert (points.header.parse_crs().to_epsg(), points.intensity_2[0]) == (4326, 0.5)
