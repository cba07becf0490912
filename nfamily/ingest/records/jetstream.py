"""The fast form of `presets/bluesky.jq`: from the bytes of a topic's records to rows, a column at a time.

It takes the usual records, which give one edge or none. It leaves to the preset whatever has an odd shape or spelling.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from nfamily.compiled import Longs, for_kernels, kernel
from nfamily.events.batch import NO_TIME, Mask
from nfamily.events.event import ADD_EDGE
from nfamily.events.fields import MAX_ID_LENGTH
from nfamily.events.spans import MISSING, Bytes, Spans, TextSpans
from nfamily.events.texts import Texts
from nfamily.ingest.records.decoding import FILTERED
from nfamily.ingest.records.duplicates import NO_KEY, SAME_KEY, parts_of
from nfamily.ingest.records.instants import read_instants
from nfamily.ingest.records.members import INTEGER, NULL, PLAIN_STRING, Member, find_members, find_words
from nfamily.ingest.records.rows import Rows

_SLASH, _Z = b"/Z"
_CREATE, _A_POST = Texts.of(["create"]), Texts.of(["app.bsky.feed.post"])
_COLLECTIONS = Texts.of(f"app.bsky.{name}" for name in ("feed.like", "feed.repost", "graph.follow", "feed.post"))
_LIKE, _REPOST, _FOLLOW, _POST = range(len(_COLLECTIONS))
_OF_COMMIT = ("operation", "collection", "record")
_PATHS = ["did", "time_us", "commit", "payload", *(f"commit.{name}" for name in _OF_COMMIT)]
_PATHS += [f"payload.{name}" for name in ("did", "time", "rkey", *_OF_COMMIT)]
_REFERENCES = ("reply.parent.uri", "embed.record.record.uri", "embed.record.uri")
_KEY_LENGTH, _KEY_DIGITS = 13, 11
_SURELY_NEW = 3000 * 1000  # milliseconds; the preset draws its line at an hour


class Scanned(NamedTuple):
    is_taken: Mask
    rows: Rows  # of `DECODED`, for the values that are taken
    keys: NDArray[np.uint64]  # of those, for `--dedupe`


def scan_jetstream(values: Spans, dedupe: str | None, *, with_tags: bool) -> Scanned:
    """`dedupe` must be ASCII."""
    parts = parts_of(dedupe) if dedupe else []
    is_taken, found = find_members(values, [*_PATHS, *parts, *filter(None, [dedupe])])
    is_first_version = found["commit"].kinds != NULL
    is_taken &= (found["did"].kinds != NULL) | (found["payload"].kinds != NULL)  # Else it may be a posted event.

    def member(in_first: str, in_second: str) -> Member:
        (kinds, one), (other_kinds, other) = found[in_first], found[f"payload.{in_second}"]
        starts = np.where(is_first_version, one.starts, other.starts)
        sizes = np.where(is_first_version, one.sizes, other.sizes)
        return Member(np.where(is_first_version, kinds, other_kinds), Spans(values.data, starts, sizes))

    operation, collection, record = (member(f"commit.{name}", name) for name in _OF_COMMIT)
    is_taken &= _is_plain_or_null(operation) & _is_plain_or_null(collection)
    is_created = is_taken & (find_words(_text(operation), _CREATE) == 0)
    collections = np.where(is_created, find_words(_text(collection), _COLLECTIONS), -1)
    source = _sources(record.spelled, collections, is_taken, with_tags)

    target, time = _text(member("did", "did")), member("time_us", "time")
    instants, is_edge = read_instants(time.spelled), source.sizes != MISSING
    is_sound = (instants != NO_TIME) & np.where(is_first_version, time.kinds == INTEGER, time.kinds == PLAIN_STRING)
    if len(rows := np.flatnonzero(is_sound & ~is_first_version)):
        is_sound[rows] = _is_new(_text(found["payload.rkey"])[rows], _text(time)[rows], instants[rows])
    for end in (source, target):
        is_sound &= (end.sizes > 0) & (end.sizes <= MAX_ID_LENGTH)
    is_taken &= is_sound | ~is_edge

    keys = np.full(len(values), NO_KEY, np.uint64)
    if dedupe:
        is_taken &= parts == [dedupe] or found[dedupe].kinds == NULL
        _fill_keys(keys, [found[part] for part in parts], is_edge, is_taken)
    decoded = Rows(
        time=np.where(is_edge, instants, NO_TIME),
        p=np.full(len(values), np.nan),
        source=source,
        target=TextSpans(target.data, target.starts, np.where(is_edge, target.sizes, MISSING)),
        error=TextSpans.missing(len(values)),
        op=np.where(is_edge, ADD_EDGE, FILTERED).astype(np.uint8),
    )
    return Scanned(is_taken, decoded[is_taken], keys[is_taken])


def _sources(records: Spans, collections: Longs, is_taken: Mask, with_tags: bool) -> TextSpans:
    """Missing where a record gives no edge. It clears `is_taken` where it cannot tell."""
    sources = TextSpans(records.data, np.zeros(len(records), np.int64), np.full(len(records), MISSING))

    def note(rows: NDArray[np.intp], is_read: Mask, found: Spans) -> None:
        is_taken[rows] &= is_read
        sources.starts[rows], sources.sizes[rows] = found.starts, found.sizes

    rows = np.flatnonzero((collections == _LIKE) | (collections == _REPOST))
    is_read, found = find_members(records[rows], ["subject.uri"])
    note(rows, is_read & _is_plain_or_null(found["subject.uri"]), authors_of(_text(found["subject.uri"])))

    rows = np.flatnonzero(collections == _FOLLOW)
    is_read, found = find_members(records[rows], ["subject"])
    note(rows, is_read & (found["subject"].kinds == PLAIN_STRING), _text(found["subject"]))

    rows = np.flatnonzero(collections == _POST)
    is_read, found = find_members(records[rows], [*_REFERENCES, "facets", "tags"])
    references = [found[path] for path in _REFERENCES]
    counts = np.sum([each.kinds != NULL for each in references], axis=0)
    is_read &= (counts <= 1) & np.all(list(map(_is_plain_or_null, references)), axis=0)
    if with_tags:
        is_read &= (counts == 0) | ((found["facets"].kinds == NULL) & (found["tags"].kinds == NULL))
    uris = list(map(_text, references))
    only = np.argmax([uri.sizes for uri in uris], axis=0)
    starts, sizes = np.choose(only, [uri.starts for uri in uris]), np.choose(only, [uri.sizes for uri in uris])
    note(rows, is_read, authors_of(Spans(records.data, starts, sizes)))
    return sources


def _is_plain_or_null(member: Member) -> Mask:
    is_either: Mask = (member.kinds == PLAIN_STRING) | (member.kinds == NULL)
    return is_either


def _text(member: Member) -> Spans:
    """Missing unless it is a plain string."""
    is_plain, spelled = member.kinds == PLAIN_STRING, member.spelled
    return Spans(spelled.data, spelled.starts + is_plain, np.where(is_plain, spelled.sizes - 2, MISSING))


@kernel
def _cut(data: Bytes, starts: Longs, sizes: Longs, number: int, part_starts: Longs, part_sizes: Longs) -> None:
    """Find each item's part of this `number`, from 0, between slashes. An item that lacks it is left alone."""
    for row in range(len(starts)):
        start, end, slashes = starts[row], starts[row] + sizes[row], 0
        for at in range(start, end + 1):
            if at == end or data[at] == _SLASH:
                if slashes == number:
                    part_starts[row], part_sizes[row] = start, at - start
                    break
                start, slashes = at + 1, slashes + 1


def authors_of(uris: Spans) -> Spans:
    """Missing where an address is not that of a post."""
    author, collection = (Spans(uris.data, uris.starts.copy(), np.zeros(len(uris), np.int64)) for _ in range(2))
    for number, part in ((2, author), (3, collection)):
        _cut(uris.data, for_kernels(uris.starts), for_kernels(uris.sizes), number, part.starts, part.sizes)
    author.sizes[find_words(collection, _A_POST) != 0] = MISSING
    return author


def _is_new(keys: Spans, times: Spans, instants: Longs) -> Mask:
    """Whether a record of version 2 has a key from about its time, and that is in UTC."""
    codes = keys.data.take(keys.starts[:, None] + np.arange(_KEY_DIGITS), mode="clip").astype(np.int64)
    microseconds = (codes - np.where(codes < 97, 50, 91)) @ 32 ** np.arange(_KEY_DIGITS)[::-1]
    is_in_utc = times.data[times.starts + times.sizes - 1] == _Z
    is_new: Mask = (keys.sizes == _KEY_LENGTH) & is_in_utc & (microseconds // 1000 > instants - _SURELY_NEW)
    return is_new


def _fill_keys(keys: NDArray[np.uint64], parts: Sequence[Member], is_edge: Mask, is_taken: Mask) -> None:
    """As `Keys` gives them. An edge that lacks a part is left, because the preset's output may have it."""
    is_whole, spelled = np.ones(len(keys), np.bool_), []
    for kinds, value in parts:
        is_plain = kinds == PLAIN_STRING
        spelled.append(Spans(value.data, value.starts + is_plain, value.sizes - 2 * is_plain))
        is_short_number = (
            (kinds == INTEGER) & (value.sizes < 19) & (value.data.take(value.starts, mode="clip") != ord("-"))
        )
        is_taken &= is_plain | is_short_number | (kinds == NULL)
        is_whole &= (kinds != NULL) & (spelled[-1].sizes > 0)
    is_taken &= is_whole | ~is_edge
    rows = np.flatnonzero(is_whole & is_taken)
    hashes = [_hashes(list(each[rows])) for each in spelled]
    if len(hashes) > 1:
        pattern = b"[%b]" % b",".join([b"%d"] * len(hashes))
        hashes = [_hashes(list(map(pattern.__mod__, zip(*(each.tolist() for each in hashes), strict=True))))]
    keys[rows] = hashes[0]


def _hashes(texts: list[bytes]) -> NDArray[np.uint64]:
    return np.fromiter(map(xxh3_64_intdigest, texts), np.uint64, len(texts)).clip(min=SAME_KEY + 1)
