"""A directory of segments and deletions, as of one commit."""

import re
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from pathlib import Path

from .errors import Fault, Refused, require
from .index import Index, Row
from .manifest import Manifest, read_deletions, read_manifest
from .meanings import Meaning, Unknown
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
                break
            except Refused:
                # A writer may have committed since, and removed what this manifest lists.
                if _manifest_bytes(directory)[:32] == content[:32]:
                    raise
        indexes = [segment.index for segment in self.segments]
        self.crs = next((index.crs for index in indexes if index.crs), None)
        names = (index.id_name for index in indexes if index.id_name is not None)
        self.id_name = next(names, None)
        self.meanings = _meanings(indexes)
        key_columns = {index.keys.number if index.keys else None for index in indexes}
        self.key_name = indexes[0].key_name if len(key_columns) == 1 else None

    def __len__(self) -> int:
        return sum(len(segment.index) - len(segment.deleted) for segment in self.segments)

    def nearest(self, place: Sequence[float], k: int) -> Answer:
        search = Search(self.segments[0].index.space_around(place), k)
        for segment in self.segments:
            search.walk(segment.index, segment.deleted)
        return search.answer()

    def find(self, point_id: int) -> Row | None:
        return self._first_live(lambda index: index.ids.position_of(point_id))

    def find_key(self, key: str) -> Row | None:
        if self.key_name is None:
            raise ValueError("the collection has no keys")
        return self._first_live(lambda index: index.position_of_key(key))

    def _first_live(self, locate: Callable[[Index], int | None]) -> Row | None:
        for segment in self.segments:
            position = locate(segment.index)
            if position is not None and position not in segment.deleted:
                return segment.index.row(position, self.meanings)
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


def _meanings(indexes: list[Index]) -> dict[str, Meaning | Unknown]:
    meanings: dict[str, Meaning | Unknown] = {}
    for number, (name, _) in enumerate(indexes[0].columns):
        records = [index.meaning_records.get(number) for index in indexes]
        evidence = [record.evidence for record in records if record]
        if evidence and (meaning := reduce(or_, evidence).meaning()):
            unrecorded = any(
                record is None and index.columns[number][1].has_text()
                for index, record in zip(indexes, records, strict=True)
            )
            meanings[name] = Unknown.CANNOT_TELL if unrecorded else meaning
    return meanings


def _schema(index: Index) -> tuple[object, ...]:
    h = index.header
    columns = tuple((name, c.type, c.times.kind if c.times else None) for name, c in index.columns)
    return h.dimensions, h.space, tuple(index.periods), h.coordinate_type, columns, h.tree
