import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from nfamily import InputError
from nfamily.events.batch import EventBatch
from nfamily.events.fields import FIELDS, OPS
from nfamily.events.json_text import parse_json
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.reader import read_file
from nfamily.ingest.records.fields import parse_fields, remap, to_event
from tests.files.reading import edges, rows

GOOD = '{"source": "ana", "target": "bo", "time": 1}\n'

TOKENS = [
    *map(json.dumps, [*OPS, "ADD_NODE ", "ana", "007", "", " ", "é", "😀", 'a"b', "0.5", "2026-03-01T12:00:00Z"]),
    *["0", "-0", "7", "-7", "7.0", "1e2", "0.25", "1", "1.5", "1772366400.123", "1772366400123", "1" * 30, "1e999"],
    *[
        "null",
        "true",
        "NaN",
        "[1]",
        '{"source": 1.5}',
        '"\\ud800"',
        '"\\x"',
        "07",
        "1.",
        "nul",
        '"a\tb"',
        '"' + "x" * 1025 + '"',
    ],
]
members = st.tuples(st.sampled_from([*FIELDS, "extra", "\\u0070"]), st.sampled_from(TOKENS))
ends = st.sampled_from(["}"] * 8 + ["", "},", '},{"x":1}', "} {}", ",}"])


@st.composite
def lines(draw):
    """Mostly an edge, with a member or two changed, added or repeated."""
    extra = draw(st.lists(members, max_size=2))
    base = {"source": '"a"', "target": "5", "time": "2"}
    pairs = [*base.items(), *extra] if draw(st.booleans()) else (base | dict(extra)).items()
    return "{" + ", ".join(f'"{name}": {value}' for name, value in pairs) + draw(ends)


@settings(suppress_health_check=list(HealthCheck))
@given(st.lists(lines(), max_size=12))
def test_json_lines_accept_and_reject_exactly_what_the_worker_does(tmp_path, drawn):
    records, expected = [GOOD.strip(), *drawn], []
    for record in records:
        try:
            expected.append(to_event(parse_json(record), {}))
        except InputError:
            continue
    (tmp_path / "events").write_text("\n".join(records), "utf-8")

    events, rejected, *_ = read_file(tmp_path / "events", ReadOptions())

    def content(batch):
        return sorted(event.model_dump_json(exclude=None if timed else {"time"}) for event in batch)

    timed = all(event.time for event in expected)
    assert rejected == len(records) - len(expected)
    assert content(events) == content(EventBatch.from_events(expected))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'{"source": "a", "tar', "Invalid JSON"),
        (b"[1, 2]", "no JSON object"),
        (b'{"source": 1.5, "target": "b"}', "source is 1.5, but an id must be a string or an integer"),
        (b'{"source": "a", "target": "b", "p": 2}', "p is 2, but must be a number between 0 and 1"),
        (b'{"source": "\xff\xfe\x81", "target": "b"}', "the text is not UTF-8"),
    ],
)
def test_bad_line_costs_no_other_and_is_named(read, caplog, line, cause):
    content = GOOD.encode() + b"\n" + line + b"\n" + GOOD.encode()
    assert len(read(content)) == 2
    assert "edges line 3: " in caplog.text
    assert cause in caplog.text
    with pytest.raises(InputError, match="line 3"):
        read(content, bad_rows="stop")


def test_damaged_first_line_does_not_hide_the_format(read):
    assert edges(read('rget": "x"}\n' + GOOD)) == [("ana", "bo")]


def test_file_without_one_event_is_refused(read):
    with pytest.raises(InputError, match=r"its members are user, post\. Name the two ends with --fields"):
        read('{"user": "ana", "post": {"author": "bo"}}\n')
    with pytest.raises(InputError, match="No row is an event"):
        read(GOOD, fields="source=user.name")


@pytest.mark.parametrize(
    ("record", "fields"),
    [
        ({"From": "ana", "To": 7, "Timestamp": 5}, None),
        ({"source": 7, "target": "ana", "time": 5}, "source=target,target=source"),
        (
            {"source": "web", "user": {"id": "ana"}, "post": {"by": {"id": 7}}, "at": 5},
            "source=user.id,target=post.by.id,time=at",
        ),
        ({"user.id": "ana", "to": [7, 8], "time": 5}, "source=user.id,target=to.1"),
    ],
)
def test_other_names_are_detected_or_given_and_the_worker_reads_the_same(read, record, fields):
    expected = [("ana", "7", None, 5000)]
    assert rows(read(json.dumps(record), fields=fields)) == expected
    assert rows(read(json.dumps([record]), fields=fields)) == expected
    if fields:
        assert rows([to_event(parse_json(json.dumps(record)), parse_fields(fields))]) == expected


@pytest.mark.parametrize(
    "content",
    [
        '[["a", "b"], ["b", "c"]]',
        '["a", "b"]\n["b", "c"]\n',
        '{\n  "source": "a",\n  "target": "b"\n}\n{\n  "source": "b",\n  "target": "c"\n}\n',
        '{"events": [{"source": "a", "target": "b"}, {"source": "b", "target": "c"}]}',
        '// by hand\n[\n{"source": "a", "target": "b"},\n{"source": "b", "target": "c"}\n]',
    ],
)
def test_json_documents_of_other_shapes_are_read(read, content):
    assert edges(read(content)) == [("a", "b"), ("b", "c")]


def test_fields_match_members_in_any_case_and_an_absent_one_is_said(read, caplog):
    assert edges(read('{"who": "a", "whom": "b"}', fields="source=Who,target=WHOM,time=at")) == [("a", "b")]
    assert "the first records have no 'at', which --fields names as time" in caplog.text


def test_broken_array_is_refused_with_its_line(read):
    with pytest.raises(InputError, match="line 3: Invalid JSON"):
        read('[\n{"source": "a", "target": "b"},\n{"source": }\n]')


def test_remap_drops_a_field_given_no_name():
    assert remap({"source": "a", "p": 9, "other": 1}, parse_fields("p=")) == {"source": "a", "p": None}


def test_record_that_lacks_a_named_member_says_which():
    with pytest.raises(InputError, match=r"the record has no 'post\.author'"):
        to_event(parse_json(b'{"source": "a", "post": 1}'), parse_fields("target=post.author"))


@pytest.mark.parametrize("text", ["user", "colour=3", "source=a,source=b"])
def test_wrong_fields_are_refused(text):
    with pytest.raises(InputError, match="--fields"):
        parse_fields(text)
