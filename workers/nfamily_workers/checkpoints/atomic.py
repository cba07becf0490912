"""Writing a file so that a crash leaves either all of it or none."""

import os
from collections.abc import Iterable
from pathlib import Path
from uuid import uuid4

PARTIAL = ".partial"


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Durable on return, and readable by this user alone. Raises `OSError`."""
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
