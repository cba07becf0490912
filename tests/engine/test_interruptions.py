"""After an exception at any line, a tracker is whole again or refuses."""

import os
import random
import signal
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path
from threading import Timer

import pytest

import nfamily
from benchmarks.datasets import heavy_tailed
from nfamily import Event, Tracker
from nfamily.events.batch import EventBatch
from nfamily.family import miia
from tests.support.random_events import random_events, ranking

EVENTS = [Event(**event, time=number) for number, event in enumerate(random_events(4, nodes=40, count=90))]
SOURCE = str(Path(nfamily.__file__).parent)


def is_interrupted(work, line):
    """Run `work`, and raise KeyboardInterrupt before the project's `line`-th line."""
    lines = count()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(SOURCE) or frame.f_code.co_name == "__del__":
            return None
        if event == "line" and next(lines) == line:
            raise KeyboardInterrupt
        return trace

    sys.settrace(trace)
    try:
        work()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


def from_scratch(tracker, **options):
    """By the graph's edges alone, so that it shares nothing with the tracker."""
    edges = [{"source": source, "target": target, "p": p} for source, target, p in tracker.edges()]
    return Tracker(**options).apply(edges)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("options", "as_columns", "finish"),
    [
        ({"samples": 3}, False, Tracker.commit),
        ({"samples": 3, "window": "1m"}, True, Tracker.rebuild),
        ({"model": "mia"}, True, Tracker.commit),
    ],
)
def test_an_interruption_at_any_line_leaves_all_of_a_batch_or_none_or_a_refusal(options, as_columns, finish):
    batch = EventBatch.from_events(EVENTS[60:70]) if as_columns else EVENTS[60:70]

    def start():
        tracker = Tracker(k=4, **options)
        tracker.apply(EVENTS[:60])
        return tracker

    def outcome(tracker):
        result = tracker.apply(EVENTS[70:])
        return ranking(result), result.nodes, result.edges, result.events

    def take_batch():
        tracker.stage(batch)
        finish(tracker)

    without, tracker = outcome(start()), start()
    take_batch()
    whole, seen = outcome(tracker), set()
    for line in count():
        tracker = start()
        if not is_interrupted(take_batch, line):
            break
        try:
            found = outcome(tracker)
            assert found in (without, whole), line
            seen.add("all" if found == whole else "none")
        except RuntimeError as refusal:
            seen.add("refused")
            assert "interrupted" in str(refusal)  # noqa: PT017
            result = tracker.rebuild()
            assert 60 <= result.events.read <= 70
            assert outcome(tracker)[0] == ranking(Tracker.restore(tracker.snapshot(), tracker.settings).result)
    assert seen == {"all", "none", "refused"}


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_during_large_batches_on_two_threads_leaves_the_seeds_of_the_graph():
    graph, chance, options = heavy_tailed(20_000, 80_000), random.Random(0), {"samples": 4, "threads": 2}
    interruptions = 0
    for _ in range(8):
        tracker = Tracker(**options)
        timer = Timer(chance.uniform(0, 0.15), os.kill, [os.getpid(), signal.SIGINT])
        with suppress(KeyboardInterrupt):
            timer.start()
            try:
                list(tracker.replay(graph, batch=10_000))
            except KeyboardInterrupt:
                interruptions += 1
            else:
                timer.join()
        timer.join()
        with suppress(RuntimeError):
            tracker.commit()
        tracker.rebuild()
        result = tracker.apply({"source": "new", "target": "0"})
        assert ranking(result) == ranking(from_scratch(tracker, **options))
    assert interruptions


def test_a_failed_build_is_made_again_by_the_next_call(monkeypatch):
    tracker = Tracker(k=1, samples=2)
    before = tracker.apply({"source": "a", "target": "b"})
    tracker.stage([{"source": "c", "target": "a"}])
    with monkeypatch.context() as patch:
        patch.setattr("nfamily.methods.sketches.method.build_sketches", lambda *_: bytes(2**62))
        with pytest.raises(MemoryError):
            tracker.rebuild()
    assert tracker.result is before
    assert set(miia(tracker, "b")) == {"a", "b", "c"}
    assert (tracker.result.seeds, tracker.result.update.left, tracker.result.version) == (["c"], ("a",), 2)
