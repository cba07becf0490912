"""`/v1/history`: finding a time, and thinning with age."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from nfamily.results import Window
from nfamily.transport.redis.history import HISTORY_LENGTH, KEPT_WHOLE
from tests.service.parts import Publisher, error_of, make_result

START = datetime(2012, 7, 1, tzinfo=UTC)
MINUTE, HOUR = timedelta(minutes=1), timedelta(hours=1)


def ending(end):
    return {"window": Window(end - HOUR, end)}


def versions(api, **query):
    return [result["version"] for result in api.get("/v1/history", params=query).json()["results"]]


def whole_history(api):
    """Oldest first."""
    results, query = [], {"limit": 300}
    while True:
        page = api.get("/v1/history", params=query).json()
        results += page["results"]
        if page["next"] is None:
            return results[::-1]
        query["before"] = page["next"]


def test_at_begins_with_the_newest_window_that_ended_by_then(api, worker):
    worker.publish(0, {})  # The empty graph has no window, and is dated today.
    for version, minutes in enumerate([0, 10, 10, 20], 1):
        worker.publish(version, fields=ending(START + minutes * MINUTE))
    for at, expected in [
        ("2012-06-30T23:59:59Z", []),
        ("2012-07-01", [1, 0]),
        ("2012-07-01T00:09:59.999Z", [1, 0]),
        ("2012-07-01T02:10:00+02:00", [3, 2]),
        (1341101999, [3, 2]),
        (1341102000_000, [4, 3]),
        ("2999-01-01", [4, 3]),
    ]:
        assert versions(api, at=at, limit=2) == expected, at
    page = api.get("/v1/history?limit=1&at=2012-07-01T02:10:00+02:00").json()
    assert versions(api, at="2012-07-01T00:10Z", before=page["next"]) == [2, 1, 0]
    assert error_of(api.get("/v1/history?at=noon"), 422).startswith("at: time is")


def test_at_goes_by_the_time_of_computing_without_a_window(api, worker):
    for version in range(250):
        worker.publish(version, computed_at=START + version * MINUTE)
    for version in (0, 49, 50, 149, 150, 249):
        assert versions(api, at=(START + version * MINUTE + MINUTE / 2).isoformat(), limit=1) == [version]


@pytest.mark.parametrize("is_replay", [pytest.param(False, marks=pytest.mark.slow), True], ids=["live", "replay"])
def test_bounded_history_spans_days_with_gaps_in_proportion_to_age(api, valkey, is_replay):
    workers, count = [Publisher(valkey), Publisher(valkey)], 1800
    for version in range(count):
        time = START + 3 * version * MINUTE
        worker = workers[version // 600 % 2]  # Each goes on from what the other has left.
        worker.publish(version, **({"fields": ending(time)} if is_replay else {"computed_at": time}))
    kept = [result["version"] for result in whole_history(api)]
    assert (len(kept), kept[0]) == (HISTORY_LENGTH, 0)
    assert kept[-KEPT_WHOLE:] == list(range(count - KEPT_WHOLE, count))
    assert all(later - earlier <= max(1, 0.01 * (count - later)) for earlier, later in pairwise(kept))
    stored = valkey.client().zrange("nfamily:{default}:history", 0, -1, withscores=True)
    assert [(json.loads(document)["version"], score) for document, score in stored] == list(
        zip(kept, kept, strict=True)
    )


def test_results_of_one_open_slide_do_not_crowd_out_earlier_slides(api, worker):
    for version in range(1200):
        worker.publish(version, fields=ending(START + version // 10 * HOUR))
    assert set(range(9, 1200, 10)) <= {result["version"] for result in whole_history(api)}


def test_history_of_the_first_release_is_searched_and_thinned(api, worker, valkey):
    def as_first_released(version):
        document = make_result(version, {"ana": 2}, computed_at=START + version * MINUTE).to_dict()
        del document["bound"], document["notices"], document["influencers"][0]["error"]
        return json.dumps(document)

    valkey.client().zadd("nfamily:{default}:history", {as_first_released(version): version for version in range(1000)})
    assert versions(api, at="2012-07-01T00:07:30Z", limit=2) == [7, 6]
    for version in range(1000, 1100):
        worker.publish(version, computed_at=START + version * MINUTE)
    history = whole_history(api)
    assert (len(history), history[0]) == (HISTORY_LENGTH, json.loads(as_first_released(0)))
