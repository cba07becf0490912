"""`--exclude` and `update_node`, case by case. The state machines compare them with runs from scratch."""

import pytest

from nfamily import Event, InputError, Settings, Tracker
from nfamily.events.batch import EventBatch
from tests.support.random_events import ranking

CHAIN = [{"source": source, "target": target, "p": 1} for source, target in ("ab", "bc", "bd", "xy")]
METHODS = [{}, {"model": "lt"}, {"depth": 2}, {"model": "mia"}, {"model": "mia", "depth": 1}, {"method": "celf"}]


def update(node, **fields):
    return {"op": "update_node", "node": node, **fields}


@pytest.mark.parametrize("options", METHODS)
def test_an_excluded_node_is_never_a_seed_but_passes_influence_on(options):
    tracker = Tracker(k=2, exclude=["b"], **options)
    assert ranking(tracker.apply(CHAIN)) == [("a", 4), ("x", 2)]
    result = tracker.apply(update("a", eligible=False))
    assert (result.seeds[0], result.spread, result.update.left, result.update.changes) == ("x", 3, ("a",), 1)
    assert ranking(tracker.apply(update("a", eligible=True))) == [("a", 4), ("x", 2)]


@pytest.mark.parametrize("options", METHODS)
def test_with_fewer_eligible_nodes_than_k_those_are_the_seeds(options):
    tracker = Tracker(exclude="a,b,c,d,y", **options)
    assert ranking(tracker.apply(CHAIN)) == [("x", 2)]
    assert ranking(tracker.apply(update("x", eligible=False))) == []
    assert ranking(tracker.apply(update("x", eligible=True))) == [("x", 2)]


def test_a_change_of_eligibility_is_repaired_locally():
    tracker = Tracker(k=2, samples=8)
    tracker.apply([*CHAIN, *({"source": f"s{pair}", "target": f"t{pair}", "p": 0} for pair in range(500))])
    assert tracker.apply(update("a", eligible=False)).update.region <= 4


@pytest.mark.parametrize("as_columns", [False, True])
def test_what_is_set_holds_while_the_node_is_away_and_adds_no_node(as_columns):
    tracker = Tracker(k=1, window="1m")

    def apply(*events, time):
        timed = [Event(**event, time=time) for event in events]
        return tracker.apply(EventBatch.from_events(timed) if as_columns else timed)

    early = apply(update("a", eligible=False), update("b", label="old"), update("b", label="CERN"), time=0)
    assert (early.nodes, early.events.read, early.events.ignored) == (0, 3, 0)
    apply(*CHAIN, time=1)
    tracker.advance(1_000_000)
    assert apply(update("z", label="Zed"), time=1000).nodes == 0
    tracker = Tracker.restore(tracker.snapshot(), tracker.settings)
    (seed,) = apply(*CHAIN, time=1001).influencers
    assert (seed.node, seed.label, tracker.node("a").eligible) == ("b", "CERN", False)
    assert apply(update("b", eligible=True), time=0).influencers[0].label == "CERN"
    assert apply(update("b", label=""), time=0).influencers[0].label is None


def test_no_event_lifts_the_option_and_no_snapshot_keeps_it():
    tracker = Tracker(k=1, exclude="a")
    assert tracker.apply([*CHAIN, update("a", eligible=True)]).seeds == ["b"]
    assert tracker.plan(1).seeds == ["b"]
    assert Tracker.restore(tracker.snapshot(), Settings(k=1)).result.seeds == ["a"]


def test_exclude_takes_a_list_or_the_options_text(tmp_path):
    (tmp_path / "ids.txt").write_text('88\r\n\r\n"Smith, J", é\r\n', encoding="utf-16")
    forms = [[88, "Smith, J", "é"], '88, "Smith, J",é', f"@{tmp_path / 'ids.txt'}"]
    assert [Settings(exclude=form).exclude for form in forms] == [{"88", "Smith, J", "é"}] * 3
    assert Settings(exclude='"@cern"').exclude == {"@cern"}
    with pytest.raises(InputError, match="an id that begins with @ goes in double quotes"):
        Settings(exclude="@cern")


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (update("a"), "update_node needs eligible or label"),
        (update("a", eligible="perhaps"), "eligible is 'perhaps'"),
        (update("a", label=["x"]), r"label is \['x'\]"),
        (update("a", label="x" * 1025), "at most 1024"),
    ],
)
def test_a_wrong_update_is_refused_with_its_cause(event, cause):
    with pytest.raises(InputError, match=cause):
        Tracker().apply(event)
