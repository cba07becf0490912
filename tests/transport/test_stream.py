from contextlib import closing

import pytest
import redis

from nfamily.transport.backends import open_reader, open_writer
from nfamily.transport.connections import Connections, RedisConnection
from nfamily.transport.errors import BacklogFullError, LogGapError, UnavailableError
from nfamily.transport.log import EpochOffset
from tests.transport.reading import numbered, read_to_end


@pytest.fixture
def open_log(cleanup):
    def open_both(server, **options):
        connections = Connections(RedisConnection(server.url), **options)
        return [
            cleanup.enter_context(closing(end)) for end in (open_writer(connections), open_reader(connections, "g"))
        ]

    return open_both


def test_append_that_is_repeated_after_a_lost_reply_counts_once(valkey, open_log, monkeypatch):
    writer, reader = open_log(valkey)
    writer.append("g", numbered(1))
    read_response, lost = redis.Connection.read_response, []

    def lose_the_first_reply(connection, *arguments, **options):
        reply = read_response(connection, *arguments, **options)
        if not lost:
            lost.append(reply)
            raise redis.ConnectionError
        return reply

    monkeypatch.setattr(redis.Connection, "read_response", lose_the_first_reply)
    writer.append("g", numbered(3))
    assert [(outcome, position) for outcome, _, position in lost] == [(b"appended", b"4")]
    assert reader.extent().ends == {0: 4}


def test_appended_records_survive_a_crash(valkey, open_log):
    writer, reader = open_log(valkey)
    writer.append("g", numbered(3))
    before = reader.extent()
    valkey.kill()
    valkey.start()
    assert reader.extent() == before
    assert len(read_to_end(reader, {0: 0})) == 3


def test_full_backlog_refuses_whole_appends_until_a_worker_reads(valkey, open_log):
    writer, reader = open_log(valkey, max_backlog=5)
    writer.append("g", numbered(5))
    with pytest.raises(BacklogFullError, match="--max-backlog is 5"):
        writer.append("g", numbered(1))
    assert reader.extent().ends == {0: 5}
    reader.acknowledge({0: 5})
    writer.append("g", numbered(1))
    assert reader.extent().ends == {0: 6}


def test_trimming_frees_only_what_lies_before_the_position(valkey, open_log):
    writer, reader = open_log(valkey)
    for _ in range(3):
        writer.append("g", numbered(4))
    reader.trim("another log", {0: 12})
    reader.trim(reader.extent().identity, {0: 6})
    assert valkey.client().xlen("nfamily:{g}:events") == 2
    assert [offset for offset, *_ in read_to_end(reader, {0: 6})] == list(range(6, 12))
    with pytest.raises(LogGapError):
        read_to_end(reader, {0: 3})


def test_emptied_redis_is_another_log_even_when_it_has_grown_as_long(valkey, open_log):
    writer, reader = open_log(valkey)
    writer.append("g", numbered(2))
    read_to_end(reader, {0: 0})
    valkey.client().flushall()
    writer.append("g", numbered(5))
    with pytest.raises(LogGapError):
        reader.read(0)


def test_redis_without_an_append_only_file_takes_events_only_if_told_to(start_valkey, open_log):
    volatile = start_valkey(config={"appendonly": "no"})
    writer, reader = open_log(volatile)
    with pytest.raises(UnavailableError, match="--volatile-log"):
        writer.append("g", numbered(1))
    assert reader.extent().ends == {0: 0}
    open_log(volatile, volatile_log=True)[0].append("g", numbered(1))
    assert reader.extent().ends == {0: 1}


@pytest.mark.parametrize(("position", "replaced_by"), [(10, 0), (10, 6), (6, 9)])
def test_records_lost_in_a_promotion_are_found_however_many_replace_them(valkey_pair, open_log, position, replaced_by):
    writer, reader = open_log(valkey_pair)
    writer.append("g", numbered(4))
    valkey_pair.cut_replication()
    writer.append("g", numbered(6))
    last_read = {offset: {0: EpochOffset(offset, time)} for offset, time, _ in read_to_end(reader, {0: 0})}
    assert reader.find_lost(last_read[position - 1]) == {}
    valkey_pair.promote_replica()
    writer.append("g", numbered(min(replaced_by, 1)))
    writer.append("g", numbered(replaced_by - 1))
    assert (reader.find_lost(last_read[3]), reader.find_lost(last_read[position - 1])) == ({}, {0: 4})
    writer.append("g", numbered(9))
    reader.seek({0: position}, last_read[position - 1])
    with pytest.raises(LogGapError):
        reader.read(0)


def test_last_trimmed_record_is_still_told_from_another(valkey, open_log):
    writer, reader = open_log(valkey)
    writer.append("g", numbered(4))
    offset, time, _ = read_to_end(reader, {0: 0})[-1]
    reader.trim(reader.extent().identity, {0: 4})
    assert reader.find_lost({0: EpochOffset(offset, time)}) == reader.find_lost({0: EpochOffset(1, time)}) == {}
    assert reader.find_lost({0: EpochOffset(offset, time - 1)}) == {0: 3}


def test_full_redis_refuses_appends_but_lets_a_reader_make_room(valkey, open_log):
    writer, reader = open_log(valkey)
    writer.append("g", numbered(4))
    client = valkey.client()
    client.config_set("maxmemory", 1)
    for graph in ("g", "new"):
        with pytest.raises(UnavailableError):
            writer.append(graph, numbered(1))
    assert len(read_to_end(reader, {0: 0})) == 4
    reader.acknowledge({0: 4})
    reader.trim(reader.extent().identity, {0: 4})
    assert (client.xlen("nfamily:{g}:events"), client.hget("nfamily:{g}:log", "read")) == (0, b"4")
    client.flushall()
    assert reader.extent().ends == {0: 0}
