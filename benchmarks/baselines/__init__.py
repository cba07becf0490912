"""The methods that N-Family is compared with. They run on its kernels, so a comparison is one of methods."""

from benchmarks.baselines.dynamic import Dia, UbiPlus
from benchmarks.baselines.from_scratch import CelfFromScratch, GreedyFromScratch, SketchesFromScratch
from benchmarks.baselines.mia import MiaCelf, MiaGreedy
from nfamily import Tracker
from nfamily.host.memory import Allowance

# By name: the settings that it needs, and its class, or None for the engine's own.
METHODS = {
    "F-RRS exact": ({}, None),
    "F-RRS": ({"depth": 2}, None),
    "DIA": ({}, Dia),
    "RRS from scratch": ({}, SketchesFromScratch),
    "F-CELF": ({"method": "celf"}, None),
    "UBI+": ({"method": "celf"}, UbiPlus),
    "CELF from scratch": ({"method": "celf"}, CelfFromScratch),
    "Greedy from scratch": ({"method": "celf"}, GreedyFromScratch),
    "MIA exact": ({"model": "mia"}, None),
    "MIA depth 2": ({"model": "mia", "depth": 2}, None),
    "MIA CELF from scratch": ({"model": "mia"}, MiaCelf),
    "MIA Greedy from scratch": ({"model": "mia"}, MiaGreedy),
}


def tracker_for(name: str, **options: object) -> Tracker:
    """A tracker whose seeds that method keeps. Events, windows and results cost every method the same."""
    needs, baseline = METHODS[name]
    tracker = Tracker(**needs | options)
    if baseline is not None:
        allowance = Allowance(tracker.settings, tracker._staging.window.schedule)
        tracker._method = baseline(tracker._local.graph, tracker._changes, tracker.settings, allowance)
        tracker.rebuild()
    return tracker
