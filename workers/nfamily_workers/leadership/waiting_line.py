"""The questions that wait for the worker, in order of arrival, and which of them can still finish in time."""

from collections import defaultdict, deque
from statistics import fmean
from typing import NamedTuple

from nfamily.questions.schemas import MIN_CASCADES, SIMULATION_SECONDS
from nfamily.transport.redis.questions import MAX_WAITING_QUESTIONS, Question

# Estimates err, so only this share of an asker's patience is planned with.
_PLANNED_SHARE = 0.8
_TIMINGS_KEPT = 8
_SHORTEST_SIMULATION_SECONDS = 0.05


class Waiting(NamedTuple):
    question: Question
    arrived: float
    deadline: float

    @property
    def planned_end(self) -> float:
        return self.arrived + _PLANNED_SHARE * (self.deadline - self.arrived)

    @property
    def is_simulation(self) -> bool:
        """A simulation can stop early, with a wider interval. The other kinds take the time that they take."""
        return self.question.kind == "spread"


class WaitingLine:
    """A question is expected to need what the last few of its kind did. Times are monotonic seconds. Not thread-safe.

    A question with none before it is always tried, so that one slow answer cannot shut its kind out for good.
    """

    def __init__(self) -> None:
        self.waiting: deque[Waiting] = deque()
        self._needs: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_TIMINGS_KEPT))
        self._busy_until: float | None = None

    def admit(self, new: Waiting) -> bool:
        """Add it to the line, unless it would not be answered in time."""
        if self.waiting or self._busy_until is not None:
            end = max(new.arrived, self._busy_until or 0) + sum(map(self._need, (*self.waiting, new)))
            if end > new.planned_end or len(self.waiting) >= MAX_WAITING_QUESTIONS:
                return False
        self.waiting.append(new)
        return True

    def start(self, now: float) -> tuple[Waiting, float]:
        """Take the first. Returns it with the seconds for a simulation: its need, and its share of the spare time."""
        end, simulations, share = now, 0, SIMULATION_SECONDS
        for each in self.waiting:
            end += self._need(each)
            simulations += each.is_simulation
            share = min(share, (each.planned_end - end) / max(simulations, 1))
        first = self.waiting.popleft()
        seconds = min(max(self._need(first) + max(share, 0), _SHORTEST_SIMULATION_SECONDS), SIMULATION_SECONDS)
        self._busy_until = now + (seconds if first.is_simulation else self._need(first))
        return first, seconds

    def finish(self, done: Waiting, took: float, allowed: float, cascades: int | None = None) -> None:
        """Learn from an answer. `cascades` is how many were simulated, if it was a simulation."""
        need = took
        if cascades is not None:  # It needs time for the fewest cascades, and whatever it took beside simulating.
            simulated = min(took, allowed)
            fewest = max(simulated * MIN_CASCADES / max(cascades, MIN_CASCADES / 4), _SHORTEST_SIMULATION_SECONDS)
            need = took - simulated + min(fewest, SIMULATION_SECONDS if took >= allowed else took)
        self._needs[done.question.kind].append(need)
        self._busy_until = None

    def shed(self, now: float) -> list[Waiting]:
        """Remove those that turn out to have no chance, so that their askers need not wait to learn it."""
        line, self.waiting = self.waiting, deque()
        end, hopeless = now, []
        for each in line:
            if end + (self._need(each) if self.waiting else 0) < each.deadline:
                end += self._need(each)
                self.waiting.append(each)
            else:
                hopeless.append(each)
        return hopeless

    def _need(self, each: Waiting) -> float:
        """The slowest answer is left out: it has often prepared a new copy, or met a pause. Alone, it counts half."""
        *others, slowest = sorted(self._needs[each.question.kind] or [0])
        return fmean(others) if others else slowest / 2
