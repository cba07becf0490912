"""Reading a FILE for a cluster. A large one is read a few lines at a time, as it may not fit in this process."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from nfamily.errors import InputError
from nfamily.ingest.files.pipes import LargeFile
from nfamily.settings import Settings
from nfamily_cli.loading import direction_of, require_times
from nfamily_cli.options import FileOptions, parse_time
from nfamily_cli.output import progress

if TYPE_CHECKING:
    from nfamily.ingest.files.collector import Contents

log = logging.getLogger("nfamily")

LARGE_BYTES = 64 << 20


def load_large(file: str, reading: FileOptions, settings: Settings) -> Iterator["Contents"] | None:
    """None if the file is to be read whole, which also reports one that cannot be read."""
    from nfamily.ingest.files.live import follow

    with suppress(OSError), ExitStack() as stack:
        if settings.cluster and Path(file).stat().st_size > LARGE_BYTES:
            opened = stack.enter_context(Path(file).open("rb"))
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
                    require_times(part.events, "--window" if settings.window else "--until", file)
                if is_sorted and (times[0] < newest or (times[1:] < times[:-1]).any()):
                    is_sorted = False
                    log.warning("%s is not sorted by time, and its events count in the order of its lines", file)
                newest = times[-1]
            part = part if until is None else part._replace(events=part.events[times < until])
            has_events |= len(part.events) > 0
            yield part
    if not has_events:
        raise InputError(f"--until is {reading.until}, but no event of {file} is that early")
