"""Each seed's audience, and what was observed of a node, against counts in plain Python."""

import random
from collections import Counter

import pytest

from nfamily import Tracker
from nfamily.questions import evidence, live


def stream(count, nodes=25):
    draw = random.Random(count)
    for second in range(count):
        source, target = f"n{int(nodes * draw.random() ** 3)}", f"n{draw.randrange(3 * nodes)}"
        # Half the edges pass nothing on, so that audiences change where no gain does.
        yield {"source": source, "target": target, "time": second, "p": second % 2 / 4, "tags": draw.choice("aab")}


def occurrences(events, window, tag=None):
    held = (each for each in events if each["time"] >= window.start.timestamp() and tag in (None, each["tags"]))
    return Counter((each["source"], each["target"]) for each in held if each["source"] != each["target"])


def observed(node, edges):
    sources = Counter(target for _, target in edges)
    own = {target: count for (source, target), count in edges.items() if source == node}
    return {
        "audience": len(own),
        "occurrences": sum(own.values()),
        "exclusive": sum(sources[target] == 1 for target in own),
        "regulars": sum(count > 1 for count in own.values()),
        "typical": {
            "exclusive": sum(sources[target] == 1 for _, target in edges) / len(edges),
            "regulars": sum(count > 1 for count in edges.values()) / len(edges),
        },
    }


def test_every_result_has_the_audience_of_each_seed():
    events, tracker = list(stream(300)), Tracker(k=4, window="80s", samples=8, tags=1)
    for count, event in enumerate(events, 1):
        for result in (tracker.apply(event), *(tracker.tagged(each.tag) for each in tracker.tags())):
            audiences = Counter(source for source, _ in occurrences(events[:count], result.window, result.tag))
            assert [seed.audience for seed in result.influencers] == [audiences[seed] for seed in result.seeds]
    (best,) = tracker.plan(1).influencers
    assert best.audience == tracker.node(best.node).observed.audience > 0


@pytest.mark.parametrize(("tag", "is_live"), [(None, False), (None, True), ("a", False), ("b", False)])
def test_a_node_shows_what_was_observed_of_its_audience(tag, is_live, monkeypatch):
    if is_live:
        monkeypatch.setattr(live, "FEWEST_EDGES", 0)
        monkeypatch.setattr("nfamily.asking.freeze", None)
    often = [{"source": "n0", "target": "fan", "time": 299, "tags": "a"}] * 300
    events, tracker = [*stream(300), *often], Tracker(k=2, window="200s", samples=8, tags=1)
    edges = occurrences(events, list(tracker.replay(events, batch=50))[-1].window, tag)
    for node in sorted({node for edge in edges for node in edge})[:8]:
        assert tracker.node(node, tag=tag).observed.model_dump() == observed(node, edges)


def test_a_sample_tells_what_is_typical_of_a_large_graph_whatever_its_rhythm(monkeypatch):
    monkeypatch.setattr(live, "FEWEST_EDGES", 0)
    monkeypatch.setattr(evidence, "_SAMPLED", 1000)
    pairs = [(f"a{pair}", f"b{pair}") for pair in range(4000) for _ in range(1 + pair % 2)]
    tracker = Tracker(k=1, samples=1)
    tracker.apply({"source": source, "target": target} for source, target in pairs)
    typical = tracker.node("a0").observed.typical
    assert (typical.exclusive, typical.regulars) == pytest.approx((1, 0.5), abs=0.08)
