"""Who is rising, against a count in plain Python."""

import pytest

from nfamily import Tracker
from nfamily.engine.graph.ids import key_of
from nfamily.questions import rising
from tests.questions.test_evidence import stream


@pytest.mark.parametrize("tag", [None, "a", "b"])
def test_risers_are_those_whose_last_quarter_most_exceeds_the_other_three(tag, monkeypatch):
    monkeypatch.setattr(rising, "MAX_RISING", 5)
    events, tracker = list(stream(600, nodes=12)), Tracker(k=2, window="400s", weights="auto", samples=2, tags=1)
    gone = {"op": "remove_node", "node": "n1", "time": 599}
    start = tracker.apply([*events, gone, {"op": "update_node", "node": "n0", "label": "Ana"}]).window.start.timestamp()
    audiences = {}
    for each in events:
        ends = each["source"], each["target"]
        if each["time"] >= start and tag in (None, each["tags"]) and len(set(ends)) == 2 and "n1" not in ends:
            audiences.setdefault(ends[0], [set() for _ in range(4)])[int(each["time"] - start) // 100].add(ends[1])
    figures = [(node, len(last), sum(map(len, earlier)) / 3) for node, (*earlier, last) in audiences.items()]
    figures.sort(key=lambda row: (round(row[2] - row[1], 9), key_of(row[0])))
    found = tracker._rising_later(tag)()
    assert [(each.node, each.audience, each.before) for each in found] == [r for r in figures if r[1] > r[2]][:5] != []
    assert all(each.label == ("Ana" if each.node == "n0" else None) for each in found)
