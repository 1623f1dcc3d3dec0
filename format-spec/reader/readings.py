"""The records of `meanings`, and the numbers or times that they keep for text."""

from dataclasses import dataclass
from itertools import pairwise

from .binary import Bytes
from .columns import Column, Type
from .errors import Fault, require
from .header import Header, Section
from .meanings import NUMBERS, TIMES, Evidence, Flag, Unknown
from .times import Time, TimeRecord

Reading = int | float | Unknown | None
"""A time in nanoseconds from 1970, or the nearest float to a number."""


@dataclass(frozen=True)
class MeaningRecord:
    evidence: Evidence
    readings: Column | None

    def reading(self, position: int) -> Reading:
        if self.readings is None:
            return Unknown.CANNOT_TELL
        if (value := self.readings.at(position)) is None:
            return None
        if isinstance(value, Time):
            return value.nanoseconds
        return self.readings.float_at(position)


def read_meanings(
    header: Header, sections: dict[Section, Bytes], columns: list[Column]
) -> dict[int, MeaningRecord]:
    """The record of each text column that has one, by column number."""
    rows = sections[Section.MEANINGS].records("2I2B6xQ48s")
    require(all(a[0] < b[0] for a, b in pairwise(rows)), "meanings out of order")
    records = {}
    for number, flags, whole, scale, step, layout in rows:
        require(number < len(columns), "a meaning past the last column")
        if columns[number].type != Type.TEXT:
            require(step == 0, "readings for a column that may have none")
            continue
        evidence = Evidence(Flag(flags & sum(Flag)), whole, scale)
        readings = _readings(header, sections, evidence, step, layout) if step else None
        records[number] = MeaningRecord(evidence, readings)
    return records


def _readings(
    header: Header, sections: dict[Section, Bytes], evidence: Evidence, step: int, layout: bytes
) -> Column:
    meaning = evidence.meaning()
    kind = meaning.kind if meaning else None
    allowed = kind in TIMES or (kind in NUMBERS and Flag.LONG not in evidence.flags)
    require(allowed, "readings for a column that may have none")
    require(layout[0] in list(Type), f"unknown column type {layout[0]}", Fault.NEWER)
    if kind is not None and kind in TIMES:
        require(layout[0] == Type.I64, "readings of times that are not i64")
        times = TimeRecord(TIMES[kind], Flag.NANOSECONDS in evidence.flags, step)
        return Column(header, sections, layout, times=times)
    require(layout[0] == Type.F64, "readings of numbers that are not f64")
    column = Column(header, sections, layout)
    require(column.step == step, "readings whose step is not that of their shift")
    return column
