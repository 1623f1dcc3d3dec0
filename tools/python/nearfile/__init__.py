"""Exact nearest-neighbour and range queries, straight from a memory-mapped file.

>>> import nearfile
>>> index = nearfile.build([[0, 0], [3, 4], [6, 8]])
>>> index.knn([6, 8], k=2).distances.tolist()
[0.0, 5.0]

`join` gives each row of a table its nearest points. `KDTree` stands in for SciPy's.
`nearfile.sklearn` and `nearfile.xarray` serve those libraries, and `nearfile.dask` spreads an index
over a cluster. Each of the three imports its library only when it is first used.
"""

import importlib as _importlib
from types import ModuleType as _ModuleType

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


def __getattr__(name: str) -> _ModuleType:
    if name in ("dask", "sklearn", "xarray"):
        return _importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
