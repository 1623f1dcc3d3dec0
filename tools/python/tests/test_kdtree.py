"""KDTree against the installed SciPy."""

import copy
import itertools
import pickle

import nearfile
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import spatial

seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)
powers = st.sampled_from([2, 2.0, 1, np.inf, 3])
# Roots of whole numbers fall exactly on the edge between points of a grid.
radii = st.one_of(st.integers(0, 14).map(np.sqrt), st.floats(0.01, 9), st.just(np.inf))


@st.composite
def cases(draw):
    """Give a maker of points, on a grid or not, and a box size."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    m, on_grid = draw(st.sampled_from([1, 2, 3, 6])), draw(st.booleans())
    boxsize = draw(st.sampled_from([None, None, 5, [5.5] + [0] * (m - 1)]))

    def points(*shape):
        shape = (*(shape or [rng.choice([1, 2, 40, 150])]), m)
        return rng.integers(0, 5, shape) if on_grid else rng.random(shape) * 5

    return points, boxsize


def both(data, boxsize=None):
    return nearfile.KDTree(data, boxsize=boxsize), spatial.KDTree(data, boxsize=boxsize)


def off_edge(r, p):
    """Only for these powers do we promise SciPy's rounding at the edge."""
    return r + 1e-9 * (p == 3)


def assert_alike(ours, theirs):
    assert type(ours) is type(theirs)
    assert np.shape(ours) == np.shape(theirs)
    assert np.asarray(ours).dtype == np.asarray(theirs).dtype


@seeded
@given(
    cases(),
    st.sampled_from([1, 3, 200, [1], [4, 1, 50], np.int32(1), 2.0]),
    powers,
    radii,
    st.sampled_from([(), (0,), (12,), (2, 3)]),
)
def test_query(case, k, p, bound, shape):
    points, boxsize = case
    data, x = points(), points(*shape, 1)[..., 0, :] - 2
    options = {"k": k, "p": p, "distance_upper_bound": off_edge(bound, p), "workers": 2}
    ours, theirs = (tree.query(x, **options) for tree in both(data, boxsize))
    assert_alike(ours[0], theirs[0])
    assert_alike(ours[1], theirs[1])
    assert_allclose(ours[0], theirs[0], rtol=1e-12, atol=1e-14)
    assert_array_equal(ours[1] == len(data), theirs[1] == len(data))
    if data.dtype.kind == "f":
        assert_array_equal(ours[1], theirs[1])


@seeded
@given(cases(), powers, radii, st.sampled_from([(), (0,), (1,), (2, 3)]), st.booleans())
def test_query_ball_point(case, p, r, shape, varies):
    points, boxsize = case
    trees, x = both(points(), boxsize), points(*shape, 1)[..., 0, :]
    r = off_edge(r * np.linspace(0.5, 1, shape[-1]) if varies and shape else r, p)
    for options in [{"return_sorted": True}, {"return_length": True}]:
        ours, theirs = (tree.query_ball_point(x, r, p, **options) for tree in trees)
        assert type(ours) is type(theirs)
        assert np.asarray(ours).tolist() == np.asarray(theirs).tolist()


@seeded
@given(cases(), powers, radii)
def test_pairs(case, p, r):
    points, boxsize = case
    r, trees, others = off_edge(r, p), both(points(), boxsize), both(points())
    assert trees[0].query_pairs(r, p) == trees[1].query_pairs(r, p)
    arrays = [tree.query_pairs(r, p, output_type="ndarray") for tree in trees]
    assert_alike(*arrays)
    assert sorted(arrays[0].tolist()) == sorted(arrays[1].tolist())
    sides = list(zip(trees, others, strict=True))
    lists = [tree.query_ball_tree(other, r, p) for tree, other in sides]
    assert lists[0] == lists[1]
    for kind in ["dok_matrix", "coo_matrix", "dict", "ndarray"]:
        ours, theirs = (tree.sparse_distance_matrix(other, r, p, kind) for tree, other in sides)
        assert type(ours) is type(theirs)
        if kind == "dict":
            assert ours == pytest.approx(theirs, rel=1e-12)
        elif kind == "ndarray":
            assert_alike(ours, theirs)
        else:
            assert ours.nnz == theirs.nnz
            assert_allclose(ours.toarray(), theirs.toarray(), rtol=1e-12)


@seeded
@given(
    cases(),
    powers,
    st.one_of(radii, st.lists(radii, max_size=4).map(sorted)),
    st.booleans(),
    st.integers(0, 3),
)
def test_count_neighbors(case, p, r, cumulative, weighting):
    points, boxsize = case
    trees = both(points(), boxsize)
    others = trees if weighting == 1 else both(points(), boxsize)
    first, second = (np.arange(pair[0].n) % 5 + 0.5 for pair in (trees, others))
    weights = [None, first, (first, second), (None, second)][weighting]
    r = off_edge(np.array(r), p) if isinstance(r, list) else float(off_edge(r, p))
    ours, theirs = (
        tree.count_neighbors(other, r, p, weights, cumulative)
        for tree, other in zip(trees, others, strict=True)
    )
    assert_alike(ours, theirs)
    assert_array_equal(ours, theirs)


@pytest.mark.parametrize("data", [np.zeros((0, 2)), [[1, 2]], np.arange(300.0).reshape(100, 3)])
def test_attributes(data):
    ours, theirs = both(data, 1000)
    for name in ["data", "n", "m", "mins", "maxes", "leafsize", "boxsize"]:
        assert_alike(getattr(ours, name), getattr(theirs, name))
        assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert_alike(ours.indices, theirs.indices)
    assert sorted(ours.indices) == list(range(ours.n)) and ours.size >= 1
    assert_array_equal(ours.query([1] * ours.m, 2), theirs.query([1] * ours.m, 2))


DATA = [[0, 0], [3, 4], [6, 8], [0, 0]]
ODD_CALLS = """
K([1, 2]) ; K([]) ; K([[nan, 1]]) ; K(DATA, leafsize=0) ; K([[1j, 1]]) ; K(DATA, boxsize=5)
K([[-1, 0]], boxsize=5) ; K(DATA, boxsize=[1, 2, 3]) ; K([["a", "b"]]) ; K(DATA).boxsize
t.query([0, 1], k=0) ; t.query([0, 1], k=[]) ; t.query([0, 1], k=None) ; t.query([0]) ; t.query(1)
t.query([nan, 1]) ; t.query([1j, 1]) ; t.query([0, 1], p=0.5) ; K([[1], [2]]).query(1)
t.query([0, 1], workers=0) ; t.query([0, 1], workers=1.5) ; t.query([3, 3], workers=None)
t.query([3, 3], distance_upper_bound=-2) ; t.query([3, 3], distance_upper_bound=nan)
t.query([3, 3], distance_upper_bound=-2, p=1) ; t.query([3, 3], eps=-0.5)
t.query_ball_point([6, 8], -4) ; t.query_ball_point([0, 0], -5, p=1) ; t.query_ball_point([0], 5)
t.query_ball_point([0, 0], nan) ; t.query_ball_point([0, 0], [1, 5]) ; t.query_ball_point([nan, 0], 5)
t.query_ball_tree(K([[1]]), 5) ; t.query_ball_tree(DATA, 5) ; t.query_pairs(5, output_type="x")
t.count_neighbors(t, [5, 0, 5]) ; t.count_neighbors(t, [5, 0], cumulative=False)
t.count_neighbors(t, [[5]]) ; t.count_neighbors(t, [-5, 0], p=1) ; t.count_neighbors(t, 5, weights=[1, 2])
t.count_neighbors(K(DATA), 5, weights=[1, 2, 3, 4]) ; t.count_neighbors(t, 5, weights=(None, None))
t.sparse_distance_matrix(t, 1, output_type="x") ; setattr(t, "n", 3) ; t.leafsize
"""


@pytest.mark.parametrize("name", ["KDTree", "cKDTree"])
@pytest.mark.parametrize("call", ODD_CALLS.replace("\n", ";").strip(";").split(";"))
def test_odd_calls_end_alike(name, call):
    def outcome(module):
        kind = getattr(module, name)
        try:
            return repr(
                eval(call.strip(), {"K": kind, "t": kind(DATA), "DATA": DATA, "nan": np.nan})
            )
        except (ValueError, TypeError, AttributeError) as error:
            return type(error)

    assert outcome(nearfile) == outcome(spatial)


X_FAULTS = [("x", [0]), ("x", [np.nan, 0]), ("x", ["a", "b"]), ("workers", 0), ("workers", 1.5)]
REAL_FAULTS = [("p", "a"), ("eps", "b")]
OTHER_FAULTS = [("other", DATA), ("other", "narrow")]
# For each call: good arguments, and faults that SciPy refuses.
FAULTS = {
    "__init__": (
        {"data": DATA},
        [
            ("data", [1, 2]),
            ("data", [[np.nan, 1]]),
            ("data", [["a"]]),
            ("leafsize", 0),
            ("leafsize", "a"),
            ("leafsize", 0.5),
        ]
        + [("boxsize", 5), ("boxsize", [9, 9, 9])],
    ),
    "query": (
        {"x": [0, 1]},
        [*X_FAULTS, *REAL_FAULTS, ("k", 0), ("k", None), ("p", 0.5), ("distance_upper_bound", "c")],
    ),
    "query_ball_point": ({"x": [0, 1], "r": 1}, [*X_FAULTS, *REAL_FAULTS, ("r", [1, 2, 3])]),
    "query_ball_tree": ({"other": "same", "r": 1}, [*OTHER_FAULTS, *REAL_FAULTS, ("r", "c")]),
    "query_pairs": ({"r": 1}, [*REAL_FAULTS, ("r", "c"), ("r", None), ("output_type", "x")]),
    "count_neighbors": (
        {"other": "same", "r": 1},
        [*OTHER_FAULTS, ("p", "a"), ("r", [[1]]), ("r", "c"), ("weights", [1])],
    ),
    "sparse_distance_matrix": (
        {"other": "same", "max_distance": 1},
        [
            *OTHER_FAULTS,
            ("p", "a"),
            ("max_distance", "c"),
            ("max_distance", None),
            ("output_type", "x"),
        ],
    ),
}


@pytest.mark.parametrize("name", ["KDTree", "cKDTree"])
@pytest.mark.parametrize("method", FAULTS)
def test_of_two_faults_the_one_that_scipy_reports_is_reported(name, method):
    good, faults = FAULTS[method]
    if name == "KDTree":
        faults = faults + [(argument, [[1j, 1]]) for argument in good if argument in ("x", "data")]

    def error(module, *chosen):
        kind, arguments = getattr(module, name), good | dict(chosen)
        tree = kind(DATA)
        if isinstance(arguments.get("other"), str):
            arguments["other"] = tree if arguments["other"] == "same" else kind([[1]])
        try:
            (kind if method == "__init__" else getattr(tree, method))(**arguments)
        except (TypeError, ValueError) as raised:
            return type(raised), str(raised)

    for fault in faults:
        assert error(nearfile, fault)[0] is error(spatial, fault)[0], fault
    for pair in itertools.combinations(faults, 2):
        if pair[0][0] != pair[1][0]:
            ours, theirs = error(nearfile, *pair), error(spatial, *pair)
            assert ours[0] is theirs[0], pair
            for fault in pair:
                if error(spatial, fault) == theirs != error(spatial, pair[fault is pair[0]]):
                    assert error(nearfile, fault) == ours, pair


class Labelled(nearfile.KDTree):
    def __init__(self, data, labels):
        super().__init__(data, boxsize=10)
        self.labels = labels


def test_a_subclass_copies_saves_and_opens(tmp_path):
    tree = copy.deepcopy(Labelled(DATA, "abcd"))
    assert tree.labels[tree.query([5, 9])[1]] == "c"
    tree.save(tmp_path / "a.near")
    opened = nearfile.KDTree.open(tmp_path / "a.near")
    assert_array_equal(opened.data, DATA)
    assert len(pickle.dumps(opened)) < 500
    assert_array_equal(pickle.loads(pickle.dumps(opened)).query([9, 9], 4), tree.query([9, 9], 4))
    nearfile.build(DATA, tmp_path / "b.near", ids=[0, 1, 2, 9])
    with pytest.raises(ValueError, match="ids of its own"):
        nearfile.KDTree.open(tmp_path / "b.near")
