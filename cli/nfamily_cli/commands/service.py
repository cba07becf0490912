"""`nfamily up`, and its two halves, `nfamily worker` and `nfamily serve`."""

from typing import Annotated

from nfamily.errors import InputError
from nfamily.settings import DEFAULT_GRAPH, GraphName
from nfamily_cli.options import Given, Topic
from nfamily_cli.running.configs import API, KAFKA, WORKER, Graphs, Redis, RedisOrEmbedded, api_config
from nfamily_cli.running.graphs_file import Config
from nfamily_cli.running.logs import LogOptions, logging_as


def up(
    given: Annotated[Given, API | WORKER | KAFKA],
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
    from nfamily_cli.running.together import run_service

    with logging_as("up", logs):
        run_service(Graphs(given, topic, config), redis, logs)


def worker(
    redis: Redis, given: Annotated[Given, WORKER | KAFKA], logs: LogOptions, config: Config = None, topic: Topic = None
) -> None:
    """Keep a graph's influencers current: read its events, and publish each result to Redis.

    The events are in a Kafka topic or, without `--kafka`, in a Redis Stream. A second worker for the same graph
    waits as a hot standby. `nfamily serve` is the other half. `--config` runs several graphs.

    Example: `nfamily worker --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379 --window 1h`
    """
    from nfamily_cli.running.jobs import work

    with logging_as("worker", logs):
        if config and given["graph"] not in (DEFAULT_GRAPH, config.shared.get("graph")):
            raise InputError(f"a worker runs every graph in {config.path}, so --graph does not go with --config")
        work(Graphs(given, topic, config).configs(redis))


def serve(
    redis: Redis,
    given: Annotated[Given, API | KAFKA],
    logs: LogOptions,
    graph: GraphName = DEFAULT_GRAPH,
    topic: Topic = None,
) -> None:
    """Serve the API and the dashboard for every graph in a Redis.

    It keeps no state, so run as many as you like. Give it the same `--kafka` as the workers, or posted events
    cannot reach them. `--graph` is the one that a request means if it names none.

    Example: `nfamily serve --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379`
    """
    from nfamily_cli.running.jobs import listen, serve_api

    with logging_as("api", logs):
        config = api_config(given, redis, graph, topic)
        serve_api(config, listen(config.host, config.port).detach())
