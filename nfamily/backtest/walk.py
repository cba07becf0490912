"""Walks forward through a log. Whatever chooses seeds is handed a snapshot of the past, and so cannot look ahead."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from nfamily.backtest import baselines as rivals
from nfamily.backtest.cuts import Schedule, split_for_tuning
from nfamily.backtest.future import Future, Reach
from nfamily.backtest.messages import first_of_its_kind, logging_only
from nfamily.backtest.report import Backtest, Score, Tuning
from nfamily.backtest.tuning import candidates, merits, options_of
from nfamily.engine.snapshots import Snapshot
from nfamily.errors import InputError
from nfamily.events.batch import EventBatch
from nfamily.events.times import MILLISECOND, format_duration, to_datetime
from nfamily.results import Notice, Result
from nfamily.settings import NOT_ON_A_CLUSTER, Settings
from nfamily.tracker import Tracker

log = logging.getLogger("nfamily")

EXTRAS = ("cascade",)  # the fields that only a backtest reads

_RIVALS = {"degree": rivals.degree, "decayed_degree": rivals.decayed_degree, "pagerank": rivals.pagerank}
# For the tracker that only keeps the window.
_LEAST_WORK = {
    "k": 1,
    "model": "ic",
    "method": "rrs",
    "depth": "exact",
    "samples": 1e-6,
    "weights": "uniform:0",
    "half_life": None,
}

Chooser = Callable[[Snapshot, Settings], Result]


class Step(NamedTuple):
    """One cut."""

    past: Snapshot
    eligible: dict[str, int]
    future: Future


def run_backtest(
    events: EventBatch,
    settings: Settings,
    schedule: Schedule,
    *,
    tune: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Backtest:
    """`events` are in time order. `progress` is told the share that is done."""
    if settings.cluster:
        raise InputError(NOT_ON_A_CLUSTER.format("a backtest") + "; drop --cluster")
    if settings.window_ms is None:
        raise InputError("a backtest needs --window, such as --window 7d: the past from which to choose the seeds")
    if cascades := len(set(events.optional.get("cascade", ())) - {None}):
        log.info("For descendants, the column 'cascade' names %s cascades", f"{cascades:,}")
    else:
        events = replace(events, optional={name: each for name, each in events.optional.items() if name != "cascade"})
    # With the shortest slide, the window ends exactly at the cut.
    given = settings.model_copy(update={"slide": MILLISECOND, "clock": "event"})
    cuts = schedule.cuts(events.time)
    earlier, cuts = split_for_tuning(cuts, schedule.horizon) if tune else ([], cuts)
    grid, runs, is_new = candidates(given), 0, first_of_its_kind()
    total = len(earlier) * len(grid) + len(cuts) * (1 + tune)

    def choose(past: Snapshot, settings: Settings) -> Result:
        nonlocal runs
        with logging_only(is_new):
            result, runs = Tracker.restore(past, settings).result, runs + 1
        progress(runs / total)
        return result

    def steps(cuts: list[int]) -> Iterator[Step]:
        return _walk(events, given, cuts, schedule.horizon)

    ours, tuning = {"nfamily": given}, None
    if tune:
        tried = _try_all(steps(earlier), grid, given.k, choose)
        tuning = Tuning(max(tried, key=tried.__getitem__), list(map(to_datetime, earlier)), tried)
        ours = {"nfamily": grid[tuning.options], "untuned": grid[options_of(given)]}
    used = ours["nfamily"]
    return Backtest(
        methods=_compare(steps(cuts), ours, given.k, choose),
        cuts=list(map(to_datetime, cuts)),
        k=given.k,
        window=format_duration(settings.window_ms),
        horizon=format_duration(schedule.horizon),
        weights=used.weights,
        half_life=format_duration(used.half_life_ms) if used.half_life_ms else None,
        tuning=tuning,
    )


def _walk(events: EventBatch, settings: Settings, cuts: list[int], horizon: int) -> Iterator[Step]:
    keeper, read = Tracker(settings.model_copy(update=_LEAST_WORK)), 0
    keeper.notice_log = None
    for cut in cuts:
        start, end = events.time.searchsorted([cut, cut + horizon])
        keeper.stage(events[read:start])
        keeper.advance(cut - 1)
        read, ahead = start, events[start:end].oriented(reverse=settings.reverse, undirected=settings.undirected)
        past, future = keeper.snapshot(), Future(ahead)
        yield Step(past, rivals.eligible_nodes(past, settings.exclude), future)


def _try_all(steps: Iterable[Step], grid: dict[str, Settings], k: int, choose: Chooser) -> dict[str, float]:
    reach, degree = defaultdict(list), []
    for past, eligible, future in steps:
        degree.append(future.reach(rivals.highest(rivals.degree(past), eligible, k)))
        for options, settings in grid.items():
            reach[options].append(future.reach(choose(past, settings).seeds))
    return merits(reach, degree)


def _compare(steps: Iterable[Step], ours: dict[str, Settings], k: int, choose: Chooser) -> list[Score]:
    seeds: dict[str, list[list[str]]] = defaultdict(list)
    reach: dict[str, list[Reach]] = defaultdict(list)
    notices: list[Notice] = []
    for past, eligible, future in steps:
        results = {name: choose(past, settings) for name, settings in ours.items()}
        notices += results["nfamily"].notices
        for name, result in results.items():
            seeds[name].append(result.seeds)
        for name, score in _RIVALS.items():
            seeds[name].append(rivals.highest(score(past), eligible, k))
        seeds["never_updated"].append(seeds["nfamily"][0])
        seeds["hindsight"].append(future.best_seeds(eligible, k))
        for name, chosen in seeds.items():
            reach[name].append(future.reach(chosen[-1]))
    for code, count in Counter(notice.code for notice in notices).items():
        first = next(notice for notice in notices if notice.code == code)
        log.warning("%s, at %d of %d cuts. At the first: %s", code, count, len(seeds["nfamily"]), first.message)
    return [Score.of(name, seeds[name], reach[name], reach["degree"]) for name in seeds]
