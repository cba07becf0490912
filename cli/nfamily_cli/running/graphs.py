"""The graphs of an `up` or a `worker`: the one that the options describe, or those of `--config`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

from nfamily.errors import InputError, quoted
from nfamily.settings import Settings
from nfamily_cli.options import GivenSettings, KafkaOptions
from nfamily_cli.running.graphs_file import GraphsFile, Options
from nfamily_cli.running.options import TopicOptions, WorkerOptions

if TYPE_CHECKING:
    from nfamily_workers.config import WorkerConfig

Group = TypeVar("Group", TopicOptions, WorkerOptions)


@dataclass(frozen=True, slots=True)
class Graphs:
    """With a `file`, the other options are those that its graphs share, and a graph's own table wins over them."""

    given: GivenSettings
    worker: WorkerOptions
    kafka: KafkaOptions
    topic: str | None = None
    reading: TopicOptions = field(default_factory=TopicOptions)
    file: GraphsFile | None = None

    def configs(self, redis: str) -> "list[WorkerConfig]":
        """The first is the graph that a request means if it names none. Raises `InputError`."""
        from nfamily_workers.shares import share_memory

        if self.file is None:
            alone = self._config(redis, {})
            if alone.settings.cluster or not alone.decoding:
                return [alone]
            sharing = replace(alone, settings=alone.settings.model_copy(update={"max_memory": None}))
            return share_memory([sharing], alone.settings.max_memory)
        path, tables, first = self.file.path, self.file.graphs, self.given["graph"]
        if first not in (*tables, "default"):
            raise InputError(f"graph is {quoted(first)}, but must be one of those in {path}: {', '.join(tables)}")
        configs = []
        for name in sorted(tables, key=lambda name: name != first):
            with _blaming(f"{path}, graph {name}"):
                configs.append(self._config(redis, {"graph": name, "max_memory": None} | tables[name]))
        with _blaming(str(path)):
            limit = Settings(max_memory=self.given.get("max_memory")).max_memory
            return share_memory(configs, limit)

    def _config(self, redis: str, own: Options) -> "WorkerConfig":
        settings = Settings(**self.given | {name: own[name] for name in own.keys() & Settings.model_fields})
        worker, reading = _overridden(self.worker, own), _overridden(self.reading, own)
        return worker.config(redis, self.kafka, settings, own.get("topic", self.topic), reading)


def _overridden(group: Group, own: Options) -> Group:
    values: dict[str, Any] = {name: own.get(name, shared) for name, shared in asdict(group).items()}
    return type(group)(**{name: value for name, value in values.items() if value is not None})


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).replace('max_memory', 'max-memory')}") from None
