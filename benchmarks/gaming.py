"""How a ranking can be gamed, and how that shows: on Weibo, made-up accounts repost one nobody every week."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Row
from nfamily import Tracker
from nfamily.files import read_events
from nfamily.record import baselines

_ACCOUNTS, _WEEKS, _WEEK_MS, _NOBODY, _K = 200, 12, 7 * 86_400_000, "nobody", 30
_SHARE_READ = 0.6  # of the log


def gaming(data: Path) -> Iterator[Row]:
    events = read_events(data / "streams" / "weibo-ced.csv.gz")
    events = events[: int(_SHARE_READ * len(events))]
    made_up = [
        {"source": _NOBODY, "target": f"made-up {account}", "time": int(events.time[-1]) - week * _WEEK_MS}
        for week in range(_WEEKS)
        for account in range(_ACCOUNTS)
    ]
    for weights in ("forecast", "auto"):
        tracker = Tracker(k=_K, window="90d", weights=weights)
        tracker.stage(events)
        seeds, past = tracker.apply(made_up).influencers, tracker.snapshot()
        degrees = baselines.degree(past)
        for seed in (seed for seed in seeds if seed.rank <= 3 or seed.node == _NOBODY):
            seen = tracker.node(seed.node).observed
            yield {
                "weights": weights,
                "node": seed.node,
                "rank": seed.rank,
                "by degree": int((degrees > seen.audience).sum()) + 1,
                "gain": seed.gain,
                "audience": seen.audience,
                "exclusive": seen.exclusive / seen.audience,
                "typical": seen.typical.exclusive,
                "regulars": seen.regulars / seen.audience,
                "typical ": seen.typical.regulars,
            }
