"""The reasons for which a reader refuses its input."""

from enum import Enum


class Fault(Enum):
    NOT_AN_INDEX = "not an index"
    NEWER = "needs a newer reader"
    TRUNCATED = "truncated"
    DAMAGED = "damaged"
    MALFORMED = "malformed"


class Refused(Exception):
    def __init__(self, fault: Fault, detail: str) -> None:
        super().__init__(f"{fault.value}: {detail}")
        self.fault = fault


def require(condition: bool, detail: str, fault: Fault = Fault.MALFORMED) -> None:
    if not condition:
        raise Refused(fault, detail)
