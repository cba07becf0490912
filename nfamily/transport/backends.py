"""Which log a deployment has: a Kafka topic, or else a Redis Stream."""

from nfamily.transport.connections import Connections
from nfamily.transport.log import LogReader, LogWriter


def open_writer(connections: Connections) -> LogWriter:
    # Imported here, so that a deployment without Kafka never loads its client.
    if connections.kafka:
        from nfamily.transport.keyed import KeyedKafkaWriter

        return KeyedKafkaWriter(connections.kafka, connections.redis)
    from nfamily.transport.redis.stream import StreamWriter

    return StreamWriter(connections)


def open_reader(connections: Connections, graph: str, topic: str | None = None) -> LogReader:
    if connections.kafka:
        from nfamily.transport.kafka.reader import KafkaReader

        return KafkaReader(connections.kafka, graph, topic)
    from nfamily.transport.redis.stream import StreamReader

    return StreamReader(connections.redis, graph)
