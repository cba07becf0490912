"""`nfamily send`."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from nfamily.errors import InputError
from nfamily.events.fields import CARRIED
from nfamily.events.times import parse_duration
from nfamily.options import Option, declared
from nfamily.settings import DEFAULT_GRAPH, FoldCase, GraphName, Reverse, Settings, Undirected
from nfamily.transport.connections import KafkaConnection
from nfamily_cli.loading import load, load_stream, open_pipe
from nfamily_cli.options import File, FileOptions, Given, Topic

if TYPE_CHECKING:
    from collections.abc import Iterator

    from nfamily.events.batch import EventBatch
    from nfamily_cli.sending.delivery import Destination

_URL = "The API's address, such as `http://127.0.0.1:8000`."
_TOKEN = "The API's write token. `NFAMILY_WRITE_TOKEN` keeps it out of the process list."
_SKIP = "Leave out the first N events, to go on after a failure."
_WAIT = "How long to wait for an API that is restarting, or whose backlog is full."

ApiUrl = Annotated[str | None, Option(_URL, "URL")]
WriteToken = Annotated[str | None, Option(_TOKEN, "TOKEN")]


def send(
    file: File,
    reading: FileOptions,
    given: Annotated[Given, declared(KafkaConnection)],
    url: ApiUrl = None,
    write_token: WriteToken = None,
    graph: GraphName = DEFAULT_GRAPH,
    topic: Topic = None,
    reverse: Reverse = False,
    undirected: Undirected = False,
    fold_case: FoldCase = False,
    skip: Annotated[int, Option(_SKIP, "N", min=0)] = 0,
    wait: Annotated[str, Option(_WAIT, "DURATION")] = "2m",
) -> None:
    """Send a file's events, in time order, to a running service: `--url` for its API, or `--kafka` for its topic.

    No event is sent twice. After a failure, the message says how far it came and how to go on. From a pipe that
    stays open, each line is sent as it comes.

    Example: `nfamily send retweets.csv --reverse --url http://127.0.0.1:8000`
    """
    from nfamily_cli.sending.delivery import deliver

    graph = Settings(graph=graph).graph
    server = given.kafka()
    opening: AbstractContextManager[Destination]
    if url and not server:
        from nfamily_cli.sending.to_api import api_destination

        if topic:
            raise InputError("--topic goes with --kafka; the API knows each graph's topic, so give --graph")
        opening = api_destination(url, graph, write_token, parse_duration(wait, "--wait") / 1000)
    elif server and not url:
        from nfamily_cli.sending.to_kafka import kafka_destination

        opening = kafka_destination(server, graph, topic)
    else:
        raise InputError("give one place to send to: --url http://HOST:PORT or --kafka HOST:PORT")

    pipe, reading = open_pipe(file), replace(reading, extras=CARRIED, fold_case=fold_case, is_reversed=reverse)
    events: EventBatch | Iterator[EventBatch]
    if parts := load_stream(pipe, reading):
        events = (part.events.oriented(reverse=reverse, undirected=undirected) for part in parts)
    else:
        events = load(file, reading, pipe=pipe).events.oriented(reverse=reverse, undirected=undirected)
    with opening as destination:
        deliver(events, destination, skip)
