"""A log's records to rows. The options apply to a topic's own records, and never to events that nfamily posted."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.errors import InputError
from nfamily.events import parse_event
from nfamily.records.decoding import DECODED, REJECTED, Row, Rows, parse_each, to_rows
from nfamily.records.duplicates import NO_KEY
from nfamily.records.fields import parse_fields
from nfamily.records.mapping import Mapper
from nfamily.records.programs import members_named

_ROW = np.dtype(DECODED, align=True)
_OLD_MEMBERS = {"op", "source", "target", "node", "p", "time"}


class Decoded(NamedTuple):
    """Rows of `DECODED`. Each has the place of the record that gave it, and its key for `--dedupe`."""

    rows: Rows
    origins: NDArray[np.int64]
    keys: NDArray[np.uint64]


class TopicDecoder:
    """Takes the options of the same names; `jq` is a program's text. `parse_each` may be a schema registry's."""

    def __init__(
        self,
        fields: str | None = None,
        jq: str | None = None,
        preset: str | None = None,
        dedupe: str | None = None,
        parse_each: Callable[[Iterable[bytes | None]], Iterator[Any]] = parse_each,
    ) -> None:
        self._fields = parse_fields(fields)
        self._mapper = Mapper(jq, preset, dedupe)
        self._maps = bool(self._mapper.program or dedupe)
        self._named = set(filter(None, self._fields.values())) | members_named(jq)
        self._parse_each = parse_each

    def decode(self, values: Sequence[bytes | None], marked: Sequence[bool] = ()) -> Decoded:
        """At least one row for each value, whatever it holds. `marked` says which ones nfamily wrote."""
        if self._mapper.program:  # A tombstone follows each delete in a change stream, and is no error there.
            values = [b"null" if value is None else value for value in values]
        records, posted = self._parse_each(values), marked or [False] * len(values)
        if self._named or self._mapper.program:
            records = iter(parsed := list(records))
            posted = [mark or self._is_old_post(*both) for mark, *both in zip(posted, parsed, values, strict=True)]
        rows: list[Row] = []
        origins: list[int] = []
        keys: list[int] = []
        start = 0
        for is_posted, run in groupby(posted):
            count = len(list(run))
            outputs: Iterable[Any] = islice(records, count)
            if self._maps and not is_posted:
                outputs, places, own_keys = self._mapper.map(outputs)
                origins += [start + place for place in places]
                keys += own_keys
            elif self._maps:
                origins += range(start, start + count)
                keys += [NO_KEY] * count
            rows += to_rows(outputs, {} if is_posted else self._fields, from_topic=True)
            start += count
        if not self._maps:
            return Decoded(np.array(rows, _ROW), np.arange(len(rows)), np.zeros(len(rows), np.uint64))
        return Decoded(np.array(rows, _ROW), np.array(origins, np.int64), np.array(keys, np.uint64))

    def _is_old_post(self, record: Any, value: bytes | None) -> bool:
        """Version 0.1.0 left no mark. Its posts hold only an event's members, and the options name none of those.

        A program can do its work without naming any, so it also has to give no event, and the spelling must be exact.
        """
        if type(record) is not dict or not record.keys() <= _OLD_MEMBERS or not self._named.isdisjoint(record):
            return False
        try:
            event = parse_event(record)
        except InputError:
            return False
        if (program := self._mapper.program) is None:
            return True
        return event.model_dump_json(exclude_defaults=True).encode() == value and all(
            row[-1] == REJECTED for row in to_rows(next(program.run([record])), self._fields, from_topic=True)
        )
