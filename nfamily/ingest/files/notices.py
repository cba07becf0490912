"""What the user is told about the columns that were chosen."""

import logging
import shlex

from nfamily.errors import quoted
from nfamily.events.fields import FIELDS
from nfamily.ingest.files.columns.choice import ENDS, Choice
from nfamily.ingest.files.columns.names import WEIGHT, are_two_kinds, influence, plain
from nfamily.ingest.files.columns.samples import label
from nfamily.ingest.records.fields import POST_FIELDS

log = logging.getLogger("nfamily")

SUMMARY = {"is_summary": True}  # marks a notice whose facts are also in what the reader returns


def report_columns(choice: Choice, name: str) -> None:
    """Say which column was taken for what, and which for nothing."""
    columns, chosen = choice.columns, choice.places
    unused = [place for place in choice.free() if columns[place].sample]
    roles = dict.fromkeys((*POST_FIELDS, *FIELDS, *chosen))
    words = {"clock": "time of day", "type": "direction"}
    taken = ", ".join(f"{words.get(role, role)} is {label(columns, chosen[role])}" for role in roles if role in chosen)
    left = ", ".join(label(columns, place) for place in unused[:8]) + ", …" * (len(unused) > 8)
    log.info("%s: %s%s (--fields changes this)", name, taken, f"; not used: {left}" if unused else "", extra=SUMMARY)
    source, target = (choice.column(end) for end in ENDS)
    if are_two_kinds(source.name, target.name) and source.is_numeric and source.distinct & target.distinct:
        log.warning("%s seems bipartite: a number that occurs in both columns is taken for one node", name)
    for place in unused:
        column = columns[place]
        if not chosen.keys() & {"p", "weight"} and WEIGHT.fullmatch(plain(column.name)) and set(column.numbers) - {1}:
            log.warning(
                "%s: %s is not used, so --weights gives each edge its p. If it is a probability, give --fields p=%s; "
                "if it is a count, give --weighted",
                name,
                label(columns, place),
                shlex.quote(column.name or ""),
            )
        elif column.name and column.name.lower() in {str(columns[used].name).lower() for used in chosen.values()}:
            log.warning("%s: two columns are called %s; column %d is not used", name, label(columns, place), place + 1)


def hint_at_direction(choice: Choice, name: str, *, reverse: bool, option: str = "--reverse") -> None:
    """Warn if the names of the two ends say that influence runs against the way in which the edges will."""
    start, end = (choice.column(role).name for role in (reversed(ENDS) if reverse else ENDS))
    if reverse and "author" in choice.places:
        log.warning("%s: the edges of posts already lead to those who answer; to keep that, leave out %s", name, option)
    elif influence(start) < influence(end):
        log.warning(
            "%s: edges run from %s to %s, but these names suggest that influence runs the other way; if so, %s",
            name,
            quoted(start),
            quoted(end),
            f"leave out {option}" if reverse else f"give {option}",
        )
