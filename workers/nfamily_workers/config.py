"""What a worker needs to know. Importing this loads no engine."""

import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from nfamily.errors import InputError, quoted
from nfamily.records.fields import parse_fields
from nfamily.settings import Settings
from nfamily.transport.connections import Connections
from nfamily.transport.keys import default_topic

_TOPIC_NAME = re.compile(r"[A-Za-z0-9_.-]{1,249}")


@dataclass(frozen=True, slots=True)
class WorkerConfig:
    """One graph's worker.

    `lease` is how long a silent worker stays the active one. Under a window, an event up to `max_skew` ahead of the
    wall clock waits, and one beyond that is rejected. `accept_gap` goes on although records are gone from the log,
    or were read with other `fields`.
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

    def __post_init__(self) -> None:
        parse_fields(self.fields)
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
        return {option: value for option, value in {"--fields": fields}.items() if value}

    @property
    def checkpoint_folder(self) -> Path:
        return self.data_dir / "checkpoints" / self.graph
