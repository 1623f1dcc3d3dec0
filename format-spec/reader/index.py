"""One `.near` file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .binary import Bytes, Floats, ceil_div
from .checksums import check_pages
from .columns import Type, Value, read_columns
from .crs import read_crs
from .errors import require
from .header import Section, Space, Tree, has_folded_bounds, read_header
from .ids import Ids
from .keys import Keys
from .meanings import Meaning, Unknown
from .readings import Reading, read_meanings
from .search import Answer, Search
from .spaces import Flat, Globe
from .trees import Bounds, KdTree, LinkedTree, Node
from .unfolded import UnfoldedTree


@dataclass(frozen=True)
class Row:
    id: int
    coordinates: list[float]
    attributes: dict[str, Value]
    readings: dict[str, Reading] = field(default_factory=dict)
    """What the text stands for, in each column that has a meaning or may have one."""


class Index:
    """An index in memory. Opening checks every page, though the format lets a reader wait."""

    def __init__(self, content: bytes | memoryview) -> None:
        data = memoryview(content)
        header, extents = read_header(data)
        check_pages(data, extents[Section.CHECKSUMS][0], header.salt)
        sections = {
            section: Bytes(section.name.lower(), data[offset : offset + length])
            for section, (offset, length) in extents.items()
        }
        self.header = header
        self._points = sections[Section.POINTS]
        self.ids = Ids(
            header, sections[Section.IDS], sections[Section.ID_FENCES], sections[Section.ID_BLOCKS]
        )

        frame = sections[Section.FRAME].floats(8, 0, 4 * header.axes).reshape(-1, 4)
        self.periods = [math.inf] * header.axes
        if header.space == Space.PERIODIC:
            self.periods = [float(period) for period in frame[:, 3]]
        for period in self.periods:
            require(1e-150 <= period <= 1e150 or period == math.inf, f"a period of {period}")

        records = Section.FOLDED_BOUNDS if has_folded_bounds(header, extents) else Section.BOUNDS
        bounds = Bounds(header, sections[records], frame[:, 0])
        self._tree = (
            KdTree(header, bounds)
            if header.tree == Tree.KD
            else LinkedTree(header, bounds, sections[Section.NODES])
        )

        second = sections[Section.UNFOLDED_TREE]
        has_second = header.space == Space.PERIODIC and len(second.data) > 0
        self.unfolded = UnfoldedTree(header, second) if has_second else None

        names = sections[Section.NAMES].texts(0, header.dimensions + header.columns)
        self.axis_names = names[: header.dimensions]
        extra = 2 if header.space == Space.GEOGRAPHIC else 0
        columns = read_columns(header, sections, extra)
        self._degrees = columns[:extra]
        for column in self._degrees:
            require(column.type == Type.F64 and not column.nullable, "a bad column of degrees")
        self.columns = list(zip(names[header.dimensions :], columns[extra:], strict=True))

        self.crs = read_crs(sections[Section.CRS])
        self.meaning_records = read_meanings(header, sections, columns[extra:])
        self.meanings = {
            self.columns[number][0]: meaning
            for number, record in self.meaning_records.items()
            if (meaning := record.evidence.meaning())
        }
        keys = sections[Section.KEYS]
        self.keys = Keys(keys, header.points, columns[extra:]) if keys.data else None
        self.key_name = self.columns[self.keys.number][0] if self.keys else None
        id_name = sections[Section.ID_NAME]
        self.id_name = id_name.texts(0, 1)[0] if id_name.data else None

    def __len__(self) -> int:
        return self.header.points

    def nearest(self, place: Sequence[float], k: int) -> Answer:
        search = Search(self.space_around(place), k)
        search.walk(self)
        return search.answer()

    def find(self, point_id: int) -> Row | None:
        position = self.ids.position_of(point_id)
        return None if position is None else self.row(position)

    def find_key(self, key: str) -> Row | None:
        position = self.position_of_key(key)
        return None if position is None else self.row(position)

    def position_of_key(self, key: str) -> int | None:
        if self.keys is None:
            raise ValueError("the index has no keys")
        return self.keys.position_of(key)

    def row(self, position: int, meanings: Mapping[str, Meaning | Unknown] | None = None) -> Row:
        """The point at a position. For a segment, `meanings` are those of its collection."""
        if not 0 <= position < len(self):
            raise IndexError(f"no position {position}")
        if self._degrees:
            coordinates = [column.float_at(position) for column in self._degrees]
        else:
            coordinates = [float(x) for x in self.vectors(range(position, position + 1))[0]]
        attributes = {name: column.at(position) for name, column in self.columns}
        readings = self._readings(position, self.meanings if meanings is None else meanings)
        return Row(self.ids.at(position), coordinates, attributes, readings)

    def root(self) -> Node | None:
        return self._tree.root() if len(self) else None

    def vectors(self, positions: range) -> Floats:
        """The points as the tree holds them, one a row."""
        axes = self.header.axes
        first, skip = divmod(positions.start, 8)
        count = ceil_div(positions.stop, 8) - first
        tiles = self._points.floats(self.header.coordinate_size, 8 * axes * first, 8 * axes * count)
        rows = tiles.reshape(count, axes, 8).transpose(0, 2, 1).reshape(-1, axes)
        return rows[skip : skip + len(positions)]

    def space_around(self, place: Sequence[float]) -> Flat | Globe:
        if len(place) != self.header.dimensions:
            raise ValueError(f"a place needs {self.header.dimensions} coordinates")
        if not all(abs(x) <= 1e150 for x in place):
            raise ValueError("coordinates must be finite, and at most 1e150 in magnitude")
        return Globe(*place) if self.header.space == Space.GEOGRAPHIC else Flat(place, self.periods)

    def _readings(
        self, position: int, meanings: Mapping[str, Meaning | Unknown]
    ) -> dict[str, Reading]:
        readings: dict[str, Reading] = {}
        for number, (name, column) in enumerate(self.columns):
            if name not in meanings:
                continue
            if not column.at(position):
                readings[name] = None
            elif record := self.meaning_records.get(number):
                readings[name] = record.reading(position)
            else:
                readings[name] = Unknown.CANNOT_TELL
        return readings
