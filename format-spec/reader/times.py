"""Times, and which columns hold them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum

from .binary import Bytes
from .errors import Fault, require

EDGE = 8_900_000_000_000_000_000
SECONDS_IN_400_YEARS = 146_097 * 86_400


class TimeKind(IntEnum):
    DATE = 1
    LOCAL = 2
    UTC = 3


@dataclass(frozen=True)
class Time:
    kind: TimeKind
    nanoseconds: int
    """From 1970-01-01 00:00."""

    @classmethod
    def of_count(cls, kind: TimeKind, count: int) -> "Time":
        exact = max(-EDGE, min(count, EDGE))
        return cls(kind, exact + 1000 * (count - exact))

    def __str__(self) -> str:
        """ISO 8601, with 0, 3, 6 or 9 places. A year outside 0 to 9999 has a sign."""
        seconds, fraction = divmod(self.nanoseconds, 10**9)
        # Counts reach years that datetime does not, but the calendar repeats.
        cycles, seconds = divmod(seconds, SECONDS_IN_400_YEARS)
        moment = datetime.fromisoformat("1970-01-01") + timedelta(seconds=seconds)
        year = moment.year + 400 * cycles
        day = format(year, "04d" if 0 <= year <= 9999 else "+05d") + f"{moment:-%m-%d}"
        if self.kind == TimeKind.DATE:
            return day
        places = f".{fraction:09d}".removesuffix("000").removesuffix("000").removesuffix(".000")
        return f"{day}T{moment:%H:%M:%S}{places}{'Z' if self.kind == TimeKind.UTC else ''}"


@dataclass(frozen=True)
class TimeRecord:
    kind: TimeKind
    fine: bool
    """Whether the nanoseconds of some value are no multiple of 1,000."""
    step: int


def read_times(section: Bytes, columns: int) -> dict[int, TimeRecord]:
    """The record of each column of times, by column number."""
    records: dict[int, TimeRecord] = {}
    for number, kind, fine, step in section.records("I2B2xQ"):
        require(kind in list(TimeKind), f"unknown kind of time {kind}", Fault.NEWER)
        require(number < columns, "times past the last column")
        require(number not in records, "two records of times for one column")
        require(step >= 1, "times with a step of 0")
        records[number] = TimeRecord(TimeKind(kind), bool(fine), step)
    return records
