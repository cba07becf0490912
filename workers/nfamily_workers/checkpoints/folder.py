"""Keeping a graph's folder of checkpoints: when one is due, and which stay. Several workers may share the folder."""

import logging
import os
import time
from collections.abc import Callable, Iterable, Set
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from contextvars import copy_context
from pathlib import Path
from uuid import uuid4

from nfamily.errors import InputError
from nfamily.events.erased import ENTRY
from nfamily_workers.checkpoints.file import (
    PARTIAL,
    Checkpoint,
    DamagedCheckpointError,
    encode_checkpoint,
    may_hold_any,
    read_bookmark,
    read_checkpoint,
)
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Bookmark

logger = logging.getLogger(__name__)

KEPT = 2
_ABANDONED_SECONDS = 600
_ERASED = "erased"  # the entries, a line each, for a start with no sound checkpoint and an emptied Redis


class CheckpointFolder:
    """Files are numbered in the order of writing."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def load(self) -> Checkpoint | None:
        """The newest sound checkpoint. A damaged one is renamed, so that it no longer counts among those kept."""
        while files := self._files():
            try:
                return read_checkpoint(files[-1])
            except DamagedCheckpointError as error:
                logger.warning("Checkpoint %s is damaged (%s); falling back to what came before", files[-1], error)
                try:
                    files[-1].rename(files[-1].with_suffix(".damaged"))
                except FileNotFoundError:
                    continue
                except OSError as refusal:
                    raise InputError(f"{files[-1]} is damaged and cannot be set aside: {refusal.strerror}") from None
            except OSError as error:
                if files == self._files():  # Otherwise another worker has just replaced it.
                    raise InputError(f"checkpoint {files[-1]} cannot be read: {error.strerror}") from None
        return None

    def save(self, checkpoint: Checkpoint) -> None:
        """Write one more, and only then drop the oldest. Raises `OSError`."""
        for partial in self.path.glob(f"*{PARTIAL}"):
            with suppress(FileNotFoundError):
                if time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS:
                    partial.unlink()
        numbers = (int(file.stem) for file in self._files("*"))
        write_atomically(self.path / f"{max(numbers, default=0) + 1:010d}.checkpoint", encode_checkpoint(checkpoint))
        for file in self._files()[:-KEPT]:
            file.unlink(missing_ok=True)

    def replace_all(self, checkpoint: Checkpoint) -> None:
        """Leave no file that may hold anybody whom this one has erased. Raises `OSError`."""
        entries = set(checkpoint.snapshot.header["erased"])
        write_atomically(self.path / _ERASED, [f"{entry}\n".encode() for entry in sorted(entries | self.erased())])
        for _ in range(KEPT):  # So there is still one to fall back on.
            self.save(checkpoint)
        for file in self.stale(entries):
            file.unlink(missing_ok=True)

    def stale(self, entries: Set[str]) -> list[Path]:
        """The files that may hold somebody whom these entries erase."""
        return [file for file in (*self._files("*"), *self.path.glob(f"*{PARTIAL}")) if may_hold_any(file, entries)]

    def erased(self) -> set[str]:
        with suppress(OSError):
            return set(ENTRY.findall((self.path / _ERASED).read_text(errors="replace")))
        return set()

    def has_damaged(self) -> bool:
        return bool(self._files("damaged"))

    def newest(self) -> Bookmark | None:
        files = self._files()
        return read_bookmark(files[-1]) if files else None

    def written_at(self) -> float | None:
        """The newest checkpoint's Unix time."""
        with suppress(OSError, IndexError):
            return self._files()[-1].stat().st_mtime
        return None

    def oldest(self) -> Bookmark | None:
        """The place that every kept checkpoint has passed. None while the log's start is still a fallback."""
        bookmarks = [bookmark for bookmark in map(read_bookmark, self._files()) if bookmark]
        if len(bookmarks) < KEPT:
            return None
        return next((one for one in bookmarks if all(other.reaches(one) for other in bookmarks)), None)

    def _files(self, suffix: str = "checkpoint") -> list[Path]:
        return sorted(self.path.glob(f"{'[0-9]' * 10}.{suffix}"))


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """A crash leaves all of the file or none. Durable on return, readable by this user alone. Raises `OSError`."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_name(uuid4().hex + PARTIAL)
    try:
        partial.touch(mode=0o600)
        with partial.open("wb") as file:
            file.writelines(parts)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if os.name == "posix":  # Only there can a folder be opened, and only there does the new name need it.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


class Checkpointer:
    """Writes beside the stream. A write that fails is logged, shown in the status and tried again an interval later."""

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
        if stopping and self._writing is not None:
            wait([self._writing])
        if self.is_writing:
            return False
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

    def write(self, checkpoint: Checkpoint, *, stopping: bool) -> None:
        self._writing = self._submit(self.folder.save, checkpoint)
        if stopping:  # The log is trimmed next, and only behind what is written. A standby must not wait long.
            wait([self._writing], 1)

    @property
    def is_writing(self) -> bool:
        """Raises what has ended the last write, unless that was an `OSError`."""
        if self._writing is not None and self._writing.done():
            self._writing.result()
            self._writing = None
        return self._writing is not None

    def replace_all(self, checkpoint: Checkpoint) -> None:
        self._writing = self._submit(self.folder.replace_all, checkpoint)

    def close(self) -> None:
        """Waits for a write however long it takes."""
        self._thread.shutdown()

    def _submit(self, save: Callable[[Checkpoint], None], checkpoint: Checkpoint) -> Future[None]:
        return self._thread.submit(copy_context().run, self._save, save, checkpoint)  # For the log's label.

    def _save(self, save: Callable[[Checkpoint], None], checkpoint: Checkpoint) -> None:
        try:
            save(checkpoint)
        except OSError as error:
            cause = f"cannot write a checkpoint in {self.folder.path}: {error.strerror or error}"
            logger.error("%s; the earlier ones and the log are kept", cause)
            self._monitor.checkpoint_failures += 1
            self._monitor.checkpoint_error = cause
        else:
            logger.debug("Wrote a checkpoint at %s", checkpoint.bookmark.positions)
            self._is_forced = False
            self._monitor.checkpointed_at, self._monitor.checkpoint_error = time.time(), None
