"""A log's records as rows: what each one says, and where it stands in its partition."""

from collections.abc import Mapping

import numpy as np

from nfamily.batches import NO_TIME
from nfamily.records.decoding import DECODED, Rows, decode
from nfamily.times import now
from nfamily.transport.log import Records

RECORD_EXCERPT = 2048  # bytes of each record that a row keeps, in case it becomes a dead letter

ROW = np.dtype([("offset", np.int64), ("record", object), *DECODED], align=True)


def to_rows(records: Records, fields: Mapping[str, str]) -> Rows:
    """A row for each record, whatever it holds. An event with no time takes its record's timestamp."""
    decoded = decode(records.values, fields)
    rows = np.zeros(len(decoded), ROW)
    for name, _ in DECODED:
        rows[name] = decoded[name]
    rows["offset"] = records.offsets
    rows["record"] = [value and value[:RECORD_EXCERPT] for value in records.values]
    timestamps = np.array(records.timestamps, np.int64)
    timestamps[timestamps < 0] = now()  # Kafka's word for none.
    rows["time"] = np.where(decoded["time"] == NO_TIME, timestamps, decoded["time"])
    return rows
