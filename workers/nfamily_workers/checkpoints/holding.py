"""Keeping a graph's checkpoints from being deleted under a worker. A lock ends with its holder."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


class FolderInUseError(Exception):
    pass


@contextmanager
def in_use(folder: Path) -> Iterator[None]:
    """For a worker. A folder that cannot be made or locked is no reason to stop: a failed write is reported later."""
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(_locked(folder, exclusively=False))
        yield


@contextmanager
def deleting(folder: Path) -> Iterator[None]:
    """Delete the folder if the block succeeds. Raises `FolderInUseError` first if a worker has it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_locked(folder, exclusively=True))
        except BlockingIOError:
            raise FolderInUseError from None
        except OSError:  # There is no such folder, or its file system has no locks.
            pass
        yield
        if folder.exists():
            shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, *, exclusively: bool) -> Iterator[None]:
    if sys.platform == "win32":
        raise OSError("a folder cannot be locked here")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if exclusively else fcntl.LOCK_SH)
        yield
    finally:
        os.close(descriptor)
