"""Which column is what: by `--fields`, else by its name, else by what it holds."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from nfamily.errors import InputError, quoted
from nfamily.events.fields import CARRIED, OP_CODES, OPTIONAL, Extras, fields_with
from nfamily.ingest.files.columns.ends import EndFinder, may_hold_ids
from nfamily.ingest.files.columns.names import (
    COUNT,
    FIELD_NAMES,
    TAGS,
    names_a_time,
    plain,
)
from nfamily.ingest.files.columns.samples import Column, holds_moments, is_date, is_number, listing

ENDS = ("source", "target")
UNDIRECTED = ("undirected", "mutual")
TIME_SET = re.compile(r"<[\[(].*[\])]>")  # Gephi's instants or intervals
_CLOCK = re.compile(r"\d\d?:\d\d\b.*")


@dataclass(slots=True)
class Choice:
    """The place of each field that is there, and of `type` (Gephi's direction) and `clock` (a date's time of day).

    `guessed` holds `p` or `time` where no known name or option stands behind it.
    """

    columns: Sequence[Column] = ()
    places: dict[str, int] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    export: str | None = None  # the known one that has such columns
    preset: str | None = None  # that made the columns

    def column(self, role: str) -> Column:
        """An empty one where the role has none."""
        return self.columns[self.places[role]] if role in self.places else Column(None, ())

    def free(self) -> list[int]:
        return [place for place in range(len(self.columns)) if place not in self.places.values()]


class ColumnsError(InputError):
    """A table cannot be read as it is. Its `columns` help to see why."""

    columns: Sequence[Column] = ()


@contextmanager
def errors_with(columns: Sequence[Column]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        failure = ColumnsError(str(error))
        failure.columns = columns
        raise failure from None


def choose_columns(columns: Sequence[Column], fields: dict[str, str], name: str, extras: Extras) -> Choice:
    chosen = {
        role: find_column(columns, wanted, name, f"which --fields names as {role}")
        for role, wanted in fields.items()
        if wanted
    }
    choice = Choice(columns, chosen)
    if of_posts := "author" in chosen:  # Their `source` is often an app, so only the time and the like are sought.
        fields = dict.fromkeys((*ENDS, "op", "node"), "") | fields

    # Node events may keep their node in the column of an end.
    places = [place for role, place in chosen.items() if role != "node"]
    if len(set(places)) < len(places):
        raise InputError("--fields names one column for two fields")

    def take(role: str, test: Callable[[Column], object]) -> bool:
        if role not in chosen and role not in fields:
            for place in choice.free():
                if test(columns[place]):
                    chosen[role] = place
                    return True
        return False

    def named(pattern: str, holding: Callable[[str], object] | None = None) -> Callable[[Column], object]:
        return lambda column: re.fullmatch(pattern, plain(column.name)) and (not holding or column.mostly(holding))

    if any(map(named("date", is_date), columns)):
        take("clock", named("time", _CLOCK.fullmatch))
    for role, patterns in FIELD_NAMES.items():
        for pattern in patterns:
            loose = role == "time" and pattern != "time"
            take(role, named(pattern, (lambda value: is_number(value) or is_date(value)) if loose else None))
    if take("time", named("timeset|timestamps?|(time)?intervals?", TIME_SET.fullmatch)):
        choice.guessed.add("time")
    take("type", named("type", lambda value: value.lower() in ("directed", *UNDIRECTED)))
    take("op", named("|operation|action|event|type|kind", lambda value: value.lower() in OP_CODES))
    # Under such a name, nanoseconds are not mistaken for the ids of tweets.
    if len(columns) > 2 and take("time", lambda each: names_a_time(each.name) and holds_moments(each, (1e6, 1e9))):
        choice.guessed.add("time")

    headless = all(column.name is None for column in columns)
    if headless and fields.keys() & ENDS:
        for end in ENDS:
            take(end, may_hold_ids)
    elif not of_posts:
        _choose_ends(choice, fields, name, headless=headless)
    if len(chosen.keys() & ENDS) < 2 and "node" not in chosen and not of_posts:
        raise InputError(
            f"{name} has no column for the {'target' if 'source' in chosen else 'source'} of an edge; "
            f"{listing(columns)}. Name the two ends with --fields source=…,target=…"
        )
    for role, each in fields_with(extras).items():
        if role in OPTIONAL and role != "weight" and ("op" in chosen or "add_edge" in each.ops):
            take(role, named(plain(role)))
    for pattern in TAGS if "tags" in extras else ():
        take("tags", named(pattern))
    take("time", lambda column: column.name is None and holds_moments(column, finer=(1e6,)))
    if headless and "time" in chosen:
        take("clock", lambda column: column.mostly(_CLOCK.fullmatch))
    if "weight" in extras:
        take("weight", named("weight", is_number if extras == CARRIED else None))
        take("weight", named("" if headless and extras != CARRIED else COUNT, is_number))
    if not fields.keys() >= set(ENDS) and take("p", _holds_probabilities):
        choice.guessed.add("p")
    if "time" not in chosen or choice.column("time").mostly(lambda value: ":" in value or not is_date(value)):
        chosen.pop("clock", None)
    return choice


def _choose_ends(choice: Choice, fields: dict[str, str], name: str, *, headless: bool) -> None:
    chosen = choice.places
    named = {end: chosen[end] for end in ENDS if end in chosen}
    if not named and "node" in chosen and "op" not in chosen and "node" not in fields and len(choice.columns) > 1:
        del chosen["node"]  # With no ops there are no node events, so it is an end, as in `node,neighbor`.
    finder = EndFinder(choice.columns, choice.free(), name)
    if headless:
        found = finder.without_names()
    elif "" in (fields.get(end) for end in ENDS) or ("node" in chosen and len(named) < 2):
        return
    else:
        found = finder.beside_names(named, given=bool(fields.keys() & ENDS)) if named else finder.under_unknown_names()
    chosen |= {role: place for role, place in found.items() if role not in fields}


def _holds_probabilities(column: Column) -> bool:
    """Signs, ratings and counts are whole numbers or pass 1; only fractions of one pass for probabilities."""
    numbers = column.numbers if column.name is None and column.is_numeric else []
    return all(0 <= p <= 1 for p in numbers) and any(0 < p < 1 for p in numbers)


def find_column(columns: Sequence[Column], wanted: str, name: str, purpose: str) -> int:
    for spelling in (str, str.casefold):
        for place, column in enumerate(columns):
            if column.name is not None and spelling(column.name) == spelling(wanted):
                return place
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    raise InputError(f"{name} has no column {quoted(wanted)}, {purpose}; {listing(columns)}")
