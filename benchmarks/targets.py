"""The default method under each CPU target that a wheel holds, and under the host's own."""

import json
import os
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.datasets import distinct_edges, load
from benchmarks.measuring import Row, rebuild_seconds, update_seconds, warm_up
from benchmarks.workloads import sample
from nfamily import Tracker
from nfamily.compiled.targets import usable_targets

GRAPHS = ("digg", "epinions")
ROUNDS = 3


def environment(target: str) -> dict[str, str]:
    """That of a process under `target`."""
    own = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_CPU_")}
    return own if target == "host" else own | {"NUMBA_CPU_NAME": target}


def targets(data: Path) -> Iterator[Row]:
    """Medians of a few fresh processes for each target, taken in turns."""
    names = [*(target.cpu for target in reversed(usable_targets()[1:])), "host"]
    rounds = [{target: _measure_under(target, data) for target in names} for _ in range(ROUNDS)]
    for graph in GRAPHS:
        runs = {target: [each[target][graph] for each in rounds] for target in names}
        for target in names:
            row: Row = {"graph": graph, "target": target}
            for work, unit, scale in (("rebuild", "ms", 1e3), ("update", "µs", 1e6)):
                own, generic = (statistics.median(run[work] for run in runs[name]) for name in (target, "generic"))
                row |= {f"{work}, {unit}": own * scale, f"{work}, times as fast as generic": generic / own}
            yield row | {"same result": all(run["ranking"] == runs["generic"][0]["ranking"] for run in runs[target])}


def _measure_under(target: str, data: Path) -> dict[str, Row]:
    command = [sys.executable, "-m", "benchmarks.targets", str(data)]
    return json.loads(subprocess.run(command, env=environment(target), check=True, stdout=subprocess.PIPE).stdout)


def _measure(graph: str, data: Path) -> Row:
    workload = sample("edge-add", distinct_edges(load(graph, data)), 3000, 0.85)
    tracker = Tracker()
    tracker.apply(workload.initial)
    update = update_seconds(tracker, workload)
    ranking = [(influencer.node, influencer.gain) for influencer in tracker.result.influencers]
    return {"update": update, "ranking": ranking, "rebuild": rebuild_seconds(tracker)}


if __name__ == "__main__":
    warm_up()
    print(json.dumps({graph: _measure(graph, Path(sys.argv[1])) for graph in GRAPHS}))
