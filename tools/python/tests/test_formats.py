"""Files as GDAL, spreadsheets and the Arrow libraries write them, compared row by row."""

import contextlib
import datetime as dt
import re
import sqlite3
import warnings
import zipfile
from pathlib import Path

import duckdb
import geopandas as gpd
import nearfile
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely
import xlwt
from pyarrow import feather

RNG = np.random.default_rng(1)
COUNT = 300
SITES = pd.DataFrame(
    {
        "lon": RNG.uniform(-180, 180, COUNT).round(6),
        "lat": RNG.uniform(-90, 90, COUNT).round(6),
        "name": [f"Zürich & <{row}>" for row in range(COUNT)],
        "zip": [f"{row:05}" for row in range(COUNT)],
        "beds": RNG.integers(-5, 10**9, COUNT),
        "price": np.where(RNG.random(COUNT) < 0.1, np.nan, RNG.random(COUNT).round(4)),
    }
)


def frame(crs=4326):
    places = gpd.points_from_xy(SITES.lon, SITES.lat)
    return gpd.GeoDataFrame(SITES.drop(columns=["lon", "lat"]), geometry=places, crs=crs)


def dumped(command, arguments, **more):
    command(f"dump {arguments} -o dumped.parquet", **more)
    return gpd.read_parquet("dumped.parquet").sort_values("id", ignore_index=True)


def check_sites(found):
    found = found.sort_values("zip", ignore_index=True)
    np.testing.assert_array_equal(shapely.get_coordinates(found.geometry), SITES[["lon", "lat"]])
    for column in ["name", "zip", "beds", "price"]:
        pd.testing.assert_series_equal(found[column], SITES[column])


def write_xls(rows, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("sites")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            if isinstance(value, dt.date):
                sheet.write(number, column, value, xlwt.easyxf(num_format_str="yyyy-mm-dd"))
            elif pd.notna(value):
                sheet.write(number, column, value)
    book.save(path)


WRITERS = {
    "a.shp": lambda path: frame().to_file(path),
    "a.shp.zip": lambda path: frame().to_file(path, driver="ESRI Shapefile"),
    "a.gpkg": lambda path: frame().to_file(path),
    "a.fgb": lambda path: frame().to_file(path),
    "unindexed.fgb": lambda path: frame().to_file(path, SPATIAL_INDEX="NO"),
    "a.kml": lambda path: frame().to_file(path, driver="KML"),
    "a.gpx": lambda path: frame().to_file(path, driver="GPX", GPX_USE_EXTENSIONS="YES"),
    "wkb.feather": lambda path: frame().to_feather(path),
    "native.arrow": lambda path: feather.write_feather(
        pa.table(frame().to_arrow(geometry_encoding="geoarrow")), path, compression="zstd"
    ),
    "polars.arrow": lambda path: pl.from_pandas(SITES).write_ipc(path, compression="lz4"),
    "polars.arrows": lambda path: pl.from_pandas(SITES).write_ipc_stream(path),
    "duck.csv.zst": lambda path: duckdb.from_df(SITES).write_csv(path, compression="zstd"),
    "a.xlsx": lambda path: SITES.to_excel(path, index=False, startrow=2, startcol=1),
    "gdal.xlsx": lambda path: pyogrio.write_dataframe(SITES, path),
    "a.ods": lambda path: SITES.to_excel(path, index=False, engine="odf"),
    "gdal.ods": lambda path: pyogrio.write_dataframe(SITES, path),
    "a.xls": lambda path: write_xls([SITES.columns, *SITES.itertuples(index=False)], path),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_row_is_as_it_was_written(command, name):
    WRITERS[name](name)
    check_sites(dumped(command, name))
    if name != "a.shp":
        check_sites(dumped(command, "-", stdin=Path(name).read_bytes()))
    assert [path.name for path in Path().glob("*-*")] == []
    with warnings.catch_warnings(action="ignore", category=nearfile.InputWarning):
        assert nearfile.build(name).join(SITES)["distance"].max() == 0


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.fgb", "a.feather"])
def test_a_layer_keeps_its_system_its_types_and_its_shapes(command, name):
    def write(table):
        if name == "a.feather":
            table.to_feather(name)
        else:
            table.to_file(name, **({"SPATIAL_INDEX": "NO"} if name == "a.fgb" else {}))

    values = {"big": [2**59 + 1, -1], "open": [True, False], "text": ["12", None]}
    points = shapely.from_wkt(["MULTIPOINT Z ((1 2 3))", "MULTIPOINT Z ((4 5 6))"])
    write(gpd.GeoDataFrame(values, geometry=points, crs=2263))
    found = dumped(command, name)
    assert found.crs.to_epsg() == 2263
    assert found[["x", "y", "z"]].to_numpy().tolist() == [[1, 2, 3], [4, 5, 6]]
    pd.testing.assert_frame_equal(pd.DataFrame(found[list(values)]), pd.DataFrame(values))

    holed = "(0 0, 9 0, 9 9, 0 9, 0 0), (1 1, 1 8, 8 8, 8 1, 1 1)"
    island = "(2 2, 7 2, 7 7, 2 7, 2 2), (3 3, 3 4, 4 4, 3 3)"
    Path("shops.csv").write_text("x,y\n0,0\n")
    for texts in [
        [f"POLYGON ({holed})", f"MULTIPOLYGON (({holed}), ({island}))"],
        ["LINESTRING Z (0 0 1, 1 1 2)", "MULTILINESTRING Z ((0 0 1, 1 1 2), (5 5 3, 6 6 4))"],
    ]:
        shapes = shapely.from_wkt(texts)
        write(gpd.GeoDataFrame({"x": [0, 1], "y": [0, 1]}, geometry=shapes, crs=2263))
        assert "not a Point" in command(f"dump {name}", fails=True).stderr
        command(f"join {name} shops.csv --coords x,y -o joined.parquet")
        joined = gpd.read_parquet("joined.parquet")
        assert joined.crs.to_epsg() == 2263 and all(shapely.equals(joined.geometry, shapes))
        assert all(joined.is_valid) and list(joined.has_z) == list(shapely.has_z(shapes))


@pytest.mark.parametrize("name", ["a.gpkg", "a.fgb"])
def test_a_layer_that_threads_share_keeps_its_order(command, name):
    numbers = np.arange(150_000)
    places = gpd.points_from_xy(numbers, -numbers)
    layer = gpd.GeoDataFrame({"n": numbers, "fid": numbers**2 + 5}, geometry=places, crs=2263)
    layer.to_file(name, SPATIAL_INDEX="NO")
    found = dumped(command, f"{name} --keep n")
    assert all(np.array_equal(found[column], numbers) for column in ["id", "n", "x"])


def test_layers_are_listed_or_chosen(command):
    frame().to_file("a.gpkg", layer="old sites")
    frame().set_geometry(shapely.buffer(frame().geometry.array, 1)).to_file("a.gpkg", layer="areas")
    assert 'passed over "areas"' in command("dump a.gpkg").stderr
    frame().head(2).to_file("a.gpkg", layer="new")
    refusal = command("dump a.gpkg", fails=True).stderr
    assert '"old sites", "new"' in refusal
    check_sites(dumped(command, "a.gpkg " + refusal.split("as in ")[1].strip()))
    assert list(dumped(command, "a.gpkg --layer new --id fid").id) == [1, 2]
    assert len(nearfile.build("a.gpkg", layer="new")) == 2
    joined = command("join a.gpkg a.gpkg --layer new --index-layer 'old sites' --select distance")
    assert joined.stdout.split() == ["distance", "0.0", "0.0"]


def test_a_geopackage_is_read_with_its_log_and_held_to_its_types(command):
    frame().to_file("a.gpkg", SPATIAL_INDEX="NO")
    with sqlite3.connect("a.gpkg") as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("UPDATE a SET beds = 'many' WHERE fid = 2")
    assert 'feature 2: column "beds": "many"' in command("dump a.gpkg", fails=True).stderr
    assert len(dumped(command, "a.gpkg --skip-invalid")) == COUNT - 1
    editor.close()


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls", "a.ods"])
def test_a_sheet_as_people_keep_it(command, name):
    rows = [
        ["Our sites", None, None, None, None],
        [None] * 5,
        ["name", "Latitude", "Longitude", "opened", "beds"],
        ["two\nlines", 48.5, "2,25", dt.date(2021, 3, 4), "120"],
        [None] * 5,
        ["#1", "12°3'S", -77.5, dt.date(1999, 12, 31), 7],
        ["none", "?", 1, None, None],
    ]
    if name == "a.xls":
        write_xls(rows, name)
    else:
        with pd.ExcelWriter(name) as book:
            pd.DataFrame([["Read me"]]).to_excel(book, sheet_name="About", header=False)
            pd.DataFrame(rows).to_excel(book, sheet_name="Sites", header=False, index=False)
    assert 'row 7: column "Latitude"' in command(f"dump {name}", fails=True).stderr
    done = command(f"dump {name} --skip-invalid --where \"opened < '2030-01-01' and beds > 1\"")
    assert done.stdout == (
        "id,Longitude,Latitude,name,opened,beds\n"
        '0,2.25,48.5,"two\nlines",2021-03-04,120\n1,-77.5,-12.05,#1,1999-12-31,7\n'
    )
    assert "Our sites" in done.stderr


def test_times_in_a_workbook(command):
    book = openpyxl.Workbook()
    book.active.append(["x", "y", "at", "clock", "long", "ok", "sum"])
    when = dt.datetime(2024, 1, 31, 12, 30, 15, 250000)
    book.active.append([1, 2, when, dt.time(8, 5), dt.timedelta(hours=30), True, "#N/A"])
    book.save("a.xlsx")
    row = "0,1.0,2.0,2024-01-31T12:30:15.250,08:05:00,30:00:00,true,#N/A"
    assert command("dump a.xlsx").stdout.splitlines()[1] == row


def test_days_before_a_workbooks_calendar(command):
    for epoch in [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)]:
        book = openpyxl.Workbook()
        book.epoch = epoch
        book.active.append(["x", "y", "day", "at"])
        book.active.append([1, 2, dt.date(1850, 2, 1), dt.datetime(1812, 6, 24, 6, 30)])
        book.save("a.xlsx")
        assert command("dump a.xlsx").stdout.endswith("1850-02-01,1812-06-24T06:30:00\n")


def test_only_coordinates_set_the_decimal_mark_of_a_sheet(command):
    table = pd.DataFrame({"x": [1.5, 2], "y": [3, 4], "pop": ["1,500", "2"], "at": ["1", "1,2"]})
    table.to_excel("a.xlsx", index=False)
    assert command("dump a.xlsx").stdout.splitlines()[1] == '0,1.5,3.0,"1,500",1'


def test_formulas_that_were_never_calculated(command):
    book = openpyxl.Workbook()
    for row in [["x", "y", "sum"], [1, 2, "=A2+B2"], ["=A2+1", "=B2+1"], [5, 6, 7]]:
        book.active.append(row)
    book.save("a.xlsx")
    error = command("dump a.xlsx", fails=True).stderr
    assert 'row 3: column "x" has a formula with no saved value' in error
    done = command("dump a.xlsx --skip-invalid")
    assert done.stdout == "id,x,y,sum\n0,1.0,2.0,\n2,5.0,6.0,7\n"
    assert "3 formulas with no saved value, starting in row 2" in done.stderr


@pytest.mark.parametrize(("page", "byte"), [("CP437", 1), ("CP850", 2), ("CP852", 100)])
def test_a_shapefile_in_a_code_page_of_dos(command, page, byte):
    name = "Łódź" if page == "CP852" else "Zürich"
    layer = gpd.GeoDataFrame({"name": [name]}, geometry=gpd.points_from_xy([1], [2]), crs=4326)
    layer.to_file("a.shp", encoding=page)
    assert command("dump a.shp").stdout.endswith(f",{name}\n")
    Path("a.cpg").unlink()
    table = Path("a.dbf").read_bytes()
    Path("a.dbf").write_bytes(table[:29] + bytes([byte]) + table[30:])
    assert gpd.read_file("a.shp").name[0] == name
    assert command("dump a.shp").stdout.endswith(f",{name}\n")
    assert "give its .shp" in command("dump a.dbf", fails=True).stderr


def test_what_is_not_read_is_not_called_damaged(command):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("s.csv", "x,y\n1,2\n")
    assert "unpack it first" in command("dump a.zip", fails=True).stderr
    pl.DataFrame({"x": [1], "y": pl.Series([2], dtype=pl.Int128)}).write_ipc("a.arrow")
    assert "128-bit integers" in command("dump a.arrow", fails=True).stderr


def test_archives_as_macos_and_geonames_make_them(command):
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("sites")
        archive.writestr("sites/s.csv", SITES.to_csv(index=False))
        for name in ["__MACOSX/sites/._s.csv", "sites/.DS_Store", "readme.txt"]:
            archive.writestr(name, "\0\5")
    check_sites(dumped(command, "a.zip"))
    assert command("dump a.zip").stderr.count('passed over "readme.txt"\n') == 1
    with zipfile.ZipFile("a.zip", "a") as archive:
        archive.writestr("t.parquet", SITES.head(1).to_parquet())
    assert "--layer sites/s.csv" in command("dump a.zip", fails=True).stderr
    assert len(dumped(command, "a.zip --layer t")) == 1

    frame().to_file("doc.kml", driver="KML")
    with zipfile.ZipFile("a.kmz", "w") as archive:
        archive.write("doc.kml")
    check_sites(dumped(command, "a.kmz"))
    Path("a.kmz").write_bytes(Path("a.kmz").read_bytes().replace(b"00007", b"00008"))
    assert "damaged" in command("dump a.kmz", fails=True).stderr


@pytest.mark.parametrize("writer", ["pyarrow", "polars", "duckdb"])
def test_a_folder_has_its_keys_as_columns(command, writer):
    table = SITES.assign(year=2020 + SITES.index % 3, land=["a/b é", None] * (COUNT // 2))
    keys = ["year", "land"]
    if writer == "pyarrow":
        in_arrow = pa.table(table)
        ds.write_dataset(
            in_arrow, "t", format="parquet", partitioning=keys, partitioning_flavor="hive"
        )
    elif writer == "polars":
        pl.from_pandas(table).write_parquet("t", partition_by=keys)
    else:
        duckdb.from_df(table).write_parquet("t", partition_by=keys)
    Path("t/_SUCCESS").touch()
    found = dumped(command, "t")
    check_sites(found)
    found = pd.DataFrame(found.sort_values("zip", ignore_index=True))
    pd.testing.assert_frame_equal(found[keys], table[keys])
    assert len(command("join t t --on year").stdout.splitlines()) == COUNT + 1
    assert nearfile.join(SITES, "t")["distance"].max() == 0
    SITES[["lon", "lat"]].to_parquet("t/z.parquet")
    assert "absent in z.parquet" in command("dump t", fails=True).stderr


def test_every_type_of_duckdb_opens(command):
    written = 0
    for name in duckdb.sql("FROM test_all_types()").columns:
        with contextlib.suppress(duckdb.Error):
            query = f'SELECT 1 AS x, 2 AS y, "{name}" FROM test_all_types()'
            duckdb.sql(f"COPY ({query}) TO 'a.parquet'")
            assert len(dumped(command, "a.parquet --coords x,y")) == 3, name
            written += 1
    assert written > 40
    days = "(1, 2, DATE '2024-01-31'), (3, 4, 'infinity'), (5, 6, '-infinity')"
    duckdb.sql(f"COPY (SELECT *, d::TIMESTAMP t FROM (VALUES {days}) v(x, y, d)) TO 'a.parquet'")
    rows = command("dump a.parquet --select d,t --raw-text").stdout.split()
    assert rows[2:] == ["infinity,infinity", "-infinity,-infinity"]


@pytest.mark.parametrize(
    "text",
    [
        "3000001\tAlby\t42.5\t1.5\tP\n",
        "n\ty_wgs\tx_wgs\n7\t42.5\t1.5\n",
        '"a, lat","a, lon","b, lat","b, lon"\n1,2,42.5,1.5\n',
        "a$ lat,a$ lon,b's `lat`,b's `lon`\n1,2,42.5,1.5\n",
        "one,two\n1.5 E,42.5 N\n",
    ],
)
def test_a_hint_works_when_it_is_pasted(command, text):
    Path("a.txt").write_text(text)
    hint = re.search(r"as in (.*?)( if .*)?$", command("dump a.txt", fails=True).stderr)[1]
    found = dumped(command, f"a.txt {hint}")
    assert (found.crs.is_geographic, found.geometry[0]) == (True, shapely.Point(1.5, 42.5))


def test_queries_of_a_point_file_have_flags_of_their_own(command):
    Path("a.csv").write_text("name,lat,lon\nParis,48.85,2.35\nLyon,45.76,4.83\n")
    Path("q.csv").write_text("n,y_wgs,x_wgs\n1,45.7,4.8\n2,,\n3,48.8,2.3\n")
    asked = "knn a.csv --queries q.csv -k 1 --select query,name"
    hint = re.search(r"as in (.*?) if ", command(asked, fails=True).stderr)[1]
    assert hint == "--query-coords x_wgs,y_wgs"
    assert command(f"{asked} {hint} --skip-invalid").stdout == "query,name\n0,Lyon\n2,Paris\n"


def test_the_guard_in_csv_is_noted_and_can_be_left_off(command):
    Path("a.csv").write_text("x,y,phone\n1,2,+33 1 42\n")
    guarded, raw = command("dump a.csv"), command("dump a.csv --raw-text")
    assert guarded.stdout.endswith(",'+33 1 42\n") and "--raw-text" in guarded.stderr
    assert raw.stdout.endswith(",+33 1 42\n") and raw.stderr == ""


def test_arrow_is_written_for_others_to_read(command):
    frame(2263).assign(kind=pd.Categorical(["a", "b"] * 150)).to_parquet("a.parquet")
    command("dump a.parquet -o a.arrow")
    command("join a.parquet a.parquet -o b.feather")
    for name in ["a.arrow", "b.feather"]:
        check_sites(gpd.read_feather(name))
        assert gpd.read_feather(name).crs.to_epsg() == 2263
        assert pl.read_ipc(name, columns=["kind"])["kind"].n_unique() == 2
        check_sites(dumped(command, name))
    assert gpd.GeoDataFrame.from_arrow(feather.read_table("a.arrow")).crs.to_epsg() == 2263


def with_member(source, name, parts):
    """Copy a zip archive to `big.zip`, with one member made of these parts."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile("big.zip", "w", 8, compresslevel=1) as new:
        for other in set(old.namelist()) - {name}:
            new.writestr(other, old.read(other))
        with new.open(name, "w") as member:
            member.writelines(parts)


def test_what_is_past_a_limit_is_refused_before_it_takes_the_memory(command):
    def refused(name, cause):
        assert cause in command(f"build {name} -o a.near", fails=True, limited=True).stderr

    long = [b"a" * 2**20] * 70
    SITES.to_excel("a.xlsx")
    with_member("a.xlsx", "xl/sharedStrings.xml", [b"<sst><si><t>", *long, b"</t></si></sst>"])
    refused("big.zip", "64 MiB")
    SITES.head(1).to_excel("a.ods")
    cell = b'<table:table-cell table:number-columns-repeated="16000" office:value="1"/>'
    row = b'<table:table-row table:number-rows-repeated="1000000">%s</table:table-row>' % cell
    with_member("a.ods", "content.xml", [b'<table:table table:name="a">%s</table:table>' % row])
    refused("big.zip", "50,000,000 cells")
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write(0, 0, 1), sheet.write(65535, 255, 1)
    book.save("a.xls")
    refused("a.xls", "held in memory")
    write_xls([["x", "y", "note"], *([at, at, "é" * 30_000] for at in range(40_000))], "a.xls")
    refused("a.xls", "held in memory")
    frame().to_file("a.shp.zip", driver="ESRI Shapefile")
    with_member("a.shp.zip", "a.prj", long[:2])
    refused("big.zip", "1 MiB")
    with zipfile.ZipFile("big.zip", "w", 8, compresslevel=1) as archive:
        archive.writestr("doc.kml", b"".join([b"<kml><name>", *long]))
    refused("big.zip", "64 MiB")
    lengths = pa.array([0, 40_000_000, *[40_000_000] * 999], pa.int32())
    lists = pa.ListArray.from_arrays(lengths, np.zeros(40_000_000, "i1"))
    pq.write_table(pa.table({"x": range(1000), "y": range(1000), "l": lists}), "a.parquet")
    refused("a.parquet", "a page is too large")


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_of_every_plain_type_order_and_version(tmp_path, version):
    path = tmp_path / "a.npy"
    for order in "<>":
        for kind in ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]:
            values = np.array([[1, 2], [3, 100], [5, 6 if kind[0] == "u" else -6]], order + kind)
            for array in [values, np.asfortranarray(values)]:
                with path.open("wb") as file:
                    np.lib.format.write_array(file, array, version)
                _, *axes = nearfile.build(path).get([0, 1, 2]).values()
                np.testing.assert_array_equal(np.transpose(axes), values)
    for kind in ["c8", "?", "M8[s]", "S4", "U1", "O", "f8,f8"]:
        np.save(path, np.zeros((2, 2), kind))
        with pytest.raises(ValueError, match="save a plain array"):
            nearfile.build(path)
