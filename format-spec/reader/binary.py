"""Reads that stay within a run of bytes, and packed arrays."""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import Fault, Refused, require

Floats = NDArray[np.float64]


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def width_of(greatest: int) -> int:
    bits = max(greatest.bit_length(), 1)
    return 64 if bits > 56 else bits


def packed_size(count: int, width: int) -> int:
    return 8 * (ceil_div(count * width, 64) + 1)


@dataclass(frozen=True)
class Bytes:
    """A section, or any other run of bytes, with a name for messages."""

    name: str
    data: memoryview

    def read(self, offset: int, length: int) -> memoryview:
        require(0 <= length <= len(self.data) - offset, f"a read past the end of {self.name}")
        return self.data[offset : offset + length]

    def unpack(self, layout: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.read(offset, struct.calcsize("<" + layout)))

    def records(self, layout: str) -> list[tuple[Any, ...]]:
        """All the bytes, as an array of records."""
        require(len(self.data) % struct.calcsize("<" + layout) == 0, f"wrong length of {self.name}")
        return list(struct.iter_unpack("<" + layout, self.data))

    def floats(self, size: int, first: int, count: int) -> Floats:
        """`count` floats of `size` bytes each, from float number `first`, widened to f64."""
        return np.frombuffer(self.read(first * size, count * size), f"<f{size}").astype(np.float64)

    def packed(self, width: int, i: int, offset: int = 0) -> int:
        """Value `i` of the packed array that begins at `offset`."""
        byte, bit = divmod(i * width, 8)
        word = int.from_bytes(self.read(offset + byte, 8), "little")
        return (word >> bit) & ((1 << width) - 1)

    def text(self, offset: int, length: int) -> str:
        try:
            return str(self.read(offset, length), "utf-8")
        except UnicodeDecodeError:
            raise Refused(Fault.MALFORMED, f"text in {self.name} is not UTF-8") from None

    def texts(self, offset: int, count: int) -> list[str]:
        """`count` texts in a row, each after its length."""
        texts = []
        for _ in range(count):
            (length,) = self.unpack("I", offset)
            texts.append(self.text(offset + 4, length))
            offset += 4 + length
        return texts
