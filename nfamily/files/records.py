"""A file's JSON records, on the path that a topic's take. Only the names of their members are detected."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl

from nfamily.batches import NO_TIME
from nfamily.errors import InputError, quoted
from nfamily.events import OPS
from nfamily.files.collector import Collector
from nfamily.files.columns.choice import Choice, choose_columns, report_columns
from nfamily.files.columns.names import field_named
from nfamily.files.columns.samples import Column
from nfamily.files.options import ReadOptions
from nfamily.json_text import is_whole_text
from nfamily.records.decoding import to_rows
from nfamily.records.fields import FIELDS, look_up

log = logging.getLogger("nfamily")

SAMPLE_RECORDS = 200


class Records:
    """Finds the fields in a `sample` of a file's parsed records, and hands all of them to its `collector`."""

    def __init__(self, sample: list[Any], fields: dict[str, str], name: str, options: ReadOptions, unit: str) -> None:
        choice = _choose_members([record for record in sample if isinstance(record, dict)], fields, name)
        paths = fields | {field: choice.column(field).name or "" for field in choice.places}
        # Records that use an event's own names throughout need no renaming, which is quicker.
        self._paths = paths if fields or any(field != path for field, path in paths.items()) else {}
        # As in a topic, a number is always a Unix time.
        numbers_as_in_a_topic = replace(options, dates=options.dates or "unix")
        self.collector = Collector(name, numbers_as_in_a_topic, choice, unit, tolerance=1)

    def add(self, records: Iterable[Any], positions: Sequence[int], *, undirected: bool = False) -> pl.DataFrame:
        """Take at least one record, and return the rows."""
        rows = _to_frame(records, positions, self._paths).with_columns(undirected=undirected)
        self.collector.add(rows)
        return rows


def _choose_members(records: list[dict[str, Any]], fields: dict[str, str], name: str) -> Choice:
    """Where each field stands in a record: by `--fields`, else by a known name."""
    if not records:
        return Choice()
    keys = list(dict.fromkeys(key for record in records for key in record if is_whole_text(key)))
    # The event's own names come first, and may first occur far down the file.
    keys = sorted(keys, key=lambda key: key not in FIELDS)
    if not fields and not {"source", "target", "node"} & set(map(field_named, keys)):
        raise InputError(
            f"{name} has no source and target; its members are {', '.join(keys[:20]) or 'none'}. "
            "Name the two ends with --fields source=…,target=…, with dots for nested members"
        )
    known = set(map(str.casefold, keys))
    keys += [path for path in dict.fromkeys(fields.values()) if path and path.casefold() not in known]
    columns = {
        key: Column(key, ["" if (value := look_up(record, key)) is None else str(value) for record in records])
        for key in keys
    }
    for field, path in fields.items():
        if path in columns and not columns[path].sample:
            log.warning("%s: the first records have no %s, which --fields names as %s", name, quoted(path), field)
    choice = choose_columns(list(columns.values()), fields, name)
    choice.places = {field: place for field, place in choice.places.items() if field in FIELDS}
    report_columns(choice, name)
    return choice


def _to_frame(records: Iterable[Any], positions: Sequence[int], paths: Mapping[str, str]) -> pl.DataFrame:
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
