"""A graph's events from its log: fetched, decoded, merged, and never with a silent gap."""

import logging
import math
from collections.abc import Iterator, Mapping
from time import monotonic

from nfamily.events.erased import Erased
from nfamily.events.fields import extras_of
from nfamily.events.times import MILLISECOND, now, to_datetime
from nfamily.ingest.records.duplicates import Seen
from nfamily.ingest.records.rows import Rows
from nfamily.ingest.records.topics import TopicDecoder
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.log import EpochOffsets, Extent, LogReader, Positions, Records
from nfamily_workers.config import WorkerConfig
from nfamily_workers.reading.merge import Merge, Post, Taken
from nfamily_workers.reading.progress import Bookmark, Step, reaches
from nfamily_workers.reading.rows import to_rows
from nfamily_workers.reading.threads import Threads
from nfamily_workers.reading.timekeeping import Timekeeper

logger = logging.getLogger(__name__)

_RECORDS_HELD, _BYTES_HELD = 120_000, 12 * 2**20
_RECORDS_PARSED = 4096  # at once; as Python values, small records take twenty times their size
_DECODING_SECONDS = 1.0  # The rest of a fetch then waits for the next turn, so that results and a stop need not.
# How long a post waits for records that were in the log before it, but do not show.
_POST_SECONDS = 1.0
# Clocks differ a little everywhere, and a wait shorter than this many milliseconds is not worth a word.
_NOTABLE_SKEW = 1000
_END_OF_1970 = 365 * 86_400_000


class Feed:
    """Reads on from `bookmark`. Any method but `take` and `retake` may raise `UnavailableError` or `LogGapError`."""

    def __init__(
        self,
        config: WorkerConfig,
        reader: LogReader,
        bookmark: Bookmark,
        timekeeper: Timekeeper,
        seen: Seen | None,
        threads: Threads | None,
        erased: Erased,
    ) -> None:
        self._config = config
        self._reader = reader
        self._decoder = _decoder_for(config)
        self._parses = bool(config.decoding.keys() - {"--fields"} or threads)
        self._timekeeper, self._seen, self._threads, self._erased = timekeeper, seen, threads, erased
        self.log = bookmark.log
        self._origin = bookmark.origin
        self._restart(bookmark.positions, bookmark.landmarks)
        self._undecoded: list[Records] = []
        self._was_at_end = self._has_left_records = False
        self._checked_at = -math.inf
        self._has_warned_of_1970 = self._has_warned_of_posts = False
        self.ends: Positions = dict(bookmark.positions)
        self.gaps_passed = 0
        self.name, self.traits = reader.name, reader.traits
        self._acknowledged: Positions = {}
        self._trimmed: Bookmark | None = None

    @property
    def positions(self) -> Positions:
        return dict(self._merge.positions)

    @property
    def bookmark(self) -> Bookmark:
        return Bookmark(log=self.log, origin=self._origin, positions=self.positions, landmarks=self._merge.last_taken)

    @property
    def waits_for_clock(self) -> str | None:
        """Words for the status, if the last `take` left a partition waiting for long enough to tell."""
        partitions = [partition for partition, time in self._merge.waits_until.items() if time > now() + _NOTABLE_SKEW]
        if not partitions:
            return None
        return (
            f"partition {', '.join(map(str, partitions))} waits for the wall clock to reach the time of its next "
            "event; a producer's clock may be fast"
        )

    @property
    def sets_aside(self) -> str | None:
        """Words for the status, if events are set aside."""
        if not len(times := self._timekeeper.aside["time"]):
            return None
        events = "1 event is" if len(times) == 1 else f"{len(times):,} events are"
        earliest = f"{to_datetime(int(times.min())):%Y-%m-%d %H:%M:%S} UTC"
        return f"{events} far ahead of the stream, and set aside until the window gets near {earliest}"

    @property
    def is_held_back(self) -> bool:
        """Whether the last `take` had to leave records that were fetched."""
        return self._has_left_records and self.held > 0

    @property
    def held(self) -> int:
        """Records fetched but not taken."""
        return sum(self._merge.sizes.values())

    @property
    def full_partitions(self) -> list[int]:
        """Those that hold their share, and are read no further until some of it is taken, or the merge needs more."""
        records, size = _RECORDS_HELD // len(self.ends), _BYTES_HELD // len(self.ends)
        return [
            partition
            for partition, held in self._merge.sizes.items()
            if partition not in self._merge.starved
            and held
            and (held >= records or self._merge.bytes[partition] >= size)
        ]

    @property
    def unfetched(self) -> int:
        return sum(self.ends.values()) - sum(self._merge.fetched.values())

    def has_fetched(self, positions: Mapping[int, int]) -> bool:
        return reaches(self._merge.fetched, positions)

    def adopt_origin(self, published: Bookmark | None) -> None:
        """`--start` gives workers that start together different origins. The first to publish decides."""
        is_undecided = self._config.start not in (None, "earliest") and self.positions == self._origin
        if is_undecided and published and published.log == self.log and published.origin != self._origin:
            self._origin = published.origin
            self._restart(dict.fromkeys(self.positions, 0) | published.origin, {})

    def check(self, published: Bookmark | None = None) -> bool:
        """Ask the server whether the log still holds all that is needed, and notice new partitions.

        Returns False if the log has lost records that `published` holds, and that gap is accepted.
        """
        started = monotonic()
        try:
            extent = self._reader.extent(create=self._config.accept_gap)
            is_same_log = extent.identity == self._reader.respell(self.log)
            lost = self._reader.find_lost(self._merge.last_fetched) if is_same_log else {}
        except UnavailableError:
            self._is_placed = False
            raise
        if is_same_log and self.log != extent.identity:
            logger.info("%s now has the id %s, and counts as the one that had none", self.name, extent.identity)
            self.log = extent.identity
        if not is_same_log:
            self._start_new_log(extent)
        elif gaps := self._gaps(extent, lost):
            self._accept(f"{self.name} has lost records: {'; '.join(gaps)}")
            self._go_on_within(extent.starts, extent.ends | lost)
        elif extent.starts.keys() != self.ends.keys():
            logger.info("%s now has %d partitions", self.name, len(extent.starts))
            self._restart(extent.starts | self.positions, self._merge.last_taken)
        self.ends, self._checked_at = extent.ends, started
        self._was_at_end = not self.unfetched
        return published is None or published.log != self.log or self._check_published(published)

    def fill(self, timeout: float) -> None:
        """Fetch and decode more records; blocks up to `timeout` seconds if there are none."""
        if not self._is_placed:
            self._undecoded = []
            self.check()
            self._reader.seek(self._merge.fetched, self._merge.last_fetched)
        self._is_placed = False
        try:
            self._undecoded = self._undecoded or self._reader.read(timeout, self.full_partitions)
        except LogGapError as error:
            gaps_passed = self.gaps_passed
            self.check()  # It can name the gap, unless only transaction markers are lost.
            if self.gaps_passed == gaps_passed:
                self._accept(str(error))
                self._restart(self.positions, {})
            return
        # All are decoded before any is added: after an outage of the schema registry, all are fetched again.
        for records, rows in list(self._decode_some()):
            self._warn_of_1970(records.partition, rows)
            self._warn_of_posts(records)
            self._merge.add(records.partition, rows)
            self._merge.posts |= {offset: Post(ends, monotonic()) for offset, ends in records.after.items()}
        left = {records.partition: int(records.offsets[0]) for records in reversed(self._undecoded)}
        self._merge.fetched, self.ends = self._reader.positions() | left, self._reader.ends()
        self._is_placed, self._was_at_end = True, not self.unfetched

    def take(self) -> tuple[Taken, Step]:
        """All that can be decided now, and the step that repeats this."""
        start, clock = sum(self.positions.values()), now()
        taken = self._merge.take(self.ends, clock, posts_due=self._checked_at - _POST_SECONDS)
        self._has_left_records = self.held > 0
        return taken, Step(log=self.log, start=start, positions=self.positions, clock=clock)

    def retake(self, step: Step) -> Taken:
        """As much of another worker's step as is fetched."""
        return self._merge.retake(step.positions, step.clock)

    def acknowledge(self, checkpointed: Bookmark | None) -> None:
        """Tell the log what has been taken, and that nothing before `checkpointed` is needed any more."""
        if (positions := self.positions) != self._acknowledged:
            self._reader.acknowledge(positions)
            self._acknowledged = positions
        if checkpointed is not None and checkpointed != self._trimmed:
            self._reader.trim(checkpointed.log, checkpointed.positions)
            self._trimmed = checkpointed

    def _decode_some(self) -> Iterator[tuple[Records, Rows]]:
        deadline = monotonic() + _DECODING_SECONDS
        while self._undecoded and monotonic() < deadline:
            records = self._undecoded.pop(0)
            part = _part_of(records, slice(_RECORDS_PARSED)) if self._parses else records
            yield part, (rows := to_rows(part, self._decoder))
            if (count := int(rows["is_first"].sum())) < len(records.offsets):
                self._undecoded.insert(0, _part_of(records, slice(count, None)))
            if count < len(part.offsets):
                # The others go first next time, or this partition's rows would pile up while it waits for them.
                self._undecoded.sort(key=lambda each: each.partition == records.partition)
                return

    def _gaps(self, extent: Extent, lost: Positions) -> list[str]:
        gaps = []
        for partition, start in extent.starts.items():
            position, end = self._merge.fetched.get(partition, 0), extent.ends[partition]
            if partition in lost:
                offsets = f"offsets {lost[partition]} to {position - 1} of partition {partition}"
                gaps.append(f"{offsets} were read, but the server no longer has those records, as after a failover")
            elif position < start:
                gaps.append(f"offsets {position} to {start - 1} of partition {partition} were dropped unread")
            elif position > end:
                gaps.append(f"partition {partition} ends at offset {end}, but the graph has read up to {position}")
        return gaps

    def _check_published(self, published: Bookmark) -> bool:
        own = self._merge.last_fetched
        unchecked = {partition: one for partition, one in published.landmarks.items() if one != own.get(partition)}
        if lost := self._reader.find_lost(unchecked):
            places = ", ".join(f"offset {offset} of partition {partition}" for partition, offset in lost.items())
            self._accept(f"{self.name} has lost records that the last published result holds, from {places} on")
        elif not reaches(self.ends, published.positions):
            self._accept(f"{self.name} ends before the last published result: {published.positions}")
        else:
            return True
        return False

    def _go_on_within(self, starts: Positions, limits: Positions) -> None:
        """Going back to where records were lost reads those that have taken their offsets."""
        before = self.positions
        positions = {p: max(min(before.get(p, 0), limits[p]), start) for p, start in starts.items()}
        self._restart(positions, {p: one for p, one in self._merge.last_taken.items() if positions[p] == before[p]})

    def _start_new_log(self, extent: Extent) -> None:
        read = ", ".join(f"offset {offset} of partition {partition}" for partition, offset in self.positions.items())
        gap = f"{self.name} was re-created or replaced, and whatever followed {read} in the old one is gone"
        if self.traits.is_with_results and self._was_at_end and not self.held:
            # Emptying Redis takes the stream along. This worker had all that it is known to have held.
            logger.warning("%s; the graph is kept", gap)
            self.gaps_passed += 1
        else:
            self._accept(gap)
        self.log, self._origin = extent.identity, extent.starts
        self._restart(extent.starts, {})

    def _accept(self, gap: str) -> None:
        if not self._config.accept_gap:
            raise LogGapError(
                f"{gap}. Pass --accept-gap to keep the graph and go on without those records, "
                f"or put a later checkpoint in {self._config.checkpoint_folder}"
            )
        logger.warning("%s; going on, as --accept-gap allows", gap)
        self.gaps_passed += 1

    def _restart(self, positions: Positions, last_read: EpochOffsets) -> None:
        max_skew = None if self._config.settings.window is None else self._config.max_skew // MILLISECOND
        self._merge = Merge(positions, last_read, self._timekeeper, max_skew, self._seen, self._threads, self._erased)
        self._is_placed = False  # whether the reader stands where the merge's rows end

    def _warn_of_posts(self, records: Records) -> None:
        program = "--jq" if self._config.jq else "--preset" if self._config.preset else None
        if program and not self.traits.holds_only_posts and not self._has_warned_of_posts and any(records.posted):
            self._has_warned_of_posts = True
            logger.warning(
                "%s holds events that `send` or the API posted. %s does not apply to them, so this graph takes them "
                "all. To filter them, give it to `nfamily send`, or write the records to the topic yourself",
                self.name,
                program,
            )

    def _warn_of_1970(self, partition: int, rows: Rows) -> None:
        if not self._has_warned_of_1970 and len(offsets := rows["offset"][rows["timestamp"] < _END_OF_1970]):
            self._has_warned_of_1970 = True
            logger.warning(
                "The record at offset %d of partition %d is stamped in 1970; its producer may give Kafka seconds for "
                "milliseconds. Retention can delete such records at once, and events with no time are misdated",
                offsets[0],
                partition,
            )


def _part_of(records: Records, chosen: slice) -> Records:
    columns = ("offsets", "timestamps", "values", "epochs", "posted")
    part = records._replace(**{name: getattr(records, name)[chosen] for name in columns})
    first, last = part.offsets[0], part.offsets[-1]
    return part._replace(after={offset: ends for offset, ends in records.after.items() if first <= offset <= last})


def _decoder_for(config: WorkerConfig) -> TopicDecoder:
    options = config.fields, config.jq, config.preset, config.dedupe, extras_of(config.settings)
    if config.schema_registry is None:
        return TopicDecoder(*options)
    from nfamily.transport.registry import Registry  # Its libraries are slow to import.

    registry = Registry(config.schema_registry, accept_gap=config.accept_gap)
    return TopicDecoder(*options, registry.parse_each)
