"""The package inside scikit-learn, xarray and a notebook, against those libraries' own answers."""

import html.parser
import pickle
import subprocess
import sys

import nearfile
import numpy as np
import pytest
import sklearn
import xarray as xr
from nearfile.sklearn import KNeighborsTransformer, RadiusNeighborsTransformer
from nearfile.xarray import TreeAdapter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import neighbors
from sklearn.cluster import DBSCAN
from sklearn.datasets import make_blobs, make_swiss_roll
from sklearn.manifold import Isomap
from sklearn.metrics.pairwise import haversine_distances
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

OURS = {"k": KNeighborsTransformer, "radius": RadiusNeighborsTransformer}
THEIRS = {"k": neighbors.KNeighborsTransformer, "radius": neighbors.RadiusNeighborsTransformer}


def test_no_host_is_imported_until_it_is_used():
    script = """
import sys, nearfile
hosts = lambda: [name for name in ("sklearn", "xarray", "dask", "scipy") if name in sys.modules]
assert hosts() == [] and not hasattr(nearfile, "torch")
nearfile.sklearn.KNeighborsTransformer
assert hosts() == ["sklearn", "scipy"], hosts()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", OURS.values())
def test_check_estimator(kind):
    assert sum(check["status"] == "passed" for check in check_estimator(kind())) > 40


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize("metric", ["minkowski", "l1", "chebyshev", "euclidean", "haversine"])
@pytest.mark.parametrize("kind", OURS)
def test_graphs_equal_scikit_learns(kind, metric, mode):
    rng = np.random.default_rng(3)
    data, queries = (rng.uniform([-1.5, -4], [1.5, 7], (count, 2)) for count in (300, 50))
    options = {"mode": mode, "metric": metric, "p": 3} | ({"radius": 0.4} if kind != "k" else {})
    fitted = pickle.loads(pickle.dumps(OURS[kind](**options).fit(data)))
    ours, theirs = fitted.transform(queries), THEIRS[kind](**options).fit(data).transform(queries)
    assert type(ours) is type(theirs) and ours.shape == theirs.shape and ours.nnz > 100
    assert_array_equal(ours.indptr, theirs.indptr)
    assert_allclose(ours.toarray(), theirs.toarray(), rtol=1e-9)
    if mode == "distance":
        assert_array_equal(ours.indices, theirs.indices)


def test_a_point_on_the_edge_and_a_repeated_one_are_as_in_scikit_learn():
    grid = np.array([(x, y) for x in range(9) for y in range(9)] + [(0, 0)], float)
    for radius in np.sqrt([0, 2, 5, 13, 18]):
        ours = RadiusNeighborsTransformer(radius=radius).fit_transform(grid)
        theirs = THEIRS["radius"](radius=radius, algorithm="kd_tree").fit_transform(grid)
        assert_array_equal(ours.indptr, theirs.indptr)
    with sklearn.config_context(sparse_interface="sparray"):
        assert type(OURS["k"]().fit_transform(grid)) is type(THEIRS["k"]().fit_transform(grid))


@pytest.mark.filterwarnings("error::sklearn.exceptions.EfficiencyWarning")
@pytest.mark.parametrize("radius", [0, 0.1, 0.2])
def test_on_a_grid_of_angles_the_edge_is_as_in_scikit_learn(radius):
    grid = np.mgrid[:12, :12].reshape(2, -1).T * 0.1
    options = {"radius": radius, "metric": "haversine"}
    ours = OURS["radius"](**options).fit_transform(grid)
    theirs = THEIRS["radius"](**options, algorithm="ball_tree").fit_transform(grid)
    assert_array_equal(ours.indptr, theirs.indptr)
    assert_allclose(ours.toarray(), theirs.toarray(), atol=1e-14)
    dbscan = DBSCAN(max(radius, 0.01), min_samples=5, metric="precomputed")
    assert_array_equal(dbscan.fit_predict(ours), dbscan.fit_predict(theirs))


@pytest.mark.parametrize(("metric", "later"), [("haversine", "l2"), ("l1", "haversine")])
def test_the_metric_is_that_of_the_fit_and_a_float32_pole_is_taken(metric, later):
    points = np.radians(np.float32([[90, 0], [80, 0], [10, 30]]))
    ours = OURS["k"](n_neighbors=1, metric=metric).fit(points).set_params(metric=later)
    theirs = THEIRS["k"](n_neighbors=1, metric=metric).fit_transform(points)
    assert_allclose(ours.transform(points).toarray(), theirs.toarray(), atol=1e-6)


@pytest.mark.filterwarnings("error::sklearn.exceptions.EfficiencyWarning")
def test_pipelines_give_scikit_learns_results():
    blobs, labels = make_blobs(600, n_features=3, centers=5, cluster_std=2, random_state=1)
    roll, _ = make_swiss_roll(400, random_state=1)

    def results(kinds):
        dbscan = DBSCAN(1.5, min_samples=4, metric="precomputed")
        isomap = Isomap(n_neighbors=10, metric="precomputed", eigen_solver="dense")
        vote = neighbors.KNeighborsClassifier(7, weights="distance", metric="precomputed")
        classifier = make_pipeline(kinds["k"](n_neighbors=7), vote).fit(blobs[:400], labels[:400])
        return (
            make_pipeline(kinds["radius"](radius=1.5), dbscan).fit_predict(blobs),
            make_pipeline(kinds["k"](n_neighbors=10), isomap).fit(roll).transform(roll + 0.1),
            classifier.predict_proba(blobs[400:]),
        )

    ours = results(OURS)
    assert_array_equal(ours[0], DBSCAN(1.5, min_samples=4).fit_predict(blobs))
    for found, theirs in zip(ours, results(THEIRS), strict=True):
        assert_allclose(found, theirs, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"metric": "cosine"}, "metric is 'cosine'"),
        ({"p": 0.5}, "p is 0.5"),
        ({"mode": "both"}, "mode is 'both'"),
        ({"n_neighbors": 0}, "n_neighbors is 0"),
        ({"n_neighbors": 3}, "needs 4 neighbours"),
        ({"metric": "haversine"}, "in radians"),
    ],
)
def test_bad_settings_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        KNeighborsTransformer(**options).fit_transform([[48, 2], [51, 0], [40, -3]])


def curved_grid():
    j, i = np.mgrid[:30, :40]
    lat, lon = 50 + j + 0.1 * i + np.sin(i), 160 + i - 0.2 * j + np.cos(j)
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), (lon + 180) % 360 - 180)}
    return xr.DataArray(j * 40 + i, dims=("j", "i"), coords=coords)


def indexed(grid, names=("lat", "lon"), **options):
    return grid.set_xindex(names, xr.indexes.NDPointIndex, **options)


def test_the_nearest_cell_equals_scipys_and_on_the_globe_a_scans():
    grid, rng = curved_grid(), np.random.default_rng(2)
    places = rng.uniform([45, -180], [89, 180], (200, 2))
    labels = {"lat": xr.Variable("at", places[:, 0]), "lon": xr.Variable("at", places[:, 1])}
    ours, theirs = (
        indexed(grid, **options).sel(labels, method="nearest")
        for options in [{"tree_adapter_cls": TreeAdapter}, {}]
    )
    assert_array_equal(ours, theirs)

    grid["lat"] = grid.lat.where(grid % 7 > 0)
    cells = np.column_stack([grid.lat.values.ravel(), grid.lon.values.ravel()])
    apart = haversine_distances(np.radians(places), np.radians(np.nan_to_num(cells, nan=-90)))
    for order in ["lat,lon", "lon,lat"]:
        globe = indexed(grid, order.split(","), tree_adapter_cls=TreeAdapter, geographic=order)
        globe = pickle.loads(pickle.dumps(globe))
        assert_array_equal(globe.sel(labels, method="nearest"), apart.argmin(axis=1))
    assert (apart.argmin(axis=1) != theirs).any()


def test_grids_align_only_if_their_cells_are_the_same():
    one, same, moved = (
        indexed(grid, tree_adapter_cls=TreeAdapter)
        for grid in (curved_grid(), curved_grid(), curved_grid().roll(i=1, roll_coords=True))
    )
    assert_array_equal(one + same, 2 * curved_grid())
    with pytest.raises(ValueError, match="exact"):
        xr.align(one, moved, join="exact")
    with pytest.raises(TypeError, match="no option 'leafsize'"):
        indexed(curved_grid(), tree_adapter_cls=TreeAdapter, leafsize=3)
    with pytest.raises(ValueError, match="lat,lon"):
        indexed(curved_grid(), tree_adapter_cls=TreeAdapter, geographic=True)
    masked = xr.DataArray(
        [0, 0, 0], {"lat": ("i", [np.nan, 1, -999]), "lon": ("i", [0, 0, 0])}, "i"
    )
    with pytest.raises(ValueError, match="cell 2 has the latitude -999"):
        indexed(masked, tree_adapter_cls=TreeAdapter, geographic="lat,lon")


def shown(index):
    """Give the tags and the texts that a browser would find."""
    parser, tags, texts = html.parser.HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(index._repr_html_())
    return tags, texts


def test_an_index_shows_a_small_table_in_which_text_stays_text():
    names = ["<script>a</script>", None, "&amp;", "x" * 999, "e", "f"]
    tags, texts = shown(nearfile.build({"x": range(6), "y": range(6), "<i>": names}))
    assert "script" not in tags and "i" not in tags and "table" in tags
    assert {names[0], "&amp;", "<i>", "x" * 60 + "…", "e"} <= set(texts) and "f" not in texts
    assert "6 points, 2-D, in memory" in texts[1]
    assert shown(nearfile.build(np.zeros((0, 2))))[1][-3:] == ["id", "x", "y"]
    assert {"5", "900"} <= set(shown(nearfile.build([[0], [1]], ids=[900, 5]))[1])
    assert len(nearfile.build(np.zeros((9, 256)))._repr_html_()) < 3000


def test_missing_is_explained_and_a_misspelt_column_is_guessed():
    index = nearfile.build({"x": [0], "y": [0], "population": [5]})
    ids = index.knn([0, 0], 2).ids
    for read in index.get, index.table:
        with pytest.raises(KeyError, match=r"MISSING.*too few neighbours.*index\.join"):
            read(ids)
    assert index.get(ids[ids != nearfile.MISSING])["population"].tolist() == [5]
    for call in [
        lambda: index.get(columns=["popluation"]),
        lambda: index.knn([0, 0], 1, where="Population > 1"),
        lambda: nearfile.build({"x": [0], "y": [0], "population": [5]}, keep=["pop"]),
    ]:
        with pytest.raises(ValueError, match='did you mean "population"'):
            call()
