"""`nfamily worker`."""

from nfamily.errors import InputError
from nfamily_cli.options import GivenSettings, KafkaOptions, Topic
from nfamily_cli.running.graphs import Graphs
from nfamily_cli.running.graphs_file import Config
from nfamily_cli.running.logs import LogOptions, logging_as
from nfamily_cli.running.options import Redis, TopicOptions, WorkerOptions


def worker(
    redis: Redis,
    given: GivenSettings,
    options: WorkerOptions,
    reading: TopicOptions,
    kafka: KafkaOptions,
    logs: LogOptions,
    config: Config = None,
    topic: Topic = None,
) -> None:
    """Keep a graph's influencers current: read its events, and publish each result to Redis.

    The events are in a Kafka topic or, without `--kafka`, in a Redis Stream. A second worker for the same graph
    waits as a hot standby. `nfamily serve` is the other half. `--config` runs several graphs.

    Example: `nfamily worker --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379 --window 1h`
    """
    from nfamily_cli.running.jobs import work

    with logging_as("worker", logs):
        if config and given["graph"] not in ("default", config.shared.get("graph")):
            raise InputError(f"a worker runs every graph in {config.path}, so --graph does not go with --config")
        work(Graphs(given, options, kafka, topic, reading, config).configs(redis))
