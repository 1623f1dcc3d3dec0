"""A directory of segments and deletions, as of one commit."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .errors import Fault, Refused, require
from .index import Index, Row
from .manifest import Manifest, read_deletions, read_manifest
from .search import Answer, Search

MANIFEST = "nearfile.manifest"
MEMBER = re.compile(r"[0-9a-f]{16}-[0-9]{8,}\.(near|deleted)")


@dataclass(frozen=True)
class Segment:
    index: Index
    deleted: set[int] = field(default_factory=set)


class Collection:
    def __init__(self, directory: Path) -> None:
        while True:
            content = _manifest_bytes(directory)
            try:
                self.manifest = read_manifest(content)
                self.segments = _open_segments(directory, self.manifest)
                return
            except Refused:
                # A writer may have committed since, and removed what this manifest lists.
                if _manifest_bytes(directory)[:32] == content[:32]:
                    raise

    def __len__(self) -> int:
        return sum(len(segment.index) - len(segment.deleted) for segment in self.segments)

    def nearest(self, place: Sequence[float], k: int) -> Answer:
        search = Search(self.segments[0].index.space_around(place), k)
        for segment in self.segments:
            search.walk(segment.index, segment.deleted)
        return search.answer()

    def find(self, point_id: int) -> Row | None:
        for segment in self.segments:
            position = segment.index.ids.position_of(point_id)
            if position is not None and position not in segment.deleted:
                return segment.index.row(position)
        return None


def open_path(path: Path) -> Index | Collection:
    return Collection(path) if path.is_dir() else Index(path.read_bytes())


def _manifest_bytes(directory: Path) -> bytes:
    if not (directory / MANIFEST).exists():
        has_members = any(MEMBER.fullmatch(path.name) for path in directory.iterdir())
        require(has_members, f"{directory} is not a collection", Fault.NOT_AN_INDEX)
    return _read(directory / MANIFEST)


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise Refused(Fault.DAMAGED, f"{path.name} is missing") from None


def _open_segments(directory: Path, manifest: Manifest) -> list[Segment]:
    segments: dict[int, Segment] = {}
    for entry in manifest.segments:
        name = manifest.file_name(entry.number, "near")
        index = Index(_read(directory / name) if entry.inline is None else entry.inline)
        as_listed = (index.header.length, index.header.salt) == (entry.length, entry.salt)
        require(as_listed, f"segment {entry.number} is not as listed", Fault.DAMAGED)
        segments[entry.number] = Segment(index)
    require(len({_schema(s.index) for s in segments.values()}) == 1, "the segments differ in kind")

    deletions = list(manifest.deletions)
    for file in manifest.deletion_files:
        name = manifest.file_name(file.number, "deleted")
        data = _read(directory / name)
        as_listed = (len(data), zlib.crc32(data)) == (16 * file.count, file.crc)
        require(as_listed, f"{name} is not as listed", Fault.DAMAGED)
        deletions += read_deletions(data)
    for number, position in deletions:
        if number in segments:
            require(position < len(segments[number].index), "a deletion past the last point")
            segments[number].deleted.add(position)
    return list(segments.values())


def _schema(index: Index) -> tuple[object, ...]:
    h = index.header
    columns = tuple((name, column.type) for name, column in index.columns)
    return h.dimensions, h.space, tuple(index.periods), h.coordinate_type, columns, h.tree
