"""Compiling or loading the kernels before the first result, so that no event, question or SIGTERM waits for them."""

from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json

from nfamily.engine.graph.keys import keys_of
from nfamily.events.fields import extras_of
from nfamily.events.spans import Spans
from nfamily.ingest.records.jetstream import authors_of
from nfamily.ingest.records.rows import to_batch
from nfamily.ingest.records.topics import TopicDecoder
from nfamily.methods.choice import compile_engine_ahead
from nfamily.questions.kinds import KINDS, answer
from nfamily.questions.tags import TagCounts
from nfamily.settings import Settings
from nfamily.tracker import Tracker
from nfamily.transport.kafka.splitting import split
from nfamily.transport.log import Records
from nfamily_workers.reading.merge import interleave
from nfamily_workers.reading.rows import to_rows

_BATCHES = (
    [{"source": source, "target": target, "p": 0.4} for source, target in ("ab", "ac", "bd", "ce", "ef")],
    [{"source": "g", "target": "a", "p": 0.4}, {"op": "update_edge", "source": "a", "target": "b", "p": 0.1}],
    [{"op": "remove_edge", "source": "a", "target": "c"}, {"op": "remove_node", "node": "g"}],
    [{"source": "hub", "target": f"fan{fan}", "p": 1} for fan in range(25)],  # Is it a giant part? That is asked, too.
)


def warm_up(settings: Settings) -> Iterator[object]:
    """Put a throwaway graph through all that a worker does. Yields after each part, so that the caller can stop."""
    compile_engine_ahead(settings, is_live=True)
    tracker = Tracker(settings.model_copy(update={"max_memory": None}))
    tracker.notice_log = None
    yield tracker
    decoder = TopicDecoder(extras=extras_of(settings))
    for events in _BATCHES:
        values = [to_json(event | {"time": 0, "tags": settings.tag or "x"}) for event in events]
        rows = to_rows(Records(0, range(len(values)), [0] * len(values), values), decoder)
        yield rows
        yield tracker.apply(to_batch(rows, np.arange(len(rows))))
    yield tracker.snapshot()
    yield keys_of(["a"])
    yield split(memoryview(bytearray(8)), 1, 0, 0)
    yield authors_of(Spans.missing(1))
    yield interleave([np.zeros(1, np.int64)], [False], {})
    for name, kind in () if settings.cluster else KINDS.items():
        yield answer(name, kind.example, tracker.subject() if kind.about == "graph" else TagCounts())
    if not settings.cluster:
        yield answer("node", '{"node": "hub"}', tracker._live_view())
        yield tracker._rising_later(None)()
    if settings.window_ms is not None:
        tracker.advance(2 * settings.window_ms)
        yield tracker.commit()
