"""Processes that live and end together: when one ends, or a signal says so, all stop in reverse order."""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from nfamily.errors import InputError
from nfamily_cli.output import CommandError
from nfamily_cli.running.logs import LogOptions, logging_as

_QUIET_SECONDS, _STOP_SECONDS = 3, 30
_ORPHAN_SECONDS = 15
_POLL_SECONDS = 0.05
_TERMINAL_SIGNALS = {signal.SIGINT, signal.SIGHUP}

logger = logging.getLogger(__name__)


class _StopRequestedError(Exception):
    pass


Tend = Callable[["subprocess.Popen[bytes]"], "subprocess.Popen[bytes]"]


@dataclass(slots=True)
class _Part:
    name: str
    process: "subprocess.Popen[bytes]"
    last_words: Callable[[], str]
    tend: Tend | None

    def has_ended(self) -> bool:
        self.process.poll()
        if self.tend:
            self.process = self.tend(self.process)
        return self.process.returncode is not None

    def failure(self) -> Exception:
        code = self.process.returncode
        ending = f"was killed by signal {-code}" if code < 0 else f"ended with exit code {code}"
        error = InputError if code == 2 else CommandError
        return error(f"stopped, because the {self.name} process {ending}{self.last_words()}")


class Supervisor:
    """A context that handles SIGTERM, SIGINT and SIGHUP. The first of them leaves it quietly."""

    def __init__(self, logs: LogOptions, folder_lock: int) -> None:
        self._logs, self._folder_lock = logs, folder_lock
        self._parts: list[_Part] = []
        self._signals: list[int] = []

    def __enter__(self) -> Self:
        for number in (signal.SIGTERM, *_TERMINAL_SIGNALS):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
                signal.signal(number, lambda received, _: self._signals.append(received))
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        if kind is _StopRequestedError:
            logger.info("Stopping")
        for part in reversed(self._parts):
            self._stop(part)
        return kind is _StopRequestedError

    def adopt(
        self,
        name: str,
        process: "subprocess.Popen[bytes]",
        last_words: Callable[[], str] = str,
        tend: Tend | None = None,
    ) -> None:
        """Supervise a process that ends when its standard input closes.

        `tend` is called with the process again and again, and returns it, or one that takes its place.
        """
        logger.debug("Started the %s process, %d", name, process.pid)
        self._parts.append(_Part(name, process, last_words, tend))

    def start(self, name: str, job: Callable[[], None], descriptors: Sequence[int] = ()) -> None:
        """Run `job`, which must be picklable, in a new Python process."""
        # The terminal signals every process of the group. Children inherit this mask, and so wait for their turn.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, _TERMINAL_SIGNALS)
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, name],
                stdin=subprocess.PIPE,
                pass_fds=[self._folder_lock, *descriptors],
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.adopt(name, process)
        assert process.stdin
        pickle.dump((name, self._logs, job), process.stdin)
        process.stdin.flush()

    def wait_until(self, condition: Callable[[], bool], pause: float = _POLL_SECONDS) -> None:
        """Block until `condition` holds. Raises if a part ends or a signal comes first."""
        while not condition():
            time.sleep(pause)
            ended = [part for part in self._parts if part.has_ended()]
            if self._signals:
                raise _StopRequestedError
            if ended:
                raise ended[0].failure()

    @property
    def _hurried(self) -> bool:
        return signal.SIGINT in self._signals[1:]

    def _stop(self, part: _Part) -> None:
        part.process.terminate()
        if not self._ends_within(part, _QUIET_SECONDS):
            if not self._hurried:
                logger.info("Waiting for the %s process; Ctrl-C again kills it, and loses no event", part.name)
            if not self._ends_within(part, _STOP_SECONDS - _QUIET_SECONDS):
                logger.warning("Killing the %s process; the next start recovers from the event log", part.name)
                part.process.kill()
                part.process.wait()
        if part.process.stdin:
            with suppress(BrokenPipeError):
                part.process.stdin.close()

    def _ends_within(self, part: _Part, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while part.process.poll() is None:
            if time.monotonic() > deadline or self._hurried:
                return False
            time.sleep(_POLL_SECONDS)
        return True


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _run_job() -> None:
    """The main program of a child process: runs the job that it reads from standard input.

    The job comes by pipe so that no secret shows in the process list. The pipe then stays open as a lifeline.
    """
    try:
        name, logs, job = pickle.load(sys.stdin.buffer)
    except EOFError:  # The parent was killed before it could say.
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with logging_as(name, logs):
        job()


if __name__ == "__main__":
    _run_job()
