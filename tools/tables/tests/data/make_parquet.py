"""Writes the Parquet fixtures beside this file with pyarrow, a writer independent of our reader."""

import datetime
import decimal
import json
import pathlib
import struct

import pyarrow as pa
import pyarrow.parquet as pq

HERE = pathlib.Path(__file__).parent


def write(name, columns, geometry=None, **options):
    table = pa.table(columns)
    if geometry:
        geo = {
            "version": "1.1.0",
            "primary_column": "shape",
            "columns": {"shape": geometry},
        }
        table = table.replace_schema_metadata({"geo": json.dumps(geo)})
    pq.write_table(table, HERE / name, write_statistics=False, **options)


write(
    "types.parquet",
    {
        "x": [1.5, 3.0],
        "y": pa.array([2, 4], pa.int32()),
        "code": ["12", None],
        "big": pa.array([1, 2], pa.uint64()),
        "open": [True, None],
        "day": [datetime.date(2024, 2, 29), None],
        "time": pa.array([1_700_000_000_123_456_789, None], pa.timestamp("ns")),
        "price": [decimal.Decimal("1.50"), None],
        "tags": [["a", "b"], None],
    },
    compression={
        "x": "snappy",
        "y": "gzip",
        "code": "zstd",
        "big": "brotli",
        "open": "lz4",
    },
    store_schema=False,
)
write(
    "wkb.parquet",
    {
        "shape": [
            struct.pack("<BI3d", 1, 1001, 30, 10, 5),
            struct.pack("<BII4d", 1, 2, 2, 0, 0, 1, 1),
            None,
            struct.pack(">BI2d", 0, 1, 40, 20),
        ]
    },
    {"encoding": "WKB", "geometry_types": []},
)
write(
    "projected.parquet",
    {"shape": [{"x": 500000.0, "y": 4000000.0}]},
    {"encoding": "point", "geometry_types": ["Point"], "crs": {"type": "ProjectedCRS"}},
)
