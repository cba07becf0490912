"""When to write a checkpoint, and writing it beside the stream."""

import logging
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context

from nfamily_workers.checkpoints.file import Checkpoint
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Bookmark

logger = logging.getLogger(__name__)


class Checkpointer:
    """A write that fails is logged, shown in the status and tried again an interval later. The worker goes on."""

    def __init__(self, folder: CheckpointFolder, interval: float, monitor: Monitor) -> None:
        self.folder = folder
        self._interval = interval
        self._monitor = monitor
        self._thread = ThreadPoolExecutor(1, "checkpoint")
        self._writing: Future[None] | None = None
        self._due_at = time.monotonic() + interval
        self._is_forced = False
        monitor.checkpointed_at = folder.written_at()

    def force(self) -> None:
        """Make one due now, whatever the folder holds."""
        self._is_forced, self._due_at = True, 0

    def is_due(self, bookmark: Bookmark, *, stopping: bool = False, is_trimmed: bool = False) -> bool:
        """A log that `is_trimmed` behind the older checkpoint needs a second one even when idle: it may be full."""
        if self._writing is not None:
            if not (stopping or self._writing.done()):
                return False
            self._writing.result()
        if not stopping and time.monotonic() < self._due_at:
            return False
        self._due_at = time.monotonic() + self._interval
        newest = self.folder.newest()
        is_saved = newest.reaches(bookmark) if newest else bookmark.positions == bookmark.origin
        if is_trimmed and newest and not stopping:
            oldest = self.folder.oldest()
            is_saved = oldest is not None and oldest.reaches(bookmark)
        if self._is_forced or not is_saved:
            return True
        self._monitor.checkpointed_at = time.time()  # A restart would have nothing to read again.
        return False

    def write(self, checkpoint: Checkpoint) -> None:
        self._writing = self._thread.submit(copy_context().run, self._save, checkpoint)  # For the log's label.

    def wait(self, seconds: float) -> None:
        """For a write that is under way."""
        if self._writing is not None:
            wait([self._writing], seconds)

    def close(self) -> None:
        """Waits for it however long it takes."""
        self._thread.shutdown()

    def _save(self, checkpoint: Checkpoint) -> None:
        try:
            self.folder.save(checkpoint)
        except OSError as error:
            cause = f"cannot write a checkpoint in {self.folder.path}: {error.strerror or error}"
            logger.error("%s; the earlier ones and the log are kept", cause)
            self._monitor.checkpoint_failures += 1
            self._monitor.checkpoint_error = cause
        else:
            logger.debug("Wrote a checkpoint at %s", checkpoint.bookmark.positions)
            self._is_forced = False
            self._monitor.checkpointed_at, self._monitor.checkpoint_error = time.time(), None
