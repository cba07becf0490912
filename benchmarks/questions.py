"""Plans and lookups against a rebuild."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.datasets import load
from benchmarks.measuring import Row, rebuild_seconds, seconds
from nfamily import Tracker


def questions(data: Path) -> Iterator[Row]:
    """On Epinions. The first question after a result also pays for the copy of the graph that later ones share."""
    tracker = Tracker()
    seeds = tracker.apply(load("epinions", data)).seeds
    nodes = sorted(tracker.freeze().ids)
    asked = {
        "plan": tracker.plan,
        "plan, three included": partial(tracker.plan, include=seeds[:3]),
        "plan, 100 customers": partial(tracker.plan, audience=nodes[:: len(nodes) // 100]),
        "plan, with a budget": partial(tracker.plan, costs=dict.fromkeys(seeds, 10), budget=50),
        "scores of all nodes": tracker.scores,
        "lookup of the first seed": partial(tracker.node, seeds[0]),
        "lookup of another node": partial(tracker.node, nodes[5000]),
    }
    for name, ask in asked.items():
        ask()
        turns = [(rebuild_seconds(tracker, 1), seconds(ask), seconds(ask)) for _ in range(7)]
        yield {
            "question": name,
            "rebuild, ms": 1e3 * statistics.median(rebuild for rebuild, _, _ in turns),
            "first, in rebuilds": statistics.median(first / rebuild for rebuild, first, _ in turns),
            "later, in rebuilds": statistics.median(later / rebuild for rebuild, _, later in turns),
        }
