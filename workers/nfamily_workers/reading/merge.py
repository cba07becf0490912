"""Merging partitions by time.

The next event is always the earliest among the partitions' next ones, the lowest partition first on a tie. That rule
has no memory, so the order up to a given horizon is the same however the records were fetched or split into takes.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.batches import NO_TIME, EventBatch
from nfamily.records.decoding import REJECTED, Rows, to_batch
from nfamily.transport.log import Positions
from nfamily_workers.reading.rows import ROW
from nfamily_workers.reading.timekeeping import TimeRules

Place = tuple[int, int]  # partition, offset


class Rejection(NamedTuple):
    partition: int
    offset: int
    error: str
    record: bytes | None


class Taken(NamedTuple):
    events: EventBatch
    rejections: list[Rejection]
    outliers: list[Place]


class _Offer(NamedTuple):
    """The rows that a partition could give now."""

    rows: Rows
    errors: dict[int, str]  # by row
    outliers: list[int]
    keys: NDArray[np.int64]  # the newest time up to each row: sorting by it keeps the partition's own order
    lags: bool  # more of its rows are on their way, and may be earlier than those of the others


class Merge:
    """Holds the rows that are fetched but not yet taken. `rules` is None without a window."""

    def __init__(self, positions: Mapping[int, int], newest: Mapping[int, int], rules: TimeRules | None) -> None:
        self.positions: Positions = dict(positions)  # of the first row not taken
        self.fetched: Positions = dict(positions)
        self.newest = dict(newest)  # each partition's newest time taken
        self.sizes = dict.fromkeys(positions, 0)
        self._rules = rules
        self._chunks: dict[int, list[Rows]] = {partition: [] for partition in positions}
        self._quiet_since: dict[int, int] = {}

    def add(self, partition: int, rows: Rows) -> None:
        """The caller moves `fetched` on."""
        self._chunks[partition].append(rows)
        self.sizes[partition] += len(rows)
        self._quiet_since.pop(partition, None)

    def take(self, horizon: Mapping[int, int], clock: int, outliers: Collection[Place] | None = None) -> Taken:
        """As many of the rows before `horizon` as can be put in order. `clock` is the wall clock.

        A partition that is not fetched up to the horizon holds the others back. With `outliers`, an earlier verdict
        is repeated instead of judging leaps anew.
        """
        horizon = {partition: max(at, horizon.get(partition, 0)) for partition, at in sorted(self.positions.items())}
        offers = {partition: self._offer(partition, end, clock, outliers) for partition, end in horizon.items()}
        bounds = [(offer.keys.max(initial=NO_TIME), partition) for partition, offer in offers.items() if offer.lags]
        bound = min(bounds, default=None)

        rows, keys, rejections, found = [], [], [], []
        for partition, offer in offers.items():
            count = len(offer.rows)
            if bound is not None:
                count = int(np.searchsorted(offer.keys, bound[0], "right" if partition <= bound[1] else "left"))
            offsets, records = offer.rows["offset"], offer.rows["record"]
            refused = sorted(row for row in offer.errors if row < count)
            rejections += [Rejection(partition, int(offsets[row]), offer.errors[row], records[row]) for row in refused]
            found += [(partition, int(offsets[row])) for row in offer.outliers if row < count]
            if count and (newest := int(offer.keys[count - 1])) > self.newest.get(partition, NO_TIME):
                self.newest[partition] = newest
            rows.append(offer.rows[:count])
            keys.append(offer.keys[:count].copy())
            keys[-1][refused] = NO_TIME  # They sort first, and are cut off below.
            self._drop(partition, count, horizon[partition])
        order = np.argsort(np.concatenate(keys), kind="stable")[len(rejections) :]
        return Taken(to_batch(_joined(rows), order), rejections, found)

    def _offer(self, partition: int, end: int, clock: int, known: Collection[Place] | None) -> _Offer:
        rows = _joined(self._chunks[partition])
        self._chunks[partition] = [rows]
        lags = self.fetched[partition] < end
        count = int(np.searchsorted(rows["offset"], end))
        times = np.where(rows["op"] == REJECTED, NO_TIME, rows["time"])
        errors = {row: rows["error"][row] for row in np.flatnonzero(times[:count] == NO_TIME).tolist()}
        outliers: list[int] = []
        if self._rules is not None:
            too_far = np.flatnonzero(times > clock + self._rules.max_skew)
            times[too_far] = NO_TIME
            if known is None:
                outliers, undecided = self._judge(self._rules, partition, times, clock, lags)
                count = min(count, undecided)
            else:
                offsets = [offset for owner, offset in known if owner == partition]
                outliers = np.flatnonzero(np.isin(rows["offset"], offsets)).tolist() if offsets else []
            times[outliers] = NO_TIME
            errors |= dict.fromkeys(too_far.tolist(), self._rules.too_far_ahead())
            errors |= dict.fromkeys(outliers, self._rules.outlier())
            if len(early := np.flatnonzero(times[:count] > clock)):
                count, lags = int(early[0]), False  # It waits, and is later than all that the others may give.
        return _Offer(rows[:count], errors, outliers, np.maximum.accumulate(times[:count]), lags)

    def _judge(
        self, rules: TimeRules, partition: int, times: NDArray[np.int64], clock: int, lags: bool
    ) -> tuple[list[int], int]:
        """The rows that are outliers, and how many rows are decided."""
        waited = 0 if lags else clock - self._quiet_since.setdefault(partition, clock)
        events = np.flatnonzero(times != NO_TIME)
        outliers, undecided = rules.find_leaps(times[events], self.newest.get(partition), waited)
        return events[outliers].tolist(), len(times) if undecided is None else int(events[undecided])

    def _drop(self, partition: int, count: int, end: int) -> None:
        rest = self._chunks[partition][0][count:]
        self._chunks[partition] = [rest] if len(rest) else []
        self.sizes[partition] = len(rest)
        self.positions[partition] = min(int(rest["offset"][0]) if len(rest) else self.fetched[partition], end)


def _joined(chunks: list[Rows]) -> Rows:
    return chunks[0] if len(chunks) == 1 else np.concatenate([np.empty(0, ROW), *chunks], dtype=ROW, casting="no")
