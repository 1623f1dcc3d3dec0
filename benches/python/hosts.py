"""Compare what nearfile gives scikit-learn and xarray with what it replaces there.

Usage: hosts.py DATA_FOLDER
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import laspy
import nearfile.sklearn
import numpy as np
import pandas as pd
import xarray as xr
from nearfile.xarray import TreeAdapter
from sklearn import neighbors
from sklearn.cluster import DBSCAN
from sklearn.pipeline import make_pipeline
from timing import alternate, row, table
from xarray.indexes.nd_point_index import ScipyKDTreeAdapter

RNG = np.random.default_rng(1)


def report(job: str, ours: float, *peers: float) -> None:
    row(job, f"{ours:.3f} s", f"{min(peers):.3f} s", f"**{min(peers) / ours:.2f}**")


def graph(job: str, name: str, points: Any, **options: Any) -> None:
    """The peer gets the quickest of its trees, or else of its brute force where trees cannot prune."""
    algorithm = (
        "ball_tree" if "metric" in options else "kd_tree" if points.shape[1] < 16 else "brute"
    )
    ours = getattr(nearfile.sklearn, name)(n_jobs=-1, **options)
    theirs = getattr(neighbors, name)(n_jobs=-1, algorithm=algorithm, **options)
    works = [partial(transformer.fit_transform, points) for transformer in (ours, theirs)]
    one, other = (work() for work in works)
    np.testing.assert_array_equal(one.indptr, other.indptr)
    np.testing.assert_allclose(one.data, other.data, atol=1e-5)
    report(job, *alternate(*works))


def pipelines(points: Any) -> None:
    def clusters(module: Any) -> Any:
        search = module.RadiusNeighborsTransformer(radius=0.1, n_jobs=-1)
        return make_pipeline(search, DBSCAN(0.1, metric="precomputed")).fit_predict(points)

    def votes(module: Any) -> Any:
        vote = neighbors.KNeighborsClassifier(10, weights="distance", metric="precomputed")
        model = make_pipeline(module.KNeighborsTransformer(n_neighbors=10, n_jobs=-1), vote)
        return model.fit(points[::2], points[::2, 0] // 1 % 2).predict(points[1::2])

    for job, work in [
        ("a whole pipeline with DBSCAN", clusters),
        ("one with `KNeighborsClassifier`", votes),
    ]:
        assert np.mean(work(nearfile.sklearn) == work(neighbors)) > 0.9999
        report(
            f"{job}, on the cities",
            *alternate(partial(work, nearfile.sklearn), partial(work, neighbors)),
        )


class Threaded(ScipyKDTreeAdapter):  # type: ignore[misc]
    """xarray's own adapter asks on one thread. This gives SciPy every core."""

    def query(self, points: Any) -> Any:
        return self._kdtree.query(points, workers=-1)


def grid() -> None:
    j, i = np.mgrid[:1000, :1000] / 1000
    lat, lon = 30 + 40 * j + 3 * np.sin(6 * i), -40 + 60 * i + 5 * j**2
    data = xr.DataArray(
        np.arange(j.size).reshape(j.shape),
        dims=("j", "i"),
        coords={"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)},
    )
    places = {
        "lat": xr.Variable("at", RNG.uniform(33, 67, 10**6)),
        "lon": xr.Variable("at", RNG.uniform(-35, 20, 10**6)),
    }
    quickest = {"tree_adapter_cls": Threaded, "balanced_tree": False, "compact_nodes": False}
    settings: list[dict[str, Any]] = [{"tree_adapter_cls": TreeAdapter}, {}, quickest]
    builds = [
        partial(data.set_xindex, ("lat", "lon"), xr.indexes.NDPointIndex, **options)
        for options in settings
    ]
    selections = [partial(build().sel, places, method="nearest") for build in builds]
    np.testing.assert_array_equal(selections[0](), selections[1]())
    report("xarray's `set_xindex`, on a curved grid of 1M cells", *alternate(*builds))
    report("its `sel` of 1M places", *alternate(*selections))


def main(data: Path) -> None:
    cities = pd.read_csv(data / "cities.csv")[["latitude", "longitude"]].to_numpy()
    cloud = np.asarray(laspy.read(data / "lone-star.copc.laz").xyz)
    table("Inside scikit-learn and xarray", "job", "nearfile", "what it replaces", "lead")
    k, radius = "KNeighborsTransformer", "RadiusNeighborsTransformer"
    graph(f"`{k}`, k = 10, on the cities", k, cities, n_neighbors=10)
    graph("the same by haversine", k, np.radians(cities), n_neighbors=10, metric="haversine")
    graph("the same on the LiDAR cloud", k, cloud, n_neighbors=10)
    graph(
        "the same on 20,000 Gaussian points in 32-D",
        k,
        RNG.normal(size=(20_000, 32)),
        n_neighbors=10,
    )
    graph(f"`{radius}`, 0.1°, on the cities", radius, cities, radius=0.1)
    pipelines(cities)
    grid()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
