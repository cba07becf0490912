"""What the brokers know of a topic: its partitions, their offsets, and where a leader's records end."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec, OffsetTimestamp
from kafka.errors import (
    KafkaError,
    NoError,
    RetriableError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)
from kafka.protocol.consumer import OffsetForLeaderEpochRequest

from nfamily.transport.errors import UnavailableError
from nfamily.transport.log import NO_EPOCH, EpochOffset, Positions

logger = logging.getLogger(__name__)


class Leader(NamedTuple):
    broker: int
    epoch: int


class Topic(NamedTuple):
    name: str
    identity: str  # its id, or its name where the brokers give it none
    leaders: dict[int, Leader]  # by partition


def describe_topic(admin: KafkaAdminClient, name: str, *, create: bool = True, compacted: bool = False) -> Topic:
    """A missing topic is created with the broker's defaults, or as `compacted`."""
    description: dict[str, Any] = admin.describe_topics([name])[0]
    if for_code(description["error_code"]) is UnknownTopicOrPartitionError:
        if not create:
            raise UnavailableError(f"topic {name} is missing")
        _create(admin, name, compacted)
        description = admin.describe_topics([name])[0]
    if (failure := for_code(description["error_code"])) is not NoError:
        raise failure(name)
    leaders = {
        partition["partition_index"]: Leader(partition["leader_id"], partition.get("leader_epoch", NO_EPOCH))
        for partition in description["partitions"]
    }
    return Topic(name, str(description.get("topic_id") or name), dict(sorted(leaders.items())))


def list_offsets(
    admin: KafkaAdminClient,
    name: str,
    partitions: Iterable[int],
    which: OffsetSpec | OffsetTimestamp,
    isolation: str = "read_committed",
) -> Positions:
    wanted = {TopicPartition(name, number): which for number in partitions}
    found = admin.list_partition_offsets(wanted, isolation)
    return {partition.partition: found[partition].offset for partition in wanted}


def find_truncations(admin: KafkaAdminClient, topic: Topic, last_read: Mapping[int, EpochOffset]) -> Positions:
    """For each record that a later leader does not have, the offset at which that leader's log parts (KIP-320)."""
    truncations = {}
    for partition, last in last_read.items():
        leader = topic.leaders.get(partition)
        if leader is None or not NO_EPOCH < last.epoch < leader.epoch:
            continue
        epoch, end = _end_of_epoch(admin, TopicPartition(topic.name, partition), leader, last.epoch)
        if end >= 0 and (epoch < last.epoch or end <= last.offset):
            truncations[partition] = min(end, last.offset)
    return truncations


def is_compacted(admin: KafkaAdminClient, name: str) -> bool | None:
    """None where this client may not see the topic's settings."""
    with suppress(KafkaError, KeyError):
        resource = ConfigResource(ConfigResourceType.TOPIC, name, {"cleanup.policy": None})
        settings = admin.describe_configs([resource], config_filter="all")["topic"][name]
        return "compact" in settings["cleanup.policy"]["value"]
    return None


def _create(admin: KafkaAdminClient, name: str, compacted: bool) -> None:
    try:
        with suppress(TopicAlreadyExistsError):
            admin.create_topics({name: {"configs": {"cleanup.policy": "compact"}}} if compacted else [name])
            kept = "compaction" if compacted else "retention"
            logger.warning("Created topic %s, which did not exist, with the broker's replication and %s", name, kept)
    except RetriableError:
        raise
    except KafkaError as error:
        cause = type(error).__name__
        raise UnavailableError(f"topic {name} is missing, and Kafka did not create it: {cause}") from None
    admin.wait_for_topics([name], timeout_ms=5000)


def _end_of_epoch(admin: KafkaAdminClient, partition: TopicPartition, leader: Leader, epoch: int) -> tuple[int, int]:
    """The newest epoch up to `epoch` in the leader's log, and the offset after its records."""
    question = OffsetForLeaderEpochRequest.OffsetForLeaderTopic.OffsetForLeaderPartition(
        partition=partition.partition, current_leader_epoch=leader.epoch, leader_epoch=epoch
    )
    request = OffsetForLeaderEpochRequest(replica_id=-1, topics=[(partition.topic, [question])])
    connections = admin._manager  # kafka-python has no public call for this request.

    async def ask() -> Any:
        return await connections.send(request, node_id=leader.broker)

    answer = connections.run(ask).topics[0].partitions[0]
    if (failure := for_code(answer.error_code)) is not NoError:
        raise failure(partition)
    return answer.leader_epoch, answer.end_offset
