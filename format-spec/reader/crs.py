"""The reference system of the coordinates."""

import math
from dataclasses import dataclass
from enum import IntEnum

from .binary import Bytes
from .errors import require


class CrsKind(IntEnum):
    DEGREES = 1
    LENGTHS = 2


@dataclass(frozen=True)
class Crs:
    """Whatever is not known is 0, None or empty."""

    unit: float
    """The metres in one unit of the coordinates."""
    kind: CrsKind | None
    name: str
    code: str
    definition: str
    datum: str
    signature: str

    @property
    def identifier(self) -> str:
        return self.code or self.definition


def read_crs(section: Bytes) -> Crs | None:
    if not section.data:
        return None
    unit, kind = section.unpack("dB7x", 0)
    require(0 <= unit < math.inf, f"a unit of {unit}")
    return Crs(unit, CrsKind(kind) if kind in list(CrsKind) else None, *section.texts(16, 5))
