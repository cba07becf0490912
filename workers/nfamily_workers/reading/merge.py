"""From the fetched rows of all partitions to the events that count now, in their order.

The next event is always the earliest among the partitions' next ones, the lowest partition first on a tie. A post is
left out of that choice until all that was in the log before it has gone. The rule has no memory, so the order is the
same however the records were fetched or split into steps.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Bools, Longs, kernel
from nfamily.erasure import are_erased
from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.erased import Erased
from nfamily.events.event import ERASE_NODE
from nfamily.events.times import format_duration
from nfamily.ingest.records.decoding import FILTERED, REJECTED
from nfamily.ingest.records.duplicates import DROPPED, DUPLICATE, KEPT, Seen
from nfamily.ingest.records.rows import Rows, joined
from nfamily.transport.log import EpochOffset, EpochOffsets, Positions
from nfamily_workers.reading.rows import NO_ROWS
from nfamily_workers.reading.threads import Threads
from nfamily_workers.reading.timekeeping import MOST_AHEAD, Timekeeper

# How long, in milliseconds, the stream has to show where it goes on after an event far ahead.
JUMP_PATIENCE = 2000

NEVER = 2**62  # as a row: one that is not there yet

_BYTES_PER_TAG = 100


class Rejection(NamedTuple):
    partition: int
    offset: int
    error: str
    record: bytes | None


class Taken(NamedTuple):
    events: EventBatch
    rejections: list[Rejection]
    filtered: int
    duplicates: int
    read: int  # as a result counts it: also those just set aside, and not those that were set aside before
    erased: int = 0


class Post(NamedTuple):
    """The first record of an append to partition 0, and the ends of the other partitions that it has to follow."""

    after: Positions
    fetched_at: float


class _Offer(NamedTuple):
    """The rows that a partition could give now."""

    rows: Rows
    is_event: NDArray[np.bool_]
    keys: NDArray[np.int64]  # the times by which they are merged
    lags: bool  # more of its rows are on their way, and may be earlier than those of the others


class Merge:
    """Holds the rows that are fetched but not yet taken. `max_skew` is None where times are not checked.

    Duplicates are judged here, in the merged order, so that `seen` holds the keys of exactly the rows that are taken.
    So are the `threads` followed, where records have authors. A row that names somebody `erased` goes no further.
    """

    def __init__(
        self,
        positions: Mapping[int, int],
        last_taken: EpochOffsets,
        timekeeper: Timekeeper,
        max_skew: int | None,
        seen: Seen | None = None,
        threads: Threads | None = None,
        erased: Erased | None = None,
    ) -> None:
        self.positions: Positions = dict(sorted(positions.items()))  # of the first row not taken
        self.fetched: Positions = dict(positions)
        self.last_taken, self.last_fetched = dict(last_taken), dict(last_taken)  # the last rows before those
        self.sizes = dict.fromkeys(positions, 0)  # in records
        self.bytes = dict.fromkeys(positions, 0)  # of those records' excerpts and tags
        self.posts: dict[int, Post] = {}  # by offset
        self.waits_until: dict[int, int] = {}  # by partition: the latest time that the wall clock has yet to reach
        # Partitions whose rows only further ones can decide: they are part of a run, or wait for the look ahead.
        self.starved: set[int] = set()
        self._timekeeper = timekeeper
        self._max_skew = max_skew
        self._seen, self._threads, self._erased = seen, threads, erased
        self._chunks: dict[int, list[Rows]] = {partition: [] for partition in positions}
        self._run: tuple[tuple[int, int], int] | None = None  # the partition and offset at which it began, and when

    def add(self, partition: int, rows: Rows) -> None:
        """The caller moves `fetched` on."""
        self._chunks[partition].append(rows)
        self.starved.discard(partition)
        self.sizes[partition] += int(rows["is_first"].sum())
        self.bytes[partition] += _bulky_bytes(rows)
        self.last_fetched[partition] = _epoch_offset(rows, -1)

    def take(self, ends: Mapping[int, int], clock: int, posts_due: float) -> Taken:
        """As many of the rows before `ends` as can be decided. `clock` is the wall clock.

        A partition that is not fetched up to its end holds the others back. A post that was fetched before `posts_due`
        no longer waits for records beyond the ends: an open transaction hides them, or they are lost.
        """

        def has_waited(start: tuple[int, int]) -> bool:
            if self._run is None or self._run[0] != start:
                self._run = start, clock
            return clock - self._run[1] >= JUMP_PATIENCE

        return self._take(ends, clock, clock, posts_due, has_waited)

    def retake(self, positions: Mapping[int, int], clock: int) -> Taken:
        """What is fetched of a step that ended at `positions`. All its rows were decided, so none waits for a clock."""
        return self._take(positions, clock, NEVER, np.inf, lambda _: True)

    def _take(
        self,
        ends: Mapping[int, int],
        clock: int,
        latest_time: int,
        posts_due: float,
        has_waited: Callable[[tuple[int, int]], bool],
    ) -> Taken:
        ends = {partition: max(position, ends.get(partition, 0)) for partition, position in self.positions.items()}
        self.waits_until = {}
        offers = {partition: self._offer(partition, end, clock, latest_time) for partition, end in ends.items()}
        chunks, are_events, keys, lags = map(list, zip(*offers.values(), strict=True))
        rows, is_event = joined(chunks), np.concatenate(are_events)
        partitions = np.repeat(list(offers), list(map(len, chunks)))

        def place(row: int) -> tuple[int, int]:
            return int(partitions[row]), int(rows["offset"][row])

        order = interleave(keys, lags, self._needs_of_posts(offers, ends, posts_due))
        verdicts = np.full(len(rows), KEPT)
        if self._seen:
            verdicts[order] = self._seen.judge(rows["key"][order].tolist())
        if self._threads:
            rows, order, verdicts = self._threads.follow(rows, order, verdicts, self._erased)
            is_event &= rows["op"] < FILTERED
        if self._erased:
            is_erased = are_erased(self._erased, rows["source"]) | are_erased(self._erased, rows["target"])
            is_erased &= rows["op"] != ERASE_NODE
            is_event &= ~is_erased
        events, decided = self._timekeeper.admit(
            rows, order, is_event & (verdicts == KEPT), may_jump=lambda row: not any(lags) and has_waited(place(row))
        )
        taken = order[:decided]
        if self._seen:
            self._seen.take_back(decided)
        if self._threads:
            self._threads.keep(decided)
        verdicts = verdicts[taken]
        unused = taken[~is_event[taken] & (verdicts == KEPT)]
        erased = len(unused) - len(unused := unused[~is_erased[unused]]) if self._erased else 0
        refused = np.sort(unused[rows["op"][unused] != FILTERED]).tolist()
        records = {place(row): rows["record"][row] for row in refused}  # One copy, however many rows it gave.
        rejections = [Rejection(*place(row), self._cause(rows, row), records[place(row)]) for row in refused]
        counts = np.bincount(partitions[taken], minlength=max(ends) + 1)
        ordered = counts + np.bincount(partitions[order[decided:]], minlength=len(counts))
        self.starved = {
            partition
            for partition, offer in offers.items()
            if ordered[partition] == len(offer.rows) and self.fetched[partition] <= ends[partition]
        } - self.waits_until.keys()
        for partition, end in ends.items():
            self._drop(partition, int(counts[partition]), end)
        self.posts = {offset: post for offset, post in self.posts.items() if offset >= self.positions[0]}
        duplicates, read = int((verdicts == DUPLICATE).sum()), int((verdicts != DROPPED).sum())
        return Taken(events, rejections, len(unused) - len(refused), duplicates, read, erased)

    def _offer(self, partition: int, end: int, clock: int, latest_time: int) -> _Offer:
        held = joined([NO_ROWS, *self._chunks[partition]])
        self._chunks[partition] = [held]
        rows, lags = held[: np.searchsorted(held["offset"], end)], self.fetched[partition] < end
        is_event = rows["op"] < FILTERED
        if self._max_skew is not None:
            is_event &= rows["time"] <= clock + self._max_skew
        # A record is merged by its latest event. With one key, its rows stay together.
        firsts = np.flatnonzero(rows["is_first"])
        keys, count = np.maximum.reduceat(np.where(is_event, rows["time"], NO_TIME), firsts), len(firsts)
        if self._max_skew is not None and len(early := np.flatnonzero(keys > latest_time)):
            count, lags = int(early[0]), False  # It waits, and is later than all that the others may give.
            self.waits_until[partition] = int(keys.max())
        if (window := self._timekeeper.window) is not None:
            counting = np.flatnonzero(rows["op"][firsts] != FILTERED)
            self._level_spikes(partition, keys, rows["offset"][firsts], counting, window)
            if lags and len(counting) and count - counting[-1] <= MOST_AHEAD:
                count = int(counting[-1])  # Its place is known only once the next is fetched.
        bounds = np.append(firsts, len(rows))
        size = bounds[count]
        return _Offer(rows[:size], is_event[:size], np.repeat(keys, np.diff(bounds))[:size], lags)

    def _level_spikes(
        self,
        partition: int,
        keys: NDArray[np.int64],
        offsets: NDArray[np.int64],
        counting: NDArray[np.intp],
        window: int,
    ) -> None:
        """A lone event far ahead goes with the next one, or it would keep its whole partition behind the others.

        `counting` are the records that are not filtered. The next is sought only so far, since all between is held.
        """
        these, nexts = counting[:-1], counting[1:]
        is_spike = (keys[nexts] != NO_TIME) & (keys[nexts] + window <= keys[these]) & (nexts - these <= MOST_AHEAD)
        if partition == 0 and self.posts:
            is_spike &= ~np.isin(offsets[nexts], list(self.posts))
        keys[these[is_spike]] = keys[nexts[is_spike]]

    def _needs_of_posts(self, offers: dict[int, _Offer], ends: Positions, posts_due: float) -> dict[int, list[int]]:
        """By row of partition 0, how many rows of each partition have to come before it."""
        offsets = offers[0].rows["offset"]
        posts = {offset: post for offset, post in self.posts.items() if len(offsets) and offset <= offsets[-1]}
        if not posts:
            return {}
        is_due = np.array([post.fetched_at <= posts_due for post in posts.values()])
        needs = np.zeros((len(posts), len(ends)), np.int64)
        for column, (partition, end) in enumerate(ends.items()):
            if partition:
                goals = np.array([min(post.after.get(partition, 0), NEVER) for post in posts.values()])
                goals[is_due] = np.minimum(goals[is_due], end)
                held = np.searchsorted(self._chunks[partition][0]["offset"], goals)
                needs[:, column] = np.where(goals <= self.fetched[partition], held, NEVER)
        # Partitions that were added since the last look at the topic.
        needs[~is_due & [not post.after.keys() <= ends.keys() for post in posts.values()], 0] = NEVER
        return dict(zip(np.searchsorted(offsets, list(posts)).tolist(), needs.tolist(), strict=True))

    def _cause(self, rows: Rows, row: int) -> str:
        if rows["op"][row] == REJECTED:
            return str(rows["error"][row])
        return f"its time is more than {format_duration(self._max_skew or 0)} (--max-skew) ahead of the wall clock"

    def _drop(self, partition: int, count: int, end: int) -> None:
        held = self._chunks[partition][0]
        if count:
            self.last_taken[partition] = _epoch_offset(held, count - 1)
        rest = held[count:]
        self._chunks[partition] = [rest] if len(rest) else []
        self.sizes[partition], self.bytes[partition] = int(rest["is_first"].sum()), _bulky_bytes(rest)
        self.positions[partition] = min(int(rest["offset"][0]) if len(rest) else self.fetched[partition], end)


def _bulky_bytes(rows: Rows) -> int:
    tags = sum(map(len, filter(None, rows.columns.get("tags", ()))))
    return int(rows["record"].sizes[rows["is_first"]].sum()) + _BYTES_PER_TAG * tags


def _epoch_offset(rows: Rows, row: int) -> EpochOffset:
    return EpochOffset(int(rows["offset"][row]), int(rows["epoch"][row]))


@kernel
def _has_to_wait(heads: Longs, needs: Longs) -> bool:
    waits = False
    for partition in range(len(heads)):
        waits |= heads[partition] < needs[partition]
    return waits


@kernel
def _interleave(times: Longs, heads: Longs, stops: Longs, lags: Bools, posts: Longs, needs: Longs, order: Longs) -> int:
    width, post = len(heads), 0
    for size in range(len(order)):
        earliest = -1
        for partition in range(width):
            row = heads[partition]
            if row == stops[partition]:
                if lags[partition]:
                    return size
            elif row == posts[post] and _has_to_wait(heads, needs[post * width : (post + 1) * width]):
                continue
            elif earliest < 0 or times[row] < times[heads[earliest]]:
                earliest = partition
        if earliest < 0:
            return size
        order[size] = heads[earliest]
        post += int(heads[earliest] == posts[post])
        heads[earliest] += 1
    return len(order)


def interleave(times: list[Longs], lags: list[bool], posts: dict[int, list[int]]) -> NDArray[np.intp]:
    """As many rows as can be put in order, numbered as if the partitions' `times` were joined.

    A partition that `lags` has more rows on their way, so nothing can follow its last. `posts` gives, for rising rows
    of the first partition, how many rows of each partition have to come before.
    """
    bounds = np.cumsum([0, *map(len, times)])
    needs = np.array(list(posts.values()), np.int64).reshape(-1, len(times)) + bounds[:-1]
    order = np.empty(bounds[-1], np.int64)
    heads, rows = bounds[:-1].copy(), np.array([*posts, NEVER])
    size = _interleave(np.concatenate(times), heads, bounds[1:], np.array(lags), rows, needs.reshape(-1), order)
    return order[:size]
