"""Completing an erasure: once a person has left the graph in memory, they leave all that is stored.

The active worker does it a little at a time, between results. It *begins* by editing what Redis serves, and then stores
the entries there as pending. It *completes* those by replacing checkpoints, the embedded log and Redis's files. Every
part is safe to repeat, so after a kill the next active worker simply does it again.
"""

import logging
import math
import re
from collections.abc import Generator, Iterator
from time import monotonic
from uuid import uuid4

from pydantic import BaseModel

from nfamily.erasure import result_without
from nfamily.events.erased import strings_in
from nfamily.results import Result
from nfamily.transport.documents import DeadLetter
from nfamily.transport.redis.erasure import ErasureStore
from nfamily_workers.checkpoints.folder import Checkpointer
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Bookmark, reaches
from nfamily_workers.replica import WITHHELD, Replica

logger = logging.getLogger(__name__)

_WORK_SECONDS, _PAUSE_SECONDS = 0.05, 0.1
_RETRY_SECONDS = 5.0
_GRACE_SECONDS = 2.5  # APIs, and then open pages, look for erasures once a second.
_SHORT_WORD = 4  # letters; it counts only where it stands alone

Work = Iterator[str | None]  # It yields what it waits for, or None where it could go on at once.


class Goal(BaseModel):
    """A standby confirms it once its own checkpoints have reached the place, and hold nobody who is erased."""

    round: str
    bookmark: Bookmark


class _Job:
    """Work that is done a little at a time. An outage ends it."""

    def __init__(self) -> None:
        self.work: Work | None = None
        self._purpose, self._resumes_at = "", -math.inf

    def go_on(self, purpose: str, fresh: Work | None) -> str | None:
        """With the work in hand if it has this purpose, or else with the `fresh` one. Returns what it now waits for."""
        work = self.work if self.work and purpose == self._purpose else fresh
        self.work, self._purpose = work, purpose
        if work is None or (started := monotonic()) < self._resumes_at:
            return None
        self.work = None
        for detail in work:
            if detail or monotonic() > started + _WORK_SECONDS:
                self.work, self._resumes_at = work, monotonic() + (_PAUSE_SECONDS if detail else 0)
                return detail
        return None


class Eraser:
    """Any method may raise `UnavailableError`, and be called again."""

    def __init__(
        self,
        config: WorkerConfig,
        store: ErasureStore,
        replica: Replica,
        checkpointer: Checkpointer,
        answerer: Answerer,
        monitor: Monitor,
    ) -> None:
        self._store, self._replica, self._answerer, self._monitor = store, replica, answerer, monitor
        self._checkpointer, self._folder = checkpointer, checkpointer.folder
        self._interval = config.checkpoint_every.total_seconds()
        self._erased, self._version = replica.erased, -1
        self._stored = set[str]()  # the entries in Redis
        self._is_pending = False
        self._goal: Goal | None = None
        self._confirmed = self._told = ""
        self._clean_of = frozenset[str]()  # the entries for which the folder is known to be
        self._beginning, self._completing = _Job(), _Job()
        replica.adopt_erased(self._folder.erased())

    @property
    def _is_stored(self) -> bool:
        return len(self._erased.entries) == len(self._stored)

    def look(self) -> None:
        """Learn of erasures from Redis. It comes before the first record is read, and then once a second."""
        standing = self._store.look()
        if standing.entries != len(self._stored):
            if not (stored := self._store.entries()) >= self._stored:  # Redis has lost some.
                self._beginning.work = self._completing.work = None
            self._stored = stored
            self._replica.adopt_erased(stored)
        if self._is_stored:
            self._replica.erased_words.clear()
        self._erased.secret, self._is_pending = standing.secret, standing.pending > 0
        self._goal = Goal.model_validate_json(standing.goal) if standing.goal else None

    def lead(self, token: str, version: int) -> None:
        """For the active worker, whenever its tracker holds just what result `version` describes."""
        if not self._erased:
            return
        self._version, tenure = version, f"{token} {self._replica.feed.log}"
        self._beginning.go_on(tenure, None if self._is_stored else self._begin(token))
        detail = self._completing.go_on(tenure, self._complete(token) if self._is_pending else self._tidying())
        if detail and detail != self._told:
            self._store.tell(detail)
            self._told = detail

    def follow(self, version: int) -> None:
        """The same for a standby."""
        if not self._erased:
            return
        self._version, goal = version, self._goal
        if goal and goal.round != self._confirmed and goal.bookmark.log == self._replica.feed.log:
            self._completing.go_on(goal.round, self._confirm(goal))
        else:
            self._completing.go_on("", None if self._is_pending else self._tidying())

    def _begin(self, token: str) -> Work:
        """What needs their labels comes before the entries are stored, since nothing can tell those afterwards."""
        entries, words = self._erased.entries, set(self._replica.erased_words)
        self._answerer.forget()
        yield from self._store.edit_histories(lambda document: self._edited_result(document, words))
        pattern = _pattern_for(words)
        yield from self._store.edit_dead_letters(lambda document: self._edited_letter(document, pattern))
        yield from self._store.drop_questions(lambda text: self._is_named_in(text, pattern))
        if self._store.begin(token, entries - self._stored):
            self._stored, self._is_pending = self._stored | entries, True
            self._replica.erased_words -= words

    def _complete(self, token: str) -> Work:
        feed, store, begun_at = self._replica.feed, self._store, monotonic()
        entries = self._erased.entries
        pending, self._told = store.pending() & entries, ""
        logger.info("Erasing %d id%s from all that is stored", len(pending), "s" * (len(pending) != 1))
        self._answerer.forget()
        if feed.traits.is_trimmed:  # Since their entries were stored, the log has taken no event that names them.
            feed.check()
            ends = dict(feed.ends)
            while not reaches(feed.positions, ends):
                yield "the worker to read the rest of the log"
        while True:
            bookmark = yield from self._replace_checkpoints(entries)
            goal = Goal(round=uuid4().hex, bookmark=bookmark)
            store.set_goal(goal.model_dump_json())
            while standbys := store.unconfirmed(goal.round):
                yield f"the standby {', '.join(standbys)} to replace its checkpoints"
            if not self._folder.stale(entries):  # One that shares the folder may have written one, and died.
                break
        while monotonic() < begun_at + _GRACE_SECONDS:
            yield "the APIs to drop their copies"
        yield from store.drop_questions(self._erased.is_named_in)
        if feed.traits.is_trimmed:
            feed.acknowledge(bookmark)
            store.shed_trimmed_events()
        caveat = ""
        try:
            yield from store.rewrite_files()
        except PermissionError as refusal:
            caveat = f"{refusal}, so its own files may hold the id until it next writes them anew"
            logger.warning("%s", caveat)
        if store.finish(token, pending, caveat):
            self._is_pending, self._clean_of, self._replica.keeps_log_until = False, entries, -math.inf
            logger.info("The erasure is complete")

    def _confirm(self, goal: Goal) -> Work:
        self._answerer.forget()
        self.look()  # So it has every entry that is as old as the goal.
        while not self._replica.feed.bookmark.reaches(goal.bookmark):
            yield "the log"
        entries = self._erased.entries
        yield from self._replace_checkpoints(entries)
        self._store.confirm(self._monitor.worker, goal.round)
        self._confirmed, self._clean_of = goal.round, entries

    def _tidying(self) -> Work | None:
        """For a worker that was away during an erasure, or was given an older checkpoint."""

        def tidy(entries: frozenset[str]) -> Work:
            self._answerer.forget()
            if self._folder.stale(entries) or not self._folder.erased() >= entries:
                yield from self._replace_checkpoints(entries)
            self._clean_of = entries

        return tidy(self._erased.entries) if self._is_stored and self._erased.entries is not self._clean_of else None

    def _replace_checkpoints(self, entries: frozenset[str]) -> Generator[str | None, None, Bookmark]:
        """Returns the place of the new ones."""
        waiting = "a checkpoint to be written"
        while True:
            while self._checkpointer.is_writing:
                yield waiting
            self._checkpointer.replace_all(self._replica.take_checkpoint(self._version))
            bookmark = self._replica.feed.bookmark
            while True:
                self._replica.keeps_log_until = monotonic() + self._interval  # A standby may be a little behind.
                if not self._checkpointer.is_writing:
                    break
                yield waiting
            if not (error := self._monitor.checkpoint_error) and not self._folder.stale(entries):
                return bookmark
            retry_at = monotonic() + (_RETRY_SECONDS if error else 0)
            while monotonic() < retry_at:
                yield f"{waiting}, but the worker {error}"

    def _edited_result(self, document: bytes, words: set[str]) -> str | None:
        """Adds the labels that it takes out to `words`."""
        result = Result.from_json(document)
        if (edited := result_without(self._erased, result)) is result:
            return None
        words.update(seed.label for seed in result.influencers if seed.label and seed.node in self._erased)
        return edited.to_json()

    def _edited_letter(self, document: bytes, pattern: re.Pattern[str]) -> str | None:
        letter = DeadLetter.model_validate_json(document)
        if not any(self._is_named_in(text, pattern) for text in (letter.record or "", letter.error)):
            return None
        return letter.model_copy(update={"record": None, "error": WITHHELD}).model_dump_json()

    def _is_named_in(self, text: str, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.search, (text, *strings_in(text)))) or self._erased.is_named_in(text)


def _pattern_for(words: set[str]) -> re.Pattern[str]:
    each = (re.escape(word) if len(word) > _SHORT_WORD else rf"(?<!\w){re.escape(word)}(?!\w)" for word in words)
    return re.compile("|".join(each) or "(?!)", re.IGNORECASE)
