"""What tags cost: a window of a million edges, with two tags an event out of 10,000, against the same with none."""

import statistics
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import numpy as np
import polars as pl

from benchmarks.measuring import Row, in_fresh_process, peak_megabytes, rebuild_seconds, seconds
from nfamily import Tracker
from nfamily.backtest import backtest
from nfamily.events.batch import EventBatch, optional_column

_SLIDES, _SLIDE_MS, _START = 60, 60_000, 1_700_000_040_000
_EVENTS_A_SLIDE, _NODES, _TAGS = 17_200, 143_000, 10_000
_MEASURED_SLIDES, _SMALL_TAG = 30, 1000
_TAGGED_STREAMS = [("reddit-college", "90d", "30d"), ("r-lists", "180d", "60d"), ("conference-retweets", "365d", "1d")]
_BACKTESTED_TAGS = 4


def tags(_: Path) -> Iterator[Row]:
    for weights in ("frequency", "forecast"):
        plain, tagged = (in_fresh_process(_run, weights, count) for count in (0, 100))
        yield {
            "weights": weights,
            "edges": plain["edges"],
            "a slide, ms": plain["slide"],
            "with tags": tagged["slide"] / plain["slide"],
            "peak, MB": plain["peak"],
            "with tags ": tagged["peak"] / plain["peak"],
            "a rebuild, ms": plain["rebuild"],
            "a tag of 1,000 edges, as a share of it": tagged["small"] / plain["rebuild"],
            "its spread, against a run of its own": tagged["quality"],
        }


def tag_backtests(data: Path) -> Iterator[Row]:
    """Ten seeds chosen within each of a stream's busiest tags, and the overall ten, all scored within that tag."""
    for name, window, horizon in _TAGGED_STREAMS:
        log, tracker = pl.read_csv(data / "streams" / f"{name}.csv.gz").drop("cascade"), Tracker(tags=1, k=1)
        tracker.apply(log)
        for each in tracker.tags().tags[:_BACKTESTED_TAGS]:
            found = backtest(log, tag=each.tag, window=window, horizon=horizon, k=10, weights="forecast")
            own, overall, degree = (found[method].direct for method in ("nfamily", "overall", "degree"))
            yield {
                "stream": name,
                "tag": each.tag,
                "share of events": each.occurrences / len(log),
                "its seeds": own,
                "overall seeds": overall,
                "ratio": own / overall if overall else "",
                "its top degrees": degree,
            }


def slide_of(number: int, with_tags: bool) -> EventBatch:
    """A few sources are very popular, and the n-th tag is 1/n as frequent as the first."""
    draws = np.random.default_rng(number).random((4, _EVENTS_A_SLIDE))
    ends = (_NODES * np.stack([draws[0] ** 6, draws[1] ** 2])).astype(np.int32)
    used, places = np.unique(ends, return_inverse=True)
    source, target = places.astype(np.int32).reshape(2, -1)
    shares = np.cumsum(1 / np.arange(1, _TAGS + 1))
    pairs = shares.searchsorted(draws[2:].T * shares[-1]).tolist()
    column = optional_column("tags", (tuple({f"t{tag}": None for tag in pair}) for pair in pairs))
    return EventBatch(
        ids=list(map(str, used.tolist())),
        op=np.zeros(_EVENTS_A_SLIDE, np.uint8),
        source=source,
        target=target,
        p=np.full(_EVENTS_A_SLIDE, np.nan),
        time=_START + number * _SLIDE_MS + np.arange(_EVENTS_A_SLIDE) * _SLIDE_MS // _EVENTS_A_SLIDE,
        undirected=np.zeros(_EVENTS_A_SLIDE, np.bool_),
        optional={"tags": column} if with_tags else {},
    )


def _run(weights: str, count: int) -> dict[str, float]:
    options = {"window": "1h", "slide": "60s", "weights": weights, "threads": 1}
    tracker, spent = Tracker(tags=count, **options), []
    tracker.notice_log = None
    for number in range(_SLIDES + _MEASURED_SLIDES):
        batch, started = slide_of(number, count > 0), process_time()
        tracker.apply(batch)
        spent.append(process_time() - started)
    found = {"edges": tracker.result.edges, "slide": 1000 * statistics.fmean(spent[_SLIDES:]), "peak": peak_megabytes()}
    if not count:
        return found | {"rebuild": 1000 * rebuild_seconds(tracker)}
    small = [each.tag for each in sorted(tracker.tags(), key=lambda each: abs(each.occurrences - _SMALL_TAG))[:9]]
    found["small"] = 1000 * statistics.median(seconds(lambda tag=tag: tracker.tagged(tag)) for tag in small)  # type: ignore[misc]
    own = Tracker(tag=small[0], **options)
    for number in range(_MEASURED_SLIDES, _SLIDES + _MEASURED_SLIDES):
        own.stage(slide_of(number, True))
    best = own.spread(own.commit().seeds, random_seed=0).spread
    return found | {"quality": own.spread(tracker.tagged(small[0]).seeds, random_seed=0).spread / best}
