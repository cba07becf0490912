"""`nfamily serve`."""

from nfamily_cli.options import Graph, KafkaOptions, Topic
from nfamily_cli.running.logs import LogOptions, logging_as
from nfamily_cli.running.options import ApiOptions, Redis


def serve(
    redis: Redis,
    options: ApiOptions,
    kafka: KafkaOptions,
    logs: LogOptions,
    graph: Graph = "default",
    topic: Topic = None,
) -> None:
    """Serve the API and the dashboard for every graph in a Redis.

    It keeps no state, so run as many as you like. Give it the same `--kafka` as the workers, or posted events
    cannot reach them. `--graph` is the one that a request means if it names none.

    Example: `nfamily serve --kafka 127.0.0.1:9092 --redis redis://127.0.0.1:6379`
    """
    from nfamily_cli.running.jobs import serve_api
    from nfamily_cli.running.listening import listen

    with logging_as("api", logs):
        config = options.config(redis, kafka, graph, topic)
        serve_api(config, listen(options.host, options.port).detach())
