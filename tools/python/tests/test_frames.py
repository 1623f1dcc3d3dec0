"""Data frames give what the command gives for the same data, or warn where an older rule for frames decides."""

import datetime
import warnings
from decimal import Decimal

import dask.dataframe as dd
import geopandas as gp
import nearfile
import nearfile.dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

pytestmark = pytest.mark.filterwarnings("error::nearfile.InputWarning")

LEFT = pd.DataFrame({"lon": [2.29], "lat": [48.86]})
RIGHT = pd.DataFrame({"lon": [2.35, -0.1], "lat": [48.85, 51.5], "city": ["Paris", "London"]})
METRES = pytest.approx(4528, abs=1)


def shaped(frame, crs=4326):
    points = gp.points_from_xy(frame.lon, frame.lat)
    return gp.GeoDataFrame(frame.drop(columns=["lon", "lat"]), geometry=points, crs=4326).to_crs(
        crs
    )


def joined_by_command(command, left, right, flags=""):
    left.to_parquet("left.parquet")
    right.to_parquet("right.parquet")
    command(f"join left.parquet right.parquet {flags} -o joined.parquet")
    return pd.read_parquet("joined.parquet")


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pa.table])
def test_naming_the_coordinates_leaves_them_on_the_globe(kind):
    left, right = kind(LEFT.add_prefix("trip_")), kind(RIGHT.add_prefix("shop_"))
    names = {"coords": ["trip_lon", "trip_lat"], "index_coords": ["shop_lat", "shop_lon"]}
    assert np.asarray(nearfile.join(left, right, **names)["distance"])[0] == METRES
    with pytest.warns(nearfile.InputWarning, match='space="geo"'):
        assert nearfile.build(right, coords=["shop_lon", "shop_lat"]).info()["space"] == "flat"
    nearfile.build(right, coords=["shop_lon", "shop_lat"], space="flat")


def test_a_join_takes_the_keywords_of_a_build_for_its_right():
    plain = {"lon": "x", "lat": "y"}
    left, right = LEFT.rename(columns=plain), RIGHT.rename(columns=plain).assign(n=[7, 9], v=1)
    joined = nearfile.join(
        LEFT, right, space="geo", ids="n", keep=["city"], key="city", leaf_size=1
    )
    assert joined.iloc[0].tolist() == [2.29, 48.86, 7, METRES, 2.35, 48.85, "Paris"]
    lazy = nearfile.dask.join(dd.from_pandas(LEFT, 1), right, space="geo", ids="n").compute()
    assert lazy["neighbor"].tolist() == [7]
    with pytest.raises(ValueError, match="keep is for a table"):
        nearfile.join(left, nearfile.build(right), keep=["city"])


def test_columns_that_repeat_a_geometry_are_in_its_system(command):
    def with_columns(frame):
        return frame.assign(x=frame.geometry.x.round(), y=frame.geometry.y.round())

    left, right = with_columns(shaped(LEFT, 3857)), with_columns(shaped(RIGHT, 32631))
    both = r"(?s)(?=.*EPSG:3857)(?=.*EPSG:32631)"
    for names in {"coords": ["x", "y"]}, {"index_coords": ["x", "y"]}:
        with pytest.raises(ValueError, match=both):
            nearfile.join(left, right, **names)
    with pytest.raises(AssertionError, match=both):
        joined_by_command(command, left, right, "--coords x,y")
    converted = left.assign(x=right.x[0], y=right.y[0])
    assert nearfile.join(converted, right, coords=["x", "y"]).city.tolist() == ["Paris"]


def test_a_geometry_and_columns_that_disagree_give_a_warning(command):
    index, queries = nearfile.build(RIGHT), shaped(RIGHT).assign(lon=RIGHT.lon, lat=RIGHT.lat)
    assert index.nearest(queries).ids.tolist() == [0, 1]
    queries.loc[1, ["lon", "lat"]] = 2.0, 48.0
    with pytest.warns(nearfile.InputWarning, match="different places"):
        assert index.nearest(queries).ids.tolist() == [0, 0]
    index.write("a.near")
    queries.to_parquet("a.parquet")
    assert "different places" in command("knn a.near --queries a.parquet").stderr


def test_text_on_the_right_stays_text_and_is_still_compared_as_numbers(command):
    right = RIGHT.assign(v=["1.10", "NA"], price=[Decimal("1.10"), None])
    for joined in [
        nearfile.join(LEFT, right, where="v > 1"),
        nearfile.dask.join(dd.from_pandas(LEFT, 1), right).compute(),
        joined_by_command(command, LEFT, right),
    ]:
        assert joined[["v", "price"]].iloc[0].tolist() == ["1.10", Decimal("1.10")]
    right.to_csv("right.csv", index=False)
    assert nearfile.join(LEFT, "right.csv").v.tolist() == [1.1]


def test_a_named_index_on_the_right_is_a_column():
    assert nearfile.join(LEFT, RIGHT.set_index("city")).city.tolist() == ["Paris"]
    assert nearfile.join(LEFT, RIGHT.set_index(["lat", "lon"])).distance[0] == METRES
    assert list(nearfile.join(LEFT, RIGHT.set_index("city", drop=False))).count("city") == 1
    layers = pd.DataFrame({"x": [0], "y": [0], "z": [5]}).set_index("z")
    assert nearfile.join({"x": [0], "y": [1]}, layers)["distance"].tolist() == [1]


def test_bad_rows_are_skipped_on_the_right_too():
    with pytest.warns(nearfile.InputWarning, match="skipped 1 bad row"):
        joined = nearfile.join(LEFT, RIGHT[::-1].assign(lat=[np.nan, 48.85]), skip_invalid=True)
    assert joined[["neighbor", "city"]].iloc[0].tolist() == [1, "Paris"]


def test_dask_writes_the_dates_and_decimals_that_it_joins(tmp_path):
    right = RIGHT.assign(opened=["2024-01-31", "2024-02-01"], price=[Decimal("1.5"), None])
    nearfile.dask.join(dd.from_pandas(LEFT, 1), right).to_parquet(tmp_path)
    written = pd.read_parquet(tmp_path)[["opened", "price"]]
    assert written.iloc[0].tolist() == [datetime.date(2024, 1, 31), Decimal("1.5")]


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("name", ["", "row"])
def test_a_column_on_the_right_may_have_any_name(kind, name):
    assert list(nearfile.join(kind(LEFT), RIGHT.assign(**{name: 7}))[name]) == [7]


def test_a_column_of_polars_keeps_its_type_without_values():
    right = pl.from_pandas(RIGHT).with_columns(n=pl.lit(1, pl.Int64), m=pl.lit(None, pl.Float64))
    for rows in right[:0], right:
        joined = nearfile.join(pl.from_pandas(LEFT), rows)
        assert (joined["n"].dtype, joined["m"].dtype) == (pl.Int64, pl.Float64)


def test_heights_count_only_if_both_sides_have_them(command):
    flat, right = shaped(LEFT, 32631), shaped(RIGHT, 32631)
    right = right.set_geometry(right.force_3d(3000))
    expected = gp.sjoin_nearest(flat, right, distance_col="distance")["distance"][0]
    high = flat.set_geometry(flat.force_3d(0))
    for left, distance in (flat, expected), (high, np.hypot(expected, 3000)):
        for joined in nearfile.join(left, right), joined_by_command(command, left, right):
            row = joined[["city", "distance", "z"]].iloc[0].tolist()
            assert row == ["Paris", pytest.approx(distance), 3000]


@pytest.mark.parametrize("where", [pl.col("city") == "Paris", RIGHT.city == "Paris", len])
def test_a_filter_must_be_text(where):
    index = nearfile.build(RIGHT)
    for call in [
        lambda: nearfile.join(LEFT, RIGHT, where=where),
        lambda: index.nearest([0, 0], where=where),
        lambda: index.in_box([0, 0], [1, 1], where=where),
        lambda: index.table(where=where),
    ]:
        with pytest.raises(TypeError, match="where= takes text"):
            call()


def test_a_filter_that_just_misses_a_float_of_32_bits_gives_a_warning():
    index = nearfile.build(RIGHT.assign(v=np.float32([0.1, 0.2]), w=[0.1, 0.2]))
    with pytest.warns(nearfile.InputWarning, match="0.1 is 0.10000000149011612"):
        assert len(index.table(where="v <= 0.1")) == 0
    for where in "v <= 0.10000000149011612", "v <= 0.15", "w <= 0.1":
        assert len(index.table(where=where)) == 1


def test_categories_that_lose_their_order_give_a_warning(command):
    levels = ["low", "high"]
    ordered = RIGHT.assign(v=pd.Categorical(levels, levels, ordered=True))
    enum = pl.from_pandas(RIGHT).with_columns(v=pl.Series(levels, dtype=pl.Enum(levels)))
    for frame in ordered, enum, pa.table(ordered), shaped(ordered):
        with pytest.warns(nearfile.InputWarning, match="not their order"):
            nearfile.build(frame)
    nearfile.build(ordered, keep=["city"])
    nearfile.build(RIGHT.assign(v=pd.Categorical(["a", "b"], ordered=True)))
    ordered.to_parquet("a.parquet")
    assert "not their order" in command("build a.parquet -o a.near").stderr


def test_the_other_rules_for_frames_warn_when_they_decide():
    with pytest.warns(nearfile.InputWarning, match='and not "stop_lon", "stop_lat"'):
        index = nearfile.build({"x": [0, 9], "y": [9, 0], "stop_lon": [1, 2], "stop_lat": [1, 2]})
    with pytest.warns(nearfile.InputWarning, match="in that order"):
        assert index.nearest(pd.DataFrame({"stop_lat": [0], "stop_lon": [9]})).ids.tolist() == [0]
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        nearfile.build(RIGHT.assign(id=[7, 9])).table(where="id = 7")
    assert ["id_2" in str(note.message) for note in notes] == [True, True]


def test_coordinates_that_are_text_are_read_as_the_command_reads_them():
    frame = pd.DataFrame({"lon": ["2°21'E", "0°6'W"], "lat": ["48°51'N", "51°30'N"]})
    index = nearfile.build(frame)
    places = index.table().to_pandas().sort_values("id")[["lon", "lat"]]
    np.testing.assert_allclose(places, RIGHT[["lon", "lat"]], rtol=0, atol=1e-12)
    assert list(index.nearest(frame).ids) == [0, 1]


@pytest.mark.parametrize("cells", [["1", "high"], pd.to_datetime(["2020-01-01"] * 2, utc=True)])
def test_a_coordinate_that_is_no_number_is_named(cells):
    frame = pd.DataFrame({"x": [1.0, 2.0], "y": [1.0, 2.0], "z": cells})
    for use in [nearfile.build, nearfile.build(np.zeros((1, 3))).nearest]:
        with pytest.raises((TypeError, ValueError), match='column "z"'):
            use(frame)
