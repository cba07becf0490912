import logging
import socket
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import islice
from unittest.mock import patch

import psutil
import pytest
from kafka import KafkaConsumer, KafkaProducer
from kafka.record import MemoryRecords

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.reader import KafkaReader
from nfamily.transport.kafka.writer import KafkaWriter
from tests.transport.reading import numbered, read_to_end
from tools.processes import free_port, wait_until


@pytest.fixture
def reader(kafka, graph_name):
    with closing(KafkaReader(KafkaConnection(kafka.address), graph_name, topic=graph_name)) as reader:
        reader.extent()
        yield reader


def values(reader):
    return [value for *_, value in read_to_end(reader, {0: 0})]


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_compressed_records_are_read(kafka, reader, graph_name, codec):
    with KafkaProducer(bootstrap_servers=kafka.address, compression_type=codec, linger_ms=100) as producer:
        for record in numbered(300):
            producer.send(graph_name, record)
    assert values(reader) == numbered(300)


@pytest.mark.parametrize(("codec", "batch_size"), [("snappy", 10**6), ("gzip", 10**8), ("lz4", 10**8), ("zstd", 10**8)])
def test_read_is_bounded_however_well_records_compress(kafka, reader, graph_name, codec, batch_size):
    records = [record + b" " * 20_000 for record in numbered(800)]
    options = {"compression_type": codec, "batch_size": batch_size, "max_request_size": 10**8, "linger_ms": 10_000}
    with KafkaProducer(bootstrap_servers=kafka.address, **options) as producer:
        for record in records:
            producer.send(graph_name, record)
    reader.seek({0: 0})
    left, peaks = iter(records), []

    def has_read_all():
        tracemalloc.start()
        found = reader.read(0.1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert all(value == next(left) for one in found for value in one.values)
        return reader.positions() == {0: len(records)}

    wait_until(has_read_all)
    assert next(left, None) is None
    assert max(peaks) < 20 * 2**20


def test_partitions_take_turns_and_those_that_found_no_room_in_a_read_show_as_lag(kafka, graph_name):
    kafka.create_topic(graph_name, partitions=8)
    with closing(KafkaReader(KafkaConnection(kafka.address), "g", graph_name)) as reader:
        reader.seek(dict.fromkeys(range(8), 0))
        with KafkaProducer(bootstrap_servers=kafka.address, compression_type="zstd") as producer:
            for number in range(24):
                producer.send(graph_name, bytes(900_000), partition=number % 8)
        assert [len(records.offsets) for records in wait_until(lambda: reader.read(0.1))] == [1] * 5
        assert reader.ends() == dict.fromkeys(range(8), 3)
        wait_until(lambda: (reader.read(0.1), reader.positions())[1] == reader.ends())


def test_marker_that_compaction_has_emptied_is_passed(kafka, graph_name):
    eager = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    kafka.create_topic(graph_name, config={"cleanup.policy": "compact", **eager})
    with ExitStack() as producers:
        for is_first in (True, False):  # The second start aborts what the first has left open.
            producer = KafkaProducer(bootstrap_servers=kafka.address, transactional_id=graph_name)
            producers.callback(producer.close, 0)
            producer.init_transactions()
            if is_first:
                producer.begin_transaction()
                producer.send(graph_name, b"aborted", key=b"a").get()

    def has_empty_marker():
        producer.send(graph_name, b"kept", key=b"k").get()  # Only a write closes a segment, and wakes the cleaner.
        with suppress(FileNotFoundError):
            first = min((kafka.folder / "data" / f"{graph_name}-0").glob("*.log"), default=None)
            return first and any(
                one.is_control_batch and not one.records_count for one in MemoryRecords(first.read_bytes())
            )

    with KafkaProducer(bootstrap_servers=kafka.address) as producer:
        wait_until(has_empty_marker, timeout=60)
    with closing(KafkaReader(KafkaConnection(kafka.address), "g", graph_name)) as reader:
        assert set(values(reader)) == {b"kept"}


def test_aborted_and_open_transactions_are_not_read(kafka, reader, graph_name):
    with KafkaProducer(bootstrap_servers=kafka.address, transactional_id=graph_name) as producer:
        producer.init_transactions()
        for value, end in ((b"aborted", producer.abort_transaction), (b"kept", producer.commit_transaction)):
            producer.begin_transaction()
            producer.send(graph_name, value).get()
            end()
        producer.begin_transaction()
        producer.send(graph_name, b"open").get()
        assert values(reader) == [b"kept"]
        assert reader.ends() == reader.positions(), "an open transaction must not look like lag"
        producer.abort_transaction()


def test_backlog_larger_than_a_fetch_shows_as_lag_without_asking(kafka, reader, graph_name):
    reader.seek({0: 0})
    with KafkaProducer(bootstrap_servers=kafka.address) as producer:
        for _ in range(6):
            producer.send(graph_name, bytes(600_000))
    assert any(reader.read(0.1) for _ in range(600))
    assert reader.positions()[0] < reader.ends()[0] == 6


def test_missing_topic_is_an_outage_when_it_may_not_be_created(kafka, graph_name):
    reader = KafkaReader(KafkaConnection(kafka.address), graph_name)
    with closing(reader), pytest.raises(UnavailableError, match=f"{graph_name}.events is missing"):
        reader.extent(create=False)


def test_tls_and_sasl_work_and_no_password_is_logged(start_kafka, certificate, caplog):
    port, password = free_port(), "right-s3cret"
    login = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_ana="{password}";'
    config = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": certificate.key_file,
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": login,
    }
    start_kafka(listeners={"SASL_SSL": port}, config=config)
    caplog.set_level(logging.DEBUG)

    def server(password):
        return KafkaConnection(f"127.0.0.1:{port}", ca_file=certificate.ca_file, username="ana", password=password)

    with closing(KafkaWriter(server(password))) as writer, closing(KafkaReader(server(password), "g")) as reader:
        writer.append("g", numbered(2))
        assert values(reader) == numbered(2)
    threads = set(threading.enumerate())
    with pytest.raises(UnavailableError, match="did not let this client in") as refusal:
        KafkaReader(server("wrong-s3cret"), "g").extent()
    assert "s3cret" not in f"{caplog.text} {refusal.value} {server(password)!r}"
    assert set(threading.enumerate()) <= threads, "a failed attempt must leave no thread behind"


def test_appends_are_marked_and_name_the_ends_of_the_other_partitions(kafka, graph_name):
    kafka.create_topic(graph_name, partitions=3)
    server, copied = KafkaConnection(kafka.address), [("nfamily", b'{"log": "another topic", "after": {"1": 9}}')]
    with KafkaProducer(bootstrap_servers=kafka.address) as producer:
        for partition, headers in [
            (0, [("other", b"")]),
            (0, copied),
            (0, [("nfamily", b"\xff")]),
            (2, None),
            (2, None),
        ]:
            producer.send(graph_name, b"{}", headers=headers, partition=partition).get()
    with closing(KafkaWriter(server)) as writer, closing(KafkaReader(server, "g", graph_name)) as reader:
        writer.append("g", numbered(2), graph_name)
        reader.seek({0: 0})
        (records,) = wait_until(lambda: reader.read(0.1))
    assert (list(records.posted), records.after) == ([False, True, True, True, True], {3: {2: 2}})


@pytest.mark.parametrize("policy", ["compact", "delete"])
def test_appends_have_keys_of_their_own_only_in_a_compacted_topic(kafka, graph_name, policy):
    kafka.create_topic(graph_name, config={"cleanup.policy": policy})
    with closing(KafkaWriter(KafkaConnection(kafka.address))) as writer:
        for _ in range(2):
            writer.append("g", numbered(2), graph_name)
    with KafkaConsumer(graph_name, bootstrap_servers=kafka.address, auto_offset_reset="earliest") as consumer:
        keys = {record.key for record in islice(consumer, 4)}
    assert len(keys - {None}) == (4 if policy == "compact" else 0)


def test_record_that_the_broker_refuses_is_not_blamed_on_an_outage(kafka, graph_name):
    kafka.create_topic(graph_name, config={"max.message.bytes": "1000"})
    writer = KafkaWriter(KafkaConnection(kafka.address))
    with closing(writer), pytest.raises(UnavailableError, match=r"refused the request: .*TooLarge"):
        writer.append("g", [bytes(2000)], graph_name)


def test_creating_a_topic_is_warned_of(kafka, graph_name, caplog):
    with closing(KafkaReader(KafkaConnection(kafka.address), graph_name)) as reader:
        reader.extent()
        reader.extent()
    assert caplog.text.count(f"Created topic nfamily.{graph_name}.events") == 1
    assert "compacted" not in caplog.text


def test_hung_address_among_the_servers_fails_no_writer_and_alone_is_not_blamed_on_a_password(kafka, graph_name):
    def append(servers):
        with closing(KafkaWriter(KafkaConnection(servers))) as writer:
            writer.append(graph_name, numbered(1))

    with socket.create_server(("127.0.0.1", 0)) as hung, ThreadPoolExecutor(9) as pool:
        address = f"127.0.0.1:{hung.getsockname()[1]}"
        alone = pool.submit(append, address)
        list(pool.map(append, [f"{address},{kafka.address}"] * 8))
        with pytest.raises(UnavailableError, match="does not answer"):
            alone.result()


@pytest.mark.slow
def test_one_hung_broker_of_three_fails_no_new_writer(kafka_cluster, graph_name):
    server = KafkaConnection(kafka_cluster.address)

    def append(record):
        with closing(KafkaWriter(server)) as writer:
            writer.append("g", [record], graph_name)

    kafka_cluster.create_topic(graph_name, partitions=2, replicas=(1, 2))
    with kafka_cluster.brokers[3].paused(), ThreadPoolExecutor(4) as pool:
        list(pool.map(append, numbered(12)))
        with closing(KafkaReader(server, "g", graph_name)) as reader:
            assert wait_until(reader.extent, ignoring=(UnavailableError,)).ends == {0: 12, 1: 0}


@pytest.mark.slow
def test_appends_that_fail_with_records_pending_raise_one_kind_of_error_and_leak_nothing(start_kafka):
    broker, process = start_kafka(), psutil.Process()
    threads, descriptors = set(threading.enumerate()), process.num_fds()
    send, sending = KafkaProducer.send, threading.Barrier(7)
    delays = iter(range(0, 18, 3))

    def send_to_a_hung_broker(producer, *arguments, **options):
        sending.wait(60)
        sending.wait(60)
        time.sleep(next(delays))  # So that some records are still pending when the first append fails.
        return send(producer, *arguments, **options)

    with closing(KafkaWriter(KafkaConnection(broker.address))) as writer:
        writer.append("g", numbered(1))
        with ThreadPoolExecutor(6) as pool, patch.object(KafkaProducer, "send", send_to_a_hung_broker):
            appends = [pool.submit(writer.append, "g", numbered(1)) for _ in range(6)]
            sending.wait(60)
            with broker.paused():
                sending.wait(60)
                assert {type(append.exception()) for append in appends} == {UnavailableError}
        writer.append("g", numbered(1))
    assert set(threading.enumerate()) <= threads
    assert process.num_fds() <= descriptors
