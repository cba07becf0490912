"""A pipe that stays open."""

import gzip
import json
import os
import tracemalloc
from threading import Thread

import pytest

from nfamily import InputError
from nfamily.events.batch import NO_TIME
from nfamily.ingest.files import pipes
from nfamily.ingest.files.live import follow
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.pipes import Pipe


@pytest.fixture
def pipe(cleanup, monkeypatch):
    """With `writer`, its other end."""
    monkeypatch.setattr(pipes, "FILE_SECONDS", 0.01)
    reading, writing = os.pipe()
    cleanup.callback(os.close, reading)
    opened = Pipe(reading)
    opened.writer = cleanup.enter_context(os.fdopen(writing, "wb", buffering=0))
    return opened


def started(pipe, beginning, **options):
    pipe.writer.write(beginning)
    pipe.look_ahead()
    return follow(pipe, ReadOptions(**options))


def edges(part):
    return [f"{event.source}>{event.target}" for event in part.events]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (b'{"from": "ana", "to": "bo", "time": 9}\n{"from": "c', b'y", "to": "di", "time": 5}\r\n'),
        (b"\xef\xbb\xbf# shares\nsource,target,time\nana,bo,9\nc", b"y,di,5\r\n"),
        (b"ana bo\n", b"\n# a comment\ncy di\n"),
        (b"source,target,text\nana,bo,hi\n", b'cy,di,"two\nlines"\n'),
    ],
)
def test_each_whole_line_counts_at_once_in_the_order_in_which_it_came(pipe, first, second):
    parts = started(pipe, first)
    assert edges(next(parts)) == ["ana>bo"]
    pipe.writer.write(second)
    assert edges(next(parts)) == ["cy>di"]
    pipe.writer.close()
    assert list(parts) == []


def test_header_alone_waits_for_its_first_row_and_the_last_line_needs_no_end(pipe):
    pipe.writer.write(b"when,source,target\n")
    pipe.look_ahead()
    pipe.writer.write(b"2026-03-01,ana,bo\n,cy,di")
    parts = follow(pipe, ReadOptions())
    pipe.writer.close()
    assert [part.events.time.tolist() for part in parts] == [[1_772_323_200_000], [NO_TIME]]


def test_bad_filtered_and_repeated_lines_are_counted_once_and_end_nothing(pipe, caplog):
    parts = started(pipe, b'{"id": 1}\n', jq=".edge", dedupe="id")
    assert next(parts)[1:4] == (0, 1, 0)
    pipe.writer.write(b'{"id": 1}\n\0\xff\n{"id": 2, "edge": {"source": "ana", "target": "bo"}, "x": "\xff"}\n')
    part = next(parts)
    assert (edges(part), *part[1:4]) == (["ana>bo"], 1, 0, 1)
    assert "standard input line 3: Invalid JSON" in caplog.text


def test_first_records_may_be_beside_the_point_but_not_hundreds_of_them(pipe):
    parts = started(pipe, b'{"message": "started"}\n')
    assert next(parts).rejected == 1
    pipe.writer.write(b'{"from": "ana", "to": "bo"}\n')
    assert edges(next(parts)) == ["ana>bo"]
    with pytest.raises(InputError, match="has no source and target; its members are message"):
        next(started(pipe, b'{"message": "started"}\n' * 200))


def test_stream_that_ends_without_an_event_is_an_error(pipe):
    parts = started(pipe, b'{"by": "ana", "to": "bo"}\n', fields="source=bye,target=to")
    assert next(parts).rejected == 1
    pipe.writer.close()
    with pytest.raises(InputError, match="No row is an event"):
        next(parts)


@pytest.mark.parametrize(
    "beginning",
    [gzip.compress(b"a b\n"), "a b\n".encode("utf-16"), b"a b\rc d\r", b"[\n", b"{\n", b"*Vertices 2\n"],
    ids=["gzip", "UTF-16", "carriage returns", "array", "indented", "Pajek"],
)
def test_what_does_not_come_in_lines_is_left_whole(pipe, beginning):
    assert started(pipe, beginning, format="json" if beginning in (b"[\n", b"{\n") else None) is None
    pipe.writer.write(b"more")
    pipe.writer.close()
    assert pipe.rest() == beginning + b"more"


def test_memory_does_not_grow_with_the_stream(pipe):
    def write():
        for block in range(40):
            records = ({"source": f"{block} {each}", "target": "x", "text": "y" * 500} for each in range(1000))
            pipe.writer.write("".join(f"{json.dumps(record)}\n" for record in records).encode())
        pipe.writer.close()

    parts = started(pipe, b'{"source": "ana", "target": "bo"}\n')
    Thread(target=write).start()
    tracemalloc.start()
    try:
        sizes = [(len(part.events), len(part.events.ids)) for part in parts]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sum(events for events, _ in sizes) == 40_001
    assert all(ids <= events + 1 for events, ids in sizes)
    assert peak < 12_000_000  # The stream has 22 MB.
