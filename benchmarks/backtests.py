"""Whom the seeds really reach next on the public streams, and what the rules that forget cost in a replay."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import fmean
from time import process_time

from benchmarks.datasets import load
from benchmarks.measuring import Row
from nfamily import Tracker
from nfamily.backtest import Backtest, backtest
from nfamily.backtest.report import Score
from nfamily.files import read_events

# A stream, a window and a horizon. `auto` was designed on these, and on other windows of the same streams.
BACKTESTS = [
    ("higgs", "1h", "1h"),
    ("higgs", "1d", "6h"),
    ("digg", "5d", "2d"),
    ("slashdot", "90d", "30d"),
    ("collegemsg", "14d", "7d"),
    ("retweet-trees", "180d", "30d"),
]
# These played no part in its design.
HELD_OUT = [
    ("bitcoin-alpha", "180d", "60d"),
    ("bitcoin-alpha", "90d", "30d"),
    ("higgs", "15m", "15m"),
    ("digg", "3d", "12h"),
    ("slashdot", "180d", "60d"),
    ("collegemsg", "30d", "14d"),
    ("retweet-trees", "90d", "30d"),
]
# Nor did these streams, which are the files of that name in the data's folder `streams`.
NEW_STREAMS = [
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
RIVALS = ("decayed_degree", "pagerank", "never_updated", "hindsight")
REPLAYS = [{}, {"weights": "auto"}, {"half_life": "20m"}, {"weights": "auto", "half_life": "20m"}]


def backtests(data: Path) -> Iterator[Row]:
    """Each figure is direct / onward, over that of degree. The last two columns are of the later cuts alone."""
    for title, runs in (("Mean", BACKTESTS), ("Mean of those held out", HELD_OUT)):
        scores = []
        for name, window, horizon in runs:
            default, auto, tuned = (
                backtest(load(name, data), window=window, horizon=horizon, **options)
                for options in ({}, {"weights": "auto"}, {"weights": "auto", "tune": True})
            )
            later = {"later: auto": tuned["untuned"], "later: tuned": tuned["nfamily"]}
            scores.append({"auto": auto["nfamily"], "frequency": default["nfamily"], **_rivals(auto), **later})
            yield _row(f"{name} ({window}, {horizon})", scores[-1:])
        yield _row(f"**{title}**", scores)


def new_streams(data: Path) -> Iterator[Row]:
    """The README's headline: `auto` and its rivals, as in `backtests`, on streams that it was not designed on."""
    scores = []
    for name, window, horizon in NEW_STREAMS:
        events = read_events(data / "streams" / f"{name}.csv.gz")
        auto = backtest(events, window=window, horizon=horizon, weights="auto", threads=1)
        scores.append({"auto": auto["nfamily"], **_rivals(auto)})
        yield _row(f"{name} ({window}, {horizon})", scores[-1:])
    yield _row("**Mean**", scores)


def _rivals(found: Backtest) -> dict[str, Score]:
    return {rival.replace("_", " "): found[rival] for rival in RIVALS}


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
