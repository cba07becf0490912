"""Which column is what: by `--fields`, else by its name, else by what it holds. The choice is always said."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nfamily.errors import InputError, quoted
from nfamily.events import OP_CODES

log = logging.getLogger("nfamily")

_END = "(node|user|vertex)?(id|name)?"
# Tried in order, on names without case, spaces or punctuation.
_NAMES = {
    "source": ("source", f"(source|src|from|sender|influencer){_END}", "u|(node|vertex|user|id)(1|a)"),
    "target": (
        "target",
        f"(target|tgt|dst|dest|destination|to|receiver|recipient){_END}",
        "v|(node|vertex|user|id)(2|b)",
    ),
    "op": ("op",),
    "node": ("node",),
    "p": ("p", "prob|probability"),
    "time": ("time", "timestamp|ts|datetime|(unix|event)time(stamp)?", "date|created(at|utc)?|epoch|when|t"),
}
_ROW_NUMBERS = re.compile("|id|index|row|unnamed0")
_WEIGHTS = re.compile("(edge)?weights?|w|value|strength|count")
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?\b|\d{4}-\d\d-\d\dT|\d\d?[-/]\d\d?[-/]\d{2,4}\b|\d\d?\.\d\d?\.(\d{4}|\d\d)(\s|$)"
    r"|(\w+,? )?(\d\d?[ /-])?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ /.-]+\d\d?[\w, ]",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"\d\d?:\d\d\b.*")

MISSING = ("na", "n/a", "null", "none", "\\n")
UNDIRECTED = ("undirected", "mutual")


@dataclass(frozen=True, slots=True)
class Column:
    """`name` is None in a table without a header. `sample` holds the first values that are not empty, as text."""

    name: str | None
    sample: Sequence[str]

    def mostly(self, test: Callable[[str], object]) -> bool:
        values = [value for value in self.sample if value.lower() not in MISSING]
        return sum(bool(test(value)) for value in values) * 2 > len(values)


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def field_named(name: str) -> str | None:
    """The field that a column of this name is known to be."""
    return next((field for field, known in _NAMES.items() if re.fullmatch("|".join(known), plain(name))), None)


def is_number(value: str) -> bool:
    return _NUMBER.fullmatch(value) is not None


def is_date(value: str) -> bool:
    return _DATE.match(value) is not None


def _is_moment(value: str) -> bool:
    """A date, or a number that as Unix seconds or milliseconds falls between 1973 and 2100."""
    if not is_number(value):
        return is_date(value)
    number = float(value.replace(",", "."))
    return 1e8 <= number < 4.1e9 or 1e11 <= number < 4.1e12


def _is_day_number(value: str) -> bool:
    """Spreadsheets count days from 1900; these are the years 1970 to 2100."""
    return is_number(value) and 25_569 < float(value.replace(",", ".")) < 73_051


def _holds_probabilities(column: Column) -> bool:
    """Signs, ratings and counts are whole numbers or pass 1; only fractions of one pass for probabilities."""
    numbers = [float(value.replace(",", ".")) for value in column.sample if is_number(value)]
    return column.mostly(is_number) and all(0 <= p <= 1 for p in numbers) and any(0 < p < 1 for p in numbers)


def choose_columns(columns: Sequence[Column], fields: dict[str, str], name: str) -> dict[str, int]:
    """The place of each field that is there, and of `type` (Gephi's direction) and `clock` (a date's time of day)."""
    chosen = {field: _find(columns, field, wanted, name) for field, wanted in fields.items() if wanted}

    # Node events may keep their node in the column of an end.
    places = [place for field, place in chosen.items() if field != "node"]
    if len(set(places)) < len(places):
        raise InputError("--fields names one column for two fields")

    def take(role: str, test: Callable[[Column], object]) -> None:
        if role not in chosen and role not in fields:
            free = (place for place, column in enumerate(columns) if place not in chosen.values() and test(column))
            if (place := next(free, None)) is not None:
                chosen[role] = place

    def named(pattern: str, holding: Callable[[str], object] | None = None) -> Callable[[Column], object]:
        return lambda column: (
            re.fullmatch(pattern, plain(column.name or "")) and (not holding or column.mostly(holding))
        )

    if any(map(named("date", is_date), columns)):
        take("clock", named("time", _CLOCK.fullmatch))
    for field, patterns in _NAMES.items():
        for pattern in patterns:
            loose = field == "time" and pattern != "time"
            take(field, named(pattern, (lambda value: is_number(value) or is_date(value)) if loose else None))
    take("type", named("type", lambda value: value.lower() in ("directed", *UNDIRECTED)))
    take("op", named("|operation|action|event|type|kind", lambda value: value.lower() in OP_CODES))

    headless = all(column.name is None for column in columns)
    if headless or not chosen.keys() & {"source", "target", "node"}:
        before = len(chosen)
        for end in ("source", "target"):
            take(end, _may_hold_ids)
        others = (column for place, column in enumerate(columns) if place not in chosen.values())
        if len(chosen) > before and not headless and any(map(_may_hold_ids, others)):
            log.warning("%s: no names say which columns are the source and target, so the first are taken", name)
    if len(chosen.keys() & {"source", "target"}) < 2 and "node" not in chosen:
        raise InputError(
            f"{name} has no column for the {'target' if 'source' in chosen else 'source'} of an edge; "
            f"{_listing(columns)}. Name the two ends with --fields source=…,target=…"
        )
    take("time", lambda column: column.name is None and column.mostly(_is_moment))
    if headless and "time" in chosen:
        take("clock", lambda column: column.mostly(_CLOCK.fullmatch))
    if not {"source", "target"} <= fields.keys():
        take("p", lambda column: column.name is None and _holds_probabilities(column))
    if "time" not in chosen or columns[chosen["time"]].mostly(lambda value: ":" in value or not is_date(value)):
        chosen.pop("clock", None)
    if "time" in chosen and "time" not in fields and plain(columns[chosen["time"]].name or "") == "date":
        _refuse_day_numbers(columns[chosen["time"]], name)
    return chosen


def _refuse_day_numbers(column: Column, name: str) -> None:
    if column.mostly(_is_day_number):
        raise InputError(
            f"{name}: {quoted(column.name)} holds a spreadsheet's day numbers, such as {quoted(column.sample[0])}; "
            "format the column as dates before saving, or drop it with --fields time="
        )


def _may_hold_ids(column: Column) -> bool:
    if column.name is None:
        return bool(column.sample) and not column.mostly(is_date)
    name = plain(column.name)
    return not (_ROW_NUMBERS.fullmatch(name) or _WEIGHTS.fullmatch(name) or column.mostly(is_date))


def _find(columns: Sequence[Column], field: str, wanted: str, name: str) -> int:
    for spelling in (str, str.casefold):
        for place, column in enumerate(columns):
            if column.name is not None and spelling(column.name) == spelling(wanted):
                return place
    if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
        return int(wanted) - 1
    raise InputError(f"{name} has no column {quoted(wanted)}, which --fields names as {field}; {_listing(columns)}")


def _listing(columns: Sequence[Column]) -> str:
    if all(column.name is None for column in columns):
        return f"it has no header, and its columns are numbered 1 to {len(columns)}"
    return f"its columns are {', '.join(quoted(column.name) for column in columns[:20] if column.name)}"


def report_columns(columns: Sequence[Column], chosen: dict[str, int], name: str) -> None:
    """Say which column was taken for what, and which for nothing."""

    def label(place: int) -> str:
        return quoted(columns[place].name) if columns[place].name else f"column {place + 1}"

    unused = [place for place, column in enumerate(columns) if column.sample and place not in chosen.values()]
    roles = ("op", "source", "target", "node", "p", "time", "clock", "type")
    words = {"clock": "time of day", "type": "direction"}
    taken = ", ".join(f"{words.get(role, role)} is {label(chosen[role])}" for role in roles if role in chosen)
    left = f"; not used: {', '.join(map(label, unused[:8]))}{', …' * (len(unused) > 8)}" if unused else ""
    log.info("%s: %s%s (--fields changes this)", name, taken, left)
    for place in unused:
        column = columns[place]
        if "p" not in chosen and _WEIGHTS.fullmatch(plain(column.name or "")) and column.mostly(is_number):
            log.warning(
                "%s: %s is not used, so --weights gives each edge its p. If it is a probability, give --fields p=%s",
                name,
                label(place),
                column.name,
            )
        elif column.name and plain(column.name) in {plain(columns[used].name or "") for used in chosen.values()}:
            log.warning("%s: two columns are called %s; column %d is not used", name, label(place), place + 1)
