"""A hint where the names of the two ends say that influence runs against the way in which the edges will."""

import logging

from nfamily.errors import quoted
from nfamily.ingest.files.columns.choice import Choice
from nfamily.ingest.files.columns.names import influence

log = logging.getLogger("nfamily")


def hint_at_direction(choice: Choice, name: str, *, reverse: bool, option: str = "--reverse") -> None:
    start, end = choice.column("source").name, choice.column("target").name
    if reverse:
        start, end = end, start
    if influence(start) < influence(end):
        log.warning(
            "%s: edges run from %s to %s, but these names suggest that influence runs the other way; if so, %s",
            name,
            quoted(start),
            quoted(end),
            f"leave out {option}" if reverse else f"give {option}",
        )
