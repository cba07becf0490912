"""`nfamily worker`."""

from nfamily.settings import Settings
from nfamily_cli.options import KafkaOptions, Topic
from nfamily_cli.running.logs import LogOptions, logging_as
from nfamily_cli.running.options import Redis, TopicOptions, WorkerOptions


def worker(
    redis: Redis,
    settings: Settings,
    options: WorkerOptions,
    reading: TopicOptions,
    kafka: KafkaOptions,
    logs: LogOptions,
    topic: Topic = None,
) -> None:
    """Keep one graph's influencers current: read its events, and publish each result to Redis.

    The events are in a Kafka topic or, without `--kafka`, in a Redis Stream. A second worker for the same graph
    waits as a hot standby. `nfamily serve` is the other half.

    Example: `nfamily worker --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379 --window 1h`
    """
    from nfamily_cli.running.jobs import work

    with logging_as("worker", logs):
        work(options.config(redis, kafka, settings, topic, reading))
