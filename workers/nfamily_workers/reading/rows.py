"""A log's records as rows: what each one says, and where it stands in its partition."""

import numpy as np

from nfamily.events.batch import NO_TIME
from nfamily.events.spans import Spans
from nfamily.events.times import now
from nfamily.ingest.records.decoding import REJECTED
from nfamily.ingest.records.rows import DECODED, Rows, Schema, packed
from nfamily.ingest.records.topics import TopicDecoder
from nfamily.transport.log import NO_EPOCH, Records

RECORD_EXCERPT = 2048  # bytes that are kept of a record that may become a dead letter

# The columns that an event still needs once it has left the merge. Checkpoints store them under these names.
EVENT: Schema = {"offset": np.int64, "epoch": np.int64, "timestamp": np.int64, **DECODED, "is_dated": np.bool_}
NO_ROWS = Rows.of([], {**EVENT, "record": str, "key": np.uint64, "is_first": np.bool_})


def to_rows(records: Records, decoder: TopicDecoder) -> Rows:
    """At least one row for each record, or for the first few if a program takes long over them or gives much.

    An event with no time has its record's timestamp for now.
    """
    values = Spans.of(records.values)
    decoded, origins, keys = decoder.decode(values, records.posted, may_stop=True)
    timestamps = np.asarray(records.timestamps, np.int64)[origins]
    timestamps[timestamps < 0] = now()  # Kafka's word for none.
    is_dated = decoded["time"] != NO_TIME
    times = np.where(is_dated, decoded["time"], timestamps)
    doubtful = origins[(decoded["op"] == REJECTED) | (times > now())]  # No other can become a dead letter.
    sizes = np.zeros(len(values), np.int64)
    sizes[doubtful] = np.minimum(values.sizes[doubtful], RECORD_EXCERPT)
    return Rows(
        **decoded.packed().columns | {"time": times},
        offset=np.asarray(records.offsets, np.int64)[origins],
        epoch=np.asarray(records.epochs, np.int64)[origins] if len(records.epochs) else np.full(len(origins), NO_EPOCH),
        timestamp=timestamps,  # the log's own time for the record
        record=packed(Spans(values.data, values.starts, sizes))[origins],  # A record's rows share one copy.
        key=keys,  # for --dedupe
        is_first=np.diff(origins, prepend=-1) > 0,  # of its record's rows, which are always taken together
        is_dated=is_dated,  # the event brought its time
    )
