"""Files as people have them, read into events. The names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.paths import Paths

if TYPE_CHECKING:
    from nfamily.events.batch import EventBatch

__all__ = ["read_events"]


def read_events(path: Paths, **options: Any) -> "EventBatch":
    """A file's events in time order, with edges as the file has them. `Tracker.apply` and `.replay` take the result.

    `path` may also be a folder or a list of paths, which are read as one whole. `options` are `fields`, `jq`, `preset`,
    `dedupe`, `format`, `encoding`, `header`, `dates` and `bad_rows`, as on the command line, and so are `weighted` and
    `fold_case`. What was detected or skipped is logged on "nfamily". Raises `InputError` with the line, the cause and
    the remedy.
    """
    from nfamily.ingest.files.reader import read_file

    if options.pop("weighted", False):
        options["extras"] = ("weight", *options.get("extras", ()))
    return read_file(path, ReadOptions(**options)).events
