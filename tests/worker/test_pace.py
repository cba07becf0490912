import pytest

from nfamily import Settings
from nfamily_workers.leadership.roles import FAR_BEHIND, Pace


@pytest.mark.parametrize(
    ("settings", "cost", "first_seen", "unfetched", "due"),
    [
        pytest.param({"slide": "5s"}, 0, 10, 0, 15, id="a slide after the first event"),
        pytest.param({"window": "1h"}, 0, 10, 0, 10.2, id="a long slide is published while open"),
        pytest.param({"window": "1h", "slide": "50ms"}, 0, 10, 0, 10.05, id="a short one at its own pace"),
        pytest.param({}, 0.03, 10, 0, 10.14, id="earlier by the time of two commits"),
        pytest.param({}, 0, 0.05, 0, 0.2, id="a steady stream keeps its rhythm"),
        pytest.param({}, 3, 10, 0, 10.1, id="a slow engine still gathers"),
        pytest.param({}, 0, 10, FAR_BEHIND + 1, 11, id="far behind, once a second"),
        pytest.param({}, 3, 10, FAR_BEHIND + 1, 22, id="far behind, mostly reading"),
    ],
)
def test_result_is_due(settings, cost, first_seen, unfetched, due):
    pace = Pace(Settings(**settings))
    pace.finished(-cost, 0)
    assert pace.patience(first_seen, unfetched) > 0
    pace.gather(first_seen)
    pace.gather(due)
    assert pace.patience(due - 0.01, unfetched) == pytest.approx(0.01)
    assert pace.patience(due + 0.001, unfetched) == 0


def test_last_of_a_backlog_is_read_before_its_result_but_a_small_lag_delays_none():
    pace = Pace(Settings())
    pace.gather(10)
    assert [pace.patience(10.5, unfetched) > 0 for unfetched in (5, FAR_BEHIND + 1, 5, 0)] == [False, True, True, False]
    assert (pace.patience(10.5, FAR_BEHIND + 1) > 0, pace.patience(11, 5)) == (True, 0)
    pace.finished(11, 11)
    pace.gather(11)
    assert pace.patience(11.5, 5) == 0
