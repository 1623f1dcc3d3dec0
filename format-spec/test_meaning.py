"""Holds the reader to meaning.md and its samples. Run as `python -m pytest format-spec`."""

import math
import struct
import zlib
from datetime import UTC, datetime
from functools import reduce
from operator import or_

import pytest
from reader import Collection, Crs, Fault, Index, Meaning, Refused, Time, Unknown, open_path
from reader.binary import packed_size
from reader.columns import Summary
from reader.crs import CrsKind
from reader.header import PAGE, Section, read_header
from reader.meanings import Evidence, Flag, Kind
from reader.times import TimeKind
from test_reader import ALL, SAMPLES, each_sample, expected, expected_rows, spelled

CRS, MEANINGS, TIMES, KEYS = Section.CRS, Section.MEANINGS, Section.TIMES, Section.KEYS
COLUMNS = Section.COLUMNS
CANNOT_TELL = Unknown.CANNOT_TELL
E = 8_900_000_000_000_000_000
DAY = 86_400 * 10**9

KEYED = [SAMPLES / "kd-meaning.near", SAMPLES / "collection-keys", SAMPLES / "globe-meaning.near"]
FILE = KEYED[0].read_bytes()
OLD = next(KEYED[1].glob("*.near")).read_bytes()
NEW = bytes(Collection(KEYED[1]).manifest.segments[1].inline)

# The offsets of records in the `meanings` of FILE.
US_DATE, STAMP, MAG, COUNT, PRICE, LONG, EITHER, VERSION = range(0, 8 * 72, 72)

each_keyed = pytest.mark.parametrize("path", KEYED, ids=lambda path: path.stem)
each_index = pytest.mark.parametrize("content", [FILE, OLD, NEW], ids=["file", "old", "new"])


def section_of(content, section):
    offset, length = read_header(memoryview(content))[1][section]
    return content[offset : offset + length]


def replaced(content, section, data):
    """A file with other bytes for one section, or without it, and sound checksums."""
    header, extents = read_header(memoryview(content))
    parts = {s: content[at : at + length] for s, (at, length) in extents.items()}
    parts[section] = data
    del parts[Section.CHECKSUMS]
    body, entries = b"", []
    for code, part in parts.items():
        if part:
            entries.append(struct.pack("<2I2Q", code, code == TIMES, PAGE + len(body), len(part)))
            body += part + bytes(-len(part) % PAGE)
    entries.append(struct.pack("<2I2Q", Section.CHECKSUMS, 1, PAGE + len(body), PAGE))
    crcs = [zlib.crc32(body[at : at + PAGE]) ^ header.salt for at in range(0, len(body), PAGE)]
    table = struct.pack(f"<4x{len(crcs)}I", *crcs).ljust(PAGE - 4, b"\0")
    table += struct.pack("<I", zlib.crc32(table) ^ header.salt ^ (1 + len(crcs)))
    first = bytearray((content[:256] + b"".join(entries)).ljust(PAGE, b"\0"))
    first[77] = len(entries)
    struct.pack_into("<Q", first, 16, 2 * PAGE + len(body))
    struct.pack_into("<I", first, 12, zlib.crc32(first[:12] + first[16:]))
    return bytes(first) + body + table


def edited(content, section, offset, layout, *values):
    data = bytearray(section_of(content, section))
    struct.pack_into("<" + layout, data, offset, *values)
    return replaced(content, section, bytes(data))


def collected(directory, *contents):
    """A collection of inline segments, without deletions."""
    body = struct.pack("<7Q", 1, 1, len(contents), 2**64 - 1, len(contents), 0, 0)
    for number, content in enumerate(contents):
        body += struct.pack("<4Q", number, len(content), Index(content).header.salt, 1)
    body += b"".join(contents)
    start = b"\x89NEARDIR" + struct.pack("<2I", 1, zlib.crc32(body))
    (directory / "nearfile.manifest").write_bytes(start + body)
    return Collection(directory)


def flags(names):
    return reduce(or_, (Flag[name.upper()] for name in names.split()), Flag(0))


def record(number, names, whole=0, scale=0):
    """A record of `meanings` without readings."""
    return struct.pack("<2I2B62x", number, flags(names), whole, scale)


def packed(values, width):
    bits = sum(value << (i * width) for i, value in enumerate(values))
    return bits.to_bytes(packed_size(len(values), width), "little")


def keys_of_new(bits, starts, positions, number=0):
    section = struct.pack("<2I", number, bits) + packed(starts, 2) + packed(positions, 1)
    return replaced(NEW, KEYS, section)


def key_of(value):
    if isinstance(value, Time):
        t = value.nanoseconds
        edge = E if t > 0 else -E
        return 2**63 + (t if abs(t) <= E else edge + (t - edge) // 1000)
    magnitude = int.from_bytes(struct.pack("<d", abs(value)), "little")
    return 2**63 + (-magnitude if value < 0 else magnitude)


def stepped_columns(index):
    """The columns of times and those of readings."""
    times = [column for _, column in index.columns if column.times]
    return times + [r.readings for r in index.meaning_records.values() if r.readings]


def assert_refused(content, reason, fault=Fault.MALFORMED):
    with pytest.raises(Refused, match=reason) as refusal:
        index = Index(content)
        for position in range(len(index)):
            index.find_key(index.row(position).attributes["plate"])
    assert refusal.value.fault == fault


@each_sample
def test_the_reference_system_key_and_meanings(path):
    source, answers = open_path(path), expected(path)
    crs = (source.crs.identifier, source.crs.unit or None) if source.crs else (None, None)
    assert crs == (answers.get("crs"), answers.get("unit"))
    assert (source.key_name, source.id_name) == (answers.get("key"), answers.get("id_name"))
    assert {k: m.kind.value for k, m in source.meanings.items()} == answers.get("meanings", {})


def test_the_name_of_the_ids_must_be_whole():
    content = (SAMPLES / "kd-id-name.near").read_bytes()
    with pytest.raises(Refused, match="past the end"):
        Index(edited(content, Section.ID_NAME, 0, "I", 99))


@each_keyed
def test_rows_by_key(path):
    source, answers = open_path(path), expected(path)
    for row in expected_rows(path):
        assert spelled(source.find_key(row.attributes[answers["key"]])) == row
    assert {source.find_key(key) for key in answers["absent_keys"]} == {None}


def test_a_search_by_key_needs_keys():
    for path in set(ALL) - set(KEYED):
        with pytest.raises(ValueError, match="has no keys"):
            open_path(path).find_key("K0")


def test_a_search_by_key_goes_on_past_a_deleted_match():
    collection = Collection(KEYED[1])
    old = collection.segments[0]
    assert {old.index.position_of_key(key) for key in ("K7", "K9")} == old.deleted
    assert collection.find_key("K7") == Index(NEW).find_key("K7") != old.index.find_key("K7")


@each_index
def test_the_key_index_is_that_of_a_sort(content):
    index = Index(content)
    keys, column = index.keys, dict(index.columns)["plate"]
    texts = [column.at(position).encode() for position in range(len(index))]
    order = sorted((zlib.crc32(t) >> (32 - keys.bits), t, p) for p, t in enumerate(texts))
    assert len(set(texts)) == len(index)
    assert 1 <= len(index) / 2**keys.bits <= 2
    assert [keys.position(rank) for rank in range(len(index))] == [p for _, _, p in order]
    for bucket in range(2**keys.bits):
        below, through = (sum(b < end for b, _, _ in order) for end in (bucket, bucket + 1))
        ranks = keys.ranks(bucket)
        assert (ranks.start, ranks.stop) == (below, through)
    for position, text in enumerate(texts):
        assert keys.position_of(text.decode()) == position
        assert keys.position_of(text.decode() + " ") is None


def test_keys_may_have_one_bucket():
    index = Index(keys_of_new(0, [0, 2], [1, 0]))
    assert [index.position_of_key(k) for k in ("K3", "K300", "K7", "K8")] == [None, 1, 0, None]


@each_index
def test_summaries_of_times_and_readings_are_those_of_a_scan(content):
    index = Index(content)
    n, span = len(index), index.header.zone_size
    zones = [range(n)[at : at + span] for at in range(0, n, span)]
    while span < n:
        span *= 8
        zones += [range(n)[at : at + span] for at in range(0, n, span)]
    columns = stepped_columns(index)
    assert len(columns) == (8 if content is FILE else 1)
    for column in columns:
        for number, zone in enumerate(zones):
            keys = [key_of(value) for p in zone if (value := column.at(p)) is not None]
            ends = (min(keys), max(keys)) if keys else None
            assert column.summary(number) == Summary(ends, len(keys) < len(zone))
        with pytest.raises(IndexError):
            column.summary(len(zones))


def test_a_zone_of_nulls_alone_has_no_keys():
    index = Index((SAMPLES / "kd-attributes.near").read_bytes())
    nulls = [c for _, c in index.columns if all(c.at(p) is None for p in range(len(index)))]
    assert [column.summary(0) for column in nulls] == [Summary(None, True)]


@each_index
def test_times_have_the_greatest_step_and_say_if_they_are_fine(content):
    index = Index(content)
    columns = [column for column in stepped_columns(index) if column.times]
    assert len(columns) == (5 if content is FILE else 1)
    for column in columns:
        times = [time for p in range(len(index)) if (time := column.at(p))]
        assert column.step == math.gcd(*(key_of(time) - key_of(times[0]) for time in times))
        assert column.times.fine == any(time.nanoseconds % 1000 for time in times)


@each_index
def test_every_reading_is_what_its_text_says(content):
    def nanoseconds(moment):
        return int(moment.timestamp()) * 10**9

    def date(text):
        month, day, year = map(int, text.split("/"))
        return nanoseconds(datetime(year, month, day, tzinfo=UTC))

    def stamp(text):
        return nanoseconds(datetime.strptime(text, "%Y-%m-%d %H:%M:%S %z"))

    parsers = {"us_date": date, "stamp": stamp, "mag": float, "count": float, "price": float}
    index = Index(content)
    for row in map(index.row, range(len(index))):
        for name, parse in (parsers if content is FILE else {"seen": date}).items():
            text = row.attributes[name]
            missing = text in (None, "", "NA", "N/A", "NULL")
            assert row.readings[name] == (None if missing else parse(text))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("count", "nanoseconds"), [(E - 1, E - 1), (E, E), (E + 1, E + 1000)])
def test_counts_are_microseconds_beyond_the_edges(sign, count, nanoseconds):
    assert Time.of_count(TimeKind.UTC, sign * count).nanoseconds == sign * nanoseconds


@pytest.mark.parametrize(
    ("kind", "nanoseconds", "text"),
    [
        (TimeKind.UTC, -1, "1969-12-31T23:59:59.999999999Z"),
        (TimeKind.LOCAL, 10**8, "1970-01-01T00:00:00.100"),
        (TimeKind.LOCAL, 10**3, "1970-01-01T00:00:00.000001"),
        (TimeKind.DATE, -719_528 * DAY, "0000-01-01"),
        (TimeKind.DATE, -719_529 * DAY, "-0001-12-31"),
        (TimeKind.DATE, 2_932_897 * DAY, "+10000-01-01"),
    ],
)
def test_times_are_spelled_in_iso_8601(kind, nanoseconds, text):
    assert str(Time(kind, nanoseconds)) == text


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ("value missing plain", None),
        ("missing", None),
        ("value not_number not_day_first not_month_first date", None),
        ("value not_number utc date", None),
        ("value not_number utc local", None),
        ("value not_number ambiguous date", Kind.AMBIGUOUS_DATE),
        ("value not_number ambiguous date not_month_first", Kind.DATE),
        ("value not_number utc", Kind.UTC_TIME),
        ("value not_number local date", Kind.LOCAL_TIME),
        ("value not_number date decimal", Kind.DATE),
        ("decimal", Kind.DECIMAL),
        ("value fraction", None),
        ("value decorated fraction huge", Kind.FLOAT),
        ("value missing long", Kind.INTEGER),
        ("value missing fraction long", Kind.NUMBER),
        ("value missing huge", Kind.NUMBER),
        ("value decorated", Kind.NUMBER),
    ],
)
def test_the_first_row_that_applies_decides_a_meaning(names, kind):
    meaning = Evidence(flags(names), 1, 1).meaning()
    assert (meaning and meaning.kind) == kind


def test_a_decimal_has_from_1_to_76_digits():
    assert Index(FILE).meanings["price"] == Meaning(Kind.DECIMAL, 5, 2)
    assert Evidence(Flag.DECIMAL, 0, 0).meaning() == Meaning(Kind.DECIMAL, 1, 0)
    assert Evidence(Flag.DECIMAL, 70, 6).meaning() == Meaning(Kind.DECIMAL, 76, 6)
    assert Evidence(Flag.DECIMAL, 70, 7).meaning() == Meaning(Kind.NUMBER)


def test_a_column_that_is_not_text_has_no_meaning():
    assert Index(replaced(FILE, MEANINGS, record(1, "value missing adopted"))).meanings == {}


def test_column_numbers_leave_out_longitude_and_latitude():
    globe = (SAMPLES / "globe.near").read_bytes()
    header = bytearray(globe[:PAGE])
    header[70] = 2
    struct.pack_into("<I", header, 12, zlib.crc32(header[:12] + header[16:]))
    # Two more columns, of the count 0 and of empty text, whose values are one array of zeros.
    attributes = section_of(globe, Section.ATTRIBUTES)
    rows = [(2, 1, 2**63, len(attributes)), (5, 1, 0, len(attributes))]
    content = bytes(header) + globe[PAGE:]
    for section, more in {
        Section.NAMES: b"\1\0\0\0a\1\0\0\0b",
        Section.ATTRIBUTES: packed([0] * 300, 1),
        COLUMNS: b"".join(struct.pack("<2B6x2Q24x", *row) for row in rows),
        TIMES: struct.pack("<IB3xQ", 0, TimeKind.DATE, DAY),
        MEANINGS: record(1, "value missing"),
        KEYS: struct.pack("<2I", 1, 0) + packed([0, 300], 9) + packed(range(300), 9),
    }.items():
        content = replaced(content, section, section_of(content, section) + more)
    index = Index(content)
    assert index.find(1).attributes == {"a": Time(TimeKind.DATE, 0), "b": ""}
    assert (index.meanings, index.key_name) == ({"b": Meaning(Kind.INTEGER)}, "b")


def test_a_system_without_a_code_is_identified_by_its_definition():
    texts = [b"", b"", b"+proj=longlat", b"", b""]
    section = struct.pack("<dB7x", 0, 9) + b"".join(struct.pack("<I", len(t)) + t for t in texts)
    crs = Index(replaced(FILE, CRS, section)).crs
    assert crs == Crs(0, None, "", "", "+proj=longlat", "", "")
    assert crs.identifier == "+proj=longlat"


def test_reserved_bytes_and_bits_are_ignored():
    content = replaced(FILE, CRS, section_of(FILE, CRS) + b"\xff")
    for section, offset in (CRS, 9), (TIMES, 6), (MEANINGS, 7), (MEANINGS, 10):
        content = edited(content, section, offset, "B", 0xFF)
    content = edited(content, MEANINGS, LONG + 24, "48s", b"\xff" * 48)
    index, sound = Index(content), Index(FILE)
    assert (index.crs.kind, index.crs.name) == (CrsKind.LENGTHS, "WGS 84 / UTM zone 32N")
    assert (index.crs, index.meanings, index.row(0)) == (sound.crs, sound.meanings, sound.row(0))


def test_the_system_of_a_collection_is_that_of_the_oldest_segment_with_one(tmp_path):
    utm = replaced(OLD, CRS, section_of(FILE, CRS))
    assert Index(OLD).crs is None
    assert collected(tmp_path, utm, NEW).crs.code == "EPSG:32632"
    assert collected(tmp_path, NEW, utm).crs.code == "EPSG:2263"


def test_a_collection_has_keys_only_if_all_segments_have_them_for_one_column(tmp_path):
    for new in replaced(NEW, KEYS, b""), keys_of_new(0, [0, 2], [0, 1], number=1):
        collection = collected(tmp_path, OLD, new)
        assert collection.key_name is None
        with pytest.raises(ValueError, match="has no keys"):
            collection.find_key("K0")


def test_segments_must_agree_on_the_kind_of_a_time_but_not_its_step(tmp_path):
    assert len(collected(tmp_path, FILE, edited(FILE, TIMES, 8, "Q", 2 * DAY)).segments) == 2
    for other in edited(FILE, TIMES, 4, "B", TimeKind.LOCAL), replaced(FILE, TIMES, b""):
        with pytest.raises(Refused, match="malformed: the segments differ"):
            collected(tmp_path, FILE, other)


@pytest.mark.parametrize(
    ("old", "new", "meaning"),
    [
        (("value not_number date",), ("value not_number local",), Meaning(Kind.LOCAL_TIME)),
        (("value not_number date",), ("value not_number utc",), None),
        (("value",), ("missing",), Meaning(Kind.INTEGER)),
        (("value missing",), ("plain",), None),
        (("decimal", 5, 1), ("value", 2, 3), Meaning(Kind.DECIMAL, 8, 3)),
    ],
)
def test_a_meaning_follows_from_the_flags_of_all_segments(tmp_path, old, new, meaning):
    contents = replaced(OLD, MEANINGS, record(1, *old)), replaced(NEW, MEANINGS, record(1, *new))
    assert collected(tmp_path, *contents).meanings.get("seen") == meaning


def test_the_reader_cannot_tell_the_meaning_of_values_without_a_record(tmp_path):
    collection = collected(tmp_path, OLD, replaced(NEW, MEANINGS, b""))
    assert collection.meanings == {"seen": CANNOT_TELL}
    assert collection.find(300).readings == {"seen": CANNOT_TELL}
    assert collection.find(0).readings == {"seen": 1704067200 * 10**9}


def test_a_segment_without_values_needs_no_record(tmp_path):
    (values,) = struct.unpack_from("<Q", section_of(NEW, COLUMNS), 48 + 16)
    blank = edited(replaced(NEW, MEANINGS, b""), Section.ATTRIBUTES, values, "Q", 0)
    collection = collected(tmp_path, OLD, blank)
    assert collection.meanings == {"seen": Meaning(Kind.DATE)}
    assert collection.find(300).readings == {"seen": None}


def test_the_reader_cannot_tell_a_reading_that_is_not_stored(tmp_path):
    collection = collected(tmp_path, OLD, edited(NEW, MEANINGS, 16, "Q", 0))
    assert collection.meanings == {"seen": Meaning(Kind.DATE)}
    assert collection.find(300).readings == {"seen": CANNOT_TELL}


def test_readings_of_an_unknown_type_need_a_newer_reader():
    assert_refused(edited(FILE, MEANINGS, US_DATE + 24, "B", 6), "unknown column", Fault.NEWER)


@pytest.mark.parametrize("kind", [0, 4])
def test_an_unknown_kind_of_time_needs_a_newer_reader(kind):
    assert_refused(edited(FILE, TIMES, 4, "B", kind), "unknown kind of time", Fault.NEWER)


@pytest.mark.parametrize(
    ("section", "length", "reason"),
    [
        (CRS, 12, "a read past the end of crs"),
        (CRS, 16, "a read past the end of crs"),
        (CRS, 191, "a read past the end of crs"),
        (TIMES, 40, "wrong length of times"),
        (TIMES, 49, "wrong length of times"),
        (MEANINGS, 568, "wrong length of meanings"),
        (MEANINGS, 577, "wrong length of meanings"),
        (KEYS, 4, "a read past the end of keys"),
        (KEYS, 352, "wrong length of keys"),
        (KEYS, 368, "wrong length of keys"),
    ],
)
def test_a_section_of_a_wrong_length_is_refused(section, length, reason):
    data = section_of(FILE, section)[:length].ljust(length, b"\0")
    assert_refused(replaced(FILE, section, data), reason)


@pytest.mark.parametrize(
    ("section", "offset", "layout", "value", "reason"),
    [
        (CRS, 16, "I", 2**32 - 1, "a read past the end of crs"),
        (CRS, 20, "B", 0xFF, "text in crs is not UTF-8"),
        (CRS, 191, "B", 0xFF, "text in crs is not UTF-8"),
        (CRS, 0, "d", -1.0, "a unit of -1"),
        (CRS, 0, "d", math.inf, "a unit of inf"),
        (CRS, 0, "d", math.nan, "a unit of nan"),
        (TIMES, 32, "I", 12, "times past the last column"),
        (TIMES, 32, "I", 1, "two records of times"),
        (TIMES, 8, "Q", 0, "a step of 0"),
        (TIMES, 0, "I", 0, "not i64 with the shift 0"),
        (COLUMNS, 48, "B", 3, "not i64 with the shift 0"),
        (COLUMNS, 50, "B", 1, "not i64 with the shift 0"),
        (MEANINGS, VERSION, "I", 12, "a meaning past the last column"),
        (MEANINGS, STAMP, "I", 4, "out of order"),
        (MEANINGS, STAMP, "I", 0, "out of order"),
        (MEANINGS, US_DATE, "I", 3, "may have none"),  # not text
        (MEANINGS, LONG + 16, "Q", 1, "may have none"),
        (MEANINGS, EITHER + 16, "Q", 1, "may have none"),
        (MEANINGS, VERSION + 16, "Q", 1, "may have none"),
        (MEANINGS, COUNT + 4, "I", flags("value missing long"), "may have none"),
        (MEANINGS, US_DATE + 24, "B", 4, "times that are not i64"),
        (MEANINGS, US_DATE + 26, "B", 1, "not i64 with the shift 0"),
        (MEANINGS, MAG + 24, "B", 2, "numbers that are not f64"),
        (MEANINGS, COUNT + 16, "Q", 1, "not that of their shift"),
        (MEANINGS, PRICE + 26, "B", 1, "not that of their shift"),
        (MEANINGS, STAMP + 25, "B", 0, "width 0"),
        (MEANINGS, MAG + 25, "B", 57, "width 57"),
        (MEANINGS, MAG + 26, "B", 64, "shift 64"),
        (MEANINGS, MAG + 40, "Q", 2**63, "a read past the end of attributes"),
        (KEYS, 0, "I", 12, "keys past the last column"),
        (KEYS, 0, "I", 2, "a key column that is not text"),
        (KEYS, 0, "I", 4, "a key column with nulls"),
        (KEYS, 4, "I", 33, "buckets of 33 bits"),
        (KEYS, 4, "I", 32, "wrong length of keys"),
        (KEYS, 8 + packed_size(129, 8), "B", 200, "position past the last point"),
    ],
)
def test_a_bad_field_is_refused(section, offset, layout, value, reason):
    assert_refused(edited(FILE, section, offset, layout, value), reason)


@pytest.mark.parametrize(
    ("starts", "reason"), [([2, 1], "ends before it begins"), ([0, 3], "ends past the last key")]
)
def test_a_bad_bucket_is_refused(starts, reason):
    assert_refused(keys_of_new(0, starts, [1, 0]), reason)
