"""Compare whole joins, from files to files, with SedonaDB, DuckDB, GeoPandas, Polars and SciPy.

Usage: joins.py NEARFILE CITIES_CSV [JOB ...], where NEARFILE is the release binary. nearfile runs
as a command, so its times include starting, indexing the cities, and syncing its output. The peers
run in this process, already imported and connected.

Where a peer does the same join, both sides measure in the plane and the answers are compared.
"""

import os
import shutil
import statistics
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
import sedonadb
from scipy.spatial import cKDTree
from timing import alternate, row, run, table

PLACE = ["longitude", "latitude"]
COMPARED = ["trip", "distance", "geonameid"]
RADIUS = 0.043
CITY = (
    "c.geonameid, c.name, c.country as country_right, c.population, "
    "c.longitude as longitude_right, c.latitude as latitude_right"
)


def read_cities() -> pl.DataFrame:
    return pl.read_csv("cities.csv")


def trips(count: int) -> pl.DataFrame:
    """Make rows that lie about 5 km from a city, each with that city's country."""
    cities, rng = read_cities(), np.random.default_rng(1)
    homes = cities[rng.integers(len(cities), size=count)]
    places = homes[PLACE].to_numpy() + rng.normal(0, 0.05, (count, 2))
    longitude, latitude = places.clip([-180, -90], [180, 90]).round(6).T
    seconds = rng.integers(0, 366 * 86_400, count).astype("m8[s]")
    columns = {"trip": np.arange(count), "longitude": longitude, "latitude": latitude}
    columns["time"] = np.datetime64("2024-01-01", "us") + seconds
    columns["fare"] = rng.gamma(2, 9, count).round(2)
    return pl.DataFrame(columns).with_columns(homes["country"])


def join(command: Path, *flags: object, kind: str = "parquet") -> Callable[[], None]:
    files = [f"trips.{kind}", "cities.csv", "-o", f"ours.{kind}"]
    return partial(run, command, "join", *files, *flags)


def assert_same(ours: pl.DataFrame, theirs: pl.DataFrame) -> None:
    """Check that each trip has the same distances and, but for ties, the same cities."""
    ours, theirs = (frame.sort(COMPARED) for frame in (ours, theirs))
    np.testing.assert_array_equal(ours["trip"], theirs["trip"])
    np.testing.assert_allclose(ours["distance"], theirs["distance"], 1e-9, 1e-12)
    assert np.mean(ours["geonameid"].to_numpy() == theirs["geonameid"].to_numpy()) > 0.999


def race(job: str, ours: Callable[[], object], peer: Callable[[], object], rounds: int = 3) -> None:
    """Time two jobs that write `ours.parquet` and `theirs.parquet`."""
    our_time, other = alternate(ours, peer, rounds=rounds)
    results = [pl.read_parquet(f"{side}.parquet", columns=COMPARED) for side in ["ours", "theirs"]]
    assert_same(*results)
    report(f"{job}, {len(results[0]) / 1e6:.1f}M rows out", our_time, other)


def report(job: str, our_time: float, other: float) -> None:
    row(job, f"{our_time:.2f} s", f"{other:.2f} s", f"**{other / our_time:.2f}**")


def sedona(command: Path) -> None:
    connection = sedonadb.connect()

    def peer(k: int) -> None:
        connection.sql(f"""
            with t as (select *, st_point(longitude, latitude) as g from 'trips.parquet'),
                 c as (select *, st_point(longitude, latitude) as g from 'cities.csv')
            select t.trip, t.longitude, t.latitude, t.time, t.fare, t.country,
                   st_distance(t.g, c.g) as distance, {CITY}
            from t join c on st_knn(t.g, c.g, {k}, false)
        """).to_parquet("theirs.parquet", compression="snappy")

    for k in [1, 5]:
        ours = join(command, "--space", "flat", "-k", k)
        race(f"k = {k}, against SedonaDB", ours, partial(peer, k))


def duck(command: Path) -> None:
    connection = duckdb.connect(config={"preserve_insertion_order": False})
    folder = Path(duckdb_extension_spatial.__file__).parent
    connection.load_extension(str(next(folder.rglob("*.duckdb_extension"))))

    def peer() -> None:
        # With the cities in a table, it knows which side to index.
        connection.sql(f"""
            create or replace table c as
                select *, st_point(longitude, latitude) as g from 'cities.csv';
            copy (
                select t.* exclude (g), st_distance(t.g, c.g) as distance, {CITY}
                from (select *, st_point(longitude, latitude) as g from 'trips.parquet') as t
                join c on st_dwithin(t.g, c.g, {RADIUS})
            ) to 'theirs.parquet'
        """)

    ours = join(command, "--space", "flat", "--radius", RADIUS, "--how", "inner")
    race("a radius, against DuckDB", ours, peer, 5)


def frames(_: Path) -> None:
    def shaped(frame: pl.DataFrame) -> Any:
        points = geopandas.points_from_xy(*frame[PLACE], crs="EPSG:4326")
        return geopandas.GeoDataFrame(frame.drop(PLACE).to_pandas(), geometry=points).to_crs(4087)

    left, right = shaped(pl.read_parquet("trips.parquet")), shaped(read_cities())

    def peer() -> Any:
        # A copy has no index left from the round before.
        return left.sjoin_nearest(right.copy(), "left", distance_col="distance")

    def compared(frame: Any) -> pl.DataFrame:
        return pl.DataFrame({name: frame[name] for name in COMPARED})

    # GeoPandas gives every point that is tied, where we give one unless asked.
    ours, tied = (partial(nearfile.join, left, right, with_ties=ties) for ties in [False, True])
    theirs = compared(peer())
    assert_same(compared(tied()), theirs)
    assert_same(compared(ours()), theirs.unique("trip"))
    our_time, with_ties, other = alternate(ours, tied, peer, rounds=5)
    report("GeoDataFrames, against `sjoin_nearest`", our_time, other)
    report("the same, with ties", with_ties, other)


def text(command: Path) -> None:
    ours = join(command, kind="csv")
    ours()
    result = pl.read_csv("ours.csv")

    def peer() -> None:
        pl.read_csv("trips.csv"), read_cities(), result.write_csv("theirs.csv")

    report(
        "CSV to CSV on the globe, against Polars only reading and writing",
        *alternate(ours, peer, rounds=7),
    )


def rows_by_country(frame: pl.DataFrame) -> dict[str, Any]:
    grouped = frame.select("country").with_row_index().group_by("country").agg("index")
    return {country: rows.to_numpy() for country, rows in zip(*grouped, strict=True)}


def groups(command: Path) -> None:
    def loop(left: pl.DataFrame, right: pl.DataFrame) -> pl.DataFrame:
        places, cities = left[PLACE].to_numpy(), right[PLACE].to_numpy()
        members = rows_by_country(right)
        neighbor, distance = np.zeros(len(left), np.int64), np.zeros(len(left))
        for country, rows in rows_by_country(left).items():
            of_country = members[country]
            tree = cKDTree(cities[of_country], balanced_tree=False, compact_nodes=False)
            distance[rows], nearest = tree.query(places[rows], workers=-1)
            neighbor[rows] = of_country[nearest]
        found = right[neighbor].rename(lambda name: name + "_right" * (name in left.columns))
        return left.with_columns(neighbor=neighbor, distance=distance).hstack(found)

    def peer() -> None:
        joined = loop(pl.read_parquet("trips.parquet"), read_cities())
        joined.write_parquet("theirs.parquet", compression="snappy")

    ours = join(command, "--space", "flat", "--on", "country")
    count = read_cities()["country"].n_unique()
    race(f"`--on` with {count} groups, against Polars and a SciPy tree for each", ours, peer, 7)

    left, right = pl.read_parquet("trips.parquet"), read_cities()

    def in_memory() -> Any:
        return nearfile.build(right, space="flat").join(left, on="country")

    assert_same(in_memory().select(COMPARED), loop(left, right).select(COMPARED))
    report(
        "the same from Python, between frames",
        *alternate(in_memory, partial(loop, left, right), rounds=7),
    )

    for count in [3, 100_000]:
        left.with_columns(group=pl.col("trip").hash() % count).write_parquet("grouped.parquet")
        right.with_columns(group=pl.col("geonameid").hash() % count).write_csv("grouped.csv")
        words = ["join", "grouped.parquet", "grouped.csv", "--space", "flat", "-o", "ours.parquet"]
        times = alternate(
            partial(run, command, *words, "--on", "group"), partial(run, command, *words), rounds=5
        )
        report(f"`--on` with {count:,} groups at random, against our join without it", *times)


def memory(command: Path) -> None:
    # A child's peak starts from its parent's size, so a small process must start the command.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    many = trips(20_000_000)
    many.write_parquet("many.parquet", compression="snappy")
    many.write_csv("many.csv")
    del many
    table("Peak memory", "join", "2M rows", "20M rows", "ratio")
    for kind in ["parquet", "csv"]:
        peaks = []
        for name in ["trips", "many"]:
            words = [str(command), "join", f"{name}.{kind}", "cities.csv", "-o", f"ours.{kind}"]
            measured = [sys.executable, "-c", measure, *words]
            runs = [subprocess.run(measured, capture_output=True, check=True) for _ in range(5)]
            peaks.append(statistics.median(int(each.stdout) for each in runs) / 1024)
        row(kind, *(f"{peak:.0f} MB" for peak in peaks), f"**{peaks[1] / peaks[0]:.2f}**")


def main() -> None:
    command, cities = (Path(argument).resolve() for argument in sys.argv[1:3])
    with tempfile.TemporaryDirectory(dir=command.parent) as folder:
        os.chdir(folder)
        shutil.copyfile(cities, "cities.csv")
        left = trips(2_000_000)
        left.write_parquet("trips.parquet", compression="snappy")
        left.write_csv("trips.csv")
        table("Joins", "job", "nearfile", "peer", "lead")
        for job in [sedona, duck, frames, text, groups, memory]:
            if job.__name__ in (sys.argv[3:] or [job.__name__]):
                job(command)


if __name__ == "__main__":
    main()
