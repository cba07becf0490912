"""Walks forward through a log. Whatever chooses seeds is handed a snapshot of the past, and so cannot look ahead."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import repeat
from statistics import fmean
from typing import NamedTuple

import numpy as np

from nfamily.backtest.cuts import Schedule, split_for_tuning
from nfamily.backtest.future import Future, Reach
from nfamily.backtest.intervals import Horizons
from nfamily.backtest.report import Backtest, Score, Tuning, Verdict
from nfamily.engine.snapshots import Snapshot
from nfamily.erasure import as_if_never_named
from nfamily.errors import InputError, quoted
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_EDGE
from nfamily.events.times import MILLISECOND, format_duration, parse_duration, to_datetime
from nfamily.ingest.naming import excluding_by_name, ids_named, with_ids_folded
from nfamily.record import baselines
from nfamily.record.loop import walk
from nfamily.results import Notice, Result
from nfamily.settings import NOT_ON_A_CLUSTER, Settings, parse_weights
from nfamily.tracker import Tracker

log = logging.getLogger("nfamily")

EXTRAS = ("cascade",)  # the fields that only a backtest reads

_BASELINES = {
    "degree": baselines.degree,
    "decayed_degree": baselines.decayed_degree,
    "pagerank": baselines.pagerank,
    "steady": baselines.steady,
}
# Programs may go by these places, so any newer method comes after them.
_RELEASED = ("nfamily", "untuned", "degree", "decayed_degree", "pagerank", "never_updated", "hindsight")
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

# What `--tune` tries: each rule, with the numbers of half-lives in a window; 0 is the rule's own default.
_GRID = {
    "forecast": (0, 4, 16, 32),
    "auto": (0, 2, 4, 8, 16, 32),
    "frequency": (0, 8),
    "frequency:50": (0, 3, 8),
    "degree": (0,),
}
_UNITS = [parse_duration(unit) for unit in ("1d", "1h", "1m", "1s")]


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
    seeds: Sequence[str] | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Backtest:
    """`events` are in time order. `seeds` are scored as `given`. `progress` is told the share that is done."""
    if settings.cluster:
        raise InputError(NOT_ON_A_CLUSTER.format("a backtest") + "; drop --cluster")
    if settings.window_ms is None:
        raise InputError("a backtest needs --window, such as --window 7d: the past from which to choose the seeds")
    if cascades := len(set(events.optional.get("cascade", ())) - {None}):
        log.info("For descendants, the column 'cascade' names %s cascades", f"{cascades:,}")
    else:
        events = replace(events, optional={name: each for name, each in events.optional.items() if name != "cascade"})
    events = as_if_never_named(events, fold_case=settings.fold_case)
    events = with_ids_folded(events) if settings.fold_case else events
    others: dict[str, Iterator[list[str]]] = {}  # by method: its seeds at each cut
    if seeds is not None:
        others["given"] = repeat(_checked_seeds(seeds, events, settings))
    # With the shortest slide, the window ends exactly at the cut.
    changed = {"slide": MILLISECOND, "clock": "event", "tags": 0, "tag": None}
    given, whole = excluding_by_name(settings, events).model_copy(update=changed), events
    if settings.tag and not ((events := events[events.belongs_to(settings.tag)]).op == ADD_EDGE).any():
        raise InputError(f"no event has the tag {quoted(settings.tag)}")
    cuts = schedule.cuts(events.time)
    earlier, cuts = split_for_tuning(cuts, schedule.horizon) if tune else ([], cuts)
    grid, runs = _candidates(given), 0
    logged: set[str] = set()
    total = len(earlier) * len(grid) + len(cuts) * (1 + tune + bool(settings.tag))

    def choose(past: Snapshot, settings: Settings) -> Result:
        nonlocal runs
        with _logging_once(logged):
            result, runs = Tracker.restore(past, settings).result, runs + 1
        progress(runs / total)
        return result

    ours, tuning = {"nfamily": given}, None
    if tune:
        tried = _try_all(_walk(events, given, earlier, schedule.horizon), grid, given.k, choose)
        tuning = Tuning(max(tried, key=tried.__getitem__), list(map(to_datetime, earlier)), tried)
        ours = {"nfamily": grid[tuning.options], "untuned": grid[_options_of(given)]}
    used, horizons = ours["nfamily"], Horizons(cuts, schedule.horizon)
    if settings.tag:
        others["overall"] = (choose(step.past, used).seeds for step in _walk(whole, given, cuts, 0))
    methods = _compare(_walk(events, given, cuts, schedule.horizon), ours, others, choose, horizons)
    return Backtest(
        methods=methods,
        cuts=list(map(to_datetime, cuts)),
        k=given.k,
        window=format_duration(settings.window_ms),
        horizon=format_duration(schedule.horizon),
        weights=used.weights,
        half_life=format_duration(used.half_life_ms) if used.half_life_ms else None,
        tuning=tuning,
        verdict=Verdict.of(methods[0], [each for each in methods if each.name in _BASELINES], horizons),
    )


def _checked_seeds(names: Sequence[str], events: EventBatch, settings: Settings) -> list[str]:
    if not names:
        raise InputError("--seeds names no id; give some, as in --seeds ana,bo")
    seeds, k = ids_named(names, events, settings, "--seeds"), settings.k
    if len(seeds) != k:
        log.warning(
            "--seeds names %d, and the other methods choose %d; to compare like with like, give --k %d",
            len(seeds),
            k,
            len(seeds),
        )
    return seeds


@contextmanager
def _logging_once(logged: set[str]) -> Iterator[None]:
    """A backtest repeats work, and should not repeat what that work logs."""

    def is_new(record: logging.LogRecord) -> bool:
        known = record.getMessage() in logged
        logged.add(record.getMessage())
        return not known

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)


def _walk(events: EventBatch, settings: Settings, cuts: list[int], horizon: int) -> Iterator[Step]:
    keeper, known = Tracker(settings.model_copy(update=_LEAST_WORK)), events[: events.time.searchsorted(cuts[-1])]
    keeper.notice_log = None
    for cut, rows in walk(keeper, known, known.time, cuts):
        if cut is not None:  # A horizon may reach past the next cut.
            past, ahead = keeper.snapshot(), events[rows.start : events.time.searchsorted(cut + horizon)]
            future = Future(ahead.oriented(reverse=settings.reverse, undirected=settings.undirected))
            yield Step(past, baselines.eligible_nodes(past, settings.exclude), future)


def _try_all(steps: Iterable[Step], grid: dict[str, Settings], k: int, choose: Chooser) -> dict[str, float]:
    """For each candidate, the mean of its direct and its onward ratio to degree."""
    reach, degree = {options: np.zeros(2) for options in grid}, np.zeros(2)
    for past, eligible, future in steps:
        degree += future.reach(baselines.highest(baselines.degree(past), eligible, k))[:2]
        for options, settings in grid.items():
            reach[options] += future.reach(choose(past, settings).seeds)[:2]
    return {options: fmean(total / degree.clip(1)) for options, total in reach.items()}


def _compare(
    steps: Iterable[Step],
    ours: dict[str, Settings],
    others: dict[str, Iterator[list[str]]],
    choose: Chooser,
    horizons: Horizons,
) -> list[Score]:
    k = ours["nfamily"].k
    seeds: dict[str, list[list[str]]] = defaultdict(list)
    reach: dict[str, list[Reach]] = defaultdict(list)
    notices: list[Notice] = []
    for past, eligible, future in steps:
        results = {name: choose(past, settings) for name, settings in ours.items()}
        notices += results["nfamily"].notices
        for name, result in results.items():
            seeds[name].append(result.seeds)
        for name, score in _BASELINES.items():
            seeds[name].append(baselines.highest(score(past), eligible, k))
        seeds["never_updated"].append(seeds["nfamily"][0])
        for name, lists in others.items():
            seeds[name].append(next(lists))
        seeds["hindsight"].append(future.best_seeds(eligible, k))
        for name, chosen in seeds.items():
            reach[name].append(future.reach(chosen[-1]))
    for code, count in Counter(notice.code for notice in notices).items():
        first = next(notice for notice in notices if notice.code == code)
        log.warning("%s, at %d of %d cuts. At the first: %s", code, count, len(seeds["nfamily"]), first.message)
    names = sorted(seeds, key=lambda name: name not in _RELEASED)
    return [Score.of(name, seeds[name], reach[name], reach["degree"], horizons) for name in names]


def _options_of(settings: Settings) -> str:
    """The two options that are searched, as a command takes them."""
    half_life = f" --half-life {format_duration(settings.half_life_ms)}" if settings.half_life_ms else ""
    return f"--weights {settings.weights}{half_life}"


def _candidates(settings: Settings) -> dict[str, Settings]:
    """By their options. The given settings are among them, and come last unless the grid has them too."""
    window = settings.window_ms or 0
    grid = [
        settings.model_copy(
            update={"weights": rule, "half_life": _round(window // count) * MILLISECOND if count else None}
        )
        for rule, counts in _GRID.items()
        for count in counts
        if parse_weights(rule).counts_occurrences or not settings.weighted
    ]
    return {_options_of(each): each for each in (*grid, settings)}


def _round(duration: int) -> int:
    """To a whole number of the largest unit that it holds at least three times, so that it is easy to type."""
    unit = next((unit for unit in _UNITS if duration >= 3 * unit), 1)
    return max(round(duration / unit), 1) * unit
