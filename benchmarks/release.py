"""Today's code against the latest release, which is taken from the repository's history. The two take turns.

Each side runs this very file in its own tree, so the work may use only what both trees have.
"""

import gc
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import polars as pl

from benchmarks.datasets import distinct_edges, edge_list, heavy_tailed, load
from benchmarks.measuring import Row, peak_megabytes, rebuild_seconds, seconds, update_seconds, warm_up
from benchmarks.scale import FLICKR_EDGES, FLICKR_NODES
from benchmarks.scoring import score
from benchmarks.updates import GRAPHS
from benchmarks.workloads import WORKLOADS, sample
from nfamily import Tracker

RELEASE = "7c79776"
_TURNS = 15  # A turn lasts some tens of milliseconds, so a few would show mostly the host's noise.

RECOMMENDED = {"window": "1h", "slide": "60s", "weights": "auto"}
BLUESKY_RATE = 2000  # events a second
_NODES_LOOKED_UP = {"the first seed": 0, "a middling node": 1000, "a small node": 500_000}


def busy_minute(minute: int) -> pl.DataFrame:
    """Of a stream like Bluesky's. Low ids are reposted far more, and also repost more."""
    events, nodes = 60 * BLUESKY_RATE, 500 * BLUESKY_RATE
    source, target = (nodes * np.random.default_rng(minute).random((2, events)) ** [[6], [2]]).astype(np.int64)
    time = 1_700_000_040_000 + 60_000 * minute + 1000 * np.arange(events) // BLUESKY_RATE
    return pl.DataFrame({"source": source, "target": target, "time": time})


def recommended() -> Iterator[Row]:
    """A full window of that stream under the recommended settings. Each lookup is the first after a result."""
    with both_sides() as sides:
        edges, _ = (ask(side, "fill_window") for side in sides)
        turns = [
            (name, *(ask(side, "slide", str(node)) for side in sides)) for name, node in [*_NODES_LOOKED_UP.items()] * 3
        ]
        then, now = (ask(side, "peak_and_spread") for side in sides)

    def row(work: str, pairs: list[tuple[float, float]], spreads: tuple[float, float]) -> Row:
        old, new = (statistics.median(side) for side in zip(*pairs, strict=True))
        ratio = statistics.median(new / old for old, new in pairs)
        return {
            "work": work,
            "then": old,
            "now": new,
            "ratio": ratio,
            "spread then": spreads[0],
            "spread now": spreads[1],
        }

    spreads = then["spread"], now["spread"]
    yield row(f"a slide with {edges:,} edges, s", [(old["slide"], new["slide"]) for _, old, new in turns], spreads)
    yield row("the peak, MB", [(then["peak"], now["peak"])], spreads)
    for name in _NODES_LOOKED_UP:
        own = [(old, new) for each, old, new in turns if each == name]
        times = [(old["lookup"], new["lookup"]) for old, new in own]
        yield row(f"the first lookup, of {name}, s", times, (own[-1][0]["spread"], own[-1][1]["spread"]))


def against_release(data: Path) -> Iterator[Row]:
    """Times are today's over the release's."""
    with both_sides() as sides:
        for name in GRAPHS:
            for kind in WORKLOADS:
                turns = [
                    [ask(side, "updates", str(data.resolve()), name, kind) for side in sides] for _ in range(_TURNS)
                ]
                then, now = (ask(side, "spread") for side in sides)
                yield {
                    "work": f"{name}, {kind}",
                    "time": statistics.median(new["update"] / old["update"] for old, new in turns),
                    "a rebuild": statistics.median(new["rebuild"] / old["rebuild"] for old, new in turns),
                    "spread then": then,
                    "spread now": now,
                }
    then, now = map(_load_flickr, (0, 1))
    yield {
        "work": "loading a graph of Flickr's size",
        "time": now["s"] / then["s"],
        **{f"{what} {when}": side[what] for what in then for when, side in (("then", then), ("now", now))},
    }


def _load_flickr(side: int) -> Any:
    """In new processes each time, so that neither side loads while the other holds gigabytes."""
    with both_sides() as sides:
        return ask(sides[side], "flickr")


@contextmanager
def both_trees() -> Iterator[list[Path]]:
    """The release's files, and today's."""
    today = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=today, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive.stdout, check=True)
        yield [Path(earlier).resolve(), today]


def importing_from(tree: Path) -> dict[str, str]:
    """The environment of a process that runs the code in `tree`."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(str(tree / part) for part in ("", "cli", "service", "workers"))}


@contextmanager
def both_sides() -> Iterator[list["subprocess.Popen[str]"]]:
    with both_trees() as trees, ExitStack() as stack:
        sides = []
        for tree in trees:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            command = [sys.executable, "-P", __file__]
            sides.append(stack.enter_context(subprocess.Popen(command, env=importing_from(tree), **pipes)))
            assert ask(sides[-1], "tree") == str(tree)
        yield sides


def ask(side: "subprocess.Popen[str]", *question: str) -> Any:
    assert side.stdin
    assert side.stdout
    print(json.dumps(question), file=side.stdin, flush=True)
    return json.loads(side.stdout.readline())


class _Side:
    def tree(self) -> str:
        return str(Path(sys.modules["nfamily"].__file__ or "").resolve().parents[1])

    def updates(self, data: str, name: str, kind: str) -> Row:
        workload = sample(kind, distinct_edges(load(name, Path(data))), 3000 if kind.startswith("edge") else 800)
        self._tracker = Tracker()
        self._tracker.apply(workload.initial)
        gc.collect()  # so that no full collection falls into one side's turn
        return {"update": update_seconds(self._tracker, workload), "rebuild": rebuild_seconds(self._tracker, 1)}

    def spread(self) -> float:
        return score(self._tracker.freeze(), self._tracker.result.seeds).spread

    def load_edges(self, file: str, weights: str) -> None:
        """From a NumPy file of sources and targets, for one thread."""
        ends, self._tracker = np.load(file), Tracker(weights=weights, threads=1)
        self._tracker.notice_log = None
        self._tracker.apply(edge_list([str(node) for node in range(ends.max() + 1)], *ends))

    def rebuild(self) -> Row:
        started, result = process_time(), self._tracker.rebuild()
        return {"s": process_time() - started, "samples": result.settings.samples, "reported": result.spread}

    def spread_of_top_degrees(self) -> float:
        graph = self._tracker.freeze()
        top = np.argsort(-np.diff(graph.offsets), kind="stable")[: self._tracker.settings.k]
        return score(graph, [graph.ids[node] for node in top]).spread

    def fill_window(self) -> int:
        small = Tracker(**RECOMMENDED)  # Loads the kernels.
        for minute in range(2):
            small.node(small.apply(busy_minute(minute)[:100]).seeds[0])
        self._tracker, self._minutes = Tracker(**RECOMMENDED), iter(range(10**6))
        for _ in range(60):
            self._tracker.stage(busy_minute(next(self._minutes)))
        return self._tracker.commit().edges

    def slide(self, node: str) -> Row:
        """Then looks up `node`, or the next one that is in the window."""
        tracker, events = self._tracker, busy_minute(next(self._minutes))
        slide, reports = seconds(lambda: tracker.apply(events)), []
        present = str(events["source"].filter(events["source"] >= int(node)).min())
        lookup = seconds(lambda: reports.append(tracker.node(present)))
        return {"slide": slide, "lookup": lookup, "spread": reports[0].spread}

    def peak_and_spread(self) -> Row:
        """Too large for `score`, so the spread is that of fresh cascades."""
        return {"peak": peak_megabytes(), "spread": self._tracker.spread(self._tracker.result.seeds, 100).spread}

    def flickr(self) -> Row:
        graph, tracker = heavy_tailed(FLICKR_NODES, FLICKR_EDGES), Tracker()
        return {
            "s": seconds(lambda: tracker.apply(graph)),
            "peak MB": peak_megabytes(),
            "spread": tracker.result.spread,
        }


if __name__ == "__main__":
    warm_up()
    this_side = _Side()
    for line in sys.stdin:
        work, *arguments = json.loads(line)
        print(json.dumps(getattr(this_side, work)(*arguments)), flush=True)
