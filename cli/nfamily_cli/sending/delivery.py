"""Chunks of events, sent one after another, and the account of what became of them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from nfamily.errors import InputError, quoted
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_NODE
from nfamily.transport.log import encode_event
from nfamily_cli.output import CommandError, progress, say

log = logging.getLogger("nfamily")

# Well inside the API's limits, and inside the 1 MB that a proxy in front of it commonly allows.
CHUNK_EVENTS, CHUNK_BYTES = 5000, 1_000_000
_SHOWN = 5

# Makes records durable, and returns the cause for each one that was rejected, by its place.
Destination = Callable[[list[bytes]], dict[int, str]]


class NotDeliveredError(CommandError):
    """None of the chunk reached the log."""


class InDoubtError(CommandError):
    """Some of the chunk may have reached the log, so sending it again could count events twice."""


def deliver(events: EventBatch | Iterator[EventBatch], destination: Destination, skip: int = 0) -> None:
    """Send all but the first `skip` events, of a file or of a stream's parts as they come."""
    total = _count(events) if isinstance(events, EventBatch) else None
    if total is not None and skip > total:
        raise InputError(f"--skip is {skip:,}, but there are only {total:,} events")
    done, rejected, in_flight = skip, 0, 0

    def account() -> str:
        summary = f"{done - skip - rejected:,} of {(done if total is None else total) - skip:,} events were accepted"
        return summary + (f", {rejected:,} rejected." if rejected else ".")

    def way_on() -> str:
        if not in_flight:
            return f"{account()} To send the rest, add --skip {done}." if done else account()
        return (
            f"{account()} The next {in_flight:,} may or may not have arrived: events.read in the result tells. "
            f"To go on, add --skip {done + in_flight} if they did, or --skip {done} if not."
        )

    try:
        with progress("Sending", total, show=total is not None) as reach:
            for chunk in chunks([events] if isinstance(events, EventBatch) else events, skip):
                in_flight = len(chunk)
                causes = destination(chunk)
                for place, cause in islice(causes.items(), max(_SHOWN - rejected, 0)):
                    log.warning(
                        "event %d was rejected: %s: %s", done + place + 1, cause, quoted(chunk[place].decode(), 200)
                    )
                done, rejected, in_flight = done + len(chunk), rejected + len(causes), 0
                reach(done)
    except NotDeliveredError as error:
        in_flight = 0
        raise CommandError(f"{error}\n{way_on()}") from None
    except InDoubtError as error:
        raise CommandError(f"{error}\n{way_on()}") from None
    except InputError as error:  # A stream's later line.
        raise InputError(f"{error}\n{way_on()}") from None
    except KeyboardInterrupt:
        say(f"Interrupted. {way_on()}")
        raise
    if rejected:
        raise InputError(account())
    say(account())


def chunks(parts: Iterable[EventBatch], skip: int = 0) -> Iterator[list[bytes]]:
    """No chunk waits for the next part."""
    for events in parts:
        yield from _chunks_of(events, skip)
        skip = max(skip - _count(events), 0)


def _count(events: EventBatch) -> int:
    """An undirected edge is two events, here as in the log."""
    return len(events) + int((events.undirected & (events.source != events.target) & (events.op < ADD_NODE)).sum())


def _chunks_of(events: EventBatch, skip: int) -> Iterator[list[bytes]]:
    each = (event for start in range(0, len(events), CHUNK_EVENTS) for event in events[start : start + CHUNK_EVENTS])
    chunk: list[bytes] = []
    size = 0
    for record in map(encode_event, islice(each, skip, None)):
        if len(chunk) == CHUNK_EVENTS or size + len(record) >= CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
        chunk.append(record)
        size += len(record) + 1
    if chunk:
        yield chunk
