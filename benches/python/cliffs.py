"""Queries that could fall to a scan, each timed against an easy twin that does the same work.

It takes no arguments. Searches use one thread. The two take turns, and their answers are compared
first where they should agree.
"""

import itertools
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import nearfile
import numpy as np
from numpy.typing import NDArray
from timing import alternate, row, table

COUNT = 1_000_000
RANDOM = np.random.default_rng(1)
POINTS, QUERIES = RANDOM.random((COUNT, 2)), RANDOM.random((100, 2))

Work = Callable[[], Any]
#: What is asked, its twin in words, the two themselves, and whether their answers should agree.
Case = tuple[str, str, Work, Work, bool]


def knn(index: nearfile.Index, places: NDArray[np.float64] = QUERIES, **options: Any) -> Work:
    return lambda: index.knn(places, 10, workers=1, **options).distances


def filters() -> Iterator[Case]:
    kinds = RANDOM.integers(100_000, size=COUNT)
    tags = [f"{int(x * 1e6):07d}" for x in POINTS[:, 0]]
    urls = [f"https://example.org/{tag}" for tag in tags]
    index = nearfile.build(
        POINTS, columns={"east": POINTS[:, 0], "kind": kinds, "tag": tags, "url": urls}
    )

    def where(text: str) -> Work:
        return knn(index, where=text)

    yield "`x > 0.9`", "a copy of x as an attribute", where("x > 0.9"), where("east > 0.9"), True
    yield "`id in (1, 2, 3)`", "no filter", where("id in (1, 2, 3)"), knn(index), False
    long, short = where("url > 'https://example.org/0900000'"), where("tag > '0900000'")
    yield "text with a common prefix", "the text without it", long, short, True
    listed = RANDOM.integers(100_000, size=500).tolist()
    chain = where(" or ".join(f"kind = {kind}" for kind in listed))
    yield "500 tests joined by `or`", "one `in`", chain, where(f"kind in {tuple(listed)}"), True

    def apart(kind: int, places: NDArray[np.float64]) -> Any:
        return knn(nearfile.build(POINTS[kinds == kind], workers=1), places)()

    for kind, count in [(7, 1000), (50_000, 1000), (50_000, 100_000)]:
        places = RANDOM.random((count, 2))
        rare, twin = knn(index, places, where=f"kind = {kind}"), partial(apart, kind, places)
        name = f"{count:,} queries of the rare value {kind:,}, of 100,000"
        yield name, "indexing those points, and asking that", rare, twin, True


def geometry() -> Iterator[Case]:
    for dimensions in (2, 3):
        index = nearfile.build(RANDOM.random((COUNT, dimensions)))
        inside = RANDOM.random((100, dimensions))
        hard, easy = knn(index, inside + 5, metric=3), knn(index, inside, metric=3)
        yield f"Minkowski distance from outside, {dimensions}-D", "from inside", hard, easy, False

    unwrapped = POINTS + RANDOM.integers(-50, 50, POINTS.shape)
    many, one = (nearfile.build(points, periodic=1) for points in (unwrapped, POINTS))
    yield "periodic points in 10,000 images", "in one", knn(many), knn(one), True
    flat = nearfile.build(unwrapped)
    for side in (0.9, 20):
        hard, easy = (partial(each.count_in_box, [0, 0], [side, side]) for each in (many, flat))
        yield f"counting a box among them, {side} periods wide", "in flat space", hard, easy, True

    degrees = POINTS * [360, 170] - [180, 85]
    globe, flat = nearfile.build(degrees, space="geo"), nearfile.build(degrees)
    hard, easy = (partial(each.count_in_box, [-100, -40], [100, 40]) for each in (globe, flat))
    yield "counting a box on the globe", "in flat space", hard, easy, True

    outlying = np.concatenate([POINTS, [[1e30, 1e30]]])
    hard, easy = (knn(nearfile.build(points, tree="trie")) for points in (outlying, POINTS))
    yield "a trie with one far outlier", "without it", hard, easy, True


def changes(folder: Path) -> Iterator[Case]:
    dense, hashes = nearfile.build(POINTS), RANDOM.integers(2**62, size=COUNT)
    sparse, rows = nearfile.build(POINTS, ids=hashes), RANDOM.integers(COUNT, size=20_000)

    def get(index: nearfile.Index, ids: NDArray[np.int64]) -> Work:
        return lambda: index.get(ids, [])["x"]

    yield "`get` with hashed ids", "rows as ids", get(sparse, hashes[rows]), get(dense, rows), True

    def move(name: str, index: nearfile.Index, ids: NDArray[np.int64]) -> Work:
        """Give work that moves 100,000 points, each time in a collection of its own."""
        fresh = [nearfile.Collection.create(folder / f"{name}{at}", index) for at in range(5)]
        return lambda: fresh.pop().insert(POINTS[:100_000], ids=ids[:100_000])

    hard, easy = move("hashed", sparse, hashes), move("rows", dense, np.arange(COUNT))
    yield "moving points with hashed ids", "rows as ids", hard, easy, False

    collection = nearfile.Collection.create(folder / "deleted", dense)
    collection.delete(where="x < 0.45")
    rest, places = nearfile.build(POINTS[POINTS[:, 0] >= 0.45]), QUERIES * [0.1, 1]
    hard, easy = knn(collection.snapshot(), places), knn(rest, places)
    yield "inside a deleted region", "an index of the rest", hard, easy, True


def main() -> None:
    table("Hard queries beside easy twins", "query", "its twin", "time over the twin's")
    with tempfile.TemporaryDirectory() as folder:
        for case in itertools.chain(filters(), geometry(), changes(Path(folder))):
            name, twin, hard, easy, agree = case
            if agree:
                np.testing.assert_allclose(hard(), easy(), atol=1e-12)
            slow, quick = alternate(hard, easy, rounds=5)
            row(name, twin, f"{slow / quick:.2g} ({slow * 1e3:.3g} ms)")


if __name__ == "__main__":
    main()
