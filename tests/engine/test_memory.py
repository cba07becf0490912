"""`--max-memory`, by the peak of a real process."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.datasets import edge_list, heavy_tailed
from benchmarks.measuring import in_fresh_process, peak_megabytes
from nfamily import Tracker
from nfamily.host import memory
from nfamily.methods.sketches import method
from nfamily.methods.sketches.selection.ranking import is_narrow
from tests.support.graphs import two_giants
from tests.support.random_events import random_events

MIB = 2**20
V1_STAT = "cache 5\nhierarchical_memory_limit 800\nhierarchical_memsw_limit 7\ntotal_rss 9\n"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the estimate of the process is made for Linux")


def numbered(nodes, source, target):
    return edge_list([str(node) for node in range(nodes)], np.asarray(source), np.asarray(target))


def new_nodes_behind_a_hub(limit):
    tracker = Tracker(weights="uniform:0.5", max_memory=limit)
    tracker.apply(numbered(100_001, np.arange(1, 100_001), np.zeros(100_000)))
    return tracker.apply([{"source": "0", "target": f"new{fan}"} for fan in range(400)])


def many_seeds_on_a_random_graph(limit):
    ends = np.random.default_rng(0).integers(0, 300_000, (2, 900_000))
    return Tracker(k=1000, weights="uniform:0.1", max_memory=limit).apply(numbered(300_000, *ends))


def many_seeds_among_exact_ties(limit):
    pairs = np.arange(200_000).reshape(2, -1)
    return Tracker(k=1000, samples=2, max_memory=limit).apply(numbered(200_000, *pairs))


def a_supercritical_graph_drawn_again_and_again(limit):
    tracker = Tracker(samples=8, weights="uniform:0.5", max_memory=limit)
    tracker.apply(two_giants(10_000, 40_000))
    return [tracker.rebuild() for _ in range(3)][-1]


def fifty_occurrences_of_each_edge(limit):
    edges = numbered(20_000, *np.random.default_rng(0).integers(0, 20_000, (2, 100_000)))
    tracker = Tracker(samples=64, weights="uniform:0.1", window="1d", slide="1h", max_memory=limit)
    for second in range(50):
        tracker.stage(replace(edges, time=np.full(len(edges), 1000 * second)))
        if second % 10 == 0:
            tracker.commit()
    snapshot, settings = tracker.snapshot(), tracker.settings
    del tracker
    return Tracker.restore(snapshot, settings).result


def peak_of(work, limit):
    result = work(limit)
    return peak_megabytes() * 1e6, result


@pytest.fixture(scope="module", autouse=True)
def _kernels_are_compiled():
    """The compiler's memory is not the tracker's."""
    tracker = Tracker(samples=1)
    list(tracker.replay(heavy_tailed(50, 100), batch=10))
    windowed = Tracker(samples=1, window="1d")
    windowed.apply(two_giants(100, 400))
    Tracker.restore(windowed.snapshot(), windowed.settings)


@pytest.mark.parametrize(
    ("work", "limit"),
    [
        (new_nodes_behind_a_hub, 500 * MIB),
        (many_seeds_among_exact_ties, 500 * MIB),
        (fifty_occurrences_of_each_edge, 530 * MIB),
        pytest.param(a_supercritical_graph_drawn_again_and_again, 450 * MIB, marks=pytest.mark.slow),
        pytest.param(many_seeds_on_a_random_graph, 1024 * MIB, marks=pytest.mark.slow),
    ],
)
def test_the_process_stays_under_max_memory(work, limit):
    peak, result = in_fresh_process(peak_of, work, limit)
    assert peak < limit
    assert len(result.seeds) == result.settings.k


@pytest.mark.parametrize(
    ("groups", "files", "limit"),
    [
        ("0::/\n", {"memory.max": "max\n"}, math.inf),
        ("0::/\n", {"memory.max": "500\n"}, 500),
        ("0::/pod/box\n", {"pod/memory.max": "700\n", "pod/box/memory.max": "max\n"}, 700),
        ("3:cpu:/a\n2:memory:/unseen/box\n", {"memory/memory.limit_in_bytes": "900\n", "a/memory.max": "1"}, 900),
        ("0::/box\n", {"box/memory.max": "700\n", "box/memory.high": "600\n", "memory.high": "max\n"}, 600),
        ("2:memory:/box\n", {"memory/memory.limit_in_bytes": f"{2**63 - 4096}\n", "memory/memory.stat": V1_STAT}, 800),
    ],
    ids=["none", "v2", "a limit further up", "v1, with the own group as the root", "v2, throttled", "v1, unseen"],
)
def test_a_containers_limit_is_read_from_its_control_group(groups, files, limit, tmp_path):
    for name, text in {"cgroup": groups, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.container_limit(tmp_path / "cgroup", tmp_path) == limit


def test_a_containers_limit_lowers_the_level(monkeypatch):
    monkeypatch.setattr(memory, "container_limit", lambda: memory.BASE_BYTES + 10 * MIB)
    result = Tracker(samples=64, weights="uniform:0.5", max_memory="8GiB").apply(two_giants(1000, 4000))
    assert result.settings.samples < 64


@pytest.mark.parametrize("method", ["rrs", "celf"])
def test_a_window_that_outgrows_the_limit_says_so_once(method, caplog):
    tracker = Tracker(k=1, method=method, window="1d", max_memory=memory.BASE_BYTES + 10 * MIB)
    for repeats, warnings in ((100_000, 0), (300_000, 1), (1, 1)):
        tracker.apply(numbered(2, np.zeros(repeats), np.ones(repeats)))
        assert caplog.text.count("and have only 325 MB. Allow more memory, or shorten --window.") == warnings


@pytest.mark.parametrize("depth", ["exact", 2])
@pytest.mark.parametrize("samples", [0.7, 3])
def test_a_table_too_large_for_its_memory_changes_no_result(samples, depth, monkeypatch):
    options, events = {"k": 6, "samples": samples, "depth": depth}, list(random_events(2, nodes=120, count=700))

    def outcomes(tracker):
        for result in tracker.replay(events, batch=3):
            narrow.add(is_narrow(tracker._method._index.ranking))
            yield [(seed.node, seed.gain, seed.error) for seed in result.influencers], result.bound

    narrow = set()
    roomy = list(outcomes(Tracker(**options)))
    assert narrow == {False}
    monkeypatch.setattr(method, "_TABLE_SHARE", 30 * 4 * 11 / Tracker(**options)._method._index._budget)
    assert list(outcomes(Tracker(**options))) == roomy
    assert narrow == {False, True}
