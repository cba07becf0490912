"""One contract for both logs."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from nfamily.events.event import Event, parse_event
from nfamily.events.times import now
from nfamily.transport.backends import open_reader, open_writer
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.log import EpochOffset, encode_event
from tests.transport.reading import numbered, read_to_end
from tools.processes import free_port, wait_until


@pytest.fixture(params=["kafka", "stream"])
def connections(request, valkey):
    kafka = KafkaConnection(request.getfixturevalue("kafka").address) if request.param == "kafka" else None
    return Connections(RedisConnection(valkey.url), kafka)


@pytest.fixture
def writer(connections):
    with closing(open_writer(connections)) as writer:
        yield writer


@pytest.fixture
def reader(connections, graph_name):
    with closing(open_reader(connections, graph_name)) as reader:
        yield reader


def test_missing_log_is_created_empty_and_keeps_its_identity(writer, reader, graph_name):
    first = reader.extent()
    assert (first.starts, first.ends) == ({0: 0}, {0: 0})
    writer.append(graph_name, numbered(3))
    assert reader.extent() == (first.identity, {0: 0}, {0: 3})


def test_records_come_back_in_order_with_offsets_and_the_time_of_writing(writer, reader, graph_name):
    records, before = numbered(2500), now()
    for start, end in ((0, 1), (1, 1), (1, 2000), (2000, 2500)):
        writer.append(graph_name, records[start:end])
    offsets, timestamps, values = zip(*read_to_end(reader, {0: 0}), strict=True)
    assert list(values) == records
    assert list(offsets) == list(range(2500))
    assert before <= min(timestamps) <= max(timestamps) <= now()
    assert reader.positions() == reader.ends() == {0: 2500}


def test_reading_can_begin_inside_an_append(writer, reader, graph_name):
    writer.append(graph_name, numbered(10))
    assert [value for *_, value in read_to_end(reader, {0: 7})] == numbered(10)[7:]


def test_json_over_several_lines_stays_one_record(writer, reader, graph_name):
    writer.append(graph_name, [b'{\n"source": "a\\nb",\n"target": "c"\n}', b"\xff"])
    first, second = (value for *_, value in read_to_end(reader, {0: 0}))
    assert (json.loads(first), second) == ({"source": "a\nb", "target": "c"}, b"\xff")


def test_silent_or_paused_log_reads_as_nothing(writer, reader, graph_name):
    reader.seek(reader.extent().starts)
    assert reader.read(0) == reader.read(0.05) == []
    writer.append(graph_name, numbered(1))
    assert reader.read(0.2, paused=[0]) == []
    assert reader.positions() == {0: 0}


def test_appends_from_many_threads_each_arrive_once(writer, reader, graph_name):
    records = numbered(200)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda record: writer.append(graph_name, [record]), records))
    assert sorted(value for *_, value in read_to_end(reader, {0: 0})) == sorted(records)


def test_graphs_have_separate_logs(writer, reader, graph_name):
    writer.append(f"{graph_name}-other", numbered(2))
    assert reader.extent().ends == {0: 0}


def test_position_outside_the_log_is_a_gap(writer, reader, graph_name):
    writer.append(graph_name, numbered(2))
    reader.seek({0: 5})
    with pytest.raises(LogGapError):
        any(reader.read(0.1) for _ in range(600))


def test_appended_records_are_marked_and_none_is_lost_without_a_failover(writer, reader, graph_name):
    writer.append(graph_name, numbered(3))
    reader.seek(reader.extent().starts)
    (records,) = wait_until(lambda: reader.read(0.1))
    assert (all(records.posted), len(records.posted), records.after) == (True, len(records.values), {})
    last_read = {0: EpochOffset(0, records.epochs[0])}
    assert reader.find_lost(last_read) == {}
    reader.seek({0: 1}, last_read)
    assert wait_until(lambda: reader.read(0.1))[0].offsets[0] == 1


def test_acknowledging_does_not_move_a_reader(writer, reader, graph_name):
    writer.append(graph_name, numbered(4))
    reader.extent()
    reader.acknowledge({0: 4})
    assert len(read_to_end(reader, {0: 0})) == 4


@pytest.mark.parametrize("name", ["Kafka", "Redis"])
def test_server_that_is_down_is_named(name):
    nowhere = f"127.0.0.1:{free_port()}"
    kafka = KafkaConnection(nowhere) if name == "Kafka" else None
    connections = Connections(RedisConnection(f"redis://{nowhere}"), kafka)
    with closing(open_writer(connections)) as writer, closing(open_reader(connections, "g")) as reader:
        with ThreadPoolExecutor(2) as pool:
            attempts = [pool.submit(writer.append, "g", numbered(1)), pool.submit(reader.extent)]
        for attempt in attempts:
            with pytest.raises(UnavailableError, match=f"{name} at .*{nowhere}"):
                attempt.result()


@pytest.mark.parametrize(
    "event",
    [
        Event(source="007", target="é\n"),
        Event(op="update_edge", source="a", target="b", p=0, time=1.001),
        Event(op="remove_node", node="a", time="1066-10-14T09:00:00+01:00"),
    ],
)
def test_encoded_event_reads_back_the_same(event):
    assert parse_event(encode_event(event)) == event
