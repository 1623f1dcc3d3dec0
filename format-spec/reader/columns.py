"""The values, summaries and text extremes of attribute columns."""

import struct
from dataclasses import dataclass
from enum import IntEnum

from .binary import Bytes, width_of
from .errors import Fault, require
from .header import Header, Section
from .times import Time, TimeRecord, read_times

Value = bool | int | float | str | Time | None


class Type(IntEnum):
    BOOLEAN = 1
    I64 = 2
    U64 = 3
    F64 = 4
    TEXT = 5


@dataclass(frozen=True)
class Summary:
    keys: tuple[int, int] | None
    """The least and greatest key of a zone, or None if it has nulls alone."""
    has_null: bool


class Column:
    """A row of `columns`, whose `number` is given, or the readings of a text column."""

    def __init__(
        self,
        header: Header,
        sections: dict[Section, Bytes],
        layout: bytes | memoryview,
        number: int | None = None,
        times: TimeRecord | None = None,
    ) -> None:
        code, width, shift, nullable, base, values, nulls, utf8, summaries = struct.unpack(
            "<4B4x5Q", layout
        )
        require(code in list(Type), f"unknown column type {code}", Fault.NEWER)
        require(1 <= width <= 56 or width == 64, f"a column of width {width}")
        require(shift < 64, f"a column with shift {shift}")
        if times:
            require(code == Type.I64 and shift == 0, "times that are not i64 with the shift 0")
        self.type = Type(code)
        self.times = times
        self.step: int = times.step if times else 1 << shift
        self.nullable = bool(nullable)
        self._header = header
        self._number = number
        self._attributes = sections[Section.ATTRIBUTES]
        self._extremes = sections[Section.TEXT_EXTREMES]
        self._width: int = width
        self._base: int = base
        self._values: int = values
        self._nulls: int = nulls
        self._utf8: int = utf8
        self._summaries: int = summaries

    def at(self, position: int) -> Value:
        if self.nullable and self._attributes.packed(1, position, self._nulls):
            return None
        match self.type:
            case Type.BOOLEAN:
                return self._key(position) != 0
            case Type.I64:
                signed = self._key(position) - 2**63
                return Time.of_count(self.times.kind, signed) if self.times else signed
            case Type.U64:
                return self._key(position)
            case Type.F64:
                return self.float_at(position)
            case Type.TEXT:
                return self.text_at(position)

    def text_at(self, position: int) -> str:
        start = self._stored(position - 1) if position else 0
        return self._attributes.text(self._utf8 + start, self._stored(position) - start)

    def float_at(self, position: int) -> float:
        signed = self._key(position) - 2**63
        magnitude: float = struct.unpack("<d", struct.pack("<Q", abs(signed)))[0]
        return -magnitude if signed < 0 else magnitude

    def has_text(self) -> bool:
        """Whether some value of a text column is neither null nor empty."""
        return self._header.points > 0 and self._stored(self._header.points - 1) > 0

    def summary(self, zone: int) -> Summary:
        self._header.zone(zone)  # Raises if there is no such zone.
        width = 64 if self.type == Type.TEXT else self._width
        least, greatest, has_null = (
            self._attributes.packed(width, 3 * zone + i, self._summaries) for i in range(3)
        )
        keys = (self._key_of(least), self._key_of(greatest)) if least <= greatest else None
        return Summary(keys, bool(has_null))

    def extremes(self, zone: int) -> list[Value] | None:
        """A zone's least and greatest text, both null if it has no text. None if not stored."""
        positions = self.extreme_positions(zone)
        return None if positions is None else [self.at(position) for position in positions]

    def extreme_positions(self, zone: int) -> list[int] | None:
        span = self._header.zone(zone)
        if self.type != Type.TEXT or self._number is None or not self._extremes.data:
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
        return self._key_of(self._stored(position))

    def _key_of(self, stored: int) -> int:
        return (stored * self.step + self._base) % 2**64


def read_columns(header: Header, sections: dict[Section, Bytes], extra: int) -> list[Column]:
    """Every row of `columns`. The first `extra` have no column number."""
    rows, times = sections[Section.COLUMNS], read_times(sections[Section.TIMES], header.columns)
    return [
        Column(header, sections, rows.read(48 * row, 48), row, times.get(row - extra))
        for row in range(extra + header.columns)
    ]
