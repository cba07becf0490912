"""Events as plain values, for comparing."""

from nfamily.events.times import to_instant


def edges(events):
    return [(event.source, event.target) for event in events if event.source is not None]


def rows(events):
    return [(event.source, event.target, event.p, event.time and to_instant(event.time)) for event in events]
