"""Numbering results so that `version` never goes back, even if Redis is emptied while no worker runs.

Versions are reserved in blocks, in a file beside the checkpoints. After a crash the rest of a block is skipped.
"""

import logging
from contextlib import suppress
from pathlib import Path

from nfamily_workers.checkpoints.atomic import write_atomically

logger = logging.getLogger(__name__)

BLOCK = 1000


class Versions:
    def __init__(self, folder: Path) -> None:
        self._file = folder / "version"
        self._reserved = -1
        self.last = -1  # the highest that may have been published

    def saw(self, version: int) -> None:
        self.last = max(self.last, version)

    def skip_reserved(self) -> None:
        """Pass all that this or another worker may have used. Call it on becoming the active worker."""
        with suppress(OSError, ValueError):
            if (reserved := int(self._file.read_text())) != self._reserved:
                self.saw(reserved)

    def next(self, at_least: int) -> int:
        self.last = max(self.last + 1, at_least)
        if self.last > self._reserved:
            self._reserve(self.last + BLOCK)
        return self.last

    def give_back(self) -> None:
        """Free the rest of the block. Call it only while holding the lease."""
        if self._reserved > self.last:
            self._reserve(self.last)

    def _reserve(self, version: int) -> None:
        self._reserved = version
        try:
            write_atomically(self._file, [b"%d\n" % version])
        except OSError as error:
            logger.warning("Cannot write %s: %s", self._file, error.strerror)
