"""What questions are asked of. The stream's thread makes a copy between two batches, when a question waits for one.

On a large graph, looking up a node takes less time than a copy. So that thread does it itself, if it has time to spare.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Event
from time import monotonic, thread_time
from typing import NamedTuple

from nfamily.errors import InputError
from nfamily.questions.kinds import KINDS, RISING, TAGGED, answer
from nfamily.questions.movers import Rising
from nfamily.questions.schemas import Refusal
from nfamily.questions.tags import TagCounts
from nfamily.questions.view import GraphView
from nfamily.results import Result
from nfamily.tracker import Tracker
from nfamily.transport.redis.questions import Question

# However many questions come about one graph, the stream spends at most one part in this many on its copies.
_COPY_SHARE = 10
_KEPT_SECONDS = 60
_MOST_OF_TAGS = 8
# While the stream is in a batch for longer than this, the last copy will do.
_OFFER_SECONDS = 2.0
# Lookups have the same share, which they may take so many seconds ahead. After one that was too much, they pause.
_CREDIT_SECONDS, _PAUSE_SECONDS = 10, 600

View = GraphView | TagCounts | Result | Refusal | bytes  # The last is an answer.


class Subject(NamedTuple):
    about: str  # as a `Kind` has it, or TAGGED or RISING
    tag: str | None
    lookup: bytes | str | None = None  # a question for the stream's thread to answer


@dataclass
class Copy:
    subject: Subject
    version: int
    finish: Callable[[], View]  # does what the stream's thread need not
    seconds: float  # that the stream spent on it
    made_at: float
    good_until: float = -math.inf  # It serves all questions that arrived by then.

    @cached_property
    def view(self) -> View:
        view = self.finish()
        if isinstance(view, GraphView):
            return replace(view, version=self.version, threads=1)  # The stream keeps a core.
        return view if isinstance(view, Refusal | bytes) else replace(view, version=self.version)

    @property
    def may_be_old(self) -> bool:
        """A tag's result may not: a reader may be waiting for their own write."""
        return self.subject.about != TAGGED

    def serves(self, subject: Subject, arrived: float) -> bool:
        return subject == self.subject and arrived <= self.good_until


class Copies:
    """Only the stream's thread changes them, and only one other asks."""

    def __init__(self) -> None:
        self._held: dict[Subject, Copy] = {}  # the oldest first
        self._wanted = Subject("graph", None)
        self._offered = Event()  # Clear while a question waits for the stream's thread.
        self._offered.set()
        self._may_look_up, self._rested_at = False, 0.0
        self.forgotten_at = -math.inf

    def forget(self) -> None:
        self._held, self.forgotten_at = {}, monotonic()

    def subject_of(self, question: Question) -> Subject:
        if question.kind == "node" and question.tag is None and self._may_look_up:
            return Subject("node", None, question.body)
        return Subject(KINDS[question.kind].about if question.kind in KINDS else question.kind, question.tag)

    def offer(self, tracker: Tracker, version: int) -> None:
        """The tracker holds just what result `version` describes."""
        now, held = monotonic(), self._held
        for subject in [
            subject for subject, copy in held.items() if now - max(copy.good_until, copy.made_at) > _KEPT_SECONDS
        ]:
            del held[subject]
        self._may_look_up = tracker._is_searched_live and self._rested_at < now + _CREDIT_SECONDS
        if self._offered.is_set():
            return
        copy = held.get(subject := self._wanted)
        is_recent = copy and copy.may_be_old and now - copy.made_at <= _COPY_SHARE * copy.seconds
        if copy is None or (copy.version != version and not is_recent):
            held.pop(subject, None)
            started = thread_time()
            if finish := self._look_up(tracker, subject.lookup, version) if subject.lookup else _copy(tracker, subject):
                held[subject] = Copy(subject, version, finish, thread_time() - started, monotonic())
            for oldest in [subject for subject in held if subject.tag is not None][:-_MOST_OF_TAGS]:
                del held[oldest]
        self._offered.set()

    def _look_up(self, tracker: Tracker, question: bytes | str, version: int) -> Callable[[], View] | None:
        """None if it has to be asked again, of a copy."""
        started = thread_time()
        if not self._may_look_up:
            return None
        try:
            found = answer("node", question, replace(tracker._live_view(), version=version))
        except Exception:  # No question may end the stream. If this was no `TooMuchWorkError`, the copy will tell.
            self._may_look_up, self._rested_at = False, monotonic() + _PAUSE_SECONDS
            return None
        self._rested_at = max(self._rested_at, monotonic()) + _COPY_SHARE * (thread_time() - started)
        return lambda: found

    def get(self, subject: Subject, arrived: float, deadline: float) -> Copy | None:
        """One offer serves all who wait by then. None if there is no copy by the deadline."""
        copy = self._held.get(subject)
        if copy is None or not copy.serves(subject, arrived):
            self._wanted, asked_at = subject, monotonic()
            self._offered.clear()
            can_do_without = copy is not None and copy.may_be_old
            is_offered = self._offered.wait(_OFFER_SECONDS if can_do_without else deadline - asked_at)
            if copy := self._held.get(subject) if is_offered or can_do_without else None:
                copy.good_until = asked_at
        return copy


def _copy(tracker: Tracker, subject: Subject) -> Callable[[], View]:
    try:
        if subject.about == "tags":
            counts = tracker._tags.counts() if tracker._tags else TagCounts()
            return lambda: counts
        if subject.about == TAGGED:
            return tracker._tagged_later(subject.tag)
        if subject.about == RISING:
            risers = tracker._rising_later(subject.tag)
            return lambda: Rising(risers=risers()).model_dump_json().encode()
        return tracker._view_later(subject.tag)
    except InputError as error:
        refusal = Refusal(cause="unknown_tag", error=str(error))
        return lambda: refusal
