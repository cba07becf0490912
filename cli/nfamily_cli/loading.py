"""Reading the FILE of a command: whole, as a stream, or a few lines at a time if it is large."""

import gc
import logging
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from nfamily.errors import InputError, quoted
from nfamily.events.fields import extras_of
from nfamily.events.names import warn_of_unmatched
from nfamily.events.times import to_datetime
from nfamily.ingest.files.paths import Paths, as_list, display_name
from nfamily.ingest.files.pipes import LargeFile, Pipe, standard_input
from nfamily.settings import NO_QUESTIONS_ON_A_CLUSTER, Settings
from nfamily_cli.options import FileOptions, parse_time
from nfamily_cli.output import progress

if TYPE_CHECKING:
    from nfamily.events.batch import EventBatch
    from nfamily.ingest.files.collector import Contents
    from nfamily.tracker import Tracker

log = logging.getLogger("nfamily")

LARGE_BYTES = 64 << 20


def load(file: Paths, reading: FileOptions, *, reverse: bool | None = None, pipe: Pipe | None = None) -> "Contents":
    """`reverse` says how the edges will be read, where that is known; the columns' names may speak against it."""
    from nfamily.ingest.files.reader import read_file

    with progress("Reading", show="-" not in as_list(file)):
        contents = read_file(file, reading, reverse=reverse, packed=pipe.rest() if pipe else None)
    if reading.until is None:
        return contents
    return contents._replace(events=_before(contents.events, parse_time(reading.until, "--until"), file))


def open_pipe(file: Paths, *, waits_for_first_byte: bool = True) -> Pipe | None:
    """Standard input, if FILE names it and it may be a stream. Whoever loads FILE then needs this pipe."""
    if pipe := standard_input() if as_list(file) == ["-"] else None:
        pipe.look_ahead(waits_for_first_byte=waits_for_first_byte)
    return pipe


def load_stream(
    pipe: Pipe | None, reading: FileOptions, settings: Settings | None = None
) -> Iterator["Contents"] | None:
    """The events as they come. None if the input is a file after all, for `load`."""
    from nfamily.ingest.files.live import follow

    if pipe is None:
        return None
    reading, reverse = (reading_for(reading, settings), direction_of(settings)) if settings else (reading, None)
    parts = follow(pipe, reading, reverse=reverse)
    return parts if parts is None or reading.until is None else _until(parts, parse_time(reading.until, "--until"))


def _until(parts: Iterator["Contents"], until: int) -> Iterator["Contents"]:
    has_events = False
    for part in parts:
        if (is_beyond := part.events.time >= until).any():
            if is_beyond[0] and not has_events:
                raise InputError(f"--until is {to_datetime(until)}, but the stream's first event is not that early")
            yield part._replace(events=part.events[: int(is_beyond.argmax())])
            return
        has_events |= len(part.events) > 0
        yield part


def _before(events: "EventBatch", until: int, file: Paths) -> "EventBatch":
    _require_times(events, "--until", file)
    count = int(events.time.searchsorted(until))
    if not count:
        first = to_datetime(int(events.time[0]))
        raise InputError(f"--until is {to_datetime(until)}, but no event is that early; the first is at {first}")
    log.info("--until: reading the %s before %s", f"{count:,}", to_datetime(until))
    return events[:count]


def _require_times(events: "EventBatch", flag: str, file: Paths) -> None:
    from nfamily.events.batch import NO_TIME

    if events.time[0] == NO_TIME:
        raise InputError(
            f"{flag} needs times, and {display_name(file)} has none; "
            f"name their column with --fields time=…, or leave {flag} out"
        )


def _require_tag(events: "EventBatch", settings: Settings) -> None:
    cells = events.optional.get("tags", ())
    if not (rows := [row for row, tags in enumerate(cells) if settings.tag in (tags or ())]):
        busiest = ", ".join(quoted(tag) for tag, _ in Counter(chain(*filter(None, cells))).most_common(5))
        raise InputError(
            f"no event has the tag {quoted(settings.tag)}" + f"; the busiest are {busiest}" * bool(busiest)
        )
    if settings.window_ms and (last := int(events.time[rows[-1]])) < events.time[-1] - settings.window_ms:
        log.warning(
            "The tag's last event, at %s, is before the last window; give --until to end earlier", to_datetime(last)
        )


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Importing Polars and Numba makes a million lasting objects; searching them for garbage only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def direction_of(settings: Settings) -> bool | None:
    """The `reverse` for `load`."""
    return None if settings.undirected else settings.reverse


def reading_for(reading: FileOptions, settings: Settings) -> FileOptions:
    return replace(reading, extras=reading.extras + extras_of(settings), fold_case=settings.fold_case)


def load_for_settings(file: Paths, reading: FileOptions, settings: Settings, pipe: Pipe | None = None) -> "Contents":
    """For a command that runs the engine itself."""
    contents = load(file, reading_for(reading, settings), reverse=direction_of(settings), pipe=pipe)
    if settings.window:
        _require_times(contents.events, "--window", file)
    if settings.tag:
        _require_tag(contents.events, settings)
    if settings.reverse and not settings.undirected:
        log.info("--reverse: influence runs from each row's target to its source")
    if settings.clock == "wall":
        log.warning("--clock wall is for live streams; a file goes by its own times")
    return contents


@_garbage_collection_paused()
def load_for_tracker(
    file: Paths, reading: FileOptions, settings: Settings, pipe: Pipe | None = None
) -> tuple["Tracker", "EventBatch"]:
    """The file's events, and a new tracker that has counted the rows that were none."""
    contents = load_for_settings(file, reading, settings, pipe)

    from nfamily.ingest.naming import excluding_by_name
    from nfamily.tracker import Tracker

    tracker = Tracker(excluding_by_name(settings, contents.events).model_copy(update={"clock": "event"}))
    count_dropped(tracker, contents)
    return tracker, contents.events


def count_dropped(tracker: "Tracker", contents: "Contents") -> None:
    tracker.count_rejected(contents.rejected)
    tracker.count_dropped(filtered=contents.filtered, duplicates=contents.duplicates)


def load_for_questions(file: Paths, reading: FileOptions, settings: Settings) -> "Tracker":
    """A tracker that holds the file's final graph. Nobody sees its own seeds, so it spends the least on them."""
    if settings.cluster:
        raise InputError(NO_QUESTIONS_ON_A_CLUSTER + "; drop --cluster")
    model = "lt" if settings.model == "lt" else "ic"
    least = {"model": model, "method": "rrs", "depth": "exact", "k": 1, "samples": 0.001, "tags": 0}
    tracker, events = load_for_tracker(file, reading, settings.model_copy(update=least))
    tracker.notice_log = None
    with progress("Building the graph"):
        tracker.stage(events)
        tracker.rebuild()
    return tracker


def warn_of_unknown(names: Collection[str], tracker: "Tracker") -> None:
    """For the names of a question that fitted no node, or several."""
    if names:
        warn_of_unmatched(tracker.subject().nodes_named(names))


def load_large(files: Paths, reading: FileOptions, settings: Settings) -> Iterator["Contents"] | None:
    """For a cluster, whose graph may not fit in this process.

    None if the file is to be read whole, which also reports one that cannot be read.
    """
    from nfamily.ingest.files.live import follow

    file, *others = as_list(files)
    with suppress(OSError), ExitStack() as stack:
        if settings.cluster and not others and Path(file).stat().st_size > LARGE_BYTES:
            opened = stack.enter_context(Path(file).open("rb"))
            reading = reading_for(reading, settings)
            if parts := follow(LargeFile(opened, file), reading, reverse=direction_of(settings)):
                stack.pop_all()
                return _checked(parts, opened, file, reading, settings)
            log.warning("%s is neither a table nor JSON Lines, so it has to fit in this process", file)
    return None


def _checked(
    parts: Iterator["Contents"], opened: BinaryIO, file: str, reading: FileOptions, settings: Settings
) -> Iterator["Contents"]:
    """With what reading the whole file would have done about times. Closes `opened`."""
    from nfamily.events.batch import NO_TIME

    log.info("%s is large, so its lines go to the cluster as they are read", file)
    until = None if reading.until is None else parse_time(reading.until, "--until")
    newest, is_sorted, has_events = NO_TIME, True, False
    with opened, progress("Reading", Path(file).stat().st_size) as reach:
        for part in parts:
            reach(opened.tell())
            if len(times := part.events.time):
                if settings.window or until is not None:
                    _require_times(part.events, "--window" if settings.window else "--until", file)
                if is_sorted and (times[0] < newest or (times[1:] < times[:-1]).any()):
                    is_sorted = False
                    log.warning("%s is not sorted by time, and its events count in the order of its lines", file)
                newest = times[-1]
            part = part if until is None else part._replace(events=part.events[times < until])
            has_events |= len(part.events) > 0
            yield part
    if not has_events:
        raise InputError(f"--until is {reading.until}, but no event of {file} is that early")
