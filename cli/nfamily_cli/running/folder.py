"""The data folder of `up`: one `up` at a time, and never while a part of the last one still runs."""

import errno
import fcntl
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from nfamily_cli.output import CommandError

_LEFTOVER_SECONDS = 60
_FULL = (errno.ENOSPC, errno.EDQUOT)
_ROOM_BYTES = 2**19

logger = logging.getLogger(__name__)


class FolderTakenError(CommandError):
    """An `up` runs in the folder."""


def cannot_keep_data(folder: Path, error: OSError) -> CommandError:
    cause = "disk full" if error.errno in _FULL else error.strerror
    return CommandError(f"cannot keep data in {folder}: {cause}; choose another --data-dir")


def is_disk_full(folder: Path) -> bool:
    """It tries a write, because a quota does not show in a disk's free space."""
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(_ROOM_BYTES))
    except OSError as error:
        return error.errno in _FULL
    return False


def _try_lock(file: IO[str]) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def claim_folder(folder: Path, end_leftovers: Callable[[], None]) -> Iterator[int]:
    """Hold `folder`, and yield a descriptor that each child process must keep open.

    The kernel drops a lock when its last holder ends, however that happens, so nothing here goes stale.
    `up.lock` is held by `up` alone, and `parts.lock` by its children too.
    """
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "parts.lock").touch()
        owner = (folder / "up.lock").open("a+")
    except OSError as error:
        raise cannot_keep_data(folder, error) from None
    with owner, (folder / "parts.lock").open("a") as parts:
        if not _try_lock(owner):
            owner.seek(0)
            raise FolderTakenError(
                f"another nfamily (process {owner.read() or 'unknown'}) is using {folder}; "
                "stop it, or choose another --data-dir"
            )
        owner.truncate(0)
        with suppress(OSError):  # The id is only for the message above, and the disk may be full.
            os.write(owner.fileno(), b"%d" % os.getpid())
        if not _try_lock(parts):
            logger.info("Waiting for the processes of the last run to end")
            deadline = time.monotonic() + _LEFTOVER_SECONDS
            while not _try_lock(parts):
                if time.monotonic() > deadline:
                    raise CommandError(f"a process of an earlier run still holds {parts.name}; end it and start again")
                end_leftovers()
                time.sleep(0.1)
        yield parts.fileno()
