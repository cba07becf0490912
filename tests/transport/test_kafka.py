import logging
import threading
from contextlib import closing

import pytest
from kafka import KafkaProducer

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.reader import KafkaReader
from nfamily.transport.kafka.writer import KafkaWriter
from tests.transport.reading import numbered, read_to_end
from tools.processes import free_port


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
