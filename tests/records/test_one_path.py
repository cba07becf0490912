"""A record is the same event, or the same error, in a topic, a file and `Tracker.apply`."""

import json
import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from nfamily import Event, InputError
from nfamily.events.event import FIELDS_OF, parse_event
from nfamily.events.fields import OPS
from nfamily.events.json_text import parse_json
from nfamily.events.times import parse_instant
from nfamily.files import read_events
from nfamily.ingest.records.fields import parse_fields, to_event
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder

NOON = 1_772_366_400
EDGE = Event(source="ana", target="bo")
TIMED = Event(source="ana", target="bo", time=NOON + 0.5)


def edge(more):
    return b'{"source": "ana", "target": "bo", %s}' % more


def from_topic(record, fields, _):
    rows = TopicDecoder(fields).decode([record]).rows
    if rows["error"][0]:
        raise InputError(rows["error"][0])
    return list(to_batch(rows, np.arange(1)))


def from_lines(record, fields, folder):
    (folder / "events").write_bytes(record + b"\n")
    return list(read_events(folder / "events", fields=fields))


def from_array(record, fields, folder):
    return from_lines(b"[" + record + b"]", fields, folder)


def alone(record, fields, _):
    return [to_event(parse_json(record), parse_fields(fields)) if fields else parse_event(record)]


WAYS = pytest.mark.parametrize("way", [from_topic, from_lines, from_array, alone])


@WAYS
@pytest.mark.parametrize(
    ("record", "fields", "event"),
    [
        (edge(b'"time": 1772366400500000'), None, TIMED),
        (edge(b'"time": 1772366400500000000'), None, TIMED),
        (edge(b'"time": "1772366400500999999"'), None, TIMED),
        (edge(b'"time": "1 March 2026 1:00:00.5 PM +01:00"'), None, TIMED),
        (edge(b'"at": "Sun Mar 01 12:00:00 +0000 2026"'), "time=at", Event(source="ana", target="bo", time=NOON)),
        (edge(b'"time": "13/03/2026"'), None, Event(source="ana", target="bo", time="2026-03-13")),
        (edge(b'"p": "0.5"'), None, Event(source="ana", target="bo", p=0.5)),
        (edge(b'"text": "so good \\ud83d"'), None, EDGE),
        (edge(b'"\\udc00": 1'), None, EDGE),
        (edge(b'"text": "so good \xf0\x9f\x98"'), None, EDGE),
        (edge(b'"count": ' + b"9" * 5000), None, EDGE),
        (edge(b'"node": {"host": 3}'), None, EDGE),
        (edge(b'"op": "remove_edge", "p": "all"'), None, Event(op="remove_edge", source="ana", target="bo")),
        (b'{"op": "add_node", "node": "cy", "source": {"app": 1}}', None, Event(op="add_node", node="cy")),
        (b'{"row": {"db.Value": {"a": "ana", "b.id": "bo"}}}', "source=row.db.Value.a,target=row.db.Value.b.id", EDGE),
        (b'{"a": {"x": 1}, "a.b": {"c": ["ana", "bo"]}}', "source=a.b.c.1,target=a.b.c.2", EDGE),
    ],
    ids=lambda value: repr(value[-40:]) if isinstance(value, bytes) else "",
)
def test_record_is_the_same_event_on_every_way_in(way, record, fields, event, tmp_path):
    assert way(record, fields, tmp_path) == [event]


@WAYS
@pytest.mark.parametrize(
    ("record", "fields", "cause"),
    [
        (edge(b'"time": "01/02/2026"'), None, "'01/02/2026'.* may have the day or the month first"),
        (edge(b'"time": "soon"'), None, "time is 'soon', but must be a Unix time or a date"),
        (edge(b'"time": "\\ud83d"'), None, "time is .*, but must be a Unix time or a date"),
        (edge(b'"time": 1e30'), None, "outside the years 1000 to 9000"),
        (edge(b'"p": "1.5"'), None, "p is 1.5, but must be a number between 0 and 1"),
        (b'{"source": "ana\\ud83d", "target": "bo"}', None, "in source: .* half of a surrogate pair"),
        (b'{"by": "ana"}', "source=by,target=post.by", r"needs a source and a target \(the record has no 'post.by'\)"),
    ],
)
def test_record_is_the_same_error_on_every_way_in(way, record, fields, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        way(record, fields, tmp_path)


def test_cell_that_the_op_of_its_row_does_not_read_cannot_spoil_it(tmp_path):
    (tmp_path / "ops").write_text("op,source,target,p\nremove_edge,ana,bo,all\n")
    assert list(read_events(tmp_path / "ops")) == [Event(op="remove_edge", source="ana", target="bo")]


def test_one_date_settles_the_order_for_a_whole_json_file(tmp_path):
    records = (json.dumps({"source": "a", "target": "b", "time": time}) for time in ("01/02/2026", "01/13/2026", 5))
    events = from_lines("\n".join(records).encode(), None, tmp_path)
    assert [event.time.date() for event in events] == [date(1970, 1, 1), date(2026, 1, 2), date(2026, 1, 13)]


def test_python_values_are_times_too():
    assert parse_instant(np.int64(NOON * 10**9)) == NOON * 1000
    assert parse_instant(date(2026, 3, 1)) == (NOON - 12 * 3600) * 1000


def test_every_op_says_which_fields_it_reads():
    assert tuple(FIELDS_OF) == OPS


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("nfamily.transport.registry, nfamily.ingest.records.mapping", {"numba", "polars"}),
        ("nfamily.ingest.files.records", {"numba"}),
        ("nfamily.ingest.records.topics", {"nfamily.tracker", "polars"}),
    ],
)
def test_only_a_topics_path_loads_numba_and_only_a_files_polars(module, unwanted):
    code = f"import sys, {module}; sys.exit(bool({unwanted} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
