"""Sinks: where the active worker's results go."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from nfamily.results import Result
from nfamily.transport.documents import DeadLetter
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.reading.progress import Progress, Step


class Publication(NamedTuple):
    """A result, with all that the log gave since the last one."""

    result: Result
    tagged: Sequence[Result]  # of the standing tags; one that has not changed keeps its earlier version
    progress: Progress
    steps: Sequence[Step]
    dead_letters: Sequence[DeadLetter]
    record: bytes = b""  # the track record, as a document
    token: str = ""  # of the lease
    caught_up: bool = False
    erasures: int = 0  # so far


class Sink(Protocol):
    """Is called on the stream's thread. Redis is the first, and the others get only what it has taken.

    The stream waits while a sink blocks or raises `UnavailableError`, and the publication may then come again. So a
    sink that must not hold up the ranking keeps the newest publication for a thread of its own.
    """

    def publish(self, publication: Publication) -> bool:
        """False if the token no longer holds the lease. A sink that cannot tell returns True."""


class RedisSink(NamedTuple):
    """The result store, which the API reads and standbys follow."""

    store: ResultStore

    def publish(self, publication: Publication) -> bool:
        return self.store.publish(
            publication.token,
            publication.result,
            progress=publication.progress.model_dump_json().encode(),
            caught_up=publication.caught_up,
            record=publication.record,
            tagged=publication.tagged,
            steps=[(step.number, step.model_dump_json(exclude_none=True).encode()) for step in publication.steps],
            dead_letters=publication.dead_letters,
        )
