"""Compare nearfile with Python libraries on the globe and on loading a CSV file.

Usage: command.py NEARFILE CITIES_CSV, where NEARFILE is the release binary. nearfile runs as a
command, so its times include starting, reading its input and writing its output.
"""

import pickle
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from scipy.spatial import cKDTree
from sklearn.neighbors import BallTree
from timing import alternate, row, run, table

EARTH_RADIUS = 6_371_008.8


def globe(nearfile: Path, cities: Path, folder: Path) -> None:
    places = pd.read_csv(cities)[["longitude", "latitude"]].to_numpy()
    rng = np.random.default_rng(5)
    noise = rng.normal(size=(20_000, 2)) * 0.001 * np.ptp(places, axis=0)
    queries = (rng.choice(places, len(noise)) + noise).clip([-180, -90], [180, 90])
    index, asked, found = (folder / name for name in ["c.near", "q.npy", "a.csv"])
    np.save(asked, queries)
    run(nearfile, "build", cities, "--keep", "none", "-o", index)
    tree = BallTree(np.radians(places[:, ::-1]), metric="haversine")
    for k in [1, 10]:
        command = ["knn", index, "--queries", asked, "-k", k, "-o", found]
        peer = partial(tree.query, np.radians(queries[:, ::-1]), k)
        ours, theirs = alternate(partial(run, nearfile, *command, "--threads", 1), peer)
        metres = peer()[0].ravel() * EARTH_RADIUS
        np.testing.assert_allclose(pd.read_csv(found)["distance"], metres, 0, 1e-3)
        each = ours / len(queries) * 1e6
        print(f"| `BallTree`, k = {k} | **{theirs / ours:.1f}** ({each:.1f} µs) |")


def load(nearfile: Path, folder: Path) -> None:
    source = folder / "points.csv"
    points = np.random.default_rng(1).random((10_000_000, 3)) * 1000
    np.savetxt(source, points, "%.6f", ",", header="x,y,z", comments="")

    def peer() -> None:
        # An unbalanced tree with loose nodes is SciPy's quickest to build.
        frame = pl.read_csv(source)
        tree = cKDTree(frame.to_numpy(order="c"), balanced_tree=False, compact_nodes=False)
        with (folder / "tree.pickle").open("wb") as file:
            pickle.dump(tree, file, pickle.HIGHEST_PROTOCOL)

    build = partial(run, nearfile, "build", source, "-o", folder / "points.near")
    ours, theirs = alternate(build, peer, rounds=5)
    row("10M rows of CSV to an index, on all cores", f"**{theirs / ours:.2f}** ({ours:.1f} s)")


def main() -> None:
    nearfile, cities = (Path(argument).resolve() for argument in sys.argv[1:])
    table("The command", "case", "lead")
    with tempfile.TemporaryDirectory(dir=nearfile.parent) as folder:
        globe(nearfile, cities, Path(folder))
        load(nearfile, Path(folder))


if __name__ == "__main__":
    main()
