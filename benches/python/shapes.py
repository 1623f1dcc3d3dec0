"""Compare queries by shape with SedonaDB, DuckDB and Shapely, and clusters with scikit-learn.

Usage: shapes.py FOLDER [JOB ...], where FOLDER has cities.csv, countries.parquet and
us-counties.geojson. Every side starts from data in memory and may use every core, and the answers
are compared.
"""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import duckdb
import duckdb_extension_spatial
import geopandas
import nearfile
import numpy as np
import polars as pl
import pyarrow as pa
import sedonadb
import shapely
from sklearn.cluster import DBSCAN
from timing import alternate, row, table

EARTH_RADIUS = 6_371_008.8


def cities(folder: Path) -> Any:
    return pl.read_csv(folder / "cities.csv")["longitude", "latitude"].to_numpy(order="c")


def near_cities(folder: Path) -> Any:
    """Make 2M points that each lie about 5 km from a city."""
    homes, rng = cities(folder), np.random.default_rng(1)
    places = homes[rng.integers(len(homes), size=2_000_000)] + rng.normal(0, 0.05, (2_000_000, 2))
    return places.clip([-180, -90], [180, 90]).round(6)


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:,.{int(seconds < 0.1)}f} ms"


def report(job: str, our_time: float, peers: dict[str, float]) -> None:
    each = ", ".join(f"{name} {milliseconds(time)}" for name, time in peers.items())
    row(job, milliseconds(our_time), each, f"**{min(peers.values()) / our_time:.1f}**")


def race(job: str, ours: Callable[[], object], name: str, peer: Callable[[], object]) -> None:
    our_time, other = alternate(ours, peer, rounds=5)
    report(job, our_time, {name: other})


def spread(counted: Any, size: int) -> Any:
    """Give a peer's rows of a shape and a count as a count for each shape."""
    counts = np.zeros(size, np.int64)
    counts[counted[0].to_numpy()] = counted[1].to_numpy()
    return counts


def count_in(name: str, polygons: Any, places: Any) -> None:
    points = pa.table({"x": places[:, 0], "y": places[:, 1]})
    shapes = pa.table({"shape": np.arange(len(polygons)), "wkb": shapely.to_wkb(polygons)})
    duck, sedona = duckdb.connect(), sedonadb.connect()
    extensions = Path(duckdb_extension_spatial.__file__).parent
    duck.load_extension(str(next(extensions.rglob("*.duckdb_extension"))))
    made = {
        "p": (points, "select st_point(x, y) as g from raw_p"),
        "s": (shapes, "select shape, st_geomfromwkb(wkb) as g from raw_s"),
    }
    for view, (raw, query) in made.items():
        duck.register(f"raw_{view}", raw)
        duck.sql(f"create table {view} as {query}")
        sedona.create_data_frame(raw).to_view(f"raw_{view}")
        sedona.sql(query).to_memtable().to_view(view)
    query = "select shape, count(*) from p join s on st_intersects(s.g, p.g) group by shape"
    geometries = shapely.points(places)

    def by_tree(tree: shapely.STRtree) -> Any:
        return np.bincount(tree.query(polygons, "intersects")[0], minlength=len(polygons))

    flat, globe = nearfile.build(places), nearfile.build(places, space="geo")
    jobs: dict[str, Callable[[], object]] = {
        "flat": partial(flat.count_inside, polygons),
        "SedonaDB": lambda: spread(sedona.sql(query).to_arrow_table(), len(polygons)),
        "geo": partial(globe.count_inside, polygons),
        "DuckDB": lambda: spread(duck.sql(query).to_arrow_table(), len(polygons)),
        "built": lambda: nearfile.build(places).count_inside(polygons),
        "Shapely": partial(by_tree, shapely.STRtree(geometries)),
        "Shapely, built": lambda: by_tree(shapely.STRtree(geometries)),
    }
    for job in jobs.keys() - {"geo"}:
        np.testing.assert_array_equal(jobs[job](), flat.count_inside(polygons))
    times = dict(zip(jobs, alternate(*jobs.values(), rounds=5), strict=True))
    peers = {peer: times[peer] for peer in ("SedonaDB", "DuckDB", "Shapely")}
    report(f"counts in {name}, flat", times["flat"], peers)
    report("the same on the globe", times["geo"], peers)
    report(
        "flat, with the index's build", times["built"], peers | {"Shapely": times["Shapely, built"]}
    )


def counts(folder: Path) -> None:
    places = near_cities(folder)
    count_in(
        "177 countries",
        geopandas.read_parquet(folder / "countries.parquet").geometry.to_numpy(),
        places,
    )
    count_in(
        "3,221 counties",
        geopandas.read_file(folder / "us-counties.geojson").geometry.to_numpy(),
        places,
    )


def route(folder: Path) -> None:
    """Follow a winding road from Lisbon to Warsaw."""
    places, rng = near_cities(folder), np.random.default_rng(2)
    vertices = np.linspace([-9.14, 38.72], [21.01, 52.23], 5000) + rng.normal(
        0, 0.004, (5000, 2)
    ).cumsum(0)
    line, index, tree = (
        shapely.LineString(vertices),
        nearfile.build(places),
        shapely.STRtree(shapely.points(places)),
    )

    def by_segments(radius: float) -> Any:
        segments = shapely.linestrings(np.stack([vertices[:-1], vertices[1:]], axis=1))
        return np.unique(tree.query(segments, "dwithin", radius)[1])

    for radius in (0.02, 0.2):
        found = np.sort(index.along(line, radius).ids)
        np.testing.assert_array_equal(found, np.sort(tree.query(line, "dwithin", radius)))
        job, ours = (
            f"{len(found):,} points within {radius}° of 5,000 vertices",
            partial(index.along, line, radius),
        )
        race(job, ours, "Shapely", partial(tree.query, line, "dwithin", radius))
        race(
            "the same, with the line cut up for the peer",
            ours,
            "Shapely",
            partial(by_segments, radius),
        )


def cluster_in(job: str, places: Any, space: Any, radius: float, peer: DBSCAN) -> None:
    given = np.radians(places[:, ::-1]) if space == "geo" else places
    found, theirs = (
        nearfile.build(places, space=space).cluster(radius, peer.min_samples),
        peer.fit(given),
    )
    np.testing.assert_array_equal(np.flatnonzero(found.core), theirs.core_sample_indices_)
    np.testing.assert_array_equal(found.labels < 0, theirs.labels_ < 0)
    race(
        f"DBSCAN of the cities, {job}",
        lambda: nearfile.build(places, space=space).cluster(radius, peer.min_samples),
        "scikit-learn",
        partial(peer.fit, given),
    )


def clusters(folder: Path) -> None:
    places = cities(folder)
    for degrees in (0.1, 0.5):
        cluster_in(
            f"flat, {degrees}°", places, "flat", degrees, DBSCAN(degrees, min_samples=10, n_jobs=-1)
        )
    for metres in (10_000, 50_000):
        peer = DBSCAN(metres / EARTH_RADIUS, min_samples=10, metric="haversine", n_jobs=-1)
        cluster_in(f"geo, {metres // 1000} km", places, "geo", metres, peer)


def vertices(_: Path) -> None:
    """List uniform points in a wavy ring that has the same area whatever its vertices."""
    index = nearfile.build(np.random.default_rng(3).uniform(-1, 1, (2_000_000, 2)))
    table("Listing the points in one polygon", "vertices", "first time", "again", "each point")
    for count in (10, 1000, 100_000):
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        radii = 0.8 + 0.1 * np.sin(7 * angles) + 0.002 * np.sin(997 * angles)
        ring = shapely.Polygon(np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=1))
        kept = nearfile.Shapes(ring)
        found = len(index.inside(kept).ids)
        first, again = alternate(partial(index.inside, ring), partial(index.inside, kept), rounds=5)
        row(f"{count:,}", milliseconds(first), milliseconds(again), f"{1e9 * again / found:.0f} ns")


def memory(_: Path) -> None:
    """Cluster in a new process, whose peak counts the pages of the file too."""
    program = """
import sys, time, nearfile
index, start = nearfile.open(sys.argv[1]), time.perf_counter()
index.cluster(float(sys.argv[2]), int(sys.argv[3]))
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1]
print(time.perf_counter() - start, 1024 * int(peak))
"""
    table(
        "DBSCAN of 10M uniform points",
        "neighbours",
        "least for a core",
        "time",
        "peak memory, less the file",
    )
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "points.near")
        nearfile.build(np.random.default_rng(4).random((10_000_000, 2)), path)
        for neighbors, least in [(1000, 10), (1000, 1000), (1_000_000, 10)]:
            radius = np.sqrt(neighbors / 1e7 / np.pi)
            words = [sys.executable, "-c", program, str(path), str(radius), str(least)]
            seconds, peak = map(float, subprocess.check_output(words).split())
            row(
                f"{neighbors:,}",
                f"{least:,}",
                f"{seconds:.1f} s",
                f"{(peak - path.stat().st_size) / 1e6:.0f} MB",
            )


def main() -> None:
    jobs = {job.__name__: job for job in (counts, route, clusters, vertices, memory)}
    table("Shapes and clusters, against other libraries", "job", "nearfile", "the peers", "lead")
    for name in sys.argv[2:] or jobs:
        jobs[name](Path(sys.argv[1]))


if __name__ == "__main__":
    main()
