"""What a worker needs to know. Importing this loads no engine."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Annotated

from nfamily.errors import InputError, quoted
from nfamily.events.times import format_duration, now, parse_duration, parse_instant
from nfamily.ingest.files.options import RecordOptions
from nfamily.ingest.records.fields import parse_fields
from nfamily.options import Option, declared
from nfamily.settings import NOT_ON_A_CLUSTER, Settings
from nfamily.transport.connections import Connections
from nfamily.transport.keys import dead_letter_topic, default_topic

_TOPIC_NAME = re.compile(r"[A-Za-z0-9_.-]{1,249}")
_MOST_HORIZONS = 1000  # in a window

_input, _worker = partial(Option, panel="Input"), partial(Option, panel="Worker")


@dataclass(frozen=True)
class WorkerConfig(RecordOptions):
    """One graph's worker. Under a window, an event up to `max_skew` ahead of the wall clock waits."""

    settings: Settings
    connections: Connections
    data_dir: Annotated[
        Path,
        _worker(
            "Where checkpoints and the embedded server's data live. Default: your data folder; for `demo`, a "
            "temporary one.",
            "FOLDER",
            by_graph=False,
        ),
    ]
    topic: str | None = None
    checkpoint_every: Annotated[timedelta, _worker("The time between checkpoints.", "DURATION")] = timedelta(seconds=60)
    lease: Annotated[timedelta, _worker("How long a worker may be silent before a standby takes over.", "DURATION")] = (
        timedelta(seconds=6)
    )
    max_skew: Annotated[timedelta, _worker("Reject an event whose time is further ahead of the clock.", "DURATION")] = (
        timedelta(seconds=30)
    )
    accept_gap: Annotated[
        bool, _worker("Keep the graph and go on, although events are gone from the log or `--fields` has changed.")
    ] = False
    metrics_port: Annotated[
        int | None, _worker("Serve the worker's own Prometheus metrics.", "PORT", min=1, max=65535, by_graph=False)
    ] = None
    metrics_host: Annotated[str, _worker("Their address.", "ADDRESS", by_graph=False)] = "127.0.0.1"
    start: Annotated[
        str | None,
        _input(
            "Where a new graph begins in its topic: `earliest` (the default), `latest`, a time, or a duration back "
            "from now, such as `1h`.",
            "WHEN",
        ),
    ] = None
    schema_registry: Annotated[str | None, _input("Read records in Confluent's framing, as Avro or JSON.", "URL")] = (
        field(default=None, repr=False)
    )  # It may hold a password.
    horizon: Annotated[
        timedelta | None,
        _worker(
            "Keep a track record: whom the seeds really reach in each period this long. Needs `--window`.", "DURATION"
        ),
    ] = None
    results_topic: Annotated[
        str | None, _worker("Also write each result to this Kafka topic, keyed by graph, or by `graph/tag`.", "NAME")
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start not in (None, "earliest", "latest"):
            start_instant(self.start)
        if self.schema_registry is not None:
            from nfamily.transport.registry import registry_url

            registry_url(self.schema_registry)
        about_kafka = {"--schema-registry": self.schema_registry, "--results-topic": self.results_topic}
        for option, value in (about_kafka | {"--start": self.start not in (None, "earliest")}).items():
            if value and not self.connections.kafka:
                raise InputError(f"{option} is about a Kafka topic, so it needs --kafka HOST:PORT")
        for option, name in (("topic", self.topic), ("results-topic", self.results_topic)):
            if name is not None and not _TOPIC_NAME.fullmatch(name):
                raise InputError(f"{option} is {quoted(name)}, but must be up to 249 letters, digits, '.', '_' and '-'")
        self.refuse_results_in_topics_of(self)
        if self.lease < timedelta(seconds=1):
            raise InputError("lease must be at least 1s")
        if self.horizon_ms is not None:
            _check_horizon(self.horizon_ms, self.settings)

    @property
    def horizon_ms(self) -> int | None:
        return None if self.horizon is None else parse_duration(self.horizon, "horizon")

    def refuse_results_in_topics_of(self, reader: "WorkerConfig") -> None:
        if self.results_topic and self.results_topic in (reader.kafka_topic, dead_letter_topic(reader.graph)):
            raise InputError(
                f"--results-topic is {self.results_topic}, but graph {reader.graph} has its events or its dead letters "
                "there; name another topic"
            )

    @property
    def graph(self) -> str:
        return self.settings.graph

    @property
    def kafka_topic(self) -> str | None:
        """None where the log is the Redis Stream."""
        return (self.topic or default_topic(self.graph)) if self.connections.kafka else None

    @property
    def decoding(self) -> dict[str, str]:
        """The options in use that decide which events a record gives, each in one spelling."""
        options = {each.flag: getattr(self, each.name) for each in declared(RecordOptions).values()} | {
            "--fields": ",".join(f"{field}={name}" for field, name in sorted(parse_fields(self.fields).items())),
            "--jq": self.jq and self.jq.strip(),
            "--schema-registry": self.schema_registry and "URL",  # Its address and password are free to change.
        }
        return {option: value for option, value in options.items() if value}

    @property
    def reads_posts(self) -> bool:
        return "author" in parse_fields(self.fields)

    @property
    def checkpoint_folder(self) -> Path:
        return checkpoints_in(self.data_dir) / self.graph


def _check_horizon(horizon: int, settings: Settings) -> None:
    if settings.cluster:
        raise InputError(NOT_ON_A_CLUSTER.format("--horizon") + "; drop one of them")
    if settings.window_ms is None:
        raise InputError("--horizon needs --window, such as --window 7d: the past from which each method chooses seeds")
    if horizon * _MOST_HORIZONS < settings.window_ms:
        raise InputError(
            f"--horizon is {format_duration(horizon)}, but must be at least 1/{_MOST_HORIZONS:,} of --window, "
            "because each period begins with a pass over the whole window"
        )


def checkpoints_in(data_dir: Path) -> Path:
    """It has a folder for each graph."""
    return data_dir / "checkpoints"


def start_instant(start: str) -> int:
    """The time that `--start` names, as a time or as a duration back from now."""
    with suppress(InputError):
        return now() - parse_duration(start)
    with suppress(InputError):
        return parse_instant(start)
    raise InputError(
        f"--start is {quoted(start)}, but must be earliest, latest, a time such as 2026-03-01T12:00, "
        "or a duration back from now such as 1h"
    )
