"""What the active worker has taken from the log but not yet published, and publishing it."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, islice
from pathlib import Path

from xxhash import xxh3_64_hexdigest

from nfamily.events.times import now, to_datetime
from nfamily.results import Result
from nfamily.transport.documents import DeadLetter, Record
from nfamily.transport.errors import UnavailableError
from nfamily.transport.log import LogReader
from nfamily.transport.redis.store import DEAD_LETTERS_KEPT
from nfamily_workers.checkpoints.folder import write_atomically
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.leadership.sinks import Publication, Sink
from nfamily_workers.reading.merge import Rejection
from nfamily_workers.reading.progress import Bookmark, Progress, Step

logger = logging.getLogger(__name__)

BLOCK = 1000  # versions
_LETTERS_A_RECORD = 100  # A program may give thousands of bad outputs, and each letter has a copy of the record.
_REJECTIONS_LOGGED = 100


class Versions:
    """Numbers results so that `version` never goes back, even if Redis is emptied while no worker runs.

    Versions are reserved in blocks, in a file beside the checkpoints. After a crash the rest of a block is skipped.
    """

    def __init__(self, folder: Path) -> None:
        self._file = folder / "version"
        self._reserved = -1
        self.last = -1  # the highest that may have been published

    def saw(self, version: int) -> None:
        self.last = max(self.last, version)

    def skip_reserved(self) -> None:
        """Pass all that this or another worker may have used. Call it on becoming the active worker."""
        with suppress(OSError, ValueError):
            if (reserved := int(self._file.read_text())) != self._reserved:
                self.saw(reserved)

    def next(self, at_least: int) -> int:
        self.last = max(self.last + 1, at_least)
        if self.last > self._reserved:
            self._reserve(self.last + BLOCK)
        return self.last

    def give_back(self) -> None:
        """Free the rest of the block. Call it only while holding the lease."""
        if self._reserved > self.last:
            self._reserve(self.last)

    def _reserve(self, version: int) -> None:
        self._reserved = version
        try:
            write_atomically(self._file, [b"%d\n" % version])
        except OSError as error:
            logger.warning("Cannot write %s: %s", self._file, error.strerror)


class OvertakenError(Exception):
    """Another worker has published records that this one has applied in an order of its own."""


class Publisher:
    """A result is first sealed, then sent until every sink has it. So a repeat is always the very same write."""

    def __init__(
        self, sinks: Sequence[Sink], journal: Journal, reader: LogReader, versions: Versions, worker: str
    ) -> None:
        self.journal = journal
        self.versions = versions
        self._worker = worker
        self._sinks = sinks
        self._reader = reader
        self._steps: list[Step] = []
        self._letters: list[DeadLetter] = []
        self._sealed: Publication | None = None
        self._record: Record | None = None
        self._record_document = b""
        self._numbered: dict[str, tuple[Result, Result]] = {}  # by tag: its last result, as made and as published

    @property
    def has_steps(self) -> bool:
        return bool(self._steps)

    @property
    def sealed_version(self) -> int | None:
        return None if self._sealed is None else self._sealed.result.version

    def look_at_published(self) -> None:
        """Refresh the journal. Raises `OvertakenError` if another worker's result holds a record of these steps."""
        self.journal.refresh()
        version, published = self.journal.version, self.journal.progress
        if version is not None:
            self.versions.saw(version)
        if published is None:
            return
        passed = sum(published.positions.values())
        if published.worker == self._worker:
            if version == self.sealed_version:  # Redis has it, though its reply may have been lost.
                self._deliver(self._sinks[1:])
        elif any(self._reader.respell(step.log) == published.log and step.start < passed for step in self._steps):
            raise OvertakenError

    def add(self, step: Step, rejections: list[Rejection]) -> None:
        self._steps.append(step)
        if rejections:
            self._letters = (self._letters + self._report(rejections))[-DEAD_LETTERS_KEPT:]

    def seal(
        self, result: Result, tagged: dict[str, Result], bookmark: Bookmark, window_moved_to: int | None, record: Record
    ) -> None:
        if record is not self._record:
            self._record, self._record_document = record, record.model_dump_json().encode()
        own = {"worker": self._worker, "log_name": self._reader.name, "window_moved_to": window_moved_to}
        progress = Progress(**dict(bookmark), **own, tags=list(tagged), record=xxh3_64_hexdigest(self._record_document))
        result = replace(result, version=self.versions.next(result.version))
        self._numbered = {tag: self._number(each, result) for tag, each in tagged.items()}
        numbered = [each for _, each in self._numbered.values()]
        self._sealed = Publication(result, numbered, progress, tuple(self._steps), self._letters, self._record_document)

    def send(self, token: str, *, caught_up: bool, erasures: int = 0) -> bool:
        """Publish the sealed result with its steps and dead letters. False if the lease is lost."""
        assert self._sealed is not None
        self._sealed = self._sealed._replace(token=token, caught_up=caught_up, erasures=erasures)
        return self._deliver(self._sinks)

    def unseal(self) -> None:
        """The sealed result never arrived. Its steps and dead letters go out with the next one."""
        self._sealed, self._numbered = None, {}

    def _number(self, tagged: Result, whole: Result) -> tuple[Result, Result]:
        """A tag's result gets the version of the whole graph's with which it first goes out."""
        if (known := self._numbered.get(tagged.tag or "")) and known[0] is tagged:
            return known
        return tagged, replace(tagged, version=whole.version, events=whole.events)

    def _deliver(self, sinks: Sequence[Sink]) -> bool:
        assert self._sealed is not None
        if not all(sink.publish(self._sealed) for sink in sinks):
            return False
        self._steps, self._letters, self._sealed = [], [], None
        return True

    def _report(self, rejections: list[Rejection]) -> list[DeadLetter]:
        for partition, offset, error, _ in rejections[:_REJECTIONS_LOGGED]:
            place = {"partition": partition, "offset": offset}
            logger.warning("Rejected offset %d of partition %d: %s", offset, partition, error, extra=place)
        if len(rejections) > _REJECTIONS_LOGGED:
            logger.warning("Rejected %d more records; see the dead letters", len(rejections) - _REJECTIONS_LOGGED)
        moment = to_datetime(now())
        letters = [
            DeadLetter(partition=partition, offset=offset, error=error, record=_as_text(record), rejected_at=moment)
            for _, of_record in groupby(rejections, lambda each: (each.partition, each.offset))
            for partition, offset, error, record in islice(of_record, _LETTERS_A_RECORD)
        ]
        try:
            self._reader.reject(letters)
        except UnavailableError as cause:
            logger.warning("%d dead letters are in Redis only: %s", len(letters), cause)
        return letters


def _as_text(record: bytes | None) -> str | None:
    return None if record is None else record.decode(errors="backslashreplace")
