"""The options reach each method from the command line and in the worker."""

import json
from unittest.mock import ANY

import pytest

from nfamily import Tracker
from tests.support.random_events import random_events
from tests.system.api import Api

EVENTS = list(random_events(3, nodes=40, count=150))
METHODS = [{"model": "mia", "theta": 0.03}, {"model": "lt", "method": "celf", "samples": 200}, {"depth": "all"}]


def flags(options):
    return [part for name, value in options.items() for part in (f"--{name}", value)]


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_replay_gives_the_answer_of_the_python_api(start_nfamily, tmp_path, options):
    file = tmp_path / "events.jsonl"
    file.write_text("".join(json.dumps(event) + "\n" for event in EVENTS))
    replay = start_nfamily("replay", file, "--k", 4, "--batch", 10, "--final", "--json", *flags(options))
    assert replay.wait() == 0
    (printed,) = [json.loads(line) for line in replay.log.splitlines() if line.startswith("{")]
    *_, expected = (result.to_dict() for result in Tracker(k=4, **options).replay(EVENTS, 10))
    assert (printed["influencers"], printed["settings"]) == (expected["influencers"], expected["settings"])


def test_the_worker_serves_mia_and_goes_on_from_its_checkpoint(start_nfamily):
    for read, edges, gain in ((2, [("a", "b"), ("b", "c")], 3), (4, [("d", "c"), ("b", "e")], 3.5)):
        api = Api(start_nfamily("up", "--port", 0, "--lease", "2s", "--model", "mia", "--k", 1))
        api.post_edges(*edges)
        result = api.result_after(read)
        assert (result["influencers"], result["settings"]["samples"]) == (
            [{"rank": 1, "node": "a", "gain": gain, "error": ANY, "audience": ANY}],
            None,
        )
        assert api.process.stop() == 0
