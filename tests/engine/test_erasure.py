"""A tracker that has erased somebody equals one that never heard of them."""

import pickle
import random

import pytest

from nfamily import Settings, Tracker
from nfamily.backtest import backtest
from nfamily.events.erased import Erased

PERSON, LABEL = "zoë-88", "Zoë Quist"
ERASE = {"op": "erase_node", "node": PERSON}


def stream(start, end):
    coins = random.Random(start)
    for time in range(start, end):
        ends = [PERSON if coins.random() < share else f"n{coins.randrange(30)}" for share in (0.3, 0.05)]
        yield {"source": ends[0], "target": ends[1], "time": time, "tags": coins.choice("xy")}


def without_them(events):
    return [event for event in events if PERSON not in event.values()]


def ranking(result):
    return result.window, result.nodes, result.edges, result.influencers


@pytest.mark.parametrize("options", [{"tags": 2}, {"window": "200s", "tags": 2, "undirected": True}, {"tag": "x"}])
def test_the_ranking_is_that_of_a_stream_that_never_named_them(options):
    settings = Settings(k=3, samples=16, **options)
    profile = {"op": "update_node", "node": PERSON, "label": LABEL, "eligible": True}
    before, after = [profile, *stream(0, 300)], [*stream(300, 350), profile | {"eligible": False}]
    tracker, innocent = Tracker(settings), Tracker(settings)
    assert tracker.apply(before).influencers[0].label == LABEL
    shown = [tracker.apply(ERASE | {"time": 10**6}), *tracker._standing().values()]
    stored = pickle.dumps(tracker)
    tracker = pickle.loads(stored)
    tracker.apply(after[:20])
    *_, result = tracker.replay([*after[20:], {"source": PERSON, "target": "n1", "time": 10**6}])

    assert ranking(result) == ranking(innocent.apply(without_them(before + after)))
    assert list(map(ranking, tracker._standing().values())) == list(map(ranking, innocent._standing().values()))
    assert result.events.read == len(before + after) + 2
    assert result.events.erased == len(after) - len(without_them(after)) + 2
    everything = stored + pickle.dumps(tracker) + "".join(each.to_json() for each in shown).encode()
    assert [word for word in (PERSON, LABEL) if word.encode() in everything] == []


def test_a_replay_names_nobody_whom_it_erases_later():
    results = list(Tracker(k=3).replay([*stream(0, 50), ERASE], batch=10))
    assert len(results) > 1
    assert not any(PERSON in result.to_json() for result in results)
    assert [result.events.erased for result in Tracker().replay([ERASE])] == [1]


def test_only_with_fold_case_does_it_reach_other_spellings():
    events = [{"source": name, "target": "bo"} for name in ("Ana", "@ANA")]
    for fold_case, nodes in ((False, 2), (True, 0)):
        tracker = Tracker(fold_case=fold_case)
        tracker.apply(events)
        assert tracker.apply({"op": "erase_node", "node": "Ana"}).nodes == nodes
        assert tracker.apply(events).nodes == nodes


def test_entries_alone_are_enough_and_each_list_has_its_own_key():
    one, other = Erased(), Erased()
    for each in (one, other):
        each.add([PERSON, PERSON])
    assert len(one.entries) == 1
    assert one.entries != other.entries
    other.add(["gone"])
    tracker = Tracker(k=3, samples=16)
    tracker.apply([*stream(0, 100), {"op": "update_node", "node": "gone", "label": LABEL, "eligible": False}])
    tracker._erased.adopt(one.entries | other.entries)
    tracker._find_erased()
    assert ranking(tracker.commit()) == ranking(Tracker(k=3, samples=16).apply(without_them(stream(0, 100))))
    assert b"gone" not in pickle.dumps(tracker)


def test_an_id_is_found_in_any_text_but_not_inside_another():
    (erased := Erased()).add([PERSON, "88", "two words"])
    named = ['{"a": "zo\\u00eb-88"', '{"source": 88,', "RT @88: hi", "x,two words,y", "p is 'two words', but"]
    assert list(filter(erased.is_named_in, [*named, '{"time": 1881, "node": "two"}'])) == named


def test_a_backtest_scores_the_stream_without_them():
    events = list(stream(0, 300))
    reports = [
        backtest(each, window="100s", horizon="50s", k=2)
        for each in ([*events, ERASE | {"time": 300}], without_them(events))
    ]
    assert reports[0].to_dict() == reports[1].to_dict()
