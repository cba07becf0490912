"""The compiled way from bytes to rows, against parsing each record and checking it by the schema."""

import json
import random

import numpy as np
import pytest

from nfamily.events.batch import NO_TIME
from nfamily.events.fields import MAX_ID_LENGTH, OPS
from nfamily.events.json_text import parse_json
from nfamily.events.spans import Spans
from nfamily.events.times import parse_instant
from nfamily.ingest.records.decoding import parse_each, to_row
from nfamily.ingest.records.fields import parse_fields
from nfamily.ingest.records.instants import read_instants
from nfamily.ingest.records.members import find_members
from nfamily.ingest.records.scanning import scan
from nfamily.ingest.records.topics import TopicDecoder

IDS = [
    *(b'"ana"', b'"007"', b"7", b"-7", b"0", b"-0", b"7.0", b"1e2", b"9" * 30, b'""', b"null", b"true", b'["a"]'),
    *(b'"a\\/b\\n"', b'"\\u00e9"', '"é😀"'.encode(), b'"\\ud83d\\ude00"', b'"\\u0000"', b'"\x7f"'),
    *(b'"%b"' % (letter * size) for letter in (b"x", "é".encode()) for size in (MAX_ID_LENGTH, MAX_ID_LENGTH + 1)),
]
BROKEN_IDS = [b'"\\ud83d"', b'"\xff"', b'"\xed\xa0\x80"', b"9" * 5000]
OTHERS = [b"{}", b"[ ]", b'{"source": "inner", "a": [1, {"p": 2}, [], null]}', b"[[false], -1.5E+3]", b'"\\"}"']
ODD_OTHERS = [b"NaN", b"1e999", b"[" * 59 + b"]" * 59, b"[" * 70 + b"]" * 70, b"[" * 300 + b"]" * 300]
PS = [b"0", b"1", b"0.5", b"-0", b"-0.0", b"1.0000000000000001", b"1e-400", b"1.5", b"2", b'"0.5"', b"null", b"9" * 400]
PIECES = [*(bytes([byte]) for byte in b'{}[]",:\\ \n\t\x0c\x00\xff-+.eE019uZT'), b"", b"", b"null", b"\\u00"]
FIELDS = ["", "source=target,target=source", "source=by,time=at", "p=", "source=by,target=by,op=", "source=by,node=p"]
FIELDS += ["source=x.source", "source=x.by.id,target=x.source,time=at", "source=by,p=x.a.1", "source=by,time=x."]
NESTED = [
    *(b'{"source": 1, "by": %b}' % by for by in (b'{"id": "cy"}', b'{"id": null}', b"null", b"[3]", b'"di"', b"{}")),
    *(b'{"source": "e", "by": {"id": 2}, %b}' % more for more in (b'"by.id": 3', b'"by.id": null', b'"": 5')),
    b'{"a": [0.5]}',
]


def a_time(generator):
    pick, number = generator.choice, generator.randrange
    digits = f"{number(10 ** number(1, 22))}"
    seconds = f"{number(2**33)}.{number(1000):03}{pick(['', '5', '9989', '999', '9994999', '9995', '99951'])}"
    year = pick([999, 1000, 1900, 1969, 2000, 2024, 2026, 2100, 8999, 9000, number(10_000)])
    date = f"{year:04}-{pick([2, number(14)]):02}-{pick([29, number(33)]):02}"
    clock = f"{number(25):02}:{number(61):02}:{number(61):02}{pick(['', '.', '.5', '.123', '.999999999'])}"
    zone = pick(["", "Z", "z", "+01:00", "-23:59", "+24:00", "+0100", "+01:00:30", " UTC"])
    moment = f'"{date}{pick("TT t_")}{clock}{zone}"'
    return pick([digits, f'"{digits}"', f"-{digits}", seconds, f'"{seconds}"', moment, moment, f'"{date}"']).encode()


def a_record(generator, ids):
    pick = generator.choice
    spellings = {
        b"op": lambda: pick([*(json.dumps(op).encode() for op in OPS), b'"ADD_EDGE"', b"null", b"0"]),
        b"p": lambda: pick([pick(PS), repr(generator.random()).encode()]),
        **dict.fromkeys([b"time", b"at"], lambda: a_time(generator)),
        **dict.fromkeys([b"source", b"target", b"node", b"by"], lambda: pick(pick([ids, IDS[:3]]))),
        **dict.fromkeys([b"y", b"", b"label", b"eligible"], lambda: pick(pick([OTHERS, OTHERS, ODD_OTHERS, ids]))),
        **dict.fromkeys([b"x.by", b"x.source"], lambda: pick([b'{"id": 4}', b"5", b"null"])),
        b"x": lambda: pick(pick([OTHERS, NESTED, NESTED])),
        b"\\u0070": lambda: b"0.25",
    }
    names = [b"source", b"target", b"x", *generator.choices(list(spellings), k=generator.randrange(5))]
    generator.shuffle(names)
    blank = pick([b"", b" ", b"\r\n\t"])
    members = (b'%b"%b"%b:%b%b%b' % (blank, name, blank, blank, spellings[name](), blank) for name in names)
    return b"%b{%b}%b" % (blank, b",".join(members), blank)


def damaged(generator, text):
    at = generator.randrange(len(text))
    rest = generator.choice([text[at:], text[at + 1 :], text[at + 1 :], b""])
    return text[:at] + generator.choice(PIECES) + rest


def some_values(seed, ids=IDS, count=2000):
    generator = random.Random(seed)
    records = [a_record(generator, ids) for _ in range(count)]
    return [generator.choice([record, record, damaged(generator, record)]) for record in records] + [None, b""]


def as_texts(rows):
    return [repr(row) for row in rows]


def by_the_schema(values, fields, extras=()):
    return [repr(to_row(record, fields, extras)) for record in parse_each(values)]


@pytest.mark.parametrize("ids", [IDS, IDS + BROKEN_IDS], ids=["whole ids", "broken ids"])
@pytest.mark.parametrize("fields", [*FIELDS, "cascade=by"])
def test_what_the_scan_takes_is_the_same_event_by_the_schema(fields, ids):
    extras = ("cascade",) if "cascade" in fields else ()
    values, fields = Spans.of(some_values(fields, ids)), parse_fields(fields, extras)
    is_taken, rows = scan(values, fields, extras)
    assert as_texts(rows) == by_the_schema(values[is_taken], fields, extras)
    assert len(rows) > 20


@pytest.mark.parametrize("options", [{}, {"fields": "source=by,time=at"}, {"fields": "p=x.a.1"}, {"dedupe": "id"}])
def test_records_taken_and_left_and_posted_come_back_in_their_order(options):
    # With a member that no event has, none is taken for a post of the first release.
    values = [value and value.replace(b"{", b'{"id":null,', 1) for value in some_values(1)]
    marked = random.Random(2).choices([False, True], k=len(values))
    rows, origins, _ = TopicDecoder(**options).decode(values, marked)
    own, posted = by_the_schema(values, parse_fields(options.get("fields"))), by_the_schema(values, {})
    assert as_texts(rows) == np.where(marked, posted, own).tolist()
    assert origins.tolist() == list(range(len(values)))


def test_it_vouches_for_no_broken_json_and_finds_the_members_that_a_parser_finds():
    generator = random.Random(3)
    whole = [
        b'{"x": %b, "y": %b}' % (generator.choice(OTHERS), generator.choice(OTHERS + IDS[:18])) for _ in range(20_000)
    ]
    values = [damaged(generator, value) for value in whole]
    assert find_members(Spans.of(whole), ["x"])[0].all()
    is_read, members = find_members(Spans.of(values), ["x", "y"])
    for row in np.flatnonzero(is_read).tolist():
        record = parse_json(values[row])
        assert all(parse_json(found.spelled[row] or b"null") == record.get(name) for name, found in members.items())
    assert 1000 < is_read.sum() < 19_000


def test_record_never_borrows_bytes_from_the_next():
    record = b'{"source": "a\\u00e9", "target": 12, "x": [true, {"y": null}], "time": "2026-03-01T12:00:00Z"}'
    sizes = np.arange(len(record) + 1)
    cut_short = Spans(Spans.of([record]).data, np.zeros_like(sizes), sizes)
    assert np.flatnonzero(scan(cut_short, {})[0]).tolist() == [len(record)]


def test_time_that_the_kernel_reads_is_the_same_instant_in_python():
    generator = random.Random(4)
    times = [a_time(generator) for _ in range(30_000)]
    times += [b'"%b"' % damaged(generator, time.strip(b'"')) for time in times]
    read = [pair for pair in zip(times, read_instants(Spans.of(times)).tolist(), strict=True) if pair[1] != NO_TIME]
    assert [(time, parse_instant(parse_json(time))) for time, _ in read] == read
    assert len(read) > 10_000


@pytest.mark.parametrize(
    "more",
    [
        *(b'"time": %b' % time for time in (b"1772366400", b"1772366400.25", b"1772366400000000000", b'"1 May 2026"')),
        *(b'"time": "2026-03-01T12:00:00.5Z"', b'"p": 0.30000000000000004', b'"op": "update_edge", "p": 1'),
        *(b'"op": "remove_edge"', b'"op": "remove_node", "node": 7', b'"source": "\\u00e9"', b'"x": {"y": ["\xff"]}'),
    ],
)
def test_usual_records_need_no_general_path(more):
    assert scan(Spans.of([b'{"source": "a", "target": 1, %b}' % more]), {})[0].all()


def test_nested_members_need_no_general_path():
    record = b'{"post": {"by": {"id": "ana"}, "at": 5}, "user": {"id": 7}}'
    _, rows = scan(Spans.of([record]), parse_fields("source=post.by.id,target=user.id,time=post.at,p=edge.p"))
    assert [(row["source"], row["target"], row["time"]) for row in rows] == [("ana", "7", 5000)]


@pytest.mark.parametrize("fields", ["source=by", "source=node.id", "source=target,target=source,label=name"])
def test_unmarked_post_is_told_from_other_records_as_on_the_general_path(fields):
    values = [
        *some_values(5, count=300),
        *(b'{"source": 1, "target": 2, "%b": {"id": 3}}' % n for n in (b"node", b"x")),
    ]
    # With --dedupe, each record is parsed first.
    scanned, parsed = (TopicDecoder(fields, dedupe=dedupe).decode(values).rows for dedupe in (None, "id"))
    assert as_texts(scanned) == as_texts(parsed)
