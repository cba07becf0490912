"""Reading the FILE of a command."""

import logging
from typing import TYPE_CHECKING

from nfamily.errors import InputError
from nfamily.files.options import ReadOptions
from nfamily.settings import Settings
from nfamily_cli.output import progress

if TYPE_CHECKING:
    from nfamily.tracker import Tracker

    from nfamily.batches import EventBatch
    from nfamily.files.collector import Contents

log = logging.getLogger("nfamily")


def load(file: str, reading: ReadOptions) -> "Contents":
    from nfamily.files.reader import read_file

    with progress("Reading", show=file != "-"):
        return read_file(file, reading)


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
    if settings.clock == "wall":
        log.warning("--clock wall is for live streams; a file goes by its own times")

    from nfamily.tracker import Tracker

    tracker = Tracker(settings.model_copy(update={"clock": "event"}))
    tracker.count_rejected(rejected)
    return tracker, events
