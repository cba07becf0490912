"""A file's JSON records, on the path that a topic's take. Only the names of their members are detected."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import polars as pl

from nfamily.batches import NO_TIME
from nfamily.errors import InputError, quoted
from nfamily.events import OPS
from nfamily.files.columns.choice import Column, choose_columns, field_named, report_columns
from nfamily.json_text import is_whole_text
from nfamily.records.decoding import to_rows
from nfamily.records.fields import FIELDS, look_up

log = logging.getLogger("nfamily")

SAMPLE_RECORDS = 200


def choose_paths(sample: list[Any], fields: dict[str, str], name: str) -> dict[str, str]:
    """Where each field stands in a record: by `--fields`, else by a known name, else under its own."""
    records = [record for record in sample if isinstance(record, dict)]
    keys = list(dict.fromkeys(key for record in records for key in record if is_whole_text(key)))
    # The event's own names come first, and may first occur far down the file.
    keys = sorted(keys, key=lambda key: key not in FIELDS)
    known = set(map(str.casefold, keys))
    keys += [path for path in dict.fromkeys(fields.values()) if path and path.casefold() not in known]
    found = {key: [value for record in records if (value := look_up(record, key)) is not None] for key in keys}
    columns = [Column(key, list(map(str, values))) for key, values in found.items()]
    for field, path in fields.items():
        if records and found.get(path) == []:
            log.warning("%s: the first records have no %s, which --fields names as %s", name, quoted(path), field)
    chosen: dict[str, int] = {}
    if records:
        if not fields and not {"source", "target", "node"} & set(map(field_named, keys)):
            raise InputError(
                f"{name} has no source and target; its members are {', '.join(keys[:20]) or 'none'}. "
                "Name the two ends with --fields source=…,target=…, with dots for nested members"
            )
        chosen = choose_columns(columns, fields, name)
        chosen = {field: place for field, place in chosen.items() if field in FIELDS}
        report_columns(columns, chosen, name)
    paths = fields | {field: keys[place] for field, place in chosen.items()}
    # Records that use an event's own names throughout need no renaming, which is quicker.
    return paths if fields or any(field != path for field, path in paths.items()) else {}


def to_frame(records: Iterable[Any], positions: Sequence[int], paths: Mapping[str, str]) -> pl.DataFrame:
    """Rows for `Collector` from parsed records, of which there is at least one."""
    times, chances, sources, targets, errors, codes = zip(*to_rows(records, paths, from_topic=False), strict=True)
    ids = pl.Series(sources, dtype=pl.String)
    columns = {
        "position": pl.Series(positions, dtype=pl.Int64),
        "op": pl.Series(codes, dtype=pl.UInt8).replace_strict(dict(enumerate(OPS)), default=None),
        "source": ids,
        "target": pl.Series(targets, dtype=pl.String),
        "node": ids,
        "p": pl.Series(chances, dtype=pl.Float64).fill_nan(None),
        "time": pl.Series([time if type(time) is str else None for time in times], dtype=pl.String),
        "instant": pl.Series([NO_TIME if type(time) is str else time for time in times]).replace(NO_TIME, None),
        "error": pl.Series(errors, dtype=pl.String),
    }
    return pl.DataFrame(columns)
