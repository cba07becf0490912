"""A graph's events from its log: fetched, decoded, merged, and never with a silent gap."""

import logging
from collections.abc import Mapping

from nfamily.records.fields import parse_fields
from nfamily.times import MILLISECOND, now
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.log import Extent, LogReader, Positions
from nfamily_workers.config import WorkerConfig
from nfamily_workers.reading.merge import Merge, Taken
from nfamily_workers.reading.progress import Bookmark, Step, reaches
from nfamily_workers.reading.rows import to_rows
from nfamily_workers.reading.timekeeping import WITNESSES, TimeRules

logger = logging.getLogger(__name__)

_ROWS_HELD = 120_000


class Feed:
    """Reads on from `bookmark`. Any method but `take` may raise `UnavailableError` or `LogGapError`."""

    def __init__(self, config: WorkerConfig, reader: LogReader, bookmark: Bookmark) -> None:
        self._config = config
        self._reader = reader
        self._fields = parse_fields(config.fields)
        settings, self._rules = config.settings, None
        if settings.window_ms is not None:
            max_skew = config.max_skew // MILLISECOND
            self._rules = TimeRules(settings.window_ms, settings.slide_ms, max_skew, settings.clock == "wall")
        self.log = bookmark.log
        self._origin = bookmark.origin
        self._merge = Merge(bookmark.positions, bookmark.newest, self._rules)
        self._is_placed = False  # whether the reader stands where the merge's rows end
        self._was_at_end = False
        self.ends: Positions = dict(bookmark.positions)
        self.gaps_passed = 0
        self.name, self.is_kafka = reader.name, config.kafka_topic is not None
        self._acknowledged: Positions = {}
        self._trimmed: Bookmark | None = None

    @property
    def positions(self) -> Positions:
        return dict(self._merge.positions)

    @property
    def bookmark(self) -> Bookmark:
        return Bookmark(log=self.log, origin=self._origin, positions=self.positions, newest=self._merge.newest)

    @property
    def held(self) -> int:
        """Records fetched but not taken."""
        return sum(self._merge.sizes.values())

    @property
    def unfetched(self) -> int:
        return sum(self.ends.values()) - sum(self._merge.fetched.values())

    def has_fetched(self, positions: Mapping[int, int]) -> bool:
        return reaches(self._merge.fetched, positions)

    def check(self, published: Bookmark | None = None) -> bool:
        """Ask the server whether the log still holds all that is needed, and notice new partitions.

        Returns False if the log ends before `published`, and that gap is accepted.
        """
        try:
            extent = self._reader.extent(create=self._config.accept_gap)
        except UnavailableError:
            self._is_placed = False
            raise
        if extent.identity != self.log:
            self._start_new_log(extent)
        elif gaps := self._gaps(extent, self._merge.fetched):
            self._accept(f"{self.name} has lost records: {'; '.join(gaps)}")
            self._restart(
                {p: min(max(self.positions.get(p, 0), at), extent.ends[p]) for p, at in extent.starts.items()}
            )
        elif extent.starts.keys() != self.ends.keys():
            logger.info("%s now has %d partitions", self.name, len(extent.starts))
            self._restart(extent.starts | self.positions)
        self.ends = extent.ends
        self._was_at_end = not self.unfetched
        if published and published.log == self.log and not reaches(extent.ends, published.positions):
            self._accept(f"{self.name} ends before the last published result: {published.positions}")
            return False
        return True

    def fill(self, timeout: float) -> None:
        """Fetch and decode more records; blocks up to `timeout` seconds if there are none."""
        if not self._is_placed:
            self.check()
            self._reader.seek(self._merge.fetched)
        self._is_placed = False
        share = max(_ROWS_HELD // len(self.ends), 10 * WITNESSES)
        try:
            fetched = self._reader.read(timeout, [p for p, size in self._merge.sizes.items() if size >= share])
        except LogGapError as error:
            gaps_passed = self.gaps_passed
            self.check()  # It can name the gap, unless the log was cut short and has grown again.
            if self.gaps_passed == gaps_passed:
                self._accept(str(error))
            return
        for records in fetched:
            self._merge.add(records.partition, to_rows(records, self._fields))
        self._merge.fetched, self.ends = self._reader.positions(), self._reader.ends()
        self._is_placed, self._was_at_end = True, not self.unfetched

    def take(self) -> tuple[Taken, Step]:
        """All that can be put in order now, and the step that repeats this."""
        start, clock = sum(self.positions.values()), now()
        taken = self._merge.take(self.ends, clock)
        return taken, Step(log=self.log, start=start, positions=self.positions, clock=clock, outliers=taken.outliers)

    def retake(self, step: Step) -> Taken:
        """As much of another worker's step as is fetched."""
        return self._merge.take(step.positions, step.clock, step.outliers)

    def acknowledge(self, checkpointed: Bookmark | None) -> None:
        """Tell the log what has been taken, and that nothing before `checkpointed` is needed any more."""
        if (positions := self.positions) != self._acknowledged:
            self._reader.acknowledge(positions)
            self._acknowledged = positions
        if checkpointed is not None and checkpointed != self._trimmed:
            self._reader.trim(checkpointed.log, checkpointed.positions)
            self._trimmed = checkpointed

    def _gaps(self, extent: Extent, positions: Positions) -> list[str]:
        gaps = []
        for partition, start in extent.starts.items():
            position, end = positions.get(partition, 0), extent.ends[partition]
            if position < start:
                gaps.append(f"offsets {position} to {start - 1} of partition {partition} were dropped unread")
            elif position > end:
                gaps.append(f"partition {partition} ends at offset {end}, but the graph has read up to {position}")
        return gaps

    def _start_new_log(self, extent: Extent) -> None:
        read = ", ".join(f"offset {offset} of partition {partition}" for partition, offset in self.positions.items())
        gap = f"{self.name} was re-created or replaced, and whatever followed {read} in the old one is gone"
        if not self.is_kafka and self._was_at_end and not self.held:
            # Emptying Redis takes the stream along. This worker had all that it is known to have held.
            logger.warning("%s; the graph is kept", gap)
            self.gaps_passed += 1
        else:
            self._accept(gap)
        self.log, self._origin = extent.identity, extent.starts
        self._restart(extent.starts)

    def _accept(self, gap: str) -> None:
        if not self._config.accept_gap:
            raise LogGapError(
                f"{gap}. Pass --accept-gap to keep the graph and go on without those records, "
                f"or put a later checkpoint in {self._config.checkpoint_folder}"
            )
        logger.warning("%s; going on, as --accept-gap allows", gap)
        self.gaps_passed += 1

    def _restart(self, positions: Positions) -> None:
        self._merge = Merge(positions, self._merge.newest, self._rules)
        self._is_placed = False
