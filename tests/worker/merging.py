"""A log in memory, fetched piece by piece into a `Merge`."""

import math
from functools import cache

from nfamily import Settings
from nfamily.events.erased import Erased
from nfamily.ingest.records.duplicates import Seen
from nfamily.ingest.records.topics import TopicDecoder
from nfamily.transport.log import Records
from nfamily_workers.reading.merge import Merge, Post
from nfamily_workers.reading.rows import to_rows
from nfamily_workers.reading.threads import Threads
from nfamily_workers.reading.timekeeping import StreamTime, Timekeeper
from tests.worker.deployment import as_record

# Events are dated in milliseconds from START, and logged at CLOCK.
START = 10**12
CLOCK = START + 10**9
WINDOW, MAX_SKEW, HORIZON = 100, 1000, 4
WINDOWED = Settings(window=f"{WINDOW}ms", slide="1ms")
BAD, TIMELESS = "bad", "timeless"

decoder_for = cache(TopicDecoder)  # Each program starts a process.


class Log:
    """Each partition is a list of times, `BAD`, `TIMELESS` or whole events. A plain event's source is its place.

    A record is logged `pace` milliseconds after the one before. `posts` has the ends that an offset must follow.
    """

    def __init__(self, *partitions, settings=None, posts=None, pace=0, room=math.inf, **options):
        self.partitions, self._settings = [list(entries) for entries in partitions], settings or Settings()
        self._posts, self._pace = posts or {}, pace
        self._decoder, self.seen = decoder_for(**options), Seen(horizon=HORIZON) if "dedupe" in options else None
        self._room, self.threads = room, Threads(room=room) if "author=" in options.get("fields", "") else None
        self.timekeeper, self.erased = Timekeeper(self._settings), Erased()
        self.merge = self._new_merge(dict.fromkeys(range(len(partitions)), 0), {})
        self.counted, self.rejected = [], []
        self.filtered = self.duplicates = 0

    def fetch(self, partition, count=None):
        start = self.merge.fetched[partition]
        offsets = range(len(self.partitions[partition]))[start:][:count]
        if offsets:
            values = [as_record(self._event(partition, offset)) for offset in offsets]
            timestamps = [CLOCK + self._pace * offset for offset in offsets]
            self.merge.add(partition, to_rows(Records(partition, offsets, timestamps, values, offsets), self._decoder))
            self.merge.fetched[partition] += len(offsets)
            if partition == 0:
                self.merge.posts |= {at: Post(self._posts[at], 0) for at in offsets if at in self._posts}
        return self

    def fetch_all(self):
        for partition in range(len(self.partitions)):
            self.fetch(partition)
        return self

    def take(self, ends=None, clock=CLOCK, posts_due=-math.inf):
        """The times of the events that count now."""
        return self._note(self.merge.take(ends or dict(enumerate(map(len, self.partitions))), clock, posts_due))

    def retake(self, positions, clock):
        return self._note(self.merge.retake(positions, clock))

    def restart(self):
        """As from a checkpoint."""
        stored = StreamTime.model_validate_json(self.timekeeper.stored.model_dump_json())
        newest = max((time + START for _, time in self.counted), default=None)
        self.timekeeper = Timekeeper(self._settings, newest, stored)
        self.seen = self.seen and Seen(self.seen.stored, HORIZON)
        self.threads = self.threads and Threads(self.threads.authors.stored, self.threads.unseen, self._room)
        self.merge = self._new_merge(self.merge.positions, self.merge.last_taken)

    @property
    def aside(self):
        return (self.timekeeper.aside["time"] - START).tolist()

    def _new_merge(self, positions, last_read):
        max_skew = self._settings.window and MAX_SKEW
        return Merge(positions, last_read, self.timekeeper, max_skew, self.seen, self.threads, self.erased)

    def _event(self, partition, offset):
        entry = self.partitions[partition][offset]
        if isinstance(entry, dict):
            return entry
        event = {"source": f"{partition}:{offset}", "target": "x"}
        return b"{" if entry == BAD else event if entry == TIMELESS else event | {"time": START + entry}

    def _note(self, taken):
        self.taken, times = taken, (taken.events.time - START).tolist()
        self.counted += zip((taken.events.ids[source] for source in taken.events.source), times, strict=True)
        self.rejected += [(rejection.partition, rejection.offset) for rejection in taken.rejections]
        self.filtered, self.duplicates = self.filtered + taken.filtered, self.duplicates + taken.duplicates
        return times
