"""Reading the FILE of a command."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from nfamily.errors import InputError
from nfamily.files.options import ReadOptions
from nfamily.settings import Settings
from nfamily_cli.output import progress

if TYPE_CHECKING:
    from nfamily.batches import EventBatch
    from nfamily.files.collector import Contents
    from nfamily.tracker import Tracker

log = logging.getLogger("nfamily")


def load(file: str, reading: ReadOptions) -> "Contents":
    from nfamily.files.reader import read_file

    with progress("Reading", show=file != "-"):
        return read_file(file, reading)


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Importing Polars and Numba makes a million lasting objects; searching them for garbage only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@_garbage_collection_paused()
def load_for_tracker(file: str, reading: ReadOptions, settings: Settings) -> tuple["Tracker", "EventBatch"]:
    """The file's events, and a new tracker that has counted the rows that were none."""
    from nfamily.batches import NO_TIME
    from nfamily.files.reader import display_name

    events, rejected = load(file, reading)
    if settings.window and events.time[0] == NO_TIME:
        raise InputError(
            f"--window needs times, and {display_name(file)} has none; "
            "name their column with --fields time=…, or leave --window out"
        )
    if settings.reverse and not settings.undirected:
        log.info("--reverse: influence runs from each row's target to its source")
    if settings.clock == "wall":
        log.warning("--clock wall is for live streams; a file goes by its own times")

    from nfamily.tracker import Tracker

    tracker = Tracker(settings.model_copy(update={"clock": "event"}))
    tracker.count_rejected(rejected)
    return tracker, events
