"""Long text that a file stores once, and that takes more than the memory once each row has it."""

from pathlib import Path

import duckdb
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


def test_a_point_that_every_row_matches_is_written_or_refused(command):
    pq.write_table(PLACES, "a.parquet")
    points = Path("points.csv")
    points.write_text(f"x,y,note\n0,0,{NOTE}\n")
    line = "join a.parquet points.csv"
    assert count_bytes(command, line) == len("note\n") + ROWS * (LENGTH + 1)
    points.write_text(points.read_text() + "0,1e9,short\n" * 20_000)
    refusal = command(f"{line} --threads 2 -o b.csv", fails=True, limited=True).stderr
    assert "not enough memory" in refusal
    assert not Path("b.csv").exists()
