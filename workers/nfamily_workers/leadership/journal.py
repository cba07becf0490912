"""Following what has been published. A standby and a restarted worker repeat the active worker's steps.

Which partition was caught up, and which event was too early, depends on timing. Repeating the steps gives every worker
the same order of events and the same counters as the results that readers have already seen.
"""

from collections import deque

from nfamily.events.times import now
from nfamily.transport.documents import Record
from nfamily.transport.log import LogReader
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.reading.progress import Bookmark, Progress, Step, reaches


class Journal:
    def __init__(self, store: ResultStore, reader: LogReader) -> None:
        self._store = store
        self._reader = reader
        self._steps: deque[Step] = deque()
        self._disowned: int | None = None
        self.version: int | None = None  # of the published result; None if Redis holds none
        self.progress: Progress | None = None
        self.record = Record()  # that of `progress`, or a later one
        self._record_hash: str | None = None

    def refresh(self) -> None:
        version, document = self._store.published() or (None, b"")
        progress = Progress.model_validate_json(document) if document and version != self._disowned else None
        if progress is not None:
            progress.log = self._reader.respell(progress.log)
            if progress.record != self._record_hash:
                self.record, self._record_hash = self._store.record(), progress.record
        self.version, self.progress = version, progress

    def disown(self) -> None:
        """Stop following the published result: the log no longer holds what it was made from."""
        self._disowned, self.progress = self.version, None
        self._steps.clear()

    def next_step(self, bookmark: Bookmark) -> Step | None:
        """The step towards the result that `refresh` last saw. None once `bookmark` has reached that."""
        if self.progress is None or self.progress.log != bookmark.log or bookmark.reaches(self.progress):
            self._steps.clear()
            return None
        passed = sum(bookmark.positions.values())
        if self._steps and self._steps[0].log != bookmark.log:
            self._steps.clear()
        while self._steps and reaches(bookmark.positions, self._steps[0].positions):
            self._steps.popleft()
        if not self._steps:
            stored = map(Step.model_validate_json, self._store.steps_after(passed))
            own = (step for step in stored if self._reader.respell(step.log) == bookmark.log)
            self._steps.extend(step.model_copy(update={"log": bookmark.log}) for step in own)
        if not self._steps:
            return Step(log=bookmark.log, start=passed, positions=self.progress.positions, clock=now())
        step = self._steps[0]
        # Where earlier steps are no longer kept, that stretch is merged and judged anew.
        return step if step.start <= passed else Step(log=step.log, start=passed, positions=step.positions, clock=now())
