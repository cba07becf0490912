"""A backtest repeats work, and should not repeat what that work logs."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("nfamily")


@contextmanager
def logging_only(wanted: Callable[[logging.LogRecord], bool]) -> Iterator[None]:
    log.addFilter(wanted)
    try:
        yield
    finally:
        log.removeFilter(wanted)


def first_of_its_kind() -> Callable[[logging.LogRecord], bool]:
    """A new filter that passes each message once."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in seen
        seen.add(record.getMessage())
        return not known

    return is_new
