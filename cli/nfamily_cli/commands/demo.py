"""`nfamily demo`."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from nfamily.events.fields import CARRIED, extras_of
from nfamily.options import Option, declared
from nfamily.settings import Settings
from nfamily_cli.loading import direction_of, load, open_pipe
from nfamily_cli.options import FileOptions, Given, Topic
from nfamily_cli.running.configs import API, KAFKA, WORKER, Graphs, RedisOrEmbedded
from nfamily_cli.running.logs import LogOptions, logging_as

_FILE = "Events to play, in any form that `solve` reads. Default: a generated stream. `-` may be a live pipe."
_RATE = "Events a second. Default: 100 for the generated stream; a file takes about two minutes."
_URL = "Start nothing, and feed the service that runs at this address."
# It reads the file itself, so its worker is not told how to read a topic.
_WORKER = declared(Settings) | {key: each for key, each in WORKER.items() if each.option.panel == "Worker"}


def demo(
    given: Annotated[Given, API | _WORKER | KAFKA],
    reading: FileOptions,
    logs: LogOptions,
    file: Annotated[list[str] | None, typer.Argument(metavar="[FILE]", help=_FILE, show_default=False)] = None,
    rate: Annotated[int | None, Option(_RATE, "N", min=1, max=100_000)] = None,
    url: Annotated[str | None, Option(_URL, "URL")] = None,
    redis: RedisOrEmbedded = None,
    topic: Topic = None,
) -> None:
    """See it work: `up`, fed at a watchable pace. Open the address that it prints.

    Without FILE, a generated stream of reshares in which leaders rise and fade runs through a window of one minute,
    with `--weights forecast` and a ranking for each of its five topics. Nothing is kept afterwards, except in `demo/`
    under a `--data-dir`, or on servers that you name.

    Example: `nfamily demo retweets.csv --reverse --window 1h`
    """
    from nfamily.ingest.naming import excluding_by_name
    from nfamily_cli.demo.feed import Feed, Stream
    from nfamily_cli.running.together import run_service

    generated = {"window": "1m", "weights": "forecast", "tags": 0 if given.get("cluster") else 5}
    given = given if file else Given(generated | given)
    settings = given.build(Settings)
    with logging_as("demo", logs):
        reverse = direction_of(settings)
        reading = replace(reading, extras=extras_of(settings) or CARRIED, fold_case=settings.fold_case)
        reading = replace(reading, is_reversed=settings.reverse)
        pipe = open_pipe(file or [], waits_for_first_byte=False)
        stream = Stream(pipe, reading) if pipe and not pipe.has_ended else None
        events = stream or (load(file, reading, reverse=reverse, pipe=pipe).events if file else None)
        feed = Feed(events, rate, settings.random_seed, settings.graph, given.get("write_token"))
        if url:
            # Otherwise it is our own worker that applies these two.
            oriented = events and events.oriented(reverse=settings.reverse, undirected=settings.undirected)
            with suppress(KeyboardInterrupt):
                replace(feed, events=oriented).play(url)
            return
        if events and not isinstance(events, Stream):
            given["exclude"] = excluding_by_name(settings, events).exclude
        with tempfile.TemporaryDirectory(prefix="nfamily-demo-") as scratch:
            # Never the folder itself: NFAMILY_DATA_DIR may name one that holds a real graph.
            given["data_dir"] = given.get("data_dir", Path(scratch)) / "demo"
            descriptor = stream.pipe.descriptor if stream else None
            run_service(Graphs(given, topic), redis, logs, feed.play_and_stay, descriptor)
