"""Refusing posts before the embedded log's disk is full, so that none is left half written."""

import os
from pathlib import Path

from nfamily.transport.errors import UnavailableError
from nfamily_service.limits import MIB

# For the results and heartbeats that the server writes beside the events.
_SPARE_BYTES = MIB


def require_room(folder: Path, size: int) -> None:
    """Raises `UnavailableError` unless `size` more bytes fit in `folder`."""
    try:
        disk = os.statvfs(folder)
    except OSError:
        return  # The append will name its own trouble.
    free = disk.f_frsize * (disk.f_bavail if os.geteuid() else disk.f_bfree)
    if disk.f_blocks and free < size + _SPARE_BYTES:  # Some network file systems report no size at all.
        raise UnavailableError(
            f"disk full: the event log has only {free // 1024:,} KiB left, so no event of this post was taken; "
            "free some space on the disk of --data-dir"
        )
