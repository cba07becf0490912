"""Which events may move a window: none beyond the wall clock, and no lone one far ahead of its stream."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.times import format_duration

# A leap of a whole window is wrong if this many events after it all carry on from before it.
WITNESSES = 8
# A leap of a year and of ten windows is so unlikely that one witness is enough, and worth waiting longer for.
_VAST = 365 * 86_400_000
_LONGEST_PATIENCE = 1000


class Leaps(NamedTuple):
    """Places in a partition's events: those that are outliers, and the first that it is too early to judge."""

    outliers: list[int]
    undecided: int | None


@dataclass(frozen=True, slots=True)
class TimeRules:
    """All in milliseconds. Under `follows_wall_clock` the window is never behind, so no event can leap."""

    window: int
    slide: int
    max_skew: int
    follows_wall_clock: bool = False

    def too_far_ahead(self) -> str:
        return f"its time is more than {format_duration(self.max_skew)} (--max-skew) ahead of the wall clock"

    def outlier(self) -> str:
        return "its time is more than a window ahead of the events before and after it, so it would empty the window"

    def find_leaps(self, times: NDArray[np.int64], newest: int | None, waited: int) -> Leaps:
        """Judge one partition's next events. `newest` is its newest time so far.

        A leap that lacks witnesses is believed once the partition has `waited` long enough for more.
        """
        outliers: list[int] = []
        if self.follows_wall_clock or not len(times):
            return Leaps(outliers, None)
        rises = np.diff(times, prepend=times[0] if newest is None else newest) >= self.window
        falls = np.append(np.diff(times) <= -self.window, True)
        judged = 0
        for place in np.flatnonzero(rises & falls).tolist():
            newest = int(times[judged:place].max(initial=times[0] if newest is None else newest))
            judged = place
            leap = int(times[place]) - newest
            vast = leap >= max(_VAST, 10 * self.window)
            needed, patience = (1, self.max_skew) if vast else (WITNESSES, min(self.slide, _LONGEST_PATIENCE))
            witnesses = times[place + 1 : place + 1 + needed]
            # Witnesses speak against the leap if they count without it, and would be late with it.
            carry_on = not len(witnesses) or newest - self.window < witnesses.max() <= times[place] - self.window
            if leap < self.window or not carry_on:
                continue
            if len(witnesses) == needed:
                outliers.append(place)
                judged = place + 1
            elif waited < patience:
                return Leaps(outliers, place)
        return Leaps(outliers, None)
