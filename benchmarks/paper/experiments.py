"""The experiments. Each docstring names the claim of the paper that it tests, and heads its table.

Unless a table says otherwise: k is 30, theta 0.1, the model IC, and F-RRS and F-CELF follow infection to depth 2.
A slow method is timed on the first updates only. Spreads are cynetdiff's, with a standard error of 0.5%.
"""

from collections.abc import Callable, Iterator
from statistics import mean
from typing import NamedTuple

from benchmarks.measuring import Row
from benchmarks.paper.runs import Lab
from benchmarks.workloads import Workload
from nfamily import Tracker
from nfamily.family import one_family

SKETCHING = ("F-RRS exact", "F-RRS", "DIA")
SIMULATING = ("F-CELF", "UBI+")
RIVALS = {
    "F-RRS exact": "DIA",
    "F-RRS": "DIA",
    "F-CELF": "UBI+",
    "MIA exact": "MIA CELF from scratch",
    "MIA depth 2": "MIA CELF from scratch",
}


def _compare(lab: Lab, methods: tuple[str, ...], workload: Workload, seconds: float, **options: object) -> list[Row]:
    rows = {method: lab.run(method, workload, seconds, **options) for method in methods}
    for method, rival in RIVALS.items():
        if method in rows:
            rows[method] |= {"rival": rival, "times faster": rows[rival]["ms an update"] / rows[method]["ms an update"]}
    return list(rows.values())


def updates(lab: Lab) -> Iterator[Row]:
    """Claim: for single updates, F-RRS and F-CELF are 10 to 100 times faster than DIA and UBI+, in similar memory.

    Epinions stands in for Flickr in the node removals. The simulating methods are too slow to run on it.
    """
    every = (*SKETCHING, "RRS from scratch", *SIMULATING, "CELF from scratch")
    for name, kind, weights, methods in (
        ("digg", "edge-add", "degree", every),
        ("slashdot", "edge-remove", "trivalency", every),
        ("digg", "node-add", "degree", (*SKETCHING, *SIMULATING)),
        ("epinions", "node-add", "trivalency", SKETCHING),
        ("epinions", "node-remove", "degree", SKETCHING),
    ):
        for row in _compare(lab, methods, lab.stretch(name, kind, 500), 4, weights=weights):
            yield {"workload": f"{kind} {lab.graph_name(name)} {weights}", **row}


def mia(lab: Lab) -> Iterator[Row]:
    """Claim: under MIA, N-Family is about 100 times faster than CELF from scratch. Spreads are scored under IC."""
    methods = ("MIA exact", "MIA depth 2", "MIA CELF from scratch", "MIA Greedy from scratch")
    for name, kind in (("slashdot", "node-add"), ("epinions", "node-remove")):
        for row in _compare(lab, methods, lab.stretch(name, kind, 5000), 3):
            yield {"workload": f"{kind} {lab.graph_name(name)} degree", **row}


def spread(lab: Lab) -> Iterator[Row]:
    """Claim: all methods reach a similar spread, and seeds that are never updated fall well behind.

    The whole workload, in four batches.
    """
    for name, kind, weights, methods in (
        ("digg", "edge-add", "degree", (*SKETCHING, *SIMULATING)),
        ("slashdot", "edge-remove", "trivalency", (*SKETCHING, *SIMULATING)),
        ("epinions", "node-remove", "degree", ("F-RRS", "MIA exact")),
    ):
        workload = lab.whole(name, kind)
        for method in (*methods, "never updated"):
            for row in lab.follow(method, workload, 4, weights=weights):
                yield {"workload": f"{kind} {lab.graph_name(name)} {weights}", "method": method, **row}


def _windows(lab: Lab, window: int, slide: int) -> list[Row]:
    workload = lab.slides(window, slide, 3 if lab.quick else 60)
    return _compare(lab, (*SKETCHING, *SIMULATING), workload, 1.5, window=f"{window}s", slide=f"{slide}s")


def window(lab: Lab) -> Iterator[Row]:
    """Claim: on Higgs, F-CELF is up to 1,000 times faster than UBI+ and DIA, for any window W. L is 60 seconds."""
    for minutes in (30, 120, 360):
        yield from ({"W, minutes": minutes, **row} for row in _windows(lab, 60 * minutes, 60))


def slide(lab: Lab) -> Iterator[Row]:
    """The same claim, for any slide L. W is one hour."""
    for seconds in (1, 15, 120):
        yield from ({"L, seconds": seconds, **row} for row in _windows(lab, 3600, seconds))


def theta(lab: Lab) -> Iterator[Row]:
    """Claim: families and the time of an update grow as theta falls. Node removals on Epinions."""
    workload, tracker = lab.stretch("epinions", "node-remove", 300), Tracker()
    tracker.apply(workload.initial)
    nodes = tracker.freeze().ids
    for value in (1, 0.3, 0.1, 0.03, 0.01):
        size = mean(len(one_family(tracker, node, theta=value)) for node in nodes[:: len(nodes) // 300])
        yield {"theta": value, "family": size, **lab.run("F-RRS", workload, 3, theta=value)}


def depth(lab: Lab) -> Iterator[Row]:
    """Claim: the time of an update grows almost linearly with the depth. Node removals on Epinions."""
    workload = lab.stretch("epinions", "node-remove", 300)
    for value in (1, 2, 3, "all", "exact"):
        yield {"depth": str(value), **lab.run("F-RRS", workload, 3, depth=value)}


def locality(lab: Lab) -> Iterator[Row]:
    """Claim: theta 0.1 gives 8% more spread than theta 1, and depth 2 more than depth 1.

    A short stretch cannot show that, so these are all edge additions on Digg, one by one, in the narrowest settings.
    The last row is what any wider one could hope for.
    """
    workload = lab.whole("digg", "edge-add")
    for value, levels in ((1, 1), (1, 2), (0.1, 1), (0.1, "exact")):
        yield {"setting": f"theta {value}, depth {levels}", **lab.run("F-RRS", workload, theta=value, depth=levels)}


def seeds(lab: Lab) -> Iterator[Row]:
    """Claim: F-RRS is over 10 times faster than DIA for k up to 100. Node additions on Epinions."""
    workload = lab.stretch("epinions", "node-add", 300)
    for k in (5, 30, 100):
        yield from ({"k": k, **row} for row in _compare(lab, SKETCHING, workload, 2, k=k))


def samples(lab: Lab) -> Iterator[Row]:
    """Claim: the spread of F-RRS rises with the sample size, and levels off at CELF's. Edge additions on Digg."""
    workload = lab.stretch("digg", "edge-add", 100)
    as_one_batch = [event for update in workload.updates for event in update]
    celf = lab.run("CELF from scratch", Workload(workload.initial, [as_one_batch], workload.edges))
    for level in (0.03, 0.125, 0.5, 2, 8, 32):
        row = lab.run("F-RRS", workload, samples=level)
        yield {"sketches a node": level, **row, "% of CELF": 100 * row["spread"] / celf["spread"]}


class Experiment(NamedTuple):
    rows: Callable[[Lab], Iterator[Row]]
    x: str  # the column along the plots
    plots: tuple[str, ...] = ("ms an update",)


EXPERIMENTS = {
    experiment.rows.__name__: experiment
    for experiment in (
        Experiment(updates, "workload", ("ms an update", "peak MB")),
        Experiment(mia, "workload"),
        Experiment(spread, "% done", ("spread",)),
        Experiment(window, "W, minutes"),
        Experiment(slide, "L, seconds"),
        Experiment(theta, "theta", ("ms an update", "family")),
        Experiment(depth, "depth", ("ms an update", "infected seeds")),
        Experiment(locality, "setting", ("spread",)),
        Experiment(seeds, "k"),
        Experiment(samples, "sketches a node", ("% of CELF", "ms an update")),
    )
}
