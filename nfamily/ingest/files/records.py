"""A file's JSON records, on the path that a topic's take. Only the names of their members are detected."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_TIME
from nfamily.events.event import OPS
from nfamily.events.json_text import is_whole_text
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.choice import Choice, choose_columns, report_columns
from nfamily.ingest.files.columns.names import field_named
from nfamily.ingest.files.columns.samples import Column
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.records.decoding import to_rows
from nfamily.ingest.records.duplicates import DUPLICATE, KEPT, Seen
from nfamily.ingest.records.fields import FIELDS, look_up, parse_fields
from nfamily.ingest.records.mapping import NOTHING, Mapper

log = logging.getLogger("nfamily")

_SAMPLE_RECORDS = 200


class Records:
    """Maps a file's parsed records, finds the fields in the first, and hands all of them to its `collector`."""

    def __init__(
        self, name: str, options: ReadOptions, unit: str, fields: dict[str, str] | None = None, *, is_live: bool = False
    ) -> None:
        # As in a topic, a number is always a Unix time.
        numbers_as_in_a_topic = replace(options, dates=options.dates or "unix")
        self.collector = Collector(name, numbers_as_in_a_topic, Choice(), unit, tolerance=1)
        self._name, self._fields = name, parse_fields(options.fields) if fields is None else fields
        self._mapper = Mapper(options.jq, options.preset, options.dedupe)
        self._maps = bool(options.has_program or options.dedupe)
        self._seen = Seen()
        self._paths: dict[str, str] | None = None
        self._sample: list[dict[str, Any]] = []
        self._is_live = is_live

    def add(self, records: Iterable[Any], positions: Sequence[int], *, undirected: bool = False) -> pl.DataFrame | None:
        """Returns the rows, if there are any."""
        if self._maps:
            records, positions = self._mapped(records, positions)
        if not positions:
            return None
        if self._paths is None:
            first = list(islice(records := iter(records), _SAMPLE_RECORDS))
            if not any(isinstance(record, dict) for record in first):
                first += records
            self._choose(list(islice((record for record in first if isinstance(record, dict)), _SAMPLE_RECORDS)))
            records = chain(first, records)
        paths = self._fields if self._paths is None else self._paths
        if old_rows := self._mapper.old_rows:
            records = [old_rows.check_removal(record, paths) for record in records]
        rows = _to_frame(records, positions, paths).with_columns(undirected=undirected)
        self.collector.add(rows)
        return rows

    def _mapped(self, records: Iterable[Any], positions: Sequence[int]) -> tuple[list[Any], list[int]]:
        outputs, origins, keys = self._mapper.map(records)
        verdicts = self._seen.judge(keys)
        kept = [row for row, verdict in enumerate(verdicts) if verdict == KEPT and outputs[row] is not NOTHING]
        self.collector.duplicates += verdicts.count(DUPLICATE)
        self.collector.filtered += verdicts.count(KEPT) - len(kept)
        return [_by_position(outputs[row]) for row in kept], [positions[origins[row]] for row in kept]

    def _choose(self, more: list[dict[str, Any]]) -> None:
        if not more:
            return
        self._sample += more
        try:
            choice = _choose_members(self._sample, self._fields, self._name)
        except InputError:
            if self._is_live and len(self._sample) < _SAMPLE_RECORDS:  # Later records may yet tell.
                return
            raise
        found = {field: choice.column(field).name or str(place + 1) for field, place in choice.places.items()}
        # Records that use an event's own names throughout need no renaming, which is quicker.
        are_own = not self._fields and all(field == path for field, path in found.items())
        self._paths = {} if are_own else self._fields | found
        self.collector.use(choice)


class _Row(dict[str, Any]):
    """An array, with its places as names."""


def _by_position(record: Any) -> Any:
    """An array as an object whose members are called 1, 2 and so on. Anything else stays as it is."""
    return _Row({str(place): value for place, value in enumerate(record, 1)}) if isinstance(record, list) else record


def _choose_members(records: list[dict[str, Any]], fields: dict[str, str], name: str) -> Choice:
    """Where each field stands in a record: by `--fields`, else by a known name."""
    keys = list(dict.fromkeys(key for record in records for key in record if is_whole_text(key)))
    # The event's own names come first, and may first occur far down the file.
    keys = sorted(keys, key=lambda key: key not in FIELDS)
    are_rows = all(type(record) is _Row for record in records)  # Then they are like a table without a header.
    if not fields and not are_rows and not {"source", "target", "node"} & set(map(field_named, keys)):
        raise InputError(
            f"{name} has no source and target; its members are {', '.join(keys[:20]) or 'none'}. "
            "Name the two ends with --fields source=…,target=…, with dots for nested members"
        )
    known = set(map(str.casefold, keys))
    keys += [path for path in dict.fromkeys(fields.values()) if path and path.casefold() not in known]
    columns = {
        key: Column(
            None if are_rows else key,
            ["" if (value := look_up(record, key)) is None else str(value) for record in records],
        )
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
        "attributes": pl.Series(targets, dtype=pl.String),
        "p": pl.Series(chances, dtype=pl.Float64).fill_nan(None),
        "time": pl.Series([time if type(time) is str else None for time in times], dtype=pl.String),
        "instant": pl.Series([NO_TIME if type(time) is str else time for time in times]).replace(NO_TIME, None),
        "error": pl.Series(errors, dtype=pl.String),
    }
    return pl.DataFrame(columns)
