"""`nfamily up`."""

from nfamily_cli.options import GivenSettings, KafkaOptions, Topic
from nfamily_cli.running.graphs import Graphs
from nfamily_cli.running.graphs_file import Config
from nfamily_cli.running.logs import LogOptions, logging_as
from nfamily_cli.running.options import ApiOptions, RedisOrEmbedded, TopicOptions, WorkerOptions


def up(
    api: ApiOptions,
    given: GivenSettings,
    worker: WorkerOptions,
    reading: TopicOptions,
    kafka: KafkaOptions,
    logs: LogOptions,
    config: Config = None,
    redis: RedisOrEmbedded = None,
    topic: Topic = None,
) -> None:
    """Run the whole service: the worker, the API and the dashboard.

    It needs no other server: an embedded Valkey keeps the events and results in `--data-dir`, and they are there
    again at the next start. With `--kafka`, the events are in a topic; with `--redis`, your own server is used.
    `--config` runs several graphs.

    Example: `nfamily up --k 10 --window 1h`
    """
    from nfamily_cli.running.together import Service

    with logging_as("up", logs):
        Service(Graphs(given, worker, kafka, topic, reading, config), redis, api, logs).run()
