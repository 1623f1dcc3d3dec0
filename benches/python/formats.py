"""Compare reading 1M points in each format with pyogrio, openpyxl, laspy and their like.

Usage: formats.py FOLDER [NAME...]. The files are written into FOLDER, unless they are there already.
"""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import laspy
import nearfile
import numpy as np
import openpyxl
import pandas as pd
import plyfile
import pyogrio
from nearfile._inputs import Aim, Request
from pyarrow import feather
from timing import alternate, row, table

COUNT = 1_000_000
RNG = np.random.default_rng(1)
SITES = pd.DataFrame(
    {
        "lon": RNG.uniform(-180, 180, COUNT).round(6),
        "lat": RNG.uniform(-90, 90, COUNT).round(6),
        "name": [f"site {number}" for number in range(COUNT)],
        "beds": RNG.integers(0, 5000, COUNT, np.int32),
        "price": RNG.uniform(0, 100, COUNT).round(2),
    }
)


def write_layer(path: Path) -> None:
    places = gpd.points_from_xy(SITES.lon, SITES.lat)
    layer = gpd.GeoDataFrame(SITES.drop(columns=["lon", "lat"]), geometry=places, crs=4326)
    if path.suffix == ".feather":
        layer.to_feather(path)
    else:
        options = {"GPX_USE_EXTENSIONS": "YES"} if path.suffix == ".gpx" else {}
        layer.to_file(path, driver="KML" if path.suffix == ".kml" else None, **options)


def write_sheet(path: Path) -> None:
    pyogrio.write_dataframe(SITES, path)


def write_las(path: Path) -> None:
    points = laspy.create(point_format=6)
    points.x, points.y, points.z = (
        SITES.lon.to_numpy(),
        SITES.lat.to_numpy(),
        SITES.price.to_numpy(),
    )
    points.intensity, points.gps_time = SITES.beds.to_numpy(), np.arange(COUNT) / 1000
    points.write(path)


def write_ply(path: Path) -> None:
    numbers = SITES.drop(columns="name").set_axis(["x", "y", "label", "z"], axis=1)
    vertices = np.asarray(numbers.to_records(index=False))
    plyfile.PlyData([plyfile.PlyElement.describe(vertices, "vertex")]).write(path)


def with_laspy(path: Path) -> object:
    """Give the columns that we do, since laspy otherwise leaves the records as bytes."""
    points = laspy.read(path)
    names = ["x", "y", "z", "intensity", "return_number", "number_of_returns", "classification"]
    names += ["scan_angle", "user_data", "point_source_id", "gps_time"]
    return [np.array(points[name]) for name in names]


def with_openpyxl(path: Path) -> object:
    return list(openpyxl.load_workbook(path, read_only=True, data_only=True).worksheets[0].values)


def with_plyfile(path: Path) -> object:
    vertices = plyfile.PlyData.read(path)["vertex"]
    return [np.array(vertices[column.name]) for column in vertices.properties]


def read(path: Path) -> None:
    """Read the coordinates and every attribute into memory, checked and in their types."""
    assert len(Request(path, Aim()).read().coordinates) == COUNT


PYOGRIO = ("pyogrio", pyogrio.read_arrow)
FORMATS: dict[str, tuple[Callable[[Path], None], tuple[str, Callable[[Path], object]]]] = {
    "shp": (write_layer, PYOGRIO),
    "gpkg": (write_layer, PYOGRIO),
    "fgb": (write_layer, PYOGRIO),
    "gpx": (write_layer, PYOGRIO),
    "kml": (write_layer, PYOGRIO),
    "feather": (write_layer, ("PyArrow", feather.read_table)),
    "xlsx": (write_sheet, ("openpyxl", with_openpyxl)),
    "las": (write_las, ("laspy", with_laspy)),
    "laz": (write_las, ("laspy", with_laspy)),
    "ply": (write_ply, ("plyfile", with_plyfile)),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir(exist_ok=True)
    table("Reading 1M points", "format", "peer", "its reading", "ours", "lead", "our whole build")
    for name in sys.argv[2:] or FORMATS:
        (write, (peer, theirs)), path = FORMATS[name], Path(sys.argv[1]) / f"sites.{name}"
        if not path.exists():
            write(path)
        build = partial(nearfile.build, path, path.with_suffix(".near"))
        rounds = 1 if name in ["xlsx", "kml"] else 5
        times = alternate(partial(theirs, path), partial(read, path), build, rounds=rounds)
        cells = [f"{time:.3f} s" for time in times]
        row(f"`.{name}`", peer, *cells[:2], f"**{times[0] / times[1]:.2f}**", cells[2])
