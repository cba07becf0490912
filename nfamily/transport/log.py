"""The event log: what Kafka and the Redis Stream both promise.

A log has partitions, numbered from 0. A record's offset is its place in its partition, and a position is the offset of
the next record to read. Offsets rise, but may skip numbers.

A server that fails over can lose its newest records, and give their offsets to others. So each record also has an
epoch, which differs from that of any record that takes its place. It is the leader epoch in Kafka, and the time
of writing in Redis.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from nfamily.events.event import Event
from nfamily.transport.documents import DeadLetter

Positions = dict[int, int]
Numbers = Sequence[int] | NDArray[np.int64]

NO_EPOCH = -1
KEY_SECONDS = 3600  # How long an idempotency key holds.


class EpochOffset(NamedTuple):
    """The place of a record that was read. While the log has it, all that came before it is as it was read."""

    offset: int
    epoch: int


EpochOffsets = dict[int, EpochOffset]  # by partition


class Records(NamedTuple):
    """Consecutive records of one partition, as columns. A tombstone's value is None. Values are quickest as `Spans`."""

    partition: int
    offsets: Numbers
    timestamps: Numbers
    values: Sequence[bytes | None]
    epochs: Numbers = ()
    # Whether a `LogWriter` is known to have written it. On Kafka, those of the first release left no mark.
    posted: Sequence[bool] | NDArray[np.bool_] = ()
    # By offset, for the first record of an append: the ends that the other partitions had then.
    after: Mapping[int, Positions] = {}


class Extent(NamedTuple):
    """Each partition holds the offsets from its start to just before its end. A re-created log has a new identity."""

    identity: str
    starts: Positions
    ends: Positions


class LogPosition(NamedTuple):
    """A position in partition 0, where all appends go, of the log with this identity."""

    identity: str
    offset: int


class LogTraits(NamedTuple):
    """The ways in which logs differ for a worker."""

    holds_only_posts: bool  # Only a `LogWriter` appends, so no option for decoding touches a record.
    is_trimmed: bool  # It drops just what `trim` allows, and has no retention of its own.
    is_with_results: bool  # Emptying the result store empties it too.
    read_checks_identity: bool  # Otherwise only `extent` notices that it was re-created.


class IdempotencyKey(NamedTuple):
    """`name` tells an append from all others to its log, and `fingerprint` stands for its records. Both are words."""

    name: str
    fingerprint: str


class LogWriter(Protocol):
    """Appends to the logs of any number of graphs. Thread-safe. Connects on first use."""

    def append(
        self, graph: str, records: Sequence[bytes], topic: str | None = None, key: IdempotencyKey | None = None
    ) -> LogPosition | None:
        """Append JSON records, in order and once each, and block until all are durable. Creates a missing log.

        They follow all that the log held before: see `Records.after`. `topic` replaces the graph's default Kafka
        topic. Raises `UnavailableError` within about 15 seconds, at the usual timeouts: some records may then be in
        the log all the same, unless it is a `NotTakenError`.

        Returns a position after the records, or None if there are none. For `KEY_SECONDS`, a repeat with the same
        `key` appends only what is not in the log yet, and raises `KeyReusedError` if its fingerprint differs.
        """

    def identity(self, graph: str, topic: str | None = None) -> str | None:
        """That of the log as it is now. Creates none: a missing stream is None, and a missing topic an outage."""

    def close(self) -> None: ...


class LogReader(Protocol):
    """Reads one graph's log. Not thread-safe. Connects on first use; any method may raise `UnavailableError`."""

    name: str  # for messages; also stored with results, to tell a re-created log from another one
    traits: LogTraits

    def extent(self, *, create: bool = True) -> Extent:
        """Ask the server what the log holds. An open transaction lies beyond the end.

        A missing log is created. Without `create`, a missing Kafka topic is an outage instead.
        """

    def respell(self, identity: str) -> str:
        """A log's identity as `extent` last spelled it. Only a topic that had no id and got one has had two."""

    def find_lost(self, last_read: Mapping[int, EpochOffset]) -> Positions:
        """For each partition that has lost its `last_read` record in a failover, the first offset that it lost.

        Call `extent` first. One that was trimmed away in good order is not lost.
        """

    def seek(self, positions: Mapping[int, int], last_read: Mapping[int, EpochOffset] | None = None) -> None:
        """Read these partitions from these positions on. Call it before `read`, and again after any error.

        `last_read` are the last records that were read before the positions, where they are known.
        """

    def read(self, timeout: float, paused: Collection[int] = ()) -> list[Records]:
        """The next records of partitions that are not `paused`; blocks up to `timeout` seconds for the first.

        Aborted transactions are left out. An outage may look like silence, which `extent` tells apart. Raises
        `LogGapError` if a position is no longer in the log, and rather than give records that follow a lost one.
        """

    def positions(self) -> Positions:
        """Where `read` goes on."""

    def ends(self) -> Positions:
        """The ends as `read` or `extent` last saw them, never before `positions`. Does not ask the server."""

    def acknowledge(self, positions: Mapping[int, int]) -> None:
        """Say how far the graph has come, for lag tools and the backlog limit. Reading never depends on it."""

    def trim(self, identity: str, positions: Mapping[int, int]) -> None:
        """Allow the log of this identity to drop what lies before `positions`. Kafka keeps to its own retention."""

    def reject(self, letters: Sequence[DeadLetter]) -> None:
        """Append to the log's own dead-letter topic, if it has one beside the result store's stream."""

    def close(self) -> None: ...


@runtime_checkable
class SeeksByTime(Protocol):
    """What `--start` needs of a reader. The Redis Stream belongs to one graph, which needs all of it."""

    def positions_at(self, instant: int) -> Positions:
        """For each partition that has one, the offset of the first record stamped at `instant` or later.

        Call `extent` first.
        """


def encode_event(event: Event) -> bytes:
    """An event as a record."""
    return event.model_dump_json(exclude_defaults=True).encode()
