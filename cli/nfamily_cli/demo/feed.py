"""Events posted to the API at a steady pace, as any producer would post them."""

import logging
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from nfamily.batches import EventBatch
from nfamily.events import Event
from nfamily.times import now, to_datetime
from nfamily.transport.log import encode_event
from nfamily_cli.demo.generator import reshares
from nfamily_cli.output import CommandError
from nfamily_cli.sending.delivery import CHUNK_EVENTS, InDoubtError, NotDeliveredError
from nfamily_cli.sending.to_api import api_destination

_GENERATED_RATE = 100
_PAST_SECONDS = 60  # The generated stream begins this long ago, so that the first result has a full window.
_FILE_SECONDS, _SLOWEST, _FASTEST = 120, 5, 5000
_TICK_SECONDS = 0.2
_PATIENCE_SECONDS = 120

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Feed:
    """A file's `events`, or the generated stream. `rate` is in events a second."""

    events: EventBatch | None
    rate: int | None
    random_seed: int
    graph: str
    write_token: str | None = field(repr=False)

    def play(self, url: str) -> None:
        """Returns at the end of a file."""
        if self.events is None:
            rate = self.rate or _GENERATED_RATE
            past = min(rate * _PAST_SECONDS, 10 * CHUNK_EVENTS)
            events = _generated(self.random_seed, past)
        else:
            rate = self.rate or min(max(len(self.events) // _FILE_SECONDS, _SLOWEST), _FASTEST)
            past = 0
            starts = range(0, len(self.events), CHUNK_EVENTS)
            events = (event for start in starts for event in self.events[start : start + CHUNK_EVENTS])
        logger.info("Sending %s events a second", f"{rate:,}")
        try:
            with api_destination(url, self.graph, self.write_token, _PATIENCE_SECONDS) as post:
                for chunk in _paced(map(encode_event, events), rate, head_start=past):
                    if causes := post(chunk):
                        logger.warning("%d events were rejected, such as: %s", len(causes), min(causes.values()))
        except (NotDeliveredError, InDoubtError) as error:
            raise CommandError(str(error)) from None
        logger.info("The whole file has been sent")

    def play_and_stay(self, url: str) -> None:
        """For a part of the service, whose end would stop the others."""
        self.play(url)
        signal.pause()


def _generated(random_seed: int, past: int) -> Iterator[Event]:
    started = now()
    for number, (source, target) in enumerate(reshares(random_seed)):
        instant = started - _PAST_SECONDS * 1000 * (past - number) // past if number < past else now()
        yield Event(source=source, target=target, time=to_datetime(instant))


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
