"""Running a jq program in a process of its own, which a record may end without harm to this one."""

import marshal
import signal
import sys
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from time import monotonic
from typing import IO, cast

from nfamily.ingest.records import jq_runner
from nfamily.ingest.records.jq_runner import OUT_OF_MEMORY, REPLY, REQUEST, Given, limits_for

_GROUP_RECORDS, _GROUP_BYTES = 256, 2**21
# A run that may stop early does so after any of these.
_PART_SECONDS, _PART_OUTPUTS, _PART_BYTES = 1.0, 50_000, 2**22


class JqProcess:
    """Starts the process when it is needed, and ends it when it is itself collected. For one thread at a time."""

    def __init__(self, program: str) -> None:
        self._program = program.encode()
        self._child: _Child | None = None
        self._suspects = 0  # The next records go one by one, because one of them has ended a process.

    def run(self, lines: Iterator[bytes], *, may_stop: bool) -> Iterator[Given]:
        """What each line of JSON gives. If it `may_stop`, only the first do when they take long or give much.

        The process works on a group of lines while the next is made ready and the last is used.
        """
        deadline, outputs, size, has_begun = monotonic() + _PART_SECONDS, 0, 0, False
        waiting = deque(islice(lines, _GROUP_RECORDS))
        asked = self._ask(waiting)
        while asked:
            child, group = asked
            waiting += islice(lines, max(_GROUP_RECORDS - len(waiting), 0))
            given: list[Given] = []
            if reply := child.reply():
                given = marshal.loads(reply)
            elif len(group) == 1 and (cause := child.blame(len(group[0]))):
                given = [cause]
            else:
                waiting.extendleft(reversed(group))
                self._suspects += len(group)
            outputs += sum(len(each) for each in given if type(each) is list)
            size, has_begun = size + len(reply), has_begun or bool(given)
            is_enough = outputs > _PART_OUTPUTS or size > _PART_BYTES or monotonic() > deadline
            asked = None if may_stop and has_begun and is_enough else self._ask(waiting)
            yield from given

    def _ask(self, waiting: deque[bytes]) -> "tuple[_Child, list[bytes]] | None":
        if not waiting:
            return None
        if self._child is None or self._child.owes_reply:  # It has died, or its last run was interrupted.
            self._child = _Child(self._program)
        count = 1 if self._suspects or sum(map(len, waiting)) > _GROUP_BYTES else min(len(waiting), _GROUP_RECORDS)
        self._suspects = max(self._suspects - 1, 0)
        group = [waiting.popleft() for _ in range(count)]
        self._child.ask(group)
        return self._child, group


class _Child:
    def __init__(self, program: bytes) -> None:
        import jq

        command = [sys.executable, "-P", "-S", jq_runner.__file__, str(Path(jq.__file__).parent)]
        self._process = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        weakref.finalize(self, _end, self._process)
        self._requests, self._replies = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._is_new = True
        self.owes_reply = False
        self._send(0, program)

    def ask(self, lines: list[bytes]) -> None:
        self.owes_reply = True
        self._send(len(lines), b"\n".join(lines))

    def reply(self) -> bytes:
        """Empty if the process has died."""
        if len(header := self._replies.read(REPLY.size)) < REPLY.size:
            return b""
        (size,) = REPLY.unpack(header)
        if len(reply := self._replies.read(size)) < size:
            return b""
        self.owes_reply = self._is_new = False
        return reply

    def blame(self, size: int) -> str | None:
        """How a record of this size ended the process. None if something earlier may have, so that it gets a new one.

        Raises `ChildProcessError` for a death that is not the record's doing.
        """
        code, limits = self._process.wait(), limits_for(size)
        ending = signal.Signals(-code).name if -code in set(signal.Signals) else f"exit code {code}"
        if ending == "SIGPROF":
            return f"it ran for longer than the limit of {limits.seconds:,.1f} s"
        if not self._is_new:
            return None
        if ending == "SIGABRT" or code == OUT_OF_MEMORY:
            return f"it needed more memory than the limit of {limits.memory / 2**20:,.0f} MiB, or made jq abort"
        if ending in ("SIGSEGV", "SIGBUS"):
            return "it crashed jq, as values do that are nested very deeply"
        hint = "; the machine or the container may be out of memory" * (ending == "SIGKILL")
        raise ChildProcessError(f"the process that runs the jq program ended with {ending}{hint}")

    def _send(self, records: int, data: bytes) -> None:
        with suppress(BrokenPipeError):  # The missing reply tells of it.
            self._requests.write(REQUEST.pack(records, len(data)))
            self._requests.write(data)
            self._requests.flush()


def _end(process: "Popen[bytes]") -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
