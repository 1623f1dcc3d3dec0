"""Building, querying and changing, against NumPy's brute force."""

import nearfile
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

RNG = np.random.default_rng(1)
POINTS, QUERIES = RNG.integers(0, 9, (400, 3)).astype(float), RNG.random((30, 3)) * 9
SIZES = np.arange(400) % 7
SQUARES = np.square(POINTS - QUERIES[:, None]).sum(axis=2)


@pytest.fixture(params=["kd", "trie", "ball"])
def index(request, tmp_path):
    return nearfile.build(POINTS, tmp_path / "a.near", columns={"size": SIZES}, tree=request.param)


def test_queries_equal_a_scan(index):
    order = np.argsort(np.where(SIZES > 2, SQUARES, np.inf), axis=1, kind="stable")
    found = index.knn(QUERIES.reshape(5, 6, 3), 9, where="size > 2")
    assert_array_equal(found.ids.reshape(30, 9), order[:, :9])
    assert_array_equal(
        found.distances.reshape(30, 9), np.sqrt(np.take_along_axis(SQUARES, order[:, :9], 1))
    )
    assert index.nearest(QUERIES[0]).ids == SQUARES[0].argmin()
    assert [id for id, _ in index.nearest_first(QUERIES[0])] == SQUARES[0].argsort(
        kind="stable"
    ).tolist()

    radii = np.linspace(0, 3, 30)
    inside = np.sqrt(SQUARES) <= radii[:, None]
    assert [sorted(row.ids) for row in index.within(QUERIES, radii)] == [
        np.flatnonzero(row).tolist() for row in inside
    ]
    assert_array_equal(index.count(QUERIES, radii), inside.sum(axis=1))
    few = index.knn(QUERIES, 3, within=radii)
    assert_array_equal((few.ids != nearfile.MISSING).sum(axis=1), inside.sum(axis=1).clip(max=3))
    assert_array_equal(
        index.knn(QUERIES, 1, metric="chebyshev").distances[:, 0],
        np.abs(POINTS - QUERIES[:, None]).max(2).min(1),
    )

    boxed = np.flatnonzero(((POINTS >= 2) & (POINTS <= 5)).all(axis=1))
    assert_array_equal(index.in_box([2] * 3, [5] * 3), boxed)
    assert index.count_in_box([2] * 3, [5] * 3, where="size = 0") == (SIZES[boxed] == 0).sum()
    assert_array_equal(index.find(POINTS[5]), np.flatnonzero((POINTS == POINTS[5]).all(axis=1)))
    tracker = index.tracker(3)
    for step in np.linspace(4, 4.2, 20):
        assert_array_equal(tracker.move_to([step] * 3), index.knn([step] * 3, 3))
    assert tracker.searches < 20 and index.explain(QUERIES[0], 1)["nodes_visited"] > 1
    assert index.verify() == []


def test_pairs_and_the_graph_equal_a_scan(index):
    squares = np.square(POINTS - POINTS[:, None]).sum(axis=2)
    assert sorted(index.pairs(1).ids.tolist()) == np.argwhere(np.triu(squares <= 1, 1)).tolist()
    assert index.count_pairs([0, 2], index, other_where="size = 1").tolist() == [
        (squares[:, SIZES == 1] <= r).sum() for r in (0, 4)
    ]
    np.fill_diagonal(squares, np.inf)
    for method in ["batch", "rst"]:
        assert_array_equal(
            index.graph(4, method=method).neighbors.ids.reshape(-1, 4),
            squares.argsort(1, kind="stable")[:, :4],
        )


def test_scikit_learn_takes_the_graph():
    from sklearn.cluster import DBSCAN
    from sklearn.neighbors import KNeighborsTransformer, NearestNeighbors

    index = nearfile.build(QUERIES, ids=np.arange(30) * 3)
    graph = index.graph(5).to_sparse()
    assert_allclose(
        graph.toarray(), KNeighborsTransformer(n_neighbors=5).fit_transform(QUERIES).toarray()
    )
    found = NearestNeighbors(n_neighbors=5, metric="precomputed").fit(graph).kneighbors()[1]
    assert_array_equal(found, NearestNeighbors(n_neighbors=5).fit(QUERIES).kneighbors()[1])
    labels = DBSCAN(2.5, min_samples=3, metric="precomputed").fit_predict(
        index.graph(within=2.5).to_sparse()
    )
    assert_array_equal(labels, DBSCAN(2.5, min_samples=3).fit_predict(QUERIES))


def read_only(array):
    return np.frombuffer(b"." + array.tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "arrange",
    [
        lambda a: a.tolist(),
        lambda a: a.astype(np.int16),
        lambda a: np.repeat(a, 2, axis=1)[:, ::2],
        lambda a: a[::-1].copy()[::-1],
        np.asfortranarray,
        lambda a: a.astype(">f8"),
        read_only,
    ],
)
def test_any_layout_of_array_works(arrange):
    expected = nearfile.build(POINTS).knn(POINTS, 3)
    assert_array_equal(nearfile.build(arrange(POINTS)).knn(arrange(POINTS), 3), expected)
    assert_array_equal(nearfile.KDTree(arrange(POINTS)).query(arrange(POINTS), 3)[1], expected.ids)


def test_empty_arrays_work():
    empty, index = nearfile.build(np.empty((0, 3))), nearfile.build(POINTS)
    assert np.isinf(empty.knn(QUERIES, 2).distances).all() and empty.graph(2).to_sparse().shape == (
        0,
        0,
    )
    assert index.knn(np.empty((0, 3)), 2).ids.shape == (0, 2) and index.knn(
        QUERIES, 0
    ).ids.shape == (30, 0)
    assert len(index.within([], 1)) == 0 and len(index.get([])["x"]) == 0


FRAME = pd.DataFrame(
    {
        "key": [2**64 - 1, 5, 7],
        "Lat": [48.85341, 51.50853, -22.55941],
        "Lon": [2.3488, -0.12574, 17.08323],
        "country": pd.Categorical(["FR", None, "NA"]),
        "name": ["Paris", "London", None],
        "people": pd.array([2**53 + 1, None, 3], "Int64"),
        "height": [35.0, np.nan, 1655.0],
        "coastal": [False, True, False],
    }
)


def test_a_data_frame_keeps_its_types_and_nulls():
    index = nearfile.build(FRAME, ids="key")
    assert index.info()["space"] == "geo"
    assert round(index.nearest([2.2945, 48.8584], where="coastal = true").distances, 1) == 341324.4
    rows = index.get([2**64 - 1, 5, 7])
    assert rows["country"].tolist() == ["FR", None, "NA"] and rows["name"].tolist() == [
        "Paris",
        "London",
        None,
    ]
    assert rows["people"].tolist() == [2**53 + 1, None, 3]
    assert_array_equal(rows["height"], FRAME["height"])
    assert_array_equal(pd.DataFrame(rows)["Lat"], FRAME["Lat"])


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: nearfile.build([[0, 0], [1, np.nan]]), ValueError, "row 1"),
        (lambda: nearfile.build([[0], [1]], ids=[4, 4]), ValueError, "id 4 is repeated"),
        (lambda: nearfile.build([[0], [1]], ids=[4, -1]), ValueError, "row 1"),
        (lambda: nearfile.build([[0], [1]], ids=[4, 1.5]), ValueError, "row 1"),
        (lambda: nearfile.build([[0]], columns={"a": [1, 2]}), ValueError, "2 values for 1"),
        (lambda: nearfile.build([[0], [1]], columns={"a": [1, "b"]}), TypeError, "'a' holds"),
        (
            lambda: nearfile.build([[0]], columns={"a": np.array([0], complex)}),
            TypeError,
            "complex",
        ),
        (lambda: nearfile.build({"a": [0], "b": [1]}), ValueError, "coords="),
        (lambda: nearfile.build([[0]], tree="oak"), ValueError, "one of"),
        (lambda: nearfile.build(np.empty((2, 0))), ValueError, "1 to 256"),
        (lambda: nearfile.build([[0]]).knn([[0], [np.inf]], 1), ValueError, "row 1"),
        (lambda: nearfile.build([[0]]).knn([0], -1), ValueError, "zero or more"),
        (lambda: nearfile.build([[0]]).knn([0], 1, where="x >"), ValueError, "at the end"),
        (lambda: nearfile.build([[0]]).get([3]), KeyError, "3"),
        (lambda: nearfile.open("no/such.near"), FileNotFoundError, "such.near"),
        (lambda: nearfile.open(__file__), nearfile.BadFileError, "not a nearfile index"),
    ],
)
def test_bad_input_is_named(call, kind, message):
    with pytest.raises(kind, match=message):
        call()


def test_a_collection_changes_and_its_snapshots_do_not(tmp_path):
    places = nearfile.Collection.create(tmp_path / "c", nearfile.build(FRAME[1:], ids="key"))
    before, reader = places.snapshot(), nearfile.Collection(tmp_path / "c")
    assert places.insert({"Lon": [0], "Lat": [0], "people": [4.0], "height": [9]}).tolist() == [8]
    assert places.delete([5, 6]).tolist() == [5]
    with pytest.raises(ZeroDivisionError), places.begin() as transaction:
        transaction.delete(where="people > 0")
        raise ZeroDivisionError
    with places.begin() as transaction:
        transaction.insert([[1, 1]], ids=[7], columns={"name": ["moved"]})
        transaction.insert(nearfile.build(FRAME[1:2], ids="key"))
    for bad, kind in [
        ({"people": [0.5]}, TypeError),
        ({"name": [1]}, TypeError),
        ({"other": [1]}, ValueError),
    ]:
        with pytest.raises(kind, match=next(iter(bad))):
            places.insert([[0, 0]], columns=bad)
    assert reader.refresh() and not reader.refresh() and len(before) == 2
    assert reader.snapshot().knn([0, 0], 3).ids.tolist() == [8, 7, 5]
    assert places.delete(where="name = 'moved'").tolist() == [7]
    places.compact()
    places.export(tmp_path / "all.near")
    for path in ["c", "all.near"]:
        assert nearfile.open(tmp_path / path).get([8])["people"].tolist() == [4]


def test_a_frame_of_queries_is_read_by_its_names():
    flat = nearfile.build([[0, 5], [5, 0]])
    assert flat.nearest(pd.DataFrame({"Y": [0], "label": ["a"], "x": [5]})).ids.tolist() == [1]
    assert flat.nearest(pd.DataFrame([[0, 5]])).ids.tolist() == [0]
    with pytest.raises(ValueError, match="cannot find the axes"):
        flat.count({"y": [0], "z": [5]}, 1)
    globe = nearfile.build([[2, 48]], space="geo")
    assert globe.nearest(pd.DataFrame({"lat": [48], "lon": [2]})).distances.tolist() == [0]


def test_an_insert_ignores_nothing(tmp_path):
    places = nearfile.Collection.create(tmp_path, nearfile.build({"x": [0], "y": [1]}))
    with pytest.raises(TypeError, match="its own ids"):
        places.insert(nearfile.build([[1, 1]]), ids=[100])
    with pytest.raises(ValueError, match="id 9 is repeated, in rows 0 and 2"):
        places.insert([[1, 1]] * 3, ids=[9, 4, 9])
    with pytest.raises(ValueError, match="has the axes"):
        places.insert(nearfile.build({"x": [0], "y": [1]}, coords=["y", "x"]))
    assert places.snapshot().get()["id"].tolist() == [0]


def test_a_newer_file_is_not_called_damaged(tmp_path):
    nearfile.build([[0]]).write(tmp_path / "a.near")
    content = (tmp_path / "a.near").read_bytes()
    for at, kind in [(8, nearfile.UnsupportedError), (100, nearfile.DamagedError)]:
        (tmp_path / "b.near").write_bytes(content[:at] + b"\x7f" + content[at + 1 :])
        with pytest.raises(kind):
            nearfile.open(tmp_path / "b.near")
    with pytest.raises(FileNotFoundError) as absent:
        nearfile.open(tmp_path / "c.near")
    assert absent.value.errno == 2
