"""The position of a key."""

import zlib
from bisect import bisect_left

from .binary import Bytes, packed_size, width_of
from .columns import Column, Type
from .errors import require

STARTS = 8
"""The offset of the array of the buckets' first ranks."""


class Keys:
    def __init__(self, section: Bytes, points: int, columns: list[Column]) -> None:
        number, bits = section.unpack("2I", 0)
        require(number < len(columns), "keys past the last column")
        require(bits <= 32, f"buckets of {bits} bits")
        self.number: int = number
        self.bits: int = bits
        self._section, self._points = section, points
        self._column: Column = columns[number]
        require(self._column.type == Type.TEXT, "a key column that is not text")
        require(not self._column.nullable, "a key column with nulls")
        self._rank_width = width_of(points)
        self._position_width = width_of(max(points - 1, 0))
        self._order = STARTS + packed_size(2**self.bits + 1, self._rank_width)
        length = self._order + packed_size(points, self._position_width)
        require(len(section.data) == length, "wrong length of keys")

    def position_of(self, key: str) -> int | None:
        ranks = self.ranks(zlib.crc32(key.encode()) >> (32 - self.bits))
        # Code points sort as their UTF-8 does.
        i = bisect_left(ranks, key, key=self._key)
        return self.position(ranks[i]) if i < len(ranks) and self._key(ranks[i]) == key else None

    def ranks(self, bucket: int) -> range:
        start, end = (self._section.packed(self._rank_width, bucket + i, STARTS) for i in (0, 1))
        require(start <= end, "a bucket that ends before it begins")
        require(end <= self._points, "a bucket that ends past the last key")
        return range(start, end)

    def position(self, rank: int) -> int:
        position = self._section.packed(self._position_width, rank, self._order)
        require(position < self._points, "a key's position past the last point")
        return position

    def _key(self, rank: int) -> str:
        return self._column.text_at(self.position(rank))
