"""A log's records to rows. The options apply to a topic's own records, and never to events that nfamily posted."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic_core import PydanticSerializationError, to_json

from nfamily.errors import InputError
from nfamily.events.batch import Mask
from nfamily.events.event import parse_event
from nfamily.events.fields import LABELS, Extras
from nfamily.events.spans import Spans, TextSpans
from nfamily.ingest.records.decoding import FILTERED, REJECTED, parse_each, to_row
from nfamily.ingest.records.duplicates import NO_KEY, SAME_KEY
from nfamily.ingest.records.fields import parse_fields, remap, with_labels
from nfamily.ingest.records.jetstream import scan_jetstream
from nfamily.ingest.records.mapping import Mapper
from nfamily.ingest.records.posts import NOBODY, read_posts, split_records
from nfamily.ingest.records.programs import members_named
from nfamily.ingest.records.rows import DECODED, Rows, joined
from nfamily.ingest.records.scanning import scan

_OLD_MEMBERS = {"op", "source", "target", "node", "p", "time"}
# Where records are posts, a row may be one of their `Links`, and the column `link` has the rest of that.
_LINK = np.dtype([("is_link", "?"), ("begins_post", "?"), ("seeks", "u8"), ("post", "u8"), ("handle", "u8")])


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
        extras: Extras = (),
        parse_each: Callable[[Iterable[bytes | None]], Iterator[Any]] = parse_each,
    ) -> None:
        self._fields = parse_fields(fields, extras)
        self._extras, self._posted_extras = with_labels(extras, preset, self._fields), (*extras, *LABELS)
        self._mapper = Mapper(jq, preset, dedupe)
        self._maps = bool(self._mapper.program or dedupe or "author" in self._fields)
        self._scans = not self._maps and all(path.isascii() for path in self._fields.values())
        is_bare = preset == "bluesky" and jq is None and not self._fields
        self._dedupe, self._scans_jetstream = dedupe, is_bare and (dedupe or "").isascii()
        self._named = set(filter(None, self._fields.values())) | members_named(jq)
        self._parse_each = parse_each

    def decode(
        self, values: Sequence[bytes | None], marked: Sequence[bool] | Mask = (), *, may_stop: bool = False
    ) -> Decoded:
        """At least one row for each value, whatever it holds. `marked` says which ones nfamily wrote.

        If it `may_stop`, a program that takes long or gives much is run on only the first values, one at least.
        """
        spans = Spans.of(values)
        posted = np.asarray(marked, np.bool_) if len(marked) else np.zeros(len(spans), np.bool_)
        parts, is_left = [], np.ones(len(spans), np.bool_)
        ways = (posted, dict[str, str](), self._posted_extras), (~posted & self._scans, self._fields, self._extras)
        for is_offered, fields, extras in ways:
            if len(places := np.flatnonzero(is_offered)):
                is_taken, rows = scan(spans[places], fields, extras)
                parts.append(_unmapped(rows, places[is_taken]))
                is_left[places] = ~is_taken
        if self._scans_jetstream and len(places := np.flatnonzero(~posted)):
            is_taken, rows, shared = scan_jetstream(spans[places], self._dedupe, with_tags="tags" in self._extras)
            parts.append(Decoded(rows, places[is_taken], shared))
            is_left[places] = ~is_taken
        if len(places := np.flatnonzero(is_left)) or not parts:
            parts += self._parse_and_decode(list(spans[places]), posted[places], places, may_stop)
        for rows, _, _ in parts if "author" in self._fields else ():
            rows.columns.setdefault("link", np.zeros(len(rows), _LINK))
        if len(parts) == 1:
            return parts[0]
        chunks, origins, keys = zip(*parts, strict=True)
        order = np.argsort(np.concatenate(origins), kind="stable")
        if may_stop and len(gaps := np.flatnonzero(np.diff(np.concatenate(origins)[order]) > 1)):
            order = order[: gaps[0] + 1]  # The posts beyond a value that was left have to wait for it.
        return Decoded(joined(chunks)[order], np.concatenate(origins)[order], np.concatenate(keys)[order])

    def _parse_and_decode(
        self, values: list[bytes | None], posted: Mask, places: NDArray[np.int64], may_stop: bool
    ) -> list[Decoded]:
        """The way of records that the options need as Python values, and of those that `scan` has left."""
        if self._mapper.program:  # A tombstone follows each delete in a change stream, and is no error there.
            values = [b"null" if value is None else value for value in values]
        records = list(self._parse_each(values))
        if self._named or self._mapper.program:
            posted = posted | np.fromiter(map(self._is_old_post, records, values), np.bool_, len(values))
        parts = []
        if posted.any():
            parts.append(_unmapped(_to_rows(list(compress(records, posted)), {}, self._posted_extras), places[posted]))
        own, places = list(compress(records, (~posted).tolist())), places[~posted]
        if not self._maps:
            return [*parts, _unmapped(_to_rows(own, self._fields, self._extras), places)]
        outputs, origins, keys = self._mapper.map(own, may_stop=may_stop)
        if old_rows := self._mapper.old_rows:
            outputs = [old_rows.check_removal(output, self._fields) for output in outputs]
        if "author" not in self._fields:
            rows = _to_rows(outputs, self._fields, self._extras)
            return [*parts, Decoded(rows, places[origins], np.array(keys, np.uint64))]
        rows, posts = _to_links(outputs, self._fields, self._extras)
        shared = np.array(keys, np.uint64)[posts]
        shared[~rows["link"]["begins_post"] & (shared != NO_KEY)] = SAME_KEY
        return [*parts, Decoded(rows, places[origins][posts], shared)]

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
            to_row(output, self._fields)["op"] == REJECTED for output in next(program.run([record]))
        )


def _to_rows(records: list[Any], fields: Mapping[str, str], extras: Extras) -> Rows:
    """A row for each parsed record. Writing it as JSON for `scan` costs less than checking it in Python."""
    is_taken, rows = scan(Spans.of([_spelled(record, fields) for record in records]), {}, extras)
    if is_taken.all():
        return rows
    left = [to_row(record, fields, extras) for record in compress(records, (~is_taken).tolist())]
    places = np.where(is_taken, is_taken.cumsum(), len(rows) + (~is_taken).cumsum()) - 1
    together: Rows = joined([rows, Rows.of(left, DECODED)])[places]
    return together


def _to_links(records: list[Any], fields: Mapping[str, str], extras: Extras) -> tuple[Rows, NDArray[np.int64]]:
    """A row for each link of these posts, and the place of its post. A bad post has one row."""
    cells, edges = split_records(records, fields, extras)
    links, errors = read_posts(cells)
    shared = _to_rows([InputError(errors[at]) if at in errors else edge for at, edge in enumerate(edges)], {}, extras)
    link, is_good = np.ones(len(links.origin), _LINK), shared["op"][links.origin] < FILTERED
    link["begins_post"] = np.diff(links.origin, prepend=-1) > 0
    link["seeks"], link["post"], link["handle"] = links.seeks * is_good, links.post, links.handle
    rows = shared[links.origin]
    rows.columns |= {end: TextSpans.encoding(getattr(links, end)) for end in ("source", "target")}
    rows.columns |= {name: labels for name in LABELS if (labels := getattr(links, name)).any()} | {"link": link}
    # A post that can give no edge has no say in the stream's time.
    may_be_edge = (links.source.astype(np.bool_) | (links.seeks != NO_KEY)) & (links.target != NOBODY)
    rows["op"][is_good & ~np.isin(links.origin, links.origin[may_be_edge])] = FILTERED
    is_kept = is_good | link["begins_post"]
    return rows[is_kept], links.origin[is_kept]


def _unmapped(rows: Rows, origins: NDArray[np.int64]) -> Decoded:
    return Decoded(rows, origins, np.full(len(rows), NO_KEY, np.uint64))


def _spelled(record: Any, fields: Mapping[str, str]) -> bytes | None:
    try:
        return to_json(remap(record, fields) if fields else record) if type(record) is dict else None
    except (PydanticSerializationError, ValueError):
        return None
