"""Standard input that may stay open, or a file too large to hold: whole lines, as they come."""

import io
import os
import select
import stat
import sys
from time import monotonic

from nfamily.errors import InputError
from nfamily.ingest.files.containers import damage_explained, decompressed
from nfamily.ingest.files.limits import MAX_LINE_BYTES

# Input that ends within these is a file like any other, and is sorted by time.
FILE_SECONDS, FILE_BYTES = 1.0, 16 << 20
# Lines that come close together are handed on together.
_GATHER_SECONDS, _PART_BYTES = 0.05, 1 << 20


class Pipe:
    """It can be pickled for a process that inherits `descriptor`."""

    name = "standard input"

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.has_ended = False
        self.unread = bytearray()

    def look_ahead(self, *, waits_for_first_byte: bool = True) -> None:
        """Read for as long as the input may yet turn out to be a file."""
        if waits_for_first_byte:
            self._read(None)
        self._gather(FILE_SECONDS, FILE_BYTES)

    def wait_for_more(self) -> None:
        self._read(None)
        self._gather(_GATHER_SECONDS, _PART_BYTES)
        if len(self.unread) > MAX_LINE_BYTES and b"\n" not in self.unread[-MAX_LINE_BYTES:]:
            raise InputError(
                f"{self.name} has a line longer than the limit of {MAX_LINE_BYTES >> 20} MiB; "
                "put each event on a line of its own"
            )

    def lines(self, *, wait: bool = True) -> bytes:
        """The next whole lines. Empty at the end, and without `wait` also if none comes in a moment."""
        if not wait:
            self._gather(_GATHER_SECONDS, len(self.unread) + 1)
        while wait and not self.has_ended and b"\n" not in self.unread:
            self.wait_for_more()
        end = self.unread.rfind(b"\n", 0, _PART_BYTES) + 1 or self.unread.find(b"\n") + 1
        part = bytes(self.unread[: end or len(self.unread) * self.has_ended])
        del self.unread[: len(part)]
        return part

    def rest(self) -> bytes:
        """All that is unread, up to the end."""
        while not self.has_ended:
            self._read(None)
        rest, self.unread = bytes(self.unread), bytearray()
        return rest

    def _gather(self, seconds: float, size: int) -> None:
        deadline = monotonic() + seconds
        while not self.has_ended and len(self.unread) < size and (left := deadline - monotonic()) > 0:
            self._read(left)

    def _read(self, timeout: float | None) -> None:
        if not self.has_ended and select.select([self.descriptor], [], [], timeout)[0]:
            piece = os.read(self.descriptor, _PART_BYTES)
            self.unread += piece
            self.has_ended = not piece


class LargeFile(Pipe):
    """It may be compressed, but no archive."""

    def __init__(self, file: io.BufferedReader, name: str) -> None:
        super().__init__(file.fileno())
        self.name, self._content = name, decompressed(file.peek(16), file) or file

    def _read(self, timeout: float | None) -> None:
        with damage_explained(self.name):
            piece = b"" if self.has_ended else self._content.read(_PART_BYTES)
        self.unread += piece
        self.has_ended = not piece


def standard_input() -> Pipe | None:
    """None if it is a file, or cannot be waited on."""
    try:
        descriptor = sys.stdin.fileno()
    except (io.UnsupportedOperation, AttributeError):
        return None
    return Pipe(os.dup(descriptor)) if os.name == "posix" and not stat.S_ISREG(os.fstat(descriptor).st_mode) else None
