"""Events posted to the API at a steady pace, as any producer would post them."""

import logging
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from nfamily.events.batch import EventBatch
from nfamily.events.event import Event, parse_event
from nfamily.events.times import now, to_datetime
from nfamily.ingest.files.pipes import Pipe
from nfamily.transport.log import encode_event
from nfamily_cli.demo.generator import reshares
from nfamily_cli.loading import load, load_stream
from nfamily_cli.options import FileOptions
from nfamily_cli.sending.delivery import CHUNK_EVENTS, chunks
from nfamily_cli.sending.to_api import api_destination

_GENERATED_RATE = 100
_PAST_SECONDS = 60  # The generated stream begins this long ago, so that the first result has a full window.
_FILE_SECONDS, _SLOWEST, _FASTEST = 120, 5, 5000
_TICK_SECONDS = 0.2
_PATIENCE_SECONDS = 120

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Stream:
    """Standard input that is still open. `reverse` and `undirected` are for a worker that does not apply them."""

    pipe: Pipe
    reading: FileOptions
    reverse: bool = False
    undirected: bool = False

    def oriented(self, *, reverse: bool, undirected: bool) -> "Stream":
        return replace(self, reverse=reverse, undirected=undirected)

    def batches(self) -> Iterator[EventBatch]:
        for part in load_stream(self.pipe, self.reading) or [load("-", self.reading, pipe=self.pipe)]:
            yield part.events.oriented(reverse=self.reverse, undirected=self.undirected)


@dataclass(frozen=True, slots=True)
class Feed:
    """A file's or a stream's `events`, or generated ones. `rate` is in events a second."""

    events: EventBatch | Stream | None
    rate: int | None
    random_seed: int
    graph: str
    write_token: str | None = field(repr=False)

    def play(self, url: str) -> None:
        """Returns at the end of a file."""
        with api_destination(url, self.graph, self.write_token, _PATIENCE_SECONDS) as post:
            for chunk in self._chunks():
                if causes := post(chunk):
                    logger.warning("%d events were rejected, such as: %s", len(causes), min(causes.values()))
        logger.info("The whole file has been sent")

    def _chunks(self) -> Iterator[list[bytes]]:
        if isinstance(self.events, Stream):  # It has a pace of its own, which `rate` can only lower.
            for chunk in chunks(self.events.batches()):
                yield from _paced(iter(chunk), self.rate, head_start=0) if self.rate else [chunk]
            return
        if self.events is None:
            rate = self.rate or _GENERATED_RATE
            past = min(rate * _PAST_SECONDS, 10 * CHUNK_EVENTS)
            records: Iterator[bytes] = map(encode_event, _generated(self.random_seed, past))
        else:
            rate = self.rate or min(max(len(self.events) // _FILE_SECONDS, _SLOWEST), _FASTEST)
            past, records = 0, chain.from_iterable(chunks([self.events]))
        logger.info("Sending %s events a second", f"{rate:,}")
        yield from _paced(records, rate, head_start=past)

    def play_and_stay(self, url: str) -> None:
        """For a part of the service, whose end would stop the others."""
        self.play(url)
        signal.pause()


def _generated(random_seed: int, past: int) -> Iterator[Event]:
    started = now()
    for number, (source, target, topic) in enumerate(reshares(random_seed)):
        instant = started - _PAST_SECONDS * 1000 * (past - number) // past if number < past else now()
        yield parse_event({"source": source, "target": target, "time": to_datetime(instant), "tags": topic}, ("tags",))


def _paced(records: Iterator[bytes], rate: int, head_start: int) -> Iterator[list[bytes]]:
    """Chunks, each when it is due. The first `head_start` records are due at once."""
    started, sent = time.monotonic(), 0
    while True:
        due = head_start + int((time.monotonic() - started) * rate) - sent
        if due > 0:
            if not (chunk := list(islice(records, min(due, CHUNK_EVENTS)))):
                return
            sent += len(chunk)
            yield chunk
        if due <= CHUNK_EVENTS:
            time.sleep(_TICK_SECONDS)
