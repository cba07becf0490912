"""Answering questions about the graph beside the stream: one at a time, on a frozen copy."""

import logging
import time
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from threading import Event, Thread
from typing import Self

from nfamily.questions.answering import answer
from nfamily.questions.subject import Subject
from nfamily.tracker import Tracker
from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.questions import Question, QuestionInbox, Reply
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.lease import Lease

logger = logging.getLogger(__name__)

# However many questions come, the stream spends at most one part in this many on copies.
_COPY_SHARE = 10
_COPY_KEPT_SECONDS = 60


class Answerer:
    def __init__(self, config: WorkerConfig, lease: Lease) -> None:
        self._inbox = QuestionInbox(config.connections.redis, config.graph)
        self._lease = lease
        self._closing = Event()
        self._requests: SimpleQueue[SimpleQueue[Subject]] = SimpleQueue()
        self._copy: Subject | None = None
        self._copied_at = self._copy_seconds = 0.0

    def __enter__(self) -> Self:
        Thread(target=self._keep_answering, name="questions", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()

    def offer(self, tracker: Tracker, version: int) -> None:
        """The stream's thread calls this whenever the tracker holds just what result `version` describes."""
        age = time.monotonic() - self._copied_at
        if self._requests.empty():
            if age > _COPY_KEPT_SECONDS:
                self._copy = None
            return
        if self._copy is None or (self._copy.version != version and age > _COPY_SHARE * self._copy_seconds):
            started = time.thread_time()
            self._copy = replace(tracker.subject(), version=version, threads=1)  # The stream keeps a core.
            self._copy_seconds = time.thread_time() - started
            self._copied_at = time.monotonic()
        self._requests.get().put(self._copy)

    def _keep_answering(self) -> None:
        while not self._closing.is_set():
            with suppress(UnavailableError):
                if self._lease.is_held:
                    if asked := self._inbox.take(timeout=1):
                        self._inbox.reply(asked[0], self._reply(*asked))
                    continue
            self._closing.wait(0.1)
        self._inbox.close()

    def _reply(self, question: Question, patience: float) -> Reply:
        request: SimpleQueue[Subject] = SimpleQueue()
        self._requests.put(request)
        try:
            subject = request.get(timeout=patience)
        except Empty:
            return Reply(outcome="timeout", text="the worker is too busy with its stream to answer")
        try:
            return Reply(outcome="answered", text=answer(question.kind, question.body, subject).decode())
        except Exception:  # No question may end this thread.
            logger.exception("A %s question failed", question.kind)
            return Reply(outcome="failed", text="the worker failed to answer; its log has the cause")
