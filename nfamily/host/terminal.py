"""Progress on standard error, if that is a terminal. It has one console, so that displays can be nested."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@cache
def console() -> "Console":
    from rich.console import Console  # A pipe does not pay for the import.

    return Console(stderr=True, soft_wrap=True)


@contextmanager
def spinner(describe: Callable[[], str]) -> Iterator[None]:
    if not is_terminal():
        yield
        return

    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    wheel = Spinner("line")

    def frame() -> Spinner:
        wheel.update(text=Text(describe()))
        return wheel

    with Live(get_renderable=frame, console=console(), transient=True, redirect_stdout=False):
        yield
