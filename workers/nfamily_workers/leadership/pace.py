"""When the active worker's next result is due."""

import math

from nfamily.settings import Settings

# A window's open slide is published too, so that no event waits for a long slide to end.
_OPEN_SLIDE_SECONDS = 0.2
# With this many records still to fetch, results only slow the catching up.
FAR_BEHIND = 20_000
_BEHIND_SECONDS = 1.0
_IDLE_SECONDS = 0.1
_FADING = 0.9


class Pace:
    """Times are monotonic seconds."""

    def __init__(self, settings: Settings) -> None:
        slide = settings.slide_ms / 1000
        self._gather = slide if settings.window is None else min(slide, _OPEN_SLIDE_SECONDS)
        self._cost = 0.0
        self._finished_at = -math.inf
        self._since: float | None = None
        self._is_catching_up = False

    @property
    def is_gathering(self) -> bool:
        return self._since is not None

    def gather(self, moment: float) -> None:
        """Something has happened that the next result must show."""
        if self._since is None:
            # What is first seen just after a result has been waiting since then, while it was fetched and decoded.
            self._since = self._finished_at if moment - self._finished_at < _IDLE_SECONDS else moment

    def patience(self, moment: float, unfetched: int) -> float:
        """How long a read may block. 0 if the result is due."""
        if self._since is None:
            return _IDLE_SECONDS
        # The end of a backlog takes less time to read than a result without it would.
        self._is_catching_up = unfetched > (0 if self._is_catching_up else FAR_BEHIND)
        if self._is_catching_up:
            wait = max(self._gather, _BEHIND_SECONDS, 4 * self._cost)
        else:
            # An event may arrive during one commit and come out of the next: both count towards its slide.
            wait = max(self._gather - 2 * self._cost, self._gather / 2)
        return min(max(self._since + wait - moment, 0), _IDLE_SECONDS)

    def finished(self, started: float, ended: float) -> None:
        self._since, self._finished_at = None, ended
        self._is_catching_up = False
        self._cost = max(ended - started, _FADING * self._cost)  # Costs come in bursts, so plan for a recent bad one.
