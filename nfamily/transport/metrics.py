"""The parts of a result that both the worker and the API export to Prometheus, by label."""

from dataclasses import asdict

from nfamily.results import EventCounts, Result

# A series that exists at 0 lets a chart or an alert see it turn to 1.
_NOTICE_CODES = ("saturated", "undersampled", "mostly_late")


def events_by_outcome(counts: EventCounts, set_aside: int) -> dict[str, int]:
    """Events that are set aside have been read, but have no outcome yet."""
    unapplied = asdict(counts)
    read = unapplied.pop("read")
    return {"applied": read - set_aside - sum(unapplied.values()), **unapplied}


def notices_by_code(result: Result) -> dict[str, int]:
    return dict.fromkeys(_NOTICE_CODES, 0) | {notice.code: 1 for notice in result.notices}
