"""Holds the reader to the samples. Run as `python -m pytest format-spec`."""

import hashlib
import json
import math
import shutil
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from reader import Collection, Fault, Index, Refused, Row, Time, Unknown, open_path
from reader.header import PAGE, Section, Space, read_header
from reader.trees import Ball, Box, Node

HERE = Path(__file__).parent
SAMPLES = HERE / "samples"
FILES = sorted(SAMPLES.glob("*.near"))
ALL = [*FILES, SAMPLES / "collection", SAMPLES / "collection-keys"]

each_sample = pytest.mark.parametrize("path", ALL, ids=lambda path: path.stem)
each_folded = pytest.mark.parametrize("name", ["kd-folded", "trie-folded", "ball-folded"])


def expected(path: Path) -> Any:
    return json.loads(path.with_suffix(".json").read_text("utf-8"))


def expected_rows(path: Path) -> Iterator[Row]:
    """The answers leave out readings that only the text could give."""
    answers = expected(path)
    for row in answers["rows"]:
        known = row.pop("readings", {})
        unknown = dict.fromkeys(answers.get("meanings", {}), Unknown.CANNOT_TELL)
        yield Row(**row, readings=unknown | known)


def spelled(row: Row | None) -> Row:
    """A row with its times in ISO 8601, as in the answers."""
    assert row
    attributes = {k: str(v) if isinstance(v, Time) else v for k, v in row.attributes.items()}
    return replace(row, attributes=attributes)


def segments(source: Index | Collection) -> list[Index]:
    return [source] if isinstance(source, Index) else [s.index for s in source.segments]


def flips(content: bytes) -> Iterator[bytes]:
    """Copies with one byte changed: the first, the last and one more of each page."""
    for start in range(0, len(content), PAGE):
        size = min(PAGE, len(content) - start)
        for offset in 0, (20 + start // PAGE * 331) % size, size - 1:
            copy = bytearray(content)
            copy[start + offset] ^= 0x10
            yield bytes(copy)


def patched(name: str, section: Section | None, offset: int, layout: str, value: float) -> bytes:
    """A sample with one field of a section or the header changed, and sound checksums."""
    data = bytearray((SAMPLES / f"{name}.near").read_bytes())
    header, extents = read_header(memoryview(bytes(data)))
    struct.pack_into("<" + layout, data, offset + (extents[section][0] if section else 0), value)
    table = extents[Section.CHECKSUMS][0]
    for page in range(1, table // PAGE):
        crc = zlib.crc32(data[page * PAGE : (page + 1) * PAGE])
        struct.pack_into("<I", data, table + 4 * page, crc ^ header.salt)
    crc = zlib.crc32(data[table:-4]) ^ header.salt ^ (table // PAGE)
    struct.pack_into("<I", data, len(data) - 4, crc)
    struct.pack_into("<I", data, 12, zlib.crc32(data[:12] + data[16:PAGE]))
    return bytes(data)


def relisted(name: str, section: Section, code: int, length: int | None = None) -> bytes:
    """A sample whose header lists a section under another code, or with another length."""
    data = bytearray((SAMPLES / f"{name}.near").read_bytes())
    entry = next(at for at in range(256, PAGE, 24) if data[at] == section)
    data[entry] = code
    if length is not None:
        struct.pack_into("<Q", data, entry + 16, length)
    struct.pack_into("<I", data, 12, zlib.crc32(data[:12] + data[16:PAGE]))
    return bytes(data)


def sample(name: str) -> Index:
    return Index((SAMPLES / f"{name}.near").read_bytes())


def descendants(node: Node) -> Iterator[tuple[Box | Ball, Node]]:
    for shape, child in node.children() if node.children else []:
        yield shape, child
        yield from descendants(child)


def fold(x: float, period: float) -> tuple[float, float]:
    """The folded coordinate and its margin."""
    if period == math.inf:
        return x, 0.0
    r = math.fmod(x, period)
    return r + period if r < 0 else r, min(period, 2**-50 * (abs(x) + period))


def fault_of(content: bytes) -> Fault:
    """Why the reader refuses to open the file, or to read all of it."""
    with pytest.raises(Refused) as refusal:
        index = Index(content)
        for point_id in index.nearest([0.0] * index.header.dimensions, len(index)).ids:
            index.find(point_id)
    return refusal.value.fault


@pytest.fixture
def collection(tmp_path: Path) -> Path:
    return Path(shutil.copytree(SAMPLES / "collection", tmp_path / "collection"))


def test_no_sample_is_missing() -> None:
    assert {path.stem for path in SAMPLES.glob("*.json")} == {path.stem for path in ALL}


def test_no_released_sample_has_changed() -> None:
    listed = [line.split() for line in (SAMPLES / "SHA256SUMS").read_text().splitlines()]
    assert len(listed) >= 50
    for digest, name in listed:
        assert hashlib.sha256((SAMPLES / name).read_bytes()).hexdigest() == digest, name


@each_sample
def test_neighbours(path: Path) -> None:
    source = open_path(path)
    tolerance = 1e-6 if segments(source)[0].header.space == Space.GEOGRAPHIC else 0
    for query in expected(path)["queries"]:
        answer = source.nearest(query["at"], query["k"])
        assert answer.ids == query["ids"]
        assert answer.distances == pytest.approx(query["distances"], rel=0, abs=tolerance)


@each_sample
def test_rows(path: Path) -> None:
    source = open_path(path)
    assert len(source) == expected(path)["points"]
    for row in expected_rows(path):
        # Unlike equality, repr tells True from 1 and 1 from 1.0.
        assert repr(spelled(source.find(row.id))) == repr(row)


@each_sample
def test_the_id_index_finds_ids_that_are_present_and_no_others(path: Path) -> None:
    for index in segments(open_path(path)):
        positions = {index.ids.at(position): position for position in range(len(index))}
        assert len(positions) == len(index)
        some = sorted(positions)[:: 1 + len(index) // 100]
        for point_id in {0, index.header.greatest_id + 1, *some, *(i + 1 for i in some)}:
            assert index.ids.position_of(point_id) == positions.get(point_id)


@pytest.mark.parametrize(
    "path", [p for p in ALL if expected(p)["points"] > 1], ids=lambda p: p.stem
)
def test_a_search_prunes(path: Path) -> None:
    source = open_path(path)
    measured = [source.nearest(query["at"], 1).measured for query in expected(path)["queries"]]
    assert 0 < max(measured) < len(source)
    assert sum(measured) / len(measured) < len(source) / 3


def test_a_heap_of_duplicates_is_not_scanned() -> None:
    answer = open_path(SAMPLES / "kd-duplicates.near").nearest([1, 2, 3], 300)
    assert answer.distances == [0] * 300
    assert answer.measured < 150


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_a_flipped_byte_in_any_page_is_refused(path: Path) -> None:
    for content in flips(path.read_bytes()):
        with pytest.raises(Refused):
            Index(content)


def test_a_flipped_byte_in_any_page_of_a_collection_is_refused(collection: Path) -> None:
    for file in collection.iterdir():
        sound = file.read_bytes()
        for content in flips(sound):
            file.write_bytes(content)
            with pytest.raises(Refused):
                Collection(collection)
        file.write_bytes(sound)


def test_a_missing_file_of_a_collection_is_refused(collection: Path) -> None:
    for file in [file for file in collection.iterdir() if file.name != "nearfile.lock"]:
        aside = file.rename(collection / "aside")
        with pytest.raises(Refused, match="is missing"):
            Collection(collection)
        aside.rename(file)


def test_the_collection_has_every_kind_of_part() -> None:
    manifest = Collection(SAMPLES / "collection").manifest
    assert [entry.inline is not None for entry in manifest.segments] == [False, False, True]
    assert manifest.deletion_files
    assert {number for number, _ in manifest.deletions} == {e.number for e in manifest.segments}


def test_a_wrong_length_is_refused() -> None:
    content = (SAMPLES / "globe.near").read_bytes()
    assert fault_of(content[:100]) == Fault.TRUNCATED
    assert fault_of(content[:-PAGE]) == Fault.TRUNCATED
    assert fault_of(content + bytes(PAGE)) == Fault.MALFORMED


@pytest.mark.parametrize(
    ("name", "section", "offset", "layout", "value", "fault"),
    [
        ("globe", None, 0, "B", 0x09, Fault.NOT_AN_INDEX),
        ("globe", None, 8, "I", 2, Fault.NEWER),
        ("globe", None, 8, "I", 0, Fault.MALFORMED),
        ("globe", None, 24, "Q", 400, Fault.MALFORMED),
        ("globe", None, 32, "Q", 14, Fault.MALFORMED),
        ("globe", None, 60, "I", 0, Fault.MALFORMED),
        ("globe", None, 68, "H", 3, Fault.MALFORMED),
        ("globe", None, 72, "B", 3, Fault.NEWER),
        ("globe", None, 73, "B", 4, Fault.NEWER),
        ("globe", None, 74, "B", 4, Fault.NEWER),
        ("globe", None, 75, "B", 3, Fault.NEWER),
        ("globe", None, 256, "Q", 99 | 1 << 32, Fault.NEWER),  # an unknown required section
        ("globe", None, 256, "I", Section.NAMES, Fault.MALFORMED),
        ("globe", None, 264, "Q", 2 * PAGE, Fault.MALFORMED),
        ("globe", Section.NAMES, 0, "I", 1000, Fault.MALFORMED),
        ("globe", Section.NAMES, 4, "B", 0xFF, Fault.MALFORMED),
        ("globe", Section.COLUMNS, 0, "B", 6, Fault.NEWER),
        ("globe", Section.COLUMNS, 0, "B", 2, Fault.MALFORMED),
        ("globe", Section.COLUMNS, 1, "B", 57, Fault.MALFORMED),
        ("globe", Section.COLUMNS, 2, "B", 64, Fault.MALFORMED),
        ("globe", Section.COLUMNS, 16, "Q", 2**63, Fault.MALFORMED),
        ("kd-periodic", Section.FRAME, 24, "d", 0.0, Fault.MALFORMED),
        ("trie-decimal", None, 78, "B", 17, Fault.MALFORMED),
        ("trie-decimal", None, 79, "B", 16, Fault.MALFORMED),
        ("ball-pca", None, 75, "B", 1, Fault.MALFORMED),
        ("ball-pca", Section.NODES, 0, "Q", 1, Fault.MALFORMED),  # a root that starts late
        ("ball-pca", Section.NODES, 8, "Q", 0, Fault.MALFORMED),  # a root without children
        ("ball-pca", Section.NODES, 8, "Q", 1 << 50, Fault.MALFORMED),  # its own only child
        ("ball-pca", Section.NODES, 24, "Q", 1, Fault.MALFORMED),  # a first child that starts late
    ],
)
def test_bad_content_under_sound_checksums_is_refused(
    name: str, section: Section | None, offset: int, layout: str, value: float, fault: Fault
) -> None:
    assert fault_of(patched(name, section, offset, layout, value)) == fault


def test_reserved_bytes_and_unknown_optional_sections_are_ignored() -> None:
    assert len(Index(patched("globe", None, 100, "B", 1))) == 300
    # An empty section with an unknown code, listed before all the others.
    data = bytearray((SAMPLES / "globe.near").read_bytes())
    data[256:PAGE] = struct.pack("<2I2Q", 99, 0, PAGE, 0) + data[256 : PAGE - 24]
    data[77] += 1
    struct.pack_into("<I", data, 12, zlib.crc32(data[:12] + data[16:PAGE]))
    assert Index(bytes(data)).find(1) == Row(1, [-143.0, -79.0], {})


@pytest.mark.parametrize("name", ["kd-folded", "trie-folded", "ball-folded", "kd-text"])
def test_an_older_reader_gives_the_same_answers(name: str) -> None:
    section = Section.TEXT_EXTREMES if name == "kd-text" else Section.FOLDED_BOUNDS
    index, answers = Index(relisted(name, section, 99)), expected(SAMPLES / name)
    for query in answers["queries"]:
        answer = index.nearest(query["at"], query["k"])
        assert (answer.ids, answer.distances) == (query["ids"], query["distances"])
    for row in answers["rows"]:
        assert index.find(row["id"]) == Row(**row)


@each_folded
def test_folded_bounds_prune_better(name: str) -> None:
    queries = expected(SAMPLES / name)["queries"]
    folded, plain = (
        sum(index.nearest(query["at"], query["k"]).measured for query in queries)
        for index in (sample(name), Index(relisted(name, Section.FOLDED_BOUNDS, 99)))
    )
    assert folded < 0.7 * plain


@each_folded
def test_folded_bounds_enclose_every_point_with_its_margin(name: str) -> None:
    index = sample(name)
    root = index.root()
    assert root
    nodes = list(descendants(root))
    assert sum(len(node.positions) for _, node in nodes if not node.children) == len(index)
    for shape, node in nodes:
        points = index.vectors(node.positions)
        assert not node.uniform or (points == points[0]).all()
        for point in points:
            f, e = np.array(list(map(fold, point, index.periods))).T
            if isinstance(shape, Box):
                assert all(shape.low <= f - e) and all(f + e <= shape.high)
            else:
                assert math.sqrt(sum((f - shape.centre) ** 2)) + sum(e) <= shape.radius


def test_the_flag_of_equal_points_is_read_from_the_folded_record() -> None:
    for section, uniform in (Section.FOLDED_BOUNDS, True), (Section.BOUNDS, False):
        root = Index(patched("kd-folded", section, 0, "B", 1)).root()
        assert root and root.uniform == uniform


@each_folded
def test_folded_bounds_lose_nothing_to_rounding_in_a_far_query(name: str) -> None:
    index = sample(name)
    points = index.vectors(range(len(index)))
    ids = [index.ids.at(position) for position in range(len(index))]
    for far, x, y in product([2.0**40, -(2.0**48), 1e16], [-2.6, 0.3, 1.3], [-1.4, 0.5, 3.2]):
        place = [far + x, y - far, 0.0][: index.header.dimensions]
        scan = sorted(zip(index.space_around(place).scores(points), ids, strict=True))
        assert index.nearest(place, 3).ids == [point_id for _, point_id in scan[:3]]


@each_folded
@pytest.mark.parametrize("change", [-8, 8])
def test_folded_bounds_of_a_wrong_length_are_refused_on_opening(name: str, change: int) -> None:
    _, extents = read_header(memoryview((SAMPLES / f"{name}.near").read_bytes()))
    length = extents[Section.BOUNDS][1] + change
    with pytest.raises(Refused, match="malformed: wrong length of folded_bounds"):
        Index(relisted(name, Section.FOLDED_BOUNDS, Section.FOLDED_BOUNDS, length))


@each_folded
def test_the_unfolded_tree_finds_the_points_in_a_box(name: str) -> None:
    index = sample(name)
    points, tree = index.vectors(range(len(index))), index.unfolded
    assert tree and sorted(tree.candidates(points.min(0), points.max(0))) == list(range(len(index)))
    for position, point in enumerate(points):
        found = list(tree.candidates(point, point))
        assert position in found and len(found) < len(index)
    with pytest.raises(Refused, match="malformed: wrong length of unfolded_tree"):
        Index(relisted(name, Section.UNFOLDED_TREE, Section.UNFOLDED_TREE, 8))


def test_folded_bounds_are_ignored_unless_the_space_is_periodic() -> None:
    index = Index(relisted("kd-text", Section.TEXT_EXTREMES, Section.FOLDED_BOUNDS))
    query = expected(SAMPLES / "kd-text")["queries"][0]
    assert index.nearest(query["at"], query["k"]).ids == query["ids"]


@pytest.mark.parametrize("name", ["url", "words"])
def test_text_extremes_are_those_of_a_scan(name: str) -> None:
    column = dict(sample("kd-text").columns)[name]
    zones = [range(150)[at : at + span] for span in (8, 64, 512) for at in range(0, 150, span)]
    for number, zone in enumerate(zones):
        texts = {p: text.encode() for p in zone if isinstance(text := column.at(p), str)}
        # Both min and max give the first of equals.
        ends = [end(texts, key=texts.__getitem__, default=zone.start) for end in (min, max)]
        assert column.extreme_positions(number) == ends
        assert column.extremes(number) == [column.at(position) for position in ends]
    for number in -1, len(zones):
        with pytest.raises(IndexError):
            column.extremes(number)


def test_a_column_may_have_no_text_extremes() -> None:
    def stored(index: Index) -> list[str]:
        return [name for name, column in index.columns if column.extremes(0) is not None]

    assert stored(sample("kd-text")) == ["url", "words"]
    assert stored(Index(relisted("kd-text", Section.TEXT_EXTREMES, 99))) == []
    # An array for the column of numbers.
    assert stored(Index(patched("kd-text", Section.TEXT_EXTREMES, 16, "Q", 32))) == ["url", "words"]


def test_bad_text_extremes_are_refused() -> None:
    section = Section.TEXT_EXTREMES
    for content, reason in [
        (relisted("kd-text", section, section, 8), "a read past the end"),  # no room for offsets
        (relisted("kd-text", section, section, 32), "a read past the end"),  # nor for arrays
        (patched("kd-text", section, 8, "Q", 2**63), "a read past the end"),
        (patched("kd-text", section, 32, "B", 8), "a text extreme outside its zone"),
        (patched("kd-text", section, 33, "B", 150), "a text extreme outside its zone"),
    ]:
        with pytest.raises(Refused, match=f"malformed: {reason}"):
            dict(Index(content).columns)["url"].extremes(0)


def test_the_command_prints_neighbours() -> None:
    command = [sys.executable, "-m", "reader", "samples/globe.near", "-143,-79", "1"]
    assert subprocess.check_output(command, cwd=HERE, text=True) == "id,distance\n1,0.0\n"
