"""Three real Kafka brokers. Their controller is a process of its own, so that any of them may be down."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from kafka import KafkaAdminClient, TopicPartition
from kafka.errors import KafkaError
from kafka.protocol.admin import ElectionType

from tools.kafka_server import KafkaServer
from tools.processes import wait_until

_SMALL_JVM = ("-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
_CONTROLLER_ID = 9
_SHARED = {
    "default.replication.factor": 3,
    "auto.leader.rebalance.enable": "false",
    "replica.lag.time.max.ms": 4000,
    "replica.fetch.backoff.ms": 100,
}


class KafkaCluster:
    """`address` names all of `brokers`, which are `KafkaServer`s by node id. `config` overrides their properties."""

    def __init__(self, folder, *, config=None):
        def node(number):
            return KafkaServer(Path(folder) / str(number), jvm_options=_SMALL_JVM, config=_SHARED | (config or {}))

        self._controller = node(_CONTROLLER_ID)
        self.brokers = {number: node(number) for number in (1, 2, 3)}
        self.address = ",".join(broker.address for broker in self.brokers.values())
        quorum = {"controller.quorum.voters": f"{_CONTROLLER_ID}@{self._controller.address}"}
        for number, broker in self.brokers.items():
            listeners = broker.config["advertised.listeners"]
            broker.config |= quorum | {"process.roles": "broker", "node.id": number, "listeners": listeners}
        listeners = dict.fromkeys(["listeners", "advertised.listeners"], f"CONTROLLER://{self._controller.address}")
        self._controller.config |= quorum | listeners | {"process.roles": "controller", "node.id": _CONTROLLER_ID}

    def admin(self):
        """A client of the brokers that run. Close it after use."""
        running = [broker.address for broker in self.brokers.values() if broker.process]
        return closing(KafkaAdminClient(bootstrap_servers=running, request_timeout_ms=5000))

    def create_topic(self, name, partitions=1, config=None, replicas=(1, 2, 3)):
        """Partition 0 is led by the first of `replicas`, partition 1 by the next, and so on."""
        turns = {number: number % len(replicas) for number in range(partitions)}
        assignments = {number: [*replicas[turn:], *replicas[:turn]] for number, turn in turns.items()}
        with self.admin() as admin:
            admin.create_topics({name: {"assignments": assignments, "configs": config or {}}}, wait_for_metadata=True)

    def wait_for_partition(self, topic, number, holds):
        """Until `holds(leader, in_sync_replicas)`. Returns the leader's node id."""

        def look():
            with self.admin() as admin:
                found = admin.describe_topics([topic])[0]["partitions"]
            partition = next(one for one in found if one["partition_index"] == number)
            return holds(partition["leader_id"], set(partition["isr_nodes"])) and partition["leader_id"]

        return wait_until(look, f"partition {number} of {topic}", ignoring=(KafkaError, StopIteration))

    def move_leader(self, topic, number, broker):
        """A clean election of `broker`, in a topic that has all three as replicas."""
        partition, replicas = TopicPartition(topic, number), [broker, *self.brokers.keys() - {broker}]

        def elect():
            with self.admin() as admin:
                admin.alter_partition_reassignments({partition: replicas})
                admin.elect_leaders(ElectionType.PREFERRED, {topic: [number]})
                found = admin.describe_topics([topic])[0]["partitions"]
            return any((one["partition_index"], one["leader_id"]) == (number, broker) for one in found)

        wait_until(elect, f"broker {broker} to lead partition {number}", ignoring=(KafkaError,))

    def __enter__(self):
        try:
            with ThreadPoolExecutor(4) as pool:
                list(pool.map(KafkaServer.start, [self._controller, *self.brokers.values()]))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for server in (*self.brokers.values(), self._controller):
            server.kill()
