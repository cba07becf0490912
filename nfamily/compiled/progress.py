"""Telling people that kernels are being compiled, and how far that has come."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from nfamily.compiled.cache import cache_folder
from nfamily.compiled.translation import bodies
from nfamily.host.terminal import spinner

logger = logging.getLogger("nfamily")

_in_hand: list[str] = []


def activity() -> str | None:
    """What this process waits for, if it is compiling. Any thread may ask."""
    return next((f"compiling kernels for this machine ({len(bodies)} done, now {name})" for name in _in_hand), None)


@contextmanager
def compiling(name: str) -> Iterator[None]:
    _announce()
    _in_hand.append(name)
    try:
        with spinner(lambda: (activity() or "").capitalize()):
            yield
    finally:
        _in_hand.pop()


@cache
def _announce() -> None:
    logger.warning("Compiling kernels for this machine. That happens once; they stay in %s.", cache_folder())
