"""The options of `up`, `worker`, `serve` and `demo`, and the configurations that they make."""

from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from platformdirs import user_data_path

from nfamily.errors import InputError
from nfamily.events.times import MILLISECOND, parse_duration
from nfamily.settings import Settings
from nfamily_cli.options import Dedupe, Fields, Jq, KafkaOptions, Preset, option, option_group

if TYPE_CHECKING:
    from nfamily.transport.connections import Connections
    from nfamily_service.config import ApiConfig
    from nfamily_workers.config import WorkerConfig

_REDIS = "`redis://HOST:PORT`, `rediss://…` or `unix://…`. `NFAMILY_REDIS` keeps a password out of the process list."

Redis = Annotated[str, option("--redis", _REDIS, metavar="URL", show_default=False)]
RedisOrEmbedded = Annotated[str | None, option("--redis", f"{_REDIS} Default: an embedded Valkey.", metavar="URL")]

_worker = partial(option, rich_help_panel="Worker")
_input = partial(option, rich_help_panel="Input")
_api = partial(option, rich_help_panel="API")


def _connections(redis: str, kafka: KafkaOptions, topic: str | None) -> "Connections":
    from nfamily.transport.connections import Connections, RedisConnection

    if topic and not kafka.kafka:
        raise InputError("--topic names a Kafka topic, so it needs --kafka HOST:PORT")
    return Connections(RedisConnection(redis), kafka.connection())


@option_group
@dataclass(frozen=True, slots=True)
class TopicOptions:
    """How a worker reads a topic's own records."""

    fields: Fields = None
    jq: Jq = None
    preset: Preset = None
    dedupe: Dedupe = None
    start: Annotated[
        str | None,
        _input(
            "--start",
            "Where a new graph begins in its topic: `earliest` (the default), `latest`, a time, or a duration back "
            "from now, such as `1h`.",
            metavar="WHEN",
        ),
    ] = None
    schema_registry: Annotated[
        str | None,
        _input("--schema-registry", "Read records in Confluent's framing, as Avro or JSON.", metavar="URL"),
    ] = field(default=None, repr=False)


@option_group
@dataclass(frozen=True, slots=True)
class WorkerOptions:
    data_dir: Annotated[
        Path | None,
        _worker(
            "--data-dir",
            "Where checkpoints and the embedded server's data live. Default: your data folder; for `demo`, a "
            "temporary one.",
            metavar="FOLDER",
        ),
    ] = None
    checkpoint_every: Annotated[
        str, _worker("--checkpoint-every", "The time between checkpoints.", metavar="DURATION")
    ] = "60s"
    lease: Annotated[
        str, _worker("--lease", "How long a worker may be silent before a standby takes over.", metavar="DURATION")
    ] = "6s"
    max_skew: Annotated[
        str, _worker("--max-skew", "Reject an event whose time is further ahead of the clock.", metavar="DURATION")
    ] = "30s"
    accept_gap: Annotated[
        bool,
        _worker(
            "--accept-gap", "Keep the graph and go on, although events are gone from the log or `--fields` has changed."
        ),
    ] = False
    metrics_port: Annotated[
        int | None,
        _worker("--metrics-port", "Serve the worker's own Prometheus metrics.", metavar="PORT", min=1, max=65535),
    ] = None
    metrics_host: Annotated[str, _worker("--metrics-host", "Their address.", metavar="ADDRESS")] = "127.0.0.1"

    @property
    def folder(self) -> Path:
        return (self.data_dir or user_data_path("nfamily")).expanduser().absolute()

    def config(
        self, redis: str, kafka: KafkaOptions, settings: Settings, topic: str | None, reading: TopicOptions
    ) -> "WorkerConfig":
        from nfamily_workers.config import WorkerConfig

        return WorkerConfig(
            settings=settings,
            connections=_connections(redis, kafka, topic),
            data_dir=self.folder,
            topic=topic,
            **asdict(reading),
            checkpoint_every=parse_duration(self.checkpoint_every, "--checkpoint-every") * MILLISECOND,
            lease=parse_duration(self.lease, "--lease") * MILLISECOND,
            max_skew=parse_duration(self.max_skew, "--max-skew") * MILLISECOND,
            accept_gap=self.accept_gap,
            metrics_port=self.metrics_port,
            metrics_host=self.metrics_host,
        )


@option_group
@dataclass(frozen=True, slots=True)
class ApiOptions:
    host: Annotated[
        str, _api("--host", "The address to listen on. Beyond loopback it needs `--write-token`.", metavar="ADDRESS")
    ] = "127.0.0.1"
    port: Annotated[int, _api("--port", "0 takes any free port.", metavar="PORT", min=0, max=65535)] = 8000
    read_token: Annotated[
        str | None, _api("--read-token", "The bearer token for reading results and metrics.", metavar="TOKEN")
    ] = field(default=None, repr=False)
    write_token: Annotated[
        str | None, _api("--write-token", "The bearer token for posting events.", metavar="TOKEN")
    ] = field(default=None, repr=False)
    allow_open_writes: Annotated[
        bool, _api("--allow-open-writes", "Listen beyond loopback with no write token: anyone there can post events.")
    ] = False
    allowed_hosts: Annotated[
        str | None,
        _api("--allowed-hosts", "Host names by which a proxy reaches the API, with commas between.", metavar="NAMES"),
    ] = None
    cors_origins: Annotated[
        str | None,
        _api(
            "--cors-origins",
            "Origins whose pages may use the API, such as `https://app.example.com`, with commas between.",
            metavar="ORIGINS",
        ),
    ] = None
    root_path: Annotated[
        str | None,
        _api("--root-path", "The path under which a proxy serves the API, such as `/nfamily`.", metavar="PATH"),
    ] = None
    max_backlog: Annotated[
        int | None,
        _api(
            "--max-backlog",
            "Without Kafka: refuse events while this many are unread. Default: 2,000,000.",
            metavar="N",
            min=1,
        ),
    ] = None
    volatile_log: Annotated[
        bool, _api("--volatile-log", "Without Kafka: take events even if Redis cannot write them to disk.")
    ] = False

    def config(self, redis: str, kafka: KafkaOptions, graph: str, topic: str | None) -> "ApiConfig":
        from nfamily_service.config import ApiConfig

        servers = _connections(redis, kafka, topic)
        return ApiConfig(
            connections=replace(
                servers, max_backlog=self.max_backlog or servers.max_backlog, volatile_log=self.volatile_log
            ),
            graph=graph,
            topic=topic,
            host=self.host,
            read_token=self.read_token,
            write_token=self.write_token,
            allow_open_writes=self.allow_open_writes,
            allowed_hosts=tuple((self.allowed_hosts or "").replace(",", " ").split()),
            cors_origins=tuple((self.cors_origins or "").replace(",", " ").split()),
            root_path=f"/{(self.root_path or '').strip('/')}".rstrip("/"),
        )
