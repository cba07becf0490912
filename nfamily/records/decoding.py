"""Many records to rows. `to_event` defines what an event is; a shortcut takes the usual one, a plain new edge."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.batches import NO_TIME, EventBatch
from nfamily.errors import InputError
from nfamily.events import ADD_EDGE, ADD_NODE, MAX_ID_LENGTH, OP_CODES, Event
from nfamily.json_text import is_whole_text, parse_json
from nfamily.records.fields import look_up, remap, to_event
from nfamily.times import MILLISECONDS_FROM, parse_instant, to_instant

REJECTED = 255  # in place of an op; the row's `error` says why

DECODED: list[tuple[str, type]] = [
    ("time", np.int64),  # NO_TIME where the event brings none
    ("p", np.float64),
    ("source", object),
    ("target", object),
    ("error", object),
    ("op", np.uint8),
]
Rows = NDArray[np.void]
Row = tuple[int | str, float, str | None, str | None, str | None, int]


def decode(values: Iterable[bytes | None], fields: Mapping[str, str]) -> Rows:
    """A row of `DECODED` for each record of a topic, whatever it holds."""
    records = parse_each(values)
    return np.array(to_rows(records, fields, from_topic=True), np.dtype(DECODED, align=True))


def parse_each(values: Iterable[bytes | None]) -> Iterator[Any]:
    """The record in each value, or the `InputError` that says why there is none.

    Whatever maps a record to none or several belongs between this and `to_rows`.
    """
    for value in values:
        try:
            record = from_json(value or b"", cache_strings="keys")
        except ValueError:
            record = _parse_slowly(value)
        yield record


def _parse_slowly(value: bytes | None) -> Any:
    try:
        return InputError("the record is a tombstone: it has no value") if value is None else parse_json(value)
    except InputError as error:
        return error


def to_rows(records: Iterable[Any], fields: Mapping[str, str], *, from_topic: bool) -> list[Row]:
    """A row for each record. An `InputError` among them stands for a record that could not be parsed.

    A topic also holds events that were posted to the API, which keep their own names whatever `fields` says.
    A file's times stay text where they are text, because only all of them together tell the day from the month.
    """
    rows: list[Row] = []
    for record in records:
        try:
            event = remap(record, fields) if fields and not (from_topic and _is_posted(record, fields)) else record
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
    if from_topic and _is_posted(record, fields):
        with suppress(InputError):  # If it is no event either way, the error should name the members that it lacks.
            return _row(to_event(record, {}))
    try:
        if not from_topic and isinstance(record, dict) and _is_text(time := remap(record, fields).get("time")):
            return time, *_row(to_event(record, {**fields, "time": ""}))[1:]
        return _row(to_event(record, fields))
    except InputError as error:
        return _rejected(error)


def _row(event: Event) -> Row:
    op = OP_CODES[event.op]
    source, target = (event.node, event.node) if op >= ADD_NODE else (event.source, event.target)
    time = NO_TIME if event.time is None else to_instant(event.time)
    return time, math.nan if event.p is None else event.p, source, target, None, op


def _rejected(error: InputError) -> Row:
    return NO_TIME, math.nan, None, None, str(error), REJECTED


def _is_text(value: object) -> TypeGuard[str]:
    return type(value) is str and is_whole_text(value)


def _is_posted(record: object, fields: Mapping[str, str]) -> bool:
    """Whether `fields` names members and the record has none of them, like an event that was posted to the API."""
    named = False
    for path in fields.values():
        if path:
            if look_up(record, path) is not None:
                return False
            named = True
    return named


def to_batch(rows: Rows, order: NDArray[np.intp]) -> EventBatch:
    """The rows at `order`, none of them rejected, as the tracker takes them."""
    count = len(order)
    return EventBatch(
        ids=rows["source"][order].tolist() + rows["target"][order].tolist(),
        op=rows["op"][order],
        source=np.arange(count, dtype=np.int32),
        target=np.arange(count, 2 * count, dtype=np.int32),
        p=rows["p"][order],
        time=rows["time"][order],
        undirected=np.zeros(count, np.bool_),
    )
