"""A reader of `.near` files and collections that follows the specification and nothing else."""

from .collection import Collection, open_path
from .crs import Crs
from .errors import Fault, Refused
from .index import Index, Row
from .meanings import Meaning, Unknown
from .search import Answer
from .times import Time

__all__ = [
    "Answer",
    "Collection",
    "Crs",
    "Fault",
    "Index",
    "Meaning",
    "Refused",
    "Row",
    "Time",
    "Unknown",
    "open_path",
]
