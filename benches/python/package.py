"""Compare the Python package with SciPy, pykdtree and scikit-learn, on one thread.

Usage: package.py DATA_FOLDER [PART...], where the parts are tree, small, bulk, ball, dense, periodic,
cold, workers and shards.
"""

import os

os.environ["OMP_NUM_THREADS"] = "1"
for variable in [name for name in os.environ if name.startswith("OPENBLAS_")]:
    del os.environ[variable]

import multiprocessing
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nearfile
import numpy as np
import psutil
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from timing import alternate, row, table

Floats = NDArray[np.float64]
RNG = np.random.default_rng(1)


def workloads(data: Path) -> Iterator[tuple[str, Floats]]:
    import laspy
    import pandas as pd

    yield "uniform 3-D, 1M", RNG.random((1_000_000, 3))
    yield (
        "cities",
        np.ascontiguousarray(pd.read_csv(data / "cities.csv")[["longitude", "latitude"]]),
    )
    yield "LiDAR", np.ascontiguousarray(laspy.read(data / "lone-star.copc.laz").xyz)


def near(points: Floats, count: int) -> Floats:
    noise = RNG.normal(size=(count, points.shape[1])) * 0.001 * np.ptp(points, axis=0)
    return np.asarray(RNG.choice(points, count) + noise)


def lead(ours: Callable[[], object], per: int, **peers: Callable[[], object]) -> str:
    our_time, *others = alternate(ours, *peers.values())
    return f"**{min(others) / our_time:.2f}** ({our_time / per * 1e6:.2f} µs; {list(peers)[others.index(min(others))]})"


def tree(data: Path) -> None:
    from pykdtree.kdtree import KDTree as Pykdtree

    table(
        "`KDTree`",
        "data",
        "100,000 queries, k = 1",
        "k = 10",
        "one a call",
        "construct",
        "on one thread",
    )
    for name, points in workloads(data):
        queries = RNG.random((100_000, 3)) if name.startswith("uniform") else near(points, 100_000)
        ours, scipy, pykd = nearfile.KDTree(points), cKDTree(points), Pykdtree(points)
        cells = []
        for k in [1, 10]:
            our_work, first, second = (
                partial(each.query, queries, k=k) for each in (ours, scipy, pykd)
            )
            np.testing.assert_allclose(our_work()[0], first()[0], 1e-12)
            cells.append(lead(our_work, len(queries), SciPy=first, pykdtree=second))

        def loop(each: Any, few: Floats = queries[:10_000]) -> list[Any]:
            return [each.query(query) for query in few]

        cells.append(lead(partial(loop, ours), 10_000, SciPy=partial(loop, scipy)))
        # An unbalanced tree with loose nodes is SciPy's quickest to build.
        quick = partial(cKDTree, points, balanced_tree=False, compact_nodes=False)
        builds: list[Callable[[], object]] = [
            partial(nearfile.KDTree, points),
            partial(nearfile.build, points, workers=1),
        ]
        for build in builds:
            cells.append(lead(build, len(points), SciPy=quick, pykdtree=partial(Pykdtree, points)))
        row(name, *cells)


def bulk(data: Path) -> None:
    from pykdtree.kdtree import KDTree as Pykdtree

    table("Every point at once, from Python", "data", "graph, k = 10", "pairs, 20 a point")
    for name, points in workloads(data):
        if name == "cities":
            continue
        index, scipy, pykd = nearfile.build(points), cKDTree(points), Pykdtree(points)
        our_work, first, second = (
            partial(index.graph, 10, workers=1),
            partial(scipy.query, points, 11),
            partial(pykd.query, points, 11),
        )
        np.testing.assert_allclose(
            our_work().neighbors.distances.reshape(-1, 10)[:999],
            scipy.query(points[:999], 11)[0][:, 1:],
        )
        radius = float(index.knn(points[0], 21).distances[-1])
        for _ in range(6):
            radius *= (10 * len(points) / float(index.count_pairs(radius))) ** (1 / 3)
        ours, theirs = (
            partial(index.pairs, radius, workers=1),
            partial(scipy.query_pairs, radius, output_type="ndarray"),
        )
        np.testing.assert_equal(len(ours().ids), len(theirs()))
        row(
            name,
            lead(our_work, len(points), SciPy=first, pykdtree=second),
            lead(ours, len(points), SciPy=theirs),
        )


def ball(_: Path) -> None:
    from sklearn.neighbors import BallTree

    table("The ball tree, on 200,000 clustered points", "dimensions", "k = 1", "k = 10")
    for dimensions in [4, 16, 64]:
        centres, cluster = RNG.random((100, dimensions)), RNG.integers(0, 100, 202_000)
        noise = RNG.normal(size=(len(cluster), dimensions)) * (0.002 + 0.00018 * cluster[:, None])
        queries, points = np.split(centres[cluster] + noise, [2000])
        index, theirs, cells = nearfile.build(points, tree="ball"), BallTree(points), []
        for k in [1, 10]:
            our_work, peer = (
                partial(index.knn, queries, k, workers=1),
                partial(theirs.query, queries, k),
            )
            np.testing.assert_array_equal(our_work().ids, peer()[1])
            cells.append(lead(our_work, len(queries), BallTree=peer))
        row(str(dimensions), *cells)


def small(_: Path) -> None:
    table("A `KDTree` of 100 points, built and asked", "queries", "lead")
    points = RNG.random((100, 3))
    for count in [1, 10, 100]:
        places = RNG.random((count, 3))

        def job(kind: Any, queries: Floats = places) -> list[Any]:
            return [kind(points).query(queries) for _ in range(2000)]

        np.testing.assert_array_equal(job(nearfile.KDTree)[0][1], job(cKDTree)[0][1])
        row(str(count), lead(partial(job, nearfile.KDTree), 2000, SciPy=partial(job, cKDTree)))


def dense(_: Path) -> None:
    from sklearn.neighbors import NearestNeighbors
    from threadpoolctl import threadpool_info

    table("1,000 queries of 100,000 Gaussian points", "dimensions", "k = 1", "k = 10", "k = 100")
    for dimensions in [16, 32, 64, 128]:
        queries, points = np.split(RNG.normal(size=(101_000, dimensions)), [1000])
        index, theirs = nearfile.build(points), NearestNeighbors(algorithm="brute").fit(points)
        cells = []
        for k in [1, 10, 100]:
            our_work = partial(index.knn, queries, k, workers=1)
            peer = partial(theirs.kneighbors, queries, k)
            np.testing.assert_array_equal(our_work().ids, peer()[1])
            cells.append(lead(our_work, len(queries), **{"scikit-learn": peer}))
        row(str(dimensions), *cells)
    blas = [library for library in threadpool_info() if library["user_api"] == "blas"]
    print("\nBLAS:", *{f"{library['version']} ({library.get('architecture')})" for library in blas})


def periodic(_: Path) -> None:
    table("A periodic box: time over flat space's", "data", "k = 1", "k = 10", "a radius")
    for dimensions in [2, 3]:
        points, queries = RNG.random((1_000_000, dimensions)), RNG.random((100_000, dimensions))
        both = [nearfile.build(points, periodic=1), nearfile.build(points)]
        radius = float(np.median(both[1].knn(queries, 10).distances[:, -1]))
        cells = []
        for method, size in [("knn", 1), ("knn", 10), ("within", radius)]:
            works = (partial(getattr(each, method), queries, size, workers=1) for each in both)
            wrapped, flat = alternate(*works, rounds=9)
            cells.append(f"{wrapped / flat:.2f}")
        row(f"uniform {dimensions}-D, 1M", *cells)


def cold(_: Path) -> None:
    table("A filtered count of a cold file", "filter", "time", "over reading the file")
    count = 10_000_000
    names = np.array([f"name {number}" for number in range(100_000)], object)
    columns = {"size": RNG.random(count), "name": RNG.choice(names, count)}
    with tempfile.TemporaryDirectory(dir=".") as folder:
        path = Path(folder, "a.near")
        nearfile.build(RNG.random((count, 3)), path, columns=columns)

        def after_evicting(where: str | None) -> None:
            with path.open("rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
                buffer = bytearray(1 << 20)
                while where is None and file.readinto(buffer):
                    pass
                if where is not None:
                    nearfile.open(path).count_in_box([0] * 3, [1] * 3, where=where)
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

        for where in ["size < 0.5", "size < 0.001", "name = 'name 77'"]:
            works = (partial(after_evicting, given) for given in (where, None))
            filtered, read = alternate(*works, rounds=5)
            row(f"`{where}`", f"{filtered * 1000:.0f} ms", f"{filtered / read:.2f}")


def query_and_wait(each: Any, barrier: Any) -> None:
    rng = np.random.default_rng(os.getpid())
    for _ in range(100):
        each.query(rng.random((10_000, 3)))
    barrier.wait()
    barrier.wait()


def proportional_memory(each: Any) -> int:
    context = multiprocessing.get_context("spawn")
    barrier = context.Barrier(5)
    processes = [context.Process(target=query_and_wait, args=(each, barrier)) for _ in range(4)]
    for process in processes:
        process.start()
    barrier.wait()
    total = sum(psutil.Process(process.pid).memory_full_info().pss for process in processes)
    barrier.wait()
    for process in processes:
        process.join()
    return int(total)


def workers(_: Path) -> None:
    table("Four spawned workers on 10M 3-D points", "proportional memory", "with SciPy", "ratio")
    points = RNG.random((10_000_000, 3))
    with tempfile.TemporaryDirectory(dir=".") as folder:
        nearfile.KDTree(points).save(Path(folder, "a.near"))
        ours = proportional_memory(nearfile.KDTree.open(Path(folder, "a.near")))
    theirs = proportional_memory(cKDTree(points, balanced_tree=False))
    row(f"{ours / 1e6:.0f} MB", f"{theirs / 1e6:.0f} MB", f"{ours / theirs:.2f}")


def shards(data: Path) -> None:
    import dask.array as da
    import nearfile.dask

    table("Queries near the data that need a second shard, k = 10", "data", "8 shards", "64 shards")
    for name, points in workloads(data):
        queries, cells = da.from_array(near(points, 50_000)), []
        for count in [8, 64]:
            with tempfile.TemporaryDirectory(dir=".") as folder:
                index = nearfile.dask.build(da.from_array(points, 250_000), folder, shards=count)
                share = (index.knn(queries, 10).compute()["shards"] > 1).mean()
            cells.append(f"{share:.1%} ({len(points) // count:,} points each)")
        row(name, *cells)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in [tree, small, bulk, ball, dense, periodic, cold, workers, shards]
    }
    for chosen in sys.argv[2:] or parts:
        parts[chosen](Path(sys.argv[1]))
