"""What a worker needs to know. Importing this loads no engine."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from nfamily.errors import InputError, quoted
from nfamily.events.times import now, parse_duration, parse_instant
from nfamily.ingest.records.fields import parse_fields
from nfamily.ingest.records.programs import program_of, program_text
from nfamily.settings import Settings
from nfamily.transport.connections import Connections
from nfamily.transport.keys import default_topic

_TOPIC_NAME = re.compile(r"[A-Za-z0-9_.-]{1,249}")


@dataclass(frozen=True, slots=True)
class WorkerConfig:
    """One graph's worker.

    `lease` is how long a silent worker stays the active one. Under a window, an event up to `max_skew` ahead of the
    wall clock waits, and one beyond that is rejected. `accept_gap` goes on although records are gone from the log,
    or were read with other options. `jq` is a program's text, or `@FILE`, which is read at once.
    """

    settings: Settings
    connections: Connections
    data_dir: Path
    topic: str | None = None
    fields: str | None = None
    checkpoint_every: timedelta = timedelta(seconds=60)
    lease: timedelta = timedelta(seconds=6)
    max_skew: timedelta = timedelta(seconds=30)
    accept_gap: bool = False
    metrics_port: int | None = None
    metrics_host: str = "127.0.0.1"
    jq: str | None = None
    preset: str | None = None
    dedupe: str | None = None
    start: str | None = None
    schema_registry: str | None = field(default=None, repr=False)  # It may hold a password.

    def __post_init__(self) -> None:
        parse_fields(self.fields)
        object.__setattr__(self, "jq", program_text(self.jq))
        program_of(self.jq, self.preset)
        if self.start not in (None, "earliest", "latest"):
            start_instant(self.start)
        if self.schema_registry is not None:
            from nfamily.transport.registry import registry_url

            registry_url(self.schema_registry)
        if not self.connections.kafka and (self.schema_registry or self.start not in (None, "earliest")):
            option = "--schema-registry" if self.schema_registry else "--start"
            raise InputError(f"{option} is about a Kafka topic, so it needs --kafka HOST:PORT")
        if self.topic is not None and not _TOPIC_NAME.fullmatch(self.topic):
            raise InputError(f"topic is {quoted(self.topic)}, but must be up to 249 letters, digits, '.', '_' and '-'")
        if self.lease < timedelta(seconds=1):
            raise InputError("lease must be at least 1s")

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
        fields = ",".join(f"{field}={name}" for field, name in sorted(parse_fields(self.fields).items()))
        options = {
            "--fields": fields,
            "--jq": self.jq and self.jq.strip(),
            "--preset": self.preset,
            "--dedupe": self.dedupe,
            "--schema-registry": self.schema_registry and "URL",  # Its address and password are free to change.
        }
        return {option: value for option, value in options.items() if value}

    @property
    def checkpoint_folder(self) -> Path:
        return checkpoints_in(self.data_dir) / self.graph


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
