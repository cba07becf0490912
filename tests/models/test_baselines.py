"""A baseline that chose worse seeds than it should, or other ones, would make its comparison unfair."""

import pytest

from benchmarks.baselines import tracker_for
from benchmarks.paper.__main__ import main
from tests.models.definitions import gains, greedy
from tests.models.reference_worlds import simulated_activations
from tests.models.streams import batches
from tests.support.data import DATA, data_file
from tests.support.random_events import ranking
from tests.support.reference_graph import ReferenceGraph


@pytest.mark.parametrize(
    ("baseline", "equal", "options"),
    [
        ("DIA", "F-RRS exact", {"samples": 3}),
        ("RRS from scratch", "F-RRS exact", {"samples": 3}),
        ("MIA CELF from scratch", "MIA exact", {}),
        ("MIA Greedy from scratch", "MIA exact", {}),
        ("CELF from scratch", "Greedy from scratch", {"samples": 64}),
        ("CELF from scratch", "Greedy from scratch", {"samples": 64, "model": "lt"}),
    ],
    ids=str,
)
def test_methods_that_are_greedy_on_the_same_estimate_agree(baseline, equal, options):
    one, other = (tracker_for(name, k=5, **options) for name in (baseline, equal))
    for batch in batches(1, nodes=60, count=300):
        assert ranking(one.apply(batch)) == ranking(other.apply(batch))


def test_ubi_plus_ends_where_no_node_beats_its_weakest_seed():
    tracker = tracker_for("UBI+", k=4, samples=64)
    reference = ReferenceGraph(tracker.settings)
    for batch in batches(2, nodes=30, count=150):
        for event in batch:
            reference.take(event)
        result, spread = tracker.apply(batch), simulated_activations(reference)
        assert [64 * seed.gain for seed in result.influencers] == gains(spread, result.seeds)
        assert spread(result.seeds) == spread(greedy(spread, reference.nodes, 4, result.seeds[:-1]))


def test_the_experiment_command_writes_a_table_and_a_plot_for_each_part(tmp_path):
    data_file("CollegeMsg.txt.gz")
    main(["--data", str(DATA), "--out", str(tmp_path), "--quick", "--only", "mia", "seeds"])
    report = (tmp_path / "report.md").read_text()
    assert (report.count("| MIA exact |"), report.count("| F-RRS exact |")) == (2, 3)
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["mia.png", "seeds.png"]
