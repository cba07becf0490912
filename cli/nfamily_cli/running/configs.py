"""The configurations that options make: the API's, and one for each graph of an `up` or a `worker`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path
from typing import Annotated

from platformdirs import user_data_path

from nfamily.errors import InputError, quoted
from nfamily.options import Option, declared
from nfamily.settings import DEFAULT_GRAPH, Settings
from nfamily.transport.connections import Connections, KafkaConnection, RedisConnection
from nfamily_cli.options import Given
from nfamily_cli.running.graphs_file import GraphsFile
from nfamily_service.config import ApiConfig
from nfamily_workers.config import WorkerConfig

API = declared(ApiConfig) | declared(Connections)
WORKER = declared(Settings) | declared(WorkerConfig)
KAFKA = declared(KafkaConnection)

_REDIS = "`redis://HOST:PORT`, `rediss://…` or `unix://…`. `NFAMILY_REDIS` keeps a password out of the process list."

Redis = Annotated[str, Option(_REDIS, "URL")]
RedisOrEmbedded = Annotated[str | None, Option(f"{_REDIS} Default: an embedded Valkey.", "URL")]


def data_folder(data_dir: Path | None) -> Path:
    return (data_dir or user_data_path("nfamily")).expanduser().absolute()


def api_config(given: Given, redis: str, graph: str, topic: str | None) -> ApiConfig:
    return given.build(ApiConfig, connections=_connections(given, redis, topic), graph=graph, topic=topic)


def _connections(given: Given, redis: str, topic: str | None) -> Connections:
    if topic and not given.get("kafka"):
        raise InputError("--topic names a Kafka topic, so it needs --kafka HOST:PORT")
    return given.build(Connections, redis=RedisConnection(redis), kafka=given.kafka())


@dataclass(frozen=True, slots=True)
class Graphs:
    """The one that the options describe. With a `file`, its graphs share those, and a graph's own table wins."""

    given: Given
    topic: str | None = None
    file: GraphsFile | None = None

    def configs(self, redis: str) -> list[WorkerConfig]:
        """The first is the graph that a request means if it names none. Raises `InputError`."""
        from nfamily_workers.shares import share_memory

        if self.file is None:
            alone = self._config(redis, {})
            if alone.settings.cluster or not (alone.decoding or alone.horizon):
                return [alone]
            sharing = replace(alone, settings=alone.settings.model_copy(update={"max_memory": None}))
            return share_memory([sharing], alone.settings.max_memory)
        path, tables, first = self.file.path, self.file.graphs, self.given["graph"]
        if first not in (*tables, DEFAULT_GRAPH):
            raise InputError(f"graph is {quoted(first)}, but must be one of those in {path}: {', '.join(tables)}")
        configs = []
        for name in sorted(tables, key=lambda name: name != first):
            with _blaming(f"{path}, graph {name}"):
                configs.append(self._config(redis, {"graph": name, "max_memory": None} | tables[name]))
        with _blaming(str(path)):
            for writer, reader in permutations(configs, 2):
                writer.refuse_results_in_topics_of(reader)
            limit = Settings(max_memory=self.given.get("max_memory")).max_memory
            return share_memory(configs, limit)

    def _config(self, redis: str, own: dict[str, object]) -> WorkerConfig:
        given = Given({"topic": self.topic} | self.given | own)
        return given.build(
            WorkerConfig,
            settings=given.settings(),
            connections=_connections(given, redis, given["topic"]),
            data_dir=data_folder(given.get("data_dir")),
            topic=given["topic"],
        )


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).replace('max_memory', 'max-memory')}") from None
