"""Exact nearest-neighbour and range queries, straight from a memory-mapped file.

>>> import nearfile
>>> index = nearfile.build([[0, 0], [3, 4], [6, 8]])
>>> index.knn([6, 8], k=2).distances.tolist()
[0.0, 5.0]

`join` gives each row of a table its nearest points. `KDTree` stands in for SciPy's, and
`nearfile.dask` spreads an index over a cluster.
"""

from . import _native
from ._answers import MISSING, Answers, Clusters, Graph, Members, Neighbors, Pairs, Passages, Passed
from ._build import build, join
from ._collection import Collection, Transaction
from ._index import Index, Tracker, open
from ._inputs import InputWarning
from ._kdtree import KDTree, cKDTree
from ._native import BadFileError, DamagedError, LockedError, UnsupportedError
from ._shapes import Shapes
from ._table import Table

__version__: str = _native.VERSION

__all__ = [
    "MISSING",
    "Answers",
    "BadFileError",
    "Clusters",
    "Collection",
    "DamagedError",
    "Graph",
    "Index",
    "InputWarning",
    "KDTree",
    "LockedError",
    "Members",
    "Neighbors",
    "Pairs",
    "Passages",
    "Passed",
    "Shapes",
    "Table",
    "Tracker",
    "Transaction",
    "UnsupportedError",
    "build",
    "cKDTree",
    "join",
    "open",
]
