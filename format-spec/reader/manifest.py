"""The manifest of a collection."""

import struct
import zlib
from dataclasses import dataclass
from itertools import pairwise

from .binary import Bytes
from .errors import Fault, require

MAGIC = b"\x89NEARDIR"
FIXED_SIZE = 72

Deletion = tuple[int, int]
"""The number of a segment, and a position in it."""


@dataclass(frozen=True)
class SegmentEntry:
    number: int
    length: int
    salt: int
    inline: memoryview | None


@dataclass(frozen=True)
class DeletionsEntry:
    number: int
    count: int
    crc: int


@dataclass(frozen=True)
class Manifest:
    tag: int
    segments: list[SegmentEntry]
    deletion_files: list[DeletionsEntry]
    deletions: list[Deletion]

    def file_name(self, number: int, extension: str) -> str:
        return f"{self.tag:016x}-{number:08d}.{extension}"


def read_deletions(data: bytes | memoryview) -> list[Deletion]:
    return list(struct.iter_unpack("<2Q", data))


def read_manifest(data: bytes) -> Manifest:
    require(MAGIC.startswith(data[:8]), "wrong magic in the manifest", Fault.NOT_AN_INDEX)
    version = int.from_bytes(data[8:12], "little")
    require(version <= 1, f"a manifest of version {version}", Fault.NEWER)
    require(len(data) >= FIXED_SIZE, "the manifest", Fault.TRUNCATED)
    source = Bytes("the manifest", memoryview(data))
    crc, tag, commit, next_number, _next_id, segments, files, others = source.unpack("I7Q", 12)
    require(crc == zlib.crc32(source.data[16:]), "the manifest", Fault.DAMAGED)
    require(version == 1, "a manifest of version 0")
    require(commit != 0, "the collection's creation has not finished", Fault.NOT_AN_INDEX)
    require(commit < 2**63 and next_number < 2**63, "a number in the manifest is out of range")
    require(1 <= segments <= 32768, f"{segments} segments")

    offset = FIXED_SIZE

    def take(length: int) -> memoryview:
        nonlocal offset
        offset += length
        return source.read(offset - length, length)

    segment_rows = list(struct.iter_unpack("<4Q", take(32 * segments)))
    file_rows = list(struct.iter_unpack("<3Q", take(24 * files)))
    deletions = read_deletions(take(16 * others))
    for rows in segment_rows, file_rows:
        numbers = [row[0] for row in rows] + [next_number]
        require(all(a < b for a, b in pairwise(numbers)), "numbers in the manifest do not rise")
    entries = []
    for number, length, salt, inline in segment_rows:
        require(inline <= 1, f"an inline flag of {inline}")
        entries.append(SegmentEntry(number, length, salt, take(length) if inline else None))
    require(offset == len(data), "bytes after the end of the manifest")
    return Manifest(tag, entries, [DeletionsEntry(*row) for row in file_rows], deletions)
