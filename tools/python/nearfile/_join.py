"""The join, for each kind of table. Each gets back its own kind.

A data frame sends only its coordinates and the columns to match, and gets the numbers of rows back. It
then repeats or drops its own rows, so that its index and its types stay exactly as they were.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import Any, TypeAlias

import numpy as np

from . import _arrays, _cells, _inputs, _native, _shapes, _table
from ._cells import is_a

On: TypeAlias = str | Sequence[str] | Mapping[Any, str] | None


@dataclass
class Join:
    """The arguments of `Index.join`."""

    k: int | None = None
    within: float | str | None = None
    radius: float | str | None = None
    with_ties: bool = False
    how: str = "left"
    on: On = None
    where: str | None = None
    metric: str | float = "euclidean"
    coords: Sequence[Any] | None = None
    workers: int = -1
    reading: _inputs.Reading = field(default_factory=_inputs.Reading)
    #: Whether pandas is to get its nullable types even where there are no nulls.
    nullable: bool = False
    #: Whether the index was made for this join, of a table whose text is meant as text.
    is_typed: bool = False

    def __post_init__(self) -> None:
        self.coords = None if self.coords is None else _inputs.listed(self.coords)
        self.on = self.on if isinstance(self.on, Mapping | None) else _inputs.listed(self.on)

    def _pairs(self) -> list[tuple[Any, str]]:
        if isinstance(self.on, Mapping):
            return list(self.on.items())
        return [(name, name) for name in self.on or []]

    def _run(
        self, index: _native.Index, table: Any, inside: Any, *, row_numbers: bool
    ) -> _table.Table:
        if self.how not in ("left", "inner"):
            raise ValueError(f"how is {self.how!r}; it must be 'left' or 'inner'")
        if self.radius is not None and (self.k != 1 or self.within is not None or self.with_ties):
            raise ValueError(
                "radius gives every point within it; for the nearest, use k and within"
            )
        reach = self.within if self.radius is None else self.radius
        within = (
            inf
            if reach is None
            else float(index.length(reach) if isinstance(reach, str) else reach)
        )
        settings = {
            "k": _arrays.count(self.k, "k") if self.radius is None else None,
            "within": within,
            "with_ties": bool(self.with_ties),
            "power": _arrays.power(self.metric),
            "inner": self.how == "inner",
            "on": [(str(of_left), str(other)) for of_left, other in self._pairs()],
            "filter": _arrays.where(self.where),
            "inside": _shapes.union(inside, index),
            "row_numbers": row_numbers,
            "is_typed": self.is_typed,
            "threads": _arrays.threads(self.workers),
        }
        if self.reading.get("key") is not None:
            raise TypeError("key is for the points of an index, not for a table that is joined")
        reading = _inputs.keywords(self.reading, self.coords)
        joined, axes, crs, notes = _native.join(index, table, reading, settings)
        _inputs.warn(index.notes_on_distances(within) + notes)
        return _table.Table(joined, axes, _table.crs_for(crs, index))

    def __call__(self, index: _native.Index, table: Any, inside: Any = None) -> Any:
        given, table = table, _inputs.as_table(table)
        if _inputs.is_stream(table):
            return _like_arrow(table, self._run(index, table, inside, row_numbers=False))
        if not (isinstance(table, Mapping) or _is_data_frame(table)):
            raise TypeError(
                f"join takes a table or a path, not {type(table)}; for an array use knn, "
                "and for a Dask frame nearfile.dask.join"
            )
        names, options = _inputs.names_of(table), _inputs.keywords(self.reading)
        matched, found = [of_left for of_left, _ in self._pairs()], None
        _inputs.check_names(names, matched)
        has_shapes = self.coords is None and _inputs.geometry_of(table) is not None
        with suppress(*[ValueError] * has_shapes):
            found = _inputs.find(names, _inputs.Aim.at(index, "join"), self.coords, None, options)
        needed = [*(found.columns if found else []), *matched]
        columns = _inputs.cells(
            table, needed, found.rivals if found else [] if has_shapes else names
        )
        added = self._run(index, _native.Table(columns), inside, row_numbers=True)

        if is_a(table, "polars", "DataFrame"):
            rows, *others = sys.modules["polars"].DataFrame(added)
            joined = table[rows].hstack(others)
            return joined.lazy() if is_a(given, "polars", "LazyFrame") else joined
        if isinstance(table, Mapping):
            rows, *others = (
                _cells.array(*added._native.column(at)) for at in range(len(added.columns))
            )
            carried = {name: _rows_of(values, rows) for name, values in table.items()}
            return carried | dict(zip(added.columns[1:], others, strict=True))
        right = _table.to_pandas(added._native, nullable=self.nullable)
        rows = right.pop(added.columns[0]).to_numpy(np.int64)
        is_same = np.array_equal(rows, np.arange(len(table)))
        # From version 3, pandas copies a column only when it is written to.
        shares = _table.pandas_version() >= 3
        joined = table.copy(deep=not shares) if is_same else table.take(rows)
        right.index = joined.index
        for name in right:
            joined.insert(joined.shape[1], name, right[name])
        return joined


def _is_data_frame(table: Any) -> bool:
    return is_a(table, "pandas", "DataFrame") or is_a(table, "polars", "DataFrame")


def _rows_of(values: Any, rows: Any) -> Any:
    if isinstance(values, Sequence):
        return [values[row] for row in rows.tolist()]
    return values.take(rows) if hasattr(values, "take") else values[rows]


def _like_arrow(given: Any, joined: _table.Table) -> Any:
    """Give a result as the kind of PyArrow's that was given, or else as it is."""
    pa = sys.modules.get("pyarrow")
    if pa is None or not is_a(given, "pyarrow", "Table", "RecordBatch", "RecordBatchReader"):
        return joined
    table = pa.table(joined)
    if isinstance(given, pa.RecordBatch):
        columns = [column.combine_chunks() for column in table.columns]
        return pa.RecordBatch.from_arrays(columns, schema=table.schema)
    return table if isinstance(given, pa.Table) else table.to_reader()
