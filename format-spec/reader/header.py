"""Page 0, and all that can be refused from it alone."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum

from .binary import ceil_div, packed_size, width_of
from .errors import Fault, require

PAGE = 4096
CRCS_PER_PAGE = 1023
MAGIC = b"\x89NEAR\r\n\x1a"
FLOAT_SIZES = {1: 4, 2: 8}


class Tree(IntEnum):
    KD = 1
    TRIE = 2
    BALL = 3


class Space(IntEnum):
    FLAT = 1
    GEOGRAPHIC = 2
    PERIODIC = 3


class Section(IntEnum):
    POINTS = 1
    IDS = 2
    BOUNDS = 3
    FRAME = 4
    ID_FENCES = 5
    ID_BLOCKS = 6
    ATTRIBUTES = 7
    COLUMNS = 8
    NAMES = 9
    CHECKSUMS = 10
    NODES = 11
    TEXT_EXTREMES = 12
    FOLDED_BOUNDS = 13
    UNFOLDED_TREE = 14
    CRS = 15
    MEANINGS = 16
    TIMES = 17
    KEYS = 18
    ID_NAME = 19


@dataclass(frozen=True)
class Header:
    """The fields at offsets 16 to 79, in order."""

    length: int
    points: int
    nodes: int
    least_id: int
    greatest_id: int
    salt: int
    leaf_size: int
    zone_size: int
    dimensions: int
    columns: int
    coordinate_type: int
    tree: int
    space: int
    bound_type: int
    block_shift: int
    sections: int
    radix: int
    digits: int

    @property
    def axes(self) -> int:
        return 3 if self.space == Space.GEOGRAPHIC else self.dimensions

    @property
    def coordinate_size(self) -> int:
        return 8 if self.space == Space.GEOGRAPHIC else FLOAT_SIZES[self.coordinate_type]

    @property
    def bound_size(self) -> int:
        return FLOAT_SIZES[self.bound_type]

    @property
    def id_width(self) -> int:
        return width_of(self.greatest_id - self.least_id)

    @property
    def block_width(self) -> int:
        return width_of(max(self.points - 1, 0) >> self.block_shift)

    def kd_levels(self) -> list[int]:
        """The number of k-d nodes of each height, from the leaves to the root."""
        if self.points == 0:
            return []
        levels = [ceil_div(self.points, self.leaf_size)]
        while len(levels) == 1 or levels[-1] > 1:
            levels.append(ceil_div(levels[-1], 8))
        return levels

    def zone(self, number: int) -> range:
        """The positions of a zone. Zones are numbered in the order of the summaries."""
        i, span = number, self.zone_size
        while (count := ceil_div(self.points, span)) > 1 and i >= count:
            i, span = i - count, 8 * span
        if not 0 <= i < count:
            raise IndexError(f"no zone {number}")
        return range(i * span, min((i + 1) * span, self.points))


Extents = dict[Section, tuple[int, int]]
"""The offset and length of each known section."""


def read_header(data: memoryview) -> tuple[Header, Extents]:
    require(MAGIC.startswith(data[:8]), "wrong magic", Fault.NOT_AN_INDEX)
    version = int.from_bytes(data[8:12], "little")
    require(version <= 1, f"version {version}", Fault.NEWER)
    require(len(data) >= PAGE, "shorter than one page", Fault.TRUNCATED)
    crc = zlib.crc32(data[16:PAGE], zlib.crc32(data[:12]))
    require(crc == int.from_bytes(data[12:16], "little"), "page 0", Fault.DAMAGED)
    require(version == 1, "version 0")

    header = Header(*struct.unpack_from("<5Q3I2H8B", data, 16))
    require(len(data) >= header.length, "shorter than its header says", Fault.TRUNCATED)
    require(len(data) == header.length, "longer than its header says")
    _check_fields(header)
    extents = _read_sections(header, data)
    _check_lengths(header, extents)
    return header, extents


def has_folded_bounds(header: Header, extents: Extents) -> bool:
    return header.space == Space.PERIODIC and extents[Section.FOLDED_BOUNDS][1] > 0


def _check_fields(h: Header) -> None:
    require(h.coordinate_type in FLOAT_SIZES, "unknown coordinate type", Fault.NEWER)
    require(h.bound_type in FLOAT_SIZES, "unknown bound type", Fault.NEWER)
    require(h.tree in list(Tree), "unknown tree", Fault.NEWER)
    require(h.space in list(Space), "unknown space", Fault.NEWER)
    trie = h.tree == Tree.TRIE
    for name, valid in {
        "number of points": h.points <= 2**48,
        "number of nodes": h.nodes <= 2**50 and (h.nodes == 0) == (h.points == 0),
        "greatest id": h.greatest_id >= h.least_id,
        "leaf size": 1 <= h.leaf_size <= 65536,
        "zone size": 1 <= h.zone_size <= 65536,
        "dimensions": h.dimensions == 2
        if h.space == Space.GEOGRAPHIC
        else 1 <= h.dimensions <= 256,
        "number of columns": h.columns <= 4096,
        "bound type": h.tree != Tree.BALL or h.bound_size == 8,
        "id block shift": h.block_shift <= 16,
        "number of sections": h.sections <= 160,
        "radix": not trie or 2 <= h.radix <= 16,
        "digits": not trie or (h.digits >= 1 and h.radix**h.digits <= 2**52),
    }.items():
        require(valid, f"out of range: {name}")


def _read_sections(header: Header, data: memoryview) -> Extents:
    extents: Extents = {}
    end, code, offset, length = PAGE, 0, 0, 0
    for i in range(header.sections):
        code, flags, offset, length = struct.unpack_from("<2I2Q", data, 256 + 24 * i)
        if code in list(Section):
            require(code not in extents, f"section {code} is listed twice")
            extents[Section(code)] = (offset, length)
        else:
            require(not flags & 1, f"unknown required section {code}", Fault.NEWER)
        require(offset == end, f"a gap or overlap before section {code}")
        end += PAGE * ceil_div(length, PAGE)
    require(
        code == Section.CHECKSUMS
        and length == PAGE * ceil_div(offset // PAGE, CRCS_PER_PAGE)
        and end == header.length,
        "the last section is not the checksums of all pages",
    )
    return {section: extents.get(section, (0, 0)) for section in Section}


def _check_lengths(h: Header, extents: Extents) -> None:
    implied = {
        Section.POINTS: ceil_div(h.points, 8) * 8 * h.axes * h.coordinate_size,
        Section.IDS: packed_size(h.points, h.id_width),
        Section.ID_FENCES: packed_size(ceil_div(h.points, 32), h.id_width),
        Section.ID_BLOCKS: packed_size(h.points, h.block_width),
        Section.NODES: 0 if h.tree == Tree.KD else 24 * h.nodes,
    }
    if h.tree == Tree.KD:
        levels = h.kd_levels()
        require(h.nodes == sum(levels), "wrong number of nodes for a k-d tree")
        implied[Section.BOUNDS] = sum(levels[1:]) * 16 * h.axes * h.bound_size
    if has_folded_bounds(h, extents):
        implied[Section.FOLDED_BOUNDS] = extents[Section.BOUNDS][1]
    for section, length in implied.items():
        require(extents[section][1] == length, f"wrong length of {section.name.lower()}")
