"""Seeds that were only ever repaired are as good as the best known, by an independent simulator."""

import pytest

from benchmarks.scoring import score
from nfamily import Tracker
from tests.support.data import dataset

# Greedy on two million reverse-reachable sets, scored on fresh ones.
BEST_KNOWN = {("collegemsg", "ic"): 894, ("collegemsg", "lt"): 1517, ("digg", "ic"): 3189, ("digg", "lt"): 3618}


def case(name, model, method, depth, batch, share, slow=False):
    return pytest.param(name, model, method, depth, batch, share, marks=[pytest.mark.slow] if slow else [])


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("name", "model", "method", "depth", "batch", "share"),
    [
        case("collegemsg", "lt", "rrs", "exact", 100, 0.99),
        case("digg", "lt", "rrs", "exact", 100, 0.99, slow=True),
        *(case(*graph, "celf", 2, 3000, 0.98, slow=True) for graph in BEST_KNOWN),
        *(case(*graph, "rrs", 2, 100, 0.98, slow=True) for graph in BEST_KNOWN),
    ],
)
def test_seeds_after_replaying_the_last_60_percent_are_near_the_best_known(name, model, method, depth, batch, share):
    events, tracker = dataset(name), Tracker(model=model, method=method, depth=depth)
    results = list(tracker.replay(events, batch, initial=int(0.4 * len(events))))
    repairs = sum(result.update.region != result.nodes for result in results)
    scored = score(tracker.freeze(), tracker.result.seeds, model).spread
    print(f"{scored / BEST_KNOWN[name, model]:.2%} of the best known; reported {tracker.result.spread / scored:.2%};")
    print(f"{repairs} of {len(results)} batches left part of the graph alone")
    assert scored >= share * BEST_KNOWN[name, model]
    assert tracker.result.spread == pytest.approx(scored, rel=0.01 if method == "celf" else 0.03)


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_simulated_spreads_agree_with_cynetdiff(model):
    tracker = Tracker(k=5, model=model, method="celf", samples=4000)
    result = tracker.apply(dataset("collegemsg")[:20_000])
    assert result.spread == pytest.approx(score(tracker.freeze(), result.seeds, model).spread, rel=0.015)
