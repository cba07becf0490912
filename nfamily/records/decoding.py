"""Records to rows. `parse_record` defines what an event is; a shortcut takes the usual one, a plain new edge."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.batches import NO_TIME, EventBatch
from nfamily.errors import InputError
from nfamily.events import ADD_EDGE, ADD_NODE, MAX_ID_LENGTH, OP_CODES, Event, parse_event
from nfamily.records.fields import look_up, parse_record, remap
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
_Row = tuple[int, float, str | None, str | None, str | None, int]


def decode(values: Iterable[bytes | None], fields: Mapping[str, str]) -> Rows:
    """A row of `DECODED` for each record, whatever it holds."""
    rows: list[_Row] = []
    for value in values:
        try:
            event = from_json(value or b"", cache_strings="keys")
            if fields and not _has_own_names(event, fields):
                event = remap(event, fields) if type(event) is dict else None
            source, target, p, time = event["source"], event["target"], event.get("p"), event.get("time")
            if type(source) is int:
                source = str(source)
            if type(target) is int:
                target = str(target)
            if (
                type(source) is type(target) is str
                and 0 < len(source) <= MAX_ID_LENGTH
                and 0 < len(target) <= MAX_ID_LENGTH
                and event.get("op", "add_edge") == "add_edge"
                and "node" not in event
                and (p is None or (type(p) is float and 0 <= p <= 1))
            ):
                if time is None:
                    time = NO_TIME
                else:
                    time = time * 1000 if type(time) is int and 0 <= time < MILLISECONDS_FROM else parse_instant(time)
                rows.append((time, math.nan if p is None else p, source, target, None, ADD_EDGE))
                continue
        except (ValueError, TypeError, KeyError, OverflowError):
            pass
        rows.append(decode_one(value, fields))
    return np.array(rows, np.dtype(DECODED, align=True))


def decode_one(value: bytes | None, fields: Mapping[str, str]) -> _Row:
    try:
        if value is None:
            raise InputError("the record is a tombstone: it has no value")
        event = _parse(value, fields)
    except InputError as error:
        return NO_TIME, math.nan, None, None, str(error), REJECTED
    op = OP_CODES[event.op]
    source, target = (event.node, event.node) if op >= ADD_NODE else (event.source, event.target)
    time = NO_TIME if event.time is None else to_instant(event.time)
    return time, math.nan if event.p is None else event.p, source, target, None, op


def _parse(value: bytes, fields: Mapping[str, str]) -> Event:
    if fields:
        with suppress(ValueError):  # If it is no event either way, the error should name the members that it lacks.
            if _has_own_names(from_json(value), fields):
                return parse_event(value)
    return parse_record(value, fields)


def _has_own_names(record: object, fields: Mapping[str, str]) -> bool:
    """Whether `fields` names members and the record has none of them, like an event that was posted to the API."""
    return any(fields.values()) and all(look_up(record, path) is None for path in fields.values() if path)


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
