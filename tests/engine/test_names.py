"""Handles under `fold_case`, and labels in the place of ids."""

import pickle
import random

import polars as pl
import pytest

from nfamily import InputError, Settings, Tracker
from nfamily.backtest import backtest
from nfamily.events.names import folded
from tests.cluster.local import outcome, split
from tests.support.random_events import random_events, with_eligibility, with_times


def respelled(events):
    rng = random.Random(1)

    def spell(node):
        return rng.choice(["", "@"]) + rng.choice([node, node.upper()])

    return [
        event | {end: spell(event[end]) for end in ("source", "target", "node") if end in event} for event in events
    ]


def star(hub, fans):
    return [{"source": hub, "target": fan} for fan in fans]


def labelled(**labels):
    return [{"op": "update_node", "node": node, "label": label} for node, label in labels.items()]


@pytest.mark.usefixtures("_local_shards")
@pytest.mark.parametrize(
    ("form", "shards"), [(list, 0), (lambda events: pl.from_dicts(events, infer_schema_length=None), 0), (list, 2)]
)
def test_any_spelling_gives_the_result_of_the_plain_one(form, shards):
    events = [*labelled(n1="One"), *with_eligibility(random_events(3, 30, 300))]
    settings = Settings(k=4, samples=8, fold_case=True, exclude=["@N0"])
    plain, folding = Tracker(k=4, samples=8, exclude=["n0"]), Tracker(split(settings, shards) if shards else settings)
    for start in range(0, len(events), 100):
        part = events[start : start + 100]
        assert outcome(folding.apply(form(respelled(part)))) == outcome(plain.apply(part))


def test_backtest_counts_a_handle_once_in_the_past_and_in_the_future():
    events = [event for event in with_times(random_events(4, 20, 400)) if "op" not in event]
    options = {"window": "100ms", "horizon": "50ms", "cuts": 2, "k": 2, "samples": 8}
    plain = backtest(events, exclude="n0", **options)
    named = respelled([labelled(n0="Zero")[0] | {"time": events[0]["time"]}, *events])
    assert backtest(named, fold_case=True, exclude="zero", at=plain.cuts, **options).methods == plain.methods


def test_folding_twice_changes_nothing_and_leaves_no_id_empty():
    for name in ("@@Ana", "@", "STRAẞE", "İ", "E\u0301", "ΐ", "a@B"):
        assert folded(folded(name)) == folded(name) != ""
    assert folded("@STRASSE") == folded("Straße")


@pytest.mark.parametrize(("was_on", "way_back"), [(False, "drop --fold-case"), (True, "add --fold-case")])
def test_stored_graph_goes_on_only_with_its_own_setting(was_on, way_back):
    tracker = Tracker(fold_case=was_on)
    tracker.apply(star("Ana", "b"))
    with pytest.raises(InputError, match=way_back):
        Tracker.restore(tracker.snapshot(), Settings(fold_case=not was_on))
    assert pickle.loads(pickle.dumps(tracker)).apply(star("ana", "c")).nodes == 4 - was_on


def test_questions_take_a_label_that_one_node_has_and_an_id_wins():
    tracker = Tracker()
    labels = labelled(n0="Ana", n1="Twin", n2="twin", a="n1", gone="Ana")
    tracker.apply([*star("n0", "abc"), *star("n1", "de"), *star("n2", "f"), *labels])
    scored = tracker.spread(["ana", "n0", "n1", "twin", "who"], 100)
    assert (scored.spread, scored.unknown) == (7, ["twin", "who"])
    assert tracker.reach("ana").node == "n0"
    assert tracker.plan(1, exclude="Ana").seeds == tracker.plan(costs={"ana": 9}, budget=1).seeds == ["n1"]
    assert tracker.plan(0, include="ana", audience={"ANA": 5, "d": 1}).spread == 5


@pytest.mark.parametrize(
    ("question", "cause"),
    [({"costs": {"Ana": 1, "ana": 2}}, "another number"), ({"include": "Ana", "exclude": "@ana"}, "in both")],
)
def test_two_names_of_one_node_must_agree(question, cause):
    tracker = Tracker(fold_case=True)
    tracker.apply(star("ana", "b"))
    with pytest.raises(InputError, match=cause):
        tracker.plan(**question)
