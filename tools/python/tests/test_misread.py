"""Files that are easy to misread: each gives its right values, or an error that names the doubt."""

import contextlib
import csv
import io
import shutil
import sqlite3
import struct
import zipfile
from pathlib import Path

import geopandas as gpd
import pyarrow.parquet as pq
import pytest
import shapely


def table(done):
    return list(csv.DictReader(io.StringIO(done.stdout, newline="")))


def column(done, name):
    return [row[name] for row in table(done)]


def dump(command, name, text, flags="", **more):
    Path(name).write_bytes(text.encode())
    return command(f"dump {name} {flags}", **more)


@pytest.mark.parametrize(
    "text",
    [
        "stop_id,stop_name,stop_lat,stop_lon,type\ns1,Depot,52.2,0.12,0,1\ns2,Pool,52.3,0.13,0,1\n",
        "stop_id,stop_name,stop_lat,stop_lon\n1,Depot,52.2,0.12,13.5\n2,Pool,52.3,0.13,9.5\n",
        "stop,lat,lon\n1,52.2,0.12,0\n2,52.3,0.13,0\n",
        "town,lat,lon\nEly,52.4,0.26,20.5\nDiss,52.3,1.11,30.5\n",
        "town;lat;lon\nEly;52,4;0,26;20\nDiss;52,3;1,11;30\n",
        '"town","lat","lon"\n"Ely","52.4","0.26","20"\n"Diss","52.3","1.11","30"\n',
        '"name","lat","lon"\n"Ely",52.4,0.26,20\n"Diss",52.3,1.11,30\n',
        "lat,lon\n52.4,0.26,20\n52.3,1.11,30\n",
    ],
)
def test_a_short_header_never_moves_the_columns(command, text):
    error = dump(command, "a.csv", text, fails=True).stderr
    assert "add the missing name to the header" in error
    assert "--skip-invalid" not in error


@pytest.mark.parametrize(
    "text",
    [
        '"id","lat","lon"\n"1",4.5,52.2,0.12\n"2",4.6,52.3,0.13\n',
        '"mag" "lat" "lon"\n"Ely" 4.5 52.2 0.12\n"Diss" 4.6 52.3 0.13\n',
        "mag\tlat\tlon\n1\t4.5\t52.2\t0.12\n2\t4.6\t52.3\t0.13\n",
        "id,lat,lon\n1,7,52.2,0.12\n2,8,52.3,0.13\n",
        "name,lat,lon\na,Ely,52.2,0.12\nb,Diss,52.3,0.13\n",
        "depth,lat,lon\nEly,562.5,52.2,0.12\nDiss,650.5,52.3,0.13\n",
    ],
)
def test_row_names_are_read_where_the_file_shows_them(command, text):
    done = dump(command, "a.csv", text)
    assert (column(done, "lat"), column(done, "lon")) == (["52.2", "52.3"], ["0.12", "0.13"])


@pytest.mark.parametrize("delimiter", [",", ";", "\t", ", "])
@pytest.mark.parametrize("place", [0, 1, 2])
def test_quotes_that_were_not_doubled(command, delimiter, place):
    names = [
        'Gasthof "Linde" Nord',
        'Neustadt, "Post"',
        '"Linde" Nord',
        '"Linde"',
        '12" pipe',
        'pipe of 12"',
        "48°51'24\"N",
        'the "Swan" and the "Crown"',
        "plain",
    ]

    def line(name, *others):
        cells = [*others[:place], name, *others[place:]]
        return delimiter.join(f'"{cell}"' for cell in cells) + "\n"

    for escape in ['"', '\\"']:
        rows = (line(name.replace('"', escape), row, 2) for row, name in enumerate(names))
        done = dump(command, "a.csv", line("name", "x", "y") + "".join(rows))
        assert column(done, "name") == names
        assert [float(x) for x in column(done, "x")] == list(range(len(names)))


def test_quotes_in_a_file_that_quotes_little(command):
    text = 'name,x,y\n"the "Swan", Ely",1,2\n"Big" and "Small",3,4\n'
    assert column(dump(command, "a.csv", text), "name") == ['the "Swan", Ely', '"Big" and "Small"']
    error = dump(command, "a.csv", text + '"12" pipe, long",5,6\n', fails=True).stderr
    assert "line 4" in error and "not doubled" in error


def test_a_quote_that_is_never_closed_takes_no_other_cell(command):
    for text in ['"n" "x" "y" "m"\n"a 1 2 "k"\n', '"n","x","y","m"\n""a,1,2,"k"\n']:
        assert column(dump(command, "a.csv", text), "m") == ["k"]


def kml(body):
    return f"<kml xmlns:gx='g'><Document><name>all</name>{body}</Document></kml>"


def placemark(name, more=""):
    point = "<Point><coordinates>1,2</coordinates></Point>"
    return f"<Placemark><name>{name}</name>{more}{point}</Placemark>"


def along(command, name, text, **more):
    Path("points.csv").write_text("name,lat,lon\nin,52.5,5\nout,50,5\n")
    Path(name).write_text(text)
    return command(f"along points.csv {name} --radius 1km --select name", **more)


def line_of(coordinates):
    line = f"<LineString><coordinates>{coordinates}</coordinates></LineString>"
    return kml(f"<Placemark>{line}</Placemark>")


@pytest.mark.parametrize(
    "coordinates",
    [
        "4,52.5,0,5,52.5,0,6,52.5,0",
        "4,52.5,0,6,52.5,0",
        "4,52.5,6,52.5",
        "4,52.5,7, 6,52.5,9,",
        "3,52.5, 4,52.5, 6,52.5",
        "4,52.5,120,6,52.5,130",
        "2,52.5,1,3,52.5,2\n4,52.5,3 6,52.5,4",
        "3,52.5 4,52.5,6,52.5",
        "4 , 52.5 , 0  6, 52.5, 0",
        "4,52.5,0,17 6,52.5,0,18",
    ],
)
def test_a_line_keeps_all_its_vertices(command, coordinates):
    assert column(along(command, "a.kml", line_of(coordinates)), "name") == ["in"]


@pytest.mark.parametrize(
    ("coordinates", "advice"),
    [
        ("4,52.5,7,6,52.5,9", "put spaces between positions"),
        ("4,52.5,0,6,52.5", "put spaces between positions"),
        ("4,0,52,5,0 6,0,52,5,0", "decimal commas"),
    ],
)
def test_a_line_whose_vertices_are_in_doubt(command, coordinates, advice):
    assert advice in along(command, "a.kml", line_of(coordinates), fails=True).stderr


def track(places, more="", **arrays):
    body = "".join(f"<gx:coord>{place}</gx:coord>" for place in places)
    for name, values in arrays.items():
        cells = "".join(f"<gx:value>{value}</gx:value>" for value in values)
        more += f"<gx:SimpleArrayData name='{name}'>{cells}</gx:SimpleArrayData>"
    return (
        f"<gx:Track>{body}<ExtendedData><SchemaData>{more}</SchemaData></ExtendedData></gx:Track>"
    )


def tracks(*each):
    return kml(f"<Placemark><gx:MultiTrack>{''.join(each)}</gx:MultiTrack></Placemark>")


def test_values_stay_with_their_track(command):
    text = tracks(
        track(["1 50", "2 50"], "<SimpleData name='leg'>walk</SimpleData>", pace=[5, 6, 7]),
        track(["3 50", "4 50"], pulse=[130, 140], pace=[8]),
        track(["5 50"], "<SimpleData name='leg'>ride</SimpleData>", pace=[9]),
    )
    done = dump(command, "a.kml", text)
    assert column(done, "pulse") == ["", "", "130", "140", ""]
    assert column(done, "pace") == ["5", "6", "8", "", "9"]
    assert column(done, "leg") == ["walk", "walk", "", "", "ride"]
    assert '2 positions but 3 values of "pace"' in done.stderr


def test_gaps_in_a_track_of_kml(command):
    text = tracks(track(["4 52.5 0", "", "6 52.5 0", " "], pulse=[1, 2, 3, 4]), track([""]))
    done = dump(command, "a.kml", text)
    assert column(done, "pulse") == ["1", "3"]
    assert "3 empty track positions" in done.stderr
    assert column(along(command, "a.kml", text), "name") == ["in"]
    error = dump(command, "a.kml", tracks(track(["4,5 52,5"])), fails=True).stderr
    assert "decimal commas" in error


def test_gaps_in_a_track_of_gpx(command):
    start, end = (f"<trkpt lon='{lon}' lat='52.5'><ele>{lon}</ele></trkpt>" for lon in (4.9, 5.1))
    gap = "<trkpt><ele>0</ele></trkpt>"
    for body in [f"<trkseg/><trkseg>{start}{gap}{end}</trkseg><trkseg/>", start + gap + end]:
        text = f"<gpx><trk>{body}</trk></gpx>"
        done = dump(command, "a.gpx", text)
        assert column(done, "ele") == ["4.9", "5.1"]
        assert "1 empty track position" in done.stderr
        assert column(along(command, "a.gpx", text), "name") == ["in"]


@pytest.mark.parametrize(
    "markup",
    ["Open <b>daily</b> from nine", '<p>See<br/><a href="u">this</a><i></i></p>', "a <Point/> b"],
)
def test_markup_stays_in_its_text(command, markup):
    data = f"<ExtendedData><Data name='d'><value>{markup}</value></Data><n>A {markup}</n>"
    more = f"<description>{markup}</description>{data}</ExtendedData>"
    text = kml(f"<Folder><name>{markup}</name>{placemark(markup, more)}</Folder>")
    [row] = table(dump(command, "a.kml", text))
    assert [row[name] for name in ["name", "description", "d", "folder"]] == [markup] * 4
    assert row["n"] == f"A {markup}"
    more = f"<desc>{markup}</desc><extensions><g><n>A {markup}</n></g></extensions>"
    text = f"<gpx><rte><name>{markup}</name><rtept lat='1' lon='2'>{more}</rtept></rte></gpx>"
    [row] = table(dump(command, "a.gpx", text))
    assert list(row.values())[3:] == [markup, markup, f"A {markup}"]


def test_layers_of_kml(command):
    shops = f"<Document><name>shops</name>{placemark('a')}{placemark('b')}</Document>"
    stops = f"<Document><name>stops</name>{placemark('c')}</Document>"
    assert column(dump(command, "a.kml", kml(shops + stops), "--layer stops"), "name") == ["c"]
    assert '"shops", "stops"' in command("dump a.kml --layer inns", fails=True).stderr
    assert "title of the whole file" in command("dump a.kml --layer all", fails=True).stderr
    root = f"<Folder><name>inns</name>{placemark('d')}</Folder>"
    assert column(dump(command, "a.kml", root, "--layer inns"), "name") == ["d"]
    late = kml(f"<Folder>{placemark('d')}<name>inns</name></Folder>")
    assert "move the name" in dump(command, "a.kml", late, "--layer inns", fails=True).stderr


def write_layer(path, **columns):
    Path(path).parent.mkdir(exist_ok=True)
    points = [shapely.Point(1, 2), shapely.Point(3, 4)]
    gpd.GeoDataFrame(columns, geometry=points, crs=4326).to_file(path)


def editing(path):
    """A connection to the layer `t`, without the triggers that only GDAL can run."""
    database = sqlite3.connect(path, isolation_level=None)
    triggers = database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
    for (name,) in triggers.fetchall():
        database.execute(f'DROP TRIGGER "{name}"')
    return contextlib.closing(database)


def test_the_log_of_a_geopackage_is_found(command):
    write_layer("data/t.gpkg", a=[1, 2])
    Path("first.gpkg").symlink_to("data/t.gpkg")
    Path("second.gpkg").symlink_to("first.gpkg")
    with editing("data/t.gpkg") as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; DELETE FROM t WHERE a = 1; UPDATE t SET a = 7"
        )
        with zipfile.ZipFile("t.zip", "w") as archive:
            for path in Path("data").iterdir():
                archive.write(path)
        for name in ["data/t.gpkg", "first.gpkg", "second.gpkg", "t.zip"]:
            assert column(command(f"dump {name}"), "a") == ["7"], name
        Path("first.gpkg-wal").symlink_to("data/t.gpkg-wal")
        assert column(command("dump first.gpkg"), "a") == ["7"]
        shutil.copy("data/t.gpkg-wal", "second.gpkg-wal")
        assert "into one folder" in command("dump second.gpkg", fails=True).stderr


def test_a_change_that_was_cut_off_is_not_read(command):
    write_layer("data/t.gpkg", a=["x", "y"])
    with editing("data/t.gpkg") as database:
        database.executescript(
            "PRAGMA cache_size = 1; BEGIN; UPDATE t SET a = hex(zeroblob(500000))"
        )
        shutil.copytree("data", "crashed")
    Path("link.gpkg").symlink_to("crashed/t.gpkg")
    assert "left a -journal" in command("dump link.gpkg", fails=True).stderr
    with contextlib.closing(sqlite3.connect("crashed/t.gpkg")) as database:
        database.execute("SELECT * FROM t").fetchall()
    assert column(command("dump link.gpkg"), "a") == ["x", "y"]


def test_generated_columns(command):
    write_layer("t.gpkg", a=[1, 2])
    with editing("t.gpkg") as database:
        database.create_function("private", 1, abs, deterministic=True)
        database.executescript(
            """ALTER TABLE t RENAME TO old;
            CREATE TABLE t (fid INTEGER PRIMARY KEY, geom POINT, twice INTEGER AS (a * 2) VIRTUAL,
                a INTEGER, half REAL GENERATED ALWAYS AS (a / 2.0) STORED, odd INT AS (private(a)));
            INSERT INTO t (fid, geom, a) SELECT fid, geom, a FROM old"""
        )
    done = command("dump t.gpkg")
    assert (column(done, "twice"), column(done, "half")) == (["2", "4"], ["0.5", "1.0"])
    assert 'passed over "odd"' in done.stderr


def test_the_parts_of_a_linked_shapefile_are_found(command):
    write_layer("data/t.shp", name=["Škofja", "Loka"])
    expected = command("dump data/t.shp")
    Path("link.shp").symlink_to("data/t.shp")
    done = command("dump link.shp")
    assert (done.stdout, done.stderr) == (expected.stdout, expected.stderr)
    # The .cpg of one table says nothing of another.
    write_dbf("link.dbf", ["Москва".encode("cp1251"), b"b"], language=0xC9)
    assert column(command("dump link.shp"), "v") == ["Москва", "b"]


def write_dbf(path, cells, kind=b"C", width=140, name=b"v", language=0):
    head = struct.pack("<B3xIHH17xB2x", 3, len(cells), 65, width + 1, language)
    field = struct.pack("<11sc4xB15x", name, kind, width)
    records = b"".join(b" " + cell.ljust(width)[:width] for cell in cells)
    Path(path).write_bytes(head + field + b"\r" + records + b"\x1a")


@pytest.fixture
def shapefile(command):
    """Write the table of a shapefile that has two points."""
    write_layer("t.shp", v=[1, 2])

    def write(cells, cpg="", **more):
        Path("t.cpg").unlink(missing_ok=True)
        if cpg:
            Path("t.cpg").write_text(cpg)
        write_dbf("t.dbf", cells, **more)

    return write


@pytest.mark.parametrize(
    ("kind", "width", "cells", "expected"),
    [
        (b"N", 20, [617700169958293503, 617700169958293504], None),
        (b"N", 50, [-(2**63), "*"], [-(2**63), None]),
        (b"F", 19, [2**53 + 1, 1], None),
        (b"N", 19, [2**63 + 1, 1], None),
        (b"N", 20, [2**64 - 1, 0], None),
        (b"N", 30, [10**25 + 1, "**"], [str(10**25 + 1), None]),
        (b"N", 20, [2**53 + 1, 0.5], [str(2**53 + 1), "0.5"]),
        (b"N", 30, [2**70, 1], [2.0**70, 1.0]),
        (b"N", 20, [1, 2], [1.0, 2.0]),
    ],
)
def test_wide_numbers_lose_no_digit(command, shapefile, kind, width, cells, expected):
    shapefile([str(cell).encode().rjust(width) for cell in cells], kind=kind, width=width)
    command("dump t.shp -o t.parquet")
    assert repr(pq.read_table("t.parquet")["v"].to_pylist()) == repr(expected or cells)


# The language bytes of each code page, as GDAL 3.13 reports them.
LANGUAGES = {
    "mac_roman": [4],
    "mac_cyrillic": [150],
    "mac_latin2": [151],
    "cp1250": [200],
    "cp1251": [201],
    "cp1252": [3, 88, 89],
    "cp1253": [203],
    "cp1254": [202],
    "cp1257": [204],
    "cp437": [1, 11, 13, 15, 17, 21, 24, 25, 27],
    "cp620": [105],
    "cp737": [106, 134],
    "cp850": [2, 10, 14, 16, 18, 20, 22, 26, 29, 37, 55],
    "cp852": [31, 34, 35, 64, 100, 135],
    "cp857": [107, 136],
    "cp860": [36],
    "cp861": [103],
    "cp863": [28, 108],
    "cp865": [8, 23, 102],
    "cp866": [38, 101],
    "cp874": [80, 124],
    "cp895": [104],
    "cp932": [19, 123],
    "cp936": [77, 122],
    "cp949": [78, 121],
    "cp950": [79, 120],
    "latin1": [87],
}
# Python has no codec for these two.
SAMPLES = {
    "cp620": (b"\x9c\xa2d\xa6 \xe1", "Łódź ß"),
    "cp895": (b"\x80esk\x82 T\x88\xa8\xa1n", "České Těšín"),
}


@pytest.mark.parametrize("codec", LANGUAGES)
def test_every_language_byte_of_gdal(command, shapefile, codec):
    if codec in SAMPLES:
        cell, text = SAMPLES[codec]
    else:
        words = "東京駅前 서울 Москва Αθήνα ไทย Škofja Łódź Été ığ þ ã ø È"
        # The variants of Big5 differ on Cyrillic.
        words = words.replace("Москва", "") if codec == "cp950" else words
        cell = words.encode(codec, "ignore").strip()
        text = cell.decode(codec)
    for byte in LANGUAGES[codec]:
        shapefile([cell, b"b"], language=byte)
        assert column(command("dump t.shp"), "v") == [text, "b"], byte


@pytest.mark.parametrize("language", [0x03, 0x57, 0x58])
def test_western_text_that_looks_partly_like_utf8(command, shapefile, language):
    shapefile(["«Été»…".encode("cp1252"), b"b"], language=language)
    assert column(command("dump t.shp"), "v") == ["«Été»…", "b"]


@pytest.mark.parametrize("language", [0x03, 0x57, 0x7A, 0x87, 0x97])
def test_utf8_under_a_stale_language_byte(command, shapefile, language):
    shapefile(["Zürich".encode(), "東京".encode()], language=language)
    assert column(command("dump t.shp"), "v") == ["Zürich", "東京"]


def test_one_cell_does_not_decide_the_encoding(command, shapefile):
    assert "小".encode("gbk").decode() == "С"
    shapefile(["小".encode("gbk"), "北京".encode("gbk")], language=0x7A)
    assert column(command("dump t.shp"), "v") == ["小", "北京"]
    shapefile(["Москва".encode("cp1251"), b"b"], language=0x57)
    assert "--encoding" in command("dump t.shp", fails=True).stderr


@pytest.mark.parametrize("page", ["CP932", "GBK", "Big5", "CP949", "UTF-8"])
def test_text_that_is_cut_within_a_character(command, shapefile, page):
    cell = ("x" + "東" * 9).encode(page)
    shapefile([cell, b" " + cell[1:]], cpg=page, width=12, name=b"n" + cell[1:10])
    whole = cell[:12].decode(page, "ignore")
    rows = [list(row.items())[-1] for row in table(command("dump t.shp"))]
    name = "n" + cell[1:10].decode(page, "ignore")
    assert rows == [(name, whole), (name, whole[1:])]
    # Text that had room to go on was not cut.
    shapefile([cell[:12], b"b"], cpg=page, width=20)
    assert "is not valid" in command("dump t.shp", fails=True).stderr


def test_cut_utf8_needs_no_cpg(command, shapefile):
    shapefile(["x東京駅".encode(), b"b"], width=9)
    assert column(command("dump t.shp"), "v") == ["x東京", "b"]


def test_nothing_unseen_hides_a_formula(command):
    starts = ["", " ", "\n", "\r\n", "\0", "\x0b", "\x1b", "\x7f", "\x85", "\xa0", " \n "]
    starts += ["\u00ad", "\u200b", "\u2028", "\u202e", "\u2060", "\u3000", "\ufeff"]
    formulas = [start + rest for start in starts for rest in ["=1+1", "@A1", "+A1", "-A1"]]
    harmless = ["\n-5", "\nplain", "\u200b-", "é=1"]
    gpd.GeoDataFrame(
        {"\x1b=A1": formulas + harmless},
        geometry=[shapely.Point(0, 0)] * len(formulas + harmless),
    ).to_parquet("a.parquet")
    expected = [f"'{formula}" for formula in formulas] + harmless
    assert column(command("dump a.parquet"), "'\x1b=A1") == expected
    assert column(command("dump a.parquet --raw-text"), "\x1b=A1") == formulas + harmless
