"""What goes to standard error: notices, errors and progress. Standard output carries results only."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from nfamily.errors import InputError
from nfamily.host.terminal import console, is_terminal
from nfamily.transport.errors import LogGapError, UnavailableError


class CommandError(Exception):
    """An expected failure that is not the input's fault. The command prints the message and exits with 1."""


EXPECTED_FAILURES = (InputError, CommandError, LogGapError, UnavailableError, OSError, MemoryError)


def cause_and_code(error: Exception) -> tuple[str, int]:
    """The message and the exit code for one of `EXPECTED_FAILURES`."""
    cause = "out of memory; lower --samples, or set --max-memory" if isinstance(error, MemoryError) else str(error)
    return cause, 2 if isinstance(error, InputError) else 1


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else each.encode("unicode_escape").decode() for each in text)


def say(message: str) -> None:
    """Print on standard error, above the progress bar if one is showing."""
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class Notices(logging.Handler):
    """Prints records as plain lines. A command with a log of its own replaces this handler."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        try:
            say(prefix + self.format(record))
        except OSError:
            self.handleError(record)


@contextmanager
def progress(description: str, total: int | None = None, *, show: bool = True) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, a spinner without `total`, nothing in a pipe. Yields a function that takes the count."""
    if not (show and is_terminal()):
        yield lambda done: None
        return

    from rich import progress as bars

    clock = bars.TimeElapsedColumn() if total is None else bars.TimeRemainingColumn()
    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.TaskProgressColumn(), clock
    with bars.Progress(*columns, console=console(), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(description), total=total)
        yield lambda done: bar.update(task, completed=done)
