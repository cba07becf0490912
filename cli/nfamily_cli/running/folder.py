"""The data folder of `up`: one `up` at a time, and never while a part of the last one still runs."""

import fcntl
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from nfamily_cli.output import CommandError

_LEFTOVER_SECONDS = 60

logger = logging.getLogger(__name__)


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
        owner = (folder / "up.lock").open("a+")
    except OSError as error:
        raise CommandError(f"cannot keep data in {folder}: {error.strerror}; choose another --data-dir") from None
    with owner, (folder / "parts.lock").open("a") as parts:
        if not _try_lock(owner):
            owner.seek(0)
            raise CommandError(
                f"another nfamily (process {owner.read() or 'unknown'}) is using {folder}; "
                "stop it, or choose another --data-dir"
            )
        owner.truncate(0)
        print(os.getpid(), end="", file=owner, flush=True)
        if not _try_lock(parts):
            logger.info("Waiting for the processes of the last run to end")
            deadline = time.monotonic() + _LEFTOVER_SECONDS
            while not _try_lock(parts):
                if time.monotonic() > deadline:
                    raise CommandError(f"a process of an earlier run still holds {parts.name}; end it and start again")
                end_leftovers()
                time.sleep(0.1)
        yield parts.fileno()
