"""Puts each model through a tiny stream, on all cores, so that the kernels that people use get compiled.

    python -m tools.rehearsal [FOLDER]

With a folder, it also writes each of those kernels there, for every standard target.
"""

import logging
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from nfamily import Settings, Tracker
from nfamily.backtest import backtest
from nfamily.compiled.cache import claim
from nfamily.compiled.kernels import entered
from nfamily.compiled.targets import standard_targets
from nfamily.host.threads import usable_cores
from nfamily_workers.warm_up import warm_up

_METHODS = (("ic", "rrs"), ("mia", "celf"), ("ic", "celf"), ("lt", "rrs"), ("lt", "celf"))
_OPTIONS = ({"window": "30s", "weights": "auto", "tags": 1}, {"window": "30s", "depth": "all"}, {})
_EVENTS = [{"source": number % 7, "target": number * 3 % 11, "time": number, "tags": "x"} for number in range(60)]
_GIANT = [{"source": node, "target": (node * step + 1) % 3001, "p": 0.7} for node in range(3001) for step in (2, 3, 5)]
_TIES = [{"source": node, "target": -node, "p": 0.1} for node in range(1, 20_000)]


def rehearse(folder: Path | None = None) -> None:
    small = partial(Settings, k=3, threads=2)  # Threads have kernels of their own, whatever cores this machine has.
    scenes = [small(model=model, method=method, **more) for more in _OPTIONS for model, method in _METHODS]
    with ProcessPoolExecutor(min(usable_cores(), len(_METHODS)), multiprocessing.get_context("spawn")) as pool:
        list(pool.map(partial(_play, folder=folder), scenes))


def _play(settings: Settings, folder: Path | None) -> None:
    logging.getLogger("nfamily").setLevel(logging.ERROR)
    list(warm_up(settings))
    # What a worker's warm-up leaves out: single events, a start from a checkpoint, a replay, a giant part, a recount.
    tracker = Tracker(settings)
    for event in (*_EVENTS, {"op": "update_node", "node": 1, "eligible": False}):
        tracker.apply(event)
    Tracker.restore(tracker.snapshot(), settings)
    list(Tracker(settings).replay(_EVENTS))
    if settings.method == "rrs":
        backtest(_EVENTS, window="20s", horizon="10s", k=3, model=settings.model)
    if settings.method == "rrs" and settings.window is None:
        Tracker(settings.model_copy(update={"samples": 4})).apply(_GIANT)
        list(Tracker(settings.model_copy(update={"max_memory": 1})).replay(_TIES, initial=len(_TIES) - 1))
    for kernel, arguments in entered if folder else ():
        for target in standard_targets():
            with claim(file := kernel.file(arguments, target, folder), wait=False) as is_mine:
                if is_mine:
                    kernel.build(arguments, target, file)


if __name__ == "__main__":
    rehearse(*map(Path, sys.argv[1:]))
