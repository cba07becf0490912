"""A log's records as rows: what each one says, and where it stands in its partition."""

from collections.abc import Mapping

import numpy as np

from nfamily.batches import NO_TIME
from nfamily.records.decoding import DECODED, Rows, decode
from nfamily.times import now
from nfamily.transport.log import NO_EPOCH, Records

RECORD_EXCERPT = 2048  # bytes of each record that a row keeps, in case it becomes a dead letter

ROW = np.dtype(
    [
        ("offset", np.int64),
        ("epoch", np.int64),
        ("timestamp", np.int64),  # the log's own time for the record
        ("record", object),
        *DECODED,
        ("is_dated", np.bool_),  # the event brought its time
    ],
    align=True,
)


def to_rows(records: Records, fields: Mapping[str, str]) -> Rows:
    """A row for each record, whatever it holds. An event with no time has its record's timestamp for now."""
    decoded = decode(records.values, fields)
    rows = np.zeros(len(decoded), ROW)
    for name, _ in DECODED:
        rows[name] = decoded[name]
    rows["offset"], rows["epoch"] = records.offsets, records.epochs or NO_EPOCH
    rows["record"] = [value and value[:RECORD_EXCERPT] for value in records.values]
    timestamps = np.array(records.timestamps, np.int64)
    timestamps[timestamps < 0] = now()  # Kafka's word for none.
    rows["timestamp"], rows["is_dated"] = timestamps, decoded["time"] != NO_TIME
    rows["time"] = np.where(rows["is_dated"], decoded["time"], timestamps)
    return rows


def joined(chunks: list[Rows]) -> Rows:
    filled = [chunk for chunk in chunks if len(chunk)]
    return filled[0] if len(filled) == 1 else np.concatenate([np.empty(0, ROW), *filled], dtype=ROW, casting="no")
