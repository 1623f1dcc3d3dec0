"""Long text that a file stores once, and that takes more than the memory once each row has it."""

from pathlib import Path

import duckdb
import nearfile
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

ROWS, LENGTH = 50_000, 20_000
NOTE = "a" * LENGTH
PLACES = pa.table({"x": np.arange(ROWS), "y": np.zeros(ROWS)})
NOTES = pa.DictionaryArray.from_arrays(np.zeros(ROWS, "i4"), [NOTE])


def write_by_prefix(path):
    notes = pa.chunked_array([[NOTE] * 100] * (ROWS // 100))
    encoding = {"note": "DELTA_BYTE_ARRAY"}
    pq.write_table(
        PLACES.append_column("note", notes), path, use_dictionary=False, column_encoding=encoding
    )


WRITERS = {
    "duckdb.parquet": lambda path: duckdb.sql(
        f"copy (select range as x, 0 as y, repeat('a', {LENGTH}) as note from range({ROWS})) to '{path}'"
    ),
    "prefixes.parquet": write_by_prefix,
    "category.arrow": lambda path: feather.write_feather(PLACES.append_column("note", NOTES), path),
    "views.arrow": lambda path: (
        pl.DataFrame(PLACES).with_columns(note=pl.lit(NOTE)).write_ipc(path)
    ),
}


def count_bytes(command, line):
    return int(command(f"{line} --threads 2 --select note | wc -c", limited=True).stdout)


@pytest.mark.parametrize("name", WRITERS)
def test_a_table_is_read_a_few_rows_at_a_time(command, name):
    WRITERS[name](name)
    assert Path(name).stat().st_size < 5_000_000
    Path("one.csv").write_text("x,y\n0,0\n")
    assert count_bytes(command, f"join {name} one.csv") == len("note\n") + ROWS * (LENGTH + 1)


LONG, MANY = "x" * 60_000, 20_000


@pytest.mark.parametrize(
    "line",
    [
        "inside many.npy area.csv --carry --select shape_note",
        "along many.npy line.csv --radius 1 --carry --select shape_note",
        "join table.parquet many.npy --radius 1 --how inner --select note",
        "join lists.parquet many.npy --radius 1 --how inner --select note",
        "range many.npy --queries table.parquet --radius 1 --carry --select query_note",
        "find same.npy --queries table.parquet --carry --select query_note",
        "join many.npy table.parquet --select note",
        "knn table.parquet --queries many.npy --select note",
    ],
)
def test_one_long_cell_among_short_ones_may_be_in_every_row(command, line):
    np.save("many.npy", np.random.default_rng(1).random((MANY, 2)))
    np.save("same.npy", np.full((MANY, 2), 0.5))
    Path("area.csv").write_text(f'wkt,note\n"POLYGON((0 0,1 0,1 1,0 1,0 0))",{LONG}\n')
    Path("line.csv").write_text(f'wkt,note\n"LINESTRING(0 0,1 1)",{LONG}\n')
    places, notes = [0.5] + [9] * 4999, [LONG] + ["a"] * 4999
    pq.write_table(pa.table({"x": places, "y": places, "note": notes}), "table.parquet")
    lists = [[note[len('"[""""]"') :]] for note in notes]
    pq.write_table(pa.table({"x": places, "y": places, "note": lists}), "lists.parquet")
    written = int(command(f"{line} --threads 2 | wc -c", limited=True).stdout)
    assert written == len(line.split()[-1]) + 1 + MANY * (len(LONG) + 1)


def test_rows_stay_whole_and_in_order_where_they_are_cut_by_their_bytes():
    rng = np.random.default_rng(2)
    texts = ["b" * length for length in rng.choice([1, 2, 3_000_000], 20)]
    index = nearfile.build(np.arange(20)[:, None], columns={"text": texts})
    places = rng.integers(25, size=100)
    notes = [f"{row}" * rng.choice([1, 500_000]) for row in range(100)]
    joined = index.join(pa.table({"x": places, "note": notes}), within=0)
    assert joined["note"].num_chunks > 4
    assert joined["note"].to_pylist() == notes
    assert joined["text"].to_pylist() == [texts[x] if x < 20 else None for x in places]
