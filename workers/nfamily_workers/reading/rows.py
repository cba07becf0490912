"""A log's records as rows: what each one says, and where it stands in its partition."""

import numpy as np

from nfamily.batches import NO_TIME
from nfamily.records.decoding import DECODED, Rows
from nfamily.records.topics import TopicDecoder
from nfamily.times import now
from nfamily.transport.log import NO_EPOCH, Records

RECORD_EXCERPT = 2048  # bytes of each record that a row keeps, in case it becomes a dead letter

ROW = np.dtype(
    [
        ("offset", np.int64),
        ("epoch", np.int64),
        ("timestamp", np.int64),  # the log's own time for the record
        ("record", object),
        ("key", np.uint64),  # for --dedupe
        *DECODED,
        ("is_first", np.bool_),  # of its record's rows, which are always taken together
        ("is_dated", np.bool_),  # the event brought its time
    ],
    align=True,
)


def to_rows(records: Records, decoder: TopicDecoder) -> Rows:
    """At least one row for each record, whatever it holds. An event with no time has its record's timestamp for now."""
    decoded, origins, keys = decoder.decode(records.values, records.posted)
    rows = np.zeros(len(decoded), ROW)
    for name, _ in DECODED:
        rows[name] = decoded[name]
    rows["key"], rows["is_first"] = keys, np.diff(origins, prepend=-1) > 0
    rows["offset"] = np.array(records.offsets, np.int64)[origins]
    rows["epoch"] = np.array(records.epochs, np.int64)[origins] if records.epochs else NO_EPOCH
    rows["record"] = np.array([value and value[:RECORD_EXCERPT] for value in records.values], object)[origins]
    timestamps = np.array(records.timestamps, np.int64)[origins]
    timestamps[timestamps < 0] = now()  # Kafka's word for none.
    rows["timestamp"], rows["is_dated"] = timestamps, decoded["time"] != NO_TIME
    rows["time"] = np.where(rows["is_dated"], decoded["time"], timestamps)
    return rows


def joined(chunks: list[Rows]) -> Rows:
    filled = [chunk for chunk in chunks if len(chunk)]
    return filled[0] if len(filled) == 1 else np.concatenate([np.empty(0, ROW), *filled], dtype=ROW, casting="no")
