"""Whom the seeds really reach next on the public streams, and what the rules that forget cost in a replay."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import fmean
from time import process_time

from benchmarks.datasets import DATASETS, load
from benchmarks.measuring import Row
from nfamily import Tracker
from nfamily.backtest import Backtest, backtest
from nfamily.backtest.report import Score
from nfamily.events.batch import EventBatch
from nfamily.files import read_events

# Each with a window and a horizon. Those that are no `DATASETS` are in the data's folder `streams`.
STREAMS = [
    ("bitcoin-alpha", "180d", "60d"),
    ("collegemsg", "14d", "7d"),
    ("digg", "5d", "2d"),
    ("higgs", "1h", "1h"),
    ("retweet-trees", "180d", "30d"),
    ("slashdot", "90d", "30d"),
    ("cit-hepth", "365d", "90d"),
    ("conference-retweets", "365d", "180d"),
    ("email-eu", "30d", "7d"),
    ("facebook-wall", "60d", "14d"),
    ("r-lists", "180d", "60d"),
    ("reddit-college", "90d", "30d"),
    ("sanremo-retweets", "1h", "15m"),
    ("sx-travel-answers", "180d", "30d"),
    ("weibo-ced", "90d", "30d"),
]
RIVALS = ("decayed_degree", "steady", "pagerank", "never_updated", "hindsight")
REPLAYS = [{}, {"weights": "forecast"}, {"weights": "auto"}, {"half_life": "20m"}]


def stream(name: str, data: Path) -> EventBatch:
    return load(name, data) if name in DATASETS else read_events(data / "streams" / f"{name}.csv.gz")


def streams(data: Path) -> Iterator[Row]:
    """The README's headline: `forecast` and its rivals. Each figure is direct / onward, over that of degree."""

    def columns(run: Callable[..., Backtest]) -> dict[str, Score]:
        found = run(weights="forecast")
        rivals = {rival.replace("_", " "): found[rival] for rival in RIVALS}
        return {"forecast": found["nfamily"], "auto": run(weights="auto")["nfamily"], **rivals}

    return _table(data, columns)


def backtests(data: Path) -> Iterator[Row]:
    """The same for the default weights; and what tuning adds to `forecast`, on the later cuts alone."""

    def columns(run: Callable[..., Backtest]) -> dict[str, Score]:
        tuned = run(weights="forecast", tune=True)
        return {"frequency": run()["nfamily"], "later: forecast": tuned["untuned"], "later: tuned": tuned["nfamily"]}

    return _table(data, columns)


def _table(data: Path, columns: Callable[[Callable[..., Backtest]], dict[str, Score]]) -> Iterator[Row]:
    scores = []
    for name, window, horizon in STREAMS:
        scores.append(columns(partial(backtest, stream(name, data), window=window, horizon=horizon, threads=1)))
        yield _row(f"{name} ({window}, {horizon})", scores[-1:])
    yield _row("**Mean**", scores)


def _row(title: str, scores: list[dict[str, Score]]) -> Row:
    def mean(column: str, measure: str) -> str:
        return f"{fmean(each[column].ratios[measure].overall for each in scores):.2f}"

    cells = {column: f"{mean(column, 'direct')} / {mean(column, 'onward')}" for column in scores[0]}
    return {"stream (window, horizon)": title, **cells}


def replay_costs(data: Path) -> Iterator[Row]:
    """Higgs through a window of an hour, in CPU time. The replays take turns, against drift."""
    replays = [Tracker(window="1h", slide="60s", threads=1, **rule).replay(load("higgs", data)) for rule in REPLAYS]
    seconds, running = [0.0] * len(replays), True
    while running:
        running = False
        for place, replay in enumerate(replays):
            started = process_time()
            running |= bool(list(islice(replay, 100)))
            seconds[place] += process_time() - started
    for rule, spent in zip(REPLAYS, seconds, strict=True):
        options = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in rule.items())
        yield {"options": options or "none", "seconds": spent, "ratio": spent / seconds[0]}
