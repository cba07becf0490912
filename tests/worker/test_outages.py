import json
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, TopicPartition

from tests.worker.deployment import T0, chain, edge, outcome
from tools.processes import wait_until


@pytest.fixture
def admin(kafka):
    with closing(KafkaAdminClient(bootstrap_servers=kafka.address)) as admin:
        yield admin


def test_worker_waits_for_servers_that_are_down_at_start_and_later(deploy, start_kafka, valkey):
    broker = start_kafka()
    site = deploy(broker)
    site.send(chain(0, 5))
    broker.stop()
    valkey.stop()
    worker = site.start()
    worker.wait_for_log("Redis at")
    valkey.start()
    site.wait_for_status(lambda status: status.state == "waiting" and broker.address in status.detail)
    broker.start()
    site.wait_for_read(worker, 5)

    valkey.kill()
    site.send(chain(5, 10))
    worker.wait_until(lambda: "Redis at" in worker.log.rpartition("Active for graph")[2])
    valkey.start()
    site.wait_for_read(worker, 10)

    broker.kill()
    site.wait_for_status(lambda status: status.state == "waiting" and status.age_seconds > 2)
    worker.wait_until(lambda: not site.redis.exists(site.keys.lease), "the lease to be left to a standby")
    assert worker.stop() == 0
    assert site.checkpoints()


@pytest.mark.parametrize("log", [pytest.param("on_kafka", marks=pytest.mark.slow), "on_stream"])
def test_emptied_redis_gets_the_result_again_without_a_new_event(request, log):
    site = request.getfixturevalue(log)
    worker = site.start()
    site.send(chain(0, 5))
    before = site.wait_for_read(worker, 5)
    site.redis.flushall()
    after = site.wait_for_read(worker, 5)
    assert after.influencers == before.influencers
    assert after.version > before.version
    site.send(chain(5, 8))
    assert site.wait_for_read(worker, 8).edges == 8

    site.valkey.kill()
    assert worker.stop() == 0, "SIGTERM writes a checkpoint even with Redis gone"
    site.valkey.start()
    assert "8 edges from a checkpoint" in site.run_until_read(8)[1]


def test_retention_that_passed_the_checkpoint_stops_the_worker_until_accepted(on_kafka, admin):
    on_kafka.send(chain(0, 5))
    on_kafka.run_until_read(5)
    on_kafka.send(chain(5, 12))
    admin.delete_records({TopicPartition(on_kafka.topic, 0): 9})
    worker = on_kafka.start()
    assert worker.wait() == 1
    for message in (worker.log, on_kafka.view("status").detail):
        assert "offsets 5 to 8 of partition 0" in message
        assert "--accept-gap" in message
    assert on_kafka.run_until_read(8, "--accept-gap")[0].edges == 8
    on_kafka.run_until_read(8)


@pytest.mark.slow
def test_recreated_topic_stops_the_worker_until_accepted(on_kafka, kafka, admin):
    on_kafka.send(chain(0, 5))
    worker = on_kafka.start("--checkpoint-every", "100ms")
    worker.wait_until(on_kafka.checkpoints)
    admin.delete_topics([on_kafka.topic])
    on_kafka.wait_for_status(lambda status: status.state == "waiting")
    kafka.create_topic(on_kafka.topic)
    assert worker.wait() == 1
    assert "was re-created" in worker.log
    assert "--accept-gap" in worker.log
    on_kafka.new_producer()
    on_kafka.send(chain(5, 15))
    assert on_kafka.start().wait() == 1
    assert on_kafka.run_until_read(15, "--accept-gap")[0].edges == 15


def test_topic_deleted_before_the_first_checkpoint_leaves_the_result_until_accepted(on_kafka, kafka, admin):
    on_kafka.send(chain(0, 100))
    worker = on_kafka.start()
    on_kafka.wait_for_read(worker, 100)
    worker.kill()
    admin.delete_topics([on_kafka.topic])
    wait_until(lambda: on_kafka.topic not in admin.list_topics())
    worker = on_kafka.start()
    status = on_kafka.wait_for_status(lambda now: f":{worker.pid}:" in now.worker and now.state in ("waiting", "live"))
    assert (status.state, status.detail) == ("waiting", f"topic {on_kafka.topic} is missing")
    on_kafka.post(chain(0, 3))  # It creates the topic.
    assert worker.wait(60) == 1
    assert "was re-created or replaced" in worker.log
    assert on_kafka.result().edges == 100
    on_kafka.wait_for_result(on_kafka.start("--accept-gap"), lambda result: result.edges == 3)


def test_graph_without_a_checkpoint_may_be_moved_to_another_log(deploy, kafka):
    on_stream, on_kafka = deploy(), deploy(kafka)
    other_topic = f"{on_kafka.topic}.other"  # It is missing, and is created as for any new graph.

    def run_and_kill(site, events, *options):
        site.send(events)
        worker = site.start(*options)
        site.wait_for_result(worker, lambda result: result.edges == len(events))
        worker.kill()
        site.redis.delete(site.keys.lease)
        assert not site.checkpoints()
        return worker.log

    assert "a new graph begins" not in run_and_kill(on_stream, chain(0, 5))
    moved = f"read from the Redis Stream {on_stream.keys.events}, and no checkpoint holds that graph"
    assert moved in run_and_kill(on_kafka, chain(0, 3))
    assert f"a new graph begins from topic {other_topic}" in run_and_kill(on_kafka, [], "--topic", other_topic)

    progress = {"log": "a topic's id", "origin": {0: 0}, "positions": {0: 9}, "worker": "0.2.0 names no log"}
    on_kafka.redis.hset(on_kafka.keys.state, "progress", json.dumps(progress))
    assert "read from another log" in run_and_kill(on_stream, chain(0, 5))


# Brokers give no topic ids in the protocol of Kafka 2.7.
WITHOUT_TOPIC_IDS = """
from nfamily.transport.connections import KafkaConnection
options = KafkaConnection.client_options
KafkaConnection.client_options = lambda self: options(self) | {"api_version": (2, 7)}
"""


@pytest.mark.slow
def test_topic_that_gets_an_id_in_an_upgrade_is_the_same_log(deploy, kafka):
    site, options = deploy(kafka, partitions=2), ("--window", "1m")
    site.send([edge("a", "b", T0 + 600)])
    worker = site.start(*options, prelude=WITHOUT_TOPIC_IDS)
    site.wait_for_read(worker, 1)
    assert worker.stop() == 0
    worker = site.start(*options, prelude=WITHOUT_TOPIC_IDS)
    # Only a worker that repeats the published steps finds the second one late.
    for count, time, partition in ((2, T0 + 700, 0), (3, T0 + 601, 1)):
        site.send([edge("a", count, time)], partition)
        before = site.wait_for_read(worker, count)
    worker.kill()
    assert site.view("reached").identity == site.topic
    worker = site.start(*options)
    assert outcome(site.wait_for_result(worker, lambda result: result.version > before.version)) == outcome(before)
    assert site.view("reached").identity != site.topic


def test_missing_topic_is_created_added_partitions_are_read_and_the_group_shows_it(deploy, kafka, admin):
    site = deploy(kafka, partitions=None)
    worker = site.start()
    site.wait_for_read(worker, 0)
    site.send(chain(0, 5))
    admin.create_partitions({site.topic: 2})
    admin.wait_for_topics([site.topic])
    wait_until(lambda: len(admin.describe_topics([site.topic])[0]["partitions"]) == 2)
    site.new_producer()
    site.send(chain(5, 8), partition=1)
    assert site.wait_for_read(worker, 8).edges == 8

    def committed():
        group = f"nfamily.{site.graph}"
        return {place.partition: found.offset for place, found in admin.list_group_offsets(group)[group].items()}

    worker.wait_until(lambda: committed() == {0: 5, 1: 3})
