"""A file's JSON records, on the path that a topic's take. Only the names of their members are detected."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, repeat
from typing import Any

import numpy as np
import polars as pl

from nfamily.errors import InputError, quoted
from nfamily.events.batch import is_among
from nfamily.events.fields import FIELDS, Extras, fields_with
from nfamily.events.json_text import is_whole_text
from nfamily.events.times import parse_instant
from nfamily.ingest.files.checks import check_cells, to_cells
from nfamily.ingest.files.collector import Collector
from nfamily.ingest.files.columns.choice import ENDS, Choice
from nfamily.ingest.files.columns.names import field_named
from nfamily.ingest.files.columns.samples import Column
from nfamily.ingest.files.dates import read_times
from nfamily.ingest.files.exports.nesting import holds_posts, posts_in
from nfamily.ingest.files.exports.parts import PARTS
from nfamily.ingest.files.exports.recognition import DOTTED, choose, leaves_it_open, names_the_fields, preset_for
from nfamily.ingest.files.notices import SUMMARY, report_columns
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.records.duplicates import DUPLICATE, KEPT, Seen
from nfamily.ingest.records.fields import look_up, path_of, to_event, with_labels
from nfamily.ingest.records.mapping import NOTHING, Mapper
from nfamily.ingest.records.posts import split_records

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
        self._name, self._fields = name, options.named if fields is None else fields
        self._use(options)
        self._are_nested: bool | None = False if options.has_program else None  # None until the first record
        self._seen = options.seen or Seen()
        self._paths: dict[str, str] | None = None
        self._sample: list[dict[str, Any]] = []
        self._is_live, self._extras, self._unit = is_live, options.extras, unit

    def _use(self, options: ReadOptions) -> None:
        self._options, self._mapper = options, Mapper(options.jq, options.preset, options.dedupe)
        self._maps = bool(options.has_program or options.dedupe)
        self._labelled = with_labels(options.extras, options.preset, self._fields)

    def add(self, records: Iterable[Any], positions: Sequence[int], *, undirected: bool = False) -> pl.DataFrame | None:
        """Returns the rows, if there are any and they are events."""
        if self._are_nested is None:
            records = list(records)
            self._look_at([record for record in records[:_SAMPLE_RECORDS] if isinstance(record, dict)])
        if self._are_nested:
            pairs = [(post, at) for record, at in zip(records, positions, strict=True) for post in posts_in(record)]
            is_whole = self._unit == "record" and len(positions) == 1
            records = [post for post, _ in pairs]
            positions = range(1, len(pairs) + 1) if is_whole else [at for _, at in pairs]
        if self._maps:
            records, positions = self._mapped(records, positions)
        if not positions:
            return None
        if self._paths is None:
            records = list(records)
            self._choose([record for record in records if isinstance(record, dict)])
        paths = self._fields if self._paths is None else self._paths
        if old_rows := self._mapper.old_rows:
            records = [old_rows.check_removal(record, paths) for record in records]
        posts = list(records)
        cells, records = split_records(posts, paths, self._extras) if "author" in paths else (None, posts)
        rows = _to_frame(list(records), {} if cells else paths, self._labelled)
        rows = rows.with_columns(position=pl.Series(positions, dtype=pl.Int64), undirected=undirected)
        if cells:
            cells |= {part: [look_up(each, paths[part]) for each in posts] for part in PARTS if part in paths}
            self.collector.threads.add(rows, cells)
            return None
        self.collector.add(rows)
        return rows

    def _look_at(self, first: list[dict[str, Any]]) -> None:
        """Whether the records need a preset, or hold the real ones inside."""
        if not first:
            return
        names = list(set(chain.from_iterable(first)))
        is_open, self._are_nested = leaves_it_open(self._fields) and not names_the_fields(names), False
        if is_open and not self._fields and (preset := preset_for(first)):
            # Whoever turns the edges round means two members as they stand.
            if not self._options.is_reversed:
                log.info("%s is read as with --preset %s", self._name, preset, extra=SUMMARY)
                self._use(replace(self._options, preset=preset))
        elif is_open:
            self._are_nested = any(map(holds_posts, first)) and {"target", "node"}.isdisjoint(map(field_named, names))
        elif paths := [self._fields[field] for field in (*ENDS, "author") if self._fields.get(field)]:
            is_here = any(look_up(record, path) is not None for record in first for path in paths)
            self._are_nested = not is_here and any(map(holds_posts, first))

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
        self._sample += more[:_SAMPLE_RECORDS]
        try:
            options = replace(self._options, extras=self._labelled)
            choice = _choose_members(self._sample, self._fields, self._name, options)
        except InputError:
            if self._is_live and len(self._sample) < _SAMPLE_RECORDS:  # Later records may yet tell.
                return
            raise
        found = {field: choice.column(field).name or str(place + 1) for field, place in choice.places.items()}
        # Records that use an event's own names throughout need no renaming, which is quicker.
        are_own = not self._fields and all(field == path for field, path in found.items())
        self._paths = {} if are_own else self._fields | found
        choice.preset = self._options.preset
        self.collector.use(choice)


class _Row(dict[str, Any]):
    """An array, with its places as names."""


def _by_position(record: Any) -> Any:
    """An array as an object whose members are called 1, 2 and so on. Anything else stays as it is."""
    return _Row({str(place): value for place, value in enumerate(record, 1)}) if isinstance(record, list) else record


def _choose_members(records: list[dict[str, Any]], fields: dict[str, str], name: str, options: ReadOptions) -> Choice:
    """Where each field stands in a record: by `--fields`, else by a known name."""
    keys = list(dict.fromkeys(key for record in records for key in record if is_whole_text(key)))
    # The event's own names come first, and may first occur far down the file.
    keys = sorted(keys, key=lambda key: key not in fields_with(options.extras))
    are_rows = all(type(record) is _Row for record in records)  # Then they are like a table without a header.
    known = set(map(str.casefold, keys))
    keys += [path for path in dict.fromkeys(fields.values()) if path and path.casefold() not in known]
    nested = [path for path in DOTTED if path not in keys and path.partition(".")[0] in keys and leaves_it_open(fields)]
    columns = {
        key: Column(
            None if are_rows else key,
            ["" if (value := look_up(record, key)) is None else str(value) for record in records],
        )
        for key in keys + nested
    }
    for field, path in fields.items():
        if path in columns and not columns[path].sample and not ("author" in fields and "." in path):
            log.warning("%s: the first records have no %s, which --fields names as %s", name, quoted(path), field)
    deeper = [column for path in nested if (column := columns.pop(path)).sample]
    choice = choose(list(columns.values()), fields, name, options, None if are_rows else deeper)
    choice.places = {role: place for role, place in choice.places.items() if role not in ("clock", "type")}
    report_columns(choice, name)
    return choice


def _to_frame(records: list[Any], paths: Mapping[str, str], extras: Extras) -> pl.DataFrame:
    """The records as the rows of a table. `Event` reads those that are not plainly valid, and gives plain values."""
    objects = [record if isinstance(record, dict) else {} for record in records]
    members = set(chain.from_iterable(objects))
    values: dict[str, list[Any]] = {end: [None] * len(objects) for end in ENDS}
    for name in fields_with(extras):
        if "." in (path := path_of(name, paths)):
            values[name] = list(map(look_up, objects, repeat(path)))
        elif path and path in members:
            values[name] = [record.get(path) for record in objects]
    rows = _plain_rows(values)
    op, _, is_plain = check_cells(rows)
    for name, column in values.items():
        lacks = rows[name].is_null() & (rows["instant"].is_null() if name == "time" else True)
        if lacks.any() and lacks.sum() > column.count(None):
            is_lost = lacks.to_numpy() & np.array([value is not None for value in column])
            is_plain &= ~(is_lost & is_among(op, FIELDS[name].ops))
    if is_plain.all():
        return rows
    errors: list[str | None] = [None] * len(records)
    texts = rows["time"].to_list() if "time" in rows else [None] * len(records)  # Such times stay as they are.
    for row in np.flatnonzero(~is_plain).tolist():
        event = _event(records[row], paths if texts[row] is None else {**paths, "time": ""}, extras)
        errors[row] = event.get("error")
        for name, column in values.items():
            column[row] = texts[row] if name == "time" and texts[row] is not None else event.get(name)
    return _plain_rows(values).with_columns(error=pl.Series(errors, dtype=pl.String))


def _event(record: Any, paths: Mapping[str, str], extras: Extras) -> dict[str, Any]:
    """Its fields, or only an `error`."""
    try:
        return {"error": str(record)} if isinstance(record, InputError) else vars(to_event(record, paths, extras))
    except InputError as error:
        return {"error": str(error)}


def _plain_rows(values: Mapping[str, list[Any]]) -> pl.DataFrame:
    rows = pl.DataFrame([to_cells(name, column) for name, column in values.items()])
    has_numbers = "time" in rows and rows["time"].has_nulls()
    return rows.with_columns(instant=_instants(values["time"]) if has_numbers else pl.lit(None, pl.Int64))


def _instants(times: list[Any]) -> pl.Series:
    """Of the times that are no text."""
    if set(map(type, times)) == {int}:
        with suppress(OverflowError, TypeError):
            return read_times(pl.Series(times, dtype=pl.Int64))["day_first"]
    return pl.Series([None if time is None or type(time) is str else _instant(time) for time in times], dtype=pl.Int64)


def _instant(time: object) -> int | None:
    try:
        return parse_instant(time)
    except InputError:
        return None
