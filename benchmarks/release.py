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
from typing import Any

from benchmarks.datasets import distinct_edges, heavy_tailed, load
from benchmarks.measuring import Row, peak_megabytes, rebuild_seconds, seconds, update_seconds, warm_up
from benchmarks.scale import FLICKR_EDGES, FLICKR_NODES
from benchmarks.scoring import score
from benchmarks.updates import GRAPHS
from benchmarks.workloads import WORKLOADS, sample
from nfamily import Tracker

RELEASE = "7c79776"
_TURNS = 15  # A turn lasts some tens of milliseconds, so a few would show mostly the host's noise.


def against_release(data: Path) -> Iterator[Row]:
    """Times are today's over the release's."""
    with _both_sides() as sides:
        for name in GRAPHS:
            for kind in WORKLOADS:
                turns = [
                    [_ask(side, "updates", str(data.resolve()), name, kind) for side in sides] for _ in range(_TURNS)
                ]
                then, now = (_ask(side, "spread") for side in sides)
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
    with _both_sides() as sides:
        return _ask(sides[side], "flickr")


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
def _both_sides() -> Iterator[list["subprocess.Popen[str]"]]:
    with both_trees() as trees, ExitStack() as stack:
        sides = []
        for tree in trees:
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            command = [sys.executable, "-P", __file__]
            sides.append(stack.enter_context(subprocess.Popen(command, env=importing_from(tree), **pipes)))
            assert _ask(sides[-1], "tree") == str(tree)
        yield sides


def _ask(side: "subprocess.Popen[str]", *question: str) -> Any:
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
