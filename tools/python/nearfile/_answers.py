"""What queries return. Every array is the caller's own, and none refers to the file."""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arrays import Floats, Ids

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

T = TypeVar("T")

#: The id beside an infinite distance, where a query has fewer than k neighbours.
MISSING = np.uint64(2**64 - 1)


class Neighbors(NamedTuple):
    """Ids and their distances, in arrays of one shape, nearest first along the last axis."""

    ids: Ids
    distances: Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pairs of points: `ids` has shape (n, 2), and `distances` shape (n,)."""

    ids: Ids
    distances: Floats


@dataclass(frozen=True, eq=False)
class _Ragged(ABC, Generic[T]):
    """An answer to each of several queries, in flat arrays."""

    offsets: NDArray[np.int64]
    ids: Ids

    @abstractmethod
    def _part(self, span: slice) -> T: ...

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, query: int) -> T:
        query = range(len(self))[operator.index(query)]
        return self._part(slice(self.offsets[query], self.offsets[query + 1]))

    def __iter__(self) -> Iterator[T]:
        return map(self.__getitem__, range(len(self)))

    def queries(self) -> NDArray[np.int64]:
        """Give the number of the query that each entry answers."""
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))


@dataclass(frozen=True, eq=False)
class Answers(_Ragged[Neighbors]):
    """Answers of differing lengths. Query `i` has the entries `offsets[i]:offsets[i + 1]`.

    >>> import nearfile
    >>> answers = nearfile.build([[0], [1], [5]]).query([[0], [5]], within=2)
    >>> answers.offsets.tolist(), answers[0].ids.tolist()
    ([0, 2, 3], [0, 1])
    """

    distances: Floats

    def _part(self, span: slice) -> Neighbors:
        return Neighbors(self.ids[span], self.distances[span])


@dataclass(frozen=True, eq=False)
class Members(_Ragged[Ids]):
    """The points in each of some polygons. Polygon `i` has `ids[offsets[i]:offsets[i + 1]]`, in order."""

    def _part(self, span: slice) -> Ids:
        return self.ids[span]


class Passed(NamedTuple):
    """The points near one line: their ids, their distances from it, and how far along it they lie."""

    ids: Ids
    distances: Floats
    along: Floats


@dataclass(frozen=True, eq=False)
class Passages(_Ragged[Passed]):
    """The points near each of some lines. Line `i` has the entries `offsets[i]:offsets[i + 1]`."""

    distances: Floats
    along: Floats

    def _part(self, span: slice) -> Passed:
        return Passed(self.ids[span], self.distances[span], self.along[span])


@dataclass(frozen=True, eq=False)
class Clusters:
    """The ids of points in order, the cluster of each or -1 for noise, and whether each is a core."""

    ids: Ids
    labels: NDArray[np.int64]
    core: NDArray[np.bool_]


def padded(
    offsets: Ids, ids: Ids, distances: Floats, k: int, missing: int | np.uint64
) -> Neighbors:
    """Give answers of at most `k` as flat arrays with exactly `k` for each."""
    count = len(offsets) - 1
    if len(ids) == count * k:
        return Neighbors(ids, distances)
    # An id, a distance, a flag and, at worst, a rank for each.
    _native.check_memory(min(count * k, 2**63), 25)
    filled = (np.arange(k, dtype=np.uint64) < np.diff(offsets)[:, None]).reshape(-1)
    full = Neighbors(np.full(count * k, missing, np.uint64), np.full(count * k, np.inf))
    full.ids[filled], full.distances[filled] = ids, distances
    return full


@dataclass(frozen=True, eq=False)
class Graph:
    """The ids of points in order, and the nearest others of each."""

    ids: Ids
    neighbors: Answers

    def to_sparse(self, include_self: bool = True) -> csr_matrix:
        """Give the distances as a SciPy matrix, whose row and column `i` are the point `ids[i]`.

        Each row is nearest first. With `include_self` it begins with a stored zero for the point
        itself, which is what scikit-learn expects of `metric="precomputed"`.
        """
        from scipy.sparse import csr_matrix

        size, offsets, distances = len(self.ids), self.neighbors.offsets, self.neighbors.distances
        is_dense = size == 0 or self.ids[-1] == size - 1
        columns = (
            self.neighbors.ids.view(np.int64)
            if is_dense
            else np.searchsorted(self.ids, self.neighbors.ids)
        )
        if include_self:
            columns = np.insert(columns, offsets[:-1], np.arange(size))
            distances = np.insert(distances, offsets[:-1], 0.0)
            offsets = offsets + np.arange(size + 1)
        return csr_matrix((distances, columns, offsets), shape=(size, size), copy=not include_self)
