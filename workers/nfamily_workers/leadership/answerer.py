"""Answering questions about the graph beside the stream: one at a time, on a frozen copy.

One thread receives questions, and at once refuses those that would not be answered in time. Another answers the rest.
"""

import json
import logging
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from statistics import fmean
from threading import Condition, Event
from time import monotonic
from typing import NamedTuple, Self

from nfamily.questions.kinds import KINDS, answer
from nfamily.questions.schemas import SIMULATION_SECONDS, Refusal
from nfamily.results import Result
from nfamily.settings import MIN_CASCADES, NO_QUESTIONS_ON_A_CLUSTER
from nfamily.tracker import Tracker
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.questions import MAX_WAITING_QUESTIONS, Question, QuestionInbox, Reply
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.copies import Copies, Copy
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.monitoring.labels import helper_thread

logger = logging.getLogger(__name__)

# Estimates err, so only this share of an asker's patience is planned with.
_PLANNED_SHARE = 0.8
_TIMINGS_KEPT = 8
_SHORTEST_SIMULATION_SECONDS = 0.05

_BUSY = Reply(outcome="failed", text="the worker has more questions than it can answer in time; try again")
_GONE = Reply(outcome="failed", text="the worker is no longer the active one; try again")
_ERASED = Reply(outcome="failed", text="somebody has just been erased from the graph; try again")
_NO_COPY = Reply(outcome="timeout", text="the worker is too busy with its stream to answer")
_FAILED = Reply(outcome="failed", text="the worker failed to answer; its log has the cause")
_SPLIT = Refusal(cause="not_offered", error=NO_QUESTIONS_ON_A_CLUSTER)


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
        return self.question.kind in KINDS and KINDS[self.question.kind].is_simulation


class QuestionQueue:
    """The questions that wait, in order of arrival, and which of them can still finish in time. Not thread-safe.

    A question is expected to need what the last few of its kind did. One with none before it is always tried, so that
    one slow answer cannot shut its kind out for good. Times are monotonic seconds.
    """

    def __init__(self) -> None:
        self.waiting: deque[Waiting] = deque()
        self._needs: defaultdict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_TIMINGS_KEPT))
        self._busy_until: float | None = None

    def admit(self, new: Waiting) -> bool:
        """Add it to the queue, unless it would not be answered in time."""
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
        queued, self.waiting = self.waiting, deque()
        end, hopeless = now, []
        for each in queued:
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


class Answerer:
    def __init__(self, config: WorkerConfig, lease: Lease) -> None:
        self._inbox = QuestionInbox(config.connections.redis, config.graph)
        self._lease = lease
        self._is_split = config.settings.cluster is not None
        self._closing = Event()
        self._queue = QuestionQueue()
        self._queue_changed = Condition()
        self._copies = Copies()

    def __enter__(self) -> Self:
        helper_thread("questions", self._keep_receiving).start()
        helper_thread("answers", self._keep_answering).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._dismiss_all()

    def offer(self, tracker: Tracker, version: int) -> None:
        """The stream's thread calls this whenever the tracker holds just what result `version` describes."""
        self._copies.offer(tracker, version)

    def forget(self) -> None:
        """After an erasure, no answer comes from an earlier copy, nor goes to a question that may have named them."""
        self._copies.forget()
        self._dismiss_all(_ERASED)

    def _keep_receiving(self) -> None:
        while not self._closing.is_set():
            with suppress(UnavailableError):
                if self._lease.is_held:
                    if asked := self._inbox.take(timeout=1):
                        self._admit(Waiting(asked[0], monotonic(), monotonic() + asked[1]))
                    continue
                self._dismiss_all()
            self._closing.wait(0.1)
        self._dismiss_all()
        self._inbox.close()

    def _admit(self, new: Waiting) -> None:
        if self._is_split:
            self._send([new], Reply(outcome="answered", text=_SPLIT.model_dump_json()))
            return
        with self._queue_changed:
            is_admitted = self._queue.admit(new)
            self._queue_changed.notify()
        if not is_admitted:
            self._send([new], _BUSY)

    def _dismiss_all(self, reply: Reply = _GONE) -> None:
        with self._queue_changed:
            dismissed = list(self._queue.waiting)
            self._queue.waiting.clear()
        self._send(dismissed, reply)

    def _keep_answering(self) -> None:
        while not self._closing.is_set():
            with self._queue_changed:
                if not self._queue_changed.wait_for(lambda: self._queue.waiting, timeout=1):
                    continue
                first = self._queue.waiting[0]
            self._answer_first(self._copies.get(self._copies.subject_of(first.question), first.arrived, first.deadline))

    def _answer_first(self, copy: Copy | None) -> None:
        with self._queue_changed:
            hopeless, waiting = self._queue.shed(monotonic()), self._queue.waiting
            # If the first has changed meanwhile, it may need another copy.
            is_ready = (
                copy and waiting and copy.serves(self._copies.subject_of(waiting[0].question), waiting[0].arrived)
            )
            turn = self._queue.start(monotonic()) if is_ready else None
        self._send(hopeless, _NO_COPY if copy is None else _BUSY)
        if copy is None or turn is None:
            return
        (first, seconds), started, cascades = turn, monotonic(), None
        try:
            text = _answer(first.question, copy, seconds)
            reply = Reply(outcome="answered", text=text)
            if first.is_simulation:
                found = json.loads(text)
                cascades = found.get("cascades", 0)
                if found.get("cause") == "too_slow" and seconds < SIMULATION_SECONDS:
                    reply = _BUSY
        except Exception:  # No question may end this thread.
            logger.exception("A %s question failed", first.question.kind)
            reply = _FAILED
        with self._queue_changed:
            self._queue.finish(first, monotonic() - started, seconds, cascades)
        self._send([first], reply if copy.made_at > self._copies.forgotten_at else _ERASED)

    def _send(self, askers: Iterable[Waiting], reply: Reply) -> None:
        with suppress(UnavailableError):
            for each in askers:
                self._inbox.reply(each.question, reply)


def _answer(question: Question, copy: Copy, seconds: float) -> str:
    view = copy.view
    if isinstance(view, bytes):
        return view.decode()
    if isinstance(view, Refusal):
        return view.model_dump_json()
    return view.to_json() if isinstance(view, Result) else answer(question.kind, question.body, view, seconds).decode()
