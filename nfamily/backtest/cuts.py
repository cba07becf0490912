"""When to cut the log. Seeds are chosen from what lies before a cut, and scored on what lies from it on."""

import logging
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from nfamily.errors import InputError, quoted
from nfamily.events.batch import NO_TIME
from nfamily.events.times import format_duration, to_datetime

log = logging.getLogger("nfamily")

DEFAULT_CUTS, MAX_CUTS = 12, 1000
_FIRST_SHARE, _LAST_SHARE = 0.30, 0.85  # of the events


@dataclass(frozen=True, slots=True)
class Schedule:
    """The cuts are those of `at`, or else `count` of them. Times and durations are in milliseconds."""

    horizon: int
    count: int = DEFAULT_CUTS
    at: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.count, int) or not 1 <= self.count <= MAX_CUTS:
            raise InputError(f"cuts is {quoted(self.count)}, but must be a whole number from 1 to {MAX_CUTS:,}")

    def cuts(self, times: NDArray[np.int64]) -> list[int]:
        """In order, for a log with these sorted times."""
        if not len(times) or times[0] == NO_TIME:
            raise InputError("a backtest needs events that all have a time; name the time column with --fields time=…")
        first, last = int(times[0]), int(times[-1])
        cuts = sorted(set(self.at)) or self._even_cuts(times)
        for cut in cuts:
            if not first < cut <= last:
                raise InputError(
                    f"the log has no event {'before' if cut <= first else 'from'} {to_datetime(cut)}; "
                    f"choose a cut after {to_datetime(first)} and up to {to_datetime(last)}"
                )
        if short := sum(cut + self.horizon > last + 1 for cut in cuts):
            log.info("At %d of %d cuts the log ends within the horizon, for all methods alike", short, len(cuts))
        return cuts

    def _even_cuts(self, times: NDArray[np.int64]) -> list[int]:
        span = int(times[-1] - times[0])
        if span < self.horizon:
            raise InputError(
                f"the log spans {timedelta(milliseconds=span)}, which is less than the horizon, "
                f"{format_duration(self.horizon)}; give a longer log or a shorter --horizon"
            )
        places = (np.linspace(_FIRST_SHARE, _LAST_SHARE, self.count) * len(times)).astype(int)
        cuts: list[int] = np.unique(times[places][times[places] > times[0]]).tolist()
        if not cuts:
            raise InputError(
                "most events have the log's first time, so there is no past to cut off; name a cut with --at"
            )
        if len(cuts) < self.count:
            log.info("The log has too few different times for %d cuts, so there are %d", self.count, len(cuts))
        return cuts


def split_for_tuning(cuts: list[int], horizon: int) -> tuple[list[int], list[int]]:
    """The cuts to search on and those to report on, as evenly as can be. No horizon of the former meets the latter."""
    splits = [
        ([cut for cut in cuts if cut + horizon <= cuts[place]], cuts[place:]) for place in reversed(range(len(cuts)))
    ]
    earlier, later = max(splits, key=lambda split: min(map(len, split)))
    if not earlier:
        raise InputError(
            f"--tune needs two cuts that are a whole horizon ({format_duration(horizon)}) apart; "
            "give a longer log, a shorter --horizon, or other cuts"
        )
    return earlier, later
