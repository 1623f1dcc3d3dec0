"""Names, and the values and text extremes of attribute columns."""

import struct
from enum import IntEnum

from .binary import Bytes, width_of
from .errors import Fault, require
from .header import Header, Section

Value = bool | int | float | str | None


class Type(IntEnum):
    BOOLEAN = 1
    I64 = 2
    U64 = 3
    F64 = 4
    TEXT = 5


def read_names(section: Bytes, count: int) -> list[str]:
    names, offset = [], 0
    for _ in range(count):
        (length,) = section.unpack("I", offset)
        names.append(section.text(offset + 4, length))
        offset += 4 + length
    return names


class Column:
    def __init__(self, header: Header, sections: dict[Section, Bytes], number: int) -> None:
        columns = sections[Section.COLUMNS]
        code, width, shift, nullable, base, values, nulls, utf8, _summaries = columns.unpack(
            "4B4x5Q", 48 * number
        )
        require(code in list(Type), f"unknown column type {code}", Fault.NEWER)
        require(1 <= width <= 56 or width == 64, f"a column of width {width}")
        require(shift < 64, f"a column with shift {shift}")
        self.type = Type(code)
        self.nullable = bool(nullable)
        self._header = header
        self._number = number
        self._attributes = sections[Section.ATTRIBUTES]
        self._extremes = sections[Section.TEXT_EXTREMES]
        self._width: int = width
        self._shift: int = shift
        self._base: int = base
        self._values: int = values
        self._nulls: int = nulls
        self._utf8: int = utf8

    def at(self, position: int) -> Value:
        if self.nullable and self._attributes.packed(1, position, self._nulls):
            return None
        match self.type:
            case Type.BOOLEAN:
                return self._key(position) != 0
            case Type.I64:
                return self._key(position) - 2**63
            case Type.U64:
                return self._key(position)
            case Type.F64:
                return self.float_at(position)
            case Type.TEXT:
                start = self._stored(position - 1) if position else 0
                return self._attributes.text(self._utf8 + start, self._stored(position) - start)

    def float_at(self, position: int) -> float:
        signed = self._key(position) - 2**63
        magnitude: float = struct.unpack("<d", struct.pack("<Q", abs(signed)))[0]
        return -magnitude if signed < 0 else magnitude

    def extremes(self, zone: int) -> list[Value] | None:
        """A zone's least and greatest text, both null if it has no text. None if not stored."""
        positions = self.extreme_positions(zone)
        return None if positions is None else [self.at(position) for position in positions]

    def extreme_positions(self, zone: int) -> list[int] | None:
        span = self._header.zone(zone)
        if self.type != Type.TEXT or not self._extremes.data:
            return None
        (offset,) = self._extremes.unpack("Q", 8 * self._number)
        if offset == 0:
            return None
        width = width_of(self._header.points - 1)
        positions = [self._extremes.packed(width, 2 * zone + i, offset) for i in (0, 1)]
        require(all(p in span for p in positions), "a text extreme outside its zone")
        return positions

    def _stored(self, position: int) -> int:
        return self._attributes.packed(self._width, position, self._values)

    def _key(self, position: int) -> int:
        return ((self._stored(position) << self._shift) + self._base) % 2**64
