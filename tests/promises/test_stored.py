"""What release 0.2.0 stored opens whole, and goes on as if today's code had written it."""

import pickle
import tarfile
from dataclasses import astuple
from pathlib import Path

import pytest

from nfamily import Event, Result, Settings, Tracker
from nfamily.family import Branch
from tests.promises.second_release import CARRYING_ON, EVENTS, FAR_AHEAD, SETTINGS, T0
from tests.system.api import Api
from tests.worker.deployment import edge, outcome

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture
def pickled():
    return pickle.loads((FIXTURES / "0.2.0.pickle").read_bytes())


@pytest.mark.parametrize("name", ["tracker", "snapshot", "snapshot of a cluster"])
def test_pickled_tracker_or_snapshot_goes_on(pickled, name):
    stored = pickled[name] if name == "tracker" else Tracker.restore(pickled[name], pickled["settings"])
    running = Tracker(**SETTINGS)
    assert outcome(stored.result) == outcome(running.apply(EVENTS))
    assert (stored.result.influencers[0].label, "n0" in stored.result.seeds) == ("Ana", False)
    for event in (CARRYING_ON, edge("n0", "new", T0 + 800)):
        assert outcome(stored.apply(event)) == outcome(running.apply(event))


def test_pickled_settings_results_and_answers_are_those_of_today(pickled):
    tracker = Tracker(**SETTINGS)
    result = tracker.apply(EVENTS)
    assert (pickled["settings"], pickled["event"]) == (Settings(**SETTINGS), Event(**EVENTS[-2]))
    assert outcome(Result.from_json(pickled["result"].to_json())) == outcome(pickled["result"]) == outcome(result)
    assert len(astuple(pickled["result"])) == len(astuple(result))
    assert (len(pickled["plan"].seeds), pickled["spread"].spread > 1) == (2, True)
    assert sorted(pickled["frozen graph"].ids) == sorted(tracker.freeze().ids)
    assert pickled["backtest"]["nfamily"].direct > 0
    document = pickled["backtest"].to_dict()
    assert (document["verdict"], document["methods"][0]["ratios"]["direct"]["low"]) == (None, None)


def test_classes_whose_modules_are_gone_are_found_where_a_pickle_names_them():
    assert pickle.loads(b"cnfamily.family.definitions\nBranch\n.") is Branch
    assert pickle.loads(b"cnfamily.questions.subject\nSubject\n.") is type(Tracker().subject())


def test_checkpoint_with_events_set_aside_goes_on(start_nfamily, tmp_path):
    with tarfile.open(FIXTURES / "0.2.0-data-folder.tar.gz") as archive:
        archive.extractall(tmp_path / "data", filter="data")
    options = [word for name, value in SETTINGS.items() for word in (f"--{name}", value)]
    api, jump = Api(start_nfamily("up", "--port", 0, *options)), edge("n2", "far", T0 + 5010)
    api.process.wait_for_log("Active for graph")
    api.request("POST", "/v1/events", json=jump).raise_for_status()
    events = [*EVENTS, CARRYING_ON, *FAR_AHEAD, jump]
    api.process.wait_until(lambda: api.get("/v1/influencers").json()["events"]["read"] == len(events), timeout=60)
    result = Result.from_json(api.get("/v1/influencers").text)
    assert outcome(result) == outcome(Tracker(**SETTINGS).apply(events))
    assert (result.influencers[0].label, "n2" in result.seeds) == ('Zoë "Z"', False)
    assert api.process.stop() == 0
