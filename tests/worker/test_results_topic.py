"""`--results-topic`, on a real broker."""

from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType

from nfamily import InputError, Result, Settings
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily.transport.kafka.topics import is_compacted
from nfamily_workers.config import WorkerConfig
from tests.worker.deployment import edge
from tools.processes import wait_until


def records_in(kafka, topic):
    with closing(KafkaConsumer(bootstrap_servers=kafka.address, allow_auto_create_topics=False)) as consumer:
        consumer.assign(
            partitions := [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
        )
        consumer.seek_to_beginning()
        ends, found = consumer.end_offsets(partitions), []
        while any(consumer.position(each) < ends[each] for each in partitions):
            found += [record for records in consumer.poll(200).values() for record in records]
    return [(record.key.decode(), record.value) for record in found]


def wait_until_compacted_as_redis(deployment, topic):
    """Returns all records, once the last of each key is what Redis has."""

    def agrees():
        records, client, graph = records_in(deployment.kafka, topic), deployment.redis, deployment.graph
        tagged = {f"{graph}/{Result.from_json(each).tag}": each for each in client.hvals(deployment.keys.tags)}
        kept = {key: value for key, value in dict(records).items() if value is not None}
        return kept == {graph: client.get(deployment.keys.result)} | tagged and records

    return wait_until(agrees, "the newest results in the topic", ignoring=(AssertionError, TypeError, ValueError))


def burst(tag, size):
    return [edge(tag, f"{tag} {leaf}", tags=tag) for leaf in range(size)]


def test_topic_has_every_result_and_the_newest_through_a_refusal_and_a_failover(on_kafka, kafka):
    topic = f"{on_kafka.graph}.results"
    options = "--results-topic", topic, "--tags", 1, "--k", 1
    leader = on_kafka.start(*options)
    leader.wait_for_log("Created topic")
    standby = on_kafka.start(*options)
    for count, tag in enumerate(("é/1", "é/1", "é/1"), 1):
        on_kafka.send(burst(tag, 1))
        on_kafka.wait_for_read(leader, count)
    records = wait_until_compacted_as_redis(on_kafka, topic)
    written = {value for key, value in records if key == on_kafka.graph}
    assert written == {result.to_json().encode() for result in on_kafka.history()}

    with closing(KafkaAdminClient(bootstrap_servers=kafka.address)) as admin:
        assert is_compacted(admin, topic)
        set_largest_message(admin, topic, 20)
        for count in (13, 23):  # The broker may take a moment to apply it.
            on_kafka.send(burst("two", 10))
            on_kafka.wait_for_read(leader, count)
        on_kafka.send(burst("three", 50))
        on_kafka.wait_for_status(lambda status: topic in (status.results_topic_error or ""))
        on_kafka.wait_for_read(leader, 73)
        standby.wait_for_log("Standing by")
        leader.kill()  # It owes the topic a tombstone.
        standby.wait_for_log("Active for graph")
        set_largest_message(admin, topic, 1_000_000)
    records = wait_until_compacted_as_redis(on_kafka, topic)
    assert dict(records)[f"{on_kafka.graph}/é/1"] is None
    versions = [Result.from_json(value).version for key, value in records if key == on_kafka.graph]
    assert versions == sorted(versions)
    on_kafka.wait_for_status(lambda status: status.results_topic_error is None)


def set_largest_message(admin, topic, size):
    admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, {"max.message.bytes": str(size)})])


@pytest.mark.slow
def test_newest_result_arrives_after_an_outage_of_the_broker(deploy, start_kafka):
    deployment = deploy(kafka := start_kafka())
    worker = deployment.start("--results-topic", "results", "--window", "2s", "--slide", "1s", "--clock", "wall")
    deployment.send([edge("ana", "bo")])
    deployment.wait_for_read(worker, 1)
    wait_until(lambda: records_in(kafka, "results"), "a result", ignoring=(AssertionError, TypeError, ValueError))
    kafka.kill()
    deployment.wait_for_status(lambda status: status.state == "waiting")
    kafka.start()
    deployment.send([edge("ana", "cy")])
    newest = deployment.wait_for_read(worker, 2).version
    wait_until(lambda: Result.from_json(records_in(kafka, "results")[-1][1]).version >= newest, "the newest result")


@pytest.mark.parametrize(
    ("kafka_address", "options", "cause"),
    [
        ("127.0.0.1:1", {"results_topic": "nfamily.default.events"}, "has its events or its dead letters there"),
        ("127.0.0.1:1", {"results_topic": "likes", "topic": "likes"}, "has its events or its dead letters there"),
        ("127.0.0.1:1", {"results_topic": "a b"}, "results-topic is 'a b'"),
        (None, {"results_topic": "results"}, "needs --kafka"),
    ],
)
def test_topic_that_cannot_take_results_is_refused(tmp_path, kafka_address, options, cause):
    connections = Connections(RedisConnection("redis://127.0.0.1:1"), kafka_address and KafkaConnection(kafka_address))
    with pytest.raises(InputError, match=cause):
        WorkerConfig(Settings(), connections, tmp_path, **options)
