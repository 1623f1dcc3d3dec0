"""A reader of `.near` files and collections that follows the specification and nothing else."""

from .collection import Collection, open_path
from .errors import Fault, Refused
from .index import Index, Row
from .search import Answer

__all__ = ["Answer", "Collection", "Fault", "Index", "Refused", "Row", "open_path"]
