"""Which graph a log record is about, where one process has several."""

import logging
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from threading import Thread

logged_graph: ContextVar[str | None] = ContextVar("logged_graph", default=None)


def add_graph(record: logging.LogRecord) -> bool:
    """A filter for a log's handler. It gives the record the field `graph`, and drops none."""
    if graph := logged_graph.get():
        record.graph = graph
    return True


def helper_thread(name: str, work: Callable[[], None]) -> Thread:
    """A daemon thread that logs under the same graph as its maker."""
    return Thread(target=copy_context().run, args=[work], name=name, daemon=True)
