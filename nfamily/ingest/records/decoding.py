"""One record at a time: from its bytes to a Python value, and from that to a row."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic_core import from_json

from nfamily.errors import InputError
from nfamily.events.batch import NO_TIME
from nfamily.events.event import ends_of
from nfamily.events.fields import FIELDS, OP_CODES, OPTIONAL, Extras
from nfamily.events.json_text import parse_json
from nfamily.events.times import to_instant
from nfamily.ingest.records.fields import to_event
from nfamily.ingest.records.mapping import NOTHING

# In place of an op. A rejected row's `error` says why.
FILTERED, REJECTED = 254, 255
FRAME_BYTES = 5

_NO_EVENT = {"time": NO_TIME, "p": math.nan, "source": None, "target": None, "error": None}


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


def to_row(record: Any, fields: Mapping[str, str], extras: Extras = ()) -> dict[str, Any]:
    """Its cells in `rows.DECODED`, and its optional fields. An `InputError` stands for one that could not be parsed."""
    if record is NOTHING:
        return _NO_EVENT | {"op": FILTERED}
    if isinstance(record, InputError):
        return _NO_EVENT | {"error": str(record), "op": REJECTED}
    try:
        event = to_event(record, fields, extras)
    except InputError as error:
        return to_row(error, fields)
    source, target = ends_of(event)
    return {
        "time": NO_TIME if event.time is None else to_instant(event.time),
        "p": event.p if event.p is not None and event.op in FIELDS["p"].ops else math.nan,
        "source": source,
        "target": target,
        "error": None,
        "op": OP_CODES[event.op],
    } | {name: value for name in OPTIONAL if (value := vars(event).get(name)) is not None}
