"""The backtest as a Python function."""

from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import datetime, timedelta
from os import PathLike
from typing import Any, TypeGuard

from nfamily.backtest.cuts import DEFAULT_CUTS, Schedule
from nfamily.backtest.report import Backtest
from nfamily.backtest.walk import EXTRAS, run_backtest
from nfamily.events.fields import extras_of
from nfamily.events.ids import listed_ids
from nfamily.events.times import parse_duration, parse_instant
from nfamily.ingest.arguments import Events, as_batch, checked_events
from nfamily.ingest.files.options import ReadOptions
from nfamily.ingest.files.paths import Paths
from nfamily.ingest.files.reader import read_file
from nfamily.settings import Settings


def backtest(
    log: Paths | Events,
    *,
    window: str | timedelta,
    horizon: str | timedelta,
    cuts: int = DEFAULT_CUTS,
    at: Iterable[str | float | datetime] = (),
    tune: bool = False,
    **options: Any,
) -> Backtest:
    """At each cut, choose seeds from the `window` before it, and count whom they reach in the `horizon` after it.

    `log` is whatever `read_events` or `Tracker.apply` takes; every event needs a time. `at` names the cuts; otherwise
    there are so many `cuts`. `options` are those of `Tracker`, those of `read_events` for a file, and `seeds`: a list
    of your own, to be scored as the method `given`. Raises `InputError`.

    >>> log = [{"source": "ana", "target": f"fan{second}", "time": second} for second in range(100)]
    >>> backtest(log, window="20s", horizon="10s", k=1, weights="forecast")["nfamily"].direct
    10.0
    """
    times = [at] if isinstance(at, str | int | float | datetime) else at
    schedule = Schedule(parse_duration(horizon, "horizon"), cuts, tuple(map(parse_instant, times)))
    seeds = options.pop("seeds", None)
    given = None if seeds is None else listed_ids(seeds, "seeds")
    of_files = {each.name for each in fields(ReadOptions)} - Settings.model_fields.keys() if _are_paths(log) else set()
    reading = {name: options.pop(name) for name in of_files & options.keys()}
    settings = Settings(window=window, **options)
    extras, fold_case = EXTRAS + extras_of(settings), settings.fold_case
    if _are_paths(log):
        how = replace(ReadOptions(**reading), extras=extras, fold_case=fold_case)
        events = read_file(log, how, reverse=None if settings.undirected else settings.reverse).events
    else:
        events = as_batch(checked_events(log, settings, extras, fold_case=fold_case))
        events = events[events.time.argsort(kind="stable")]
    return run_backtest(events, settings, schedule, tune=tune, seeds=given)


def _are_paths(log: object) -> TypeGuard[Paths]:
    if isinstance(log, list | tuple) and log:  # Text in a list may also be an event, as JSON.
        return all(isinstance(each, str | PathLike) and not str(each).lstrip().startswith("{") for each in log)
    return isinstance(log, str | PathLike)
