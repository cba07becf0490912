"""Parsed records to rows. `to_event` defines what an event is; for files, a shortcut takes a plain new edge."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeGuard

from pydantic_core import from_json

from nfamily.errors import InputError
from nfamily.events.batch import NO_TIME
from nfamily.events.event import ADD_EDGE, MAX_ID_LENGTH, OP_CODES, Event
from nfamily.events.json_text import is_whole_text, parse_json
from nfamily.events.times import MILLISECONDS_FROM, parse_instant, to_instant
from nfamily.ingest.records.fields import remap, to_event
from nfamily.ingest.records.mapping import NOTHING

# In place of an op. A rejected row's `error` says why.
FILTERED, REJECTED = 254, 255
FRAME_BYTES = 5

# The time, p, source, target, error and op.
Row = tuple[int | str, float, str | None, str | None, str | None, int]


def parse_each(values: Iterable[bytes | None]) -> Iterator[Any]:
    """The record in each value, or the `InputError` that says why there is none."""
    for value in values:
        try:
            record = from_json(value or b"", cache_strings="keys")
        except ValueError:
            record = _parse_slowly(value)
        yield record


def is_framed(value: bytes) -> bool:
    """Whether it begins like a record in Confluent's framing. No JSON begins with a zero byte."""
    return len(value) >= FRAME_BYTES and value[0] == 0


def _parse_slowly(value: bytes | None) -> Any:
    if value is None:
        return InputError("the record is a tombstone: it has no value")
    if is_framed(value):
        return InputError("Invalid JSON: the record seems to be in Confluent's framing, which needs --schema-registry")
    try:
        return parse_json(value)
    except InputError as error:
        return error


def to_rows(records: Iterable[Any], fields: Mapping[str, str], *, from_topic: bool) -> list[Row]:
    """A row for each record. An `InputError` among them stands for a record that could not be parsed.

    A file's times stay text where they are text, because only all of them together tell the day from the month.
    """
    rows: list[Row] = []
    for record in records:
        try:
            event = remap(record, fields) if fields else record
            source, target, p, time = event["source"], event["target"], event.get("p"), event.get("time")
            if type(source) is int:
                source = str(source)
            if type(target) is int:
                target = str(target)
            if (
                type(source) is type(target) is str
                and 0 < len(source) <= MAX_ID_LENGTH
                and 0 < len(target) <= MAX_ID_LENGTH
                and ((source.isascii() and target.isascii()) or is_whole_text(source + target))
                and event.get("op", "add_edge") == "add_edge"
                and (p is None or (type(p) is float and 0 <= p <= 1))
            ):
                if time is None:
                    time = NO_TIME
                elif type(time) is int and 0 <= time < MILLISECONDS_FROM:
                    time *= 1000
                elif from_topic or not _is_text(time):
                    time = parse_instant(time)
                rows.append((time, math.nan if p is None else p, source, target, None, ADD_EDGE))
                continue
        except (ValueError, TypeError, KeyError, AttributeError):
            pass
        rows.append(to_row(record, fields, from_topic=from_topic))
    return rows


def to_row(record: Any, fields: Mapping[str, str], *, from_topic: bool) -> Row:
    """The same for one record, without the shortcut."""
    if isinstance(record, InputError):
        return _rejected(record)
    if record is NOTHING:
        return NO_TIME, math.nan, None, None, None, FILTERED
    try:
        if not from_topic and isinstance(record, dict) and _is_text(time := remap(record, fields).get("time")):
            return time, *_row(to_event(record, {**fields, "time": ""}))[1:]
        return _row(to_event(record, fields))
    except InputError as error:
        return _rejected(error)


def _row(event: Event) -> Row:
    op = OP_CODES[event.op]
    source, target = event.columns
    time = NO_TIME if event.time is None else to_instant(event.time)
    return time, math.nan if event.p is None else event.p, source, target, None, op


def _rejected(error: InputError) -> Row:
    return NO_TIME, math.nan, None, None, str(error), REJECTED


def _is_text(value: object) -> TypeGuard[str]:
    return type(value) is str and is_whole_text(value)
