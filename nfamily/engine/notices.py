"""What a result says against itself, and saying it once on the logger."""

import logging
import math
from time import monotonic

from nfamily.engine.method import Method
from nfamily.results import Notice
from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

MOST_DOUBT = 0.03  # of the spread
# A giant part is so many nodes and such a share of all. With no second seed to compare with, it takes a larger share.
_GIANT_NODES, _GIANT_SHARE, _LONE_GIANT_SHARE = 20, 0.02, 0.2
_DWARFED = 5  # the first gain over the second
_RIVALS = 5
_RECENT_EVENTS = 100
_QUIET_SECONDS = 600


def is_saturated(method: Method, nodes: int) -> bool:
    """Whether the first seed takes a giant part that many others would reach too. A mere star has no such rivals."""
    gains = method.gains
    if not gains or (len(gains) > 1 and gains[0] <= _DWARFED * gains[1]):
        return False
    share = _GIANT_SHARE if len(gains) > 1 else _LONE_GIANT_SHARE
    return gains[0] >= max(_GIANT_NODES, share * nodes) and method.count_reaching(gains[0] / 2) > _RIVALS


def saturated(gain: float, nodes: int, settings: Settings) -> Notice:
    remedy = "Lower the p that the events bring" if settings.weights == "auto" else "Try --weights auto"
    return Notice(
        "saturated",
        f"One seed reaches a giant part of the graph ({gain / nodes:.0%} of the nodes), so the others are only whoever "
        f"lies outside that part. The probabilities are likely too high. {remedy}.",
    )


def undersampled(doubt: float, samples: float | None) -> Notice:
    extent = f"off by about {doubt:.0%}" if doubt < 1 else "far off"
    return Notice(
        "undersampled",
        f"At --samples {samples:g}, the spread may be {extent}, and some seeds may be there by luck. "
        "Raise --samples if memory allows, or lower --k.",
    )


MOSTLY_LATE = Notice(
    "mostly_late",
    "Most recent events were older than the window, so they did not count. "
    "Check their times, and whether one event far ahead of the rest has moved the window.",
)


class Lateness:
    """The share of late events among the last hundred or so. Older ones fade."""

    def __init__(self, read: int = 0, late: int = 0, recent: float = 0, recently_late: float = 0) -> None:
        self.state = read, late, recent, recently_late

    def is_high(self, read: int, late: int) -> bool:
        """Takes the counts so far."""
        read_before, late_before, recent, recently_late = self.state
        kept = math.exp((read_before - read) / _RECENT_EVENTS)
        recent, recently_late = recent * kept + read - read_before, recently_late * kept + late - late_before
        self.state = read, late, recent, recently_late
        return 2 * recently_late > recent


class NoticeLog:
    """Warns of each kind of notice when it appears, and again only after ten minutes without a result that has it."""

    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def note(self, notices: tuple[Notice, ...]) -> None:
        moment = monotonic()
        for notice in notices:
            if moment - self._seen_at.get(notice.code, -math.inf) > _QUIET_SECONDS:
                logger.warning("%s", notice.message, extra={"notice": notice.code})
            self._seen_at[notice.code] = moment
