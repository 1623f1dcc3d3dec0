"""Collections: an index whose points can be inserted, moved and deleted."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _build, _index, _inputs, _native, _shapes
from ._arrays import Ids, StrPath
from ._index import Index
from ._inputs import Reading


class Collection:
    """A directory of segments. One writer changes it at a time, and readers never wait.

    `memory` is the bytes that a merge may use. A collection pickles as its path.

    >>> import nearfile, tempfile
    >>> directory = tempfile.TemporaryDirectory()
    >>> fleet = Collection.create(directory.name, nearfile.build([[0, 0]]))
    >>> with fleet.begin() as transaction:
    ...     transaction.insert([[3, 4]], ids=[7])
    ...     transaction.delete([0])
    >>> fleet.snapshot().knn([0, 0], 1).ids.tolist()
    [7]
    >>> directory.cleanup()
    """

    def __init__(self, path: StrPath, *, memory: int | None = None) -> None:
        #: Its directory.
        self.path = _arrays.absolute(path)
        self._memory = _arrays.count(memory, "memory")
        self._native = _native.Collection(self.path, None, self._memory)

    @classmethod
    def create(cls, path: StrPath, seed: Index, *, memory: int | None = None) -> Collection:
        """Create a collection with the points, the schema and the kind of tree of `seed`."""
        _native.Collection(path, seed._native, None)
        return cls(path, memory=memory)

    def __getstate__(self) -> tuple[str, int | None]:
        return self.path, self._memory

    def __setstate__(self, state: tuple[str, int | None]) -> None:
        Collection.__init__(self, state[0], memory=state[1])

    def __repr__(self) -> str:
        return f"<nearfile.Collection of {len(self.snapshot())} points in {self.path}>"

    def snapshot(self) -> Index:
        """Give the points as of the commit last opened, refreshed to or made. It never changes."""
        native = self._native
        return Index(native.snapshot(), self.path, native.identity())

    def refresh(self) -> bool:
        """Move to the latest commit, and say whether there was a new one."""
        latest = self._native.refreshed()
        self._native = latest or self._native
        return latest is not None

    def begin(self, *, wait: bool = True) -> Transaction:
        """Begin gathering changes. Unless `wait`, a busy collection raises `LockedError` at commit."""
        return Transaction(self, wait)

    def insert(self, points: Any, **options: Any) -> Ids:
        """Commit one `Transaction.insert`, and give the ids of its points."""
        transaction = self.begin()
        transaction.insert(points, **options)
        return transaction.commit()[0]

    def delete(
        self,
        ids: ArrayLike | None = None,
        *,
        where: str | None = None,
        keys: Any = None,
        inside: Any = None,
    ) -> Ids:
        """Commit one `Transaction.delete`, and give the ids that were there."""
        transaction = self.begin()
        transaction.delete(ids, where=where, keys=keys, inside=inside)
        return transaction.commit()[0]

    def compact(self) -> None:
        """Rewrite the collection as one segment, without its deleted points."""
        self._native, _ = self._native.commit([], True, True)

    def export(self, path: StrPath) -> None:
        """Write the snapshot as one `.near` file."""
        _native.refuse_overwriting(path, self.path)
        self._native.export(path)


def _refuse_repeats(ids: Ids) -> None:
    rows = np.argsort(ids, kind="stable")
    for at in np.flatnonzero(ids[rows[1:]] == ids[rows[:-1]])[:1]:
        raise ValueError(
            f"id {ids[rows[at]]} is repeated, in rows {rows[at]} and {rows[at + 1]}; "
            "ids must be unique"
        )


class Transaction:
    """Changes that take effect together at `commit`, or at the end of a `with` block.

    They are kept in memory until then, and the collection is locked only while they are made.
    """

    def __init__(self, collection: Collection, wait: bool) -> None:
        self._collection, self._wait = collection, wait
        self._changes: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        if kind is None and self._changes:
            self.commit()

    def insert(
        self,
        points: Any,
        *,
        ids: ArrayLike | str | None = None,
        columns: Mapping[str, Any] | None = None,
        coords: Sequence[Any] | None = None,
        keep: Sequence[Any] | None = None,
        merge: bool = False,
        evolve: bool = False,
        **reading: Unpack[Reading],
    ) -> None:
        """Add points, given as to `build` or as an `Index` or its path.

        One whose id or key exists replaces that point. Without `ids`, a table's are in the column
        that the collection first took its ids from, if it has that. Otherwise a new point gets an id
        that was never used. A frame's coordinates are found by their names, as in a query; `coords`
        names others, in the order of the collection's axes.

        Args:
            merge: Whether a point keeps its values in the columns that are left out. Otherwise
                those are null.
            evolve: Whether the collection gains the columns that it lacks, and widens integers to
                floats where it must. That rewrites it.
        """
        points = _index.open(points) if _build.is_index(points) else points
        native, how = self._collection.snapshot()._native, (bool(merge), bool(evolve))
        if isinstance(points, Index):
            key = reading.pop("key", None)
            if reading or any(option is not None for option in (ids, columns, coords, keep)):
                raise TypeError("an Index is inserted as it is, with its own ids and columns")
            _inputs.warn(native.check_crs_of(points._native))
            self._changes.append((points._native, key, *how))
            return
        if reading.get("key") is not None and native.key() is None and not evolve:
            raise ValueError("the collection has no keys; add evolve=True to give it these")
        axes, is_geographic = native.axes()
        stated = None if coords is None else is_geographic
        aim = _inputs.Aim("store", (axes, is_geographic), stated, False, native)
        request = _inputs.Request(
            points, aim, ids=ids, columns=columns, coords=coords, keep=keep, reading=reading
        )
        table = request.read((native, *how))
        if table.axes is not None and table.is_geographic != is_geographic:
            raise ValueError(
                f"the input has the axes {table.axes}, but the collection's space is "
                f"{'geo' if is_geographic else 'not geo'}; if they are its axes {axes}, name them with coords="
            )
        if (dimensions := table.coordinates.shape[1]) != len(axes):
            raise ValueError(
                f"the input has {dimensions} dimensions, but the collection has {len(axes)}"
            )
        if table.ids is not None:
            _refuse_repeats(table.ids)
        copied_ids = None if table.ids is None else table.ids.copy()
        _inputs.warn(table.attributes.notes())
        self._changes.append(
            (
                table.coordinates.flatten(),
                (copied_ids, table.id_name),
                table.attributes,
                table.crs,
                *how,
            )
        )

    def delete(
        self,
        ids: ArrayLike | None = None,
        *,
        where: str | None = None,
        keys: Any = None,
        inside: Any = None,
    ) -> None:
        """Delete points by id or by key, or those that pass a filter as they were before this transaction.

        The filter is `where`, or being `inside` any of some polygons, or both.

        An id or a key that is absent is no error. A mask of booleans is one: give `ids[mask]`.
        """
        is_filtered = where is not None or inside is not None
        if (ids is not None) + (keys is not None) + is_filtered != 1:
            raise ValueError("give either ids or where, or keys; inside goes alone or with where")
        if ids is not None:
            self._changes.append(_arrays.ids(ids).copy())
            _inputs.warn(self._collection.snapshot()._native.note_on_id(True))
        elif is_filtered:
            self._changes.append(
                (_arrays.where(where), _shapes.union(inside, self._collection.snapshot()._native))
            )
        else:
            self._changes.append(_inputs.keys(keys))

    def commit(self) -> list[Ids]:
        """Make the changes durable, and give for each the ids that it inserted or deleted."""
        collection = self._collection
        collection._native, done = collection._native.commit(self._changes, False, self._wait)
        self._changes = []
        return done
