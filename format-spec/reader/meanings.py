"""What the flags of a text column say that it stands for."""

from dataclasses import dataclass
from enum import Enum, IntFlag

from .times import TimeKind


class Flag(IntFlag):
    VALUE = 1 << 0
    MISSING = 1 << 1
    NOT_NUMBER = 1 << 2
    DECORATED = 1 << 3
    FRACTION = 1 << 4
    LONG = 1 << 5
    HUGE = 1 << 6
    NOT_DAY_FIRST = 1 << 7
    NOT_MONTH_FIRST = 1 << 8
    AMBIGUOUS = 1 << 9
    DATE = 1 << 10
    LOCAL = 1 << 11
    UTC = 1 << 12
    NANOSECONDS = 1 << 13
    PLAIN = 1 << 16
    DECIMAL = 1 << 17
    COMMA = 1 << 18
    ADOPTED = 1 << 19


class Kind(Enum):
    AMBIGUOUS_DATE = "ambiguous date"
    DATE = "date"
    LOCAL_TIME = "local time"
    UTC_TIME = "UTC time"
    DECIMAL = "decimal"
    FLOAT = "float"
    INTEGER = "integer"
    NUMBER = "number"


TIMES = {Kind.DATE: TimeKind.DATE, Kind.LOCAL_TIME: TimeKind.LOCAL, Kind.UTC_TIME: TimeKind.UTC}
NUMBERS = {Kind.DECIMAL, Kind.FLOAT, Kind.INTEGER, Kind.NUMBER}


class Unknown(Enum):
    """The answer where only the text could tell, since this reader does not parse it."""

    CANNOT_TELL = "cannot tell"


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    precision: int | None = None
    """Only a decimal has a precision and a scale."""
    scale: int | None = None


@dataclass(frozen=True)
class Evidence:
    """The flags of a column, and the most digits before and after its decimal marks."""

    flags: Flag
    whole: int
    scale: int

    def __or__(self, other: "Evidence") -> "Evidence":
        return Evidence(
            self.flags | other.flags, max(self.whole, other.whole), max(self.scale, other.scale)
        )

    def meaning(self) -> Meaning | None:
        if Flag.PLAIN in self.flags or not self.flags & (Flag.VALUE | Flag.DECIMAL):
            return None
        if Flag.NOT_NUMBER in self.flags:
            kind = _kind_of_time(self.flags)
        elif Flag.DECIMAL in self.flags and self.whole + self.scale <= 76:
            return Meaning(Kind.DECIMAL, max(self.whole + self.scale, 1), self.scale)
        else:
            kind = _kind_of_number(self.flags)
        return None if kind is None else Meaning(kind)


def _kind_of_time(flags: Flag) -> Kind | None:
    orders = Flag.NOT_DAY_FIRST | Flag.NOT_MONTH_FIRST
    if orders in flags or (Flag.UTC in flags and flags & (Flag.DATE | Flag.LOCAL)):
        return None
    if Flag.AMBIGUOUS in flags and not flags & orders:
        return Kind.AMBIGUOUS_DATE
    if Flag.UTC in flags:
        return Kind.UTC_TIME
    return Kind.LOCAL_TIME if Flag.LOCAL in flags else Kind.DATE


def _kind_of_number(flags: Flag) -> Kind | None:
    if Flag.DECIMAL in flags:
        return Kind.NUMBER
    if not flags & (Flag.MISSING | Flag.DECORATED):
        return None
    if Flag.FRACTION in flags and Flag.LONG not in flags:
        return Kind.FLOAT
    return Kind.NUMBER if flags & (Flag.FRACTION | Flag.DECORATED | Flag.HUGE) else Kind.INTEGER
